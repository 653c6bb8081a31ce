"""The decorator that every kernel uses.

Compiling a kernel takes far longer than a small question does, so a kernel runs as plain Python until that has cost
about as much as compiling would. Its source must therefore mean the same to NumPy as to numba: keep integers inside
their types, never mix signed with unsigned, and use ``np.log`` where ``math.log`` could raise.
"""

import hashlib
import os
import threading
import time
from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from bddrel.support import kernel_cache
from bddrel.support.errors import one_of
from bddrel.support.limits import paused

_SECONDS_A_STEP = 3e-6  # Uncompiled.
_SECONDS_A_BYTE = 5e-4  # To compile, by the length of the bytecode.
_SECONDS_TO_LOAD = 0.01
_compiling = threading.RLock()


def _mode() -> str:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return "never"
    one_of("BDDREL_JIT", mode := os.environ.get("BDDREL_JIT") or "auto", ("auto", "always", "never"))
    return mode


def _items(*arguments: Any) -> int:
    return sum(a.size if isinstance(a, np.ndarray) else _items(*a) if isinstance(a, tuple) else 1 for a in arguments)


class Kernel:
    """A function of arrays that releases the GIL once it is compiled."""

    def __init__(self, source: Any, steps: Callable[..., float] = _items, inline: bool = False) -> None:
        update_wrapper(self, source)
        self.source, self.steps, self.inline, self.counting = source, steps, inline, True
        self._run: Callable[..., Any] = self._choose
        self._spent = 0.0

    def __call__(self, *arguments: Any) -> Any:
        return self._run(*arguments)

    @cached_property
    def uncompiled(self) -> Any:
        return self._bound(lambda inner: inner.uncompiled)

    @cached_property
    def compiled(self) -> Any:
        from bddrel.support.compiler import dispatcher

        return dispatcher(self._bound(lambda inner: inner.compiled), self.entry, self.inline, self.counting)

    @cached_property
    def entry(self) -> kernel_cache.Entry:
        """Its key covers all that the machine code is made from; numba's own would miss helpers and constants."""
        uses = [(name, _facts(value)) for name, value in self._uses().items()]
        facts = [_facts(self.source.__code__), self.inline, self.counting, uses]
        name = f"{self.source.__module__}.{self.source.__name__}"
        return kernel_cache.Entry(name, hashlib.sha256(repr(facts).encode()).hexdigest()[:16])

    def _choose(self, *arguments: Any) -> Any:
        mode = _mode()
        if mode == "never":
            with np.errstate(all="ignore"):
                return self.uncompiled(*arguments)
        if mode == "auto" and self._spent + _SECONDS_A_STEP * self.steps(*arguments) < self._allowance:
            start = time.monotonic()
            try:
                with paused(), np.errstate(all="ignore"):
                    return self.uncompiled(*arguments)
            finally:
                self._spent += (seconds := time.monotonic() - start)
                kernel_cache.charge(self.entry, seconds)
        with paused(), _compiling:
            self._run = self.compiled
        return self._run(*arguments)

    @cached_property
    def _allowance(self) -> float:
        """The time that it may run uncompiled in this process."""
        if self.entry.stored():
            return _SECONDS_TO_LOAD
        size = sum(len(inner.source.__code__.co_code) for inner in self._family())
        return 0.1 + _SECONDS_A_BYTE * size - self.entry.spent()

    def _family(self) -> set["Kernel"]:
        return {self}.union(*(inner._family() for inner in self._uses().values() if isinstance(inner, Kernel)))

    def _uses(self) -> dict[str, Any]:
        scope = self.source.__globals__
        return {name: scope[name] for name in _names(self.source.__code__) if name in scope}

    def _bound(self, version: Callable[["Kernel"], Any]) -> Any:
        """A copy of the source that calls one version of the other kernels directly."""
        inner = {name: version(value) for name, value in self._uses().items() if isinstance(value, Kernel)}
        return FunctionType(self.source.__code__, self.source.__globals__ | inner)


class Instruction(Kernel):
    """A machine instruction that numba does not expose. The source says what it does, and `emits` how."""

    def emits(self, typing: Callable[..., Any]) -> Callable[..., Any]:
        self.typing = typing
        return typing

    @cached_property
    def compiled(self) -> Any:
        from numba.extending import intrinsic

        return intrinsic(self.typing)

    def _uses(self) -> dict[str, Any]:
        return super()._uses() | {"": self.typing.__code__}


def kernel(source: Callable[..., Any]) -> Any:
    """For a kernel whose work is about the size of its arrays."""
    return Kernel(source)


def kernel_of(steps: Callable[..., float]) -> Callable[[Callable[..., Any]], Any]:
    """For any other: ``steps(*arguments)`` is roughly how often its inner loops run."""
    return lambda source: Kernel(source, steps)


def inlined(source: Callable[..., Any]) -> Any:
    """A kernel that is always merged into its callers, for the innermost loops. It is `borrowing`."""
    return borrowing(Kernel(source, inline=True))


def borrowing(made: Kernel) -> Any:
    """Marks a kernel that neither makes nor returns an array, and calls none that returns one.

    It then need not count references to arrays, which can triple the time of a loop that passes them to helpers.
    """
    made.counting = False
    return made


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c))]


def _facts(value: Any) -> Any:
    if isinstance(value, Kernel):
        return value.entry.key
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_facts(constant) for constant in value.co_consts]
    if isinstance(value, type | ModuleType):
        return value.__name__, getattr(value, "_fields", ())
    return (value.dtype.str, value.shape, value.tobytes()) if isinstance(value, np.ndarray) else repr(value)

"""The decorator that every kernel uses.

Compiling a kernel takes far longer than a small question does, so a kernel runs as plain Python until machine code
would pay, and goes on so while that is being made. Its source must therefore mean the same to NumPy as to numba: keep
integers inside their types, never mix signed with unsigned, and use ``np.log`` where ``math.log`` could raise.
"""

import hashlib
import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache, cached_property, update_wrapper
from types import CodeType, FunctionType, ModuleType
from typing import Any, ClassVar

import numpy as np

from bddrel.support.errors import InputError, one_of
from bddrel.support.kernels import kernel_cache
from bddrel.support.kernels.background import Job
from bddrel.support.kernels.signatures import TupleType, digest, type_of
from bddrel.support.limits import checkpoint, paused, seconds_left

# These five times are measured on the machine of docs/performance.md. Only their ratios matter.
_SECONDS_A_STEP = 3e-6  # One step, uncompiled.
_SECONDS_A_BYTE = 3e-4  # To compile one byte of bytecode.
_SECONDS_TO_START = 0.4  # The fixed cost of any compile.
# To import numba with its first cached kernel, and to load each further kernel.
_SECONDS_TO_IMPORT, _SECONDS_TO_LOAD = 0.8, 0.01
# Compiling starts once this share of its time has gone on uncompiled work. Less would load a core for small questions.
_PATIENCE = 0.25
_NOTICED_SECONDS = 1.0  # A shorter compile needs no explaining.
_expecting = ContextVar("expecting", default=False)
_insisting = ContextVar("insisting", default=False)


def _mode() -> str:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return "never"
    one_of("BDDREL_JIT", mode := os.environ.get("BDDREL_JIT") or "auto", ("auto", "always", "never"))
    return mode


def _items(*arguments: Any) -> int:
    return sum(a.size if isinstance(a, np.ndarray) else _items(*a) if isinstance(a, tuple) else 1 for a in arguments)


class Kernel:
    """A function of arrays that releases the GIL once it is compiled."""

    _forgone: ClassVar[float] = 0.0  # The time for which cached kernels have run uncompiled, all together.

    def __init__(self, source: Any, steps: Callable[..., float] = _items, inline: bool = False) -> None:
        update_wrapper(self, source)
        self.source, self.steps, self.inline, self.counting = source, steps, inline, True
        self._run: Callable[..., Any] = self._choose
        self._spent, self._lock = 0.0, threading.Lock()
        self._jobs, self._cached, self._loaded = dict[TupleType, Job](), dict[TupleType, bool](), dict[TupleType, Any]()

    def __call__(self, *arguments: Any) -> Any:
        return self._run(*arguments)

    @cached_property
    def uncompiled(self) -> Any:
        """The kernel as plain Python, which checks the limits at the start of each loop."""
        return self._bound(lambda inner: inner.uncompiled, range=_checked_range)

    def for_items(self, kind: np.dtype) -> Any:
        """The version for arrays of this dtype. Arrays of Python objects, such as polynomials, need it uncompiled."""
        return np.errstate(all="ignore")(self.uncompiled) if kind.hasobject else self

    @cached_property
    def helper(self) -> Any:
        """The version that other kernels call."""
        return self._numba_function()

    @cached_property
    def entry(self) -> kernel_cache.Entry:
        """The kernel's cache entry. Unlike numba's key, its key covers the helpers and constants too."""
        names = _names(self.source.__code__)
        uses = [(name, _facts(value, names)) for name, value in self._uses().items()]
        facts = [_facts(self.source.__code__, names), self.inline, self.counting, uses]
        name = f"{self.source.__module__}.{self.source.__name__}"
        return kernel_cache.Entry(name, hashlib.sha256(repr(facts).encode()).hexdigest()[:16])

    @property
    def ready(self) -> bool:
        """Whether the kernel can run at full speed without the caller's clock running on a compile."""
        done = any(job.code.done() for job in list(self._jobs.values()))
        return _mode() != "auto" or _insisting.get() or done or bool(self._loaded) or self._ever_cached

    def machine_code(self, signature: TupleType) -> bytes:
        from bddrel.support.kernels import compiler

        with self.entry.claimed(part := _part(signature)):
            if not (code := self.entry.read(part)):
                self.entry.write(part, code := compiler.machine_code(self._numba_function(), signature))
        return code

    def _choose(self, *arguments: Any) -> Any:
        """Serves each call for which no machine code is loaded."""
        if (mode := _mode()) == "never":
            with np.errstate(all="ignore"):
                return self.uncompiled(*arguments)
        signature = type_of(arguments)
        if signature not in self._loaded:
            free = mode == "auto" and not _insisting.get()
            if free and self._is_sooner_uncompiled(signature, _SECONDS_A_STEP * self.steps(*arguments)):
                return self._timed(signature, arguments)
            with paused() if mode == "always" else nullcontext():
                self._load(signature)
        return self._loaded[signature](*arguments)

    def _is_sooner_uncompiled(self, signature: TupleType, seconds: float) -> bool:
        if signature not in self._cached:
            self._cached[signature] = self.entry.has(f"code{digest(signature)}")
        if self._cached[signature]:
            if "numba" in sys.modules:
                return self._spent + seconds < _SECONDS_TO_LOAD
            return Kernel._forgone + seconds < _SECONDS_TO_IMPORT
        spent = self._spent_before + self._spent + seconds
        if signature not in self._jobs and not _expecting.get() and spent < _PATIENCE * self._compile_seconds:
            return True
        job = self._job(signature)
        return not job.code.done() and (_expecting.get() or min(seconds, seconds_left()) < job.seconds_left())

    def _timed(self, signature: TupleType, arguments: tuple) -> Any:
        start = time.monotonic()
        try:
            with np.errstate(all="ignore"):
                return self.uncompiled(*arguments)
        finally:
            self._spent += (seconds := time.monotonic() - start)
            if self._cached[signature]:
                Kernel._forgone += seconds
            else:
                kernel_cache.charge(self.entry, seconds)

    def _job(self, signature: TupleType) -> Job:
        with self._lock:
            job = self._jobs.get(signature)
            # A forked process has no thread to finish the job.
            if not job or not (job.owner == os.getpid() or job.code.done()):
                job = self._jobs[signature] = Job(self, signature, self._compile_seconds)
        if job.seconds > _NOTICED_SECONDS:
            _give_notice()
        return job

    def _load(self, signature: TupleType) -> None:
        cached = self.entry.has(f"code{digest(signature)}")
        if not cached:
            self._job(signature)  # The job starts while numba is imported here.
        from bddrel.support.kernels import compiler

        if not (code := cached and self.entry.read(_part(signature))):
            self._cached[signature], job = False, self._job(signature)
            job.hurry()
            while not wait([job.code], 0.02).done:
                checkpoint()
            code = job.code.result()
        with self._lock:
            if not self._loaded:
                self._run = compiler.dispatcher(self.source, self._choose)
            if signature not in self._loaded:
                self._loaded[signature] = compiler.load(self._run, code)

    @cached_property
    def _ever_cached(self) -> bool:
        return self.entry.has("code")

    @cached_property
    def _spent_before(self) -> float:
        return self.entry.spent()

    @cached_property
    def _compile_seconds(self) -> float:
        return _SECONDS_TO_START + _SECONDS_A_BYTE * sum(
            len(member.source.__code__.co_code) for member in self.family()
        )

    def family(self) -> set["Kernel"]:
        """This kernel, and all kernels that it calls."""
        return {self}.union(*(inner.family() for inner in self._uses().values() if isinstance(inner, Kernel)))

    def _uses(self) -> dict[str, Any]:
        scope = self.source.__globals__
        return {name: scope[name] for name in _names(self.source.__code__) if name in scope}

    def _numba_function(self) -> Any:
        from bddrel.support.kernels.compiler import function

        return function(self._bound(lambda inner: inner.helper), self.entry.key, self.inline, self.counting)

    def _bound(self, version: Callable[["Kernel"], Any], **names: Any) -> Any:
        """A copy of the source that calls one version of the other kernels directly."""
        inner = {name: version(value) for name, value in self._uses().items() if isinstance(value, Kernel)}
        return FunctionType(self.source.__code__, self.source.__globals__ | inner | names)


@contextmanager
def expecting() -> Iterator[None]:
    """A context in which a token call starts compiling a kernel that will soon have large work, and does not wait."""
    token = _expecting.set(True)
    try:
        yield
    finally:
        _expecting.reset(token)


@contextmanager
def insisting() -> Iterator[None]:
    """The kernels that are called inside run as machine code, however little their work."""
    if _mode() == "never":
        raise InputError("compiling is switched off; unset BDDREL_JIT and NUMBA_DISABLE_JIT")
    token = _insisting.set(True)
    try:
        yield
    finally:
        _insisting.reset(token)


@cache
def _give_notice() -> None:
    logging.getLogger("bddrel").warning("bddrel: compiling kernels; they are cached, so later runs are faster")


def _checked_range(*bounds: int) -> range:
    checkpoint()
    return range(*bounds)


def _part(signature: TupleType) -> str:
    from bddrel.support.kernels.compiler import processor

    return f"code{digest(signature)}{processor()}"


class Instruction(Kernel):
    """A machine instruction that numba does not expose. The source says what it does, and `emits` how."""

    def emits(self, typing: Callable[..., Any]) -> Callable[..., Any]:
        self.typing = typing
        return typing

    @cached_property
    def helper(self) -> Any:
        from numba.extending import intrinsic

        return intrinsic(self.typing)

    def _uses(self) -> dict[str, Any]:
        return super()._uses() | {"": self.typing.__code__}


def kernel(source: Callable[..., Any]) -> Any:
    """Mark a kernel whose work is about the size of its arrays."""
    return Kernel(source)


def kernel_of(steps: Callable[..., float]) -> Callable[[Callable[..., Any]], Any]:
    """Mark a kernel whose inner loops run roughly ``steps(*arguments)`` times."""
    return lambda source: Kernel(source, steps)


def inlined(source: Callable[..., Any]) -> Any:
    """A kernel that is always merged into its callers, for the innermost loops. It is `borrowing`."""
    return borrowing(Kernel(source, inline=True))


def borrowing(made: Kernel) -> Any:
    """Mark a kernel that neither makes nor returns an array, and calls no kernel that returns one.

    Such a kernel need not count references to arrays, which can triple the time of a loop that passes them to helpers.
    """
    made.counting = False
    return made


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c))]


def _facts(value: Any, names: list[str]) -> Any:
    """What the cache key records of a value.

    ``names`` are the names that the kernel may read from a module or class.
    """
    if isinstance(value, Kernel):
        return value.entry
    if isinstance(value, CodeType):
        return (
            value.co_code,
            value.co_argcount,
            value.co_names,
            [_facts(constant, names) for constant in value.co_consts],
        )
    if isinstance(value, type | ModuleType):
        members = {name: member for name in names if (member := vars(value).get(name)) is not None}
        read = [
            (name, _facts(member, [other for other in names if other != name]))
            for name, member in members.items()
            if value.__name__ not in ("numpy", "math") and (isinstance(member, type) or not callable(member))
        ]
        return getattr(value, "__module__", ""), value.__name__, getattr(value, "_fields", ()), read
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_facts(item, names) for item in value]
    return (value.dtype.str, value.shape, value.tobytes()) if isinstance(value, np.ndarray) else repr(value)

"""The decorator that every kernel uses, and machine instructions that numba does not expose."""

import hashlib
import logging
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import intrinsic

from bddrel.model.limits import discount

LANES = 32
# Files without kernels that hold the version, or values that kernels are built from.
_CONSTANTS = ("__init__.py", "jit.py", "spec.py", "layout.py")
_PATIENCE = 1.0
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _fingerprint() -> str:
    """numba renews a cached kernel when its own file changes, but not when a kernel or constant that it uses does."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"diagram.jit" in source or path.name in _CONSTANTS:
            digest.update(source)
    return digest.hexdigest()[:8]


def kernel(function: Callable[..., Any], **options: bool) -> Any:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    function.__qualname__ += f"_{_fingerprint()}"  # It names the cache file.
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS, **options)
    except RuntimeError:
        # Neither the install folder nor the user's cache folder is writable.
        compiled = numba.njit(function, **_OPTIONS, **options)
    if template := getattr(compiled, "get_call_template", None):
        # numba would compile a kernel again for each constant that another kernel passes to it.
        compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel that is always merged into its callers, for the innermost loops."""
    return kernel(function, forceinline=True)


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start loading ``array[index]`` into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, int32(1), int32(3), int32(1)])
        return context.get_dummy_value()

    return types.void(array, index), generate


@intrinsic
def trailing_zeros(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return word(word), generate


@intrinsic
def weighted_pair(context: Any, target: Any, at: Any, source: Any, low: Any, high: Any, weights: Any) -> Any:
    """Over LANES floats: ``target[at:] = weights[:LANES] * source[low:] + weights[LANES:] * source[high:]``.

    numba does not vectorise so short a loop on its own.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(array: int, index: Any) -> Any:
            data = context.make_array(signature.args[array])(context, builder, args[array]).data
            return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())

        def term(index: Any, offset: int) -> Any:
            places = address(2, index), address(5, ir.IntType(64)(offset))
            return builder.fmul(*(builder.load(place, typ=vector, align=8) for place in places))

        builder.store(builder.fadd(term(args[3], 0), term(args[4], LANES)), address(0, args[1]), align=8)
        return context.get_dummy_value()

    return types.void(target, at, source, low, high, weights), generate


class _CompileNotice(event.Listener):
    """Says once why the first run is slow. numba sends no event for a kernel that it loads from disk."""

    def __init__(self) -> None:
        self.depth, self.started, self.spent, self.said = 0, 0.0, 0.0, False
        self.timer: threading.Timer | None = None

    def on_start(self, event: Any) -> None:
        self.depth += 1
        if self.depth == 1 and str(event.data["dispatcher"].py_func.__module__).startswith("bddrel."):
            self.started = time.monotonic()
            self.timer = threading.Timer(max(0.0, _PATIENCE - self.spent), self.say)
            self.timer.daemon = True
            self.timer.start()

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        if self.depth == 0 and self.timer:
            self.timer.cancel()
            self.timer, seconds = None, time.monotonic() - self.started
            self.spent += seconds
            discount(seconds)

    def say(self) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("bddrel").warning("bddrel: compiling kernels; they are cached, so later runs are faster")


event.register("numba:compile", _CompileNotice())

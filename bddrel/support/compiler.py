"""All that touches numba's internals. Because of it, pyproject.toml pins numba from above."""

import hashlib
import logging
import pickle
import threading
import time
from contextlib import ExitStack
from typing import Any

import numba
from numba.core import caching, compiler, event, serialize
from numba.core.compiler_lock import global_compiler_lock

from bddrel.support.kernel_cache import Entry
from bddrel.support.limits import paused

_PATIENCE = 1.0


def dispatcher(source: Any, entry: Entry, inline: bool, counting: bool) -> Any:
    source.__qualname__ += f"_{entry.key}"  # It names the symbol, which another version of the kernel must not share.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": inline, "_nrt": counting}
    compiled = numba.njit(source, **options)
    compiled._cache, template = _Cache(entry), compiled.get_call_template
    # numba would compile a kernel again for each constant that another kernel passes to it.
    compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    compiled.compile = paused()(compiled.compile)
    return compiled


class _Cache(caching.NullCache):
    def __init__(self, entry: Entry) -> None:
        self.entry = entry

    def load_overload(self, signature: Any, context: Any) -> Any:
        with global_compiler_lock:
            context.refresh()
            data = self.entry.read(_part(signature, context.codegen()))
            try:
                return data and compiler.CompileResult._rebuild(context, *pickle.loads(data))
            except (ImportError, AttributeError):
                return None  # It names a class that has moved.

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            self.entry.write(_part(signature, result.codegen), serialize.dumps(result._reduce()))


def _part(signature: Any, codegen: Any) -> str:
    return "code" + hashlib.sha256(repr((_spelt(signature), codegen.magic_tuple())).encode()).hexdigest()[:16]


def _spelt(kind: Any) -> Any:
    """A type with the names of its fields, which numba's own spelling leaves out."""
    if isinstance(kind, tuple | numba.types.BaseTuple):
        return getattr(kind, "fields", ()), str(getattr(kind, "instance_class", "")), [_spelt(part) for part in kind]
    return str(kind)


class _CompileNotice(event.Listener):
    """Says once why the run is slow. numba sends no event for a kernel that it loads from disk."""

    def __init__(self) -> None:
        self.depth, self.started, self.spent, self.said = 0, 0.0, 0.0, False
        self.running = ExitStack()

    def on_start(self, event: Any) -> None:
        self.depth += 1
        if self.depth == 1 and isinstance(event.data["dispatcher"]._cache, _Cache):
            self.started = time.monotonic()
            timer = threading.Timer(max(0.0, _PATIENCE - self.spent), self.say)
            timer.daemon = True
            timer.start()
            self.running.callback(self.stop, timer)

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.running.close()

    def stop(self, timer: threading.Timer) -> None:
        timer.cancel()
        self.spent += time.monotonic() - self.started

    def say(self) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("bddrel").warning("bddrel: compiling kernels; they are cached, so later runs are faster")


event.register("numba:compile", _CompileNotice())

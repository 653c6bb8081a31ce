"""All code that touches numba's internals. Because of this module, pyproject.toml pins numba from above."""

import gc
import hashlib
import pickle
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core import codegen, compiler, cpu, event, registry, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from bddrel.support.kernels.signatures import ArrayType, TupleType


def function(source: Any, key: str, inline: bool, counting: bool) -> Any:
    """A numba function that compiles when it is first needed."""
    # The qualified name becomes the symbol, which another version of the kernel must not share.
    source.__qualname__ += f"_{key}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": inline, "_nrt": counting}
    compiled = numba.njit(source, **options)
    template = compiled.get_call_template
    # numba would compile a kernel again for each constant that another kernel passes to it.
    compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return compiled


def machine_code(compiled: Any, signature: TupleType) -> bytes:
    types = tuple(map(_numba_type, signature.items))
    compiled.compile(types)
    return bytes(serialize.dumps(compiled.overloads[types]._reduce()))


def _numba_type(described: Any) -> Any:
    if isinstance(described, ArrayType):
        return numba.types.Array(
            _numba_type(described.dtype), described.dimensions, described.layout, described.readonly
        )
    if isinstance(described, TupleType):
        return numba.types.BaseTuple.from_types([_numba_type(item) for item in described.items], described.kind)
    return numba.from_dtype(np.dtype(described))


def dispatcher(source: Any, otherwise: Callable[..., Any]) -> Any:
    """A dispatcher that runs the machine code that `load` gives it, and calls ``otherwise`` for other types."""
    made = registry.CPUDispatcher(source, targetoptions={"nopython": True})
    made._compile_for_args = lambda *_: otherwise
    return made


def load(into: Any, code: bytes) -> Callable[..., Any]:
    with global_compiler_lock:
        rtsys.initialize(into.targetctx)
        result = compiler.CompileResult._rebuild(into.targetctx, *pickle.loads(code))
        into.add_overload(result)
    return result.entry_point


@cache
def processor() -> str:
    """What tells apart the machines that cannot share code."""
    return hashlib.sha256(repr(registry.cpu_target.target_context.codegen().magic_tuple()).encode()).hexdigest()[:8]


class _Nesting(event.Listener):
    depth = 0

    def on_start(self, event: Any) -> None:
        self.depth += 1

    def on_end(self, event: Any) -> None:
        self.depth -= 1


def skip_work_on_helpers() -> None:
    """Halve the time to compile. This patches numba itself, so it is only for a process that does nothing else.

    numba would wrap each helper for Python, optimise it and make its machine code, though its caller takes in only
    its intermediate code, and optimises that again. Optimising the kernel's own wrapper, which only unpacks the
    arguments, gains nothing either.
    """
    event.register("numba:compile", nesting := _Nesting())

    def for_helpers(owner: type, name: str, instead: Callable[..., Any]) -> None:
        usual = getattr(owner, name)
        setattr(owner, name, lambda *args, **kws: (instead if nesting.depth > 1 else usual)(*args, **kws))

    def finish(library: Any) -> None:
        library._finalized = True

    for_helpers(cpu.CPUContext, "create_cpython_wrapper", lambda *_, **__: None)
    for_helpers(cpu.CPUContext, "get_executable", lambda *_: [].clear)  # Any new builtin serves as its handle.
    for_helpers(codegen.JITCodeLibrary, "_optimize_final_module", lambda _: None)
    for_helpers(codegen.JITCodeLibrary, "_finalize_final_module", finish)
    add_module = codegen.JITCodeLibrary.add_ir_module

    def add_plain_wrapper(library: Any, module: Any) -> None:
        for defined in module.functions if module.name == "wrapper" else ():
            if not defined.is_declaration:
                defined.attributes.update(("noinline", "optnone"))
        add_module(library, module)

    codegen.JITCodeLibrary.add_ir_module = add_plain_wrapper
    sys.modules["scipy.linalg.cython_blas"] = None  # type: ignore[assignment]  # numba would import SciPy to find it.
    gc.set_threshold(200_000)

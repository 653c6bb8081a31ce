"""Machine instructions for kernels."""

import ctypes
from typing import Any

import numpy as np

from bddrel.support.kernels.jit import Instruction

LANES = 32  # Points side by side. More spread each look-up over more arithmetic, but leave the cache sooner.


@Instruction
def trailing_zeros(word: Any) -> Any:
    return type(word)((int(word) & -int(word)).bit_length() - 1 if word else 64)


@trailing_zeros.emits
def _cttz(context: Any, word: Any) -> Any:
    from numba.core import cgutils

    return word(word), lambda _context, builder, _signature, args: builder.cttz(args[0], cgutils.false_bit)


@Instruction
def word_at(address: Any) -> Any:
    """The 64 bits at an address that the caller knows to be alive."""
    return np.int64(ctypes.c_int64.from_address(int(address)).value)


@word_at.emits
def _load(context: Any, address: Any) -> Any:
    from llvmlite import ir
    from numba.core import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], ir.IntType(64).as_pointer()), typ=ir.IntType(64))

    return types.int64(types.int64), generate


@Instruction
def prefetch(array: np.ndarray, index: Any) -> None:
    """Start loading ``array[index]`` into the cache."""


@prefetch.emits
def _prefetch(context: Any, array: Any, index: Any) -> Any:
    from llvmlite import ir
    from numba.core import cgutils, types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, int32(1), int32(3), int32(1)])
        return context.get_dummy_value()

    return types.void(array, index), generate


@Instruction
def weighted_pair(target: np.ndarray, at: int, source: np.ndarray, low: int, high: int, weights: np.ndarray) -> None:
    """Write the weighted sum of two runs of lanes. numba does not vectorise so short a loop by itself."""
    first, second = weights[:LANES], weights[LANES : 2 * LANES]
    target[at : at + LANES] = first * source[low : low + LANES] + second * source[high : high + LANES]


@weighted_pair.emits
def _weighted_pair(context: Any, target: Any, at: Any, source: Any, low: Any, high: Any, weights: Any) -> Any:
    from llvmlite import ir
    from numba.core import types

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

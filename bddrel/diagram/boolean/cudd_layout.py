"""Where CUDD's nodes lie in memory."""

import ctypes
from functools import cache
from typing import Any

from bddrel.support.kernels.instructions import word_at

# A CUDD node is four words, and an edge is its address, plus 1 for the complement. Offsets are in bytes.
# The low half of the first word is the variable's index, which is its level while nothing is reordered.
HIGH, LOW, NODE, INDEX = 16, 24, 32, 0xFFFFFFFF
_SHIFT = 2  # dd adds this to an edge, to make a function's integer.


def address_of(function: Any) -> int:
    """The edge to a function of dd.cudd."""
    return int(function) - _SHIFT


@cache
def cudd_is_readable() -> bool:
    """Whether CUDD's nodes are laid out as expected, which is tested on a small function."""
    from dd import cudd

    if ctypes.sizeof(ctypes.c_void_p) != 8:
        return False
    manager = cudd.BDD(memory_estimate=1 << 24, initial_cache_size=1 << 4)
    manager.declare("a", "b", "c")
    node = manager.ite(manager.var("b"), manager.var("c"), manager.false)
    if (address := address_of(node)) <= 0 or address % 8:
        return False
    index, high, low = (int(word_at.source(address + offset)) for offset in (0, HIGH, LOW))
    return (index & INDEX, high + _SHIFT, low + _SHIFT) == (1, int(node.high), int(node.low))

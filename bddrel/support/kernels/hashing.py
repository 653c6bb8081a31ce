"""The hash table of kernels: distinct rows of an array, by open addressing.

``slots`` holds row numbers, and 0 where it is free, so row 0 is never a member. Its length in use is ``mask + 1``,
a power of two. To look a key up, write it to a spare row first.
"""

import numpy as np

from bddrel.support.kernels.jit import inlined

MIX = np.uint64(0x9E3779B97F4A7C15)
HALF = np.uint64(32)


@inlined
def fold(code: np.uint64, item: np.uint64) -> np.uint64:
    return ((code ^ (code >> HALF)) + item) * MIX


@inlined
def place_of(code: np.uint64, mask: int) -> np.uint64:
    return (((code ^ (code >> HALF)) * MIX) >> HALF) & np.uint64(mask)


@inlined
def probe(slots: np.ndarray, mask: int, rows: np.ndarray, row: int, columns: int) -> np.uint64:
    """The slot of the member that starts with the same ``columns`` as ``row``, or the free slot where it belongs."""
    code = np.uint64(0)
    for column in range(columns):
        code = fold(code, np.uint64(rows[row, column]))
    slot = place_of(code, mask)
    while slots[slot]:
        other, equal = np.uint64(slots[slot]), True
        for column in range(columns):
            equal &= rows[other, column] == rows[row, column]
        if equal:
            break
        slot = (slot + np.uint64(1)) & np.uint64(mask)
    return slot


@inlined
def intern(slots: np.ndarray, mask: int, rows: np.ndarray, row: int, columns: int) -> np.int64:
    """The member that equals ``row``. If there is none, ``row`` becomes a member."""
    slot = probe(slots, mask, rows, row, columns)
    if not slots[slot]:
        slots[slot] = row
    return np.int64(slots[slot])

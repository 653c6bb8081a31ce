"""A growing hash table whose keys are three integers, for the nodes and memos of kernels that recurse."""

from typing import NamedTuple

import numpy as np

from bddrel.diagram.mdd import FIRST
from bddrel.support.kernels.hashing import intern, probe
from bddrel.support.kernels.jit import inlined, kernel
from bddrel.support.limits import checkpoint, reserve

_KEY = 3  # The number of columns in a key.
_STEPS = 1_000_000  # Rows between two checks of the limits.


class Triples(NamedTuple):
    rows: np.ndarray
    slots: np.ndarray
    used: np.ndarray  # The number of rows in use, in an array of one item so that kernels can change it.


class Table:
    """A hash table that grows between calls of the kernel."""

    def __init__(self, columns: int) -> None:
        self.rows, self.slots = np.zeros((256, columns), np.int32), np.zeros(512, np.int32)
        self.used = np.array([FIRST])

    def room(self) -> Triples:
        if self.used[0] + 8 > len(self.rows):
            reserve(2 * (self.rows.nbytes + self.slots.nbytes))
            self.rows = np.concatenate([self.rows, np.zeros_like(self.rows)])
            self.slots = np.zeros(2 * len(self.rows), np.int32)
            for start in range(FIRST, self.used[0], _STEPS):
                checkpoint()
                _refill(self.rows, self.slots, start, int(min(start + _STEPS, self.used[0])))
        return Triples(self.rows, self.slots, self.used)


@inlined
def enter(table: Triples, a: int, b: int, c: int) -> np.int64:
    rows, slots, used = table
    rows[used[0], 0], rows[used[0], 1], rows[used[0], 2] = a, b, c
    row = intern(slots, len(slots) - 1, rows, used[0], _KEY)
    used[0] += row == used[0]
    return row


@inlined
def find(table: Triples, a: int, b: int, c: int) -> np.int64:
    rows, slots, used = table
    rows[used[0], 0], rows[used[0], 1], rows[used[0], 2] = a, b, c
    return np.int64(slots[probe(slots, len(slots) - 1, rows, used[0], _KEY)])


@kernel
def _refill(rows: np.ndarray, slots: np.ndarray, start: int, stop: int) -> None:
    for row in range(start, stop):
        intern(slots, len(slots) - 1, rows, row, _KEY)

"""The distribution of the load that is cut off.

Each node guesses whether it is, and the merges drop the wrong guesses. A state then carries a weight for each sum.
"""

from collections.abc import Mapping

import numpy as np

from bddrel.diagram.tree import ALWAYS, LEAF, VOID
from bddrel.solvers.connectivity.clusters import Plan
from bddrel.solvers.connectivity.merging import merged
from bddrel.support.jit import kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

MOST_SUMS, _MOST_WORK, _SLICE = 1 << 24, 4e10, 1 << 26


Sums = tuple[np.ndarray, np.ndarray]  # The sums that can occur, and the weight of each state at each.


class TooManySumsError(Exception):
    pass


def outage_masses(plan: Plan, weights: np.ndarray, units: Mapping[int, int]) -> dict[int, float]:
    """``units`` has the whole load of each variable that is down just if its node is cut off."""
    (left, right, sizes, starts, table), done = merged(plan, only_sound=True).merges, dict[int, Sums]()
    kind = np.int64 if sum(units.values()) < 2**62 else object
    for step, size in enumerate(sizes.tolist()):
        report("Adding up outages", step, len(sizes))
        own, variable = table[starts[step] : starts[step + 1]], int(right[step])
        if left[step] != LEAF:
            done[step] = _joined(done.pop(left[step]), done.pop(variable), own, size)
        elif variable in units:
            done[step] = np.array([units[variable], 0], kind), np.eye(2)[own]
        else:
            done[step] = np.zeros(1, kind), np.array([[1.0 if s == ALWAYS else weights[variable, s]] for s in own])
    sums, masses = done[len(sizes) - 1]
    return dict(zip(sums.tolist(), masses.sum(axis=0).tolist()))


def _joined(one: Sums, two: Sums, table: np.ndarray, size: int) -> Sums:
    sound = np.flatnonzero(table != VOID)
    pairs = np.stack([*np.divmod(sound, len(one[1])), table[sound]], axis=1)
    if len(one[0]) < len(two[0]):
        one, two, pairs = two, one, np.ascontiguousarray(pairs[:, [1, 0, 2]])
    each = len(one[0]) * len(two[0])
    if each > MOST_SUMS or each * len(pairs) > _MOST_WORK:
        raise TooManySumsError
    reserve(48 * each)
    sums, index = np.unique(np.add.outer(two[0], one[0]).ravel(), return_inverse=True)
    reserve(8 * size * len(sums))
    masses, run = np.zeros((size, len(sums))), 1 + _SLICE // each
    for start in range(0, len(pairs), run):
        checkpoint()
        _convolve(two[1], one[1], pairs[start : start + run], index.reshape(len(two[0]), -1).astype(np.uint32), masses)
    return sums, masses


@kernel_of(lambda short, long, pairs, index, masses: len(pairs) * index.size)
def _convolve(short: np.ndarray, long: np.ndarray, pairs: np.ndarray, index: np.ndarray, masses: np.ndarray) -> None:
    for pair in range(len(pairs)):
        ours, theirs, total = short[pairs[pair, 0]], long[pairs[pair, 1]], masses[pairs[pair, 2]]
        for i in range(len(ours)):
            if ours[i]:
                for j in range(len(theirs)):
                    total[index[i, j]] += ours[i] * theirs[j]

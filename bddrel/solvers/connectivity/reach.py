"""Every node's chance of being cut off from the source, from one pass up a tree of merges and one down.

Each state has a column for each slot on its boundary. On the way up it holds the expected load that has left the
boundary joined to that slot; on the way down, the weight of the outside under which that slot ends cut off. Column 0
stands for what is cut off already, and so holds all of the outside's weight.
"""

from typing import NamedTuple

import numpy as np

from bddrel.analysis.merges import masses, runs_of
from bddrel.diagram.tree import LEAF, NO_VARIABLE, VOID, Merges
from bddrel.graph.merge_tree import SLOTS
from bddrel.solvers.connectivity.clusters import Plan
from bddrel.solvers.connectivity.merging import joined_run, merged
from bddrel.solvers.connectivity.partitions import ONES
from bddrel.support.instructions import trailing_zeros
from bddrel.support.jit import inlined, kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

_SUPPLIED = -1
_0, _1, _2, _4, _15 = map(np.uint64, (0, 1, 2, 4, 15))


class _Layout(NamedTuple):
    states: np.ndarray
    places: np.ndarray
    shared: np.ndarray
    staying: np.ndarray  # A bit in the nibble of each slot on the step's boundary.
    columns: np.ndarray  # By step and slot.
    widths: np.ndarray
    offsets: np.ndarray
    leavers: np.ndarray  # By step and slot: the node, or -1.


class Reach:
    """For a sourced problem in which the nodes below ``count`` are wanted."""

    def __init__(self, plan: Plan, count: int) -> None:
        self.merges, states, places = merged(plan)
        self.count, steps, masks = count, plan.steps, list[int]()
        for left, right, (u, v), leaving in zip(*(own.tolist() for own in (*steps[:2], steps.ends, steps.leaving))):
            masks.append((1 << 4 * u | 1 << 4 * v if left == LEAF else (masks[left] | masks[right]) & ~leaving) | 1)
        staying = np.array(masks, np.uint64)
        present = (staying[:, None] >> np.arange(0, 4 * SLOTS, 4, dtype=np.uint64) & _1).astype(np.int64)
        widths, leavers = present.sum(axis=1), np.full(present.shape, -1)
        for step, node, slot in plan.leavers:
            leavers[step, slot] = min(node, count)
        offsets = np.concatenate([[0], np.cumsum(widths * self.merges.sizes)])
        self.layout = _Layout(
            states, places, steps.shared, staying, present.cumsum(axis=1) - 1, widths, offsets, leavers
        )

    def chances(self, weights: np.ndarray, supplied: bool = False) -> np.ndarray:
        """Of being cut off, or else supplied. The weights may be complex."""
        none = np.zeros(0, weights.dtype)
        return self._down(masses(self.merges, weights), none, none, supplied)[0][: self.count]

    def unserved(self, weights: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """The expected load that is cut off, given each state of each variable."""
        merges, values, loads = self.merges, masses(self.merges, weights), np.append(loads, 0.0)
        reserve(8 * self.layout.offsets[-1])
        carried = np.zeros(self.layout.offsets[-1])
        for run in runs_of(merges, SLOTS):
            checkpoint()
            report("Carrying loads", merges.starts[run[0]], merges.starts[-1])
            _rise(merges, self.layout, values, loads, carried, *run)
        lost, found = self._down(values, loads, carried, False)[1], np.zeros(weights.shape)
        for step in np.flatnonzero((merges.left == LEAF) & (merges.right != NO_VARIABLE)):
            states = merges.table[merges.starts[step] : merges.starts[step + 1]]
            np.add.at(found[merges.right[step]], states, lost[self.layout.places[step] :][: len(states)])
        return found

    def _down(
        self, values: np.ndarray, loads: np.ndarray, carried: np.ndarray, supplied: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        merges, offsets = self.merges, self.layout.offsets
        reserve(values.itemsize * (offsets[-1] + len(values)))
        fates, lost, found = (np.zeros(size, values.dtype) for size in (offsets[-1], len(values), self.count + 1))
        fates[offsets[-2] :] = 1
        for run in reversed(runs_of(merges, SLOTS)):
            checkpoint()
            report("Following supply", merges.starts[-1] - merges.starts[run[1]], merges.starts[-1])
            _descend(merges, self.layout, values, loads, carried, fates, lost, found, supplied, *run)
        return found, lost


@inlined
def _heir(labels: np.uint64, slot: int, staying: np.uint64) -> int | np.int64:
    """A slot that stays and is joined to this one; or _SUPPLIED; or 0 if there is none."""
    leader = labels >> np.uint64(4 * slot) & _15
    other = labels ^ leader * ONES
    same = ~(other | other >> _1 | other >> _2 | other >> (_2 + _1)) & staying
    return _SUPPLIED if leader == _0 else np.int64(trailing_zeros(same) >> _2) if same else 0


@inlined
def _listed(mask: np.uint64, slots: np.ndarray) -> int:
    count = 0
    for slot in range(SLOTS):
        if mask >> np.uint64(4 * slot) & _1:
            slots[count], count = slot, count + 1
    return count


@kernel_of(lambda merges, *_: 20 * len(merges.table))
def _rise(
    merges: Merges, layout: _Layout, values: np.ndarray, loads: np.ndarray, carried: np.ndarray, first: int, stop: int
) -> None:
    left, right, sizes, starts, table = merges
    states, places, shared, staying, columns, widths, offsets, leavers = layout
    slots, targets = np.empty((3, SLOTS), np.int64), np.empty(SLOTS, np.int64)
    for step in range(first, stop):
        if left[step] == LEAF:
            continue
        one, two = left[step], right[step]
        ours, theirs = _listed(staying[one], slots[0]), _listed(staying[two], slots[1])
        gone, work = (
            _listed((staying[one] | staying[two]) & ~staying[step], slots[2]),
            np.empty((2, sizes[one]), np.uint64),
        )
        targets[:] = columns[step]
        for b in range(sizes[two]):
            if gone:
                joined_run(states, places[one], states[places[two] + b], shared[step], work[0], work[1])
            weight, row_b = values[places[two] + b], offsets[two] + b * theirs
            for a in range(sizes[one]):
                child = table[starts[step] + b * sizes[one] + a]
                if child == VOID:
                    continue
                mass, row_a, row = (
                    values[places[one] + a],
                    offsets[one] + a * ours,
                    offsets[step] + child * widths[step],
                )
                for k in range(gone):
                    slot = slots[2, k]
                    heir = _heir(work[0, a], slot, staying[step])
                    targets[slot] = _SUPPLIED if heir == _SUPPLIED else columns[step, heir]
                    if heir != _SUPPLIED:
                        carried[row + targets[slot]] += loads[leavers[step, slot]] * mass * weight
                for k in range(ours):
                    if targets[slots[0, k]] != _SUPPLIED:
                        carried[row + targets[slots[0, k]]] += carried[row_a + k] * weight
                for k in range(theirs):
                    if targets[slots[1, k]] != _SUPPLIED:
                        carried[row + targets[slots[1, k]]] += carried[row_b + k] * mass


@kernel_of(lambda merges, *_: 20 * len(merges.table))
def _descend(
    merges: Merges,
    layout: _Layout,
    values: np.ndarray,
    loads: np.ndarray,
    carried: np.ndarray,
    fates: np.ndarray,
    lost: np.ndarray,
    found: np.ndarray,
    supplied: bool,
    first: int,
    stop: int,
) -> None:
    """With ``loads``, it also fills ``lost``: the load outside a state's cluster that is cut off."""
    left, right, sizes, starts, table = merges
    states, places, shared, staying, _, _, offsets, leavers = layout
    slots, fate = np.empty((4, SLOTS), np.int64), np.zeros(SLOTS, values.dtype)
    for step in range(stop - 1, first - 1, -1):
        if left[step] == LEAF:
            continue
        one, two, kept = left[step], right[step], _listed(staying[step], slots[3])
        ours, theirs = _listed(staying[one], slots[0]), _listed(staying[two], slots[1])
        gone, work = (
            _listed((staying[one] | staying[two]) & ~staying[step], slots[2]),
            np.empty((2, sizes[one]), np.uint64),
        )
        for b in range(sizes[two]):
            if gone:
                joined_run(states, places[one], states[places[two] + b], shared[step], work[0], work[1])
            weight, row_b = values[places[two] + b], offsets[two] + b * theirs
            for a in range(sizes[one]):
                child = table[starts[step] + b * sizes[one] + a]
                if child == VOID:
                    continue
                mass, row_a, row = values[places[one] + a], offsets[one] + a * ours, offsets[step] + child * kept
                for k in range(kept):
                    fate[slots[3, k]] = fates[row + k]
                beyond = lost[places[step] + child] if len(loads) else 0
                for k in range(gone):
                    slot = slots[2, k]
                    heir = _heir(work[0, a], slot, staying[step])
                    fate[slot] = fate[heir] if heir > 0 else fate[0] * ((heir == _SUPPLIED) == supplied)
                    found[leavers[step, slot]] += fate[slot] * mass * weight
                    beyond += loads[leavers[step, slot]] * fate[slot] if len(loads) else 0
                for k in range(ours):
                    fates[row_a + k] += fate[slots[0, k]] * weight
                for k in range(theirs):
                    fates[row_b + k] += fate[slots[1, k]] * mass
                if len(loads):
                    by_a, by_b = beyond * mass, beyond * weight
                    for k in range(ours):
                        by_a += carried[row_a + k] * fate[slots[0, k]]
                    for k in range(theirs):
                        by_b += carried[row_b + k] * fate[slots[1, k]]
                    lost[places[one] + a] += by_b
                    lost[places[two] + b] += by_a

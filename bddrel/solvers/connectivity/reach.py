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
from bddrel.solvers.connectivity.clusters import SOURCE, Plan, Planner, Problem
from bddrel.solvers.connectivity.merging import joined_run, merged
from bddrel.solvers.connectivity.partitions import members
from bddrel.support.jit import borrowing, expecting, inlined, kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

_RUN = 256
_0, _1, _4, _15, _56 = map(np.uint64, (0, 1, 4, 15, 56))
_BYTES, _BYTE_ONES = np.uint64(0x0F0F0F0F0F0F0F0F), np.uint64(0x0101010101010101)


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
        self._known: tuple[np.ndarray, np.ndarray] | None = None  # The chances that `unserved` met on its way.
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
        if self._known and not supplied and np.array_equal(self._known[0], weights, equal_nan=True):
            return self._known[1]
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
            _rise(merges, self.layout, values, loads, carried, _new_run(), *run)
        cut_off, lost = self._down(values, loads, carried, False)
        self._known, found = (weights.copy(), cut_off[: self.count]), np.zeros(weights.shape)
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
            _descend(
                merges,
                self.layout,
                values,
                loads,
                carried,
                fates,
                lost,
                found,
                supplied,
                _new_run(),
                np.empty(_RUN, values.dtype),
                *run,
            )
        return found, lost


def compile_ahead() -> None:
    """On a first run, have the kernels compiled side by side while a large problem is being planned."""
    if not _descend.ready:
        problem = Problem(1, sourced=True)
        for link in range(2):
            problem.add_link(0, SOURCE, link, 2)
        plan = Planner(problem).plan()
        assert plan
        with expecting():
            Reach(plan, 1).chances(np.full((2, 2), 0.5))


class _Run(NamedTuple):
    """Pairs of one state of the smaller side with a run of states of the larger."""

    labels: np.ndarray  # Once joined.
    marks: np.ndarray
    children: np.ndarray
    sound: np.ndarray  # 0 where the pair has no child.
    targets: np.ndarray  # For one slot: the place that holds its column in the child,
    factors: np.ndarray  # and 0 where it has none.


def _new_run() -> _Run:
    words, reals = np.empty((4, _RUN), np.uint64), np.empty((2, _RUN))
    return _Run(words[0], words[1], words[2], reals[0], words[3], reals[1])


@inlined
def _pair(merges: Merges, layout: _Layout, step: int, start: int, b: int, length: int, run: _Run) -> None:
    one, two, states, staying = merges.left[step], merges.right[step], layout.states, layout.staying
    if (staying[one] | staying[two]) & ~staying[step]:
        first, other = layout.places[one] + start, states[layout.places[two] + b]
        joined_run(states, first, other, layout.shared[step], run.labels[:length], run.marks[:length])
    children = merges.table[merges.starts[step] + b * merges.sizes[one] + start :]
    for i in range(length):
        run.children[i], run.sound[i] = max(children[i], 0), children[i] != VOID


@inlined
def _follow(layout: _Layout, step: int, slot: int, length: int, supplied: bool, run: _Run) -> None:
    """A slot that leaves goes on as one that stays and is joined to it. With none, it is cut off."""
    first, width, staying = np.uint64(layout.offsets[step]), np.uint64(layout.widths[step]), layout.staying[step]
    shift = np.uint64(4 * slot)
    if staying >> shift & _1:
        first += np.uint64(layout.columns[step, slot])
        for i in range(length):
            run.targets[i], run.factors[i] = first + run.children[i] * width, run.sound[i]
        return
    for i in range(length):
        leader = run.labels[i] >> shift & _15
        same = members(run.labels[i], leader) & staying
        # The column of the first slot that is the same, by counting the slots before it.
        before = staying & (same - _1) & ~same if same else _0
        before = (before + (before >> _4)) & _BYTES
        run.targets[i] = first + run.children[i] * width + (before * _BYTE_ONES >> _56)
        run.factors[i] = run.sound[i] if (before != _0) | ((leader == _0) == supplied) else 0.0


@borrowing
@kernel_of(lambda merges, *_: 20 * len(merges.table))
def _rise(
    merges: Merges,
    layout: _Layout,
    values: np.ndarray,
    loads: np.ndarray,
    carried: np.ndarray,
    run: _Run,
    first: int,
    stop: int,
) -> None:
    _, places, _, staying, columns, widths, offsets, leavers = layout
    targets, factors = run.targets, run.factors
    for step in range(first, stop):
        one, two = merges.left[step], merges.right[step]
        for start in range(0, merges.sizes[one] if one != LEAF else 0, _RUN):
            length, mass = min(_RUN, merges.sizes[one] - start), values[places[one] + start :]
            rows, width = carried[offsets[one] + start * widths[one] :], np.uint64(widths[one])
            for b in range(merges.sizes[two]):
                _pair(merges, layout, step, start, b, length, run)
                for slot in range(SLOTS):
                    ours, theirs = _has(staying[one], slot), _has(staying[two], slot)
                    if ours or theirs:
                        _follow(layout, step, slot, length, False, run)
                        weight, column = values[places[two] + b], np.uint64(columns[one, slot])
                        added = 0.0 if _has(staying[step], slot) else loads[leavers[step, slot]] * weight
                        added += carried[offsets[two] + b * widths[two] + columns[two, slot]] if theirs else 0.0
                        for i in range(length):
                            own = rows[np.uint64(i) * width + column] * weight if ours else 0.0
                            carried[targets[i]] += factors[i] * (own + added * mass[i])


@inlined
def _has(mask: np.uint64, slot: int) -> bool:
    return mask >> np.uint64(4 * slot) & _1 != _0


@borrowing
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
    run: _Run,
    fate: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """With ``loads``, it also fills ``lost``: the load outside a state's cluster that is cut off."""
    _, places, _, staying, columns, widths, offsets, leavers = layout
    targets, factors = run.targets, run.factors
    for step in range(stop - 1, first - 1, -1):
        one, two = merges.left[step], merges.right[step]
        for start in range(0, merges.sizes[one] if one != LEAF else 0, _RUN):
            length, at, width = min(_RUN, merges.sizes[one] - start), places[one] + start, np.uint64(widths[one])
            mass, our_lost, row = values[at:], lost[at:], np.uint64(offsets[one] + start * widths[one])
            for b in range(merges.sizes[two]):
                _pair(merges, layout, step, start, b, length, run)
                weight, their_lost = values[places[two] + b], 0 * values[0]
                for i in range(length if len(loads) else 0):
                    beyond = lost[np.uint64(places[step]) + run.children[i]] * run.sound[i]
                    our_lost[i] += beyond * weight
                    their_lost += beyond * mass[i]
                for slot in range(SLOTS):
                    ours, theirs = _has(staying[one], slot), _has(staying[two], slot)
                    if not (ours or theirs):
                        continue
                    _follow(layout, step, slot, length, supplied, run)
                    total, gone = 0 * weight, not _has(staying[step], slot)
                    column, own = (
                        row + np.uint64(columns[one, slot]),
                        offsets[two] + b * widths[two] + columns[two, slot],
                    )
                    for i in range(length):
                        fate[i] = fates[targets[i]] * factors[i]
                        total += fate[i] * mass[i]
                    for i in range(length if ours else 0):
                        fates[column + np.uint64(i) * width] += fate[i] * weight
                    if theirs:
                        fates[own] += total
                    if gone:
                        found[leavers[step, slot]] += total * weight
                    if len(loads):
                        load = loads[leavers[step, slot]] if gone else 0.0
                        added, their_lost = load * weight + (carried[own] if theirs else 0.0), their_lost + load * total
                        for i in range(length):
                            our_lost[i] += fate[i] * added
                        for i in range(length if ours else 0):
                            their_lost += carried[column + np.uint64(i) * width] * fate[i]
                lost[places[two] + b] += their_lost

"""Every node's chance of being cut off from the source, from one pass up a branch decomposition and one down.

Each state of a cluster has a column for each slot on its boundary. On the way up a column holds the expected load that
has left the boundary joined to that slot (`carried`). On the way down it holds the weight of the outside under which
that slot ends cut off (`fates`). Column 0 stands for what is cut off already, and so holds all of the outside's weight.
"""

from typing import NamedTuple

import numpy as np

from bddrel.analysis.evaluation import passes
from bddrel.analysis.evaluation.arithmetic import Ring
from bddrel.analysis.fast.decompositions import inside_values, runs_of
from bddrel.diagram.tree import LEAF, NO_VARIABLE, VOID
from bddrel.graph.branch_tree import SLOTS
from bddrel.solvers.connectivity.clusters import SOURCE, Plan, Problem, TreeSearch
from bddrel.solvers.connectivity.merging import joined_run, merged
from bddrel.solvers.connectivity.partitions import members
from bddrel.support.kernels.jit import borrowing, expecting, inlined, kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

_RUN = 256  # Pairs at a time: enough to vectorise, and few enough to stay in the first cache.
_0, _1, _4, _15, _56 = map(np.uint64, (0, 1, 4, 15, 56))
_BYTES, _BYTE_ONES = np.uint64(0x0F0F0F0F0F0F0F0F), np.uint64(0x0101010101010101)


class _Layout(NamedTuple):
    """The branch decomposition, its states, and where each step's values lie."""

    left: np.ndarray
    right: np.ndarray
    sizes: np.ndarray
    starts: np.ndarray
    table: np.ndarray
    states: np.ndarray
    places: np.ndarray  # The place of each step's first state.
    shared: np.ndarray
    staying: np.ndarray  # A bit in the nibble of each slot on the step's boundary.
    columns: np.ndarray  # By step and slot.
    widths: np.ndarray  # Each step's number of columns.
    offsets: np.ndarray  # The place of each step's first column.
    leavers: np.ndarray  # By step and slot: the node that leaves the boundary, or -1.


class _Below(NamedTuple):
    """What the pass up gives. Without loads, the last two fields are empty."""

    inside: np.ndarray  # By state.
    loads: np.ndarray  # By node.
    carried: np.ndarray  # By column.


class _Above(NamedTuple):
    """What the pass down fills in. With ``supplied``, the pass follows being supplied in place of being cut off."""

    supplied: bool
    fates: np.ndarray  # By column.
    lost: np.ndarray  # By state: the load outside its cluster that is cut off.
    chances: np.ndarray  # By node.


class _Pairs(NamedTuple):
    """In one merge, a state of the right side with a run of states of the left."""

    step: int
    left: int
    right: int
    first: int
    length: int
    partner: int


class _Scratch(NamedTuple):
    """Working memory, with an item for each pair of a `_Pairs`."""

    labels: np.ndarray  # The labels of the joined partition.
    marks: np.ndarray
    children: np.ndarray
    targets: np.ndarray  # The child's column in which the current slot goes on.
    factors: np.ndarray  # 0 where the current slot has no such column, and otherwise 1.
    sound: np.ndarray  # 0 where the pair has no child.
    fate: np.ndarray


class Reach:
    """The two passes over a sourced problem, for the nodes numbered below ``count``."""

    def __init__(self, plan: Plan, count: int) -> None:
        self.decomposition, states, places = merged(plan)
        self.count, steps, masks = count, plan.steps, list[int]()
        for left, right, (u, v), leaving in zip(
            *(column.tolist() for column in (*steps[:2], steps.ends, steps.leaving))
        ):
            masks.append((1 << 4 * u | 1 << 4 * v if left == LEAF else (masks[left] | masks[right]) & ~leaving) | 1)
        staying = np.array(masks, np.uint64)
        present = (staying[:, None] >> np.arange(0, 4 * SLOTS, 4, dtype=np.uint64) & _1).astype(np.int64)
        widths, leavers = present.sum(axis=1), np.full(present.shape, -1)
        for step, node, slot in plan.leavers:
            leavers[step, slot] = min(node, count)
        offsets, columns = (
            np.concatenate([[0], np.cumsum(widths * self.decomposition.sizes)]),
            present.cumsum(axis=1) - 1,
        )
        self.layout = _Layout(
            *self.decomposition, states, places, steps.shared, staying, columns, widths, offsets, leavers
        )

    def chances(self, weights: np.ndarray, supplied: bool = False) -> np.ndarray:
        """Each node's chance of being cut off, or else supplied. The weights may be complex, or objects of any ring."""
        none = np.zeros(0, weights.dtype)
        return self._down(_Below(self._inside(weights), none, none), supplied).chances[: self.count]

    def unserved(self, weights: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The expected load that is cut off, given each state of each variable; and `chances`, which come with it."""
        above = self._down(self._up(weights, loads), False)
        return self._given(weights, above.lost, self.layout.places), above.chances[: self.count]

    def _given(self, weights: np.ndarray, lost: np.ndarray, places: np.ndarray) -> np.ndarray:
        given = np.zeros(weights.shape, weights.dtype)
        for step, (left, variable, _, states) in enumerate(self.decomposition.steps()):
            if left == LEAF and variable != NO_VARIABLE:
                np.add.at(given[variable], states, lost[places[step] :][: len(states)])
        return given

    def mean_lost(self, weights: np.ndarray, loads: np.ndarray) -> float:
        """The expected load that is cut off, which takes only the pass up."""
        return float(self._up(weights, loads).carried[self.layout.offsets[-2] :].sum())

    def _up(self, weights: np.ndarray, loads: np.ndarray) -> _Below:
        layout, kind = self.layout, weights.dtype
        reserve(8 * layout.offsets[-1])
        below = _Below(self._inside(weights), np.append(loads, 0), np.zeros(layout.offsets[-1], kind))
        for first, stop in runs_of(self.decomposition, SLOTS):
            checkpoint()
            report("Carrying loads", layout.starts[first], layout.starts[-1])
            _rise.for_items(kind)(layout, below, _new_scratch(kind), first, stop)
        return below

    def _inside(self, weights: np.ndarray) -> np.ndarray:
        if weights.dtype != object:
            return inside_values(self.decomposition, weights)
        return np.concatenate(passes.inside_values(self.decomposition, weights[self.decomposition.variables], Ring()))

    def _down(self, below: _Below, supplied: bool) -> _Above:
        layout, kind = self.layout, below.inside.dtype
        reserve(kind.itemsize * (layout.offsets[-1] + len(below.inside)))
        fates, lost = np.zeros(layout.offsets[-1], kind), np.zeros_like(below.inside)
        fates[layout.offsets[-2] :] = 1
        above = _Above(supplied, fates, lost, np.zeros(self.count + 1, kind))
        for first, stop in reversed(runs_of(self.decomposition, SLOTS)):
            checkpoint()
            report("Following supply", layout.starts[-1] - layout.starts[stop], layout.starts[-1])
            _descend.for_items(kind)(layout, below, above, _new_scratch(kind), first, stop)
        return above


def compile_ahead() -> None:
    """On a first run, have the kernels compiled side by side while a large problem is being planned."""
    if not _descend.ready:
        problem = Problem(1, sourced=True)
        for link in range(2):
            problem.add_link(0, SOURCE, link, 2)
        plan = TreeSearch(problem).plan()
        assert plan
        with expecting():
            Reach(plan, 1).chances(np.full((2, 2), 0.5))


def _new_scratch(kind: np.dtype) -> _Scratch:
    flags = np.empty((2, _RUN), kind if kind.hasobject else float)
    return _Scratch._make([*np.empty((4, _RUN), np.uint64), *flags, np.empty(_RUN, kind)])


@borrowing
@kernel_of(lambda layout, *_: 20 * len(layout.table))
def _rise(layout: _Layout, below: _Below, scratch: _Scratch, first: int, stop: int) -> None:
    for step in range(first, stop):
        for run in range(_count_runs(layout, step)):
            pairs = _joined(layout, step, run, scratch)
            for slot in range(SLOTS):
                if _has(layout.staying[pairs.left] | layout.staying[pairs.right], slot):
                    _follow(layout, pairs, slot, False, scratch)
                    _carry_up(layout, pairs, slot, below, scratch)


@borrowing
@kernel_of(lambda layout, *_: 20 * len(layout.table))
def _descend(layout: _Layout, below: _Below, above: _Above, scratch: _Scratch, first: int, stop: int) -> None:
    for step in range(stop - 1, first - 1, -1):
        for run in range(_count_runs(layout, step)):
            pairs = _joined(layout, step, run, scratch)
            if len(below.loads):
                _pass_on_lost_load(layout, pairs, below, above, scratch)
            for slot in range(SLOTS):
                if _has(layout.staying[pairs.left] | layout.staying[pairs.right], slot):
                    _follow(layout, pairs, slot, above.supplied, scratch)
                    _pass_on_fate(layout, pairs, slot, below, above, scratch)


@inlined
def _has(mask: np.uint64, slot: int) -> bool:
    return mask >> np.uint64(4 * slot) & _1 != _0


@inlined
def _count_runs(layout: _Layout, step: int) -> int:
    left = layout.left[step]
    return 0 if left == LEAF else (layout.sizes[left] + _RUN - 1) // _RUN * layout.sizes[layout.right[step]]


@inlined
def _joined(layout: _Layout, step: int, run: int, scratch: _Scratch) -> _Pairs:
    """The pairs of a run. It notes their children, and if some node leaves, their joined partitions."""
    left, right, staying = layout.left[step], layout.right[step], layout.staying
    first, partner = run // layout.sizes[right] * _RUN, run % layout.sizes[right]
    length = min(_RUN, layout.sizes[left] - first)
    if (staying[left] | staying[right]) & ~staying[step]:
        other, labels, marks = layout.states[layout.places[right] + partner], scratch.labels, scratch.marks
        joined_run(
            layout.states, layout.places[left] + first, other, layout.shared[step], labels[:length], marks[:length]
        )
    children = layout.table[layout.starts[step] + partner * layout.sizes[left] + first :]
    for i in range(length):
        scratch.children[i], scratch.sound[i] = max(children[i], 0), int(children[i] != VOID)
    return _Pairs(step, left, right, first, length, partner)


@inlined
def _follow(layout: _Layout, pairs: _Pairs, slot: int, supplied: bool, scratch: _Scratch) -> None:
    """Find the child's column for a slot. A leaving slot goes on as a staying slot of its block, or else is cut off."""
    step, shift = pairs.step, np.uint64(4 * slot)
    first, width, staying = np.uint64(layout.offsets[step]), np.uint64(layout.widths[step]), layout.staying[step]
    if _has(staying, slot):
        first += np.uint64(layout.columns[step, slot])
        for i in range(pairs.length):
            scratch.targets[i], scratch.factors[i] = first + scratch.children[i] * width, scratch.sound[i]
        return
    for i in range(pairs.length):
        leader = scratch.labels[i] >> shift & _15
        same = members(scratch.labels[i], leader) & staying
        # The column of the block's first staying slot, found by counting the slots before it.
        before = staying & (same - _1) & ~same if same else _0
        before = (before + (before >> _4)) & _BYTES
        scratch.targets[i] = first + scratch.children[i] * width + (before * _BYTE_ONES >> _56)
        scratch.factors[i] = scratch.sound[i] if (before != _0) | ((leader == _0) == supplied) else 0


@inlined
def _column(layout: _Layout, step: int, state: int, slot: int) -> np.uint64:
    return np.uint64(layout.offsets[step] + state * layout.widths[step] + layout.columns[step, slot])


@inlined
def _partner_load(layout: _Layout, pairs: _Pairs, slot: int, below: _Below) -> float:
    """The load that the right side carries to a slot, plus the load of the slot's node if that node leaves."""
    weight, load = below.inside[layout.places[pairs.right] + pairs.partner], 0 * below.inside[0]
    if not _has(layout.staying[pairs.step], slot):
        load += below.loads[layout.leavers[pairs.step, slot]] * weight
    if _has(layout.staying[pairs.right], slot):
        load += below.carried[_column(layout, pairs.right, pairs.partner, slot)]
    return load


@inlined
def _carry_up(layout: _Layout, pairs: _Pairs, slot: int, below: _Below, scratch: _Scratch) -> None:
    inside, weight = (
        below.inside[layout.places[pairs.left] + pairs.first :],
        below.inside[layout.places[pairs.right] + pairs.partner],
    )
    column, width = _column(layout, pairs.left, pairs.first, slot), np.uint64(layout.widths[pairs.left])
    on_left, added = _has(layout.staying[pairs.left], slot), _partner_load(layout, pairs, slot, below)
    for i in range(pairs.length):
        ours = below.carried[column + np.uint64(i) * width] * weight if on_left else 0
        below.carried[scratch.targets[i]] += scratch.factors[i] * (ours + added * inside[i])


@inlined
def _pass_on_lost_load(layout: _Layout, pairs: _Pairs, below: _Below, above: _Above, scratch: _Scratch) -> None:
    """What is lost outside the merge is lost outside each of its sides."""
    first, partner = layout.places[pairs.left] + pairs.first, layout.places[pairs.right] + pairs.partner
    inside, lost, weight, total = below.inside[first:], above.lost[first:], below.inside[partner], 0 * below.inside[0]
    for i in range(pairs.length):
        beyond = above.lost[np.uint64(layout.places[pairs.step]) + scratch.children[i]] * scratch.sound[i]
        lost[i] += beyond * weight
        total += beyond * inside[i]
    above.lost[partner] += total


@inlined
def _pass_on_fate(layout: _Layout, pairs: _Pairs, slot: int, below: _Below, above: _Above, scratch: _Scratch) -> None:
    """Give each side the slot's fate. What one side has joined to the slot is lost outside the other."""
    first, partner = layout.places[pairs.left] + pairs.first, layout.places[pairs.right] + pairs.partner
    inside, weight, fate, total = below.inside[first:], below.inside[partner], scratch.fate, 0 * below.inside[0]
    column, width = _column(layout, pairs.left, pairs.first, slot), np.uint64(layout.widths[pairs.left])
    on_left, leaves = _has(layout.staying[pairs.left], slot), not _has(layout.staying[pairs.step], slot)
    for i in range(pairs.length):
        fate[i] = above.fates[scratch.targets[i]] * scratch.factors[i]
        total += fate[i] * inside[i]
    for i in range(pairs.length if on_left else 0):
        above.fates[column + np.uint64(i) * width] += fate[i] * weight
    if _has(layout.staying[pairs.right], slot):
        above.fates[_column(layout, pairs.right, pairs.partner, slot)] += total
    if leaves:
        above.chances[layout.leavers[pairs.step, slot]] += total * weight
    if len(below.loads):
        lost, added = above.lost[first:], _partner_load(layout, pairs, slot, below)
        total = total * below.loads[layout.leavers[pairs.step, slot]] if leaves else 0 * total
        for i in range(pairs.length):
            lost[i] += fate[i] * added
        for i in range(pairs.length if on_left else 0):
            total += below.carried[column + np.uint64(i) * width] * fate[i]
        above.lost[partner] += total

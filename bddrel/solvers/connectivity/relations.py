"""Runs the steps of `clusters` where some links are one-way, so that a boundary has a relation, not a partition.

A state is a row of sets of slots. For each slot it has the slots that lead there, or just slot 0 once the source does.
Then come the slots that are guessed to be down, the slots guessed to be cut off, and the **debts**: for each terminal
that has left the boundary unreached, the slots that lead to that terminal. No debt contains another, since paying the
smaller pays both.

For supply, each state also lists the **origins** of the nodes that have left: the sets of slots that lead to them.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from bddrel.diagram.mdd import FALSE, FIRST, TRUE
from bddrel.diagram.tree import ALWAYS, LEAF, NO_VARIABLE, VOID, BranchDecomposition
from bddrel.graph.branch_tree import SLOTS
from bddrel.solvers.connectivity.clusters import CUT_OFF, DOWN, MARK, Plan
from bddrel.support.errors import TooLargeError
from bddrel.support.kernels.hashing import intern
from bddrel.support.kernels.instructions import trailing_zeros
from bddrel.support.kernels.jit import borrowing, inlined, kernel, kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

_DOWN, _CUT, _DEBTS = SLOTS, SLOTS + 1, SLOTS + 2  # Columns of a state.
_FAILED = 1  # The source's bit in the _DOWN column marks a failed state, since the source is never down.
LOST, REACHED = 254, 255  # Special origin numbers: no slot leads to the node any more, or the source does.
_SLICE = 1 << 21  # Pairs between two checks of the limits.
_DONE, _NO_STATES, _NO_ORIGINS, _NO_DEBTS = range(4)


class _Cluster(NamedTuple):
    """The states of a cluster, one in each row. The origins of state s are ``origins[s, :counts[s]]``."""

    states: np.ndarray
    origins: np.ndarray
    counts: np.ndarray


class _Rule(NamedTuple):
    """What one merge does with the slots. Each set of slots is a bit mask."""

    shared: int  # The slots on both boundaries, apart from the source.
    staying: int  # The slots on the child's boundary, and the source.
    marked: int  # The terminals on either side's boundary.
    only_sound: bool  # Whether to drop the states that have failed.


class _Output(NamedTuple):
    """What a merge writes beside the child cluster, whose row 0 is scratch space and holds no state."""

    words: np.ndarray  # The child's states, viewed as the 64-bit words that the hash table takes.
    slots: np.ndarray  # The hash table of the child's states.
    table: np.ndarray  # The child of left state i and right state j, at j * (number of left states) + i.
    follows: np.ndarray  # See `Tracks.follows`.
    at: np.ndarray  # The number of the child's rows in use, and the number of items in ``follows``.


class Tracks(NamedTuple):
    """Where the nodes that have left go, step by step."""

    counts: list[np.ndarray]  # Each state's number of origins.
    # For each sound pair, and each origin of its left and then its right state: that origin's number in the child.
    follows: list[np.ndarray]
    leavers: list[tuple[int, int, np.ndarray]]  # The last step that has a node, the node, and its origin in each state.


class Related(NamedTuple):
    decomposition: BranchDecomposition
    failed: np.ndarray  # Whether each state of the last step has failed.
    tracks: Tracks


def related_decomposition(plan: Plan) -> BranchDecomposition:
    """The branch decomposition of the event that the source reaches every terminal."""
    decomposition, failed, _ = related(plan)
    last = decomposition.table[decomposition.starts[-2] :]
    last[:], decomposition.sizes[-1] = np.append(np.where(failed, FALSE, TRUE), VOID)[last], FIRST
    return decomposition


def related(plan: Plan, only_sound: bool = False, tracked: int = 0) -> Related:
    """Run the plan, tracking the nodes numbered below ``tracked``. With ``only_sound``, failed states are dropped."""
    debts = 2
    while not (found := _run(plan, only_sound, tracked, _DEBTS + debts)):
        debts = 2 * debts + 2
    return found


def _run(plan: Plan, only_sound: bool, tracked: int, width: int) -> Related | None:
    """Run the plan with states of ``width`` columns. Returns None if a state needs more columns."""
    steps, leavers = plan.steps, dict[int, list[tuple[int, int]]]()
    for step, node, slot in plan.leavers:
        leavers.setdefault(step, []).extend([(node, slot)] * (node < tracked))
    columns = steps.left, steps.right, steps.arity, steps.ends, steps.bits, steps.weighed, steps.leaving, steps.one_way
    done, rows, tables, tracks = dict[int, tuple[_Cluster, int, int]](), [], [], Tracks([], [], [])
    for step, (left, right, arity, (u, v), bits, weighed, leaving, one_way) in enumerate(
        zip(*(c.tolist() for c in columns))
    ):
        follows = np.empty(0, np.uint8)
        if left == LEAF:
            states, table, present = _leaf(u, v, bits, weighed, arity, right == NO_VARIABLE, one_way, width)
            cluster, marked = _fresh(states, 2), _slots_with(bits, MARK) & ~1
        else:
            report("Merging clusters", step, len(steps.left))
            (a, ours, our_marks), (b, theirs, their_marks) = done.pop(left), done.pop(right)
            for node, slot in leavers.get(step, ()):
                if ours >> slot & 1:
                    a, node_origins = _with_origins_of(a, slot)
                else:
                    b, node_origins = _with_origins_of(b, slot)
                tracks.leavers.append((left if ours >> slot & 1 else right, node, node_origins))
            present = (ours | theirs) & ~_slots_with(leaving, MARK)
            rule = _Rule(ours & theirs & ~1, present | 1, our_marks | their_marks, only_sound)
            if not (found := _merged(a, b, rule)):
                return None
            (cluster, table, follows), marked = found, rule.marked & present
        done[step] = cluster, present, marked
        rows.append((left, right, len(cluster.states)))
        tables.append(table)
        tracks.counts.append(cluster.counts)
        tracks.follows.append(follows)
    return Related(BranchDecomposition.of(rows, tables), cluster.states[:, _DOWN] & _FAILED > 0, tracks)


@lru_cache(maxsize=4096)
def _slots_with(nibbles: int, bit: int) -> int:
    return sum(1 << slot for slot in range(SLOTS) if nibbles >> 4 * slot & bit)


@lru_cache(maxsize=4096)
def _leaf(
    u: int, v: int, bits: int, weighed: int, arity: int, is_sure: bool, one_way: bool, width: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """A leaf's states, the variable's state in each, and its slots. Each state is a guess that fits the variable."""
    may_be_down, may_be_cut = _slots_with(bits, DOWN), _slots_with(bits, CUT_OFF)
    downs, cuts = _subsets(may_be_down), _subsets(may_be_cut)
    rows, table = [], []
    for down, cut, state in product(downs, cuts, range(is_sure, arity)):
        if weighed and bool((down if weighed >> 4 * u & DOWN else cut) >> u & 1) != (state == 0):
            continue
        ways = ((u, v), (v, u))[: 2 - one_way] if state and not weighed and not down else ()
        if any(cut >> head & 1 > cut >> tail & 1 for tail, head in ways):
            continue
        row = [0] * width
        row[0], row[u], row[v], row[_DOWN], row[_CUT] = 1, 1 << u, 1 << v, down, cut
        for tail, head in ways:
            row[head] = 1 if not tail or not head else row[head] | (1 << tail) * (not cut >> tail & 1)
        rows.append(row)
        table.append(ALWAYS if is_sure else state)
    return np.array(rows, np.uint16), np.array(table, np.int32), 1 << u | 1 << v | may_be_down


def _subsets(mask: int) -> list[int]:
    return [sum(bits) for bits in product(*((0, 1 << slot) for slot in range(SLOTS) if mask >> slot & 1))]


def _fresh(states: np.ndarray, origins: int) -> _Cluster:
    return _Cluster(states, np.empty((len(states), origins), np.uint16), np.zeros(len(states), np.int64))


def _more_origins(room: int) -> int:
    if room == LOST:
        raise TooLargeError("the one-way links are too entangled for an exact answer; ask bounds()")
    return min(2 * room, LOST)


def _with_origins_of(cluster: _Cluster, slot: int) -> tuple[_Cluster, np.ndarray]:
    numbers = np.empty(len(cluster.states), np.uint8)
    while not _add_origins(*cluster, slot, numbers):
        room = cluster.origins.shape[1]
        cluster = cluster._replace(origins=np.pad(cluster.origins, ((0, 0), (0, _more_origins(room) - room))))
    return cluster, numbers


def _merged(a: _Cluster, b: _Cluster, rule: _Rule) -> tuple[_Cluster, np.ndarray, np.ndarray] | None:
    """The merged cluster, its table and where its origins go; None if a state needs more columns for its debts.

    The merge starts again, with more room, whenever its states or origins do not fit.
    """
    pairs, width = len(a.states) * len(b.states), a.states.shape[1]
    # Most merges are tiny, and there Python's sum is faster than NumPy's.
    followed = sum(a.counts.tolist()) * len(b.states) + sum(b.counts.tolist()) * len(a.states)
    room, origins = (
        min(pairs, 4 * (len(a.states) + len(b.states)) + 256),
        max(4, a.origins.shape[1], b.origins.shape[1]),
    )
    reserve(4 * pairs + followed)
    table, follows, run = np.empty(pairs, np.int32), np.empty(followed, np.uint8), 1 + _SLICE // len(a.states)
    while True:
        reserve(room * (2 * width + 2 * origins + 24))
        child, slots = (
            _fresh(np.empty((room + 2, width), np.uint16), origins),
            np.zeros(2 << room.bit_length(), np.int32),
        )
        output = _Output(child.states.view(np.uint64), slots, table, follows, np.array([1, 0]))
        for first in range(0, len(b.states), run):
            checkpoint()
            if status := _merge(a, b, first, min(first + run, len(b.states)), rule, child, output):
                break
        if status == _NO_DEBTS:
            return None
        if status == _DONE:
            rows, written = output.at.tolist()
            used = _Cluster(child.states[1:rows].copy(), child.origins[1:rows].copy(), child.counts[1:rows].copy())
            return used, table, follows[:written]
        room, origins = (4 * room, origins) if status == _NO_STATES else (room, _more_origins(origins))


@borrowing
@kernel
def _add_origins(states: np.ndarray, origins: np.ndarray, counts: np.ndarray, slot: int, numbers: np.ndarray) -> bool:
    for state in range(len(states)):
        number = _origin_number(origins, counts, state, np.int64(states[state, slot]))
        if number < 0:
            return False
        numbers[state] = number
    return True


@inlined
def _origin_number(origins: np.ndarray, counts: np.ndarray, state: int, slots: int) -> int:
    """The number of the origin ``slots`` in a state, which lists it if it is new. -1 if there is no room."""
    if slots & 1 or not slots:
        return REACHED if slots else LOST
    for number in range(counts[state]):
        if origins[state, number] == slots:
            return number
    if counts[state] == origins.shape[1]:
        return -1
    origins[state, counts[state]] = slots
    counts[state] += 1
    return counts[state] - 1


@inlined
def _leading_to(states: np.ndarray, row: int, slots: int) -> np.int64:
    found, rest = np.int64(0), np.int64(slots)
    while rest:
        found |= np.int64(states[row, trailing_zeros(rest)])
        rest &= rest - 1
    return found


@borrowing
@kernel_of(lambda left, _right, first, stop, *_: 100 * len(left.states) * (stop - first))
def _merge(
    left: _Cluster, right: _Cluster, first: int, stop: int, rule: _Rule, merged: _Cluster, output: _Output
) -> int:
    """Merge every left state with the right states from ``first`` to ``stop``. Returns _DONE, or what ran out of room.

    Row 0 of the merged states holds the current pair's relation before any slot leaves.
    """
    a, a_origins, a_counts = left
    b, b_origins, b_counts = right
    shared, staying, marked, only_sound = rule
    states, origins, counts = merged
    words, slots, table, follows, at = output
    for j in range(first, stop):
        for i in range(len(a)):
            table[j * len(a) + i], row = VOID, at[0]
            if (a[i, _DOWN] ^ b[j, _DOWN] | a[i, _CUT] ^ b[j, _CUT]) & shared:
                continue
            _join(a, i, b, j, shared, staying, states, row)
            owes = marked != 0 or a[i, _DEBTS] != 0 or b[j, _DEBTS] != 0
            if owes and not _settle_debts(a, i, b, j, staying, marked, states, row):
                return _NO_DEBTS
            if states[row, _DOWN] & _FAILED:
                if only_sound:
                    continue
                for column in range(states.shape[1]):
                    states[row, column] *= column == _DOWN
            child = intern(slots, len(slots) - 1, words, row, words.shape[1])
            table[j * len(a) + i], at[0] = child - 1, row + (child == row)
            if at[0] == len(states):
                return _NO_STATES
            for k in range(a_counts[i] + b_counts[j]):
                origin = a_origins[i, k] if k < a_counts[i] else b_origins[j, k - a_counts[i]]
                number = _origin_number(origins, counts, child, _leading_to(states, 0, origin) & staying)
                if number < 0:
                    return _NO_ORIGINS
                follows[at[1]], at[1] = number, at[1] + 1
    return _DONE


@inlined
def _join(
    a: np.ndarray, i: int, b: np.ndarray, j: int, shared: int, staying: int, states: np.ndarray, row: int
) -> None:
    """Join two relations. Each side is transitively closed already, so a path can only turn at a shared slot."""
    whole, child = states[0], states[row]
    for column in range(_DEBTS):
        whole[column] = a[i, column] | b[j, column]
    rest = np.int64(shared)
    while rest:
        turn = np.int64(trailing_zeros(rest))
        rest, leading, bit = rest & (rest - 1), whole[turn], np.uint16(1 << turn)
        if leading != bit:
            for slot in range(SLOTS):
                whole[slot] |= leading if whole[slot] & bit else np.uint16(0)
    for slot in range(SLOTS):
        kept = np.uint16(1) if whole[slot] & 1 else np.uint16(whole[slot] & staying)
        child[slot] = kept if staying >> slot & 1 else np.uint16(0)
    child[_DOWN], child[_CUT] = whole[_DOWN] & staying, whole[_CUT] & staying
    for column in range(_DEBTS, len(child)):
        child[column] = 0


@inlined
def _settle_debts(
    a: np.ndarray, i: int, b: np.ndarray, j: int, staying: int, marked: int, states: np.ndarray, row: int
) -> bool:
    """Write the debts of both sides, and of the terminals that leave. Returns False if they do not fit."""
    terminals, fits = np.int64(marked) & ~np.int64(states[0, _CUT]), True
    for column in range(_DEBTS, a.shape[1]):
        if a[i, column]:
            fits &= _owe(states, row, _leading_to(states, 0, a[i, column]) & staying, terminals & staying)
        if b[j, column]:
            fits &= _owe(states, row, _leading_to(states, 0, b[j, column]) & staying, terminals & staying)
    for slot in range(SLOTS):
        if (terminals & ~staying) >> slot & 1:
            fits &= _owe(states, row, np.int64(states[0, slot]) & staying, terminals & staying)
    return fits


@inlined
def _owe(states: np.ndarray, row: int, debt: int, terminals: int) -> bool:
    """Add a debt to a state, keeping its debts in falling order. Returns False if there is no room.

    A debt that contains the source, or a terminal on the boundary, is paid with that node and is left out.
    """
    if not debt:
        states[row, _DOWN] |= _FAILED
    if not debt or debt & (terminals | 1):
        return True
    count = _DEBTS
    for column in range(_DEBTS, states.shape[1]):
        if states[row, column] and states[row, column] & debt == states[row, column]:
            return True
    for column in range(_DEBTS, states.shape[1]):
        other, states[row, column] = states[row, column], 0
        if other and other & debt != debt:
            states[row, count] = other
            count += 1
    if count == states.shape[1]:
        return False
    while count > _DEBTS and states[row, count - 1] < debt:
        states[row, count] = states[row, count - 1]
        count -= 1
    states[row, count] = debt
    return True

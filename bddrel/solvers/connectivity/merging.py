"""Runs the steps of `clusters`: every state of one cluster is joined with every state of the other."""

from typing import NamedTuple

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import FALSE, FIRST, TRUE
from bddrel.diagram.tree import ALWAYS, LEAF, NO_VARIABLE, VOID, BranchDecomposition
from bddrel.solvers.connectivity.clusters import CUT_OFF, DOWN, Plan, Steps
from bddrel.solvers.connectivity.partitions import IDENTITY, ONES, join, leave
from bddrel.support.kernels.hashing import fold, intern, place_of
from bddrel.support.kernels.instructions import prefetch, trailing_zeros
from bddrel.support.kernels.jit import borrowing, inlined, kernel, kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report
from bddrel.support.threads import side_by_side, thread_count

LABELS, BITS = 0, 1
# A settled state keeps only its shared risks' bits, and one of these two flags.
FAILED, HELD = np.uint64(8), np.uint64(8 << 4)
_DOWN_BITS, _CUT_BITS = ONES * np.uint64(DOWN), ONES * np.uint64(CUT_OFF)
_GUESSED = _DOWN_BITS | _CUT_BITS
_0, _1, _2, _4, _15 = map(np.uint64, (0, 1, 2, 4, 15))
_NOWHERE = ~_0  # As a signed number, this value is VOID.
_RUN = 256  # Pairs at a time: enough to vectorise, and few enough to stay in the first cache.
_CACHED = 20_000  # A table with fewer states is in the cache already, so fetching ahead only costs.
_SMALL, _SLICE = 1 << 16, 1 << 22  # The most pairs in a merge that needs no help from Python, and in one kernel call.


class Rows(NamedTuple):
    states: np.ndarray
    mass: np.ndarray


class _Rule(NamedTuple):
    shared: np.uint64
    leaving: np.uint64
    complete: bool
    only_sound: bool  # Drop the states that have failed.


class _Store(NamedTuple):
    """The states of the steps, each from its item of ``places``. Unless all steps are kept, they form a stack."""

    states: np.ndarray
    mass: np.ndarray
    table: np.ndarray
    slots: np.ndarray
    work: np.ndarray
    left: np.ndarray  # The larger side.
    right: np.ndarray
    places: np.ndarray
    sizes: np.ndarray
    starts: np.ndarray


class Merged(NamedTuple):
    decomposition: BranchDecomposition
    states: np.ndarray
    places: np.ndarray


def merged_mass(plan: Plan, weights: np.ndarray) -> Mass:
    store = _run(plan.steps, weights, False, False)
    last = slice(store.places[-2], store.places[-1])
    held = store.states[last, BITS] == HELD
    inner = store.left != LEAF
    roundings = 2.0 * (store.sizes[store.left[inner]] @ store.sizes[store.right[inner]]) + len(inner)
    return Mass(float(store.mass[last][held].sum()), float(store.mass[last][~held].sum()), 0.0, roundings)


def merged(plan: Plan, only_sound: bool = False) -> Merged:
    """Run the plan, keeping every table and every state."""
    store = _run(plan.steps, np.zeros((0, 0)), True, only_sound)
    table = store.table[: store.starts[-1]]
    return Merged(
        BranchDecomposition(store.left, store.right, store.sizes, store.starts, table), store.states, store.places
    )


def decomposition_of(plan: Plan) -> BranchDecomposition:
    decomposition, states, places = merged(plan)
    last, verdicts = (
        decomposition.table[decomposition.starts[-2] :],
        np.where(states[places[-2] : places[-1], BITS] == HELD, TRUE, FALSE),
    )
    last[:], decomposition.sizes[-1] = np.append(verdicts, VOID)[last], FIRST
    return decomposition


def _run(steps: Steps, weights: np.ndarray, keep: bool, only_sound: bool) -> _Store:
    count, room = len(steps.left), 4 * _SMALL
    memory = np.empty((room, 2), np.uint64), np.empty(room), np.empty(room * keep, np.int32), np.empty(room, np.int32)
    marks = np.zeros(count + 1, np.int64), np.zeros(count, np.int64), np.zeros(count + 1, np.int64)
    store, step = _Store(*memory, _new_work(), steps.left.copy(), steps.right.copy(), *marks), 0
    least = 128 * int(steps.arity.max()) + _SMALL + 2
    while step < count:
        checkpoint()
        report("Merging clusters", step, count)
        store = _with_room(store, step, 2 * least, 2 * least * keep)
        step, large = _small_steps(steps, store, weights, step, least, only_sound)
        if large:
            store = _large_step(steps, store, step, only_sound)
            step += 1
    return store


def _new_work() -> np.ndarray:
    return np.empty((3, _RUN), np.uint64)


def _with_room(store: _Store, step: int, rows: int, pairs: int) -> _Store:
    def grown(array: np.ndarray, used: int, more: int) -> np.ndarray:
        if used + more <= len(array):
            return array
        reserve((used + more) * array.strides[0])  # Pages count only once they are written.
        new = np.empty((3 * used + 2 * more, *array.shape[1:]), array.dtype)
        new[:used] = array[:used]
        return new

    states, mass = (grown(array, store.places[step], rows) for array in (store.states, store.mass))
    return store._replace(states=states, mass=mass, table=grown(store.table, store.starts[step], pairs))


class _Output:
    """The distinct states that one thread has found. Row 0 is unused."""

    def __init__(self) -> None:
        self.rows, self.count = Rows(np.empty((1, 2), np.uint64), np.empty(1)), 1
        self.slots = np.zeros(2, np.int32)

    def make_room(self, more: int) -> None:
        if self.count + more >= len(self.rows.mass):
            size = 1 << (self.count + more).bit_length()
            reserve(40 * size)
            old, self.rows = self.taken(), Rows(np.empty((size, 2), np.uint64), np.empty(size))
            self.slots = np.zeros(2 * size, np.int32)
            _absorb(old, self.rows, self.slots, 1, np.empty(len(old.mass), np.int32))

    def taken(self) -> Rows:
        return Rows(self.rows.states[1 : self.count], self.rows.mass[1 : self.count])


def _large_step(steps: Steps, store: _Store, step: int, only_sound: bool) -> _Store:
    """Run one large merge in threads, each of which takes a share of the smaller side."""
    a, b = (_rows(store, side[step]) for side in (store.left, store.right))
    keep, length = len(store.table) > 0, len(a.mass)
    reserve(4 * keep * length * len(b.mass))
    store = _with_room(store, step, 0, keep * length * len(b.mass))
    table = store.table[store.starts[step] :][: length * len(b.mass)]
    rule = _Rule(steps.shared[step], steps.leaving[step], bool(steps.complete[step]), only_sound)
    edges = np.linspace(0, len(b.mass), 1 + min(thread_count(), max(1, len(b.mass) // 2))).astype(int).tolist()

    def share(k: int) -> _Output:
        output, row, work = _Output(), edges[k], _new_work()
        while row < edges[k + 1]:
            checkpoint()
            output.make_room(length)
            stop = min(edges[k + 1], row + 1 + _SLICE // length)
            row, output.count = _merge(a, b, row, stop, rule, output.rows, output.slots, output.count, table, work)
        return output

    total, *others = side_by_side(share, range(len(edges) - 1))
    for other, low, high in zip(others, edges[1:], edges[2:]):
        total.make_room(other.count)
        numbers = np.empty(other.count - 1, np.int32)
        total.count = _absorb(other.taken(), total.rows, total.slots, total.count, numbers)
        _renumber(table[low * length : high * length], numbers)
    store, at = _with_room(store, step, total.count, 0), store.places[step]
    store.states[at : at + total.count], store.mass[at : at + total.count] = (
        column[: total.count] for column in total.rows
    )
    _close(store, step, total.count - 1)
    return store


def _rows(store: _Store, step: int) -> Rows:
    rows = slice(store.places[step], store.places[step] + store.sizes[step])
    return Rows(store.states[rows], store.mass[rows])


@borrowing
@kernel_of(lambda steps, *_: 40 * len(steps.left) ** 1.5)
def _small_steps(
    steps: Steps, store: _Store, weights: np.ndarray, first: int, least: int, only_sound: bool
) -> tuple[int, bool]:
    """Run steps while there is room. Returns the step at which it stopped, and whether that is a large merge."""
    work = 0
    for step in range(first, len(steps.left)):
        at, table = store.places[step], store.table[store.starts[step] :]
        if at + least > len(store.mass) or (len(store.table) and least > len(table)) or work > _SLICE:
            return step, False
        output = Rows(store.states[at:], store.mass[at:])
        if steps.left[step] == LEAF:
            store.sizes[step] = size = _leaf(steps, step, weights, output, table)
            store.places[step + 1], store.starts[step + 1] = at + size, store.starts[step] + size * (len(table) > 0)
            continue
        if store.sizes[store.left[step]] < store.sizes[store.right[step]]:
            store.left[step], store.right[step] = store.right[step], store.left[step]
        one, two = store.left[step], store.right[step]
        ours = slice(store.places[one], store.places[one] + store.sizes[one])
        theirs = slice(store.places[two], store.places[two] + store.sizes[two])
        a, b = Rows(store.states[ours], store.mass[ours]), Rows(store.states[theirs], store.mass[theirs])
        pairs, size = len(a.mass) * len(b.mass), 4
        if pairs > _SMALL:
            return step, True
        while size < 2 * pairs:
            size *= 2
        slots, work = store.slots[:size], work + pairs
        slots[:] = 0
        rule = _Rule(steps.shared[step], steps.leaving[step], steps.complete[step], only_sound)
        _close(store, step, _merge(a, b, 0, len(b.mass), rule, output, slots, 1, table, store.work)[1] - 1)
    return len(steps.left), False


@borrowing
@kernel_of(lambda store, step, size: size)
def _close(store: _Store, step: int, size: int) -> None:
    """Move a merge's states from the row after its place to where they stay."""
    source, a, b = store.places[step] + 1, store.left[step], store.right[step]
    if len(store.table):
        store.starts[step + 1] = store.starts[step] + store.sizes[a] * store.sizes[b]
    else:
        store.places[step] = min(store.places[a], store.places[b])
    at = store.places[step]
    for row in range(size):
        store.states[at + row, LABELS], store.states[at + row, BITS] = (
            store.states[source + row, LABELS],
            store.states[source + row, BITS],
        )
        store.mass[at + row] = store.mass[source + row]
    store.sizes[step], store.places[step + 1] = size, at + size


@borrowing
@kernel
def _leaf(steps: Steps, step: int, weights: np.ndarray, output: Rows, table: np.ndarray) -> int:
    variable, leaf_bits, weighed = steps.right[step], steps.bits[step], steps.weighed[step]
    u, v = np.uint64(steps.ends[step, 0]), np.uint64(steps.ends[step, 1])
    count, guess, more = 0, _0, True
    while more:
        cut_u, cut_v = guess >> (_4 * u + _2) & _1, guess >> (_4 * v + _2) & _1
        for state in range(int(variable == NO_VARIABLE), steps.arity[step]):
            labels, marks = IDENTITY, leaf_bits & ONES & ~(guess >> _2)
            joins = state > 0 and weighed == _0 and guess & _DOWN_BITS == _0
            if (weighed != _0 and (guess & weighed == _0) == (state == 0)) or (joins and cut_u != cut_v):
                continue
            if joins and cut_u == _0:
                labels, marks = join(labels, marks, u, v)
            output.states[count, LABELS], output.states[count, BITS] = labels, marks | guess
            output.mass[count] = weights[variable, state] if variable != NO_VARIABLE and len(weights) else 1.0
            if len(table):
                table[count] = ALWAYS if variable == NO_VARIABLE else state
            count += 1
        guess = (guess - (leaf_bits & _GUESSED)) & leaf_bits & _GUESSED
        more = guess != _0
    return count


@inlined
def joined_run(
    states: np.ndarray, first: int, other: np.ndarray, shared: np.uint64, labels: np.ndarray, marks: np.ndarray
) -> None:
    """Join a run of states with one other state. Each pass does one thing to the whole run, so that it vectorises."""
    unsure = other[BITS] & ONES & ~shared  # A terminal on both sides is marked already.
    for i in range(len(labels)):
        labels[i], marks[i] = states[first + i, LABELS], states[first + i, BITS] & ONES
    while unsure:
        shift, unsure = trailing_zeros(unsure), unsure & (unsure - _1)
        for i in range(len(labels)):
            marks[i] |= _1 << (_4 * (labels[i] >> shift & _15))
    followers = other[LABELS] ^ IDENTITY
    while followers:
        slot = trailing_zeros(followers) >> _2
        leader, followers = other[LABELS] >> (_4 * slot) & _15, followers & ~(_15 << (_4 * slot))
        for i in range(len(labels)):
            labels[i], marks[i] = join(labels[i], marks[i], slot, leader)


@borrowing
@kernel_of(lambda a, b, first, stop, *_: 20 * len(a.mass) * (stop - first))
def _merge(
    a: Rows,
    b: Rows,
    first: int,
    stop: int,
    rule: _Rule,
    output: Rows,
    slots: np.ndarray,
    count: int,
    table: np.ndarray,
    work: np.ndarray,
) -> tuple[int, int]:
    """Merge all of a with rows of b, while there is room. Returns the row of b to go on from, and the count."""
    states, length, agreed = a.states, len(a.mass), rule.shared & _GUESSED
    for row in range(first, stop):
        if count + length > len(output.mass):
            return row, count
        theirs = b.states[row, BITS]
        for start in range(0, length, _RUN):
            run = min(_RUN, length - start)
            labels, marks, flags = work[0, :run], work[1, :run], work[2, :run]
            joined_run(a.states, start, b.states[row], rule.shared, labels, marks)
            for i in range(run):
                held = rule.complete & (marks[i] != _0) & (marks[i] & (marks[i] - _1) == _0)
                flags[i] = (states[start + i, BITS] | theirs) & (FAILED | HELD)
                flags[i] |= HELD if held & (flags[i] == _0) else _0
            leaving = rule.leaving & ONES
            while leaving:
                slot, leaving = trailing_zeros(leaving) >> _2, leaving & (leaving - _1)
                for i in range(run):
                    labels[i], marks[i], lost = leave(labels[i], marks[i], slot)
                    flags[i] |= FAILED if lost & (flags[i] == _0) else _0
            for i in range(run):
                ours = states[start + i, BITS]
                sound = ((ours ^ theirs) & agreed == _0) & ((flags[i] != FAILED) | (not rule.only_sound))
                labels[i] = IDENTITY if flags[i] else labels[i]
                marks[i] = (ours | theirs) & _GUESSED & ~rule.leaving | (flags[i] if flags[i] else marks[i])
                flags[i] = place_of(fold(fold(_0, labels[i]), marks[i]), len(slots) - 1) if sound else _NOWHERE
            count = _collect(labels, marks, flags, a.mass[start:], b.mass[row], output, slots, count)
            for i in range(run if len(table) else 0):
                table[row * length + start + i] = np.int64(flags[i])
    return stop, count


@inlined
def _collect(
    labels: np.ndarray,
    bits: np.ndarray,
    places: np.ndarray,
    mass: np.ndarray,
    weight: float,
    output: Rows,
    slots: np.ndarray,
    count: int,
) -> int:
    """Add a run to the output, and turn its hash ``places`` into state numbers, as `intern` does but prefetching."""
    states, totals, mask = output.states, output.mass, np.uint64(len(slots) - 1)
    if count > _CACHED:
        for i in range(len(places)):
            prefetch(slots, places[i] & mask)
        for i in range(len(places)):
            prefetch(states, _2 * np.uint64(slots[places[i] & mask]))
            prefetch(totals, np.uint64(slots[places[i] & mask]))
    for i in range(len(places)):
        slot = places[i]
        if slot == _NOWHERE:
            continue
        row = np.uint64(slots[slot])
        while row and (states[row, LABELS] ^ labels[i]) | (states[row, BITS] ^ bits[i]):
            slot = (slot + _1) & mask
            row = np.uint64(slots[slot])
        if not row:
            row, slots[slot], count = np.uint64(count), count, count + 1
            states[row, LABELS], states[row, BITS], totals[row] = labels[i], bits[i], 0.0
        totals[row] += mass[i] * weight
        places[i] = row - _1
    return count


@borrowing
@kernel
def _absorb(rows: Rows, output: Rows, slots: np.ndarray, count: int, numbers: np.ndarray) -> int:
    for row in range(len(numbers)):
        output.states[count, LABELS], output.states[count, BITS] = rows.states[row, LABELS], rows.states[row, BITS]
        output.mass[count] = 0.0
        member = intern(slots, len(slots) - 1, output.states, count, 2)
        output.mass[member] += rows.mass[row]
        numbers[row], count = member - 1, count + (member == count)
    return count


@kernel
def _renumber(table: np.ndarray, numbers: np.ndarray) -> None:
    for i in range(len(table)):
        table[i] = VOID if table[i] == VOID else numbers[table[i]]

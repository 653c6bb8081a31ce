"""Logic over branch decompositions of one shape, as `product` is logic over diagrams."""

from collections.abc import Sequence

import numpy as np

from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mdd import FIRST
from bddrel.diagram.tree import ALWAYS, LEAF, NO_VARIABLE, VOID, BranchDecomposition
from bddrel.support.kernels.hashing import intern
from bddrel.support.kernels.jit import borrowing, kernel_of
from bddrel.support.limits import checkpoint, reserve

# The logic may be in this many different states over a cluster. Each multiplies the merges above it.
_MOST_CASES = 256
_SLICE = 1 << 22  # Pairs between two checks of the limits: some tens of milliseconds.


def combined(
    shape: BranchDecomposition,
    operands: Sequence[BranchDecomposition],
    stand_ins: Sequence[int],
    logic: Function,
    algebra: Algebra,
    aligned: bool,
) -> BranchDecomposition | None:
    """The branch decomposition of ``logic`` over the operands, or None if the logic takes too many cases.

    ``logic`` reads a stand-in for each operand, and any variables of the ``shape``. If ``aligned``, the operands'
    leaves make the same guesses in the same order.
    """
    if not (following := _following(shape, logic, algebra)):
        return None
    joint, outcomes = operands[0], np.arange(FIRST)[:, None]
    for other in (*operands[1:], following[0]):
        joint, pairs = _paired(joint, other, aligned)
        outcomes = np.column_stack([outcomes[pairs[:, 0]], pairs[:, 1]])
    verdicts = [
        algebra.given(following[1][case], dict(zip(stand_ins, states))) == algebra.true
        for *states, case in outcomes.tolist()
    ]
    last = joint.table[joint.starts[-2] :]
    last[:], joint.sizes[-1] = np.array([*verdicts, VOID])[last], FIRST
    return joint


def _following(
    shape: BranchDecomposition, logic: Function, algebra: Algebra
) -> tuple[BranchDecomposition, list[Function]] | None:
    """A decomposition that tracks the logic, and the functions that its last states stand for; None if too large.

    A cluster's state is what is left of the logic once the cluster's variables are known.
    """
    # For each step, each case with some variable states that give it.
    rows, tables, cases = [], [], list[dict[Function, dict[int, int]]]()
    for left, right, _, _ in shape.steps():
        checkpoint()
        if left == LEAF and right not in algebra.rank:
            rows.append((LEAF, NO_VARIABLE, 1))
            tables.append(np.array([ALWAYS]))
            cases.append({logic: {}})
        elif left == LEAF:
            rows.append((LEAF, right, algebra.arities[right]))
            tables.append(np.arange(algebra.arities[right]))
            cases.append({(state,): {right: state} for state in tables[-1].tolist()})
        else:
            pairs = [ours | theirs for theirs in cases[right].values() for ours in cases[left].values()]
            remaining = [algebra.given(logic, states) for states in pairs]
            cases.append(dict(zip(remaining, pairs)))
            if len(cases[-1]) > _MOST_CASES:
                return None
            number = {function: k for k, function in enumerate(cases[-1])}
            rows.append((left, right, len(number)))
            tables.append(np.array([number[function] for function in remaining]))
    return BranchDecomposition.of(rows, tables), list(cases[-1])


def _paired(
    one: BranchDecomposition, two: BranchDecomposition, aligned: bool
) -> tuple[BranchDecomposition, np.ndarray]:
    """The product of two decompositions, and the pair of their states that each of its last states stands for."""
    rows, tables, states = [], [], dict[int, np.ndarray]()
    for step, ((left, right, size, table), (other_left, other_right, other_size, other)) in enumerate(
        zip(one.steps(), two.steps())
    ):
        checkpoint()
        if left == LEAF:
            agree = (table[:, None] == other) | (table[:, None] == ALWAYS) | (other == ALWAYS)
            agree &= (table[:, None] != VOID) & (other != VOID)
            ours, theirs = (
                np.eye(size, dtype=bool) & agree if aligned and np.array_equal(table, other) else agree
            ).nonzero()
            right, pairs = max(right, other_right), np.column_stack([ours, theirs]).astype(np.int32)
            tables.append(np.maximum(table[ours], other[theirs]))
        else:
            other = other.reshape(-1, two.sizes[other_left])
            tables_of_both = table.reshape(-1, one.sizes[left]), (other if other_left == left else other.T).copy()
            merged, pairs = _merged(tables_of_both, states.pop(left), states.pop(right), max(size, other_size))
            tables.append(merged)
        states[step] = pairs
        rows.append((left, right, len(pairs)))
    return BranchDecomposition.of(rows, tables), pairs


def _merged(
    tables: tuple[np.ndarray, np.ndarray], left: np.ndarray, right: np.ndarray, expected: int
) -> tuple[np.ndarray, np.ndarray]:
    """The table of one merge, and its states. Each state is a row with a state of each decomposition."""
    reserve(8.0 * len(left) * len(right))
    table, room = np.empty((len(right), len(left)), np.int32), 4 << expected.bit_length()
    while True:
        reserve(16 * room)
        states, slots, count = np.empty((room, 2), np.int32), np.zeros(2 * room, np.int32), 1
        for start in range(0, len(right), run := 1 + _SLICE // len(left)):
            checkpoint()
            count = _fill(*tables, left, right[start : start + run], states, slots, count, table[start:])
        if count < room:
            return table.ravel(), states[1:count].copy()
        room *= 4


@borrowing
@kernel_of(lambda one, two, left, right, *_: 5 * len(left) * len(right))
def _fill(
    one: np.ndarray,
    two: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    states: np.ndarray,
    slots: np.ndarray,
    count: int,
    table: np.ndarray,
) -> int:
    """Fill the table of a merge. Returns the next free row of ``states``, and stops early if they are full."""
    for b in range(len(right)):
        for a in range(len(left)):
            if count == len(states):
                return count
            states[count, 0], states[count, 1] = one[right[b, 0], left[a, 0]], two[right[b, 1], left[a, 1]]
            row = 0 if VOID in (states[count, 0], states[count, 1]) else intern(slots, len(slots) - 1, states, count, 2)
            table[b, a], count = row - 1, count + (row == count)
    return count

"""Logic over branch decompositions of one shape. It is to them what `product` is to diagrams."""

from collections.abc import Sequence

import numpy as np

from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.mdd import FIRST
from bddrel.diagram.tree import ALWAYS, LEAF, NO_VARIABLE, VOID, BranchDecomposition
from bddrel.support.limits import checkpoint, reserve

# The logic may be in this many different states over a cluster. Each multiplies the merges above it.
_MOST_CASES = 256
_COUNTED = 1 << 22  # Up to this many possible pairs are numbered by a table of flags, which is faster than sorting.


def combined(
    shape: BranchDecomposition,
    operands: Sequence[BranchDecomposition],
    stand_ins: Sequence[int],
    logic: Function,
    algebra: Algebra,
    aligned: bool,
) -> BranchDecomposition | None:
    """``logic`` reads a stand-in for each operand, and any variables of the ``shape``. None if it takes too many cases.

    If ``aligned``, the operands' leaves make the same guesses in the same order.
    """
    if not (following := _following(shape, logic, algebra)):
        return None
    joint, outcomes = operands[0], np.arange(FIRST)[:, None]
    for other in (*operands[1:], following[0]):
        joint, ours, theirs = _paired(joint, other, aligned)
        outcomes = np.column_stack([outcomes[ours], theirs])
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
    """One whose state is what is left of the logic, once the cluster's variables are known; and its last states."""
    rows, tables, cases = [], [], list[dict[Function, dict[int, int]]]()  # Each case with some states that give it.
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
) -> tuple[BranchDecomposition, np.ndarray, np.ndarray]:
    """A state is one of each that can occur together. Also gives those two for each state of the last step."""
    rows, tables, states = [], [], dict[int, tuple[np.ndarray, np.ndarray]]()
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
            right = max(right, other_right)
            tables.append(np.maximum(table[ours], other[theirs]))
        else:
            (a, other_a), (b, other_b) = states.pop(left), states.pop(right)
            reserve(40.0 * len(a) * len(b))
            other = other.reshape(-1, two.sizes[other_left])
            first = table.reshape(-1, one.sizes[left])[b].take(a, axis=1).ravel()
            second = (other if other_left == left else other.T)[other_b].take(other_a, axis=1).ravel()
            codes = np.where(
                (first == VOID) | (second == VOID), size * other_size, first.astype(np.int64) * other_size + second
            )
            distinct, numbers = _numbered(codes, size * other_size)
            ours, theirs = np.divmod(distinct, other_size)
            tables.append(numbers)
        states[step] = ours, theirs
        rows.append((left, right, len(ours)))
    return BranchDecomposition.of(rows, tables), ours, theirs


def _numbered(codes: np.ndarray, void: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct codes below ``void``, and the place of each code among them."""
    if void > max(_COUNTED, 4 * len(codes)):
        distinct = np.unique(codes[codes < void])
        return distinct, np.where(codes < void, np.searchsorted(distinct, codes), VOID).astype(np.int32)
    seen = np.zeros(void + 1, bool)
    seen[codes] = True
    distinct, number = np.flatnonzero(seen[:-1]), np.empty(void + 1, np.int32)
    number[distinct], number[void] = np.arange(len(distinct)), VOID
    return distinct, number[codes]

"""The pass up a branch decomposition and the pass down, in any arithmetic.

``weights[k, state]`` is the weight of a state of the k-th of ``decomposition.variables``. The pass up gives each state
of each step its **inside** value: the sum, over the ways to reach it, of the product of their weights. The pass down
gives its **outside** value: the same sum over the ways to go on from it to one outcome.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bddrel.diagram.tree import LEAF, NO_VARIABLE, VOID, BranchDecomposition
from bddrel.support.limits import checkpoint, reserve

if TYPE_CHECKING:
    from bddrel.analysis.evaluation.arithmetic import Arithmetic


def inside_values(
    decomposition: BranchDecomposition, weights: np.ndarray, arithmetic: "Arithmetic", keep: bool = True
) -> list[np.ndarray]:
    """The inside values of each step. Unless ``keep``, a step's values are dropped once they have been read."""
    reserve(8 * decomposition.size * keep)
    constants = np.concatenate([arithmetic.ones(1), arithmetic.zeros(1)])  # ALWAYS and VOID count from the end.
    inside, rows = list[np.ndarray](), iter(weights)
    for left, right, size, table in decomposition.steps():
        if left == LEAF:
            inside.append((constants if right == NO_VARIABLE else next(rows))[table])
            continue
        total = arithmetic.zeros(size)
        for a, b, state in _pairs(table, len(inside[left]), arithmetic.run):
            arithmetic.accumulate(total, state, arithmetic.multiply(inside[left][a], inside[right][b]))
        inside.append(total)
        if not keep:
            inside[left] = inside[right] = constants
    return inside


def outside_values(
    decomposition: BranchDecomposition, inside: list[np.ndarray], outcome: int | np.ndarray, arithmetic: "Arithmetic"
) -> list[np.ndarray]:
    """The outside values of each step. ``outcome`` is one last state, or an array with a value for every last state."""
    reserve(8 * decomposition.size)
    outside = [arithmetic.zeros(len(values)) for values in inside]
    if isinstance(outcome, np.ndarray):
        outside[-1] = outcome
    else:
        outside[-1][[outcome]] = arithmetic.ones(1)
    for step, (left, right, _, table) in reversed(list(enumerate(decomposition.steps()))):
        for a, b, state in _pairs(table, len(inside[left]), arithmetic.run) if left != LEAF else ():
            onward = outside[step][state]
            arithmetic.accumulate(outside[left], a, arithmetic.multiply(onward, inside[right][b]))
            arithmetic.accumulate(outside[right], b, arithmetic.multiply(onward, inside[left][a]))
    return outside


def given_each_state(
    decomposition: BranchDecomposition, outside: list[np.ndarray], states: int, arithmetic: "Arithmetic"
) -> np.ndarray:
    """``result[k, state]``: the value of the outcome when the k-th variable is in that state."""
    given = arithmetic.zeros(len(decomposition.variables), states)
    rows = iter(given)
    for step, (left, right, _, table) in enumerate(decomposition.steps()):
        if left == LEAF and right != NO_VARIABLE:
            arithmetic.accumulate(next(rows), table, outside[step])
    return given


def _pairs(table: np.ndarray, width: int, run: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The left state, right state and merged state of the pairs that can go together, a run at a time."""
    for start in range(0, len(table), run):
        checkpoint()
        places = start + (table[start : start + run] != VOID).nonzero()[0]
        right, left = np.divmod(places, width)
        yield left, right, table[places]

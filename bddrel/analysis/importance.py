"""Importance measures. docs/importance.md defines them."""

import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.analysis.arithmetic import FLOATS, FRACTIONS, LEAST_COST
from bddrel.analysis.evaluator import Conditionals, conditionals
from bddrel.diagram.tree import Tree
from bddrel.model.system import System
from bddrel.model.weights import exact_weights, float_weights, pinned, require
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

# With failure above the first, what underflows is too small to show. Below the second, floats lose digits.
_RARE, _UNDERFLOWING = 1e-100, 1e-290
DEFAULT_MEASURES = ("birnbaum", "criticality", "improvement", "raw", "rrw", "structural")
MEASURES = (*DEFAULT_MEASURES, "fussell_vesely")


def state_table(tree: Tree, system: System, p: Any, exact: bool) -> tuple[np.ndarray, Conditionals]:
    """The state probabilities, 0 where they are neither known nor needed, and the conditionals under them."""
    weights = float_weights(system, p)
    if not exact:
        require(system, weights, tree.variables)
        return np.nan_to_num(weights), conditionals(tree, weights, FLOATS)
    known = np.flatnonzero(~np.isnan(weights).any(axis=1)).tolist()
    rows, table = exact_weights(system, known, p, symbolic=True), np.zeros(weights.shape, object)
    for variable, row in (rows | exact_weights(system, tree.variables.tolist(), p)).items():
        table[variable, : len(row)] = row
    return table, conditionals(tree, table, FRACTIONS)


def ratio_table(tree: Tree, system: System, p: Any, exact: bool) -> tuple[np.ndarray, Conditionals]:
    """The same, but in Fractions where failure is too rare for floats, since ratios of such chances are ordinary."""
    weights, given = state_table(tree, system, p, exact)
    if exact or given.total_false > _RARE or not _has_underflowed(tree, weights, given):
        return weights, given
    # The smaller side is the precise one.
    table = np.vectorize(Fraction, [object])(weights)
    rows, likeliest = np.arange(len(table)), weights.argmax(axis=1)
    table[rows, likeliest] += (1 - table.sum(axis=1)) * weights.any(axis=1)
    return table, conditionals(tree, table, FRACTIONS)


def _has_underflowed(tree: Tree, weights: np.ndarray, given: Conditionals) -> bool:
    """A chance of 0 may also be true, as where components are perfect."""
    if not (tiny := given.false[tree.variables, :2] <= _UNDERFLOWING).any():
        return False
    least_cost = conditionals(tree, np.where(weights > 0, 0.0, math.inf), LEAST_COST).false[tree.variables, :2]
    return bool((least_cost[tiny] < math.inf).any())


def as_floats(values: np.ndarray) -> np.ndarray:
    if values.dtype != object:
        return values
    return np.array([float(x) if abs(x) < sys.float_info.max else math.copysign(math.inf, x > 0 or -1) for x in values])


def probabilistic(weights: np.ndarray, given: Conditionals, arities: Sequence[int]) -> dict[str, np.ndarray]:
    """Long fractions are slow, so their rows are taken a run at a time."""
    runs, length = [], FRACTIONS.run // 4 if weights.dtype == object else max(1, len(weights))
    for start in range(0, max(1, len(weights)), length):
        checkpoint()
        rows = slice(start, start + length)
        some = Conditionals(given.true[rows], given.false[rows], given.gain[rows], given.total_false)
        runs.append(_measures(weights[rows], some, arities[rows]))
    return {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}


def _measures(weights: np.ndarray, given: Conditionals, arities: Sequence[int]) -> dict[str, np.ndarray]:
    improvement = (given.gain[:, 1:] * np.cumsum(weights, axis=1)[:, :-1] * _exists(weights, arities)).sum(axis=1)
    failure = np.full(len(weights), given.total_false, weights.dtype)
    return {
        "birnbaum": birnbaum(given, arities),
        "criticality": ratio(improvement, failure, 0),
        "improvement": improvement,
        "raw": ratio(given.false[:, 0], failure, 1),
        "rrw": ratio(failure, given.false[np.arange(len(weights)), np.array(arities, int) - 1], 1),
    }


def birnbaum(given: Conditionals, arities: Sequence[int]) -> np.ndarray:
    return np.asarray((given.gain[:, 1:] * _exists(given.gain, arities)).sum(axis=1))


def structural(tree: Tree, arities: Sequence[int], exact: bool) -> np.ndarray:
    shares = np.array([Fraction(1, arity) if exact else 1 / arity for arity in arities], object if exact else float)
    exists = np.arange(max(arities, default=2)) < np.array(arities, int)[:, None]
    return birnbaum(conditionals(tree, shares[:, None] * exists, FRACTIONS if exact else FLOATS), arities)


def joint(tree: Tree, weights: np.ndarray, arities: Sequence[int], variables: Sequence[int]) -> np.ndarray:
    """How the Birnbaum importance of each variable changes when another goes from down to its best state."""
    reserve(24 * len(variables) ** 2)
    rows, used = np.zeros((len(variables), len(variables))), set(tree.variables.tolist())
    for row, variable in enumerate(variables):
        report("Joint importance", row, len(variables))
        for sign, state in ((1, arities[variable] - 1), (-1, 0)) if variable in used else ():
            checkpoint()
            rows[row] += (
                sign * birnbaum(conditionals(tree, pinned(weights, {variable: state}), FLOATS), arities)[variables]
            )
    return (rows + rows.T) / 2


def ratio(top: np.ndarray, bottom: np.ndarray, neutral: int) -> np.ndarray:
    """``top / bottom``, where 0 / 0 is ``neutral`` and anything else over 0 is infinite."""
    result = np.where(top == 0, neutral, np.where(top > 0, math.inf, -math.inf)).astype(top.dtype)
    with np.errstate(over="ignore"):
        result[bottom != 0] = top[bottom != 0] / bottom[bottom != 0]
    return result


def _exists(table: np.ndarray, arities: Sequence[int]) -> np.ndarray:
    """Which of the states from 1 up each variable has."""
    return np.arange(1, table.shape[1]) < np.array(arities, int)[:, None]

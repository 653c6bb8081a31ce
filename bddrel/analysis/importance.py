"""Importance measures. docs/importance.md defines them."""

import math
import sys
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import cache
from numbers import Real

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, FRACTIONS, Arithmetic
from bddrel.analysis.evaluation.evaluator import Conditionals, conditionals
from bddrel.diagram.tree import Tree
from bddrel.model.weights import pinned
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

DEFAULT_MEASURES = ("birnbaum", "criticality", "improvement", "raw", "rrw", "structural")
MEASURES = (*DEFAULT_MEASURES, "fussell_vesely", "barlow_proschan")


def as_floats(values: np.ndarray) -> np.ndarray:
    if values.dtype != object:
        return values
    return np.array([float(x) if abs(x) < sys.float_info.max else math.copysign(math.inf, x > 0 or -1) for x in values])


def probabilistic(
    weights: np.ndarray, given: Conditionals, arities: Sequence[int], wanted: Collection[str]
) -> dict[str, np.ndarray]:
    """The wanted measures that depend on probabilities. Long fractions are slow, so their rows go a run at a time."""
    runs, length = [], FRACTIONS.run // 4 if weights.dtype == object else max(1, len(weights))
    for start in range(0, max(1, len(weights)), length):
        checkpoint()
        rows = slice(start, start + length)
        some = Conditionals(given.true[rows], given.false[rows], given.gain[rows], given.total_false)
        runs.append(_measures(weights[rows], some, arities[rows], wanted))
    return {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}


def _measures(
    weights: np.ndarray, given: Conditionals, arities: Sequence[int], wanted: Collection[str]
) -> dict[str, np.ndarray]:
    to_gain = cache(lambda: improvement(given.gain, weights, arities))
    failure = np.full(len(weights), given.total_false, weights.dtype)
    measures: dict[str, Callable[[], np.ndarray]] = {
        "birnbaum": lambda: birnbaum(given.gain, arities),
        "criticality": lambda: ratio(to_gain(), failure, 0, -1),
        "improvement": to_gain,
        "raw": lambda: ratio(given.false[:, 0], failure, 1),
        "rrw": lambda: ratio(failure, given.false[np.arange(len(weights)), np.array(arities, int) - 1], 1),
    }
    return {name: measure() for name, measure in measures.items() if name in wanted}


def birnbaum(gains: np.ndarray, arities: Sequence[int]) -> np.ndarray:
    return np.asarray((gains[:, 1:] * _exists(gains, arities)).sum(axis=1))


def improvement(gains: np.ndarray, weights: np.ndarray, arities: Sequence[int]) -> np.ndarray:
    below = np.cumsum(weights, axis=1)[:, :-1]
    return np.asarray((gains[:, 1:] * (below * _exists(weights, arities))).sum(axis=1))


def structural(tree: Tree, arities: Sequence[int], exact: bool) -> np.ndarray:
    shares = np.array([Fraction(1, arity) if exact else 1 / arity for arity in arities], object if exact else float)
    exists = np.arange(max(arities, default=2)) < np.array(arities, int)[:, None]
    return birnbaum(conditionals(tree, shares[:, None] * exists, FRACTIONS if exact else FLOATS).gain, arities)


def joint(
    tree: Tree, weights: np.ndarray, arithmetic: Arithmetic, arities: Sequence[int], variables: Sequence[int]
) -> np.ndarray:
    """How the Birnbaum importance of each variable changes when another goes from down to its best state."""
    reserve(24 * len(variables) ** 2)
    rows, used = arithmetic.zeros(len(variables), len(variables)), set(tree.variables.tolist())
    for row, variable in enumerate(variables):
        report("Joint importance", row, len(variables))
        for sign, state in ((1, arities[variable] - 1), (-1, 0)) if variable in used else ():
            checkpoint()
            given = conditionals(tree, pinned(weights, {variable: state}), arithmetic)
            rows[row] += sign * birnbaum(given.gain, arities)[variables]
    # In floats the matrix is not quite symmetric.
    return (rows + rows.T) / 2 if arithmetic is FLOATS else rows


def ratio(top: np.ndarray, bottom: np.ndarray, neutral: int, sign: int = 1) -> np.ndarray:
    """``top / bottom``, where 0 / 0 is ``neutral`` and anything else over 0 is infinite, with a formula's ``sign``."""
    result, defined = np.full(len(top), neutral, top.dtype), bottom != 0
    for k in np.flatnonzero(~defined & (top != 0)):
        result[k] = math.inf * (sign if not isinstance(top[k], Real) else 1 if top[k] > 0 else -1)
    with np.errstate(over="ignore"):
        result[defined] = top[defined] / bottom[defined]
    return result


def _exists(table: np.ndarray, arities: Sequence[int]) -> np.ndarray:
    """Which of the states from 1 up each variable has."""
    return np.arange(1, table.shape[1]) < np.array(arities, int)[:, None]

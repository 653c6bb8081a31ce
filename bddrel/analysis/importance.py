"""Importance measures. docs/importance.md defines them."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.analysis.conditional import Conditionals, conditionals, exact_conditionals
from bddrel.analysis.minimal import Sets
from bddrel.diagram.algebra import Algebra
from bddrel.diagram.mdd import Diagram
from bddrel.model.system import System
from bddrel.model.weights import exact_weights, float_weights, pinned, require
from bddrel.support.progress import report

DEFAULT_MEASURES = ("birnbaum", "criticality", "improvement", "raw", "rrw", "structural")
MEASURES = (*DEFAULT_MEASURES, "fussell_vesely")


def state_table(diagram: Diagram, system: System, p: Any, exact: bool) -> tuple[np.ndarray, Conditionals]:
    """The state probabilities, 0 where they are neither known nor needed, and the conditionals under them."""
    weights = float_weights(system, p)
    if not exact:
        require(system, weights, diagram.variables)
        return np.nan_to_num(weights), conditionals(diagram, weights)
    rows, table = exact_weights(system, diagram.variables.tolist(), p), np.zeros(weights.shape, object)
    for variable, row in rows.items():
        table[variable, : len(row)] = row
    return table, exact_conditionals(diagram, rows, table.shape)


def probabilistic(weights: np.ndarray, given: Conditionals, arities: Sequence[int]) -> dict[str, np.ndarray]:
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


def structural(diagram: Diagram, arities: Sequence[int], exact: bool) -> np.ndarray:
    shape = len(arities), max(arities, default=2)
    if exact:
        rows = {i: [Fraction(1, arities[i])] * arities[i] for i in diagram.variables.tolist()}
        return birnbaum(exact_conditionals(diagram, rows, shape), arities)
    return birnbaum(conditionals(diagram, np.ones(shape) / np.array(arities, int)[:, None]), arities)


def joint(diagram: Diagram, weights: np.ndarray, arities: Sequence[int], variables: Sequence[int]) -> np.ndarray:
    """How the Birnbaum importance of each variable changes when another goes from down to its best state."""
    rows, used = np.zeros((len(variables), len(variables))), set(diagram.variables.tolist())
    for row, variable in enumerate(variables):
        report("Joint importance", row, len(variables))
        for sign, state in ((1, arities[variable] - 1), (-1, 0)) if variable in used else ():
            rows[row] += sign * birnbaum(conditionals(diagram, pinned(weights, {variable: state})), arities)[variables]
    return (rows + rows.T) / 2


def cut_unions(cuts: Sets, order: Sequence[int], arities: Sequence[int]) -> Iterator[tuple[int, Diagram]]:
    """For each variable, the event that some minimal cut which holds it is wholly down."""
    algebra = Algebra(order, arities)
    down = {variable: ~algebra.reaches(variable) for variable in order}
    union = [algebra.false, algebra.true]
    for variable, _, low, high in cuts.inner():
        union.append(algebra.either(union[low], algebra.both(down[variable], union[high])))
    for rank, wanted in enumerate(order):
        report("Fussell-Vesely", rank, len(order))
        part = [algebra.false, algebra.false]
        for variable, _, low, high in cuts.inner():
            if algebra.rank[variable] > rank:
                part.append(algebra.false)
            else:
                rest = union[high] if variable == wanted else part[high]
                part.append(algebra.either(part[low], algebra.both(down[variable], rest)))
        yield wanted, algebra.diagram(part[cuts.root])


def ratio(top: np.ndarray, bottom: np.ndarray, neutral: int) -> np.ndarray:
    """``top / bottom``, where 0 / 0 is ``neutral`` and anything else over 0 is infinite."""
    result = np.where(top == 0, neutral, np.where(top > 0, math.inf, -math.inf)).astype(top.dtype)
    with np.errstate(over="ignore"):
        result[bottom != 0] = top[bottom != 0] / bottom[bottom != 0]
    return result


def _exists(table: np.ndarray, arities: Sequence[int]) -> np.ndarray:
    """Which of the states from 1 up each variable has."""
    return np.arange(1, table.shape[1]) < np.array(arities, int)[:, None]

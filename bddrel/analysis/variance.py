"""The variance of a probability whose inputs are uncertain, and each one's share of it.

The probability is linear in each p. A part that holds uncertain inputs is itself an uncertain input of the part above,
and the other parts only pass on their means.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS
from bddrel.analysis.evaluation.evaluator import at_points
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, all_working
from bddrel.diagram.tree import BranchDecomposition, Part, Tree
from bddrel.model.weights import pinned
from bddrel.support.errors import TooLargeError
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

# Corners are always tried for this many inputs of one part. For more, only up to this many products, a few seconds'
# worth, since on a small network the pairs of nodes of one flat diagram then cost less.
_FEW_INPUTS, _MOST_PRODUCTS = 14, 4e9
_MOST_INPUTS = 22  # Each corner takes 8 bytes for each input.
# The most inputs, exactly and in floats. Each further input doubles the evaluations.
_MOST_EXACT, _MOST_CORNERED = 12, 18
# Up to this many pairs of nodes are used even where corners would be faster, as they lose less to rounding.
_CHEAP_PAIRS = 1e7


def suits(tree: Tree, variances: Mapping[int, float]) -> bool:
    """Whether no branch decomposition holds too many uncertain inputs."""
    return all(
        (inputs := len(variances.keys() & part.variables.tolist())) <= _FEW_INPUTS
        or (inputs <= _MOST_INPUTS and len(part.table) << inputs <= _MOST_PRODUCTS)
        for _, part in tree.live
        if isinstance(part, BranchDecomposition)
    )


def variance_shares(tree: Tree, means: np.ndarray, variances: Mapping[int, float]) -> tuple[float, dict[int, float]]:
    """The variance, and for each uncertain two-state variable the part that would vanish if its p were known."""
    means, variances = np.pad(means, ((0, len(tree.parts) + 1), (0, 0))), dict(variances)
    within: dict[int, dict[int, float]] = {}
    for variable, part in [*tree.live, (-1, tree.top)]:
        means[variable, :FIRST] = FLOATS.outcomes(part, means[part.variables])
        if inputs := {i: variances[i] for i in part.variables.tolist() if variances.get(i)}:
            smaller = int(means[variable, :FIRST].argmin())
            variances[variable], within[variable] = (
                _by_pairs(part, means, inputs)
                if isinstance(part, Diagram) and _pairs_pay(part, len(inputs))
                else _by_corners(part, means, inputs, smaller)
            )
    totals = {-1: variances.get(-1, 0.0)}
    for variable, shares in reversed(within.items()):
        share = totals.get(variable, 0.0) / (variances[variable] or math.inf)
        totals |= {i: total * share for i, total in shares.items()}
    return totals[-1], totals


def variance_by_corners(
    mean: Callable[[np.ndarray], Any], weights: np.ndarray, variances: Mapping[int, Any]
) -> tuple[Any, dict[int, tuple[Any, Any]]]:
    """The variance of a mean, in any arithmetic, and each input's share: alone, and with all its interactions."""
    if len(variances) > (most := _MOST_EXACT if weights.dtype == object else _MOST_CORNERED):
        raise TooLargeError(
            f"this variance takes at most {most} uncertain inputs that act together; give fewer, or draw their values "
            "and ask scenarios()"
        )
    corners = itertools.product((0, 1), repeat=len(variances))
    terms = np.empty(2 ** len(variances), weights.dtype)
    for k, corner in enumerate(corners):
        checkpoint()
        report("Trying each input at 0 and 1", k, len(terms))
        terms[k] = mean(pinned(weights, dict(zip(variances, corner))))
    terms, factors = terms.reshape([2] * len(variances)), np.ones((), weights.dtype)
    for axis, (i, variance) in enumerate(variances.items()):
        low, high = np.split(terms, 2, axis)
        terms = np.concatenate([low * weights[i, FALSE] + high * weights[i, TRUE], high - low], axis)
        factors = np.multiply.outer(factors, np.fromiter([1, variance], weights.dtype))
    squares = np.asarray(terms * terms * factors)
    with_each = {i: squares.take([1], axis) for axis, i in enumerate(variances)}
    return sum(squares.flat[1:]), {i: (squared.flat[0], squared.sum()) for i, squared in with_each.items()}


def _pairs_pay(diagram: Diagram, inputs: int) -> bool:
    pairs = float((diagram.widths.astype(float) ** 2).sum())
    return inputs > _MOST_INPUTS or pairs < max(_CHEAP_PAIRS, diagram.size * 2.0**inputs / 20)


def _by_corners(
    part: Part, means: np.ndarray, variances: Mapping[int, float], outcome: int
) -> tuple[float, dict[int, float]]:
    """The variance and its shares, from the outcome with each input at 0 or 1.

    Every set of inputs adds the square of its mixed difference.
    """
    reserve(40.0 * (len(variances) + 1) * 2 ** len(variances))
    top = all_working([len(means)], [2])
    tree = Tree(top.negated() if outcome == FALSE else top, len(means), (part,))
    column = np.full(len(means), -1)
    column[list(variances)] = range(len(variances))
    up = np.indices([2] * len(variances), np.int8).reshape(len(variances), -1).astype(float)
    terms = at_points(tree, means, column, 1 - up, up).reshape([2] * len(variances))
    for axis, (i, variance) in enumerate(variances.items()):
        low, high = np.moveaxis(terms, axis, 0)
        terms = np.stack([means[i, FALSE] * low + means[i, TRUE] * high, math.sqrt(variance) * (high - low)], axis)
    squares = terms**2
    totals = {i: float(squares.take(1, axis).sum()) for axis, i in enumerate(variances)}
    return float(squares.ravel()[1:].sum()), totals


def _by_pairs(diagram: Diagram, means: np.ndarray, variances: Mapping[int, float]) -> tuple[float, dict[int, float]]:
    """The variance and its shares, from the second moments of each pair of nodes on one level."""
    sides = (FIRST + diagram.widths).astype(float)
    reserve(8 * (sides**2).sum() + 48 * sides.max(initial=0) ** 2)
    values, covariance, steps = np.eye(FIRST), np.zeros((FIRST, FIRST)), []
    for variable, layer in diagram.upward():
        mean = _transition(layer, means[variable], len(values), 1.0)
        change, moments = None, None
        if variances.get(variable):
            change = _transition(layer, np.array([-1.0, 1.0]), len(values), 0.0)
            # Subtract on the side that is nearer 0, where floats are finer.
            by_false, by_true = (change @ values).T
            gain = np.where((mean @ values)[:, 0] < 0.5, -by_false, by_true)
            moments = variances[variable] * (_sandwich(change, covariance) + np.outer(gain, gain))
        values, covariance = mean @ values, _sandwich(mean, covariance) + (0 if moments is None else moments)
        steps.append((variable, mean, change, moments))
    reach, totals = np.zeros_like(covariance), {}
    reach[diagram.root, diagram.root] = 1.0
    while steps:
        checkpoint()
        variable, mean, change, moments = steps.pop()
        onward = _sandwich(mean.T, reach)
        if change is not None and moments is not None:
            totals[variable] = max(0.0, float(np.vdot(reach, moments)))
            onward += variances[variable] * _sandwich(change.T, reach)
        reach = onward
    return max(0.0, float(covariance[diagram.root, diagram.root])), totals


def _transition(layer: np.ndarray, weights: np.ndarray, below: int, stay: float) -> Any:
    """The sparse matrix of weights from a level's terminals and nodes to the next level's."""
    from scipy import sparse

    nodes, arity = layer.shape
    data = np.concatenate([[stay] * FIRST, np.tile(weights[:arity], nodes)])
    rows = np.concatenate([np.arange(FIRST), FIRST + np.repeat(np.arange(nodes), arity)])
    return sparse.csr_array((data, (rows, np.concatenate([np.arange(FIRST), layer.ravel()]))), (FIRST + nodes, below))


def _sandwich(matrix: Any, symmetric: np.ndarray) -> np.ndarray:
    return np.asarray(matrix @ (matrix @ symmetric).T)

"""The variance of a probability whose inputs are uncertain, and each one's share of it.

The probability is linear in each p, so its second moments follow pairs of nodes that lie on the same level.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bddrel.diagram.mdd import FIRST, Diagram
from bddrel.support.limits import checkpoint, reserve


def variance_shares(
    diagram: Diagram, means: np.ndarray, variances: Mapping[int, float]
) -> tuple[float, dict[int, float]]:
    """The variance, and for each uncertain two-state variable the part of it that is gone once that is known."""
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
    """From a level's terminals and nodes to those of the next."""
    from scipy import sparse

    nodes, arity = layer.shape
    data = np.concatenate([[stay] * FIRST, np.tile(weights[:arity], nodes)])
    rows = np.concatenate([np.arange(FIRST), FIRST + np.repeat(np.arange(nodes), arity)])
    return sparse.csr_array((data, (rows, np.concatenate([np.arange(FIRST), layer.ravel()]))), (FIRST + nodes, below))


def _sandwich(matrix: Any, symmetric: np.ndarray) -> np.ndarray:
    return np.asarray(matrix @ (matrix @ symmetric).T)

"""A diagram in floats, and in batches of floats: two or three times as fast as its branch decomposition."""

from typing import NamedTuple

import numpy as np

from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, Flat
from bddrel.support.kernels.instructions import LANES, weighted_pair
from bddrel.support.kernels.jit import kernel, kernel_of
from bddrel.support.limits import reserve

GAIN = 2  # The ``planes`` of `condition` are indexed by FALSE, TRUE and GAIN.
_SLICE = 2_000_000  # Nodes, each at LANES points, between two checks of the limits: some tens of milliseconds.


class Varied(NamedTuple):
    column: np.ndarray
    down: np.ndarray
    up: np.ndarray


def outcomes(diagram: Diagram, weights: np.ndarray) -> np.ndarray:
    return np.array(_evaluate(diagram.by_level, weights, np.empty((2, FIRST + diagram.width, 2)))[::-1])


def effects(diagram: Diagram, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    reserve(16 * diagram.size)
    values, reaches, planes = workspace(diagram, weights.shape)
    return np.array(condition(diagram.by_level, weights, values, reaches, planes)[::-1]), planes[:GAIN], planes[GAIN]


def workspace(diagram: Diagram, shape: tuple) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ``values``, ``reaches`` and ``planes`` that `condition` writes to, for weights of this shape."""
    values = np.empty((diagram.size + FIRST * (len(diagram.variables) + 1), 2))
    return values, np.empty((2, FIRST + diagram.width)), np.zeros((3, *shape))


def points_at_once(diagram: Diagram) -> int:
    return LANES * max(1, _SLICE // (diagram.size + 1))


def at_points(diagram: Diagram, weights: np.ndarray, varied: Varied, results: np.ndarray, run: slice) -> None:
    values = np.empty((2, (FIRST + diagram.width) * LANES))
    _at_points(diagram.flat, weights, varied, values, results, run.start, run.stop)


@kernel
def weigh_level(layer: np.ndarray, arity: int, weights: np.ndarray, below: np.ndarray, values: np.ndarray) -> None:
    """``values[node]`` is the node's chance of false and of true, from those of the level ``below``."""
    values[FALSE, FALSE] = values[TRUE, TRUE] = 1.0
    values[FALSE, TRUE] = values[TRUE, FALSE] = 0.0
    q, p = weights[0], weights[1]
    for node in range(len(layer) // arity):
        at = np.uint64(node * arity)
        low, high = np.uint64(layer[at]), np.uint64(layer[at + np.uint64(1)])
        false = q * below[low, FALSE] + p * below[high, FALSE]
        true = q * below[low, TRUE] + p * below[high, TRUE]
        for state in range(2, arity):
            child = layer[node * arity + state]
            false += weights[state] * below[child, FALSE]
            true += weights[state] * below[child, TRUE]
        values[FIRST + node, FALSE], values[FIRST + node, TRUE] = false, true


@kernel
def _evaluate(diagram: Flat, weights: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    variables, arities, _, starts, children, root = diagram
    below, here = values[0], values[1]
    below[FALSE, FALSE] = below[TRUE, TRUE] = 1.0
    below[FALSE, TRUE] = below[TRUE, FALSE] = 0.0
    for level in range(len(variables) - 1, -1, -1):
        weigh_level(children[starts[level] : starts[level + 1]], arities[level], weights[variables[level]], below, here)
        below, here = here, below
    return below[root, TRUE], below[root, FALSE]


@kernel_of(lambda diagram, *rest: (len(diagram.children) / 8 + len(diagram.variables)) * (rest[-1] - rest[-2]))
def _at_points(
    diagram: Flat,
    weights: np.ndarray,
    varied: Varied,
    values: np.ndarray,
    results: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Evaluate a diagram at many points.

    A node holds a run of points, so that one vector instruction serves several.
    """
    variables, arities, widths, starts, children, root = diagram
    column, down, up = varied
    lanes = np.uint64(LANES)
    chances = np.empty(weights.shape[1] * LANES)
    for first in range(start, stop, LANES):
        below, here = values[0], values[1]
        for lane in range(LANES):
            below[lane] = here[lane] = 0.0
            below[LANES + lane] = here[LANES + lane] = 1.0
        for level in range(len(variables) - 1, -1, -1):
            variable, arity = variables[level], arities[level]
            for lane in range(LANES):
                for state in range(arity):
                    chances[state * LANES + lane] = weights[variable, state]
                if column[variable] >= 0:
                    chances[lane] = down[column[variable], first + lane]
                    chances[LANES + lane] = up[column[variable], first + lane]
            for node in range(widths[level]):
                at = starts[level] + node * arity
                target = np.uint64(FIRST + node) * lanes
                weighted_pair(here, target, below, children[at] * LANES, children[at + 1] * LANES, chances)
                for state in range(2, arity):
                    source = children[at + state] * LANES
                    for lane in range(LANES):
                        here[(FIRST + node) * LANES + lane] += chances[state * LANES + lane] * below[source + lane]
            below, here = here, below
        for lane in range(LANES):
            results[first + lane] = below[root * LANES + lane]


@kernel
def condition(
    diagram: Flat, weights: np.ndarray, values: np.ndarray, reaches: np.ndarray, planes: np.ndarray
) -> tuple[float, float]:
    """Fill ``planes`` with the outcomes given each state of each variable. Returns the chances of true and false.

    ``values`` holds each level's terminals and nodes in turn, and ``reaches`` the chance of arriving at each node.
    """
    variables, arities, widths, starts, children, root = diagram
    at = len(values) - FIRST
    values[at + FALSE, FALSE] = values[at + TRUE, TRUE] = 1.0
    values[at + FALSE, TRUE] = values[at + TRUE, FALSE] = 0.0
    for level in range(len(variables) - 1, -1, -1):
        layer, below = children[starts[level] : starts[level + 1]], values[at:]
        at -= FIRST + widths[level]
        weigh_level(layer, arities[level], weights[variables[level]], below, values[at:])
    planes[FALSE], planes[TRUE] = values[root, FALSE], values[root, TRUE]

    reach, onward = reaches[0], reaches[1]
    reach[: FIRST + 1] = 0.0
    reach[root] = 1.0
    for level in range(len(variables)):
        variable, arity, layer = variables[level], arities[level], children[starts[level] : starts[level + 1]]
        at += FIRST + widths[level]
        below = values[at:]
        onward[: FIRST + (widths[level + 1] if level + 1 < len(variables) else 0)] = 0.0
        for state in range(arity):
            false, true, gain, weight = reach[FALSE], reach[TRUE], 0.0, weights[variable, state]
            for node in range(widths[level]):
                place = np.uint64(node * arity + state)
                child, share = np.uint64(layer[place]), reach[FIRST + node]
                false += share * below[child, FALSE]
                true += share * below[child, TRUE]
                onward[child] += share * weight
                if state:
                    lower = np.uint64(layer[place - np.uint64(1)])
                    # Subtract on the side that is nearer 0, where floats are finer.
                    small = below[lower, FALSE] < below[child, TRUE]
                    by_false, by_true = (
                        below[lower, FALSE] - below[child, FALSE],
                        below[child, TRUE] - below[lower, TRUE],
                    )
                    gain += share * (by_false if small else by_true)
            planes[FALSE, variable, state], planes[TRUE, variable, state], planes[GAIN, variable, state] = (
                false,
                true,
                gain,
            )
        onward[FALSE] += reach[FALSE]
        onward[TRUE] += reach[TRUE]
        reach, onward = onward, reach
    return values[root, TRUE], values[root, FALSE]

"""The probability of a diagram: one pass from the bottom up, in floats or in any exact ring."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, Flat
from bddrel.support.instructions import LANES, weighted_pair
from bddrel.support.jit import kernel, kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report
from bddrel.support.threads import side_by_side, thread_count


class _Varied(NamedTuple):
    column: np.ndarray
    down: np.ndarray
    up: np.ndarray


def evaluate(diagram: Diagram, weights: np.ndarray) -> Mass:
    """``weights[variable, state]`` is a state's probability."""
    values = np.empty((2, FIRST + diagram.width, 2))
    true, false = _evaluate(diagram.flat, weights, values)
    return Mass(true, false, 0.0, 3.0 * diagram.arities.sum())


def sweep(diagram: Diagram, weights: np.ndarray, column: np.ndarray, down: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The probability at many points. A variable with ``column[variable] >= 0`` takes that row of down and up."""
    points = up.shape[1]
    down, up = (np.pad(side, ((0, 0), (0, -points % LANES))) for side in (down, up))
    results = np.empty(up.shape[1])
    threads = thread_count() if diagram.size * points > 1e6 else 1
    reserve(threads * 16 * LANES * diagram.width)
    stride = LANES * max(1, 2_000_000 // (diagram.size + 1))

    def work(thread: int) -> None:
        values = np.empty((2, (FIRST + diagram.width) * LANES))
        for start in range(thread * stride, len(results), threads * stride):
            checkpoint()
            if thread == 0:
                report("Evaluating", start, len(results))
            stop = min(start + stride, len(results))
            _sweep(diagram.flat, weights, _Varied(column, down, up), values, results, start, stop)

    side_by_side(work, range(threads))
    return np.minimum(results[:points], 1.0)


def fold(
    diagram: Diagram, weights: Mapping[int, Sequence[Any]], one: Any = 1, check: Callable[[Any], None] | None = None
) -> Any:
    """The weighted sum over the true states, in whatever ring the weights belong to.

    The terminals are weighted too, so the weights need not sum to 1. ``check`` sees each polynomial on the way.
    """
    below = boxed([0 * one, one])
    # Polynomials are slow to multiply, so limits are checked more often for them.
    stride = 4096 if isinstance(one, int) else 1
    for variable, layer in diagram.upward():
        factors, values = boxed(weights[variable]), np.empty(FIRST + len(layer), object)
        values[FALSE], values[TRUE] = below[FALSE], below[TRUE] * factors.sum()
        for start in range(0, len(layer), stride):
            checkpoint()
            part = (below[layer[start : start + stride]] * factors).sum(axis=1)
            values[FIRST + start : FIRST + start + stride] = part
            if check:
                check(part[0])
        below = values
    return below[diagram.root]


def boxed(items: Sequence[Any]) -> np.ndarray:
    """An object array that does not look inside its items."""
    return np.fromiter(items, object, len(items))


def whole_weights(weights: Mapping[int, Sequence[Fraction]]) -> tuple[dict[int, list[int]], int]:
    """The weights as integers, and the product of the scales that made them so."""
    scales = {variable: math.lcm(*(w.denominator for w in row)) for variable, row in weights.items()}
    return {i: [int(w * scales[i]) for w in row] for i, row in weights.items()}, math.prod(scales.values())


def exact_probability(diagram: Diagram, weights: Mapping[int, Sequence[Fraction]]) -> Fraction:
    whole, scale = whole_weights(weights)
    return Fraction(fold(diagram, whole), scale)


def walk(diagram: Diagram, states: np.ndarray) -> np.ndarray:
    """Whether the diagram holds for each row of ``states``, which has a column per variable."""
    nodes = np.full(len(states), diagram.root)
    for variable, layer in diagram.downward():
        inner = nodes >= FIRST
        nodes[inner] = layer[nodes[inner] - FIRST, states[inner, variable]]
    return nodes == TRUE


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
def _sweep(
    diagram: Flat,
    weights: np.ndarray,
    varied: _Varied,
    values: np.ndarray,
    results: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Each node holds a run of points side by side, so that one vector instruction serves several."""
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

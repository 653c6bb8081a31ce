"""The probability of a diagram given each state of each variable, all from one pass up and one pass down."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bddrel.analysis.evaluate import boxed, weigh_level
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, Flat
from bddrel.support.jit import kernel
from bddrel.support.limits import reserve

GAIN = 2  # With FALSE and TRUE, the planes of ``found``.


class Conditionals(NamedTuple):
    """Arrays by variable and state. ``gain`` is ``true`` minus that of the state below, with less cancellation."""

    true: np.ndarray
    false: np.ndarray
    gain: np.ndarray
    total_false: float


def conditionals(diagram: Diagram, weights: np.ndarray) -> Conditionals:
    reserve(16 * diagram.size)
    values, reaches, found = workspace(diagram, weights.shape)
    _, false = condition(diagram.flat, weights, values, reaches, found)
    return Conditionals(found[TRUE], found[FALSE], found[GAIN], false)


def workspace(diagram: Diagram, shape: tuple) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ``values``, ``reaches`` and ``found`` that `condition` writes to, for weights of this shape."""
    values = np.empty((diagram.size + FIRST * (len(diagram.variables) + 1), 2))
    return values, np.empty((2, FIRST + diagram.width)), np.zeros((3, *shape))


def exact_conditionals(diagram: Diagram, weights: Mapping[int, Sequence[Fraction]], shape: tuple) -> Conditionals:
    """The same in Fractions."""
    values = [boxed([Fraction(0), Fraction(1)])]
    for variable, layer in diagram.upward():
        values.append(np.concatenate([values[0], (values[-1][layer] * boxed(weights[variable])).sum(axis=1)]))
    total = values.pop()[diagram.root]
    true = np.full(shape, total, object)
    reach, accepted = boxed([Fraction(1)]), Fraction(0)
    for variable, layer in diagram.downward():
        below = values.pop()
        true[variable, : layer.shape[1]] = accepted + (below[layer] * reach[:, None]).sum(axis=0)
        onward = np.zeros(len(below), object)
        np.add.at(onward, layer, np.outer(reach, boxed(weights[variable])))
        reach, accepted = onward[FIRST:], accepted + onward[TRUE]
    return Conditionals(true, 1 - true, np.diff(true, prepend=true[:, :1]), 1 - total)


@kernel
def condition(
    diagram: Flat, weights: np.ndarray, values: np.ndarray, reaches: np.ndarray, found: np.ndarray
) -> tuple[float, float]:
    """``values`` holds each level's terminals and nodes in turn; ``reaches`` the chance of arriving at each node."""
    variables, arities, widths, starts, children, root = diagram
    at = len(values) - FIRST
    values[at + FALSE, FALSE] = values[at + TRUE, TRUE] = 1.0
    values[at + FALSE, TRUE] = values[at + TRUE, FALSE] = 0.0
    for level in range(len(variables) - 1, -1, -1):
        layer, below = children[starts[level] : starts[level + 1]], values[at:]
        at -= FIRST + widths[level]
        weigh_level(layer, arities[level], weights[variables[level]], below, values[at:])
    found[FALSE], found[TRUE] = values[root, FALSE], values[root, TRUE]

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
            found[FALSE, variable, state], found[TRUE, variable, state], found[GAIN, variable, state] = (
                false,
                true,
                gain,
            )
        onward[FALSE] += reach[FALSE]
        onward[TRUE] += reach[TRUE]
        reach, onward = onward, reach
    return values[root, TRUE], values[root, FALSE]

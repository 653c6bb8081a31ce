"""The two passes on a compiled performance. The pass down starts from the values, so it gives the mean's effects."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic, Fractions, boxed
from bddrel.analysis.evaluation.passes import given_each_state, inside_values, outside_values
from bddrel.analysis.fast import decompositions
from bddrel.diagram.valued import Valued
from bddrel.support.errors import InputError
from bddrel.support.numbers import Value, is_infinite

_ROUNDING = 1e-13  # Two conditional means that differ by a smaller share count as equal.


def masses(form: Valued, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
    """The chance of each value."""
    decomposition = form.decomposition
    if not isinstance(arithmetic, Fractions):
        return decompositions.inside_values(decomposition, weights)[-len(form.values) :].copy()
    integers, scales, ring = arithmetic.cleared(weights[decomposition.variables])
    scale = math.prod(scales)
    return boxed(
        [arithmetic.divided(count, scale) for count in inside_values(decomposition, integers, ring, False)[-1]]
    )


def gains(form: Valued, weights: np.ndarray, arithmetic: Arithmetic, arities: Sequence[int]) -> np.ndarray:
    """``result[variable, state]``: the mean with the variable in that state, less that with it in the one below."""
    decomposition, result = form.decomposition, arithmetic.zeros(*weights.shape)
    if isinstance(arithmetic, Fractions):
        variables = decomposition.variables
        integers, scales, ring = arithmetic.cleared(weights[variables])
        (values,), (unit,), _ = arithmetic.cleared(boxed(form.values)[None])
        outside = outside_values(decomposition, inside_values(decomposition, integers, ring), values, ring)
        given, scale = given_each_state(decomposition, outside, weights.shape[1], ring), math.prod(scales, start=unit)
        for variable, row, row_scale in zip(variables, given, scales):
            result[variable, 1:] = boxed([arithmetic.divided(step, scale // row_scale) for step in np.diff(row)])
    else:
        inside = decompositions.inside_values(decomposition, weights)
        # Measured from the likeliest value, the means are small, and so their differences are precise.
        usual = form.values[int(inside[-len(form.values) :].argmax())]
        shifts = np.array([value - usual for value in form.values], float)
        given, size = decompositions.given_each_state(
            decomposition, inside, weights.shape, np.column_stack([shifts, abs(shifts)])
        )
        steps = np.diff(given)
        result[:, 1:] = np.where(abs(steps) > _ROUNDING * size[:, 1:], steps, 0.0)
    result[np.arange(weights.shape[1]) >= np.array(arities, int)[:, None]] = arithmetic.zero
    return result


def mean_of(chances: Mapping[Value, Any]) -> Any:
    if len(infinite := {value for value, p in chances.items() if is_infinite(value) and p != 0}) > 1:
        raise InputError("it can be infinite in both directions, so it has no mean; cap it with minimum() or maximum()")
    terms = [p * value for value, p in chances.items() if not is_infinite(value)]
    return infinite.pop() if infinite else math.fsum(terms) if all(isinstance(x, float) for x in terms) else sum(terms)

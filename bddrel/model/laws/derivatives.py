"""The derivative of a function of one number, in symbols or by differences."""

import math
from collections.abc import Callable
from typing import Any

from bddrel.support.interrupts import interruptible
from bddrel.support.numbers import Value, to_sympy

_HALVINGS, _AGREED, _DOUBTFUL = 30, 1e-10, 1e-5  # Of a step, and the relative gaps between two slopes.


@interruptible
def exact_derivative(function: Callable[[Any], Any], x: Value) -> Any:
    import sympy

    unknown = sympy.Dummy(real=True)
    return function(unknown).diff(unknown).xreplace({unknown: to_sympy(x)})


def numeric_derivative(function: Callable[[float], float], x: float) -> float:
    """The derivative by differences of the fourth order. The step shrinks until two agree; NaN if none do."""
    step, before, gap, best = 1e-2 * (abs(x) or 1), math.nan, math.inf, math.nan
    for _ in range(_HALVINGS):
        a, b, c, d = (function(x + k * step) for k in (-2, -1, 1, 2))
        slope = (8 * (c - b) - (d - a)) / (12 * step)
        if slope == before and not (gap < math.inf and slope == 0):
            return slope
        if slope and (disagreement := abs(1 - before / slope)) < gap:
            gap, best = disagreement, slope
        if gap < _AGREED:
            break
        step, before = step / 2, slope
    return best if gap < _DOUBTFUL else math.nan

"""Bounds on a mean, as the integral over x of bounds on the chance of reaching x."""

from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from bddrel.subjects.structures.mass_narrowing import MassNarrowing
from bddrel.subjects.structures.structure import Structure
from bddrel.support.numbers import Value

_SETTLED = 12  # Levels. If this many came out exact at the first effort, the whole metric is cheap to compile.
_MOST_LEVELS = 2000  # If so many leave a gap, halving will not close it, and only the exact mean can.
_ROUNDING = 1e-12  # Relative, and far more than a sum of some thousands of terms loses.


class _Level(MassNarrowing):
    """Bounds on the chance of reaching a value."""

    def __init__(self, value: Value, event: Structure, weights: np.ndarray) -> None:
        super().__init__(event, weights)
        self.value = value
        self.tighten()
        self.is_easy = self.is_final


def integral_bounds(
    exceeds: Callable[[Value, bool], Structure], least: Value, most: Value, weights: np.ndarray
) -> Iterator[tuple[float, float]]:
    """The stretch between two levels that leaves most open is split, or else the looser level is tightened."""
    yield float(least) - _ROUNDING * abs(least), float(most) + _ROUNDING * abs(most)
    if least == most:
        return
    levels = [_Level(x, exceeds(x, x == least), weights) for x in (least, most)]
    while len(levels) < _SETTLED or not all(level.is_easy for level in levels):
        widths = np.array([b.value - a.value for a, b in zip(levels, levels[1:])], float)
        # The chance falls as the level rises, so each level bounds its neighbours too.
        lower = np.maximum.accumulate([level.bounds.lower for level in levels[::-1]])[::-1]
        upper = np.minimum.accumulate([level.bounds.upper for level in levels])
        low, high = widths @ lower[1:], widths @ upper[:-1]
        slack = _ROUNDING * (abs(least) + high)
        yield float(least + low - slack), float(least + high + slack)
        k = int(np.argmax(widths * (upper[:-1] - lower[1:])))
        looser = max((k, k + 1), key=lambda j: (not levels[j].is_final) * (upper[j] - lower[j]))
        if not levels[looser].is_final and upper[looser] - lower[looser] > (upper[k] - lower[k + 1]) / 3:
            levels[looser].tighten()
        elif high - low <= 4 * slack or len(levels) > _MOST_LEVELS:
            return
        else:
            middle = Fraction(levels[k].value + levels[k + 1].value) / 2
            levels.insert(k + 1, _Level(middle, exceeds(middle, False), weights))

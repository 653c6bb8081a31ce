"""Guaranteed bounds, for when exact is too large: the one loop that tightens them to a gap or a deadline."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from bddrel.support.limits import LimitError, limits

Interval = tuple[float, float]


@dataclass(frozen=True)
class Bounds:
    """Guaranteed bounds on a probability or a mean. ``~bounds`` gives the bounds on 1 less that value.

    Attributes
    ----------
    lower, upper : float
        The value lies between them.
    converged : bool
        Whether the gap that was asked for was reached.
    """

    lower: float
    upper: float
    converged: bool
    _opposite: tuple[float, float]

    def __invert__(self) -> "Bounds":
        """The bounds on 1 - P, to full relative precision."""
        return Bounds(*self._opposite, self.converged, (self.lower, self.upper))

    def __repr__(self) -> str:
        return f"Bounds(lower={self.lower!r}, upper={self.upper!r}, converged={self.converged})"


class Narrowing:
    """Bounds that can be tightened step by step. They are valid after every step, and after one that a limit ends."""

    bounds: Bounds
    is_final = False  # Whether no further step can tighten them.

    def tighten(self, rel_gap: float = 0.0) -> None:
        """Take one step. The bounds have converged once they are within ``rel_gap``, which the step need not pass."""
        raise NotImplementedError


class MeanNarrowing(Narrowing):
    """Bounds on a mean, from intervals that each hold it. They end with the exact value, or in a LimitError."""

    def __init__(self, enclosures: Iterator[Interval]) -> None:
        self.enclosures, self.bounds = enclosures, Bounds(-math.inf, math.inf, False, (-math.inf, math.inf))

    def tighten(self, rel_gap: float = 0.0) -> None:
        lower, upper = self.bounds.lower, self.bounds.upper
        if found := next(self.enclosures, None):
            lower, upper = max(lower, float(found[0])), min(upper, float(found[1]))
        self.is_final = found is None
        converged = self.is_final or upper - lower <= rel_gap * min(abs(lower), abs(upper)) < math.inf
        self.bounds = Bounds(lower, upper, converged, complement((lower, upper)))


def narrowed(narrowing: Narrowing, rel_gap: float, seconds: float | None) -> Bounds:
    """Tighten until the gap closes, or time or memory runs out."""
    start = narrowing.bounds
    try:
        with limits(seconds=seconds):
            while not narrowing.bounds.converged and not narrowing.is_final:
                narrowing.tighten(rel_gap)
    except LimitError:
        width = narrowing.bounds.upper - narrowing.bounds.lower
        if seconds is None and (narrowing.bounds == start or width == math.inf):
            raise
    return narrowing.bounds


def complement(side: Interval) -> Interval:
    """Bounds on 1 less a value, rounded outward."""
    return math.nextafter(1 - side[1], -math.inf), math.nextafter(1 - side[0], math.inf)

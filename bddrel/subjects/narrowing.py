"""Guaranteed bounds, for when exact is too large; and the forms that bounds and estimates take."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bddrel.analysis.bounds.partial import FIRST_EFFORT
from bddrel.diagram.mass import EPSILON, Mass
from bddrel.model.weights import pinned
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.structures.view import View
from bddrel.support.limits import LimitError, checkpoint, limits

_MOST_EFFORT = 2**40  # Far past any memory; it only ends the loop.
_UNDERFLOW = 1e-300  # More than all that can be lost below the smallest float.


@dataclass(frozen=True)
class Bounds:
    """Guaranteed bounds on a probability or a mean. ``~bounds`` gives those on 1 less it.

    Attributes
    ----------
    lower, upper : float
        It lies between them.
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


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo estimate, not an exact value.

    Attributes
    ----------
    estimate : float
        The share of the samples in which the event held, beside what bounds settle; for a performance, their mean.
    low, high : float
        A Clopper-Pearson interval; for a performance, Student's. ``lower`` and ``upper`` are the same.
    confidence : float
        That of the interval.
    samples : int
        How many were asked for. None is drawn where bounds leave less open than they could tell.
    """

    estimate: float
    low: float
    high: float
    confidence: float
    samples: int

    @property
    def lower(self) -> float:
        """The same as ``low``, under the name that `Bounds` has."""
        return self.low

    @property
    def upper(self) -> float:
        """The same as ``high``."""
        return self.high


class Core(NamedTuple):
    """The formula that is left when negations and conditions are peeled off, and the weights under those."""

    structure: Structure
    weights: np.ndarray
    fixed: Mapping[int, int]
    is_negated: bool


def core_of(structure: Structure, weights: np.ndarray) -> Core | None:
    """None unless it is open to bounds."""
    fixed, is_negated = dict[int, int](), False
    while not structure.is_compiled:
        if isinstance(structure, View):
            fixed, structure = {**fixed, **structure.unconditioned()[1]}, structure.inner
        elif inner := structure.complement():
            structure, is_negated = inner, not is_negated
        else:
            break
    weights = pinned(weights, fixed)
    return Core(structure, weights, fixed, is_negated) if structure.is_open_to_bounds(weights) else None


class Narrowing:
    """A formula's mass under a rising effort. It is no generator, which would hide a user's own StopIteration."""

    def __init__(self, structure: Structure, weights: np.ndarray) -> None:
        self.structure, self.weights, self.effort, self.masses = structure, weights, FIRST_EFFORT, list[Mass]()

    @property
    def is_final(self) -> bool:
        return self.effort >= _MOST_EFFORT or (bool(self.masses) and not self.masses[-1].open)

    def tighter(self, rel_gap: float = 0.0) -> Bounds:
        """There is no need to pass ``rel_gap``."""
        checkpoint()
        if not self.masses:
            self.core = core_of(self.structure, self.weights)
            self.partial = self.core and self.core.structure.partial(self.core.weights)
        self.masses.append(self._by_partial(rel_gap) if self.partial else self._by_effort())
        return enclosure(self.masses[-1])

    def _by_partial(self, rel_gap: float) -> Mass:
        assert self.partial and self.core
        if self.partial.is_exhausted:
            self.partial = None
            return self.structure.mass(self.weights)
        true, false, gap, _ = self.partial.mass
        self.partial.refine(max(1.01 * gap / allowed, 1.1) if (allowed := rel_gap * min(true, false)) else math.inf)
        return self.partial.mass.negated() if self.core.is_negated else self.partial.mass

    def _by_effort(self) -> Mass:
        if len(self.masses) > 1 and self.masses[-1] == self.masses[-2] and self.structure.is_combination:
            # The parts are as tight as they get; only their joint form says more.
            return self.structure.mass(self.weights)
        self.effort *= 4
        return self.structure.mass(self.weights, self.effort // 4)


def tighten(structure: Structure, weights: np.ndarray, rel_gap: float, seconds: float | None) -> Bounds:
    """Raise the effort until the gap closes or time or memory runs out."""
    best, narrowing = Bounds(0.0, 1.0, False, (0.0, 1.0)), Narrowing(structure, weights)
    try:
        with limits(seconds=seconds):
            while not best.converged and not narrowing.is_final:
                best = _narrowed(best, narrowing.tighter(rel_gap), rel_gap)
    except LimitError:
        if seconds is None and (best.lower, best.upper) == (0.0, 1.0):
            raise
    return best


def enclosure(mass: Mass) -> Bounds:
    """The bounds that a mass proves, once every rounding is counted against it."""
    slack = EPSILON * (mass.roundings + 4)
    true, false = (_widened(float(known), float(known + mass.open), float(slack)) for known in (mass.true, mass.false))
    lower, upper = _overlap(true, _complement(false))
    return Bounds(lower, upper, mass.open == 0, _overlap(false, _complement(true)))


def _narrowed(old: Bounds, new: Bounds, rel_gap: float) -> Bounds:
    true, false = _overlap((old.lower, old.upper), (new.lower, new.upper)), _overlap(old._opposite, new._opposite)
    low, high = min(true, false, key=lambda side: side[1])
    return Bounds(*true, new.converged or high - low <= rel_gap * low, false)


def _overlap(a: tuple[float, float], b: tuple[float, float]) -> tuple[float, float]:
    return max(a[0], b[0], 0.0), min(a[1], b[1], 1.0)


def _complement(side: tuple[float, float]) -> tuple[float, float]:
    return math.nextafter(1 - side[1], -math.inf), math.nextafter(1 - side[0], math.inf)


def _widened(low: float, high: float, slack: float) -> tuple[float, float]:
    return low * (1 - slack) - _UNDERFLOW, high * (1 + slack) + _UNDERFLOW


def mean_bounds(enclosures: Iterator[tuple[float, float]], rel_gap: float, seconds: float | None) -> Bounds:
    """Take ever tighter bounds until the gap closes, or they end at the exact value, or time or memory runs out."""
    lower, upper, converged = -math.inf, math.inf, False
    try:
        with limits(seconds=seconds):
            for low, high in enclosures:
                lower, upper = max(lower, float(low)), min(upper, float(high))
                if upper - lower <= rel_gap * min(abs(lower), abs(upper)) < math.inf:
                    break
            converged = True
    except LimitError:
        if seconds is None and upper - lower == math.inf:
            raise
    return Bounds(lower, upper, converged, _complement((lower, upper)))

"""Answers for when exact is too large: guaranteed bounds, and simulation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.events.formula import Formula
from bddrel.support.errors import InputError, brief
from bddrel.support.limits import LimitError, checkpoint, limits
from bddrel.support.progress import report

_FIRST_EFFORT = 256  # States a level. With fewer, the first rounds are all overhead.
_MOST_EFFORT = 2**40  # Far past any memory; it only ends the loop.
_EPSILON = 2.0**-52
_UNDERFLOW = 1e-300  # More than all that can be lost below the smallest float.


@dataclass(frozen=True)
class Bounds:
    """Guaranteed bounds on a probability. ``~bounds`` gives those on its complement.

    Attributes
    ----------
    lower, upper : float
        The probability lies between them.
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
        The share of the samples in which the event held.
    low, high : float
        A Clopper-Pearson interval. ``lower`` and ``upper`` are the same.
    confidence : float
        That of the interval.
    samples : int
        How many were drawn.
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


def tighten(formula: Formula, weights: np.ndarray, rel_gap: float, seconds: float | None) -> Bounds:
    """Raise the effort until the gap closes or time or memory runs out."""
    best = Bounds(0.0, 1.0, False, (0.0, 1.0))
    effort, previous = _FIRST_EFFORT, None
    try:
        with limits(seconds=seconds):
            while not best.converged and effort < _MOST_EFFORT:
                mass = formula.mass(weights, effort)
                best = _narrowed(best, enclosure(mass), rel_gap)
                if mass == previous and formula.is_combination and not best.converged:
                    # The parts are as tight as they get; only their joint compiled form can say more.
                    formula.tree()
                effort, previous = 4 * effort, mass
    except LimitError:
        if seconds is None and (best.lower, best.upper) == (0.0, 1.0):
            raise
    return best


def enclosure(mass: Mass) -> Bounds:
    """The bounds that a mass proves, once every rounding is counted against it."""
    slack = _EPSILON * (mass.roundings + 4)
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
    return math.nextafter(1 - side[1], -1), math.nextafter(1 - side[0], 2)


def _widened(low: float, high: float, slack: float) -> tuple[float, float]:
    return low * (1 - slack) - _UNDERFLOW, high * (1 + slack) + _UNDERFLOW


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, or None, not {brief(seed)}") from None


def simulate(formula: Formula, weights: np.ndarray, samples: int, seed: int | None, confidence: float) -> Estimate:
    from scipy.special import betaincinv

    formula.needs(weights)
    rng = generator(seed)
    thresholds = np.cumsum(np.nan_to_num(weights), axis=1)[:, :-1].T.copy()
    thresholds[np.arange(1, weights.shape[1])[:, None] >= np.array(formula.system.arities, int)] = math.inf
    batch, hits = max(1, 2_000_000 // max(1, len(weights))), 0
    for start in range(0, samples, batch):
        checkpoint()
        report("Simulating", start, samples)
        draws = rng.random((min(batch, samples - start), len(weights)))
        states = np.zeros(draws.shape, np.int32)
        for threshold in thresholds:
            states += draws >= threshold
        hits += int(formula.holds(states).sum())
    tail = (1 - confidence) / 2
    low = float(betaincinv(hits, samples - hits + 1, tail)) if hits else 0.0
    high = float(betaincinv(hits + 1, samples - hits, 1 - tail)) if hits < samples else 1.0
    return Estimate(hits / samples, low, high, confidence, samples)

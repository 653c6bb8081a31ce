"""Answers for when exact is too large: guaranteed bounds, and simulation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.events.formula import Formula
from bddrel.model.system import System
from bddrel.support.errors import InputError, brief
from bddrel.support.limits import LimitError, checkpoint, limits
from bddrel.support.progress import report

_FIRST_EFFORT = 256  # States a level. With fewer, the first rounds are all overhead.
_MOST_EFFORT = 2**40  # Far past any memory; it only ends the loop.
_EPSILON = 2.0**-52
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
        The share of the samples in which the event held; for a performance, their mean.
    low, high : float
        A Clopper-Pearson interval; for a performance, Student's. ``lower`` and ``upper`` are the same.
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


class Narrowing:
    """A formula's mass under a rising effort. It is no generator, which would hide a user's own StopIteration."""

    def __init__(self, formula: Formula, weights: np.ndarray) -> None:
        self.formula, self.weights, self.effort, self.masses = formula, weights, _FIRST_EFFORT, list[Mass]()

    @property
    def is_final(self) -> bool:
        return self.effort >= _MOST_EFFORT or (bool(self.masses) and not self.masses[-1].open)

    def tighter(self) -> Bounds:
        checkpoint()
        if len(self.masses) > 1 and self.masses[-1] == self.masses[-2] and self.formula.is_combination:
            self.formula.tree()  # The parts are as tight as they get; only their joint compiled form can say more.
        self.masses.append(self.formula.mass(self.weights, self.effort))
        self.effort *= 4
        return enclosure(self.masses[-1])


def tighten(formula: Formula, weights: np.ndarray, rel_gap: float, seconds: float | None) -> Bounds:
    """Raise the effort until the gap closes or time or memory runs out."""
    best, narrowing = Bounds(0.0, 1.0, False, (0.0, 1.0)), Narrowing(formula, weights)
    try:
        with limits(seconds=seconds):
            while not best.converged and not narrowing.is_final:
                best = _narrowed(best, narrowing.tighter(), rel_gap)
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
    return math.nextafter(1 - side[1], -math.inf), math.nextafter(1 - side[0], math.inf)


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
    hits = sum([int(formula.holds(states).sum()) for states in _samples(weights, formula.system, samples, seed)])
    tail = (1 - confidence) / 2
    low = float(betaincinv(hits, samples - hits + 1, tail)) if hits else 0.0
    high = float(betaincinv(hits + 1, samples - hits, 1 - tail)) if hits < samples else 1.0
    return Estimate(hits / samples, low, high, confidence, samples)


def _samples(weights: np.ndarray, system: System, samples: int, seed: int | None) -> Iterator[np.ndarray]:
    """Rows of component states, some at a time."""
    rng = generator(seed)
    thresholds = np.cumsum(np.nan_to_num(weights), axis=1)[:, :-1].T.copy()
    thresholds[np.arange(1, weights.shape[1])[:, None] >= np.array(system.arities, int)] = math.inf
    batch = max(1, 2_000_000 // max(1, len(weights), len(system.nodes)))
    for start in range(0, samples, batch):
        checkpoint()
        report("Simulating", start, samples)
        draws = rng.random((min(batch, samples - start), len(weights)))
        states = np.zeros(draws.shape, np.int32)
        for threshold in thresholds:
            states += draws >= threshold
        yield states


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


def mean_estimate(
    values_in: Callable[[np.ndarray], np.ndarray],
    span: Callable[[], tuple[Any, Any]],
    weights: np.ndarray,
    system: System,
    samples: int,
    seed: int | None,
    confidence: float,
) -> Estimate:
    """Student's interval. If all samples agree that would be empty, so then it allows for a value that none met."""
    from scipy.special import stdtrit

    values = np.concatenate([values_in(states) for states in _samples(weights, system, samples, seed)])
    if infinite := set(values[np.isinf(values)].tolist()):
        return Estimate(mean := sum(infinite), mean, mean, confidence, samples)
    if values.min() == values.max():
        unseen = -math.expm1(math.log((1 - confidence) / 2 or 1e-300) / samples)
        low, high = (float(values[0] + unseen * (float(end) - values[0])) for end in span())
        return Estimate(float(values[0]), low, high, confidence, samples)
    mean, error = (
        float(values.mean()),
        float(stdtrit(samples - 1, (1 + confidence) / 2) * values.std(ddof=1)) / samples**0.5,
    )
    return Estimate(mean, mean - error, mean + error, confidence, samples)

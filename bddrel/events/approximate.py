"""Answers for when exact is too large: guaranteed bounds, and simulation."""

import math
import time
from dataclasses import dataclass

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.events.formula import Formula
from bddrel.events.logic import Given
from bddrel.model.limits import LimitError, checkpoint, deadline_after, limits
from bddrel.model.progress import report

_FIRST_EFFORT = 256
_EPSILON = 2.0**-52
_UNDERFLOW = 1e-300


@dataclass(frozen=True)
class Bounds:
    """``lower <= P <= upper``, guaranteed. ``converged`` says whether the gap that was asked for was reached."""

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
    """A Monte Carlo estimate, not an exact value. ``low`` to ``high`` is a Clopper-Pearson confidence interval."""

    estimate: float
    low: float
    high: float
    confidence: float
    samples: int


def tighten(formula: Formula, weights: np.ndarray, rel_gap: float, seconds: float | None) -> Bounds:
    """Raise the effort until the gap closes or time or memory runs out."""
    deadline = deadline_after(seconds)
    best = Bounds(0.0, 1.0, False, (0.0, 1.0))
    effort, previous = _FIRST_EFFORT, None
    try:
        with limits(seconds=None if seconds is None else max(0.0, deadline - time.monotonic())):
            while not best.converged:
                mass = formula.mass(weights, effort)
                best = _narrowed(best, mass, rel_gap)
                if mass.open == 0:
                    break
                if mass == previous and _is_combination(formula) and not best.converged:
                    # The parts are as tight as they get; only their joint diagram can say more.
                    formula.diagram()
                effort, previous = 4 * effort, mass
    except LimitError:
        if seconds is None and (best.lower, best.upper) == (0.0, 1.0):
            raise
    return best


def _is_combination(formula: Formula) -> bool:
    if isinstance(formula, Given):
        return _is_combination(formula.inner)
    return len(formula.operands) > 1 or any(map(_is_combination, formula.operands))


def _narrowed(old: Bounds, mass: Mass, rel_gap: float) -> Bounds:
    slack = _EPSILON * (mass.roundings + 4)

    def side(known: float, other: float) -> tuple[float, float]:
        low, high = _widened(known, known + mass.open, slack)
        other_low, other_high = _widened(other, other + mass.open, slack)
        return max(low, math.nextafter(1 - other_high, -1), 0.0), min(high, math.nextafter(1 - other_low, 2), 1.0)

    (lower, upper), (least, most) = (
        (max(new[0], kept[0]), min(new[1], kept[1]))
        for new, kept in [(side(mass.true, mass.false), (old.lower, old.upper)), (side(mass.false, mass.true), old._opposite)]
    )
    low, high = (lower, upper) if upper <= most else (least, most)
    return Bounds(lower, upper, mass.open == 0 or high - low <= rel_gap * low, (least, most))


def _widened(low: float, high: float, slack: float) -> tuple[float, float]:
    return low * (1 - slack) - _UNDERFLOW, high * (1 + slack) + _UNDERFLOW


def simulate(formula: Formula, weights: np.ndarray, samples: int, seed: int | None, confidence: float) -> Estimate:
    from scipy.special import betaincinv

    formula.needs(weights)
    rng = np.random.default_rng(seed)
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

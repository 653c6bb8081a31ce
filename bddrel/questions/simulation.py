"""Monte Carlo estimates, for where bounds stay wide."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bddrel.analysis.bounds.partial import Partial, drawn_states
from bddrel.model.system import System
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.structures.mass_narrowing import Core, core_of, enclosure
from bddrel.subjects.structures.structure import Structure
from bddrel.support.errors import InputError, brief
from bddrel.support.limits import checkpoint
from bddrel.support.progress import report

_DRAW_SECONDS = 3e-8  # To draw and judge a sample, for each component. Bounds get as long as the samples would take.
_CLOSED = 1e-9  # A share of the smaller side. No sample adds anything to so narrow a gap.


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
        The confidence of the interval.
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
        """Another name for ``low``, as `Bounds` has it."""
        return self.low

    @property
    def upper(self) -> float:
        """Another name for ``high``."""
        return self.high


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, or None, not {brief(seed)}") from None


def simulate(structure: Structure, weights: np.ndarray, samples: int, seed: int | None, confidence: float) -> Estimate:
    rng, system = generator(seed), structure.system
    structure.needs(weights)
    if (core := core_of(structure, weights)) and (partial := core.structure.partial(core.weights)):
        budget = samples * max(_DRAW_SECONDS * len(weights), partial.state_seconds)
        while partial.seconds + partial.next_seconds <= budget and not partial.is_exhausted and _is_open(partial):
            partial.refine()
        if partial.mass.open < 1:
            return _of_what_is_open(core, partial, rng, samples, confidence)
    hits = sum([int(structure.holds(states).sum()) for states in _samples(weights, system, rng, samples)])
    return Estimate(hits / samples, *_interval(hits, samples, confidence), confidence, samples)


def _is_open(partial: Partial) -> bool:
    return partial.mass.open > _CLOSED * min(partial.mass.true, partial.mass.false)


def _of_what_is_open(
    core: Core, partial: Partial, rng: np.random.Generator, samples: int, confidence: float
) -> Estimate:
    """The failures that are known, and the share of the samples that fail beyond those."""
    mass, unknown = partial.mass, np.array([partial.mass.open / 2, 0.0, partial.mass.open])
    if _is_open(partial) and partial.sampled * _interval(0, samples, confidence)[1] < mass.open:
        batches = (partial.draw(rng, count) for count in _counts(core.structure.system, samples))
        hits = sum([int((~core.structure.holds(states)).sum()) for states in batches])
        sampled = partial.sampled * np.array([hits / samples, *_interval(hits, samples, confidence)])
        unknown = np.minimum(sampled, mass.open) if sampled[1] < mass.open else np.array([mass.open, 0.0, mass.open])
    guess, least, most = unknown.tolist()
    likely = mass._replace(true=mass.true + (mass.open - most), false=mass.false + least, open=most - least)
    bounds = enclosure(likely.negated() if core.is_negated else likely)
    value = mass.false + guess if core.is_negated else mass.true + (mass.open - guess)
    return Estimate(min(max(value, bounds.lower), bounds.upper), bounds.lower, bounds.upper, confidence, samples)


def _interval(hits: int, samples: int, confidence: float) -> tuple[float, float]:
    """The interval of Clopper and Pearson."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = float(betaincinv(hits, samples - hits + 1, tail)) if hits else 0.0
    return low, float(betaincinv(hits + 1, samples - hits, 1 - tail)) if hits < samples else 1.0


def _samples(weights: np.ndarray, system: System, rng: np.random.Generator, samples: int) -> Iterator[np.ndarray]:
    return (drawn_states(weights, system.arities, rng, count) for count in _counts(system, samples))


def _counts(system: System, samples: int) -> Iterator[int]:
    """The sizes of the batches in which the samples are drawn."""
    batch = max(1, 2_000_000 // max(1, len(system.components), len(system.nodes)))
    for start in range(0, samples, batch):
        checkpoint()
        report("Simulating", start, samples)
        yield min(batch, samples - start)


def mean_estimate(metric: Metric, weights: np.ndarray, samples: int, seed: int | None, confidence: float) -> Estimate:
    """The interval is Student's. Where all samples agree, it allows instead for a value that none met."""
    from scipy.special import stdtrit

    batches = _samples(weights, metric.system, generator(seed), samples)
    values = np.concatenate([metric.values_in(states) for states in batches])
    if infinite := set(values[np.isinf(values)].tolist()):
        return Estimate(mean := sum(infinite), mean, mean, confidence, samples)
    if values.min() == values.max():
        unseen = -math.expm1(math.log((1 - confidence) / 2 or 1e-300) / samples)
        low, high = (float(values[0] + unseen * (float(end) - values[0])) for end in metric.span())
        return Estimate(float(values[0]), low, high, confidence, samples)
    mean, error = (
        float(values.mean()),
        float(stdtrit(samples - 1, (1 + confidence) / 2) * values.std(ddof=1)) / samples**0.5,
    )
    return Estimate(mean, mean - error, mean + error, confidence, samples)

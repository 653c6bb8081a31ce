"""Bounds on the probability of a structure, under a rising effort."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bddrel.analysis.bounds.partial import FIRST_EFFORT
from bddrel.diagram.mass import EPSILON, Mass
from bddrel.model.weights import pinned
from bddrel.subjects.narrowing import Bounds, Interval, Narrowing, complement
from bddrel.subjects.subject import States
from bddrel.support.limits import checkpoint

if TYPE_CHECKING:
    from bddrel.subjects.structures.structure import Structure

_MOST_EFFORT = 2**40  # Far past any memory; it only ends the loop.
_UNDERFLOW = 1e-300  # More than all that can be lost below the smallest float.


class Core(NamedTuple):
    """The structure that is left when negations and views are peeled off, and the weights under those views."""

    structure: "Structure"
    weights: np.ndarray
    fixed: States
    is_negated: bool


def core_of(structure: "Structure", weights: np.ndarray) -> Core | None:
    """The core of a structure, or None unless that core is open to bounds."""
    fixed, is_negated = dict[int, int](), False
    while not structure.is_compiled:
        inner, states = structure.peeled()
        if inner is not structure:
            fixed, structure = {**fixed, **states}, inner
        elif opposite := structure.complement():
            structure, is_negated = opposite, not is_negated
        else:
            break
    weights = pinned(weights, fixed)
    return Core(structure, weights, fixed, is_negated) if structure.is_open_to_bounds(weights) else None


class MassNarrowing(Narrowing):
    """The steps refine the structure's `Partial`, or else raise the effort of its `mass` fourfold.

    A generator would not do here, since it would hide a StopIteration from the user's own function.
    """

    def __init__(self, structure: "Structure", weights: np.ndarray) -> None:
        self.structure, self.weights, self.effort, self.masses = structure, weights, FIRST_EFFORT, list[Mass]()
        self.bounds = Bounds(0.0, 1.0, False, (0.0, 1.0))

    def tighten(self, rel_gap: float = 0.0) -> None:
        checkpoint()
        if not self.masses:
            self.core = core_of(self.structure, self.weights)
            self.partial = self.core and self.core.structure.partial(self.core.weights)
        self.masses.append(mass := self._by_partial(rel_gap) if self.partial else self._by_effort())
        self.bounds = _narrower(self.bounds, enclosure(mass), rel_gap)
        self.is_final = self.effort >= _MOST_EFFORT or not mass.open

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


def enclosure(mass: Mass) -> Bounds:
    """The bounds that a mass proves, once every rounding is counted against it."""
    slack = EPSILON * (mass.roundings + 4)
    true, false = (_widened(float(known), float(known + mass.open), float(slack)) for known in (mass.true, mass.false))
    lower, upper = _overlap(true, complement(false))
    return Bounds(lower, upper, mass.open == 0, _overlap(false, complement(true)))


def _narrower(old: Bounds, new: Bounds, rel_gap: float) -> Bounds:
    true, false = _overlap((old.lower, old.upper), (new.lower, new.upper)), _overlap(old._opposite, new._opposite)
    low, high = min(true, false, key=lambda side: side[1])
    return Bounds(*true, new.converged or high - low <= rel_gap * low, false)


def _overlap(a: Interval, b: Interval) -> Interval:
    return max(a[0], b[0], 0.0), min(a[1], b[1], 1.0)


def _widened(low: float, high: float, slack: float) -> Interval:
    return low * (1 - slack) - _UNDERFLOW, high * (1 + slack) + _UNDERFLOW

"""What every answer of `Supply` is made from, for all nodes at once: in floats, or in Fractions or formulas."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic, Fractions, boxed
from bddrel.analysis.evaluation.evaluator import conditionals, evaluate
from bddrel.analysis.importance import birnbaum
from bddrel.diagram.mdd import FALSE
from bddrel.solvers.supply.service import Service
from bddrel.subjects.supply.by_consumer import OneWayService
from bddrel.support.limits import working_on
from bddrel.support.progress import listening, report

_NUDGE = 1e-30  # An imaginary step this small gives a derivative with no error of its own.
_FEW = 20  # Components. With no more, an event for each consumer is quick, and finds the shorter formulas.
_ADVICE = "ask in floats, use fewer symbols, or raise the cap with limits()"


class Figures:
    """The figures in floats."""

    def __init__(
        self, service: Service | OneWayService, weights: np.ndarray, arithmetic: Arithmetic, loads: np.ndarray
    ) -> None:
        self.service, self.system, self.loads = service, service.system, loads
        self.weights, self.arithmetic = weights, arithmetic

    @cached_property
    def cut_off(self) -> np.ndarray:
        return np.minimum(self.service.chances(self.weights), 1.0)

    @cached_property
    def supplied(self) -> np.ndarray:
        if not self._seldom.any():
            return 1 - self.cut_off
        return np.where(self._seldom, self.service.chances(self.weights, True), 1 - self.cut_off)

    @property
    def unserved(self) -> Any:
        return self.loads @ self.cut_off

    def effects(self) -> np.ndarray:
        """The unserved load with each component down, less that with it up."""
        effects, cut_off = self.service.effects(self.weights, self.loads)
        self.cut_off = np.minimum(cut_off, 1.0)
        return effects

    def drops(self) -> np.ndarray:
        """``result[component, state]``: how much the unserved load falls as it goes up to that state."""
        drops = self.no_drops()
        drops[:, 1] = self.effects()
        return drops

    def no_drops(self) -> np.ndarray:
        return self.arithmetic.zeros(len(self.system.components), max(self.system.arities, default=2))

    def outages(self, units: Mapping[int, int], step: int) -> dict[Any, Any]:
        return self.service.outages(self.weights, units, step)

    @cached_property
    def _seldom(self) -> np.ndarray:
        """The nodes whose figures would lose precision if they were taken from the chance of being cut off."""
        return self.cut_off > 0.9

    def frequency(self, rates: Mapping[int, Any]) -> np.ndarray:
        """How often each node is cut off, from how often each component fails."""
        weights = self.weights.astype(complex)
        for i, rate in rates.items():
            weights[i, :2] += 1j * _NUDGE * rate * np.array([1, -1])
        slope = self.service.chances(weights).imag
        if self._seldom.any():
            slope = np.where(self._seldom, -self.service.chances(weights, True).imag, slope)
        return np.maximum(slope / _NUDGE, 0.0)


class ByEvents(Figures):
    """Exact figures from an event for each consumer, which serves any number of symbols."""

    service: OneWayService

    @cached_property
    def cut_off(self) -> np.ndarray:
        return boxed(list(map(self._cut_off_at, range(len(self.system.nodes)))))

    @property
    def unserved(self) -> Any:
        """Only the nodes with a load are asked."""
        loaded = np.flatnonzero(self.loads != 0).tolist()
        return sum((self.loads[v] * self._cut_off_at(v) for v in loaded), self.arithmetic.zero)

    def _cut_off_at(self, node: int) -> Any:
        if node not in self._chances:
            self._chances[node] = self._asked(node, lambda tree: evaluate(tree, self.weights, self.arithmetic)[FALSE])
        return self._chances[node]

    @cached_property
    def _chances(self) -> dict[int, Any]:
        return {}

    @cached_property
    def supplied(self) -> np.ndarray:
        return 1 - self.cut_off

    def effects(self) -> np.ndarray:
        effects = (self._birnbaum(v) * self.loads[v] for v in np.flatnonzero(self.loads != 0).tolist())
        return sum(effects, self.arithmetic.zeros(len(self.system.components)))

    def outages(self, units: Mapping[int, int], step: int) -> dict[Any, Any]:
        return self.service.outages(self.weights, units, 0, self.arithmetic)

    def frequency(self, rates: Mapping[int, Any]) -> np.ndarray:
        factors = boxed(list(rates.values()))
        return boxed([sum(self._birnbaum(v)[list(rates)] * factors) for v in range(len(self.system.nodes))])

    @cached_property
    def _known(self) -> dict[int, np.ndarray]:
        return {}

    def _birnbaum(self, node: int) -> np.ndarray:
        if node not in self._known:
            given = self._asked(node, lambda tree: conditionals(tree, self.weights, self.arithmetic))
            self._known[node] = birnbaum(given.gain, self.service.system.arities)
        return self._known[node]

    def _asked(self, node: int, question: Any) -> Any:
        report("Consumers", node, len(self.system.nodes))
        with listening(None), working_on("exact supply", _ADVICE):
            return question(self.service.event(node).tree())


class InRing(ByEvents):
    """Exact figures from the passes that floats take, in integers or in polynomials of a few symbols."""

    service: Service  # type: ignore[assignment]
    arithmetic: Fractions

    @cached_property
    def cut_off(self) -> np.ndarray:
        weights, scales = self._cleared(self.weights)
        with working_on("exact supply", _ADVICE):
            return self._divided(self.service.chances(weights), math.prod(scales.values()))

    def _cut_off_at(self, node: int) -> Any:
        return self.cut_off[node]

    def effects(self) -> np.ndarray:
        (loads,), (unit,), _ = self.arithmetic.cleared(self.loads[None])
        weights, scales = self._cleared(self.weights)
        effects, scale = self.service.effects(weights, loads)[0], math.prod(scales.values(), start=unit)
        return boxed([self.arithmetic.divided(drop, scale // scales.get(i, 1)) for i, drop in enumerate(effects)])

    def outages(self, units: Mapping[int, int], step: int) -> dict[Any, Any]:
        weights, scales = self._cleared(self.weights)
        masses = self.service.outages(weights, units, 0)
        scale = math.prod(scales.values()) if len(masses) > 1 else next(iter(masses.values()))
        return {total: self.arithmetic.divided(mass, scale) for total, mass in masses.items()}

    def frequency(self, rates: Mapping[int, Any]) -> np.ndarray:
        slopes = boxed([rates.get(i, 0) for i in range(len(self.system.components))])
        table, scales = self._cleared(np.column_stack([self.weights, slopes]))
        weights = table[:, :-1].copy()
        for i in rates:
            weights[i, :2] = _Dual(table[i, 0], table[i, -1]), _Dual(table[i, 1], -table[i, -1])
        counts = boxed([getattr(chance, "slope", 0) for chance in self.service.chances(weights)])
        return self._divided(counts, math.prod(scales.values()))

    def _cleared(self, weights: np.ndarray) -> tuple[np.ndarray, dict[int, Any]]:
        used, table = self.service.components, np.zeros(weights.shape, object)
        table[used], scales, _ = self.arithmetic.cleared(weights[used])
        return table, dict(zip(used, scales))

    def _divided(self, counts: np.ndarray, scale: Any) -> np.ndarray:
        """Other nodes are certain of their fate, and have it unscaled."""
        scaled = set(self.service.nodes)
        return boxed([self.arithmetic.divided(count, scale if v in scaled else 1) for v, count in enumerate(counts)])


def figures_of(
    service: Service | OneWayService, sources: list[int], weights: np.ndarray, arithmetic: Arithmetic, loads: np.ndarray
) -> Figures:
    if not isinstance(arithmetic, Fractions):
        return Figures(service, weights, arithmetic, loads)
    if isinstance(service, Service):
        rows = weights[service.components]
        if len(rows) > _FEW * arithmetic.holds_symbols(rows) and arithmetic.expands(rows):
            return InRing(service, weights, arithmetic, loads)
        service = OneWayService(service.system, sources)
    return ByEvents(service, weights, arithmetic, loads)


@dataclass(slots=True)
class _Dual:
    """A value with its derivative: the exact kin of the imaginary step."""

    value: Any
    slope: Any

    def __add__(self, other: Any) -> "_Dual":
        if type(other) is _Dual:
            return _Dual(self.value + other.value, self.slope + other.slope)
        return _Dual(self.value + other, self.slope)

    def __mul__(self, other: Any) -> "_Dual":
        if type(other) is _Dual:
            return _Dual(self.value * other.value, self.value * other.slope + self.slope * other.value)
        return _Dual(self.value * other, self.slope * other)

    __radd__, __rmul__ = __add__, __mul__

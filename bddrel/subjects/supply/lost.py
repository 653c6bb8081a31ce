"""The load that is cut off, as a metric. Its mean, effects and distribution come from the passes of supply."""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, Arithmetic, boxed
from bddrel.diagram.valued import Valued
from bddrel.graph.distances import distances_in
from bddrel.graph.remains import Remains, gathered
from bddrel.model.system import System
from bddrel.solvers.supply.outages import TooManySumsError, on_grid
from bddrel.solvers.supply.regions import narrow
from bddrel.solvers.supply.service import Service, TooWideError
from bddrel.subjects.embedding import with_two_state_nodes
from bddrel.subjects.metrics.metric import Metric, Threshold, passes, widened
from bddrel.subjects.metrics.operations import Sum, scaled
from bddrel.subjects.metrics.simple import Constant, Indicator
from bddrel.subjects.narrowing import Interval
from bddrel.subjects.on_graph import OnGraph
from bddrel.subjects.structures.logic import graph_order, negation
from bddrel.subjects.structures.set_family import certainty
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.supply.by_consumer import OneWayService, supplied
from bddrel.subjects.supply.figures import Figures, figures_of
from bddrel.support.errors import InputError, TooLargeError, listing
from bddrel.support.limits import LimitError
from bddrel.support.numbers import ZERO, Value, common_unit, is_infinite, is_sympy, plain
from bddrel.support.progress import report

_GAPS = (0.5, 0.1, 0.01, 1e-3, 1e-6)  # For each node, in turn. The mean's gap is smaller than the widest of those.


class Lost(OnGraph, Metric):
    antitone = contracts = True
    CACHES = (*Metric.CACHES, "service")
    cap: Value = math.inf  # The compiled form tells no losses above this apart.
    leaders: Sequence[int] = ()  # In a fold: the node that each has become part of.

    def __init__(self, system: System, sources: Sequence[int], loads: Mapping[int, Value]) -> None:
        super().__init__(system, f"lost load({len(loads):,} consumers)")
        self.sources, self.loads = list(sources), loads
        self.antitone = not any(map(is_sympy, loads.values()))

    @cached_property
    def service(self) -> Service | OneWayService:
        system = self._plain
        return OneWayService(system, self.sources) if system.directed else Service(system, self.sources, system.links)

    @property
    def _plain(self) -> System:
        """The system that the passes solve. They ask only whether each node works."""
        return embedding.inner if (embedding := with_two_state_nodes(self.system)) else self.system

    def _plain_weights(self, weights: np.ndarray) -> np.ndarray:
        return embedding.weights(weights) if (embedding := with_two_state_nodes(self.system)) else weights

    def share_with(self, other: "Lost") -> None:
        """Let a copy use the passes that this metric plans."""
        other.service = self.service

    def moved_to(self, remains: Remains) -> "Lost":
        twin = Lost(remains.system, remains.nodes(self.sources), gathered(self.loads, remains.leaders))
        twin.cap, twin.leaders = self.cap, remains.leaders
        return twin

    @property
    def is_compiled(self) -> bool:
        """The passes serve every question but a comparison, which has a cap."""
        service = vars(self).get("service")
        return self._form is not None or (is_infinite(self.cap) and isinstance(service, Service) and service.is_planned)

    def keep(self) -> None:
        if isinstance(self.service, Service):
            self.service.is_in_reach()

    def compiles_within(self, seconds: float) -> bool:
        if isinstance(self.service, Service):
            return self.service.is_in_reach()
        return all(self.service.event(v).compiles_within(seconds) for v in self.loads)

    def event(self, consumers: Sequence[int]) -> Structure:
        return supplied(self.system, self.sources, consumers)

    def figures(self, weights: np.ndarray, arithmetic: Arithmetic) -> Figures:
        figures = figures_of(
            self.service, self.sources, self._plain_weights(weights), arithmetic, self.loads_in(arithmetic)
        )
        figures.system = self.system
        return figures

    def narrow(self, weights: np.ndarray, rel_gap: float, sides: np.ndarray) -> None:
        """Tighten each node's bounds in place. The network is undirected."""
        narrow(self._plain, self.sources, self._plain_weights(weights), rel_gap, sides)

    def loads_in(self, arithmetic: Arithmetic) -> np.ndarray:
        if arithmetic is FLOATS:
            return self._float_loads
        return boxed([arithmetic.number(self.loads.get(v, 0)) for v in range(len(self.system.nodes))])

    def plain_loads(self) -> Mapping[int, Fraction]:
        if symbolic := [self.system.nodes[v] for v, load in self.loads.items() if is_sympy(load)]:
            raise InputError(
                f"the load of {listing(symbolic)} is symbolic, but outages, bounds and simulation need numbers; "
                "give those"
            )
        return self.loads

    @cached_property
    def _float_loads(self) -> np.ndarray:
        loads = self.plain_loads()
        return np.array([loads.get(v, 0) for v in range(len(self.system.nodes))], float)

    def outages(self, figures: Figures, step: Fraction) -> dict[Value, Any]:
        """See `Supply.outages`. A step of 0 is none."""
        unit = common_unit([*self.plain_loads().values(), step])
        units, spacing = {v: int(load / unit) for v, load in self.loads.items()}, int(step / unit)
        try:
            masses = figures.outages(units, spacing)
        except TooManySumsError as refusal:
            if figures.arithmetic is not FLOATS:
                raise TooLargeError(
                    "the loads have too many distinct sums for Fractions or formulas; round the loads, or ask in floats"
                ) from None
            if not refusal.step:
                raise TooLargeError("the network is too densely meshed for this; table() asks less") from None
            digit = Fraction(10) ** math.floor(math.log10(least := max(refusal.step * unit, 2 * step)))
            raise TooLargeError(
                "the loads have too many distinct sums; ask for the outages in steps, such as "
                f"step={plain(math.ceil(least / digit) * digit)}"
            ) from None
        masses = on_grid(masses, units.values(), spacing) if spacing and units else masses
        return {total * unit: mass for total, mass in masses.items()}

    @cached_property
    def components(self) -> frozenset[int]:
        return frozenset(self.service.components)

    def order(self) -> list[int]:
        """The order has all that a level's event may test, such as links that never fail or lead nowhere."""
        perfect = (i for i in self.system.perfect if i in self.system.links and len({*self.system.ends[i]}) > 1)
        used = sorted(self.components.union(perfect, self.event(list(self.loads)).components))
        return list(dict.fromkeys([*graph_order(self.system, used), *used]))

    def compile(self) -> Valued:
        unit = common_unit(self.plain_loads().values())
        if isinstance(self.service, OneWayService) or self._plain is not self.system:
            return self.by_consumer().form()
        units = {v: int(load / unit) for v, load in self.loads.items()}
        cap = sum(units.values()) if is_infinite(self.cap) else max(0, self.cap // unit + 1)
        return self.service.lost(units, cap).mapped(lambda total: total * unit)

    def by_consumer(self) -> Metric:
        return Sum(
            [Constant(self.system, ZERO), *(scaled(Indicator(event), load) for load, event in self.indicators())]
        )

    def support(self) -> set[int]:
        return set(self.components)

    def inputs(self) -> list[Value]:
        return list(filter(is_sympy, self.loads.values()))

    def span(self) -> tuple[Value, Value]:
        return ZERO, sum(self.plain_loads().values(), ZERO)

    def grain(self) -> tuple[Value, Value]:
        return common_unit(self.plain_loads().values()), self.span()[1]

    def capped(self, level: Value) -> "Lost":
        capped = copy(self)
        capped.cap, capped._form = min(level, self.cap), None
        capped._folds = ()
        self.share_with(capped)
        vars(capped).pop("_levels", None)
        return capped

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        if passes(0, level, strictly) or not passes(self.span()[1], level, strictly):
            return certainty(self.system, passes(0, level, strictly))
        if passes(min(self.loads.values()), level, strictly):
            return negation(self.event(list(self.loads)))
        return Threshold(self if self._form else self.capped(level), level, strictly)

    def indicators(self) -> Iterator[tuple[Value, Structure]]:
        for done, (v, load) in enumerate(self.loads.items()):
            report("Consumers", done, len(self.loads))
            yield load, negation(self.event([v]))

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> Mapping[Value, Any]:
        return self.outages(self.figures(weights, arithmetic), ZERO)

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        if arithmetic is FLOATS and isinstance(self.service, Service):
            return self.service.mean_lost(self._plain_weights(weights), self._float_loads)
        return self.figures(weights, arithmetic).unserved

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        return 0 - self.figures(weights, arithmetic).drops()

    def values_in(self, states: np.ndarray) -> np.ndarray:
        hops = distances_in(self.system, states, self.sources, [1] * len(self.system.ends))
        return np.asarray(np.isinf(hops) @ self._float_loads)

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        yield 0.0, math.nextafter(float(self.span()[1]), math.inf)
        if self.system.directed:
            yield from self.by_consumer().enclosures(weights)
            return
        try:
            yield widened(mean := self.mean(weights, FLOATS), mean, 2.0**16 * mean)
            return
        except TooWideError:
            sides = np.repeat([[0.0], [1.0]], len(self.system.nodes), axis=1)
        for gap in _GAPS:
            refusal = None
            try:
                self.narrow(weights, gap, sides)
            except LimitError as limit:
                refusal = limit
            low, high = sides @ self._float_loads
            yield widened(low, high, len(sides[0]) * low)
            if refusal:
                raise refusal
        raise LimitError("the regions that can be solved leave the bounds this wide")

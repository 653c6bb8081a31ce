"""The length of the shortest working path, and the event that it is within a limit."""

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from bddrel.analysis.bounds.boxes import Boxes
from bddrel.analysis.bounds.partial import Partial
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.valued import ValuedDiagram
from bddrel.diagram.valued_operations import of_dependent
from bddrel.graph.blocks import chained
from bddrel.graph.distances import distances_in, shortest_distances
from bddrel.graph.paths import Path, simple_paths, successors
from bddrel.graph.remains import Remains
from bddrel.model.system import System
from bddrel.solvers.flow.budgets import Budgeted
from bddrel.solvers.flow.demands import Demand
from bddrel.solvers.planner import Route, announce, bounds_distance
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.on_graph import OnGraph
from bddrel.subjects.structures.connectivity import Connectivity
from bddrel.subjects.structures.flow import parts_between
from bddrel.subjects.structures.judged import Judged
from bddrel.subjects.structures.logic import AtLeast, graph_order, negation
from bddrel.subjects.structures.set_family import certainty
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.subject import Rank, Subject
from bddrel.support.errors import listing
from bddrel.support.limits import checkpoint, working_on
from bddrel.support.numbers import Value, common_unit, is_infinite
from bddrel.support.progress import report

_ADVICE = "compare it with a lower limit, cap it with minimum(), ask bounds() or estimate(), or raise limits()"


class Distance(OnGraph, Metric):
    """Lengths are whole numbers of ``unit``. A path longer than ``limit`` of those counts as none."""

    antitone = has_flat = True

    def __init__(
        self,
        system: System,
        sources: Sequence[int],
        sinks: Sequence[int],
        lengths: Sequence[Value],
        limit: Value = math.inf,
    ) -> None:
        start, end = (listing(system.nodes[v] for v in side) for side in (sources, sinks))
        super().__init__(system, f"distance({start} to {end})")
        self.sources, self.sinks, self.lengths, self.unit = sources, sinks, lengths, common_unit(lengths)
        self.wholes = [int(length / self.unit) for length in lengths]
        self.limit = limit if is_infinite(limit) else limit // self.unit

    @cached_property
    def _ahead(self) -> dict[int, int]:
        return shortest_distances(self.system, self.sinks, self.wholes, backward=True)

    @cached_property
    def components(self) -> frozenset[int]:
        """The components on some walk that is short enough."""
        system, behind = self.system, shortest_distances(self.system, self.sources, self.wholes)
        links = {
            link
            for u, so_far in behind.items()
            for link, v in successors(system)[u]
            if v in self._ahead and so_far + self.wholes[link] + self._ahead[v] <= self.limit
        }
        return frozenset(system.with_shared_risks(links)).union(*map(system.node_needs, (*self.sources, *self.sinks)))

    def order(self) -> list[int]:
        return list(dict.fromkeys([*graph_order(self.system, used := sorted(self.components)), *used]))

    def moved_to(self, remains: Remains) -> Metric:
        return Distance(remains.system, self.sources, self.sinks, self.lengths, self.limit * self.unit)

    def compiles_within(self, seconds: float) -> bool:
        """A distance takes at least as long as the event that its links join the ends."""
        links = [i for i in self.system.links if i in self.components]
        joined = Connectivity(self.system, [self.sources[0], self.sinks[0]], links)
        return self._form is not None or joined.compiles_within(seconds)

    def short_paths(self) -> Iterator[Path]:
        def fits(v: int, length: int) -> bool:
            return bool(length + self._ahead.get(v, math.inf) <= self.limit)

        pairs = ((u, v) for u in self.sources for v in self.sinks)
        return (path for pair in pairs for path in simple_paths(self.system, *pair, fits, self.wholes))

    def arrivals(self, algebra: Algebra) -> Iterator[tuple[int, Function]]:
        """Each length that can be the shortest, rising, with the states in which the path is no longer.

        This is the A* search on all states at once: a node is settled again for each length that adds states to it.
        """
        system, sinks, sure = self.system, set(self.sinks), self.system.sure or ()
        reached, arrived = dict.fromkeys(self._ahead, algebra.false), algebra.false
        offers: dict[tuple[int, int, int], list[Function]] = {}
        waiting: list[tuple[int, int, int]] = []

        def offer(node: int, length: int, needed: Sequence[int], function: Function) -> None:
            if node in self._ahead and length + self._ahead[node] <= self.limit:
                if (key := (length + self._ahead[node], length, node)) not in offers:
                    heapq.heappush(waiting, key)
                offers.setdefault(key, []).append(algebra.both(algebra.all_of(map(algebra.reaches, needed)), function))

        for v in self.sources:
            offer(v, 0, system.node_needs(v), algebra.true)
        while waiting:
            checkpoint()
            total, length, node = key = heapq.heappop(waiting)
            report("Following ever longer paths", total, min(self.limit, sum(self.wholes)))
            if (more := algebra.any_of([*offers.pop(key), reached[node]])) == reached[node]:
                continue
            reached[node] = more
            if node not in sinks:
                for link, v in successors(system)[node]:
                    offer(v, length + self.wholes[link], [] if link in sure else system.with_shared_risks([link]), more)
            elif (more := algebra.either(arrived, more)) != arrived:
                yield length, (arrived := more)

    def flat(self, rank: Rank) -> ValuedDiagram:
        with working_on(f"paths over {len(self.components):,} components", _ADVICE):
            algebra = Algebra(sorted(self.order(), key=rank.__getitem__), self.system.arities)
            levels = [
                ValuedDiagram.of_event(algebra.diagram(function), math.inf, length * self.unit)
                for length, function in dict(self.arrivals(algebra)).items()
            ]
            while len(levels) > 1:
                levels = [of_dependent(np.minimum, levels[k : k + 2], rank) for k in range(0, len(levels), 2)]
            return levels[0] if levels else ValuedDiagram([], [], [math.inf])

    def span(self) -> tuple[Value, Value]:
        return min(self._ahead.get(v, math.inf) for v in self.sources) * self.unit, math.inf

    def grain(self) -> tuple[Value, Value]:
        return self.unit, sum(self.lengths)

    def capped(self, level: Value) -> "Distance":
        return Distance(self.system, self.sources, self.sinks, self.lengths, min(level, self.limit * self.unit))

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        if level < 0 or (strictly and is_infinite(level)):
            return certainty(self.system, level < 0)
        within = self.capped(
            level if strictly or is_infinite(level) else (math.ceil(level / self.unit) - 1) * self.unit
        )
        if within.limit < sum(self.wholes):
            return negation(Within(within))
        pairs = [Connectivity(self.system, [u, v], self.system.links) for u in self.sources for v in self.sinks]
        return negation(AtLeast(1, pairs) if pairs[1:] else pairs[0])

    def wholes_in(self, states: np.ndarray) -> np.ndarray:
        lengths = distances_in(self.system, states, self.sources, self.wholes)[:, self.sinks].min(axis=1)
        return np.where(lengths <= self.limit, lengths, math.inf)

    def values_in(self, states: np.ndarray) -> np.ndarray:
        return self.wholes_in(states).astype(float) * float(self.unit)


class Within(Judged):
    """The event that a distance is within its limit."""

    def __init__(self, distance: Distance) -> None:
        super().__init__(distance.system, distance.text)
        self.distance = distance

    def order(self) -> list[int]:
        return self.distance.order()

    def usable(self) -> list[int]:
        return sorted(self.distance.components)

    @property
    def ingredients(self) -> Sequence[Subject]:
        return [self.distance]

    def made_of(self, ingredients: Sequence[Distance]) -> Structure:
        return Within(ingredients[0])

    def embed(self, algebra: Algebra) -> Function:
        arrived = algebra.false
        for _, arrived in self.distance.arrivals(algebra):  # noqa: B007
            pass
        return arrived

    def holds(self, states: np.ndarray) -> np.ndarray:
        return self._load.holds(states) if self._load else np.zeros(len(states), bool)

    def partial(self, weights: np.ndarray) -> Partial | None:
        if not self._load or not bounds_distance(self.distance.short_paths()):
            return None
        announce(Route.BOXES, self.text)
        return Boxes(weights, self.system.arities, self._load.judge, self._load.seconds)

    @cached_property
    def _load(self) -> Budgeted | None:
        """The event as a load: one unit that must get through within a cost."""
        system, distance = self.system, self.distance
        links = [i for i in self.usable() if i < len(system.ends)]
        if not (parts := parts_between(system, distance.sources, distance.sinks, links)):
            return None
        piece = chained(parts)
        capacities = [[0] + [1] * (system.arities[i] - 1) for i in piece.links]
        lengths = [distance.wholes[i] if i < len(system.ends) else 0 for i in piece.links]
        return Budgeted(Demand(piece, capacities, 1), lengths, distance.limit)

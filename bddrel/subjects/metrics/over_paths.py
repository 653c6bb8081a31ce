"""How long a delivery takes, what it costs, and how much gets through (Lin, section 6)."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np

from bddrel.diagram.valued import ValuedDiagram
from bddrel.graph.paths import Path
from bddrel.model.system import System
from bddrel.solvers.delivery.allocation import Group, Request, members_of
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.structures.delivery import Delivery
from bddrel.subjects.structures.logic import negation
from bddrel.subjects.structures.set_family import certainty
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.subject import Rank
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import ZERO, Value, is_infinite

Outcome = Callable[[Group, Sequence[Value], Request], Value]


class OverPaths(Metric):
    """An outcome of the capacities of some paths' stretches."""

    has_flat = True

    def __init__(
        self, system: System, paths: Sequence[Path], request: Request, outcome: Outcome, priced: bool = False
    ) -> None:
        super().__init__(system, f"delivery_time({len(paths)} paths)")
        self.group, self.request, self.outcome = Group(system, paths, priced or request.priced), request, outcome
        self._known: dict[tuple[int, ...], Value] = {}

    def order(self) -> list[int]:
        return self.system.with_shared_risks(i for stretch in self.group.stretches for i in stretch)

    def flat(self, rank: Rank) -> ValuedDiagram:
        """A state has a level for each stretch, and each component in turn lowers those that it is part of."""
        variables = sorted(self.order(), key=rank.__getitem__)
        tops = [self._tops(i).tolist() for i in variables]
        best = tuple(len(levels) - 1 for levels in self.group.levels)
        return ValuedDiagram.explored(
            variables, best, lambda k, vector: [tuple(map(min, vector, top)) for top in tops[k]], self._value
        )

    def values_in(self, states: np.ndarray) -> np.ndarray:
        vectors = np.minimum.reduce([self._tops(i)[states[:, i]] for i in self.order()])
        vectors = np.minimum(vectors, [len(levels) - 1 for levels in self.group.levels])
        return np.array([self._value(tuple(vector)) for vector in vectors.tolist()], float)

    def _tops(self, component: int) -> np.ndarray:
        """For each state of a component, the highest level that the component leaves to each stretch."""
        columns = []
        for stretch, levels in zip(self.group.stretches, self.group.levels):
            left = dict(members_of(self.system, stretch)).get(component, [math.inf] * self.system.arities[component])
            columns.append([bisect_left(levels, capacity) for capacity in left])
        return np.transpose(columns)

    def _value(self, vector: tuple[int, ...]) -> Value:
        if vector not in self._known:
            checkpoint()
            capacities = [levels[state] for levels, state in zip(self.group.levels, vector)]
            self._known[vector] = self.outcome(self.group, capacities, self.request)
        return self._known[vector]


class DeliveryTime(OverPaths):
    antitone = True

    def __init__(self, system: System, paths: Sequence[Path], request: Request) -> None:
        super().__init__(system, paths, request, least_time)

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        if is_infinite(level) or not self.request.packets:
            return super().exceeds(level, strictly)
        if not strictly:  # Every finishing time is some lead time plus a whole number.
            level = max(lead + math.ceil(level - lead) - 1 for lead in self.group.leads)
        if level < 0:
            return certainty(self.system, True)
        return negation(Delivery(self.system, self.group.paths, self.request._replace(time=level)))


def least_cost(group: Group, capacities: Sequence[Value], request: Request) -> Value:
    split = group.split(capacities, request, least=True)
    return math.inf if split is None else group.cost(split) * group.cost_unit * request.packet


def _bottlenecks(group: Group, capacities: Sequence[Value]) -> list[Value]:
    return [min(c for c, paths in zip(capacities, group.users) if k in paths) for k in range(len(group.paths))]


def least_time(group: Group, capacities: Sequence[Value], request: Request) -> Value:
    if not request.packets:
        return ZERO
    allowance, data = group.allowance(request), request.packets * request.packet
    alone = [
        lead + math.ceil(data / rate)
        for lead, cost, rate in zip(group.leads, group.costs, _bottlenecks(group, capacities))
        if rate and cost * request.packets <= allowance
    ]
    best = min(alone, default=math.inf)
    # Every finishing time is some lead time plus a whole number.
    for offset in {lead % 1 for lead in group.leads} if alone else ():
        steps = _first(lambda n, at=offset: bool(group.split(capacities, request._replace(time=at + n))), best - offset)
        best = min(best, offset + steps)
    return best


def most_demand(group: Group, capacities: Sequence[Value], request: Request) -> Value:
    allowance = group.allowance(request)
    most: Value = 0
    for lead, cost, rate in zip(group.leads, group.costs, _bottlenecks(group, capacities)):
        if lead <= request.time:
            in_time = rate if rate == math.inf else rate * request.slots(lead) // request.packet
            most += min(in_time, allowance // cost if cost and allowance < math.inf else math.inf)
    if most == math.inf:
        return most
    return (_first(lambda n: not group.split(capacities, request._replace(packets=n)), most + 1) - 1) * request.packet


def _first(holds: Callable[..., bool], end: Value) -> int:
    """The least whole number below ``end`` from which on a test holds, or else ``ceil(end)``."""
    low, high = 0, math.ceil(end)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle + 1, high)
    return high

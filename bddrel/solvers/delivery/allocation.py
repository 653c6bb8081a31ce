"""How a demand can be split over a group of paths (Lin, 2012).

A path with lead time L and rate c carries ``c * floor(T - L)`` by time T. Links and nodes that lie on exactly the same
paths form a stretch, and only the least capacity of a stretch matters. The rates of its paths must fit in that.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, constant, reduced
from bddrel.graph.paths import Path
from bddrel.model.system import System
from bddrel.solvers.delivery.integer_program import Row, cheapest
from bddrel.support.errors import InputError
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import ZERO, Value, amount, common_unit, plain

_MOST_SUMS = 100_000  # Sums that are listed for one path. With more, searching the boundary is faster.


class Request(NamedTuple):
    packets: int
    time: Value
    budget: Value  # math.inf if there is none.
    packet: Fraction

    @property
    def priced(self) -> bool:
        return bool(self.budget < math.inf)

    def slots(self, lead: Value) -> int:
        """The whole units of time in which a path with this lead time can send."""
        return math.floor(self.time - lead)

    def __str__(self) -> str:
        budget = "" if self.budget == math.inf else f" for {plain(self.budget)}"
        return f"{plain(self.packets * self.packet)} in time {plain(self.time)}{budget}"


def make_request(demand: Any, time: Any, budget: Any, packet: Any) -> Request:
    size = amount(packet, "packet", positive=True)
    packets = amount(demand, "demand") / size
    if packets.denominator > 1:
        raise InputError(f"demand {plain(demand)} is no multiple of the packet {plain(size)}; change one of them")
    limit = math.inf if budget is None else amount(budget, "budget", infinite=True)
    return Request(int(packets), amount(time, "time"), limit, size)


def require_timing(system: System, links: Sequence[int], priced: bool) -> None:
    system.require("capacities", links)
    system.require("lead_time", links)
    if priced:
        system.require("unit_cost", links, "give each a unit_cost, or leave out the budget")


def packets_in_time(capacity: Value, lead: Value, request: Request) -> int:
    """What a path on its own can carry, up to the demand."""
    if lead > request.time:
        return 0
    if capacity == math.inf:
        return request.packets
    return min(request.packets, int(capacity * request.slots(lead) // request.packet))


def members_of(system: System, stretch: Sequence[int]) -> Iterator[tuple[int, Sequence[Value]]]:
    """Each component that a stretch needs, with the capacity that each of its states leaves to the stretch.

    A node that other paths pass too has a stretch of its own, and here only has to work.
    """
    for i in system.with_shared_risks(stretch):
        unlimited = (ZERO, *[math.inf] * (system.arities[i] - 1))
        yield i, (i in stretch and system.components[i].capacities) or unlimited


class Group:
    """Paths that are used together, the cheapest first."""

    def __init__(self, system: System, paths: Sequence[Path], priced: bool) -> None:
        require_timing(system, list(dict.fromkeys(i for path in paths for i in path)), priced)
        nodes = {path: list(dict.fromkeys(v for link in path for v in system.ends[link])) for path in paths}

        def total(path: Path, attribute: str) -> Value:
            on_links = sum(getattr(system.components[link], attribute) for link in path)
            return on_links + sum(system.node_figure(v, attribute) for v in nodes[path])

        price = {path: total(path, "unit_cost") if priced else ZERO for path in paths}
        self.paths = sorted(paths, key=price.__getitem__)
        self.leads = [total(path, "lead_time") for path in self.paths]
        self.cost_unit = common_unit(price.values())
        self.costs = [int(price[path] / self.cost_unit) for path in self.paths]
        users: dict[int, tuple[int, ...]] = {}
        for k, path in enumerate(self.paths):
            for i in (*path, *(system.limited_nodes[v] for v in nodes[path] if v in system.limited_nodes)):
                users[i] = (*users.get(i, ()), k)
        self.users = list(dict.fromkeys(users.values()))
        self.stretches = [[i for i in users if users[i] == paths] for paths in self.users]
        self.levels = [
            _levels([system.components[i].capacities or (ZERO, math.inf) for i in stretch])
            for stretch in self.stretches
        ]
        self.disjoint = all(len(paths) == 1 for paths in self.users)

    def cost(self, split: Sequence[Any]) -> Any:
        """The cost of sending these packets over the paths, in units of ``cost_unit`` for each packet."""
        return sum(cost * packets for cost, packets in zip(self.costs, split))

    def allowance(self, request: Request) -> float:
        return math.inf if request.budget == math.inf else int(request.budget / (self.cost_unit * request.packet))

    def split(self, capacities: Sequence[Value], request: Request, least: bool = False) -> list[int] | None:
        """Packets for each path that meet the request at these stretch capacities; with ``least``, the cheapest."""
        room = [request.packets] * len(self.paths)
        for capacity, paths in zip(capacities, self.users):
            for k in paths:
                room[k] = min(room[k], packets_in_time(capacity, self.leads[k], request))
        greedy, allowance = _fill(room, request.packets), self.allowance(request)
        if sum(greedy) < request.packets or self.cost(greedy) > allowance:
            return None
        rows = [] if self.disjoint else self._shared_rows(capacities, room, request)
        if all(sum(a * x for a, x in zip(row, greedy)) <= bound for row, bound in rows):
            return greedy
        rows += [([int(j == k) for j in range(len(room))], most) for k, most in enumerate(room)]
        if not least:
            # With a packet to spare for each path, rounding down is enough.
            loose = cheapest(self.costs, rows, request.packets + len(room), allowance, whole=False)
            if loose is not None:
                return _fill(loose, request.packets)
        costs = self.costs if least or allowance < math.inf else [0] * len(room)
        return cheapest(costs, rows, request.packets, allowance)

    def _shared_rows(self, capacities: Sequence[Value], room: Sequence[int], request: Request) -> list[Row]:
        slots, rows = [request.slots(lead) for lead in self.leads], list[Row]()
        for capacity, paths in zip(capacities, self.users):
            paths = tuple(k for k in paths if room[k])
            if len(paths) > 1 and capacity < math.inf:
                scale = math.lcm(*(slots[k] for k in paths))
                row = [scale // slots[k] if k in paths else 0 for k in range(len(room))]
                rows.append((row, int(capacity * scale // request.packet)))
        return rows

    def diagram(self, request: Request) -> Diagram:
        """The union of the lower boundary vectors. Variable j is stretch j, and its states are ``levels[j]``."""
        if not request.packets:
            return constant(True)
        return self._path_by_path(request) if self.disjoint else self._by_boundary(request)

    def _path_by_path(self, request: Request) -> Diagram:
        """The diagram for disjoint paths, filled cheapest first.

        A state is the packets and the budget that are left.
        """
        rooms = [[packets_in_time(c, lead, request) for c in levels] for levels, lead in zip(self.levels, self.leads)]
        most, sums = [path_rooms[-1] for path_rooms in rooms], [[0]]
        for path_rooms in rooms[:0:-1]:
            small = 0 < len(sums[0]) * len(path_rooms) <= _MOST_SUMS
            sums.insert(0, sorted({a + b for a in sums[0] for b in path_rooms}) if small else [])

        def child(k: int, left: int, allowance: float) -> int | tuple[int, float]:
            if not left:
                return TRUE if allowance >= 0 else FALSE
            best = _fill(most[k + 1 :], left)
            if sum(best) < left or self.cost([0] * (k + 1) + best) > allowance:
                return FALSE
            if left * self.costs[-1] > allowance:
                return left, allowance
            # The budget can no longer bind, and demands between two attainable sums are alike.
            return sums[k][bisect_left(sums[k], left)] if sums[k] else left, math.inf

        states, layers = [(request.packets, self.allowance(request))], []
        for k, path_rooms in enumerate(rooms):
            number: dict[tuple[int, float], int] = {}
            rows = []
            for left, allowance in states:
                checkpoint()
                found = [
                    child(k, left - sent, allowance - sent * self.costs[k])
                    for sent in (min(r, left) for r in path_rooms)
                ]
                rows.append([c if isinstance(c, int) else number.setdefault(c, FIRST + len(number)) for c in found])
            layers.append(np.array(rows, np.int32).reshape(len(states), len(path_rooms)))
            states = list(number)
        return reduced(range(len(layers)), layers)

    def _by_boundary(self, request: Request) -> Diagram:
        """The diagram for paths that share links, learnt by trying a highest undecided vector until none is left.

        Either that vector fails, with all vectors below it, or its split shows a vector that works.
        """
        arities = [len(levels) for levels in self.levels]
        algebra = Algebra(range(len(arities)), arities)
        reaches = [[algebra.reaches(j, s) for s in range(arity + 1)] for j, arity in enumerate(arities)]
        works, undecided = algebra.false, algebra.true
        while undecided != algebra.false:
            checkpoint()
            vector, corner = [], undecided
            for tests in reaches:
                vector.append(next(s for s in range(len(tests) - 2, -1, -1) if not corner <= ~tests[s]))
                corner = algebra.both(corner, tests[vector[-1]])
            split = self.split([levels[s] for levels, s in zip(self.levels, vector)], request)
            if split is None:
                decided = algebra.all_of(~tests[s + 1] for tests, s in zip(reaches, vector))
            else:
                needs = (bisect_left(levels, load) for levels, load in zip(self.levels, self._loads(split, request)))
                decided = algebra.all_of(tests[s] for tests, s in zip(reaches, needs))
                works = algebra.either(works, decided)
            undecided = algebra.both(undecided, ~decided)
        return algebra.diagram(works)

    def _loads(self, split: Sequence[int], request: Request) -> list[Value]:
        slots = [request.slots(lead) for lead in self.leads]
        rates = [x and (x * request.packet / n if n else math.inf) for x, n in zip(split, slots)]
        return [sum(rates[k] for k in paths) for paths in self.users]


def _levels(capacities: Sequence[Sequence[Value]]) -> list[Value]:
    """The values that the least of these links' capacities can take."""
    top = min(levels[-1] for levels in capacities)
    return sorted({capacity for levels in capacities for capacity in levels if capacity <= top})


def _fill(room: Sequence[int], packets: int) -> list[int]:
    split = []
    for most in room:
        split.append(min(most, packets))
        packets -= split[-1]
    return split

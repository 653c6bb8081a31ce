"""The events that data arrives within a time and a budget."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.events.event import Event
from bddrel.events.families import SetFamily
from bddrel.events.formula import Formula
from bddrel.events.judged import Judged
from bddrel.events.logic import graph_order, joined, negation
from bddrel.events.maxflow import find_ends
from bddrel.graph.distances import shortest_distances
from bddrel.graph.paths import Path, find_groups, simple_paths
from bddrel.model.network import Network, system_of
from bddrel.model.system import System
from bddrel.solvers.delivery.allocation import Group, Request, make_request, require_timing
from bddrel.support.errors import InputError, many, one_of
from bddrel.support.limits import checkpoint, watched
from bddrel.support.numbers import Value, whole
from bddrel.support.types import Name, Number

Paths = Iterable[Iterable[Name]]


def delivery(
    net: Network, paths: Paths, demand: Number, time: Number, budget: Number | None = None, packet: Number = 1
) -> Event:
    """The event that the demand arrives in time and within budget over these paths, used together.

    Sending d over a path takes its lead time plus ``ceil(d / capacity)`` and costs d times its unit costs.
    The rates of paths that share a link add up on it.

    Parameters
    ----------
    net
        The network.
    paths
        Each a list of link names, or a node sequence.
    demand
        How much must get through.
    time
        The time allowed.
    budget
        The most that sending may cost.
    packet
        Each path carries a whole number of packets of this size.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a path is not one, or its links lack a capacity or a lead time.

    References
    ----------
    Y.-K. Lin, "Evaluation of network reliability for a computer network subject to a budget constraint", 2012.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.delivery(bridge, [["sa", "at"], ["s", "b", "t"]], demand=14, time=4).probability(exact=True)
    Fraction(6561, 10000)
    """
    system = system_of(net)
    return Event(Delivery(system, find_groups(system, [paths])[0], make_request(demand, time, budget, packet)))


def routing(
    net: Network,
    groups: Iterable[Paths],
    demand: Number,
    time: Number,
    budget: Number | None = None,
    packet: Number = 1,
    switch: str = "down",
) -> Event:
    """The event that a routing rule delivers: groups of paths in order of priority. Groups may share links.

    Parameters
    ----------
    net
        The network.
    groups
        Groups of paths, in order of priority.
    demand
        How much must get through.
    time
        The time allowed.
    budget
        The most that sending may cost.
    packet
        Each path carries a whole number of packets of this size.
    switch
        ``"down"``: the next group takes over only when every path of this one is down. A group that is up but slow then
        blocks its backup, so the event is not monotone. ``"slow"``: it takes over whenever this one cannot deliver.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a path is not one, or its links lack a capacity or a lead time.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.routing(bridge, [[["sa", "at"]], [["sb", "bt"]]], demand=6, time=4).probability(exact=True)
    Fraction(9639, 10000)
    """
    system = system_of(net)
    path_groups = find_groups(system, many("groups", groups))
    return Event(rule(system, path_groups, make_request(demand, time, budget, packet), switch))


def any_delivery(
    net: Network,
    source: Name,
    sink: Name,
    k: int,
    demand: Number,
    time: Number,
    budget: Number | None = None,
    packet: Number = 1,
) -> Event:
    """The event that some group of at most k paths, with no link in common, delivers.

    Parameters
    ----------
    net
        The network.
    source
        Where it starts.
    sink
        Where it must arrive.
    k
        The most paths.
    demand
        How much must get through.
    time
        The time allowed.
    budget
        The most that sending may cost.
    packet
        Each path carries a whole number of packets of this size.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.any_delivery(bridge, "s", "t", 1, demand=1, time=9).equivalent(br.connected(bridge, ["s", "t"]))
    True
    """
    system, request = system_of(net), make_request(demand, time, budget, packet)
    require_timing(system, system.links, request.priced)
    return Event(_AnyDelivery(system, *single_ends(system, source, sink), whole(k, "k", 1), request))


def single_ends(system: System, source: Name, sink: Name) -> tuple[int, int]:
    sources, sinks = find_ends(system, source, sink)
    if len(sources) > 1 or len(sinks) > 1:
        raise InputError("paths run from one source to one sink; name a single node for each")
    return sources[0], sinks[0]


def rule(system: System, groups: Sequence[Sequence[Path]], request: Request, switch: str) -> Formula:
    one_of("switch", switch, ("down", "slow"))
    formula: Formula = Delivery(system, groups[-1], request)
    for paths in groups[-2::-1]:
        if switch == "down":
            formula = joined(negation(some_path_up(system, paths)), formula, every=True)
        formula = joined(Delivery(system, paths, request), formula, every=False)
    formula.text = f"routing({request} over {len(groups)} groups)"
    return formula


def some_path_up(system: System, paths: Sequence[Path]) -> Formula:
    # A link of capacity 0 is never up for data, whatever its state.
    needs = [[(i, _state_for(system, i, math.ulp(0))) for i in system.with_shared_risks(path)] for path in paths]
    return SetFamily(system, f"up({len(paths)} paths)", needs)


def _state_for(system: System, component: int, capacity: Value) -> int:
    """The least state of a link that has this capacity; for a shared risk, its working state."""
    capacities = system.components[component].capacities
    return bisect_left(capacities, capacity) if capacities else 1


class Delivery(Judged):
    def __init__(self, system: System, paths: Sequence[Path], request: Request) -> None:
        super().__init__(system, f"delivery({request} over {len(paths)} paths)")
        self.group, self.request = Group(system, paths, request.priced), request

    def order(self) -> list[int]:
        return self.system.with_shared_risks(i for stretch in self.group.stretches for i in stretch)

    def embed(self, algebra: Algebra) -> Function:
        def at_least(stretch: list[int], capacity: Value) -> Function:
            members = self.system.with_shared_risks(stretch)
            return algebra.all_of(algebra.reaches(i, _state_for(self.system, i, capacity)) for i in members)

        tests = [
            [at_least(stretch, c) for c in levels[1:]]
            for stretch, levels in zip(self.group.stretches, self.group.levels)
        ]
        return algebra.embed(self.group.diagram(self.request), tests)

    def holds(self, states: np.ndarray) -> np.ndarray:
        levels = np.column_stack(
            [np.min([ranks[states[:, i]] for i, ranks in stretch_ranks], axis=0) for stretch_ranks in self._ranks]
        )
        distinct, rows = np.unique(levels, axis=0, return_inverse=True)
        capacities = ([levels[s] for levels, s in zip(self.group.levels, row)] for row in watched(distinct.tolist()))
        return np.array([self.group.split(state, self.request) is not None for state in capacities])[rows.ravel()]

    @cached_property
    def _ranks(self) -> list[list[tuple[int, np.ndarray]]]:
        """For each stretch and each of its components, the level that each state allows."""
        return [
            [
                (
                    i,
                    np.array(
                        [bisect_right(levels, c) - 1 for c in self.system.components[i].capacities or (0, math.inf)]
                    ),
                )
                for i in self.system.with_shared_risks(stretch)
            ]
            for stretch, levels in zip(self.group.stretches, self.group.levels)
        ]


class _AnyDelivery(Judged):
    def __init__(self, system: System, source: int, sink: int, k: int, request: Request) -> None:
        super().__init__(system, f"any_delivery({request} over at most {k} paths)")
        self.source, self.sink, self.k, self.request = source, sink, k, request

    @cached_property
    def paths(self) -> list[Path]:
        leads = [self.system.components[link].lead_time for link in self.system.links]
        ahead = shortest_distances(self.system, [self.sink], leads, backward=True)
        time = self.request.time
        return list(
            simple_paths(self.system, self.source, self.sink, lambda v, lead: lead + ahead.get(v, math.inf) <= time)
        )

    def order(self) -> list[int]:
        return graph_order(self.system, sorted({i for path in self.paths for i in path}))

    def embed(self, algebra: Algebra) -> Function:
        if not self.request.packets:
            return algebra.true
        return algebra.any_of(
            Delivery(self.system, group, self.request).embed(algebra) for group in self._groups(self.paths)
        )

    def usable(self) -> list[int]:
        return self.system.with_shared_risks(sorted({i for path in self.paths for i in path}))

    def holds(self, states: np.ndarray) -> np.ndarray:
        """Each state is tried with the groups of the paths that are up in it, until one delivers."""
        delivered = np.full(len(states), not self.request.packets)
        for row in range(len(states)):
            if delivered[row]:
                continue
            down = {i for i in self.system.links if not all(states[row, j] for j in (i, *self.system.shared_risks(i)))}
            for group in self._groups([path for path in self._quickest if down.isdisjoint(path)]):
                delivery = Delivery(self.system, group, self.request)
                if delivery.holds(states[row : row + 1])[0]:
                    delivered[~delivered] = delivery.holds(states[~delivered])
                    break
        return delivered

    @cached_property
    def _quickest(self) -> list[Path]:
        return sorted(self.paths, key=lambda path: sum(self.system.components[i].lead_time for i in path))

    def _groups(self, paths: list[Path]) -> Iterator[list[Path]]:
        """Those that no later path can join, the ones with the earliest paths first."""
        stack = [(list[Path](), paths, 0)]
        while stack:
            checkpoint()
            group, others, place = stack.pop()
            if group and not others:
                yield group
            if place < len(others):
                rest = (
                    list(filter(set(others[place]).isdisjoint, others[place + 1 :])) if len(group) + 1 < self.k else []
                )
                stack += (group, others, place + 1), ([*group, others[place]], rest, 0)

"""Finding the best paths, groups and routing rules."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from bddrel.events.event import Event
from bddrel.events.makers.deliveries import Paths, single_ends
from bddrel.graph.max_flow import arc_lists, push_flow
from bddrel.graph.paths import Path, find_groups, successors
from bddrel.model.network import Network, graph_of
from bddrel.model.system import System
from bddrel.solvers.delivery.allocation import Request, make_request, require_timing
from bddrel.studies.delivery.route_bounds import Profile, RouteBounds
from bddrel.subjects.structures.delivery import Delivery, rule, some_path_up
from bddrel.support.errors import InfeasibleError, many, one_of
from bddrel.support.limits import checkpoint, clock, deadline_after, passed, until
from bddrel.support.numbers import whole
from bddrel.support.progress import report
from bddrel.support.types import Name, Number

_TIE = 1e-13  # A smaller relative gain is rounding, and is not searched for.


@dataclass(frozen=True)
class Routes:
    """A routing rule, from `best_routes`.

    Attributes
    ----------
    groups : list
        Groups of paths in order of priority. A path is a list of link names.
    reliability, bound : float
        Its own, and what no rule can beat.
    optimal : bool
        Whether it is proved best.
    event : Event
        That it delivers.
    """

    groups: list[list[list[Name]]]
    reliability: float
    optimal: bool
    bound: float
    event: Event


def best_routes(
    net: Network,
    source: Name,
    sink: Name,
    demand: Number,
    time: Number,
    budget: Number | None = None,
    packet: Number = 1,
    *,
    k: int = 1,
    level: int = 1,
    switch: str = "down",
    disjoint: bool = True,
    seconds: float | None = None,
) -> Routes:
    """The most reliable rule of ``level`` groups, each of ``k`` paths with no link in common, by branch and bound.

    The defaults give the best single path. Rules within 1e-13 of each other count as equal.

    Parameters
    ----------
    net
        The network.
    source
        Where it starts.
    sink
        Where it must arrive.
    demand
        How much must get through.
    time
        The time allowed.
    budget
        The most that sending may cost.
    packet
        Each path carries a whole number of packets of this size.
    k
        The paths in a group.
    level
        The number of groups.
    switch
        As for `routing`.
    disjoint
        False lets different groups share links.
    seconds
        After this time, or on Ctrl-C, the best rule so far is returned with ``optimal=False``.

    Returns
    -------
    Routes

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.best_routes(bridge, "s", "t", demand=8, time=4).groups
    [[['sb', 'bt']]]
    """
    deadline, system, request = deadline_after(seconds), graph_of(net), make_request(demand, time, budget, packet)
    one_of("switch", switch, ("down", "slow"))
    require_timing(system, system.links, request.priced)
    shape = whole(k, "k", 1), whole(level, "level", 1)
    search = _Search(system, single_ends(system, source, sink), request, shape, switch, disjoint)
    bound = search.run(deadline)
    event = Event(rule(system, search.grouped(search.best), request, switch))
    reliability = event.probability()
    groups = [[system.names(path) for path in group] for group in search.grouped(search.best)]
    return Routes(groups, reliability, bound is None, max(reliability, bound or 0.0), event)


def best_order(
    net: Network,
    groups: Iterable[Paths],
    demand: Number,
    time: Number,
    budget: Number | None = None,
    packet: Number = 1,
) -> list[Any]:
    """The groups in the order that makes `routing` most reliable.

    Swapping two neighbours shows that independent groups go by falling P(delivers) / P(some path is up).
    Groups that share a component are tried in every order.

    Parameters
    ----------
    net
        The network.
    groups
        Groups of paths.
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
    list
        The groups.

    Raises
    ------
    InputError
        If a path is not one, or its links lack a capacity or a lead time.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.best_order(bridge, [[["sa", "at"]], [["sb", "bt"]]], demand=8, time=4)
    [[['sb', 'bt']], [['sa', 'at']]]
    """
    system, request, given = graph_of(net), make_request(demand, time, budget, packet), many("groups", groups)
    path_groups = find_groups(system, given)
    # The source and the sink scale every order alike.
    ends = {i for v in _ends(system, path_groups[0][0]) if v not in system.limited_nodes for i in system.node_needs(v)}
    components = [{i for path in group for i in system.with_shared_risks(path)} - ends for group in path_groups]

    def quality(index: int) -> float:
        up = some_path_up(system, path_groups[index]).stated_mass().true
        return Delivery(system, path_groups[index], request).stated_mass().true / up if up else 0.0

    def failure(order: Sequence[int]) -> float:
        return rule(system, [path_groups[index] for index in order], request, "down").stated_mass().false

    order: Sequence[int] = sorted(range(len(path_groups)), key=quality, reverse=True)
    if sum(map(len, components)) > len(set().union(*components)):
        order = min(permutations(order), key=failure)
    return [given[index] for index in order]


def _ends(system: System, path: Path) -> set[int]:
    ends: set[int] = set()
    for link in path:
        ends ^= set(system.ends[link])
    return ends


class _Partial(NamedTuple):
    """Finished paths, then a path that has reached ``nodes[-1]``. Without nodes, the rule is complete."""

    bound: float
    paths: tuple[Path, ...]
    profiles: tuple[Profile, ...]
    nodes: tuple[int, ...]
    charged: frozenset[int]


class _Search:
    def __init__(
        self,
        system: System,
        ends: tuple[int, int],
        request: Request,
        shape: tuple[int, int],
        switch: str,
        disjoint: bool,
        bounds: RouteBounds | None = None,
    ) -> None:
        self.system, (self.source, self.sink), self.request = system, ends, request
        (self.k, self.level), self.switch, self.disjoint = shape, switch, disjoint
        self.onward, self.interrupted = successors(system), False
        self.best = self._any_paths(self.k * self.level) if disjoint else self._any_paths(self.k) * self.level
        self.bounds = bounds or RouteBounds(system, *ends, request)
        # If the groups are independent, the bound of a complete rule is its value.
        self.independent = (
            (disjoint or self.level == 1) and not any(self.bounds.shared_risks) and not system.limited_nodes
        )
        self.value = self._exact(self.best)

    def grouped(self, items: Sequence[Any]) -> list[Sequence[Any]]:
        return [items[start : start + self.k] for start in range(0, len(items), self.k)]

    def run(self, deadline: float) -> float | None:
        """Search for the best rule. Returns an upper bound if the search was cut short, and otherwise None.

        The best shorter rule is found first. It bounds the backups, and with one more group it is a strong start.
        """
        root = _Partial(1.0, ((),), (self.bounds.empty,), (self.source,), frozenset())
        if self.level > 1:
            ends, shape = (self.source, self.sink), (self.k, self.level - 1)
            shorter = _Search(self.system, ends, self.request, shape, self.switch, self.disjoint, self.bounds)
            bound = shorter.run(deadline_after(max(0.0, deadline - clock()) / 2))
            self.interrupted = shorter.interrupted
            # A rule that is not monotone may do better once the group before it is down, if they share components.
            if self.independent or self.switch == "slow" or self.level == 2:
                self.bounds.proved.append((bound or shorter.value) * (1 + _TIE / 2) / (self.bounds.ends_up or 1))
            start = root
            for link in (link for path in shorter.best for link in path):
                start = next(
                    (child for child in self._children(start) if link in child.paths[len(start.paths) - 1]), root
                )
                if start is root:
                    break
            else:
                self._descend(start, deadline_after(max(0.0, deadline - clock()) / 2))
        return self._descend(root, deadline)

    def _descend(self, start: _Partial, deadline: float) -> float | None:
        """Search depth first, the most promising link first. Returns an upper bound if the search was cut short."""
        stack, cut_short = [start], True
        with until(deadline):
            while stack and not passed(deadline) and not self.interrupted:
                checkpoint()
                partial, children = stack[-1], []
                report("Searching routes", self.value, max(other.bound for other in stack))
                if partial.bound <= self.value * (1 + _TIE):
                    pass
                elif partial.nodes:
                    children = sorted(self._children(partial), key=lambda child: child.bound)
                elif (value := partial.bound if self.independent else self._exact(partial.paths)) > self.value:
                    self.value, self.best = value, partial.paths
                stack[-1:] = children
            cut_short = False
        self.interrupted |= cut_short and not passed(deadline)
        return max((other.bound for other in stack if other.bound > self.value * (1 + _TIE)), default=None)

    def _children(self, partial: _Partial) -> Iterator[_Partial]:
        done, total = len(partial.paths) - 1, self.k * self.level
        rivals = partial.paths if self.disjoint else partial.paths[done - done % self.k :]
        used = {link for path in rivals for link in path}
        ahead = self.bounds.distances(used, partial.nodes)
        for link, v in self.onward[partial.nodes[-1]]:
            path = (*partial.paths[-1], link)
            # Within a group, paths come in the order of their first links.
            if link in used or v in partial.nodes or (done % self.k and path[0] < partial.paths[-2][0]):
                continue
            profile = self.bounds.extended(partial.profiles[-1], link, partial.charged)
            hopes = [profile if v == self.sink else self.bounds.completed(profile, ahead[v])]
            if partners := self.k - 1 - done % self.k:
                earlier = (first for first, _ in self.onward[self.source] if first < path[0])
                hopes += [self._fresh({*used, link, *earlier})] * partners
            if backups := total - done - len(hopes):
                hopes += [self._fresh({*used, link} if self.disjoint else set())] * backups
            if any(hope is None for hope in hopes):
                continue
            blocking = self.independent and self.switch == "down"
            bound = min(partial.bound, self.bounds.rule(self.grouped([*partial.profiles[:-1], *hopes]), blocking))
            paths, profiles = (*partial.paths[:-1], path), (*partial.profiles[:-1], profile)
            charged = partial.charged.union(self.bounds.shared_risks[link])
            if v != self.sink:
                yield _Partial(bound, paths, profiles, (*partial.nodes, v), charged)
            elif len(paths) < total:
                yield _Partial(bound, (*paths, ()), (*profiles, self.bounds.empty), (self.source,), charged)
            else:
                yield _Partial(bound, paths, profiles, (), charged)

    def _fresh(self, closed: set[int]) -> Profile | None:
        return self.bounds.completed(self.bounds.empty, self.bounds.distances(closed, ())[self.source])

    def _exact(self, paths: Sequence[Path]) -> float:
        return rule(self.system, self.grouped(paths), self.request, self.switch).stated_mass().true

    def _any_paths(self, count: int) -> tuple[Path, ...]:
        """Some paths with no link in common, from a maximum flow of unit capacities."""
        system = self.system
        number = {v: i for i, v in enumerate(dict.fromkeys([self.source, self.sink, *range(len(system.nodes))]))}
        graph = arc_lists(
            [(number[u], number[v]) for u, v in system.ends], len(number), list(map(system.is_one_way, system.links))
        )
        spare = np.empty(2 * len(system.ends), np.int64)
        most = push_flow(graph, np.ones(len(system.ends), np.int64), count, spare)
        if most < count:
            raise InfeasibleError(
                f"{count} paths with no link in common are needed, but only {most} exist; ask for fewer"
            )
        tails = {link: system.ends[link][spare[2 * link] // 2] for link in system.links if spare[2 * link] != 1}
        paths = []
        for _ in range(count):
            nodes, links = [self.source], list[int]()
            while nodes[-1] != self.sink:
                link, v = next(step for step in self.onward[nodes[-1]] if tails.get(step[0]) == nodes[-1])
                del tails[link]
                keep = nodes.index(v) if v in nodes else len(nodes)  # Cut out any loop.
                nodes, links = [*nodes[:keep], v], [*links, link][:keep]
            paths.append(tuple(links))
        return tuple(paths)

"""Upper bounds on what a routing rule can reach while some of its paths are unfinished."""

import math
from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from bddrel.graph.paths import successors
from bddrel.graph.shortest import passages_of, shorten
from bddrel.model.system import System
from bddrel.model.weights import float_weights, require
from bddrel.solvers.delivery.allocation import Request, packets_in_time
from bddrel.subjects.structures.flow import capacities_of
from bddrel.support.numbers import common_unit


class Profile(NamedTuple):
    """A path, or the best that an unfinished path can become. ``tail[j]`` is its chance of level j or more."""

    lead: int
    cost: int
    tail: np.ndarray
    # For an unfinished path: the best tail, given that the rest of the path is up.
    tail_if_up: np.ndarray | None = None


class RouteBounds:
    """Upper bounds on the reliability of routing rules. Times and costs are whole multiples of their common units."""

    def __init__(self, system: System, source: int, sink: int, request: Request) -> None:
        self.sink, self.request, self.nodes = sink, request, len(system.nodes)
        links, weights = system.components[: len(system.ends)], float_weights(system)
        require(system, weights, system.with_shared_risks(system.links))
        self.levels = sorted({c for i in system.links for c in capacities_of(system, i) if c}) or [math.inf]
        self.tails = np.array(
            [
                [sum(p for c, p in zip(capacities_of(system, i), weights[i]) if c >= level) for level in self.levels]
                for i in system.links
            ],
            float,
        ).reshape(-1, len(self.levels))
        ends = {*system.node_needs(source), *system.node_needs(sink)}
        self.shared_risks = [
            [shared_risk for shared_risk in system.shared_risks(i) if shared_risk not in ends] for i in system.links
        ]
        self.up = weights[:, 1:].sum(axis=1).tolist()
        self.ends_up = math.prod(self.up[i] for i in ends)

        prices = system.lengths("unit_cost", (source, sink)) if request.priced else [0] * len(links)
        leads = system.lengths("lead_time", (source, sink))
        self.time_unit, cost_unit = common_unit(leads), common_unit(prices)
        self.leads = [int(lead / self.time_unit) for lead in leads]
        self.costs = [int(price / cost_unit) for price in prices]
        self.allowance = None if request.budget == math.inf else int(request.budget / (cost_unit * request.packet))
        self.item = np.int64 if request.packets * (1 + sum(self.costs)) * (len(links) + 1) < 2**62 else object
        self._rooms: dict[int, np.ndarray] = {}

        arcs = [(v, u, link) for u, onward in enumerate(successors(system)) for link, v in onward if v != source]
        self.backward = passages_of(arcs)
        if_up = np.divide(self.tails, self.tails[:, :1], out=np.zeros_like(self.tails), where=self.tails > 0)
        with np.errstate(divide="ignore"):
            lengths = -np.log(np.minimum(1.0, np.hstack([self.tails, if_up])))
        self.lengths = np.column_stack([np.array(self.leads, float), np.array(self.costs, float), lengths])
        self.proved: list[float] = []  # What the best rules of 1, 2, ... groups reach, if the ends work.
        self.empty = Profile(0, 0, np.ones(len(self.levels)))

    def extended(self, profile: Profile, link: int, charged: Collection[int]) -> Profile:
        """The profile with one more link.

        A shared risk counts only on the first path that meets it, raising the bound.
        """
        up = math.prod(self.up[shared_risk] for shared_risk in self.shared_risks[link] if shared_risk not in charged)
        return Profile(
            profile.lead + self.leads[link], profile.cost + self.costs[link], profile.tail * self.tails[link] * up
        )

    def distances(self, links: Collection[int], nodes: Collection[int]) -> np.ndarray:
        """The distance from each node to the sink without these links and nodes, in each measure separately."""
        closed_links, closed_nodes = np.zeros(len(self.leads), np.bool_), np.zeros(self.nodes, np.bool_)
        closed_links[list(links)] = closed_nodes[list(nodes)] = True
        distance = np.full((self.nodes, self.lengths.shape[1]), np.inf)
        distance[self.sink] = 0.0
        usable = ~closed_links[self.backward.links] & ~closed_nodes[self.backward.heads]
        shorten(self.backward, self.lengths, usable, distance)
        return distance

    def completed(self, profile: Profile, distance: np.ndarray) -> Profile | None:
        if distance[0] == math.inf:
            return None
        lead, cost = (math.ceil(value * (1 - 1e-12)) for value in distance[:2].tolist())
        best, if_up = np.exp(-distance[2:]).reshape(2, -1)
        return Profile(profile.lead + lead, profile.cost + cost, profile.tail * best, profile.tail * if_up * best[0])

    def rule(self, groups: Sequence[Sequence[Profile]], blocking: bool) -> float:
        """A bound on a rule.

        With ``blocking``, groups are independent, and a backup waits until a group is wholly down.
        """
        value = 0.0
        for place, group in enumerate(reversed(groups)):
            delivers = min([self._delivers(group), *self.proved[:1]])
            bound = delivers + (1 - delivers) * value
            if blocking and value:
                # The value is linear in the chance that the rest of a path is up, so it peaks at the best or at 0.
                options = [
                    [path] if path.tail_if_up is None else [path._replace(tail=path.tail_if_up * up) for up in (1, 0)]
                    for path in group
                ]
                peak = max(
                    self._delivers(profiles) + value * math.prod(1 - p.tail[0] for p in profiles)
                    for profiles in product(*options)
                )
                bound = min(bound, peak)
            value = min([bound, *self.proved[place : place + 1]])
        return value * self.ends_up

    def _delivers(self, group: Sequence[Profile]) -> float:
        """The chance that a group delivers, filling the cheapest path first, over all combinations of levels."""
        left, spent, chance = np.array([self.request.packets], self.item), np.zeros(1, self.item), np.ones(1)
        for path in sorted(group, key=lambda path: path.cost):
            masses = np.empty(len(self.levels) + 1)
            masses[0], masses[1:] = 1.0, path.tail
            masses[:-1] -= path.tail
            room = self._room(path.lead)
            if len(masses) > 12:
                room, masses = room[masses > 0], masses[masses > 0]
            sent = np.minimum(left[..., None], room)
            left, chance = left[..., None] - sent, chance[..., None] * masses
            if self.allowance is not None:
                spent = spent[..., None] + sent * path.cost
        return float(chance[left == 0 if self.allowance is None else (left == 0) & (spent <= self.allowance)].sum())

    def _room(self, lead: int) -> np.ndarray:
        if lead not in self._rooms:
            packets = [packets_in_time(level, lead * self.time_unit, self.request) for level in self.levels]
            self._rooms[lead] = np.array([0, *packets], self.item)
        return self._rooms[lead]

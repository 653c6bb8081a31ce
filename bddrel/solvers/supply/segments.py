"""A network with devices as a plain one, whose nodes are its segments.

A **segment** is what a component touches without passing any device, and a **zone** what it touches without passing a
breaker. A repaired component acts as two independent ones: that it is not faulted, which its zone needs; and that it
is not isolated, given that it is not faulted, which its segment needs. Those with the same effect are joined into one.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from bddrel.graph.blocks import separate_parts
from bddrel.graph.remains import gathered
from bddrel.model.component import Component
from bddrel.model.system import System
from bddrel.support.limits import checkpoint, watched
from bddrel.support.numbers import ONE, ZERO

Member = tuple[int, bool]  # A component, and whether it counts by its fault or by its isolation.


def parts_within(system: System, devices: Iterable[tuple[int, int]]) -> tuple[list[int], list[int]]:
    """A number for each node and for each link, shared by all that touch without passing one of these or a tie."""
    count, parted = len(system.nodes), set(devices)
    ends = ((i, v) for i, pair in enumerate(system.ends) if i not in system.devices.ties for v in pair)
    number = [0] * (count + len(system.ends))
    for k, part in enumerate(separate_parts(len(number), [(count + i, v) for i, v in ends if (i, v) not in parted])):
        for member in part:
            number[member] = k
    return number[:count], number[count:]  # Those that hold a node come first.


def segments_of(system: System) -> tuple[list[int], list[int]]:
    return parts_within(system, system.devices.breakers | system.devices.switches)


class Segments:
    """``members[k]`` must all be up for component k of the ``plain`` network to be. Its last node feeds sources."""

    def __init__(self, system: System, sources: Sequence[int], with_faults: bool = True) -> None:
        self.system, self.fed, self.with_faults = system, sources, with_faults
        self.faults = dict[frozenset[int], list[Member]]()  # By the zones that they take out.
        # A one-way link cannot be contracted, so it parts its segment into several of the plain network's nodes.
        heads = {(i, system.ends[i][1]) for i in system.links if system.is_one_way(i)}
        self.of_node, self.of_link = parts_within(system, system.devices.breakers | system.devices.switches | heads)
        self.zones = parts_within(system, system.devices.breakers)
        root = max(self.of_node) + 1
        self.crossing = [i for i, (u, v) in enumerate(system.ends) if self.of_node[u] != self.of_node[v]]
        feeds = list(dict.fromkeys(self.of_node[v] for v in sources))
        ends = [*((self.of_node[u], self.of_node[v]) for u, v in map(system.ends.__getitem__, self.crossing))]
        in_segments, at_links = self._effects([*ends, *((root, segment) for segment in feeds)], root)
        # A source that no risk cuts off needs no link to feed it.
        guarded = sorted({k for links in at_links for k in links if k >= len(ends)})
        place = {k: k for k in range(len(ends))} | {k: at for at, k in enumerate(guarded, len(ends))}
        self.sources = [root] * bool(guarded) + [feed for k, feed in enumerate(feeds, len(ends)) if k not in place]
        ends += [(root, feeds[k - len(self.crossing)]) for k in guarded]
        groups = {links: members for links, members in at_links.items() if len(links) > 1}
        self.members = [*(at_links.get(frozenset([k]), []) for k in place), *in_segments.values(), *groups.values()]
        kinds = ["link"] * len(ends) + ["node"] * len(in_segments) + ["risk group"] * len(groups)
        self.plain = System(
            tuple(range(root + 1)),
            tuple(ends),
            tuple(Component(k, kind, (ZERO, ONE), never_fails=not self.members[k]) for k, kind in enumerate(kinds)),
            system.directed,
            {segment: k for k, segment in enumerate(in_segments, len(ends))},
            {
                k: tuple(sorted(map(place.__getitem__, links)))
                for k, links in enumerate(groups, len(kinds) - len(groups))
            },
            {},
            {},
            one_way=frozenset(k for k, i in enumerate(self.crossing) if i in system.one_way),
        )

    def _effects(
        self, ends: list[tuple[int, int]], root: int
    ) -> tuple[dict[int, list[Member]], dict[frozenset[int], list[Member]]]:
        """What takes out each segment that holds a node; and what takes out each other set of the plain links."""
        system, around = self.system, dict[int, set[int]]()
        for k, pair in enumerate(ends):
            for segment in pair:
                around.setdefault(segment, set()).add(k)
        crossed = {self.of_link[i]: {k} for k, i in enumerate(self.crossing) if self.of_link[i] >= root}
        in_segments, at_links = dict[int, list[Member]](), dict[frozenset[int], list[Member]]()
        faults, nodes = self.faults, {i: v for v, i in system.node_component.items()}

        def touched(i: int, parts: tuple[list[int], list[int]]) -> frozenset[int]:
            if i in nodes:
                return frozenset([parts[0][nodes[i]]])
            links, members = system.risk_links.get(i, [i]), system.risk_nodes.get(i, ())
            return frozenset([*map(parts[1].__getitem__, links), *map(parts[0].__getitem__, members)])

        whole, pieces = segments_of(system), dict[int, set[int]]()
        for segment, piece in zip(chain(*whole), chain(self.of_node, self.of_link)):
            if piece < root or segment not in pieces:
                pieces.setdefault(segment, set()).add(piece)
        for i in watched(i for i in system.fallible if i not in system.blocks):
            segments = set[int]().union(*map(pieces.__getitem__, touched(i, whole)))
            if len(segments) == 1 and min(segments) < root:
                in_segments.setdefault(min(segments), []).append((i, False))
            elif links := frozenset(k for s in segments for k in (around if s < root else crossed).get(s, ())):
                at_links.setdefault(links, []).append((i, False))
            if self.with_faults and system.components[i].is_staged:
                faults.setdefault(touched(i, self.zones), []).append((i, True))
        entries, blocked = (self._entries(), self._blocked(faults)) if faults else ({}, {})
        for zones, members in faults.items():
            if links := frozenset(k for zone in zones for k in entries.get(zone, ())) | blocked.get(zones, set()):
                at_links.setdefault(links, []).extend(members)
        return in_segments, at_links

    def _entries(self) -> dict[int, list[int]]:
        """For each zone, the plain links by which supply could enter it. With those down, all of it is cut off."""
        import networkx as nx

        system, (of_node, of_link), entries = self.system, self.zones, dict[int, list[int]]()
        graph = nx.DiGraph([(-1, of_node[v]) for v in self.fed])
        graph.add_edges_from((of_node[u], of_node[v]) for pair in system.ends for u, v in (pair, pair[::-1]))
        above = nx.immediate_dominators(graph, -1)
        for k, i in enumerate(self.crossing):
            a, b = (of_node[v] for v in system.ends[i])
            entered = [zone for zone, other in ((a, b), (b, a)) if zone != other and above.get(other) != zone]
            for zone in entered + [of_link[i]] * (of_link[i] not in (a, b)):
                entries.setdefault(zone, []).append(k)
        for k, v in enumerate({self.of_node[v]: v for v in self.fed}.values(), len(self.crossing)):
            entries.setdefault(of_node[v], []).append(k)
        return entries

    def _blocked(self, faults: Iterable[frozenset[int]]) -> dict[frozenset[int], set[int]]:
        """The ties that stay open while these zones are dead: those with an end that loses its normal supply."""
        system, of_node, arcs = self.system, self.zones[0], self._normal_arcs.T.tolist()
        ties = [(k, system.ends[i]) for k, i in enumerate(self.crossing) if i in system.devices.ties]
        usual, on_the_way = self.normal_supply(()), set()
        for _, ends in ties:
            for v in ends:
                while v < len(usual) and usual[v] >= 0 and v not in on_the_way:
                    on_the_way.add(v)
                    v = usual[v]
        needed = {zone for u, v, zone in arcs if v in on_the_way and usual[v] == u} | {of_node[v] for v in on_the_way}
        blocked = {}
        for dead in (zones for zones in faults if not needed.isdisjoint(zones)):
            checkpoint()
            lost = (self.normal_supply(dead) < 0) & (usual >= 0)
            # A tie within the dead zones carries nothing anyway.
            blocked[dead] = {k for k, (u, v) in ties if (lost[u] or lost[v]) and not {of_node[u], of_node[v]} <= dead}
        return blocked

    @cached_property
    def _normal_arcs(self) -> np.ndarray:
        """Tails, heads and zones, without the ties. One more node feeds the sources."""
        system, of_link = self.system, self.zones[1]
        arcs = [(*arc, of_link[i]) for i in system.links if i not in system.devices.ties for arc in system.arcs([i])]
        return np.array([*arcs, *((len(system.nodes), v, -1) for v in self.fed)], np.int32).T

    @cached_property
    def _head_zones(self) -> np.ndarray:
        return np.asarray(np.array(self.zones[0])[self._normal_arcs[1]])

    def normal_supply(self, dead: Iterable[int]) -> np.ndarray:
        """With all ties open and these zones dead: the node from which each is reached, or less than 0."""
        from scipy.sparse import csgraph, csr_array

        (tails, heads, zones), count = self._normal_arcs, len(self.system.nodes)
        live = ~np.isin(zones, list(dead)) & ~np.isin(self._head_zones, list(dead))
        graph = csr_array((np.ones(live.sum()), (tails[live], heads[live])), (count + 1, count + 1))
        return np.asarray(csgraph.breadth_first_order(graph, count)[1][:-1])

    def least_state(self, member: Member) -> int:
        """The least state at which a member is up. A faulted component takes out its segment, as if isolated."""
        return 2 if self.system.components[member[0]].is_staged and not member[1] else 1

    def states(self, states: np.ndarray) -> np.ndarray:
        plain = np.ones((len(states), len(self.members)), np.int32)
        for k, members in enumerate(self.members):
            plain[:, k] = (states[:, [i for i, _ in members]] >= list(map(self.least_state, members))).all(axis=1)
        return plain

    def loads(self, loads: Mapping[int, Any]) -> dict[int, Any]:
        return gathered(loads, self.of_node)


class Weighed:
    """The chances of the plain network's components, in any arithmetic, and the way back from their effects."""

    def __init__(self, segments: Segments, weights: np.ndarray, one: Any) -> None:
        self.segments, self.rows, self.one = segments, weights.tolist(), one
        self.weights = np.zeros((len(segments.members), 2), weights.dtype)
        for k, members in watched(enumerate(segments.members)):
            down, up = 0 * one, one
            for member_down, member_up in map(self._sides, members):
                down, up = down + up * member_down, up * member_up
            self.weights[k, 0], self.weights[k, 1] = down, up

    def _sides(self, member: Member) -> tuple[Any, Any]:
        (i, is_fault), row = member, self.rows[member[0]]
        if is_fault or not self.segments.system.components[i].is_staged:
            return row[0], sum(row[2:], row[1])
        return (row[1] / rest, row[2] / rest) if (rest := row[1] + row[2]) != 0 else (0 * self.one, self.one)

    def _others_up(self, members: Sequence[Member]) -> list[Any]:
        before, after = [self.one], [self.one]
        for first, last in zip(members[:-1], members[:0:-1]):
            before.append(before[-1] * self._sides(first)[1])
            after.append(after[-1] * self._sides(last)[1])
        return [a * b for a, b in zip(before, after[::-1])]

    def _shares(self, i: int) -> tuple[Any, Any]:
        """The chance that a component is isolated given that it is not faulted, and 1 over that of not faulted."""
        rest = self._sides((i, True))[1]
        return self._sides((i, False))[0], self.one / rest if rest != 0 else self.one

    def rates(self, rates: Mapping[int, Any]) -> dict[int, Any]:
        """Frequencies of failing that, times the Birnbaum importances, add up to that of the faults themselves."""
        plain = {}
        for k, members in watched(enumerate(self.segments.members)):
            plain[k] = 0 * self.one
            for member, others in zip(members, self._others_up(members)):
                rate = rates.get(member[0], 0) * others
                if self.segments.least_state(member) == 2:
                    isolated, scale = self._shares(member[0])
                    rate = rate * isolated * scale
                plain[k] = plain[k] + rate
        return plain

    def drops(self, effects: np.ndarray, drops: np.ndarray) -> np.ndarray:
        """Fills in how much a loss falls as each component goes up to each state, from the plain ``effects``."""
        for effect, members in watched(zip(effects, self.segments.members)):
            for member, others in zip(members, self._others_up(members)):
                if self.segments.least_state(member) == 2:
                    drops[(i := member[0]), 2] = drop = effect * others * self._shares(member[0])[1]
                    drops[i, 1] = drops[i, 1] - drop * self._sides(member)[1]
                else:
                    drops[member[0], 1] = drops[member[0], 1] + effect * others
        return drops

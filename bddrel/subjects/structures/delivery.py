"""The events that data arrives within a time and a budget."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.graph.distances import shortest_distances
from bddrel.graph.paths import Path, simple_paths
from bddrel.model.system import System
from bddrel.solvers.delivery.allocation import Group, Request, members_of
from bddrel.subjects.structures.judged import Judged
from bddrel.subjects.structures.logic import graph_order, joined, negation
from bddrel.subjects.structures.set_family import SetFamily
from bddrel.subjects.structures.structure import Structure
from bddrel.support.errors import one_of
from bddrel.support.limits import checkpoint, watched
from bddrel.support.numbers import Value


def rule(system: System, groups: Sequence[Sequence[Path]], request: Request, switch: str) -> Structure:
    one_of("switch", switch, ("down", "slow"))
    structure: Structure = Delivery(system, groups[-1], request)
    for paths in groups[-2::-1]:
        if switch == "down":
            structure = joined(negation(some_path_up(system, paths)), structure, every=True)
        structure = joined(Delivery(system, paths, request), structure, every=False)
    structure.text = f"routing({request} over {len(groups)} groups)"
    return structure


def some_path_up(system: System, paths: Sequence[Path]) -> Structure:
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
            members = members_of(self.system, stretch)
            return algebra.all_of(algebra.reaches(i, bisect_left(levels, capacity)) for i, levels in members)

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
            [(i, np.array([bisect_right(levels, c) - 1 for c in left])) for i, left in members_of(self.system, stretch)]
            for stretch, levels in zip(self.group.stretches, self.group.levels)
        ]


class AnyDelivery(Judged):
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
        return list(dict.fromkeys([*graph_order(self.system, self.usable()), *self.usable()]))

    def embed(self, algebra: Algebra) -> Function:
        if not self.request.packets:
            return algebra.true
        return algebra.any_of(
            Delivery(self.system, group, self.request).embed(algebra) for group in self._groups(self.paths)
        )

    def usable(self) -> list[int]:
        links, nodes = sorted({i for path in self.paths for i in path}), self.system.limited_nodes
        return self.system.with_shared_risks(
            [*links, *(nodes[v] for i in links for v in self.system.ends[i] if v in nodes)]
        )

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
        """The groups of disjoint paths that no later path can join, starting with the earliest paths."""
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

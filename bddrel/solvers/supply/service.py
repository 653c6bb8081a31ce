"""Supply in an undirected network, as a problem for a branch decomposition."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.diagram.tree import NO_VARIABLE, BranchDecomposition
from bddrel.diagram.valued import Valued, ValuedDiagram
from bddrel.graph.blocks import reachable
from bddrel.model.system import System
from bddrel.model.weights import require
from bddrel.solvers.connectivity.clusters import CUT_OFF, MARK, SOURCE, Plan, Problem, TreeSearch
from bddrel.solvers.connectivity.merging import merged
from bddrel.solvers.connectivity.relations import related
from bddrel.solvers.planner import Route, announce
from bddrel.solvers.supply.outages import outage_masses, with_sums
from bddrel.solvers.supply.partition_passes import Reach, compile_ahead
from bddrel.solvers.supply.relation_passes import OneWayReach
from bddrel.support.errors import TooLargeError

_HOPELESS = 100.0  # Predicted seconds. Past this the tables take tens of gigabytes, and bounds serve better.
_PLANNING = 0.6  # The share of the predicted time that goes to the search. On case2869pegase less was no faster.
_PATIENCE = 0.7  # Seconds of search for a tree that is not hopeless. On cities, most of the gain comes by then.
_ROUNDING = 1e-13  # A smaller share of the unserved load is no difference.
_LARGE = 500  # Links. Uncompiled, fewer take about as long as compiling does.


class TooWideError(TooLargeError):
    pass


class Service:
    """What these links supply from the ``sources``, and from the ``fed`` nodes, which count as never failing."""

    def __init__(
        self,
        system: System,
        sources: Collection[int],
        links: Iterable[int],
        fed: Collection[int] = (),
        most_seconds: float = _HOPELESS,
    ) -> None:
        self.system, self.most_seconds = system, most_seconds
        self.fed = {*fed, *(v for v in sources if not system.node_needs(v))}
        self._guessed: dict[frozenset[int], BranchDecomposition] = {}
        self.sources = [v for v in sources if v not in self.fed]
        ends = {i: (u, v) for i in links for u, v in [system.ends[i]] if u != v and not {u, v} <= self.fed}
        reached = reachable(system.arcs(ends), [*self.fed, *self.sources])
        self.links, self.nodes = (
            [i for i, (u, v) in ends.items() if u in reached and not (i in system.one_way and v in self.fed)],
            sorted(reached - self.fed),
        )

    @cached_property
    def components(self) -> list[int]:
        failing = (self.system.node_component.get(v) for v in self.nodes)
        groups = {group for i in self.links for group in self.system.link_groups(i)}
        groups.update(group for v in self.sources for group in self.system.node_groups.get(v, ()))
        return [
            *(i for i in self.links if i not in self.system.perfect),
            *(i for i in failing if i is not None),
            *groups,
        ]

    @cached_property
    def _reach(self) -> Reach:
        plan = self._planned(self._problem(0))
        return (OneWayReach if plan.steps.one_way.any() else Reach)(plan, len(self.nodes))

    @property
    def is_planned(self) -> bool:
        return "_reach" in vars(self)

    def is_in_reach(self) -> bool:
        try:
            return not self.nodes or bool(self._reach)
        except TooWideError:
            return False

    def chances(self, weights: np.ndarray, supplied: bool = False) -> np.ndarray:
        """The chance that each node of the system is cut off, or else that it is supplied."""
        require(self.system, weights, self.components)
        reached = self._reach.chances(weights, supplied) if self.nodes else np.zeros(0, weights.dtype)
        return self._for_all_nodes(reached, supplied)

    def effects(self, weights: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unserved load with each component down, less that with it up; and `chances`, which come with it."""
        require(self.system, weights, self.components)
        if not self.nodes:
            return np.zeros(len(weights), weights.dtype), self.chances(weights)
        given, cut_off = self._reach.unserved(weights, loads[self.nodes])
        drop = given[:, 0] - given[:, 1]
        if weights.dtype != object:
            drop = np.where(drop > _ROUNDING * given[:, 0], drop, 0.0)
        return drop, self._for_all_nodes(cut_off, False)

    def mean_lost(self, weights: np.ndarray, loads: np.ndarray) -> float:
        """The unserved load alone, in floats that have been checked. Scenarios ask it thousands of times."""
        reached, beyond = self._places
        return float(loads[beyond].sum()) + (self._reach.mean_lost(weights, loads[reached]) if self.nodes else 0.0)

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.nodes, int), np.setdiff1d(range(len(self.system.nodes)), [*self.nodes, *self.fed])

    def _for_all_nodes(self, reached: np.ndarray, supplied: bool) -> np.ndarray:
        chances = np.full(len(self.system.nodes), int(not supplied), reached.dtype)
        chances[list(self.fed)], chances[self.nodes] = int(supplied), reached
        return chances

    def outages(self, weights: np.ndarray, units: Mapping[int, int], step: int) -> dict[Any, Any]:
        """The chance of each total that is cut off. With a ``step``, totals may be moved as `on_grid` moves them."""
        require(self.system, weights, self.components)
        always, loads = self._loads(units)
        if not loads:
            return {always: 1}
        masses = outage_masses(self._guessing(loads), weights, loads, step)
        return {always + total: mass for total, mass in masses.items()}

    def lost(self, units: Mapping[int, int], cap: int) -> Valued:
        """The total that is cut off, compiled. Totals above the cap count as the cap."""
        always, loads = self._loads(units)
        form = with_sums(self._guessing(loads), loads, cap) if loads else ValuedDiagram([], [], [0]).compiled()
        return form.mapped(lambda total: min(always + total, cap))

    def _loads(self, units: Mapping[int, int]) -> tuple[int, dict[int, int]]:
        """What is always cut off, and the other loads by the variable that guesses whether their node is."""
        place = {v: len(self.system.components) + k for k, v in enumerate(self.nodes)}
        always = sum(load for v, load in units.items() if v not in place and v not in self.fed)
        return always, {place[v]: load for v, load in units.items() if v in place}

    def _guessing(self, variables: Iterable[int]) -> BranchDecomposition:
        """The decomposition in which these variables guess their nodes' fates, kept for a try with another step."""
        if (guessed := self._guessed.get(key := frozenset(variables))) is None:
            problem = self._problem(MARK | CUT_OFF)
            for variable in sorted(key):
                problem.weigh(variable - len(self.system.components), variable, CUT_OFF)
            plan = self._planned(problem)
            guessed = (related(plan, True) if plan.steps.one_way.any() else merged(plan, True)).decomposition
            self._guessed = {key: guessed}
        return guessed

    def _problem(self, bits: int) -> Problem:
        system, problem = self.system, Problem(len(self.nodes), sourced=True)
        place = {v: k for k, v in enumerate(self.nodes)} | dict.fromkeys(self.fed, SOURCE)
        problem.bits = [bits] * len(self.nodes)
        for k, v in enumerate(self.nodes):
            if v in system.node_component:
                problem.weigh(k, system.node_component[v])
        for v in self.sources:
            problem.add_link(place[v], SOURCE, NO_VARIABLE, 2, system.node_groups.get(v, ()))
        for i in self.links:
            ends = [place[end] for end in system.ends[i]]
            u, v = ends if i in system.one_way else sorted(ends, reverse=True)
            variable = NO_VARIABLE if i in system.perfect else i
            problem.add_link(u, v, variable, system.arities[i], system.link_groups(i), i in system.one_way)
        problem.pad()
        return problem

    def _planned(self, problem: Problem) -> Plan:
        if len(self.links) > _LARGE and not self.system.one_way:
            compile_ahead()
        tree_search = TreeSearch(problem).improve(_PLANNING, self.most_seconds, patience=_PATIENCE)
        if tree_search.seconds > self.most_seconds or not (plan := tree_search.plan()):
            raise TooWideError(
                f"these {len(self.links):,} links are too densely meshed for an exact answer; bounds() gives "
                "guaranteed bounds for each node"
            )
        announce(Route.BRANCHES, f"supply over {len(self.links):,} links", tree_search.seconds)
        return plan

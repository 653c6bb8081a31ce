"""A design problem: the candidate links, their costs, and the event that a choice of them makes."""

import math
import threading
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.fast.diagrams import workspace
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram, constant
from bddrel.events.event import Event
from bddrel.events.makers.connected import find_terminals
from bddrel.events.makers.flows import find_ends
from bddrel.graph.max_flow import arc_lists
from bddrel.graph.order import frontier_width, link_order
from bddrel.model.network import Network, graph_of
from bddrel.model.weights import exact_weights, float_weights
from bddrel.questions.target import TOLERANCE
from bddrel.solvers.connectivity import small_graph
from bddrel.studies.design.arrays import Demands, Graph, strengths_of
from bddrel.studies.design.branching import DIAGRAM, NO_ORACLE, SMALL_GRAPH, Oracle, judge
from bddrel.studies.design.link_count import fewest_links
from bddrel.subjects.embedding import with_two_state_nodes
from bddrel.subjects.node_flow import flow_structure
from bddrel.subjects.structures.connectivity import Connectivity
from bddrel.subjects.structures.flow import capacities_of
from bddrel.subjects.structures.graph_structure import GraphStructure
from bddrel.subjects.structures.structure import Structure
from bddrel.support.errors import InputError, listing, many, warn
from bddrel.support.numbers import ONE, ZERO, amount, common_unit
from bddrel.support.types import Name

Choice = np.ndarray  # A flag for each of the problem's links.
# Nodes. Every step of the search passes over the diagram, so a larger diagram is slower than weak bounds.
_LARGEST_DIAGRAM = 300_000
_EFFORT = 30_000  # States a level with which the heuristics judge a wide design.
_threads = threading.local()


def risk_of(mass: Mass) -> float:
    """-log(reliability), with what is open counted as failure."""
    return -math.log1p(-mass.false - mass.open) if mass.true > 0.5 else -math.log(mass.true + 1e-300)


class Problem:
    """A design problem. ``links`` are the candidates that can matter. Costs are whole multiples of ``unit``."""

    def __init__(self, net: Network, terminals: Iterable[Name] | None, demand: Any, built: Iterable[Name]) -> None:
        self.stated = system = graph_of(net)
        if priced := [v for v in system.node_number if system.node_figure(v, "cost")]:
            warn(
                f"the cost of node {listing((system.nodes[v] for v in priced), 3)} is ignored, since a design buys "
                "only links; add it to the cost of the links that need that node"
            )
        if demand is None and (embedding := with_two_state_nodes(system)):
            system = embedding.inner
        # A link that never fails is compiled as always there. A candidate is there only if it is chosen.
        self.system = system = system.changed(
            {i: replace(system.components[i], never_fails=False) for i in system.perfect if i in system.links}
        )
        self.demand = None if demand is None else amount(demand, "demand")
        # One-way links among two-way ones are two-way in every bound, and keep their way when a design is judged.
        self.keeps_direction = system.directed or (bool(system.one_way) and terminals is not None)
        if demand is None:
            self.terminals = find_terminals(system, terminals)
        else:
            ends = [] if terminals is None else many("terminals", terminals)
            if len(ends) != 2:
                raise InputError("a demand needs terminals=[source, sink]")
            self.sources, self.sinks = find_ends(system, *ends)
            self.terminals = [self.sources[0], self.sinks[0]]
            self.stated.require("capacities", system.links)
        self.built = {system.find_link(name) for name in many("built", built)}
        system.require(
            "cost", [i for i in system.links if i not in self.built], "give each a cost, or list it as built"
        )

        whole = self._structure_of(list(system.links))
        exact_weights(system, whole.components)
        self.links = [i for i in sorted(whole.components) if i < len(system.ends)]
        self.others = [i for i in whole.components if i >= len(system.ends)]
        prices = [ZERO if i in self.built else system.components[i].cost for i in self.links]
        self.unit = common_unit(prices)
        self.costs = [int(price / self.unit) for price in prices]
        self.everything: Choice = np.ones(len(self.links), bool)
        self.free: Choice = np.array([not cost for cost in self.costs], bool)
        # The chance that all required nodes work, which scales every design alike.
        required = exact_weights(
            system, whole.parts.required if isinstance(whole, GraphStructure) and whole.parts else []
        )
        self.scale = math.prod((up for _, up in required.values()), start=ONE)
        self.required, self._exact = set(required), dict[frozenset[int], Fraction]()
        self.graph = self._graph()

    def structure(self, choice: Choice) -> Structure:
        return self._structure_of([i for i, chosen in zip(self.links, choice.tolist()) if chosen])

    def cost(self, choice: Choice) -> int:
        return sum(cost for cost, chosen in zip(self.costs, choice.tolist()) if chosen)

    def exact(self, choice: Choice) -> Fraction:
        structure = self.structure(choice)
        if (key := frozenset(structure.components)) not in self._exact or not key:
            self._exact[key] = Event(structure).probability(exact=True)
        return self._exact[key]

    def always_holds(self, choice: Choice) -> bool:
        """Whether the design holds in the worst state that can occur, given that the required nodes work."""
        worst = np.zeros((1, len(self.system.components)), np.int32)
        for i, chances in exact_weights(self.system, self.links + self.others).items():
            worst[0, i] = i in self.required or next(state for state, chance in enumerate(chances) if chance)
        return bool(self.structure(choice).holds(worst)[0])

    def bypasses_the_rest(self, choice: Choice) -> bool:
        """Whether the design's sure links leave no other candidate able to help."""
        if not (sure := [self.links[k] for k in self.graph.sure.tolist() if choice[k]]):
            return False
        blocks = Connectivity(self.system, self.terminals, self.links).decompose(sure)
        chosen = {i for i, taken in zip(self.links, choice.tolist()) if taken}
        return blocks is not None and all(chosen.issuperset(piece.links) for piece in blocks.pieces)

    @property
    def spanning(self) -> bool:
        """Whether two-way links must join all nodes."""
        return len(self.terminals) == self.graph.nodes and not self.keeps_direction and self.demand is None

    def bounded(self, choice: Choice) -> Mass:
        """The design's mass, of which some may stay open if the design is wide."""
        return self.mass(choice, _EFFORT)

    def mass(self, choice: Choice, effort: int | None = None) -> Mass:
        """The reliability given that the required nodes work."""
        oracle = self.oracle
        oracle.present[:] = choice
        true, false = (
            judge(self.graph, oracle, small_graph.MOST_STATES, False) if oracle.exact else (small_graph.UNKNOWN,) * 2
        )
        return self.structure(choice).mass(self.weights, effort) if true == small_graph.UNKNOWN else Mass(true, false)

    def demands(self, target: Fraction) -> Demands:
        """What a target implies for a design. ``target`` is the reliability given that the required nodes work."""
        least_true, most_false = max(float(target), 1e-300) * (1 - TOLERANCE), float(1 - target) * (1 + TOLERANCE)
        risk = -math.log1p(-most_false) if most_false < 0.5 else -math.log(least_true)
        plenty = 10 - math.log(min(1.0, max(risk, 1e-100)))
        down = self.graph.chances[:, 0]
        strengths = np.minimum(strengths_of(self.graph), plenty) * (1 + 1e-12) + 1e-15
        # Capping the strengths overstates each node's risk by at most this much.
        risk += 2 * self.graph.nodes * math.exp(-plenty)
        spanning = len(self.graph.terminals) == self.graph.nodes
        fewest = fewest_links(self.graph.nodes, len(down), float(down.min()), -risk) if spanning else 0
        cut_strength = min(plenty, -math.log(max(most_false, 1e-300)))
        return Demands(least_true, most_false, risk, strengths, cut_strength, float(strengths.mean()), plenty, fewest)

    @cached_property
    def weights(self) -> np.ndarray:
        weights = float_weights(self.system)
        weights[list(self.required), :2] = 0.0, 1.0
        return weights

    @property
    def oracle(self) -> Oracle:
        """This thread's oracle. Threads cannot share one, since its arrays are working memory."""
        if getattr(_threads, "graph", None) is not self.graph:
            _threads.graph, _threads.oracle = self.graph, self._oracle()
        return _threads.oracle

    @cached_property
    def _compiled(self) -> tuple[int, bool, Diagram]:
        """The oracle's kind, whether it is exact, and its diagram.

        Plain connectivity is swept on the spot. That sweep also bounds any other event whose diagram is too large.
        """
        plain = self.demand is None and not self.keeps_direction and self.required.issuperset(self.others)
        if plain and self.graph.nodes <= small_graph.MOST_NODES:
            return SMALL_GRAPH, True, constant(False)
        ends = [self.system.ends[i] for i in self.links]
        dense = len({frozenset(pair) for pair in ends}) > 7 * self.graph.nodes
        if not dense and frontier_width([ends[k] for k in link_order(ends, most_work=1e6).links]) <= (
            7 if self.demand is None and not self.keeps_direction else 6
        ):
            diagram = self.structure(self.everything).diagram()
            if diagram.size <= _LARGEST_DIAGRAM:
                number = {i: k for k, i in enumerate(self.links + self.others)}
                variables = np.array([number[i] for i in diagram.variables.tolist()], np.int64)
                return DIAGRAM, True, replace(diagram, variables=variables)
        return SMALL_GRAPH if self.graph.nodes <= small_graph.MOST_NODES else NO_ORACLE, False, constant(False)

    def _oracle(self) -> Oracle:
        (kind, exact, diagram), weights = self._compiled, self.weights[self.links + self.others]
        return Oracle(
            kind,
            exact,
            small_graph.new_scratch(len(self.links)),
            diagram.flat,
            weights,
            weights.copy(),
            *workspace(diagram, weights.shape),
            np.empty(len(self.links), bool),
            np.empty_like(self.graph.ends),
        )

    def _structure_of(self, links: list[int]) -> Structure:
        if self.demand is None:
            return Connectivity(self.system, self.terminals, links, not self.keeps_direction)
        return flow_structure(self.system, self.sources, self.sinks, self.demand, links)

    def _is_sure(self, link: int) -> bool:
        plain = (
            self.demand is None
            and not self.keeps_direction
            and self.required.issuperset(self.system.shared_risks(link))
        )
        return plain and (self.system.components[link].chances or ())[0] == 0

    def _graph(self) -> Graph:
        merged = {} if self.demand is None else {v: side[0] for side in (self.sources, self.sinks) for v in side}
        ends = [[merged.get(v, v) for v in self.system.ends[i]] for i in self.links]
        number = {v: k for k, v in enumerate(dict.fromkeys([*self.terminals, *(v for pair in ends for v in pair)]))}
        rows = self.weights[self.links]
        shares = [min(1, capacities_of(self.system, i)[-1] / self.demand) if self.demand else 1 for i in self.links]
        pairs = [(number[u], number[v]) for u, v in ends]
        return Graph(
            np.array(pairs, np.int64).reshape(-1, 2),
            np.array(self.costs, float),
            np.column_stack([rows[:, 0], rows[:, 1:].sum(axis=1)]),
            np.array(shares, float),
            np.arange(len(self.terminals)),
            len(number),
            self.system.directed,
            self.demand is not None,
            arc_lists(pairs, len(number), [self.keeps_direction and self.system.is_one_way(i) for i in self.links]),
            np.array([k for k, i in enumerate(self.links) if self._is_sure(i)], np.int64),
        )

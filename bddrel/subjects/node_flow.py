"""Flow through nodes that have capacities.

`SplitNodes` turns such a network into a plain one, which serves every question. Where it needs helper arcs, exact
answers come instead from one sweep in which a node can be cut.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, Arithmetic
from bddrel.diagram.builder import build, build_open, stream
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.shared_risks import under_shared_risks
from bddrel.diagram.spec import Spec
from bddrel.diagram.tree import Tree
from bddrel.diagram.valued import Valued, ValuedDiagram
from bddrel.graph.blocks import Piece
from bddrel.graph.order import few_links_order, frontier_width, link_order
from bddrel.model.system import System
from bddrel.solvers.flow.cut_tables import LARGEST_CAP, CutTables
from bddrel.solvers.flow.node_cuts import CUT, SINK, SOURCE, Sides, node_moves
from bddrel.solvers.planner import Route, announce, cuts_nodes
from bddrel.subjects.metrics.embedded_metric import EmbeddedMetric
from bddrel.subjects.metrics.max_flow import MaxFlow
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.split_nodes import SplitNodes
from bddrel.subjects.structures.embedded_structure import EmbeddedStructure
from bddrel.subjects.structures.flow import Flow, always_up, flow_parts, flow_text, whole_capacities
from bddrel.subjects.structures.structure import Stored, Structure
from bddrel.subjects.subject import Folded, Rank, States
from bddrel.support.limits import working_on
from bddrel.support.numbers import ZERO, Value, is_infinite

_ORDER_WORK = 1e8  # States. A sweep is taken to cost this much at most, when its order is sought.
_WORTH_A_SECOND_ORDER = range(4, 13)  # Widths. A narrower sweep is quick in any order, and a wider one out of reach.


def flow_structure(
    system: System,
    sources: Sequence[int],
    sinks: Sequence[int],
    demand: Value,
    links: Sequence[int],
    method: str = "auto",
) -> Structure:
    """The event that these links, and the nodes, carry a demand."""
    if not system.limited_nodes:
        return Flow(system, sources, sinks, demand, links, method)
    return NodeFlow(NodeSweep(system, sources, sinks, links), demand, method)


def max_flow_metric(system: System, sources: Sequence[int], sinks: Sequence[int]) -> Metric:
    if not system.limited_nodes:
        return MaxFlow(system, sources, sinks)
    return NodeMaxFlow(NodeSweep(system, sources, sinks, system.links))


class NodeSweep:
    """One flow question's network, both as a split network and as a sweep in which nodes can be cut."""

    def __init__(self, system: System, sources: Sequence[int], sinks: Sequence[int], links: Sequence[int]) -> None:
        self.system, self.sources, self.sinks = system, sources, sinks
        self.split = SplitNodes(system, system.limited_nodes, links, [*sources, *sinks], sources, sinks)
        self.ends = sources, [self.split.exit(v) for v in sinks]
        self.all_links = links

    @cached_property
    def _merged(self) -> dict[int, int]:
        """The terminals that limit nothing act as one source and one sink."""
        free = ([v for v in side if v not in self.system.limited_nodes] for side in (self.sources, self.sinks))
        return {v: side[0] for side in free for v in side}

    @cached_property
    def links(self) -> list[int]:
        """The links that can matter, in a good order."""
        parts = flow_parts(self.system, self.sources, self.sinks, self.all_links)
        links = [i for piece in (parts.pieces if parts else ()) for i in piece.links]
        ends, fixed = list(map(self._ends, links)), self._fixed(links)
        first = link_order(ends, 8.0, fixed, most_work=_ORDER_WORK).links if links else []
        if frontier_width([ends[k] for k in first], fixed) not in _WORTH_A_SECOND_ORDER:
            return [links[k] for k in first]
        orders = first, few_links_order(ends, fixed, _ORDER_WORK)
        return min(([links[k] for k in order] for order in orders), key=self._work)

    def _work(self, links: list[int]) -> int:
        """The number of states grows at least as the cube of the size of a table."""
        piece = self._piece(links, None)
        return sum(move.entries_before**3 for move in node_moves(piece, self._sides(piece), [1] * len(piece.links)))

    def _ends(self, link: int) -> tuple[int, int]:
        u, v = self.system.ends[link]
        return self._merged.get(u, u), self._merged.get(v, v)

    def _fixed(self, links: Sequence[int]) -> tuple[int, ...]:
        return tuple({v for link in links for v in self._ends(link)}.intersection(self._merged))

    @cached_property
    def width(self) -> int:
        return frontier_width(list(map(self._ends, self.links)), self._fixed(self.links))

    def serves(self, demand: Value) -> bool:
        """Whether this sweep is the route, rather than the split network."""
        if not demand or not self.links or not cuts_nodes(self.split.has_helpers, self.width):
            return False
        return whole_capacities(self.system, self.piece(None), demand)[1] <= LARGEST_CAP

    def piece(self, rank: Rank | None) -> Piece:
        return self._usual_piece if rank is None else self._piece(self.links, rank)

    @cached_property
    def _usual_piece(self) -> Piece:
        return self._piece(self.links, None)

    def _piece(self, links: list[int], rank: Rank | None) -> Piece:
        """The levels of the sweep, with a loop for each node that has a capacity."""
        system, nodes = self.system, {i: v for v, i in self.system.limited_nodes.items()}
        risks = {link: system.shared_risks(link) for link in links}
        touched = (system.limited_nodes.get(v) for link in links for v in system.ends[link])
        levels = list(
            dict.fromkeys(i for link, pair in zip(links, zip(touched, touched)) for i in (*pair, link) if i is not None)
        )
        levels = levels if rank is None else sorted(levels, key=rank.__getitem__)
        return Piece(
            tuple(levels),
            tuple((nodes[i],) * 2 if i in nodes else self._ends(i) for i in levels),
            tuple(tuple(risk for risk in risks.get(i, ()) if risk not in nodes) for i in levels),
            (),
            tuple(i in risks and system.is_one_way(i) for i in levels),
        )

    def tables(self, piece: Piece, capacities: list[list[int]], floor: int, cap: int) -> tuple[CutTables, Spec]:
        announce(Route.NODE_CUTS, f"flow over {len(self.links):,} links")
        capacities = always_up(self.system.perfect, piece, capacities)
        moves = node_moves(piece, self._sides(piece), [min(levels[-1], cap) for levels in capacities])
        tables = CutTables(piece, capacities, floor, cap, moves)
        return tables, under_shared_risks(tables, piece.shared_risks)

    def _sides(self, piece: Piece) -> dict[int, Sides]:
        return {
            v: ((SOURCE,) if v in self.sources else (SINK,) if v in self.sinks else (SINK, SOURCE))
            + (CUT,) * (v in self.system.limited_nodes)
            for pair in piece.ends
            for v in pair
        }

    def sweeping(self) -> AbstractContextManager[None]:
        return working_on(f"the frontier is {self.width} nodes wide, in a part of {len(self.links):,} links")


class NodeFlow(EmbeddedStructure):
    def __init__(self, sweep: NodeSweep, demand: Value, method: str = "auto") -> None:
        split = sweep.split
        super().__init__(Flow(split.system, *sweep.ends, demand, split.system.links, method), split.embedding)
        self.sweep, self.demand, self.method = sweep, demand, method
        self.text = flow_text(sweep.system, sweep.sources, sweep.sinks, demand)

    @property
    def _is_swept(self) -> bool:
        return self.method != "cuts" and self.sweep.serves(self.demand)

    @cached_property
    def components(self) -> list[int]:
        """The sweep may pass components that the split network shows not to matter."""
        piece = self.sweep.piece(None)
        swept = (i for level, risks in zip(piece.links, piece.shared_risks) for i in (*risks, level))
        return list(dict.fromkeys([*swept, *self.embedding.components(self.inner.components)])) if self.demand else []

    def order(self) -> list[int]:
        return self.components if self._is_swept else list(dict.fromkeys([*super().order(), *self.components]))

    def without(self, states: States) -> Folded | None:
        return None if self._is_swept else super().without(states)

    def compile(self) -> Tree:
        return Structure.compile(self) if self._is_swept else super().compile()

    def flatten(self, rank: Rank | None) -> Diagram:
        if not self._is_swept:
            return super().flatten(rank)
        with self.sweep.sweeping():
            diagram = build(self._spec(rank))
        if rank is None or (np.diff([rank[i] for i in diagram.variables.tolist()]) > 0).all():
            return diagram
        return Stored(self.system, self.text, Tree.of(diagram)).diagram(rank)  # The sweep places the risks itself.

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        if effort is not None or not self._is_swept or self.is_compiled or np.isnan(weights[self.components]).any():
            return super().mass(weights, effort)
        with self.sweep.sweeping():
            return stream(self._spec(None), weights)[0]

    def _spec(self, rank: Rank | None) -> Spec:
        capacities, demand, _ = whole_capacities(self.system, piece := self.sweep.piece(rank), self.demand)
        return self.sweep.tables(piece, capacities, demand, demand)[1]


class NodeMaxFlow(EmbeddedMetric):
    def __init__(self, sweep: NodeSweep) -> None:
        super().__init__(MaxFlow(sweep.split.system, *sweep.ends), sweep.split.embedding)
        self.sweep = sweep
        self.text = "max_" + flow_text(sweep.system, sweep.sources, sweep.sinks, None)

    @property
    def _is_swept(self) -> bool:
        return self.span()[1] > 0 and self.sweep.serves(math.inf)

    @cached_property
    def components(self) -> frozenset[int]:
        return frozenset(self.order())

    def order(self) -> list[int]:
        return NodeFlow(self.sweep, math.inf).components

    def support(self) -> set[int]:
        return set(self.components)

    def without(self, states: States) -> Folded | None:
        return None if self._is_swept else super().without(states)

    def capped(self, level: Value) -> Metric:
        return self

    def keep(self) -> None:
        self.form() if self._is_swept else super().keep()

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        plain = self.inner.peeled()[0].exceeds(level, strictly)
        return NodeFlow(self.sweep, plain.demand) if isinstance(plain, Flow) else self._seen(plain)

    def indicators(self) -> Iterator[tuple[Value, Structure]]:
        return Metric.indicators(self)

    def flat(self, rank: Rank) -> ValuedDiagram:
        return Metric.flat(self, rank)

    def compile(self) -> Valued:
        if not self._is_swept:
            return super().compile()
        with self.sweep.sweeping():
            tables, spec = self._tables()
            variables, layers, ends = build_open(spec)
            return ValuedDiagram.of_open(variables, layers, self._flows(tables, ends)).compiled()

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> Mapping[Value, Any]:
        if not self._is_swept:
            return super().distribution(weights, arithmetic)
        if self.is_compiled or arithmetic is not FLOATS:
            return Metric.distribution(self, weights, arithmetic)
        with self.sweep.sweeping():
            tables, spec = self._tables()
            mass, ends = stream(spec, weights)
        masses, chances = [mass.false, mass.true, *(p for end in ends for p in end.mass.tolist())], dict[Value, float]()
        for flow, chance in zip(self._flows(tables, [end.states for end in ends]), masses):
            chances[flow] = chances.get(flow, 0.0) + chance
        return chances

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        return (Metric if self._is_swept else EmbeddedMetric).mean(self, weights, arithmetic)

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        return (Metric if self._is_swept else EmbeddedMetric).gains(self, weights, arithmetic)

    def _tables(self) -> tuple[CutTables, Spec]:
        capacities, endless, unit = whole_capacities(self.system, piece := self.sweep.piece(None), math.inf)
        top = self.span()[1]
        return self.sweep.tables(piece, capacities, 1, endless if is_infinite(top) else int(top / unit))

    def _flows(self, tables: CutTables, ends: list[np.ndarray]) -> list[Value]:
        """The flows of FALSE, of TRUE, and of the states that the sweep leaves open."""
        unit = whole_capacities(self.system, self.sweep.piece(None), math.inf)[2]
        return [ZERO, self.span()[1], *(whole * unit for states in ends for whole in tables.final_values(states))]

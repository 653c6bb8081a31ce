"""The maximum flow, at every demand at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.arithmetic import FLOATS, Arithmetic
from bddrel.analysis.expectation import masses
from bddrel.diagram.builder import build_open, stream
from bddrel.diagram.folding import of_independent
from bddrel.diagram.mdd import all_working
from bddrel.diagram.shared_risks import under_shared_risks
from bddrel.diagram.spec import Spec
from bddrel.diagram.valued import Valued, ValuedDiagram
from bddrel.events.formula import Formula
from bddrel.events.graph_formula import piece_states, sweeping
from bddrel.events.maxflow import Flow, capacities_of, flow_order, flow_parts, whole_capacities
from bddrel.events.metrics.metric import Metric, certainty
from bddrel.graph.blocks import Blocks, Piece
from bddrel.graph.max_flow import arc_lists, push_flow
from bddrel.model.system import System
from bddrel.solvers.flow.box_bounds import capacity_table
from bddrel.solvers.flow.cut_tables import FIXED, LARGEST_CAP, CutTables, unpacked_flows
from bddrel.solvers.planner import Route, announce
from bddrel.support.errors import listing
from bddrel.support.limits import watched
from bddrel.support.numbers import ZERO, Value, common_unit, is_infinite


class MaxFlow(Metric):
    """The least of the flows through its blocks, which are independent."""

    monotone = from_graph = True

    def __init__(self, system: System, sources: Sequence[int], sinks: Sequence[int]) -> None:
        start, end = (listing(system.nodes[v] for v in side) for side in (sources, sinks))
        super().__init__(system, f"max_flow({start} to {end})")
        self.sources, self.sinks = sources, sinks

    @cached_property
    def parts(self) -> Blocks | None:
        return flow_parts(self.system, self.sources, self.sinks, self.system.links)

    @cached_property
    def components(self) -> frozenset[int]:
        return frozenset(self.parts.components if self.parts else ())

    def order(self) -> list[int]:
        links = (i for piece in (self.parts.pieces if self.parts else ()) for i in flow_order(piece).links)
        swept = (i for i in self.system.with_shared_risks(links) if i in self.components)
        return list(dict.fromkeys([*swept, *sorted(self.components)]))

    def compile(self) -> Valued:
        if self.parts is None:
            return ValuedDiagram([], [], [ZERO]).compiled()
        return self._least([self._diagram(flow_order(piece)) for piece in self.parts.pieces])

    def keep(self) -> None:
        self.form()

    def support(self) -> set[int]:
        return set(self.components)

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> Mapping[Value, Any]:
        """On its own, in floats, it keeps no diagram, which takes half the time and memory."""
        pieces = self.parts.pieces if self.parts else []
        if self._form or arithmetic is not FLOATS or not pieces or self.grain()[1] >= LARGEST_CAP * self.grain()[0]:
            return super().distribution(weights, arithmetic)
        blocks = [self._streamed(flow_order(piece), weights) for piece in pieces]
        # Each block stands as one variable, whose states are its flows.
        table = np.zeros((len(weights) + len(blocks), max(weights.shape[1], *map(len, blocks))))
        table[: len(weights), : weights.shape[1]], diagrams = weights, []
        for variable, flows in enumerate(blocks, len(weights)):
            table[variable, : len(flows)] = [p for _, p in flows]
            diagrams.append(ValuedDiagram.of([variable], [np.arange(len(flows))[None]], [flow for flow, _ in flows]))
        return dict(zip((form := self._least(diagrams)).values, masses(form, table, FLOATS)))

    def _least(self, diagrams: list[ValuedDiagram]) -> Valued:
        if self.parts and (required := self.parts.required):
            diagrams = [*diagrams, ValuedDiagram.of_event(all_working(required, [2] * len(required)), ZERO, math.inf)]
        forms = [diagram.compiled() for diagram in diagrams]
        return forms[0] if len(forms) == 1 else of_independent(np.minimum, forms)

    def _diagram(self, piece: Piece) -> ValuedDiagram:
        capacities, endless, unit = whole_capacities(self.system, piece, math.inf)
        with sweeping(piece, FIXED):
            if endless > LARGEST_CAP:
                flows = unpacked_flows(piece, capacities, self.system.directed, endless)
                return flows.mapped(lambda whole: math.inf if whole == endless else whole * unit)
            spec, flows_of = self._tables(piece)
            variables, layers, ends = build_open(spec)
            return ValuedDiagram.of_open(variables, layers, flows_of(ends))

    def _streamed(self, piece: Piece, weights: np.ndarray) -> list[tuple[Value, float]]:
        with sweeping(piece, FIXED):
            spec, flows_of = self._tables(piece)
            mass, ends = stream(spec, weights)
        chances = [mass.false, mass.true, *(p for end in ends for p in end.mass.tolist())]
        return list(zip(flows_of([end.states for end in ends]), chances))

    def _tables(self, piece: Piece) -> tuple[Spec, Callable[[list[np.ndarray]], list[Value]]]:
        """The sweep, and what gives the flows of FALSE, of TRUE, and of the states that it leaves open."""
        announce(Route.CUT_TABLES, piece)
        capacities, endless, unit = whole_capacities(self.system, piece, math.inf)
        top = self._flows(piece, np.array([[len(levels) - 1 for levels in capacities]]))[0]
        cap = endless if is_infinite(top) else int(top / unit)
        tables = CutTables(piece.links, piece.ends, capacities, self.system.directed, 1, cap)

        def flows_of(ends: list[np.ndarray]) -> list[Value]:
            return [ZERO, top, *(whole * unit for states in ends for whole in tables.final_values(states))]

        return under_shared_risks(tables, piece.shared_risks), flows_of

    def span(self) -> tuple[Value, Value]:
        best = np.array(self.system.arities)[None] - 1
        flows = (self._flows(piece, best[:, piece.links])[0] for piece in (self.parts.pieces if self.parts else ()))
        return ZERO, min(flows, default=ZERO)

    def grain(self) -> tuple[Value, Value]:
        finite = {c for link in self.system.links for c in capacities_of(self.system, link) if not is_infinite(c)}
        return common_unit(finite), max(finite, default=0) * len(self.system.ends)

    def exceeds(self, level: Value, strictly: bool = False) -> Formula:
        if level < 0 or (strictly and is_infinite(level)):
            return certainty(self.system, level < 0)
        if strictly:
            unit = self.grain()[0]
            level = (level // unit + 1) * unit
        return Flow(self.system, self.sources, self.sinks, level, self.system.links)

    def values_in(self, states: np.ndarray) -> np.ndarray:
        if self.parts is None:
            return np.zeros(len(states))
        flows = np.where(states[:, self.parts.required].all(axis=1), math.inf, 0.0)
        for piece in self.parts.pieces:
            flows = np.minimum(flows, np.array(self._flows(piece, piece_states(piece, states)), float))
        return flows

    def _flows(self, piece: Piece, states: np.ndarray) -> list[Value]:
        capacities, endless, unit = whole_capacities(self.system, piece, math.inf)
        table, graph = (
            capacity_table(capacities, object if endless > LARGEST_CAP else np.int64),
            arc_lists(piece.ends, piece.size),
        )
        push, spare, links = (
            push_flow.for_items(table.dtype),
            np.empty(2 * len(table), table.dtype),
            np.arange(len(table)),
        )
        known: dict[bytes, Value] = {}
        for row in watched(states):
            if (key := row.tobytes()) not in known:
                whole = int(push(graph, table[links, row], self.system.directed, endless, spare))
                known[key] = math.inf if whole >= endless else whole * unit
        return [known[row.tobytes()] for row in states]

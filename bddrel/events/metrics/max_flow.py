"""The maximum flow, at every demand at once."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bddrel.diagram.builder import build_open
from bddrel.diagram.folding import of_independent
from bddrel.diagram.mdd import all_working
from bddrel.diagram.shared_risks import under_shared_risks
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
        required = all_working(self.parts.required, [2] * len(self.parts.required))
        diagrams = [self._diagram(flow_order(piece)) for piece in self.parts.pieces]
        diagrams += [ValuedDiagram.of_event(required, ZERO, math.inf)] * bool(self.parts.required)
        forms = [diagram.compiled() for diagram in diagrams]
        return forms[0] if len(forms) == 1 else of_independent(np.minimum, forms)

    def _diagram(self, piece: Piece) -> ValuedDiagram:
        (capacities, endless, unit), directed = whole_capacities(self.system, piece, math.inf), self.system.directed

        def flow(whole: int) -> Value:
            return math.inf if whole == endless else whole * unit

        announce(Route.CUT_TABLES, piece)
        with sweeping(piece, FIXED):
            if endless > LARGEST_CAP:
                return unpacked_flows(piece, capacities, directed, endless).mapped(flow)
            top = self._flows(piece, np.array([[len(levels) - 1 for levels in capacities]]))[0]
            cap = endless if is_infinite(top) else int(top / unit)
            tables = CutTables(piece.links, piece.ends, capacities, directed, 1, cap)
            variables, layers, ends = build_open(under_shared_risks(tables, piece.shared_risks))
            wholes = [0, cap, *(whole for states in ends for whole in tables.final_values(states))]
            return ValuedDiagram.of_open(variables, layers, list(map(flow, wholes)))

    def span(self) -> tuple[Value, Value]:
        best = np.array(self.system.arities)[None] - 1
        flows = (self._flows(piece, best[:, piece.links])[0] for piece in (self.parts.pieces if self.parts else ()))
        return ZERO, min(flows, default=ZERO)

    def grain(self) -> tuple[Value, Value]:
        finite = [c for link in self.system.links for c in capacities_of(self.system, link) if not is_infinite(c)]
        return common_unit(finite), sum(finite)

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

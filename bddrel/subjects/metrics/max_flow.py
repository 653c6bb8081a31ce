"""The maximum flow, at every demand at once."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, Arithmetic
from bddrel.analysis.evaluation.expectation import masses
from bddrel.diagram.builder import build_open, stream
from bddrel.diagram.mdd import all_working
from bddrel.diagram.shared_risks import under_shared_risks
from bddrel.diagram.spec import Spec
from bddrel.diagram.valued import Valued, ValuedDiagram
from bddrel.diagram.valued_operations import of_independent
from bddrel.graph.blocks import Blocks, Piece, chained
from bddrel.graph.remains import Remains
from bddrel.model.system import System
from bddrel.solvers.flow.bundles import Bundled, bundled, flow_order
from bddrel.solvers.flow.cut_tables import FIXED, LARGEST_CAP, CutTables, unpacked_flows
from bddrel.solvers.flow.demands import Demand
from bddrel.solvers.flow_bounds.likely_cuts import shortfall_bounds
from bddrel.solvers.planner import Route, announce, folds_flow
from bddrel.subjects.metrics.metric import Metric, widened
from bddrel.subjects.narrowing import Interval
from bddrel.subjects.on_graph import OnGraph
from bddrel.subjects.structures.flow import (
    Flow,
    always_up,
    capacities_of,
    flow_parts,
    flow_text,
    in_units,
    whole_capacities,
)
from bddrel.subjects.structures.graph_structure import sweeping
from bddrel.subjects.structures.set_family import certainty
from bddrel.subjects.structures.structure import Structure
from bddrel.support.numbers import ZERO, Value, common_unit, is_infinite


class MaxFlow(OnGraph, Metric):
    """The maximum flow is the least of the flows through the blocks, which are independent."""

    monotone = True

    def __init__(self, system: System, sources: Sequence[int], sinks: Sequence[int]) -> None:
        super().__init__(system, "max_" + flow_text(system, sources, sinks, None))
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
        return self._least(list(map(self._compiled, self.parts.pieces)))

    def moved_to(self, remains: Remains) -> Metric:
        return MaxFlow(remains.system, self.sources, self.sinks)

    def compiles_within(self, seconds: float) -> bool:
        return self._form is not None or self.exceeds(self.span()[1]).compiles_within(seconds)

    def keep(self) -> None:
        self.form()

    def support(self) -> set[int]:
        return set(self.components)

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> Mapping[Value, Any]:
        """A lone distribution in floats keeps no diagram, which takes half the time and memory."""
        pieces = self.parts.pieces if self.parts else []
        if self._form or arithmetic is not FLOATS or not pieces or self.grain()[1] >= LARGEST_CAP * self.grain()[0]:
            return super().distribution(weights, arithmetic)
        blocks = [self._streamed(piece, weights) for piece in pieces]
        # Each block stands as one variable, whose states are its flows.
        table = np.zeros((len(weights) + len(blocks), max(weights.shape[1], *map(len, blocks))))
        table[: len(weights), : weights.shape[1]], forms = weights, []
        for variable, flows in enumerate(blocks, len(weights)):
            table[variable, : len(flows)] = [p for _, p in flows]
            diagram = ValuedDiagram.of([variable], [np.arange(len(flows))[None]], [flow for flow, _ in flows])
            forms.append(diagram.compiled())
        return dict(zip((form := self._least(forms)).values, masses(form, table, FLOATS)))

    def _least(self, forms: list[Valued]) -> Valued:
        if self.parts and (required := self.parts.required):
            vital = ValuedDiagram.of_event(all_working(required, [2] * len(required)), ZERO, math.inf)
            forms = [*forms, vital.compiled()]
        return forms[0] if len(forms) == 1 else of_independent(np.minimum, forms)

    def _compiled(self, piece: Piece) -> Valued:
        capacities, endless, unit = whole_capacities(self.system, piece, math.inf)
        if endless > LARGEST_CAP:
            with sweeping(piece := flow_order(piece), FIXED):
                capacities = whole_capacities(self.system, piece, math.inf)[0]
                flows = unpacked_flows(piece, capacities, endless)
                return flows.mapped(lambda whole: math.inf if whole == endless else whole * unit).compiled()
        with self._sweep(piece) as (bundles, spec, flows_of):
            variables, layers, ends = build_open(spec)
            form = ValuedDiagram.of_open(variables, layers, flows_of(ends)).compiled()
            return form._replace(decomposition=bundles.unfolded(form.decomposition)) if bundles.merges else form

    def _streamed(self, piece: Piece, weights: np.ndarray) -> list[tuple[Value, float]]:
        with self._sweep(piece) as (bundles, spec, flows_of):
            mass, ends = stream(spec, bundles.weights(weights))
        chances = [mass.false, mass.true, *(p for end in ends for p in end.mass.tolist())]
        return list(zip(flows_of([end.states for end in ends]), chances))

    @contextmanager
    def _sweep(self, piece: Piece) -> Iterator[tuple[Bundled, Spec, Callable[[list[np.ndarray]], list[Value]]]]:
        """The sweep, and what gives the flows of FALSE, of TRUE, and of the states that it leaves open."""
        capacities, endless, unit = whole_capacities(self.system, piece, math.inf)
        top = self._best(piece)
        cap = endless if is_infinite(top) else int(top / unit)
        folds = announce(Route.BUNDLES if folds_flow(piece) else Route.CUT_TABLES, piece) == Route.BUNDLES
        capacities = always_up(self.system.sure_or_perfect, piece, capacities)
        bundles = bundled(piece, capacities, cap, len(self.system.components), folds)

        def flows_of(ends: list[np.ndarray]) -> list[Value]:
            return [ZERO, top, *(whole * unit for states in ends for whole in tables.final_values(states))]

        with sweeping(piece := bundles.piece, FIXED):
            tables = CutTables(piece, bundles.capacities, 1, cap)
            yield bundles, under_shared_risks(tables, piece.shared_risks), flows_of

    def span(self) -> tuple[Value, Value]:
        return ZERO, min(map(self._best, self.parts.pieces if self.parts else ()), default=ZERO)

    def grain(self) -> tuple[Value, Value]:
        finite = {c for link in self.system.links for c in capacities_of(self.system, link) if not is_infinite(c)}
        return common_unit(finite), max(finite, default=0) * len(self.system.ends)

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        if level < 0 or (strictly and is_infinite(level)):
            return certainty(self.system, level < 0)
        if strictly:
            unit = self.grain()[0]
            level = (level // unit + 1) * unit
        return Flow(self.system, self.sources, self.sinks, level, self.system.links)

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        top = self.span()[1]
        if lacking := self.beyond(top, -1, weights):
            return (widened(float(top) - high, float(top) - low, 2 * float(top)) for low, high in lacking)
        return super().enclosures(weights)

    def beyond(self, level: Value, sign: int, weights: np.ndarray) -> Iterator[Interval] | None:
        if sign > 0 or self._form or not self.parts or not 0 < level < math.inf:
            return None
        capacities, demand, unit = in_units(self.system, piece := chained(self.parts), level)
        return shortfall_bounds(Demand(piece, capacities, demand), unit, weights, self.system)

    def values_in(self, states: np.ndarray) -> np.ndarray:
        if self.parts is None:
            return np.zeros(len(states))
        endless, unit = self._demand(chained(self.parts))
        distinct, rows = np.unique(endless.shortfalls(states), return_inverse=True)
        flows = [float((endless.demand - lacking) * unit) if lacking else math.inf for lacking in distinct.tolist()]
        return np.array(flows)[rows]

    def _best(self, piece: Piece) -> Value:
        endless, unit = self._demand(piece)
        lacking = int(endless.shortfalls(np.array(self.system.arities, np.int32)[None] - 1)[0])
        return (endless.demand - lacking) * unit if lacking else math.inf

    def _demand(self, piece: Piece) -> tuple[Demand, Fraction]:
        """A demand that only links without a limit can meet."""
        capacities, endless, unit = whole_capacities(self.system, piece, math.inf)
        return Demand(piece, capacities, endless), unit

"""The event that a network carries a demand."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from bddrel.analysis.bounds.boxes import Boxes
from bddrel.analysis.bounds.partial import Partial, Portfolio
from bddrel.analysis.evaluation.evaluator import mass_of
from bddrel.analysis.evaluation.pruning import without_idle_components
from bddrel.diagram.builder import build, build_truncated, stream
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram, all_working, constant
from bddrel.diagram.shared_risks import under_shared_risks
from bddrel.diagram.spec import Spec
from bddrel.diagram.tree import BranchDecomposition, Tree, as_decomposition
from bddrel.graph.blocks import Blocks, Piece, chained, decompose
from bddrel.graph.contraction import contracted
from bddrel.model.system import System
from bddrel.solvers.flow.budgets import Budgeted
from bddrel.solvers.flow.bundles import Bundled, bundled, flow_order
from bddrel.solvers.flow.by_cuts import cuts_diagram
from bddrel.solvers.flow.cut_tables import FIXED, LARGEST_CAP, CutTables
from bddrel.solvers.flow.demands import Demand
from bddrel.solvers.flow_bounds.corridors import Corridors
from bddrel.solvers.flow_bounds.likely_cuts import likely_cuts
from bddrel.solvers.planner import Route, announce, flow_bounds_routes, flow_route, flow_seconds, folds_flow
from bddrel.subjects.structures.graph_structure import GraphStructure, sure_links, sweeping
from bddrel.subjects.structures.judged import Carried
from bddrel.support.errors import TooLargeError, listing
from bddrel.support.numbers import ZERO, Value, common_unit, plain


def flow_parts(system: System, sources: Sequence[int], sinks: Sequence[int], links: Sequence[int]) -> Blocks | None:
    return parts_between(system, sources, sinks, [i for i in links if capacities_of(system, i)[-1] > 0])


def parts_between(system: System, sources: Sequence[int], sinks: Sequence[int], links: Sequence[int]) -> Blocks | None:
    """The pieces between the sources, merged into one node, and the sinks, merged into another."""
    merged = {v: side[0] for side in (sources, sinks) for v in side}
    ends = {i: (merged.get(u, u), merged.get(v, v)) for i in links for u, v in [system.ends[i]]}
    vital = [side[0] for side in (sources, sinks) if len(side) == 1]
    return decompose(system, ends, [sources[0], sinks[0]], vital)


def capacities_of(system: System, link: int) -> tuple[Value, ...]:
    """A component that states no capacity limits nothing while it works."""
    return system.components[link].capacities or (ZERO, math.inf)


def whole_capacities(system: System, piece: Piece, demand: Value) -> tuple[list[list[int]], int, Fraction]:
    """Capacities and demand as multiples of their common unit, so that their magnitude costs nothing.

    An infinite demand becomes one that only infinite links can meet.
    """
    given = [capacities_of(system, i) for i in piece.links]
    small = {levels: [c for c in levels if c < demand] for levels in set(given)}
    unit = common_unit(c for levels in small.values() for c in levels)
    whole = {levels: [int(c / unit) for c in kept] for levels, kept in small.items()}
    rows = [whole[levels] for levels in given]
    below = sum(row[-1] for row in rows)
    cap = below + 1 if demand == math.inf else min(math.ceil(demand / unit), below + 1)
    return [row + [cap] * (len(levels) - len(row)) for row, levels in zip(rows, given)], cap, unit


def in_units(system: System, piece: Piece, most: Value, *others: Value) -> tuple[list[list[int]], int, Fraction]:
    """As `whole_capacities`, where the amount carried counts. The unit also divides ``most`` and the others."""
    given = [capacities_of(system, i) for i in piece.links]
    capped = {levels: [min(c, most) for c in levels] for levels in set(given)}
    unit = common_unit([most, *others, *(c for levels in capped.values() for c in levels)])
    whole = {levels: [int(c / unit) for c in kept] for levels, kept in capped.items()}
    return [whole[levels] for levels in given], int(most / unit), unit


def always_up(sure: Mapping[int, int], piece: Piece, capacities: list[list[int]]) -> list[list[int]]:
    """A link that is sure of its state has that capacity in all states, unless a shared risk needs the lowest."""
    return [
        [levels[sure[i]]] * len(levels) if i in sure and not risks else levels
        for i, risks, levels in zip(piece.links, piece.shared_risks, capacities)
    ]


def check_range(cap: int) -> None:
    if cap > LARGEST_CAP:
        raise TooLargeError(
            'the capacities span more than 18 significant digits; round them, or leave out method="frontier"'
        )


def flow_text(system: System, sources: Sequence[int], sinks: Sequence[int], demand: Value) -> str:
    start, end = (listing(system.nodes[v] for v in side) for side in (sources, sinks))
    return f"flow({start} to {end}{'' if demand is None else f' >= {plain(demand)}'})"


class Flow(GraphStructure):
    def __init__(
        self,
        system: System,
        sources: Sequence[int],
        sinks: Sequence[int],
        demand: Value,
        links: Sequence[int],
        method: str = "auto",
    ) -> None:
        super().__init__(system, flow_text(system, sources, sinks, demand))
        self.sources, self.sinks, self.demand, self.links, self.method = sources, sinks, demand, links, method

    def decompose(self) -> Blocks | None:
        return flow_parts(self.system, self.sources, self.sinks, self.links) if self.demand else Blocks([], [])

    def arrange(self, piece: Piece) -> Piece:
        return self.remembered(piece, lambda: flow_order(piece))

    def piece_diagram(self, piece: Piece) -> Diagram:
        capacities, demand = self._whole(piece)
        with sweeping(piece, FIXED):
            if announce(self._route(piece), piece) == Route.MINIMAL_CUTS:
                return cuts_diagram(
                    piece, always_up(self.system.perfect, piece, capacities), demand, self.system.arities
                )
            return build(self._spec(piece))

    def piece_seconds(self, piece: Piece, at_stake: float) -> float:
        return flow_seconds(self.arrange(piece), self._whole(piece)[1])

    def piece_truncated(self, piece: Piece, order: int, counted: Container[int]) -> Diagram:
        capacities, demand = self._whole(piece)
        sure = [levels[-1] * is_sure for levels, is_sure in zip(capacities, sure_links(piece, counted))]
        smaller = contracted(piece, sure, demand, order)
        if smaller is None:
            return constant(True)
        piece = self.arrange(smaller)
        if self._route(piece) == Route.MINIMAL_CUTS:
            return self.piece_diagram(piece)
        with sweeping(piece, FIXED):
            return build_truncated(self._spec(piece), counted, order)

    def compile(self) -> Tree:
        first, parts = len(self.system.components), list[BranchDecomposition]()

        def diagram_of(piece: Piece) -> Diagram:
            if not (bundles := self._bundles(piece)):
                return self.shared_diagram(piece)
            with sweeping(bundles.piece, FIXED):
                diagram = build(self._bundled_spec(piece, bundles))
            if not diagram.size:
                return diagram
            parts.append(bundles.unfolded(as_decomposition(diagram)))
            return all_working([first + len(parts) - 1], [2])

        if self._diagram or not any(map(self._bundles, self.parts.pieces if self.parts else ())):
            return super().compile()
        return without_idle_components(Tree(self.joined(diagram_of), first, tuple(parts)), self.system)

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        return self.partial_mass(weights, effort) or super().mass(weights)

    def piece_mass(self, piece: Piece, weights: np.ndarray, effort: int | None) -> Mass:
        if bundles := self._bundles(piece):
            with sweeping(bundles.piece, FIXED):
                mass = stream(self._bundled_spec(piece, bundles), bundles.weights(weights))[0]
            return mass._replace(roundings=mass.roundings + bundles.roundings)
        with sweeping(piece := self.arrange(piece), FIXED):
            if self._whole(piece)[1] > LARGEST_CAP or self._route(piece) == Route.MINIMAL_CUTS:
                return mass_of(self.remembered(("tree", piece), lambda: Tree.of(self.piece_diagram(piece))), weights)
            announce(Route.CUT_TABLES, piece)
            return stream(self._spec(piece), weights)[0]

    def partial(self, weights: np.ndarray) -> Partial | None:
        if not self.parts or not self.parts.pieces:
            return None
        load, arities = self._load, self.system.arities
        makers: dict[Route, Callable[[], Partial]] = {
            Route.LIKELY_CUTS: lambda: likely_cuts(load, weights, arities),
            Route.CORRIDORS: lambda: Corridors(load, weights, arities),
            Route.BOXES: lambda: Boxes(weights, arities, load.judge, load.seconds),
        }
        return Portfolio([makers[route]() for route in flow_bounds_routes(load.piece)])

    def holds(self, states: np.ndarray) -> np.ndarray:
        return self._load.holds(states) if self.parts and self.parts.pieces else super().holds(states)

    @property
    def _load(self) -> Demand:
        def make() -> Demand:
            assert self.parts
            capacities, demand = self._whole(piece := chained(self.parts))
            return Demand(piece, capacities, demand)

        return self.remembered("load", make)

    def _bundles(self, piece: Piece) -> Bundled | None:
        """The piece with its links bundled, if it is to be swept so; otherwise None."""

        def make() -> Bundled | None:
            capacities, demand = self._whole(piece)
            if demand > LARGEST_CAP or self.method == "cuts":
                return None
            capacities = always_up(self.system.sure_or_perfect, piece, capacities)
            bundles = bundled(piece, capacities, demand, len(self.system.components))
            route = flow_route(bundles.piece, demand, self.method)
            return bundles if bundles.merges and route == Route.CUT_TABLES else None

        return self.remembered(("bundles", piece), make) if folds_flow(piece) else None

    def _bundled_spec(self, piece: Piece, bundles: Bundled) -> Spec:
        announce(Route.BUNDLES, piece)
        return self._tables(bundles.piece, bundles.capacities, self._whole(piece)[1])

    def _whole(self, piece: Piece) -> tuple[list[list[int]], int]:
        return self.remembered(("whole", piece.links), lambda: whole_capacities(self.system, piece, self.demand)[:2])

    def _spec(self, piece: Piece) -> Spec:
        capacities, demand = self._whole(piece)
        return self._tables(piece, always_up(self.system.sure_or_perfect, piece, capacities), demand)

    def _tables(self, piece: Piece, capacities: list[list[int]], demand: int) -> Spec:
        check_range(demand)
        tables = CutTables(piece, capacities, demand, demand)
        return under_shared_risks(tables, piece.shared_risks)

    def _route(self, piece: Piece) -> Route:
        demand = self._whole(piece)[1]
        return self.remembered(("route", piece), lambda: flow_route(piece, demand, self.method))


class FlowWithinBudget(Carried):
    def __init__(self, system: System, text: str, chain: Piece, demand: Value, budget: Value) -> None:
        super().__init__(system, text)
        self.chain, self.demand, self.budget = chain, demand, budget

    @cached_property
    def piece(self) -> Piece:  # type: ignore[override]
        return flow_order(self.chain)

    def new_load(self) -> Budgeted:
        capacities, demand, unit = in_units(self.system, self.piece, self.demand)
        price = common_unit(costs := [self.system.components[i].unit_cost or ZERO for i in self.piece.links])
        carried = Demand(self.piece, always_up(self.system.perfect, self.piece, capacities), demand)
        return Budgeted(carried, [int(cost / price) for cost in costs], self.budget // (price * unit))

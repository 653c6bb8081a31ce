"""The event that a network carries a demand."""

import math
from collections.abc import Container, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from bddrel.analysis.evaluator import mass_of
from bddrel.diagram.builder import build, build_truncated, stream
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram, constant
from bddrel.diagram.shared_risks import under_shared_risks
from bddrel.diagram.tree import Tree
from bddrel.events.event import Event
from bddrel.events.graph_formula import GraphFormula, sure_links, sweeping
from bddrel.graph.blocks import Blocks, Piece, decompose
from bddrel.graph.contraction import contracted
from bddrel.graph.max_flow import arc_lists, carries, push_flow
from bddrel.graph.order import link_order
from bddrel.model.network import Network, system_of
from bddrel.model.system import System
from bddrel.solvers.flow.box_bounds import box_mass, capacity_table
from bddrel.solvers.flow.by_cuts import cuts_diagram
from bddrel.solvers.flow.cut_tables import FIXED, LARGEST_CAP, CutTables
from bddrel.solvers.planner import Route, announce, flow_bounds_route, flow_route
from bddrel.support.errors import InputError, TooLargeError, listing, one_of
from bddrel.support.limits import watched
from bddrel.support.numbers import Value, amount, common_unit, plain
from bddrel.support.types import Nodes, Number


def flow(net: Network, source: Nodes, sink: Nodes, demand: Number, method: str = "auto") -> Event:
    """The event that the maximum flow is at least the demand.

    Parameters
    ----------
    net
        The network.
    source, sink
        A node, or a list of nodes that act as one.
    demand
        How much must get through.
    method
        ``"frontier"`` compiles straight from the graph, ``"cuts"`` goes cut by cut through dd, and ``"auto"`` takes the
        one that it predicts is cheaper. All give the same event.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity.

    References
    ----------
    S. Soh and S. Rai, "An efficient cutset approach for evaluating communication-network reliability with
    heterogeneous link-capacities", IEEE Transactions on Reliability 54(1), 2005.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.flow(bridge, "s", "t", demand=7).probability(exact=True)
    Fraction(72171, 100000)
    """
    system = system_of(net)
    one_of("method", method, ("auto", "frontier", "cuts"))
    sources, sinks = find_ends(system, source, sink)
    system.require("capacities", system.links)
    return Event(Flow(system, sources, sinks, amount(demand, "demand", infinite=True), system.links, method))


def find_ends(system: System, source: Any, sink: Any) -> tuple[list[int], list[int]]:
    def nodes(given: Any, what: str) -> list[int]:
        several = isinstance(given, list | tuple | set | frozenset | range) and not system.has_node(given)
        if several and not given:
            raise InputError(f"there is no {what}; name at least one node")
        return list(dict.fromkeys(map(system.find_node, given if several else [given])))

    sources, sinks = nodes(source, "source"), nodes(sink, "sink")
    if both := [system.nodes[v] for v in sources if v in sinks]:
        raise InputError(f"{listing(both)} is both source and sink; they must be different nodes")
    return sources, sinks


def flow_parts(system: System, sources: Sequence[int], sinks: Sequence[int], links: Sequence[int]) -> Blocks | None:
    """The pieces between the sources, merged into one node, and the sinks, merged into another."""
    merged = {v: side[0] for side in (sources, sinks) for v in side}
    ends = {
        i: (merged.get(u, u), merged.get(v, v))
        for i in links
        for u, v in [system.ends[i]]
        if capacities_of(system, i)[-1] > 0
    }
    vital = [side[0] for side in (sources, sinks) if len(side) == 1]
    return decompose(system, ends, [sources[0], sinks[0]], vital)


def capacities_of(system: System, link: int) -> tuple[Value, ...]:
    return system.components[link].capacities or ()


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


def flow_order(piece: Piece) -> Piece:
    return piece.arranged(_order(piece.ends))


@lru_cache(maxsize=16)  # Searches ask about one graph under many capacities.
def _order(ends: tuple[tuple[int, int], ...]) -> list[int]:
    return link_order(ends, 8.0, FIXED, most_work=1e8).links


def _in_range(capacities: list[list[int]], demand: int) -> list[tuple[list[list[int]], int]]:
    """The problem itself if it fits in machine words, and else a harder and an easier one that do."""
    if demand <= LARGEST_CAP:
        return [(capacities, demand)]
    shift = demand.bit_length() - 60
    need = -(-demand >> shift)
    return [
        ([[need if c >= demand else sign * (sign * c >> shift) for c in levels] for levels in capacities], need)
        for sign in (1, -1)
    ]


def check_range(cap: int) -> None:
    if cap > LARGEST_CAP:
        raise TooLargeError(
            'the capacities span more than 18 significant digits; round them, or leave out method="frontier"'
        )


class Flow(GraphFormula):
    def __init__(
        self,
        system: System,
        sources: Sequence[int],
        sinks: Sequence[int],
        demand: Value,
        links: Sequence[int],
        method: str = "auto",
    ) -> None:
        start, end = (listing(system.nodes[v] for v in side) for side in (sources, sinks))
        super().__init__(system, f"flow({start} to {end} >= {plain(demand)})")
        self.sources, self.sinks, self.demand, self.links, self.method = sources, sinks, demand, links, method

    def decompose(self) -> Blocks | None:
        return flow_parts(self.system, self.sources, self.sinks, self.links) if self.demand else Blocks([], [])

    def arrange(self, piece: Piece) -> Piece:
        return self.remembered(piece, lambda: flow_order(piece))

    def piece_diagram(self, piece: Piece) -> Diagram:
        capacities, demand = self._whole(piece)
        with sweeping(piece, FIXED):
            if announce(self._route(piece), piece) == Route.MINIMAL_CUTS:
                return cuts_diagram(piece, capacities, demand, self.system.directed, self.system.arities)
            return build(self._spec(piece))

    def piece_truncated(self, piece: Piece, order: int, counted: Container[int]) -> Diagram:
        capacities, demand = self._whole(piece)
        sure = [levels[-1] * is_sure for levels, is_sure in zip(capacities, sure_links(piece, counted))]
        smaller = contracted(piece, sure, demand, self.system.directed, order)
        if smaller is None:
            return constant(True)
        piece = self.arrange(smaller)
        if self._route(piece) == Route.MINIMAL_CUTS:
            return self.piece_diagram(piece)
        with sweeping(piece, FIXED):
            return build_truncated(self._spec(piece), counted, order)

    def piece_mass(self, piece: Piece, weights: np.ndarray, effort: int | None) -> Mass:
        piece = self.arrange(piece)
        capacities, demand = self._whole(piece)
        with sweeping(piece, FIXED):
            if effort and flow_bounds_route(piece) == Route.BOXES:
                announce(Route.BOXES, piece)
                low, *high = (
                    box_mass(piece, *scaled, self.system.directed, weights, effort)
                    for scaled in _in_range(capacities, demand)
                )
                if not high:
                    return low
                gap = low.open + high[0].open + max(0.0, min(high[0].true - low.true, low.false - high[0].false))
                return Mass(
                    low.true,
                    high[0].false,
                    gap + 1e-9 * min(low.true + low.open, low.false + low.open),
                    low.roundings + high[0].roundings,
                )
            if demand > LARGEST_CAP or (not effort and self._route(piece) == Route.MINIMAL_CUTS):
                return mass_of(self.remembered(("tree", piece), lambda: Tree.of(self.piece_diagram(piece))), weights)
            announce(Route.CUT_TABLES, piece)
            return stream(self._spec(piece), weights, effort)[0]

    def piece_holds(self, piece: Piece, states: np.ndarray) -> np.ndarray:
        capacities, demand = self._whole(piece)
        graph, rows, directed = (
            arc_lists(piece.ends, piece.size),
            (np.arange(len(capacities)), states),
            self.system.directed,
        )
        low, *high = (
            carries(graph, np.ascontiguousarray(capacity_table(scaled)[rows]), directed, need)
            for scaled, need in _in_range(capacities, demand)
        )
        for sample in watched(np.flatnonzero(high[0] & ~low) if high else ()):
            exact = np.array([levels[state] for levels, state in zip(capacities, states[sample])], object)
            low[sample] = (
                push_flow.uncompiled(graph, exact, directed, demand, np.empty(2 * len(exact), object)) >= demand
            )
        return np.asarray(low)

    def _whole(self, piece: Piece) -> tuple[list[list[int]], int]:
        return self.remembered(("whole", piece.links), lambda: whole_capacities(self.system, piece, self.demand)[:2])

    def _spec(self, piece: Piece) -> Any:
        capacities, demand = self._whole(piece)
        check_range(demand)
        tables = CutTables(piece.links, piece.ends, capacities, self.system.directed, demand, demand)
        return under_shared_risks(tables, piece.shared_risks)

    def _route(self, piece: Piece) -> Route:
        demand = self._whole(piece)[1]
        return self.remembered(("route", piece), lambda: flow_route(piece, self.system.directed, demand, self.method))

"""The maximum flow at every demand at once."""

import math
from collections import defaultdict

import numpy as np

from bddrel.analysis.weighing import Weighing
from bddrel.diagram.builder import stream
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import TRUE
from bddrel.diagram.shared_risks import under_shared_risks
from bddrel.events.event import formula_of
from bddrel.events.graph_formula import all_working_mass, sweeping
from bddrel.events.maxflow import find_ends, flow, flow_order, flow_parts, whole_capacities
from bddrel.graph.blocks import Blocks, Piece
from bddrel.graph.max_flow import arc_lists, push_flow
from bddrel.model.network import Network, system_of
from bddrel.model.system import System
from bddrel.model.weights import float_weights, require, symbolic_components
from bddrel.solvers.flow.box_bounds import capacity_table
from bddrel.solvers.flow.cut_tables import FIXED, LARGEST_CAP, CutTables, unpacked_flows
from bddrel.studies.distribution import Distribution, distribution_of
from bddrel.studies.target import compare, meets
from bddrel.support.errors import InputError
from bddrel.support.numbers import ONE, ZERO, Value, chance, is_sympy
from bddrel.support.progress import listening, report
from bddrel.support.types import Nodes, Number, Quantity


def flow_distribution(net: Network, source: Nodes, sink: Nodes, *, exact: bool = False) -> Distribution:
    """``{maximum flow: probability}``, from one sweep for all demands. ``.mean()`` is the expected maximum flow.

    Parameters
    ----------
    net
        The network.
    source, sink
        A node, or a list of nodes that act as one.
    exact
        Give Fractions.

    Returns
    -------
    Distribution

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity.
    TooLargeError
        If the work passes a limit.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> flows = br.flow_distribution(bridge, "s", "t")
    >>> list(flows), round(flows.at_least(7), 5)
    ([0, 3, 4, 7], 0.72171)
    """
    system = system_of(net)
    system.require("capacities", system.links)
    parts = flow_parts(system, *find_ends(system, source, sink), system.links)
    if parts is None:
        return distribution_of({ZERO: ONE if exact else 1.0})
    if exact or not symbolic_components(system, {}).isdisjoint(parts.components):
        return _exact_flows(net, source, sink, parts)
    weights = float_weights(system)
    require(system, weights, parts.required)
    vital = all_working_mass(weights, parts.required)
    flows = {ZERO: vital.false, math.inf: vital.true}
    for piece in parts.pieces:
        flows = _least(flows, _piece_flows(system, flow_order(piece), weights))
    return distribution_of(flows)


def largest_demand(net: Network, source: Nodes, sink: Nodes, reliability: Number) -> Quantity:
    """The largest demand that is carried with at least this probability.

    Parameters
    ----------
    net
        The network.
    source, sink
        A node, or a list of nodes that act as one.
    reliability
        The target.

    Returns
    -------
    int, float or Fraction

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.largest_demand(bridge, "s", "t", 0.85)
    4
    """
    target = chance(reliability, "reliability", symbolic=False)
    flows = flow_distribution(net, source, sink)
    if any(map(is_sympy, flows.values())):
        raise InputError(
            "the probabilities are symbolic, but a search needs numbers; give those, or ask flow_distribution()"
        )
    if target == 0:
        return math.inf
    for demand in reversed(flows):
        verdict = compare(Mass(flows.at_least(demand), flows.below(demand)), target)
        if verdict > 0 or (verdict == 0 and meets(formula_of(flow(net, source, sink, demand)), target)):
            return demand
    return 0


def _exact_flows(net: Network, source: Nodes, sink: Nodes, parts: Blocks) -> Distribution:
    """From the event of each flow that can occur. A sweep under even chances finds those."""
    system = system_of(net)
    weighing, even = Weighing(system, parts.components, exact=True), np.ones_like(float_weights(system))
    even /= np.array(system.arities)[:, None]
    levels = [_piece_flows(system, flow_order(piece), even) for piece in parts.pieces]
    most = min(map(max, levels), default=math.inf)
    flows = sorted({ZERO, most, *(value for values in levels for value in values if value < most)})
    tails = [1]
    for done, value in enumerate(flows[1:]):
        report("Weighing each flow", done, len(flows))
        with listening(None):
            tails.append(weighing.outcomes(formula_of(flow(net, source, sink, value)).tree())[TRUE])
    return distribution_of(dict(zip(flows, weighing.answers(a - b for a, b in zip(tails, [*tails[1:], 0])))))


def _piece_flows(system: System, piece: Piece, weights: np.ndarray) -> dict[Value, float]:
    require(
        system, weights, sorted({*piece.links, *(shared_risk for risks in piece.shared_risks for shared_risk in risks)})
    )
    capacities, endless, unit = whole_capacities(system, piece, math.inf)
    if endless > LARGEST_CAP:
        with sweeping(piece, FIXED):
            flows = unpacked_flows(piece, capacities, system.directed, endless, weights)
        return {math.inf if value == endless else value * unit: p for value, p in flows.items()}
    best, spare = capacity_table(capacities)[:, -1].copy(), np.empty(2 * len(capacities), np.int64)
    top = int(push_flow(arc_lists(piece.ends, piece.size), best, system.directed, endless, spare))
    with sweeping(piece, FIXED):
        tables = CutTables(piece.links, piece.ends, capacities, system.directed, 1, top)
        mass, parts = stream(under_shared_risks(tables, piece.shared_risks), weights)
    distribution = {ZERO: mass.false, math.inf if top == endless else top * unit: mass.true}
    for part in parts:
        distribution.update((value * unit, p) for value, p in zip(tables.final_values(part.states), part.mass.tolist()))
    return distribution


def _least(first: dict[Value, float], second: dict[Value, float]) -> dict[Value, float]:
    """The distribution of the smaller of two independent values."""
    least: dict[Value, float] = defaultdict(float)
    above_first = above_second = 0.0
    for value in sorted({*first, *second}, reverse=True):
        a, b = first.get(value, 0.0), second.get(value, 0.0)
        if p := a * (b + above_second) + b * above_first:
            least[value] = p
        above_first, above_second = above_first + a, above_second + b
    return least

"""The events that a network carries one demand, or a traffic matrix."""

from collections.abc import Mapping
from typing import Any

from bddrel.events.event import Event
from bddrel.graph.blocks import chained, reachable
from bddrel.model.network import Network, graph_of
from bddrel.model.system import System
from bddrel.subjects.node_flow import flow_structure
from bddrel.subjects.split_nodes import SplitNodes, limiting_nodes
from bddrel.subjects.structures.embedded_structure import EmbeddedStructure
from bddrel.subjects.structures.flow import Flow, FlowWithinBudget, capacities_of, flow_text
from bddrel.subjects.structures.set_family import SetFamily
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.structures.traffic_matrix import TrafficMatrix
from bddrel.support.errors import InputError, brief, listing, located, one_of
from bddrel.support.limits import watched
from bddrel.support.numbers import Value, amount, is_infinite, plain
from bddrel.support.types import Name, Nodes, Number


def flow(
    net: Network, source: Nodes, sink: Nodes, demand: Number, method: str = "auto", *, budget: Number | None = None
) -> Event:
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
    budget
        The demand must also cost at most this, by the links' ``unit_cost``. ``method`` then has no say.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity, or with a budget no unit cost.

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
    system = graph_of(net)
    one_of("method", method, ("auto", "frontier", "cuts"))
    sources, sinks = find_ends(system, source, sink)
    system.require("capacities", system.links)
    wanted = amount(demand, "demand", infinite=True)
    if budget is None or is_infinite(most := amount(budget, "budget", infinite=True)):
        return Event(flow_structure(system, sources, sinks, wanted, system.links, method))
    system.require("unit_cost", system.links)
    if nodes := limiting_nodes(system, priced=True):
        split = SplitNodes(system, nodes, system.links, [*sources, *sinks], sources, sinks)
        inner = _within_budget(split.system, sources, list(map(split.exit, sinks)), wanted, most, method)
        carried: Structure = EmbeddedStructure(inner, split.embedding)
    else:
        carried = _within_budget(system, sources, sinks, wanted, most, method)
    carried.text = f"{flow_text(system, sources, sinks, wanted)[:-1]}, cost <= {plain(most)})"
    return Event(carried)


def _within_budget(
    system: System, sources: list[int], sinks: list[int], demand: Value, budget: Value, method: str
) -> Structure:
    costs = [system.components[link].unit_cost for link in system.links]
    if is_infinite(demand):  # Only free links can carry that.
        return Flow(system, sources, sinks, demand, [i for i in system.links if not costs[i]])
    carried = Flow(system, sources, sinks, demand, system.links, method)
    if carried.parts and demand * sum(costs) > budget:
        return FlowWithinBudget(system, carried.text, chained(carried.parts), demand, budget)
    return carried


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


def carries(net: Network, demands: Mapping[tuple[Name, Name], Number] | None = None) -> Event:
    """The event that all demands fit at once, each split over any paths.

    A two-way link's capacity serves both directions together. For more than about 25 links, ask `Event.bounds`.

    Parameters
    ----------
    net
        The network.
    demands
        ``{(source, sink): demand}``, or a DataFrame with a row a source and a column a sink. By default they are those
        of the file.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a node is unknown, a link has no capacity, or there are no demands.

    References
    ----------
    M. Iri, "On an extension of the maximum-flow minimum-cut theorem to multicommodity flows", Journal of the
    Operations Research Society of Japan 13(3), 1971.

    Examples
    --------
    >>> import networkx as nx
    >>> ring = br.Network(nx.Graph((u, v, {"capacity": 3}) for u, v in ["ab", "bc", "ca"]), p=0.9)
    >>> br.carries(ring, {("a", "b"): 2, ("c", "b"): 2}).probability(exact=True)
    Fraction(81, 100)
    """
    system = graph_of(net)
    pairs = _checked(system, demands)
    system.require("capacities", system.links)
    text = f"carries({len(pairs):,} demand{'s' * (len(pairs) != 1)}, {plain(sum(pairs.values()))} in all)"
    links = [i for i, (u, v) in enumerate(system.ends) if u != v and capacities_of(system, i)[-1] > 0]
    if len(pairs) == 1:
        [((source, sink), demand)] = pairs.items()
        return Event(flow_structure(system, [source], [sink], demand, links))
    arcs = system.arcs(links)
    reached = {u: reachable(arcs, [u]) for u in {u for u, _ in pairs}}
    if not pairs or any(v not in reached[u] for u, v in pairs):
        return Event(SetFamily(system, text, [[]] * (not pairs)))
    if not system.limited_nodes:
        return Event(TrafficMatrix(system, text, links, pairs))
    split = SplitNodes(system, system.limited_nodes, links, {v for pair in pairs for v in pair})
    ends = {(u, split.exit(v)): demand for (u, v), demand in pairs.items()}
    return Event(EmbeddedStructure(TrafficMatrix(split.system, text, [*split.system.links], ends), split.embedding))


def _checked(system: System, demands: Any) -> dict[tuple[int, int], Value]:
    """Without those that need no link. Between two-way links, the two directions are one demand."""
    if demands is None and not (demands := system.demands):
        raise InputError("the network states no demands; give them as {(source, sink): demand}")
    if hasattr(demands, "itertuples"):
        cells = ((u, v, x) for u, *row in demands.itertuples() for v, x in zip(demands.columns, row))
        demands = {(u, v): x for u, v, x in cells if x == x}
    if not hasattr(demands, "items"):
        raise InputError(f"demands must be {{(source, sink): demand}}, not {brief(demands)}")
    pairs: dict[tuple[int, int], Value] = {}
    for ends, given in watched(demands.items()):
        if not isinstance(ends, tuple) or len(ends) != 2:
            raise InputError(f"each demand's key must be (source, sink), not {brief(ends)}")
        with located(f"the demand from {brief(ends[0])} to {brief(ends[1])}"):
            (u, v), demand = map(system.find_spelt_node, ends), amount(given, "it")
        if u != v and demand:
            key = (u, v) if system.has_one_way or u < v else (v, u)
            pairs[key] = pairs.get(key, 0) + demand
    return pairs

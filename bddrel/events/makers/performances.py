"""The makers of performances."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bddrel.events.event import Event
from bddrel.events.makers.deliveries import Paths
from bddrel.events.makers.flows import find_ends
from bddrel.events.performance import Performance, metric_of, performance_of
from bddrel.graph.paths import find_groups
from bddrel.model.network import Network, graph_of, system_of
from bddrel.solvers.delivery.allocation import make_request
from bddrel.subjects.embedding import with_two_state_nodes
from bddrel.subjects.metrics.distance import Distance
from bddrel.subjects.metrics.embedded_metric import EmbeddedMetric
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.metrics.operations import Maximum, Minimum
from bddrel.subjects.metrics.over_paths import DeliveryTime
from bddrel.subjects.metrics.simple import Capacity
from bddrel.subjects.node_flow import max_flow_metric
from bddrel.subjects.together import metrics_together
from bddrel.support.errors import InputError, brief, listing, many
from bddrel.support.numbers import ONE
from bddrel.support.types import Name, Nodes, Number

WEIGHTS = ("length", "lead_time", "unit_cost", "cost")


Operand = Performance | Event | Number


def capacity_of(net: Network | Mapping[Any, Any], name: Name) -> Performance:
    """A component's capacity, which is 0 while it, or one of its risk groups, is down.

    Parameters
    ----------
    net
        A network, or ``{name: attributes}`` for plain blocks.
    name
        The link or block.

    Returns
    -------
    Performance

    Raises
    ------
    InputError
        If the name is unknown, or has no ``capacity`` or ``states``.

    Examples
    --------
    >>> br.capacity_of({"pump": {"p": 0.75, "capacity": 40}}, "pump").mean()
    30.0
    """
    system = system_of(net, loose=True)
    component = system.find(name)
    if not system.components[component].capacities:
        raise InputError(f"no capacity for {brief(name)}; give it a capacity or states, or multiply works() by a size")
    return performance_of(Capacity(system, component))


def max_flow(net: Network, source: Nodes, sink: Nodes) -> Performance:
    """The maximum flow. ``max_flow(...) >= demand`` is the event `flow`.

    Parameters
    ----------
    net
        The network.
    source, sink
        A node, or a list of nodes that act as one.

    Returns
    -------
    Performance

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity.

    Examples
    --------
    >>> shortfall = br.maximum(5 - br.max_flow(br.bridge_network(), "s", "t"), 0)
    >>> round(shortfall.mean(), 5)
    0.45995
    """
    system = graph_of(net)
    system.require("capacities", system.links)
    return performance_of(max_flow_metric(system, *find_ends(system, source, sink)))


def distance(net: Network, source: Nodes, sink: Nodes, weight: str | None = None) -> Performance:
    """The length of the shortest working path, or ``math.inf`` if there is none. Compare it for a limit on latency.

    Parameters
    ----------
    net
        The network.
    source, sink
        A node, or a list of nodes of which the nearest counts.
    weight
        ``"length"``, ``"lead_time"``, ``"unit_cost"`` or ``"cost"``. By default it is counted in hops.

    Returns
    -------
    Performance

    Raises
    ------
    InputError
        If a node is unknown, or a link lacks the attribute.

    Examples
    --------
    >>> (br.distance(br.bridge_network(), "s", "t") <= 2).probability(exact=True)
    Fraction(9639, 10000)
    """
    system = graph_of(net)
    if weight not in (None, *WEIGHTS):
        raise InputError(
            f"weight must be one of {listing(WEIGHTS)}, not {brief(weight)}; give yours one of those names"
        )
    if weight:
        system.require(weight, system.links)
    sources, sinks = find_ends(system, source, sink)
    lengths = system.lengths(weight, {*sources, *sinks}) if weight else [ONE] * len(system.ends)
    if embedding := with_two_state_nodes(system):
        return performance_of(EmbeddedMetric(Distance(embedding.inner, sources, sinks, lengths), embedding))
    return performance_of(Distance(system, sources, sinks, lengths))


def delivery_time(
    net: Network, paths: Paths, demand: Number, budget: Number | None = None, *, packet: Number = 1
) -> Performance:
    """The least time in which `delivery` gets the demand through, or ``math.inf`` if it cannot.

    Parameters
    ----------
    net, paths, demand, budget, packet
        As for `delivery`.

    Returns
    -------
    Performance

    Raises
    ------
    InputError
        If a path is not one, or its links lack a capacity or a lead time.

    Examples
    --------
    >>> list(br.delivery_time(br.bridge_network(), [["sa", "at"], ["sb", "bt"]], demand=14).distribution())
    [4, 6, 7, inf]
    """
    system, request = graph_of(net), make_request(demand, 0, budget, packet)
    return performance_of(DeliveryTime(system, find_groups(system, [paths])[0], request))


def minimum(*operands: Operand | Iterable[Operand]) -> Performance:
    """The least of some performances, events and numbers, as of stages in series.

    Parameters
    ----------
    operands
        Those, or one list of them.

    Returns
    -------
    Performance

    Raises
    ------
    InputError
        If they belong to different networks, or all are numbers.

    Examples
    --------
    >>> br.minimum(br.capacity_of({"pump": {"p": 0.75, "capacity": 40}}, "pump"), 20).mean()
    15.0
    """
    return Performance(Minimum(_metrics(operands)))


def maximum(*operands: Operand | Iterable[Operand]) -> Performance:
    """The greatest of some performances, events and numbers. ``maximum(demand - output, 0)`` is a shortfall.

    Parameters
    ----------
    operands
        Those, or one list of them.

    Returns
    -------
    Performance

    Raises
    ------
    InputError
        If they belong to different networks, or all are numbers.

    Examples
    --------
    >>> br.maximum(30 - br.capacity_of({"pump": {"p": 0.75, "capacity": 40}}, "pump"), 0).mean()
    7.5
    """
    return Performance(Maximum(_metrics(operands)))


def _metrics(operands: Sequence[Any]) -> list[Metric]:
    if len(operands) == 1 and not isinstance(operands[0], Performance | Event):
        operands = many("the operands", operands[0])
    if not (systems := [operand._system for operand in operands if isinstance(operand, Performance | Event)]):
        raise InputError("give at least one performance or event; for numbers alone use min() or max()")
    metrics = []
    for operand in operands:
        if (metric := metric_of(operand, systems[0])) is None:
            raise InputError(f"expected a performance, an event or a number, not {brief(operand)}")
        metrics.append(metric)
    return metrics_together(metrics)

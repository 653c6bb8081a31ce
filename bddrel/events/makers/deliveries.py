"""The events that data arrives within a time and a budget."""

from collections.abc import Iterable

from bddrel.events.event import Event
from bddrel.events.makers.flows import find_ends
from bddrel.graph.paths import find_groups
from bddrel.model.network import Network, graph_of
from bddrel.model.system import System
from bddrel.solvers.delivery.allocation import make_request, require_timing
from bddrel.subjects.structures.delivery import AnyDelivery, Delivery, rule
from bddrel.support.errors import InputError, many
from bddrel.support.numbers import whole
from bddrel.support.types import Name, Number

Paths = Iterable[Iterable[Name]]


def delivery(
    net: Network, paths: Paths, demand: Number, time: Number, budget: Number | None = None, packet: Number = 1
) -> Event:
    """The event that the demand arrives in time and within budget over these paths, used together.

    Sending d over a path takes its lead time plus ``ceil(d / capacity)`` and costs d times its unit costs.
    The rates of paths that share a link add up on it.

    Parameters
    ----------
    net
        The network.
    paths
        Each a list of link names, or a node sequence.
    demand
        How much must get through.
    time
        The time allowed.
    budget
        The most that sending may cost.
    packet
        Each path carries a whole number of packets of this size.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a path is not one, or its links lack a capacity or a lead time.

    References
    ----------
    Y.-K. Lin, "Evaluation of network reliability for a computer network subject to a budget constraint", 2012.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.delivery(bridge, [["sa", "at"], ["s", "b", "t"]], demand=14, time=4).probability(exact=True)
    Fraction(6561, 10000)
    """
    system = graph_of(net)
    return Event(Delivery(system, find_groups(system, [paths])[0], make_request(demand, time, budget, packet)))


def routing(
    net: Network,
    groups: Iterable[Paths],
    demand: Number,
    time: Number,
    budget: Number | None = None,
    packet: Number = 1,
    switch: str = "down",
) -> Event:
    """The event that a routing rule delivers: groups of paths in order of priority. Groups may share links.

    Parameters
    ----------
    net
        The network.
    groups
        Groups of paths, in order of priority.
    demand
        How much must get through.
    time
        The time allowed.
    budget
        The most that sending may cost.
    packet
        Each path carries a whole number of packets of this size.
    switch
        ``"down"``: the next group takes over only when every path of this one is down. A group that is up but slow then
        blocks its backup, so the event is not monotone. ``"slow"``: it takes over whenever this one cannot deliver.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a path is not one, or its links lack a capacity or a lead time.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.routing(bridge, [[["sa", "at"]], [["sb", "bt"]]], demand=6, time=4).probability(exact=True)
    Fraction(9639, 10000)
    """
    system = graph_of(net)
    path_groups = find_groups(system, many("groups", groups))
    return Event(rule(system, path_groups, make_request(demand, time, budget, packet), switch))


def any_delivery(
    net: Network,
    source: Name,
    sink: Name,
    k: int,
    demand: Number,
    time: Number,
    budget: Number | None = None,
    packet: Number = 1,
) -> Event:
    """The event that some group of at most k paths, with no link in common, delivers.

    Parameters
    ----------
    net
        The network.
    source
        Where it starts.
    sink
        Where it must arrive.
    k
        The most paths.
    demand
        How much must get through.
    time
        The time allowed.
    budget
        The most that sending may cost.
    packet
        Each path carries a whole number of packets of this size.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.any_delivery(bridge, "s", "t", 1, demand=1, time=9).equivalent(br.connected(bridge, ["s", "t"]))
    True
    """
    system, request = graph_of(net), make_request(demand, time, budget, packet)
    require_timing(system, system.links, request.priced)
    return Event(AnyDelivery(system, *single_ends(system, source, sink), whole(k, "k", 1), request))


def single_ends(system: System, source: Name, sink: Name) -> tuple[int, int]:
    sources, sinks = find_ends(system, source, sink)
    if len(sources) > 1 or len(sinks) > 1:
        raise InputError("paths run from one source to one sink; name a single node for each")
    return sources[0], sinks[0]

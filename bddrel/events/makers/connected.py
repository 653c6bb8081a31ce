"""The event that terminals are joined."""

from collections.abc import Iterable

from bddrel.events.event import Event
from bddrel.model.network import Network, graph_of
from bddrel.model.system import System
from bddrel.subjects.structures.connectivity import Connectivity
from bddrel.subjects.structures.embedded_structure import over_two_state_nodes
from bddrel.support.errors import InputError, many
from bddrel.support.types import Name


def connected(net: Network, terminals: Iterable[Name] | None = None) -> Event:
    """The event that the terminals work and are joined by working links.

    Parameters
    ----------
    net
        The network.
    terminals
        Nodes; ``None`` means all of them. Along one-way links, the first must reach all the others. With ``None``,
        ``one_way_from`` is ignored.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a node is unknown.

    References
    ----------
    G. Hardy, C. Lucet and N. Limnios, "K-terminal network reliability measures with binary decision diagrams",
    IEEE Transactions on Reliability 56(3), 2007.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.connected(bridge, ["s", "t"]).probability(exact=True)
    Fraction(12231, 12500)
    """
    system = graph_of(net)
    nodes = find_terminals(system, terminals)
    return Event(over_two_state_nodes(system, lambda plain: Connectivity(plain, nodes, plain.links, terminals is None)))


def find_terminals(system: System, terminals: Iterable[Name] | None) -> list[int]:
    if terminals is None:
        nodes = list(range(len(system.nodes)))
    else:
        nodes = list(dict.fromkeys(map(system.find_node, many("terminals", terminals))))
    if not nodes:
        raise InputError("there are no terminals; name at least one node" if system.nodes else "the network is empty")
    return nodes

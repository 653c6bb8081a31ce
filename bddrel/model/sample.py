"""A small network to try things on."""

from bddrel.model.network import Network

_LINKS = (("sa", 10, 1, 1, 4), ("sb", 4, 1, 1, 3), ("ab", 5, 1, 1, 1), ("at", 3, 1, 1, 4), ("bt", 4, 1, 1, 3))


def bridge_network() -> Network:
    """The five-link bridge from ``s`` to ``t`` over ``a`` and ``b``, as in the examples.

    Returns
    -------
    Network
        Each link has p = 0.9, a capacity, a lead time, a unit cost and a cost.

    Examples
    --------
    >>> br.bridge_network().links
    ('sa', 'sb', 'ab', 'at', 'bt')
    """
    import networkx as nx

    graph, keys = nx.MultiGraph(), ("capacity", "lead_time", "unit_cost", "cost")
    for name, *values in _LINKS:
        graph.add_edge(*name, name=name, **dict(zip(keys, values)))
    return Network(graph, p=0.9)

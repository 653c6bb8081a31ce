"""The same questions, put to other libraries. Links carry their own p."""


def graphillion(graph, terminals, order):
    """``order`` is one of Graphillion's traversals; "as-is" takes the links row by row."""
    from graphillion import GraphSet

    chances = {(min(u, v) + 1, max(u, v) + 1): p for u, v, p in graph.edges(data="p")}
    GraphSet.set_universe(sorted(chances), traversal=order)
    return GraphSet.reliability(chances, [v + 1 for v in terminals or graph])


def repyability(graph, terminals):
    from repyability import Network

    links = {f"{u}-{v}": (u, v, 1 - p) for u, v, p in graph.edges(data="p")}
    return float(Network(links, *terminals).sf())

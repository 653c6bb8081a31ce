"""Networks from the literature, and regular families."""

import random

import networkx as nx

FOUR_STATES = {0: 0.05, 1: 0.1, 2: 0.15, 3: 0.7}


def graph_of(links, kind=nx.MultiGraph, **common):
    """From {name: ends} or {name: (u, v, attributes)}."""
    graph = kind()
    for name, link in links.items():
        graph.add_edge(link[0], link[1], name=name, **common, **(link[2] if len(link) > 2 else {}))
    return graph


def bridge(kind=nx.MultiGraph, **common):
    return graph_of({name: name for name in ["sa", "sb", "ab", "at", "bt"]}, kind, **common)


def full_bridge():
    """The bridge with the capacities of Soh and Rai's Fig. 1, lead times and costs."""
    figures = {"sa": (10, 4), "sb": (4, 3), "ab": (5, 1), "at": (3, 4), "bt": (4, 3)}
    links = {name: (*name, {"capacity": capacity, "cost": cost}) for name, (capacity, cost) in figures.items()}
    return graph_of(links, p=0.9, lead_time=1, unit_cost=1)


def dressed(graph, **common):
    graph = nx.convert_node_labels_to_integers(graph, ordering="sorted")
    return type(graph)((u, v, common) for u, v in graph.edges)


def grid(side, **common):
    """Opposite corners are 0 and side * side - 1."""
    return dressed(nx.grid_2d_graph(side, side), **common)


def dodecahedron():
    """Capacities from 6 to 9. Nodes 0 and 15 are opposite."""
    rng = random.Random(1)
    graph = nx.dodecahedral_graph()
    nx.set_edge_attributes(graph, {link: rng.randint(6, 9) for link in graph.edges}, "capacity")
    return graph


def shuffle(graph, seed=0):
    return type(graph)(random.Random(seed).sample(list(graph.edges(data=True)), graph.number_of_edges()))


def backbone(key):
    import topohub

    return nx.Graph([(link["source"], link["target"]) for link in topohub.get(key)["edges"]])


def candidates(nodes, links, seed):
    """A ring with random chords, at costs from 1 to 100."""
    rng, graph = random.Random(seed), nx.cycle_graph(nodes)
    graph.add_edges_from(rng.sample(sorted(nx.non_edges(graph)), links - nodes))
    nx.set_edge_attributes(graph, {link: rng.randint(1, 100) for link in graph.edges}, "cost")
    return graph


def series_parallel(links, seed=0):
    """Grown from the link (0, 1) by splitting or doubling a random link at a time."""
    rng, ends, nodes = random.Random(seed), [(0, 1)], 2
    while len(ends) < links:
        i = rng.randrange(len(ends))
        u, v = ends[i]
        if rng.random() < 0.5:
            ends[i], u, nodes = (u, nodes), nodes, nodes + 1
        ends.append((u, v))
    return nx.MultiGraph(ends)

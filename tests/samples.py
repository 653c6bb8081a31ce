"""Networks from the literature, and regular families."""

import random
from fractions import Fraction
from functools import cache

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


# The IEEE Reliability Test System of 1979. For each size of unit in MW: how many there are, and its forced outage rate.
RTS_UNITS = {12: (5, 0.02), 20: (4, 0.1), 50: (6, 0.01), 76: (4, 0.02), 100: (3, 0.04), 155: (4, 0.04)}
RTS_UNITS |= {197: (3, 0.05), 350: (1, 0.08), 400: (2, 0.12)}
_WEEKS = """862 900 878 834 880 841 832 806 740 737 715 727 704 750 721 800 754 837 870 880 856 811 900 887 896 861
755 816 801 880 722 776 800 729 726 705 780 695 724 724 743 744 800 881 885 909 940 890 942 970 1000 952"""
_HOURS = {  # Of a weekday, and of a day at the weekend.
    "winter": """67 63 60 59 59 60 74 86 95 96 96 95 95 95 93 94 99 100 100 96 91 83 73 63
        78 72 68 66 64 65 66 70 80 88 90 91 90 88 87 87 91 100 99 97 94 92 87 81""",
    "summer": """64 60 58 56 56 58 64 76 87 95 99 100 99 100 100 97 96 96 93 92 92 93 87 72
        74 70 66 65 64 62 62 66 81 86 91 93 93 92 91 91 92 94 95 95 100 93 88 80""",
    "between": """63 62 60 58 59 65 72 85 95 99 100 99 93 92 90 88 90 92 96 98 96 90 80 70
        75 73 69 66 65 65 68 74 83 89 92 94 91 90 90 86 85 88 92 100 97 95 90 85""",
}


def rts_units():
    return {f"U{size}#{k}": {"capacity": size, "q": q} for size, (count, q) in RTS_UNITS.items() for k in range(count)}


@cache
def rts_profile():
    """Each of its 8,736 hours, as a share of the peak."""
    profile = []
    for week, peak in enumerate(_WEEKS.split(), 1):
        hours = _HOURS["winter" if not 8 < week < 44 else "summer" if 18 <= week <= 30 else "between"].split()
        for day, share in enumerate([93, 100, 98, 96, 94, 77, 75]):
            profile += [Fraction(int(peak) * share * int(x), 10**7) for x in (hours[24:] if day > 4 else hours[:24])]
    return profile

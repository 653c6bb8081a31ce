"""Flow and delivery."""

import itertools
import random

import networkx as nx
from harness import measure, report, timed
from samples import FOUR_STATES, backbone, dodecahedron, dressed, grid

import bddrel as br
from bddrel.solvers.planner import Route, forcing


def carried(graph, sink, demand, method="auto"):
    return br.flow(br.Network(graph, p=0.9), 0, sink, demand, method).probability()


def table(graph, sink):
    return f"{len(br.flow_distribution(br.Network(graph, p=0.9), 0, sink))} flow values"


def flow():
    report("dodecahedron, every demand", measure(table, dodecahedron(), 15))
    for demand in range(1, 7):
        report(f"four-state 5x5 grid, demand {demand}", measure(carried, grid(5, states=FOUR_STATES), 24, demand))
    for demand in (3, 5):
        report(
            f"four-state dodecahedron, demand {demand}",
            measure(carried, dressed(dodecahedron(), states=FOUR_STATES), 15, demand),
        )
    for side in (6, 7):
        report(
            f"four-state {side}x{side} grid, demand 3", measure(carried, grid(side, states=FOUR_STATES), side**2 - 1, 3)
        )
    for case, graph, sink in (
        ("dodecahedron", dressed(dodecahedron(), capacity=1), 15),
        ("complete graph on 8 nodes", dressed(nx.complete_graph(8), capacity=1), 7),
    ):
        report(
            f"{case}, demand 3",
            measure(carried, graph, sink, 3),
            **{"through dd": measure(carried, graph, sink, 3, "cuts")},
        )


def with_three_state_nodes(side):
    graph = grid(side, states=FOUR_STATES)
    nx.set_node_attributes(graph, {v: {0: 0.02, 2: 0.08, 4: 0.9} for v in graph}, "states")
    return graph


def carried_by_split_nodes(graph, sink, demand):
    with forcing(Route.CUT_TABLES):
        return carried(graph, sink, demand)


def node_flow():
    for demand in range(1, 5):
        case = with_three_state_nodes(5), 24, demand
        peer = {"split nodes": measure(carried_by_split_nodes, *case)}
        report(f"5x5 grid with three-state nodes, demand {demand}", measure(carried, *case), **peer)


def five_states(rng, scale):
    levels = sorted(rng.sample(range(1, 8), 4))
    return dict(zip([0, *(level * scale for level in levels)], [0.02, 0.03, 0.05, 0.1, 0.8]))


def six_paths(demand, shared):
    """With ``shared``, each two paths leave the source on one link."""
    rng, graph, paths = random.Random(0), nx.DiGraph(), []
    for row in range(6):
        paths.append(["s", (row // 2 if shared else row, 0), *((row, step) for step in range(1, 7)), "t"])
        for u, v in itertools.pairwise(paths[-1]):
            graph.add_edge(
                u, v, states=five_states(rng, demand // 100), lead_time=rng.randint(1, 3), unit_cost=rng.randint(1, 4)
            )
    return br.delivery(br.Network(graph), paths, demand, 24, budget=20 * demand).probability()


def best_pair(graph, level, seed):
    rng = random.Random(seed)
    for *_, link in graph.edges(data=True):
        link.update(states=five_states(rng, 10), lead_time=rng.randint(1, 4), unit_cost=rng.randint(1, 4))
    hubs = [v for v in graph if graph.degree(v) >= 4]
    ends = max(itertools.combinations(hubs, 2), key=lambda pair: nx.shortest_path_length(graph, *pair))
    found = br.best_routes(br.Network(graph), *ends, 400, 32, budget=10_000, k=2, level=level, seconds=40)
    return f"{found.reliability:.6f}, " + ("proved" if found.optimal else f"bound {found.bound:.6f}")


def delivery():
    for demand, shared in ((200, False), (10**6, False), (10**9, False), (10**6, True)):
        report(
            f"6 {'sharing' if shared else 'disjoint'} paths of 8 links, demand {demand:,}",
            measure(six_paths, demand, shared),
        )
    for level, seed in itertools.product((1, 2), range(3)):
        case = f"germany50, seed {seed}, best rule of {level} disjoint pair(s)"
        report(case, measure(best_pair, backbone("sndlib/germany50"), level, seed))


def upgrades():
    net = br.Network(dodecahedron(), p=0.9)
    br.flow(net, 0, 15, 14).probability()
    for demand, target in ((12, 0.95), (14, 0.9), (16, 0.85), (18, 0.8), (20, 0.5)):
        found, seconds = timed(br.cheapest_upgrade, net, 0, 15, demand, target, None, None, 20)
        print(f"dodecahedron, demand {demand} at {target}: cost {found.cost}, bound {found.bound}, {seconds:.2g} s")

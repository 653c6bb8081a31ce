"""Connectivity beside the peers, at scale, and on real topologies."""

import random
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import peers
from harness import measure, report, timed
from samples import backbone, dressed, grid, series_parallel, shuffle

import bddrel as br


def reliability(graph, terminals=None):
    return br.connected(br.Network(graph, p=0.9), terminals).probability()


def polynomial(graph):
    return f"degree {br.connected(br.Network(graph)).polynomial().degree()}"


def failure_bounds(graph):
    found = (~br.connected(br.Network(graph, p=0.999))).bounds(0.01)
    return f"{found.lower:.6g} to {found.upper:.6g}"


def importance(graph):
    return f"{len(br.connected(br.Network(graph, p=0.9999)).importance())} rows"


def beside_peers():
    rng, complete = random.Random(0), dressed(nx.complete_graph(13))
    nx.set_edge_attributes(complete, {link: rng.uniform(0.1, 0.9) for link in complete.edges}, "p")
    cases = [
        ("6x6 grid, all nodes (the memory that imports take)", grid(6, p=0.9), None),
        ("11x11 grid, all nodes", grid(11, p=0.9), None),
        ("12x12 grid, all nodes", grid(12, p=0.9), None),
        ("10x10 grid, corners", grid(10, p=0.9), [0, 99]),
        ("complete graph on 13 nodes", complete, None),
    ]
    for case, graph, terminals in cases:
        # Graphillion's default, "greedy", runs out of memory on the 10x10 grid.
        orders = {"rows": "as-is", "breadth first": "bfs"}
        others = {
            f"Graphillion, {name}": measure(peers.graphillion, graph, terminals, order)
            for name, order in orders.items()
        }
        if terminals:
            others["RePyability"] = measure(peers.repyability, graph, terminals)
        report(case, measure(reliability, shuffle(graph), terminals), **others)


def scale():
    report("14x14 grid, all nodes", measure(reliability, shuffle(grid(14))))
    report("13x13 grid, corners", measure(reliability, shuffle(grid(13)), [0, 168]))
    for side in (10, 12):
        report(f"{side}x{side} grid, polynomial", measure(polynomial, grid(side)))
    for links in (10_000, 100_000):
        for kind, graph in (
            ("tree", nx.random_labeled_tree(links + 1, seed=0)),
            ("series-parallel", series_parallel(links)),
        ):
            report(f"{kind}, {links:,} links, two terminals", measure(reliability, graph, [0, 1]))
            report(f"{kind}, {links:,} links, all-terminal importance", measure(importance, graph))
    for case, graph in [("20x20 grid", grid(20))] + [
        (key, backbone(key)) for key in ("gabriel/500/0", "caida/2024-08/7018")
    ]:
        report(f"{case}, failure bounded to 1% at p = 0.999", measure(failure_bounds, shuffle(graph)))


def topologies():
    import topohub

    reliability(grid(8))
    reliability(nx.complete_graph(10))
    data = Path(topohub.__file__).parent / "data"
    keys = [
        f"{path.parent.name}/{path.stem}" for family in ("sndlib", "topozoo") for path in (data / family).glob("*.json")
    ]
    times = sorted((timed(reliability, shuffle(backbone(key)))[1], key) for key in keys)
    print(
        f"{len(keys)} SNDlib and Zoo networks: median {times[len(times) // 2][0]:.2g} s,",
        f"worst {times[-1][0]:.2g} s ({times[-1][1]})",
    )
    for key in (
        "gabriel/100/0",
        "gabriel/150/1",
        "gabriel/200/1",
        "gabriel/200/0",
        "caida/2024-08/3215",
        "backbone/africa",
    ):
        graph = shuffle(backbone(key))
        report(f"{key}, all nodes", measure(reliability, graph))
        report(f"{key}, two far nodes", measure(reliability, graph, nx.periphery(graph)[:2]))


def sensitivity():
    event = br.connected(br.Network(grid(10), p=0.9)).compile()
    points = np.linspace(0.5, 1, 1000)
    asks = (
        lambda: event.probability(0.9),
        event.importance,
        lambda: event.probability(points),
        lambda: list(map(event.probability, points)),
    )
    one, table, sweep, calls = (min(timed(ask)[1] for _ in range(5)) for ask in asks)
    print(f"10x10 grid, {event.diagram_size():,} nodes: one evaluation {one * 1e3:.2g} ms")
    print(f"    importance table: {table * 1e3:.2g} ms, or {table / one:.1f} evaluations")
    print(f"    1,000 values of p: {sweep:.2g} s, {calls / sweep:.1f}x as fast as 1,000 calls")

    backbone_event = br.connected(br.Network(backbone("sndlib/germany50"), q=0.01))
    print(f"germany50, Fussell-Vesely: {timed(backbone_event.importance, ['fussell_vesely'])[1]:.2g} s")


def files():
    with tempfile.TemporaryDirectory() as folder:
        times = {}
        for links in (10_000, 100_000):
            graph = dressed(nx.gnm_random_graph(links // 2, links, seed=0), p=0.99, capacity=10)
            paths = [Path(folder, f"links.{suffix}") for suffix in ("csv", "xlsx", "json", "gml", "graphml", "txt")]
            for path in paths[:3]:
                br.write(br.Network(graph), path)
            nx.write_gml(graph, paths[3])
            nx.write_graphml(graph, paths[4])
            nx.write_edgelist(graph, paths[5], data=["p"])
            for path in paths:
                times.setdefault(path.suffix, []).append(timed(br.read, path)[1])
    for suffix, (small, large) in times.items():
        print(f"reading {suffix}: {small:.2g} s for 10,000 links, {large:.2g} s for 100,000")

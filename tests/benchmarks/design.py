"""Design, on distances and on random costs from 1 to 100. Seeds whose target is out of reach are passed over."""

import itertools
import math
import random
import statistics

import networkx as nx
from harness import timed
from samples import candidates

import bddrel as br

JAN_SECONDS = 2


def solve(nodes, links, p, target, seeds, seconds):
    nets = (br.Network(candidates(nodes, links, seed), p=p) for seed in range(400))
    feasible = (net for net in nets if br.connected(net).bounds().lower >= target)
    return [
        (net, *timed(br.cheapest_design, net, target, None, None, "auto", seconds))
        for net in itertools.islice(feasible, seeds)
    ]


def summary(case, runs):
    if not runs:
        return f"{case}: no seed in 400 can reach the target"
    times = [seconds for *_, seconds in runs]
    gaps = [f"{1 - design.bound / design.cost:.1%}" for _, design, _ in runs if not design.optimal]
    proof = f"{len(runs) - len(gaps)} of {len(runs)} proved" + f", gaps {' '.join(gaps)}" * bool(gaps)
    return f"{case}: median {statistics.median(times):.2g} s, worst {max(times):.2g} s, {proof}"


def paper():
    """Every row of Tables 1 and 2 of Jan, Hwang and Cheng."""
    solve(8, 28, 0.9, 0.9, 1, None)
    sizes = [(n, n * (n - 1) // 2, (0.85, 0.9, 0.95)) for n in range(8, 13)]
    sizes += [(n, 3 * n // 2, (0.81, 0.84, 0.87, 0.9)) for n in (14, 16, 18, 20)]
    for nodes, links, targets in sizes:
        runs, ratios = [], []
        for p, target in itertools.product((0.9, 0.95), targets):
            runs += (row := solve(nodes, links, p, target, 3, 60))
            finished = []
            for net, design, seconds in row:
                theirs, slow = timed(br.cheapest_design, net, target, None, None, "jan", JAN_SECONDS)
                if theirs.optimal and theirs.cost != design.cost:
                    raise SystemExit(f"the methods disagree: {theirs} and {design}")
                finished += [slow / seconds] * theirs.optimal
            ratios += finished
            print(
                summary(f"    n={nodes} m={links} p={p} target={target}", row),
                "; jan:",
                *(f"{r:.2g}x" for r in finished),
            )
        against = f"median {statistics.median(ratios):.2g}x" if ratios else ""
        print(
            summary(f"{nodes} nodes, {links} links", runs),
            f"; jan ends {len(ratios)} in {JAN_SECONDS} s {against}",
            flush=True,
        )


def beyond():
    solve(8, 28, 0.9, 0.9, 1, None)
    for nodes, links, seeds in ((16, 120, 20), (30, 45, 20), (20, 190, 5), (24, 276, 2)):
        # At p = 0.9 the sparse graphs do not reach 0.9 even whole.
        for p, target in ((0.95, 0.95), (0.95, 0.9), (0.9, 0.9))[: 2 if links == 45 else 3]:
            runs = solve(nodes, links, p, target, seeds, 60)
            print(summary(f"{nodes} nodes, {links} links, p={p}, target={target}", runs), flush=True)


def distances():
    """All links between random sites in a square, priced by their length."""
    solve(11, 55, 0.9, 0.9, 1, None)
    for (count, seconds), (p, target) in itertools.product(((16, 10), (20, 20)), ((0.95, 0.95), (0.99, 0.999))):
        nets = [br.Network(plane(count, seed), p=p) for seed in range(1, 11)]
        runs = [(net, *timed(br.cheapest_design, net, target, None, None, "auto", seconds)) for net in nets]
        print(summary(f"{count} sites, p={p}, target={target}", runs), [(d.cost, d.bound) for _, d, _ in runs])
        early = [br.cheapest_design(net, target, seconds=1).cost / design.cost - 1 for net, design, _ in runs]
        print(f"    after 1 s, at most {max(early):.2%} dearer", flush=True)
    for target in (0.9999, 0.99999, 0.999999):
        run = None, *timed(br.cheapest_design, cities(), target, None, None, "auto", 20)
        print(summary(f"nobel-germany's cities, q = 1e-5 a km, target={target}", [run]), flush=True)
    for p, target in ((0.9, 0.9), (0.95, 0.9)):
        nets = [br.Network(plane(16, seed), p=p) for seed in range(1, 6)]
        runs = [(net, *timed(br.cheapest_design, net, target, None, None, "auto", 10)) for net in nets]
        print(summary(f"16 sites, p={p}, target={target}", runs), flush=True)
    for count in (30, 50, 100):
        run = None, *timed(br.cheapest_design, br.Network(plane(count, 1), p=0.99), 0.999, None, None, "auto", 10)
        print(summary(f"{count} sites, p=0.99, target=0.999", [run]))


def cities():
    import topohub

    places = {node["id"]: list(map(math.radians, node["pos"])) for node in topohub.get("sndlib/nobel-germany")["nodes"]}
    graph = nx.complete_graph(places)
    for u, v, data in graph.edges(data=True):
        (x1, y1), (x2, y2) = places[u], places[v]
        km = round(6371 * math.acos(math.sin(y1) * math.sin(y2) + math.cos(y1) * math.cos(y2) * math.cos(x2 - x1)))
        data.update(cost=km, q=km / 100_000)
    return br.Network(graph)


def plane(count, seed):
    rng, graph = random.Random(seed), nx.complete_graph(count)
    sites = [(rng.random() * 1000, rng.random() * 1000) for _ in graph]
    nx.set_edge_attributes(graph, {(u, v): round(math.dist(sites[u], sites[v])) for u, v in graph.edges}, "cost")
    return graph

"""Bounds on capacity, each beside plain simulation for the same time."""

import math
import random
import time

import networkx as nx
import numpy as np
import topohub
from harness import timed
from infrastructure import read
from samples import FOUR_STATES, RTS_UNITS, grid, rts_profile
from scipy import stats

import bddrel as br
from bddrel.analysis.bounds.partial import drawn_states
from bddrel.model.weights import float_weights

# The unavailability of each line of the IEEE Reliability Test System, in millionths, in MATPOWER's order.
RTS_LINES = """438 582 377 445 548 434 1750 411 388 1317 342 502 502 1750 1750 1750 1750 502 490 502 653 615 477 414 515
515 515 439 427 402 678 439 439 477 477 427 427 565"""
RTS_TIES = [("A7", "B3", 175), ("A13", "B15", 500), ("A23", "B17", 500), ("C25", "A21", 500), ("C18", "B23", 500)]


def four_states(key, node_q=None):
    """Between the two well-joined nodes that are farthest apart, at half of the intact flow."""
    rng, graph = random.Random(0), nx.Graph()
    for link in topohub.get(key)["edges"]:
        size = rng.choice([40, 80, 160])
        states = dict(zip([0, size, 2 * size, 3 * size], [0.01, 0.04, 0.1, 0.85]))
        graph.add_edge(link["source"], link["target"], states=states)
    nx.set_node_attributes(graph, node_q, "q")
    hubs, hops = [v for v in graph if graph.degree(v) >= 4], dict(nx.all_pairs_shortest_path_length(graph))
    ends = max(((u, v) for u in hubs for v in hubs), key=lambda pair: hops[pair[0]][pair[1]])
    demand = br.max_flow(br.Network(graph), *ends)._metric.span()[1] / 2
    return lambda: br.flow(br.Network(graph), *ends, demand)


def rts(areas, rating=1, profile=None):
    system, graph, units = read("case24_ieee_rts")._system, nx.MultiGraph(), {}
    for area in areas:
        for (u, v), line, q in zip(system.ends, system.components, RTS_LINES.split()):
            ends = (area + system.nodes[end] for end in (u, v))
            graph.add_edge(*ends, capacity=line.capacities[1] * rating, q=int(q) / 1e6)
        nx.set_node_attributes(graph, {area + system.nodes[v]: own for v, own in system.supply.items()})
        for node, unit, _ in system.units:
            size = unit["capacity"]
            units[area + unit["name"]] = {"node": area + node, "capacity": size, "q": RTS_UNITS[size][1]}
    for u, v, capacity in [*RTS_TIES, ("C23", "C25", 722)] * (len(areas) == 3):
        graph.add_edge(u, v, capacity=capacity * rating, q=0.0006)
    return lambda: br.adequacy(br.Network(graph), units, profile=profile)


def power_case(name, q, size=lambda x: x, line=lambda x: x, load=lambda x: x):
    """Each unit is out 5% of the time. The functions change the sizes of units, lines and loads."""
    graph = read(name, q).to_networkx()
    for items, key, change in (
        (graph.graph["units"].values(), "capacity", size),
        (graph.edges.values(), "capacity", line),
        (graph.nodes.values(), "load", load),
    ):
        for item in items:
            item.update({key: change(item[key])} if key in item else {})
    return lambda: br.adequacy(br.Network(graph), unit_defaults={"q": 0.05}).event()


def matrix(key):
    """Each link has the most that shortest paths put on it under any one failure, rounded up to tens."""
    graph = nx.node_link_graph(topohub.get(key), edges="edges")
    demands = {(u, v): x for u, sinks in graph.graph["demands"].items() for v, x in sinks.items()}
    nx.set_edge_attributes(graph, 0, "capacity")
    for failed in graph.edges:
        rest, loads = nx.restricted_view(graph, [], [failed]), {}
        paths = dict(nx.all_pairs_dijkstra_path(rest, weight="dist"))
        for (u, v), demand in demands.items():
            for link in map(frozenset, nx.utils.pairwise(paths[u][v])):
                loads[link] = loads.get(link, 0) + demand
        for link, load in loads.items():
            own = graph.edges[tuple(link)]
            own["capacity"] = max(own["capacity"], 10 * math.ceil(load / 10))
    graph = nx.Graph((u, v, {"capacity": capacity}) for u, v, capacity in graph.edges(data="capacity"))
    return lambda: br.carries(br.Network(graph, q=0.001), demands)


def within(key, times):
    graph = nx.Graph((own["source"], own["target"], {"length": own["dist"]}) for own in topohub.get(key)["edges"])
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph, weight="length"))
    shortest, *ends = max((length, u, v) for u in lengths for v, length in lengths[u].items())
    return lambda: br.distance(br.Network(graph, q=0.01), *ends, "length") <= round(times * shortest)


def simulated(events, seconds):
    """Plain samples, judged by the same compiled code. The width of the 95% interval, over its lower end."""
    rng, start, hits, samples, turn = np.random.default_rng(0), time.perf_counter(), 0, 0, 0
    while time.perf_counter() - start < seconds:
        event, turn = events[turn % len(events)], turn + 1
        states = drawn_states(float_weights(event._system), event._system.arities, rng, min(2000, 64 + samples))
        hits, samples = hits + int((~event._structure.holds(states)).sum()), samples + len(states)
    low, high = stats.binomtest(hits, samples).proportion_ci()
    return f"{high / low - 1:.1%}" if hits else "no failure seen"


def row(case, make, seconds=60):
    (~make()).bounds(seconds=1)  # Kernels load.
    found, taken = timed(lambda: (~make()).bounds(seconds=seconds))
    gap = f"{found.upper / found.lower - 1:.2%}" if found.lower else "no lower bound"
    print(f"{case}: {found.lower:.5g}, gap {gap}, {taken:.2g} s; simulation {simulated([make()], taken)}", flush=True)


def capacity():
    row("germany50, four states", four_states("sndlib/germany50"))
    row("gabriel200, four states", four_states("gabriel/200/0"))
    row("    with failing nodes", four_states("gabriel/200/0", 1e-4))
    row("gabriel500, four states", four_states("gabriel/500/0"))
    row("20x20 grid, four states", lambda: br.flow(br.Network(grid(20, states=FOUR_STATES)), 0, 399, 3))
    three, tight = rts("ABC"), rts("ABC", 0.6)
    row("RTS-96 at peak", lambda: three().event())
    row("    with 60% of its ratings", lambda: tight().event(), 5)
    row("case118", power_case("case118", 0.001, lambda x: round(0.55 * x), lambda _: 250))
    row("ACTIVSg500, in whole MW", power_case("case_ACTIVSg500", 0.0005, round, round, round))
    row("    as in its file", power_case("case_ACTIVSg500", 0.0005))
    row("case1354pegase", power_case("case1354pegase", 0.0005), 5)
    for key in ("polska", "nobel-eu", "germany50"):
        row(f"{key}, its traffic matrix", matrix(f"sndlib/{key}"), 10)
    row("germany50, within 1.5 times the longest distance", within("sndlib/germany50", 1.5))

    study = rts("A", profile=rts_profile())
    (lole, eue), taken = timed(lambda: (study().lole(), study().eue()))
    hours = [br.Event(study()._power.served(share)) for share in random.Random(0).sample(rts_profile(), 1000)]
    print(f"RTS-24 over its year: {lole}, {eue}, {taken:.2g} s; simulation {simulated(hours, taken)}")
    for case, make in (("RTS-96", lambda: three().event()), ("    with 60% of its ratings", lambda: tight().event())):
        found, taken = timed(lambda make=make: (~make()).estimate())
        gap = found.high / found.low - 1
        print(f"{case}, estimate: {gap:.3%} in {taken:.2g} s; simulation {simulated([make()], taken)}")
    print(f"RTS-96, importance bounds: {timed(lambda: three().event().importance_bounds())[1]:.2g} s")
    print(f"RTS-96, unserved power: {timed(lambda: three().unserved())[1]:.2g} s")
    print(f"RTS-24, exact: {timed(lambda: rts('A')().event().probability())[1]:.2g} s")
    print(f"RTS-24, exact importance: {timed(lambda: rts('A')().event().importance())[1]:.2g} s")

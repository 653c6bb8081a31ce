"""Performances: long sums, scenarios, limits on distance, and a function of the user's."""

import networkx as nx
import numpy as np
import pandas as pd
import topohub
from harness import measure, report, timed
from infrastructure import read

import bddrel as br

SIZES = [10 + 7 * (k % 40) for k in range(300)]


def vote():
    units = dict.fromkeys(range(len(SIZES)), 0.95)
    return (sum(size * br.works(units, k) for k, size in enumerate(SIZES)) < 36000).probability()


def vote_by_convolution():
    table = np.zeros(sum(SIZES) + 1)
    table[0] = 1
    for size in SIZES:
        table = 0.05 * table + 0.95 * np.roll(table, size)
    return float(table[:36000].sum())


def storms(consumer, rows):
    net, rng = read("ky4"), np.random.default_rng(0)
    table = pd.DataFrame(1 - rng.random((rows, 1)) * rng.random((1, len(net.links))) / 20, columns=net.links)
    subject = br.supply(net).event(net.nodes[500]) if consumer else br.supply(net).lost()
    return float(br.scenarios(subject, table).iloc[:, -1].mean())


def within(weight, limit):
    links = topohub.get("sndlib/germany50")["edges"]
    net = br.Network(nx.Graph((link["source"], link["target"], {"length": link["dist"]}) for link in links), p=0.99)
    return (br.distance(net, 0, 15, weight) <= limit).probability()


def performances():
    report("a weighted vote of 300 units", measure(vote), convolution=measure(vote_by_convolution))
    report("ky4, 300 scenarios for one consumer", measure(storms, True, 300))
    report("ky4, 2,000 scenarios for all of its load", measure(storms, False, 2000))
    report("germany50, at most 10 hops", measure(within, None, 10))
    report("germany50, at most 870 km where 544 km is the shortest", measure(within, "length", 870))
    graph, asked = nx.petersen_graph(), []

    def holds(state):
        asked.append(state)
        return nx.has_path(
            nx.restricted_view(graph, [], [(u, v) for u, v in graph.edges if not state[f"{u}-{v}"]]), 0, 7
        )

    seconds = timed(br.from_function(br.Network(graph, p=0.9), holds, True).probability)[1]
    print(f"Petersen graph as a function: {len(asked):,} of {2**15:,} states asked, in {seconds:.2g} s")

"""The life of real networks, and the first failure with repair. Each case starts from the graph."""

import networkx as nx
from harness import timed
from samples import backbone
from scipy import stats

import bddrel as br


def joined(graph, **data):
    graph = nx.Graph(graph.edges)
    for name, value in data.items():
        nx.set_edge_attributes(graph, value, name)
    return br.connected(br.Network(graph))


def wearing():
    return joined(backbone("sndlib/germany50"), lifetime=stats.weibull_min(2, scale=40))


def b10_and_mean():
    life = wearing().lifetime()
    return life.ppf(0.1), life.mean()


def repaired(graph):
    up = joined(graph, mttf=5000, mttr=12)
    return up.mttf(repair=True), up.availability().mean_uptime


CASES = {
    "germany50 with Weibull links, B10 and MTTF": b10_and_mean,
    "the same, the largest and the sum of Barlow-Proschan": lambda: (
        wearing().importance(["barlow_proschan"])["barlow_proschan"].agg(["max", "sum"])
    ),
    "polska with repair, MTTF and mean uptime": lambda: repaired(backbone("sndlib/polska")),
    "3x5 grid with repair, the same": lambda: repaired(nx.grid_2d_graph(3, 5)),
}


def lifetimes():
    for case, question in CASES.items():
        values, seconds = min((timed(question) for _ in range(2)), key=lambda run: run[1])
        print(f"{case}: {seconds:.2g} s;", *(f"{value:.6g}" for value in values), flush=True)

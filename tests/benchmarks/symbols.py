"""A few symbols on real networks. Each formula is checked against the answer in floats."""

import math

import networkx as nx
import sympy
from harness import timed
from infrastructure import read
from samples import backbone, grid

import bddrel as br

VALUES = dict(zip(sympy.symbols("a b", positive=True), (sympy.Rational(9, 10), sympy.Rational(19, 20))))


def with_data(graph, *kinds):
    for k, (*_, link) in enumerate(graph.edges(data=True)):
        link.update(kinds[k % len(kinds)])
    return graph


def links_and_nodes(a, b):
    nx.set_node_attributes(graph := backbone("sndlib/germany50"), b, "p")
    return br.connected(br.Network(graph, p=a), [0, 49]).probability()


def two_kinds(a, b):
    return br.connected(br.Network(with_data(grid(8), {"p": a}, {"p": b})), [0, 63]).probability()


def unserved(a, _):
    return br.supply(read("Net3", 1 - a)).unserved()


def frequency(a, b):
    net = br.Network(with_data(backbone("sndlib/cost266"), {"failure_rate": a, "mttr": b}))
    return br.connected(net).failure_frequency()


def importance(a, _):
    return br.connected(br.Network(backbone("sndlib/germany50"), p=a)).importance(["birnbaum"])["birnbaum"].sum()


CASES = {
    "germany50, two terminals, one p for links and one for nodes": links_and_nodes,
    "8x8 grid, opposite corners, two kinds of link": two_kinds,
    "Net3, unserved load in p": unserved,
    "cost266, outage frequency in the rate and the repair time": frequency,
    "germany50, Birnbaum importance of every link in p": importance,
}


def symbols():
    for case, question in CASES.items():
        runs = []
        for _ in range(3):  # The first loads kernels.
            sympy.core.cache.clear_cache()
            runs.append(timed(question, *VALUES))
        formula, seconds = min(runs, key=lambda run: run[1])
        number, in_floats = timed(question, *map(float, VALUES.values()))
        if not math.isclose(formula.xreplace(VALUES), number, rel_tol=1e-9):
            raise SystemExit(f"{case}: the formula disagrees with {number}")
        print(f"{case}: {seconds:.2g} s; in floats {in_floats:.2g} s, which agrees", flush=True)

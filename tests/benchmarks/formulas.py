"""The length of formulas, and the time to find them."""

import networkx as nx
import sympy
from harness import timed
from samples import backbone, dressed, grid, shuffle

import bddrel as br

CASES = {
    "3x3 grid": [0, 8],
    "sndlib/abilene": [0, 10],
    "sndlib/polska": [2, 3],
    "sndlib/nobel-us": [0, 7],
    "sndlib/atlanta": [3, 11],
    "4x4 grid": [0, 15],
    "sndlib/geant": [1, 8],
}


def formulas():
    for form in ("compact", "grouped"):
        br.connected(br.Network(grid(3))).expression(form)
    for key, terminals in CASES.items():
        graph, cells = shuffle(grid(int(key[0])) if "grid" in key else backbone(key)), []
        for form in ("compact", "nested", "disjoint", "grouped"):
            try:
                found, seconds = timed(br.connected(br.Network(graph), terminals).expression, form, None, 500_000)
            except br.TooLargeError:
                cells.append("over 500,000 symbols")
                continue
            symbols = sum(part.is_Symbol for part in sympy.preorder_traversal(found))
            cells.append(f"{symbols if form in ('compact', 'nested') else len(found.args):,} in {seconds:.2g} s")
        print("", key, graph.number_of_edges(), *cells, "", sep=" | ", flush=True)
    graph = dressed(backbone("gabriel/500/0"), capacity=1)
    hubs, net = [v for v in graph if graph.degree(v) >= 5], br.Network(graph)
    far = max(hubs, key=lambda v: nx.shortest_path_length(graph, hubs[0], v))
    events = {
        "20x20 grid": br.connected(br.Network(grid(20))),
        "gabriel/500/0, all nodes": br.connected(net),
        "gabriel/500/0, flow of 3": br.flow(net, hubs[0], far, 3),
    }
    for case, event in events.items():
        print(f"{case}: series to q^5 in {timed(event.series, 5)[1]:.2g} s")
    code, seconds = timed(br.connected(br.Network(backbone("sndlib/germany50"))).to_code, "c")
    print(f"germany50 as C: {len(code.splitlines()):,} lines in {seconds:.2g} s")

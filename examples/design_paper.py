"""Example 1 of Jan, Hwang and Cheng (1993): five nodes, p = 0.8, target 0.9.

These costs give the paper's printed optimum of 255, its links, and its bound of 307 for eight links.
"""

import itertools

import networkx as nx

import bddrel as br

graph = nx.Graph()
for (u, v), cost in zip(itertools.combinations(range(1, 6), 2), [32, 54, 62, 25, 34, 58, 45, 36, 52, 29]):
    graph.add_edge(u, v, cost=cost)
net = br.Network(graph, p=0.8)

for method in ("jan", "auto"):
    design = br.cheapest_design(net, 0.9, method=method)
    print(
        f"{method}: cost {design.cost}, links {' '.join(design.links)}, R = {design.reliability:.4f}, {design.counters}"
    )

print("\ncost  reliability")
for design in br.design_frontier(net):
    print(f"{design.cost:4}  {design.reliability:.6f}")

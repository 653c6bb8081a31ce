"""The least new cable that takes the Abilene backbone to five nines.

The topology is SNDlib's abilene, from the topohub package. The failure model is an assumption: each 1,000 km
of cable is down 0.1% of the time.
"""

import itertools
import math

import networkx as nx
import topohub

import bddrel as br

data = topohub.get("sndlib/abilene")
existing = {frozenset((link["source"], link["target"])) for link in data["edges"]}
graph, built = nx.Graph(), []
for a, b in itertools.combinations(data["nodes"], 2):
    (x1, y1), (x2, y2) = (map(math.radians, node["pos"]) for node in (a, b))
    km = round(6371 * math.acos(math.sin(y1) * math.sin(y2) + math.cos(y1) * math.cos(y2) * math.cos(x1 - x2)))
    name = f"{a['name']}-{b['name']}"
    graph.add_edge(a["name"], b["name"], name=name, cost=km, q=km / 1e6)
    if frozenset((a["id"], b["id"])) in existing:
        built.append(name)
net = br.Network(graph)

print(f"Today the network is split with probability {br.most_reliable_design(net, 0, built=built).unreliability:.2e}.")
design = br.cheapest_design(net, 0.99999, built=built)
print(
    f"Add {', '.join(design.added)}: {design.cost} km, for {design.unreliability:.2e}.",
    f"Proved cheapest: {design.optimal}.",
)

"""Which link of the German 50-node backbone should be protected first?

The topology is SNDlib's germany50, from the topohub package. The failure model is an assumption: one cable cut
a year on each 500 km, and 12 hours to repair it.
"""

import networkx as nx
import topohub

import bddrel as br

data = topohub.get("sndlib/germany50")
city = {node["id"]: node["name"] for node in data["nodes"]}
graph = nx.Graph()
for link in data["edges"]:
    graph.add_edge(
        city[link["source"]], city[link["target"]], length=link["dist"], mttf=8760 * 500 / link["dist"], mttr=12
    )
net = br.Network(graph)
up = br.connected(net)

now = up.availability()
print(
    f"Some city is cut off for {now.downtime_per_year * 60:.1f} minutes a year, {now.mean_outage:.1f} hours at a time."
)
print(up.importance().head().to_string(), "\n")
for cut, chance in up.likeliest_cuts(3):
    print(f"{chance:.2e}  {' and '.join(sorted(cut))}")

# Protecting a link means a second, separate cable, at a cost in proportion to its length.
lengths = {name: length for _, _, name, length in net.to_networkx().edges(keys=True, data="length")}
doubled = {name: 1 - br.works(net, name).probability() for name in net.links}
ranking = up.improvements(lengths, to={name: 1 - q**2 for name, q in doubled.items()})
print("\n", ranking.head(3))
first = ranking.index[0]
print(
    f"\nProtect {first} first: {lengths[first]:.0f} km of cable",
    f"remove {ranking['gain'].iloc[0] / now.unavailability:.0%} of the downtime.",
)

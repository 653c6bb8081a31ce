"""Which links of the German 50-node backbone should be protected, and which first?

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
second_cable = ("*", {"parallel": 2}, lambda link: round(link["length"]))
found = br.best_improvements(up, [second_cable], budget=500)
steps = found.steps()
print("\n", steps[["cost", "spent", "unreliability"]])
print(
    f"\nProtect {steps.index[0]} first. In all, {found.cost} km of cable",
    f"remove {1 - found.unreliability / now.unavailability:.0%} of the downtime;",
    "no other choice removes more." if found.optimal else "a better choice may exist.",
)
print(f"For seven nines without any, repairs must take {up.required(0.9999999, 'mttr'):.1f} hours.")

"""Table II of Soh and Rai (2005): the Subset Cut Technique on their 7-node, 15-link network.

The figure's links follow from the paper's cut list, and its capacities from the table's counts.
"""

import networkx as nx
import sympy

import bddrel as br

ARCS = "sa3 sb1 sc8 ba4 eb2 bd5 cb4 ea2 de3 ed1 cd3 at4 et9 dt2 ct1"  # Tail, head and capacity of links 1 to 15.

capacities = {number: int(arc[2]) for number, arc in enumerate(ARCS.split(), 1)}
graph = nx.DiGraph()
for number, (tail, head, _) in enumerate(ARCS.split(), 1):
    graph.add_edge(tail, head, name=number, capacity=capacities[number])
net = br.Network(graph, p=0.9)
cuts = br.connected(net, ["s", "t"]).minimal_cuts()

print("Wmin  NMSC   MSC    SC  IRED  ERED  subset  T3  CRR")
for demand in range(1, 11):
    found = br.subset_cuts(cuts, capacities, demand)
    carried = br.from_cuts(net, found.nmsc)
    assert carried.equivalent(br.flow(net, "s", "t", demand))
    counts = (len(found.nmsc), found.msc, found.sc, found.internal_redundant, found.external_redundant)
    row = "".join(f"{count:6}" for count in counts)
    print(f"{demand:4}{row}{found.subsets:8}{found.skipped:4}  {carried.probability():.6f}")

print("\nCRU at demand 4:", f"{(~br.flow(net, 's', 't', 4)).probability():.13f}")
print("CRU at demand 4, in grouped form:")
for term in str((~br.flow(net, "s", "t", 4)).expression("grouped")).split(" + "):
    print("  +", term)
print("CRR at demand 10, in grouped form:", br.flow(net, "s", "t", 10).expression("grouped"))

flows = br.flow_distribution(br.Network(graph, p=sympy.Symbol("p")), "s", "t")
print("\nThe expected flow, when each link works with chance p:", flows.mean())

"""The example of Lin (2012): 200 units within time 13 and budget 2000, over three pairs of paths."""

import networkx as nx
import sympy

import bddrel as br

# Three links a path. For each: its number in Table 1, its lead time, its unit cost, and percentages by capacity.
PATHS = [
    [(1, 2, 3, {50: 86, 30: 5, 10: 3}), (2, 2, 4, {50: 90, 30: 3, 10: 2}), (3, 3, 3, {40: 88, 20: 4, 10: 4})],
    [(4, 3, 2, {50: 85, 30: 5, 10: 5}), (5, 4, 3, {50: 85, 30: 5, 10: 5}), (6, 3, 2, {40: 88, 20: 4, 10: 3})],
    [(8, 3, 3, {50: 85, 30: 5, 10: 5}), (9, 4, 1, {40: 83, 20: 7, 10: 5}), (10, 2, 2, {40: 85, 20: 5, 10: 5})],
    [
        (11, 3, 1, {50: 88, 30: 2, 10: 5}),
        (12, 2, 2, {60: 83, 40: 4, 20: 4, 10: 5}),
        (13, 1, 3, {60: 82, 40: 10, 20: 2, 10: 2}),
    ],
    [
        (15, 3, 2, {70: 80, 50: 5, 30: 5, 10: 5}),
        (16, 2, 2, {60: 82, 40: 6, 30: 4, 10: 4}),
        (17, 3, 3, {50: 88, 30: 3, 10: 4}),
    ],
    [(18, 3, 4, {40: 85, 30: 5, 10: 5}), (19, 3, 1, {50: 90, 30: 3, 10: 3}), (20, 3, 2, {40: 80, 20: 10, 10: 5})],
]
ASK = {"demand": 200, "time": 13, "budget": 2000, "packet": 10}

graph = nx.DiGraph()
for row, path in enumerate(PATHS):
    stops = ["s", (row, 1), (row, 2), "t"]
    for step, (number, lead_time, unit_cost, percent) in enumerate(path):
        states = {capacity: share / 100 for capacity, share in {0: 100 - sum(percent.values()), **percent}.items()}
        graph.add_edge(
            *stops[step : step + 2], name=f"a{number}", states=states, lead_time=lead_time, unit_cost=unit_cost
        )
net = br.Network(graph)
names = [[f"a{link[0]}" for link in path] for path in PATHS]
groups = {"Q1": names[0:2], "Q2": names[2:4], "Q3": names[4:6]}

for label, printed in {"Q1": 0.759799331, "Q2": 0.81980716, "Q3": 0.791119744}.items():
    event = br.delivery(net, groups[label], **ASK)
    print(f"{label}: {event.probability():.9f} (printed: {printed})")
    for vector in event.lower_boundary_vectors():
        print("   ", vector)

vectors = list(br.delivery(net, groups["Q3"], **ASK).lower_boundary_vectors())
slipped = [vector | {"a20": 40} if vector.get("a20") == 20 else vector for vector in vectors]
print(f"Q3 with a20 at 40 where 20 is enough: {br.from_vectors(net, slipped).probability():.9f}, the printed value")

for first, second in (("Q1", "Q2"), ("Q2", "Q1")):
    print(f"{first} then {second}: {br.routing(net, [groups[first], groups[second]], **ASK).probability():.9f}")

order = br.best_order(net, groups.values(), **ASK)
print("\nBest order:", [label for group in order for label in groups if groups[label] == group])
print(br.backup_gains(net, order, **ASK))
print(f"Switching also when a group is slow: {br.routing(net, order, **ASK, switch='slow').probability():.9f}")

times = br.time_distribution(net, groups["Q1"], 200, budget=2000, packet=10)
print(
    f"\nOver Q1 the data never arrives with chance {times[float('inf')]:.4f},",
    f"and else after {times.mean(finite=True):.2f}",
)
best = br.best_routes(net, "s", "t", **ASK, k=2)
print(f"The best pair of all is {best.groups[0]}: {best.reliability:.9f}")

# A symbol for the chance of each capacity, as the paper's tables have a number for each.
for *_, link in graph.edges(data=True):
    link["states"] = {capacity: sympy.Symbol(f"{link['name']}_{capacity}") for capacity in link["states"]}
importance = br.delivery(br.Network(graph), groups["Q1"], **ASK).importance(["birnbaum"])
print("\nThe Birnbaum importance of a1 in Q1, where a2_50 is the chance that a2 has capacity 50:")
print("   ", importance.loc["a1", "birnbaum"])

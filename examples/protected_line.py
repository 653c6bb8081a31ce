"""How many spans can a protected line have at five nines?

Two cables run on separate routes, and cross-links let the traffic change from one to the other. The failure model is an
assumption: spans of 80 km, one cable cut a year on each 500 km, and 12 hours to repair it.
"""

from bisect import bisect

import networkx as nx
import sympy

import bddrel as br

SPAN, CROSS_LINK, ALLOWED = 80 / 500 * 12 / 8760, 1e-4, 1e-5  # Unavailabilities.


def line(spans, q_span, q_cross):
    """One section is so many spans on each route, and then a cross-link."""
    section = nx.Graph([(f"north{spans}", f"south{spans}", {"q": q_cross})])
    for route in ("north", "south"):
        nx.add_path(section, [f"{route}{k}" for k in range(spans + 1)], q=q_span)
    left, right = ["north0", "south0"], [f"north{spans}", f"south{spans}"]
    start = br.Network(nx.Graph([left]), q=q_cross)
    return br.repeated(br.Network(section), left, right, start=start, terminals=[left[0], right[0]])


def most_sections(family):
    return bisect(range(1, 10**6), ALLOWED, key=lambda n: family.probability(n, failure=True))


for spans in (1, 2, 5, 10):
    family = line(spans, SPAN, CROSS_LINK)
    print(
        f"With a cross-link every {80 * spans} km: {spans * most_sections(family)} spans;",
        f"each further section loses {family.growth(failure=True):.2e}.",
    )

q, n = sympy.symbols("q n")
print("With cross-links that never fail, R(n) =", line(1, q, 0).closed_form(n))

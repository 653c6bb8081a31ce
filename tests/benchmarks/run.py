"""Prints the figures of docs/performance.md. Name some groups, or none for all of them."""

import os
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

if __name__ == "__main__":
    os.environ["BDDREL_JIT"] = "always"  # Times are warm.
    import capacity
    import connectivity
    import design
    import formulas
    import improvements
    import infrastructure
    import lifetimes
    import performances
    import repeated
    import start
    import symbols
    import traffic

    groups = {
        "peers": connectivity.beside_peers,
        "scale": connectivity.scale,
        "topologies": connectivity.topologies,
        "sensitivity": connectivity.sensitivity,
        "start": start.start,
        "files": connectivity.files,
        "formulas": formulas.formulas,
        "symbols": symbols.symbols,
        "repeated": repeated.repeated,
        "lifetimes": lifetimes.lifetimes,
        "infrastructure": infrastructure.infrastructure,
        "analyses": infrastructure.analyses,
        "supply": infrastructure.supply,
        "wide-supply": infrastructure.wide_supply,
        "utilities": infrastructure.utilities,
        "performances": performances.performances,
        "flow": traffic.flow,
        "node-flow": traffic.node_flow,
        "capacity": capacity.capacity,
        "upgrades": traffic.upgrades,
        "delivery": traffic.delivery,
        "improvements": improvements.improvements,
        "design": design.paper,
        "distances": design.distances,
        "large-design": design.beyond,
    }
    if not set(sys.argv[1:]) <= set(groups):
        raise SystemExit(f"choose from: {' '.join(groups)}")
    for name in sys.argv[1:] or groups:
        print(f"\n== {name}", flush=True)
        groups[name]()

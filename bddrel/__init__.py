"""Exact, symbolic network reliability on decision diagrams."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

# Names load on first use, so that importing the package costs nothing.
_HOMES = {
    "analysis.family": "Family",
    "events.answers.timing": "Availability",
    "events.approximate": "Bounds Estimate",
    "events.connectivity": "connected",
    "events.event": "Event",
    "events.families": "at_least from_cuts from_paths from_vectors works",
    "events.maxflow": "flow",
    "events.transmission": "any_delivery delivery routing",
    "io.archive": "load save",
    "io.reading": "read",
    "io.writing": "write",
    "model.errors": "BddrelError InfeasibleError InputError TooLargeError",
    "model.limits": "limits",
    "model.network": "Network",
    "studies.batches": "all_pairs scenarios",
    "studies.capacity": "flow_distribution largest_demand",
    "studies.delivery_outcomes": "backup_gains cost_distribution demand_distribution time_distribution",
    "studies.design.queries": "cheapest_design design_frontier most_reliable_design",
    "studies.design.result": "Design",
    "studies.distribution": "Distribution",
    "studies.routes": "Routes best_order best_routes",
    "studies.subset_cut_technique": "SubsetCuts subset_cuts",
    "studies.upgrades": "Upgrade capacity_gains cheapest_upgrade",
}
__all__ = [
    "Availability",
    "BddrelError",
    "Bounds",
    "Design",
    "Distribution",
    "Estimate",
    "Event",
    "Family",
    "InfeasibleError",
    "InputError",
    "Network",
    "Routes",
    "SubsetCuts",
    "TooLargeError",
    "Upgrade",
    "all_pairs",
    "any_delivery",
    "at_least",
    "backup_gains",
    "best_order",
    "best_routes",
    "capacity_gains",
    "cheapest_design",
    "cheapest_upgrade",
    "connected",
    "cost_distribution",
    "delivery",
    "demand_distribution",
    "design_frontier",
    "flow",
    "flow_distribution",
    "from_cuts",
    "from_paths",
    "from_vectors",
    "largest_demand",
    "limits",
    "load",
    "most_reliable_design",
    "read",
    "routing",
    "save",
    "scenarios",
    "subset_cuts",
    "time_distribution",
    "works",
    "write",
]

if _TYPE_CHECKING:
    from bddrel.analysis.family import Family
    from bddrel.events.answers.timing import Availability
    from bddrel.events.approximate import Bounds, Estimate
    from bddrel.events.connectivity import connected
    from bddrel.events.event import Event
    from bddrel.events.families import at_least, from_cuts, from_paths, from_vectors, works
    from bddrel.events.maxflow import flow
    from bddrel.events.transmission import any_delivery, delivery, routing
    from bddrel.io.archive import load, save
    from bddrel.io.reading import read
    from bddrel.io.writing import write
    from bddrel.model.errors import BddrelError, InfeasibleError, InputError, TooLargeError
    from bddrel.model.limits import limits
    from bddrel.model.network import Network
    from bddrel.studies.batches import all_pairs, scenarios
    from bddrel.studies.capacity import flow_distribution, largest_demand
    from bddrel.studies.delivery_outcomes import backup_gains, cost_distribution, demand_distribution, time_distribution
    from bddrel.studies.design.queries import cheapest_design, design_frontier, most_reliable_design
    from bddrel.studies.design.result import Design
    from bddrel.studies.distribution import Distribution
    from bddrel.studies.routes import Routes, best_order, best_routes
    from bddrel.studies.subset_cut_technique import SubsetCuts, subset_cuts
    from bddrel.studies.upgrades import Upgrade, capacity_gains, cheapest_upgrade
else:

    def __getattr__(name: str) -> object:
        if name == "plot":
            return _import_module("bddrel.plot")
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(_import_module(f"bddrel.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'bddrel' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

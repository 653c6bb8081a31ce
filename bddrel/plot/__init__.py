"""Pictures, with matplotlib. Each function draws on ``ax``, or on a new figure, and returns the Axes."""

from bddrel.plot.curves import bottlenecks, demand, frontier, hazard, improvements, reliability, survival, tornado
from bddrel.plot.diagrams import diagram
from bddrel.plot.gates import fault_tree
from bddrel.plot.maps import design, importance, network, supply
from bddrel.plot.power import adequacy

__all__ = [
    "adequacy",
    "bottlenecks",
    "demand",
    "design",
    "diagram",
    "fault_tree",
    "frontier",
    "hazard",
    "importance",
    "improvements",
    "network",
    "reliability",
    "supply",
    "survival",
    "tornado",
]

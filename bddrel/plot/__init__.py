"""Pictures, with matplotlib. Each function draws on ``ax``, or on a new figure, and returns the Axes."""

from bddrel.plot.curves import demand, frontier, reliability, survival, tornado
from bddrel.plot.diagrams import diagram
from bddrel.plot.maps import design, importance, network

__all__ = ["demand", "design", "diagram", "frontier", "importance", "network", "reliability", "survival", "tornado"]

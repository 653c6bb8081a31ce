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
    "model.errors": "BddrelError InfeasibleError InputError TooLargeError",
    "model.limits": "limits",
    "model.network": "Network",
}
__all__ = [
    "Availability",
    "BddrelError",
    "Bounds",
    "Estimate",
    "Event",
    "Family",
    "InfeasibleError",
    "InputError",
    "Network",
    "TooLargeError",
    "at_least",
    "connected",
    "flow",
    "from_cuts",
    "from_paths",
    "from_vectors",
    "limits",
    "works",
]

if _TYPE_CHECKING:
    from bddrel.analysis.family import Family
    from bddrel.events.answers.timing import Availability
    from bddrel.events.approximate import Bounds, Estimate
    from bddrel.events.connectivity import connected
    from bddrel.events.event import Event
    from bddrel.events.families import at_least, from_cuts, from_paths, from_vectors, works
    from bddrel.events.maxflow import flow
    from bddrel.model.errors import BddrelError, InfeasibleError, InputError, TooLargeError
    from bddrel.model.limits import limits
    from bddrel.model.network import Network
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

"""A design, as the searches return it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bddrel.model.network import Network
from bddrel.support.html import html_table
from bddrel.support.types import Name, Quantity


@dataclass(frozen=True)
class Design:
    """A choice of links.

    Attributes
    ----------
    links, added : tuple
        All of its links, and those that were not built already.
    cost : int, float or Fraction
        Of the added links.
    reliability, unreliability : float
        Each to full relative precision.
    optimal : bool
        Whether it is proved best.
    bound : int, float or Fraction
        A proved limit: the least cost for `cheapest_design`, the highest reliability for `most_reliable_design`.
    network : Network
        The network of its links.
    counters : dict
        How much searching it took.
    exact : bool
        If False, it was too wide to evaluate in the time, and ``reliability`` is a proved lower bound.
    """

    links: tuple[Name, ...]
    added: tuple[Name, ...] = field(repr=False)
    cost: Quantity
    reliability: float
    unreliability: float = field(repr=False)
    optimal: bool
    bound: Quantity
    network: Network = field(repr=False)
    counters: Mapping[str, int] = field(repr=False, compare=False)
    exact: bool = field(default=True, repr=False)

    def _repr_html_(self) -> str:
        row = {key: getattr(self, key) for key in ("cost", "reliability", "unreliability", "optimal", "bound")}
        return html_table("Design", [row]) + self.network._repr_html_()

"""A design, as the searches return it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bddrel.model.component import Name
from bddrel.model.network import Network
from bddrel.support.html import html_table


@dataclass(frozen=True)
class Design:
    """A choice of links.

    ``links`` holds all of them, and ``added`` those that were not built already. ``optimal`` says that it is proved
    best. ``bound`` is a proved limit: the least possible cost for `cheapest_design`, the highest possible
    reliability for `most_reliable_design`. ``counters`` tells how much searching it took. If ``exact`` is False,
    the design was too wide to evaluate in the time, and ``reliability`` is a proved lower bound.
    """

    links: tuple[Name, ...]
    added: tuple[Name, ...] = field(repr=False)
    cost: Any
    reliability: float
    unreliability: float = field(repr=False)
    optimal: bool
    bound: Any
    network: Network = field(repr=False)
    counters: Mapping[str, int] = field(repr=False, compare=False)
    exact: bool = field(default=True, repr=False)

    def _repr_html_(self) -> str:
        row = {key: getattr(self, key) for key in ("cost", "reliability", "unreliability", "optimal", "bound")}
        return html_table("Design", [row]) + self.network._repr_html_()

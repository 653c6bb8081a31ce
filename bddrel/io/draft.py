"""What every reader produces, and the limits that all of them keep."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bddrel.model.system import Record
from bddrel.support.errors import InputError
from bddrel.support.limits import reserve, watched

Row = tuple[str, Sequence[Any]]  # A place such as "line 3", and the cells there.
MOST_BYTES = 256 << 20
MOST_NODES = 2_000_000
MOST_DEPTH = 100
_BYTES_A_NODE = 600


@dataclass(frozen=True)
class Options:
    """The arguments of `read`."""

    p: Any = None
    q: Any = None
    nodes: Any = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    directed: bool | None = None
    risk_groups: Mapping[Any, Any] | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)
    q_per_length: Any = None
    format: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    symbols: Mapping[str, Any] = field(default_factory=dict)  # The declared symbols, by name.
    perfect_links: bool = False
    source_kinds: Any = None
    keep_closed: bool = False


@dataclass
class Draft:
    """A file as it was understood, before it is validated. Places name the line, but not the file."""

    nodes: list[Record] = field(default_factory=list)
    links: list[Record] = field(default_factory=list)
    groups: list[Record] = field(default_factory=list)
    units: list[Record] = field(default_factory=list)  # Generating units, each with its node as the key.
    blocks: list[Record] = field(default_factory=list)
    demands: dict[tuple[Any, Any], Any] = field(default_factory=dict)
    lumped: set[Any] = field(default_factory=set)  # Links such as pumps, which do not fail by their length.
    has_degrees: bool = False  # Whether the positions of the nodes are longitudes and latitudes.
    directed: bool | None = None
    format: str = ""
    columns: dict[Any, str | None] = field(default_factory=dict)  # What each column or attribute was taken for.
    warnings: list[str] = field(default_factory=list)
    time_unit: str = ""
    aliases: dict[Any, Any] = field(default_factory=dict)
    circuits: dict[Any, list[str]] = field(default_factory=dict)  # The further links that a named row stands for.

    def add_demand(self, ends: tuple[Any, Any], demand: Any) -> None:
        self.demands[ends] = self.demands.get(ends, 0) + demand

    def number_nodes(self, count: int, place: str) -> None:
        """Declare the nodes 1 to ``count``."""
        if count > MOST_NODES:
            raise InputError(f"it declares more than the limit of {MOST_NODES:,} nodes")
        reserve(_BYTES_A_NODE * count)
        self.nodes = [Record(str(v + 1), {}, place) for v in watched(range(count))]


class Drafted(NamedTuple):
    """Another tool's object, which is read in place of a file."""

    title: str
    make: Callable[[Options], Draft]

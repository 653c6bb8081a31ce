"""What every reader produces, and the limits that all of them keep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bddrel.model.system import Record

MOST_BYTES = 256 << 20
MOST_NODES = 2_000_000
MOST_DEPTH = 100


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


@dataclass
class Draft:
    """A file as it was understood, before it is validated. Places name the line, but not the file."""

    nodes: list[Record] = field(default_factory=list)
    links: list[Record] = field(default_factory=list)
    groups: list[Record] = field(default_factory=list)
    directed: bool | None = None
    format: str = ""
    columns: dict[Any, str | None] = field(default_factory=dict)  # What each column or attribute was taken for.
    warnings: list[str] = field(default_factory=list)

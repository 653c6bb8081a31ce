"""read(): finds the format, and turns the draft into a Network."""

import math
import os
import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bddrel.io.columns import MEANINGS, is_called
from bddrel.io.draft import Draft, Options
from bddrel.io.formats.delimited import find_delimiter, read_delimited, read_edge_list
from bddrel.io.formats.dimacs import read_dimacs
from bddrel.io.formats.gml import read_gml
from bddrel.io.formats.graphml import read_graphml
from bddrel.io.formats.nodelink import read_json
from bddrel.io.formats.sndlib import read_sndlib, read_sndlib_xml
from bddrel.io.formats.xlsx import read_xlsx
from bddrel.io.table import read_table
from bddrel.io.text import GUESSED, decode, read_bytes
from bddrel.model.component import can_fail
from bddrel.model.network import Network, group_records, network_of
from bddrel.model.system import Record, assemble
from bddrel.support.errors import InputError, brief, listing, located, one_of, unknown
from bddrel.support.numbers import amount, chance

_READERS: dict[str, Callable[[str, Options], Draft]] = {
    "csv": read_delimited,
    "edgelist": read_edge_list,
    "json": read_json,
    "gml": read_gml,
    "graphml": read_graphml,
    "sndlib": read_sndlib,
    "sndlib-xml": read_sndlib_xml,
    "dimacs": read_dimacs,
}
FORMATS = (*_READERS, "xlsx")
_SUFFIXES = {".csv": "csv", ".tsv": "csv", ".json": "json", ".gml": "gml", ".graphml": "graphml"}
_SIGNS = {
    "graphml": r"\A\s*(?=<)(?s:.*?)<graphml",
    "sndlib-xml": r"\A\s*<[?!a-z]",
    "json": r'\A\s*\{\s*"',
    "sndlib": r"^\?SNDlib|^NODES *\(",
    "dimacs": r"^[ \t]*p[ \t]+max[ \t]+\d+[ \t]+\d",
    "gml": r"^[ \t]*graph\s{0,99}\[",
}


def read(
    path: Any,
    p: Any = None,
    *,
    q: Any = None,
    nodes: Any = None,
    columns: Mapping[str, str | None] | None = None,
    directed: bool | None = None,
    risk_groups: Mapping[Any, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    q_per_length: Any = None,
    format: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Network:
    """A Network from a file or a pandas DataFrame. The manual describes the formats.

    Parameters
    ----------
    p, q
        For the links that state nothing of their own.
    nodes
        A table of nodes: a file or a DataFrame.
    columns
        ``{your header: meaning}``, such as ``{"Site A": "source"}``; a meaning of None ignores the column.
    directed
        For tables and edge lists, which are undirected unless they say otherwise.
    risk_groups
        As for `Network`; ``"links"`` may be left out where the file lists them.
    defaults
        ``{attribute: value}`` for the links that lack it, such as ``{"capacity": 10}``.
    q_per_length
        The failure probability of one unit of length: a link without its own gets p = (1 - this) ** length.
    format, encoding, decimal, sheet
        What is otherwise detected: the format, the text encoding, the decimal mark, the sheet of links.

    Examples
    --------
    >>> br.read("examples/backbone.csv")
    <Network: 12 nodes, 18 links>
    """
    options = Options(
        p,
        q,
        nodes,
        columns or {},
        directed,
        risk_groups,
        defaults or {},
        q_per_length,
        format,
        encoding,
        decimal,
        sheet,
    )
    net, draft = understand(path, options)
    for warning in draft.warnings:
        warnings.warn(warning, stacklevel=2)
    return net


def understand(path: Any, options: Options) -> tuple[Network, Draft]:
    """`read`, and also how the file was understood."""
    one_of("format", options.format, (None, *FORMATS))
    one_of("decimal", options.decimal, (None, ".", ","))
    for meaning in options.columns.values():
        one_of("the meaning of a column", meaning, (None, *MEANINGS))
    draft = _draft(path, options, False)
    if options.nodes is not None:
        _add_nodes(draft, _draft(options.nodes, options, True))
    with located(_title(path)):
        _check(draft, options)
        _fill_in(draft, options.defaults, options.q_per_length)
    return finish(draft, options), draft


def finish(draft: Draft, options: Options) -> Network:
    groups = _merged([*draft.groups, *group_records(options.risk_groups)], "risk group")
    directed = bool(draft.directed or options.directed)
    return network_of(assemble(_merged(draft.nodes, "node"), draft.links, groups, directed, options.p, options.q))


def _title(source: Any) -> str:
    return "the DataFrame" if hasattr(source, "itertuples") else os.fspath(source)


def _draft(source: Any, options: Options, nodes: bool) -> Draft:
    if not hasattr(source, "itertuples") and not isinstance(source, str | os.PathLike):
        raise InputError(f"read takes a path or a DataFrame, not {brief(source)}; for a graph use Network(graph)")
    with located(title := _title(source)):
        if hasattr(source, "itertuples"):
            cells = source.astype(object).where(source.notna(), None)
            rows = [(f"row {brief(row[0])}", row[1:]) for row in cells.itertuples(name=None)]
            draft = read_table([("the header", list(source.columns)), *rows], options, nodes)
            draft.format = "DataFrame"
        else:
            draft = _from_file(Path(source), options, nodes)
    for records in (draft.nodes, draft.links, draft.groups):
        records[:] = [Record(key, own, f"{title}: {place}") for key, own, place in records]
    draft.warnings = [f"{title}: {warning}" for warning in draft.warnings]
    return draft


def _from_file(path: Path, options: Options, nodes: bool) -> Draft:
    data, format, guessed = read_bytes(path), None if nodes else options.format, False
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or protected Excel file; save it as .xlsx or CSV")
    if format == "xlsx" or data.startswith(b"PK\x03\x04"):
        format, draft = "xlsx", read_xlsx(data, options, nodes)
    else:
        text, guessed = decode(data, options.encoding)
        format = "csv" if nodes else format or _SUFFIXES.get(path.suffix.lower()) or _sniff(text, options)
        draft = read_delimited(text, options, True) if nodes else _READERS[format](text, options)
    draft.format = format
    names = (name for link in draft.links for name in (*link.key, link.attributes.get("name")))
    if guessed and (odd := next((name for name in names if not str(name).isascii()), None)):
        draft.warnings.append(f"it is not UTF-8, so it is read as {GUESSED}; if {brief(odd)} is wrong, give encoding=")
    return draft


def _sniff(text: str, options: Options) -> str:
    for format, sign in _SIGNS.items():
        if re.search(sign, text[:100_000], re.MULTILINE):
            return format
    return "csv" if find_delimiter(text, options) else "edgelist"


def _add_nodes(draft: Draft, table: Draft) -> None:
    known = dict.fromkeys([*(node.key for node in draft.nodes), *(end for link in draft.links for end in link.key)])
    by_text = {str(name): name for name in known}
    for key, own, place in table.nodes:
        if key not in known and str(key) not in by_text:
            with located(place):
                raise unknown("node", key, known)
        draft.nodes.append(Record(key if key in known else by_text[str(key)], own, place))
    draft.columns |= table.columns
    draft.warnings += table.warnings


def _merged(records: list[Record], kind: str) -> list[Record]:
    """One record a name. Several may add to each other, but not disagree."""
    found: dict[Any, Record] = {}
    for key, own, place in records:
        earlier = found[key].attributes if key in found else {}
        if clash := [name for name, value in own.items() if earlier.get(name) not in (None, value)]:
            with located(place):
                raise InputError(f"{kind} {brief(key)} is given a second, different {clash[0]}; keep one")
        found[key] = Record(key, {**earlier, **own}, place)
    return list(found.values())


def _check(draft: Draft, options: Options) -> None:
    directed = options.directed
    if not draft.links and not draft.nodes:
        raise InputError("it holds no links; add a row for each")
    if directed is not None and draft.directed not in (None, directed):
        raise InputError(f"it says that it is {'un' * directed}directed; leave out directed=")
    headers = [name for header in draft.columns for name in (header, header.removeprefix("node "))]
    for own, meaning in options.columns.items():
        if meaning and not any(is_called(header, own) for header in headers):
            raise unknown("column", own, draft.columns)


def _fill_in(draft: Draft, defaults: Mapping[str, Any], q_per_length: Any) -> None:
    for key in defaults:
        one_of("a default", key, ("capacity", "lead_time", "unit_cost", "cost", "length", "mttr"))
    rate = None if q_per_length is None else float(chance(q_per_length, "q_per_length", symbolic=False))
    for i, (ends, own, place) in enumerate(draft.links if defaults or rate is not None else ()):
        own = {**defaults, **{key: value for key, value in own.items() if value is not None}}
        if "states" in own and "capacity" not in draft.links[i].attributes:
            own.pop("capacity", None)
        if rate is not None and not can_fail(own):
            if "length" not in own:
                raise InputError(
                    f"the link {listing(ends)} has no length, which q_per_length needs; give it one, or a p"
                )
            length = float(amount(own["length"], f"the length of {listing(ends)}"))
            own["q"] = -math.expm1(length * math.log1p(-rate)) if rate < 1 else float(length > 0)
        draft.links[i] = Record(ends, own, place)

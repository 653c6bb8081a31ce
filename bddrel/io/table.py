"""Tables of links and nodes, whatever file they came from."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, repeat, zip_longest
from typing import Any

from bddrel.io.attributes import Cells, Converter, columns_of, node_columns, note_columns, warn_of_chances
from bddrel.io.cells import trimmed
from bddrel.io.columns import LINK_COLUMNS, LINK_VALUES, NODE_COLUMNS, Column, recognise
from bddrel.io.draft import Draft, Options, Row
from bddrel.io.formats.matrix import read_matrix
from bddrel.io.numerals import Numerals
from bddrel.io.symbols import symbol_of
from bddrel.model.system import Record, hashable
from bddrel.support.errors import InputError, brief, listing, located, one_of
from bddrel.support.limits import watched
from bddrel.support.numbers import amount

HEADER_ROWS = 50  # Rows that may stand above the header. Each is tried with every delimiter.
# A row with this record, and a number, makes an earlier release refuse a table whose columns it would ignore.
VERSION_ROW, VERSION = "bddrel table", 3
_NODE_COLUMNS = NODE_COLUMNS | {"name", "label"}
_LINK_COLUMNS = LINK_COLUMNS | _NODE_COLUMNS | {"source", "target", "record"}
_NEEDED = {"link": ("source", "target"), "unit": ("name", "source"), "demand": ("source", "target", "load")}
_NUMERIC = LINK_VALUES - {"lifetime", "transitions"} | {"load", "customers"}


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold something other than a comment, without stray spaces."""
    for place, cells in watched(rows):
        cells = trimmed(cells)
        present = (
            cells if cells and cells[0] is not None and cells[-1] is not None else [c for c in cells if c is not None]
        )
        if len(present) > 1 or (present and not str(present[0]).startswith("#")):
            yield place, cells


def find_header(rows: Iterable[Row], options: Options, nodes: bool = False) -> int | None:
    """The number of filled rows above the header, if there is one."""
    wanted = {"name"} if nodes else {"source", "target"}
    for number, (_, cells) in enumerate(islice(filled(rows), HEADER_ROWS)):
        columns = (recognise(cell, options.columns, nodes) for cell in cells[:1000] if cell is not None)
        if wanted <= {column.meaning for column in columns if column}:
            return number
    return None


def read_table(rows: Sequence[Row], options: Options, nodes: bool = False, semicolons: bool = False) -> Draft:
    start, rows = find_header(rows, options, nodes), list(filled(rows))
    if start is None:
        if not nodes and (matrix := read_matrix(rows, options)):
            return matrix
        first = (
            f"{rows[0][0]} has {listing(cell for cell in rows[0][1] if cell is not None)}" if rows else "it is empty"
        )
        needed, example = ("a name", "'name'") if nodes else ("a source and a target", "'source', 'Other': 'target'")
        raise InputError(f"no header with {needed} column ({first}); add one, or use columns={{'Mine': {example}}}")
    (place, headers), draft = rows[start], Draft()
    rows = [row for row in rows[start + 1 :] if row[1] != headers]
    cells, named = by_header(headers, rows), [header for header in headers if header is not None]
    with located(place):
        find, allowed = (node_columns, _NODE_COLUMNS) if nodes else (columns_of, _LINK_COLUMNS)
        columns = find(cells, named, options, allowed, nodes)
    note_columns(draft, named, columns, "node " * nodes)
    numeric = {
        cell
        for header, column in columns.items()
        if column.meaning in _NUMERIC
        for cell in cells[header]
        if type(cell) is str
    }
    numerals = Numerals(options.decimal) if options.decimal else Numerals.guess(numeric, semicolons)
    places = [place for place, _ in rows]
    numerals.symbols = {**options.symbols, **_own_symbols(cells, columns, places)}
    for place, attributes in watched(zip(places, Converter(numerals, True).records(cells, columns, places))):
        if type(attributes.get("source")) is type(attributes.get("target")) is str and "record" not in attributes:
            draft.links.append(Record((attributes.pop("source"), attributes.pop("target")), attributes, place))
        else:
            with located(place):
                _add(draft, place, attributes, nodes)
    warn_of_chances(draft, cells, columns, options)
    _warn_of_slips(draft, options)
    return draft


def by_header(headers: Sequence[Any], rows: Sequence[Row]) -> Cells:
    # A first column without a header is a row index, as pandas writes it.
    gaps = None in headers[1:]
    for place, cells in rows:
        if len(cells) > len(headers) or gaps:
            for i, cell in enumerate(cells):
                if cell is not None and (i >= len(headers) or (i and headers[i] is None)):
                    raise InputError(
                        f"{place}: {brief(cell)} stands under no header; "
                        "name its column, or quote any value that holds the delimiter"
                    )
    columns = zip_longest(headers, *(cells for _, cells in rows))
    return {column[0]: column[1:] for column in columns if column[0] is not None}


def _own_symbols(cells: Cells, columns: Mapping[Any, Column], places: Sequence[str]) -> dict[str, Any]:
    """The symbols that the table declares, in rows whose record is such as "symbol" or "positive symbol"."""
    by_meaning, symbols = {column.meaning: cells[header] for header, column in columns.items()}, {}
    for place, record, name in zip(places, by_meaning.get("record", ()), by_meaning.get("name") or repeat(None)):
        if (words := str(record).lower().split())[-1:] == ["symbol"]:
            with located(place):
                if name is None:
                    raise InputError("the symbol has no name; fill it in, or remove the row")
                symbols[str(name)] = symbol_of(name, " ".join(words[:-1]))
    return symbols


def _add(draft: Draft, place: str, attributes: dict[str, Any], nodes: bool) -> None:
    kind = "node" if nodes else str(attributes.pop("record", "link")).lower()
    if kind.split()[-1:] == ["symbol"]:
        return
    if kind.startswith(VERSION_ROW):
        if kind != f"{VERSION_ROW} {VERSION}":
            raise InputError(f"it is in {kind}, from a newer bddrel; upgrade to read it")
        return
    if kind != "link":
        one_of("column 'record'", kind, ("link", "node", "block", "risk group", "unit", "demand", "symbol"))
    for key in _NEEDED.get(kind, ("name",)):
        if key not in attributes:
            raise InputError(f"the {kind} has no {key}; fill it in, or remove the row")
        if not hashable(attributes[key]):
            raise InputError(f"the {key} {brief(attributes[key])} cannot be a name; use text")
    if kind == "link":
        draft.links.append(Record((attributes.pop("source"), attributes.pop("target")), attributes, place))
    elif kind == "demand":
        draft.add_demand((attributes["source"], attributes["target"]), amount(attributes["load"], "the demand"))
    elif kind == "unit":
        attributes.pop("directed", None)
        draft.units.append(Record(attributes.pop("source"), attributes, place))
    else:
        draft.directed = attributes.pop("directed", draft.directed)
        records = {"node": draft.nodes, "block": draft.blocks, "risk group": draft.groups}[kind]
        records.append(Record(attributes.pop("name"), attributes, place))


def _warn_of_slips(draft: Draft, options: Options) -> None:
    spellings: dict[str, Any] = {}
    for name in (names := dict.fromkeys(chain.from_iterable(keys := [link.key for link in draft.links]))):
        if not isinstance(name, str) or (name.isdecimal() and name.isascii()):
            continue
        spelling = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".0").rstrip(".,;")
        other = spelling if spelling.isdecimal() and spelling in names else spellings.setdefault(spelling, name)
        if other != name and len(name) + len(other) > 2:
            draft.warnings.append(
                f"{brief(other)} and {brief(name)} are read as two nodes; spell them alike if they are one"
            )
            break
    stated = "directed" in draft.columns.values() or options.directed is not None
    if (
        not stated
        and keys
        and keys[0][::-1] in keys
        and len(ends := Counter(keys)) > 2
        and all(ends[v, u] == count for (u, v), count in ends.items())
    ):
        draft.warnings.append(
            "every link is listed both ways, and is read as two parallel links; if they are one-way, give directed=True"
        )

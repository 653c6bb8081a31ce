"""Tables of links and nodes, whatever file they came from."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from bddrel.io.attributes import convert, note_columns
from bddrel.io.cells import trimmed
from bddrel.io.columns import LINK_VALUES, NODE_VALUES, Column, interpret, is_called, recognise
from bddrel.io.draft import Draft, Options
from bddrel.io.numerals import Numerals
from bddrel.model.component import FAILURE_KEYS
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, listing, located, one_of

Row = tuple[str, Sequence[Any]]  # A place such as "line 3", and the cells there.
HEADER_ROWS = 50
_NODE_COLUMNS = NODE_VALUES | {"name", "label"}
_LINK_COLUMNS = LINK_VALUES | _NODE_COLUMNS | {"source", "target", "risk_groups", "directed", "record"}


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold something other than a comment, without stray spaces."""
    for place, cells in rows:
        cells = [trimmed(cell) for cell in cells]
        found = [cell for cell in cells if cell is not None]
        if len(found) > 1 or (found and not str(found[0]).startswith("#")):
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
        first = (
            f"{rows[0][0]} has {listing(cell for cell in rows[0][1] if cell is not None)}" if rows else "it is empty"
        )
        needed, example = ("a name", "'name'") if nodes else ("a source and a target", "'source', 'Other': 'target'")
        raise InputError(f"no header with {needed} column ({first}); add one, or use columns={{'Mine': {example}}}")
    (place, headers), draft = rows[start], Draft()
    with located(place):
        named = [header for header in headers if header is not None]
        columns = interpret(named, options.columns, _NODE_COLUMNS if nodes else _LINK_COLUMNS, nodes)
    note_columns(draft, named, columns, "node " * nodes)
    body = [(place, _by_header(place, headers, cells)) for place, cells in rows[start + 1 :] if cells != headers]
    numeric = [header for header, column in columns.items() if column.meaning in LINK_VALUES - {"lifetime"}]
    cells = {cell for _, raw in body for header in numeric if type(cell := raw.get(header)) is str}
    numerals = Numerals(options.decimal) if options.decimal else Numerals.guess(cells, semicolons)
    for place, raw in body:
        with located(place):
            _add(draft, place, convert(raw, columns, numerals, True), nodes)
    if not any(column.meaning in FAILURE_KEYS or column.meaning == "probability" for column in columns.values()):
        _warn_of_chances(draft, body, [h for h in named if h not in columns], options, numerals)
    _warn_of_slips(draft, options)
    return draft


def _by_header(place: str, headers: Sequence[Any], cells: Sequence[Any]) -> dict[Any, Any]:
    # A first column without a header is a row index, as pandas writes it.
    stray = [c for i, c in enumerate(cells) if c is not None and (i >= len(headers) or (i and headers[i] is None))]
    if stray:
        raise InputError(
            f"{place}: {brief(stray[0])} stands under no header; "
            "name its column, or quote any value that holds the delimiter"
        )
    return dict(zip(headers, cells))


def _add(draft: Draft, place: str, found: dict[str, Any], nodes: bool) -> None:
    kind = "node" if nodes else str(found.pop("record", "link")).lower()
    one_of("column 'record'", kind, ("link", "node", "risk group"))
    if (directed := found.pop("directed", None)) is not None:
        if draft.directed not in (None, directed):
            raise InputError("some links are directed and some are not; write a two-way link as two directed ones")
        draft.directed = directed
    for key in ("source", "target") if kind == "link" else ("name",):
        if key not in found:
            raise InputError(f"the {kind} has no {key}; fill it in, or remove the row")
        try:
            hash(found[key])
        except TypeError:
            raise InputError(f"the {key} {brief(found[key])} cannot be a name; use text") from None
    if kind == "link":
        draft.links.append(Record((found.pop("source"), found.pop("target")), found, place))
    else:
        (draft.nodes if kind == "node" else draft.groups).append(Record(found.pop("name"), found, place))


def _warn_of_chances(draft: Draft, body: list, ignored: list[Any], options: Options, numerals: Numerals) -> None:
    for header in ignored:
        try:
            values = [convert(raw, {header: Column("p")}, numerals, True).get("p") for _, raw in body[:100]]
        except InputError:
            continue
        if any(value and 0 < value < 1 for value in values) and not any(
            is_called(header, own) for own in options.columns
        ):
            draft.warnings.append(
                f"column {brief(header)} is ignored, though it looks like probabilities; map it with columns="
            )


def _warn_of_slips(draft: Draft, options: Options) -> None:
    spellings: dict[str, Any] = {}
    for name in dict.fromkeys(end for link in draft.links for end in link.key if isinstance(end, str)):
        other = spellings.setdefault(" ".join(unicodedata.normalize("NFKC", name).casefold().split()), name)
        if other != name and len(name) > 1:
            draft.warnings.append(
                f"{brief(other)} and {brief(name)} are read as two nodes; spell them alike if they are one"
            )
            break
    ends = Counter(link.key for link in draft.links)
    if (
        draft.directed is None
        and options.directed is None
        and len(ends) > 2
        and all(ends[v, u] == count for (u, v), count in ends.items())
    ):
        draft.warnings.append(
            "every link is listed both ways, and is read as two parallel links; if they are one-way, give directed=True"
        )

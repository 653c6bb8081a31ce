"""read(): finds the format, and turns the draft into a Network."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bddrel.io.circuits import with_circuits
from bddrel.io.columns import is_called, split_unit
from bddrel.io.detection import READERS, format_of
from bddrel.io.draft import Draft, Drafted, Options, Row
from bddrel.io.foreign import naming_foreign
from bddrel.io.formats.delimited import read_delimited
from bddrel.io.formats.epanet import without_padding
from bddrel.io.formats.xlsx import read_xlsx
from bddrel.io.normalisation import match_risk_groups, normalise
from bddrel.io.symbols import declared
from bddrel.io.table import read_table
from bddrel.io.text import GUESSED, decode, read_bytes, suffix_of, without_collection
from bddrel.model.network import Network, group_records, network_of
from bddrel.model.system import Record, assemble
from bddrel.model.vocabulary import MEANINGS
from bddrel.support.errors import InputError, brief, located, one_of, unknown, warn
from bddrel.support.limits import working_on
from bddrel.support.types import FilePath, Number

if TYPE_CHECKING:
    import pandas as pd

FORMATS = (*READERS, "xlsx")


def read(
    path: "FilePath | pd.DataFrame",
    p: Number | None = None,
    *,
    q: Number | None = None,
    nodes: "FilePath | pd.DataFrame | None" = None,
    columns: Mapping[str, str | None] | None = None,
    directed: bool | None = None,
    risk_groups: Mapping[Any, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    q_per_length: Number | None = None,
    format: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    symbols: Iterable[Any] = (),
    perfect_links: bool = False,
    source_kinds: Iterable[str] | None = None,
    keep_closed: bool = False,
) -> Network:
    """A Network from a file or a pandas DataFrame. The manual describes the formats.

    Parameters
    ----------
    path
        The file, or a DataFrame.
    p, q
        For the links that state nothing of their own.
    nodes
        A table of nodes: a file or a DataFrame.
    columns
        ``{your header: meaning}``, such as ``{"Site A": "source"}``; a meaning of None ignores the column. A meaning
        may have a unit, as in ``"mttr (h)"``.
    directed
        For tables and edge lists, which are undirected unless they say otherwise. False makes any file's links two-way.
    risk_groups
        As for `Network`; ``"links"`` may be left out where the file lists them.
    defaults
        ``{attribute: value}`` for the links that lack it, such as ``{"capacity": 10}``. Times and rates may have units,
        as in ``"0.25 /km/yr"``. Of a list, each link takes the first that suits it, so that pumps can have a rate too.
    q_per_length
        The failure probability of one unit of length: a link without its own gets p = (1 - this) ** length. Pumps,
        valves and transformers have no length, and take ``p`` or ``q``.
    format, encoding, decimal, sheet
        What is otherwise detected: the format, the text encoding, the decimal mark, the sheet of links.
    symbols
        Names that cells may hold arithmetic in, such as ``2*lambda``. They become positive sympy symbols. No other
        word is one, and no text is run.
    perfect_links
        As for `Network`.
    source_kinds
        Which of an EPANET model's ``"reservoir"``, ``"tank"`` and ``"inflow"`` nodes are sources; by default all.
    keep_closed
        Keep the pipes of an EPANET model that are closed, and that no control or rule opens.

    Returns
    -------
    Network

    Raises
    ------
    InputError
        With the file and line, if something cannot be understood.

    Examples
    --------
    >>> import pandas as pd
    >>> br.read(pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "MTBF (h)": 900, "MTTR (h)": 4}))
    <Network: 3 nodes, 2 links>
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
        declared(symbols),
        perfect_links,
        source_kinds,
        keep_closed,
    )
    net, draft = understand(path, options)
    for warning in draft.warnings:
        warn(warning)
    return net


def understand(path: Any, options: Options) -> tuple[Network, Draft]:
    """The Network that `read` gives, and the draft that tells how the file was understood."""
    one_of("format", options.format, (None, *FORMATS))
    one_of("decimal", options.decimal, (None, ".", ","))
    for meaning in options.columns.values():
        one_of("the meaning of a column", meaning and split_unit(str(meaning))[0], (None, *MEANINGS))
    with working_on("reading a file", "raise the cap with limits()"), without_collection():
        draft = _draft(path, options, False)
        if options.nodes is not None:
            _add_nodes(draft, _draft(options.nodes, options, True))
        with located(title_of(path)):
            _check(draft, options)
        normalise(draft, options, title_of(path))
        return finish(draft, options), draft


def finish(draft: Draft, options: Options) -> Network:
    groups = _merged([*draft.groups, *group_records(options.risk_groups)], "risk group")
    groups = [
        Record(name, {**group, "links": with_circuits(draft, group["links"])} if "links" in group else group, place)
        for name, group, place in groups
    ]
    nodes = _merged(draft.nodes, "node")
    for records in (draft.links, nodes):
        match_risk_groups(records, [group.key for group in groups])
    system = assemble(
        nodes,
        draft.links,
        groups,
        bool(draft.directed),
        options.p,
        options.q,
        draft.time_unit,
        options.perfect_links,
        draft.blocks,
    )
    return network_of(replace(system, aliases=draft.aliases, units=tuple(draft.units), demands=draft.demands))


def title_of(source: Any) -> str:
    if isinstance(source, Drafted):
        return source.title
    if not hasattr(source, "itertuples") and not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path or a DataFrame, not {brief(source)}")
    return "the DataFrame" if hasattr(source, "itertuples") else os.fspath(source)


def _draft(source: Any, options: Options, nodes: bool) -> Draft:
    if not hasattr(source, "itertuples") and not isinstance(source, str | os.PathLike | Drafted):
        raise InputError(f"read takes a path or a DataFrame, not {brief(source)}; for a graph use Network(graph)")
    with located(title := title_of(source)):
        if isinstance(source, Drafted):
            draft = source.make(options)
        elif hasattr(source, "itertuples"):
            draft = read_table(frame_rows(source), options, nodes)
            draft.format = "DataFrame"
        else:
            with naming_foreign(Path(source)):
                draft = _from_file(Path(source), options, nodes)
    for records in (draft.nodes, draft.links, draft.groups, draft.units, draft.blocks):
        records[:] = [
            tuple.__new__(Record, (key, attributes, f"{title}: {place}")) for key, attributes, place in records
        ]
    draft.warnings = [f"{title}: {warning}" for warning in draft.warnings]
    return draft


def _from_file(path: Path, options: Options, nodes: bool) -> Draft:
    data, format, guessed = read_bytes(path), None if nodes else options.format, False
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or protected Excel file; save it as .xlsx or CSV")
    if format == "xlsx" or data.startswith(b"PK\x03\x04"):
        format, draft = "xlsx", read_xlsx(data, options, nodes)
    else:
        text, guessed = decode(without_padding(data), options.encoding)
        format = "csv" if nodes else format or format_of(text, suffix_of(path), options)
        draft = read_delimited(text, options, True) if nodes else READERS[format](text, options)
    draft.format = draft.format or format
    names = (name for link in draft.links for name in (*link.key, link.attributes.get("name")))
    if guessed and (odd := next((name for name in names if not str(name).isascii()), None)):
        draft.warnings.append(f"it is not UTF-8, so it is read as {GUESSED}; if {brief(odd)} is wrong, give encoding=")
    return draft


def frame_rows(frame: Any) -> list[Row]:
    columns = []
    for _, column in frame.items():
        # A short float means the decimal that it prints as, which widening would lose.
        short = str(column.dtype).lower().startswith(("float32", "float16"))
        cells = (
            [float(str(x)) for x in column.to_numpy("float" + str(column.dtype)[5:7], na_value=math.nan)]
            if short
            else column.astype(object)
        )
        columns.append([cell if present else None for cell, present in zip(cells, column.notna())])
    headers = list(frame.columns)
    if len(headers) > 1 and headers == list(frame.index):
        headers, columns = [None, *headers], [headers, *columns]  # An adjacency matrix.
    return [
        ("the header", headers),
        *((f"row {brief(label)}", cells) for label, cells in zip(frame.index, zip(*columns))),
    ]


def _add_nodes(draft: Draft, table: Draft) -> None:
    known = dict.fromkeys([*(node.key for node in draft.nodes), *(end for link in draft.links for end in link.key)])
    by_text = draft.aliases | {str(name): name for name in known}
    for key, attributes, place in table.nodes:
        if key not in known and str(key) not in by_text:
            with located(place):
                raise unknown("node", key, known)
        draft.nodes.append(Record(key if key in known else by_text[str(key)], attributes, place))
    draft.has_degrees |= table.has_degrees
    draft.columns |= table.columns
    draft.warnings += table.warnings


def _merged(records: list[Record], kind: str) -> list[Record]:
    """The records merged into one for each name. Records of one name may add to each other, but not disagree."""
    by_name: dict[Any, Record] = {}
    for key, attributes, place in records:
        earlier = by_name[key].attributes if key in by_name else {}
        if clash := [name for name, value in attributes.items() if earlier.get(name) not in (None, value)]:
            with located(place):
                raise InputError(f"{kind} {brief(key)} is given a second, different {clash[0]}; keep one")
        by_name[key] = Record(key, {**earlier, **attributes}, place)
    return list(by_name.values())


def _check(draft: Draft, options: Options) -> None:
    if not draft.links and not draft.nodes and not draft.blocks:
        raise InputError("it holds no links; add a row for each")
    headers = [name for header in draft.columns for name in (header, header.removeprefix("node "))]
    for mapped, meaning in options.columns.items():
        if meaning and not any(is_called(header, mapped) for header in headers):
            raise unknown("column", mapped, draft.columns)

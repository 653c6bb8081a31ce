"""Tables that go with a network: of generating units, hourly loads, demands and valves; or with a plant."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from bddrel.io.attributes import Cells, Converter, columns_of
from bddrel.io.columns import FAILING, SERVICE, Column, recognise, split_unit
from bddrel.io.draft import Draft, Options, Row
from bddrel.io.formats.delimited import delimited_rows
from bddrel.io.formats.xlsx import sheets_of
from bddrel.io.numerals import Numerals
from bddrel.io.reading import frame_rows, title_of
from bddrel.io.service import in_service
from bddrel.io.table import HEADER_ROWS, by_header, filled
from bddrel.io.text import GUESSED, decode, read_bytes
from bddrel.io.units import in_one_unit
from bddrel.model.system import Record
from bddrel.model.vocabulary import squeezed
from bddrel.support.errors import InputError, brief, listing, located, warn
from bddrel.support.numbers import Value

# For each meaning, its headers here. Where a table has several, the first counts.
_UNITS = {
    "capacity": "capacity pmax pmaxmw pnom maxpmw size unitsize rating ratedpower power mw",
    "source": "node bus busid busnumber busno genbus site",
    "name": "name genuid uid unitname unitid unit generator gen id",
    "q": "for eford efor",
    "circuits": "count numberofunits noofunits units number quantity",
}
_DEMANDS = {"capacity": "demand demandvalue traffic load volume amount value"}
_PROFILE = {"capacity": "share loadshare perunit pu factor loadfactor profile load demand percent mw value"}
_CLOCKS = ("hour", "time", "date", "day", "t")
_VALVES = {"name": "link pipe line linkname linkid", "source": "node junction bus nodename nodeid"}
_FREQUENCIES = {"name": "initiatingevent initiator eventtree event name id", "capacity": "frequency freq rate value"}
_POWER = ("mw", "kw", "gw")
_MOST_ALIKE = 10_000  # A larger number is no count of units.


class _Table(NamedTuple):
    cells: Cells
    places: list[str]
    mapping: dict[Any, str | None]
    numerals: Numerals

    def meanings(self, allowed: set[str]) -> dict[Any, str]:
        """The meaning of each of the table's headers."""
        columns = columns_of(self.cells, list(self.cells), Options(columns=self.mapping), allowed)
        return {header: column.meaning for header, column in columns.items()}


def read_units(source: Any, time_unit: str, options: Options) -> Draft:
    """A draft of the table's units, each with its node as the key. Times are in ``time_unit``, if that is given."""
    with located(title := title_of(source)):
        table = find_table(source, "units", _UNITS, [{"capacity"}, {"states"}, {"transitions"}], options)
        allowed = FAILING | SERVICE | {"capacity", "states", "source", "name", "circuits", "never_fails"}
        draft = Draft()
        for number, (attributes, place) in enumerate(records_of(table, allowed), 1):
            if all(getattr(attributes.get(key), "value", attributes.get(key)) == 0 for key in ("mttf", "mttr")):
                del attributes["mttf"], attributes["mttr"]  # Published tables write 0 for "no data".
            if (count := attributes.pop("circuits", 1)) not in range(_MOST_ALIKE):
                raise InputError(f"{place}: {count} is no count of units; give a whole number")
            node, name = attributes.pop("source", None), attributes.pop("name", f"G{number}")
            if {str(node).casefold(), str(name).casefold()} & {"total", "sum"}:
                raise InputError(f"{place}: this looks like a row of totals; remove it, or rename the unit")
            names = [name] if count == 1 else [f"{name}#{k + 1}" for k in range(int(count))]
            draft.units += [Record(node, {"name": unit_name, **attributes}, f"{title}: {place}") for unit_name in names]
    draft.units = in_service(draft, draft.units, "unit")[0]
    in_one_unit(draft, base=time_unit)
    return draft


def read_demands(source: Any, options: Options) -> dict[tuple[Any, Any], Value]:
    draft = Draft()
    with located(title_of(source)):
        table = find_table(source, "demands", _DEMANDS, [{"source", "target", "capacity"}], options)
        for attributes, place in records_of(table, {"source", "target", "capacity"}):
            if len(attributes) < 3:
                raise InputError(f"{place}: a demand needs a source, a target and an amount; fill it in, or remove it")
            draft.add_demand((attributes["source"], attributes["target"]), attributes["capacity"])
    return draft.demands


def read_valves(source: Any, options: Options) -> list[tuple[Any, Any, str]]:
    """Each valve's link, node and place in the table."""
    if hasattr(source, "itertuples") and not len(source):
        return []
    with located(title := title_of(source)):
        records = records_of(find_table(source, "valves", _VALVES, [{"name", "source"}], options), {"name", "source"})
        for place in (place for attributes, place in records if len(attributes) < 2):
            raise InputError(f"{place}: a valve needs a link and a node; fill it in, or remove the row")
    return [(attributes["name"], attributes["source"], f"{title}: {place}") for attributes, place in records]


def read_frequencies(source: Any, options: Options) -> dict[str, Value]:
    """The frequencies of initiating events, by name, in the unit that they are written in."""
    frequencies: dict[str, Value] = {}
    with located(title_of(source)):
        table = find_table(source, "frequencies", _FREQUENCIES, [{"name", "capacity"}], options)
        names, values = (table.cells[header] for header, meaning in table.mapping.items() if meaning)
        for name, value, place in zip(names, values, table.places):
            with located(place):
                if name is None or value is None:
                    raise InputError("a row needs a name and a frequency; fill it in, or remove it")
                if str(name) in frequencies:
                    raise InputError(f"{brief(name)} has a frequency already; remove one of its rows")
                frequencies[str(name)] = table.numerals.read(value) if isinstance(value, str) else value
    return frequencies


def read_profile(source: Any, total: Value, options: Options) -> list[Value]:
    """Each hour's share. A column in MW is divided by the ``total`` load."""
    with located(title_of(source)):
        table = find_table(source, "profile", _PROFILE, [{"capacity"}], options, may_be_bare=True)
        header = next(header for header, meaning in table.mapping.items() if meaning)
        name, unit = split_unit(str(header))
        column = Column("capacity", "%" if squeezed(name) == "percent" else unit)
        values = Converter(table.numerals, True).column(header, table.cells[header], column, table.places)
        if None in values:
            raise InputError(f"{table.places[values.index(None)]}: the hour has no load; fill it in, or remove the row")
    return [value / total for value in values] if {unit, squeezed(name)} & {*_POWER} else list(values)


def records_of(table: _Table, allowed: set[str]) -> list[tuple[dict[str, Any], str]]:
    columns = columns_of(table.cells, list(table.cells), Options(columns=table.mapping), allowed)
    return list(zip(Converter(table.numerals, True).records(table.cells, columns, table.places), table.places))


def find_table(
    source: Any,
    what: str,
    names: Mapping[str, str],
    needed: Sequence[set[str]],
    options: Options,
    may_be_bare: bool = False,
) -> _Table:
    """The first reading of the source in which a header has one of the ``needed`` sets of meanings."""
    readings = _readings(source, what, options)
    for rows, semicolons in readings:
        for start, (_, headers) in enumerate(islice(rows, HEADER_ROWS)):
            mapping = _mapping(headers, names)
            meanings = {column.meaning for h in headers if h is not None and (column := recognise(h, mapping))}
            if any(required <= meanings for required in needed):
                body = [row for row in rows[start + 1 :] if row[1] != headers]
                return _table(headers, body, mapping, semicolons, options)
    rows = readings[-1][0]
    is_bare = rows and all(len(cells) == 1 for _, cells in rows) and str(rows[0][1][0]).lower() not in _CLOCKS
    if may_be_bare and is_bare:
        is_titled = isinstance(first := rows[0][1][0], str) and re.search(r"[^\W\deE]", first)
        header = first if is_titled else "share"
        return _table([header], rows[bool(is_titled) :], {header: "capacity"}, False, options)
    wanted = " and ".join(sorted(brief(names[key].split()[0] if key in names else key) for key in needed[0]))
    first = f"{rows[0][0]} has {listing(cell for cell in rows[0][1] if cell is not None)}" if rows else "it is empty"
    raise InputError(f"no header with the columns of the {what} ({first}); add one with {wanted}")


def _table(headers: Sequence[Any], rows: list[Row], mapping: dict, semicolons: bool, options: Options) -> _Table:
    if not rows:
        raise InputError("it has no rows under its header; add some")
    cells = by_header(headers, rows)
    texts = {cell for column in cells.values() for cell in column if type(cell) is str and not re.search("[:/]", cell)}
    numerals = Numerals(options.decimal) if options.decimal else Numerals.guess(texts, semicolons)
    numerals.symbols = options.symbols
    return _Table(cells, [place for place, _ in rows], mapping, numerals)


def _mapping(headers: Sequence[Any], names: Mapping[str, str]) -> dict[Any, str | None]:
    """The meaning of each known header. Where several headers mean the same, all but the best are ignored."""
    words = {header: squeezed(split_unit(str(header))[0]) for header in headers[:1000] if header is not None}
    mapping: dict[Any, str | None] = {}
    for meaning, known in names.items():
        found = [header for word in known.split() for header in words if words[header] == word]
        mapping |= dict.fromkeys(found[:1], meaning) | dict.fromkeys(found[1:])
    return mapping


def _readings(source: Any, what: str, options: Options) -> list[tuple[list[Row], bool]]:
    """The source's rows under each delimiter or sheet that may be meant, and whether semicolons separated them."""
    if hasattr(source, "itertuples"):
        is_named = source.index.name is not None or source.index.dtype.kind not in "iu"
        frame = source.rename_axis(source.index.name or "id").reset_index(allow_duplicates=True) if is_named else source
        return [(list(filled(frame_rows(frame))), False)]
    if (data := read_bytes(Path(source))).startswith(b"PK\x03\x04"):
        sheets = sorted(sheets_of(data).items(), key=lambda sheet: sheet[0].strip().lower() != what)
        return [(list(filled(rows)), False) for _, rows in sheets]
    (text, guessed), readings = decode(data, options.encoding), []
    if guessed and (odd := re.search(r"\S*[^\x00-\x7f][^\s,;]*", text)):
        warn(
            f"{source}: it is not UTF-8, so it is read as {GUESSED}; if {brief(odd[0])} is wrong, save it as UTF-8",
        )
    for delimiter in sorted((mark for mark in ",;\t|" if mark in text), key=lambda mark: mark == ","):
        with suppress(InputError):
            rows = list(filled(delimited_rows(text, delimiter)))
            # A lone column may have decimal commas, and then its header has none.
            readings += [(rows, delimiter == ";")] * any(len(cells) > 1 and _is_wordy(cells) for _, cells in rows[:99])
    return readings or [(list(filled(delimited_rows(text, "\x1f"))), False)]


def _is_wordy(cells: Sequence[Any]) -> bool:
    return any(re.search(r"[^\W\deE]", cell) for cell in cells if cell)

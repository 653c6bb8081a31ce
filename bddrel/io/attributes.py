"""From a file's own columns or attribute names to the model's, for every format alike."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from types import NoneType
from typing import Any

from bddrel.io.cells import BLANK, Literal, Unreadable, read_flag, read_name, read_names, read_value
from bddrel.io.columns import (
    FAILING,
    LINK_COLUMNS,
    LINK_VALUES,
    NODE_COLUMNS,
    NODE_FIGURES,
    PHYSICAL,
    SERVICE,
    Column,
    interpret,
    is_called,
    recognise,
    split_unit,
)
from bddrel.io.draft import Draft, Options
from bddrel.io.numerals import Numerals
from bddrel.io.service import Service
from bddrel.io.symbols import is_formula
from bddrel.io.units import RATES, TIMED, Quantity, unit_of
from bddrel.model.system import Record
from bddrel.model.vocabulary import SUPPLY_KEYS, VAGUE, squeezed
from bddrel.support.errors import InputError, brief, located
from bddrel.support.limits import watched
from bddrel.support.numbers import is_sympy

Cells = Mapping[Any, Sequence[Any]]  # Each column's cells, by header.
_SAMPLE = 100  # Cells by which an unknown column is judged. More would slow every large table.
_SPECIAL = {"length_unit", *SERVICE}
DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}
_NAMES = ("source", "target", "name", "label", "record", "one_way_from")
# Most questions need none of these columns.
_LENIENT = {"x", "y", "pos", "length_unit", "circuits", *SERVICE, *SUPPLY_KEYS}
_WITH_UNIT = re.compile(r"(.*\d)(?<! 1)(?: 1(?=/)| ?)([^\W\d].*|/.*)")  # The 1 of "0.5 1/h" is the unit's.
_MADE_UP_ID = re.compile(r"(.*::)?n?\d+")


class _BlankOrName(str):
    """A word such as NA in a column of nodes. The word is a name only if an end of its link has that name."""


class Converter:
    """Gives the attributes of records. ``escaped`` says that names are written as in tables."""

    def __init__(self, numerals: Numerals, escaped: bool) -> None:
        self.numerals, self.escaped = numerals, escaped

    def records(
        self, cells: Cells, columns: Mapping[Any, Column], places: Sequence[str], ends: Sequence[Any] = ()
    ) -> list[dict[str, Any]]:
        """The attributes of each row. ``ends`` gives each link's ends, unless the columns hold them."""
        records: list[dict[str, Any]] = [{} for _ in places]
        for header, column in sorted(columns.items(), key=lambda item: item[1].meaning == "length_unit"):
            key, values = (
                "p" if column.meaning == VAGUE else column.meaning,
                self.column(header, cells[header], column, places),
            )
            for attributes, value in zip(records, values):
                if value is None:
                    pass
                elif key not in _SPECIAL:
                    attributes[key] = value
                elif key in SERVICE:
                    attributes.setdefault("service", []).append(Service(header, value, key == "in_service"))
                elif (unit := unit_of(value, "length")) and not isinstance(attributes.get("length"), Quantity | None):
                    attributes["length"] = Quantity(attributes["length"], unit)
        for key in {"breaker_at", "switch_at"}.intersection(column.meaning for column in columns.values()):
            for row, attributes in enumerate(records):
                if isinstance(word := attributes.get(key), _BlankOrName):
                    del attributes[key]
                    if word in (ends[row] if ends else (attributes.get("source"), attributes.get("target"))):
                        attributes[key] = [str(word)]
        return records

    def column(self, header: Any, cells: Sequence[Any], column: Column, places: Sequence[str]) -> Sequence[Any]:
        """The values of a column's cells. Each distinct text is read once."""
        texts = set(map(type, cells)) <= {str, NoneType}
        if texts and column.meaning in _NAMES and "'" not in "".join(filter(None, cells)):
            return cells
        values = []
        for cell in watched(distinct := dict.fromkeys(cells) if texts else cells):
            try:
                values.append(None if cell is None else self._value(cell, column))
            except InputError as error:
                if column.meaning not in _LENIENT:
                    place = places[cells.index(cell) if texts else len(values)]
                    raise InputError(f"{place}: column {brief(header)}: {error}") from None
                values.append(cell if column.meaning in (*SUPPLY_KEYS, "circuits") else None)
        return list(map(dict(zip(distinct, values)).__getitem__, cells)) if texts else values

    def stated(self, key: str, text: str) -> Any:
        """The value of an argument that is given as text."""
        with_unit = _WITH_UNIT.fullmatch(text[:99]) if key in TIMED and key not in ("lifetime", "transitions") else None
        if with_unit and with_unit[2][:1].isalpha() and not re.match(r"[eE][-+\d]", with_unit[2]):
            is_time = bool(unit_of(with_unit[2], "mttf")) and "-1" not in with_unit[2]
            if not unit_of(with_unit[2], key) or (key in RATES and is_time):
                like = "a rate, such as '0.1 /yr' or '300 FIT'" if key in RATES else "a time, such as '5 yr' or '8 h'"
                raise InputError(f"its {key} must be {like}, not {brief(text)}")
        with located(f"its {key}"):
            return self._value(text, Column(key))

    def _value(self, cell: Any, column: Column) -> Any:
        meaning = column.meaning
        if isinstance(cell, Unreadable):
            raise InputError(f"it holds {cell.what}; type the value in, with names as text")
        if meaning in _NAMES:
            return read_name(str(cell) if isinstance(cell, Literal) else cell) if self.escaped else cell
        if meaning in TIMED or meaning == "length":
            unit, with_unit = (
                unit_of(column.unit, meaning),
                _WITH_UNIT.fullmatch(cell[:99]) if type(cell) is str else None,
            )
            if with_unit and unit_of(with_unit[2], meaning) and not is_formula(cell, self.numerals.symbols):
                cell, unit = with_unit[1], unit_of(with_unit[2], meaning)
            value = read_value(cell, column, self.numerals)
            return Quantity(value, unit) if unit and value is not None else value
        if meaning in LINK_VALUES or meaning in ("load", "customers", "circuits"):
            value = read_value(cell, column, self.numerals)
            if meaning == VAGUE and value is not None and (is_sympy(value) or value < 0.5):
                raise InputError(f"{brief(cell)} may be the chance of working or of failing; call the column p or q")
            return value
        if meaning == "pos":
            return cell if isinstance(cell, list | tuple) else None
        if meaning in ("x", "y"):
            return self.numerals.read(cell, True) if isinstance(cell, str) else cell
        if meaning == "risk_groups":
            return read_names(cell)
        if meaning in ("never_fails", "normally_open"):
            return (str(cell).lower() not in BLANK and read_flag(cell)) or None
        if meaning in ("breaker_at", "switch_at"):
            if str(cell).lower() in BLANK:
                return _BlankOrName(cell) if isinstance(cell, str) else None
            return read_names(cell) if isinstance(cell, str) else cell
        if meaning in ("directed", "is_source"):
            return DIRECTIONS[word] if (word := str(cell).lower()) in DIRECTIONS else read_flag(cell)
        return cell if meaning in ("links", "nodes") else str(cell)


def columns_of(
    cells: Cells, headers: Sequence[Any], options: Options, allowed: set[str], nodes: bool = False
) -> dict[Any, Column]:
    """The meanings of the columns, found from their headers.

    A column of Directed and Undirected is found by its cells.
    """
    columns = interpret(headers, options.columns, allowed, nodes)
    if "directed" in allowed and all(column.meaning != "directed" for column in columns.values()):
        for header in _unclaimed(headers, columns, options):
            if (words := {str(cell).lower() for cell in _sample(cells[header])}) and words <= set(DIRECTIONS):
                columns[header] = Column("directed")
    return columns


def node_columns(
    cells: Cells, headers: Sequence[Any], options: Options, allowed: set[str], nodes: bool
) -> dict[Any, Column]:
    """As `columns_of`, for records that are all nodes. A column is a node's capacity only if it says just that."""
    columns = columns_of(cells, headers, options, allowed, nodes)
    for header in headers:
        column = None if header in columns else recognise(header, options.columns, nodes)
        if column and column.meaning in NODE_FIGURES and all(column.meaning != c.meaning for c in columns.values()):
            is_named = squeezed(split_unit(str(header))[0]) == squeezed(column.meaning)
            if is_named or any(is_called(header, mapped) for mapped in options.columns):
                columns[header] = column
    return columns


def warn_of_chances(draft: Draft, cells: Cells, columns: Mapping[Any, Column], options: Options) -> None:
    if any(column.meaning in FAILING or column.meaning == "states" for column in columns.values()):
        return
    convert = Converter(Numerals(options.decimal), True)
    for header in _unclaimed(list(cells), columns, options):
        with suppress(InputError, TypeError):
            values = list(filter(None, convert.column(header, _sample(cells[header]), Column("p"), [""] * _SAMPLE)))
            if values and 0 < min(values) < 1 and max(values) <= 1 and not PHYSICAL.search(str(header).casefold()):
                draft.warnings.append(
                    f"column {brief(header)} is ignored, though it looks like probabilities; "
                    f"map it with columns={{{brief(header)}: 'p'}}, or to q"
                )


def _sample(cells: Sequence[Any]) -> list[Any]:
    return list(islice((cell for cell in cells if cell is not None), _SAMPLE))


def _unclaimed(headers: Sequence[Any], columns: Mapping[Any, Column], options: Options) -> list[Any]:
    return [h for h in headers if h not in columns and not any(is_called(h, mapped) for mapped in options.columns)]


def note_columns(draft: Draft, headers: Sequence[Any], columns: Mapping[Any, Column], prefix: str = "") -> None:
    for header in headers:
        meaning = columns[header].meaning if header in columns else None
        if meaning == VAGUE:
            meaning = "p"
            draft.warnings.append(
                f"column {brief(header)} is taken as the chance of working; call it p or q to be sure"
            )
        draft.columns[prefix + str(header)] = meaning
        draft.has_degrees |= meaning == "y" and "lat" in str(header).casefold()


def translate(draft: Draft, options: Options) -> Draft:
    """Give the records of a graph format the model's attribute names."""
    numerals = Numerals(options.decimal, symbols=options.symbols)
    kinds = (
        (draft.links, LINK_COLUMNS, "", "name"),
        (draft.nodes, NODE_COLUMNS, "node ", "label"),
        (draft.groups, FAILING, "group ", "links"),
        (draft.units, FAILING | {"capacity", "states", "never_fails"}, "unit ", "name"),
        (draft.blocks, LINK_VALUES | {"never_fails"}, "block ", "name"),
    )
    for records, allowed, prefix, kept in kinds:
        headers = list(dict.fromkeys(key for record in records for key in record.attributes))
        cells = {header: [attributes.get(header) for _, attributes, _ in records] for header in watched(headers)}
        find = node_columns if records is draft.nodes else columns_of
        columns = find(cells, headers, options, allowed | {kept} & set(options.columns.values()), False)
        # Ids in these formats need not be unique, so only the exact attribute names a link.
        if kept in headers and kept not in options.columns and all(c.meaning != kept for c in columns.values()):
            columns[kept] = Column(kept)
        if records is draft.groups and "nodes" in headers:
            columns["nodes"] = Column("nodes")
        note_columns(draft, headers, columns, prefix)
        if records is draft.links:
            warn_of_chances(draft, cells, columns, options)
        ends = [link.key for link in records] if records is draft.links else ()
        converted = Converter(numerals, False).records(cells, columns, [record.place for record in records], ends)
        records[:] = [Record(key, attributes, place) for (key, _, place), attributes in zip(records, converted)]
    return draft


def label_by_names(draft: Draft, names: Mapping[Any, Any]) -> None:
    """Where no node has a label, another attribute may hold their names. The ids keep working, as aliases."""
    if any("label" in node.attributes for node in draft.nodes):
        return
    for key, attributes, _ in draft.nodes:
        if isinstance(names.get(key), str) and names[key].strip() and _MADE_UP_ID.fullmatch(key):
            attributes["label"], draft.aliases[key] = " ".join(names[key].split()), key  # type: ignore[index]


def name_by_labels(draft: Draft) -> Draft:
    """Name each node by its label. Where that is absent or repeated the id joins in, so no two nodes merge."""
    labels = {key: str(attributes.get("label") or "").strip() for key, attributes, _ in draft.nodes}
    uses: dict[str, int] = {}
    for label in labels.values():
        uses[label] = uses.get(label, 0) + 1
    names, taken = {}, {label for label, count in uses.items() if label and count == 1}
    for key, label in labels.items():
        name = label
        if not label or uses[label] > 1:
            name = f"{label}#{key}" if label else str(key)
            while name in taken:
                name += "#"
            taken.add(name)
        names[key] = name
    draft.aliases = {key: names[key] for key in draft.aliases if key not in taken}
    draft.nodes = [Record(names[key], {**attributes, "label": None}, place) for key, attributes, place in draft.nodes]
    for i, ((u, v), attributes, place) in enumerate(draft.links):
        end_names = {str(u): names[u], str(v): names[v]}
        for key in ("breaker_at", "switch_at"):
            if isinstance(attributes.get(key), list):
                attributes = {**attributes, key: [end_names.get(str(end), end) for end in attributes[key]]}
        if (tail := attributes.get("one_way_from")) is not None:
            attributes = {**attributes, "one_way_from": end_names.get(str(tail), tail)}
        draft.links[i] = Record((names[u], names[v]), attributes, place)
    return draft


def check_ids(draft: Draft) -> Draft:
    """Refuse a node that is declared twice, or a link to one that is not declared."""
    seen = set()
    for key, _, place in watched(draft.nodes):
        if key in seen:
            raise InputError(f"{place}: node {brief(key)} is declared twice; give each node its own id")
        seen.add(key)
    for ends, _, place in draft.links:
        if missing := [end for end in ends if end not in seen]:
            raise InputError(
                f"{place}: the link ends at node {brief(missing[0])}, which is not declared; add that node"
            )
    return draft

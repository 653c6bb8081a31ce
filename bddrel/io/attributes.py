"""From a file's own columns or attribute names to the model's, for every format alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from bddrel.io.cells import Literal, Unreadable, read_flag, read_name, read_names, read_value
from bddrel.io.columns import LINK_VALUES, NODE_VALUES, VAGUE, Column, interpret
from bddrel.io.draft import Draft, Options
from bddrel.io.numerals import Numerals
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located
from bddrel.support.numbers import is_sympy


def convert(raw: Mapping[Any, Any], columns: Mapping[Any, Column], numerals: Numerals, escaped: bool) -> dict[str, Any]:
    """The attributes of one record. ``escaped`` says that names are written as in tables."""
    found = {}
    for header, column in columns.items():
        if (cell := raw.get(header)) is None:
            continue
        try:
            value = _value(cell, column, numerals, escaped)
        except InputError as error:
            if column.meaning in ("x", "y", "pos"):
                continue  # Coordinates only serve pictures.
            raise InputError(f"column {brief(header)}: {error}") from None
        if value is not None:
            found["p" if column.meaning == VAGUE else column.meaning] = value
    return found


def _value(cell: Any, column: Column, numerals: Numerals, escaped: bool) -> Any:
    if isinstance(cell, Unreadable):
        raise InputError(f"it holds {cell.what}; type the value in, with names as text")
    if column.meaning == "pos":
        return cell if isinstance(cell, list | tuple) else None
    if column.meaning in ("x", "y"):
        return numerals.read(cell, True) if isinstance(cell, str) else cell
    if column.meaning in LINK_VALUES:
        value = read_value(cell, column, numerals)
        if column.meaning == VAGUE and value is not None and (is_sympy(value) or value < 0.5):
            raise InputError(f"{brief(cell)} may be the chance of working or of failing; call the column p or q")
        return value
    if column.meaning == "risk_groups":
        return read_names(cell)
    if column.meaning == "directed":
        return read_flag(cell)
    return read_name(str(cell) if isinstance(cell, Literal) else cell) if escaped else cell


def note_columns(draft: Draft, headers: Sequence[Any], columns: Mapping[Any, Column], prefix: str = "") -> None:
    for header in headers:
        meaning = columns[header].meaning if header in columns else None
        if meaning == VAGUE:
            meaning = "p"
            draft.warnings.append(
                f"column {brief(header)} is taken as the chance of working; call it p or q to be sure"
            )
        draft.columns[prefix + str(header)] = meaning


def translate(draft: Draft, options: Options) -> Draft:
    """Give the records of a graph format the model's attribute names."""
    numerals = Numerals(options.decimal)
    kinds = (
        (draft.links, LINK_VALUES | {"risk_groups"}, "", "name"),
        (draft.nodes, NODE_VALUES, "node ", "label"),
        (draft.groups, NODE_VALUES, "group ", "links"),
    )
    for records, allowed, prefix, kept in kinds:
        headers = list(dict.fromkeys(key for record in records for key in record.attributes))
        columns = interpret(headers, options.columns, allowed | {kept} & set(options.columns.values()))
        # Ids in these formats need not be unique, so only the exact attribute names a link.
        if kept in headers and kept not in options.columns and all(c.meaning != kept for c in columns.values()):
            columns[kept] = Column(kept)
        note_columns(draft, headers, columns, prefix)
        for i, (key, raw, place) in enumerate(records):
            with located(place):
                records[i] = Record(key, convert(raw, columns, numerals, False), place)
    return draft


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
    draft.nodes = [Record(names[key], {**own, "label": None}, place) for key, own, place in draft.nodes]
    draft.links = [Record((names[u], names[v]), own, place) for (u, v), own, place in draft.links]
    return draft


def check_ids(draft: Draft) -> Draft:
    """Refuse a node that is declared twice, or a link to one that is not declared."""
    seen = set()
    for key, _, place in draft.nodes:
        if key in seen:
            raise InputError(f"{place}: node {brief(key)} is declared twice; give each node its own id")
        seen.add(key)
    for ends, _, place in draft.links:
        if missing := [end for end in ends if end not in seen]:
            raise InputError(
                f"{place}: the link ends at node {brief(missing[0])}, which is not declared; add that node"
            )
    return draft

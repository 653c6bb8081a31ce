"""SNDlib, native and XML. An installed capacity of 0 means that none is given."""

import re
from collections.abc import Iterator
from typing import Any

from bddrel.io.attributes import check_ids
from bddrel.io.draft import Draft, Options, Row
from bddrel.io.markup import parse_xml
from bddrel.io.numerals import strict_number
from bddrel.io.text import numbered_lines
from bddrel.model.system import Record
from bddrel.support.errors import InputError, located
from bddrel.support.numbers import amount

_COLUMNS: dict[Any, str | None] = {
    "pre-installed capacity": "capacity",
    "routing cost": "unit_cost",
    "setup cost": "cost",
}


def read_sndlib(text: str, options: Options) -> Draft:
    draft, demands = Draft(columns=dict(_COLUMNS), has_degrees=True), list[Row]()
    for section, place, words in _entries(text):
        if section == "NODES":
            if len(words) > 1 and (len(words) != 5 or words[1::3] != ["(", ")"]):
                raise InputError(f"{place}: expected 'name ( x y )'")
            draft.nodes.append(Record(words[0], {"pos": words[2:4]}, place))
        elif section == "LINKS":
            if len(words) < 9 or words[1:5:3] != ["(", ")"]:
                raise InputError(f"{place}: expected 'name ( source target )' and then four figures")
            draft.links.append(_link(words[0], (words[2], words[3]), [words[5], words[7], words[8]], place))
        elif section == "DEMANDS":
            demands.append((place, [*words[2:4], *words[6:8]] if words[1:5:3] == ["(", ")"] else []))
    _add_demands(draft, demands)
    return _without_blanks(check_ids(draft), options)


def read_sndlib_xml(text: str, options: Options) -> Draft:
    root, draft = parse_xml(text), Draft(columns=dict(_COLUMNS))
    if not root.all("networkStructure"):
        raise InputError(f"<{root.tag}> is not GraphML, GEXF or an SNDlib network; save the network in one of those")
    kinds = [nodes.attributes.get("coordinatesType") for nodes in root.all("networkStructure", "nodes")]
    draft.has_degrees = "pixel" not in kinds
    for node in root.all("networkStructure", "nodes", "node"):
        position = [node.text_of("coordinates", axis) for axis in "xy"]
        draft.nodes.append(Record(node.required("id"), {"pos": position}, node.place))
    for link in root.all("networkStructure", "links", "link"):
        figures = [
            link.text_of("preInstalledModule", "capacity"),
            link.text_of("routingCost"),
            link.text_of("setupCost"),
        ]
        draft.links.append(
            _link(link.required("id"), (link.required("source"), link.required("target")), figures, link.place)
        )
    fields = ("source", "target", "demandValue", "maxPathLength")
    _add_demands(
        draft, [(demand.place, [demand.text_of(key) for key in fields]) for demand in root.all("demands", "demand")]
    )
    return _without_blanks(check_ids(draft), options)


def _add_demands(draft: Draft, rows: list[Row]) -> None:
    """Add the demands to the draft. Most questions need none, so faulty demands give only a warning."""
    limited = [place for place, cells in rows if cells[3:] and cells[3] not in (None, "", "UNLIMITED")]
    for place, cells in rows:
        try:
            source, sink, value = cells[:3]
            draft.add_demand((source, sink), amount(strict_number(value or ""), "it"))
        except ValueError:
            draft.demands.clear()
            draft.warnings.append(f"{place}: expected a source, a target and an amount, so the demands are left out")
            return
    if limited:
        draft.warnings.append(
            f"{limited[0]}: {len(limited)} demand(s) limit the length of their paths, which is ignored"
        )


def _link(name: str, ends: tuple[str, str], figures: list[Any], place: str) -> Record:
    with located(place):
        attributes = {str(key): strict_number(figure or "0") for key, figure in zip(_COLUMNS.values(), figures)}
    return Record(ends, {"name": name, **attributes}, place)


def _without_blanks(draft: Draft, options: Options) -> Draft:
    """The draft without the zeros that mean "not given".

    A capacity of 0 is always dropped. A cost of 0 is dropped only if every link has it and the caller has a default.
    """
    unset = [key for key in options.defaults if not any(link.attributes.get(key) for link in draft.links)]
    for i, (ends, attributes, place) in enumerate(draft.links):
        draft.links[i] = Record(
            ends, {k: v for k, v in attributes.items() if v != 0 or k not in ("capacity", *unset)}, place
        )
    return draft


def _entries(text: str) -> Iterator[tuple[str, str, list[str]]]:
    """Each line inside a section, split into words and brackets."""
    section, depth, seen = "", 0, set()
    for place, line in numbered_lines(text):
        words = re.findall(r"[()]|[^\s()]+", line)
        if not words or words[0][0] in "#?":
            continue
        if depth == 0:
            if words[1:2] != ["("] or words[2:] not in ([], [")"]):
                raise InputError(f"{place}: expected a section such as 'NODES ('")
            seen.add(section := words[0])
        elif words != [")"]:
            yield section, place, words
        depth += words.count("(") - words.count(")")
    if depth or not {"NODES", "LINKS"} <= seen:
        raise InputError("it lacks a whole NODES or LINKS section; it may be cut short")

"""EPANET input files. Pumps, check valves and pressure valves are one-way, and a pipe that stays closed is left out."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from bddrel.io.attributes import check_ids
from bddrel.io.draft import Draft, Options, Row
from bddrel.io.numerals import strict_number
from bddrel.io.text import numbered_lines
from bddrel.io.units import KM, Quantity, Unit
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, listing, located, one_of, unknown

Sections = dict[str, list[Row]]
_IN_FEET, _IN_METRES = ("CFS", "GPM", "MGD", "IMGD", "AFD"), ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS", "SI")
_FIELDS = {"JUNCTIONS": 1, "RESERVOIRS": 1, "TANKS": 1, "PIPES": 3, "PUMPS": 3, "VALVES": 3, "DEMANDS": 2, "STATUS": 2}
_OTHERS = """TITLE CONTROLS RULES SOURCES EMITTERS PATTERNS CURVES QUALITY ROUGHNESS ENERGY REACTIONS MIXING REPORT
TIMES OPTIONS COORDINATES VERTICES LABELS BACKDROP TAGS LEAKAGE END"""
# EPANET itself reads only the first four letters.
_SECTIONS = {name[:4]: name for name in (*_FIELDS, *_OTHERS.split())}
_PADDING = re.compile(rb"(?im)^[ \t]*\[END\][^\0]*(?=\0)")


def without_padding(data: bytes) -> bytes:
    """The data without the zeros with which some programs fill the last block of the file."""
    end = _PADDING.search(data, max(0, data.find(b"\0") - 4096)) if b"\0" in data else None
    return data[: end.end()] if end else data


def read_epanet(text: str, options: Options) -> Draft:
    draft = Draft(directed=False)
    sections = _sections(text, draft)
    if sections["CONDUITS"]:
        raise InputError("this is a SWMM model, not an EPANET one; save its conduits as a table")
    flow, multiplier = "GPM", 1
    for place, words in sections["OPTIONS"]:
        if words[0].upper().startswith("UNIT") and words[1:]:
            flow = words[1].upper()
        elif words[2:] and words[0].upper().startswith("DEMA") and words[1].upper().startswith("MULT"):
            multiplier = _multiplier(words, 2, place)
    one_of("the EPANET option UNITS", flow, _IN_FEET + _IN_METRES)
    draft.columns = {"pipe length (km)": "length", f"base demand ({flow})": "load"}
    draft.columns |= {"reservoirs, tanks and inflows": "is_source", "pumps, check and pressure valves": "one_way_from"}
    draft.nodes = list(_nodes(sections, multiplier))
    _add_links(draft, sections, KM["ft" if flow in _IN_FEET else "m"], options.keep_closed)
    return draft


def _nodes(sections: Sections, multiplier: Any) -> Iterator[Record]:
    spots, listed = {words[0]: words[1:3] for _, words in sections["COORDINATES"]}, defaultdict[str, Any](int)
    known = {words[0] for section in ("JUNCTIONS", "RESERVOIRS", "TANKS") for _, words in sections[section]}
    for place, words in sections["DEMANDS"]:
        if words[0] in known:
            listed[words[0]] += _number(words, 1, place)
        elif words[0].upper().startswith("MULT"):
            multiplier = _multiplier(words, 1, place)
        else:
            raise InputError(f"{place}: {unknown('junction', words[0], known)}")
    for section, kind in {"JUNCTIONS": None, "RESERVOIRS": "reservoir", "TANKS": "tank"}.items():
        for place, words in sections[section]:
            # [DEMANDS] replaces the demand that is given with the junction.
            load = 0 if kind else listed.get(words[0], _number(words, 2, place)) * multiplier
            source = {"is_source": True, "source_kind": kind or "inflow"} if kind or load < 0 else {}
            yield Record(words[0], {"pos": spots.get(words[0]), **source} | ({"load": load} if load > 0 else {}), place)


def _add_links(draft: Draft, sections: Sections, km: Any, keep_closed: bool) -> None:
    names = [words[0] for section in ("PIPES", "PUMPS", "VALVES") for _, words in sections[section]]
    statuses, settings, closed = _statuses(sections, names), _settings(sections), list[Record]()
    for section in ("PIPES", "PUMPS", "VALVES"):
        for place, words in sections[section]:
            name, last = words[0], words[-1].upper() if section == "PIPES" and len(words) > 6 else ""
            length = Quantity(_number(words, 3, place) * km if section == "PIPES" else 0, Unit(length="km"))
            link, status = (
                Record((words[1], words[2]), {"name": name, "length": length}, place),
                statuses.get(name, last),
            )
            # A valve that is held open regulates nothing, and lets water back.
            regulates = status != "OPEN" or settings[name] - {"OPEN", "CLOSED"}
            is_pressure_valve = section == "VALVES" and "".join(words[4:5]).upper() in ("PRV", "PSV") and regulates
            if section == "PUMPS" or last == "CV" or is_pressure_valve:
                link = link._replace(attributes={**link.attributes, "one_way_from": words[1]})
            elif section == "PIPES" and status == "CLOSED" and not settings[name] - {"CLOSED"}:
                closed.append(link)
            draft.lumped.update([name] * (section != "PIPES"))
            draft.links.append(link)
    check_ids(draft)
    if closed and not keep_closed:
        gone = {link.place for link in closed}
        draft.links = [link for link in draft.links if link.place not in gone]
        draft.warnings.append(
            f"{closed[0].place}: {len(closed)} closed pipe(s) that no control or rule opens are left out "
            f"({listing((link.attributes['name'] for link in closed), 3)}); to count them as backups, give "
            "keep_closed=True"
        )


def _statuses(sections: Sections, names: Sequence[str]) -> dict[str, str]:
    statuses, known = dict[str, str](), set(names)
    for place, (first, *last, status) in sections["STATUS"]:
        if not last and first not in known:
            raise InputError(f"{place}: {unknown('link', first, known)}")
        if last:  # A range of links, by number or else alphabetical.
            key: Any = (lambda name: int(name) if name.isdecimal() else -1) if (first + last[0]).isdecimal() else str
            statuses |= {name: status.upper() for name in names if key(first) <= key(name) <= key(last[0])}
        else:
            statuses[first] = status.upper()
    return statuses


def _settings(sections: Sections) -> dict[str, set[str]]:
    """What controls and rules may set each link to."""
    settings, acts = defaultdict[str, set[str]](set), False
    for _, words in sections["CONTROLS"]:
        if words[2:] and words[-1].upper() != "DISABLED":
            settings[words[1]].add(words[2].upper())
    for _, words in sections["RULES"]:
        acts = words[0].upper() in ("THEN", "ELSE") or (acts and words[0].upper() == "AND")
        if acts and words[3:]:
            settings[words[2]].add(words[-1].upper())
    return settings


def _sections(text: str, draft: Draft) -> Sections:
    sections, section, doubted = defaultdict[str, list[Row]](list), "", ""
    for place, line in numbered_lines(text):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|(\S+)', line.partition(";")[0])]
        if words and words[0].startswith("["):
            title = words[0].strip("[]").upper()
            section = known if (known := _SECTIONS.get(title[:4], "")).startswith(title) else title
            doubted = "" if section in _SECTIONS.values() else place
            if section == "END":
                break
        elif words:
            if len(words) < _FIELDS.get(section, 0):
                raise InputError(
                    f"{place}: a line of EPANET's [{section}] needs more fields than {brief(line.strip())}"
                )
            if doubted:
                draft.warnings.append(
                    f"{doubted}: its lines are ignored: {unknown('section', section, _SECTIONS.values())}"
                )
            sections[section].append((place, words))
            doubted = ""
    return sections


def _multiplier(words: Any, column: int, place: str) -> Any:
    if (multiplier := _number(words, column, place)) <= 0:
        raise InputError(f"{place}: the demand multiplier must be above 0")
    return multiplier


def _number(words: Any, column: int, place: str) -> Any:
    with located(place):
        return strict_number(words[column]) if column < len(words) else 0

"""EPANET input files. Every pipe, pump and valve is a two-way link, whatever its initial status."""

import re
from collections import defaultdict
from typing import Any

from bddrel.io.attributes import check_ids
from bddrel.io.draft import Draft, Options, Row
from bddrel.io.numerals import strict_number
from bddrel.io.text import numbered_lines
from bddrel.io.units import KM, Quantity, Unit
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located, one_of

_IN_FEET, _IN_METRES = ("CFS", "GPM", "MGD", "IMGD", "AFD"), ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS", "SI")
_FIELDS = {"JUNCTIONS": 1, "RESERVOIRS": 1, "TANKS": 1, "PIPES": 3, "PUMPS": 3, "VALVES": 3, "DEMANDS": 2}


def read_epanet(text: str, _: Options) -> Draft:
    sections = _sections(text)
    if sections["CONDUITS"]:
        raise InputError("this is a SWMM model, not an EPANET one; save its conduits as a table")
    flow = next(
        (words[1].upper() for _, words in sections["OPTIONS"][::-1] if words[0].upper() == "UNITS" and words[1:]), "GPM"
    )
    one_of("the EPANET option UNITS", flow, _IN_FEET + _IN_METRES)
    km, draft = KM["ft" if flow in _IN_FEET else "m"], Draft(directed=False)
    draft.columns = {"pipe length (km)": "length", f"base demand ({flow})": "load", "reservoirs and tanks": "is_source"}
    spots, listed = {words[0]: words[1:3] for _, words in sections["COORDINATES"]}, defaultdict[str, Any](int)
    for place, words in sections["DEMANDS"]:
        listed[words[0]] += _number(words, 1, place)
    for section in ("JUNCTIONS", "RESERVOIRS", "TANKS"):
        for place, words in sections[section]:
            attributes: dict[str, Any] = {"pos": spots.get(words[0])}
            if section != "JUNCTIONS":
                attributes["is_source"] = True
            elif (load := listed.get(words[0], _number(words, 2, place))) > 0:  # [DEMANDS] replaces the junction's own.
                attributes["load"] = load
            draft.nodes.append(Record(words[0], attributes, place))
    for section in ("PIPES", "PUMPS", "VALVES"):
        for place, words in sections[section]:
            length = Quantity(_number(words, 3, place) * km if section == "PIPES" else 0, Unit(length="km"))
            draft.links.append(Record((words[1], words[2]), {"name": words[0], "length": length}, place))
    return check_ids(draft)


def _sections(text: str) -> dict[str, list[Row]]:
    sections, section = defaultdict[str, list[Row]](list), ""
    for place, line in numbered_lines(text):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|(\S+)', line.partition(";")[0])]
        if words and words[0].startswith("["):
            section = words[0].strip("[]").upper()
            section = f"{section}S" if f"{section}S" in (*_FIELDS, "COORDINATES", "OPTIONS") else section
            if section == "END":
                break
        elif words:
            if len(words) < _FIELDS.get(section, 0):
                raise InputError(
                    f"{place}: a line of EPANET's [{section}] needs more fields than {brief(line.strip())}"
                )
            sections[section].append((place, words))
    return sections


def _number(words: Any, column: int, place: str) -> Any:
    with located(place):
        return strict_number(words[column]) if column < len(words) else 0

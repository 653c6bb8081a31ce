"""DIMACS maximum-flow problems. The source and the sink get those words as their labels."""

import re

from bddrel.io.attributes import check_ids
from bddrel.io.draft import Draft, Options
from bddrel.io.numerals import strict_number
from bddrel.io.text import numbered_lines
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located

_LINE = re.compile(r"p max (\d{1,12}) (\d{1,12})|n (\d{1,12}) ([st])|a (\d{1,12}) (\d{1,12}) (\S+)", re.ASCII)


def read_dimacs(text: str, _: Options) -> Draft:
    draft, arcs = Draft(directed=True, columns={"arc capacity": "capacity"}), None
    for place, line in numbered_lines(text):
        line = " ".join(line.split())
        if not line or line[0] == "c":
            continue
        with located(place):
            match = _LINE.fullmatch(line)
            if not match or (line[0] == "p") != (arcs is None):
                raise InputError(f"expected one 'p max N M', then 'n ID s|t' or 'a U V CAPACITY', not {brief(line)}")
            if line[0] == "p":
                draft.number_nodes(int(match[1]), place)
                arcs = int(match[2])
            elif line[0] == "a":
                ends = str(int(match[5])), str(int(match[6]))
                draft.links.append(Record(ends, {"capacity": strict_number(match[7])}, place))
            elif 1 <= int(match[3]) <= len(draft.nodes):
                label = "source" if match[4] == "s" else "sink"
                draft.nodes[int(match[3]) - 1] = Record(str(int(match[3])), {"label": label}, place)
            else:
                raise InputError(f"there is no node {match[3]}; nodes run from 1 to {len(draft.nodes)}")
    if arcs != len(draft.links):
        raise InputError(f"it declares {arcs or 'no'} arcs but holds {len(draft.links)}; it may be cut short")
    return check_ids(draft)

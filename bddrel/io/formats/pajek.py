"""Pajek. networkx's parser skips lists of arcs, and fails on vertices that are only counted."""

import re

from bddrel.io.attributes import check_ids, name_by_labels, translate
from bddrel.io.draft import Draft, Options
from bddrel.io.text import numbered_lines
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located

_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist")


def read_pajek(text: str, options: Options) -> Draft:
    draft, section, networks = Draft(), "", 0
    for place, line in numbered_lines(text):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        if not words or line.lstrip().startswith("%"):
            continue
        with located(place):
            if words[0].startswith("*"):
                section = words[0].lower()
                if section == "*vertices" and not networks:
                    draft.number_nodes(int(_number([*words, ""][1])), place)
                    networks = 1
                elif section not in (*_LINKS, "*network"):
                    raise InputError(
                        f"Pajek's {brief(words[0])} is not read here; save one network with *Edges or *Arcs"
                    )
            elif section == "*vertices":
                if not 1 <= (number := int(_number(words[0]))) <= len(draft.nodes):
                    raise InputError(f"there is no vertex {number}; they run from 1 to {len(draft.nodes)}")
                own = {"label": [*words, None][1], "pos": words[2:4]} | _pairs(words[5:])
                draft.nodes[number - 1] = Record(str(number), own, place)
            elif section in _LINKS and (len(words) > 1 or section.endswith("list")):
                listed = section.endswith("list")
                own = {} if listed else dict(zip(["weight"], words[2:3])) | _pairs(words[3:])
                for head in words[1:] if listed else words[1:2]:
                    draft.links.append(
                        Record((_number(words[0]), _number(head)), own | {"directed": "arcs" in section}, place)
                    )
            else:
                raise InputError(f"expected a Pajek section such as *Vertices, or a link, not {brief(line)}")
    return name_by_labels(translate(check_ids(draft), options))


def _number(word: str) -> str:
    if not re.fullmatch(r"[0-9]{1,12}", word):
        raise InputError(f"{brief(word)} is not the number of a Pajek vertex")
    return str(int(word))


def _pairs(words: list[str]) -> dict[str, str]:
    """Attributes as networkx writes them. Pajek's own short keys, such as p for a pattern, are about drawing."""
    pairs = zip(words[::2], words[1::2])
    return {
        key: value
        for key, value in pairs
        if len(key) > 4
        or key in ("mttf", "mttr", "cost", "name", "load")
        or (key in ("p", "q") and value.startswith("0."))
    }

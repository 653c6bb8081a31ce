"""Pajek. networkx's parser skips lists of arcs, and fails on vertices that are only counted."""

import re
from itertools import takewhile
from typing import Any

from bddrel.io.attributes import check_ids, name_by_labels, translate
from bddrel.io.draft import Draft, Options
from bddrel.io.text import numbered_lines
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located

_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist")
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")
# Pajek's keys for drawing. It also uses p for a line's pattern, and q for a diamond's proportions.
_DRAWING = {"s_size", "x_fact", "y_fact", "phi", "r", "ic", "bc", "bw", "lc", "la", "lr", "lphi", "fos", "font", "url"}
_DRAWING |= {"w", "c", "s", "a", "ap", "l", "lp", "h1", "h2", "a1", "k1", "a2", "k2", "id", "x", "y"}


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
                draft.nodes[number - 1] = Record(str(number), _vertex(words[1:], place, draft), place)
            elif section in _LINKS and (len(words) > 1 or section.endswith("list")):
                listed = section.endswith("list")
                weight = list(takewhile(_is_number, words[2:3]))
                attributes = {} if listed else dict(zip(["weight"], weight)) | _pairs(words[2 + len(weight) :])
                for head in words[1:] if listed else words[1:2]:
                    draft.links.append(
                        Record((_number(words[0]), _number(head)), attributes | {"directed": "arcs" in section}, place)
                    )
            else:
                raise InputError(f"expected a Pajek section such as *Vertices, or a link, not {brief(line)}")
    return name_by_labels(translate(check_ids(draft), options))


def _number(word: str) -> str:
    if not re.fullmatch(r"[0-9]{1,12}", word):
        raise InputError(f"{brief(word)} is not the number of a Pajek vertex")
    return str(int(word))


def _vertex(words: list[str], place: str, draft: Draft) -> dict[str, Any]:
    """A label, up to three coordinates and a shape, each if it is there, and then keys with values."""
    position = list(takewhile(_is_number, words[1:4]))
    rest = words[1 + len(position) :]
    shape = rest.pop(0).lower() if rest and (len(rest) % 2 or rest[0].lower() in _SHAPES) else ""
    attributes = _pairs(rest)
    drawn = shape == "diamond" or not _DRAWING.isdisjoint(
        key.lower() for key in rest[::2] if key not in ("id", "x", "y")
    )
    if (
        drawn
        and attributes.pop("q", None) is not None
        and not any("vertex's q" in warning for warning in draft.warnings)
    ):
        draft.warnings.append(
            f"{place}: to Pajek a drawn vertex's q is its shape, so it is ignored; call a chance unavailability"
        )
    return {"label": [*words, None][0], "pos": position[:2]} | attributes


def _pairs(words: list[str]) -> dict[str, str]:
    """Attributes as networkx writes them, without those that are about drawing."""
    pairs = zip(words[::2], words[1::2])
    return {key: value for key, value in pairs if key.lower() not in _DRAWING and (key != "p" or not value.isalpha())}


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", word))

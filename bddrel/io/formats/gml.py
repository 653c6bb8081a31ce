"""GML. networkx's parser refuses repeated labels and undeclared parallel links, and reads 1e-15 as 1."""

import html
import re
from html.entities import html5
from typing import Any, NamedTuple

from bddrel.io.attributes import check_ids, label_by_names, name_by_labels, translate
from bddrel.io.cells import Literal, read_flag
from bddrel.io.draft import MOST_DEPTH, Draft, Options
from bddrel.io.drawings import as_drawn, without_frames
from bddrel.model.network import group_records
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located
from bddrel.support.limits import watched

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]"\n]|[^\s\[\]"]+')
_ESCAPING_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|' + _TOKEN.pattern)
_KEY = re.compile(r"[^\W\d][\w.-]*")


class _Entry(NamedTuple):
    key: str
    value: Any  # Text, or a list of entries.
    line: int


def read_gml(text: str, options: Options) -> Draft:
    try:
        top = _parse(text, _TOKEN)
    except InputError:
        if '\\"' not in text:
            raise
        top = _parse(text, _ESCAPING_TOKEN)  # GML has no backslash escapes, but some programs write them.
    graphs = [entry.value for entry in top if entry.key == "graph" and isinstance(entry.value, list)]
    if len(graphs) != 1:
        raise InputError(f"it holds {len(graphs)} 'graph [ ... ]' blocks; a GML file needs exactly one")
    draft, frames = Draft(directed=False), set()
    drawn = any(entry.key == "Creator" and entry.value == "yFiles" for entry in top)
    for key, value, line in watched(sorted(graphs[0], key=lambda entry: entry.key != "directed")):
        with located(place := f"line {line}"):
            if key == "directed":
                draft.directed = read_flag(value)
            elif key == "time_unit":
                draft.time_unit = str(value)
            elif key == "risk_groups":
                for name, attributes, _ in group_records(_attributes(value)):
                    members = attributes.get("links", [])
                    draft.groups.append(
                        Record(
                            name, {**attributes, "links": members if isinstance(members, list) else [members]}, place
                        )
                    )
            elif key in ("node", "edge"):
                attributes = _attributes(value)
                ids = [attributes.pop(part, None) for part in (["id"] if key == "node" else ["source", "target"])]
                if not all(isinstance(one, str) for one in ids):
                    raise InputError("a node needs one id, and an edge one source and one target")
                looks = looks if isinstance(looks := attributes.pop("graphics", {}), dict) else {}
                if key == "node":
                    frames |= {str(ids[0])} if attributes.get("isGroup") == "1" else set()
                    draft.nodes.append(
                        Record(
                            str(ids[0]),
                            attributes | ({"pos": [looks.get("x"), looks.get("y")]} if looks else {}),
                            place,
                        )
                    )
                    continue
                ends, directed = (str(ids[0]), str(ids[1])), bool(draft.directed)
                if drawn and directed:
                    heads = (
                        looks.get(f"{end}Arrow", "standard" if looks.get("arrow") in (word, "both") else None)
                        for end, word in (("source", "first"), ("target", "last"))
                    )
                    ends, directed = as_drawn(ends, *heads)
                draft.links.append(Record(ends, {"directed": directed} | attributes, place))
    draft.directed = None if draft.links else draft.directed
    label_by_names(
        without_frames(check_ids(draft), frames), {key: attributes.get("name") for key, attributes, _ in draft.nodes}
    )
    return name_by_labels(translate(draft, options))


def _attributes(entries: Any) -> dict[str, Any]:
    """The entries as a dict. A repeated key gives a list, which is how networkx writes lists."""
    if not isinstance(entries, list):
        raise InputError("expected '[' after node, edge or risk_groups")
    found: dict[str, list[Any]] = {}
    for key, value, _ in entries:
        found.setdefault(key, []).append(_attributes(value) if isinstance(value, list) else value)
    return {
        key: values[0] if len(values) == 1 else [value for value in values if value != "_networkx_list_start"]
        for key, values in found.items()
    }


def _text(quoted: str, tokens: re.Pattern[str]) -> str:
    """The text of a quoted string. An entity needs its semicolon, so that R&regional keeps its letters."""
    text = re.sub(r'\\(["\\])', r"\1", quoted[1:-1]) if tokens is _ESCAPING_TOKEN else quoted[1:-1]
    return re.sub(r"&(#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,32});", _entity, text)


def _entity(match: re.Match[str]) -> str:
    return html.unescape(match[0]) if match[1][0] == "#" or f"{match[1]};" in html5 else match[0]


def _parse(text: str, tokens: re.Pattern[str]) -> list[_Entry]:
    stack: list[list[_Entry]] = [[]]
    key, line = None, 1
    for match in watched(tokens.finditer(text)):
        token = match[0]
        if token[0] in "\n#":
            pass
        elif token == "]" and key is None and len(stack) > 1:
            stack.pop()
        elif key is None and _KEY.fullmatch(token):
            key = token
        elif key is None or token in ']"':
            raise InputError(f"line {line}: unexpected {brief(token)}; check the brackets and quotes")
        else:
            value = [] if token == "[" else _text(token, tokens) if token[0] == '"' else Literal(token)
            stack[-1].append(_Entry(key, value, line))
            key = None
            if isinstance(value, list):
                stack.append(value)
            if len(stack) > MOST_DEPTH:
                raise InputError(f"line {line}: it is nested deeper than the limit of {MOST_DEPTH}")
        line += token.count("\n")
    if key is not None or len(stack) > 1:
        raise InputError(f"line {line}: the file ends before its brackets close; it may be cut short")
    return stack[0]

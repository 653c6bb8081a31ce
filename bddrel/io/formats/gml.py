"""GML. networkx's parser refuses repeated labels and undeclared parallel links, and reads 1e-15 as 1."""

import html
import re
from typing import Any, NamedTuple

from bddrel.io.attributes import check_ids, name_by_labels, translate
from bddrel.io.cells import Literal, read_flag
from bddrel.io.draft import MOST_DEPTH, Draft, Options
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]"\n]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")


class _Entry(NamedTuple):
    key: str
    value: Any  # Text, or a list of entries.
    line: int


def read_gml(text: str, options: Options) -> Draft:
    graphs = [entry.value for entry in _parse(text) if entry.key == "graph" and isinstance(entry.value, list)]
    if len(graphs) != 1:
        raise InputError(f"it holds {len(graphs)} 'graph [ ... ]' blocks; a GML file needs exactly one")
    draft = Draft(directed=False)
    for key, value, line in graphs[0]:
        with located(place := f"line {line}"):
            if key == "directed":
                draft.directed = read_flag(value)
            elif key in ("node", "edge"):
                own = _attributes(value)
                ids = [own.pop(part, None) for part in (["id"] if key == "node" else ["source", "target"])]
                if not all(isinstance(one, str) for one in ids):
                    raise InputError("a node needs one id, and an edge one source and one target")
                if key == "node":
                    draft.nodes.append(Record(str(ids[0]), own, place))
                else:
                    draft.links.append(Record((str(ids[0]), str(ids[1])), own, place))
    return name_by_labels(translate(check_ids(draft), options))


def _attributes(entries: Any) -> dict[str, Any]:
    """A repeated key gives a list, which is how networkx writes one."""
    if not isinstance(entries, list):
        raise InputError("expected '[' after node or edge")
    found: dict[str, list[Any]] = {}
    for key, value, _ in entries:
        if key == "graphics" and isinstance(value, list):
            found["pos"] = [inner.value for inner in value if inner.key in ("x", "y")]
        else:
            found.setdefault(key, []).append(value)
    return {key: values[0] if len(values) == 1 else values for key, values in found.items()}


def _parse(text: str) -> list[_Entry]:
    stack: list[list[_Entry]] = [[]]
    key, line = None, 1
    for match in _TOKEN.finditer(text):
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
            value = [] if token == "[" else html.unescape(token[1:-1]) if token[0] == '"' else Literal(token)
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

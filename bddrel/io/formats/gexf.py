"""GEXF. networkx's reader expands XML entities, and makes two links of a mutual one."""

import re
from typing import Any

from bddrel.io.attributes import check_ids, name_by_labels, translate
from bddrel.io.cells import Literal
from bddrel.io.draft import Draft, Options
from bddrel.io.drawings import without_frames
from bddrel.io.markup import Element, parse_xml
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief
from bddrel.support.limits import watched

_NUMERIC = ("integer", "long", "float", "double", "short", "bigdecimal")
_ITEM = re.compile(r"""\s*+(?:"((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)'|([^,]+))""")


def read_gexf(text: str, options: Options) -> Draft:
    graphs = parse_xml(text).all("graph")
    if len(graphs) != 1:
        raise InputError(f"it holds {len(graphs)} <graph> elements; a GEXF file needs exactly one")
    graph, draft = graphs[0], Draft()
    declared: dict[str, dict[str, Element]] = {"node": {}, "edge": {}}
    for block in graph.all("attributes"):
        declared.setdefault(block.required("class"), {}).update({a.required("id"): a for a in block.all("attribute")})
    frames = set[str | None]()
    for node in watched(graph.inside("node")):
        attributes = _values(node, declared["node"], "label")
        for spot in node.all("position"):
            attributes["pos"] = [spot.attributes.get(axis) for axis in "xy"]
        frames |= {node.required("id")} if node.all("nodes") else {node.attributes.get("pid")}
        draft.nodes.append(Record(node.required("id"), attributes, node.place))
    for edge in watched(graph.inside("edge")):
        kind = edge.attributes.get("type", graph.attributes.get("defaultedgetype", "undirected"))
        attributes = {"directed": kind} | _values(edge, declared["edge"], "weight")
        draft.links.append(Record((edge.required("source"), edge.required("target")), attributes, edge.place))
    if graph.attributes.get("mode") == "dynamic":
        draft.warnings.append("the graph changes over time; all its nodes and links are read as present at once")
    return name_by_labels(translate(without_frames(check_ids(draft), frames), options))


def _values(element: Element, declared: dict[str, Element], inline: str) -> dict[str, Any]:
    texts = {key: default.text for key, attribute in declared.items() for default in attribute.all("default")}
    for value in element.all("attvalues", "attvalue"):
        if (key := value.attributes.get("for", value.attributes.get("id", ""))) not in declared:
            raise InputError(f"{value.place}: the attribute {brief(key)} is not declared; add an <attribute> for it")
        texts[key] = value.required("value")
    return {
        **{key: text for key, text in element.attributes.items() if key == inline},
        **{
            declared[key].attributes.get("title", key): _typed(text, declared[key].attributes.get("type", ""))
            for key, text in texts.items()
        },
    }


def _typed(text: str, kind: str) -> Any:
    """An attribute's value in its declared type. A list is written [a, 'b, c'] from version 1.3, and a|b before."""
    if kind.startswith("list") and (text := text.strip())[:1] + text[-1:] == "[]":
        items = (
            re.sub(r"\\(.)", r"\1", double + single) or bare.strip()
            for double, single, bare in _ITEM.findall(text[1:-1])
        )
        return list(filter(None, items))
    return Literal(text) if kind in _NUMERIC else text

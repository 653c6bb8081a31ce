"""GraphML. networkx's reader merges edges that share an id, and skips the defaults of keys."""

from typing import Any

from bddrel.io.attributes import check_ids, label_by_names, name_by_labels, translate
from bddrel.io.cells import Literal, read_flag
from bddrel.io.draft import Draft, Options
from bddrel.io.drawings import as_drawn, without_frames
from bddrel.io.markup import Element, parse_xml
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located, one_of
from bddrel.support.limits import watched

_NUMERIC = ("int", "long", "float", "double")


def read_graphml(text: str, options: Options) -> Draft:
    root = parse_xml(text)
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise InputError(f"it holds {len(graphs)} <graph> elements; a GraphML file needs exactly one")
    keys = {key.required("id"): key for key in root.all("key")}
    defaults = {tag: _defaults(keys, tag) for tag in ("node", "edge")}
    draft, names, frames = Draft(), {}, set()
    for graph in graphs:
        if odd := graph.all("hyperedge") + graph.all("edge", "graph"):
            raise InputError(
                f"{odd[0].place}: hyperedges, and graphs inside edges, have no meaning here; flatten the graph"
            )
        with located(graph.place):
            one_of(
                "edgedefault", default := graph.attributes.get("edgedefault", "undirected"), ("directed", "undirected")
            )
        for node in watched(graph.all("node")):
            key, attributes = node.required("id"), defaults["node"] | _data(node, keys)
            drawn = [label.text for data in node.all("data") for label in data.inside("NodeLabel") if label.text]
            names[key] = next(iter(drawn), attributes.get("name"))
            for shape in (shape for data in node.all("data") for shape in data.inside("Geometry")):
                attributes.setdefault(
                    "pos", [shape.attributes.get("x"), f"-{shape.attributes.get('y')}".replace("--", "")]
                )
            graphs += node.all("graph")
            frames |= {key} if node.all("graph") or "yfiles.foldertype" in node.attributes else set()
            draft.nodes.append(Record(key, attributes, node.place))
        for edge in watched(graph.all("edge")):
            ends, attributes = (edge.required("source"), edge.required("target")), defaults["edge"] | _data(edge, keys)
            with located(edge.place):
                directed = read_flag(edge.attributes.get("directed", default == "directed"))
            for arrows in (arrows for data in edge.all("data") for arrows in data.inside("Arrows") if directed):
                ends, directed = as_drawn(ends, arrows.attributes.get("source"), arrows.attributes.get("target", ""))
            draft.links.append(Record(ends, {"directed": directed} | attributes, edge.place))
    draft.directed = None if draft.links else graphs[0].attributes.get("edgedefault") == "directed"
    label_by_names(without_frames(check_ids(draft), frames), names)
    return name_by_labels(translate(draft, options))


def _entry(key: Element, text: str) -> tuple[str, Any]:
    name = key.attributes.get("attr.name", key.required("id"))
    return name, Literal(text) if key.attributes.get("attr.type") in _NUMERIC else text


def _defaults(keys: dict[str, Element], tag: str) -> dict[str, Any]:
    usable = [key for key in keys.values() if key.attributes.get("for", "all") in (tag, "all")]
    return dict(_entry(key, default.text) for key in usable for default in key.all("default"))


def _data(element: Element, keys: dict[str, Element]) -> dict[str, Any]:
    for data in element.all("data"):
        if (name := data.required("key")) not in keys:
            raise InputError(f"{data.place}: the key {brief(name)} is not declared; add a <key> for it")
    return dict(_entry(keys[data.required("key")], data.text) for data in element.all("data"))

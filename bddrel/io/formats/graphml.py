"""GraphML. networkx's reader merges edges that share an id, and skips the defaults of keys."""

from typing import Any

from bddrel.io.attributes import check_ids, name_by_labels, translate
from bddrel.io.cells import Literal, read_flag
from bddrel.io.draft import Draft, Options
from bddrel.io.markup import Element, parse_xml
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located, one_of

_NUMERIC = ("int", "long", "float", "double")


def read_graphml(text: str, options: Options) -> Draft:
    root = parse_xml(text)
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise InputError(f"it holds {len(graphs)} <graph> elements; a GraphML file needs exactly one")
    if odd := graphs[0].all("hyperedge") + graphs[0].all("node", "graph"):
        raise InputError(f"{odd[0].place}: hyperedges and nested graphs have no meaning here; flatten the graph")
    keys = {key.required("id"): key for key in root.all("key")}

    def entry(key: Element, text: str) -> tuple[str, Any]:
        name = key.attributes.get("attr.name", key.required("id"))
        return name, Literal(text) if key.attributes.get("attr.type") in _NUMERIC else text

    def records(tag: str) -> list[Record]:
        usable = [key for key in keys.values() if key.attributes.get("for", "all") in (tag, "all")]
        defaults, found = dict(entry(key, own.text) for key in usable for own in key.all("default")), []
        for element in graphs[0].all(tag):
            own = dict(defaults)
            for data in element.all("data"):
                if (name := data.required("key")) not in keys:
                    raise InputError(f"{data.place}: the key {brief(name)} is not declared; add a <key> for it")
                own.update([entry(keys[name], data.text)])
            ids = element.required("id") if tag == "node" else (element.required("source"), element.required("target"))
            found.append(Record(ids, own, element.place))
        return found

    default = graphs[0].attributes.get("edgedefault", "undirected")
    with located(graphs[0].place):
        one_of("edgedefault", default, ("directed", "undirected"))
    directed = None
    for edge in graphs[0].all("edge"):
        with located(edge.place):
            own = read_flag(edge.attributes.get("directed", default == "directed"))
            if directed not in (None, own):
                raise InputError("some edges are directed and some are not; write a two-way link as two directed ones")
            directed = own
    draft = Draft(records("node"), records("edge"), directed=default == "directed" if directed is None else directed)
    return name_by_labels(translate(check_ids(draft), options))

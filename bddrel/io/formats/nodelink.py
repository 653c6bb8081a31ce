"""networkx's node-link JSON, both ways. Names keep their JSON type, and a list is a tuple."""

import json
import math
import numbers
import re
from dataclasses import replace
from typing import Any

from bddrel.io.attributes import check_ids, translate
from bddrel.io.cells import Literal, read_flag, read_value, write_value
from bddrel.io.columns import Column
from bddrel.io.draft import MOST_DEPTH, Draft, Options
from bddrel.io.formats.geojson import read_geojson
from bddrel.io.formats.pandapower import read_pandapower, tables_in_json
from bddrel.io.numerals import Numerals, strict_number
from bddrel.io.symbols import declarations, symbol_of
from bddrel.model.attributes import FIGURES
from bddrel.model.devices import FITTINGS
from bddrel.model.laws.proof_tests import ProofTested
from bddrel.model.laws.transitions import Transitions
from bddrel.model.network import group_records, stated_demands
from bddrel.model.system import Record, System
from bddrel.support.errors import InputError, brief, located, many
from bddrel.support.limits import checkpoint, reserve, watched
from bddrel.support.numbers import amount

# Version 2 adds the unit of time, loads, customers and sources. Version 3 adds symbols, links that never fail,
# generating units, demands, one-way links and devices. Version 4 adds what `needs_version_4` lists.
VERSIONS = ("1", "2", "3", "4")
_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.?)*+"?|[^"\[\]{}]++)*+(?:([\[{])|([\]}])|\Z)', re.DOTALL)


def read_json(text: str, options: Options) -> Draft:
    document = parse_json(text)
    if isinstance(document, dict) and "pandapowerNet" in (document.get("_class"), document.get("_module")):
        return read_pandapower(tables_in_json(document, parse_json), options)
    if isinstance(document, dict) and document.get("type") == "FeatureCollection":
        return read_geojson(document, options)
    edges = document.get("edges", document.get("links")) if isinstance(document, dict) else None
    if not isinstance(edges, list) or not isinstance(document.get("nodes", []), list):
        raise InputError('this is not node-link JSON; it needs a list of "nodes" and one of "edges" or "links"')
    graph = document["graph"] if isinstance(document.get("graph"), dict) else {}
    if (version := str(graph.get("bddrel_format", 1)).removesuffix(".0")) not in VERSIONS:
        raise InputError(f"it is in format {brief(graph['bddrel_format'])}, from a newer bddrel; upgrade to read it")
    if version >= "3":
        if not isinstance(declared := graph.get("symbols", {}), dict):
            raise InputError(f'its "symbols" must look like {{"lambda": "positive"}}, not {brief(declared)}')
        options = replace(
            options, symbols={**options.symbols, **{name: symbol_of(name, declared[name]) for name in declared}}
        )
    draft = Draft(
        directed=read_flag(document["directed"]) if "directed" in document else None,
        time_unit=str(graph.get("time_unit", "")),
    )
    for number, node in watched(enumerate(document.get("nodes", []), 1)):
        with located(place := f"node {number}"):
            (key,), attributes = _split(node, "id")
            draft.nodes.append(
                Record(
                    key, {"label": attributes.pop("name"), **attributes} if "name" in attributes else attributes, place
                )
            )
    for number, edge in watched(enumerate(edges, 1)):
        with located(place := f"link {number}"):
            ends, attributes = _split(edge, "source", "target")
            attributes |= {key: _name(attributes[key]) for key in FITTINGS[:3] if isinstance(attributes.get(key), list)}
            draft.links.append(
                Record(
                    ends,
                    attributes | {"name": _name(attributes["name"])} if attributes.get("name") else attributes,
                    place,
                )
            )
    if document.get("multigraph") is False:
        _merge_repeats(draft)
    groups = graph.get("risk_groups")
    if isinstance(groups, list):
        groups = {name: attributes for (name,), attributes in (_split(group, "id") for group in groups)}
    for name, group, _ in group_records(groups):
        with located(place := f"risk group {brief(name)}"):
            members = {key: [*map(_name, many(f"its {key}", group[key]))] for key in ("links", "nodes") if key in group}
            draft.groups.append(Record(name, {**group, "links": [], **members}, place))
    if version >= "3":
        _add_own(draft, graph)
    else:  # As TopoHub writes them.
        nested = graph["demands"] if isinstance(graph.get("demands"), dict) else {}
        pairs = [((u, v), x) for u, sinks in nested.items() if isinstance(sinks, dict) for v, x in sinks.items()]
        draft.demands = stated_demands({ends: strict_number(x) if isinstance(x, Literal) else x for ends, x in pairs})
    return translate(check_ids(draft) if draft.nodes else draft, options)


def _add_own(draft: Draft, graph: dict[str, Any]) -> None:
    for number, unit in enumerate(many("its units", graph.get("units", ())), 1):
        with located(place := f"unit {number}"):
            (node, name), attributes = _split(unit, "node", "name")
            draft.units.append(Record(node, {**attributes, "name": name}, place))
    for number, block in enumerate(many("its blocks", graph.get("blocks", ())), 1):
        with located(place := f"block {number}"):
            (name,), attributes = _split(block, "id")
            draft.blocks.append(Record(name, attributes, place))
    for number, demand in watched(enumerate(many("its demands", graph.get("demands", ())), 1)):
        with located(f"demand {number}"):
            ends, attributes = _split(demand, "source", "target")
            draft.add_demand(
                ends, amount(read_value(attributes.get("load"), Column("load"), Numerals(".")), "its load")
            )


def _merge_repeats(draft: Draft) -> None:
    """As networkx does for a graph that can have no parallel links."""
    by_ends: dict[Any, Record] = {}
    for ends, attributes, place in draft.links:
        key = ends if draft.directed else frozenset(ends)
        by_ends[key] = (
            by_ends[key]._replace(attributes={**by_ends[key].attributes, **attributes})
            if key in by_ends
            else Record(ends, attributes, place)
        )
    if len(by_ends) < len(draft.links):
        draft.warnings.append(
            'it says "multigraph": false, so links between the same nodes are merged; for parallel links, make it true'
        )
    draft.links = list(by_ends.values())


def parse_json(text: str) -> Any:
    depth = 0
    for bracket in watched(_BRACKETS.finditer(text)):
        depth += 1 if bracket[1] else -1 if bracket[2] else 0
        if depth > MOST_DEPTH:
            raise InputError(f"it is nested deeper than the limit of {MOST_DEPTH}")
    reserve(8 * len(text))

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        checkpoint()
        if len(members := dict(pairs)) < len(pairs):
            raise InputError(f"an object repeats one of its keys {brief(list(members))}; keep one of each")
        return members

    try:
        return json.loads(text, parse_float=Literal, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: this is not valid JSON ({error.msg})") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("it holds a number that is too long to read") from None


def _split(item: Any, *keys: str) -> tuple[tuple[Any, ...], dict[str, Any]]:
    if not isinstance(item, dict) or any(key not in item for key in keys):
        raise InputError(f"expected an object with {' and '.join(map(json.dumps, keys))}, not {brief(item)}")
    return tuple(_name(item[key]) for key in keys), {key: value for key, value in item.items() if key not in keys}


def _name(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_name, value))
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{brief(value)} cannot be a name; use text, a number or a list")
    return float(value) if isinstance(value, Literal) else value


def needs_version_4(system: System) -> bool:
    """Whether an earlier release would ignore some of the system, and so give other answers."""
    nodes = map(system.components.__getitem__, system.node_number.values())
    has_figures = any(node.capacities or any(getattr(node, key) is not None for key in FIGURES) for node in nodes)
    laws = {id(component.law): component.law for component in system.components}.values()
    is_renewed = any(isinstance(law, ProofTested) or (law.cycle and "lifetime" in law.attributes()) for law in laws)
    return bool(has_figures or is_renewed or system.risk_nodes or system.block_records())


def json_text(system: System) -> str:
    nodes, links, groups = system.records()
    symbols = declarations([*nodes, *links, *groups, *system.units, *(blocks := system.block_records())])
    is_third = symbols or system.perfect or system.units or system.demands or system.one_way or system.devices
    has_kinds = any("source_kind" in stated for stated in system.supply.values())
    has_transitions = any(isinstance(component.law, Transitions) for component in system.components)
    version = 3 if is_third or has_kinds or has_transitions else 2 if system.time_unit or system.supply else 1
    version = 4 if needs_version_4(system) else version
    graph: dict[str, Any] = {"bddrel_format": version, "risk_groups": [_item(group, id=group.key) for group in groups]}
    graph |= {"time_unit": system.time_unit} if system.time_unit else {}
    graph |= {"symbols": symbols} if symbols else {}
    graph |= {"units": [_item(unit, node=unit.key) for unit in system.units]} if system.units else {}
    graph |= {"blocks": [_item(block, id=block.key) for block in blocks]} if blocks else {}
    demands = [_item(Record(ends, {"load": x}), source=ends[0], target=ends[1]) for ends, x in system.demands.items()]
    graph |= {"demands": demands} if demands else {}
    document = {
        "directed": system.directed,
        "multigraph": True,
        "graph": graph,
        "nodes": [_item(node, id=node.key) for node in nodes],
        "edges": [_item(link, source=link.key[0], target=link.key[1]) for link in links],
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _item(record: Record, **names: Any) -> dict[str, Any]:
    values = {**names, **record.attributes}
    as_names = ("id", "node", "source", "target", "name", "label", "pos", "links", "nodes", *FITTINGS[:3])
    return {key: _json_name(value) if key in as_names else write_value(value) for key, value in values.items()}


def _json_name(name: Any) -> Any:
    if isinstance(name, tuple | list):
        return [_json_name(part) for part in name]
    if isinstance(name, numbers.Integral) and not isinstance(name, bool):
        return int(name)
    if isinstance(name, str) or (isinstance(name, float) and math.isfinite(name)):
        return name
    raise InputError(f"JSON cannot hold the name {brief(name)}; use text, numbers or tuples of them")

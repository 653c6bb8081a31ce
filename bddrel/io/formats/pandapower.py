"""pandapower networks. Their JSON names classes to make, but here it is only parsed."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from bddrel.io.attributes import check_ids, translate
from bddrel.io.cells import Literal
from bddrel.io.columns import FAILING, recognise
from bddrel.io.draft import Draft, Options
from bddrel.io.numerals import strict_number
from bddrel.io.units import Quantity, Unit
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located
from bddrel.support.limits import watched
from bddrel.support.numbers import amount, exact

Table = dict[Any, dict[str, Any]]  # The rows by their index, without empty cells.
TABLES = ("bus", "line", "trafo", "trafo3w", "impedance", "dcline", "tcsc", "switch", "ext_grid", "gen", "load")
_ENDS = {
    **dict.fromkeys(("line", "impedance", "dcline", "tcsc"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}


def table_of(index: Any, columns: Any, rows: Any) -> Table:
    cells = (zip(columns, row) for row in watched(rows))
    return {
        key: {name: x for name, x in named_cells if x is not None and x == x} for key, named_cells in zip(index, cells)
    }


def tables_in_json(document: Mapping[str, Any], parse: Callable[[str], Any]) -> dict[str, Table]:
    try:
        net = parse(stored) if isinstance(stored := document["_object"], str) else stored
        frames = {name: parse(net[name]["_object"]) for name in TABLES if name in net or name == "bus"}
        return {name: table_of(frame["index"], frame["columns"], frame["data"]) for name, frame in frames.items()}
    except (KeyError, TypeError):
        raise InputError("its tables are missing, or not as pandapower's to_json writes them; save it again") from None


def read_pandapower(tables: Mapping[str, Table], options: Options) -> Draft:
    try:
        draft = _draft(tables, options)
    except (KeyError, TypeError) as error:
        raise InputError(
            f"a table lacks {error}, or has it in another form; save the network with pandapower 2 or later"
        ) from None
    return check_ids(draft)


def _draft(tables: Mapping[str, Table], options: Options) -> Draft:
    draft, buses = Draft(directed=False, format="pandapower"), dict(_in_service(tables, "bus"))
    fitted, rest = _fittings(tables), list[dict[str, Any]]()
    draft.nodes = [Record(bus, _failure_data(row, options), f"bus {bus}") for bus, row in buses.items()]
    for kind, row, ends, attributes in _branches(tables, fitted):
        if all(end in buses or isinstance(end, str) for end in ends):
            name = attributes["name"]
            draft.links.append(Record(ends, {} if attributes.get("never_fails") else _failure_data(row, options), name))
            with located(name):
                rest.append(attributes | _ratings(kind, row, buses[ends[0]]))
            draft.lumped.update([name] * (kind != "line"))
    stars = dict.fromkeys(link.key[1] for link in draft.links if isinstance(link.key[1], str))
    draft.nodes += [
        Record(star, _failure_data(tables["trafo3w"][int(star.split()[1])], options), star) for star in stars
    ]
    translate(draft, options)
    draft.links = [
        Record(ends, attributes | dict(given), place) for (ends, given, place), attributes in zip(draft.links, rest)
    ]
    slack = [row for _, row in _in_service(tables, "gen") if row.get("slack")]
    sources, loads = {row["bus"] for row in [*slack, *dict(_in_service(tables, "ext_grid")).values()]}, dict[Any, Any]()
    for index, row in _in_service(tables, "load"):
        with located(f"load {index}"):
            loads[row["bus"]] = loads.get(row["bus"], 0) + max(0, _number(row, "p_mw") * _number(row, "scaling", 1))
    for k, (bus, given, place) in enumerate(draft.nodes):
        attributes = {"load": loads.get(bus) or None, "is_source": bus in sources or None, **_shown(buses.get(bus, {}))}
        draft.nodes[k] = Record(bus, attributes | dict(given), place)
    draft.columns |= {"length_km": "length", "parallel": "circuits", "p_mw": "load", "ext_grid": "is_source"}
    return draft


def _in_service(tables: Mapping[str, Table], kind: str) -> Iterator[tuple[Any, dict[str, Any]]]:
    return ((index, row) for index, row in watched(tables.get(kind, {}).items()) if row.get("in_service", True))


def _failure_data(row: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """The failure data in the columns that the user has added. pandapower's p_mw and q_mvar are not probabilities."""
    columns = {name: recognise(name, options.columns) for name in row if name not in ("p_mw", "q_mvar")}
    wanted = {*FAILING, "states", "risk_groups", "customers"}
    return {name: row[name] for name, column in columns.items() if column and column.meaning in wanted}


def _fittings(tables: Mapping[str, Table]) -> dict[tuple[str, Any], list[dict[str, Any]]]:
    fitted: dict[tuple[str, Any], list[dict[str, Any]]] = {}
    for index, row in tables.get("switch", {}).items():
        fitted.setdefault((_SWITCHED[row["et"]], row["element"]) if row["et"] != "b" else ("switch", index), []).append(
            row
        )
    return fitted


def _branches(tables: Mapping[str, Table], fitted: Mapping[Any, list]) -> Iterator[tuple[str, dict, tuple, dict]]:
    """Each link's table, row and ends, and its name and devices. Three windings meet at a node of their own."""

    def devices(kind: str, index: Any, ends: tuple, name: str) -> dict[str, Any]:
        attributes: dict[str, Any] = {"name": name}
        for switch in fitted.get((kind, index), ()):
            if switch["bus"] in ends:
                attributes.setdefault("breaker_at" if switch.get("type") == "CB" else "switch_at", []).append(
                    switch["bus"]
                )
                attributes |= {} if switch.get("closed", True) else {"normally_open": True}
            elif kind != "trafo3w":
                raise InputError(f"a switch of {name} is at bus {brief(switch['bus'])}, which is no end of it; move it")
        return attributes

    for kind, columns in _ENDS.items():
        for index, row in _in_service(tables, kind):
            ends, name = tuple(row[column] for column in columns), f"{kind} {index}"
            if kind != "trafo3w":
                yield kind, row, ends, devices(kind, index, ends, name)
            for column, bus in zip(columns, ends) if kind == "trafo3w" else ():
                attributes = devices(kind, index, (bus,), f"{name} {column[:2]}") | {"never_fails": True}
                yield kind, {"sn_mva": row.get(f"sn_{column[:2]}_mva", math.inf)}, (bus, name), attributes
    for index, row in tables.get("switch", {}).items():
        if row["et"] == "b":
            ends = row["bus"], row["element"]
            is_sure = not _failure_data(row, Options()) or None
            yield "switch", row, ends, devices("switch", index, ends, f"switch {index}") | {"never_fails": is_sure}


def _ratings(kind: str, row: Mapping[str, Any], bus: Mapping[str, Any]) -> dict[str, Any]:
    """A branch's capacity, length and number of circuits. The capacity is in MVA, for each circuit."""
    if kind == "line" and "max_i_ka" in row:
        capacity = round(3**0.5 * _number(bus, "vn_kv") * _number(row, "max_i_ka") * _number(row, "df", 1), 3)
    else:
        capacity = _number(row, "sn_mva" if kind.startswith("trafo") else "max_p_mw", math.inf)
    length = Quantity(amount(_number(row, "length_km", 0), "its length"), Unit(length="km"))
    return {"capacity": capacity, "length": length, "circuits": _number(row, "parallel", 1)}


def _shown(bus: Mapping[str, Any]) -> dict[str, Any]:
    point = re.search(r"\[\s*([^,\s]+)\s*,\s*([^,\]\s]+)", str(bus.get("geo", "")))
    return {"label": bus.get("name") or None, "pos": point and point.groups()}


def _number(row: Mapping[str, Any], column: str, usual: Any = None) -> Any:
    value = row[column] if usual is None else row.get(column, usual)
    return strict_number(value) if isinstance(value, Literal) else exact(value, column)

"""MATPOWER cases. The tables are parsed; the file is never run."""

import math
import re
from collections import Counter
from typing import Any

from bddrel.io.attributes import check_ids
from bddrel.io.draft import Draft, Options, Row
from bddrel.io.formats import matlab
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located

# Columns, counted from 0. The switch table is PowerModels' extension.
_BUS, _BUS_TYPE, _LOAD = 0, 1, 2
_GENERATOR_STATUS, _MOST_POWER, _LEAST_POWER = 7, 8, 9
_FROM, _TO, _RATING, _STATUS = 0, 1, 5, 10
_DC_STATUS, _DC_LEAST, _DC_MOST = 2, 9, 10
_SWITCH_CLOSED, _SWITCH_STATUS = 4, 6
_ISOLATED = 4
_WIDTHS = {"bus": 3, "gen": 9, "branch": 11, "dcline": 11, "switch": 7, "storage": 1}
_UNREAD = {"BR_R", "BR_X", "BR_B", "QD", "GS", "BS", "VM", "VA", "PG", "QG", "QMAX", "QMIN", "VG", "VMAX", "VMIN"}
_BLOCK = re.compile(r"(if|for|parfor|while|switch|try)\b(?!\s*=[^=])")
_LOOP = re.compile(r"^(par)?for\b[\s(]*\w+\s*=")
_BLOCK_END = re.compile(r"end(if|for|while|switch|_try_catch)?$")
_ASSIGNED = re.compile(r"(?<![\w.])(\w+(?:\.\w+)?)(\(.*\))?$|\[([^\[\]]*)\]$")


def read_matpower(text: str, _: Options) -> Draft:
    draft = Draft(directed=False, columns={"RATE_A": "capacity", "PD": "load", "generators": "is_source"})
    tables = _tables(text, draft)
    if "branch" not in tables:
        raise InputError("it has no MATPOWER table 'mpc.branch = [ ... ];'; if it builds one in code, use savecase")
    sources, loads, isolated = set(), Counter[str](), set()
    for number, row in enumerate(tables.get("gen", ()), 1):
        if _number(row, _GENERATOR_STATUS) > 0:
            if (most := _number(row, _MOST_POWER)) > 0:
                sources.add(bus := _bus(row, _BUS))
                draft.units.append(Record(bus, {"name": f"G{number}@{bus}", "capacity": most}, row[0]))
            elif most == 0 and len(row[1]) > _LEAST_POWER:  # A dispatchable load.
                loads[_bus(row, _BUS)] += max(0, -_number(row, _LEAST_POWER))
    for row in tables.get("bus", ()):
        bus = _bus(row, _BUS)
        attributes: dict[str, Any] = {"load": load} if (load := max(0, _number(row, _LOAD)) + loads[bus]) else {}
        if _number(row, _BUS_TYPE) == _ISOLATED:
            isolated.add(bus)
        else:
            draft.nodes.append(Record(bus, attributes | ({"is_source": True} if bus in sources else {}), row[0]))
            if (injected := -_number(row, _LOAD)) > 0:  # A negative load, as of generation that is not listed.
                attributes = {"name": f"injection@{bus}", "capacity": injected, "never_fails": True}
                draft.units.append(Record(bus, attributes, row[0]))
    draft.units = [unit for unit in draft.units if unit.key not in isolated]
    for row, capacity in _links(tables, draft):
        if isolated.isdisjoint(ends := (_bus(row, _FROM), _bus(row, _TO))):
            draft.links.append(Record(ends, {"capacity": capacity}, row[0]))
    _warn(draft, tables.get("storage", []), "storage unit(s) count as neither source nor load; name any with sources=")
    return check_ids(draft) if "bus" in tables else draft


def _links(tables: dict[str, list[Row]], draft: Draft) -> list[tuple[Row, Any]]:
    """The rows of the links in service, each with its capacity."""
    branches, lines, switches = (
        [row for row in tables.get(table, ()) if _number(row, status) > 0]
        for table, status in (("branch", _STATUS), ("dcline", _DC_STATUS), ("switch", _SWITCH_STATUS))
    )
    opened = [row for row in switches if not _number(row, _SWITCH_CLOSED)]
    closed = [row for row in switches if _number(row, _SWITCH_CLOSED)]
    _warn(draft, opened, "open switch(es) are left out; close any that should count as a backup")
    # Only here does a rating of 0 mean that there is no limit.
    links = [(row, abs(_number(row, _RATING)) or math.inf) for row in branches + closed]
    limits = [(row, -_number(row, _DC_LEAST), _number(row, _DC_MOST)) for row in lines]
    _warn(
        draft,
        [row for row, back, forth in limits if back == forth == 0],
        "DC line(s) are left out, as PMIN and PMAX are 0; give them limits if they are in use",
    )
    _warn(
        draft,
        [row for row, back, forth in limits if back != forth],
        "DC line(s) have another limit each way, and are read as two-way with the larger",
    )
    return links + [(row, max(back, forth)) for row, back, forth in limits if max(back, forth) > 0]


def _warn(draft: Draft, rows: list[Row], text: str) -> None:
    if rows:
        draft.warnings.append(f"{rows[0][0]}: {len(rows)} {text}")


def _tables(text: str, draft: Draft) -> dict[str, list[Row]]:
    """The last literal value of each table of the case that the file returns."""
    values, changes, outputs = _assignments(text)
    owners = [name.removesuffix("branch") for name in values if name.rpartition(".")[2] == "branch"]
    returned = [f"{name}." for name in outputs] if len(outputs) == 1 else [""] if outputs else ["mpc."]
    owner = next((prefix for prefix in returned if prefix in owners), owners[0] if len(owners) == 1 else returned[0])
    names = {owner + table: table for table in _WIDTHS}
    tables, doubtful = {}, [place for place, name in changes if name in names or f"{name}." in (owner, *returned)]
    for name, table in names.items():
        if name in values:
            if (rows := matlab.matrix(values[name])) is None:
                doubtful.append(values[name][0][0])
                continue
            if rows and len(rows[0][1]) < _WIDTHS[table]:
                raise InputError(
                    f"{rows[0][0]}: a row of MATPOWER's {table} table needs {_WIDTHS[table]} columns or more"
                )
            tables[table] = rows
    if doubtful:
        draft.warnings.append(
            f"{doubtful[0]} changes the tables in code, which is not run, so loads or links may differ; "
            "for the changed case, write it with MATPOWER's savecase"
        )
    return tables


def _assignments(text: str) -> tuple[dict[str, matlab.Statement], list[tuple[str, str]], list[str]]:
    """Each variable's value; where code changes which variable; and what the function returns."""
    values, changes, outputs = dict[str, matlab.Statement](), list[tuple[str, str]](), list[str]()
    depth, functions = 0, 0
    for (place, line), *more in matlab.statements(text):
        line = line.strip()
        left, *right = re.split(r"(?<![=<>~!])=(?!=)", _LOOP.sub("", line), maxsplit=1)
        if re.match(r"function\b", line):
            if (functions := functions + 1) > 1 or values:
                break
            outputs = re.findall(r"\w+", left)[1:] if right else []
            continue
        if line == "return" and not depth:
            break
        depth = max(0, depth + bool(_BLOCK.match(line)) - bool(_BLOCK_END.match(line)))
        if re.match(r"(eval\w*|load|run|assignin)\b(?!\s*=)", line):
            changes += [(place, name) for name in values]
        if not right or not (target := _ASSIGNED.search(left.rstrip()[-200:])):
            continue
        name, index, several = target.groups()
        value = right[0].strip()
        whole = " ".join([value, *(rest for _, rest in more)]).strip()
        is_literal = whole.startswith("[") and whole.endswith("]") and not re.match(r"\[\s*[a-z]\w*\.", whole)
        if several or index:
            columns = set(re.findall(r"\w+", (index or "").partition(",")[2]))
            if whole == "[]" or not (columns and columns <= _UNREAD):
                changes += [(place, assigned) for assigned in re.findall(r"[\w.]+", several or name)] * bool(values)
        elif (is_literal or value in values) and not (depth and name in values):
            values[name] = values.get(value) or [(place, value), *more]
            changes = [change for change in changes if change[1] != name] + [(place, name)] * bool(depth)
            changes += [(at, name) for at, changed in changes if changed == value]
        elif values:
            values.setdefault(name, [(place, value), *more])
            changes.append((place, name))
        elif "." in name:
            values[name] = [(place, value), *more]
    return values, changes, outputs


def _number(row: Row, column: int) -> Any:
    # A shortcut for plain integers, the usual case.
    if (element := row[1][column]).isascii() and element.isdigit() and len(element) < 16:
        return int(element)
    with located(row[0]):
        return matlab.number(element)


def _bus(row: Row, column: int) -> str:
    if (number := _number(row, column)) % 1 != 0:
        raise InputError(f"{row[0]}: {brief(row[1][column])} is not the number of a bus")
    return str(int(number))

"""MATPOWER cases. The tables are parsed; the file is never run."""

import re
from typing import Any

from bddrel.io.attributes import check_ids
from bddrel.io.draft import Draft, Options, Row
from bddrel.io.numerals import strict_number
from bddrel.io.text import numbered_lines
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located

# Columns, counted from 0.
_BUS, _BUS_TYPE, _LOAD = 0, 1, 2
_GENERATOR_STATUS, _MOST_POWER = 7, 8
_FROM, _TO, _RATING, _STATUS = 0, 1, 5, 10
_DC_STATUS, _DC_RATING = 2, 10
_ISOLATED = 4
_WIDTHS = {"bus": 3, "gen": 9, "branch": 11, "dcline": 11}
_TABLE = r"(?:\w+\.)?(bus|gen|branch|dcline)"
_UNREAD = {
    "BR_R",
    "BR_X",
    "BR_B",
    "QD",
    "GS",
    "BS",
    "VM",
    "VA",
    "PG",
    "QG",
    "QMAX",
    "QMIN",
    "VG",
    "PMIN",
    "VMAX",
    "VMIN",
}


def read_matpower(text: str, _: Options) -> Draft:
    draft = Draft(directed=False, columns={"RATE_A": "capacity", "PD": "load", "generators": "is_source"})
    tables = _tables(text, draft)
    if "branch" not in tables:
        raise InputError("it has no MATPOWER table 'mpc.branch = [ ... ];'; if it builds one in code, use savecase")
    generators = (row for row in tables.get("gen", ()) if _number(row, _GENERATOR_STATUS) > 0)
    sources, isolated = {_bus(row, _BUS) for row in generators if _number(row, _MOST_POWER) > 0}, set()
    for row in tables.get("bus", ()):
        own: dict[str, Any] = {"load": load} if (load := _number(row, _LOAD)) > 0 else {}
        if _number(row, _BUS_TYPE) == _ISOLATED:
            isolated.add(_bus(row, _BUS))
        else:
            draft.nodes.append(
                Record(bus := _bus(row, _BUS), own | ({"is_source": True} if bus in sources else {}), row[0])
            )
    for table, status, rating in (("branch", _STATUS, _RATING), ("dcline", _DC_STATUS, _DC_RATING)):
        for row in tables.get(table, ()):
            if _number(row, status) > 0 and isolated.isdisjoint(ends := (_bus(row, _FROM), _bus(row, _TO))):
                # A rating of 0 means that there is no limit.
                draft.links.append(Record(ends, {"capacity": abs(_number(row, rating)) or float("inf")}, row[0]))
    return check_ids(draft) if "bus" in tables else draft


def _tables(text: str, draft: Draft) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {}
    name, carried, commented, changed = None, "", False, []
    for place, line in numbered_lines(text):
        commented = line.strip() == "%{" or (commented and line.strip() != "%}")
        line, continued, _ = f"{carried} {'' if commented else line.partition('%')[0]}".partition("...")
        if carried := line * bool(continued):
            continue
        if not name and (start := re.match(rf"\s*{_TABLE}\s*=\s*\[", line)):
            name, line = start[1], line[start.end() :]
            tables[name] = []
        if name:
            body, end, line = line.partition("]")
            for words in filter(None, (part.replace(",", " ").split() for part in body.split(";"))):
                if len(words) < _WIDTHS[name]:
                    raise InputError(f"{place}: a row of MATPOWER's {name} table needs {_WIDTHS[name]} columns or more")
                tables[name].append((place, words))
            if end and line.strip()[:1] not in ("", ";"):
                changed.append(place)
            name = None if end else name
        for change in re.finditer(rf"(?:^|;)\s*(?:{_TABLE}|mpc)\s*(\(.*?\))?\s*=(?!=)", line):
            columns = set(re.findall(r"\w+", (change[2] or "").partition(",")[2]))
            changed += [place] * bool(tables and not (columns and columns <= _UNREAD))
    if name:
        raise InputError(f"MATPOWER's {name} table does not end; the file may be cut short")
    if changed:
        draft.warnings.append(
            f"{changed[0]} changes the tables in code, which is not run, so loads or links may differ; "
            "for the changed case, write it with MATPOWER's savecase"
        )
    return tables


def _number(row: Row, column: int) -> Any:
    with located(row[0]):
        return strict_number(row[1][column])


def _bus(row: Row, column: int) -> str:
    if (number := _number(row, column)) % 1 != 0:
        raise InputError(f"{row[0]}: {brief(row[1][column])} is not the number of a bus")
    return str(int(number))

"""The subcommand about who loses supply."""

import csv
import io
import math
import sys
from argparse import ArgumentParser, Namespace
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from bddrel.cli.command import Command
from bddrel.cli.inputs import add_plot, add_switching, draw, number, read_file, supply_of
from bddrel.cli.output import BOUNDS_SECONDS, Result, frame_rows, long_numbers, time_unit
from bddrel.support.errors import TooLargeError
from bddrel.support.limits import limits
from bddrel.support.numbers import is_sympy, whole

if TYPE_CHECKING:
    import pandas as pd

    from bddrel.studies.supply.supply import Supply

_TOP = 10


def _arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--sources", nargs="+", metavar="NODE", help="the nodes that supply (default: as the file marks them)")
    add("--top", type=int, metavar="K", help="how many consumers and components to list (default: 10, or all formulas)")
    add("--outages", action="store_true", help="also give the distribution of the load that is cut off at once")
    add("--step", type=number, metavar="LOAD", help="for --outages, count each load in steps of this size")
    add("--bounds", action="store_true", help="give guaranteed bounds without trying for the exact answer")
    add("-o", "--output", metavar="CSV", help="write the table of all nodes")
    add_switching(parser)
    add_plot(parser, "a map")


def _supply(args: Namespace) -> Result:
    from bddrel.studies.supply.supply import is_symbolic

    net = read_file(args)[0]
    service = supply_of(args, net)
    symbolic = is_symbolic(service)
    top = whole(args.top, "--top") if args.top is not None else None if symbolic else _TOP  # Formulas have no rank.
    result = None if args.bounds else _exact(args, service, top, symbolic)
    if result is None:
        table = service.bounds(seconds=args.seconds or BOUNDS_SECONDS)
        summary = {f"unserved_load_{side}": float(table["load"] @ table[side]) for side in ("lower", "upper")}
        summary |= {"exact": False, "nodes_within_1_percent": int(table["converged"].sum())}
        result = table, summary | {"consumers": _worst(table, "upper", top)}
    table, summary = result
    if args.output:
        _write(table, args.output)
    draw(args, lambda plot: plot.supply(service, bounds=table if "upper" in table else None))
    load = sum(table["load"])
    return {"nodes": len(table), "sources": len(service.sources), "load": load if symbolic else float(load)} | summary


def _exact(args: Namespace, service: "Supply", top: int | None, symbolic: bool) -> tuple["pd.DataFrame", Result] | None:
    try:
        with limits(seconds=args.seconds):
            table, importance = service.table(), service.importance()
    except TooLargeError:
        if symbolic:
            raise
        print("bddrel: note: the exact answer is out of reach, so these are guaranteed bounds", file=sys.stderr)
        return None
    result: Result = {"unserved_load": service.unserved()}
    if "failure_frequency" in table and (table["load"] != 0).any():
        result |= vars(service.indices()) | time_unit(service.network)
    result |= {
        "consumers": _worst(table, "unreliability", top),
        "importance": frame_rows(importance[:top], "component"),
    }
    if args.outages or args.step:
        with limits(seconds=args.seconds):
            outages = list(service.outages(args.step).items())
        if symbolic:
            return table, result | {"outages": [{"cut_off": load, "probability": p} for load, p in outages]}
        tails = list(accumulate(chance for _, chance in reversed(outages)))[::-1]
        rows = [
            {"cut_off": load, "probability": p, "at_least": min(tail, 1.0)} for (load, p), tail in zip(outages, tails)
        ]
        result |= {"outages": rows if args.json else _milestones(rows)}
    return table, result


def _milestones(rows: list[Result]) -> list[Result]:
    """The first rows, and those where the tail passes each power of ten."""
    decades = [math.floor(math.log10(row["at_least"])) for row in rows]
    return [row for k, row in enumerate(rows) if k < 8 or -12 <= decades[k] < decades[k - 1]]


def _worst(table: "pd.DataFrame", column: str, top: int | None) -> list[Result]:
    consumers = table[loaded] if (loaded := table["load"] != 0).any() else table
    shown = consumers.drop(columns="reliability", errors="ignore")
    if not any(map(is_sympy, shown[column])):
        shown = shown.sort_values(column, ascending=False, kind="stable")
    return frame_rows(shown[:top], "consumer")


def _write(table: "pd.DataFrame", path: str) -> None:
    from bddrel.io.cells import write_name
    from bddrel.io.writing import replacing

    def cell(value: Any) -> Any:
        """A spreadsheet would run a formula that starts with a minus sign."""
        return f"({value})" if is_sympy(value) and not value.is_Number and str(value).startswith("-") else value

    text, rows = io.StringIO(), ([write_name(node), *map(cell, values)] for node, *values in table.itertuples())
    with long_numbers():
        csv.writer(text).writerows([["node", *table.columns], *rows])
    with replacing(path) as file:
        file.write(text.getvalue().encode())


COMMANDS = (
    Command(
        "supply",
        "who loses supply, how often, and which link to renew first",
        (
            "town.inp -q 0.001 --plot map.png",
            "town.inp --q-per-length 0.01 --outages",
            "backbone.csv --sources Oslo -o table.csv",
        ),
        _arguments,
        _supply,
        lambda _: True,
    ),
)

"""Results as readable tables or as JSON. Text from files is never taken for markup."""

import json
import logging
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from typing import Any

from bddrel.support.errors import printable
from bddrel.support.limits import clock, deadline_after
from bddrel.support.numbers import is_sympy, whole
from bddrel.support.progress import listening

Result = dict[str, Any]  # A list of dicts in it is a table.
_PATIENCE = 0.5  # Seconds before the bar shows, so that quick answers do not flicker.
BOUNDS_SECONDS = 60  # For all the bounds of a command, unless the user gives a time.
_NOTHING = 1e-290  # Bounds allow for this much below the smallest float.
_WIDEST = 140  # Letters. A wider table of formulas is printed a row at a time.
_TIMES = {
    "mttf": " ",
    "B10": " ",
    "median": " ",
    "mean uptime": " ",
    "mean outage": " ",
    "downtime per year": " ",
    "failure frequency": " per ",
}


class Chance(float):
    """A probability that knows its complement, so that it is never shown as a rounded 1."""

    failure: float

    def text(self, full: bool) -> str:
        if 0 < self.failure < 1e-9:
            return f"1 - {self.failure:.6g}"
        digits = 6 + int(nines(self.failure)) if self.failure else 1
        return repr(float(self)) if full else f"{self:.{digits}g}"


class Bound(float):
    """One end of an interval. It is shown rounded outward, unless the rest is mere rounding noise."""

    is_upper: bool

    @classmethod
    def of(cls, value: float, is_upper: bool) -> "Bound":
        bound = cls(value)
        bound.is_upper = is_upper
        return bound

    def text(self) -> str:
        outward = Context(6, ROUND_CEILING if self.is_upper else ROUND_FLOOR)
        return f"{float(outward.create_decimal(f'{self:.10g}')):.6g}" if abs(self) > _NOTHING else "0"


class Page(str):
    """Lines of our own making, which are printed as they are."""


def chance(success: float, failure: float) -> Chance:
    shown = Chance(success)
    shown.failure = failure
    return shown


def nines(failure: float) -> float:
    return abs(math.log10(failure)) if failure else math.inf


def odds(success: Any, failure: Any) -> Result:
    if is_sympy(success):
        return {"reliability": success, "unreliability": failure}
    return {"reliability": chance(success, failure), "unreliability": failure, "nines": round(nines(failure), 2)}


def time_unit(net: Any) -> Result:
    """The unit of the times and rates beside it."""
    return {"time_unit": net.time_unit} if net.time_unit else {}


def event_odds(event: Any) -> Result:
    from bddrel.events.event import structure_of
    from bddrel.questions.prepared import prepare

    return odds(*prepare(structure_of(event)).answers())


def frame_rows(frame: Any, key: str = "name") -> list[Result]:
    return [{key: name, **dict(zip(frame.columns, row))} for name, row in zip(frame.index, frame.to_numpy().tolist())]


class TimeShares:
    """Several bounds within one time. What one does not use goes to the next."""

    def __init__(self, seconds: Any, count: int) -> None:
        self.deadline, self.left = deadline_after(BOUNDS_SECONDS if seconds is None else seconds), count

    def next(self) -> float:
        self.left -= 1
        return max(0.0, self.deadline - clock()) / (self.left + 1)


def bounded(bounds: Any) -> Result:
    return {
        "lower": Bound.of(bounds.lower, False),
        "upper": Bound.of(bounds.upper, True),
        "converged": bounds.converged,
    }


def odds_bounds(up: Any) -> Result:
    down = ~up
    return {
        "reliability_bounds": [chance(up.lower, down.upper), chance(up.upper, down.lower)],
        "unreliability_bounds": [chance(down.lower, up.upper), chance(down.upper, up.lower)],
        "converged": up.converged,
    }


def importance_rows(event: Any, top: int | None, rel_gap: Any, shares: TimeShares) -> Result:
    if top is not None and not whole(top, "--top"):
        return {}
    table = event.importance_bounds(rel_gap, shares.next())
    rows = [
        {"component": name, "improvement_from": Bound.of(lower, False), "to": Bound.of(upper, True)}
        for name, lower, upper in table[:top].itertuples()
    ]
    return {"importance": rows}


def print_json(result: Result, latex: bool = False) -> None:
    print(json.dumps(_for_json(result, latex), indent=2, allow_nan=False))


def tables_of(result: Result) -> dict[str, list[Result]]:
    return {key: rows for key, rows in result.items() if isinstance(rows, list) and rows and isinstance(rows[0], dict)}


def print_text(result: Result) -> None:
    tables = tables_of(result)
    facts = {key.replace("_", " "): cell_text(value, True) for key, value in result.items() if key not in tables}
    for key, before in _TIMES.items() if "time unit" in facts else ():
        if key in facts:
            unit = f"{before}{result['time_unit']}"
            facts[key] += f"  [{unit.strip()}]" if is_sympy(result[key.replace(" ", "_")]) else unit
    width = max(map(len, facts), default=0)
    for key, text in facts.items():
        print(text if len(result) == 1 else f"{key:{width}}  {text}")
    for number, rows in enumerate(tables.values()):
        print(end="\n" * bool(facts or number))
        _print_table(rows)


def _print_table(rows: list[Result]) -> None:
    from rich.cells import cell_len

    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [
        [key.replace("_", " ") for key in columns],
        *([cell_text(row.get(key), False) for key in columns] for row in rows),
    ]
    widths = [max(cell_len(line[i]) for line in lines) for i in range(len(columns))]
    if sum(widths) > _WIDEST and any(is_sympy(cell) for row in rows for cell in row.values()):
        width = max(map(len, lines[0]))
        print(
            "\n\n".join("\n".join(f"{key:{width}}  {cell}" for key, cell in zip(lines[0], line)) for line in lines[1:])
        )
        return
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths)).rstrip())


def cell_text(value: Any, full: bool) -> str:
    if isinstance(value, Page):
        return value.rstrip()
    if isinstance(value, Chance):
        return value.text(full)
    if isinstance(value, Bound):
        return value.text()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, float):
        short = f"{value:.{12 if full else 6}g}"
        return repr(value) if float(short) == 1 != value else short
    if isinstance(value, list):
        nested = any(isinstance(item, list) for item in value)
        return (" + " if nested else ", ").join(cell_text(item, full) for item in value)
    if isinstance(value, Mapping):
        return ", ".join(f"{cell_text(key, full)}: {cell_text(item, full)}" for key, item in value.items())
    return "" if value is None else printable(str(value))


def _for_json(value: Any, latex: bool) -> Any:
    if latex and is_sympy(value):
        import sympy

        return sympy.latex(value)
    if isinstance(value, Mapping):
        return {str(key): _for_json(item, latex) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item, latex) for item in value]
    if isinstance(value, float):
        if math.isnan(value):
            return None
        return float(value) if math.isfinite(value) else "Infinity" if value > 0 else "-Infinity"
    return (
        value
        if value is None or isinstance(value, int | str)
        else str(value if isinstance(value, Fraction) else printable(str(value)))
    )


@contextmanager
def progress_bar() -> Iterator[None]:
    """A bar on stderr if that is a terminal, once the work has taken a moment."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("")

    def listener(description: str, done: float, total: float) -> None:
        if (bar.tasks[0].elapsed or 0) > _PATIENCE:
            bar.start()
            bar.update(task, description=description, completed=done, total=total * 1.0001 + 1e-300)

    try:
        with listening(listener):
            yield
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def planner_notes(wanted: bool) -> Iterator[None]:
    """The planner's choices on stderr, each once, since a search makes the same ones again and again."""
    if not wanted:
        yield
        return
    from bddrel.diagram.boolean.backend import announce_backend

    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(seen)
        seen.add(record.getMessage())
        return len(seen) > count

    logger, handler = logging.getLogger("bddrel.planner"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("bddrel: %(message)s"))
    handler.addFilter(is_new)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        announce_backend()
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def long_numbers() -> Iterator[None]:
    """Exact counts and fractions can have more digits than Python prints by default."""
    usual = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(usual)

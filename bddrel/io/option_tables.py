"""A table of options for `best_improvements`: a name, the new failure data, and a cost in each row."""

import re
from collections.abc import Mapping
from typing import Any

from bddrel.io.columns import FAILING, split_unit
from bddrel.io.draft import Draft, Options
from bddrel.io.numerals import Numerals
from bddrel.io.reading import title_of
from bddrel.io.side_tables import find_table, records_of
from bddrel.io.units import in_one_unit
from bddrel.model.system import Record, System
from bddrel.model.vocabulary import VAGUE, squeezed
from bddrel.support.errors import InputError, brief, located, warn
from bddrel.support.numbers import Value, amount, exact, plain

# The reader's own meanings stand in for the cost per length, and for the units in parallel.
_HEADERS = {
    "name": "name component link pipe line event id",
    "unit_cost": "costperlength costperkm costkm",
    "cost": "cost price capex",
    "circuits": "parallel",
}
_FACTOR = re.compile(r"[x*\u00d7]\s*(\S+)", re.IGNORECASE)


class PlacedOption(tuple[Any, Any, Any]):
    """An option that knows where it was written."""

    place: str


def factor_in(cell: Any, numerals: Numerals) -> Value | None:
    """The factor in a cell such as x0.5, which stands for half of the present value; None for any other cell."""
    match = _FACTOR.fullmatch(cell) if isinstance(cell, str) else None
    return match and amount(numerals.read(match[1]), "a factor")


def option_of(
    name: Any, values: Mapping[str, Any], factors: Mapping[str, Value], cost: Value, per_length: Value, place: str
) -> PlacedOption:
    def attributes(stated: Mapping[str, Any]) -> dict[str, Any]:
        return {**values, **{key: plain(factor * exact(stated[key], key)) for key, factor in factors.items()}}

    def price(stated: Mapping[str, Any]) -> Value:
        return (cost or 0) + per_length * exact(stated["length"], "length")

    if cost is None and per_length is None:
        raise InputError(f"{place}: the option has no cost; give one, if only 0")
    if not values and not factors:
        raise InputError(f"{place}: the option changes nothing; give it a p, q, mttf, mttr or failure_rate")
    option = PlacedOption((name, attributes if factors else dict(values), plain(cost) if per_length is None else price))
    option.place = place
    return option


def read_options(source: Any, system: System, options: Options) -> list[PlacedOption]:
    """The options in a table, with times converted to the system's unit."""
    with located(title := title_of(source)):
        table = find_table(source, "options", _HEADERS, [{"name", "cost"}, {"name", "unit_cost"}], options)
        factors: list[dict[str, Value]] = [{} for _ in table.places]
        cells = {header: list(column) for header, column in table.cells.items()}
        for header, meaning in table.meanings(FAILING).items():
            for row, cell in enumerate(cells[header]):
                with located(table.places[row]):
                    if (factor := factor_in(cell, table.numerals)) is not None:
                        factors[row][meaning], cells[header][row] = factor, None
        if VAGUE in table.meanings(FAILING).values():
            raise InputError("a column of probabilities may mean working or failing; call it p or q")
        allowed = FAILING | {"states", *_HEADERS}
        draft = Draft(units=[Record(None, *record) for record in records_of(table._replace(cells=cells), allowed)])
        in_one_unit(draft, base=system.time_unit)
    for header in (
        heading
        for heading, meaning in table.mapping.items()
        if meaning == "unit_cost" and "km" in squeezed(split_unit(str(heading))[0])
    ):
        draft.warnings.append(f"{brief(header)} is taken for each unit of the network's length; see that this is km")
    for remark in draft.warnings:
        warn(f"{title}: {remark}")
    spelt, found = {str(name): name for name in system.index}, []
    for (_, attributes, place), row_factors in zip(draft.units, factors):
        values = {"parallel" if key == "circuits" else key: plain(value) for key, value in attributes.items()}
        if (name := values.pop("name", None)) is None:
            raise InputError(f"{title}: {place}: the option has no name; give a component's, or * for every link")
        costs = values.pop("cost", None), values.pop("unit_cost", None)
        name = spelt.get(str(name), spelt.get(str(name).removesuffix(".0"), name))
        found.append(option_of(name, values, row_factors, *costs, f"{title}: {place}"))
    return found

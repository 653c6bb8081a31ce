"""Results as pandas tables."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis.importance import as_floats
from bddrel.model.system import System
from bddrel.support.numbers import has_symbols, is_sympy, to_sympy
from bddrel.support.types import Name

if TYPE_CHECKING:
    import pandas as pd


def name_index(names: Sequence[Name]) -> "pd.Index":
    import pandas as pd

    return pd.Index(names, dtype=object, name="name", tupleize_cols=False)


def frame(cells: Mapping[Any, Any] | np.ndarray, index: Any, columns: Any = None) -> "pd.DataFrame":
    """A table which a notebook typesets if it holds formulas."""
    import pandas as pd

    table = pd.DataFrame(cells, index, columns)
    if not any(is_sympy(cell) for _, column in table.items() if column.dtype == object for cell in column):
        return table
    from bddrel.symbolic.tables import FormulaTable

    return FormulaTable(table)


def of_one_kind(answer: Callable[[bool], list[Any]], exact: bool) -> np.ndarray:
    """Floats, Fractions, or sympy's values. ``answer(exact)`` is asked again exactly if only some are formulas."""
    cells = np.array(answer(exact), object)
    if any(map(is_sympy, cells.flat)):
        if any(isinstance(cell, float) for cell in cells.flat):
            cells = np.array(answer(True), object)
        return np.asarray(np.frompyfunc(to_sympy, 1, 1)(cells))
    return cells if any(isinstance(cell, Fraction) for cell in cells.flat) else cells.astype(float)


def by_component(system: System, columns: Mapping[str, np.ndarray], by: str) -> "pd.DataFrame":
    """`ranked`, from a cell for each component. Those that never fail are left out."""
    rows = system.fallible
    return ranked(system.names(rows), {name: column[rows] for name, column in columns.items()}, by)


def ranked(names: Sequence[Name], columns: Mapping[str, Any], by: str, signed: bool = False) -> "pd.DataFrame":
    """A table sorted by one column, largest first. Formulas, and values that differ by rounding, keep their order."""
    key, order = np.asarray(columns[by]), np.arange(len(names))
    if key.dtype != object or not any(map(has_symbols, key)):
        fraction, power = np.frexp(as_floats(key) if signed else np.abs(as_floats(key)))
        order = np.argsort(-np.ldexp(np.round(fraction, 11), power), kind="stable")
    return frame(
        {name: column[order] for name, column in columns.items()}, name_index([names[i] for i in order.tolist()])
    )

"""pandas tables whose cells are formulas. These tables differ from plain pandas tables only in how they are shown."""

from typing import Any

import pandas as pd

from bddrel.support.html import html_table
from bddrel.support.numbers import is_sympy

_WIDEST = 200  # Characters in a cell. The 50 of pandas would cut most formulas short.


class FormulaSeries(pd.Series):
    @property
    def _constructor(self) -> Any:
        return FormulaSeries

    @property
    def _constructor_expanddim(self) -> Any:
        return FormulaTable

    def _repr_html_(self) -> str | None:
        return _typeset(self.to_frame("" if self.name is None else self.name))

    def __repr__(self) -> str:
        with pd.option_context("display.max_colwidth", _WIDEST):
            return str(super().__repr__())


class FormulaTable(pd.DataFrame):
    @property
    def _constructor(self) -> Any:
        return FormulaTable

    @property
    def _constructor_sliced(self) -> Any:
        return FormulaSeries

    def _repr_html_(self) -> str | None:
        return _typeset(self) or super()._repr_html_()

    def __repr__(self) -> str:
        with pd.option_context(
            "display.max_colwidth", _WIDEST, "display.max_columns", 20, "display.expand_frame_repr", True
        ):
            return str(super().__repr__())


def _typeset(table: pd.DataFrame) -> str | None:
    shown = table.head(pd.get_option("display.max_rows") or len(table))
    if not any(map(is_sympy, shown.to_numpy().flat)):
        return None
    title = ", ".join(str(name) for name in table.index.names if name is not None) or " "
    rows = [{title: name, **dict(zip(map(str, table.columns), cells))} for name, *cells in shown.itertuples()]
    return html_table("", rows, len(table))

"""The table that notebook views are made of."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from bddrel.support.numbers import is_sympy

_LONGEST = 4000  # Characters of LaTeX in one cell. More would stall the browser.


def html_table(caption: str, rows: Sequence[Mapping[str, Any]], total: int = 0) -> str:
    """A table in HTML, with formulas typeset. ``total`` is the number of rows before they were cut."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = ["".join(f"<th>{escape(column)}</th>" for column in columns)]
    lines += ["".join(f"<td>{_cell(row.get(column, ''))}</td>" for column in columns) for row in rows]
    if total > len(rows):
        lines.append(f'<td colspan="{len(columns)}">and {total - len(rows)} more</td>')
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    # The classes keep MathJax from reading dollar signs in names.
    return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(caption)}</caption>{body}</table>'


def _cell(value: Any) -> str:
    try:
        return _typeset(value) if is_sympy(value) else escape(str(value))
    except ValueError:  # Python refuses to print thousands of digits.
        return "too long to show"


def _typeset(value: Any) -> str:
    import sympy

    if len(latex := sympy.latex(value)) > _LONGEST:
        return "too long to typeset; print this cell"
    return f'<span class="tex2jax_process mathjax_process">$\\displaystyle {escape(latex)}$</span>'


class Typeset:
    """A base class for a record of figures, which a notebook typesets if they are formulas."""

    def _repr_html_(self) -> str | None:
        rows = [{"figure": name, "value": value} for name, value in vars(self).items() if is_sympy(value)]
        return html_table(type(self).__name__, rows) if rows else None

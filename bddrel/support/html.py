"""The table that notebook views are made of."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any


def html_table(caption: str, rows: Sequence[Mapping[str, Any]], total: int = 0) -> str:
    """An HTML table in which every value stays text. ``total`` is the number of rows before they were cut."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = ["".join(f"<th>{escape(column)}</th>" for column in columns)]
    lines += ["".join(f"<td>{escape(str(row.get(column, '')))}</td>" for column in columns) for row in rows]
    if total > len(rows):
        lines.append(f'<td colspan="{len(columns)}">and {total - len(rows)} more</td>')
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    # The classes keep MathJax from reading dollar signs in names.
    return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(caption)}</caption>{body}</table>'

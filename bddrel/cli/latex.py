"""Results as LaTeX: one tabular for the figures, and one for each table."""

import re
from typing import Any

from bddrel.cli.output import Result, cell_text, tables_of
from bddrel.support.numbers import is_sympy

_SPECIAL = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}"}
_SPECIAL |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "*": "{*}"}


def print_latex(result: Result) -> None:
    tables = tables_of(result)
    facts = [[key.replace("_", " "), value] for key, value in result.items() if key not in tables]
    blocks = [_tabular(facts, False)] if facts else []
    for rows in tables.values():
        columns = list(dict.fromkeys(key for row in rows for key in row))
        titles = [key.replace("_", " ") for key in columns]
        blocks.append(_tabular([titles, *([row.get(key) for key in columns] for row in rows)], True))
    print("\n\n".join(blocks))


def _tabular(rows: list[list[Any]], titled: bool) -> str:
    lines = [" & ".join(map(_cell, row)) + r" \\" for row in rows]
    lines[1:1] = [r"\hline"] * titled
    return "\n".join([rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}", *lines, r"\end{tabular}"])


def _cell(value: Any) -> str:
    if is_sympy(value):
        import sympy

        return f"${sympy.latex(value)}$"
    return re.sub(r"[#$%&_{}\\~^\[<>|*]", lambda sign: _SPECIAL.get(sign[0], "\\" + sign[0]), cell_text(value, False))

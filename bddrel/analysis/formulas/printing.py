"""Formulas printed as people write them: ``1 - a*b``, short terms first, and names kept whole in LaTeX."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

_SHOWN = 200  # Definitions that a notebook typesets. More would stall the browser.


class _Order:
    def __init__(self, settings: dict[str, Any] | None = None) -> None:
        super().__init__((settings or {}) | {"order": "none"})  # type: ignore[call-arg]
        self._keys: dict[sympy.Basic, tuple] = {}

    def _key(self, part: sympy.Basic) -> tuple:
        """The number of symbols, then the first few names with their digits as numbers."""
        if part not in self._keys:
            inner = sorted(map(self._key, part.args))
            words = re.split(r"(\d+)", part.name) if part.is_Symbol else []
            name_key = (tuple(int(word) if k % 2 else word for k, word in enumerate(words)),) if words else ()
            names = sum((key[1] for key in inner[:30]), name_key)
            self._keys[part] = len(name_key) + sum(key[0] for key in inner), names[:30]
        return self._keys[part]

    def _as_ordered_terms(self, expr: sympy.Expr, order: Any = None) -> list[sympy.Expr]:
        return sorted(expr.args, key=lambda term: (term.as_coeff_Mul()[0].is_negative, self._key(term)))

    def _print_Mul(self, expr: sympy.Expr) -> str:
        # Symbols come before brackets, and sympy prints the factors as they are stored.
        factors = sorted(expr.args, key=lambda factor: (not factor.is_Atom, self._key(factor)))
        return str(super()._print_Mul(sympy.Mul._from_args(factors, True)))  # type: ignore[misc]

    def text(self, expr: sympy.Basic) -> str:
        with _deep():
            return str(self._print(plain(expr)))  # type: ignore[attr-defined]


class _Text(_Order, StrPrinter):
    pass


class _Latex(_Order, LatexPrinter):
    pass


@contextmanager
def _deep() -> Iterator[None]:
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, 4000))
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


class _Readable:
    """sympy's own sum or product in all but how it prints. Whatever is made from it is plain again."""

    __slots__ = ()
    func: Any
    args: Any

    def _sympystr(self, printer: Any) -> str:
        return _Text(printer._settings if type(printer) is StrPrinter else None).text(self)

    def _latex(self, printer: Any) -> str:
        return _Latex({key: printer._settings[key] for key in LatexPrinter._default_settings}).text(self)

    def __eq__(self, other: object) -> bool:
        return bool(plain(self) == plain(other))

    def __hash__(self) -> int:
        return hash(plain(self))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.func, self.args


# They bear sympy's class names, since it orders and prints by those.
_KINDS = {kind: type(kind.__name__, (_Readable, kind), {"func": kind}) for kind in (sympy.Add, sympy.Mul)}


def readable(expr: sympy.Expr) -> sympy.Expr:
    return _KINDS[type(expr)]._from_args(expr.args) if type(expr) in _KINDS else expr  # type: ignore[attr-defined]


def plain(expr: Any) -> Any:
    return expr.func._from_args(expr.args, True) if isinstance(expr, _Readable) else expr


class Subexpressions(tuple):
    """``(definitions, result)``, which prints as "R = ... where ..."."""

    def latex(self, most: int | None = None) -> str:
        rows = [rf"{sympy.latex(name)} &= {sympy.latex(value)}" for name, value in self[0][:most]]
        rows += [rf"&\text{{and {len(self[0]) - len(rows)} more}}"] * (len(rows) < len(self[0]))
        rows[:1] = [rf"\text{{where}}\quad {row}" for row in rows[:1]]
        return "\\begin{aligned}\n" + " \\\\\n".join([f"R &= {sympy.latex(self[1])}", *rows]) + "\n\\end{aligned}"

    def __repr__(self) -> str:
        lines = [f"R = {self[1]}", *["where"] * bool(self[0]), *(f"  {name} = {value}" for name, value in self[0])]
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        return f"$${self.latex(_SHOWN)}$$"

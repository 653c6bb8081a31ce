"""Formulas printed as people write them: ``1 - a*b``, short terms first, and names kept whole in LaTeX."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter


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
        terms = sorted(expr.args, key=lambda term: (term.as_coeff_Mul()[0].is_negative, self._key(term)))
        if not all(map(_is_monomial, terms)):
            return terms
        return sorted(terms, key=self._monomial_key)

    def _monomial_key(self, term: sympy.Expr) -> tuple:
        """A polynomial reads best by rising degree, with its leading terms first. exp(-2*x) counts as a square."""
        number, rest = term.as_coeff_Mul()
        powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(rest) if rest != 1]
        degrees = sorted((self._key(base * n.as_coeff_Mul()[1])[1], -abs(n.as_coeff_Mul()[0])) for base, n in powers)
        return -sum(n for _, n in degrees), number.is_negative, degrees

    def _print_Mul(self, expr: sympy.Expr) -> str:
        # Symbols come before brackets, and sympy prints the factors as they are stored.
        bases = {factor: factor.base if factor.is_Pow and factor.exp.is_Integer else factor for factor in expr.args}
        factors = sorted(bases, key=lambda factor: (not bases[factor].is_Atom, self._key(bases[factor])))
        return str(super()._print_Mul(sympy.Mul._from_args(factors, True)))  # type: ignore[misc]

    def text(self, expr: sympy.Basic) -> str:
        with _deep():
            return str(self._print(plain(expr)))  # type: ignore[attr-defined]


def _is_monomial(term: sympy.Expr) -> bool:
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(term) if not factor.is_Number)
    return all(base is sympy.E or (base.is_Symbol and n.is_Integer) for base, n in powers)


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
    """sympy's own sum, product or power in all but how it prints. Whatever is made from it is plain again."""

    __slots__ = ()
    func: Any
    args: Any

    def _sympystr(self, printer: Any) -> str:
        return _Text(printer._settings if type(printer) is StrPrinter else None).text(self)

    def _latex(self, printer: Any) -> str:
        return _Latex({key: printer._settings[key] for key in LatexPrinter._default_settings}).text(self)

    def expand(self, *options: Any, **hints: Any) -> Any:
        return plain(self).expand(*options, **hints)

    def __eq__(self, other: object) -> bool:
        return bool(plain(self) == plain(other))

    def __hash__(self) -> int:
        return hash(plain(self))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.func, self.args


# They bear sympy's class names, since it orders and prints by those.
_KINDS = {kind: type(kind.__name__, (_Readable, kind), {"func": kind}) for kind in (sympy.Add, sympy.Mul, sympy.Pow)}


def readable(expr: sympy.Expr) -> sympy.Expr:
    return _recast(expr, _KINDS[type(expr)]) if type(expr) in _KINDS else expr


def plain(expr: Any) -> Any:
    return _recast(expr, expr.func) if isinstance(expr, _Readable) else expr


def _recast(expr: Any, kind: Any) -> Any:
    made = sympy.Expr.__new__(kind, *expr.args)
    made.is_commutative = True
    return made

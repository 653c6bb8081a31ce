"""Formulas printed as people write them: ``1 - a*b``, with short terms first.

Only the order of terms and factors is chosen here. sympy's own printers, unchanged, write every sign and bracket.
"""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, count
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

_COMPARED_NAMES = 30  # Names compared in each term. More would seldom change the order, and would slow long formulas.


class _ReadingOrder:
    """Makes unevaluated copies of formulas, whose terms and factors are stored in the order to print them."""

    def __init__(self) -> None:
        self._keys: dict[sympy.Basic, tuple] = {}
        self._copies: dict[sympy.Basic, sympy.Basic] = {}

    def arranged(self, part: Any) -> Any:
        if not part.args:
            return part
        if part not in self._copies:
            self._copies[part] = self._copy(plain(part))
        return self._copies[part]

    def _copy(self, part: Any) -> Any:
        if isinstance(part, sympy.Integral):
            return sympy.Integral(self.arranged(part.function), *part.limits)
        if isinstance(part, sympy.RootSum):
            return part.new(part.poly, sympy.Lambda(part.fun.variables, self.arranged(part.fun.expr)), False)
        if not isinstance(part, sympy.Add | sympy.Mul | sympy.Pow | sympy.Function):
            return part
        operands = self._terms(part) if part.is_Add else self._factors(part) if part.is_Mul else part.args
        return part.func(*map(self.arranged, operands), evaluate=False)

    def _key(self, part: sympy.Basic) -> tuple:
        """The number of symbols, then the first few names with their digits as numbers."""
        if part not in self._keys:
            inner = sorted(map(self._key, part.args))
            words = re.split(r"(\d+)", part.name) if part.is_Symbol else []
            name_key = (tuple(int(word) if k % 2 else word for k, word in enumerate(words)),) if words else ()
            names = sum((key[1] for key in inner[:_COMPARED_NAMES]), name_key)
            self._keys[part] = len(name_key) + sum(key[0] for key in inner), names[:_COMPARED_NAMES]
        return self._keys[part]

    def _terms(self, total: sympy.Expr) -> list[sympy.Expr]:
        terms = sorted(total.args, key=lambda term: (term.as_coeff_Mul()[0].is_negative, self._key(term)))
        return sorted(terms, key=self._monomial_key) if all(map(_is_monomial, terms)) else terms

    def _monomial_key(self, term: sympy.Expr) -> tuple:
        """A sort key that puts a polynomial's terms in rising degree. exp(-2*x) counts as a square."""
        number, rest = term.as_coeff_Mul()
        powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(rest) if rest != 1]
        degrees = sorted((self._key(base * n.as_coeff_Mul()[1])[1], -abs(n.as_coeff_Mul()[0])) for base, n in powers)
        return -sum(n for _, n in degrees), number.is_negative, degrees

    def _factors(self, product: sympy.Expr) -> list[sympy.Expr]:
        """The number comes first, then powers of numbers, then symbols, and last brackets."""

        def place(factor: sympy.Expr) -> tuple:
            base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
            return (
                not factor.is_Number,
                not (factor.is_Pow and factor.base.is_Number),
                not base.is_Atom,
                self._key(base),
            )

        return sorted(product.args, key=place)


def _is_monomial(term: sympy.Expr) -> bool:
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(term) if not factor.is_Number)
    return all(base is sympy.E or (base.is_Symbol and n.is_Integer) for base, n in powers)


def _printed(formula: Any, kind: type, settings: dict[str, Any]) -> str:
    with _deep():
        return str(kind(settings | {"order": "none"}).doprint(_ReadingOrder().arranged(formula)))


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
        return _printed(self, StrPrinter, printer._settings if type(printer) is StrPrinter else {})

    def _latex(self, printer: Any) -> str:
        settings = {key: printer._settings[key] for key in LatexPrinter._default_settings}
        return _printed(self, LatexPrinter, settings | {"mode": "plain"})

    def expand(self, *options: Any, **hints: Any) -> Any:
        return plain(self).expand(*options, **hints)

    def __eq__(self, other: object) -> bool:
        return bool(plain(self) == plain(other))

    def __hash__(self) -> int:
        return hash(plain(self))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.func, self.args


# The classes bear sympy's class names, since sympy orders and prints by name.
_KINDS = {kind: type(kind.__name__, (_Readable, kind), {"func": kind}) for kind in (sympy.Add, sympy.Mul, sympy.Pow)}


def readable(expr: sympy.Expr) -> sympy.Expr:
    return _recast(expr, _KINDS[type(expr)]) if type(expr) in _KINDS else expr


def plain(expr: Any) -> Any:
    return _recast(expr, expr.func) if isinstance(expr, _Readable) else expr


def _recast(expr: Any, kind: Any) -> Any:
    made = sympy.Expr.__new__(kind, *expr.args)
    made.is_commutative = True
    return made


def bound_symbol(letter: str, formulas: Iterable[Any], **assumptions: bool) -> sympy.Symbol:
    """A variable to sum or integrate over. It prints unlike every symbol of these formulas, as a Dummy would not."""
    taken = {symbol.name.replace("_", "") for formula in formulas for symbol in sympy.sympify(formula).free_symbols}
    names = chain([letter], (f"{letter}{number}" for number in count(1)))
    return sympy.Symbol(next(name for name in names if name not in taken), **assumptions)

"""A quotient of polynomials as a person would write it: multiplied out, in factors, or as 1 less something."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import flint
import sympy

from bddrel.support.limits import watched
from bddrel.symbolic.quotients import Polynomial, Quotient

# The most terms, and the highest degree, that are factored. Beyond, factoring is slow and seldom shortens anything.
_MOST_FACTORED = 300
_MOST_WORK = 600  # The most terms times atoms that are factored, where a form shows the factors anyway.
_DIGITS = 8  # A number of this many digits is as long as two symbols.
_ROUNDED_BITS = 40  # Only a float makes a coefficient longer.


class Layout(NamedTuple):
    """A number times powers of polynomials; or, for a ``complement``, 1 less that."""

    number: Fraction
    factors: list[tuple[Polynomial, int]]
    complement: bool = False


def is_clearly_shorter(length: float, than: float) -> bool:
    """Whether a length is so much shorter than another that a plainer way of writing should give way to it."""
    return 1.1 * length + 1 < than


@lru_cache(maxsize=1 << 15)
def length_of(expression: sympy.Basic) -> int:
    """How many symbols and numbers the expression has when written out."""
    if expression.is_Rational:
        return (expression != -1) + int(expression.p * expression.q).bit_length() * 3 // (10 * _DIGITS)
    return sum(map(length_of, expression.args)) or 1


def is_reciprocal(factor: sympy.Basic) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Integer and factor.exp < 0)


def is_tower(expression: sympy.Basic) -> bool:
    """Whether the expression has a fraction within a fraction."""
    return _storeys(expression) > 1


@lru_cache(maxsize=1 << 15)
def _storeys(expression: sympy.Basic) -> int:
    if not (expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer)):
        return 0
    if expression.is_Add:
        return max(map(_storeys, expression.args))
    factors = sympy.Mul.make_args(expression)
    inner = max(_storeys(factor.base if factor.is_Pow and factor.exp.is_Integer else factor) for factor in factors)
    return inner + any(map(is_reciprocal, factors))


class Writer:
    """Writes polynomials in these ``atoms``. If some inputs were ``rounded``, long numbers become floats."""

    def __init__(self, atoms: Sequence[sympy.Expr], rounded: bool) -> None:
        self.atoms, self.rounded = atoms, rounded
        self._monomials: dict[tuple[int, ...], sympy.Expr] = {}
        self._narrowed: dict[tuple[int, ...], Writer] = {}

    def narrowed(self, quotient: Quotient) -> tuple["Writer", Quotient]:
        """A writer and the quotient in just the atoms that it holds, since flint factors slowly with many variables."""
        used = tuple(
            k for k, pair in enumerate(zip(quotient.top.degrees(), quotient.bottom.degrees())) if max(pair) > 0
        )
        ring, places = flint.fmpz_mpoly_ctx.get(("x", max(1, len(used))), "lex"), {k: n for n, k in enumerate(used)}
        writer = self._narrowed.setdefault(used, Writer([self.atoms[k] for k in used], self.rounded))
        return writer, Quotient(*(side.project_to_context(ring, places) for side in quotient))

    def multiplied_out(self, quotient: Quotient) -> Layout:
        number, factors = _factored(quotient.bottom)
        return Layout(1 / number, [(quotient.top, 1), *((factor, -power) for factor, power in factors)])

    def shortest(self, quotient: Quotient, has_form: bool) -> tuple[Layout, int]:
        best = plain = self.multiplied_out(quotient)
        least = self.length(plain)
        for top, complement in ((quotient.top, False), (quotient.bottom - quotient.top, True)):
            if len(top) <= _MOST_FACTORED and (len(top) * len(self.atoms) <= _MOST_WORK or not has_form):
                number, factors = _factored(top)
                length = self.length(layout := Layout(number * plain.number, factors + plain.factors[1:], complement))
                # Books multiply out a polynomial in one symbol, and little else.
                in_factors = not complement and (plain.factors[1:] or len(self.atoms) > 1)
                # Written as 1 less something, such a polynomial would also hide its leading terms.
                hides = complement and len(self.atoms) == 1 and self.atoms[0].is_Symbol and not plain.factors[1:]
                if is_clearly_shorter(length * (1 + hides), least) or (length <= least and in_factors):
                    best, least = layout, length
        return best, least

    def length(self, layout: Layout) -> int:
        total = layout.complement + (abs(layout.number) != 1)
        for polynomial, power in layout.factors:
            total += abs(power) > 1
            for powers, number in polynomial.terms():
                inner = sum(length_of(self.atoms[k]) + (n > 1) for k, n in enumerate(powers) if n)
                total += inner + (abs(number) != 1 or not inner)
                total += 0 if self.rounded else number.bit_length() * 3 // (10 * _DIGITS)
        return total

    def expression(self, layout: Layout) -> sympy.Expr:
        number, factors = layout.number, []
        for polynomial, power in layout.factors:
            terms = sorted(polynomial.terms(), key=lambda term: sum(term[0]))
            if not terms:
                return sympy.Integer(int(layout.complement))
            scale = Fraction(1 if terms[0][1] > 0 else -1)  # 1 - p reads better than p - 1.
            if len(layout.factors) == 1 == power:
                scale = 1 / number
            elif self.rounded and max(abs(n) for _, n in terms).bit_length() > _ROUNDED_BITS:
                scale = Fraction(int(terms[0][1]))
            number *= scale**power
            factors.append(sympy.Add(*(self._term(powers, int(n) / scale) for powers, n in watched(terms))) ** power)
        product = sympy.Mul(self.number(number), *factors)
        return 1 - product if layout.complement else product

    def terms(self, quotient: Quotient) -> list[sympy.Expr]:
        """The terms of the quotient's numerator, each over the denominator."""
        writer, quotient = self.narrowed(quotient)
        layout = writer.multiplied_out(quotient)
        terms = [writer._term(powers, int(n) * layout.number) for powers, n in watched(quotient.top.terms())]
        below = writer.expression(Layout(Fraction(1), layout.factors[1:]))
        return terms if below == 1 else [term * below for term in watched(terms)]

    def number(self, value: Fraction) -> sympy.Expr:
        exact = sympy.Rational(value.numerator, value.denominator)
        is_long = self.rounded and (value.numerator * value.denominator).bit_length() > _ROUNDED_BITS
        return exact.evalf(15) if is_long else exact

    def _term(self, powers: Sequence[int], number: Fraction) -> sympy.Expr:
        if (monomial := self._monomials.get(key := tuple(map(int, powers)))) is None:
            monomial = self._monomials[key] = sympy.Mul(*(self.atoms[k] ** n for k, n in enumerate(key) if n))
        factors = sympy.Mul.make_args(monomial)
        if number == 1 or factors[0].is_Number or monomial.is_Add:
            return self.number(number) * monomial
        return sympy.Mul._from_args((self.number(number), *factors), True)  # This shortcut saves most of sympy's time.


def _factored(polynomial: Polynomial) -> tuple[Fraction, list[tuple[Polynomial, int]]]:
    if polynomial.is_constant():
        return Fraction(int(polynomial.leading_coefficient())), []
    small = max(len(polynomial), polynomial.total_degree()) <= _MOST_FACTORED
    try:
        number, factors = polynomial.factor() if small else polynomial.factor_squarefree()
    except OverflowError:  # python-flint cannot sort factors whose coefficients pass 31 bits.
        number, rest = polynomial.primitive()
        factors = [(rest, 1)]
    return Fraction(int(number)), [(factor, int(power)) for factor, power in factors]

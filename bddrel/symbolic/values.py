"""A value that holds symbols, and can be used like a Fraction.

The value is kept in up to two ways. As a **quotient** of polynomials it cancels and collects, but with many symbols a
quotient has exponentially many terms. As a **form**, the expression that its operations spell out, it keeps the
structure that it came with. Either is dropped once it is far longer than the other, and the user gets the shorter.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import Any

import flint
import sympy

from bddrel.support.errors import FormulaTooLong, InputError, brief
from bddrel.support.limits import checkpoint
from bddrel.symbolic.printing import readable
from bddrel.symbolic.quotients import Polynomial, Quotient, TooManyTerms, lowest
from bddrel.symbolic.writing import Writer, is_clearly_shorter, is_reciprocal, is_tower, length_of

MOST_TERMS = 20_000  # sympy takes seconds to build a longer polynomial, and to print it.
LONGEST = 100_000  # Symbols and numbers in one answer, for the same reason.
_BESIDE_A_FORM = 500  # Terms. With more, a quotient seldom cancels to something shorter than its form.
_HIGHEST_POWER = 10_000  # Above this a power is an atom, since flint's work grows with the degree.


def too_long() -> FormulaTooLong:
    return FormulaTooLong(
        "the formula is too long to be of use; ask expansion() for its leading terms or subexpressions() for it in "
        "parts, or give more of the components numbers"
    )


class Atoms:
    """The variables of the polynomials: symbols, and all else that is no sum, product or whole power, such as exp(x).

    Atoms are taken as unrelated, which can only leave something uncancelled.
    """

    def __init__(self, expressions: Iterable[Any] = (), rounded: bool = False) -> None:
        self._numbers: dict[sympy.Expr, int] = {}
        self._values: dict[sympy.Expr, Any] = {}
        self._rows: dict[tuple[Any, ...], tuple[Any, ...]] = {}
        self._atoms: list[sympy.Expr] = []
        self.writer = Writer(self._atoms, rounded)
        self._take_in(expressions)

    @property
    def listed(self) -> list[sympy.Expr]:
        """The atoms, in the order of the ring's variables."""
        return list(self._atoms)

    def value(self, given: Any) -> "Fraction | Symbolic":
        if not isinstance(given, sympy.Expr):
            return given if isinstance(given, Symbolic) else Fraction(given)
        if given not in self._values:
            self._take_in([given])
            try:
                quotient = self._parsed(given, {})
            except TooManyTerms:
                quotient = None
            self._values[given] = collected(self.made(quotient, given))
        return self._values[given]

    def chances(self, row: tuple[Any, ...]) -> tuple[Any, ...]:
        """The values of a component's states.

        State 0 gets what is left, since symbols sum to 1 only by the user's word.
        """
        if row not in self._rows:
            upper = list(map(self.value, row[1:]))
            self._rows[row] = collected(1 - sum(upper)), *upper
        return self._rows[row]

    def made(self, quotient: Quotient | None, form: sympy.Expr | None = None) -> "Fraction | Symbolic":
        if quotient and quotient.top.is_constant() and quotient.bottom.is_constant():
            return Fraction(int(quotient.top.leading_coefficient()), int(quotient.bottom.leading_coefficient()))
        if form is not None and form.is_Rational:
            return Fraction(int(form.p), int(form.q))
        if form is not None and length_of(form) > (min(LONGEST, 30 * quotient.terms + 300) if quotient else LONGEST):
            form = None
        if not quotient and form is None:
            raise too_long()
        return Symbolic(self, quotient, form)

    def divided(self, top: Polynomial, bottom: Polynomial) -> "Fraction | Symbolic":
        return self.made(lowest(self.ring.constant(0) + top, self.ring.constant(0) + bottom))

    def coefficients(self, polynomial: Polynomial, atom: sympy.Expr) -> list[Any]:
        """The polynomial's coefficients, by rising power of one atom."""
        place = self._numbers[atom]
        found: list[dict[tuple[int, ...], Any]] = [{} for _ in range(max(0, polynomial.degrees()[place]) + 1)]
        for powers, factor in polynomial.terms():
            found[powers[place]][(*powers[:place], 0, *powers[place + 1 :])] = factor
        return [self.divided(self.ring.from_dict(terms), self.ring.constant(1)) for terms in found]

    def quotient(self, value: "Fraction | int | Symbolic") -> Quotient | None:
        if not isinstance(value, Symbolic):
            return Quotient(self.ring.constant(value.numerator), self.ring.constant(value.denominator))
        if value.quotient and value.quotient.top.context() is not self.ring:  # Atoms have been added since.
            value.quotient = Quotient(*(side.project_to_context(self.ring) for side in value.quotient))
        return value.quotient

    def form(self, value: "Fraction | int | Symbolic") -> sympy.Expr | None:
        return value.form if isinstance(value, Symbolic) else self.writer.number(Fraction(value))

    def _take_in(self, expressions: Iterable[Any]) -> None:
        waiting, seen, new = [item for item in expressions if isinstance(item, sympy.Expr)], set(), []
        while waiting:
            if (part := waiting.pop()) not in seen and not part.is_Rational and part not in self._numbers:
                seen.add(part)
                waiting += (inner := _operands(part))
                new += [part] * (not inner)
        for atom in sorted(new, key=str):
            self._numbers[atom] = len(self._atoms)
            self._atoms.append(atom)
        self.ring = flint.fmpz_mpoly_ctx.get(("x", max(1, len(self._atoms))), "lex")

    def _parsed(self, expression: sympy.Expr, known: dict[sympy.Expr, Quotient]) -> Quotient:
        if expression.is_Rational:
            return Quotient(self.ring.constant(int(expression.p)), self.ring.constant(int(expression.q)))
        if expression not in known:
            checkpoint()
            parts = [self._parsed(operand, known) for operand in _operands(expression)]
            if not parts:
                known[expression] = Quotient(self.ring.gen(self._numbers[expression]), self.ring.constant(1))
            elif expression.is_Pow:
                if expression.exp < 0 and parts[0].top.is_zero():
                    raise InputError(f"{brief(expression)} divides by 0, whatever its symbols are; correct it")
                known[expression] = parts[0].power(int(expression.exp), MOST_TERMS)
            else:
                join = Quotient.plus if expression.is_Add else Quotient.times
                known[expression] = reduce(lambda a, b: join(a, b, MOST_TERMS), parts)
        return known[expression]


def _operands(expression: sympy.Expr) -> tuple[sympy.Expr, ...]:
    if expression.is_Pow and expression.exp.is_Integer and abs(expression.exp) <= _HIGHEST_POWER:
        return (expression.base,)
    return expression.args if expression.is_Add or expression.is_Mul else ()


class Symbolic:
    """A value with symbols. It is never a plain number: an operation whose result has no symbols gives a Fraction."""

    __slots__ = ("atoms", "form", "quotient")

    def __init__(self, atoms: Atoms, quotient: Quotient | None, form: sympy.Expr | None) -> None:
        self.atoms, self.quotient, self.form = atoms, quotient, form

    def shortest(self) -> sympy.Expr:
        if self.form is not None and (not self.quotient or length_of(self.form) < self.quotient.terms):
            return self.form
        assert self.quotient
        writer, quotient = self.atoms.writer.narrowed(self.quotient)
        layout, length = writer.shortest(quotient, self.form is not None)
        if self.form is not None and is_clearly_shorter(length_of(self.form) * (1 + is_tower(self.form)), length):
            return self.form
        return writer.expression(layout)

    def _joined(self, other: Any, on_quotients: Callable[..., Quotient], on_forms: Callable[..., sympy.Expr]) -> Any:
        if not isinstance(other, Symbolic | Fraction | int):
            return NotImplemented
        checkpoint()
        atoms, quotient = self.atoms, None
        quotients, forms = [atoms.quotient(self), atoms.quotient(other)], [self.form, atoms.form(other)]
        has_forms = all(form is not None for form in forms)
        if quotients[0] and quotients[1]:
            most = max(_BESIDE_A_FORM, quotients[0].terms, quotients[1].terms) if has_forms else MOST_TERMS
            with suppress(TooManyTerms):
                quotient = on_quotients(*quotients, most)
        if not quotient:
            values: list[Any] = [self, other]
            forms = [value.shortest() if form is None else form for value, form in zip(values, forms)]
        return atoms.made(quotient, on_forms(*forms) if has_forms or not quotient else None)

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else self._joined(other, Quotient.plus, _sum)

    def __mul__(self, other: Any) -> Any:
        if _is(other, 0) or _is(other, 1):
            return self if other else Fraction(0)
        return self._joined(other, Quotient.times, _product)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (Fraction(1) / other)

    def __rtruediv__(self, other: Any) -> Any:
        quotient = self.quotient and lowest(self.quotient.bottom, self.quotient.top)
        return self.atoms.made(quotient, None if self.form is None else 1 / self.form) * other

    def __repr__(self) -> str:
        return str(self.shortest())


def _is(value: Any, number: int) -> bool:
    return isinstance(value, Fraction | int) and value == number


def _sum(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """The sum, with the factors that both terms share taken out in front."""
    ours, theirs = sympy.Mul.make_args(a), sympy.Mul.make_args(b)
    if not (shared := {factor for factor in set(ours).intersection(theirs) if not factor.is_Number}):
        return a + b
    rests = (sympy.Mul(*(factor for factor in side if factor not in shared)) for side in (ours, theirs))
    return sympy.Mul(*shared, sympy.Add(*rests))


def _product(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """The product, with reciprocals cancelled where that is shorter: x*(1 - 1/x) becomes x - 1."""
    factors = set(sympy.Mul.make_args(product := a * b))
    for total in (factor for factor in sympy.Mul.make_args(product) if factor.is_Add and len(factor.args) == 2):
        below = (part**-1 for term in total.args for part in sympy.Mul.make_args(term) if is_reciprocal(part))
        if shared := factors.intersection(below):
            inner = sympy.Add(*(term * sympy.Mul(*shared) for term in total.args))
            return min(product, sympy.Mul(inner, *(factors - shared - {total})), key=length_of)
    return product


def collected(value: Any) -> Any:
    """The value with its shortest form, where that is quick to find."""
    if isinstance(value, Symbolic) and value.quotient and value.quotient.terms <= _BESIDE_A_FORM // 5:
        return Symbolic(value.atoms, value.quotient, value.shortest())
    return value


def shown(value: Any) -> sympy.Expr:
    """The value as the sympy expression that users get."""
    return readable(value.shortest()) if isinstance(value, Symbolic) else sympy.sympify(value, strict=True)


def tidy(expression: Any) -> sympy.Expr:
    """What `sympy.simplify` is for, in bounded time."""
    return shown(Atoms().value(expression))

"""Exact numbers. A float means the decimal that was typed."""

import math
import numbers
import sys
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from bddrel.support.errors import InputError, brief

Value = Any  # A Fraction, math.inf or a sympy expression.
ZERO, ONE = Fraction(0), Fraction(1)
_JUDGED_DEGREE = 40  # Past this, sympy can take minutes over a formula's sign.


def is_sympy(value: object) -> bool:
    # Nobody can hold a sympy object before sympy is imported, so the slow import is never needed here.
    # Another thread may be halfway through that import.
    return isinstance(value, getattr(sys.modules.get("sympy.core.expr"), "Expr", ()))


def is_infinite(value: Value) -> bool:
    return isinstance(value, float) and math.isinf(value)


def has_symbols(value: Any) -> bool:
    return is_sympy(value) and bool(value.free_symbols)


def to_sympy(value: Value) -> Any:
    import sympy

    return value if is_sympy(value) else sympy.sympify(value, strict=True)


@lru_cache(maxsize=4096)
def _decimal(text: str) -> Fraction:
    return Fraction(text)


def exact(value: Any, what: str) -> Value:
    """A Fraction for any finite number; infinities and symbolic expressions as they are."""
    if type(value) is Fraction:
        return value
    if is_sympy(value):
        if value.is_Rational:
            return Fraction(int(value.p), int(value.q))
        if not value.is_Number:
            return _without_floats(value, what)
        value = float(value)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if not isinstance(value, numbers.Real | Decimal) or value != value:
        raise InputError(f"{what} must be a number, not {brief(value)}")
    return float(value) if value in (math.inf, -math.inf) else _decimal(str(value))


@lru_cache(maxsize=4096)
def _without_floats(value: Any, what: str) -> Value:
    import sympy

    if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) or any(
        hasattr(symbol, "pspace") for symbol in value.free_symbols
    ):
        raise InputError(f"{what} must be a finite number, or a formula in plain symbols, not {brief(value)}")
    return value.xreplace({number: to_sympy(_decimal(str(float(number)))) for number in value.atoms(sympy.Float)})


def chance(value: Any, what: str, *, symbolic: bool = True) -> Value:
    """An exact probability."""
    if type(value) is Fraction and 0 <= value.numerator <= value.denominator:
        return value
    number = exact(value, what)
    if is_sympy(number):
        if not symbolic:
            raise InputError(f"{what} cannot be symbolic here; give a plain number, not {brief(value)}")
        if _is_negative(number) or _is_negative(1 - number) or (number.is_number and not number.is_real):
            raise InputError(f"{what} is {value}, but a probability lies between 0 and 1")
    elif not 0 <= number <= 1:
        raise InputError(f"{what} is {shown(number)}, but a probability lies between 0 and 1")
    return number


@lru_cache(maxsize=4096)
def _is_negative(formula: Any) -> bool:
    """Whether a formula is negative for all values of its symbols, as far as sympy can quickly tell."""
    return bool((formula.is_number or _degree(formula) <= _JUDGED_DEGREE) and formula.is_negative)


def _degree(formula: Any) -> int:
    """An upper bound on the degree of any polynomial in the formula, once it is over one denominator."""
    if formula.is_Pow and formula.exp.is_Rational:
        return _degree(formula.base) * abs(int(formula.exp.p))
    return sum(map(_degree, formula.args)) if formula.args else int(formula.is_Symbol)


def complement(value: Value) -> Value:
    return Fraction(value.denominator - value.numerator, value.denominator) if type(value) is Fraction else 1 - value


def amount(value: Any, what: str, *, infinite: bool = False, positive: bool = False, symbolic: bool = False) -> Value:
    """An exact quantity that cannot be negative."""
    if type(value) is Fraction and value.numerator > 0:
        return value
    number = exact(value, what)
    if is_sympy(number):
        if not symbolic:
            raise InputError(f"{what} cannot be symbolic; give a plain number, not {brief(value)}")
        if _is_negative(number):
            raise InputError(f"{what} is {number}, but it cannot be negative")
    elif number < 0 or (positive and number == 0):
        raise InputError(f"{what} is {shown(number)}, but it must be {'above 0' if positive else '0 or more'}")
    elif number == math.inf and not infinite:
        raise InputError(f"{what} must be finite")
    return number


def whole(value: Any, what: str, least: int = 0) -> int:
    """The value as an int, which must be a whole number of at least ``least``."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {brief(value)}")
    return int(value)


def plain(value: Value) -> Any:
    """The int or float that means exactly this value, or else the value itself."""
    if not isinstance(value, Fraction):
        return value
    if value.denominator == 1:
        return value.numerator
    return float(value) if abs(value) < 1e300 and _decimal(repr(float(value))) == value else value


def common_unit(values: Iterable[Value]) -> Fraction:
    """The largest number that divides every finite value; 1 if they are all 0."""
    finite = {value for value in values if not is_infinite(value)}
    top = math.gcd(*(value.numerator for value in finite))
    return Fraction(top, math.lcm(*(value.denominator for value in finite))) if top else ONE


def shown(value: Value) -> str:
    """The value as text for a message. A Fraction of very many digits is rounded."""
    if isinstance(value, Fraction) and max(abs(value.numerator), value.denominator) > 10**60 and plain(value) is value:
        near_one = 0 < 1 - value < 1e-9
        rest = 1 - value if near_one else value
        return f"about {'1 - ' * near_one}{Decimal(rest.numerator) / Decimal(rest.denominator):.6g}"
    return str(plain(value))

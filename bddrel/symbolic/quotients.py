"""Quotients of polynomials with integer coefficients, in lowest terms, on python-flint."""

import math
from typing import Any, NamedTuple

Polynomial = Any  # A flint.fmpz_mpoly.
_PAIRS_A_TERM = 200  # A product may try this many pairs of terms for each term that it may have, as most pairs merge.


class TooManyTerms(Exception):
    pass


class Quotient(NamedTuple):
    """A quotient of polynomials. An operation raises TooManyTerms rather than make more than ``most`` terms."""

    top: Polynomial
    bottom: Polynomial

    @property
    def terms(self) -> int:
        return max(len(self.top), len(self.bottom))

    def plus(self, other: "Quotient", most: int) -> "Quotient":
        if self.bottom == other.bottom:
            return lowest(_checked(self.top + other.top, most), self.bottom)
        shared = self.bottom.gcd(other.bottom)
        ours, theirs = self.bottom / shared, other.bottom / shared
        top = _product(self.top, theirs, most) + _product(other.top, ours, most)
        return lowest(_checked(top, most), _product(self.bottom, theirs, most))

    def times(self, other: "Quotient", most: int) -> "Quotient":
        first, second = lowest(self.top, other.bottom), lowest(other.top, self.bottom)
        return Quotient(_product(first.top, second.top, most), _product(first.bottom, second.bottom, most))

    def power(self, exponent: int, most: int) -> "Quotient":
        if exponent < 0:
            return lowest(self.bottom, self.top).power(-exponent, most)
        for side in self:
            dense = math.prod(exponent * int(degree) + 1 for degree in side.degrees())
            if len(side) > 1 and min(dense, math.comb(exponent + len(side) - 1, exponent)) > most:
                raise TooManyTerms
        return Quotient(self.top**exponent, self.bottom**exponent)


def lowest(top: Polynomial, bottom: Polynomial) -> Quotient:
    if bottom.is_one():
        return Quotient(top, bottom)
    shared = top.gcd(bottom) * (-1 if bottom.leading_coefficient() < 0 else 1)
    return Quotient(top / shared, bottom / shared)


def _product(a: Polynomial, b: Polynomial, most: int) -> Polynomial:
    """The product, unless it has too many terms. flint cannot be interrupted, so a long product is not begun."""
    if (
        len(a) * len(b) > _PAIRS_A_TERM * most
        and math.prod(int(x + y) + 1 for x, y in zip(a.degrees(), b.degrees())) > 4 * most
    ):
        raise TooManyTerms
    return _checked(a * b, most)


def _checked(polynomial: Polynomial, most: int) -> Polynomial:
    if len(polynomial) > most:
        raise TooManyTerms
    return polynomial

"""From a transfer matrix to its generating function in lowest terms, and from that to a closed form.

The denominator is the matrix's characteristic polynomial, so the recurrence holds for every n (Cayley and Hamilton). In
lowest terms it is the shortest.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy

from bddrel.studies.repeated.transfer import Transfer, short
from bddrel.support.errors import TooLargeError
from bddrel.support.limits import checkpoint
from bddrel.symbolic.printing import bound_symbol
from bddrel.symbolic.quotients import Polynomial, Quotient, lowest
from bddrel.symbolic.root_sums import SumOverRoots
from bddrel.symbolic.values import Atoms, shown

_MOST_WORK = 5e8  # Operations on terms: about a quarter of a minute.
_CALL = 100  # Terms that one call from Python is worth.


class Series:
    """The sum of R(n) z^n from n = 1, where z is one of the atoms."""

    def __init__(self, transfer: Transfer, only: Quotient, atoms: Atoms, z: sympy.Symbol) -> None:
        """``only`` is R(1)."""
        self.atoms, self.place, self.symbol = atoms, atoms.listed.index(z), z
        self.z, step, size = atoms.ring.gen(self.place), transfer.step, len(transfer.rows)
        if sum(_work(transfer, states) for states in transfer.classes()) > _MOST_WORK:
            raise TooLargeError(
                f"the transfer matrix has {size} states, which is too many for a recurrence in these symbols; use "
                "fewer symbols, or ask probability(n), which gives the formula for one size"
            )
        factors = [[step**0]]
        for states in transfer.classes():
            factors.append(_characteristic([[transfer.rows[a].get(b, 0 * step) for b in states] for a in states]))
        bottom, terms, vector = factors[0], [], transfer.first
        for factor in factors[1:]:
            bottom = _product(bottom, factor, len(bottom) + len(factor) - 1)
        for _ in range(size):
            terms.append(transfer.ended(vector))
            vector = transfer.onward(vector)
        top, bottom = (
            sum((coefficient * self.z**k * step ** (size - k) for k, coefficient in enumerate(side)), 0 * step)
            for side in (_product(bottom, terms, size), bottom)
        )
        later = lowest(top * self.z**2, bottom * transfer.scale)
        self.top, self.bottom = lowest(
            later.top * only.bottom + only.top * self.z * later.bottom, later.bottom * only.bottom
        )

    def coefficients(self, polynomial: Polynomial) -> list[Any]:
        return self.atoms.coefficients(polynomial, self.symbol)

    def recurrence(self) -> list[Any]:
        first, *others = self.coefficients(self.bottom)
        return [-coefficient / first for coefficient in others]

    def function(self, z: sympy.Expr) -> sympy.Expr:
        first = self.coefficients(self.bottom)[0]
        top, bottom = (
            _written([coefficient / first for coefficient in self.coefficients(side)], z)
            for side in (self.top, self.bottom)
        )
        return top / bottom

    @property
    def exceptions(self) -> range:
        """The first sizes, at which the closed form does not hold."""
        return range(1, self.top.degrees()[self.place] - self.bottom.degrees()[self.place] + 1)

    def factors(self) -> Iterator[tuple[list[Any], int]]:
        """Yield the characteristic polynomial's monic factors, by rising power of x, each with its multiplicity."""
        for factor, times in self._factored(self.bottom):
            if len(coefficients := self.coefficients(factor)[::-1]) > 1:
                yield [coefficient / coefficients[-1] for coefficient in coefficients], times

    def _factored(self, polynomial: Polynomial) -> list[tuple[Polynomial, int]]:
        try:
            return [(factor, int(times)) for factor, times in polynomial.factor()[1]]
        except OverflowError:  # python-flint cannot sort factors whose coefficients pass 31 bits.
            names = sympy.symbols(f"x:{len(polynomial.degrees())}")
            factors = sympy.Poly.from_dict({powers: int(c) for powers, c in polynomial.terms()}, *names).factor_list()[
                1
            ]
            return [
                (self.atoms.ring.from_dict({powers: int(c) for powers, c in f.terms()}), times) for f, times in factors
            ]

    def closed_form(self, n: sympy.Expr) -> sympy.Expr:
        """The sum of the residues of x^(n - 1) G(1 / x), apart from that at 0."""
        top, bottom = (self.coefficients(side)[::-1] for side in (self.top, self.bottom))
        top, bottom = ([coefficient / bottom[-1] for coefficient in side] for side in (top, bottom))
        total, shift = sympy.Integer(0), len(bottom) - len(top) - 1
        for factor, times in self.factors():
            checkpoint()
            root: Any
            if len(factor) > 3:
                x = bound_symbol("x", [*self.atoms.listed, n])
                root, polynomial = self.atoms.divided(self.z, self.z**0), _written(factor, x)
                weights = [
                    shown(weight).xreplace({self.symbol: x}) for weight in _weights(top, bottom, root, times, shift)
                ]
                total += SumOverRoots(polynomial, sympy.Lambda(x, _written(weights, n) * x**n), x)
                continue
            root = (
                -factor[0]
                if len(factor) == 2
                else _Surd(-factor[1] / 2, Fraction(1), factor[1] * factor[1] / 4 - factor[0])
            )
            for conjugate in zip(*map(self.conjugates, [root, *_weights(top, bottom, root, times, shift)])):
                total += _written(conjugate[1:], n) * conjugate[0] ** n
        return total

    def roots(self) -> list[sympy.Expr] | None:
        """For each factor, the root that may be the largest; None if some factor has a degree above 2."""
        factors = [factor for factor, _ in self.factors()]
        if any(len(factor) > 3 for factor in factors):
            return None
        return [
            shown(-factor[0])
            if len(factor) == 2
            else shown(-factor[1] / 2) + sympy.sqrt(shown(factor[1] * factor[1] - 4 * factor[0])) / 2
            for factor in factors
        ]

    def conjugates(self, value: Any) -> list[sympy.Expr]:
        """The value and, for a surd, its conjugate, with every square factor taken out of the radical."""
        if not isinstance(value, _Surd):
            return [shown(value)]
        square = self.atoms.quotient(value.square)
        assert square
        top, bottom = square
        outside = math.prod((factor ** (times // 2) for factor, times in self._factored(top * bottom)), start=self.z**0)
        outside *= sympy.sqrt(abs(int((top * bottom).content()))).as_coeff_Mul()[0].p
        inside = self.atoms.divided(top * bottom, outside**2)
        radical = shown(value.odd * self.atoms.divided(outside, bottom)) * sympy.sqrt(shown(inside))
        return [shown(value.even) + radical, shown(value.even) - radical]


def _work(transfer: Transfer, states: list[int]) -> float:
    """The predicted work of finding the characteristic polynomial of these states."""
    entries = [entry for state in states for entry in transfer.rows[state].values()]
    degrees = [int(max(atom_degrees)) for atom_degrees in zip(*(entry.degrees() for entry in entries))]
    monomials = len({powers for entry in entries for powers in entry.monoms()})
    terms = min(
        math.prod(len(states) * degree + 1 for degree in degrees), math.comb(len(states) + monomials, monomials)
    )
    return len(states) ** 4 / 4 * (min(terms, 10**12) + _CALL)


def _written(coefficients: Sequence[Any], x: sympy.Expr) -> sympy.Expr:
    return sympy.Add(*(shown(coefficient) * x**k for k, coefficient in enumerate(coefficients)))


def _product(a: Sequence[Any], b: Sequence[Any], count: int) -> list[Any]:
    """The first coefficients of the product of two series."""
    checkpoint()
    return [
        sum((short(a[j]) * b[k - j] for j in range(max(0, k + 1 - len(b)), min(k + 1, len(a)))), 0 * a[0])
        for k in range(count)
    ]


def _characteristic(matrix: list[list[Polynomial]]) -> list[Polynomial]:
    """The coefficients of det(1 - z matrix), without dividing (Berkowitz, 1984)."""
    found = [matrix[0][0] ** 0]
    for size, row in enumerate(matrix):
        column, returns = [upper_row[size] for upper_row in matrix[:size]], [found[0], -row[size]]
        for _ in range(size):
            checkpoint()
            returns.append(-sum(a * short(b) for a, b in zip(row, column)))
            column = [sum(a * b for a, b in zip(upper_row, column)) for upper_row in matrix[:size]]
        found = _product(found, returns, size + 2)
    return found


def _weights(top: list[Any], bottom: list[Any], root: Any, times: int, shift: int) -> list[Any]:
    """The residue of x^(n + shift) top / bottom at a root of multiplicity ``times``, over root^n, by power of n."""

    def taylor(coefficients: list[Any], order: int) -> Any:
        value = 0 * root
        for k in range(len(coefficients) - 1, order - 1, -1):
            value = value * root + coefficients[k] * math.comb(k, order)
        return value

    below, series = [taylor(bottom, times + k) for k in range(times)], list[Any]()
    for k in range(times):
        series.append((taylor(top, k) + -1 * sum((series[j] * below[k - j] for j in range(k)), 0 * root)) / below[0])
    weights, n = [0 * root] * times, sympy.Dummy()
    for k, term in enumerate(series[::-1]):
        for _ in range(abs(shift - k)):
            term = term * root if shift > k else term / root
        for (power,), factor in sympy.Poly(sympy.expand_func(sympy.binomial(n + shift, k)), n).terms():
            weights[power] = weights[power] + term * Fraction(int(factor.p), int(factor.q))
    return weights


@dataclass
class _Surd:
    """``even + odd * sqrt(square)``."""

    even: Any
    odd: Any
    square: Any

    def __add__(self, other: Any) -> "_Surd":
        even, odd = (other.even, other.odd) if isinstance(other, _Surd) else (other, 0)
        return _Surd(self.even + even, self.odd + odd, self.square)

    def __mul__(self, other: Any) -> "_Surd":
        even, odd = (other.even, other.odd) if isinstance(other, _Surd) else (other, 0)
        return _Surd(self.even * even + self.odd * odd * self.square, self.even * odd + self.odd * even, self.square)

    __rmul__ = __mul__

    def __truediv__(self, other: "_Surd") -> "_Surd":
        norm = other.even * other.even - other.odd * other.odd * self.square
        return self * _Surd(other.even / norm, -other.odd / norm, self.square)

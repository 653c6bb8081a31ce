"""A sum over the roots of a polynomial that is quick to put a number into."""

from collections.abc import Sequence
from typing import Any

import sympy
from sympy.printing.precedence import PRECEDENCE

from bddrel.support.limits import checkpoint
from bddrel.support.numbers import exact, to_sympy
from bddrel.symbolic.printing import readable
from bddrel.symbolic.values import Atoms, shown


class SumOverRoots(sympy.RootSum):
    """A RootSum that avoids sympy's symmetric polynomials, which take minutes from degree 4 on."""

    precedence = PRECEDENCE["Mul"] + 1  # A power of the sum is then typeset with brackets.

    def __new__(cls, expr: Any, func: Any, x: Any) -> Any:
        total = _sum_of(expr, func(x), x) if func.expr.is_rational_function(*func.variables) else None
        return cls._new(sympy.PurePoly(expr, x), func, False) if total is None else total

    def _latex(self, printer: Any) -> str:
        (x,), summand = self.fun.variables, self.fun.expr
        zero = printer._print(readable(self.poly.as_expr(x)))
        term = rf"\left({printer._print(summand)}\right)" if summand.is_Add else printer._print(summand)
        return rf"\sum_{{{printer._print(x)}:\ {zero} = 0}} {term}"


def _sum_of(polynomial: sympy.Expr, summand: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """The sum of g(x) / f'(x) over the roots of a monic f is the leading coefficient of g modulo f."""
    given = [to_sympy(exact(expression, "a value")) for expression in (polynomial, summand)]
    atoms = Atoms(given)
    f, g = (atoms.quotient(atoms.value(expression)) for expression in (given[0], given[1] * given[0].diff(x)))
    if not f or not g or any(atom.has(x) for atom in atoms.listed if atom != x):
        return None
    modulus, top, bottom = (atoms.coefficients(side, x) for side in (f.top, *g))
    # Euclid's algorithm, which keeps top / bottom times each remainder.
    (a, times_a), (b, times_b) = (modulus, list[Any]()), (_divided(bottom, modulus)[1], _divided(top, modulus)[1])
    while len(b) > 1:
        quotient, rest = _divided(a, b)
        taken = [*times_a, *[0] * (len(quotient) + len(times_b))]
        for j, factor in enumerate(quotient):
            for k, coefficient in enumerate(times_b):
                taken[j + k] = taken[j + k] - factor * coefficient
        (a, times_a), (b, times_b) = (b, times_b), (rest, _divided(taken, modulus)[1])
    if not b:
        return sympy.nan
    leading = times_b[-1] if len(times_b) == len(modulus) - 1 else 0
    total = shown(leading / b[0] / modulus[-1] * atoms.divided(f.bottom, atoms.ring.constant(1)))
    return total.evalf() if polynomial.has(sympy.Float) else total


def _divided(top: Sequence[Any], bottom: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The quotient and the remainder, by rising power."""
    rest, quotient = list(top), list[Any]()
    while len(rest) >= len(bottom):
        checkpoint()
        quotient.append(factor := rest.pop() / bottom[-1])
        for k, coefficient in enumerate(bottom[:-1], len(rest) + 1 - len(bottom)):
            rest[k] = rest[k] - factor * coefficient
    while rest and rest[-1] == 0:
        rest.pop()
    return quotient[::-1], rest

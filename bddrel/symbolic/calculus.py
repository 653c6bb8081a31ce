"""Integrals and inverses of formulas in time, of one form only, since sympy's general methods may never end."""

import math
from typing import Any

import sympy

from bddrel.support.interrupts import interruptible
from bddrel.support.limits import checkpoint, watched
from bddrel.symbolic.printing import bound_symbol
from bddrel.symbolic.values import Atoms, tidy, too_long

_TIDIED = 12  # With more terms, a sum is no shorter over one denominator.
Terms = dict[tuple[Any, Any], Any]  # {(a, r): c} for c * t**a * exp(-r * t**shape).


def terms_of(formula: sympy.Expr, t: sympy.Symbol) -> tuple[Terms, Any] | None:
    """The formula as `Terms`, and their common shape; None if it is not such a sum."""
    atoms = Atoms([formula])
    if not (quotient := atoms.quotient(atoms.value(formula))):
        raise too_long()
    factors, shapes = [], set()
    for atom in atoms.listed:
        is_decay = isinstance(atom, sympy.exp)
        inner = sympy.factor_terms(sympy.expand_power_base(-atom.exp if is_decay else atom, force=True))
        constant, varying = inner.as_independent(t, as_Add=False)
        base, power = varying.as_base_exp()
        if varying == 1:
            factors.append((atom, 0, 0))
        elif base != t or power.has(t):
            return None
        else:
            factors.append((1, 0, constant) if is_decay else (constant, power, 0))
            shapes |= {power} if is_decay else set()

    def collected(polynomial: Any) -> Terms:
        sums: dict[tuple[Any, Any], list[Any]] = {}
        for powers, factor in watched(polynomial.terms()):
            present = [(int(k), atom_term) for k, atom_term in zip(powers, factors) if k]
            a, r = (sympy.Add(*(k * atom_term[side] for k, atom_term in present)).expand() for side in (1, 2))
            sums.setdefault((a, r), []).append(sympy.Mul(int(factor), *(atom_term[0] ** k for k, atom_term in present)))
        return {key: total for key, parts in sums.items() if (total := sympy.Add(*parts)) != 0}

    if len(shapes) > 1 or len(bottom := collected(quotient.bottom)) > 1:
        return None
    (((power, rate), scale),) = bottom.items()
    terms = {(a - power, r - rate): c / scale for (a, r), c in collected(quotient.top).items()}
    return terms, next(iter(shapes), sympy.Integer(1))


@interruptible
def over_all_time(formula: sympy.Expr, t: sympy.Symbol) -> Any:
    """The integral from 0 on of a formula that is never negative: in closed form, infinite, or else unevaluated."""
    if not (found := terms_of(formula, t)):
        name = bound_symbol("t", formula.free_symbols - {t}, positive=True)
        return sympy.Integral(formula.xreplace({t: name}), (name, 0, sympy.oo))
    terms, shape = found
    if any(r == 0 for _, r in terms):
        return math.inf
    orders = ((c, r, sympy.cancel((a + 1) / shape)) for (a, r), c in watched(terms.items()))
    total = sympy.Add(*(c * sympy.gamma(order + 1) / (order * shape * r**order) for c, r, order in orders))
    return tidy(total) if len(terms) <= _TIDIED else total


@interruptible
def up_to(formula: sympy.Expr, t: sympy.Symbol, end: sympy.Expr, divisor: sympy.Expr) -> sympy.Expr:
    """The integral from 0 to ``end``, over the divisor: in closed form where that is known, and else unevaluated."""
    split = formula.replace(lambda part: isinstance(part, sympy.exp) and part.has(t), sympy.expand)
    if not (found := terms_of(split, t)):
        name = bound_symbol("t", formula.free_symbols - {t} | end.free_symbols, positive=True)
        return sympy.Integral(formula.xreplace({t: name}), (name, 0, end)) / divisor
    terms, shape = found

    def area(power: Any, rate: Any) -> sympy.Expr:
        if rate == 0:
            return end ** (power + 1) / (power + 1)
        order = sympy.cancel((power + 1) / sympy.S(shape))
        if order == 1:
            return (1 - sympy.exp(sympy.factor(-rate * end**shape))) / (shape * sympy.factor(rate))
        return sympy.lowergamma(order, rate * end**shape) / (shape * rate**order)

    return sympy.Add(*(sympy.factor_terms(c) * area(*key) / divisor for key, c in watched(terms.items())))


@interruptible
def time_at_which(formula: sympy.Expr, t: sympy.Symbol, value: sympy.Expr) -> sympy.Expr | None:
    """The time at which a falling formula has this value.

    None if it never does, or is no polynomial in one exponential.
    """
    terms, shape = terms_of(formula, t) or ({}, 1)
    if not (rates := [r for _, r in terms if r != 0]) or any(a != 0 for a, _ in terms):
        return None
    ratios = {r: sympy.cancel(r / rates[0]) for _, r in terms}
    if not all(ratio.is_Rational for ratio in ratios.values()):
        return None
    unit, x = sympy.gcd(list(ratios.values())), sympy.Dummy("x")
    if len(rates) == 1:
        root = (value - terms.get((0, 0), 0)) / terms[0, rates[0]]
    else:
        polynomial = sympy.Add(*(c * x ** (ratios[r] / unit) for (_, r), c in terms.items()), -value).as_poly(x)
        if not all(c.is_Rational for c in polynomial.coeffs()) or polynomial.degree() > 200:
            return None
        root = next((candidate for candidate in polynomial.real_roots() if 0 < candidate <= 1), None)
    if root is None or root.is_positive is False or (root - 1).is_positive:
        return None
    return (-sympy.log(root) / (rates[0] * unit)) ** (1 / shape)


def inverse_laplace(transform: sympy.Expr, s: sympy.Symbol, t: sympy.Expr) -> sympy.Expr | None:
    """The inverse Laplace transform of a proper quotient of polynomials in s; None if an irrational root repeats.

    Different symbols count as unequal.
    """
    top, bottom = (sympy.Poly(side, s) for side in sympy.fraction(sympy.cancel(transform)))
    total = sympy.Integer(0)
    for factor, times in sympy.factor_list(bottom.as_expr())[1]:
        checkpoint()
        if not factor.has(s):
            continue
        if (divisor := sympy.Poly(factor, s)).degree() == 1:
            root, rest = (
                -divisor.nth(0) / divisor.nth(1),
                top.as_expr() / bottom.exquo(divisor**times).as_expr() / divisor.nth(1) ** times,
            )
            for k in range(times):
                weight = tidy(rest.subs(s, root) / (math.factorial(k) * math.factorial(times - 1 - k)))
                total += weight * t ** (times - 1 - k) * sympy.exp(root * t)
                rest = sympy.cancel(rest.diff(s)) if k + 1 < times else rest
        elif times > 1:
            return None
        elif divisor.degree() > 2:
            residue = top.as_expr() / bottom.diff().as_expr() * sympy.exp(s * t)
            total += sympy.RootSum(divisor, sympy.Lambda(s, residue), auto=False)
        else:
            part = (top * bottom.exquo(divisor).invert(divisor)).rem(divisor).quo_ground(divisor.nth(2))
            decay = divisor.nth(1) / (2 * divisor.nth(2))
            gap = sympy.sqrt(tidy(decay**2 - divisor.nth(0) / divisor.nth(2)))
            even, odd = tidy(part.nth(1)), tidy(part.nth(0) - decay * part.nth(1)) / gap
            if gap.is_imaginary:
                total += sympy.exp(-decay * t) * (even * sympy.cosh(gap * t) + odd * sympy.sinh(gap * t))
            else:
                total += sympy.Add(*((even + sign * odd) / 2 * sympy.exp((sign * gap - decay) * t) for sign in (1, -1)))
    return total

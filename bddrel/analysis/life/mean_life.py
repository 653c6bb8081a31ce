"""The mean time to failure as a formula or a Fraction."""

import math
from collections.abc import Mapping
from typing import Any

import sympy

from bddrel.analysis.evaluation.evaluator import evaluate, table_of
from bddrel.analysis.evaluation.polynomials import Polynomials
from bddrel.diagram.mdd import TRUE
from bddrel.diagram.tree import Tree
from bddrel.model.distributions.lifetimes import closed_form
from bddrel.model.laws.law import Law
from bddrel.model.laws.wear import Wear
from bddrel.model.system import System
from bddrel.support.errors import TooLargeError
from bddrel.support.limits import watched
from bddrel.support.numbers import ONE, ZERO, Value, exact, is_sympy, to_sympy
from bddrel.symbolic.values import MOST_TERMS, Atoms, tidy

_TIDIED = 12  # Terms. A longer sum over one denominator is no shorter.


def weibull_of(law: Law) -> tuple[Value, Value] | None:
    """The shape and the rate of a law whose chance of surviving is exp(-(rate t)^shape); None for any other law."""
    if law.constant_rate is not None:
        return ONE, law.constant_rate
    form = closed_form(law.lifetime) if isinstance(law, Wear) else None
    if (
        not form
        or form.family not in ("expon", "weibull_min", "rayleigh")
        or (given := dict(form.parameters)).get("loc")
    ):
        return None
    rate = 1 / given.get("scale", ONE)
    return (2 * ONE, rate / sympy.sqrt(2)) if form.family == "rayleigh" else (given.get("c", ONE), rate)


def exact_mean_life(tree: Tree, system: System, rates: Mapping[int, Value], shape: Value) -> Any:
    """With one Weibull shape for all, R(t) is a sum of terms c exp(-(r t)^shape), and each has a known integral."""
    distinct = list(dict.fromkeys(rate for rate in rates.values() if rate != 0))
    ring = Polynomials(
        atoms := Atoms(sympy.Dummy() for _ in distinct),
        MOST_TERMS,
        lambda: TooLargeError(f"the exact MTTF has over {MOST_TERMS:,} terms; use fewer distinct rates, or floats"),
    )
    rows = {rate: [1 - up, up] for rate, up in [*zip(distinct, atoms.ring.gens()), (ZERO, ring.one)]}
    weights = {
        i: rows[rates[i]] if i in rates else [ring.one * int(w) for w in system.components[i].chances or ()]
        for i in tree.variables.tolist()
    }
    survival = evaluate(tree, table_of(tree, weights, ring), ring)[TRUE]
    terms = [(int(factor), list(map(int, powers))) for powers, factor in survival.terms()]
    if any(not any(powers) for _, powers in terms):
        return math.inf
    if shape == 1 and not any(map(is_sympy, distinct)):
        return sum((factor / sum(k * rate for k, rate in zip(powers, distinct)) for factor, powers in terms), ZERO)
    shape, speeds = to_sympy(shape), list(map(to_sympy, distinct))

    def life(powers: list[int]) -> sympy.Expr:
        first, *others = present = [(k, rate) for k, rate in zip(powers, speeds) if k]
        if not others:
            return first[0] ** (-1 / shape) / first[1]
        return sympy.Add(*(k * rate**shape for k, rate in present)) ** (-1 / shape)

    total = sympy.gamma(1 + 1 / shape) * sympy.Add(*(factor * life(powers) for factor, powers in watched(terms)))
    return tidy(total) if len(terms) <= _TIDIED and total.free_symbols else exact(total, "the MTTF")

"""Formulas in which components with the same chances are collected."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import sympy

from bddrel.analysis.evaluation.evaluator import evaluate, table_of
from bddrel.analysis.evaluation.symbols import Symbols
from bddrel.analysis.formulas.forms import Weights, as_quotient
from bddrel.diagram.mdd import TRUE
from bddrel.diagram.tree import Tree
from bddrel.support.errors import FormulaTooLong
from bddrel.symbolic.printing import readable
from bddrel.symbolic.values import MOST_TERMS, Atoms, shown
from bddrel.symbolic.writing import length_of

_SEARCHED = 300  # Nodes or states. In a larger event a searched formula is seldom shorter than a polynomial.


def collected_formula(
    tree: Tree, weights: Weights, form: str, limit: int, searched: Callable[[], sympy.Expr]
) -> sympy.Expr:
    """The "compact" or "nested" form. ``searched`` gives that form as if all components were different."""
    rows = [tuple(row) for row in weights.values() if any(weight.free_symbols for weight in row)]
    if len(set(rows)) < len(rows):
        with suppress(FormulaTooLong):
            formula = _shortest(tree, weights) if form == "compact" else _by_numbers_working(tree, weights)
            if form == "nested" and tree.size <= _SEARCHED:
                with suppress(FormulaTooLong):
                    formula = min(searched(), formula, key=length_of)
            if length_of(formula) <= 2 * limit:  # The length counts numbers too.
                return formula
    return searched()


def _shortest(tree: Tree, weights: Weights) -> sympy.Expr:
    symbols = Symbols(atoms := Atoms(weight for row in weights.values() for weight in row))
    rows = {i: atoms.chances(tuple(row)) for i, row in weights.items()}
    return shown(evaluate(tree, table_of(tree, rows, symbols), symbols)[TRUE])


def _by_numbers_working(tree: Tree, weights: Weights) -> sympy.Expr:
    """A sum of powers of the chances as they are written, so that it adds no subtraction."""
    names = {weight: sympy.Dummy() for row in weights.values() for weight in row if weight.free_symbols}
    rows = {i: [names.get(weight, weight) for weight in row] for i, row in weights.items()}
    quotient = as_quotient(tree, rows, atoms := Atoms(weight for row in rows.values() for weight in row), MOST_TERMS)
    return readable(sympy.Add(*atoms.writer.terms(quotient)).xreplace({name: w for w, name in names.items()}))


def signature(
    tree: Tree, classes: Sequence[Sequence[int]], others: Weights, rounded: bool, limit: int
) -> dict[tuple[int, ...], Any]:
    """A survival signature in which the components outside the classes have symbols."""
    marks, used = [sympy.Dummy() for _ in classes], set(tree.variables.tolist())
    atoms = Atoms(marks, rounded)
    places = [atoms.writer.atoms.index(mark) for mark in marks]
    rows = {i: [1, mark] for mark, members in zip(marks, classes) for i in members if i in used}
    rows |= {i: list(atoms.chances(tuple(row))) for i, row in others.items()}
    top, bottom = as_quotient(tree, rows, atoms, limit)
    for place, members in zip(places, classes):
        top *= (1 + atoms.ring.gen(place)) ** len(set(members) - used)
    parts: dict[tuple[int, ...], dict] = defaultdict(dict)
    for powers, number in top.terms():
        parts[tuple(int(powers[k]) for k in places)][(0,) * len(marks) + powers[len(marks) :]] = number
    return {
        working: shown(
            atoms.divided(
                atoms.ring.from_dict(parts[working]), bottom * math.prod(map(math.comb, map(len, classes), working))
            )
        )
        for working in itertools.product(*(range(len(members) + 1) for members in classes))
    }

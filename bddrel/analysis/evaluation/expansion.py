"""Leading terms: the arithmetic of power series that are cut off at some degree in the small symbols."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from bddrel.analysis.evaluation.arithmetic import Arithmetic, boxed
from bddrel.analysis.evaluation.evaluator import evaluate
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram
from bddrel.diagram.tree import Part, Tree
from bddrel.support.errors import FormulaTooLong, InputError, listing
from bddrel.support.limits import checkpoint, watched
from bddrel.support.numbers import Value, is_sympy, to_sympy
from bddrel.symbolic.printing import readable
from bddrel.symbolic.values import MOST_TERMS, Atoms, Symbolic


class Series(Arithmetic):
    """Truncated power series. A value has one lane for each degree, which holds the terms of that degree."""

    dtype, run = object, 64

    def __init__(self, order: int) -> None:
        self.lanes = (order + 1,)

    def ones(self, *shape: int) -> np.ndarray:
        ones = self.zeros(*shape)
        ones[..., 0] = 1
        return ones

    def multiply(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.stack([(a[..., : d + 1] * b[..., d::-1]).sum(axis=-1) for d in range(self.lanes[0])], axis=-1)

    def outcomes(self, part: Part, weights: np.ndarray) -> np.ndarray:
        """The series of FALSE and TRUE.

        A node that takes k failures to reach keeps k fewer degrees, and so few terms.
        """
        if not isinstance(part, Diagram):
            return super().outcomes(part, weights)
        (lanes,), spares = self.lanes, [np.array(self.lanes) - 1]
        for (_, layer), row, width in zip(part.downward(), weights, [*part.widths[1:].tolist(), 0]):
            spare = np.full(FIRST + width, -1)
            for children, series in zip(layer.T, row):
                np.maximum.at(spare, children, spares[-1] - min(np.flatnonzero(series != 0), default=lanes))
            spares.append(spare[FIRST:])
        below = terminals = np.concatenate([self.zeros(1), self.ones(1)])
        for (_, layer), row, spare in zip(part.upward(), weights[::-1], spares[-2::-1]):
            here = self.zeros(len(layer))
            for degree in range(lanes):
                nodes = np.flatnonzero(spare >= degree)
                for state, weight_degree in zip(*np.nonzero(row[: layer.shape[1], : degree + 1] != 0)):
                    checkpoint()
                    here[nodes, degree] += (
                        below[layer[nodes, state], degree - weight_degree] * row[state, weight_degree]
                    )
            _check(here[:1].flat)
            below = np.concatenate([terminals, here])
        outcomes = self.zeros(2)
        outcomes[FALSE], outcomes[TRUE] = terminals[TRUE] - below[part.root], below[part.root]
        return outcomes


def _check(values: Any) -> None:
    if any(isinstance(value, Symbolic) and not value.quotient for value in values):
        raise FormulaTooLong(f"the expansion has over {MOST_TERMS:,} terms; lower the order, or use fewer symbols")


def leading_terms(
    tree: Tree, rows: Mapping[int, Sequence[Value]], small: Collection[sympy.Symbol], order: int, rounded: bool = False
) -> sympy.Expr:
    """The probability up to this total degree in the small symbols, multiplied out."""
    small = frozenset(small)
    series = {weight: taylor(weight, small, order) for row in rows.values() for weight in row[1:]}
    atoms, arithmetic = Atoms((term for terms in series.values() for term in terms), rounded), Series(order)

    def plain(term: sympy.Expr) -> Any:
        """The term's value in its cheapest type: an int is faster than a Fraction, and a written form is not needed."""
        _check([value := atoms.value(term)])
        return atoms.made(value.quotient) if isinstance(value, Symbolic) else int(value) if value % 1 == 0 else value

    weights = arithmetic.zeros(tree.first, max(map(len, rows.values()), default=2))
    for i, row in watched(rows.items()):
        for state, weight in enumerate(row[1:], 1):
            weights[i, state] = boxed(list(map(plain, series[weight])))
        weights[i, 0] = arithmetic.ones(1)[0] - weights[i].sum(axis=0)
    _check(lanes := evaluate(tree, weights, arithmetic)[TRUE])
    terms = []
    for value in lanes:
        if isinstance(value, Symbolic) and (quotient := atoms.quotient(value)):
            terms += atoms.writer.terms(quotient)
        else:
            terms.append(atoms.writer.number(Fraction(value)))
    return readable(sympy.Add(*terms))


def is_rare(chances: Sequence[Value], small: frozenset[sympy.Symbol]) -> bool:
    """Whether all of these chances are 0 where the small symbols are."""
    try:
        return all(
            Atoms().value(taylor(value, small, 0)[0]) == 0 if is_sympy(value) else not value for value in chances
        )
    except InputError:
        return False  # A chance with no Taylor series is refused later, if it matters.


def taylor(value: Value, small: frozenset[sympy.Symbol], order: int) -> tuple[sympy.Expr, ...]:
    """The value's Taylor terms in the small symbols, one for each degree up to ``order``."""
    expression = to_sympy(value)
    return _taylor(expression, small.intersection(expression.free_symbols), order)


@lru_cache(maxsize=4096)
def _taylor(expression: sympy.Expr, small: frozenset[sympy.Symbol], order: int) -> tuple[sympy.Expr, ...]:
    # A shortcut for constants and for 1 - q, of which there may be thousands.
    if not small or (1 - expression).is_Symbol:
        return (*((1, expression - 1) if small else (expression,)), *[sympy.Integer(0)] * order)[: order + 1]
    size = sympy.Dummy(positive=True)
    scaled = sympy.factor_terms(sympy.together(expression.xreplace({symbol: size * symbol for symbol in small})))
    terms = []
    for degree in range(order + 1):
        checkpoint()
        terms.append(scaled.xreplace({size: sympy.Integer(0)}))
        if terms[-1].has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.Heaviside, sympy.Derivative):
            raise InputError(
                f"the chance {expression} has no Taylor series in {listing(sorted(small, key=str))} around 0; choose "
                "symbols that are small when failures are rare, such as rates"
            )
        scaled = scaled.diff(size) / (degree + 1)
    return tuple(terms)

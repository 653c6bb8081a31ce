"""The arithmetic of values that hold symbols.

With few symbols a part is evaluated in polynomials, however large it is. With many, those would be exponentially long,
so its formula is searched for instead. A small part gets both, and the shorter is kept.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FRACTIONS, Effects, Fractions, Ring, boxed
from bddrel.analysis.evaluation.flatten import flattened
from bddrel.analysis.evaluation.polynomials import Polynomials, most_terms
from bddrel.analysis.formulas.circuit import COMPLEMENT, PRODUCT, Circuit, compact
from bddrel.analysis.formulas.definitions import written
from bddrel.analysis.formulas.search import structure_of
from bddrel.diagram import product
from bddrel.diagram.mdd import TRUE, Diagram
from bddrel.diagram.tree import LEAF, NO_VARIABLE, Part, Tree
from bddrel.support.errors import FormulaTooLong
from bddrel.support.progress import report
from bddrel.symbolic.values import LONGEST, MOST_TERMS, Atoms, Symbolic, collected, too_long
from bddrel.symbolic.writing import length_of

_SMALL = 300  # Nodes. A search in a larger diagram takes long, and seldom beats a polynomial in few symbols.
_LARGEST_SEARCHED = 20_000  # Nodes or states. No larger part has a formula that can be written out.
# States of one cluster, about five nodes on its boundary. No wider part has a formula that can be written out.
_WIDEST = 100
_VARIED = 3  # Kinds of component. With fewer, factoring finds what a search for each effect would.
_DEEPEST = 90  # The deepest nesting of brackets. sympy takes up to ten stack frames for each level.


class Symbols(Fractions):
    run = 16

    def __init__(self, atoms: Atoms) -> None:
        self.atoms = atoms

    def cleared(self, weights: np.ndarray) -> tuple[np.ndarray, list[Any], Ring]:
        ring = Polynomials(self.atoms, MOST_TERMS, too_long)
        return *ring.cleared(weights), ring

    def divided(self, count: Any, scale: Any) -> Any:
        return self.atoms.divided(count, scale)

    def number(self, value: Any) -> Any:
        return self.atoms.value(value)

    def holds_symbols(self, weights: np.ndarray) -> bool:
        return bool(_kinds(weights))

    def expands(self, weights: np.ndarray) -> bool:
        try:
            return most_terms(self.cleared(weights)[0]) <= MOST_TERMS
        except FormulaTooLong:
            return False

    def outcomes(self, part: Part, weights: np.ndarray) -> np.ndarray:
        if not _kinds(weights):
            return FRACTIONS.outcomes(part, weights)
        if not self.expands(weights):
            return self._searched(_flat(part), dict(zip(part.variables.tolist(), weights)))
        polynomials, scales, ring = self.cleared(weights)
        true = self.divided(ring.outcomes(part, polynomials)[TRUE], math.prod(scales))
        outcomes = boxed([1 - true, true])
        if part.size <= _SMALL:
            with suppress(FormulaTooLong):
                rows = dict(zip(part.variables.tolist(), weights))
                return self._with_forms(outcomes, self._searched(_flat(part), rows))
        return outcomes

    def effects(self, part: Part, weights: np.ndarray) -> Effects:
        if not (kinds := _kinds(weights)):
            return FRACTIONS.effects(part, weights)
        if not self.expands(weights):
            return self._searched_effects(part, weights)
        effects = super().effects(part, weights)
        if part.size > _SMALL:
            return effects
        with suppress(FormulaTooLong):
            if kinds >= _VARIED:
                return Effects(*map(self._with_forms, effects, self._searched_effects(part, weights)))
        return effects._replace(outcomes=self.outcomes(part, weights))

    def _with_forms(self, values: np.ndarray, searched: np.ndarray) -> np.ndarray:
        joined = [
            self.atoms.made(self.atoms.quotient(value), self.atoms.form(other))
            for value, other in zip(values.flat, searched.flat)
        ]
        return boxed(joined).reshape(values.shape)

    def _searched(self, diagram: Diagram, weights: dict[int, np.ndarray]) -> np.ndarray:
        """The values of FALSE and TRUE, from the diagram's compact formula."""
        if diagram.size > _LARGEST_SEARCHED:
            raise too_long()
        circuit, (terms, root, _) = Circuit(), structure_of(diagram, LONGEST // 2)
        sides = []
        for formula in (compact(circuit, terms, -root), compact(circuit, terms, root)):
            if circuit[formula].depth > _DEEPEST or circuit[formula].symbols > LONGEST // 2:
                raise too_long()
            sides.append(written(circuit, formula, lambda i, state: weights[i][state], _combine))
        return boxed([min(side, 1 - other, key=_length) for side, other in (sides, sides[::-1])])

    def _searched_effects(self, part: Part, weights: np.ndarray) -> Effects:
        diagram, variables = _flat(part), part.variables.tolist()
        rows, outcomes = dict(zip(variables, weights)), self.outcomes(part, weights)
        given, gain = self.zeros(2, *weights.shape), self.zeros(*weights.shape)
        given[:] = outcomes[:, None, None]
        rank = {variable: level for level, variable in enumerate(diagram.variables.tolist())}

        def only(first: Diagram, second: Diagram) -> Any:
            return self._searched(product.at_least(2, [first, second.negated()], rank), rows)[TRUE]

        for variable, level in rank.items():
            report("Searching for formulas", level, len(rank))
            k = variables.index(variable)
            cases = [diagram.given({variable: state}) for state in range(diagram.arities[level])]
            for state, case in enumerate(cases):
                given[:, k, state] = self._searched(case, rows)
            for state, (below, above) in enumerate(zip(cases, cases[1:]), 1):
                gain[k, state] = only(above, below) - only(below, above)
        return Effects(outcomes, given, gain)


def _kinds(weights: np.ndarray) -> int:
    """How many different rows hold a symbol."""
    return len({tuple(row) for row in weights if any(isinstance(weight, Symbolic) for weight in row)})


def _flat(part: Part) -> Diagram:
    if isinstance(part, Diagram):
        return part
    if part.size > _LARGEST_SEARCHED or part.sizes.max() > _WIDEST:
        raise too_long()
    arities = [2] * (int(part.variables.max()) + 1)
    for left, variable, _, states in part.steps():
        if left == LEAF and variable != NO_VARIABLE:
            arities[variable] = int(states.max()) + 1
    return flattened(Tree.of(part), arities)


def _combine(kind: int, parts: Sequence[Any]) -> Any:
    if kind == COMPLEMENT:
        return collected(1 - parts[0])
    return collected(math.prod(parts, start=Fraction(1)) if kind == PRODUCT else sum(parts, Fraction(0)))


def _length(value: Any) -> float:
    if not isinstance(value, Symbolic):
        return 0
    return math.inf if value.form is None else length_of(value.form)

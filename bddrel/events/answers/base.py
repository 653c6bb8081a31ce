"""What every group of answers starts from."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.switching import can_fall
from bddrel.analysis.weighing import Weighing
from bddrel.diagram.mdd import FALSE, TRUE, Diagram
from bddrel.diagram.tree import Tree
from bddrel.events.formula import Formula
from bddrel.model.system import System
from bddrel.model.weights import float_weights, overrides, symbolic_components
from bddrel.support.errors import InputError
from bddrel.support.limits import LimitError
from bddrel.support.numbers import Value

_FLAT = (
    "This question needs the event as one flat diagram, unlike its probability, importance, polynomial and "
    "likeliest cuts, which can reach further"
)


def flat_diagram(formula: Formula) -> Diagram:
    try:
        return formula.diagram()
    except LimitError as refusal:
        raise LimitError(f"{refusal}. {_FLAT}") from None


def exact_weighing(formulas: Sequence[Formula], exact: bool, p: Any = None) -> Weighing | None:
    """For the probabilities of these formulas, unless floats serve. Those may be found without compiling anything."""
    system = formulas[0].system
    if not exact:
        symbolic = symbolic_components(system, overrides(system, p))
        origins = (origin for formula in formulas for origin in formula.origins())
        if not symbolic or all(symbolic.isdisjoint(origin.components) for origin in origins):
            return None
    weighing = Weighing(system, {i for formula in formulas for i in formula.tree().variables.tolist()}, p, exact)
    return weighing if weighing.exact else None


class Answers:
    _formula: Formula

    @property
    def _system(self) -> System:
        return self._formula.system

    @property
    def _diagram(self) -> Diagram:
        return flat_diagram(self._formula)

    @property
    def _tree(self) -> Tree:
        return self._formula.tree()

    @property
    def _support(self) -> list[int]:
        """The components that the event depends on."""
        return sorted(self._tree.variables.tolist())

    def _weighing(self, p: Any = None, exact: bool = False, inputs: Iterable[Value] = ()) -> Weighing:
        return Weighing(self._system, self._tree.variables, p, exact, inputs)

    def _sides(self, p: Any = None, exact: bool = False, outcomes: Sequence[int] = (TRUE, FALSE)) -> list[Any]:
        """The chances that the event holds and that it fails. Floats may be found without compiling it."""
        if weighing := exact_weighing([self._formula], exact, p):
            return list(weighing.answers(weighing.outcomes(self._tree)[list(outcomes)]))
        mass = self._formula.stated_mass() if p is None else self._formula.mass(float_weights(self._system, p))
        return [(mass if outcome == TRUE else mass.negated()).probability for outcome in outcomes]

    def is_monotone(self) -> bool:
        """Whether improving a component can never make the event fail, as in a coherent system.

        Returns
        -------
        bool

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> (~br.connected(bridge)).is_monotone()
        False
        """
        return self._formula.monotone or self._is_monotone

    @cached_property
    def _is_monotone(self) -> bool:
        best = np.array(self._system.arities, np.int32) - 1
        at_worst, at_best = self._formula.holds(np.stack([0 * best, best]))
        if at_worst and not at_best:
            return False
        return self._formula.antitone or not can_fall(self._diagram)  # With its ends alike, that one is constant.

    def _require_monotone(self, question: str) -> None:
        if not self.is_monotone():
            raise InputError(
                f"{question} needs a monotone event, but {self._formula.text} is not monotone: a repair can make it "
                "fail. If it describes failure, ask its complement ~event instead"
            )

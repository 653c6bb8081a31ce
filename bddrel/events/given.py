"""What-if: a formula with some components fixed."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from bddrel.analysis.support import pruned
from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.gates.circuit import Circuit, image
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.events.formula import Folded, Formula, Rank, View
from bddrel.model.system import System
from bddrel.model.weights import pinned
from bddrel.solvers.connectivity.joint import Question
from bddrel.support.errors import InputError, brief, listing, shortened
from bddrel.support.numbers import is_sympy


def fixed_states(system: System, states: Any) -> dict[int, int]:
    """From the user's ``{name: state}``."""
    if not isinstance(states, Mapping):
        raise InputError(f"given takes {{name: state}}, not {brief(states)}")
    by_number = {system.find(name): state for name, state in states.items()}
    fixed = {i: system.components[i].state_of(state) for i, state in by_number.items()}
    if perfect := [i for i, state in fixed.items() if system.perfect.get(i, state) != state]:
        raise InputError(f"{listing(system.names(perfect))} never fails; to take it down, give it a p, if only p = 1")
    return fixed


def given_text(system: System, text: str, states: Mapping[int, int]) -> str:
    shown = {
        system.components[i].name: system.components[i].label(s) for i, s in states.items() if i not in system.perfect
    }
    return shortened(f"{text}.given({shown})") if shown or not states else text


class Given(View):
    def __init__(self, formula: Formula, states: Mapping[int, int]) -> None:
        inner, earlier = formula.unconditioned()
        self.states = {**states, **earlier}
        super().__init__(inner, inner.system, given_text(inner.system, inner.text, self.states))
        self.lacks_perfect_links |= self.states.keys() >= inner.system.perfect.keys()

    def embed(self, algebra: Algebra) -> Function:
        return algebra.given(self.inner.embed(algebra), self.states)

    def compile(self) -> Tree:
        return without_idle_components(self._narrowed.tree().given(self.states), self.system)

    def flatten(self, rank: Rank | None) -> Diagram:
        return (self._narrowed if rank is None else self.inner).diagram(rank).given(self.states)

    @property
    def _narrowed(self) -> Formula:
        return self.inner.folded(self.states).formula

    def folded(self, certain: Mapping[int, int]) -> Folded:
        if not self.is_compiled and certain:
            inner, states = self.inner.folded({**certain, **self.states})
            if others := {i: state for i, state in states.items() if i not in self.states}:
                return Folded(Given(inner, self.states), others)
        return Folded(self, {})

    def compiles_within(self, seconds: float) -> bool:
        return self.is_compiled or self._narrowed.compiles_within(seconds)

    def literal(self, circuit: Circuit) -> int | None:
        own = Circuit(circuit.variables)
        if self.inner.is_compiled or not self.inner.is_combination or (root := self.inner.literal(own)) is None:
            return None
        return image(root, circuit.take(own, own.below(root), self.states))

    def truncated(self, order: int, counted: Container[int]) -> Diagram:
        down = sum(i in counted and state < self.system.arities[i] - 1 for i, state in self.states.items())
        return self.inner.truncated(order + down, counted).given(self.states)

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        fixed = pinned(weights, self.states)
        if self.is_compiled or (effort is None and np.isnan(fixed).any()):
            return super().mass(weights)
        return self.inner.mass(fixed, effort)

    def needs(self, weights: np.ndarray) -> None:
        self.inner.needs(pinned(weights, self.states))

    def holds(self, states: np.ndarray) -> np.ndarray:
        states = states.copy()
        states[:, list(self.states)] = list(self.states.values())
        return self.inner.holds(states)

    def question(self) -> Question | None:
        question = self.inner.question()
        return question and question._replace(fixed={**self.states, **question.fixed})

    def unconditioned(self) -> tuple[Formula, Mapping[int, int]]:
        return self.inner, self.states


def without_idle_components(tree: Tree, system: System) -> Tree:
    """No question may ask for the data of a component that does not matter.

    Finding those takes several passes, which are spared where all have numbers, and data of the same kinds.
    """
    kinds = {
        (
            bool(component.chances) and not any(map(is_sympy, component.chances or ())),
            component.two_state_link,
            component.repair_cycle is None,
            component.lifetime is None,
            component.transitions is None,
            type(component.constant_rate),
            type(component.origin),
        )
        for component in (system.components[i] for i in tree.variables.tolist())
        if tree.has_decomposition
    }
    return pruned(tree, thorough=len(kinds) > 1 or not all(numeric for numeric, *_ in kinds))

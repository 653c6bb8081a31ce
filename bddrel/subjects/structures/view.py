"""What-if: a formula with some components fixed."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from copy import copy

import numpy as np

from bddrel.analysis.evaluation.counting import Exact
from bddrel.analysis.evaluation.pruning import without_idle_components
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.gates.circuit import Circuit, image
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.model.ageing import system_at
from bddrel.model.system import System
from bddrel.model.weights import pinned
from bddrel.solvers.connectivity.joint import Question
from bddrel.subjects.structures.structure import Folded, Rank, Structure
from bddrel.support.errors import shortened
from bddrel.support.numbers import Value, plain


def given_text(system: System, text: str, states: Mapping[int, int]) -> str:
    shown = {
        system.components[i].name: system.components[i].label(s) for i, s in states.items() if i not in system.perfect
    }
    return shortened(f"{text}.given({shown})") if shown or not states else text


class View(Structure):
    """Another formula, seen under some condition."""

    def __init__(self, inner: Structure, system: System, text: str) -> None:
        super().__init__(system, text)
        self.inner, self.depth = inner, inner.depth + 1
        self.monotone, self.antitone = inner.monotone, inner.antitone
        self.lacks_perfect_links = inner.lacks_perfect_links

    def order(self) -> list[int]:
        return self.inner.order()

    @property
    def is_combination(self) -> bool:
        return self.inner.is_combination

    def origins(self) -> list[Structure]:
        return self.inner.origins()

    @property
    def patience(self) -> float:
        return self.inner.patience

    def compiles_within(self, seconds: float) -> bool:
        return self.is_compiled or self.inner.compiles_within(seconds)


class Given(View):
    def __init__(self, structure: Structure, states: Mapping[int, int]) -> None:
        inner, earlier = structure.unconditioned()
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
    def _narrowed(self) -> Structure:
        return self.inner.folded(self.states).structure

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

    def unconditioned(self) -> tuple[Structure, Mapping[int, int]]:
        return self.inner, self.states


class At(View):
    """It shares all that the inner formula compiles."""

    def __init__(self, inner: Structure, t: Value) -> None:
        inner = inner.inner if isinstance(inner, At) else inner
        super().__init__(inner, system_at(inner.system, t), f"{inner.text}.at({plain(t)})")

    def embed(self, algebra: Algebra) -> Function:
        return self.inner.embed(algebra)

    def compile(self) -> Tree:
        return self.inner.tree()

    def flatten(self, rank: Rank | None) -> Diagram:
        return self.inner.diagram(rank)

    def folded(self, certain: Mapping[int, int]) -> Folded:
        inner, states = self.inner.folded(certain)
        if not states:
            return Folded(self, {})
        twin = copy(self)
        twin.inner, twin._tree, twin._diagram = inner, None, None
        return Folded(twin, states)

    def literal(self, circuit: Circuit) -> int | None:
        return self.inner.literal(circuit)

    def possible_support(self) -> list[int]:
        return self.inner.possible_support()

    def question(self) -> Question | None:
        return self.inner.question()

    def counts(
        self, classes: Sequence[Sequence[int]], weights: Callable[[Iterable[int]], Exact]
    ) -> tuple[np.ndarray, int]:
        return self.inner.counts(classes, weights)

    def truncated(self, order: int, counted: Container[int]) -> Diagram:
        return self.inner.truncated(order, counted)

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        return super().mass(weights) if effort is None and np.isnan(weights).any() else self.inner.mass(weights, effort)

    def needs(self, weights: np.ndarray) -> None:
        self.inner.needs(weights)

    def holds(self, states: np.ndarray) -> np.ndarray:
        return self.inner.holds(states)

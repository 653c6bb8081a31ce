"""A structure under a condition or at a mission time."""

from collections.abc import Callable, Container, Iterable, Sequence

import numpy as np

from bddrel.analysis.evaluation.counting import Exact
from bddrel.analysis.evaluation.pruning import without_idle_components
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.gates.circuit import Circuit, image
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.model.system import System
from bddrel.model.weights import pinned
from bddrel.solvers.connectivity.joint import Question
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.subject import Rank, States
from bddrel.subjects.view import View


class StructureView(View, Structure):
    inner: Structure

    def __init__(self, inner: Structure, states: States, system: System, text: str) -> None:
        super().__init__(inner, states, system, text)
        self.lacks_perfect_links = inner.lacks_perfect_links or states.keys() >= system.perfect.keys()

    @property
    def components(self) -> list[int]:
        return [i for i in self.inner.components if i not in self.states]

    def embed(self, algebra: Algebra) -> Function:
        function = self.inner.embed(algebra)
        return algebra.given(function, self.states) if self.states else function

    def compile(self) -> Tree:
        tree = self.narrowed.tree()
        return without_idle_components(tree.given(self.states), self.system) if self.states else tree

    def flatten(self, rank: Rank | None) -> Diagram:
        return self._restricted((self.narrowed if rank is None else self.inner).diagram(rank))

    def truncated(self, order: int, counted: Container[int]) -> Diagram:
        down = sum(i in counted and state < self.system.arities[i] - 1 for i, state in self.states.items())
        return self._restricted(self.inner.truncated(order + down, counted))

    def _restricted(self, diagram: Diagram) -> Diagram:
        return diagram.given(self.states) if self.states else diagram

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        fixed = pinned(weights, self.states)
        if self.is_compiled or (effort is None and np.isnan(fixed).any()):
            return super().mass(weights)
        return self.inner.mass(fixed, effort)

    def counts(
        self, classes: Sequence[Sequence[int]], weights: Callable[[Iterable[int]], Exact]
    ) -> tuple[np.ndarray, int]:
        return super().counts(classes, weights) if self.states else self.inner.counts(classes, weights)

    def possible_support(self) -> list[int]:
        return super().possible_support() if self.states else self.inner.possible_support()

    def needs(self, weights: np.ndarray) -> None:
        self.inner.needs(pinned(weights, self.states))

    def holds(self, states: np.ndarray) -> np.ndarray:
        return self.inner.holds(self.with_fixed(states) if self.states else states)

    @property
    def is_combination(self) -> bool:
        return self.inner.is_combination

    def origins(self) -> list[Structure]:
        return self.inner.origins()

    def literal(self, circuit: Circuit) -> int | None:
        if not self.states:
            return self.inner.literal(circuit)
        whole = Circuit(circuit.variables)
        if self.inner.is_compiled or not self.inner.is_combination or (root := self.inner.literal(whole)) is None:
            return None
        return image(root, circuit.take(whole, whole.below(root), self.states))

    def question(self) -> Question | None:
        question = self.inner.question()
        return question and question._replace(fixed={**self.states, **question.fixed})

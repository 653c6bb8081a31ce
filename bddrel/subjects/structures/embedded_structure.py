"""A structure of another system, seen through an embedding."""

from collections.abc import Callable, Container, Sequence
from functools import cached_property

import numpy as np

from bddrel.analysis.bounds.partial import Partial
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.model.system import System
from bddrel.model.weights import require
from bddrel.subjects.embedding import Embedded, Embedding, with_two_state_nodes
from bddrel.subjects.structures.mass_narrowing import core_of
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.structures.structure_view import StructureView
from bddrel.subjects.subject import Rank


class EmbeddedStructure(Embedded, Structure):
    inner: Structure

    def __init__(self, inner: Structure, embedding: Embedding) -> None:
        if not embedding.helpers.keys() <= inner.peeled()[1].keys():
            inner = StructureView.given(inner, embedding.helpers)
        super().__init__(inner, embedding)
        self.from_graph = any(origin.from_graph for origin in inner.origins())
        self.may_be_large = any(origin.may_be_large for origin in inner.origins())

    @cached_property
    def components(self) -> list[int]:
        return self.embedding.components(self.inner.components)

    def made_of(self, ingredients: Sequence[Structure]) -> Structure:
        return EmbeddedStructure(ingredients[0], self.embedding)

    def embed(self, algebra: Algebra) -> Function:
        return algebra.embed(self.diagram(algebra.rank))

    def compile(self) -> Tree:
        return self.embedding.tree(self.inner.tree())

    def flatten(self, rank: Rank | None) -> Diagram:
        return self.embedding.diagram(self.inner.diagram(None if rank is None else self.embedding.rank(rank)))

    def truncated(self, order: int, counted: Container[int]) -> Diagram:
        """A collapsed component is below its best whenever it is down, so it counts as its outer component does."""
        inner = {k for i, k in self.embedding.places.items() if i in counted}
        return self.embedding.diagram(self.inner.truncated(order, inner))

    def flat_seconds(self) -> float:
        return self.inner.flat_seconds()

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        if self.is_compiled or np.isnan(weights[self.components]).any():
            return super().mass(weights)
        mass = self.inner.mass(self.embedding.weights(weights), effort)
        return mass._replace(roundings=mass.roundings + weights.shape[1] * len(self.embedding.collapsed))

    def partial(self, weights: np.ndarray) -> Partial | None:
        return self._seen(weights, lambda core, inner_weights: core.partial(inner_weights))

    def partial_for_importance(self, weights: np.ndarray) -> Partial | None:
        return self._seen(weights, lambda core, inner_weights: core.partial_for_importance(inner_weights))

    def _seen(self, weights: np.ndarray, ask: Callable[[Structure, np.ndarray], Partial | None]) -> Partial | None:
        core = core_of(self.inner, self.embedding.weights(weights))
        if (
            not core
            or core.is_negated
            or core.fixed.keys() - self.embedding.helpers.keys() - self.inner.system.perfect.keys()
        ):
            return None
        partial = ask(core.structure, core.weights)
        return partial and _EmbeddedPartial(partial, self.embedding, weights)

    def needs(self, weights: np.ndarray) -> None:
        if self.from_graph:
            require(self.system, weights, self.components)
        elif np.isnan(weights[self.components]).any():
            super().needs(weights)

    def holds(self, states: np.ndarray) -> np.ndarray:
        return self.inner.holds(self.embedding.rows(states))


class _EmbeddedPartial(Partial):
    def __init__(self, inner: Partial, embedding: Embedding, weights: np.ndarray) -> None:
        super().__init__(weights, embedding.outer.arities)
        self.inner, self.embedding, self.state_seconds = inner, embedding, inner.state_seconds

    @property
    def next_seconds(self) -> float:
        return self.inner.next_seconds

    def refine(self, aim: float = np.inf) -> None:
        self.inner.refine(aim)
        self.mass, self.seconds, self.is_exhausted = self.inner.mass, self.inner.seconds, self.inner.is_exhausted

    def improvements(self) -> np.ndarray:
        return self.embedding.scattered(self.inner.improvements(), np.zeros(len(self.weights)))

    @property
    def sampled(self) -> float:
        return self.inner.sampled

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        states = self.inner.draw(rng, count).T
        return self.embedding.scattered(states, np.zeros((len(self.weights), states.shape[1]), states.dtype)).T


def over_two_state_nodes(system: System, make: Callable[[System], Structure]) -> Structure:
    """A structure that asks only whether each node works. The solvers of connectivity know no other nodes."""
    embedding = with_two_state_nodes(system)
    return EmbeddedStructure(make(embedding.inner), embedding) if embedding else make(system)

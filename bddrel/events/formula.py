"""What an event is made of: a recipe for its diagram, and shortcuts that answer without one."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from bddrel.analysis import trees
from bddrel.analysis.counting import graded_counts
from bddrel.analysis.evaluate import walk
from bddrel.analysis.trees import Exact
from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.flatten import embed_tree, leaf_order
from bddrel.diagram.gates.circuit import Circuit
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.model.system import System
from bddrel.model.weights import float_weights, require
from bddrel.support.limits import working_on


class Formula:
    """The base compiles `embed` in dd. Threads may race to fill the caches; all of them write equal values."""

    monotone = False  # True if it is so by construction. Otherwise its diagram is asked.
    operands: tuple["Formula", ...] = ()
    inner: "Formula | None" = None  # The formula that this one is another view of.
    grown: Tree | None = None
    depth = 0  # Of views within views.

    def __init__(self, system: System, text: str) -> None:
        self.system, self.text = system, text
        self.compiled: Diagram | None = None
        self._streamed: Mass | None = None

    def order(self) -> list[int]:
        """Every component that the formula may depend on, in a good order."""
        raise NotImplementedError

    def embed(self, algebra: Algebra) -> Function:
        """The formula in an algebra that has all of its components."""
        raise NotImplementedError

    def build(self) -> Diagram:
        order = self.order()
        with working_on(f"Boolean algebra on {len(order):,} components"):
            algebra = Algebra(order, self.system.arities)
            return algebra.diagram(self.embed(algebra))

    def diagram(self) -> Diagram:
        if self.compiled is None:
            self.compiled = self.build()
        return self.compiled

    def grow(self) -> Tree:
        return Tree(self.diagram(), len(self.system.components))

    def tree(self) -> Tree:
        """The compiled form for all that needs no single diagram."""
        if self.grown is None:
            self.grown = Tree(self.compiled, len(self.system.components)) if self.compiled else self.grow()
        return self.grown

    def nested(self) -> Tree:
        """A tree of plain diagrams."""
        return Tree(self.diagram(), len(self.system.components))

    def literal(self, circuit: Circuit) -> int | None:
        """The formula in a circuit of gates, if it is a plain conjunction of working components."""
        return None

    @property
    def ready(self) -> bool:
        return bool(self.compiled or self.grown)

    def possible_support(self) -> list[int]:
        """Every component that it depends on, and few others."""
        return list(self.tree().variables.tolist())

    def in_order(self, rank: Mapping[int, int]) -> Diagram:
        """Its diagram with the variables in this order."""
        algebra = Algebra(sorted(self.order(), key=rank.__getitem__), self.system.arities)
        return algebra.diagram(self.embed(algebra))

    def counts(
        self, classes: Sequence[Sequence[int]], weights: Callable[[Iterable[int]], Exact]
    ) -> tuple[np.ndarray, int]:
        """See `graded_counts`. ``weights`` gives those of the components in its argument that are in no class."""
        if self.tree().has_merges:
            return trees.graded_counts(self.tree(), classes, weights(self.tree().variables.tolist()))
        return graded_counts(self.diagram(), classes, weights(self.diagram().variables.tolist()))

    def near_perfect(self, order: int) -> Diagram:
        """A diagram that agrees with the formula wherever at most ``order`` two-state links are down."""
        return self.diagram()

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        """The probability of true and of false. With ``effort``, about that many states a level, some may stay open."""
        require(self.system, weights, self.tree().variables)
        return trees.evaluate(self.tree(), weights)

    def own_mass(self) -> Mass:
        """The exact mass under the network's own probabilities. It is kept, since finding it may be long work."""
        if self.ready:
            return self.mass(float_weights(self.system))
        if self._streamed is None:
            self._streamed = self.mass(float_weights(self.system))
        return self._streamed

    def needs(self, weights: np.ndarray) -> None:
        """Refuse to go on if `holds` would read a component that has no probability."""
        require(self.system, weights, self.diagram().variables)

    def holds(self, states: np.ndarray) -> np.ndarray:
        """Whether the formula holds for each row of component states."""
        return walk(self.diagram(), states)


class Compiled(Formula):
    """A diagram that came without a recipe."""

    def __init__(self, system: System, text: str, diagram: Diagram) -> None:
        super().__init__(system, text)
        self.compiled = diagram

    def order(self) -> list[int]:
        return list(self.diagram().variables.tolist())

    def embed(self, algebra: Algebra) -> Function:
        return algebra.embed(self.diagram())


class Grown(Formula):
    """A tree that came without a recipe."""

    def __init__(self, system: System, text: str, tree: Tree) -> None:
        super().__init__(system, text)
        self.grown = tree

    def order(self) -> list[int]:
        return leaf_order(self.tree())

    def embed(self, algebra: Algebra) -> Function:
        return embed_tree(self.tree(), algebra)


def with_risks(system: System, components: Sequence[int]) -> list[int]:
    return list(dict.fromkeys(j for i in components for j in (*system.risks.get(i, ()), i)))

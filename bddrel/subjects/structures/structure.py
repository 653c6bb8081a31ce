"""What an event is made of: a recipe for its structure function, and shortcuts that answer without compiling it."""

import math
from collections.abc import Callable, Container, Iterable, Sequence

import numpy as np

from bddrel.analysis.bounds.partial import Partial
from bddrel.analysis.evaluation.counting import Exact, graded_counts
from bddrel.analysis.evaluation.evaluator import holds_in, mass_of
from bddrel.analysis.evaluation.flatten import embed_tree, flattened, leaf_order
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.gates.circuit import Circuit
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.model.system import System
from bddrel.model.weights import certain_in, float_weights, require
from bddrel.solvers.connectivity.joint import Question
from bddrel.subjects.structures.mass_narrowing import MassNarrowing
from bddrel.subjects.subject import Rank, Subject
from bddrel.support.limits import LimitError, working_on

_FLAT = (
    "This question needs the event as one flat diagram, unlike its probability, importance, polynomial and "
    "likeliest cuts, which can reach further"
)


class Structure(Subject):
    """A subject that is true or false. A subclass gives `order` and `embed`; all else has a default."""

    always_folds_flags = True  # A few flags can switch off all that is hard in a fault tree.
    may_be_large = False  # Whether it may be too large to compile, and then has bounds.
    lacks_perfect_links = False  # Whether it is known not to depend on the links that never fail.
    fixed_order = False  # Whether it exists only as a diagram, whose order others should follow.
    operands: tuple["Structure", ...] = ()  # Of logic over structures.
    _tree: Tree | None = None
    _diagram: Diagram | None = None
    _stated: Mass | None = None

    @property
    def components(self) -> list[int]:
        return self.order()

    # Compiling.

    def embed(self, algebra: Algebra) -> Function:
        """The structure in an algebra that has all of its components."""
        raise NotImplementedError

    def compile(self) -> Tree:
        return Tree(self.diagram(), len(self.system.components))

    def flatten(self, rank: Rank | None) -> Diagram:
        order = self.order() if rank is None else sorted(self.order(), key=rank.__getitem__)
        with working_on(f"Boolean algebra on {len(order):,} components"):
            algebra = Algebra(order, self.system.arities)
            return algebra.diagram(self.embed(algebra))

    def tree(self) -> Tree:
        """The compiled form, which is kept."""
        if self._tree is None:
            self._tree = self.compile()
        return self._tree

    def diagram(self, rank: Rank | None = None) -> Diagram:
        """One flat diagram, for what the compiled form cannot serve. In the structure's own order, it is kept."""
        if rank is not None:
            return self.flatten(rank)
        if self._diagram is None:
            self._diagram = self.flatten(None)
        return self._diagram

    def adopt(self, tree: Tree) -> None:
        """Take this as the compiled form, as when it is read from a file."""
        self._tree = tree

    @property
    def is_compiled(self) -> bool:
        return self._tree is not None

    # Answers that a subclass may find without compiling.

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        """The probability of true and of false. With ``effort``, about that many states a level, some may stay open."""
        tree = self._tree or self.folded(certain_in(weights)).subject.tree()
        require(self.system, weights, tree.variables)
        return mass_of(tree, weights)

    def narrowing(self, weights: np.ndarray) -> MassNarrowing:
        return MassNarrowing(self, weights)

    def partial(self, weights: np.ndarray) -> Partial | None:
        """A way to bounds that keeps what it has learnt, for a monotone structure. Ask only if `is_open_to_bounds`."""
        return None

    def is_open_to_bounds(self, weights: np.ndarray) -> bool:
        """Only the compiled form can tell whether a component that lacks a number matters."""
        return self.may_be_large and not self.is_compiled and not np.isnan(weights[self.components]).any()

    def partial_mass(self, weights: np.ndarray, effort: int | None) -> Mass | None:
        if effort is None or not self.is_open_to_bounds(weights) or not (partial := self.partial(weights)):
            return None
        mass = partial.at_effort(effort)
        return None if mass.open and partial.is_exhausted else mass

    def partial_for_importance(self, weights: np.ndarray) -> Partial | None:
        return self.partial(weights)

    def stated_mass(self) -> Mass:
        """The exact mass under the network's own probabilities. It is kept, since finding it may be long work."""
        if self._stated is None:
            self._stated = self.mass(float_weights(self.system))
        return self._stated

    def counts(
        self, classes: Sequence[Sequence[int]], weights: Callable[[Iterable[int]], Exact]
    ) -> tuple[np.ndarray, int]:
        """See `graded_counts`. ``weights`` gives those of the components in its argument that are in no class."""
        return graded_counts(self.tree(), classes, weights(self.tree().variables.tolist()))

    def truncated(self, order: int, counted: Container[int]) -> Diagram:
        """A diagram that is right wherever at most ``order`` counted components are below their best."""
        return self.diagram()

    def flat_seconds(self) -> float:
        """Roughly how long `diagram` would take, where that is known."""
        return sum(origin.flat_seconds() for origin in self.origins() if origin is not self)

    def possible_support(self) -> list[int]:
        """Every component that the structure depends on, and few others."""
        return list(self.tree().variables.tolist())

    def needs(self, weights: np.ndarray) -> None:
        """Refuse to go on if `holds` would read a component that has no probability."""
        require(self.system, weights, self.tree().variables)

    def holds(self, states: np.ndarray) -> np.ndarray:
        """Whether the structure holds for each row of component states."""
        return holds_in(self.tree(), states)

    def values_in(self, states: np.ndarray) -> np.ndarray:
        return self.holds(states).astype(float)

    # What logic asks of its operands.

    @property
    def is_combination(self) -> bool:
        return False

    def origins(self) -> list["Structure"]:
        """The structures within this one that are neither logic nor views."""
        return [self]

    def literal(self, circuit: Circuit) -> int | None:
        """The structure in a circuit of gates, if it is a plain conjunction of working components."""
        return None

    def question(self) -> Question | None:
        """The structure as undirected connectivity, if it is that."""
        return None

    def complement(self) -> "Structure | None":
        """The negation of this structure, if it is known without compiling; otherwise None."""
        return None


class Stored(Structure):
    """A compiled form that came without a recipe."""

    fixed_order = True

    def __init__(self, system: System, text: str, tree: Tree) -> None:
        super().__init__(system, text)
        self.adopt(tree)

    def order(self) -> list[int]:
        return leaf_order(self.tree())

    def embed(self, algebra: Algebra) -> Function:
        return embed_tree(self.tree(), algebra)

    def flat_seconds(self) -> float:
        return math.inf

    def flatten(self, rank: Rank | None) -> Diagram:
        return flattened(self.tree(), self.system.arities) if rank is None else super().flatten(rank)


def flat_diagram(structure: Structure) -> Diagram:
    """The structure's `diagram`. A refusal says which questions would not need it."""
    try:
        return structure.diagram()
    except LimitError as refusal:
        raise LimitError(f"{refusal}. {_FLAT}") from None


def with_risks(system: System, components: Sequence[int]) -> list[int]:
    return list(dict.fromkeys(j for i in components for j in (*system.risks.get(i, ()), i)))

"""What an event is made of: a recipe for its structure function, and shortcuts that answer without compiling it."""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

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
from bddrel.model.weights import certain_in, certain_states, float_weights, require
from bddrel.solvers.connectivity.joint import Question
from bddrel.solvers.planner import pays_to_fold
from bddrel.support.limits import working_on

Rank = Mapping[int, int]  # Each variable's place in an order.
PATIENCE = 100.0  # Predicted seconds. Past this, a whole that folding can avoid is not compiled unasked.
KEPT_FOLDS = 4  # Each may hold a compiled form.


class Folded(NamedTuple):
    """A formula that agrees with another while components are in these states, and is quicker to compile."""

    structure: "Structure"
    states: Mapping[int, int]


class Structure:
    """A subclass gives `order` and `embed`, and may `compile` in a better way than through dd.

    Threads may race to fill the caches; all of them write equal values.
    """

    monotone = antitone = False  # Whether, by construction, no repair can make it fail; or make it hold.
    from_graph = False  # Whether it is compiled from the graph, and so brings its own order.
    may_be_large = False  # Whether it may be too large to compile, and then has bounds.
    lacks_perfect_links = False  # Whether it is known not to depend on the links that never fail.
    fixed_order = False  # Whether it exists only as a diagram, whose order others should follow.
    operands: tuple["Structure", ...] = ()
    depth = 0  # Of views within views.
    may_fold = False  # Whether `without` can make it smaller.
    _folds: tuple[tuple[Mapping[int, int], Folded], ...] = ()
    _tree: Tree | None = None
    _diagram: Diagram | None = None
    _stated: Mass | None = None

    def __init__(self, system: System, text: str) -> None:
        self.system, self.text = system, text

    def order(self) -> list[int]:
        """Every component that the formula may depend on, in a good order."""
        raise NotImplementedError

    def embed(self, algebra: Algebra) -> Function:
        """The formula in an algebra that has all of its components."""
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
        """One flat diagram, for what the compiled form cannot serve. In the formula's own order, it is kept."""
        if rank is not None:
            return self.flatten(rank)
        if self._diagram is None:
            self._diagram = self.flatten(None)
        return self._diagram

    @property
    def is_compiled(self) -> bool:
        return self._tree is not None

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        """The probability of true and of false. With ``effort``, about that many states a level, some may stay open."""
        tree = self._tree or self.folded(certain_in(weights)).structure.tree()
        require(self.system, weights, tree.variables)
        return mass_of(tree, weights)

    def partial(self, weights: np.ndarray) -> Partial | None:
        """A way to bounds that keeps what it has learnt, for a monotone formula. Ask only if `is_open_to_bounds`."""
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
        """A diagram that agrees with the formula wherever at most ``order`` counted components are below their best."""
        return self.diagram()

    def flat_seconds(self) -> float:
        """Roughly how long `diagram` would take, where that is known."""
        return sum(origin.flat_seconds() for origin in self.origins() if origin is not self)

    def possible_support(self) -> list[int]:
        """Every component that it depends on, and few others."""
        return list(self.tree().variables.tolist())

    def needs(self, weights: np.ndarray) -> None:
        """Refuse to go on if `holds` would read a component that has no probability."""
        require(self.system, weights, self.tree().variables)

    def holds(self, states: np.ndarray) -> np.ndarray:
        """Whether the formula holds for each row of component states."""
        return holds_in(self.tree(), states)

    # Folding: what certain components switch off is never compiled.

    def folded(self, certain: Mapping[int, int]) -> Folded:
        """For a question in which these components keep these states. The system's own flags are always folded."""
        if self.is_compiled or not certain or not self.may_fold:
            return Folded(self, {})
        flags = dict(certain.items() & certain_states(self.system, {}).items())
        usual = self.kept_fold(flags)
        if len(flags) == len(certain) or usual.structure.is_compiled:
            return usual
        smaller = self.kept_fold(certain)
        return smaller if pays_to_fold(usual.structure.bulk, smaller.structure.bulk) else usual

    def kept_fold(self, states: Mapping[int, int]) -> Folded:
        if not states:
            return Folded(self, {})
        kept = next((fold for key, fold in self._folds if key == states), None)
        if not (fold := kept or self.without(states)).states:
            return Folded(self, {})
        others = (entry for entry in self._folds if entry[1] is not fold)
        self._folds = ((dict(states), fold), *others)[:KEPT_FOLDS]
        return fold

    def without(self, states: Mapping[int, int]) -> Folded:
        """With all of these folded that can be. The result folds no further."""
        return Folded(self, {})

    def own_states(self, states: Mapping[int, int]) -> dict[int, int]:
        return {i: states[i] for i in self.components if i in states}

    @property
    def bulk(self) -> int:
        """How much there is to compile, in a measure of its own kind."""
        return len(self.components)

    @property
    def patience(self) -> float:
        """Predicted seconds for compiling it whole, where only a lesser part of an answer needs that."""
        return PATIENCE

    def compiles_within(self, seconds: float) -> bool:
        """Whether it should, as a whole. The seconds are predicted; no clock is read."""
        return True

    # What logic over formulas asks of its operands.

    @property
    def components(self) -> list[int]:
        """Those of `order`, without the work of ordering them."""
        return self.order()

    @property
    def is_combination(self) -> bool:
        return False

    def origins(self) -> list["Structure"]:
        """The formulas in it that are neither logic nor views."""
        return [self]

    def literal(self, circuit: Circuit) -> int | None:
        """The formula in a circuit of gates, if it is a plain conjunction of working components."""
        return None

    def question(self) -> Question | None:
        """The formula as undirected connectivity, if it is that."""
        return None

    def unconditioned(self) -> tuple["Structure", Mapping[int, int]]:
        """It is this formula, given these states."""
        return self, {}

    def terms(self, every: bool) -> Sequence["Structure"]:
        """It is the and of these, or else their or."""
        return [self]

    def complement(self) -> "Structure | None":
        """If there is one at hand."""
        return None

    def __copy__(self) -> "Structure":
        """It shares all that has been compiled."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_folds"}


class Stored(Structure):
    """A compiled form that came without a recipe."""

    fixed_order = True

    def __init__(self, system: System, text: str, tree: Tree) -> None:
        super().__init__(system, text)
        self._tree = tree

    def order(self) -> list[int]:
        return leaf_order(self.tree())

    def embed(self, algebra: Algebra) -> Function:
        return embed_tree(self.tree(), algebra)

    def flat_seconds(self) -> float:
        return math.inf

    def flatten(self, rank: Rank | None) -> Diagram:
        return flattened(self.tree(), self.system.arities) if rank is None else super().flatten(rank)


def with_risks(system: System, components: Sequence[int]) -> list[int]:
    return list(dict.fromkeys(j for i in components for j in (*system.risks.get(i, ()), i)))

"""Structures made of other structures: not, and k of n, which covers and and or."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bddrel.analysis.evaluation.counting import Exact, complement_counts
from bddrel.analysis.evaluation.flatten import flattened, leaf_order
from bddrel.diagram import product
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.gates.circuit import Circuit
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.graph.order import link_order
from bddrel.model.system import System
from bddrel.model.weights import certain_in
from bddrel.solvers.planner import Route, announce, combination_route, may_condition
from bddrel.subjects.structures.combining import SharedBranches, frechet_bounds, mass_by_cases
from bddrel.subjects.structures.gates import Gates, SharedCircuit
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.structures.structure_view import StructureView
from bddrel.subjects.subject import Rank, States
from bddrel.support.errors import shortened
from bddrel.support.limits import working_on
from bddrel.support.walk import children_first

T = TypeVar("T")
_DEEPEST = 20  # Views within views. Each costs some stack frames, and going below them copies the logic.
_LONGEST_RUN = 32  # Operands of one & or |. Copying more for each new one would take quadratic time.
_ORDER_WORK = 1e8  # States. Combining is taken to cost this much at most, when its order is sought.


class Connective(Structure):
    """Logic over structures. It is walked without recursion, since a user's loop may nest events thousands deep."""

    k: int | None = None  # How many operands must hold; None for a negation.

    def parts(self) -> Iterator[Any]:
        """Every distinct structure below, operands first, and then this one."""
        return children_first(list[Structure]([self]), lambda structure: structure.operands)

    def reduce(self, leaf: Callable[[Structure], T], negate: Callable[[T], T], count: Callable[[int, list[T]], T]) -> T:
        values: dict[Structure, T] = {}
        for part in self.parts():
            operands = [values[operand] for operand in part.operands]
            values[part] = (
                leaf(part) if not operands else negate(*operands) if part.k is None else count(part.k, operands)
            )
        return values[self]

    def function(self, algebra: Algebra, stand_ins: Mapping[Structure, Function]) -> Function:
        """As `embed`, with these functions in place of some leaves."""
        return self.reduce(
            lambda leaf: stand_ins[leaf] if leaf in stand_ins else leaf.embed(algebra),
            lambda function: ~function,
            algebra.at_least,
        )

    @cached_property
    def leaves(self) -> list[Structure]:
        return [part for part in self.parts() if not part.operands]

    @cached_property
    def graphs(self) -> list[Structure]:
        """The leaves that are compiled from the graph."""
        return [leaf for leaf in self.leaves if any(origin.from_graph for origin in leaf.origins())]

    @cached_property
    def gates(self) -> Gates | None:
        """The logic as a circuit of gates, or None unless every leaf can be part of one."""
        circuit = Circuit(len(self.system.components))
        literals: dict[Structure, Any] = {leaf: leaf.literal(circuit) for leaf in self.leaves}
        if None in literals.values():
            return None
        root = self.reduce(literals.__getitem__, lambda literal: literal ^ 1, circuit.at_least)
        return Gates(self.system, self.text, SharedCircuit(circuit), root)

    @property
    def is_compiled(self) -> bool:
        gates = vars(self).get("gates")
        return self._tree is not None or bool(gates and gates.is_compiled)

    @property
    def components(self) -> list[int]:
        return list(dict.fromkeys(i for leaf in self.leaves for i in leaf.components))

    @property
    def ingredients(self) -> Sequence[Structure]:
        """The logic as a circuit, if it is compiled so; otherwise the leaves that may be large."""
        return [self.gates] if self.gates and self._route() == Route.GATES else self._large

    @cached_property
    def _large(self) -> list[Structure]:
        return [leaf for leaf in self.leaves if any(origin.from_graph or origin.may_fold for origin in leaf.origins())]

    def made_of(self, ingredients: Sequence[Structure]) -> Structure:
        if self._route() == Route.GATES:
            return ingredients[0]
        others = dict(zip(self._large, ingredients))
        twin = self.reduce(lambda leaf: others.get(leaf, leaf), Not, AtLeast)
        systems = (origin.system for origin in twin.origins() if origin.system.sure is not None)
        twin.text, twin.system = self.text, next(systems, self.system)
        if len(twin.system.components) < len(self.system.components):
            twin.system = replace(twin.system, components=self.system.components)
        return twin

    @property
    def is_combination(self) -> bool:
        return any(len(part.operands) > 1 for part in self.parts()) or self.leaves[0].is_combination

    def origins(self) -> list[Structure]:
        return [origin for leaf in self.leaves for origin in leaf.origins()]

    def order(self) -> list[int]:
        """Stored diagrams and then the graph set the order, since theirs matters most."""
        if self._route() == Route.GATES:
            return list(dict.fromkeys([*leaf_order(self.tree()), *(i for leaf in self.leaves for i in leaf.order())]))
        origins = self.origins()
        graphs = [origin for origin in origins if origin.from_graph]
        first = [i for origin in origins if origin.fixed_order for i in origin.order()]
        if len(graphs) == 1 and not first:
            first = graphs[0].order()
        elif graphs:
            used = sorted({i for graph in graphs for i in graph.components})
            first += [*graph_order(self.system, used), *used]
        rest = (i for origin in origins if not origin.from_graph for i in origin.order())
        return list(dict.fromkeys([*first, *rest]))

    def embed(self, algebra: Algebra) -> Function:
        return self.function(algebra, {})

    def compile(self) -> Tree:
        shared = SharedBranches(self.system, self.leaves, self.graphs, self.function)
        route = self._route(shared.pays)
        if route == Route.GATES and self.gates:
            return self.gates.tree()
        return (route == Route.SHARED_BRANCHES and shared.tree(self.text)) or super().compile()

    def flatten(self, rank: Rank | None) -> Diagram:
        if (route := self._route()) == Route.GATES and rank is None:
            return flattened(self.tree(), self.system.arities)
        if announce(Route.PRODUCT if route == Route.PRODUCT else Route.ALGEBRA, self.text) == Route.ALGEBRA:
            return super().flatten(rank)
        places = {i: place for place, i in enumerate(self.order())} if rank is None else rank
        with working_on(f"combining {len(self.leaves)} events"):
            return self.reduce(
                lambda leaf: leaf.diagram(places),
                Diagram.negated,
                lambda k, diagrams: product.at_least(k, diagrams, places),
            )

    def _route(self, shares_branches: Callable[[], bool] = lambda: False) -> Route:
        return combination_route(self.gates is not None, len(self.graphs), len(self.leaves), shares_branches)

    def truncated(self, order: int, counted: Container[int]) -> Diagram:
        if not self.graphs:
            return self.diagram()
        diagrams = {leaf: leaf.truncated(order, counted) for leaf in self.leaves}
        largest = sorted(diagrams.values(), key=lambda diagram: -diagram.size)
        algebra = Algebra(
            list(dict.fromkeys(i for diagram in largest for i in diagram.variables.tolist())), self.system.arities
        )
        # Only the states with few failures are kept, which holds the size down when the orders differ.
        failures = [~algebra.reaches(i, self.system.arities[i] - 1) for i in algebra.order if i in counted]
        few = ~algebra.at_least(order + 1, failures)
        function = self.reduce(lambda leaf: algebra.embed(diagrams[leaf], within=few), lambda f: ~f, algebra.at_least)
        return algebra.diagram(function)

    def needs(self, weights: np.ndarray) -> None:
        for leaf in self.leaves:
            leaf.needs(leaf.rows_of(weights))

    def holds(self, states: np.ndarray) -> np.ndarray:
        return self.reduce(
            lambda leaf: leaf.holds(states[:, : len(leaf.system.components)]),
            np.logical_not,
            lambda k, rows: np.sum(rows, axis=0) >= k,
        )

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        if self.is_compiled:
            return super().mass(weights)
        if self.graphs and (fold := self.folded(certain_in(weights))).states:
            return fold.subject.mass(weights, effort)
        if len(self.graphs) == 1 and may_condition():
            others = [leaf for leaf in self.leaves if leaf not in self.graphs]
            if mass := mass_by_cases(self.system, self.graphs[0], others, self.function, weights, effort):
                announce(Route.CASES, self.text)
                return mass
        if effort is None:
            return super().mass(weights)
        if self.gates:
            self.needs(weights)
            return self.gates.mass(weights, effort)
        return self.reduce(lambda leaf: leaf.mass(leaf.rows_of(weights), effort), Mass.negated, frechet_bounds)

    def __reduce__(self) -> tuple[Any, ...]:
        number = {part: i for i, part in enumerate(self.parts())}
        steps = [(part.k, [number[operand] for operand in part.operands]) if part.operands else part for part in number]
        return _rebuild, (steps, self._diagram, self._tree)


class Not(Connective):
    def __init__(self, operand: Structure) -> None:
        super().__init__(operand.system, shortened(f"~{operand.text}"))
        self.operands, self.depth = (operand,), operand.depth
        self.monotone, self.antitone = operand.antitone, operand.monotone
        self.lacks_perfect_links = operand.lacks_perfect_links

    def complement(self) -> Structure:
        return self.operands[0]

    def compile(self) -> Tree:
        return self.complement().tree().negated()

    @property
    def ingredients(self) -> Sequence[Structure]:
        return self.operands

    def made_of(self, ingredients: Sequence[Structure]) -> Structure:
        return Not(ingredients[0])

    def flatten(self, rank: Rank | None) -> Diagram:
        return self.complement().diagram(rank).negated()

    def possible_support(self) -> list[int]:
        return self.complement().possible_support()

    def counts(
        self, classes: Sequence[Sequence[int]], weights: Callable[[Iterable[int]], Exact]
    ) -> tuple[np.ndarray, int]:
        counts, scale = self.complement().counts(classes, weights)
        return complement_counts(counts, scale), scale

    def truncated(self, order: int, counted: Container[int]) -> Diagram:
        return self.complement().truncated(order, counted).negated()

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        return self.complement().mass(weights, effort).negated()

    def stated_mass(self) -> Mass:
        return self.complement().stated_mass().negated()


class AtLeast(Connective):
    def __init__(self, k: int, operands: Sequence[Structure]) -> None:
        """An operand's system may hold only the first components of the whole: see `structures_together`."""
        system = max((operand.system for operand in operands), key=lambda s: (len(s.components), bool(s.time_unit)))
        texts = [operand.text for operand in operands[:20]] + ["..."] * (len(operands) > 20)
        joint = " & " if k == len(operands) else " | " if k == 1 else None
        super().__init__(
            system, shortened(f"({joint.join(texts)})" if joint else f"at_least({k}, [{', '.join(texts)}])")
        )
        self.k, self.operands, self.depth = k, tuple(operands), max(operand.depth for operand in operands)
        self.monotone = all(operand.monotone for operand in operands)
        self.antitone = all(operand.antitone for operand in operands)
        self.lacks_perfect_links = all(operand.lacks_perfect_links for operand in operands)


def negation(structure: Structure) -> Structure:
    return structure.complement() or Not(structure)


def joined(a: Structure, b: Structure, every: bool) -> Structure:
    """The conjunction of two structures, or their disjunction if ``every`` is false."""
    operands = [*_run_of(a, every), *_run_of(b, every)]
    return AtLeast(len(operands) if every else 1, operands)


def _run_of(structure: Structure, every: bool) -> Sequence[Structure]:
    """The operands of a short run of the same operator, so that a & b & c reads so; otherwise the structure alone."""
    is_same = isinstance(structure, AtLeast) and structure.k == (len(structure.operands) if every else 1)
    return structure.operands if is_same and len(structure.operands) < _LONGEST_RUN else [structure]


def conditioned(structure: Structure, states: States) -> Structure:
    """The structure with these states fixed. Views cost stack frames, so deep logic fixes its leaves instead."""
    inner, earlier = structure.peeled()
    if inner.depth < _DEEPEST or not isinstance(inner, Connective):
        return StructureView.given(structure, states)
    logic = inner.reduce(lambda leaf: conditioned(leaf, leaf.among({**states, **earlier})), negation, AtLeast)
    return logic if structure.system is inner.system else StructureView(logic, {}, structure.system, logic.text)


def graph_order(system: System, components: Sequence[int]) -> list[int]:
    """The links among these components in a good order, with their shared risks."""
    links = [i for i in components if i < len(system.ends)]
    return system.with_shared_risks(
        links[k] for k in link_order([system.ends[i] for i in links], most_work=_ORDER_WORK).links
    )


def _rebuild(steps: list[Any], diagram: Diagram | None, tree: Tree | None = None) -> Structure:
    parts: list[Structure] = []
    for step in steps:
        if isinstance(step, tuple):
            operands = [parts[i] for i in step[1]]
            step = Not(operands[0]) if step[0] is None else AtLeast(step[0], operands)
        parts.append(step)
    parts[-1]._diagram, parts[-1]._tree = diagram, tree
    return parts[-1]

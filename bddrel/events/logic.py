"""Formulas made of other formulas: not, k of n (which covers and and or), and what-if."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bddrel.analysis.gate_bounds import bounded_mass
from bddrel.analysis.trees import Exact, with_free
from bddrel.diagram import product
from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.flatten import flattened, leaf_order
from bddrel.diagram.gates.circuit import Circuit
from bddrel.diagram.gates.race import compile_gates
from bddrel.diagram.mass import CERTAIN, Mass
from bddrel.diagram.mdd import FIRST, TRUE, Diagram
from bddrel.diagram.tree import Tree
from bddrel.events.formula import Compiled, Formula
from bddrel.events.graph_formula import GraphFormula
from bddrel.graph.order import link_order
from bddrel.model.system import System
from bddrel.model.weights import pinned
from bddrel.support.errors import InputError
from bddrel.support.limits import working_on
from bddrel.support.walk import children_first

T = TypeVar("T")
_FEW_LEAVES, _FEW_CASES = 12, 64
_DEEPEST, _LONGEST_RUN = 20, 32


def _short(text: str) -> str:
    return text if len(text) <= 200 else text[:197] + "..."


class _Connective(Formula):
    """Walks its operands without recursion, since loops in user code nest events thousands deep."""

    def parts(self) -> Iterator[Formula]:
        """Every distinct formula below, operands first, and then this one."""
        return children_first(list[Formula]([self]), lambda formula: formula.operands)

    def reduce(self, leaf: Callable[[Formula], T], negate: Callable[[T], T], count: Callable[[int, list[T]], T]) -> T:
        values: dict[Formula, T] = {}
        for part in self.parts():
            operands = [values[operand] for operand in part.operands]
            if isinstance(part, AtLeast):
                values[part] = count(part.k, operands)
            else:
                values[part] = negate(operands[0]) if operands else leaf(part)
        return values[self]

    @cached_property
    def leaves(self) -> list[Formula]:
        return [part for part in self.parts() if not part.operands]

    def order(self) -> list[int]:
        """Leaves that are compiled from the graph set the order, since theirs matters most."""
        if self.gates:
            return list(dict.fromkeys([*leaf_order(self.tree()), *(i for leaf in self.leaves for i in leaf.order())]))
        leaves = [inner for leaf in self.leaves for inner in _origins(leaf)]
        graphs = [leaf for leaf in leaves if isinstance(leaf, GraphFormula)]
        first = [i for leaf in leaves if isinstance(leaf, Compiled) for i in leaf.order()]
        if len(graphs) == 1 and not first:
            first = graphs[0].order()
        elif graphs:
            used = sorted({i for graph in graphs for i in graph.components})
            first += [*graph_order(self.system, used), *used]
        rest = (i for leaf in leaves if not isinstance(leaf, GraphFormula) for i in leaf.order())
        return list(dict.fromkeys([*first, *rest]))

    @cached_property
    def graphs(self) -> list[Formula]:
        """The leaves that are compiled from the graph, and may be large."""
        return [leaf for leaf in self.leaves if any(isinstance(inner, GraphFormula) for inner in _origins(leaf))]

    @cached_property
    def gates(self) -> tuple[Circuit, int] | None:
        """It as a circuit and its root, if every leaf can be."""
        circuit = Circuit(len(self.system.components))
        literals: dict[Formula, Any] = {leaf: leaf.literal(circuit) for leaf in self.leaves}
        if None in literals.values():
            return None
        return circuit, self.reduce(literals.__getitem__, lambda literal: literal ^ 1, circuit.at_least)

    def grow(self) -> Tree:
        return compile_gates(*self.gates, self.system.arities) if self.gates else super().grow()

    def nested(self) -> Tree:
        return self.tree() if self.gates else super().nested()

    def embed(self, algebra: Algebra) -> Function:
        return self.reduce(lambda leaf: leaf.embed(algebra), lambda function: ~function, algebra.at_least)

    def build(self) -> Diagram:
        if self.gates:
            return flattened(self.tree(), self.system.arities)
        if not self.graphs or len(self.leaves) > _FEW_LEAVES:
            return super().build()
        return self.in_order({i: place for place, i in enumerate(self.order())})

    def in_order(self, rank: Mapping[int, int]) -> Diagram:
        if not self.graphs or len(self.leaves) > _FEW_LEAVES:
            return super().in_order(rank)
        with working_on(f"combining {len(self.leaves)} events"):
            return self.reduce(
                lambda leaf: leaf.in_order(rank), Diagram.negated, lambda k, own: product.at_least(k, own, rank)
            )

    def _by_cases(self, weights: np.ndarray, effort: int | None) -> Mass | None:
        """With one large leaf and few other components, ask that leaf under each case of those."""
        others = list(dict.fromkeys(i for leaf in self.leaves if leaf not in self.graphs for i in leaf.order()))
        if len(self.graphs) != 1 or len(others) > _FEW_LEAVES or np.isnan(weights).any():
            return None
        large, stand_in = self.graphs[0], len(self.system.components)
        algebra = Algebra([*others, stand_in], [*self.system.arities, 2])
        diagram = algebra.diagram(
            self.reduce(
                lambda leaf: algebra.reaches(stand_in) if leaf is large else leaf.embed(algebra),
                lambda f: ~f,
                algebra.at_least,
            )
        )
        cases = [(diagram.root, 1.0, dict[int, np.ndarray]())]
        for variable, layer in diagram.downward():
            if variable == stand_in:
                break
            onward = [case for case in cases if case[0] < FIRST]
            for node, share, fixed in (case for case in cases if case[0] >= FIRST):
                for child in set(row := layer[node - FIRST].tolist()):
                    own = weights[variable] * np.pad(np.equal(row, child), (0, weights.shape[1] - len(row)))
                    onward += [(child, share * own.sum(), fixed | {variable: own / own.sum()})] if own.any() else []
            if len(cases := onward) > _FEW_CASES:
                return None
        if effort is None and sum(node >= FIRST for node, _, _ in cases) > 3:
            large.tree()
        total = np.zeros(4)
        for node, share, fixed in cases:
            mass = CERTAIN if node == TRUE else CERTAIN.negated()
            if node >= FIRST:
                changed = weights.copy()
                changed[list(fixed)] = list(fixed.values()) or changed[:0]
                mass = large.mass(changed, effort)
                mass = mass if layer[node - FIRST, 1] == TRUE else mass.negated()
            total += np.array([share, share, share, 1.0]) * mass + [0, 0, 0, 4 * len(others) + 4]
        return Mass(*total.tolist())

    def near_perfect(self, order: int) -> Diagram:
        if self.compiled or not self.graphs:
            return self.diagram()
        diagrams = {leaf: leaf.near_perfect(order) for leaf in self.leaves}
        largest = sorted(diagrams.values(), key=lambda diagram: -diagram.size)
        algebra = Algebra(
            list(dict.fromkeys(i for own in largest for i in own.variables.tolist())), self.system.arities
        )
        # Only the states with few failures are kept, which holds the size down when the orders differ.
        links = [~algebra.reaches(i) for i in algebra.order if self.system.components[i].two_state_link]
        few = ~algebra.at_least(order + 1, links)
        found = self.reduce(lambda leaf: algebra.embed(diagrams[leaf], within=few), lambda f: ~f, algebra.at_least)
        return algebra.diagram(found)

    def needs(self, weights: np.ndarray) -> None:
        for leaf in self.leaves:
            leaf.needs(weights)

    def holds(self, states: np.ndarray) -> np.ndarray:
        return self.reduce(lambda leaf: leaf.holds(states), np.logical_not, lambda k, rows: np.sum(rows, axis=0) >= k)

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        if not self.ready and self.graphs and (mass := self._by_cases(weights, effort)):
            return mass
        if effort is None or self.ready:
            return super().mass(weights)
        if self.gates:
            self.needs(weights)
            return bounded_mass(*self.gates, weights, effort)
        return self.reduce(lambda leaf: leaf.mass(weights, effort), Mass.negated, _frechet)

    def __reduce__(self) -> tuple[Any, ...]:
        number = {part: i for i, part in enumerate(self.parts())}
        steps = [
            (getattr(part, "k", None), [number[operand] for operand in part.operands]) if part.operands else part
            for part in number
        ]
        return _rebuild, (steps, self.compiled)


class Not(_Connective):
    def __init__(self, operand: Formula) -> None:
        super().__init__(operand.system, _short(f"~{operand.text}"))
        self.operands, self.monotone, self.depth = (operand,), False, operand.depth

    def grow(self) -> Tree:
        return self.operands[0].tree().negated()

    def possible_support(self) -> list[int]:
        return self.operands[0].possible_support()

    def counts(
        self, classes: Sequence[Sequence[int]], weights: Callable[[Iterable[int]], Exact]
    ) -> tuple[np.ndarray, int]:
        counts, scale = self.operands[0].counts(classes, weights)
        return scale * with_free(np.ones([1] * len(classes), object), list(map(len, classes))) - counts, scale

    def build(self) -> Diagram:
        return self.operands[0].diagram().negated()

    def near_perfect(self, order: int) -> Diagram:
        return self.operands[0].near_perfect(order).negated()

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        return self.operands[0].mass(weights, effort).negated()

    def own_mass(self) -> Mass:
        return self.operands[0].own_mass().negated()


class AtLeast(_Connective):
    def __init__(self, k: int, operands: Sequence[Formula]) -> None:
        system = operands[0].system
        if any(operand.system is not system and operand.system != system for operand in operands):
            raise InputError("these events belong to different networks; make them all from one Network")
        texts = [operand.text for operand in operands[:20]]
        joint = " & " if k == len(operands) else " | " if k == 1 else None
        super().__init__(system, _short(f"({joint.join(texts)})" if joint else f"at_least({k}, [{', '.join(texts)}])"))
        self.k, self.operands, self.depth = k, tuple(operands), max(operand.depth for operand in operands)
        self.monotone = all(operand.monotone for operand in operands)


def negation(formula: Formula) -> Formula:
    return formula.operands[0] if isinstance(formula, Not) else Not(formula)


def joined(a: Formula, b: Formula, every: bool) -> Formula:
    """And, or or. Short runs of one operator are flattened, so that they read well."""
    operands: list[Formula] = []
    for side in (a, b):
        same = isinstance(side, AtLeast) and side.k == (len(side.operands) if every else 1) and not side.compiled
        operands += side.operands if same and len(side.operands) < _LONGEST_RUN else [side]
    return AtLeast(len(operands) if every else 1, operands)


class Given(Formula):
    inner: Formula
    states: Mapping[int, int]

    def __init__(self, inner: Formula, states: Mapping[int, int]) -> None:
        if isinstance(inner, Given):
            states, inner = {**states, **inner.states}, inner.inner
        components = inner.system.components
        shown = {components[i].name: components[i].label(state) for i, state in states.items()}
        super().__init__(inner.system, _short(f"{inner.text}.given({shown})"))
        self.inner, self.states, self.monotone = inner, states, inner.monotone
        self.depth = inner.depth + 1

    def order(self) -> list[int]:
        return self.inner.order()

    def build(self) -> Diagram:
        return self._restrict(self.inner.diagram())

    def grow(self) -> Tree:
        tree = self.inner.tree().given(self.states)
        # Only one diagram can tell whether the event still depends on a component that lacks a value.
        lacking = {self.system.components[i].chances is None for i in tree.variables.tolist()}
        return super().grow() if tree.parts and len(lacking) > 1 else tree

    def in_order(self, rank: Mapping[int, int]) -> Diagram:
        return self._restrict(self.inner.in_order(rank))

    def near_perfect(self, order: int) -> Diagram:
        down = sum(not state and self.system.components[i].two_state_link for i, state in self.states.items())
        return self._restrict(self.inner.near_perfect(order + down))

    def embed(self, algebra: Algebra) -> Function:
        return algebra.embed(self._restrict(algebra.diagram(self.inner.embed(algebra))))

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        fixed = pinned(weights, self.states)
        if self.ready or (effort is None and np.isnan(fixed).any()):
            return super().mass(weights)
        return self.inner.mass(fixed, effort)

    def needs(self, weights: np.ndarray) -> None:
        self.inner.needs(pinned(weights, self.states))

    def holds(self, states: np.ndarray) -> np.ndarray:
        states = states.copy()
        states[:, list(self.states)] = list(self.states.values())
        return self.inner.holds(states)

    def _restrict(self, diagram: Diagram) -> Diagram:
        return diagram.given(self.states)


def conditioned(formula: Formula, states: Mapping[int, int]) -> Formula:
    """Each view costs stack frames, so where they pile up the states go down to the leaves instead."""
    if formula.depth < _DEEPEST or not isinstance(formula, _Connective):
        return Given(formula, states)
    found = formula.reduce(
        lambda leaf: (
            conditioned(leaf, states)
            if not isinstance(leaf, Given)
            else conditioned(leaf.inner, {**states, **leaf.states})
        ),
        negation,
        AtLeast,
    )
    found.monotone = formula.monotone
    return found


def graph_order(system: System, components: Sequence[int]) -> list[int]:
    """The links among these components in a good order, with their guards."""
    links = [i for i in components if i < len(system.ends)]
    return system.with_guards(links[k] for k in link_order([system.ends[i] for i in links], most_work=1e8).links)


def _origins(leaf: Formula) -> list[Formula]:
    if isinstance(leaf, _Connective):
        return [origin for part in leaf.leaves for origin in _origins(part)]
    return _origins(leaf.inner) if leaf.inner else [leaf]


def _rebuild(steps: list[Any], compiled: Diagram | None) -> Formula:
    parts: list[Formula] = []
    for step in steps:
        if isinstance(step, tuple):
            operands = [parts[i] for i in step[1]]
            step = Not(operands[0]) if step[0] is None else AtLeast(step[0], operands)
        parts.append(step)
    parts[-1].compiled = compiled
    return parts[-1]


def _frechet(k: int, masses: list[Mass]) -> Mass:
    """What holds of "k of these" however they depend on each other."""
    if not 0 < k <= len(masses):
        return Mass(float(k <= 0), float(k > 0))
    slack = 2.0**-52 * (max(mass.roundings for mass in masses) + 2 * len(masses) + 8)

    def floor(k: int, masses: list[Mass]) -> float:
        likeliest = sorted(masses, key=lambda mass: -mass.true)[:k]
        rest = sum(mass.false + mass.open for mass in likeliest[1:])
        return max(0.0, likeliest[0].true * (1 - slack) - rest * (1 + slack))

    true, false = floor(k, masses), floor(len(masses) - k + 1, [mass.negated() for mass in masses])
    return Mass(true, false, max(0.0, 1 - true - false) + 2.0**-51, 4.0)

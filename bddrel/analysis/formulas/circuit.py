"""The arithmetic of a formula, with equal parts stored once. Its length is known before anything is written out."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from bddrel.analysis.formulas.terms import All, Literal, Steps, Terms, remembered, unwind
from bddrel.support.limits import checkpoint, watched
from bddrel.support.walk import children_first

SYMBOL, STATES, SUM, PRODUCT, COMPLEMENT = range(5)  # STATES is a sum that is never multiplied out.
ZERO, ONE = 0, 1


class Node(NamedTuple):
    kind: int
    parts: tuple[int, ...]  # For a symbol, its variable and state.
    symbols: int  # The number of symbols when the node is written out.
    depth: int  # How deeply its brackets nest.
    products: int  # The number of products when the node is multiplied out.
    flat_symbols: int


class Circuit:
    def __init__(self) -> None:
        self.nodes = [Node(SUM, (), 0, 0, 0, 0), Node(PRODUCT, (), 0, 0, 1, 0)]
        self._numbers = {(SUM, ()): ZERO, (PRODUCT, ()): ONE}  # type: dict[tuple[int, tuple[int, ...]], int]

    def __getitem__(self, number: int) -> Node:
        return self.nodes[number]

    def states(self, variable: int, states: Iterable[int]) -> int:
        return self._node(STATES, [self._node(SYMBOL, (variable, state)) for state in states])

    def sum(self, parts: Iterable[int]) -> int:
        return self._node(SUM, [part for part in parts if part != ZERO])

    def product(self, parts: Iterable[int]) -> int:
        parts = [part for part in parts if part != ONE]
        return ZERO if ZERO in parts else self._node(PRODUCT, parts)

    def complement(self, part: int) -> int:
        return ONE - part if part in (ZERO, ONE) else self._node(COMPLEMENT, [part])

    def not_all(self, parts: Sequence[tuple[int, int]]) -> int:
        """The chance that not all independent parts hold, without subtraction. A part is its chances (holds, fails)."""
        any_fails = ZERO
        for holds, fails in reversed(parts):
            any_fails = self.sum([fails, self.product([holds, any_fails])])
        return any_fails

    def below(self, root: int) -> list[int]:
        """The nodes that the root is made of, parts first."""
        return sorted(
            watched(children_first([root], lambda number: self[number].parts * (self[number].kind != SYMBOL)))
        )

    def multiplied_out(self, root: int) -> int:
        made: dict[int, list[tuple[int, ...]]] = {}
        for number in self.below(root):
            if (node := self[number]).kind == SUM:
                made[number] = [factors for part in node.parts for factors in made[part]]
            elif node.kind == PRODUCT:
                made[number] = [()]
                for part in node.parts:
                    checkpoint()
                    made[number] = [left + right for left in made[number] for right in made[part]]
            else:
                made[number] = [(number,)]
        return self.sum(self.product(factors) for factors in made[root])

    def _node(self, kind: int, parts: Sequence[int]) -> int:
        if len(parts) == 1 and kind != COMPLEMENT:
            return parts[0]
        key = kind, tuple(parts)
        if (number := self._numbers.setdefault(key, len(self.nodes))) == len(self.nodes):
            inner = [] if kind == SYMBOL else [self.nodes[part] for part in parts]
            symbols = flat = sum(node.symbols for node in inner) or 1
            depth, products = max((node.depth for node in inner), default=0) + (kind not in (SYMBOL, PRODUCT)), 1
            if kind == SUM:
                products, flat = sum(node.products for node in inner), sum(node.flat_symbols for node in inner)
            elif kind == PRODUCT:
                products = math.prod(node.products for node in inner)
                flat = sum(products // node.products * node.flat_symbols for node in inner)
            self.nodes.append(Node(*key, symbols, depth, products, flat))
        return number


def compact(circuit: Circuit, terms: Terms, root: int) -> int:
    """The compact form, which is written in the chances of working alone."""

    def negated(term: int, value: Callable[[int], Steps[int]]) -> Steps[int]:
        return circuit.complement((yield value(-term)))

    return _arithmetic(circuit, terms, root, negated)


def nested(circuit: Circuit, terms: Terms, root: int, longest_run: int = 40) -> int:
    """The form without subtraction. More than ``longest_run`` parts are cut into groups, to keep brackets shallow."""

    def not_all(parts: list[tuple[int, int]]) -> int:
        parts.sort(key=lambda part: circuit[part[0]].symbols)  # The last part's chance of holding is not needed.
        while len(parts) > longest_run:
            size = min(math.isqrt(len(parts)), longest_run)
            groups = [parts[start : start + size] for start in range(0, len(parts), size)]
            parts = [(circuit.product(holds for holds, _ in group), circuit.not_all(group)) for group in groups]
        return circuit.not_all(parts)

    return _by_states(circuit, terms, root, not_all)


def disjoint(circuit: Circuit, terms: Terms, root: int, grouped: int | None) -> int:
    """The form with few products when multiplied out.

    Symbols of the state ``grouped``, 0 or 1, are inverted together.
    """

    def not_all(parts: list[tuple[int, int]]) -> int:
        group = [
            (holds, fails)
            for holds, fails in parts
            if grouped is not None and circuit[holds].kind == SYMBOL and bool(circuit[holds].parts[1]) == grouped
        ]
        if len(group) > 1:
            together = circuit.product(holds for holds, _ in group)
            parts = [(together, circuit.complement(together)), *(part for part in parts if part not in group)]
        parts.sort(
            key=lambda part: math.log(circuit[part[0]].products - 1 or 1e-300) - math.log(circuit[part[1]].products)
        )
        return circuit.not_all(parts)

    return _by_states(circuit, terms, root, not_all)


def _by_states(circuit: Circuit, terms: Terms, root: int, not_all: Callable[[list[tuple[int, int]]], int]) -> int:
    def negated(term: int, value: Callable[[int], Steps[int]]) -> Steps[int]:
        if isinstance(node := terms[term], Literal):
            return circuit.states(node.variable, terms.states(term))
        parts = []
        for part in node[0]:
            parts.append(((yield value(part)), (yield value(-part))))
        return not_all(parts)

    return _arithmetic(circuit, terms, root, negated)


def _arithmetic(circuit: Circuit, terms: Terms, root: int, negated: Callable[[int, Any], Steps[int]]) -> int:
    """The circuit of a term. ``negated`` writes that a literal or a run of parts fails, which is where forms differ."""

    @remembered
    def value(term: int) -> Steps[int]:
        node, parts = terms[term], []
        if isinstance(node, Literal | All) and term < 0:
            return (yield negated(term, value))
        if isinstance(node, Literal):
            return circuit.states(node.variable, node.states)
        if isinstance(node, All):
            for part in node.parts:
                parts.append((yield value(part)))
            return circuit.product(parts)
        for condition, outcome in zip(node.conditions[::-1], node.outcomes[::-1]):
            parts.append(circuit.product([(yield value(condition)), (yield value(outcome if term > 0 else -outcome))]))
        return circuit.sum(parts)

    return unwind(value(root))

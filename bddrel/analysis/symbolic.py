"""A diagram as a sympy formula. ``weights[variable][state]`` is the expression of a state's probability."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy
from sympy.polys.rings import sring

from bddrel.analysis.evaluate import fold
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram
from bddrel.support.errors import TooLargeError
from bddrel.support.limits import checkpoint, reserve

Weights = Mapping[int, Sequence[Any]]
# sympy's printers use about ten stack frames for each level of brackets.
_DEEPEST = 50
_LONGEST_SUM = 200


class _Segments:
    """The diagram cut at its bottlenecks.

    If every way from a node to TRUE passes through another node (its gate), the node's value is the chance of
    getting to the gate (its segment) times the gate's value. That turns series structure into products.
    """

    def __init__(self, diagram: Diagram) -> None:
        reserve(400 * diagram.size)
        self.variable, self.gate = [-1, -1], [FALSE, TRUE]
        self.branches: list[dict[int, list[int]]] = [{}, {}]  # Each child that is not FALSE, and the states to it.
        below = [FALSE, TRUE]
        for variable, layer in diagram.upward():
            below = [FALSE, TRUE, *(self._add(variable, [below[child] for child in row]) for row in layer.tolist())]
        self.root = below[diagram.root]

    def _add(self, variable: int, children: list[int]) -> int:
        if len(set(children)) == 1:
            return children[0]
        checkpoint()
        branches: dict[int, list[int]] = {}
        for state, child in enumerate(children):
            if child != FALSE:
                branches.setdefault(child, []).append(state)
        ways = set(branches)
        while len(ways) > 1:
            highest = max(ways)
            ways.remove(highest)
            ways.add(self.gate[highest])
        self.variable.append(variable)
        self.gate.append(ways.pop())
        self.branches.append(branches)
        return len(self.gate) - 1

    def chain(self, node: int, end: int) -> Iterator[int]:
        """The segments whose product leads from a node to a gate below it."""
        while node != end:
            yield node
            node = self.gate[node]

    def each(self, make: Callable[[int, list[tuple[list[int], list[Any]]]], Any]) -> list[Any]:
        """``make(variable, [(states, made segments)])`` for every segment; returns those of the root's chain."""
        made: list[Any] = [None, None]
        for node in range(FIRST, len(self.gate)):
            checkpoint()
            terms = [
                (states, [made[part] for part in self.chain(child, self.gate[node])])
                for child, states in self.branches[node].items()
            ]
            made.append(make(self.variable[node], terms))
        return [made[part] for part in self.chain(self.root, TRUE)]

    def products(self, limit: int) -> list[list[tuple[int, list[int]]]]:
        """Each way to TRUE as (variable, states) factors."""
        if self.flat_size > limit:
            raise _too_large("sum of disjoint products", self.flat_size, limit)
        found, stack = [], [(self.root, 0, (0, [0]))]
        path: list[tuple[int, list[int]]] = []
        while stack:
            checkpoint()
            node, depth, factor = stack.pop()
            path[depth:] = [factor]
            if node == TRUE:
                found.append(path[1:])
            stack += [(child, depth + 1, (self.variable[node], s)) for child, s in self.branches[node].items()]
        return found

    @cached_property
    def flat_size(self) -> int:
        """The number of symbols in the sum of disjoint products."""
        ways, symbols = [0, 1], [0, 0]
        for branches in self.branches[FIRST:]:
            ways.append(sum(ways[child] for child in branches))
            symbols.append(sum(symbols[child] + len(states) * ways[child] for child, states in branches.items()))
        return symbols[self.root]


def nested(diagram: Diagram, weights: Weights, limit: int) -> sympy.Expr:
    if diagram.root == FALSE:
        return sympy.Integer(0)
    if diagram.size > 4 * limit + 1000:
        raise _too_large("nested formula", diagram.size, limit, "diagram nodes")
    segments = _Segments(diagram)

    def measure(_: int, terms: list) -> tuple[int, int]:
        parts = [part for _, chain in terms for part in chain]
        size = sum(len(states) for states, _ in terms) + sum(size for size, _ in parts)
        return size, 1 + max((depth for _, depth in parts), default=0)

    size, depth = measure(0, [([], segments.each(measure))])
    if size > limit:
        raise _too_large("nested formula", size, limit)
    if depth > _DEEPEST:
        return _sum_of_products(segments, weights, limit)
    return sympy.Mul(*segments.each(lambda variable, terms: _segment(weights[variable], terms)))


def shared(diagram: Diagram, weights: Weights) -> tuple[list[tuple[sympy.Symbol, sympy.Expr]], sympy.Expr]:
    """Definitions in the order of use, and the result in terms of them."""
    if diagram.root == FALSE:
        return [], sympy.Integer(0)
    reserve(2000 * diagram.size)
    taken = {symbol for row in weights.values() for weight in row for symbol in weight.free_symbols}
    names, definitions = sympy.numbered_symbols("x", exclude=taken), {}

    def define(value: sympy.Expr) -> sympy.Expr:
        if not value.is_Atom and value not in definitions:
            definitions[value] = next(names)
        return definitions.get(value, value)

    factors = _Segments(diagram).each(lambda variable, terms: define(_segment(weights[variable], terms)))
    while len(factors) > _LONGEST_SUM:
        factors = [define(sympy.Mul(*factors[i : i + _LONGEST_SUM])) for i in range(0, len(factors), _LONGEST_SUM)]
    return [(name, value) for value, name in definitions.items()], sympy.Mul(*factors)


def disjoint(diagram: Diagram, weights: Weights, limit: int) -> sympy.Expr:
    if diagram.size > 4 * limit + 1000:
        raise _too_large("sum of disjoint products", diagram.size, limit, "diagram nodes")
    return _sum_of_products(_Segments(diagram), weights, limit)


def expanded(diagram: Diagram, weights: Weights, limit: int) -> sympy.Expr:
    """Multiplied out. The weights of a variable must sum to 1 identically."""
    ring, elements = sring([weight for row in weights.values() for weight in row] or [1])
    stream = iter(elements)
    rows = {variable: [next(stream) for _ in row] for variable, row in weights.items()}

    def check(polynomial: Any) -> None:
        # Parts may be larger than the whole, so the early test is lenient.
        if len(polynomial) > limit:
            raise _too_large("expanded formula", len(polynomial), limit, "terms or more")

    result = fold(diagram, rows, ring.one, check)
    if (size := sum(len(powers) - powers.count(0) for powers in result)) > limit:
        raise _too_large("expanded formula", size, limit)
    return result.as_expr()


def _segment(weights: Sequence[Any], terms: list[tuple[list[int], list[Any]]]) -> sympy.Expr:
    return sympy.Add(*(sympy.Mul(sympy.Add(*(weights[s] for s in states)), *chain) for states, chain in terms))


def _sum_of_products(segments: _Segments, weights: Weights, limit: int) -> sympy.Expr:
    terms = []
    for factors in segments.products(limit):
        checkpoint()
        terms.append(sympy.Mul(*(sympy.Add(*(weights[i][s] for s in states)) for i, states in factors)))
    return sympy.Add(*terms)


def _too_large(what: str, size: int, limit: int, unit: str = "symbols") -> TooLargeError:
    shown = f"{size:,}" if size < 1e15 else f"about 10^{int(size.bit_length() * 0.30103)}"
    return TooLargeError(
        f"the {what} has {shown} {unit}, too many to print (the limit is {limit:,} symbols); ask subexpressions() "
        "for a list of shared parts, polynomial() if the links are equal, or raise limit"
    )

"""Compiles each module of a circuit in dd under several orders at once, and keeps the first to finish.

Turns go by the nodes that each has made, never by a clock, so the result is repeatable.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice

import numpy as np

from bddrel.diagram import mdd, product
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import FullError, Function
from bddrel.diagram.gates.circuit import TRUE, Circuit, Gate, leaves_of
from bddrel.diagram.gates.orders import orders
from bddrel.diagram.mdd import FIRST, Diagram, constant
from bddrel.diagram.tree import Tree
from bddrel.support.limits import ADVICE, checkpoint, working_on
from bddrel.support.progress import report

Sweep = Callable[[dict[int, Gate]], list[int] | None]  # Gives an order from the graph of the wires, if that is narrow.
# Nodes for each order's first turn. More spares easy modules a second order, and delays hard ones.
_HEAD_START = 100_000
_FAVOURED = 2  # The first order gets this many times the head start, as it is most often the best.
_LARGE = 1_000_000  # Past this many nodes, one attempt near its end goes on to products without waiting for a second.
_NODES_A_STEP = 20.0  # Extra nodes in the first turn, for each operation in the module.
_LAST_GATES = 60  # The last gates, whose sizes rank the attempts. Products may take over within half as many.
_LAST_STEPS = 300  # Products take over only if fewer operations are left, since each product is slow to start.
# States in the first turn of products. More wastes time on a bad order; fewer restarts a good order more often.
_STATES = 1e6


def compile_gates(
    circuit: Circuit, root: int, arities: Sequence[int], sweep: Sweep, most: float = np.inf, advice: str = ADVICE
) -> Tree:
    """The tree of the gates under ``root``, in which a variable is true in every state but 0.

    Raises FullError if a module needs more than about ``most`` nodes.
    """
    (circuit, root), first = circuit.simplified(root), len(arities)
    if root < 0:
        return Tree(constant(root == TRUE), first)
    if root >> 1 < first:
        return Tree(_chain([root], {root >> 1: arities[root >> 1]}), first)
    parts, standing, settled = list[Diagram](), dict[int, int](), dict[int, int]()
    for piece in circuit.pieces(root):
        checkpoint()
        leaf_arities = {v: arities[v] if v < first else 2 for v in leaves_of(piece)}
        top = next(reversed(piece))
        if len(piece) == 1 and circuit.is_and(top):
            diagram = _chain(sorted(piece[top][1], key=lambda literal: literal >> 1 >= first), leaf_arities)
        else:
            with working_on(f"a module of {len(piece):,} gates and {len(leaf_arities):,} events", advice):
                diagram = _by_portfolio(piece, leaf_arities, sweep, most)
        if settled:
            diagram = diagram.given({v: settled[v] for v in leaf_arities if v in settled})
        if diagram.root < FIRST:
            settled[top] = diagram.root
        variables = np.array([standing.get(v, v) for v in diagram.variables.tolist()], np.int64)
        standing[top] = first + len(parts)
        parts.append(Diagram(variables, diagram.arities, diagram.widths, diagram.children, diagram.root))
    whole = parts.pop()
    return Tree(whole.negated() if root & 1 else whole, first, tuple(parts))


def _chain(literals: Sequence[int], arities: Mapping[int, int]) -> Diagram:
    children = []
    for place, literal in enumerate(literals, 1):
        onward = FIRST if place < len(literals) else mdd.TRUE
        down, up = (onward, mdd.FALSE) if literal & 1 else (mdd.FALSE, onward)
        children += [down] + [up] * (arities[literal >> 1] - 1)
    variables = [literal >> 1 for literal in literals]
    counts = np.array([arities[v] for v in variables], np.int64)
    return Diagram(np.array(variables, np.int64), counts, np.ones_like(counts), np.array(children, np.int32), FIRST)


class _Attempt:
    def __init__(self, piece: dict[int, Gate], order: list[int], arities: Mapping[int, int]) -> None:
        self.algebra, self.done, self.budget = Algebra(order, arities), 0, 0.0
        self.waiting, self.sizes = list(piece.items())[::-1], list[int]()
        self.diagrams, self.operands = dict[int, Diagram](), list[Diagram]()
        self.last = {literal >> 1: node for node, (_, literals) in piece.items() for literal in literals}
        self.values, self.inputs = {v: self.algebra.reaches(v) for v in order}, deque[Function]()

    def run(self, budget: float) -> Diagram | None:
        """Go on compiling. Returns the diagram, or None if that needs more than ``budget`` nodes."""
        if budget <= self.budget:
            return None
        algebra, values, inputs, self.budget = self.algebra, self.values, self.inputs, budget
        algebra.backend.cap(budget)
        with suppress(FullError):
            while self.waiting:
                checkpoint()
                node, (k, literals) = self.waiting[-1]
                if not inputs:
                    operands = (~values[literal >> 1] if literal & 1 else values[literal >> 1] for literal in literals)
                    inputs += sorted(operands, key=lambda function: -function.level)
                    for v in {literal >> 1 for literal in literals if self.last[literal >> 1] == node}:
                        del values[v]
                while k == len(literals) and len(inputs) > 1:
                    inputs.append(algebra.both(inputs[0], inputs[1]))
                    del inputs[0], inputs[0]
                    self.done += 1
                values[node] = algebra.at_least(min(k, len(inputs)), list(inputs))
                self.done += len(inputs) - 1
                self.sizes += [len(values[node])] * (len(self.waiting) <= _LAST_GATES)
                inputs.clear()
                self.waiting.pop()
            return algebra.diagram(values[node])
        return None

    def is_near(self) -> bool:
        """Whether so few operations are left that products, which are slow to start, may take over."""
        left = (len(literals) * (1 if k == len(literals) else 2 * k) for _, (k, literals) in self.waiting)
        return len(self.waiting) < _LAST_GATES / 2 and sum(left) < _LAST_STEPS

    def finish(self, budget: float) -> Diagram | None:
        """Go on with products of layered diagrams, which are faster once the operands are large."""
        algebra = self.algebra
        if self.values or self.inputs:
            needed = {literal >> 1 for _, (_, literals) in self.waiting for literal in literals}
            self.diagrams = {v: algebra.diagram(function) for v, function in self.values.items() if v in needed}
            self.operands = list(map(algebra.diagram, self.inputs))
            self.values.clear()
            self.inputs.clear()
        values, operands = self.diagrams, self.operands
        with suppress(FullError):
            while self.waiting:
                node, (k, literals) = self.waiting[-1]
                if not operands:
                    operands += (
                        values[literal >> 1].negated() if literal & 1 else values[literal >> 1] for literal in literals
                    )
                while k == len(literals) and len(operands) > 1:
                    operands.sort(key=lambda diagram: diagram.size)
                    operands[:2] = [product.at_least(2, operands[:2], algebra.rank, budget)]
                values[node] = product.at_least(min(k, len(operands)), operands, algebra.rank, budget)
                operands.clear()
                self.waiting.pop()
            return values[node]
        return None


def _by_portfolio(piece: dict[int, Gate], arities: Mapping[int, int], sweep: Sweep, most: float) -> Diagram:
    attempts, steps = [], sum(len(literals) - 1 for _, literals in piece.values())
    budget = _HEAD_START + _NODES_A_STEP * steps
    swept = cache(lambda: sweep(piece))
    for order in islice(orders(piece, swept), 1 if len(piece) == 1 else None):
        attempts.append(_Attempt(piece, order, arities))
        if diagram := attempts[-1].run(budget * (_FAVOURED if len(attempts) == 1 else 1)):
            return diagram
    while len(near := [attempt for attempt in attempts if attempt.is_near()]) < 2:
        attempts.sort(key=lambda attempt: -attempt.done)
        report("Compiling gates", attempts[0].done, steps)
        if (budget := 2 * budget) * len(attempts) > most:
            raise FullError
        if near and budget > _LARGE:
            break
        for attempt in attempts:
            if attempt not in near and (diagram := attempt.run(budget)):
                return diagram
    common = min(len(attempt.sizes) for attempt in near)
    # At a top gate of many inputs, most of the work is still to come, and the sizes so far tell nothing of it.
    favourites = [attempt for attempt in near if len(attempt.waiting) == 1 and attempt.algebra.order == swept()]
    attempts = sorted(near, key=lambda attempt: (attempt not in favourites, sum(attempt.sizes[:common])))
    budget = _STATES
    entered = 2
    while True:
        for attempt in attempts[:entered]:
            if diagram := attempt.finish(budget):
                return diagram
        if (budget := 3 * budget) > most:
            raise FullError
        entered += 1

"""Boolean algebra on multi-valued variables in dd, and the way between dd and diagrams."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate

import numpy as np

from bddrel.diagram.backend import Function, new_backend
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, reduced, renumbered
from bddrel.support.limits import checkpoint, reserve


class Algebra:
    """A dd manager over variables in a fixed order. It belongs to one thread.

    Variable i with k states is the adjacent Boolean variables ``xi_1 ... xi_(k-1)``; its state is the number
    of leading true ones, so "at least state j" is the first j of them together.
    """

    def __init__(self, order: Sequence[int], arities: Sequence[int] | Mapping[int, int]) -> None:
        self.order, self.arities = list(order), arities
        self.rank = {variable: rank for rank, variable in enumerate(order)}
        self.backend = new_backend(sum(arities[variable] - 1 for variable in order))
        self.ite = self.backend.ite
        self.true, self.false = self.backend.manager.true, self.backend.manager.false
        self._bits: dict[int, list[Function]] = {}
        for i in order:
            checkpoint()
            self._bits[i] = [self.backend.declare(f"x{i}_{j}") for j in range(1, arities[i])]

    def reaches(self, variable: int, state: int = 1) -> Function:
        """True when the variable is in this state or a higher one."""
        return self.all_of(self._bits[variable][:state]) if state < self.arities[variable] else self.false

    def bits(self, variable: int) -> list[Function]:
        return self._bits[variable]

    def given(self, function: Function, states: Mapping[int, int]) -> Function:
        """With some variables fixed. Those that the algebra lacks cannot occur in it."""
        bits = {f"x{i}_{j}": j <= s for i, s in states.items() if i in self.rank for j in range(1, self.arities[i])}
        return self.backend.manager.let({name: bool(bit) for name, bit in bits.items()}, function) if bits else function

    def both(self, a: Function, b: Function) -> Function:
        return self.ite(a, b, self.false)

    def either(self, a: Function, b: Function) -> Function:
        return self.ite(a, self.true, b)

    def all_of(self, functions: Iterable[Function]) -> Function:
        return self._fold(self.both, self.true, functions)

    def any_of(self, functions: Iterable[Function]) -> Function:
        return self._fold(self.either, self.false, functions)

    def at_least(self, k: int, functions: Sequence[Function]) -> Function:
        if k == len(functions) or k == 1:
            return self.any_of(functions) if k == 1 else self.all_of(functions)
        if k > len(functions):
            return self.false
        need = [self.true] + [self.false] * k
        for seen, function in enumerate(sorted(functions, key=lambda f: -f.level), 1):
            checkpoint()
            for j in range(min(k, seen), max(0, k - 1 - len(functions) + seen), -1):
                need[j] = self.ite(function, need[j - 1], need[j])
        return need[k]

    def _fold(self, join: Callable[..., Function], empty: Function, functions: Iterable[Function]) -> Function:
        """Join in a balanced tree, so that few operations see a large operand."""
        stack: list[Function] = []
        for count, function in enumerate(functions, 1):
            checkpoint()
            for _ in range((count & -count).bit_length() - 1):
                function = join(stack.pop(), function)
            stack.append(function)
        while len(stack) > 1:
            stack.append(join(stack.pop(), stack.pop()))
        return stack[0] if stack else empty

    def choose(self, tests: Sequence[Function], options: Sequence[Function]) -> Function:
        """``options[j]``, where j is the number of leading tests that hold."""
        function = options[-1]
        for j in range(len(tests) - 1, -1, -1):
            function = self.ite(tests[j], function, options[j])
        return function

    def select(self, variable: int, options: Sequence[Function]) -> Function:
        """``options[state]``."""
        return self.choose(self._bits[variable], options)

    def embed(
        self,
        diagram: Diagram,
        tests: Sequence[Sequence[Function]] | Mapping[int, Sequence[Function]] | None = None,
        within: Function = None,
    ) -> Function:
        """The function of a diagram. With ``tests``, ``tests[i][j]`` stands in for "variable i is above state j".

        With ``within``, it is false outside that function.
        """
        terminals = below = [self.false, self.true if within is None else within]
        for variable, layer in diagram.upward():
            state_tests = self._bits[variable] if tests is None else tests[variable]
            level = list(terminals)
            for start in range(0, len(layer), 4096):
                checkpoint()
                level += [
                    self.choose(state_tests, [below[c] for c in row]) for row in layer[start : start + 4096].tolist()
                ]
            below = level
        return below[diagram.root]

    def diagram(self, function: Function) -> Diagram:
        """The diagram of a function."""
        levels, lows, highs, root = self.walk(function)
        first_bits = accumulate((self.arities[variable] - 1 for variable in self.order), initial=0)
        nodes = np.array([root] if root >= FIRST else [], dtype=np.int64)
        variables, layers = [], []
        for variable, bit in zip(self.order, first_bits):
            checkpoint()
            arity = self.arities[variable]
            if not len(nodes) or levels[nodes].min() >= bit + arity - 1:
                continue
            reserve(32 * arity * len(nodes))
            layer: np.ndarray = np.empty((len(nodes), arity), np.int64)
            for state in range(arity - 1):
                here = levels[nodes] == bit + state
                layer[:, state] = np.where(here, lows[nodes], nodes)
                nodes = np.where(here, highs[nodes], nodes)
            layer[:, -1] = nodes
            layer, nodes = renumbered(layer)
            variables.append(variable)
            layers.append(layer)
        return reduced(variables, layers, min(root, FIRST))

    def walk(self, function: Function) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Copy a function into arrays, since stepping through dd's nodes is slow.

        Returns each node's level, low child and high child, and the root. ``node ^ 1`` is a node's complement.
        """
        flipped = function.negated
        stack = [] if function.var is None else [(~function if flipped else function, 1)]
        number, rows, count = {int(self.true): 0}, [0, -1, 0, 0, 0], 1 + len(stack)
        # Only regular nodes are visited. A high child is always one, and a node's complement is added afterwards.
        # None is kept, or the garbage collector would take as long as the walk.
        while stack:
            node, index = stack.pop()
            if not index & 4095:
                checkpoint()
            low, high = node.low, node.high
            if negated := low.negated:
                low = ~low
            if (a := number.setdefault(int(low), count)) == count:
                stack.append((low, a))
                count += 1
            if (b := number.setdefault(int(high), count)) == count:
                stack.append((high, b))
                count += 1
            rows += index, node.level, a, negated, b
        table = np.array(rows, np.int64).reshape(-1, 5)
        _, levels, lows, signs, highs = table[np.argsort(table[:, 0])].T
        sides = np.array([FALSE, TRUE])
        children = ((2 * lows + signs)[:, None] ^ sides, 2 * highs[:, None] ^ sides)
        return levels.repeat(2), children[0].ravel(), children[1].ravel(), 2 * (count > 1) + (not flipped)

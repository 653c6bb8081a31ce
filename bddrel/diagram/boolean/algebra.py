"""Boolean algebra on multi-valued variables in dd, and the way between dd and diagrams."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from bddrel.diagram.boolean.backend import Function, new_backend
from bddrel.diagram.boolean.copying import diagram_of
from bddrel.diagram.mdd import Diagram
from bddrel.support.limits import checkpoint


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
        """The function with some variables fixed. Variables that the algebra lacks are ignored."""
        bits = {f"x{i}_{j}": j <= s for i, s in states.items() if i in self.rank for j in range(1, self.arities[i])}
        return self.backend.given(function, {name: bool(bit) for name, bit in bits.items()}) if bits else function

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
        """The function that equals ``options[state]`` in each state of the variable."""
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
        return diagram_of(function, self.order, [self.arities[variable] for variable in self.order])

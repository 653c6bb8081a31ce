"""An event as independent parts and pivots. Every form of formula is read off these terms."""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.support.limits import checkpoint, watched
from bddrel.support.walk import children_first

T = TypeVar("T")
Steps = Generator[Any, Any, T]
ALWAYS, NEVER = 1, -1


class Literal(NamedTuple):
    """The variable is in one of these states, of which 0 is never one."""

    variable: int
    states: tuple[int, ...]


class All(NamedTuple):
    """A conjunction of parts that share no variable."""

    parts: tuple[int, ...]


class Cases(NamedTuple):
    """Exactly one of the ``conditions`` holds, and so does its outcome, which shares no variable with it."""

    conditions: tuple[int, ...]
    outcomes: tuple[int, ...]


class Terms:
    """A store of terms.

    A term is a number, whose negative is its negation. ``size`` counts its compact form's symbols.
    """

    def __init__(self, arities: dict[int, int]) -> None:
        self.arities = arities
        self.nodes: list[Literal | All | Cases] = [All(()), All(())]
        self._sizes, self._numbers = [0, 0], {self.nodes[ALWAYS]: ALWAYS}

    def __getitem__(self, term: int) -> Literal | All | Cases:
        return self.nodes[abs(term)]

    def size(self, term: int) -> int:
        return self._sizes[abs(term)]

    def literal(self, variable: int, states: Iterable[int]) -> int:
        possible = tuple(state for state in states if state < self.arities[variable])
        if 0 in possible:
            return -self.literal(variable, (s for s in range(self.arities[variable]) if s not in possible))
        return self._number(Literal(variable, possible), len(possible))

    def states(self, term: int) -> list[int]:
        """The states in which a literal holds."""
        node = self[term]
        assert isinstance(node, Literal)
        return [s for s in range(self.arities[node.variable]) if (s in node.states) == (term > 0)]

    def all_of(self, terms: Iterable[int]) -> int:
        parts: list[int] = []
        for term in terms:
            parts += node.parts if isinstance(node := self[term], All) and term > 0 else [term]
        if NEVER in parts or len(parts) == 1:
            return NEVER if NEVER in parts else parts[0]
        return self._number(All(tuple(sorted(parts))), sum(map(self.size, parts)))

    def cases(self, conditions: Sequence[int], outcomes: Sequence[int]) -> int:
        if len(outcomes) == 2:
            for side in (0, 1):
                if abs(outcomes[side]) == ALWAYS:
                    sign = -outcomes[side]
                    return sign * self.all_of([conditions[1 - side], sign * outcomes[1 - side]])
        size = sum(self.size(c) + self.size(o) for c, o in zip(conditions, outcomes) if o != NEVER)
        return self._number(Cases(tuple(conditions), tuple(outcomes)), size)

    def below(self, root: int) -> list[int]:
        """The terms that the root is made of, parts first."""

        def parts(term: int) -> list[int]:
            return (
                [] if isinstance(node := self[term], Literal) else [abs(part) for factors in node for part in factors]
            )

        return sorted(watched(children_first([abs(root)], parts)))

    def embed(self, root: int, algebra: Algebra) -> Function:
        made: dict[int, Function] = {}
        for term in self.below(root):
            checkpoint()
            if isinstance(node := self[term], Literal):
                flags = [
                    algebra.true if s in node.states else algebra.false for s in range(self.arities[node.variable])
                ]
                function = algebra.select(node.variable, flags)
            elif isinstance(node, All):
                function = algebra.all_of(made[part] for part in node.parts)
            else:
                function = algebra.choose([made[-c] for c in node.conditions[:-1]], [made[o] for o in node.outcomes])
            made[term], made[-term] = function, ~function
        return made[root]

    def _number(self, node: Literal | All | Cases, size: int) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
            self._sizes.append(size)
        return self._numbers[node]


def unwind(steps: Steps[T]) -> T:
    """Run a recursion of any depth: a generator yields another to call it, and is sent its result."""
    stack, result = [steps], None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as stop:
            checkpoint()
            stack.pop()
            result = stop.value
    return result  # type: ignore[return-value]


def remembered(make: Callable[[Any], Steps[T]]) -> Callable[[Any], Steps[T]]:
    """Cache a generator function of one argument that `unwind` runs."""
    known: dict[Any, T] = {}

    def steps(key: Any) -> Steps[T]:
        if key not in known:
            known[key] = yield from make(key)
        return known[key]

    return steps

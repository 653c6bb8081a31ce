"""A compiled event as a tree: a diagram in which a variable may itself be a diagram, or a branch decomposition."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, all_working
from bddrel.support.limits import reserve

LEAF = VOID = NO_VARIABLE = -1
ALWAYS = -2


class BranchDecomposition(NamedTuple):
    """Steps that each sum up some variables as one variable with many states. The last step has FALSE and TRUE.

    A merge reads the steps ``left`` and ``right``. When their states are a and b, its state is
    ``table[start + b * sizes[left] + a]``, or VOID if a and b cannot go together.

    Where ``left`` is LEAF, ``right`` is a variable. The table then gives, for each state of the step, the state of the
    variable that it stands for, or ALWAYS, or VOID.

    Each step is read once, and a merge reads the last two steps that are still unread. A diagram is the case in which
    every merge takes in one leaf.
    """

    left: np.ndarray
    right: np.ndarray
    sizes: np.ndarray
    starts: np.ndarray
    table: np.ndarray

    @classmethod
    def of(cls, steps: Sequence[tuple[int, int, int]], tables: Sequence[np.ndarray]) -> "BranchDecomposition":
        """A decomposition from each step's left, right and size, and its table."""
        left, right, sizes = np.array(steps, np.int64).T.copy()
        reserve(4 * sum(map(len, tables)))
        return cls(left, right, sizes, np.cumsum([0, *map(len, tables)]), np.concatenate(tables, dtype=np.int32))

    def steps(self) -> Iterator[tuple[int, int, int, np.ndarray]]:
        """Each step's left, right, size and table."""
        starts = self.starts.tolist()
        tables = (self.table[start:stop] for start, stop in zip(starts, starts[1:]))
        return zip(self.left.tolist(), self.right.tolist(), self.sizes.tolist(), tables)

    def renumbered(self) -> "BranchDecomposition":
        """A copy whose variables are 0, 1, 2 and so on, for weights that have a row for each of its variables."""
        reads = (self.left == LEAF) & (self.right != NO_VARIABLE)
        return self._replace(right=np.where(reads, np.cumsum(reads) - 1, self.right))

    def renamed(self, numbers: np.ndarray) -> "BranchDecomposition":
        """A copy that reads variable ``numbers[k]`` in place of variable k."""
        right = self.right.copy()
        right[(self.left == LEAF) & (right != NO_VARIABLE)] = numbers[self.variables]
        return self._replace(right=right)

    @property
    def variables(self) -> np.ndarray:
        return self.right[(self.left == LEAF) & (self.right != NO_VARIABLE)]

    @property
    def size(self) -> int:
        return int(self.sizes.sum())

    @property
    def most_states(self) -> int:
        """An upper bound on the number of states of any variable."""
        return max(2, int(self.sizes[self.left == LEAF].max()))

    def given(self, states: Mapping[int, int]) -> "BranchDecomposition":
        if not len(steps := np.flatnonzero((self.left == LEAF) & np.isin(self.right, list(states)))):
            return self
        reserve(self.table.nbytes)
        right, table = self.right.copy(), self.table.copy()
        for step in steps:
            entries = table[self.starts[step] : self.starts[step + 1]]
            entries[:], right[step] = np.where(entries == states[right[step]], ALWAYS, VOID), NO_VARIABLE
        return self._replace(right=right, table=table)


Part = Diagram | BranchDecomposition


def as_decomposition(part: Part) -> BranchDecomposition:
    if isinstance(part, BranchDecomposition):
        return part
    reserve(3 * part.children.nbytes)
    rows = [(LEAF, NO_VARIABLE, max(FIRST, part.root + 1))]
    tables = [np.where(np.arange(rows[0][2]) == part.root, ALWAYS, VOID)]
    for (variable, layer), width in zip(part.downward(), [*part.widths[1:].tolist(), 0]):
        arity = layer.shape[1]
        rows += (LEAF, variable, arity), (len(rows) - 1, len(rows), FIRST + width)
        table = np.empty((arity, FIRST + len(layer)), np.int32)
        table[:, FALSE], table[:, TRUE], table[:, FIRST:] = FALSE, TRUE, layer.T
        tables += np.arange(arity), table.ravel()
    return BranchDecomposition.of(rows, tables)


@dataclass(frozen=True, eq=False)
class Tree:
    """A compiled event in parts. ``parts[k]`` defines the two-state variable ``first + k``.

    One later part, or the top, reads that variable. No two parts share a variable, so they are independent.
    """

    top: Diagram
    first: int
    parts: tuple[Part, ...] = ()

    @classmethod
    def of(cls, part: Part, first: int | None = None) -> "Tree":
        first = int(part.variables.max(initial=-1)) + 1 if first is None else first
        return cls(part, first) if isinstance(part, Diagram) else cls(all_working([first], [2]), first, (part,))

    @cached_property
    def live(self) -> list[tuple[int, Part]]:
        """The parts that the top depends on, each after those that it reads, with their variables."""
        parts, waiting = [], [self.top.variables]
        while waiting:
            variables = waiting.pop()
            for variable in variables[variables >= self.first].tolist():
                parts.append((variable, self.parts[variable - self.first]))
                waiting.append(parts[-1][1].variables)
        return parts[::-1]

    @cached_property
    def variables(self) -> np.ndarray:
        """The variables that stand for components, and not for parts."""
        every = np.concatenate([self.top.variables, *(part.variables for _, part in self.live)])
        return every[every < self.first]

    @cached_property
    def decomposed(self) -> "Tree":
        """This tree with every part as a branch decomposition, for an arithmetic that would convert them each time."""
        parts = {variable - self.first: as_decomposition(part) for variable, part in self.live}
        top = all_working([self.first + len(self.parts)], [2])
        every = (*(parts.get(k, part) for k, part in enumerate(self.parts)), as_decomposition(self.top))
        return Tree(top, self.first, every)

    @cached_property
    def roundings(self) -> float:
        """An upper bound on the floating-point operations behind any one term of its probability."""
        parts = (self.top, *(part for _, part in self.live))
        return sum(3.0 * part.arities.sum() if isinstance(part, Diagram) else 2.0 * len(part.table) for part in parts)

    @property
    def has_decomposition(self) -> bool:
        return any(isinstance(part, BranchDecomposition) for _, part in self.live)

    @property
    def size(self) -> int:
        return self.top.size + sum(part.size for _, part in self.live)

    def negated(self) -> "Tree":
        return replace(self, top=self.top.negated())

    def given(self, states: Mapping[int, int]) -> "Tree":
        """This tree with some variables fixed. The result may keep variables that no longer matter."""
        return Tree(self.top.given(states), self.first, tuple(part.given(states) for part in self.parts))

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def renamed(tree: Tree, first: int, meanings: Mapping[int, int | Diagram]) -> Tree:
    """The tree over ``first`` other variables. Each of its own means one of those, or a diagram over some of them."""
    numbers, modules = np.zeros(tree.first + len(tree.parts), np.int64), list[Part]()
    for variable, meaning in meanings.items():
        if isinstance(meaning, Diagram):
            modules.append(meaning)
        numbers[variable] = first + len(modules) - 1 if isinstance(meaning, Diagram) else meaning
    numbers[tree.first :] = first + len(modules) + np.arange(len(tree.parts))

    def moved(part: Any) -> Any:
        return replace(part, variables=numbers[part.variables]) if isinstance(part, Diagram) else part.renamed(numbers)

    return Tree(moved(tree.top), first, (*modules, *map(moved, tree.parts)))


@dataclass(frozen=True, eq=False)
class FoldedTree(Tree):
    """The event with its certain variables fixed at their states.

    ``turned[variable]`` is the event with all of them fixed but that variable, and gives that variable's effects.
    """

    turned: Mapping[int, Tree] = field(default_factory=dict)

    @cached_property
    def variables(self) -> np.ndarray:
        trees = Tree(self.top, self.first, self.parts), *self.turned.values()
        return np.unique(np.concatenate([tree.variables for tree in trees]))

    @cached_property
    def roundings(self) -> float:
        return max(tree.roundings for tree in (Tree(self.top, self.first, self.parts), *self.turned.values()))

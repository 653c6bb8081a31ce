"""A compiled event as a tree: a diagram in which a variable may itself be a diagram, or a network of merges."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bddrel.diagram.mdd import FIRST, Diagram
from bddrel.support.limits import reserve

LEAF = VOID = NO_VARIABLE = -1
ALWAYS = -2


class Merges(NamedTuple):
    """Steps that each sum up some variables as one with many states. The last has the states FALSE and TRUE.

    A merge reads the steps ``left`` and ``right``, and ``table[start + b * sizes[left] + a]`` is its state when theirs
    are a and b, or VOID if those cannot go together. Where ``left`` is LEAF, ``right`` is a variable, and the table
    gives the state of it that each of the step's own stands for; or ALWAYS, or VOID. A step is read once, and the two
    that a merge reads are the last that have not been.

    A diagram is the case in which every merge takes in one leaf.
    """

    left: np.ndarray
    right: np.ndarray
    sizes: np.ndarray
    starts: np.ndarray
    table: np.ndarray

    @property
    def variables(self) -> np.ndarray:
        return self.right[(self.left == LEAF) & (self.right != NO_VARIABLE)]

    @property
    def size(self) -> int:
        return int(self.sizes.sum())

    def given(self, states: Mapping[int, int]) -> "Merges":
        if not len(steps := np.flatnonzero((self.left == LEAF) & np.isin(self.right, list(states)))):
            return self
        reserve(self.table.nbytes)
        right, table = self.right.copy(), self.table.copy()
        for step in steps:
            own = table[self.starts[step] : self.starts[step + 1]]
            own[:], right[step] = np.where(own == states[right[step]], ALWAYS, VOID), NO_VARIABLE
        return self._replace(right=right, table=table)


Part = Diagram | Merges


def as_merges(part: Part) -> Merges:
    if isinstance(part, Merges):
        return part
    reserve(3 * part.children.nbytes)
    rows = [(LEAF, NO_VARIABLE, max(FIRST, part.root + 1))]
    tables = [np.where(np.arange(rows[0][2]) == part.root, ALWAYS, VOID)]
    for (variable, layer), width in zip(part.downward(), [*part.widths[1:].tolist(), 0]):
        arity = layer.shape[1]
        rows += (LEAF, variable, arity), (len(rows) - 1, len(rows), FIRST + width)
        tables += np.arange(arity), np.hstack([np.tile(np.arange(FIRST), (arity, 1)), layer.T]).ravel()
    left, right, sizes = np.array(rows).T.copy()
    return Merges(left, right, sizes, np.cumsum([0, *map(len, tables)]), np.concatenate(tables, dtype=np.int32))


@dataclass(frozen=True, eq=False)
class Tree:
    """``parts[k]`` defines the two-state variable ``first + k``, which one later part or the top reads.

    No two of them share a variable, so they are independent.
    """

    top: Diagram
    first: int
    parts: tuple[Part, ...] = ()

    @cached_property
    def live(self) -> list[tuple[int, Part]]:
        """The parts that the top depends on, each after those that it reads, with their variables."""
        found, waiting = [], [self.top.variables]
        while waiting:
            variables = waiting.pop()
            for variable in variables[variables >= self.first].tolist():
                found.append((variable, self.parts[variable - self.first]))
                waiting.append(found[-1][1].variables)
        return found[::-1]

    @cached_property
    def variables(self) -> np.ndarray:
        """Those that are no parts."""
        every = np.concatenate([self.top.variables, *(part.variables for _, part in self.live)])
        return every[every < self.first]

    @cached_property
    def steps(self) -> list[tuple[int, Merges]]:
        """The live parts and then the top, as variable -1, all as merges."""
        return [(variable, as_merges(part)) for variable, part in [*self.live, (-1, self.top)]]

    @property
    def has_merges(self) -> bool:
        return any(isinstance(part, Merges) for _, part in self.live)

    @property
    def size(self) -> int:
        return self.top.size + sum(part.size for _, part in self.live)

    def negated(self) -> "Tree":
        return replace(self, top=self.top.negated())

    def given(self, states: Mapping[int, int]) -> "Tree":
        """It may keep variables that no longer matter."""
        return Tree(self.top.given(states), self.first, tuple(part.given(states) for part in self.parts))

    def widened(self, weights: np.ndarray) -> np.ndarray:
        """The weights, with a row for each part."""
        return np.concatenate([weights, np.zeros((len(self.parts), *weights.shape[1:]), weights.dtype)])

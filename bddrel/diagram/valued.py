"""Diagrams and branch decompositions with many terminals, each of which has a value."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, merged_layers, reduced
from bddrel.diagram.tree import ALWAYS, LEAF, NO_VARIABLE, VOID, BranchDecomposition, Tree, as_decomposition
from bddrel.support.limits import checkpoint, reserve, watched
from bddrel.support.numbers import Value


class Valued(NamedTuple):
    """A compiled performance. The last step is a merge, and has a state for each of the values, which rise."""

    decomposition: BranchDecomposition
    values: list[Value]

    @classmethod
    def of_event(cls, tree: Tree) -> "Valued":
        """The event as a performance with the values 0 and 1. Each part takes the place of the leaf that reads it."""
        steps = Steps()
        # For each open part: its steps to come, the new number of each so far, and the leaf that it stands for.
        stack: list[tuple[Iterator, list[int], Any]] = [(as_decomposition(tree.top).steps(), [], None)]
        while stack:
            remaining, numbers, states = stack[-1]
            if (step := next(remaining, None)) is None:
                stack.pop()
                if stack:
                    leaf_states = np.arange(len(states))[:, None]
                    table = np.where(states[:, None] == [FALSE, TRUE], leaf_states, VOID)
                    stack[-1][1].append(steps.merge(numbers[-1], steps.certain(len(states)), len(states), table))
            elif step[0] == LEAF and step[1] >= tree.first:
                stack.append((as_decomposition(tree.parts[step[1] - tree.first]).steps(), [], step[3]))
            else:
                numbers.append(steps.copy(step, numbers))
        return steps.finished([0, 1])

    def relabelled(self, states: np.ndarray, size: int) -> BranchDecomposition:
        """The decomposition with the last state ``states[k]`` in place of the k-th value."""
        left, right, sizes, starts, table = self.decomposition
        reserve(table.nbytes)
        last = np.append(states, VOID).astype(np.int32)[table[starts[-2] :]]
        return BranchDecomposition(
            left, right, np.append(sizes[:-1], size), starts, np.append(table[: starts[-2]], last)
        )

    def mapped(self, function: Callable[[Value], Value]) -> "Valued":
        values, states = _ranked(list(map(function, self.values)))
        return Valued(self.relabelled(states, len(values)), values)


class Steps:
    """Puts a branch decomposition together. Each method gives the number of the step that it ends with."""

    def __init__(self) -> None:
        self.rows, self.tables = list[tuple[int, int, int]](), list[np.ndarray]()

    def leaf(self, variable: int, states: np.ndarray) -> int:
        return self.merge(LEAF, variable, len(states), states)

    def certain(self, size: int = 1) -> int:
        return self.leaf(NO_VARIABLE, np.full(size, ALWAYS))

    def merge(self, left: int, right: int, size: int, table: np.ndarray) -> int:
        """Add a merge, whose states are ``table[right state, left state]``."""
        checkpoint()
        reserve(4 * table.size)
        self.rows.append((left, right, size))
        self.tables.append(np.asarray(table, np.int32).ravel())
        return len(self.rows) - 1

    def copy(self, step: tuple[int, int, int, np.ndarray], numbers: Sequence[int]) -> int:
        left, right, size, table = step
        return self.leaf(right, table) if left == LEAF else self.merge(numbers[left], numbers[right], size, table)

    def extend(self, decomposition: BranchDecomposition) -> int:
        numbers = range(len(self.rows), len(self.rows) + len(decomposition.left))
        for step in decomposition.steps():
            self.copy(step, numbers)
        return numbers[-1]

    def finished(self, values: list[Value]) -> Valued:
        if self.rows[-1][0] == LEAF:
            self.merge(len(self.rows) - 1, self.certain(), len(values), np.arange(len(values)))
        return Valued(BranchDecomposition.of(self.rows, self.tables), values)


class ValuedDiagram(NamedTuple):
    """A flat multi-terminal diagram, reduced. Node 0 of the first layer is the root.

    ``layers[level][node, state]`` is a node of the next level, or after the last level the place of a value.
    """

    variables: list[int]
    layers: list[np.ndarray]
    values: list[Value]

    @classmethod
    def of(
        cls, variables: Sequence[int], layers: list[np.ndarray], values: Sequence[Value], root: int = 0
    ) -> "ValuedDiagram":
        """A diagram from layers that need not be reduced, and whose nodes need not all be reached.

        Empties ``layers``.
        """
        reached = np.array([root])
        for level, layer in enumerate(layers):
            checkpoint()
            layer = layer if len(reached) == len(layer) else layer[reached]
            is_reached = np.zeros(layer.max() + 1, bool)
            is_reached[layer] = True
            layers[level], reached = (
                (np.cumsum(is_reached, dtype=np.int32) + (FIRST - 1))[layer],
                np.flatnonzero(is_reached),
            )
        distinct, places = _ranked([values[k] for k in reached.tolist()])
        kept_variables, kept, _ = merged_layers(variables, layers, np.append([FALSE, TRUE], FIRST + places))
        for layer in kept:
            layer -= FIRST
        return cls(kept_variables, kept, distinct)

    @classmethod
    def of_open(
        cls, variables: Sequence[int], layers: list[np.ndarray], values: Sequence[Value], root: int = FIRST
    ) -> "ValuedDiagram":
        """A diagram from layers numbered as in a Diagram. The first two values belong to FALSE and TRUE."""
        for level, layer in enumerate(layers):
            layers[level] = np.concatenate([np.repeat([[FALSE], [TRUE]], layer.shape[1], 1), layer], dtype=np.int32)
        return cls.of(variables, layers, values, root)

    @classmethod
    def of_event(cls, diagram: Diagram, false: Value = 0, true: Value = 1) -> "ValuedDiagram":
        layers = [layer for _, layer in diagram.downward()]
        return cls.of_open(diagram.variables.tolist(), layers, [false, true], diagram.root)

    @classmethod
    def explored(
        cls,
        variables: Sequence[int],
        root: Hashable,
        children: Callable[[int, Any], list[Any]],
        value: Callable[[Any], Value],
    ) -> "ValuedDiagram":
        """A diagram from a sweep in plain Python. ``children(level, state)`` lists a child for each variable state."""
        states, layers = [root], []
        for level in range(len(variables)):
            reserve(400 * len(states))
            numbers: dict[Hashable, int] = {}
            rows = [[numbers.setdefault(c, len(numbers)) for c in children(level, state)] for state in watched(states)]
            layers.append(np.array(rows, np.int32))
            states = list(numbers)
        values = []
        for state in states:
            checkpoint()
            values.append(value(state))
        return cls.of(variables, layers, values)

    def compiled(self) -> Valued:
        steps = Steps()
        last = steps.certain()
        for variable, layer, size in zip(self.variables, self.layers, [*map(len, self.layers[1:]), len(self.values)]):
            last = steps.merge(last, steps.leaf(variable, np.arange(layer.shape[1])), size, layer.T)
        return steps.finished(self.values)

    def mapped(self, function: Callable[[Value], Value]) -> "ValuedDiagram":
        return self.of(self.variables, list(self.layers), list(map(function, self.values)))

    def given(self, states: Mapping[int, int]) -> "ValuedDiagram":
        layers = [
            layer[:, [states[variable]] * layer.shape[1]] if variable in states else layer
            for variable, layer in zip(self.variables, self.layers)
        ]
        return self.of(self.variables, layers, self.values)

    def event(self, holds: Callable[[Value], bool]) -> Diagram:
        outcomes = np.array([TRUE if holds(value) else FALSE for value in self.values], np.int32)
        layers = [*(layer + FIRST for layer in self.layers[:-1]), *(outcomes[layer] for layer in self.layers[-1:])]
        return reduced(self.variables, layers, FIRST if layers else int(outcomes[0]))


def _ranked(values: Sequence[Value]) -> tuple[list[Value], np.ndarray]:
    """The distinct values, rising, and the place of each among them."""
    places = {value: place for place, value in enumerate(sorted(dict.fromkeys(values)))}
    return list(places), np.array([places[value] for value in values], np.int32)

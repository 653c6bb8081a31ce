"""The layered multi-valued decision diagram, and what can be done to it without leaving its arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bddrel.support.kernels.hashing import intern
from bddrel.support.kernels.jit import kernel
from bddrel.support.limits import checkpoint, reserve

FALSE, TRUE, FIRST = 0, 1, 2


class Flat(NamedTuple):
    """A diagram as kernels take it."""

    variables: np.ndarray
    arities: np.ndarray
    widths: np.ndarray
    starts: np.ndarray
    children: np.ndarray
    root: int


@dataclass(frozen=True, eq=False)
class Diagram:
    """One level per variable, one child per state.

    A child is FALSE, TRUE, or ``FIRST + j`` for node j of the next level; the root is one of the first three.
    Diagrams are reduced: nodes of a level differ, none is constant, and the function depends on every level.
    """

    variables: np.ndarray
    arities: np.ndarray
    widths: np.ndarray
    children: np.ndarray
    root: int

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each level begins in ``children``."""
        return np.concatenate(([0], np.cumsum(self.widths * self.arities)))

    @cached_property
    def flat(self) -> Flat:
        return Flat(self.variables, self.arities, self.widths, self.starts, self.children, self.root)

    @cached_property
    def by_level(self) -> Flat:
        """The flat form with levels in place of variables, for weights that have a row for each level."""
        return self.flat._replace(variables=np.arange(len(self.variables)))

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def size(self) -> int:
        return int(self.widths.sum())

    @property
    def width(self) -> int:
        return int(self.widths.max(initial=0))

    def layer(self, level: int) -> np.ndarray:
        """The children of a level, a row per node."""
        return self.children[self.starts[level] : self.starts[level + 1]].reshape(-1, self.arities[level])

    def downward(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each variable and its layer, from the root. Limits are checked between levels."""
        for level, variable in enumerate(self.variables.tolist()):
            checkpoint()
            yield variable, self.layer(level)

    def upward(self) -> Iterator[tuple[int, np.ndarray]]:
        for level in reversed(range(len(self.variables))):
            checkpoint()
            yield int(self.variables[level]), self.layer(level)

    def negated(self) -> "Diagram":
        reserve(2 * self.children.nbytes)
        children = self.children ^ (self.children < FIRST)
        return Diagram(self.variables, self.arities, self.widths, children, self.root ^ (self.root < FIRST))

    def restricted(self, states: Mapping[int, Sequence[int]]) -> "Diagram":
        """The diagram in which these variables have only these states, in this order."""
        layers, reached = [], np.array([0])
        for variable, layer in self.downward():
            layer = layer[reached][:, states[variable]] if variable in states else layer[reached]
            layer, below = renumbered(layer)
            layers.append(layer)
            reached = below - FIRST
        return reduced(self.variables.tolist(), layers, self.root)

    def given(self, states: Mapping[int, int]) -> "Diagram":
        arities = dict(zip(self.variables.tolist(), self.arities.tolist()))
        fixed = {variable: [state] * arities[variable] for variable, state in states.items() if variable in arities}
        return self.restricted(fixed) if fixed else self

    def dual(self) -> "Diagram":
        """The negation with every variable's states reversed. Its minimal solutions are this diagram's cuts."""
        layers = [layer[:, ::-1] for _, layer in self.negated().downward()]
        return packed(self.variables.tolist(), layers, self.root ^ (self.root < FIRST))


def renumbered(layer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The layer with its inner children numbered from FIRST without gaps, and the numbers that they had."""
    below = np.unique(layer[layer >= FIRST])
    return np.where(layer < FIRST, layer, FIRST + np.searchsorted(below, layer)).astype(np.int32), below


def packed(variables: Sequence[int], layers: Sequence[np.ndarray], root: int) -> Diagram:
    """A diagram from layers that are already reduced."""
    reserve(4 * sum(layer.size for layer in layers))
    return Diagram(
        np.array(variables, dtype=np.int64),
        np.array([layer.shape[1] for layer in layers], dtype=np.int64),
        np.array([len(layer) for layer in layers], dtype=np.int64),
        np.concatenate([np.empty(0, np.int32), *(layer.ravel() for layer in layers)], dtype=np.int32),
        int(root),
    )


def constant(value: bool) -> Diagram:
    return packed([], [], TRUE if value else FALSE)


def all_working(variables: Sequence[int], arities: Sequence[int]) -> Diagram:
    """The diagram that is true when none of the variables is in state 0."""
    counts = np.array(arities, dtype=np.int64)
    if not len(counts):
        return constant(True)
    children = np.full(counts.sum(), FIRST, dtype=np.int32)
    children[-counts[-1] :] = TRUE
    children[np.cumsum(counts) - counts] = FALSE
    return Diagram(np.array(variables, dtype=np.int64), counts, np.ones_like(counts), children, FIRST)


def conjunction(parts: Sequence[Diagram]) -> Diagram:
    """The diagram that is true when all parts are true. The parts must share no variable."""
    if any(part.root == FALSE for part in parts):
        return constant(False)
    parts = [part for part in parts if part.root != TRUE]
    if len(parts) <= 1:
        return parts[0] if parts else constant(True)
    variables, layers = [], []
    for part in parts:
        waiting = False  # Once a part is true, one extra node a level carries that to the next part.
        for level, (variable, layer) in enumerate(part.downward()):
            if part is not parts[-1]:
                if waiting:
                    layer = np.vstack([layer, np.full_like(layer[:1], TRUE)])
                done = layer == TRUE
                waiting = bool(done.any())
                extra = FIRST + (part.widths[level + 1] if level + 1 < len(part.widths) else 0)
                layer = np.where(done, extra, layer).astype(np.int32)
            variables.append(variable)
            layers.append(layer)
    return packed(variables, layers, FIRST)


def reduced(variables: Sequence[int], layers: list[np.ndarray], root: int = FIRST) -> Diagram:
    """Merge equal nodes from the bottom up, and drop levels that decide nothing. Empties ``layers``."""
    kept_variables, kept, rename = merged_layers(variables, layers, np.array([FALSE, TRUE]))
    return packed(kept_variables, kept, rename[root])


def merged_layers(
    variables: Sequence[int], layers: list[np.ndarray], terminals: np.ndarray
) -> tuple[list[int], list[np.ndarray], np.ndarray]:
    """The variables and layers that `reduced` keeps, and the new numbers of the first level's nodes.

    ``terminals`` gives the new numbers of the last level's children.
    """
    rename = terminals.astype(np.int32)
    kept_variables, kept = [], []
    while layers:
        checkpoint()
        layer = np.ascontiguousarray(layers.pop(), dtype=np.int32)
        reserve(2 * layer.nbytes + 20 * len(layer))
        rows, new = np.empty((FIRST + len(layer), layer.shape[1]), np.int32), np.empty(FIRST + len(layer), np.int32)
        count = _merge_nodes(layer, rename, np.zeros(2 << len(layer).bit_length(), np.int32), rows, new)
        rename = new
        if count:
            kept_variables.append(variables[len(layers)])
            kept.append(rows[FIRST : FIRST + count].copy())
    return kept_variables[::-1], kept[::-1], rename


@kernel
def _merge_nodes(layer: np.ndarray, below: np.ndarray, slots: np.ndarray, rows: np.ndarray, rename: np.ndarray) -> int:
    """Write the distinct nodes to ``rows`` and count them. If none decides anything, rename past the level."""
    arity, mask = layer.shape[1], len(slots) - 1
    rename[FALSE], rename[TRUE] = FALSE, TRUE
    spare, decides = FIRST, False
    for node in range(len(layer)):
        same = True
        for state in range(arity):
            rows[spare, state] = below[layer[node, state]]
            same &= rows[spare, state] == rows[spare, 0]
        decides |= not same
        if same and rows[spare, 0] < FIRST:
            rename[FIRST + node] = rows[spare, 0]
        else:
            rename[FIRST + node] = intern(slots, mask, rows, spare, arity)
            spare += rename[FIRST + node] == spare
    if decides:
        return spare - FIRST
    for node in range(len(layer)):
        rename[FIRST + node] = below[layer[node, 0]]
    return 0

"""The minimal solutions of a monotone diagram, as a zero-suppressed diagram of sets (after Rauzy, 1993)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bddrel.diagram.jit import kernel
from bddrel.diagram.mdd import FALSE, FIRST, MIX, TRUE, Diagram
from bddrel.model.limits import checkpoint, reserve

EMPTY, UNIT = FALSE, TRUE  # No set at all, and only the empty set.
Item = tuple[int, int]  # A variable, and its state above 0.
_STEPS = 1_000_000


@dataclass(frozen=True)
class Sets:
    """Node n is ``(variable, state, without, with)``: the sets that lack its item, and the rest of those that have it.

    Children come before their parents.
    """

    nodes: list[tuple[int, int, int, int]]
    root: int

    def inner(self) -> Iterator[tuple[int, int, int, int]]:
        for start in range(FIRST, len(self.nodes), 4096):
            checkpoint()
            yield from self.nodes[start : start + 4096]

    @cached_property
    def count(self) -> int:
        counts = [0, 1]
        for _, _, low, high in self.inner():
            counts.append(counts[low] + counts[high])
        return counts[self.root]

    def by_size(self) -> Iterator[list[Item]]:
        sizes = [0, 1]  # Bit k is set if the node has a set of k items.
        for _, _, low, high in self.inner():
            sizes.append(sizes[low] | sizes[high] << 1)
        for size in range(sizes[self.root].bit_length()):
            stack, path = [(self.root, size)], list[Item]()
            while stack:
                node, left = stack.pop()
                del path[size - left :]
                while sizes[node] >> left & 1:
                    if not left:
                        yield list(path)
                        break
                    variable, state, low, node = self.nodes[node]
                    stack.append((low, left))
                    path.append((variable, state))
                    left -= 1


def minimal_sets(diagram: Diagram, kept: Sequence[np.ndarray] | None = None) -> Sets:
    """A solution through state s is minimal if its rest is, and the rest does not also solve state s - 1.

    With ``kept``, a flag per level and node, only the sets that pass through such nodes alone.
    """
    nodes, memo = _Triples(), _Triples()
    nodes.rows[:FIRST], nodes.count[0] = (-1, EMPTY, EMPTY, 0), FIRST
    radix = int(diagram.arities.max(initial=2))
    stack, depth = np.zeros((2 + int(diagram.arities.sum()), 5), np.int64), np.zeros(2, np.int64)
    below = np.array([EMPTY, UNIT])
    for level in reversed(range(len(diagram.variables))):
        here = np.empty(FIRST + diagram.widths[level], np.int64)
        here[:FIRST], depth[:] = (EMPTY, UNIT), 0
        while not _minimise_level(diagram.arrays, level, radix, below, here, nodes.room(), memo.room(), stack, depth):
            checkpoint()
        checkpoint()
        if kept is not None:
            here[FIRST:][~kept[level]] = EMPTY
        below = here

    rows, keep = nodes.rows[: nodes.count[0]], np.zeros(nodes.count[0], bool)
    keep[[EMPTY, UNIT, below[diagram.root]]] = True
    _mark_descendants(rows, keep)
    reserve(200 * int(keep.sum()))
    number, (items, lows, highs, _) = np.cumsum(keep) - 1, rows[keep].T
    variables = np.append(diagram.variables, -1)[items // radix]
    columns = (column.tolist() for column in (variables, items % radix, number[lows], number[highs]))
    return Sets(list(zip(*columns)), int(number[below[diagram.root]]))


class _Triples:
    """A growing hash table of rows: three key columns and a value."""

    def __init__(self) -> None:
        self.rows, self.slots, self.count = np.zeros((256, 4), np.int32), np.zeros(512, np.int32), np.ones(1, np.int64)

    def room(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if self.count[0] + 8 > len(self.rows):
            reserve(2 * (self.rows.nbytes + self.slots.nbytes))
            self.rows = np.concatenate([self.rows, np.zeros_like(self.rows)])
            self.slots = np.zeros(2 * len(self.rows), np.int32)
            for start in range(1, self.count[0], _STEPS):
                checkpoint()
                _refill(self.rows, self.slots, start, min(start + _STEPS, self.count[0]))
        return self.rows, self.slots, self.count


@kernel
def _find(rows: np.ndarray, slots: np.ndarray, a: int, b: int, c: int) -> np.int64:
    """The slot that holds this key, or the free one where it belongs."""
    code = ((np.uint64(a) * MIX + np.uint64(b)) * MIX + np.uint64(c)) * MIX
    slot = np.int64(code >> np.uint64(32)) & (len(slots) - 1)
    while slots[slot] and (rows[slots[slot], 0] != a or rows[slots[slot], 1] != b or rows[slots[slot], 2] != c):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _enter(table: tuple, a: int, b: int, c: int) -> np.int64:
    rows, slots, count = table
    slot = _find(rows, slots, a, b, c)
    if not slots[slot]:
        slots[slot] = row = count[0]
        rows[row, 0], rows[row, 1], rows[row, 2] = a, b, c
        count[0] += 1
    return np.int64(slots[slot])


@kernel
def _refill(rows: np.ndarray, slots: np.ndarray, start: int, stop: int) -> None:
    for row in range(start, stop):
        slots[_find(rows, slots, np.int64(rows[row, 0]), np.int64(rows[row, 1]), np.int64(rows[row, 2]))] = row


@kernel
def _minimise_level(
    arrays: tuple,
    level: int,
    radix: int,
    below: np.ndarray,
    here: np.ndarray,
    nodes: tuple,
    memo: tuple,
    stack: np.ndarray,
    progress: np.ndarray,
) -> bool:
    """Fill ``here`` with the sets of each node. Returns False to pause; ``progress`` is (task, stack depth).

    A frame (sets, level, node, phase, result of the low side) asks for those of the sets that do not solve the node.
    """
    _, arities, widths, starts, children = arrays
    arity, (task, depth) = arities[level], progress
    result, returning = 0, False
    for step in range(2 * _STEPS):
        full = nodes[2][0] + 4 > len(nodes[0]) or memo[2][0] + 4 > len(memo[0])
        if full or (step >= _STEPS and not returning) or task == widths[level] * arity:
            break
        if depth == 0:
            node, state, at = FIRST + task // arity, arity - 1 - task % arity, starts[level] + task // arity * arity
            if task % arity == 0:
                here[node] = below[children[at]]
            elif returning:
                if result != EMPTY:
                    here[node] = _enter(nodes, level * radix + state + 1, here[node], result)
            else:
                stack[0, 0], stack[0, 1], stack[0, 2] = below[children[at + state + 1]], level + 1, children[at + state]
                stack[0, 3], depth = 0, 1
                continue
            task, returning = task + 1, False
            continue
        frame = stack[depth - 1]
        sets, at, node, phase = frame[0], frame[1], frame[2], frame[3]
        item, low, high = np.int64(nodes[0][sets, 0]), np.int64(nodes[0][sets, 1]), np.int64(nodes[0][sets, 2])
        if phase == 0:
            while sets >= FIRST and node >= FIRST and at < item // radix:
                node, at = children[starts[at] + (node - FIRST) * arities[at]], at + 1
            frame[1], frame[2] = at, node
            if sets < FIRST or node < FIRST:
                result, returning, depth = EMPTY if node == TRUE else sets, True, depth - 1
                continue
            known = memo[1][_find(memo[0], memo[1], sets, at, node)]
            if known:
                result, returning, depth = memo[0][known, 3], True, depth - 1
                continue
        if returning:
            if phase == 2:
                result = _enter(nodes, item, frame[4], result) if result != EMPTY else frame[4]
                memo[0][_enter(memo, sets, at, node), 3], depth = result, depth - 1
                continue
            frame[4], returning = result, False
            frame[3] = phase = 2
        # Ask the low side, or the high side. After a pause, a side whose answer was lost is simply asked again.
        if phase < 2:
            frame[3], stack[depth, 0], stack[depth, 1], stack[depth, 2] = 1, low, at, node
        else:
            child = children[starts[at] + (node - FIRST) * arities[at] + item % radix]
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = high, at + 1, child
        stack[depth, 3], depth = 0, depth + 1
    progress[0], progress[1] = task, depth
    return task == widths[level] * arity


@kernel
def _mark_descendants(rows: np.ndarray, keep: np.ndarray) -> None:
    for node in range(len(rows) - 1, FIRST - 1, -1):
        if keep[node]:
            keep[rows[node, 1]] = keep[rows[node, 2]] = True

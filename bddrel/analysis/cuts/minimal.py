"""The minimal solutions of a monotone diagram, as a zero-suppressed diagram of sets (after Rauzy, 1993)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bddrel.analysis.cuts.triples import Table, Triples, enter, find
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, Flat
from bddrel.support.kernels.jit import inlined, kernel, kernel_of
from bddrel.support.limits import checkpoint, reserve

EMPTY, UNIT = FALSE, TRUE  # The family with no sets, and the family with only the empty set.
Item = tuple[int, int]  # A variable, and its state above 0.
_STEPS = 1_000_000  # Steps between two checks of the limits.
_ITEM, _LOW, _HIGH, _RESULT = range(4)  # The columns of a node; the memo's key is as long, and its result follows.
_NODE_COLUMNS = 3
_NEW, _LOW_ASKED, _HIGH_ASKED = range(3)


@dataclass(frozen=True)
class Sets:
    """A family of sets, as a zero-suppressed diagram.

    A node is ``(variable, state, without, with)``. Its children are the sets that lack its item, and the sets that have
    the item, with the item removed.

    Children come before their parents. A variable in ``parts`` stands for any one set of the earlier node given there.
    """

    nodes: list[tuple[int, int, int, int]]
    root: int
    parts: Mapping[int, int] = field(default_factory=dict)

    def inner(self) -> Iterator[tuple[int, int, int, int]]:
        for start in range(FIRST, len(self.nodes), 4096):
            checkpoint()
            yield from self.nodes[start : start + 4096]

    @cached_property
    def count(self) -> int:
        counts = [0, 1]
        for variable, _, low, high in self.inner():
            counts.append(counts[low] + counts[high] * counts[self.parts.get(variable, UNIT)])
        return counts[self.root]

    def by_size(self) -> Iterator[list[Item]]:
        sizes = [0, 1]  # Bit k is set if the node has a set of k items.
        for variable, _, low, high in self.inner():
            sizes.append(sizes[low] | _sums(sizes[high], sizes[self.parts[variable]] if variable in self.parts else 2))
        for size in range(sizes[self.root].bit_length()):
            # ``later`` is what follows the part in hand: the sizes that it can have, its node, and what follows that.
            stack: list[tuple[int, Any, int]] = [(self.root, (1, None, None), size)]
            path: list[Item] = []
            while stack:
                node, later, left = stack.pop()
                del path[size - left :]
                while _sums(sizes[node], later[0]) >> left & 1:
                    if not left:
                        checkpoint()
                        yield list(path)
                        break
                    if node == UNIT:
                        _, node, later = later
                        continue
                    variable, state, low, node = self.nodes[node]
                    stack.append((low, later, left))
                    if variable in self.parts:
                        node, later = self.parts[variable], (_sums(sizes[node], later[0]), node, later)
                    else:
                        path.append((variable, state))
                        left -= 1


def _sums(a: int, b: int) -> int:
    """Every sum of a member of ``a`` and a member of ``b``. All three sets are bit masks."""
    sums, (a, b) = 0, (a, b) if a.bit_count() > b.bit_count() else (b, a)
    while b:
        sums, b = sums | a * (b & -b), b & b - 1
    return sums


def minimal_sets(diagram: Diagram, kept: Sequence[np.ndarray] | None = None) -> Sets:
    """The minimal solutions of a monotone diagram.

    A solution through state s is minimal if its rest is minimal and does not also solve state s - 1. ``kept`` has a
    flag for each level and node; if it is given, only the sets whose nodes are all flagged are found.
    """
    nodes, memo = Table(_NODE_COLUMNS), Table(_NODE_COLUMNS + 1)
    nodes.rows[:FIRST] = -1, EMPTY, EMPTY
    radix = int(diagram.arities.max(initial=2))
    stack = _Stack(*np.zeros((len(_Stack._fields), 2 + int(diagram.arities.sum())), np.int64))
    below = np.array([EMPTY, UNIT])
    for level in reversed(range(len(diagram.variables))):
        here, task, depth = np.empty(FIRST + diagram.widths[level], np.int64), 0, 0
        here[:FIRST] = EMPTY, UNIT
        while task < diagram.widths[level] * diagram.arities[level]:
            checkpoint()
            tables = nodes.room(), memo.room()
            task, depth = _minimise_level(diagram.flat, level, radix, below, here, *tables, stack, task, depth)
        if kept is not None:
            here[FIRST:][~kept[level]] = EMPTY
        below = here
    return sets_of(nodes.rows[: nodes.used[0]], int(below[diagram.root]), diagram.variables, radix)


def sets_of(rows: np.ndarray, root: int, variables: np.ndarray, radix: int) -> Sets:
    """The family below ``root`` in a table of nodes. A row's item is its level times the radix, plus its state."""
    keep = np.zeros(len(rows), bool)
    keep[[EMPTY, UNIT, root]] = True
    _mark_descendants(rows, keep)
    reserve(200 * int(keep.sum()))
    number, (items, lows, highs) = np.cumsum(keep) - 1, rows[keep].T
    columns = (np.append(variables, -1)[items // radix], items % radix, number[lows], number[highs])
    return Sets(list(zip(*(column.tolist() for column in columns))), int(number[root]))


class _Stack(NamedTuple):
    """The stack of the recursion. A frame asks which of the ``sets`` do not solve a ``node`` of a ``level``."""

    sets: np.ndarray
    level: np.ndarray
    node: np.ndarray
    phase: np.ndarray
    low_result: np.ndarray


@inlined
def _ask(stack: _Stack, depth: int, sets: int, level: int, node: int) -> int:
    stack.sets[depth], stack.level[depth], stack.node[depth], stack.phase[depth] = sets, level, node, _NEW
    return depth + 1


@kernel_of(lambda diagram, *_: 20 * len(diagram.children))
def _minimise_level(
    diagram: Flat,
    level: int,
    radix: int,
    below: np.ndarray,
    here: np.ndarray,
    nodes: Triples,
    memo: Triples,
    stack: _Stack,
    task: int,
    depth: int,
) -> tuple[int, int]:
    """Fill ``here`` with the sets of each node, a task for each state. Returns the task and depth to go on from."""
    _, arities, widths, starts, children, _ = diagram
    arity, result, returning = arities[level], np.int64(0), False
    for step in range(2 * _STEPS):
        full = nodes.used[0] + 4 > len(nodes.rows) or memo.used[0] + 4 > len(memo.rows)
        if full or (step >= _STEPS and not returning) or task == widths[level] * arity:
            break
        if depth == 0:
            node, state, at = FIRST + task // arity, arity - 1 - task % arity, starts[level] + task // arity * arity
            if task % arity == 0:
                here[node] = below[children[at]]
            elif not returning:
                depth = _ask(stack, 0, below[children[at + state + 1]], level + 1, np.int64(children[at + state]))
                continue
            elif result != EMPTY:
                here[node] = enter(nodes, level * radix + state + 1, here[node], result)
            task, returning = task + 1, False
            continue
        top = depth - 1
        sets, at, node, phase = stack.sets[top], stack.level[top], stack.node[top], stack.phase[top]
        item = np.int64(nodes.rows[sets, _ITEM])
        if phase == _NEW:
            while sets >= FIRST and node >= FIRST and at < item // radix:
                node, at = np.int64(children[starts[at] + (node - FIRST) * arities[at]]), at + 1
            stack.level[top], stack.node[top] = at, node
            if sets < FIRST or node < FIRST:
                result, returning, depth = np.int64(EMPTY) if node == TRUE else sets, True, top
                continue
            known = find(memo, sets, at, node)
            if known:
                result, returning, depth = np.int64(memo.rows[known, _RESULT]), True, top
                continue
        if returning:
            if phase == _HIGH_ASKED:
                low = stack.low_result[top]
                result = enter(nodes, item, low, result) if result != EMPTY else low
                memo.rows[enter(memo, sets, at, node), _RESULT], depth = result, top
                continue
            stack.low_result[top], returning = result, False
            stack.phase[top] = phase = _HIGH_ASKED
        # After a pause, a side whose answer was lost is simply asked again.
        if phase == _HIGH_ASKED:
            child = np.int64(children[starts[at] + (node - FIRST) * arities[at] + item % radix])
            depth = _ask(stack, depth, np.int64(nodes.rows[sets, _HIGH]), at + 1, child)
        else:
            stack.phase[top], depth = _LOW_ASKED, _ask(stack, depth, np.int64(nodes.rows[sets, _LOW]), at, node)
    return task, depth


@kernel
def _mark_descendants(rows: np.ndarray, keep: np.ndarray) -> None:
    for node in range(len(rows) - 1, FIRST - 1, -1):
        if keep[node]:
            keep[rows[node, _LOW]] = keep[rows[node, _HIGH]] = True

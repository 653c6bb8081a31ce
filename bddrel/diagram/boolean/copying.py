"""Copies a function out of dd into the layered form.

A step through dd's nodes from Python takes longer than CUDD took to make the node, so a kernel reads them where they
lie. Where it cannot, they are first listed from Python and laid out in the same way.
"""

from collections.abc import Sequence

import numpy as np

from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.boolean.cudd_layout import HIGH, INDEX, LOW, NODE, address_of, cudd_is_readable
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, reduced
from bddrel.support.kernels.hashing import intern
from bddrel.support.kernels.instructions import word_at
from bddrel.support.kernels.jit import kernel_of
from bddrel.support.limits import checkpoint, reserve

_STEPS = 1 << 20  # Children between two checks of the limits.
_LEVEL, _WIDTH, _USED, _TRUE = range(4)


def diagram_of(function: Function, variables: Sequence[int], arities: Sequence[int]) -> Diagram:
    """The diagram of a function. Its manager has just ``arity - 1`` adjacent bits for each variable, in this order."""
    if function.var is None:
        return reduced([], [], FALSE if function.negated else TRUE)
    if type(function).__module__ == "dd.cudd" and cudd_is_readable():
        return _layered(address_of(function), address_of(function.bdd.true), variables, arities)
    levels, lows, highs, root = walk(function)
    nodes = np.zeros((len(levels) // 2, NODE // 8), np.int64)
    edges = (nodes.ctypes.data + NODE * (np.arange(len(levels)) >> 1)) + np.resize([1, 0], len(levels))
    nodes[:, 0], nodes[:, HIGH // 8], nodes[:, LOW // 8] = levels[1::2], edges[highs[1::2]], edges[lows[1::2]]
    return _layered(int(edges[root]), int(edges[TRUE]), variables, arities)


def _layered(root: int, true: int, variables: Sequence[int], arities: Sequence[int]) -> Diagram:
    counts = np.array(arities, np.int64)
    bits, widths = np.cumsum(counts - 1) - (counts - 1), np.zeros(len(counts), np.int64)
    here, children, at = np.array([root], np.int64), np.empty(0, np.int32), np.array([0, 1, 0, true], np.int64)
    while at[_LEVEL] < len(counts) and at[_WIDTH]:
        checkpoint()
        room = 4 << max(6, int(at[_WIDTH] * counts[at[_LEVEL]]).bit_length())
        if len(here) < room // 2:
            reserve(24 * room)
            here, below, slots = np.resize(here, room), np.empty((room, 1), np.int64), np.empty(2 * room, np.int32)
        if len(children) < at[_USED] + room:
            reserve(8 * (at[_USED] + 4 * room))
            children = np.concatenate([children[: at[_USED]], np.empty(at[_USED] + 4 * room, np.int32)])
        _copy_levels(bits, counts, here, below, slots, widths, children, at)
    kept = widths > 0
    diagram = Diagram(
        np.array(variables, np.int64)[kept], counts[kept], widths[kept], children[: at[_USED]].copy(), FIRST
    )
    if (counts == 2).all():
        return diagram
    # Nodes may differ only where the bits of a variable spell no state.
    return reduced(diagram.variables.tolist(), [layer for _, layer in diagram.downward()])


@kernel_of(lambda *arguments: len(arguments[-2]) - arguments[-1][_USED])
def _copy_levels(
    bits: np.ndarray,
    arities: np.ndarray,
    here: np.ndarray,
    below: np.ndarray,
    slots: np.ndarray,
    widths: np.ndarray,
    children: np.ndarray,
    at: np.ndarray,
) -> None:
    """Copy levels while there is room. ``here`` holds the current level's edges, in the order in which they were met.

    ``at`` keeps that level, its width, the children written so far, and the edge to true.
    """
    width, used, true = at[_WIDTH], at[_USED], at[_TRUE]
    for level in range(at[_LEVEL], len(bits)):
        arity, bit = arities[level], bits[level]
        needed = width * arity + FIRST
        if not width or needed > len(here) or used + needed > len(children) or used > at[_USED] + _STEPS:
            break
        mask, spare, tested = 1, FIRST, False
        while mask < 3 * needed // 2:
            mask = 2 * mask + 1
        slots[: mask + 1] = 0
        for node in range(width):
            edge = here[node]
            for state in range(arity):
                child, address = edge, edge & -2
                if state < arity - 1 and word_at(address) & INDEX == bit + state and address != true:
                    child, tested = word_at(address + LOW) ^ (edge & 1), True
                    edge = word_at(address + HIGH) ^ (edge & 1)
                if child & -2 == true:
                    number = np.int64(TRUE if child == true else FALSE)
                else:
                    below[spare, 0] = child
                    number = intern(slots, mask, below, spare, 1)
                    spare += number == spare
                children[used + node * arity + state] = number
        if tested:
            widths[level], used, width = width, used + width * arity, spare - FIRST
            here[:width] = below[FIRST:spare, 0]
        at[_LEVEL] = level + 1
    at[_WIDTH], at[_USED] = width, used


def walk(function: Function) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """A function in arrays, on either back end.

    Returns each node's level, low child and high child, and the root. ``node ^ 1`` is a node's complement.
    """
    flipped = function.negated
    stack = [] if function.var is None else [(~function if flipped else function, 1)]
    number, rows, count = {int(function.bdd.true): 0}, [0, -1, 0, 0, 0], 1 + len(stack)
    # Only regular nodes are visited. A high child is always regular, and complements are added afterwards.
    # No node object is kept, or the garbage collector would take as long as the walk.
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

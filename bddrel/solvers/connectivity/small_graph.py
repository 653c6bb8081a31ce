"""Connectivity of a small graph in one compiled call: the sweep of `partitions`, without the builder's Python.

This sweep serves `connected` on small parts, and the design search, which calls it millions of times. Its greedy order
costs microseconds, where the beam search would cost more than the sweep.
"""

from typing import NamedTuple

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import FALSE, FIRST, TRUE
from bddrel.diagram.spec import OPEN
from bddrel.graph.blocks import Piece
from bddrel.solvers.connectivity.partitions import IDENTITY, PACKED_SLOTS, Move, join, settle
from bddrel.support.kernels.hashing import intern
from bddrel.support.kernels.instructions import trailing_zeros
from bddrel.support.kernels.jit import borrowing, kernel, kernel_of

MOST_NODES = 63  # A set of nodes is one signed word.
MOST_STATES = 1 << 16  # Each state takes 80 bytes of scratch in every thread of a design search.
UNKNOWN = -1.0
_WORTHWHILE = 1 << 15  # Past this many states the builder's better order wins, so the work so far is given up.


class Scratch(NamedTuple):
    states: np.ndarray
    children: np.ndarray
    reach: np.ndarray
    values: np.ndarray
    slots: np.ndarray
    order: np.ndarray  # The links by level, and last the number of levels.
    starts: np.ndarray  # Where each level's states begin.
    keys: np.ndarray
    near: np.ndarray  # Each node's neighbours, as bits. The remaining fields are by node too.
    left: np.ndarray  # The number of the node's links that are still to come.
    slot: np.ndarray
    rank: np.ndarray


def new_scratch(links: int, most: int = MOST_STATES) -> Scratch:
    by_state = np.empty((most, 2), np.uint64), np.empty((most, 2), np.int32), np.empty(most), np.empty((most, 2))
    by_link, by_node = np.empty((3, links + 2), np.int64), np.empty((4, MOST_NODES + 1), np.int64)
    return Scratch._make([*by_state, np.empty(8 * most, np.int32), *by_link, *by_node])


def suits(piece: Piece) -> bool:
    return piece.size <= MOST_NODES and len(piece.links) <= 2 * MOST_NODES and not any(piece.shared_risks)


def small_mass(piece: Piece, weights: np.ndarray) -> Mass | None:
    """The mass of an undirected piece that `suits`, or None if the piece proves too wide for this sweep to pay."""
    ends, chances, present = np.array(piece.ends), weights[list(piece.links), :2], np.ones(len(piece.links), bool)
    terminals, scratch = sum(1 << v for v in piece.terminals), new_scratch(len(ends), _WORTHWHILE)
    true, false = sweep(ends, chances, present, terminals, piece.size, _WORTHWHILE, scratch)
    return None if true == UNKNOWN else Mass(float(true), float(false), 0.0, 4.0 * _WORTHWHILE)


@kernel
def _arrange(ends: np.ndarray, present: np.ndarray, nodes: int, scratch: Scratch) -> int:
    """Order the present links greedily, so that the frontier stays small. Returns their number."""
    order, keys, near, left, rank = scratch.order, scratch.keys, scratch.near, scratch.left, scratch.rank
    for v in range(nodes):
        near[v] = left[v] = 0
    count = unplaced = 0
    for link in range(len(ends)):
        u, v = ends[link, 0], ends[link, 1]
        if present[link] and u != v:
            near[u] |= 1 << v
            near[v] |= 1 << u
            left[u] += 1
            left[v] += 1
            unplaced |= (1 << u) | (1 << v)
            order[count] = link
            count += 1
    front = position = 0
    while unplaced:
        reachable, options, best, chosen = 0, front, 1 << 30, 0
        while options:
            reachable |= near[trailing_zeros(options)]
            options &= options - 1
        options = reachable & unplaced or unplaced
        while options:
            v = trailing_zeros(options)
            options &= options - 1
            rest, touched = unplaced ^ (1 << v), near[v] & front
            score = 8 * (near[v] & rest != 0) + left[v]
            while touched:
                score -= 2 + 8 * (near[trailing_zeros(touched)] & rest == 0)
                touched &= touched - 1
            if score < best:
                best, chosen = score, v
        unplaced ^= 1 << chosen
        rank[chosen], position = position, position + 1
        front |= 1 << chosen
        options = front & (near[chosen] | 1 << chosen)
        while options:
            if near[trailing_zeros(options)] & unplaced == 0:
                front ^= options & -options
            options &= options - 1
    for k in range(count):
        link = order[k]
        a, b = rank[ends[link, 0]], rank[ends[link, 1]]
        key = max(a, b) * 64 + min(a, b)
        while k and keys[k - 1] > key:
            keys[k], order[k] = keys[k - 1], order[k - 1]
            k -= 1
        keys[k], order[k] = key, link
    return count


@borrowing
@kernel_of(lambda ends, *_: len(ends) ** 3)
def sweep(
    ends: np.ndarray, chances: np.ndarray, present: np.ndarray, terminals: int, nodes: int, most: int, scratch: Scratch
) -> tuple[float, float]:
    """The chances that the terminals (a bit each) are joined and parted; UNKNOWN if it takes over ``most`` states."""
    states, children, reach, _, slots, order, starts, _, _, left, slot, _ = scratch
    count = _arrange(ends, present, nodes, scratch)
    order[-1] = 0
    for v in range(nodes):
        slot[v] = -1
        if terminals >> v & 1 and not left[v]:
            return (0.0, 1.0) if terminals & (terminals - 1) else (1.0, 0.0)
    states[FIRST, 0], states[FIRST, 1], reach[FIRST], reach[FALSE], reach[TRUE] = IDENTITY, 0, 1.0, 0.0, 0.0
    starts[0], total, taken = FIRST, FIRST + 1, 0
    for level in range(count):
        link, entering = order[level], np.uint64(0)
        for side in range(2):
            v = ends[link, side]
            left[v] -= 1
            if slot[v] < 0:
                slot[v] = trailing_zeros(~taken)
                taken |= 1 << slot[v]
                entering |= np.uint64(terminals >> v & 1) << np.uint64(4 * slot[v] & 63)
                terminals &= ~(1 << v)
        u, v = ends[link, 0], ends[link, 1]
        first, last = starts[level], total
        if taken >> PACKED_SLOTS or total + 2 * (last - first) > most:
            return UNKNOWN, UNKNOWN
        move = Move(slot[u], slot[v], False, False, left[u] == 0, left[v] == 0, terminals == 0)
        taken &= ~((move.a_leaves << slot[u]) | (move.b_leaves << slot[v]))
        size = 4
        while size < 4 * (last - first):
            size *= 2
        for place in range(size):
            slots[place] = 0
        for state in range(first, last):
            labels, marks = states[state, 0], states[state, 1] | entering
            for outcome in range(2):
                if outcome:
                    labels, marks = join(labels, marks, np.uint64(move.a), np.uint64(move.b))
                new_labels, new_marks, child = settle(labels, marks, move)
                if child == OPEN:
                    states[total, 0], states[total, 1], reach[total] = new_labels, new_marks, 0.0
                    child = intern(slots, size - 1, states, total, 2)
                    total += child == total
                children[state, outcome] = child
                reach[child] += reach[state] * chances[link, outcome]
        starts[level + 1], order[-1] = last, level + 1
    return reach[TRUE], reach[FALSE]


@kernel
def without_each(chances: np.ndarray, scratch: Scratch, planes: np.ndarray) -> None:
    """After a `sweep`: ``planes[outcome, link, 0]`` is the chance of FALSE or TRUE without that link."""
    children, reach, values = scratch.children, scratch.reach, scratch.values
    order, starts, levels = scratch.order, scratch.starts, scratch.order[-1]
    values[FALSE, FALSE] = values[TRUE, TRUE] = 1.0
    values[FALSE, TRUE] = values[TRUE, FALSE] = 0.0
    for link in range(len(chances)):
        planes[FALSE, link, 0], planes[TRUE, link, 0] = reach[FALSE], reach[TRUE]
    for level in range(levels - 1, -1, -1):
        link = order[level]
        for state in range(starts[level], starts[level + 1]):
            low, high = children[state, 0], children[state, 1]
            for outcome in range(2):
                values[state, outcome] = (
                    chances[link, 0] * values[low, outcome] + chances[link, 1] * values[high, outcome]
                )
                planes[outcome, link, 0] += reach[state] * (values[low, outcome] - values[state, outcome])

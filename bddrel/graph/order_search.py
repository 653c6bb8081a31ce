"""Beam search for a node order that keeps the frontier small."""

import math
import random
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from bddrel.support.kernels.hashing import intern
from bddrel.support.kernels.jit import borrowing, inlined, kernel, kernel_of
from bddrel.support.limits import checkpoint, working_on
from bddrel.support.threads import side_by_side

_HUB = 64  # A node with more unplaced neighbours is a hub, and is scanned only when no other node has any.
# One step of one beam state takes about as long as the builder needs for this many states.
_STEP_COST = 25
_MOST_STEPS = 2e7  # Steps of all searches together: some seconds. More seldom narrows the frontier.
_HOPELESS = 1e15  # States. A sweep so large will be refused or cut short, so its order gets little effort.


_MOVES_A_ROW = 12  # The best moves that each partial order offers. More makes selecting slower.


class _Graph(NamedTuple):
    offsets: np.ndarray
    neighbours: np.ndarray
    room: np.ndarray  # What each node takes in the frontier: 1, or 0 if it is fixed.
    keys: np.ndarray  # Random numbers, for hashing sets of nodes.


class _Beam(NamedTuple):
    """A row for each partial order. A row passes to its first surviving child without a copy."""

    left: np.ndarray  # [row, node]: the number of the node's unplaced neighbours.
    placed: np.ndarray
    front: np.ndarray  # [row, :length]: the placed nodes that have unplaced neighbours.
    length: np.ndarray
    size: np.ndarray  # The room that the front takes.
    cut: np.ndarray  # The links that leave the placed nodes.
    code: np.ndarray  # A hash of the placed nodes.
    spent: np.ndarray


class _Moves(NamedTuple):
    """Ways to place one more node, and the row's figures after it."""

    row: np.ndarray
    node: np.ndarray
    size: np.ndarray
    cut: np.ndarray
    code: np.ndarray  # One column, as the hash table takes it.
    spent: np.ndarray
    score: np.ndarray


class _Near(NamedTuple):
    """The unplaced neighbours of one front. The other arrays are by node, and hold where ``stamp`` is current."""

    nodes: np.ndarray
    stamp: np.ndarray
    links: np.ndarray  # The number of the node's links to the front.
    frees: np.ndarray  # The room that placing the node would free.


class _Trail(NamedTuple):
    """How each row came about, and the working memory for choosing the next ones."""

    parents: np.ndarray  # [step, row]
    nodes: np.ndarray
    rows: np.ndarray
    chosen: np.ndarray
    used: np.ndarray
    slots: np.ndarray
    heap: np.ndarray


def breadth_first(neighbours: Sequence[Sequence[int]], start: int) -> list[int]:
    """Every node: those that ``start`` reaches by distance, then the other parts."""
    order: list[int] = []
    seen = [False] * len(neighbours)
    for seed in (start, *range(len(neighbours))):
        if not seen[seed]:
            seen[seed] = True
            part = [seed]
            for u in part:
                for v in neighbours[u]:
                    if not seen[v]:
                        seen[v] = True
                        part.append(v)
            order += part
    return order


def node_order(
    neighbours: Sequence[Sequence[int]], growth: float, fixed: Collection[int] = (), most_work: float = math.inf
) -> tuple[list[int], float]:
    """A good order, and the states it predicts: ``growth`` to the frontier size, summed over the steps.

    ``fixed`` nodes take no room in the frontier, and the order starts at one of them. The search widens until it
    has cost about a tenth of the predicted build, or of ``most_work`` if the build will be cut short at that.
    """
    n = len(neighbours)
    far = breadth_first(neighbours, 0)[-1]
    starts = list(fixed) or [far, breadth_first(neighbours, far)[-1]]
    if n <= 5:
        return breadth_first(neighbours, starts[0]), n * growth ** (n - 2)
    room = np.ones(n, np.int64)
    room[list(fixed)] = 0
    keys = np.random.default_rng(0).integers(1, 2**62, n)
    offsets = np.cumsum([0, *map(len, neighbours)])
    graph = _Graph(offsets, np.array([v for near in neighbours for v in near], dtype=np.int64), room, keys)
    costs = growth ** np.minimum(np.arange(n + 2.0), 200 + np.log1p(np.arange(n + 2.0)))
    rng = random.Random(0)

    def search(start: int) -> tuple[float, np.ndarray]:
        order = np.empty(n, np.int64)
        return _beam_search(graph, costs, start, *_memory(graph, width), order), order

    best: tuple[float, np.ndarray] = math.inf, np.arange(n)
    width, spent = 1, 0.0
    while True:
        for pair in range(0, len(starts), 2):
            best = min([best, *side_by_side(search, starts[pair : pair + 2])], key=lambda outcome: outcome[0])
            with working_on(f"the frontier is {_width(graph, best[1])} nodes wide in the best order so far"):
                checkpoint()
        spent += len(starts) * n * width * (1 + n / 1000 if width > 1 else 1)
        work = min(best[0] * len(graph.neighbours) / (2 * n), most_work)
        if 40 * spent * _STEP_COST > work or 4 * spent > _MOST_STEPS * (1 if work < _HOPELESS else 0.02):
            return best[1].tolist(), best[0]
        width = min(3 * width, max(1, int(1e6 / (n + n * n / 1000))))
        if not fixed:
            # The far end of a good order is a good start too.
            others = rng.sample(range(n), min(n, 4 + int(math.log2(spent))))
            starts = [int(best[1][0]), int(best[1][-1]), *others]


def _width(graph: _Graph, order: np.ndarray) -> int:
    rank = np.argsort(order)
    last = np.maximum(rank, np.maximum.reduceat(rank[graph.neighbours], graph.offsets[:-1]))
    return 1 + int(np.cumsum(1 - np.bincount(last, minlength=len(order))).max())


def _memory(graph: _Graph, width: int) -> tuple[_Beam, _Moves, _Near, _Trail]:
    n, most = len(graph.room), 1 + _MOVES_A_ROW * width
    beam = _Beam._make([*np.zeros((3, width, n), np.int32), *np.zeros((4, width), np.int64), np.zeros(width)])
    beam.left[0] = np.diff(graph.offsets)
    moves = _Moves._make([*np.zeros((4, most), np.int64), np.zeros((most, 1), np.int64), *np.zeros((2, most))])
    tables = np.zeros(2 << width.bit_length(), np.int64), np.zeros(most, np.int64)
    trail = _Trail._make([*np.zeros((2, n, width), np.int32), *np.zeros((3, width), np.int64), *tables])
    return beam, moves, _Near(*np.zeros((4, n), np.int64)), trail


@borrowing
@kernel_of(lambda graph, costs, start, beam, *_: 40 * beam.left.size)
def _beam_search(
    graph: _Graph,
    costs: np.ndarray,
    start: int,
    beam: _Beam,
    moves: _Moves,
    near: _Near,
    trail: _Trail,
    order: np.ndarray,
) -> float:
    """Grow the beam's partial orders a node at a time. Writes the best to ``order`` and returns its cost."""
    width, n = beam.left.shape
    parents, nodes, rows, chosen, used, slots, heap = trail
    alive, cursor = 1, start
    for step in range(n):
        count = 1  # The hash table has no row 0.
        for row in rows[:alive]:
            candidates = _survey(graph, beam, row, 1 + step * width + row, near)
            if not candidates:
                while beam.placed[row, cursor]:
                    cursor = (cursor + 1) % n
                near.nodes[0], near.links[cursor], near.frees[cursor], candidates = cursor, 0, 0, 1
            count = _add_moves(graph, costs, beam, row, near, candidates, moves, count)
        alive = _select(moves.score, moves.code, count, slots, heap, chosen)
        _assign_rows(beam, moves, chosen[:alive], used, rows)
        for k in range(alive):
            row, move = rows[k], chosen[k]
            _place(graph, beam, row, moves, move)
            parents[step, row], nodes[step, row] = moves.row[move], moves.node[move]
    row = rows[0]
    for step in range(n - 1, -1, -1):
        row, order[step] = parents[step, row], nodes[step, row]
    return beam.spent[rows[0]]


@inlined
def _survey(graph: _Graph, beam: _Beam, row: int, stamp: int, near: _Near) -> int:
    count = 0
    for hubs in (False, True):
        for place in range(beam.length[row]):
            u = beam.front[row, place]
            # Scanning a hub at every step would take quadratic time.
            if (beam.left[row, u] > _HUB) == hubs:
                for at in range(graph.offsets[u], graph.offsets[u + 1]):
                    v = graph.neighbours[at]
                    if not beam.placed[row, v]:
                        if near.stamp[v] != stamp:
                            near.stamp[v], near.links[v], near.frees[v], near.nodes[count] = stamp, 0, 0, v
                            count += 1
                        near.links[v] += 1
                        near.frees[v] += graph.room[u] * (beam.left[row, u] == 1)
        if count:
            break
    return count


@inlined
def _add_moves(
    graph: _Graph, costs: np.ndarray, beam: _Beam, row: int, near: _Near, candidates: int, moves: _Moves, first: int
) -> int:
    """Write a row's best moves from ``first`` on, and return where they end."""
    count = first
    for k in range(candidates):
        v = near.nodes[k]
        size = beam.size[row] + graph.room[v] * (beam.left[row, v] > 0) - near.frees[v]
        cut = beam.cut[row] + beam.left[row, v] - near.links[v]
        score = beam.spent[row] + costs[size] * (2.0 + 4.0 * cut / (size + 1))
        # A move that cannot widen the frontier never needs to wait.
        forced = size < beam.size[row] or beam.left[row, v] == 0
        move = first if forced else count
        if move - first == _MOVES_A_ROW:
            move = first
            for other in range(first + 1, count):
                move = other if moves.score[other] > moves.score[move] else move
            if moves.score[move] <= score:
                continue
        count = max(count, move + 1)
        moves.row[move], moves.node[move], moves.size[move], moves.cut[move] = row, v, size, cut
        moves.code[move, 0] = beam.code[row] ^ graph.keys[v]
        moves.spent[move], moves.score[move] = beam.spent[row] + costs[size], score
        if forced:
            return first + 1
    return count


@borrowing
@kernel
def _select(
    score: np.ndarray, code: np.ndarray, count: int, slots: np.ndarray, heap: np.ndarray, chosen: np.ndarray
) -> int:
    """The best moves that lead to different sets of nodes. A heap compiles in a tenth of the time of numba's sort."""
    slots[:] = 0
    for place in range(count - 1, 0, -1):
        _sink(heap, score, place, place, count)
    alive = 0
    while count > 1 and alive < len(chosen):
        move, count = heap[1], count - 1
        _sink(heap, score, heap[count], 1, count)
        if intern(slots, len(slots) - 1, code, move, 1) == move:
            chosen[alive], alive = move, alive + 1
    return alive


@inlined
def _precedes(score: np.ndarray, move: int, other: int) -> bool:
    """Whether a move ranks before another. Ties go to the better parent, which keeps a grid's frontier straight."""
    return score[move] < score[other] or (score[move] == score[other] and move < other)


@inlined
def _sink(heap: np.ndarray, score: np.ndarray, move: int, place: int, end: int) -> None:
    while 2 * place < end:
        child = 2 * place
        if child + 1 < end and _precedes(score, heap[child + 1], heap[child]):
            child += 1
        if _precedes(score, move, heap[child]):
            break
        heap[place], place = heap[child], child
    heap[place] = move


@borrowing
@kernel
def _assign_rows(beam: _Beam, moves: _Moves, chosen: np.ndarray, used: np.ndarray, rows: np.ndarray) -> None:
    used[:] = 0
    for k in range(len(chosen)):
        parent = moves.row[chosen[k]]
        rows[k], used[parent] = -1 if used[parent] else parent, 1
    free = 0
    for k in range(len(chosen)):
        if rows[k] < 0:
            while used[free]:
                free += 1
            rows[k], used[free], parent = free, 1, moves.row[chosen[k]]
            _copy(beam.left[parent], beam.left[free], beam.left.shape[1])
            _copy(beam.placed[parent], beam.placed[free], beam.left.shape[1])
            _copy(beam.front[parent], beam.front[free], beam.length[parent])
            beam.length[free] = beam.length[parent]


@inlined
def _place(graph: _Graph, beam: _Beam, row: int, moves: _Moves, move: int) -> None:
    v, kept = moves.node[move], 0
    beam.placed[row, v], beam.front[row, beam.length[row]] = 1, v
    for at in range(graph.offsets[v], graph.offsets[v + 1]):
        beam.left[row, graph.neighbours[at]] -= 1
    for place in range(beam.length[row] + 1):
        beam.front[row, kept] = u = beam.front[row, place]
        kept += beam.left[row, u] > 0
    beam.length[row], beam.size[row], beam.cut[row] = kept, moves.size[move], moves.cut[move]
    beam.code[row], beam.spent[row] = moves.code[move, 0], moves.spent[move]


@inlined
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for i in range(count):
        target[i] = source[i]

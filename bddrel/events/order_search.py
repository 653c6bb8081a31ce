"""Beam search for a node order that keeps the frontier small."""

import math
import random
from collections.abc import Collection, Sequence

import numpy as np

from bddrel.diagram.jit import kernel
from bddrel.diagram.threads import side_by_side
from bddrel.model.limits import checkpoint, working_on

_HUB = 64
# One step of one beam state takes about as long as the builder needs for this many states.
_STEP_COST = 25
_MOST_STEPS = 2e7
_HOPELESS = 1e15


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
    graph = offsets, np.array([v for near in neighbours for v in near], dtype=np.int64), room, keys
    costs = growth ** np.minimum(np.arange(n + 2.0), 200 + np.log1p(np.arange(n + 2.0)))
    rng = random.Random(0)

    def search(start: int) -> tuple[float, np.ndarray]:
        order = np.empty(n, np.int64)
        return _beam_search(graph, costs, start, width, order), order

    best: tuple[float, np.ndarray] = math.inf, np.arange(n)
    width, spent = 1, 0.0
    while True:
        for pair in range(0, len(starts), 2):
            best = min([best, *side_by_side(search, starts[pair : pair + 2])], key=lambda found: found[0])
            with working_on(f"the frontier is {_width(graph, best[1])} nodes wide in the best order so far"):
                checkpoint()
        spent += len(starts) * n * width * (1 + n / 1000 if width > 1 else 1)
        work = min(best[0] * len(graph[1]) / (2 * n), most_work)
        if 40 * spent * _STEP_COST > work or 4 * spent > _MOST_STEPS * (1 if work < _HOPELESS else 0.02):
            return best[1].tolist(), best[0]
        width = min(3 * width, max(1, int(1e6 / (n + n * n / 1000))))
        if not fixed:
            # The far end of a good order is a good start too.
            others = rng.sample(range(n), min(n, 4 + int(math.log2(spent))))
            starts = [int(best[1][0]), int(best[1][-1]), *others]


def _width(graph: tuple, order: np.ndarray) -> int:
    rank = np.argsort(order)
    last = np.maximum(rank, np.maximum.reduceat(rank[graph[1]], graph[0][:-1]))
    return 1 + int(np.cumsum(1 - np.bincount(last, minlength=len(order))).max())


@kernel
def _beam_search(graph: tuple, costs: np.ndarray, start: int, width: int, order: np.ndarray) -> float:
    """Grow ``width`` partial orders a node at a time. Writes the best to ``order`` and returns its cost.

    Each lives in a row: ``left`` counts a node's unplaced neighbours, ``front`` lists the placed nodes that
    have some. A row passes to its first surviving child without a copy.
    """
    offsets, _, room, keys = graph
    n = len(room)
    left, placed = np.zeros((width, n), np.int32), np.zeros((width, n), np.int32)
    front, length = np.zeros((width, n), np.int32), np.zeros(width, np.int32)
    for v in range(n):
        left[0, v] = offsets[v + 1] - offsets[v]
    # By row: frontier size, links leaving the placed nodes, a hash of the placed nodes, and the cost so far.
    tally, spent = np.zeros((width, 3), np.int64), np.zeros(width)
    history = np.zeros((n, width, 2), np.int32)
    most = 12 * width
    moves, score, total = np.zeros((most, 5), np.int64), np.zeros(most), np.zeros(most)
    marks, near = np.zeros((n, 3), np.int64), np.zeros(n, np.int64)
    rows, used, chosen = np.zeros(width, np.int64), np.zeros(width, np.int64), np.zeros(width, np.int64)
    seen = np.zeros(4 * width + 1, np.int64)
    alive, stamp, cursor = 1, 0, 0
    for step in range(n):
        count = 0
        for row in rows[:alive]:
            stamp += 1
            found = _candidates(graph, left[row], placed[row], front[row, : length[row]], marks, stamp, near)
            if not found:
                while placed[row, cursor]:
                    cursor = (cursor + 1) % n
                near[0], found = cursor if step else start, 1
                marks[near[0], 1] = marks[near[0], 2] = 0
            first = count
            for v in near[:found]:
                size = tally[row, 0] + room[v] * (left[row, v] > 0) - marks[v, 2]
                cut = tally[row, 1] + left[row, v] - marks[v, 1]
                value = spent[row] + costs[size] * (2.0 + 4.0 * cut / (size + 1))
                # A move that cannot widen the frontier never needs to wait.
                forced = size < tally[row, 0] or left[row, v] == 0
                move = count
                if forced:
                    move = count = first
                elif count - first == 12:
                    move = first + int(np.argmax(score[first:count]))
                    if score[move] <= value:
                        continue
                count = max(count, move + 1)
                score[move], total[move] = value, spent[row] + costs[size]
                moves[move, 0], moves[move, 1], moves[move, 2], moves[move, 3] = row, v, size, cut
                moves[move, 4] = tally[row, 2] ^ keys[v]
                if forced:
                    break

        alive = 0
        seen[:] = 0
        used[:] = 0
        for move in np.argsort(score[:count]):
            slot = moves[move, 4] % len(seen)
            while seen[slot] and seen[slot] != moves[move, 4]:
                slot = (slot + 1) % len(seen)
            if alive < width and not seen[slot]:
                seen[slot], chosen[alive] = moves[move, 4], move
                rows[alive] = -1 if used[moves[move, 0]] else moves[move, 0]
                used[moves[move, 0]] = 1
                alive += 1
        free = 0
        for k in range(alive):
            if rows[k] < 0:
                while used[free]:
                    free += 1
                rows[k], used[free], parent = free, 1, moves[chosen[k], 0]
                _copy(left[parent], left[free], n)
                _copy(placed[parent], placed[free], n)
                _copy(front[parent], front[free], length[parent])
                length[free] = length[parent]
        for k in range(alive):
            row, move = rows[k], chosen[k]
            length[row] = _place(graph, moves[move, 1], left[row], placed[row], front[row], length[row])
            tally[row, 0], tally[row, 1], tally[row, 2] = moves[move, 2], moves[move, 3], moves[move, 4]
            spent[row] = total[move]
            history[step, row, 0], history[step, row, 1] = moves[move, 0], moves[move, 1]

    row = rows[0]
    for step in range(n - 1, -1, -1):
        row, order[step] = history[step, row, 0], history[step, row, 1]
    return spent[rows[0]]


@kernel
def _candidates(
    graph: tuple,
    left: np.ndarray,
    placed: np.ndarray,
    front: np.ndarray,
    marks: np.ndarray,
    stamp: int,
    near: np.ndarray,
) -> int:
    """List the frontier's unplaced neighbours. ``marks[v]``: stamp, links to the frontier, room that v would free."""
    offsets, neighbours, room, _ = graph
    found = 0
    for hubs in (False, True):
        for u in front:
            # Scanning a hub at every step would take quadratic time.
            if (left[u] > _HUB) == hubs:
                for v in neighbours[offsets[u] : offsets[u + 1]]:
                    if not placed[v]:
                        if marks[v, 0] != stamp:
                            marks[v, 0], marks[v, 1], marks[v, 2] = stamp, 0, 0
                            near[found] = v
                            found += 1
                        marks[v, 1] += 1
                        marks[v, 2] += room[u] * (left[u] == 1)
        if found:
            break
    return found


@kernel
def _place(graph: tuple, v: int, left: np.ndarray, placed: np.ndarray, front: np.ndarray, length: int) -> int:
    offsets, neighbours, _, _ = graph
    placed[v], front[length] = 1, v
    for u in neighbours[offsets[v] : offsets[v + 1]]:
        left[u] -= 1
    kept = 0
    for u in front[: length + 1]:
        front[kept] = u
        kept += left[u] > 0
    return kept


@kernel
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for i in range(count):
        target[i] = source[i]

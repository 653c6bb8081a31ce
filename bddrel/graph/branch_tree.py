"""A binary tree over the links in which every cluster meets the rest of the graph at few nodes, its boundary.

Merging two clusters costs the product of their numbers of states. The tree starts from a min-fill elimination, and
is annealed by rotations, each of which changes one boundary and two merges.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from bddrel.diagram.tree import LEAF
from bddrel.support.kernels.hashing import HALF, MIX
from bddrel.support.kernels.jit import borrowing, inlined, kernel, kernel_of
from bddrel.support.limits import checkpoint, reserve, watched
from bddrel.support.threads import side_by_side

SLOTS = 16  # The most nodes that one merge may see.
_WIDEST = 32  # The most boundary nodes. A first tree that is wider cannot be annealed into a usable one.
_STAGES = 20  # The number of temperatures. Each is one kernel call, after which the limits are checked.
# A temperature is the log of a rise in cost that is often accepted.
_HOT = 0.3  # The starting temperature that leaves a bad tree.
_WARM = 0.15  # The starting temperature that improves a good tree without losing it.
_COLD = 0.06  # The final temperature.
_TOO_WIDE = 1e4  # The factor by which each node beyond the model's slots multiplies the cost of a merge.


def _partitions(crossing: float) -> np.ndarray:
    """A boundary's states: the partitions without crossings if it is planar, and all of them if it is far from that."""
    row, bell = [1], []
    for _ in range(_WIDEST + 2):
        bell.append(float(row[0]))
        row = list(accumulate(row, initial=row[-1]))
    return np.array([(math.comb(2 * k, k) / (k + 1)) ** (1 - crossing) * bell[k] ** crossing for k in range(len(bell))])


PARTITIONS, ALL_PARTITIONS = _partitions(0.6), _partitions(1.0)


class BranchTree(NamedTuple):
    """Arrays by cluster. The leaves come first, in the order given, and the root is last."""

    left: np.ndarray
    right: np.ndarray
    boundary: np.ndarray  # [cluster, :width]
    width: np.ndarray
    leaves: np.ndarray  # The number of leaves in the cluster.
    states: np.ndarray  # The predicted number of states.
    cost: np.ndarray  # The cost of the merge that makes the cluster.

    @property
    def work(self) -> float:
        return float(self.cost.sum())

    def copy(self) -> "BranchTree":
        return BranchTree._make(column.copy() for column in self)

    def bottom_up(self) -> list[int]:
        """Each cluster just after its parts, the larger part first."""
        left, right, leaves = self.left.tolist(), self.right.tolist(), self.leaves.tolist()
        order, stack = [], [len(left) - 1]
        while stack:
            order.append(cluster := stack.pop())
            if (a := left[cluster]) != LEAF:
                stack += (a, right[cluster]) if leaves[a] >= leaves[right[cluster]] else (right[cluster], a)
        return order[::-1]


class Model(NamedTuple):
    """A cluster has ``states[width]`` states, times the ``factor`` of each node on its boundary."""

    states: np.ndarray
    factors: np.ndarray
    slots: int
    upkeep: float = 0.0  # What keeping a state costs, in pairs.


def first_tree(leaves: Sequence[Sequence[int]], model: Model, seed: int = 0) -> BranchTree | None:
    """A tree over ``leaves``, each a list of the nodes that it touches. None if the graph is hopelessly wide."""
    nodes = len(model.factors)
    if (rank := _elimination_ranks(leaves, nodes, seed)) is None:
        return None
    boundaries, counts = [set(leaf) for leaf in leaves], [1] * len(leaves)
    uses = np.bincount([v for boundary in boundaries for v in boundary], minlength=nodes).tolist()
    buckets, merges = [list[int]() for _ in range(nodes + 1)], []
    for cluster, boundary in enumerate(boundaries):
        buckets[min(map(rank.__getitem__, boundary), default=nodes)].append(cluster)
    for place, bucket in enumerate(buckets):
        if not bucket:
            continue
        checkpoint()
        if len(bucket) > 2:
            bucket.sort(key=lambda cluster: (len(boundaries[cluster]), sorted(boundaries[cluster])))
        cluster = bucket[0]
        for other in bucket[1:]:
            for v in boundaries[cluster] & boundaries[other]:
                uses[v] -= 1
            boundaries.append({v for v in boundaries[cluster] | boundaries[other] if uses[v] > 1})
            counts.append(counts[cluster] + counts[other])
            merges.append((cluster, other))
            cluster = len(counts) - 1
        if place < nodes:
            buckets[min((rank[v] for v in boundaries[cluster] if rank[v] > place), default=nodes)].append(cluster)
    width = np.array(list(map(len, boundaries)))
    reserve(12 * _WIDEST * len(width))
    table = np.zeros((len(width), min(_WIDEST, 2 * width.max() + 2)), np.int32)
    table[np.arange(table.shape[1]) < width[:, None]] = [v for boundary in boundaries for v in boundary]
    left, right = np.array([(LEAF, LEAF)] * len(leaves) + merges).T.copy()
    tree = BranchTree(left, right, table, width, np.array(counts), np.empty(len(width)), np.zeros(len(width)))
    _price(tree, model)
    return tree


def _elimination_ranks(leaves: Sequence[Sequence[int]], nodes: int, seed: int) -> list[int] | None:
    """Each node's rank in a min-fill elimination, or None if that is too wide.

    The next node to go is always the node whose neighbours lack the fewest links among them.
    """
    near = [set[int]() for _ in range(nodes)]
    for leaf in watched(leaves):
        for v in leaf:
            near[v].update(leaf)
    ties = np.random.default_rng(seed).random(nodes).tolist()

    def score(v: int) -> float:
        neighbours = near[v]
        if len(neighbours) <= 3 or len(neighbours) > _WIDEST:
            return len(neighbours) - 4 if len(neighbours) <= 3 else len(neighbours) ** 2
        return sum([len(neighbours - near[u]) for u in neighbours]) + len(neighbours) * ties[v]

    heap, rank, done = [(score(v), v) for v in range(nodes)], [-1] * nodes, 0
    scores = [first_score for first_score, _ in heap]
    heapq.heapify(heap)
    while heap:
        queued_score, v = heapq.heappop(heap)
        if rank[v] < 0 and queued_score == scores[v]:
            if len(near[v]) >= _WIDEST:
                return None
            rank[v], done = done, done + 1
            near[v].discard(v)
            changed = set(near[v])
            for u in near[v]:
                for other in near[v] - near[u]:
                    changed |= near[u] & near[other]
                near[u] |= near[v]
                near[u].discard(v)
            for u in changed - {v}:
                scores[u] = score(u)
                heapq.heappush(heap, (scores[u], u))
    return rank


def annealed(tree: BranchTree, model: Model, moves: float, turn: int, whole: bool) -> BranchTree:
    """The best of the tree and two seeded annealing runs. Unless ``whole``, only the costly clusters are annealed."""
    costly = (tree.width > 2) & (tree.cost >= tree.cost.max() * (0 if whole else 10.0 ** -(3 + turn % 3)))
    _mark_ancestors(tree.left, tree.right, costly, np.empty_like(tree.left))
    if len(active := np.flatnonzero(costly)) < 2:
        return tree

    def run(seed: int) -> BranchTree:
        trial, random = tree.copy(), np.array([1 + 2 * turn + seed], np.uint64)
        sweeps, slack = max(1, int(moves / len(active) / _STAGES)), -np.log((np.arange(256) + 0.5) / 256)
        stamps, new = np.empty(len(model.factors), np.int64), np.empty((1, 2 * tree.boundary.shape[1]), np.int32)
        for heat in np.geomspace(_HOT if whole or seed else _WARM, _COLD, _STAGES):
            checkpoint()
            stamps[:] = 0
            _anneal(trial, model, active, sweeps, np.exp(heat * slack), random, stamps, new)
        return trial

    return min([tree, *side_by_side(run, range(2))], key=lambda candidate: candidate.work)


@borrowing
@kernel
def _mark_ancestors(left: np.ndarray, right: np.ndarray, marked: np.ndarray, order: np.ndarray) -> None:
    """Mark every merge that lies above a marked merge, and unmark the leaves."""
    order[0], count = len(order) - 1, 1
    for at in range(len(order)):
        if left[order[at]] != LEAF:
            order[count], order[count + 1], count = left[order[at]], right[order[at]], count + 2
    for at in range(len(order) - 1, -1, -1):
        cluster = order[at]
        marked[cluster] = left[cluster] != LEAF and (marked[cluster] or marked[left[cluster]] or marked[right[cluster]])


@inlined
def _states(model: Model, boundary: np.ndarray, cluster: int, width: int, leaves: int) -> float:
    states = min(model.states[width], float(1 << min(leaves, 60)))
    for place in range(width):
        states *= model.factors[boundary[cluster, place]]
    return states


@inlined
def _merge_cost(model: Model, first: float, second: float, widths: int) -> float:
    """The predicted cost of a merge. ``widths`` sums its three boundaries, which counts each node twice."""
    cost = first * second + model.upkeep * (first + second)
    for _ in range(widths // 2 - model.slots):
        cost *= _TOO_WIDE
    return cost


@borrowing
@kernel_of(lambda tree, model: 5 * len(tree.left))
def _price(tree: BranchTree, model: Model) -> None:
    for cluster in range(len(tree.left)):
        tree.states[cluster] = _states(model, tree.boundary, cluster, tree.width[cluster], tree.leaves[cluster])
        a, b = tree.left[cluster], tree.right[cluster]
        if a != LEAF:
            widths = tree.width[a] + tree.width[b] + tree.width[cluster]
            tree.cost[cluster] = _merge_cost(model, tree.states[a], tree.states[b], widths)


@borrowing
@kernel_of(lambda tree, model, active, sweeps, *_: 200 * len(active) * sweeps)
def _anneal(
    tree: BranchTree,
    model: Model,
    active: np.ndarray,
    sweeps: int,
    slack: np.ndarray,
    random: np.ndarray,
    stamps: np.ndarray,
    new: np.ndarray,
) -> None:
    """Turn top = (x, (y, z)) into ((x, y), z) if its merges then cost less than before, times a random ``slack``."""
    left, right, boundary, width, leaves, states, cost = tree
    stamp = 0
    for _ in range(sweeps):
        for top in active:
            random[0] = random[0] * MIX + np.uint64(1)
            draw = np.int64(((random[0] ^ (random[0] >> HALF)) * MIX) >> HALF)
            x, inner = (left[top], right[top]) if draw & 1 else (right[top], left[top])
            if left[inner] == LEAF:
                x, inner = inner, x
            if left[inner] == LEAF:
                continue
            y, z = (left[inner], right[inner]) if draw & 2 else (right[inner], left[inner])
            stamp, count = stamp + 1, 0
            for outside in (z, top):
                for place in range(width[outside]):
                    stamps[boundary[outside, place]] = stamp
            for inside in (x, y):
                for place in range(width[inside]):
                    new[0, count] = v = boundary[inside, place]
                    count += stamps[v] == stamp
                    stamps[v] = 0
            if count > boundary.shape[1]:
                continue
            new_states = _states(model, new, 0, count, leaves[x] + leaves[y])
            below = _merge_cost(model, states[x], states[y], width[x] + width[y] + count)
            above = _merge_cost(model, new_states, states[z], count + width[z] + width[top])
            if below + above <= (cost[top] + cost[inner]) * slack[(draw >> 2) & 255]:
                left[inner], right[inner], left[top], right[top] = x, y, inner, z
                width[inner], leaves[inner], states[inner] = count, leaves[x] + leaves[y], new_states
                cost[inner], cost[top] = below, above
                for place in range(count):
                    boundary[inner, place] = new[0, place]

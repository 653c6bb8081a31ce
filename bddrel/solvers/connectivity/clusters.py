"""Connectivity on a branch decomposition: the problem as leaves, and a tree over them as steps for the kernels.

A cluster's state is the partition of its boundary, packed as in `partitions`. A node keeps one slot for as long as it
is on a boundary. Beside its mark, a slot has a bit that says that its node or risk group is down. Every leaf that
depends on such a bit takes it both ways with weight 1, merges drop the pairs that disagree, and one more leaf
weighs it.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bddrel.diagram.tree import LEAF, NO_VARIABLE
from bddrel.graph.blocks import Piece
from bddrel.graph.branch_tree import ALL_PARTITIONS, PARTITIONS, SLOTS, BranchTree, Model, annealed, first_tree
from bddrel.graph.order import Ends, frontier_widths

MARK, DOWN, CUT_OFF = 1, 2, 4
SOURCE = -1  # A node that is on every boundary, in slot 0.
# The time to merge one pair of states. The planner weighs routes by the ratios of these five times.
PAIR_SECONDS = 2e-8
LEVEL_SECONDS = 8e-5  # The Python around one level of a frontier sweep.
_STATE_SECONDS = 2e-8  # One state of that sweep.
_MOVE_SECONDS = 6e-8  # One rotation in annealing.
_LEAF_SECONDS = 2e-5  # Building a first tree, for each leaf.
_RELATIONS = 3.0  # How many times as long a pair takes where some links are one-way.
_GUESS = 1.6  # The factor by which a bit on the boundary multiplies the states.
_UPKEEP = 8.0  # Supply keeps a column for each slot of a state, which costs about this many pairs.
# The tree search's share of the predicted time. More finds little, and less leaves trees far from their best.
_SHARE = 0.5
_MOST_SECONDS = 8.0  # The most time that the tree search gets, so that a hopeless graph is refused soon.


class Leaf(NamedTuple):
    """A link between two nodes, which may fail with a third; or a leaf that weighs the ``bit`` of a single node."""

    variable: int
    arity: int
    nodes: tuple[int, ...]
    bit: int = 0
    one_way: bool = False


class Problem:
    def __init__(self, nodes: int, sourced: bool = False) -> None:
        self.leaves: list[Leaf] = []
        self.bits, self.sourced = [0] * nodes, sourced
        self._groups: dict[int, int] = {}

    @property
    def pair_seconds(self) -> float:
        return PAIR_SECONDS * (_RELATIONS if any(leaf.one_way for leaf in self.leaves) else 1)

    def add_node(self) -> int:
        self.bits.append(0)
        return len(self.bits) - 1

    def weigh(self, node: int, variable: int, bit: int = DOWN) -> None:
        self.bits[node] |= bit
        self.leaves.append(Leaf(variable, 2, (node,), bit))

    def add_link(
        self, u: int, v: int, variable: int, arity: int, shared_risks: Sequence[int] = (), one_way: bool = False
    ) -> None:
        """Add a link's leaf.

        Each shared risk after the first goes on a sure link in series, so that no leaf is wide.
        """
        if v == SOURCE and one_way:
            return
        u, v, one_way = (v, u, False) if u == SOURCE else (u, v, one_way)
        for shared_risk in shared_risks:
            if shared_risk not in self._groups:
                self._groups[shared_risk] = self.add_node()
                self.weigh(self._groups[shared_risk], shared_risk)
        for shared_risk in shared_risks[1:]:
            middle = self.add_node()
            self.bits[middle] = self.bits[u] & (MARK | CUT_OFF) if self.bits[u] & CUT_OFF else 0
            self.leaves.append(Leaf(NO_VARIABLE, 2, (u, middle, self._groups[shared_risk])))
            u = middle
        self.leaves.append(
            Leaf(variable, arity, (u, v, *(self._groups[shared_risk] for shared_risk in shared_risks[:1])), 0, one_way)
        )

    def pad(self) -> None:
        """Add a second leaf to a sourced problem that has just one, since nodes leave the boundary only at a merge."""
        if len(self.leaves) == 1 and self.sourced:
            self.add_link(self.add_node(), SOURCE, NO_VARIABLE, 2)

    def model(self) -> Model:
        bits = np.array(self.bits)
        marks_vary = not self.sourced and not (bits[: len(bits) - len(self._groups)] & MARK).all()
        factors = np.where(bits & DOWN, _GUESS, 1.0) * np.where(bits & CUT_OFF, _GUESS, 1.0)
        return Model(
            ALL_PARTITIONS[1:] if self.sourced else PARTITIONS[1:] if marks_vary else PARTITIONS[:-1],
            factors,
            SLOTS - self.sourced,
            _UPKEEP * self.sourced,
        )


def problem_of(piece: Piece, arities: Iterable[int]) -> Problem:
    """The piece as leaves. If any link is one-way, node 0 becomes the source."""
    problem = Problem(piece.size, sourced := any(piece.one_way))
    risk_nodes = {risk: v for risk, v in node_risks(piece).items() if v or not sourced}
    for v in piece.terminals[sourced:]:
        problem.bits[v] = MARK
    for shared_risk, v in risk_nodes.items():
        problem.weigh(v, shared_risk)
    for link, ends, shared_risks, one_way, arity in zip(*piece[:3], piece.one_way, arities):
        u, v = (SOURCE if sourced and not end else end for end in ends)
        problem.add_link(u, v, link, arity, [risk for risk in shared_risks if risk not in risk_nodes], one_way)
    problem.pad()
    return problem


def node_risks(piece: Piece) -> dict[int, int]:
    """The shared risks that take down exactly the links at one node, each with that node."""
    if not any(piece.shared_risks):
        return {}
    degree, total = (
        Counter(v for pair in piece.ends for v in pair),
        Counter(g for risks in piece.shared_risks for g in risks),
    )
    at = Counter(
        (shared_risk, v) for pair, risks in zip(piece.ends, piece.shared_risks) for shared_risk in risks for v in pair
    )
    by_node = {v: shared_risk for (shared_risk, v), count in at.items() if count == degree[v] == total[shared_risk]}
    return {shared_risk: v for v, shared_risk in by_node.items()}


class TreeSearch:
    """Searches for a tree for a share of the time that its merges would take. The effort never depends on a clock."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model = problem, problem.model()
        self.touched = [[v for v in leaf.nodes if v != SOURCE] for leaf in problem.leaves]
        self.tree = first_tree(self.touched, self.model)
        self.spent, self.turn, self.pair_seconds = 0.0, 0, problem.pair_seconds

    @property
    def seconds(self) -> float:
        return np.inf if self.tree is None else self.pair_seconds * self.tree.work

    def improve(
        self, share: float = _SHARE, rival: float = np.inf, turns: float = np.inf, patience: float = np.inf
    ) -> "TreeSearch":
        """Go on searching.

        ``rival`` is another method's predicted time, and ``patience`` the search allowed to beat it.
        """
        while self.tree is not None and self.turn < turns and (self.spent < patience or self.seconds <= rival):
            step = max(1e-5 * np.count_nonzero(self.tree.width > 2), self.spent / 8, 1e-4)
            left = min(share * min(self.seconds, rival), _MOST_SECONDS) - self.spent
            if step > left or (self.turn > 3 and self.seconds > 1e4 * min(rival, 100)):
                break
            # Annealing stays near its start, so every other turn builds a new first tree if there is time.
            restart = _LEAF_SECONDS * len(self.touched)
            if self.turn and self.turn % 2 == 0 and left > 2 * restart + 2 * step:
                step = max(step, restart / 2)
                start = first_tree(self.touched, self.model, self.turn) or self.tree
                start = annealed(start, self.model, step / _MOVE_SECONDS, self.turn, True)
                self.spent += restart / 2 + step
            else:
                start = self.tree
            trial = annealed(start, self.model, step / _MOVE_SECONDS, self.turn, self.turn == 0)
            self.tree = min(self.tree, trial, key=lambda tree: tree.work)
            self.spent, self.turn = self.spent + step, self.turn + 1
        return self

    def sweep_seconds(self, ends: Ends, shared_risks: Sequence[Sequence[int]]) -> float:
        """What a plain sweep in this order would take, by the same model."""
        widths = np.minimum(frontier_widths(ends), len(self.model.states) - 1)
        doubt = np.minimum(frontier_widths(shared_risks), 300) if any(shared_risks) else 0
        return float(LEVEL_SECONDS * len(ends) + _STATE_SECONDS * (self.model.states[widths] * _GUESS**doubt).sum())

    def plan(self) -> "Plan | None":
        return self.tree and plan_of(self.problem, self.tree)


class Steps(NamedTuple):
    """The tree from the bottom up. Masks have the bits of each slot in its nibble."""

    left: np.ndarray
    right: np.ndarray
    arity: np.ndarray  # Only for a leaf, as are the next three fields.
    ends: np.ndarray  # The slots of the leaf's two ends.
    bits: np.ndarray
    weighed: np.ndarray
    shared: np.ndarray  # For a merge: the bits of the nodes on both sides.
    leaving: np.ndarray
    complete: np.ndarray  # Whether the cluster touches every terminal.
    one_way: np.ndarray  # For a leaf.


class Plan(NamedTuple):
    steps: Steps
    leavers: list[tuple[int, int, int]]  # A step, a node that leaves the boundary there, and its slot.
    width: int
    sourced: bool


def plan_of(problem: Problem, tree: BranchTree) -> Plan | None:
    """The tree as steps for the kernels, or None if some merge needs too many slots."""
    order, left, right = tree.bottom_up(), tree.left.tolist(), tree.right.tolist()
    number = np.argsort(order).tolist()
    boundaries = [
        set(row[:width]) for row, width in zip(tree.boundary[:, : tree.width.max()].tolist(), tree.width.tolist())
    ]
    bits, slot = [*problem.bits, MARK], [0] * (len(problem.bits) + 1)  # The source is last.
    rows, leavers, touched = [], [], [0] * len(order)
    for cluster in reversed(order):
        if (a := left[cluster]) == LEAF:
            variable, arity, nodes, bit, _ = problem.leaves[cluster]
            ends = [slot[v] for v in (*nodes, *nodes, SOURCE, SOURCE)[:2]]
            leaf_bits = sum({bits[v] << 4 * slot[v] for v in nodes})
            rows.append((LEAF, variable, arity, *ends, leaf_bits, bit << 4 * ends[0], 0, 0))
            continue
        b, kept, leaving = right[cluster], boundaries[cluster], 0
        if gone := (boundaries[a] | boundaries[b]) - kept:
            taken = {slot[v] for v in kept}
            free = [s for s in range(problem.sourced, SLOTS) if s not in taken]
            if len(free) < len(gone):
                return None
            for v, s in zip(sorted(gone), free[len(free) - len(gone) :]):
                slot[v], leaving = s, leaving | 15 << 4 * s
                leavers.append((number[cluster], v, s))
                touched[cluster] += bits[v] & MARK
        shared = sum(bits[v] << 4 * slot[v] for v in boundaries[a] & boundaries[b])
        rows.append((number[a], number[b], 0, 0, 0, 0, 0, shared, leaving))
    complete, terminals = [], sum(node_bits & MARK for node_bits in problem.bits) + problem.sourced
    for cluster in order:
        touched[cluster] += touched[left[cluster]] + touched[right[cluster]] if left[cluster] != LEAF else 0
        near = touched[cluster] + len(boundaries[cluster]) >= terminals and not problem.sourced
        complete.append(near and touched[cluster] + sum(bits[v] & MARK for v in boundaries[cluster]) == terminals)
    one_way = [left[cluster] == LEAF and problem.leaves[cluster].one_way for cluster in order]
    columns = list(zip(*reversed(rows)))
    numbers, masks = np.array(columns[:5], np.int64), np.array(columns[5:], np.uint64)
    steps = Steps._make([*numbers[:3], numbers[3:].T.copy(), *masks, np.array(complete), np.array(one_way)])
    return Plan(steps, leavers[::-1], int(tree.width.max()), problem.sourced)

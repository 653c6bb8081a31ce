"""One thread of the compiled search, and how threads pass subproblems to each other."""

import threading
from collections.abc import Iterator
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from bddrel.studies.design.arrays import FREE, IN, Demands
from bddrel.studies.design.branching import Stack, descend, new_linear, no_linear
from bddrel.studies.design.cut_program import forget
from bddrel.studies.design.cut_terms import cut_terms
from bddrel.studies.design.degree_bound import new_work
from bddrel.studies.design.goal import Goal
from bddrel.support.limits import Stopped, checkpoint, clock, passed

_SLICE = 0.01  # Seconds in one kernel call. Less answers deadlines and idle threads sooner, for more Python.


class Node(NamedTuple):
    """A row of the stack."""

    status: np.ndarray
    prices: np.ndarray
    bound: float
    fresh: bool
    depth: int
    live: int = -1
    link: int = -1
    moved: float = 0.0


class Explorer:
    """The working memory of one thread."""

    def __init__(self, goal: Goal) -> None:
        self.goal, problem = goal, goal.problem
        links, nodes = len(problem.links), problem.graph.nodes
        rows = links + 2
        wide = np.empty((rows, links), np.int8), np.empty((rows, nodes + 1))
        self.stack = Stack(*wide, *(np.empty(rows, kind) for kind in (float, bool, *[np.int64] * 3, float)))
        self.linear, self._demands = no_linear(), goal.demands
        self.work, self.candidate = new_work(nodes, links), np.empty(links, bool)
        self.height = self.steps = 0

    def root(self) -> Node:
        problem = self.goal.problem
        status = np.where(problem.free, IN, FREE).astype(np.int8)
        return Node(status, np.zeros(problem.graph.nodes + 1), 0.0, True, 0)

    def load(self, node: Node) -> None:
        for column, row in zip(self.stack, node):
            column[0] = row
        self.height = 1

    def unload(self) -> list[Node]:
        return [self._node(row) for row in range(self.height)]

    def _node(self, row: int) -> Node:
        return Node(*(column[row].copy() for column in self.stack))

    def spare(self) -> Node:
        """Give up the oldest subproblem, which is likely the largest."""
        node = self._node(0)
        self.height -= 1
        for column in self.stack:
            column[: self.height] = column[1 : self.height + 1]
        return node

    def advance(self, steps: int, demands: Demands | None = None) -> None:
        goal = self.goal
        demands = demands or goal.demands
        if goal.linear:
            self._aim(demands)
        self.height, taken, promising = descend(
            goal.problem.graph, demands, self.stack, self.height, goal.float_cutoff, steps,
            goal.problem.oracle, self.work, self.linear, self.candidate,
        )  # fmt: skip
        self.steps += taken
        if promising:
            goal.offer(self.candidate)

    def _aim(self, demands: Demands) -> None:
        """Keep the linear program's terms valid.

        Terms for a higher cost stay valid, and new terms mean a cold start.
        """
        goal, graph, linear = self.goal, self.goal.problem.graph, self.linear
        most = float(goal.cutoff if goal.climbing else goal.problem.cost(goal.best))
        if not linear.active:
            self.linear = new_linear(graph, cut_terms(graph, demands, most))
        elif demands is not self._demands or most < 0.8 * linear.terms.most_cost:
            self.linear = linear._replace(terms=cut_terms(graph, demands, most))
            forget(linear.cuts)
        self._demands = demands

    def run(self, deadline: float) -> Iterator[None]:
        """Empty the stack, yielding about a hundred times a second."""
        steps, resumed = 4, clock()
        while self.height:
            checkpoint()
            if passed(deadline) or self.goal.perfect:
                raise Stopped
            start, before = clock(), self.steps
            self.advance(steps)
            now = clock()
            steps = max(1, min(4 * steps, int((self.steps - before) * _SLICE / (now - start + 1e-6))))
            if now - resumed > _SLICE:
                yield
                resumed = clock()


class Pool:
    """Subproblems on their way to threads that have run dry. The threads may also run one after another."""

    def __init__(self) -> None:
        self.waiting, self._open = 0, 1  # The waiting threads, and the subproblems that are not finished.
        self._lock, self._nodes = threading.Lock(), SimpleQueue[Node | None]()

    def give(self, node: Node) -> None:
        with self._lock:
            self.waiting, self._open = self.waiting - 1, self._open + 1
        self._nodes.put(node)

    def take(self, finished: bool) -> Node | None:
        """Wait for the next subproblem. Returns None once all are finished."""
        with self._lock:
            self.waiting, self._open = self.waiting + 1, self._open - finished
            if not self._open:
                self.close()
        if (node := self._nodes.get()) is None:
            self.close()
        return node

    def close(self) -> None:
        self._nodes.put(None)

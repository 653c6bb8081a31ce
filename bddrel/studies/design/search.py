"""Drives the compiled search: rounds of rising cutoffs, threads or an executor, and the clock."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bddrel.studies.batches import spread
from bddrel.studies.design.arrays import FREE, GROUPS, IN, Demands
from bddrel.studies.design.branching import Stack, descend
from bddrel.studies.design.degree_bound import new_work
from bddrel.studies.design.goal import Goal
from bddrel.studies.design.groups import cheapest_tree, crossings, distinct, links_needed, thin_groups
from bddrel.studies.design.heuristic import improve
from bddrel.studies.design.problem import Choice
from bddrel.support.limits import checkpoint, clock, deadline_after, passed
from bddrel.support.threads import side_by_side, thread_count

_SLICE = 0.03
_SUBPROBLEMS = 128
_EARLY_SHARE, _LATE_SHARE, _EARLY = 0.15, 0.05, 2.0
_EASY, _BEYOND_PROOF = 12, 40  # Nodes.
_LARGE_SHARE = 0.85
_HARD, _SEPARATIONS = 1e6, 30  # Steps times the square of the nodes.


class Stopped(Exception):
    """The time is up."""


class Node(NamedTuple):
    """A row of the stack."""

    status: np.ndarray
    prices: np.ndarray
    bound: float
    fresh: bool
    depth: int


class Explorer:
    """The working memory of one thread."""

    def __init__(self, goal: Goal) -> None:
        self.goal, problem = goal, goal.problem
        links, nodes = len(problem.links), problem.graph.nodes
        rows = links + 2
        wide = np.empty((rows, links), np.int8), np.empty((rows, nodes + 2 + GROUPS))
        self.stack = Stack(*wide, np.empty(rows), np.empty(rows, bool), np.empty(rows, np.int64))
        self.work, self.candidate = new_work(nodes, links), np.empty(links, bool)
        self.height = self.steps = 0

    def root(self) -> Node:
        problem = self.goal.problem
        status = np.where(problem.free, IN, FREE).astype(np.int8)
        return Node(status, np.zeros(problem.graph.nodes + 2 + GROUPS), 0.0, True, 0)

    def load(self, node: Node) -> None:
        for column, row in zip(self.stack, node):
            column[0] = row
        self.height = 1

    def unload(self) -> list[Node]:
        return [Node(*(column[row].copy() for column in self.stack)) for row in range(self.height)]

    def advance(self, steps: int, demands: Demands | None = None) -> None:
        goal = self.goal
        self.height, taken, promising = descend(
            goal.problem.graph, demands or goal.demands, self.stack, self.height, goal.float_cutoff, steps,
            goal.problem.oracle, self.work, self.candidate,
        )  # fmt: skip
        self.steps += taken
        if promising:
            goal.offer(self.candidate)

    def run(self, deadline: float) -> Iterator[None]:
        """Empty the stack, yielding every few hundredths of a second."""
        steps, resumed = 4, clock()
        while self.height:
            checkpoint()
            if passed(deadline) or self.goal.stopped:
                raise Stopped
            start, before = clock(), self.steps
            self.advance(steps)
            now = clock()
            steps = max(1, min(4 * steps, int((self.steps - before) * _SLICE / (now - start + 1e-6))))
            if now - resumed > _SLICE:
                yield
                resumed = clock()


class Search:
    def __init__(self, goal: Goal, deadline: float, executor: Executor | None, tick: Callable[[], None]) -> None:
        self.goal, self.deadline, self.executor, self.tick = goal, deadline, executor, tick
        self.explorers = [Explorer(goal) for _ in range(thread_count())]
        self.heuristic, self.started, self.guessing = improve(goal), clock(), 0.0
        self.guessed = False
        self.floor = 0  # No design that meets the goal costs less.

    @property
    def counters(self) -> dict[str, int]:
        return {"steps": sum(explorer.steps for explorer in self.explorers)}

    def cheapest(self) -> None:
        """Try cutoffs from below. Low ones prune hard, and each that fails is a proved bound."""
        goal, problem = self.goal, self.goal.problem
        goal.cutoff = problem.cost(goal.best) - 1
        self.guess()
        self.floor = self.root_bound()
        stride, previous = max(1.0, self.floor / 50), 1
        while self.floor < (cost := problem.cost(goal.best)):
            if previous * goal.problem.graph.nodes**2 > _HARD and not len(goal.groups):
                self.floor = max(self.floor, self.separate())
                cost = problem.cost(goal.best)
                if self.floor >= cost:
                    self.floor = cost
                    break
            self.tick()
            goal.cutoff = cost - 1 if self.floor + 1.5 * stride >= cost else self.floor + int(stride) - 1
            steps = self.exhaust()
            self.floor = min(int(goal.cutoff) + 1, problem.cost(goal.best))
            # Aim for rounds that grow about fourfold, so that all before the last cost little.
            stride *= min(2.0, math.log(4) / math.log(max(steps / previous, 1.1))) if steps > 200 else 1.5
            stride, previous = max(1.0, stride), steps

    def most_reliable(self) -> None:
        self.guess()
        if self.goal.problem.graph.nodes > _EASY:
            self.separate()
        self.exhaust()

    def root_bound(self) -> int:
        goal, first = self.goal, self.explorers[0]
        if passed(self.deadline):
            raise Stopped
        goal.cutoff = goal.cutoff if goal.climbing else goal.problem.cost(goal.best) - 1
        first.load(first.root())
        first.advance(1)
        bound = min((node.bound for node in first.unload()), default=1e300)
        return min(goal.problem.cost(goal.best), math.ceil(bound * (1 - 1e-9) - 1e-6))

    def separate(self) -> int:
        """Price the cuts that the root's relaxed design leaves too thin. Returns the best bound on the way."""
        goal, graph, first, best = self.goal, self.goal.problem.graph, self.explorers[0], 0
        groups = cheapest_tree(graph)[1][:GROUPS] if goal.problem.spanning else goal.groups
        for _ in range(_SEPARATIONS if len(groups) else 0):
            self.guess()
            goal.price(groups)
            best = max(best, self.root_bound())
            if not first.height:
                break
            status, prices = first.stack.status[0], first.stack.prices[0, graph.nodes + 1 :][: len(groups)]
            relaxed = (status == IN) | ((status == FREE) & (first.work.chosen > 0))
            thin = thin_groups(graph, relaxed)
            needed = links_needed(graph, goal.demands, thin, goal.cutoff + 1)
            needed += (needed == 2) * (goal.demands.pair_shares[1] > 0)
            thin = thin[crossings(graph, thin)[:, relaxed].sum(axis=1) < needed][: GROUPS // 4]
            if len(more := distinct(np.vstack([thin, groups[np.argsort(-prices)]]))) == len(groups):
                break
            groups = more[:GROUPS]
        return best

    def guess(self) -> None:
        """Give the heuristic its share of the time, and up to a second for its first design."""
        start = clock()
        elapsed, large = start - self.started, self.goal.problem.graph.nodes > _BEYOND_PROOF
        share = _LARGE_SHARE * elapsed if large else _LATE_SHARE * elapsed + _EARLY_SHARE * min(elapsed, _EARLY)
        allowed = 0.02 + share - self.guessing
        while not passed(self.deadline) and (
            clock() - start < allowed or not (self.guessed or clock() > self.started + 1)
        ):
            checkpoint()
            self.guessed |= bool(next(self.heuristic))
        self.guessing += clock() - start

    def exhaust(self) -> int:
        """Search everything under the goal's cutoff. Returns the number of steps."""
        first = self.explorers[0]
        before = self.counters["steps"]
        first.load(first.root())
        if self.executor is None:
            next(first.run(self.deadline), None)
        nodes = deque(first.unload())
        while 0 < len(nodes) < _SUBPROBLEMS:
            checkpoint()
            if passed(self.deadline):
                raise Stopped
            self.guess()
            first.load(nodes.popleft())
            first.advance(1)
            nodes += first.unload()
        nodes = deque(sorted(nodes, key=lambda node: node.bound))
        if self.executor is not None:
            self._farm_out(list(nodes))
        elif nodes:
            side_by_side(lambda explorer: self._drain(explorer, nodes), self.explorers)
        return self.counters["steps"] - before

    def _drain(self, explorer: Explorer, nodes: deque[Node]) -> None:
        try:
            while True:
                try:
                    explorer.load(nodes.popleft())
                except IndexError:
                    return
                for _ in explorer.run(self.deadline):
                    if explorer is self.explorers[0]:
                        self.guess()
                        self.tick()
        except BaseException:
            self.goal.stopped = True
            raise

    def _farm_out(self, nodes: list[Node]) -> None:
        # Wall-clock time is the only kind that other machines share.
        shared = self.goal, time.time() + self.deadline - clock()
        complete = True
        for best, steps, finished in spread(_solve, shared, nodes, self.executor):
            self.goal.offer(best)
            self.explorers[0].steps += steps
            complete &= finished
            self.tick()
        if not complete:
            raise Stopped


def _solve(goal: Goal, end: float, node: Node) -> tuple[Choice, int, bool]:
    explorer = Explorer(goal)
    explorer.load(node)
    with suppress(Stopped):
        deque(explorer.run(deadline_after(max(0.0, end - time.time()))), maxlen=0)
    return goal.best, explorer.steps, not explorer.height

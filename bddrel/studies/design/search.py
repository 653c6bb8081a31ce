"""Drives the compiled search: rounds of rising cutoffs, threads or an executor, and the clock."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress

from bddrel.studies.batches import spread
from bddrel.studies.design.branching import descend
from bddrel.studies.design.cut_program import unfinished
from bddrel.studies.design.explorer import Explorer, Node, Pool
from bddrel.studies.design.feasibility import attached_design
from bddrel.studies.design.goal import Goal
from bddrel.studies.design.heuristic import improve
from bddrel.studies.design.problem import Choice
from bddrel.support.kernels.jit import expecting
from bddrel.support.limits import Stopped, checkpoint, clock, deadline_after, passed
from bddrel.support.threads import side_by_side, thread_count

_SUBPROBLEMS = 128  # Subproblems for an executor. More balance the load better, but share a new best design later.
_EARLY_SHARE = 0.15  # The heuristic's extra share of the first seconds, while it still finds better designs.
_LATE_SHARE = 0.05  # The heuristic's share of all the time, which is taken from the proof.
_EARLY = 2.0  # How many seconds count as the first.
_EASY = 12  # With no more nodes than this, the other bounds end the search before the linear program pays.
_BEYOND_PROOF = 40  # With more nodes, the time goes to good designs rather than to the bound.
_LARGE_SHARE = 0.85  # The heuristic's share where proof is out of reach.
_COLD_SHARE = 0.7  # The heuristic's share while the search is being compiled. The rest goes to a bound.
_UNCOMPILED_LINKS = 50  # With more candidates, one bound takes seconds as plain Python.
_HARD = 5e6  # Steps times the square of the nodes, after which a round gets the linear program.
_MOST_LINEAR = 150  # The most nodes for the linear program, which is dense.
_MOST_TURNS = 100  # Turns of the root's linear program, before branching starts anyway.


class Search:
    def __init__(self, goal: Goal, deadline: float, executor: Executor | None, tick: Callable[[], None]) -> None:
        self.goal, self.deadline, self.executor, self.tick = goal, deadline, executor, tick
        self.explorers = [Explorer(goal) for _ in range(thread_count())]
        self.heuristic, self.started, self.guessing = improve(goal), clock(), 0.0
        self.guessed = False
        self.floor = 0  # No design that meets the goal costs less.
        problem = goal.problem
        self.may_be_linear = problem.spanning and problem.graph.nodes <= _MOST_LINEAR
        # With few links to choose from, the other bounds usually end the search sooner.
        goal.linear = self.may_be_linear and 2 * _EASY < 2 * problem.graph.nodes < len(problem.links)
        self.cold = len(problem.links) > _UNCOMPILED_LINKS and not descend.ready

    @property
    def counters(self) -> dict[str, int]:
        return {"steps": sum(explorer.steps for explorer in self.explorers)}

    def cheapest(self) -> None:
        """Try cutoffs from below. A low cutoff prunes hard, and each cutoff that fails is a proved bound."""
        goal, problem = self.goal, self.goal.problem
        goal.cutoff = problem.cost(goal.best) - 1
        if problem.spanning and (problem.graph.nodes > _BEYOND_PROOF or self.cold):
            choice, mass = attached_design(problem, goal.demands.risk)
            if mass:
                goal.offer(choice, mass)
        self.raise_floor()
        stride, previous = max(1.0, self.floor / 50), 1
        while self.floor < (cost := problem.cost(goal.best)):
            goal.linear |= self.may_be_linear and previous * problem.graph.nodes**2 > _HARD
            self.tick()
            goal.cutoff = cost - 1 if self.floor + 1.5 * stride >= cost else self.floor + int(stride) - 1
            steps = self.exhaust()
            self.floor = min(int(goal.cutoff) + 1, problem.cost(goal.best))
            # Aim for rounds that grow about fourfold, so that all before the last cost little.
            stride *= min(2.0, math.log(4) / math.log(max(steps / previous, 1.1))) if steps > 200 else 1.5
            stride, previous = max(1.0, stride), steps

    def most_reliable(self) -> None:
        self.guess()
        self.goal.linear = self.may_be_linear and self.goal.problem.graph.nodes > _EASY
        self.exhaust()

    def raise_floor(self) -> None:
        """Bound the whole problem. A large linear program takes several turns."""
        goal, first = self.goal, self.explorers[0]
        for _ in range(_MOST_TURNS):
            self.guess()
            if passed(self.deadline):
                raise Stopped
            goal.cutoff = goal.problem.cost(goal.best) - 1
            first.load(first.root())
            first.advance(1)
            bound = min((node.bound for node in first.unload()), default=1e300)
            self.floor = min(goal.problem.cost(goal.best), max(self.floor, math.ceil(bound * (1 - 1e-9) - 1e-6)))
            self.tick()
            if not (first.height and unfinished(first.linear.cuts)):
                break

    def guess(self) -> None:
        """Give the heuristic its share of the time, and up to a second for its first design."""
        if self.cold:
            self._guess_while_compiling()
        start = clock()
        elapsed, large = start - self.started, self.goal.problem.graph.nodes > _BEYOND_PROOF
        share = _LARGE_SHARE * elapsed if large else _LATE_SHARE * elapsed + _EARLY_SHARE * min(elapsed, _EARLY)
        allowed = 0.02 + share - self.guessing
        while not (passed(self.deadline) or self.goal.perfect) and (
            clock() - start < allowed or not (self.guessed or clock() > self.started + 1)
        ):
            checkpoint()
            self.guessed |= bool(next(self.heuristic))
        self.guessing += clock() - start

    def _guess_while_compiling(self) -> None:
        """Run the heuristic until the search is compiled, since an uncompiled search would waste that time."""
        self.cold, end = False, clock() + _COLD_SHARE * (self.deadline - clock())
        with expecting():
            self.explorers[0].advance(0)
        while not (descend.ready or self.goal.perfect or passed(end if self.guessed else self.deadline)):
            checkpoint()
            self.guessed |= bool(next(self.heuristic))
            self.tick()
        self.started = clock()

    def exhaust(self) -> int:
        """Search everything under the goal's cutoff. Returns the number of steps."""
        first = self.explorers[0]
        before = self.counters["steps"]
        first.load(first.root())
        if self.executor is not None:
            self._farm_out(self._split(first))
        else:
            next(first.run(self.deadline), None)
            if first.height:
                pool = Pool()
                side_by_side(lambda explorer: self._drain(explorer, pool), self.explorers)
        return self.counters["steps"] - before

    def _drain(self, explorer: Explorer, pool: Pool) -> None:
        try:
            while True:
                working = explorer.height > 0
                for _ in explorer.run(self.deadline):
                    if pool.waiting and explorer.height > 1:
                        pool.give(explorer.spare())
                    if explorer is self.explorers[0]:
                        self.guess()
                        self.tick()
                if (node := pool.take(working)) is None:
                    return
                explorer.load(node)
        except BaseException:
            pool.close()
            raise

    def _split(self, explorer: Explorer) -> list[Node]:
        nodes = deque(explorer.unload())
        while 0 < len(nodes) < _SUBPROBLEMS:
            checkpoint()
            if passed(self.deadline):
                raise Stopped
            self.guess()
            explorer.load(nodes.popleft())
            explorer.advance(1)
            nodes += explorer.unload()
        return sorted(nodes, key=lambda node: node.bound)

    def _farm_out(self, nodes: list[Node]) -> None:
        # Wall-clock time is the only kind that other machines share.
        shared = self.goal, time.time() + self.deadline - clock()
        complete = True
        for best, steps, finished in spread(_solve, shared, nodes, self.executor):
            self.goal.offer(best)
            self.explorers[0].steps += steps
            complete &= finished
            self.tick()
            if self.goal.perfect:
                raise Stopped
        if not complete:
            raise Stopped


def _solve(goal: Goal, end: float, node: Node) -> tuple[Choice, int, bool]:
    explorer = Explorer(goal)
    explorer.load(node)
    with suppress(Stopped):
        deque(explorer.run(deadline_after(max(0.0, end - time.time()))), maxlen=0)
    return goal.best, explorer.steps, not explorer.height

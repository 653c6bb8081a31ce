"""The algorithm of Jan, Hwang and Cheng (1993), with this library's engine for each reliability."""

import heapq
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from bddrel.studies.design.goal import Goal
from bddrel.studies.design.problem import Problem
from bddrel.support.errors import InputError
from bddrel.support.limits import Stopped, checkpoint, passed


def degree_bound(degrees: Sequence[int], q: float) -> float:
    """H(d), an upper bound on the reliability of any simple graph with these degrees (Lemma 2)."""
    ordered, failure = sorted(degrees), 0.0
    for i, degree in enumerate(ordered):
        term = q**degree
        for k, other in enumerate(ordered[:i]):
            term *= 1 - q ** (other - (k < degree))
        failure += term
    return 1 - failure


def best_reliability(nodes: int, links: int, q: float) -> float:
    """An upper bound on r(links): Lemma 1 up to n + 1 links, and Lemma 4 beyond."""
    p, extra = 1 - q, links - nodes + 1
    if extra <= 2:
        return sum([1, links, links**2 / 3][k] * p ** (links - k) * q**k for k in range(extra + 1))
    low, higher = divmod(2 * links, nodes)
    return degree_bound([low] * (nodes - higher) + [low + 1] * higher, q)


def check_assumptions(problem: Problem) -> None:
    system = problem.system
    broken = {
        "a demand": problem.demand is not None,
        "terminals other than all nodes": len(problem.terminals) < len(system.nodes),
        "directed links": problem.keeps_direction,
        "failing nodes or risk groups": len(system.components) > len(system.ends),
        "links that are built already": bool(problem.built),
        "parallel links or self-loops": len({frozenset(pair) for pair in system.ends if pair[0] != pair[1]})
        < len(system.ends),
        "links that differ in p": len({link.chances for link in system.components}) > 1,
        "multistate links": any(link.multistate for link in system.components),
    }
    if violated := [what for what, present in broken.items() if present]:
        raise InputError(f'method "jan" cannot handle {violated[0]}; use the default method')


class JanSearch:
    def __init__(self, goal: Goal, deadline: float, tick: Callable[[], None]) -> None:
        self.goal, self.deadline, self.tick, problem = goal, deadline, tick, goal.problem
        self.order = sorted(range(len(problem.links)), key=problem.costs.__getitem__)
        self.ends = problem.graph.ends[self.order].tolist()
        self.sums = list(accumulate((problem.costs[i] for i in self.order), initial=0))
        self.nodes, self.q = problem.graph.nodes, float(problem.graph.chances[0, 0])
        self.target = float(goal.target) - 1e-12
        self.counters, self.floor = Counter(leaves=0, evaluations=0), 0

    def cheapest(self) -> None:
        """Algorithm 1: solve for each number of links from a* on, while that many can still be cheaper."""
        counts = range(self.nodes - 1, len(self.order) + 1)
        first = next((k for k in counts if best_reliability(self.nodes, k, self.q) >= self.target), counts[-1])
        self.counters["fewest_links"] = first
        for count in range(first, counts[-1] + 1):
            self.floor = min(self.sums[count], self.goal.problem.cost(self.goal.best))
            if self.sums[count] >= self.goal.problem.cost(self.goal.best):
                break
            self._solve(count)
        self.floor = self.goal.problem.cost(self.goal.best)

    def _solve(self, count: int) -> None:
        """Algorithm 2: least-cost search of the combinations. A node makes its first child and its next brother."""
        upper, live = self.goal.problem.cost(self.goal.best), [(self.sums[count], tuple[int, ...]())]
        while live and live[0][0] < upper:
            checkpoint()
            if passed(self.deadline):
                raise Stopped
            bound, node = heapq.heappop(live)
            last = node[-1] if node else -1
            made = [(bound, (*node, last + 1))] if len(node) < count else []
            if node and (end := last + 1 + count - len(node)) < len(self.order):
                # The brother's cheapest completion is the same run of links, moved up by one.
                step = self.sums[end + 1] - self.sums[end] - (self.sums[last + 1] - self.sums[last])
                made.append((bound + step, (*node[:-1], last + 1)))
            for cost, child in made:
                if cost < upper and len(child) == count and self._feasible(child):
                    upper = cost
                    self.tick()
                if cost < upper:
                    heapq.heappush(live, (cost, child))

    def _feasible(self, leaf: tuple[int, ...]) -> bool:
        self.counters["leaves"] += 1
        degrees, parts = [0] * self.nodes, list(range(self.nodes))
        for rank in leaf:
            u, v = self.ends[rank]
            degrees[u], degrees[v] = degrees[u] + 1, degrees[v] + 1
            if (a := parts[u]) != (b := parts[v]):
                parts = [a if part == b else part for part in parts]
        if len(set(parts)) > 1 or degree_bound(degrees, self.q) < self.target:
            return False
        self.counters["evaluations"] += 1
        choice = np.zeros(len(self.order), bool)
        choice[[self.order[rank] for rank in leaf]] = True
        return self.goal.offer(choice)

"""Good designs fast: add the links that buy the most, drop those that are not needed, then shake and repeat."""

import math
import random
from collections.abc import Iterator

import numpy as np

from bddrel.graph.shortest import passages_of, shorten
from bddrel.questions.target import compare
from bddrel.studies.design.annealing import anneal
from bddrel.studies.design.branching import judge
from bddrel.studies.design.goal import Goal
from bddrel.studies.design.problem import Choice, Problem, risk_of

_SHORTLIST = 12  # Links that are evaluated for each link added. More choose better, but leave fewer rounds.
_FEW = 24  # With so few candidates, or under two a node, the search ends before annealing has paid.


def improve(goal: Goal) -> Iterator[bool | None]:
    """Offer designs to the goal for ever, yielding between evaluations so that the caller can stop; True after each."""
    problem, greedy = goal.problem, _greedy(goal)
    if problem.spanning and np.count_nonzero(~problem.free) > np.clip(2 * problem.graph.nodes, _FEW, 3 * _FEW):
        return anneal(goal, meanwhile=greedy)
    return greedy


def _greedy(goal: Goal) -> Iterator[bool | None]:
    problem, rng = goal.problem, random.Random(0)
    choice = problem.free.copy()
    while True:
        # Uncompiled, each evaluation is dear, and many quick rounds beat a few careful rounds.
        shortlist = _SHORTLIST if judge.ready else 1 if goal.mass is None or not choice.any() else 3
        noise = np.array([rng.uniform(1, 1.6) for _ in problem.links])
        banned = np.zeros_like(choice)
        if choice.any():
            # Clear the links around a node or two, and forbid one of them, so that the repair finds another way.
            hit = np.isin(problem.graph.ends, rng.sample(range(problem.graph.nodes), 2)).any(axis=1)
            if len(cleared := np.flatnonzero(choice & hit & ~problem.free)):
                choice[cleared], banned[rng.choice(list(cleared))] = False, True
        yield from _grow(goal, choice, banned, problem.graph.costs * noise, shortlist)
        yield from _trim(goal, choice, problem.graph.costs * noise)
        goal.offer(choice, problem.bounded(choice))
        yield True
        if rng.random() < 0.2 or (not goal.climbing and problem.cost(choice) > 1.05 * problem.cost(goal.best)):
            choice = goal.best.copy() if not goal.best.all() else problem.free.copy()


def _grow(goal: Goal, choice: Choice, banned: Choice, costs: np.ndarray, shortlist: int) -> Iterator[None]:
    problem = goal.problem
    _join_terminals(problem, choice, np.where(banned, 1e6 * (1 + costs.max()), costs))
    while not choice.all() and (
        problem.cost(choice) < goal.cutoff if goal.climbing else compare(problem.bounded(choice), goal.relative) <= 0
    ):
        options = np.flatnonzero(~choice)
        degrees = np.bincount(problem.graph.ends[choice].ravel(), minlength=problem.graph.nodes)
        promise = (0.2 ** np.maximum(degrees, 1))[problem.graph.ends[options]].sum(axis=1) / costs[options]
        options = options[np.argsort(-promise * ~banned[options])[:shortlist]]
        best, risk = (-math.inf, options[0]), _risk(problem, choice) if shortlist > 1 else 0.0
        for link in options if shortlist > 1 else ():
            yield
            choice[link] = True
            best = max(best, ((risk - _risk(problem, choice)) / costs[link] + 1e-30 / costs[link], link))
            choice[link] = False
        choice[best[1]] = True


def _trim(goal: Goal, choice: Choice, costs: np.ndarray) -> Iterator[None]:
    problem = goal.problem
    for link in np.argsort(-costs):
        if choice[link] and not problem.free[link] and not goal.climbing:
            yield
            choice[link] = False
            choice[link] = compare(problem.bounded(choice), goal.relative) <= 0
    while goal.climbing and problem.cost(choice) > goal.cutoff:
        risk, losses = _risk(problem, choice), []
        for link in np.flatnonzero(choice & ~problem.free):
            yield
            choice[link] = False
            losses.append(((_risk(problem, choice) - risk) / costs[link], link))
            choice[link] = True
        choice[min(losses)[1]] = False


def _risk(problem: Problem, choice: Choice) -> float:
    return risk_of(problem.bounded(choice))


def _join_terminals(problem: Problem, choice: Choice, costs: np.ndarray) -> None:
    """Add cheapest paths from the first terminal until it reaches the others."""
    graph = problem.graph
    arcs = [(u, v, link) for link, (u, v) in enumerate(graph.ends.tolist())]
    arcs += [(v, u, link) for u, v, link in arcs if not graph.directed]
    tails, _, links = passages = passages_of(arcs)
    reached = np.arange(graph.nodes) == 0
    while not reached[graph.terminals].all():
        distance = np.where(reached, 0.0, math.inf)
        lengths = np.where(choice, 0.0, costs).reshape(-1, 1)
        arrival = shorten(passages, lengths, np.ones(len(links), bool), distance.reshape(-1, 1))
        reached = distance == 0
        waiting = graph.terminals[~reached[graph.terminals]]
        v = waiting[np.argmin(distance[waiting])] if len(waiting) else 0
        while not reached[v]:
            reached[v], choice[links[arrival[v]]] = True, True
            v = tails[arrival[v]]

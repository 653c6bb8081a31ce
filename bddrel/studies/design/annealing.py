"""Simulated annealing of a design that must join all nodes, guided by `cut_risk`. The goal checks what it finds."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bddrel.solvers.connectivity.small_graph import UNKNOWN
from bddrel.studies.design.arrays import Graph
from bddrel.studies.design.branching import SMALL_GRAPH, Oracle, judge
from bddrel.studies.design.cut_risk import Sketch, new_sketch, small_cut_risk
from bddrel.studies.design.goal import Goal
from bddrel.studies.design.groups import cheapest_tree, crossings, distinct, thin_groups
from bddrel.studies.design.problem import risk_of
from bddrel.support.kernels.hashing import HALF, MIX
from bddrel.support.kernels.jit import borrowing, expecting, inlined, kernel, kernel_of

_NEAR = 12  # The number of each node's cheapest links, among which most moves choose.
_STAGES = 16  # Temperatures in one run.
_MOVES = 2000  # Moves in one kernel call, after which the clock and the penalty are looked at.
_HOT = 0.25  # The rise in cost that is often accepted at the start, as a share of a link's cost.
_COLD = 0.03  # The rise in cost that is often accepted at the end.
_DOUBT = 1.05  # A design whose estimated risk is within this factor of the target is evaluated.
_QUICK_STATES = 1500  # The most states in the sweep that evaluates a design, since annealing meets many designs.
_ADD, _DROP, _SWING, _TRADE, _CROSS, _SPLICE = range(6)


class _Walk(NamedTuple):
    choice: np.ndarray
    best: np.ndarray
    near: np.ndarray  # Each node's cheapest links.
    between: np.ndarray  # The cheapest link of each pair of nodes, or -1.
    crossed: np.ndarray  # [link, listed cut]
    random: np.ndarray


class _Aim(NamedTuple):
    """The energy is ``by_cost`` a unit above ``budget``, and ``by_risk`` a unit of log risk above ``limit``."""

    climbing: bool
    by_cost: float
    budget: float
    by_risk: float
    limit: float
    ratio: float  # The ratio of the true risk to the estimate.
    record: float  # The cost to beat, or when climbing the risk.
    exact: bool  # Whether the oracle can judge a design.


def anneal(goal: Goal, meanwhile: Iterator[bool | None]) -> Iterator[bool | None]:
    """Offer designs to the goal, as `heuristic.improve` does. ``meanwhile`` runs until the kernel is compiled."""
    problem, graph = goal.problem, goal.problem.graph
    (tree, groups), sketch, oracle = cheapest_tree(graph), new_sketch(graph), problem.oracle
    order, between = np.argsort(graph.costs, kind="stable"), np.full((graph.nodes, graph.nodes), -1)
    between[tuple(graph.ends[order[::-1]].T)] = between[tuple(graph.ends[order[::-1]].T[::-1])] = order[::-1]
    near = np.array([np.resize(order[(graph.ends[order] == v).any(axis=1)], 4 * _NEAR) for v in range(graph.nodes)])
    choice, random, ratio, penalty, length = tree | problem.free, np.ones(1, np.uint64), 1.0, 1.0, 6.0 * graph.nodes
    while True:
        crossed = crossings(graph, np.vstack([np.eye(graph.nodes, dtype=bool), groups])).T.copy()
        walk, limit = _Walk(choice, np.zeros_like(choice), near, between, crossed, random), goal.demands.risk
        record = limit if goal.climbing else float(problem.cost(goal.best))
        for heat in np.geomspace(_HOT, _COLD, _STAGES):
            for _ in range(math.ceil(length / _MOVES)):
                paid = graph.costs[choice & ~problem.free]
                spent = max(paid.sum(), graph.costs[~problem.free].min(initial=math.inf) if not len(paid) else 0)
                weights = (
                    (2 * penalty, float(goal.cutoff), spent / 8, 1e-300)
                    if goal.climbing
                    else (1.0, 0.0, penalty * spent / 4, limit)
                )
                aim = _Aim(goal.climbing, *weights, ratio, record, oracle.kind == SMALL_GRAPH and oracle.exact)
                if not _walk.ready:
                    with expecting():
                        _walk(graph, walk, sketch, problem.oracle, aim, 1.0, 1)
                    while not _walk.ready:
                        yield next(meanwhile)
                record, sound = _walk(
                    graph, walk, sketch, problem.oracle, aim, heat * spent / max(1, len(paid)), int(min(length, _MOVES))
                )
                penalty = min(1e3, max(1e-2, penalty * (1.3 if not sound else 1.1 if sound < 0.3 else 0.9)))
                yield None
        if walk.best.any():
            mass = problem.bounded(walk.best)
            if not goal.offer(walk.best, mass) or goal.climbing:
                groups = distinct(np.vstack([thin_groups(graph, walk.best)[:4], groups]))[: 2 * graph.nodes]
            members = np.flatnonzero(walk.best)
            guess = small_cut_risk(graph, members, sketch, math.inf) + _listed_risk(*_listed(graph, crossed, members))
            ratio = min(4.0, max(0.5, risk_of(mass) / (guess + 1e-300)))
            yield True
        else:
            ratio = max(0.5, ratio * 0.995)
        length = min(1.3 * length, 30.0 * graph.nodes**2)


@kernel
def _listed(graph: Graph, crossed: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each listed cut's number of links, and the chance that all are down."""
    counts, downs = np.zeros(crossed.shape[1], np.int64), np.ones(crossed.shape[1])
    for link in members:
        _recount(crossed[link], graph.chances[link, 0], 1, counts, downs)
    return counts, downs


@inlined
def _recount(crossed: np.ndarray, down: float, sign: int, counts: np.ndarray, downs: np.ndarray) -> None:
    factor = max(down, 1e-12) if sign > 0 else 1 / max(down, 1e-12)
    for cut in range(len(counts)):
        counts[cut] += sign * int(crossed[cut])
        downs[cut] = max(downs[cut] * (factor if crossed[cut] else 1.0), 1e-280)


@kernel
def _listed_risk(counts: np.ndarray, downs: np.ndarray) -> float:
    risk = 0.0
    for cut in range(len(counts)):
        risk += downs[cut] if counts[cut] > 3 else 0.0
    return risk


@inlined
def _draw(random: np.ndarray, count: int) -> int:
    random[0] = random[0] * MIX + np.uint64(1)
    return int(np.int64(((random[0] ^ (random[0] >> HALF)) * MIX) >> HALF) * count >> 32)


@kernel
def _partner(ends: np.ndarray, members: np.ndarray, node: int, start: int, shunned: int) -> tuple[int, int]:
    """A link of the design at this node, and its other end."""
    for step in range(len(members)):
        link = members[start + step - len(members)]
        if link != shunned and (ends[link, 0] == node) | (ends[link, 1] == node):
            return link, ends[link, 0] + ends[link, 1] - node
    return -1, node


@borrowing
@kernel
def _propose(graph: Graph, walk: _Walk, members: np.ndarray, move: np.ndarray) -> bool:
    """Draw a move: three links to add, then three to drop, with -2 for none. Returns whether the move is valid."""
    ends, between, random = graph.ends, walk.between, walk.random
    kind, a, start = _draw(random, 6), _draw(random, graph.nodes), _draw(random, len(members))
    new = walk.near[a, _draw(random, 1 + _draw(random, _NEAR if _draw(random, 4) else 4 * _NEAR))]
    c = ends[new, 0] + ends[new, 1] - a
    (old, b), (other, d) = _partner(ends, members, a, start, -1), _partner(ends, members, c, start, -1)
    move[:] = -2
    if kind != _DROP:
        move[0] = new
    if kind != _ADD:
        move[3] = members[start] if kind == _TRADE else old
    if kind >= _CROSS:
        move[1], move[4] = between[b, d], other
    if kind == _SPLICE:  # Node a leaves its place in a chain, and goes between c and d.
        move[5], e = _partner(ends, members, a, start, old)
        move[1], move[2] = between[a, d], between[b, e]
    for place in range(6):
        link = move[place]
        if link == -1 or (link >= 0 and (walk.choice[link] != (place >= 3) or not graph.costs[link])):
            return False
        for earlier in range(place if link >= 0 else 0):
            if move[earlier] == link:
                return False
    return True


@inlined
def _apply(
    graph: Graph, walk: _Walk, move: np.ndarray, members: np.ndarray, size: int, counts: np.ndarray, downs: np.ndarray
) -> int:
    """Toggle the move's links, and return the design's new size. Applying a move twice undoes it."""
    for link in move:
        if link >= 0:
            walk.choice[link] = not walk.choice[link]
            sign, place = 1 if walk.choice[link] else -1, 0
            _recount(walk.crossed[link], graph.chances[link, 0], sign, counts, downs)
            members[size] = link
            while sign < 0 and members[place] != link:
                place += 1
            if sign < 0:
                members[place] = members[size - 1]
            size += sign
    return size


@kernel_of(lambda graph, walk, sketch, oracle, aim, heat, moves: 100 * moves * graph.nodes)
def _walk(
    graph: Graph, walk: _Walk, sketch: Sketch, oracle: Oracle, aim: _Aim, heat: float, moves: int
) -> tuple[float, float]:
    """Anneal for some moves. Returns the record, and the share of the moves in which the design met its constraint."""
    members, size, cost, move = np.empty(len(walk.choice) + 1, np.int64), 0, 0.0, np.empty(6, np.int64)
    for link in range(len(walk.choice)):
        members[size], size, cost = link, size + int(walk.choice[link]), cost + graph.costs[link] * walk.choice[link]
    (counts, downs), record, sound = _listed(graph, walk.crossed, members[:size]), aim.record, 0
    risk = aim.ratio * (small_cut_risk(graph, members[:size], sketch, math.inf) + _listed_risk(counts, downs))
    for _ in range(moves):
        sound += int(cost <= aim.budget if aim.climbing else risk <= aim.limit)
        if not _propose(graph, walk, members[:size], move):
            continue
        price = cost
        for place in range(6):
            price += 0.0 if move[place] < 0 else graph.costs[move[place]] * (1 if place < 3 else -1)
        spare = aim.by_cost * (max(cost, aim.budget) - max(price, aim.budget))
        spare -= heat * math.log((1 + _draw(walk.random, 1 << 20)) / (1 << 20))
        most = max(risk, aim.limit) * math.exp(min(spare / aim.by_risk, 50.0))
        if most < aim.limit:
            continue
        size = _apply(graph, walk, move, members, size, counts, downs)
        trial = _listed_risk(counts, downs) * aim.ratio
        if trial <= most:
            trial += aim.ratio * small_cut_risk(graph, members[:size], sketch, (most - trial) / aim.ratio)
        if trial > most:
            size = _apply(graph, walk, move, members, size, counts, downs)
            continue
        cost, risk, bar = price, trial, record if aim.climbing else aim.limit
        if (cost <= aim.budget if aim.climbing else cost < record) and trial <= _DOUBT * bar:
            if aim.exact and size < 2 * graph.nodes + 10 < 90:
                oracle.present[:] = walk.choice
                true, false = judge(graph, oracle, _QUICK_STATES, False)
                trial = trial if true == UNKNOWN else -math.log1p(-false) if false < 0.5 else -math.log(true + 1e-300)
            if trial < bar:
                walk.best[:], record = walk.choice, trial if aim.climbing else cost
    return record, sound / moves

"""A lower bound on cost from what each node needs, by Lagrangian relaxation in the manner of Held and Karp.

Undirected reliability equals that of reaching every terminal from a root when each link is two independent arcs.
Each other terminal then needs a working arc of its own, so with W the summed -log(q) of a node's links,

    sum of phi(W) over terminals other than the root <= -log(target),   phi(W) = -log(1 - exp(-W)).

Pricing W at each node leaves a cheapest spanning set with enough links, which is found greedily.
"""

import math
from typing import NamedTuple

import numpy as np

from bddrel.studies.design.arrays import FREE, IN, OUT, Demands, Graph
from bddrel.support.kernels.jit import borrowing, kernel

_OPTIONS = 12  # Further links that are told apart at a node. More tighten the bound only for extreme targets.
# The columns of an option: the least and the most W, and phi of each.
_WEAK, _STRONG, _WEAK_PHI, _STRONG_PHI = range(4)


class Work(NamedTuple):
    free: np.ndarray  # The undecided links, by rising reduced cost.
    reduced: np.ndarray
    chosen: np.ndarray  # The relaxed design.
    groups: np.ndarray  # Each node's part under the links that are in.
    joined: np.ndarray  # A working copy of ``groups``.
    counts: np.ndarray  # Each node's undecided links.
    options: np.ndarray  # [node, links added, column]
    have: np.ndarray  # Each node's W from the links that are in.
    slope: np.ndarray
    direction: np.ndarray
    best_prices: np.ndarray


class Survey(NamedTuple):
    cost: float  # The cost of the links that are in.
    built: int
    undecided: int


def new_work(nodes: int, links: int) -> Work:
    by_link = np.empty(links, np.int64), np.empty(links), np.zeros(links, np.int8)
    options = np.empty((nodes, _OPTIONS + 1, 4))
    return Work._make([*by_link, *np.empty((3, nodes), np.int64), options, *np.empty((4, nodes + 1))])


@kernel
def _phi(strength: float) -> float:
    return -np.log1p(-np.exp(-strength)) if strength > 0 else math.inf


@kernel
def root_of(groups: np.ndarray, v: int) -> int:
    while groups[v] != v:
        groups[v] = groups[groups[v]]
        v = groups[v]
    return v


@borrowing
@kernel
def survey(graph: Graph, demands: Demands, status: np.ndarray, work: Work) -> Survey:
    """Tabulate what each node has and can get."""
    ends, strengths, options, counts, have = graph.ends, demands.strengths, work.options, work.counts, work.have
    groups, free = work.groups, work.free
    for v in range(graph.nodes):
        groups[v], counts[v], have[v] = v, 0, 0.0
    cost, built, undecided = 0.0, 0, 0
    for link in range(len(status)):
        if status[link] == IN:
            cost, built = cost + graph.costs[link], built + 1
            groups[root_of(groups, ends[link, 0])] = root_of(groups, ends[link, 1])
        elif status[link] == FREE:
            free[undecided], undecided = link, undecided + 1
        for side in range(graph.directed, 2 if status[link] != OUT else 0):
            v = ends[link, side]
            if status[link] == IN:
                have[v] += strengths[link]
                continue
            # Keep the weakest few and the strongest few.
            counts[v] += 1
            weak = strong = strengths[link]
            for k in range(1, min(counts[v], _OPTIONS + 1)):
                options[v, k, _WEAK], weak = min(options[v, k, _WEAK], weak), max(options[v, k, _WEAK], weak)
                options[v, k, _STRONG], strong = (
                    max(options[v, k, _STRONG], strong),
                    min(options[v, k, _STRONG], strong),
                )
            if counts[v] <= _OPTIONS:
                options[v, counts[v], _WEAK], options[v, counts[v], _STRONG] = weak, strong
    for v in graph.terminals:
        options[v, 0, _WEAK] = options[v, 0, _STRONG] = have[v]
        for k in range(min(counts[v], _OPTIONS) + 1):
            if k:
                options[v, k, _WEAK] += options[v, k - 1, _WEAK]
                options[v, k, _STRONG] += options[v, k - 1, _STRONG]
            if k == _OPTIONS or options[v, k, _WEAK] > demands.plenty:
                # The last option stands for that many links or more.
                options[v, k, _STRONG], options[v, k, _WEAK_PHI], options[v, k, _STRONG_PHI] = (
                    math.inf,
                    _phi(options[v, k, _WEAK]),
                    0.0,
                )
                break
            options[v, k, _STRONG_PHI] = _phi(options[v, k, _STRONG])
            options[v, k, _WEAK_PHI] = (
                options[v, k, _STRONG_PHI]
                if options[v, k, _WEAK] == options[v, k, _STRONG]
                else _phi(options[v, k, _WEAK])
            )
    return Survey(cost, built, undecided)


@kernel
def _respond(options: np.ndarray, v: int, count: int, price: float, penalty: float, most: float) -> tuple[float, float]:
    """The attainable W, with phi(W) <= most, that minimises price * W + penalty * phi(W); and that phi."""
    best, strength, risk = math.inf, 0.0, math.inf
    for k in range(count + 1):
        low, high, worst, least = (
            options[v, k, _WEAK],
            options[v, k, _STRONG],
            options[v, k, _WEAK_PHI],
            options[v, k, _STRONG_PHI],
        )
        if least <= most:
            # The objective is convex, with its lowest point where phi = log(1 + price / penalty).
            trial_strength, phi = low, worst
            if low < high:
                ideal = min(math.log1p((price + 1e-30) / (penalty + 1e-300)), most)
                if ideal < worst:
                    trial_strength, phi = (high, least) if ideal <= least else (-np.log(-np.expm1(-ideal)), ideal)
            value = price * trial_strength + penalty * phi
            if value < best:
                best, strength, risk = value, trial_strength, phi
            elif value > best:
                break
        if high == math.inf:
            break
    return strength, risk


@borrowing
@kernel
def _greedy(graph: Graph, fewest: int, work: Work, undecided: int, built: int) -> tuple[float, float]:
    """Choose the cheapest spanning set. Returns its reduced cost, and that of its dearest filler link."""
    ends, free, reduced, chosen, groups = graph.ends, work.free, work.reduced, work.chosen, work.joined
    gap = 1 + undecided // 40 * (undecided > 400)  # Shell's sort. Short lists stay nearly sorted from round to round.
    while gap:
        for k in range(gap, undecided):
            link = free[k]
            while k >= gap and reduced[free[k - gap]] > reduced[link]:
                free[k], k = free[k - gap], k - gap
            free[k] = link
        gap = (gap + 1) // 3
    parts = 0
    for v in range(graph.nodes):
        groups[v] = work.groups[v]
        parts += fewest > 0 and groups[v] == v
    spare, total, filler = fewest - built - max(0, parts - 1), 0.0, 0.0
    for k in range(undecided):
        link = free[k]
        chosen[link] = 0
        if parts > 1:
            a, b = root_of(groups, ends[link, 0]), root_of(groups, ends[link, 1])
            if a != b:
                groups[a], parts, chosen[link] = b, parts - 1, 2
        if not chosen[link] and (spare > 0 or reduced[link] < 0):
            spare, chosen[link], filler = spare - 1, 1, max(filler, reduced[link])
        if chosen[link]:
            total += reduced[link]
    return math.inf if parts > 1 or spare > 0 else total, filler


@borrowing
@kernel
def ascend(
    graph: Graph,
    demands: Demands,
    status: np.ndarray,
    surveyed: Survey,
    risk: float,
    prices: np.ndarray,
    cutoff: float,
    rounds: int,
    work: Work,
) -> float:
    """Raise the bound by subgradient steps on ``prices`` (one a node, then the penalty), and shut out dear links.

    ``risk`` is what the terminals with undecided links may still add, or negative to count every terminal.
    """
    (cost, built, undecided), n = surveyed, graph.nodes
    ends, strengths, free, reduced, counts = graph.ends, demands.strengths, work.free, work.reduced, work.counts
    have, slope, direction, best_prices = work.have, work.slope, work.direction, work.best_prices
    everyone, counted, members = risk < 0, 0, graph.terminals[int(graph.directed) :]
    for v in members:
        counted += everyone or counts[v] > 0
    risk = demands.risk if everyone else risk
    if not graph.directed:
        # Any terminal may be the root, so the sum holds without its least term.
        risk = risk * counted / (counted - 1) if counted > 1 else demands.risk
    # The penalty moves on a scale where it weighs like one price.
    scale = demands.typical * math.sqrt(counted + 1.0) / (2 * risk + 1e-300) * 2
    best, step, filler, last = -math.inf, 1.0, 0.0, False
    for v in range(n + 1):
        direction[v] = 0.0
    for turn in range(rounds + 1):
        for k in range(undecided):
            link = free[k]
            tail = 0.0 if graph.directed else prices[ends[link, 0]]
            reduced[link] = graph.costs[link] - strengths[link] * (tail + prices[ends[link, 1]])
        value, filler = _greedy(graph, demands.fewest, work, undecided, built)
        penalty, total_risk = prices[n] * scale, 0.0
        for v in range(n):
            slope[v] = 0.0
        for v in members:
            strength, phi = _respond(work.options, v, counts[v], prices[v], penalty, demands.risk)
            if phi == math.inf:
                return math.inf
            slope[v] = strength - have[v]
            value += prices[v] * slope[v]
            total_risk += phi * (everyone or counts[v] > 0)
        value += cost + penalty * (total_risk - risk)
        if value > cutoff:
            return value
        if last:
            break
        if value > best:
            best = value
            for v in range(n + 1):
                best_prices[v] = prices[v]
        else:
            step *= 0.75 if rounds < 100 else 0.98
        for k in range(undecided):
            if work.chosen[free[k]]:
                for side in range(graph.directed, 2):
                    slope[ends[free[k], side]] -= strengths[free[k]]
        slope[n], norm = (total_risk - risk) * scale, 0.0
        for v in range(n + 1):
            direction[v] = 0.0 if prices[v] == 0 and slope[v] <= 0 else slope[v] + 0.4 * direction[v]
            norm += direction[v] ** 2
        last = turn == rounds - 1 or norm < 1e-12
        for v in range(n + 1):
            move = step * (cutoff * 1.02 - value) / (norm + 1e-12) * direction[v]
            prices[v] = best_prices[v] if last else max(0.0, prices[v] + move)
    _shut_out(graph, status, work, undecided, cutoff - value, filler)
    return value


@borrowing
@kernel
def _shut_out(graph: Graph, status: np.ndarray, work: Work, undecided: int, room: float, filler: float) -> None:
    """Rule out the links that cost too much. Adding a link saves at most the dearest link on its cycle, or filler."""
    ends, free, reduced, groups = graph.ends, work.free, work.reduced, work.joined
    for v in range(graph.nodes):
        groups[v] = work.groups[v]
    joined = 0
    for k in range(undecided):
        link = free[k]
        if not work.chosen[link] and reduced[link] - filler > room:
            while joined < k and reduced[free[joined]] < reduced[link] - room:
                if work.chosen[free[joined]] == 2:
                    groups[root_of(groups, ends[free[joined], 0])] = root_of(groups, ends[free[joined], 1])
                joined += 1
            if len(graph.terminals) < graph.nodes or root_of(groups, ends[link, 0]) == root_of(groups, ends[link, 1]):
                status[link] = OUT

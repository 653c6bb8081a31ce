"""Bounds on flow at any width, by splitting the state space into boxes (after Doulliez and Jamoulle, 1972).

In a box each variable has a range of states. If its best corner cannot carry the demand, all of it fails.
Otherwise a flow that does shows a smaller box that wholly works, and the rest splits into one box per variable.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.graph.blocks import Piece
from bddrel.graph.max_flow import Arcs, arc_lists, push_flow
from bddrel.support.jit import kernel, kernel_of
from bddrel.support.limits import checkpoint, reserve

_TRUE, _FALSE, _OPEN, _FLOWS = range(4)  # The totals.


class _Problem(NamedTuple):
    graph: Arcs
    table: np.ndarray  # Capacities by link and state.
    links_at_risk: np.ndarray  # A link for each pair of a link and a shared risk.
    shared_risks: np.ndarray
    chances: np.ndarray
    directed: bool
    demand: int


class _Stack(NamedTuple):
    """A row per box."""

    low: np.ndarray
    high: np.ndarray
    need: np.ndarray  # The corner that its flow needs.
    cursors: np.ndarray
    shares: np.ndarray


def box_mass(
    piece: Piece, capacities: Sequence[Sequence[int]], demand: int, directed: bool, weights: np.ndarray, effort: int
) -> Mass:
    """Leave ever less likely boxes open, until a round takes about ``4 * effort`` maximum flows."""
    shared_risks = list(dict.fromkeys(shared_risk for risks in piece.shared_risks for shared_risk in risks))
    variables = [*piece.links, *shared_risks]
    number = {shared_risk: len(piece.links) + i for i, shared_risk in enumerate(shared_risks)}
    pairs = np.array([(i, number[g]) for i, risks in enumerate(piece.shared_risks) for g in risks], np.int64).reshape(
        -1, 2
    )
    top = np.array([len(levels) - 1 for levels in capacities] + [1] * len(shared_risks))
    table = capacity_table(capacities)
    graph, chances = arc_lists(piece.ends, piece.size), weights[variables]
    links, causes = pairs.T.copy()
    problem = _Problem(graph, table, links, causes, chances, directed, demand)
    depth = 2 + min(int(top.sum()), 200)
    reserve(24 * depth * len(variables))

    best = Mass(0.0, 0.0, 1.0)
    least, flows = 0.01, 0
    while flows < 4 * effort and best.open > 0 and least > 1e-300:
        stack = _Stack._make([*np.zeros((3, depth, len(variables)), np.int64), np.full(depth, -1), np.ones(depth)])
        stack.high[0], totals, level = top, np.zeros(4), 0
        while level >= 0 and totals[_FLOWS] < 100 * effort:
            checkpoint()
            level = _split(problem, stack, level, least, totals, 1 + 2_000_000 // len(variables))
        if level >= 0:
            break
        flows = int(totals[_FLOWS])
        best = Mass._make([*totals[:_FLOWS].tolist(), 8.0 * (flows + depth * table.shape[1]) * len(variables)])
        least /= 8
    return best


def capacity_table(capacities: Sequence[Sequence[int]], kind: type = np.int64) -> np.ndarray:
    """A row per link, padded with its highest capacity."""
    arity = max(map(len, capacities))
    return np.array([[*levels, *[levels[-1]] * (arity - len(levels))] for levels in capacities], kind)


@kernel
def _chance(chances: np.ndarray, variable: int, low: int, high: int) -> float:
    total = 0.0
    for state in range(low, high + 1):
        total += chances[variable, state]
    return total


@kernel_of(lambda problem, *rest: rest[-1] * len(problem.table))
def _split(problem: _Problem, stack: _Stack, level: int, least: float, totals: np.ndarray, steps: int) -> int:
    """Go on depth first for some flows. Returns the depth, or -1."""
    graph, table, links_at_risk, shared_risks, chances, directed, demand = problem
    cursors, shares = stack.cursors, stack.shares
    capacities, spare = np.empty(len(table), np.int64), np.empty(2 * len(table), np.int64)
    while level >= 0 and steps > 0:
        low, high, need = stack.low[level], stack.high[level], stack.need[level]
        if cursors[level] < 0:
            steps -= 1
            totals[_FLOWS] += 1
            for link in range(len(table)):
                capacities[link] = table[link, high[link]]
            for k in range(len(shared_risks)):
                capacities[links_at_risk[k]] *= high[shared_risks[k]]
            if push_flow(graph, capacities, directed, demand, spare) < demand:
                totals[_FALSE] += shares[level]
                level -= 1
                continue
            need[:], cursors[level] = 0, 0
            for link in range(len(table)):
                while table[link, need[link]] < abs(capacities[link] - spare[2 * link]):
                    need[link] += 1
            for k in range(len(shared_risks)):
                need[shared_risks[k]] |= need[links_at_risk[k]] > 0
        i = cursors[level]
        while i < len(low) and need[i] <= low[i]:
            i += 1
        if i == len(low) or shares[level] == 0:
            totals[_TRUE] += shares[level]
            level -= 1
            continue
        whole = shares[level] / _chance(chances, i, low[i], high[i])
        short = whole * _chance(chances, i, low[i], need[i] - 1)
        shares[level], cursors[level] = whole * _chance(chances, i, need[i], high[i]), i + 1
        if short < least or level + 1 == len(shares):
            totals[_OPEN] += short
        else:
            level += 1
            for j in range(len(low)):
                stack.low[level, j], stack.high[level, j] = low[j], high[j]
            stack.high[level, i], shares[level], cursors[level] = need[i] - 1, short, -1
        low[i] = need[i]
    return level

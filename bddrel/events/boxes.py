"""Bounds on flow at any width, by splitting the state space into boxes (after Doulliez and Jamoulle, 1972).

In a box each variable has a range of states. If its best corner cannot carry the demand, all of it fails.
Otherwise a flow that does shows a smaller box that wholly works, and the rest splits into one box per variable.
"""

from collections.abc import Sequence

import numpy as np

from bddrel.diagram.jit import kernel
from bddrel.diagram.mass import Mass
from bddrel.events.blocks import Piece
from bddrel.events.residual import arc_lists, push_flow
from bddrel.model.limits import checkpoint, reserve


def box_mass(
    piece: Piece, capacities: Sequence[Sequence[int]], demand: int, directed: bool, weights: np.ndarray, effort: int
) -> Mass:
    """Leave ever less likely boxes open, until a round takes about ``4 * effort`` maximum flows."""
    guards = list(dict.fromkeys(guard for own in piece.guards for guard in own))
    variables = [*piece.links, *guards]
    number = {guard: len(piece.links) + i for i, guard in enumerate(guards)}
    pairs = np.array([(i, number[g]) for i, own in enumerate(piece.guards) for g in own], np.int64).reshape(-1, 2)
    top = np.array([len(own) - 1 for own in capacities] + [1] * len(guards))
    table = capacity_table(capacities)
    graph, chances = arc_lists(piece.ends, piece.size), weights[variables]
    depth = 2 + min(int(top.sum()), 200)
    reserve(24 * depth * len(variables))

    best = Mass(0.0, 0.0, 1.0)
    least, flows = 0.01, 0
    while flows < 4 * effort and best.open > 0 and least > 1e-300:
        # Each row of the stack is a box: its low corner, its high corner, and the corner that its flow needs.
        stack, cursors = np.zeros((depth, 3, len(variables)), np.int64), np.full(depth, -1)
        stack[0, 1], shares, totals, level = top, np.ones(depth), np.zeros(4), 0
        while level >= 0 and totals[3] < 100 * effort:
            checkpoint()
            problem = graph, table, pairs, chances, directed, demand
            level = _split(problem, (stack, cursors, shares), level, least, totals, 1 + 2_000_000 // len(variables))
        if level >= 0:
            break
        flows = int(totals[3])
        best = Mass._make([*totals[:3].tolist(), 8.0 * (flows + depth * table.shape[1]) * len(variables)])
        least /= 8
    return best


def capacity_table(capacities: Sequence[Sequence[int]]) -> np.ndarray:
    """A row per link, padded with its highest capacity."""
    arity = max(map(len, capacities))
    return np.array([[*own, *[own[-1]] * (arity - len(own))] for own in capacities], np.int64)


@kernel
def _chance(chances: np.ndarray, variable: int, low: int, high: int) -> float:
    total = 0.0
    for state in range(low, high + 1):
        total += chances[variable, state]
    return total


@kernel
def _split(problem: tuple, memory: tuple, level: int, least: float, totals: np.ndarray, steps: int) -> int:
    """Go on depth first for some flows. ``totals`` is true, false, open and flows. Returns the depth, or -1."""
    graph, table, pairs, chances, directed, demand = problem
    stack, cursors, shares = memory
    capacities, spare = np.empty(len(table), np.int64), np.empty(2 * len(table), np.int64)
    while level >= 0 and steps > 0:
        low, high, need = stack[level, 0], stack[level, 1], stack[level, 2]
        if cursors[level] < 0:
            steps -= 1
            totals[3] += 1
            for link in range(len(table)):
                capacities[link] = table[link, high[link]]
            for k in range(len(pairs)):
                capacities[pairs[k, 0]] *= high[pairs[k, 1]]
            if push_flow(graph, capacities, directed, demand, spare) < demand:
                totals[1] += shares[level]
                level -= 1
                continue
            need[:], cursors[level] = 0, 0
            for link in range(len(table)):
                while table[link, need[link]] < abs(capacities[link] - spare[2 * link]):
                    need[link] += 1
            for k in range(len(pairs)):
                need[pairs[k, 1]] |= need[pairs[k, 0]] > 0
        i = cursors[level]
        while i < len(low) and need[i] <= low[i]:
            i += 1
        if i == len(low) or shares[level] == 0:
            totals[0] += shares[level]
            level -= 1
            continue
        whole = shares[level] / _chance(chances, i, low[i], high[i])
        short = whole * _chance(chances, i, low[i], need[i] - 1)
        shares[level], cursors[level] = whole * _chance(chances, i, need[i], high[i]), i + 1
        if short < least or level + 1 == len(stack):
            totals[2] += short
        else:
            level += 1
            for j in range(len(low)):
                stack[level, 0, j], stack[level, 1, j] = low[j], high[j]
            stack[level, 1, i], shares[level], cursors[level] = need[i] - 1, short, -1
        low[i] = need[i]
    return level

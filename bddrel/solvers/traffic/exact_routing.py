"""A traffic matrix in exact arithmetic, for the states that floating point cannot settle.

It is the simplex method with column generation. A column is the load of one source's tree of shortest paths.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.graph.blocks import Piece
from bddrel.solvers.flow.demands import Inequality
from bddrel.support.limits import checkpoint, watched

Demands = Mapping[int, Mapping[int, int]]  # Amounts by source and sink. Every sink can be reached.


def metric_inequality(piece: Piece, lengths: Sequence[int], demands: Demands) -> Inequality:
    """Under any lengths, the capacities times the lengths must cover the demands times their distances."""
    far, nodes = sum(lengths) + 1, piece.size
    distances = np.full((nodes, nodes), far, np.int64 if far < 2**61 else object)
    for link, length in enumerate(lengths):
        for pair in piece.ways(link):
            distances[pair] = min(distances[pair], length)
    for middle in watched(range(nodes)):  # Floyd and Warshall.
        distances = np.minimum(distances, distances[:, middle, None] + distances[middle])
    return Inequality(lengths, sum(x * int(distances[u, v]) for u, sinks in demands.items() for v, x in sinks.items()))


def _tree_loads(piece: Piece, lengths: Sequence[int], demands: Demands) -> Iterator[list[int]]:
    import networkx as nx

    graph = nx.DiGraph()
    for link in sorted(
        range(len(piece.ends)), key=lambda link: -lengths[link]
    ):  # Of parallel links the shortest stays.
        graph.add_edges_from(piece.ways(link), weight=lengths[link], link=link)
    for source, sinks in demands.items():
        checkpoint()
        before, distances = nx.dijkstra_predecessor_and_distance(graph, source)
        loads, passing = [0] * len(piece.ends), dict(sinks)
        for v in reversed(list(distances)[1:]):  # The distances are in the order in which the nodes were settled.
            if amount := passing.get(v, 0):
                u = before[v][0]
                loads[graph[u][v]["link"]], passing[u] = amount, passing.get(u, 0) + amount
        yield loads


def exact_routing(piece: Piece, capacities: Sequence[int], demands: Demands) -> Inequality | list[Any]:
    """The loads of a routing that fits, or an inequality that the capacities break."""
    from flint import fmpq_mat

    links, size = len(piece.ends), len(piece.ends) + len(demands)

    def unit(row: int, sign: int = 1) -> list[int]:
        return [sign * (row == other) for other in range(size)]

    def trees(lengths: Sequence[int]) -> list[list[int]]:
        found = _tree_loads(piece, lengths, demands)
        return [loads + unit(row)[links:] for row, loads in enumerate(found, links)]

    # A link's own column is its spare capacity, which is free, or its overload, which costs 1.
    basis = trees([1 if capacity else links for capacity in capacities])
    costs = [int(sum(tree[link] for tree in basis) > capacities[link]) for link in range(links)]
    basis, costs = [unit(link, 1 - 2 * cost) for link, cost in enumerate(costs)] + basis, costs + [0] * len(basis)
    # The first basis beside the right side breaks every tie, so that the method cannot cycle.
    sides = fmpq_mat([[*capacities, *[1] * len(demands)], *basis]).transpose()
    while True:
        checkpoint()
        inverse = fmpq_mat(basis).transpose().inv()
        tableau = (inverse * sides).tolist()
        if not any(cost and row[0] for cost, row in zip(costs, tableau)):
            used = [(column, Fraction(int(row[0].p), int(row[0].q))) for column, row in zip(basis, tableau)]
            return [sum(x * column[link] for column, x in used if any(column[links:])) for link in range(links)]
        duals = (fmpq_mat([costs]) * inverse).entries()
        scale = math.lcm(*(int(dual.q) for dual in duals))
        prices = [int(dual * scale) for dual in duals]
        lengths = [-price for price in prices[:links]]
        options = [(unit(link, sign), int(sign < 0)) for link in range(links) for sign in (1, -1)]
        if min(lengths) >= 0:
            if (found := metric_inequality(piece, lengths, demands)).is_violated(capacities):
                return found
            options += [(tree, 0) for tree in trees(lengths)]
        column, cost = min(
            options, key=lambda option: option[1] * scale - sum(a * b for a, b in zip(option[0], prices) if a)
        )
        slopes = (inverse * fmpq_mat([column]).transpose()).entries()
        leaving = min((k for k in range(size) if slopes[k] > 0), key=lambda k: [x / slopes[k] for x in tableau[k]])
        basis[leaving], costs[leaving] = column, cost

"""A lower bound on cost from the cuts between terminals, by dual ascent (after Wong, 1984).

Every such cut needs enough links to be down together rarely enough, and to carry the demand. Growing a side from
each terminal gives nested cuts; each takes a share of the cost of the links across it.
"""

import math

import numpy as np

from bddrel.studies.design.arrays import FREE, IN, OUT, Demands, Graph
from bddrel.support.kernels.jit import kernel


@kernel
def cut_ascent(graph: Graph, demands: Demands, status: np.ndarray, cutoff: float, left: np.ndarray) -> float:
    """The bound on cost.

    Also rules out each link whose remaining cost, in ``left``, no longer fits under the cutoff.
    """
    ends, bound = graph.ends, 0.0
    for link in range(len(status)):
        left[link] = graph.costs[link] * (status[link] == FREE)
        bound += graph.costs[link] * (status[link] == IN)
    inside = np.empty(graph.nodes, np.bool_)
    for terminal in graph.terminals[int(graph.directed) :]:
        inside[:] = False
        inside[terminal] = True
        while _separates(graph, inside):
            paid, across, strength, capacity, strongest, widest = 0, 0, 0.0, 0.0, 1e-300, 1e-300
            share, onward = math.inf, -1
            for link in range(len(status)):
                if status[link] != OUT and _crosses(graph, inside, link):
                    across += 1
                    if left[link] == 0:
                        paid, onward = paid + 1, ends[link, int(inside[ends[link, 0]])]
                    else:
                        share = min(share, left[link])
                    if status[link] == IN:
                        strength, capacity = strength + demands.strengths[link], capacity + graph.capacities[link]
                        paid, across = paid - 1, across - 1
                    else:
                        strongest = max(strongest, demands.strengths[link])
                        widest = max(widest, graph.capacities[link])
            short = max((demands.cut_strength - strength) / strongest, (1 - 1e-9 - capacity) / widest)
            if short > across:
                return math.inf
            needed = math.ceil(short) if short > 0 else 0
            if paid >= needed:
                inside[onward] = True
                continue
            bound += share * (needed - paid)
            if bound > cutoff:
                return bound
            for link in range(len(status)):
                if status[link] == FREE and left[link] > 0 and _crosses(graph, inside, link):
                    left[link] -= share
    for link in range(len(status)):
        if status[link] == FREE and bound + left[link] > cutoff:
            status[link] = OUT
    return bound


@kernel
def _crosses(graph: Graph, inside: np.ndarray, link: int) -> bool:
    tail, head = inside[graph.ends[link, 0]], inside[graph.ends[link, 1]]
    return tail != head and (head or not graph.directed)


@kernel
def _separates(graph: Graph, inside: np.ndarray) -> bool:
    outside = False
    for terminal in graph.terminals[: 1 if graph.directed else len(graph.terminals)]:
        outside |= not inside[terminal]
    return outside

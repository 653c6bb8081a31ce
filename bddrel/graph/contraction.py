"""Merges the nodes that a few failures cannot part."""

from collections.abc import Sequence

import numpy as np

from bddrel.graph.blocks import Piece
from bddrel.graph.max_flow import arc_lists, push_flow
from bddrel.support.limits import checkpoint


def contracted(piece: Piece, sure: Sequence[int], demand: int, order: int) -> Piece | None:
    """A smaller piece that fails in the same states with at most ``order`` links down; None if it never does.

    ``sure`` is each link's capacity while the link is not down. With capacities capped at some level, a cut that is
    short of the demand after such failures has less than ``demand + order * level`` before them.
    """
    levels = sorted({min(capacity, demand) for capacity in sure} - {0}) or [1]
    for level in dict.fromkeys([levels[-1], levels[len(levels) // 2], levels[0]]):
        if (enough := demand + order * level) >= 2**62:
            continue
        capacities, part = np.array([min(capacity, level) for capacity in sure]), np.arange(piece.size)
        ends, directed = np.array(piece.ends), any(piece.one_way)
        if len(piece.terminals) == 2 and _carries(ends, part, capacities, piece, enough, [0], [1]):
            return None
        for link in range(len(sure)):
            checkpoint()
            u, v = sorted(part[list(piece.ends[link])].tolist())
            # Between two terminals, only the cuts that part them as well can matter.
            near, far = ([0], [1]) if len(piece.terminals) == 2 else ([], [])
            sides = [([a, *near], [b, *far]) for a, b in ((u, v), (v, u))[: 2 if near or directed else 1]]
            if u != v and all(_carries(ends, part, capacities, piece, enough, *side) for side in sides):
                part[part == v] = u
        kept = [k for k, (u, v) in enumerate(piece.ends) if part[u] != part[v]]
        number = np.unique(part, return_inverse=True)[1].tolist()
        terminals = tuple(sorted({number[v] for v in piece.terminals}))
        if len(terminals) == 1:
            return None
        merged = tuple((number[u], number[v]) for u, v in piece.ends)
        piece, sure = piece._replace(ends=merged, terminals=terminals).arranged(kept), [sure[k] for k in kept]
    return piece


def _carries(
    ends: np.ndarray, part: np.ndarray, capacities: np.ndarray, piece: Piece, demand: int, near: list, far: list
) -> bool:
    if set(near) & set(far):
        return True
    number = np.arange(2, 2 + len(part))
    number[near], number[far] = 0, 1
    graph = arc_lists(number[part][ends], 2 + len(part), piece.one_way)
    return bool(push_flow(graph, capacities, demand, np.empty(2 * len(capacities), np.int64)) >= demand)

"""Bounds on a flow that is too wide for cut tables, from the corridor through which most of it runs.

Without the other nodes the demand is harder to carry. With each region of them shrunk to one node, it is easier.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bddrel.analysis.bounds.partial import Partial
from bddrel.diagram.tree import Tree
from bddrel.graph.blocks import Piece, separate_parts
from bddrel.graph.max_flow import push_flow
from bddrel.solvers.flow.cut_tables import FIXED
from bddrel.solvers.flow.demands import Demand
from bddrel.solvers.flow_bounds.likely_cuts import Between, likely_cuts
from bddrel.solvers.planner import Route, announce

# A corridor starts from a flow of _TIMES the demand. Each hop away from that flow divides a node's score by _HOP.
_TIMES, _HOP = 2, 2
_GROWTH = 1.3  # The factor by which a corridor's nodes grow. Its width then grows by a node or two.
_LINK_SECONDS = 3e-4  # The time to set a corridor up, for each link of the whole piece.


class Corridors(Partial):
    odds = 2.0

    def __init__(self, demand: Demand, weights: np.ndarray, arities: Sequence[int]) -> None:
        super().__init__(weights, arities)
        self.demand, self.nodes, self.ranked = demand, 0, list[int]()
        self.corridor: Partial | None = None
        self.best: Callable[[], Tree] | None = None

    @property
    def next_seconds(self) -> float:
        return self.corridor.next_seconds if self.corridor else _LINK_SECONDS * len(self.demand.piece.links)

    def refine(self, aim: float = math.inf) -> None:
        if not (corridor := self.corridor):
            self.seconds += self.next_seconds
            self._widen()
            return
        before = corridor.seconds
        corridor.refine(aim * corridor.mass.open / self.mass.open)
        self.seconds += corridor.seconds - before
        # Refining a corridor changes its tree, so its mass must then replace the old mass.
        if corridor.mass.open < self.mass.open or self.best == corridor.tree:
            self.mass, self.best = corridor.mass, corridor.tree
        if corridor.is_exhausted:
            self.corridor, self.is_exhausted = None, corridor.next_seconds == math.inf

    def tree(self) -> Tree:
        assert self.best
        return self.best()

    def _widen(self) -> None:
        piece = self.demand.piece
        if not self.ranked:
            announce(Route.CORRIDORS, piece)
            self.ranked, used = _ranked(self.demand)
            self.nodes = math.ceil(_GROWTH * used)
        while not self.corridor and self.nodes < piece.size:
            chosen, self.nodes = {*FIXED, *self.ranked[: self.nodes]}, math.ceil(self.nodes * _GROWTH)
            inner = [pair for pair in piece.ends if chosen.issuperset(pair)]
            if FIXED[1] in (kept := next(set(part) for part in separate_parts(piece.size, inner) if FIXED[0] in part)):
                sides = (likely_cuts(side, self.weights, self.arities) for side in _sides(self.demand, kept))
                self.corridor = Between(*sides)
        self.is_exhausted = not self.corridor


def _ranked(demand: Demand) -> tuple[list[int], int]:
    """The nodes, the most useful first, and how many of them carry a flow with room to spare.

    The other nodes rank by how near they are to that flow, and by how much of an electric current would pass them.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra
    from scipy.sparse.linalg import spsolve

    (tails, heads), size = np.array(demand.piece.ends).T, demand.piece.size
    shares = np.array([max(levels[-1] / demand.demand, 1e-6) for levels in demand.capacities])
    joins = sparse.csr_array((shares, (tails.astype(np.int32), heads.astype(np.int32))), (size, size))
    laplacian = sparse.csc_array(sparse.diags_array((joins + joins.T).sum(axis=0)) - joins - joins.T)
    potentials = np.append(0.0, spsolve(laplacian[1:, 1:], np.eye(1, size - 1)[0]))
    currents = shares * abs(potentials[tails] - potentials[heads])
    passing = np.bincount(tails, currents, size) + np.bincount(heads, currents, size)
    wholes, spare = np.ceil(1000 * shares).astype(np.int64), np.empty(2 * len(shares), np.int64)
    push_flow(demand.graph, wholes, 1000 * _TIMES, spare)
    used = np.unique([*FIXED, *tails[wholes != spare[::2]], *heads[wholes != spare[::2]]])
    hops = dijkstra(joins, directed=False, indices=used, unweighted=True, min_only=True)
    scores = np.where(hops > 0, passing / _HOP**hops, np.inf)
    return np.argsort(-scores.astype(np.float32), kind="stable").tolist(), len(used)


def _sides(demand: Demand, kept: set[int]) -> tuple[Demand, Demand]:
    """The easier demand, with the outside regions shrunk to nodes, and the harder demand, with them deleted."""
    piece = demand.piece
    inside = [k for k, pair in enumerate(piece.ends) if kept.issuperset(pair)]
    touching = [k for k, pair in enumerate(piece.ends) if not kept.isdisjoint(pair)]
    regions = separate_parts(piece.size, [pair for pair in piece.ends if kept.isdisjoint(pair)])
    leader = {v: region[0] for region in regions for v in region}
    risks = {risk for k in inside for risk in piece.shared_risks[k]}

    def over(links: list[int]) -> Demand:
        ends = [(leader[u], leader[v]) for u, v in (piece.ends[k] for k in links)]
        number = {v: k for k, v in enumerate(dict.fromkeys([*FIXED, *(v for pair in ends for v in pair)]))}
        part = Piece(
            tuple(piece.links[k] for k in links),
            tuple((number[u], number[v]) for u, v in ends),
            tuple(tuple(risk for risk in piece.shared_risks[k] if risk in risks) for k in links),
            FIXED,
            tuple(piece.one_way[k] for k in links),
        )
        return Demand(part, [demand.capacities[k] for k in links], demand.demand)

    return over(touching), over(inside)

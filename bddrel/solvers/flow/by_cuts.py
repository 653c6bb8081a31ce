"""Flow by way of dd, for wide graphs with few cuts: every minimal cut must have enough capacity."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mdd import Diagram
from bddrel.graph.blocks import Piece, reachable
from bddrel.solvers.flow.demands import Inequality
from bddrel.support.limits import checkpoint, reserve


def graph_cuts(piece: Piece) -> Iterator[list[int]]:
    """Every minimal cut between nodes 0 and 1, as positions in the piece, with polynomial time between two."""
    links = [link for link in range(len(piece.ends)) for _ in piece.ways(link)]
    arcs = [arc for link in range(len(piece.ends)) for arc in piece.ways(link)]

    def far_side(near: set[int]) -> set[int]:
        return reachable([(v, u) for u, v in arcs if u not in near], [1])

    stack = [({0}, {1})]
    while stack:
        checkpoint()
        near, banned = stack.pop()
        far = far_side(near)
        if not banned <= far:
            continue
        # What can no longer reach the sink joins the source's side for free.
        near = reachable([(u, v) for u, v in arcs if v not in far], near)
        crossing = [k for k, (u, v) in enumerate(arcs) if u in near and v in far]
        if choices := {arcs[k][1] for k in crossing} - banned:
            stack += (near, banned | {min(choices)}), (near | {min(choices)}, banned)
        else:
            yield sorted(links[k] for k in crossing)


def cuts_diagram(piece: Piece, capacities: Sequence[Sequence[int]], demand: int, arities: Sequence[int]) -> Diagram:
    order = dict.fromkeys(
        i for link, shared_risks in zip(piece.links, piece.shared_risks) for i in (*shared_risks, link)
    )
    algebra = Algebra(list(order), arities)
    cuts = graph_cuts(piece)
    inequalities = (
        Inequality(np.bincount(np.array(cut, int), minlength=len(capacities)).tolist(), demand) for cut in cuts
    )
    return algebra.diagram(
        algebra.all_of(holding(algebra, piece, capacities, inequality) for inequality in inequalities)
    )


def holding(algebra: Algebra, piece: Piece, capacities: Sequence[Sequence[int]], inequality: Inequality) -> Function:
    """The states in which an inequality holds. The algebra has the links in the piece's order."""
    terms = {i: [length * c for c in capacities[i]] for i, length in enumerate(inequality.lengths) if length}
    most = list(accumulate((levels[-1] for levels in reversed(terms.values())), initial=0))[::-1]
    needs = [{inequality.bound} if inequality.bound <= most[0] else set()]
    for levels, rest in zip(terms.values(), most[1:]):
        checkpoint()
        reserve(100 * len(levels) * len(needs[-1]))
        needs.append({need - c for need in needs[-1] for c in levels if 0 < need - c <= rest})
    below: dict[int, Function] = {}
    for (i, levels), link_needs in zip(reversed(terms.items()), reversed(needs[:-1])):
        here, usable = {}, algebra.all_of(map(algebra.reaches, piece.shared_risks[i]))
        for need in link_needs:
            checkpoint()
            options = [algebra.true if need <= c else below.get(need - c, algebra.false) for c in levels]
            here[need] = algebra.ite(usable, algebra.select(piece.links[i], options), options[0])
        below = here
    return below.get(inequality.bound, algebra.false)

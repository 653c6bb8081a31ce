"""Flow by way of dd: every minimal cut must have enough capacity. It suits wide graphs with few cuts."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.mdd import Diagram
from bddrel.graph.blocks import Piece, reachable
from bddrel.support.limits import checkpoint


def graph_cuts(piece: Piece, directed: bool) -> Iterator[list[int]]:
    """Every minimal cut between nodes 0 and 1, as positions in the piece, with polynomial time between two."""
    arcs = [*piece.ends, *((v, u) for u, v in piece.ends if not directed)]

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
            yield sorted(k % len(piece.ends) for k in crossing)


def cuts_diagram(
    piece: Piece, capacities: Sequence[Sequence[int]], demand: int, directed: bool, arities: Sequence[int]
) -> Diagram:
    order = dict.fromkeys(
        i for link, shared_risks in zip(piece.links, piece.shared_risks) for i in (*shared_risks, link)
    )
    algebra = Algebra(list(order), arities)
    usable = [algebra.all_of(map(algebra.reaches, shared_risks)) for shared_risks in piece.shared_risks]

    def enough(cut: list[int]) -> Function:
        most = list(accumulate((capacities[i][-1] for i in reversed(cut)), initial=0))[::-1]
        needs = [{demand} if demand <= most[0] else set()]
        for i, rest in zip(cut, most[1:]):
            checkpoint()
            needs.append({need - c for need in needs[-1] for c in capacities[i] if 0 < need - c <= rest})
        below: dict[int, Function] = {}
        for i, link_needs in zip(reversed(cut), reversed(needs[:-1])):
            here = {}
            for need in link_needs:
                checkpoint()
                options = [algebra.true if need <= c else below.get(need - c, algebra.false) for c in capacities[i]]
                here[need] = algebra.ite(usable[i], algebra.select(piece.links[i], options), options[0])
            below = here
        return below.get(demand, algebra.false)

    return algebra.diagram(algebra.all_of(map(enough, graph_cuts(piece, directed))))

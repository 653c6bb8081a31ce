"""Series, parallel and degree-2 reductions on numbers. They keep both p and q, and never subtract."""

from typing import NamedTuple

import numpy as np

from bddrel.diagram.mass import CERTAIN, Mass
from bddrel.graph.blocks import Piece


class Reduced(NamedTuple):
    """A reduced piece. The original's chance is ``factor`` times the chance of ``piece`` under ``weights``."""

    factor: Mass
    piece: Piece
    weights: np.ndarray


class _Link(NamedTuple):
    u: int
    v: int
    shared_risks: tuple[int, ...]
    down: float
    up: float
    one_way: bool = False


def reduce_piece(piece: Piece, weights: np.ndarray, node_risks: set[int]) -> Reduced:
    """Reduce a piece as far as possible. ``node_risks`` are the shared risks that stand for a failing node."""
    rows, directed = weights[list(piece.links)], any(piece.one_way)
    links: dict[tuple, _Link] = {}
    around: list[dict[tuple, None]] = [{} for _ in range(piece.size)]

    def attach(link: _Link) -> None:
        key = (link.u, link.v) if link.one_way or link.u < link.v else (link.v, link.u), link.shared_risks, link.one_way
        if twin := links.get(key):
            link = link._replace(down=link.down * twin.down, up=link.up + link.down * twin.up)
        links[key] = link
        around[link.u][key] = around[link.v][key] = None

    for (u, v), shared_risks, down, up, one_way in zip(
        piece.ends, piece.shared_risks, rows[:, 0].tolist(), rows[:, 1:].sum(1).tolist(), piece.one_way
    ):
        attach(_Link(u, v, tuple(sorted(shared_risks)), down, up, one_way))
    terminals, factor = set(piece.terminals), CERTAIN
    waiting = list(range(piece.size))
    while waiting:
        middle = waiting.pop()
        if len(around[middle]) != 2:
            continue
        first, second = sorted(
            (links[key] for key in around[middle]), key=lambda link: link.one_way * (1 if link.v != middle else -1)
        )
        u, v = first.u + first.v - middle, second.u + second.v - middle
        is_against = (first.one_way and first.v != middle) or (second.one_way and second.u != middle)
        if u == v or is_against or (directed and middle in terminals):
            continue
        up = first.up * second.up
        if middle not in terminals:
            down, causes = first.down + first.up * second.down, {*first.shared_risks, *second.shared_risks}
            for node_risk in node_risks.intersection(first.shared_risks, second.shared_risks):
                down, up = down + up * weights[node_risk, 0], up * weights[node_risk, 1]
                causes.remove(node_risk)
            joined = _Link(u, v, tuple(sorted(causes)), down, up, first.one_way or second.one_way)
        elif u in terminals and v in terminals and not first.shared_risks and not second.shared_risks:
            # The terminal needs one of its links. Given that, the two act as one link, which works if both do.
            one = first.up * second.down + first.down * second.up
            factor = factor.both(Mass(up + one, first.down * second.down))
            joined = _Link(u, v, (), one / (up + one), up / (up + one)) if up + one else _Link(u, v, (), 1.0, 0.0)
            terminals.remove(middle)
        else:
            continue
        for key in list(around[middle]):
            link = links.pop(key)
            del around[link.u][key], around[link.v][key]
        attach(joined)
        waiting += u, v
    # Each step may inherit the drift of p + q from all the steps before it.
    return _renumbered(factor._replace(roundings=16.0 * len(piece.links) ** 2), [*links.values()], terminals, weights)


def _renumbered(factor: Mass, links: list[_Link], terminals: set[int], weights: np.ndarray) -> Reduced:
    nodes = dict.fromkeys([*sorted(terminals), *(v for link in links for v in (link.u, link.v))])
    number = {v: i for i, v in enumerate(nodes)}
    shared_risks = {
        shared_risk: len(links) + i
        for i, shared_risk in enumerate(dict.fromkeys(g for link in links for g in link.shared_risks))
    }
    piece = Piece(
        tuple(range(len(links))),
        tuple((number[link.u], number[link.v]) for link in links),
        tuple(tuple(shared_risks[shared_risk] for shared_risk in link.shared_risks) for link in links),
        tuple(range(len(terminals))),
        tuple(link.one_way for link in links),
    )
    return Reduced(
        factor, piece, np.array([*((link.down, link.up) for link in links), *weights[list(shared_risks), :2]])
    )

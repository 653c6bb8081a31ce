"""The order in which links are decided. It sets the size of everything that follows."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bddrel.graph.branch_tree import PARTITIONS, SLOTS, Model, first_tree
from bddrel.graph.order_search import node_order

Ends = Sequence[tuple[int, int]]
_DEAR = 1e4  # Only a sweep with more states than this is worth a second kind of order.
_HUB = 6  # The second kind of order is tried only if some node has this many neighbours.
_LINK, _SERIES, _PARALLEL = range(3)


class Order(NamedTuple):
    links: list[int]
    work: float  # The predicted number of states.


class _Bundle(NamedTuple):
    """Links that meet the rest of the graph only at u and v: one link, or two bundles in series or in parallel."""

    kind: int
    u: int
    v: int
    size: int
    parts: tuple[int, ...]  # The link's number, or the numbers of two bundles.


def link_order(ends: Ends, growth: float = 3.0, fixed: Collection[int] = (), most_work: float = math.inf) -> Order:
    """Order the links so that few nodes have both decided and undecided links at any time.

    Series-parallel parts are folded into single links, the rest is searched (see `node_order` for the arguments),
    and the parts are unfolded again, each in one run.
    """
    bundles, around = _fold(ends, fixed)
    nodes = [v for v, near in around.items() if near]
    links = [i for i, (u, v) in enumerate(ends) if u == v]
    if not nodes:
        return Order(links, 0.0)
    number = {v: i for i, v in enumerate(nodes)}
    neighbours = [[number[u] for u in around[v]] for v in nodes]
    order, work = node_order(neighbours, growth, [number[v] for v in fixed if v in number], most_work)
    rank = {nodes[i]: position for position, i in enumerate(order)}
    last = {v: max(rank[u] for u in around[v]) for v in nodes}
    for v in rank:
        # Links to the neighbours that leave soonest come first.
        for u in sorted((u for u in around[v] if rank[u] < rank[v]), key=lambda u: (last[u], rank[u])):
            links.extend(_unfold(bundles, around[v][u], u))
    swept = Order(links, work * len(ends) / len(nodes))
    if swept.work < _DEAR or max(map(len, neighbours)) < _HUB:
        return swept
    return min(swept, _by_clusters(ends, growth, fixed), key=lambda order: order.work)


def few_links_order(ends: Ends, fixed: Collection[int] = (), most_work: float = math.inf) -> list[int]:
    """An order that takes node after node, so that few links lead from the nodes taken to the others.

    On a grid that is row by row, where `link_order` may go by diagonals. It is searched as the narrowest order of a
    graph in which each node is a clique of its links' ends.
    """
    ports = [(v, link) for link, pair in enumerate(ends) for v in pair]
    around: dict[int, list[int]] = {}
    for port, (v, _) in enumerate(ports):
        around.setdefault(v, []).append(port)
    neighbours = [
        [port ^ 1, *(other for other in around[v] if other != port and v not in fixed)]
        for port, (v, _) in enumerate(ports)
    ]
    order, _ = node_order(neighbours, 3.0, [port for v in fixed for port in around.get(v, ())], most_work)
    rank = {v: k for k, v in enumerate(dict.fromkeys([*fixed, *(ports[port][0] for port in order)]))}
    return sorted(range(len(ends)), key=lambda link: sorted(map(rank.__getitem__, ends[link]), reverse=True))


def _by_clusters(ends: Ends, growth: float, fixed: Collection[int]) -> Order:
    """An order that takes one cluster after another.

    Unlike growing a set of nodes, it finds the narrow way round hubs.
    """
    number = {v: i for i, v in enumerate(last_links(ends))}
    touched = [[number[v] for v in pair if v not in fixed] for pair in ends]
    tree = first_tree(touched, Model(PARTITIONS, np.ones(len(number)), SLOTS))
    if tree is None:
        return Order([], math.inf)
    links = [cluster for cluster in tree.bottom_up() if cluster < len(ends)]
    return Order(links, float((growth ** np.minimum(frontier_widths([touched[i] for i in links]), 200)).sum()))


def frontier_width(ends: Ends, fixed: Collection[int] = ()) -> int:
    """The most nodes in play at once when links are decided in this order."""
    last = last_links(ends)
    playing: set[int] = set()
    width = 0
    for i, pair in enumerate(ends):
        playing.update(v for v in pair if v not in fixed)
        width = max(width, len(playing))
        playing.difference_update(v for v in pair if last[v] == i)
    return width


def frontier_widths(touched: Sequence[Sequence[int]]) -> np.ndarray:
    """After each step, how many things have been touched and will be again."""
    first = {thing: i for i, things in reversed(list(enumerate(touched))) for thing in things}
    last = {thing: i for i, things in enumerate(touched) for thing in things}
    entering, leaving = (np.bincount(list(side.values()), minlength=len(touched)) for side in (first, last))
    return np.cumsum(entering - leaving)


def last_links(ends: Ends) -> dict[int, int]:
    return {v: i for i, pair in enumerate(ends) for v in pair}


def _fold(ends: Ends, fixed: Collection[int]) -> tuple[list[_Bundle], dict[int, dict[int, int]]]:
    """The bundles, and for each node that remains the bundle to each neighbour."""
    bundles: list[_Bundle] = []
    around: dict[int, dict[int, int]] = {v: {} for pair in ends for v in pair}

    def attach(bundle: _Bundle) -> None:
        u, v = bundle.u, bundle.v
        bundles.append(bundle)
        if v in around[u]:
            twin = around[u][v]
            bundles.append(_Bundle(_PARALLEL, u, v, bundle.size + bundles[twin].size, (twin, len(bundles) - 1)))
        around[u][v] = around[v][u] = len(bundles) - 1

    for i, (u, v) in enumerate(ends):
        if u != v:
            attach(_Bundle(_LINK, u, v, 1, (i,)))
    waiting = list(around)
    while waiting:
        middle = waiting.pop()
        if len(around[middle]) == 2 and middle not in fixed:
            (u, first), (v, second) = around[middle].items()
            around[middle] = {}
            del around[u][middle], around[v][middle]
            attach(_Bundle(_SERIES, u, v, bundles[first].size + bundles[second].size, (first, second)))
            waiting += u, v
    return bundles, around


def _unfold(bundles: list[_Bundle], top: int, entry: int) -> Iterator[int]:
    """The links of a bundle, from its end ``entry``. Large parts go first, which keeps the width logarithmic."""
    stack = [(top, entry)]
    while stack:
        number, entry = stack.pop()
        bundle = bundles[number]
        if bundle.kind == _LINK:
            yield bundle.parts[0]
            continue
        parts = _flatten(bundles, number, entry)
        if bundle.kind == _PARALLEL:
            parts.sort(key=lambda part: -bundles[part[0]].size)
        else:
            heavy = max(range(len(parts)), key=lambda i: bundles[parts[i][0]].size)
            if bundles[parts[heavy][0]].size > max(8, bundle.size // 2):
                back = [(part, _other_end(bundles[part], end)) for part, end in reversed(parts[:heavy])]
                parts = [parts[heavy], *back, *parts[heavy + 1 :]]
        stack += reversed(parts)


def _flatten(bundles: list[_Bundle], top: int, entry: int) -> list[tuple[int, int]]:
    """All the parts of a run of bundles of one kind, each with the end that is reached first."""
    parts, stack = [], [(top, entry)]
    while stack:
        number, entry = stack.pop()
        bundle = bundles[number]
        if bundle.kind != bundles[top].kind:
            parts.append((number, entry))
            continue
        first, second = bundle.parts if entry == bundle.u else bundle.parts[::-1]
        stack += (second, _other_end(bundles[first], entry) if bundle.kind == _SERIES else entry), (first, entry)
    return parts


def _other_end(bundle: _Bundle, end: int) -> int:
    return bundle.v if end == bundle.u else bundle.u

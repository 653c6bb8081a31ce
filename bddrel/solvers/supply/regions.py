"""Bounds on each node's loss of supply, from exact answers for the region around it.

Counting all beyond a region as supplied understates the loss. Keeping just two routes inward from each of its edges
overstates it.
"""

import heapq
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bddrel.model.system import System
from bddrel.solvers.supply.service import Service, TooWideError
from bddrel.support.limits import checkpoint
from bddrel.support.progress import listening, report

_FIRST = 40  # Nodes in the first regions. Fewer settle too few nodes to be worth a round.
_GROWTH = 2  # The factor by which a region grows from round to round. More saves rounds, but overshoots.
_CORE = 5  # One node in this many, round the centre, needs no region of its own.
_SECONDS_A_NODE = 2e-3  # Predicted time that a region may take, so that a dense one does not starve the others.
ROUNDING = 1e-10  # A relative error, far larger than any pass over a region makes.
Neighbours = list[list[tuple[int, int]]]


def narrow(system: System, sources: Sequence[int], weights: np.ndarray, rel_gap: float, sides: np.ndarray) -> None:
    """Tighten the rows of ``sides``, lower and upper, in place, so that a limit may end the work at any time."""
    whole, (lower, upper) = Service(system, sources, system.links), sides
    lower[np.setdiff1d(range(len(lower)), [*whole.nodes, *whole.fed])], upper[list(whole.fed)] = 1, 0
    near: Neighbours = [[] for _ in system.nodes]
    for i in whole.links:
        u, v = system.ends[i]
        near[u].append((v, i))
        near[v].append((u, i))
    onward = [
        [(u, i) for u, i in near[v] if i not in system.one_way or system.ends[i][0] == v] for v in range(len(near))
    ]
    first = _routes(onward, sources, ())
    routes, size, grown = [first, _routes(onward, sources, {i for _, i in first.values()})], _FIRST, True

    def solved(region: list[int], above: bool) -> bool:
        links = {i for v in region for _, i in near[v]}
        edge = {u for v in region for u, _ in near[v]}.difference(region)
        # One node and one tree of routes are never too wide.
        links.update(i for next_steps in routes[: above * min(2, len(region))] for i in _followed(next_steps, edge))
        nodes = {v for i in links for v in system.ends[i]}.union(region).intersection(sources)
        service = Service(system, sorted(nodes), sorted(links), () if above else edge, _SECONDS_A_NODE * size)
        try:
            with listening(None):
                chances = service.chances(weights)[region]
        except TooWideError:
            return False
        if above:
            upper[region] = np.minimum(upper[region], chances * (1 + ROUNDING))
            return True
        if start.isdisjoint(region):
            apart = start.isdisjoint(edge) and not system.risk_links
            chances = chances + (1 - chances) * at_start if apart else np.maximum(chances, at_start)
        lower[region] = np.maximum(lower[region], chances * (1 - ROUNDING))
        return True

    while grown and size < _GROWTH * max(len(whole.nodes), _FIRST):
        served, grown, (start, at_start) = set[int](), False, _around_source(system, near, sources, weights, size // 2)
        for done, centre in enumerate(whole.nodes):
            if centre in served or upper[centre] - lower[centre] <= rel_gap * lower[centre]:
                continue
            checkpoint()
            report(f"Regions of {size} nodes", done, len(whole.nodes))
            region = _ball(near, centre, size, whole.fed)
            for above in (False, True):
                while not (found_one := solved(region, above)) and size == _FIRST and len(region) > 1:
                    region = region[: len(region) // 3 or 1]
                grown |= found_one
            served.update(region[: len(region) // _CORE])
        size *= _GROWTH


def _around_source(
    system: System, near: Neighbours, sources: Sequence[int], weights: np.ndarray, size: int
) -> tuple[set[int], float]:
    """The region of a lone source, and the chance that its supply gets no further."""
    region = set(_ball(near, sources[0], size, ()))
    edge, links = {u for v in region for u, _ in near[v]} - region, sorted({i for v in region for _, i in near[v]})
    with suppress(TooWideError), listening(None):
        if len(sources) == 1 and edge:
            turned = replace(system, ends=tuple(pair[::-1] for pair in system.ends)) if system.one_way else system
            return region, Service(turned, (), links, edge, _SECONDS_A_NODE * size).chances(weights)[sources[0]]
    return region, 0.0


def _ball(near: Neighbours, centre: int, size: int, fed: Collection[int]) -> list[int]:
    """The nodes nearest the centre, in order. The search stops at a sure source, since nothing behind it matters."""
    ball, seen = [centre], {centre}
    for v in ball:
        for u, _ in near[v]:
            if u not in seen and u not in fed and len(ball) < size:
                seen.add(u)
                ball.append(u)
    return ball


def _routes(near: Neighbours, sources: Iterable[int], shunned: Collection[int]) -> dict[int, tuple[int, int]]:
    """The next node and link on a short way from each node to a source, over few shunned links."""
    waiting: list[tuple[float, int, int, int]] = [(0, v, v, -1) for v in sorted(sources)]
    steps = {}
    while waiting:
        distance, v, before, link = heapq.heappop(waiting)
        if v not in steps:
            steps[v] = before, link
            for u, i in near[v]:
                heapq.heappush(waiting, (distance + (10 if i in shunned else 1), u, v, i))
    return {v: step for v, step in steps.items() if step[0] != v}


def _followed(routes: dict[int, tuple[int, int]], starts: Iterable[int]) -> Iterator[int]:
    seen = set()
    for v in starts:
        while v in routes and v not in seen:
            seen.add(v)
            v, link = routes[v]
            yield link

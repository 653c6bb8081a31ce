"""Distances from some nodes: when all works, and in many states at once."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from bddrel.graph.paths import successors
from bddrel.model.system import System
from bddrel.support.limits import watched
from bddrel.support.numbers import Value


def shortest_distances(
    system: System, starts: Sequence[int], lengths: Sequence[Value], backward: bool = False, down: Sequence[bool] = ()
) -> dict[int, Value]:
    """The exact distance from the starts to each node that they reach. ``down`` flags the links that have failed."""
    onward = successors(system)
    if backward and system.has_one_way:
        onward = [[] for _ in system.nodes]
        for u, ways in enumerate(successors(system)):
            for link, v in ways:
                onward[v].append((link, u))
    waiting, distances = sorted((0, v) for v in starts), {}
    while waiting:
        distance, u = heapq.heappop(waiting)
        if u not in distances:
            distances[u] = distance
            for link, v in onward[u]:
                if v not in distances and not (down and down[link]):
                    heapq.heappush(waiting, (distance + lengths[link], v))
    return distances


def distances_in(system: System, states: np.ndarray, starts: Sequence[int], lengths: Sequence[int]) -> np.ndarray:
    """``result[sample, node]``, which is infinite where no working path leads."""
    from scipy.sparse import csgraph, csr_array

    count, works = len(system.nodes), states[:, : len(system.ends)] > 0
    for link in system.links if len(system.components) > len(system.ends) else ():
        works[:, link] &= states[:, system.shared_risks(link)].all(axis=1)
    begins = np.column_stack([states[:, list(system.node_needs(v))].all(axis=1) for v in starts])
    if sum(lengths) >= 2**53:  # Floats would round.
        rows = (
            shortest_distances(system, np.array(starts)[b].tolist(), lengths, False, (~w).tolist())
            for b, w in watched(zip(begins, works))
        )
        return np.array([[row.get(v, math.inf) for v in range(count)] for row in rows], object)
    if not begins.any():
        return np.full((len(states), count), math.inf)
    # One graph holds a copy for each sample, so that one search serves them all.
    arcs = [(u, link, v) for u, onward in enumerate(successors(system)) for link, v in onward]
    tails, links, heads = np.array(arcs, np.int32).reshape(-1, 3).T
    samples, kept = (index.astype(np.int32) for index in np.nonzero(works[:, links]))
    degrees = np.bincount(samples * count + tails[kept], minlength=len(states) * count)
    arrays = (
        np.array(lengths, float)[links[kept]],
        samples * count + heads[kept],
        np.append(0, degrees.cumsum()).astype(np.int32),
    )
    origins = (np.arange(len(states))[:, None] * count + np.array(starts))[begins]
    found = csgraph.dijkstra(csr_array(arrays, (len(degrees), len(degrees))), indices=origins, min_only=True)
    return np.asarray(found.reshape(len(states), count))

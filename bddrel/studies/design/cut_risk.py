"""A quick estimate of -log(all-terminal reliability) from a design's small cuts. It guides, and never decides.

Each link off a spanning tree has a random label, and each tree link the XOR of those whose cycles it lies on. The
labels of a cut then XOR to 0, which finds bridges, chains and cuts of three. Larger cuts come from a list.
"""

import math
from typing import NamedTuple

import numpy as np

from bddrel.studies.design.arrays import Graph
from bddrel.studies.design.degree_bound import root_of
from bddrel.support.kernels.jit import borrowing, kernel


class Sketch(NamedTuple):
    labels: np.ndarray
    odds: np.ndarray  # Each link's odds of failing.
    by_node: np.ndarray
    slots: np.ndarray
    keys: np.ndarray  # By chain: its label, and its slot.
    chains: np.ndarray  # By chain: the odds of one failure, and of more.


def new_sketch(graph: Graph) -> Sketch:
    links, down = len(graph.ends), np.clip(graph.chances[:, 0], 1e-30, 1 - 1e-6)
    labels, slots = np.random.default_rng(0).integers(1, 2**62, links), np.zeros(4 << links.bit_length(), np.int32)
    scratch = np.empty((4, graph.nodes), np.int64), slots, np.empty((links + 1, 2), np.int64), np.empty((links + 1, 2))
    return Sketch(labels, down / (1 - down), *scratch)


@kernel
def _slot(slots: np.ndarray, keys: np.ndarray, label: int) -> int:
    slot = label & len(slots) - 1
    while slots[slot] and keys[slots[slot], 0] != label:
        slot = slot + 1 & len(slots) - 1
    return slot


@borrowing
@kernel
def small_cut_risk(graph: Graph, members: np.ndarray, sketch: Sketch, most: float) -> float:
    """The estimated risk from the cuts of up to three links. The sum may stop once it is above ``most``."""
    ends, (labels, odds, by_node, slots, keys, chains) = graph.ends, sketch
    groups, degree, way, sums = by_node[0], by_node[1], by_node[2], by_node[3]
    for v in range(graph.nodes):
        groups[v], degree[v], way[v], sums[v] = v, 0, 0, 0
    parts, count = graph.nodes, 0
    for link in members:
        u, v = ends[link, 0], ends[link, 1]
        a, b = root_of(groups, u), root_of(groups, v)
        if a != b:
            groups[a], parts = b, parts - 1
            degree[u], degree[v], way[u], way[v] = degree[u] + 1, degree[v] + 1, way[u] ^ link, way[v] ^ link
        else:
            sums[u], sums[v], count = sums[u] ^ labels[link], sums[v] ^ labels[link], count + 1
            keys[count, 0], chains[count, 0], chains[count, 1] = labels[link], odds[link], 0.0
    if parts > 1:
        return math.inf
    for chain in range(1, count + 1):
        keys[chain, 1] = _slot(slots, keys, keys[chain, 0])
        slots[keys[chain, 1]] = chain
    risk = 0.0
    for start in range(graph.nodes):
        v = int(start)
        while degree[v] == 1:
            link, label = way[v], sums[v]
            slot, u = _slot(slots, keys, label), int(ends[link, 0] + ends[link, 1] - v)
            if not label:
                risk += math.log1p(odds[link])
            elif slots[slot]:
                chain = slots[slot]
                chains[chain, 1] += odds[link] * (chains[chain, 0] + chains[chain, 1])
                chains[chain, 0] += odds[link]
            else:
                count += 1
                slots[slot], keys[count, 0], keys[count, 1] = count, label, slot
                chains[count, 0], chains[count, 1] = odds[link], 0.0
            degree[v], degree[u], way[u], sums[u] = 0, degree[u] - 1, way[u] ^ link, sums[u] ^ label
            v = u
    for chain in range(1, count + 1):
        total = 1 + chains[chain, 0]
        risk += chains[chain, 1] / (total + chains[chain, 1] / 2)
        chains[chain, 0] /= total
    for first in range(1, count - 1):
        for second in range(first + 1, count if risk <= most else 0):
            third = slots[_slot(slots, keys, keys[first, 0] ^ keys[second, 0])]
            if third > second:
                risk += chains[first, 0] * chains[second, 0] * chains[third, 0]
    for chain in range(1, count + 1):
        slots[keys[chain, 1]] = 0
    return risk

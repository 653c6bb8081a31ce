"""How many links it takes, at least, to join n nodes reliably enough.

A connected graph with m links has c = m - n + 1 independent cycles. Its links other than bridges fall into at most
3c - 3 chains, in each of which any two links are a cut. A state that works has lost at most one link a chain and at
most c links in all, and chains of equal length give the most such states.
"""

import math
from bisect import bisect_left

import numpy as np


def log_best_reliability(nodes: int, links: int, down: float) -> float:
    """The log of an upper bound on the all-terminal reliability of any such multigraph."""
    cycles = links - nodes + 1
    chains = min(links, max(1, 3 * cycles - 3))
    states = np.zeros(cycles + 1)
    states[0], log_scale = 1.0, links * math.log1p(-down)
    for chain in range(chains):
        states[1:] += states[:-1] * ((links + chain) // chains * down / (1 - down))
        log_scale += math.log(states.max())
        states /= states.max()
    return log_scale + math.log(states.sum())


def fewest_links(nodes: int, most: int, down: float, log_target: float) -> int:
    def enough(links: int) -> bool:
        return not 0 < down < 1 or log_best_reliability(nodes, links, down) >= log_target - 1e-12 * links

    low, stride = nodes - 1, 1
    while low + stride <= most and not enough(low + stride - 1):
        low, stride = low + stride, 2 * stride
    return bisect_left(range(most), True, min(low, most), min(low + stride, most), key=enough) if most >= low else low

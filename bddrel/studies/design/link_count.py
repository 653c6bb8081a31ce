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
    return min(log_scale + math.log(states.sum()), -_kernel_risk(nodes, links, down))


def _kernel_risk(nodes: int, links: int, down: float) -> float:
    """A lower bound on -log(reliability) that also counts the cuts around each branching node.

    With each of k chains shrunk to a link, v = k - c + 1 nodes remain. All but one need a working link, and by the
    inequality of the means that adds at least (v - 1) times the chains' product of q to the power 2 / v. Its tangent
    at equal lengths, and a price on length, make the bound a sum over chains.
    """
    if (cycles := links - nodes + 1) < 2 or not 1e-6 < down < 0.5:
        return 0.0
    odds, lengths = down / (1 - down), np.arange(1, links + 1)
    chains = np.arange(cycles, min(links, 3 * cycles - 3) + 1)
    left, mean = chains - cycles + 1, links / chains
    centre = 2 * chains / left * np.log(mean * odds / (1 + mean * odds))
    height = (left - 1) * np.exp(centre)
    each = lengths * math.log1p(odds) - np.log1p(lengths * odds)
    each = each + np.outer(2 * height / left, np.log(lengths * odds / (1 + lengths * odds)))
    rows, at = np.arange(len(chains)), np.minimum(mean.astype(int), links - 1)
    price = np.minimum(each[rows, at] - each[rows, at - 1], math.log1p(odds))  # So that bridges gain nothing.
    risks = height * (1 - centre) + chains * (each - np.outer(price, lengths)).min(axis=1) + price * links
    return float(risks.min()) * (1 - 1e-6)


def fewest_links(nodes: int, most: int, down: float, log_target: float) -> int:
    def enough(links: int) -> bool:
        return not 0 < down < 1 or log_best_reliability(nodes, links, down) >= log_target - 1e-12 * links

    low, stride = nodes - 1, 1
    while low + stride <= most and not enough(low + stride - 1):
        low, stride = low + stride, 2 * stride
    return bisect_left(range(most), True, min(low, most), min(low + stride, most), key=enough) if most >= low else low

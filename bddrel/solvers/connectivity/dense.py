"""Connectivity of a small dense graph by a recursion over sets of nodes, in about 3^n / 4 steps.

A frontier of w nodes can have Bell(w) partitions, which passes 3^w at w = 9. Take away a set's highest node: the
rest falls into connected parts, each tied to that node and to no other part. So only sums of products occur.
"""

import math
from typing import NamedTuple

import numpy as np

from bddrel.analysis.evaluation.residues import coefficients, residue
from bddrel.diagram.mass import Mass
from bddrel.graph.blocks import Piece
from bddrel.solvers.connectivity.clusters import node_risks
from bddrel.support.kernels.instructions import LANES, trailing_zeros
from bddrel.support.kernels.jit import kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report
from bddrel.support.threads import thread_count

MOST_NODES = 24  # Each further node doubles the memory, which is a gigabyte at this size.
_CHUNK = 20_000_000  # Subsets between two checks of the limits.


class _Halves(NamedTuple):
    low: np.ndarray
    high: np.ndarray


class _Scratch(NamedTuple):
    subsets: np.ndarray
    apart: np.ndarray


def dense_work(nodes: int) -> float:
    """The cost, in states of the frontier builder."""
    return 3.0**nodes / 16 if nodes <= MOST_NODES else np.inf


def suits(piece: Piece) -> bool:
    """Whether this undirected piece is small, and its only shared risks are failing nodes that are not terminals."""
    if piece.size > MOST_NODES:
        return False
    risk_nodes = node_risks(piece)
    return all(
        risk_nodes.get(shared_risk, 0) >= len(piece.terminals)
        for shared_risks in piece.shared_risks
        for shared_risk in shared_risks
    )


def dense_mass(piece: Piece, weights: np.ndarray) -> Mass:
    """The chances that the terminals are joined and parted, for a piece that `suits`."""
    n = piece.size
    reserve(64 << n)
    down, up = np.ones((n, n)), np.zeros((n, n))
    for i, (u, v) in zip(piece.links, piece.ends):
        up[u, v] = up[v, u] = up[u, v] + down[u, v] * weights[i, 1]
        down[u, v] = down[v, u] = down[u, v] * weights[i, 0]
    nodes = {v: weights[shared_risk, :2] for shared_risk, v in node_risks(piece).items()}
    # Sets are split into a low and a high half, so that the chance of a cut takes two look-ups a node.
    half = n // 2
    cuts = _Halves(_all_down(down[:, :half]), _all_down(down[:, half:]))
    connected, scratch = np.zeros(1 << n), _Scratch(np.zeros(1 << n >> 2, np.uint32), np.zeros(1 << n >> 2))
    for top in range(n):
        report("Summing over node sets", 3**top, 3**n)
        apart, tied = np.ones(1), np.zeros(1)
        for v in range(top):
            apart, tied = np.append(apart, apart * down[top, v]), np.append(tied, tied + apart * up[top, v])
        parts, rest, start = connected[: 1 << top] * tied, connected[1 << top : 2 << top], 0
        while start < len(rest):
            checkpoint()
            start = _partition_sums(parts, rest, cuts, half, scratch, start)

    sets = np.arange(1, 1 << n, 2)
    chance, outside = connected[1::2], ~sets & ((1 << n) - 1)
    for v in range(n):
        checkpoint()
        apart, (fails, works) = cuts.low[v, sets & ((1 << half) - 1)] * cuts.high[v, sets >> half], nodes.get(v, (0, 1))
        chance = chance * np.where(sets >> v & 1, works, fails + works * apart)
    whole = outside & ((1 << len(piece.terminals)) - 1) == 0
    return Mass(float(chance[whole].sum()), float(chance[~whole].sum()), 0.0, float(n << n))


def dense_counts(piece: Piece, integers: np.ndarray) -> np.ndarray:
    """The number of states that hold, for each number of working links. Shared risks have weights in ``integers``.

    Integers may be subtracted: a set's connected ways are all its ways, less the ways in which node 0's part is
    smaller.
    """
    n, nodes = piece.size, {v: integers[shared_risk, :2].tolist() for shared_risk, v in node_risks(piece).items()}
    reserve((8 * LANES * thread_count() + 2 * n) << n)
    sets, inside = np.arange(1 << n), np.zeros(1 << n, np.int64)
    near = np.zeros((n, 1 << n), np.int16)  # The links from a node to a set.
    for u, v in piece.ends:
        near[u], near[v], inside = (
            near[u] + (sets >> v & 1),
            near[v] + (sets >> u & 1),
            inside + (sets >> u & sets >> v & 1),
        )
    terminals = (1 << len(piece.terminals)) - 1
    held = sets[sets & terminals == terminals]

    def evaluate(points: np.ndarray, primes: np.ndarray) -> np.ndarray:
        moduli, ways = primes.astype(np.int64), np.ones((len(piece.links) + 1, LANES), np.int64)
        for k in range(1, len(ways)):
            ways[k] = ways[k - 1] * (1 + points[0].astype(np.int64)) % moduli
        connected, start = np.empty((1 << n >> 1, LANES)), 0
        while start < len(connected):
            checkpoint()
            start = _connected_ways(inside, ways.astype(float), primes, connected, start)
        total = connected[held >> 1].astype(np.int64) * ways[inside[sets[-1] ^ held]] % moduli
        for v, node_weights in nodes.items():
            fails, works = (np.array([weight % prime for prime in moduli.tolist()]) for weight in node_weights)
            total = (
                total
                * np.where((held >> v & 1)[:, None], works, (fails * ways[near[v, held]] + works) % moduli)
                % moduli
            )
        return np.asarray(total.sum(axis=0) % moduli)

    return coefficients(evaluate, [len(piece.links) + 1], math.prod(map(sum, nodes.values())) << len(piece.links))


@kernel_of(lambda inside, *_: LANES * len(inside) ** 1.6)
def _connected_ways(inside: np.ndarray, ways: np.ndarray, moduli: np.ndarray, connected: np.ndarray, start: int) -> int:
    """Count the connected ways of each node set, from row ``start``. Returns the row to go on from.

    Row k is for the set of node 0 and the higher nodes in the bits of k.
    """
    total, inverses, work = np.empty(LANES), 1 / moduli, 0
    for whole in range(start, len(connected)):
        for lane in range(LANES):
            total[lane] = ways[inside[2 * whole + 1], lane]
        part = whole
        while part:
            part, work = (part - 1) & whole, work + 1
            rest = inside[2 * (whole ^ part)]
            for lane in range(LANES):
                total[lane] = residue(
                    total[lane] - connected[part, lane] * ways[rest, lane], moduli[lane], inverses[lane]
                )
        for lane in range(LANES):
            connected[whole, lane] = total[lane]
        if work > _CHUNK // 4:
            return whole + 1
    return len(connected)


def _all_down(down: np.ndarray) -> np.ndarray:
    """``table[v, set]``: the chance that every link from v to the set is down."""
    table = np.ones((len(down), 1))
    for column in down.T:
        table = np.hstack([table, table * column[:, None]])
    return table


@kernel_of(lambda parts, *_: len(parts) ** 1.6)
def _partition_sums(
    parts: np.ndarray, sums: np.ndarray, cuts: _Halves, half: int, scratch: _Scratch, start: int
) -> int:
    """``sums[set]`` runs over its partitions: the product of ``parts``, with all links between parts down.

    Works from ``start`` for a while, and returns where to go on.
    """
    (low_cuts, high_cuts), (subsets, apart) = cuts, scratch
    mask, work = (1 << half) - 1, 0
    sums[0] = 1.0
    for whole in range(max(start, 1), len(sums)):
        # List the subsets that hold the lowest node, each with the chance that it is cut off from the rest.
        seen = whole & -whole
        subsets[0], apart[0], count = seen, 1.0, 1
        while seen != whole:
            v = trailing_zeros(whole ^ seen)
            low, high = low_cuts[v], high_cuts[v]
            for i in range(count):
                inside, outside = np.uint32(subsets[i]), np.uint32(seen ^ subsets[i])
                subsets[count + i] = inside | (1 << v)
                apart[count + i] = apart[i] * low[np.uint32(outside & mask)] * high[np.uint32(outside >> half)]
                apart[i] *= low[np.uint32(inside & mask)] * high[np.uint32(inside >> half)]
            seen, count = seen | (1 << v), 2 * count
        total = 0.0
        for i in range(count):
            total += parts[subsets[i]] * apart[i] * sums[np.uint32(whole ^ subsets[i])]
        sums[whole] = total
        work += count
        if work > _CHUNK:
            return whole + 1
    return len(sums)

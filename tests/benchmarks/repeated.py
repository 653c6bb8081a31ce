"""Strips of every length. Each recurrence is checked against Graphillion's values for the sizes that it spans."""

import math
from itertools import pairwise

import networkx as nx
import peers
import sympy
from harness import timed

import bddrel as br


def strip(width, corners=False, ring=False, p=None):
    left, right = range(width), range(width, 2 * width)
    cell, start = nx.Graph([*zip(left, right), *pairwise(right)]), nx.path_graph(width)
    terminals = [left[0], right[-1]] if corners else None
    return br.repeated(br.Network(cell, p=p), left, right, None if ring else br.Network(start, p=p), terminals, ring)


def by_graphillion(copies, width, corners=False, ring=False):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(copies + (not ring), width, (ring, False)))
    nx.set_edge_attributes(graph, 0.9, "p")
    return peers.graphillion(graph, [0, len(graph) - 1] if corners else None, "as-is")


def require_close(ours, theirs):
    if not math.isclose(ours, theirs, rel_tol=1e-8):
        raise SystemExit(f"Graphillion gives {theirs}, but bddrel {ours}")


def recurrence(*shape):
    sympy.core.cache.clear_cache()
    return strip(*shape).recurrence()


def in_floats(copies, width):
    return strip(width, p=0.9).probability(copies)


def repeated():
    recurrence(4)  # Loads kernels.
    cases = {"4 wide": (4,), "4 wide, corners": (4, True), "5 wide": (5,), "a ring, 3 wide": (3, False, True)}
    for case, shape in cases.items():
        found, seconds = timed(recurrence, *shape)
        last, *earlier = (by_graphillion(copies, *shape) for copies in range(len(found) + 4, 3, -1))
        factors = [own.subs(dict.fromkeys(own.free_symbols, sympy.Rational(9, 10))) for own in found]
        require_close(sum(factor * value for factor, value in zip(factors, earlier, strict=True)), last)
        print(f"{case}: order {len(found)} in {seconds:.2g} s, which agrees", flush=True)
    for width in (4, 6):
        (ours, seconds), (theirs, peer) = timed(in_floats, 1000, width), timed(by_graphillion, 1000, width)
        require_close(ours, theirs)
        longest = timed(in_floats, 10**9, width)[1]
        print(f"{width} wide in floats: 1,000 copies {seconds:.2g} s, Graphillion {peer:.2g} s; 10^9 {longest:.2g} s")

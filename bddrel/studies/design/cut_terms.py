"""What every cut of a design that joins all nodes must satisfy, as linear inequalities over its links.

A cut's strengths must add up; dividing by a (k - 1)th of the need and rounding up gives a **cover** of order k. And
the cuts share the allowed risk. Two sums over cuts are lower bounds on it:

- **Small cuts.** Cuts of two links fall into classes without a common link, each of which may lose only one, so
  -log(reliability) is at least the sum over bridges and such cuts of a fixed share of their chance to be down.
- **Any cuts.** The failure u is the sum over cuts of the chance that the cut is down and the root's side holds. That
  side parts with a chance of at most u over the chance that at most one of the cut's links works.

A **toll** of order k charges a cut of k links its term in that sum. It is linear in each q up to a chosen ``level``,
by Weierstrass's product inequality, and is 0 or less for a cut with more links.
"""

import math
from typing import NamedTuple

import numpy as np

from bddrel.studies.design.arrays import Demands, Graph
from bddrel.support.jit import inlined


class CutTerms(NamedTuple):
    need: float  # The strength of every cut.
    small: bool  # Which of the two sums is used.
    allowed: float  # The most that it may be.
    bridge_share: float
    node_share: float  # For two links around one node.
    group_share: float  # For any other two.
    most_cost: float  # The terms hold for designs up to this cost.


class Row(NamedTuple):
    """A cut's links, each by its `factor`, add up to ``order``; with a toll, to one more, or the cut pays it."""

    order: int
    level: float
    toll: float  # 0 for a cover.
    slope: float


def cut_terms(graph: Graph, demands: Demands, most_cost: float) -> CutTerms:
    down, by_cost = graph.chances[:, 0], np.argsort(graph.costs, kind="stable")
    around = [by_cost[(graph.ends[by_cost] == v).any(axis=1)] for v in range(graph.nodes)]
    # Whichever side of a cut is the larger, cost leaves it a node with few links, which takes some of the risk.
    spent = np.full((graph.nodes, max(map(len, around)) + 1), math.inf)
    for v, links in enumerate(around):
        spent[v, : len(links)] = np.cumsum(graph.costs[links])
    degree = np.argmax(np.sort(spent, axis=0)[: (graph.nodes - 1) // 2].sum(axis=0) > 2 * most_cost * (1 + 1e-9))
    taken = down.min() ** degree * (1 - demands.most_false) if graph.nodes > 2 else 0.0
    need = float(np.clip(-math.log(max(demands.most_false - taken, 1e-300)), 1e-100, demands.plenty))
    if 2 * np.median(demands.strengths[np.concatenate([links[:3] for links in around])]) < need:
        return CutTerms(need, False, demands.most_false, 1.0, 1.0, 1.0, most_cost)
    risk = demands.risk
    if down.min() > 1e-6 and np.ptp(down) == 0:
        node, group = _equal_shares(float(down[0]), risk, graph.nodes, ring=demands.fewest <= graph.nodes)
    else:
        node = group = 1 / (1 + risk + math.sqrt(risk * (risk + 2)))
    # Two bridges are a cut of two as well, and must leave it its share.
    return CutTerms(need, True, risk, 1 - risk / 2, node, group, most_cost)


def _equal_shares(down: float, risk: float, nodes: int, ring: bool) -> tuple[float, float]:
    """For equal links. Unless the design is a ring, at most k - 1 cuts of a class of k are around one node."""
    group = 1.0
    for k in range(3, nodes + 1):
        if (own := -(k - 1) * math.log1p(-down) - math.log1p((k - 1) * down)) > risk * (1 + 1e-6):
            break
        singles = 0 if ring else k - 1
        group = min(group, (own / down**2 - singles) / (math.comb(k, 2) - singles) * (1 - 1e-6))
    return (group, group) if ring else (1.0, group) if group > 0 else (0.0, 0.0)


@inlined
def toll_row(terms: CutTerms, order: int, level: float, single: bool) -> Row:
    """There is no such row if its toll is not positive."""
    share = terms.bridge_share if order == 1 else terms.node_share if single else terms.group_share
    full = share * level ** float(order)
    if terms.small:
        return Row(order, level, full if order <= 2 else 0.0, 1.0)
    toll = full - terms.allowed * level / (level + order * (1 - level))
    return Row(order, level, toll, full / toll if toll > 0 else 0.0)


@inlined
def factor(terms: CutTerms, row: Row, strength: float, down: float) -> float:
    cover = min(float(row.order), np.floor(strength * (row.order - 1) / terms.need + 1e-12) + 1)
    if not row.toll:
        return cover
    # A link that can serve in a smaller cut voids the toll, unless that cut is a bridge that takes more.
    if cover > 1 and not (terms.small and terms.bridge_share * down >= 2 * row.toll):
        return row.order + 1.0
    return min(row.order + 1.0, 1 + row.slope * max(0.0, 1 - down / row.level))

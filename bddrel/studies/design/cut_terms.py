"""What every cut of a design that joins all nodes must satisfy, as linear inequalities over its links.

A cut's strengths must add up; dividing by a (k - 1)th of the need and rounding up gives a **cover inequality** of
order k. And the cuts share the allowed risk. Two sums over cuts are lower bounds on it:

- **Small cuts.** Cuts of two links fall into classes without a common link, each of which may lose only one, so
  -log(reliability) is at least the sum over bridges and such cuts of a fixed share of their chance to be down.
- **Any cuts.** The failure u is the sum over cuts of the chance that the cut is down and the root's side holds. That
  side parts with a chance of at most u over the chance that at most one of the cut's links works.

Each cut has a **risk variable** for its term in that sum. A **risk inequality** of order k holds that variable up to
the term if the cut has k links. It is linear in each q up to a chosen ``level``, by Weierstrass's product inequality,
and asks nothing of a cut with more links.
"""

import math
from typing import NamedTuple

import numpy as np

from bddrel.studies.design.arrays import Demands, Graph
from bddrel.support.kernels.jit import inlined


class CutTerms(NamedTuple):
    need: float  # The strength that every cut needs.
    small: bool  # Whether the sum over small cuts is used, rather than the sum over any cuts.
    allowed: float  # The most that this sum may be.
    bridge_share: float
    node_share: float  # The share for a cut of two links around one node.
    group_share: float  # The share for any other cut of two links.
    most_cost: float  # The terms hold for designs up to this cost.


class Inequality(NamedTuple):
    """A cut's links, each by its `coefficient`, and its risk variable over ``risk``, add up to ``least`` or more."""

    order: int
    least: float
    level: float
    risk: float  # What the risk variable must be if the cut has just ``order`` links. 0 for a cover inequality.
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
    """The node share and the group share, where all links are equal.

    Unless the design is a ring, at most k - 1 cuts of a class of k are around one node.
    """
    group = 1.0
    for k in range(3, nodes + 1):
        if (class_risk := -(k - 1) * math.log1p(-down) - math.log1p((k - 1) * down)) > risk * (1 + 1e-6):
            break
        singles = 0 if ring else k - 1
        group = min(group, (class_risk / down**2 - singles) / (math.comb(k, 2) - singles) * (1 - 1e-6))
    return (group, group) if ring else (1.0, group) if group > 0 else (0.0, 0.0)


@inlined
def cover_inequality(order: int) -> Inequality:
    return Inequality(order, float(order), 0.0, 0.0, 0.0)


@inlined
def risk_inequality(terms: CutTerms, order: int, level: float, around_one_node: bool) -> Inequality:
    """The risk inequality of this order and level. It is void if its ``risk`` is not positive."""
    share = terms.bridge_share if order == 1 else terms.node_share if around_one_node else terms.group_share
    full = share * level ** float(order)
    if terms.small:
        return Inequality(order, order + 1.0, level, full if order <= 2 else 0.0, 1.0)
    risk = full - terms.allowed * level / (level + order * (1 - level))
    return Inequality(order, order + 1.0, level, risk, full / risk if risk > 0 else 0.0)


@inlined
def coefficient(terms: CutTerms, inequality: Inequality, strength: float, down: float) -> float:
    order, least, level, risk, slope = inequality
    cover = min(float(order), np.floor(strength * (order - 1) / terms.need + 1e-12) + 1)
    if not risk:
        return cover
    # A link that can serve in a smaller cut is enough alone, unless that cut is a bridge that takes more risk.
    if cover > 1 and not (terms.small and terms.bridge_share * down >= 2 * risk):
        return least
    return min(least, 1 + slope * max(0.0, 1 - down / level))

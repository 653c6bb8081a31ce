"""Tiny integer programs in exact arithmetic: the lexicographic dual simplex method with Gomory's cuts.

Floating-point solvers cannot tell 10^9 packets from 10^9 + 1, and these programs have only one variable per path.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from bddrel.model.limits import checkpoint

Row = tuple[Sequence[int], int]  # sum(coefficients * x) <= bound


def cheapest(costs: Sequence[int], rows: Sequence[Row], total: int, budget: float, whole: bool = True) -> list | None:
    """The x >= 0 of least cost with ``sum(x) >= total`` under the rows, or None if none is within the budget."""
    n = len(costs)
    # The cost, x and the slacks all equal point + sum(t[j] * rays[j]), for some t >= 0.
    point = [Fraction(value) for value in (0, *[0] * n, -total, *(bound for _, bound in rows))]
    rays = [
        [Fraction(value) for value in (costs[j], *(j == k for k in range(n)), 1, *(-row[j] for row, _ in rows))]
        for j in range(n)
    ]
    while point[0] <= budget:
        checkpoint()
        short = min(range(len(point)), key=point.__getitem__)
        if point[short] < 0:
            value, slopes = point[short], [ray[short] for ray in rays]
        else:
            split = next((i for i in range(n + 1) if point[i].denominator > 1), None)
            if split is None or not whole:
                return point[1 : n + 1]
            value, slopes = point[split] - math.ceil(point[split]), [ray[split] % 1 for ray in rays]
        rising = [j for j in range(n) if slopes[j] > 0]
        if not rising:
            return None
        least = min(rays[j][0] / slopes[j] for j in rising)
        tied = (j for j in rising if rays[j][0] == least * slopes[j])
        pivot, chosen = min(([entry / slopes[j] for entry in rays[j]], j) for j in tied)
        point = [a - value * b for a, b in zip(point, pivot)]
        rays = [[a - slope * b for a, b in zip(ray, pivot)] if slope else ray for ray, slope in zip(rays, slopes)]
        rays[chosen] = pivot
    return None

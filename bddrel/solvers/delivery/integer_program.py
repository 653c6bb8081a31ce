"""Tiny integer programs in exact arithmetic: the lexicographic dual simplex method with Gomory's cuts.

Floating-point solvers cannot tell 10^9 packets from 10^9 + 1, and these programs have only one variable per path.
"""

import math
from collections.abc import Sequence

from bddrel.support.limits import checkpoint

Row = tuple[Sequence[int], int]  # sum(coefficients * x) <= bound


def cheapest(
    costs: Sequence[int], rows: Sequence[Row], total: int, budget: float, whole: bool = True
) -> list[int] | None:
    """The x >= 0 of least cost with ``sum(x) >= total`` under the rows, or None if none is within the budget.

    Without ``whole``, x need not be integers, and is rounded down at the end.
    """
    n = len(costs)
    # The cost, x and the slacks all equal point / scale + sum(t[j] * rays[j] / scales[j]), for some t >= 0.
    point, scale, scales = [0, *[0] * n, -total, *(bound for _, bound in rows)], 1, [1] * n
    rays = [[costs[j], *(int(j == k) for k in range(n)), 1, *(-row[j] for row, _ in rows)] for j in range(n)]
    while budget == math.inf or point[0] <= budget * scale:
        checkpoint()
        if (value := min(point)) < 0:
            slopes = [ray[point.index(value)] for ray in rays]
        else:
            split = next((i for i in range(n + 1) if point[i] % scale), None)
            if split is None or not whole:
                return [x // scale for x in point[1 : n + 1]]
            value, slopes = point[split] % scale - scale, [ray[split] % scale for ray, scale in zip(rays, scales)]
        chosen = None
        for j in range(n):
            if slopes[j] > 0 and (chosen is None or _precedes(rays[j], slopes[j], rays[chosen], slopes[chosen])):
                chosen = j
        if chosen is None:
            return None
        pivot, step = rays[chosen], slopes[chosen]
        point, scale = _lowest([a * step - value * b for a, b in zip(point, pivot)], scale * step)
        for j, slope in enumerate(slopes):
            if slope and j != chosen:
                rays[j], scales[j] = _lowest([a * step - slope * b for a, b in zip(rays[j], pivot)], scales[j] * step)
        rays[chosen], scales[chosen] = _lowest(pivot, step)
    return None


def _precedes(first: list[int], first_slope: int, second: list[int], second_slope: int) -> bool:
    for a, b in zip(first, second):
        if a * second_slope != b * first_slope:
            return a * second_slope < b * first_slope
    return False


def _lowest(numerators: list[int], denominator: int) -> tuple[list[int], int]:
    common = math.gcd(denominator, *numerators)
    return ([a // common for a in numerators] if common > 1 else numerators), denominator // common

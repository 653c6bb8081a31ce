"""Adaptive quadrature in log t, so that no time scale is missed. All panels of a round share one batch."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from bddrel.model.distributions.life_distribution import Horizon
from bddrel.support.errors import InputError, warn
from bddrel.support.limits import checkpoint

_TOLERANCE = 1e-11  # The tolerance of each panel, so that their sum is good to about nine digits.
_MOST_PANELS = 50_000  # Panels of one integral. With more, the integrand is noise and will never converge.
_GRAIN = 1e-14  # Floats place the points of a panel of width w only to within this / w of its width.
_NEGLIGIBLE = 1e-11  # A share of the integrand's greatest height.
# A distance in log t past the last mark. A tail that ends suddenly that far out has only underflowed.
_UNDERFLOWS = 100
_PROMISED, _USELESS = 1e-8, 1e-3  # The missing shares of an integral above which it is warned of, and refused.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def integrate(
    integrand: Callable[[np.ndarray, np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    owners: np.ndarray,
    floor: float = 0.0,
    tolerance: float = _TOLERANCE,
) -> np.ndarray:
    """A row of integrals for each owner of panels. Every panel whose halves disagree with it is halved.

    ``integrand(points, owners)`` has a row for each point, and is never negative. A column that is less than ``floor``
    times the largest is only as precise as if it were that.
    """

    def areas(low: np.ndarray, high: np.ndarray, owners: np.ndarray) -> np.ndarray:
        checkpoint()
        half = (high - low) / 2
        heights = integrand(((low + half)[:, None] + half[:, None] * _POINTS).ravel(), owners.repeat(len(_POINTS)))
        return np.asarray(half[:, None] * np.einsum("pkc,k->pc", heights.reshape(len(low), len(_POINTS), -1), _WEIGHTS))

    coarse = areas(low, high, owners)
    totals = np.zeros((owners.max() + 1, coarse.shape[1]))
    while len(low):
        if np.bincount(owners).max() > _MOST_PANELS:
            raise InputError("the figures for a lifetime are too rough to integrate; use another distribution")
        middle = (low + high) / 2
        halves = np.concatenate([low, middle]), np.concatenate([middle, high]), np.tile(owners, 2)
        fine, guess = areas(*halves), totals.copy()
        np.add.at(guess, halves[2], fine)
        whole = fine[: len(low)] + fine[len(low) :]
        allowed = tolerance * np.maximum(guess, floor * guess.max(axis=1, keepdims=True))[owners] + 1e-305
        grain = _GRAIN * np.maximum(1.0, np.abs(low)) / np.maximum(high - low, 1e-300)
        rough = np.tile((np.abs(whole - coarse) > allowed + grain[:, None] * np.maximum(whole, coarse)).any(axis=1), 2)
        np.add.at(totals, halves[2][~rough], fine[~rough])
        (low, high, owners), coarse = (side[rough] for side in halves), fine[rough]
    return totals


def over_all_time(
    function: Callable[[np.ndarray], np.ndarray],
    marks: Iterable[float],
    what: str,
    floor: float = 0.0,
    horizons: Iterable[Horizon] = (),
) -> np.ndarray:
    """The integral of each column of ``function(times)``. What may lie past the horizons must not matter."""
    corners = np.log([t for t in marks if 0 < t < math.inf] or [1.0])

    def integrand(u: np.ndarray, _: object = None) -> np.ndarray:
        return np.asarray(np.exp(u)[:, None] * function(np.exp(u)).reshape(len(u), -1))

    grid = np.union1d(np.arange(max(corners.min() - 48, -700), min(corners.max() + 16, 700), 2.0), corners)
    heights = integrand(grid).sum(axis=1)
    while not heights[-1] <= 1e-15 * heights.max() < math.inf:
        if grid[-1] > 660 or not np.isfinite(heights).all():
            raise _too_heavy(what)
        more = grid[-1] + np.arange(2.0, 34, 2)
        grid, heights = np.append(grid, more), np.append(heights, integrand(more).sum(axis=1))
    last = np.flatnonzero(heights >= _NEGLIGIBLE * heights.max())[-1]
    if grid[last] > corners.max() + _UNDERFLOWS and heights[last + 1] == 0:
        raise _too_heavy(what)
    tolerance = _TOLERANCE
    for horizon in dict.fromkeys(horizons):
        before, at = integrand(math.log(horizon.time) - np.array([1.0, 0.0])).sum(axis=1) / (heights.max() or 1.0)
        tolerance = max(tolerance, _share_beyond(horizon, before, at, what) / 10)
    matter = np.flatnonzero(heights >= 1e-16 * heights.max())
    edges = grid[max(matter[0] - 1, 0) : matter[-1] + 2]
    return integrate(integrand, edges[:-1], edges[1:], np.zeros(len(edges) - 1, int), floor, tolerance)[0]


def _too_heavy(what: str) -> InputError:
    return InputError(
        f"the lifetimes have so heavy a tail that {what} is infinite or out of reach of floats; ask for quantiles "
        "instead, such as lifetime().median()"
    )


def _share_beyond(horizon: Horizon, before: float, at: float, what: str) -> float:
    """The share of the integral beyond the horizon, if the height keeps falling as over the last unit of log t."""
    share = at and (at / math.log(before / at) if before > at else math.inf)
    if share > _USELESS:
        raise InputError(
            f"{horizon.cause}, and its tail is so heavy that {what} is infinite or unknown; give the same distribution "
            "from scipy.stats, or ask for quantiles"
        )
    if share > _PROMISED:
        warn(
            f"{horizon.cause}, so {what} has only about {int(-math.log10(share))} digits; a distribution from "
            "scipy.stats keeps them all"
        )
    return share

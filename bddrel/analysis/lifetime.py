"""Reliability over time, for components that are not repaired."""

import math
from collections.abc import Callable

import numpy as np

from bddrel.analysis.evaluator import at_points
from bddrel.analysis.laws import Laws
from bddrel.diagram.mdd import FALSE, TRUE
from bddrel.diagram.tree import Tree
from bddrel.model.component import Component
from bddrel.model.mission import refuse_aged, refuse_switched
from bddrel.model.system import System
from bddrel.model.weights import float_weights
from bddrel.support.errors import InputError, listing
from bddrel.support.numbers import ONE

_TOLERANCE = 1e-11  # For each panel, so that their sum is good to about nine digits.
_MOST_PANELS = 50_000  # With more, the integrand is noise and will never converge.


def ageing_components(tree: Tree, system: System) -> dict[int, Component]:
    """The components in use that have a lifetime. All others must be certain of their state."""
    used = {i: system.components[i] for i in sorted(tree.variables.tolist())}
    refuse_aged(used.values())
    refuse_switched(used.values(), "a life without repair")
    ageing = {i: c for i, c in used.items() if c.constant_rate is not None or c.lifetime is not None}
    if missing := [c.name for i, c in used.items() if i not in ageing and ONE not in (c.chances or ())]:
        raise InputError(
            f"no lifetime for {listing(missing)}; give each a failure_rate (1 / mttf) or a lifetime, or fix its "
            "state with "
            "given(); for components that are repaired, ask availability() or at(t)"
        )
    return ageing


def survival_function(tree: Tree, system: System) -> Callable[[np.ndarray], np.ndarray]:
    return _survival(tree, system)[0]


def _survival(tree: Tree, system: System) -> tuple[Callable[[np.ndarray], np.ndarray], Laws]:
    ageing = ageing_components(tree, system)
    laws, column, weights = Laws(ageing.values()), np.full(len(system.components), -1), float_weights(system)
    column[list(ageing)] = laws.rows
    return lambda times: at_points(tree, weights, column, *laws.at(times)), laws


def mean_life(tree: Tree, system: System) -> float:
    """The integral of R(t), by adaptive quadrature in log t, so that no time scale is missed."""
    if tree.top.root in (FALSE, TRUE):
        return math.inf if tree.top.root == TRUE else 0.0
    survival, laws = _survival(tree, system)
    start, limit = survival(np.array([0.0, math.inf]))
    if limit > 0 or start == 0:
        return math.inf if limit > 0 else 0.0
    corners = np.log([t for t in laws.marks() if 0 < t < math.inf] or [1.0])

    def integrand(u: np.ndarray) -> np.ndarray:
        return np.exp(u) * survival(np.exp(u).ravel()).reshape(u.shape)

    grid = np.arange(max(corners.min() - 48, -700), min(corners.max() + 16, 700), 2.0)
    heights = integrand(grid)
    while heights[-1] > 1e-15 * heights.max():
        if grid[-1] > 660:
            raise InputError("the lifetimes have so heavy a tail that the MTTF is infinite or out of reach of floats")
        more = grid[-1] + np.arange(2.0, 34, 2)
        grid, heights = np.append(grid, more), np.append(heights, integrand(more))
    matter = np.flatnonzero(heights >= 1e-16 * heights.max())
    edges = grid[max(matter[0] - 1, 0) : matter[-1] + 2]
    if laws.families:
        edges = np.union1d(edges, corners[(corners > edges[0]) & (corners < edges[-1])])
    return _integrate(integrand, edges[:-1], edges[1:])


def _integrate(integrand: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> float:
    """Halve every panel whose halves disagree with it. All panels of a round share one batch."""
    points, weights = np.polynomial.legendre.leggauss(8)

    def areas(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        half = (high - low) / 2
        return np.asarray(half * (integrand((low + half)[:, None] + half[:, None] * points) @ weights))

    total, coarse = 0.0, areas(low, high)
    while len(low):
        if len(low) > _MOST_PANELS:
            raise InputError("SciPy's figures for a lifetime are too rough to integrate; use another distribution")
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        fine = areas(low, high)
        error = np.abs(fine.reshape(2, -1).sum(axis=0) - coarse)
        rough = np.tile(error > _TOLERANCE * (total + fine.sum()), 2)
        total += fine[~rough].sum()
        low, high, coarse = low[rough], high[rough], fine[rough]
    return float(total)

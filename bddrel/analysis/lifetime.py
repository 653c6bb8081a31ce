"""Reliability over time, for components that are not repaired."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bddrel.analysis.evaluate import fold, sweep
from bddrel.diagram.mdd import FALSE, TRUE, Diagram
from bddrel.model.component import Component
from bddrel.model.symbols import to_sympy
from bddrel.model.system import System
from bddrel.model.weights import float_weights
from bddrel.support.errors import InputError, TooLargeError, listing
from bddrel.support.numbers import ONE, ZERO, is_sympy

_TOLERANCE = 1e-11
_MOST_TERMS = 20_000


def _ageing(diagram: Diagram, system: System) -> dict[int, Component]:
    """The components in use that have a lifetime. All others must be certain of their state."""
    used = {i: system.components[i] for i in sorted(diagram.variables.tolist())}
    ageing = {i: c for i, c in used.items() if c.failure_rate is not None or c.lifetime is not None}
    if missing := [c.name for i, c in used.items() if i not in ageing and ONE not in (c.chances or ())]:
        raise InputError(
            f"no lifetime for {listing(missing)}; give each a failure_rate or a lifetime, or fix its state with "
            "given(); for components that are repaired, ask availability()"
        )
    return ageing


def survival_function(diagram: Diagram, system: System) -> Callable[[np.ndarray], np.ndarray]:
    ageing = _ageing(diagram, system)
    if symbolic := [c.name for c in ageing.values() if is_sympy(c.failure_rate) and not c.failure_rate.is_number]:
        raise InputError(f"the failure_rate of {listing(symbolic)} is symbolic; pass a sympy symbol as t")
    laws: dict[Any, int] = {}
    column = np.full(len(system.components), -1)
    for i, component in ageing.items():
        law = float(component.failure_rate) if component.lifetime is None else component.lifetime
        column[i] = laws.setdefault(law, len(laws))
    weights = float_weights(system)

    def survival(times: np.ndarray) -> np.ndarray:
        down, up = np.zeros((2, len(laws), len(times)))
        with np.errstate(over="ignore"):
            for law, row in laws.items():
                if isinstance(law, float):
                    exposure = law * times if law else np.zeros(len(times))
                    down[row], up[row] = -np.expm1(-exposure), np.exp(-exposure)
                else:
                    down[row], up[row] = law.cdf(times), law.sf(times)
        return sweep(diagram, weights, column, down, up)

    return survival


def _rates(diagram: Diagram, system: System) -> dict[int, Any]:
    ageing = _ageing(diagram, system)
    if other := [c.name for c in ageing.values() if c.failure_rate is None]:
        raise InputError(f"a formula needs constant failure rates, but {listing(other)} have a lifetime distribution")
    return {i: component.failure_rate for i, component in ageing.items()}


def survival_weights(diagram: Diagram, system: System, t: Any) -> dict[int, list[Any]]:
    """State probabilities at a symbolic time."""
    import sympy

    up = {i: sympy.exp(-to_sympy(rate) * t) for i, rate in _rates(diagram, system).items()}
    return {
        i: [1 - up[i], up[i]] if i in up else list(map(to_sympy, system.components[i].chances or ()))
        for i in diagram.variables.tolist()
    }


def exact_mean_life(diagram: Diagram, system: System) -> Any:
    """R(t) is a sum of terms c exp(-r t), and each adds c / r."""
    import sympy
    from sympy.polys.rings import ring

    rates = _rates(diagram, system)
    distinct = list(dict.fromkeys(rate for rate in rates.values() if rate != 0))
    polynomials, *decays = ring([f"e{k}" for k in range(len(distinct))], sympy.ZZ)
    up = {**dict(zip(distinct, decays)), ZERO: polynomials.one}
    weights = {
        i: [1 - up[rates[i]], up[rates[i]]] if i in rates else [int(w) for w in system.components[i].chances or ()]
        for i in diagram.variables.tolist()
    }

    def check(polynomial: Any) -> None:
        if len(polynomial) > _MOST_TERMS:
            raise TooLargeError(f"the exact MTTF has over {_MOST_TERMS:,} terms; use fewer distinct rates, or floats")

    terms = [
        (int(factor), sum(k * rate for k, rate in zip(powers, distinct)))
        for powers, factor in fold(diagram, weights, polynomials.one, check).items()
    ]
    if any(rate == 0 for _, rate in terms):
        return math.inf
    if any(map(is_sympy, distinct)):
        return sympy.Add(*(factor / to_sympy(rate) for factor, rate in terms))
    return sum((factor / rate for factor, rate in terms), ZERO)


def mean_life(diagram: Diagram, system: System) -> float:
    """The integral of R(t), by adaptive quadrature in log t, so that no time scale is missed."""
    if diagram.root in (FALSE, TRUE):
        return math.inf if diagram.root == TRUE else 0.0
    survival = survival_function(diagram, system)
    start, limit = survival(np.array([0.0, math.inf]))
    if limit > 0 or start == 0:
        return math.inf if limit > 0 else 0.0

    ageing = _ageing(diagram, system).values()
    lifetimes = {component.lifetime for component in ageing if component.lifetime is not None}
    # R(t) bends sharply only where some lifetime starts, ends or has its bulk.
    marks = [t for law in lifetimes for t in (*law.support(), *law.ppf([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9]))]
    marks += [1 / float(component.failure_rate) for component in ageing if component.failure_rate]
    corners = np.log([t for t in marks if 0 < t < math.inf] or [1.0])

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
    if lifetimes:
        edges = np.union1d(edges, corners[(corners > edges[0]) & (corners < edges[-1])])
    return _integrate(integrand, edges[:-1], edges[1:])


def _integrate(integrand: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> float:
    """Halve every panel whose halves disagree with it. All panels of a round share one sweep."""
    points, weights = np.polynomial.legendre.leggauss(8)

    def areas(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        half = (high - low) / 2
        return np.asarray(half * (integrand((low + half)[:, None] + half[:, None] * points) @ weights))

    total, coarse = 0.0, areas(low, high)
    while len(low):
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        fine = areas(low, high)
        error = np.abs(fine.reshape(2, -1).sum(axis=0) - coarse)
        rough = np.tile(error > _TOLERANCE * (total + fine.sum()), 2)
        total += fine[~rough].sum()
        low, high, coarse = low[rough], high[rough], fine[rough]
    return float(total)

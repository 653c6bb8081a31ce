"""The far tail of a lifetime, from its density. A survival function that is found as 1 - cdf is only noise there."""

from collections.abc import Callable

import numpy as np

_STEP = 0.5  # The step in log t for integrating a tail.
_LAST = 700.0  # The log t at which floats end.
_AGREED = 1e-8  # How closely the integral must match the survival function where the tail starts.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)
LogDensity = Callable[[np.ndarray], np.ndarray]


class Tail:
    """The survival function of a heavy tail, as the integral of the density over log t."""

    def __init__(self, log_density: LogDensity, grid: np.ndarray) -> None:
        """Past the grid, which is in log t, the tail goes on as a power of t."""
        self.log_density, self.grid = log_density, grid
        before, last = _heights(log_density, grid[[-9, -1]])
        self.slope = (last - before) / (8 * _STEP)
        self.values = np.cumsum(np.append(self._area(grid[:-1], grid[1:]), np.exp(last) / -self.slope)[::-1])[::-1]

    @classmethod
    def of(cls, log_density: LogDensity, start: float, survival: float) -> "Tail | None":
        """The tail from ``start`` on; None if the density gives out too early, or does not add up to ``survival``."""
        heights = _heights(log_density, grid := np.arange(np.log(start), _LAST, _STEP))
        slopes = np.diff(heights) / _STEP
        # The density is followed until it is a pure power law, or negligible, since it gives out further on.
        steady = np.abs(slopes[8:] - slopes[:-8]) < 1e-11
        done = np.flatnonzero(steady | (heights + grid < grid[0] - 80)[9:] & (slopes[8:] < -1.5))
        if not len(done) or not np.isfinite(heights[: done[0] + 10]).all():
            return None
        tail = cls(log_density, grid[: done[0] + 10])
        return tail if abs(tail.values[0] / survival - 1) < _AGREED else None

    def _area(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        half = (high - low) / 2
        points = (low + half)[:, None] + half[:, None] * _POINTS
        return np.asarray(half * (np.exp(_heights(self.log_density, points)) @ _WEIGHTS))

    def sf(self, times: np.ndarray) -> np.ndarray:
        u = np.log(times)
        survival, near = self.values[-1] * np.exp(self.slope * (u - self.grid[-1])), u < self.grid[-1]
        if near.any():
            following = np.searchsorted(self.grid, u[near])
            survival[near] = self.values[following] + self._area(u[near], self.grid[following])
        return np.asarray(survival)


def _heights(log_density: LogDensity, u: np.ndarray) -> np.ndarray:
    """The log of the density of log t."""
    return np.asarray(u + log_density(np.exp(u)))

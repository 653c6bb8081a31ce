"""The sum of lifetimes, by quadrature. Each term is positive, so both tails keep their precision."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from bddrel.analysis.life.lifetime import Lifetime
from bddrel.analysis.life.quadrature import integrate
from bddrel.model.component import Component
from bddrel.model.distributions.batch import LifetimeBatch
from bddrel.model.distributions.life_distribution import Horizon
from bddrel.support.errors import InputError

Curves = Callable[[np.ndarray], np.ndarray]  # For each time a row: the chances of down and up, and the density.
# Panel edges in log t. Past the last edge, t - x rounds to t.
_BELOW_HALF = np.array([0.0, 0.35, 1, 2, 4, 7, 10, 14, 20, 28])
_BATCH = 256  # Times in one batch, to bound the memory.
_ACCURACY = 1e-7  # How far down and up may be from a sum of 1.
_NODES = chebyshev.chebpts1(14)
_FITTING = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_FIT, _NARROWEST, _LEAST = 1e-9, 1e-7, -600.0  # In logs: a table's error, its shortest piece and its least value.


class ColdSpares(Lifetime):
    """The life of units that are used one after the other: a mixture of the sums of the first few units' lives."""

    def __init__(self, units: Sequence[Component], switch: float, text: str) -> None:
        super().__init__()
        self._units, self._text = [LifetimeBatch([unit.law]) for unit in units], text
        self._shares = [switch**k * (1 - switch if k + 1 < len(units) else 1) for k in range(len(units))]

    @cached_property
    def _sums(self) -> list[tuple[Curves, list[float]]]:
        """The curves and marks of each partial sum. All but the last sum are tabulated, or the work would multiply."""
        sums: list[tuple[Curves, list[float]]] = [(_Unit(self._units[0]).at, _thinned(self._units[0].marks()))]
        for count, unit in enumerate(self._units[1:], 2):
            total = _Sum(sums[-1], (_Unit(unit).at, _thinned(unit.marks())))
            sums.append((_Table(total.at, total.marks).at if count < len(self._units) else total.at, total.marks))
        return sums

    def _at(self, times: np.ndarray) -> np.ndarray:
        found = sum(share * curves(times) for share, (curves, _) in zip(self._shares, self._sums) if share)
        return np.asarray(found)

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        down, up, _ = self._at(times).T
        if not (np.abs(down + up - 1) < _ACCURACY).all():
            raise InputError(
                f"the lifetimes of {self._text} cannot be added up to seven digits; use ones whose density is smoother"
            )
        return np.where(down < up, down, 1 - up), np.where(down < up, 1 - down, up)

    def _density(self, times: np.ndarray) -> np.ndarray:
        return self._at(times)[:, 2]

    @cached_property
    def _marks(self) -> list[float]:
        return [t for share, (_, marks) in zip(self._shares, self._sums) if share for t in marks]

    @property
    def _horizons(self) -> list[Horizon]:  # type: ignore[override]
        return [horizon for unit in self._units for horizon in unit.horizons]

    @property
    def _used(self) -> np.ndarray:
        """For each unit, the chance that its turn comes."""
        return np.cumsum(self._shares[::-1])[::-1]

    def _drawn(self, shares: Any, rng: Any) -> Any:
        lives = (_Unit(unit).ppf(rng.random(np.shape(shares))) for unit in self._units)
        return sum(np.where(shares < chance, life, 0.0) for chance, life in zip(self._used, lives))

    def _float_variance(self, mean: float) -> float:
        """The variance within the units, plus the variance from how many units get their turn."""
        units = [(chance, _Unit(unit)) for chance, unit in zip(self._used, self._units) if chance]
        sums = np.cumsum([unit.mean() for _, unit in units])
        return float(
            sum(chance * unit.var() for chance, unit in units) + self._shares[: len(sums)] @ (sums - mean) ** 2
        )

    def _float_mean(self) -> float:
        return float(sum(chance * _Unit(unit).mean() for chance, unit in zip(self._used, self._units) if chance))


class _Unit(Lifetime):
    def __init__(self, laws: LifetimeBatch) -> None:
        self.laws, self._marks, self._horizons = laws, laws.marks(), laws.horizons

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        down, up = self.laws.at(times)
        return down[0], up[0]

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.column_stack([*self._sides(times), self.laws.densities(times)[0]])


def _thinned(marks: Sequence[float]) -> list[float]:
    kept = sorted({t for t in marks if 0 < t < math.inf})
    return kept if len(kept) <= 12 else [kept[k] for k in np.linspace(0, len(kept) - 1, 12).round().astype(int)]


class _Sum:
    def __init__(self, first: tuple[Curves, list[float]], second: tuple[Curves, list[float]]) -> None:
        (self.first, ours), (self.second, theirs) = first, second
        self.corners, self.marks = np.array([*ours, *theirs]), _thinned([a + b for a in ours for b in theirs])

    def at(self, times: np.ndarray) -> np.ndarray:
        found, inside = np.zeros((len(times), 3)), np.flatnonzero((times > 1e-280) & (times < 1e300))
        for run in np.array_split(inside, 1 + len(inside) // _BATCH) if len(inside) else ():
            found[run] = self._inside(times[run])
        for time, chosen in ((0.0, times <= 1e-280), (math.inf, times >= 1e300)):
            if chosen.any():
                (down, up, density), other = (curves(np.array([time]))[0] for curves in (self.first, self.second))
                at_once = (density * other[0] if other[0] else 0) + (down * other[2] if down else 0)
                found[chosen] = down * other[0], up + down * other[1], at_once
        return found

    def _inside(self, times: np.ndarray) -> np.ndarray:
        """The curves of the sum at these times. Each half of the integral runs over the log of the shorter life."""
        top = np.log(times / 2)[:, None]
        with np.errstate(all="ignore"):
            corners = np.log(np.minimum(self.corners, np.abs(times[:, None] - self.corners)))
        edges = np.sort(np.clip(np.hstack([top - _BELOW_HALF, corners]), top - _BELOW_HALF[-1], top))
        owners, places = np.nonzero(np.diff(edges) > 0)

        def integrand(u: np.ndarray, owners: np.ndarray) -> np.ndarray:
            short = np.exp(u)
            lives = np.concatenate([short, times[owners] - short])
            densities = np.nan_to_num(self.first(lives)[:, 2:], posinf=0.0).reshape(2, -1, 1)
            others = np.nan_to_num(self.second(lives), posinf=0.0).reshape(2, -1, 3)[::-1]
            return np.asarray(short[:, None] * (densities * others).sum(axis=0))

        found = integrate(integrand, edges[owners, places], edges[owners, places + 1], owners)
        least = np.exp(edges[:, 0])
        ours, theirs = self.first(times), self.second(times)
        found += self.first(least)[:, :1] * np.nan_to_num(theirs, posinf=0.0)
        found[:, 1] += ours[:, 1]
        found[:, 2] += self.second(least)[:, 0] * np.nan_to_num(ours[:, 2], posinf=0.0)
        return found


class _Table:
    """The logs of the curves as Chebyshev series in log t, on pieces that are halved until they fit."""

    def __init__(self, curves: Curves, marks: Sequence[float]) -> None:
        self.curves, corners = curves, np.log(marks)
        far = 2.0 ** np.arange(7)
        edges = np.unique([*(corners[0] - far), *corners, *(corners[-1] + far)])
        low, high, pieces = edges[:-1], edges[1:], list[tuple[float, np.ndarray]]()
        while len(low):
            points = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * _NODES
            with np.errstate(divide="ignore"):
                logs = np.maximum(np.log(curves(np.exp(points.ravel()))), _LEAST).reshape(len(low), len(_NODES), 3)
            series = _FITTING @ logs
            errors = np.abs(series[:, -2:]).max(axis=1) * (logs.max(axis=1) > _LEAST * 0.8)
            fits = (errors.max(axis=1) < _FIT + 1e-13 / (high - low)) | (high - low < _NARROWEST)
            pieces += zip(low[fits], series[fits])
            if len(pieces) + len(low) > 5000:
                raise InputError("the figures for a lifetime are too rough to add up; use another distribution")
            middle = (low + high)[~fits] / 2
            low, high = np.concatenate([low[~fits], middle]), np.concatenate([middle, high[~fits]])
        pieces.sort(key=lambda piece: piece[0])
        self.edges = np.array([*(start for start, _ in pieces), edges[-1]])
        self.series = np.array([series for _, series in pieces]).transpose(1, 0, 2)
        self.ends = curves(np.array([0.0, math.inf]))

    def at(self, times: np.ndarray) -> np.ndarray:
        """The curves at these times. Beyond the table, each curve goes on as a power of t."""
        with np.errstate(divide="ignore"):
            u = np.clip(np.log(times), -745, 710)
        inside = np.clip(u, self.edges[0], self.edges[-1])
        logs = self._logs(inside)
        if (beyond := np.flatnonzero(u != inside)).size:
            slopes = logs[beyond] - self._logs(inside[beyond] - np.sign(u - inside)[beyond])
            logs[beyond] += np.abs(u - inside)[beyond, None] * np.where(np.abs(slopes) < 1e-8, 0.0, slopes)
        found = np.where(logs > _LEAST * 0.9, np.exp(np.minimum(logs, 700)), 0.0)
        found[times == 0], found[times == math.inf] = self.ends
        return found

    def _logs(self, u: np.ndarray) -> np.ndarray:
        piece = np.clip(np.searchsorted(self.edges, u) - 1, 0, len(self.edges) - 2)
        x = (2 * u - self.edges[piece] - self.edges[piece + 1]) / np.diff(self.edges)[piece]
        return np.asarray(chebyshev.chebval(x[:, None], self.series[:, piece], tensor=False))

"""The chances of being down and up at given times, for many lifetimes at once."""

import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.model.distributions.life_distribution import Horizon, LifeDistribution, whole_steps
from bddrel.model.distributions.lifetimes import in_numbers, is_standard
from bddrel.model.distributions.tails import Tail
from bddrel.support.errors import InputError
from bddrel.support.limits import checkpoint

_TAIL = 1e-4  # Below this survival chance, SciPy's figures are not trusted for a heavy tail.
_FAR = 1e4  # Times the start of the tail. A light tail has nothing left there.
_MOST_MARKS = 60  # Panel edges from the lifetimes. Each costs a panel of quadrature.


class LifetimeBatch:
    """Each law is `Wear`, or has a constant rate. ``rows`` tells its row in what `at` gives; equal laws share a row."""

    def __init__(self, laws: Iterable[Any]) -> None:
        known: dict[Any, int] = {}
        self.rates: dict[int, float] = {}
        self.others: dict[int, LifeDistribution] = {}
        members: dict[Any, dict[int, Any]] = {}
        self.rows = []
        for given in laws:
            law = in_numbers(given.lifetime) if given.constant_rate is None else None
            key = float(given.constant_rate) if law is None else given.lifetime_key
            self.rows.append(row := known.setdefault(key, len(known)))
            if law is None:
                self.rates[row] = key
            elif isinstance(law, LifeDistribution):
                self.others[row] = law
            else:
                members.setdefault(type(law.dist) if is_standard(law) and hasattr(law, "pdf") else row, {})[row] = law
        self.count, self.families = len(known), [_Family(laws) for laws in members.values()]

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        down, up = np.zeros((2, self.count, len(times)))
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            exposure = np.nan_to_num(np.outer(list(self.rates.values()), times), posinf=np.inf)
            down[list(self.rates)], up[list(self.rates)] = -np.expm1(-exposure), np.exp(-exposure)
            for family in self.families:
                checkpoint()
                down[family.rows], up[family.rows] = family.at(times)
        for row, law in self.others.items():
            down[row], up[row] = law._sides(times)
        return down, up

    def densities(self, times: np.ndarray) -> np.ndarray:
        found, rates = np.zeros((self.count, len(times))), np.array(list(self.rates.values()))[:, None]
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            found[list(self.rates)] = np.nan_to_num(rates * np.exp(-rates * times))
            for family in self.families:
                if not hasattr(family.laws[0], "pdf"):
                    raise InputError(f"the lifetime {family.laws[0].dist.name} has no density; use a continuous one")
                found[family.rows] = np.nan_to_num(family.ask("pdf", times), posinf=np.inf)
        for row, law in self.others.items():
            found[row] = law._density(times)
        return found

    @property
    def jumps(self) -> list[float]:
        discrete = (family.laws[0] for family in self.families if not hasattr(family.laws[0], "pdf"))
        return [
            t for times in (*(law._jumps for law in self.others.values()), *map(_steps_of, discrete)) for t in times
        ]

    @property
    def horizons(self) -> list[Horizon]:
        return [horizon for law in self.others.values() for horizon in law._horizons]

    def marks(self) -> list[float]:
        """R(t) bends sharply only where some lifetime starts, ends or has its bulk."""
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            ends = {t for family in self.families for t in np.ravel(family.ask("support")).tolist()}
            shares = np.array([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9])
            bulk = {t for family in self.families for t in family.ask("ppf", shares).ravel().tolist() if t == t}
        spells = sorted(1 / rate for rate in self.rates.values() if rate)
        marks = sorted(bulk.union(spells[:1], spells[-1:], *(law._marks for law in self.others.values())))
        return [*ends, *self.jumps, *marks[:: 1 + len(marks) // _MOST_MARKS], *marks[-1:]]


class _Family:
    """Lifetimes of one kind, which SciPy evaluates together."""

    def __init__(self, laws: dict[int, Any]) -> None:
        self.rows, self.laws = list(laws), list(laws.values())
        self.tails: dict[int, Tail] = {}

    def ask(self, method: str, *points: np.ndarray) -> np.ndarray:
        if len(self.laws) == 1:
            return np.asarray(getattr(self.laws[0], method)(*points), float)
        return np.asarray(getattr(self.laws[0].dist, method)(*points, *self._parameters), float)

    @cached_property
    def _parameters(self) -> np.ndarray:
        parsed = (law.dist._parse_args(*law.args, **law.kwds) for law in self.laws)
        return np.array([[*shapes, loc, scale] for shapes, loc, scale in parsed], float).T[:, :, None]

    @cached_property
    def _tail_starts(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each tail starts, and whether it is heavy."""
        starts = self.ask("isf", np.array([_TAIL])).reshape(-1, 1)
        if not hasattr(self.laws[0], "pdf"):
            return starts[:, 0], np.zeros(len(starts), bool)
        return starts[:, 0], (self.ask("pdf", _FAR * starts) * _FAR**2 * starts > 1e-16).ravel()

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        down, up = (self.ask(side, times).reshape(len(self.laws), -1) for side in ("cdf", "sf"))
        if (up > _TAIL).all():
            return down, up
        starts, heavy = self._tail_starts
        tail = (times > starts[:, None]) & (times < np.inf)
        # Far out SciPy's sf may be 1 - cdf, which is noise, or nan.
        up[tail & (times > _FAR * starts[:, None]) & ~(np.isfinite(up) & (up < 1e-30))] = 0.0
        up[tail & ~(up <= 2 * _TAIL)] = 0.0
        for k in np.flatnonzero(heavy & tail.any(axis=1)).tolist():
            self.tails[k] = self.tails.get(k) or _tail_of(self.laws[k], starts[k])
            up[k, tail[k]] = self.tails[k].sf(times[tail[k]])
        up = np.maximum(up, 0.0)
        down[tail] = 1 - up[tail]
        if np.isnan(down + up).any():
            raise InputError(f"SciPy cannot evaluate the lifetime {self.laws[0].dist.name} at all times; use another")
        return down, up


def _steps_of(law: Any) -> list[float]:
    if hasattr(law.dist, "xk"):  # It lists its values.
        return list(law.dist.xk + (law.support()[0] - law.dist.xk[0]))
    return whole_steps(*law.ppf([1e-13, 1 - 1e-13]))


def _tail_of(law: Any, start: float) -> Tail:
    if tail := Tail.of(law.logpdf, start, law.sf(start)):
        return tail
    raise InputError(f"SciPy's figures for the far tail of the lifetime {law.dist.name} cannot be trusted; use another")

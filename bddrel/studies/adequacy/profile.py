"""Bounds on a sum over a load profile, from a few of its levels.

The chance of loss rises with the load, and the unserved power is convex in it too. So each level that is solved bounds
those around it, and generation alone bounds all from below.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bddrel.diagram.mass import EPSILON
from bddrel.support.progress import listening, report

Interval = tuple[float, float]
_ROUNDING = 1e-9  # Relative, and far more than is lost in drawing lines through levels that are this far apart:
_APART = 1e-5
_OWN_SHARE = 0.1  # Of the gap of the whole, for the gaps of the levels themselves. The rest is for the steps between.


def over_hours(hours: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Interval:
    """The sums of each level's bounds, with their rounding counted against them."""
    slack = 2 * EPSILON * (len(hours) + 2)
    return float(hours @ lower) * (1 - slack), float(hours @ upper) * (1 + slack)


class ProfileBounds:
    """``shares`` rise from above 0, and ``solve(level)`` gives ever tighter bounds at one of them."""

    def __init__(
        self,
        shares: np.ndarray,
        hours: np.ndarray,
        floor: np.ndarray,
        ceiling: np.ndarray,
        solve: Callable[[int], Iterator[Interval]],
        is_convex: bool,
    ) -> None:
        self.shares, self.hours, self.solve, self.is_convex = shares, hours, solve, is_convex
        self.lower, self.upper = floor.copy(), ceiling.copy()
        self.is_solved, self.is_exact = np.zeros((2, len(shares)), bool)

    def enclosures(self, rel_gap: float) -> Iterator[Interval]:
        level, allowed = len(self.shares) - 1, 0.05
        while True:
            yield self._total()
            report("Solving levels of load", self.hours @ self.lower * rel_gap, self.hours @ (self.upper - self.lower))
            yield from self._tighten(level, allowed)
            low, high = self._total()
            if (level := self._next()) < 0:
                yield low, high
                return
            allowed = _OWN_SHARE * max(rel_gap, min(0.5, (high - low) / high))

    def _total(self) -> Interval:
        return over_hours(self.hours, self.lower, self.upper)

    def _tighten(self, level: int, allowed: float) -> Iterator[Interval]:
        """To this share of its own value and the mean hour's; and if it has been solved, to a third of its gap."""
        most = (self.upper[level] - self.lower[level]) / 3 if self.is_solved[level] else np.inf
        self.is_solved[level], enclosures = True, self.solve(level)
        while True:
            with listening(None):
                found = next(enclosures, None)
            if found is None:
                self.is_exact[level] = True
                return
            self.lower[level], self.upper[level] = max(self.lower[level], found[0]), min(self.upper[level], found[1])
            self._spread(level)
            yield self._total()
            usual = self.lower[level] + self.hours @ self.lower / self.hours.sum()
            if self.upper[level] - self.lower[level] < min(most, allowed * usual):
                return

    def _spread(self, level: int) -> None:
        lower, upper, shares = self.lower, self.upper, self.shares
        np.maximum(lower[level:], lower[level], out=lower[level:])
        np.minimum(upper[:level], upper[level], out=upper[:level])
        if not self.is_convex:
            return
        solved = np.flatnonzero(self.is_solved)
        before, after = solved[solved < level][-1:].tolist() or [-1], solved[solved > level][:1].tolist()
        for a, b in [(*before, level), *((level, other) for other in after)]:
            start, low, high = (shares[a], lower[a], upper[a]) if a >= 0 else (0.0, 0.0, 0.0)  # No load, no loss.
            if shares[b] - start > _APART * shares[-1]:
                t, slack = (shares - start) / (shares[b] - start), _ROUNDING * upper[b]
                inside, right, left = slice(a + 1, b), slice(b + 1, None), slice(0, max(a, 0))
                np.minimum(upper[inside], high + t[inside] * (upper[b] - high) + slack, out=upper[inside])
                np.maximum(lower[right], high + t[right] * (lower[b] - high - slack), out=lower[right])
                np.maximum(lower[left], low + t[left] * (upper[b] - low + slack) - slack, out=lower[left])

    def _next(self) -> int:
        """In the stretch that leaves most open: its middle, or an end whose own gap is most of that; or else -1."""
        gaps = self.hours * np.maximum(self.upper - self.lower, 1e-300) * ~self.is_exact
        tops = np.flatnonzero(self.is_solved)
        starts = np.append(0, tops[:-1] + 1)
        if not (open_in := np.add.reduceat(gaps, starts)).any():
            return -1
        start, top = int(starts[k := open_in.argmax()]), int(tops[k])
        ends = [end for end in (start - 1, top) if end >= 0 and not self.is_exact[end]]
        for end in sorted(ends, key=lambda end: self.lower[end] - self.upper[end])[:1]:
            if (self.upper[end] - self.lower[end]) * self.hours[start : top + 1].sum() > open_in[k] / 2:
                return end
        if start == top:
            return top
        return start + int(np.searchsorted(np.cumsum(gaps[start:top]), gaps[start:top].sum() / 2))

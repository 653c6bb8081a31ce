"""The times at which a lifetime reaches given chances."""

import math

import numpy as np

from bddrel.model.distributions.life_distribution import LifeDistribution
from bddrel.support.limits import checkpoint

_CLOSE = 2e-15  # The tolerance in log t, and in the log of the odds.
_FAR = np.array([25.0, 50, 100, 200, 400, 800])  # Distances in log t beyond the lifetime's marks.


def quantiles(law: LifeDistribution, down: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The first times at which the lifetime has ended with the chances ``down``, whose complements are ``up``.

    The log of the odds is nearly straight in log t, and is precise in both tails. So secants serve, with a halving
    at every third step for where it jumps.
    """

    def odds(down: np.ndarray, up: np.ndarray) -> np.ndarray:
        checkpoint()
        return np.asarray(np.log(down) - np.log(up))

    corners = np.log([t for t in law._marks if 0 < t < math.inf] or [1.0])
    near = np.arange(corners.min() - 12, corners.max() + 4, 0.5)
    grid = np.unique(np.clip([*(near[0] - _FAR), *near, *corners, *(near[-1] + _FAR)], -700, 700))
    with np.errstate(all="ignore"):
        aims = odds(down, up)
        start, *heights = np.maximum.accumulate(odds(*law._sides(np.array([0.0, *np.exp(grid)]))))
        places = np.searchsorted(heights, aims)
        times = np.where(places == 0, 0.0, math.inf)
        todo = np.flatnonzero((places > 0) & (places < len(grid)) & (aims > start))
        ends = np.stack([grid[places[todo] - 1], grid[places[todo]]])
        gaps = np.stack([np.take(heights, places[todo] - 1), np.take(heights, places[todo])]) - aims[todo]
        for turn in range(1, 200):
            if not len(todo):
                break
            share = gaps[0] / (gaps[0] - gaps[1])
            share = np.where((share > 0) & (share < 1) & (turn % 3 > 0), share, 0.5)
            gap = odds(*law._sides(np.exp(point := ends[0] + share * (ends[1] - ends[0])))) - aims[todo]
            side, columns = (~(gap < 0)).astype(int), np.arange(len(todo))
            gaps[1 - side, columns] *= np.clip(np.nan_to_num(1 - gap / gaps[side, columns]), 0.5, 1) if turn % 3 else 1
            ends[side, columns], gaps[side, columns] = point, gap
            is_met = np.abs(gap) < _CLOSE * (1 + np.abs(aims[todo]))
            times[todo] = np.exp(np.where(is_met, point, ends[1]))
            left = ~is_met & (ends[1] - ends[0] > _CLOSE * np.maximum(1.0, np.abs(point)))
            todo, ends, gaps = todo[left], ends[:, left], gaps[:, left]
    times[(up == 0) & (times > 0)] = math.inf  # Floats cannot tell the end of a life from an underflow.
    return np.where((down >= 0) & (up >= 0), times, math.nan)

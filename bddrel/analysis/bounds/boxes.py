"""Bounds on any monotone event that can judge states, by splitting boxes (after Doulliez and Jamoulle, 1972).

In a box each component has a range of states. If its best corner fails, all of it does. Otherwise the judge names a
lower state that suffices, which shows a smaller box that wholly holds. The rest splits into one box per component.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bddrel.analysis.bounds.partial import Partial
from bddrel.diagram.mass import Mass
from bddrel.support.kernels.jit import kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

# From rows of worst and of best corners: whether each best corner holds, and if so a state that suffices.
Judge = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
_FIRST_BOXES = 16
# Boxes times components in one batch. A larger batch saves calls, but overflows the second-level cache.
_BATCH_CELLS = 1 << 17


class _Records(NamedTuple):
    """The boxes, one in each row.

    A box is the part of its parent in which its ``variable`` is below its ``state``, and in which the variable of each
    elder sibling is at or above that sibling's state.
    """

    parent: np.ndarray
    variable: np.ndarray
    state: np.ndarray
    share: np.ndarray  # The box's chance while it is open, and then 0.


class Boxes(Partial):
    def __init__(
        self, weights: np.ndarray, arities: Sequence[int], judge: Judge, state_seconds: float, most: float = math.inf
    ) -> None:
        """The search counts as exhausted once it has judged more than ``most`` boxes."""
        super().__init__(weights, arities)
        self.judge, self.state_seconds, self.most = judge, state_seconds, most
        self.weights[~self.weights.any(axis=1), 1] = 1.0  # Components without data do not matter.
        possible = self.weights > 0
        self.root = np.array([possible.argmax(1), possible.shape[1] - 1 - possible[:, ::-1].argmax(1)], np.int32)
        self.records, self.count = _Records._make([*np.zeros((3, 1), np.int32), np.ones(1)]), 1
        self.judged, self.true, self.false = 0, 0.0, 0.0
        self.failed = list[tuple[np.ndarray, np.ndarray]]()  # The boxes that fail, and their chances.

    @property
    def next_seconds(self) -> float:
        return self.state_seconds * max(_FIRST_BOXES, self.judged // 2)

    def refine(self, aim: float = math.inf) -> None:
        """The likeliest boxes are split, and then those of their parts that are as likely."""
        goal, stop = self.mass.open / aim, self.judged + max(_FIRST_BOXES, self.judged // 2)
        gap = self.mass.open
        while self.judged < stop and gap > goal and len(boxes := self._likeliest(max(1, (stop - self.judged) // 2))):
            least = self.records.share[boxes[-1]]
            while len(boxes := boxes[: stop - self.judged]) and gap > goal:
                first = self.count
                for batch in self._batches(boxes):
                    report("Splitting the likeliest boxes", self.judged, stop)
                    gap -= self._settle(batch)
                    if gap <= goal:
                        break
                boxes = first + np.flatnonzero(self.records.share[first : self.count] >= least)
            if stop - self.judged < self.judged // 8:  # Another search for the likeliest would not pay.
                break
        roundings = 8.0 * (self.count + self.weights.size)
        self.mass = Mass(self.true, self.false, float(self.records.share[: self.count].sum()), roundings)
        self.seconds, self.is_exhausted = self.state_seconds * self.judged, self.judged > self.most

    def _likeliest(self, count: int) -> np.ndarray:
        reserve(16 * self.count)
        shares = self.records.share[: self.count]
        least = np.partition(shares, -count)[-count] if count < len(shares) else 0.0
        boxes = np.flatnonzero(shares >= least if least else shares)
        return boxes[np.argsort(-shares[boxes], kind="stable")[:count]]

    def _batches(self, boxes: np.ndarray) -> Iterator[np.ndarray]:
        length = 1 + min(_BATCH_CELLS // len(self.weights), int(0.05 / self.state_seconds))
        for start in range(0, len(boxes), length):
            checkpoint()
            yield boxes[start : start + length]

    def _corners(self, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low, high = (np.tile(corner, (len(boxes), 1)) for corner in self.root)
        _narrow(self.records, boxes, low, high)
        return low, high

    def _settle(self, boxes: np.ndarray) -> float:
        """Judge these boxes, and split each whose best corner holds. Returns the chance that is no longer open."""
        low, high = self._corners(boxes)
        holds, need = self.judge(low, high)
        low, high, need = low[holds], high[holds], need[holds].astype(np.int32)
        if (room := self.count + int((need > low).sum())) > len(self.records.share):
            reserve(30 * room)
            self.records = _Records(*(np.pad(column, (0, room + room // 2 - len(column))) for column in self.records))
        shares = self.records.share
        self.failed.append((boxes[~holds], shares[boxes[~holds]]))
        self.count, true = _split(self.records, self.count, boxes[holds], low, high, need, self.weights)
        shares[boxes], false = 0.0, float(self.failed[-1][1].sum())
        self.judged, self.true, self.false = self.judged + len(boxes), self.true + true, self.false + false
        return float(true + false)

    def _chances(self, low: np.ndarray, high: np.ndarray) -> Iterator[np.ndarray]:
        """For each state, its chance in each box and component."""
        return (chances * ((low <= state) & (state <= high)) for state, chances in enumerate(self.weights.T))

    def improvements(self) -> np.ndarray:
        total, best = np.zeros(len(self.weights)), np.array(self.arities) - 1
        for boxes, shares in self.failed:
            checkpoint()
            low, high = self._corners(boxes)
            total += shares @ (1 - (high == best) / sum(self._chances(low, high)))
        return total

    @property
    def sampled(self) -> float:
        return self.mass.open

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        ends = np.cumsum(self.records.share[: self.count])
        low, high = self._corners(np.searchsorted(ends, (1 - rng.random(count)) * ends[-1]))
        draws, states = (1 - rng.random(low.shape)) * sum(self._chances(low, high)), np.zeros_like(low)
        for chances in self._chances(low, high):
            draws -= chances
            states += draws > 0
        return np.asarray(np.minimum(states, high))


@kernel_of(lambda records, boxes, low, high: low.size)
def _narrow(records: _Records, boxes: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Narrow each row of ``low`` and ``high`` from the root's corners to the corners of its box."""
    parents, variables, states, _ = records
    for row in range(len(boxes)):
        box = boxes[row]
        while box:
            high[row, variables[box]] = min(high[row, variables[box]], states[box] - 1)
            elder = box - 1
            while elder and parents[elder] == parents[box]:
                low[row, variables[elder]] = max(low[row, variables[elder]], states[elder])
                elder -= 1
            box = np.int64(parents[box])


@kernel_of(lambda records, count, boxes, low, *_: 2 * low.size)
def _split(
    records: _Records,
    count: int,
    boxes: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    need: np.ndarray,
    weights: np.ndarray,
) -> tuple[int, float]:
    """Adds the parts that stay open. Returns the number of records, and the chance that is now known to hold."""
    true = 0.0
    for row in range(len(boxes)):
        share = records.share[boxes[row]]
        for i in range(low.shape[1]):
            if need[row, i] > low[row, i] and share > 0:
                short = enough = 0.0
                for state in range(low[row, i], high[row, i] + 1):
                    short += weights[i, state] * (state < need[row, i])
                    enough += weights[i, state] * (state >= need[row, i])
                records.parent[count], records.variable[count], records.state[count] = boxes[row], i, need[row, i]
                records.share[count], share = share * (short / (short + enough)), share * (enough / (short + enough))
                count += 1
        true += share
    return count, true


def nearest_holding(
    holds: Callable[[np.ndarray], bool], free: list[int], end: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Move from ``start``, a state that holds, as far toward ``end`` as the event goes on holding.

    Whole runs of variables are moved where that can be done, and the runs are halved where it cannot.
    """
    state, runs = start.copy(), [free]
    while runs:
        run, trial = runs.pop(), state.copy()
        trial[run] = end[run] if len(run) != 1 else state[run] + np.sign(end[run] - state[run])
        if holds(trial):
            state = trial
            runs += [run] * bool(len(run) == 1 and state[run[0]] != end[run[0]])
        elif len(run) > 1:
            runs += run[: len(run) // 2], run[len(run) // 2 :]
    return state

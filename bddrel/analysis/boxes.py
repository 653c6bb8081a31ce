"""Bounds on any monotone event that can judge states, by splitting the likeliest box of states again and again."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.support.limits import checkpoint


def monotone_mass(
    holds: Callable[[np.ndarray], np.ndarray],
    variables: Sequence[int],
    arities: Sequence[int],
    weights: np.ndarray,
    boxes: int,
) -> Mass:
    """A box whose best corner fails is false. Otherwise a least state that holds shows a part of it that is true."""
    true = false = 0.0
    heap = [(-1.0, 0, np.zeros(len(arities), np.int32), np.array(arities, np.int32) - 1)]
    for turn in range(boxes):
        checkpoint()
        if not heap:
            break
        share, _, low, high = heapq.heappop(heap)
        if not holds(high[None])[0]:
            false -= share
            continue
        free = [i for i in variables if low[i] < high[i]]
        need, share = nearest_holding(lambda state: holds(state[None])[0], free, low, high), -share
        for k, i in enumerate(np.flatnonzero(need > low).tolist()):
            whole = share / weights[i, low[i] : high[i] + 1].sum() if share else 0.0
            if short := whole * weights[i, low[i] : need[i]].sum():
                below = high.copy()
                below[i] = need[i] - 1
                heapq.heappush(heap, (-short, turn * len(low) + k + 1, low.copy(), below))
            share, low[i] = whole * weights[i, need[i] : high[i] + 1].sum(), need[i]
        true += share
    return Mass(true, false, -sum(box[0] for box in heap), 8.0 * (boxes + len(heap) + weights.size))


def nearest_holding(
    holds: Callable[[np.ndarray], bool], free: list[int], end: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """From a state that holds, as far toward ``end`` as it goes on holding.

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

"""Passes over a network of merges: probability goes up it, and the effect of each state comes back down."""

import numpy as np

from bddrel.analysis.residues import residue
from bddrel.diagram.mdd import FALSE, TRUE
from bddrel.diagram.tree import ALWAYS, LEAF, NO_VARIABLE, VOID, Merges
from bddrel.support.instructions import LANES
from bddrel.support.jit import kernel_of
from bddrel.support.limits import checkpoint, reserve

_SLICE = 1 << 24


def places_of(merges: Merges) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(merges.sizes)])


def runs_of(merges: Merges, cost: int = 1) -> list[tuple[int, int]]:
    """Runs of steps, between which limits and Ctrl-C get their turn."""
    edges = [0, *(np.flatnonzero(np.diff(merges.starts[1:] * cost // _SLICE)) + 1).tolist(), len(merges.left)]
    return list(zip(edges, edges[1:]))


def masses(merges: Merges, weights: np.ndarray) -> np.ndarray:
    """The weight of every state of every step, in the weights' own type. The last two are FALSE and TRUE."""
    reserve(merges.size * weights.itemsize)
    values, places = np.zeros(merges.size, weights.dtype), places_of(merges)
    for run in runs_of(merges, 1000 if weights.dtype == object else 1):
        checkpoint()
        (_rise.uncompiled if weights.dtype == object else _rise)(merges, places, weights, values, *run)
    return values


def effects(merges: Merges, values: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """``found[outcome, variable, state]``: the chance of FALSE and of TRUE given that state, from the `masses`."""
    reserve(2 * values.nbytes)
    given, found, places = (
        np.zeros((len(values), 2), values.dtype),
        np.zeros((2, *shape), values.dtype),
        places_of(merges),
    )
    given[-2 + FALSE, FALSE] = given[-2 + TRUE, TRUE] = 1
    for run in reversed(runs_of(merges, 1000 if values.dtype == object else 1)):
        checkpoint()
        (_descend.uncompiled if values.dtype == object else _descend)(merges, places, values, given, found, *run)
    return found


def at_points(merges: Merges, rows: np.ndarray, weights: np.ndarray, moduli: np.ndarray) -> np.ndarray:
    """FALSE and TRUE at LANES points. A variable has ``weights[rows[variable], state, point]``.

    Unless ``moduli`` is empty, each point is worked modulo its own.
    """
    places, room = _stacked(merges)
    reserve(8 * LANES * room)
    values = np.empty((room, LANES))
    for run in runs_of(merges, LANES // 8):
        checkpoint()
        _rise_at_points(merges, places, rows, weights, moduli, values, *run)
    return values[places[-1] :][:2].copy()


@kernel_of(lambda merges, *_: len(merges.table))
def _rise(merges: Merges, places: np.ndarray, weights: np.ndarray, values: np.ndarray, first: int, stop: int) -> None:
    left, right, sizes, starts, table = merges
    for step in range(first, stop):
        at, start = places[step], starts[step]
        if left[step] == LEAF:
            for entry in range(sizes[step]):
                state = table[start + entry]
                values[at + entry] += weights[right[step], state] if state >= 0 else int(state == ALWAYS)
            continue
        for b in range(places[right[step]], places[right[step] + 1]):
            for a in range(places[left[step]], places[left[step] + 1]):
                if table[start] != VOID:
                    values[np.uint64(at + table[start])] += values[np.uint64(a)] * values[b]
                start += 1


@kernel_of(lambda merges, *_: 3 * len(merges.table))
def _descend(
    merges: Merges, places: np.ndarray, values: np.ndarray, given: np.ndarray, found: np.ndarray, first: int, stop: int
) -> None:
    left, right, sizes, starts, table = merges
    for step in range(stop - 1, first - 1, -1):
        at, start = places[step], starts[step]
        if left[step] == LEAF:
            for entry in range(sizes[step] if right[step] != NO_VARIABLE else 0):
                for outcome in range(2):
                    found[outcome, right[step], table[start + entry]] += given[at + entry, outcome]
            continue
        for b in range(places[right[step]], places[right[step] + 1]):
            for a in range(places[left[step]], places[left[step] + 1]):
                if table[start] != VOID:
                    for outcome in range(2):
                        chance = given[np.uint64(at + table[start]), outcome]
                        given[np.uint64(a), outcome] += chance * values[b]
                        given[b, outcome] += chance * values[np.uint64(a)]
                start += 1


@kernel_of(lambda merges: 2 * len(merges.left))
def _stacked(merges: Merges) -> tuple[np.ndarray, int]:
    """Places that reuse memory: steps of even and of odd depth have a stack each, so none overlaps its parts."""
    left, right, sizes = merges.left, merges.right, merges.sizes
    odd, places, tops = np.zeros(len(left), np.int64), np.empty(len(left), np.int64), np.zeros(2, np.int64)
    for step in range(len(left) - 1, -1, -1):
        if left[step] != LEAF:
            odd[left[step]] = odd[right[step]] = 1 - odd[step]
    room = 0
    for step in range(len(left)):
        places[step] = tops[odd[step]]
        tops[odd[step]] += sizes[step]
        room = max(room, tops[odd[step]])
        if left[step] != LEAF:
            tops[1 - odd[step]] -= sizes[left[step]] + sizes[right[step]]
    for step in range(len(left)):
        places[step] += room * odd[step]
    return places, 2 * room


@kernel_of(lambda merges, *_: LANES * len(merges.table))
def _rise_at_points(
    merges: Merges,
    places: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    moduli: np.ndarray,
    values: np.ndarray,
    first: int,
    stop: int,
) -> None:
    left, right, sizes, starts, table = merges
    factor, inverses, modular = np.empty(LANES), 1 / moduli, len(moduli) > 0
    for step in range(first, stop):
        at, start = places[step], starts[step]
        if left[step] == LEAF:
            for entry in range(sizes[step]):
                state = table[start + entry]
                for lane in range(values.shape[1]):
                    values[at + entry, lane] = (
                        weights[rows[right[step]], state, lane] if state >= 0 else state == ALWAYS
                    )
            continue
        values[at : at + sizes[step]] = 0.0
        for b in range(places[right[step]], places[right[step]] + sizes[right[step]]):
            for lane in range(LANES):
                factor[lane] = values[b, lane]
            for a in range(places[left[step]], places[left[step]] + sizes[left[step]]):
                source, target, start = np.uint64(a), np.uint64(at + table[start]), start + 1
                if table[start - 1] == VOID:
                    continue
                if modular:
                    for lane in range(values.shape[1]):
                        total = values[target, lane] + values[source, lane] * factor[lane]
                        values[target, lane] = residue(total, moduli[lane], inverses[lane])
                else:
                    for lane in range(values.shape[1]):
                        values[target, lane] += values[source, lane] * factor[lane]


@kernel_of(lambda merges, *_: len(merges.table))
def highest(merges: Merges, scores: np.ndarray) -> tuple[float, float]:
    """The highest sum of ``scores[variable, state]`` over the states that give FALSE, and TRUE."""
    left, right, sizes, starts, table = merges
    places = np.cumsum(sizes) - sizes
    best = np.full(sizes.sum(), -np.inf)
    for step in range(len(left)):
        at, start = places[step], starts[step]
        for entry in range(sizes[step] if left[step] == LEAF else 0):
            state = table[start + entry]
            best[at + entry] = scores[right[step], state] if state >= 0 else 0.0 if state == ALWAYS else -np.inf
        for b in range(sizes[right[step]] if left[step] != LEAF else 0):
            for a in range(sizes[left[step]]):
                if table[start] != VOID:
                    both = best[places[left[step]] + a] + best[places[right[step]] + b]
                    best[at + table[start]] = max(best[at + table[start]], both)
                start += 1
    return best[-2 + FALSE], best[-2 + TRUE]

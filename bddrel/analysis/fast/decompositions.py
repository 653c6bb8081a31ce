"""A branch decomposition in floats, in batches of floats, and in batches of residues."""

import numpy as np

from bddrel.analysis.evaluation.residues import residue
from bddrel.diagram.tree import ALWAYS, LEAF, NO_VARIABLE, VOID, BranchDecomposition
from bddrel.support.kernels.instructions import LANES
from bddrel.support.kernels.jit import kernel_of
from bddrel.support.limits import checkpoint, reserve

_SLICE = 1 << 24  # Pairs of states between two checks of the limits: some tens of milliseconds.


def places_of(decomposition: BranchDecomposition) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(decomposition.sizes)])


def runs_of(decomposition: BranchDecomposition, cost: int = 1) -> list[tuple[int, int]]:
    """Runs of steps, between which limits and Ctrl-C get their turn."""
    edges = [
        0,
        *(np.flatnonzero(np.diff(decomposition.starts[1:] * cost // _SLICE)) + 1).tolist(),
        len(decomposition.left),
    ]
    return list(zip(edges, edges[1:]))


def inside_values(decomposition: BranchDecomposition, weights: np.ndarray) -> np.ndarray:
    """The inside values of all steps, end to end, from ``weights[variable, state]``, which may be complex."""
    reserve(decomposition.size * weights.itemsize)
    values, places = np.zeros(decomposition.size, weights.dtype), places_of(decomposition)
    for run in runs_of(decomposition):
        checkpoint()
        _rise(decomposition, places, weights, values, *run)
    return values


def given_each_state(
    decomposition: BranchDecomposition, inside: np.ndarray, shape: tuple[int, ...], ends: np.ndarray | None = None
) -> np.ndarray:
    """``result[outcome, variable, state]``. ``ends[last state, outcome]`` may give two other outcomes to follow."""
    reserve(2 * inside.nbytes)
    outside, given, places = np.zeros((len(inside), 2)), np.zeros((2, *shape)), places_of(decomposition)
    outside[-decomposition.sizes[-1] :] = np.eye(2) if ends is None else ends
    for run in reversed(runs_of(decomposition)):
        checkpoint()
        _descend(decomposition, places, inside, outside, given, *run)
    return given


def at_points(decomposition: BranchDecomposition, weights: np.ndarray, moduli: np.ndarray) -> np.ndarray:
    """The last step's values at LANES points. A variable has ``weights[variable, state, point]``.

    Unless ``moduli`` is empty, each point is computed modulo its item of ``moduli``.
    """
    places, room = _stacked(decomposition)
    reserve(8 * LANES * room)
    values = np.empty((room, LANES))
    for run in runs_of(decomposition, LANES // 8):
        checkpoint()
        _rise_at_points(decomposition, places, weights, moduli, values, *run)
    return values[places[-1] :][: decomposition.sizes[-1]].copy()


@kernel_of(lambda decomposition, *_: len(decomposition.table))
def _rise(
    decomposition: BranchDecomposition,
    places: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    first: int,
    stop: int,
) -> None:
    left, right, sizes, starts, table = decomposition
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


@kernel_of(lambda decomposition, *_: 3 * len(decomposition.table))
def _descend(
    decomposition: BranchDecomposition,
    places: np.ndarray,
    values: np.ndarray,
    given: np.ndarray,
    by_state: np.ndarray,
    first: int,
    stop: int,
) -> None:
    left, right, sizes, starts, table = decomposition
    for step in range(stop - 1, first - 1, -1):
        at, start = places[step], starts[step]
        if left[step] == LEAF:
            for entry in range(sizes[step] if right[step] != NO_VARIABLE else 0):
                for outcome in range(2):
                    by_state[outcome, right[step], table[start + entry]] += given[at + entry, outcome]
            continue
        for b in range(places[right[step]], places[right[step] + 1]):
            for a in range(places[left[step]], places[left[step] + 1]):
                if table[start] != VOID:
                    for outcome in range(2):
                        chance = given[np.uint64(at + table[start]), outcome]
                        given[np.uint64(a), outcome] += chance * values[b]
                        given[b, outcome] += chance * values[np.uint64(a)]
                start += 1


@kernel_of(lambda decomposition: 2 * len(decomposition.left))
def _stacked(decomposition: BranchDecomposition) -> tuple[np.ndarray, int]:
    """Where each step's values start, when memory is reused, and the room that they need.

    Steps of even and of odd depth have separate stacks, so that no step overlaps its two parts.
    """
    left, right, sizes = decomposition.left, decomposition.right, decomposition.sizes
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


@kernel_of(lambda decomposition, *_: LANES * len(decomposition.table))
def _rise_at_points(
    decomposition: BranchDecomposition,
    places: np.ndarray,
    weights: np.ndarray,
    moduli: np.ndarray,
    values: np.ndarray,
    first: int,
    stop: int,
) -> None:
    left, right, sizes, starts, table = decomposition
    factor, inverses, modular = np.empty(LANES), 1 / moduli, len(moduli) > 0
    for step in range(first, stop):
        at, start = places[step], starts[step]
        if left[step] == LEAF:
            for entry in range(sizes[step]):
                state = table[start + entry]
                for lane in range(values.shape[1]):
                    values[at + entry, lane] = weights[right[step], state, lane] if state >= 0 else state == ALWAYS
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

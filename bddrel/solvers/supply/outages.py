"""The distribution of the load that is cut off.

Each node guesses whether it is cut off, and the merges drop the wrong guesses. A state then carries a weight for each
sum of loads. With a step, a cluster that has more sums than grid points shares each sum between the two points around
it.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bddrel.diagram.tree import ALWAYS, LEAF, VOID, BranchDecomposition
from bddrel.diagram.valued import Steps, Valued
from bddrel.support.kernels.jit import borrowing, kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

# In one merge: pairs of sums, which take memory, and products, of which a second does about a billion.
_MOST_SUMS, _MOST_WORK, _SLICE = 1 << 24, 4e10, 1 << 26
_OFFERED_POINTS, _OFFERED_WORK = 1500, 4e9  # The finest grid that is offered, and all its products.


class TooManySumsError(Exception):
    def __init__(self, step: int) -> None:
        self.step = step  # A step that works, or 0 if none does.


class _Sums(NamedTuple):
    """The sums of load that a cluster can lose, and where each pair of its two sides' sums goes."""

    values: np.ndarray
    places: np.ndarray
    share_above: np.ndarray  # What goes to the next value instead. Empty if every sum is a value.


def outage_masses(
    decomposition: BranchDecomposition, weights: np.ndarray, units: Mapping[int, int], step: int
) -> dict[Any, Any]:
    """The chance of each total outage.

    ``units`` has the load of each variable that is down when its node is cut off.
    """
    left, right, sizes, starts, table = decomposition
    pairs = np.array(
        [0 if a == LEAF else np.count_nonzero(entries != VOID) for a, *_, entries in decomposition.steps()]
    )
    points = _most_sums(decomposition, units, step)
    kind = float if step else np.int64 if sum(units.values()) < 2**62 else object
    if _products(decomposition, np.maximum(pairs, _MOST_WORK / _MOST_SUMS) * (left != LEAF), points).max() > _MOST_WORK:
        # A refusal should come before the long work. Sums that wrap round are quick, and no more than the true ones.
        for _ in _all_sums(decomposition, pairs, units, step, np.uint64 if kind is object else kind):
            pass
    done, guesses = dict[int, np.ndarray](), np.eye(2, dtype=weights.dtype)
    for at, sums in enumerate(_all_sums(decomposition, pairs, units, step, kind)):
        report("Adding up outages", at, len(sizes))
        entries, variable = table[starts[at] : starts[at + 1]], int(right[at])
        if left[at] != LEAF:
            done[at] = _joined(done.pop(left[at]), done.pop(variable), entries, int(sizes[at]), sums)
        elif variable in units:
            done[at] = guesses[entries]
        else:
            done[at] = np.fromiter((1 if s == ALWAYS else weights[variable, s] for s in entries), weights.dtype)[
                :, None
            ]
    return dict(zip(sums.values.tolist(), done[len(sizes) - 1].sum(axis=0).tolist()))


def with_sums(decomposition: BranchDecomposition, units: Mapping[int, int], cap: int) -> Valued:
    """The lost load as a compiled performance. Each state becomes one state for each of its sums, up to the cap."""
    steps, done = Steps(), list[tuple[int, np.ndarray, np.ndarray]]()  # A step's number, old states and sums.
    kind = np.int64 if (cap + 1) * int(decomposition.sizes.max()) < 2**61 else object
    for left, right, size, table in decomposition.steps():
        report("Adding up outages", len(done), len(decomposition.sizes))
        if left == LEAF:
            sums = np.array([min(units.get(right, 0), cap) * (state == 0) for state in table.tolist()], kind)
            done.append((steps.certain(size) if right in units else steps.leaf(right, table), np.arange(size), sums))
            continue
        (a, ours, our_sums), (b, theirs, their_sums) = done[left], done[right]
        reserve(64.0 * len(ours) * len(theirs))
        children = table.reshape(-1, decomposition.sizes[left])[theirs[:, None], ours]
        sound, is_last = children != VOID, len(done) + 1 == len(decomposition.sizes)
        keys = np.minimum(np.add.outer(their_sums, our_sums)[sound], cap) + children[sound].astype(kind) * (cap + 1) * (
            not is_last
        )
        keys, children[sound] = np.unique(keys, return_inverse=True)
        done.append((steps.merge(a, b, len(keys), children), (keys // (cap + 1)).astype(int), keys % (cap + 1)))
    return steps.finished(done[-1][2].tolist())


def on_grid(masses: Mapping[Any, Any], loads: Collection[int], step: int) -> dict[int, Any]:
    """The masses on a grid of 0, the least load, the step's multiples and the whole load, shared between neighbours."""
    gridded, least, most = dict[int, Any](), min(loads), sum(loads)
    for total, mass in masses.items():
        total = min(max(total, least), most) if total else 0
        below = int(total // step) * step
        low, high = max(below, least) if total else 0, min(below + step, most)
        share = min(1, max(0, (total - low) / Fraction(high - low))) if high > low else 0
        for point, part in ((low, 1 - share), (high, share)):
            gridded[point] = gridded.get(point, 0) + mass * part
    return gridded


def _all_sums(
    decomposition: BranchDecomposition, pairs: np.ndarray, units: Mapping[int, int], step: int, kind: type
) -> Iterator[_Sums]:
    done, none = dict[int, np.ndarray](), np.empty((0, 0))
    for at, (left, right) in enumerate(zip(decomposition.left.tolist(), decomposition.right.tolist())):
        checkpoint()
        if left == LEAF:
            load = units.get(right, 0) % 2**64 if kind is np.uint64 else units.get(right)
            sums = _Sums(np.array([load, 0] if right in units else [0], kind), none, none)
        else:
            short, long = sorted((done.pop(right), done.pop(left)), key=len)
            if (each := len(short) * len(long)) > _MOST_SUMS or each * pairs[at] > _MOST_WORK:
                raise TooManySumsError(_offered_step(decomposition, pairs, units))
            reserve(64 * each)
            if len(short) == 1 and len(long) != 2:  # One side has no load, and the other's sums are placed already.
                sums = _Sums(long, np.arange(len(long), dtype=np.uint32)[None], none)
            else:
                sums = _placed(np.add.outer(short, long), step)
        done[at] = sums.values
        yield sums


def _placed(sums: np.ndarray, step: int) -> _Sums:
    values, index = np.unique(sums.ravel(), return_inverse=True)
    share = np.empty((0, 0))
    if step and len(values) > values[-1] / step + 3:
        multiples = np.arange(math.ceil(values[1] / step), values[-1] / step) * float(step)
        values = np.unique(
            np.concatenate([values[:2], multiples[(multiples > values[1]) & (multiples < values[-1])], values[-1:]])
        )
        index = np.minimum(np.searchsorted(values, sums, "right"), len(values) - 1) - 1
        share = (sums - values[index]) / (values[index + 1] - values[index])
    return _Sums(values, index.reshape(sums.shape).astype(np.uint32), share)


def _most_sums(decomposition: BranchDecomposition, units: Mapping[int, int], step: float) -> np.ndarray:
    """A bound on the number of sums of each cluster."""
    loads, counts = list[int](), list[float]()
    for left, right in zip(decomposition.left.tolist(), decomposition.right.tolist()):
        loads.append(units.get(right, 0) if left == LEAF else loads[left] + loads[right])
        exact = 1 + (right in units) if left == LEAF else counts[left] * counts[right]
        counts.append(min(exact, loads[-1] // max(step, 1) + 3, 1e30))
    return np.array(counts, float)


def _products(decomposition: BranchDecomposition, pairs: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.asarray(
        pairs * points[decomposition.left] * points[np.where(decomposition.left == LEAF, 0, decomposition.right)]
    )


def _offered_step(decomposition: BranchDecomposition, pairs: np.ndarray, units: Mapping[int, int]) -> int:
    """The finest step that takes some seconds at most, or 0 if no step works."""
    total = sum(units.values())
    step = total // _OFFERED_POINTS + 1
    while (
        work := _products(decomposition, pairs, _most_sums(decomposition, units, step))
    ).sum() > _OFFERED_WORK and step < total // 8:
        step += step // 4 + 1
    return step if work.max() <= _MOST_WORK else 0


def _joined(one: np.ndarray, two: np.ndarray, table: np.ndarray, size: int, sums: _Sums) -> np.ndarray:
    sound = np.flatnonzero(table != VOID)
    pairs = np.stack([*np.divmod(sound, len(one)), table[sound]], axis=1)
    if one.shape[1] < two.shape[1]:
        one, two, pairs = two, one, np.ascontiguousarray(pairs[:, [1, 0, 2]])
    reserve(8 * size * len(sums.values))
    masses, run = np.zeros((size, len(sums.values)), one.dtype), 1 + _SLICE // sums.places.size
    for start in range(0, len(pairs), run):
        checkpoint()
        _convolve.for_items(one.dtype)(two, one, pairs[start : start + run], sums.places, sums.share_above, masses)
    return masses


@borrowing
@kernel_of(lambda short, long, pairs, index, *_: len(pairs) * index.size)
def _convolve(
    short: np.ndarray, long: np.ndarray, pairs: np.ndarray, index: np.ndarray, above: np.ndarray, masses: np.ndarray
) -> None:
    for pair in range(len(pairs)):
        ours, theirs, total = short[pairs[pair, 0]], long[pairs[pair, 1]], masses[pairs[pair, 2]]
        for i in range(len(ours)):
            if ours[i] and len(above):
                for j in range(len(theirs)):
                    total[index[i, j]] += ours[i] * theirs[j] * (1 - above[i, j])
                    total[index[i, j] + np.uint32(1)] += ours[i] * theirs[j] * above[i, j]
            elif ours[i]:
                for j in range(len(theirs)):
                    total[index[i, j]] += ours[i] * theirs[j]

"""Every node's chance of being cut off where some links are one-way: `partition_passes`, over `relations`.

Each state has a column for each of its origins. On the way up a column holds the expected load that has that origin
(`carried`), and on the way down the weight of the outside under which the source reaches none of it (`fates`).
"""

from typing import Any, NamedTuple

import numpy as np

from bddrel.analysis.fast.decompositions import runs_of
from bddrel.diagram.tree import LEAF, VOID
from bddrel.graph.branch_tree import SLOTS
from bddrel.solvers.connectivity.clusters import Plan
from bddrel.solvers.connectivity.relations import LOST, REACHED, related
from bddrel.solvers.supply.partition_passes import Reach
from bddrel.support.kernels.jit import borrowing, inlined, kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report


class _Layout(NamedTuple):
    left: np.ndarray
    right: np.ndarray
    sizes: np.ndarray
    starts: np.ndarray
    table: np.ndarray
    places: np.ndarray  # The place of each step's first state.
    columns: np.ndarray  # The place of each state's first column.
    follow_starts: np.ndarray
    follows: np.ndarray
    leaver_starts: np.ndarray  # By step: the first of the nodes that leave just after it.
    leavers: np.ndarray
    origin_starts: np.ndarray  # By leaver: where its items begin in ``leaver_origins``.
    leaver_origins: np.ndarray


class _Below(NamedTuple):
    """What the pass up gives. Without loads, the last three fields are empty."""

    inside: np.ndarray
    loads: np.ndarray
    carried: np.ndarray
    gone: np.ndarray  # By state: the expected load that is cut off already.


class _Above(NamedTuple):
    wanted: int  # LOST, or REACHED to follow being supplied.
    outside: np.ndarray
    fates: np.ndarray
    lost: np.ndarray  # By state: the load outside its cluster that is cut off.
    chances: np.ndarray


class OneWayReach(Reach):
    def __init__(self, plan: Plan, count: int) -> None:
        self.decomposition, _, (counts, follows, leavers) = related(plan, tracked=count)
        steps, nodes, origins = zip(*sorted(leavers, key=lambda leaver: leaver[0]))
        reserve(sum(map(len, follows)))
        self.count, self.places = count, np.cumsum([0, *self.decomposition.sizes])
        self.tracks = _Layout(
            *self.decomposition,
            self.places,
            np.append(0, np.cumsum(np.concatenate(counts))),
            np.cumsum([0, *map(len, follows)]),
            np.concatenate(follows),
            np.searchsorted(steps, np.arange(len(counts) + 1)),
            np.array(nodes),
            np.cumsum([0, *map(len, origins)]),
            np.concatenate(origins),
        )

    def chances(self, weights: np.ndarray, supplied: bool = False) -> np.ndarray:
        none = np.zeros(0, weights.dtype)
        return self._fallen(_Below(self._inside(weights), none, none, none), REACHED if supplied else LOST).chances

    def unserved(self, weights: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        above = self._fallen(self._risen(weights, loads), LOST)
        return self._given(weights, above.lost, self.places), above.chances

    def mean_lost(self, weights: np.ndarray, loads: np.ndarray) -> float:
        return float(self._risen(weights, loads).gone[self.places[-2] :].sum())

    def _risen(self, weights: np.ndarray, loads: np.ndarray) -> _Below:
        tracks, inside = self.tracks, self._inside(weights)
        reserve(8 * (tracks.columns[-1] + len(inside)))
        below = _Below(inside, loads, np.zeros(tracks.columns[-1], inside.dtype), np.zeros_like(inside))
        for first, stop in runs_of(self.decomposition, SLOTS):
            checkpoint()
            report("Carrying loads", tracks.starts[first], tracks.starts[-1])
            _rise.for_items(inside.dtype)(tracks, below, first, stop)
        return below

    def _fallen(self, below: _Below, wanted: int) -> _Above:
        tracks, kind, states = self.tracks, below.inside.dtype, len(below.inside)
        reserve(kind.itemsize * (tracks.columns[-1] + 2 * states))
        above = _Above._make([wanted, *(np.zeros(n, kind) for n in (states, tracks.columns[-1], states, self.count))])
        above.outside[self.places[-2] :] = 1
        for first, stop in reversed(runs_of(self.decomposition, SLOTS)):
            checkpoint()
            report("Following supply", tracks.starts[-1] - tracks.starts[stop], tracks.starts[-1])
            _descend.for_items(kind)(tracks, below, above, first, stop)
        return above


@inlined
def _carry(tracks: _Layout, below: _Below, state: int, origin: int, load: Any) -> None:
    if origin == LOST:
        below.gone[state] += load
    elif origin != REACHED:
        below.carried[tracks.columns[state] + origin] += load


@inlined
def _fate(tracks: _Layout, above: _Above, state: int, origin: int) -> Any:
    if origin < LOST:
        return above.fates[tracks.columns[state] + origin]
    return above.outside[state] * int(origin == above.wanted)


@borrowing
@kernel_of(lambda tracks, *_: 4 * (len(tracks.table) + len(tracks.follows)))
def _rise(tracks: _Layout, below: _Below, first: int, stop: int) -> None:
    inside, columns, gone = below.inside, tracks.columns, below.gone
    for step in range(first, stop):
        left, right, here = tracks.left[step], tracks.right[step], tracks.places[step]
        pair, at = tracks.starts[step], tracks.follow_starts[step]
        for b in range(tracks.places[right], tracks.places[right + 1]) if left != LEAF else range(0):
            for a in range(tracks.places[left], tracks.places[left + 1]):
                child, pair = here + tracks.table[pair], pair + 1
                if child - here == VOID:
                    continue
                gone[child] += gone[a] * inside[b] + gone[b] * inside[a]
                for ours, theirs in ((a, b), (b, a)):
                    for column in range(columns[ours], columns[ours + 1]):
                        _carry(tracks, below, child, tracks.follows[at], below.carried[column] * inside[theirs])
                        at += 1
        for k in range(tracks.leaver_starts[step], tracks.leaver_starts[step + 1]):
            for state in range(here, here + tracks.sizes[step]):
                origin = tracks.leaver_origins[tracks.origin_starts[k] + state - here]
                _carry(tracks, below, state, origin, below.loads[tracks.leavers[k]] * inside[state])


@borrowing
@kernel_of(lambda tracks, *_: 4 * (len(tracks.table) + len(tracks.follows)))
def _descend(tracks: _Layout, below: _Below, above: _Above, first: int, stop: int) -> None:
    inside, columns, outside, lost, has_loads = (
        below.inside,
        tracks.columns,
        above.outside,
        above.lost,
        len(below.loads) > 0,
    )
    for step in range(stop - 1, first - 1, -1):
        left, right, here = tracks.left[step], tracks.right[step], tracks.places[step]
        for k in range(tracks.leaver_starts[step], tracks.leaver_starts[step + 1]):
            for state in range(here, here + tracks.sizes[step]):
                fate = _fate(tracks, above, state, tracks.leaver_origins[tracks.origin_starts[k] + state - here])
                above.chances[tracks.leavers[k]] += fate * inside[state]
                if has_loads:
                    lost[state] += fate * below.loads[tracks.leavers[k]]
        pair, at = tracks.starts[step], tracks.follow_starts[step]
        for b in range(tracks.places[right], tracks.places[right + 1]) if left != LEAF else range(0):
            for a in range(tracks.places[left], tracks.places[left + 1]):
                child, pair = here + tracks.table[pair], pair + 1
                if child - here == VOID:
                    continue
                for ours, theirs in ((a, b), (b, a)):
                    outside[theirs] += outside[child] * inside[ours]
                    if has_loads:
                        lost[theirs] += lost[child] * inside[ours] + outside[child] * below.gone[ours]
                    for column in range(columns[ours], columns[ours + 1]):
                        fate = _fate(tracks, above, child, tracks.follows[at])
                        above.fates[column] += fate * inside[theirs]
                        at += 1
                        if has_loads:
                            lost[theirs] += fate * below.carried[column]

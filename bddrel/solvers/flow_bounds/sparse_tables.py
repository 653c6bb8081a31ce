"""The sweep of cut tables that keep only their likely cuts, and pay for each cut that they forget.

A table is a set of entries: a placing of the frontier, and the greatest need of a cut with that placing. An entry is
forgotten if the chance of its table times its risk is below a cut-off. That product goes to the gap. So every failure
that the sweep finds is a true failure, and the chance of the missed failures is at most the gap.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bddrel.diagram.mdd import FALSE, FIRST, TRUE
from bddrel.diagram.table import slices
from bddrel.solvers.flow_bounds.cut_risks import Outcomes, Risks, branches_taken
from bddrel.solvers.flow_bounds.placings import Placings
from bddrel.support.kernels.hashing import HALF, MIX
from bddrel.support.kernels.jit import borrowing, inlined, kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report

_LEVEL, _SIDE, _PARENT, _PARENTS, _TABLES, _MASK, _WRITTEN, _WORK = range(8)  # Places in ``at``.
_FAILED, _PASSED, _GAP, _LACKING = range(4)  # Places in ``totals``.
_PAUSED, _ENDED, _NO_TABLES, _NO_ENTRIES, _NO_CHILDREN = range(5)
_FIRST_RUN, _LONGEST_RUN = 2000, 1 << 22  # Entries between two checks of the limits. A small sweep stays uncompiled.


class Task(NamedTuple):
    """The inputs of a sweep, which stay the same whatever its cut-off."""

    placings: Placings
    outcomes: Outcomes
    risks: Risks
    swings: np.ndarray  # See `swings_of`.
    demand: int
    is_mean: bool  # Whether to find the mean of what the flow lacks, rather than the chance that it lacks any.


class Swept(NamedTuple):
    failed: float
    passed: float
    gap: float
    lacking: float
    work: int  # Entries visited.
    layers: list[np.ndarray]  # The child of each table and outcome, as in a Diagram. Empty unless the layers were kept.


class _Pool(NamedTuple):
    """The tables of two levels, by side. Table t has the entries from ``starts[side, t]`` to those of the next.

    A slot holds a tag in its high half and a table's number plus one in its low half, or 0 when it is free.
    """

    starts: np.ndarray
    mass: np.ndarray
    slots: np.ndarray
    rows: np.ndarray
    needs: np.ndarray


class _Draft(NamedTuple):
    """One table in the making. ``needs`` is by placing, and 0 for a placing that is not in ``rows``."""

    rows: np.ndarray
    needs: np.ndarray


class _Trail(NamedTuple):
    """The layers, end to end. If ``children`` is empty, no layer is kept."""

    children: np.ndarray
    widths: np.ndarray


def sweep(task: Task, cutoff: float, keep: bool = False, most_work: float = math.inf) -> Swept | None:
    """Sweep the tables under this cut-off. Returns None if that visits more than ``most_work`` entries."""
    levels, widest = len(task.placings.branches), int(np.diff(task.placings.row_starts).max())
    pool, draft = _pool(1024, 8192), _Draft(np.empty(widest, np.int32), np.zeros(widest, np.int64))
    pool.starts[0, 1], pool.mass[0, 0], pool.rows[0, 0], pool.needs[0, 0] = 1, 1.0, 0, task.demand
    at, totals, run = np.zeros(8, np.int64), np.zeros(4), _FIRST_RUN
    trail, at[_PARENTS] = _Trail(np.empty(4096 * keep, np.int32), np.zeros(levels, np.int64)), 1
    while (status := _forward(task, cutoff, pool, draft, trail, at, totals, run)) != _ENDED:
        checkpoint()
        if at[_WORK] > most_work:
            return None
        report("Following the likely cuts", int(at[_LEVEL]), levels)
        run = min(4 * run, _LONGEST_RUN)
        if status == _NO_CHILDREN:
            reserve(2 * trail.children.nbytes)
            trail = trail._replace(children=np.resize(trail.children, 2 * len(trail.children)))
        elif status != _PAUSED:
            pool = _grown(pool, status, at)
    widths = trail.widths[: at[_LEVEL] * keep]
    runs = np.split(trail.children, np.cumsum(widths * np.diff(task.outcomes.starts)[: len(widths)]))
    failed, passed, gap, lacking = totals.tolist()
    layers = [run.reshape(width, -1) for run, width in zip(runs, widths)]
    return Swept(failed, passed, gap * (task.risks.step if task.is_mean else 1), lacking, int(at[_WORK]), layers)


def _pool(tables: int, entries: int) -> _Pool:
    reserve(48 * tables + 24 * entries)
    return _Pool(
        np.zeros((2, tables + 1), np.int64),
        np.zeros((2, tables)),
        np.zeros(2 * tables, np.uint64),
        np.empty((2, entries), np.int32),
        np.empty((2, entries), np.int64),
    )


def _grown(old: _Pool, status: int, at: np.ndarray) -> _Pool:
    more = 2 if status == _NO_TABLES else 1, 2 if status == _NO_ENTRIES else 1
    new = _pool(more[0] * old.mass.shape[1], more[1] * old.rows.shape[1])
    for name in ("starts", "mass", "rows", "needs"):
        for part in slices(getattr(old, name).shape[1]):
            getattr(new, name)[:, part] = getattr(old, name)[:, part]
    for part in slices(at[_MASK] + 1):
        _rehash(old.slots[part], new.slots)
    at[_MASK] = len(new.slots) - 1
    return new


@kernel_of(lambda old, *_: len(old))
def _rehash(old: np.ndarray, slots: np.ndarray) -> None:
    mask = len(slots) - 1
    for entry in old:
        if entry:
            slot = np.int64(entry >> HALF) & mask
            while slots[slot]:
                slot = (slot + 1) & mask
            slots[slot] = entry


@borrowing
@kernel_of(lambda *arguments: 4 * arguments[-1])
def _forward(
    task: Task, cutoff: float, pool: _Pool, draft: _Draft, trail: _Trail, at: np.ndarray, totals: np.ndarray, run: int
) -> int:
    """Continue the sweep for about ``run`` entries, or until an array is full. It stops only between two parents."""
    placings, outcomes, risks, swings, demand, is_mean = task
    stop, keep = at[_WORK] + run, len(trail.children) > 0
    while at[_LEVEL] < len(placings.branches) and at[_PARENTS]:
        level, side = at[_LEVEL], at[_SIDE]
        first, last, below = outcomes.starts[level], outcomes.starts[level + 1], placings.row_starts[level + 1]
        if at[_PARENT] == 0:
            at[_MASK] = 15
            while at[_MASK] < min(2 * at[_PARENTS] * (last - first), len(pool.slots) - 1):
                at[_MASK] = 2 * at[_MASK] + 1
            for slot in range(at[_MASK] + 1):
                pool.slots[slot] = 0
        for parent in range(at[_PARENT], at[_PARENTS]):
            at[_PARENT], begin, end = parent, pool.starts[side, parent], pool.starts[side, parent + 1]
            most = (last - first) * (end - begin) * placings.branches[level]
            if at[_WORK] > stop:
                return _PAUSED
            if at[_TABLES] + last - first > pool.mass.shape[1]:
                return _NO_TABLES
            if pool.starts[1 - side, at[_TABLES]] + most > pool.rows.shape[1]:
                return _NO_ENTRIES
            if keep and at[_WRITTEN] + last - first > len(trail.children):
                return _NO_CHILDREN
            child, matters = FALSE, True
            for outcome in range(first, last):
                if matters:  # Once the link leaves no cut through it short, more capacity changes nothing.
                    capacity = outcomes.capacities[outcome]
                    count, matters = _expand(placings, level, capacity, demand, pool, side, parent, draft)
                    mass = pool.mass[side, parent] * (outcomes.chances if matters else outcomes.tails)[outcome]
                    at[_WORK] += 4 + count
                    child = _pruned(risks, below, swings, level, is_mean, cutoff, mass, count, draft, totals)
                    if child >= FIRST:
                        child = FIRST + _merged(pool, 1 - side, draft, child - FIRST + 1, mass, at)
                if keep:
                    trail.children[at[_WRITTEN]], at[_WRITTEN] = child, at[_WRITTEN] + 1
        trail.widths[level] = at[_PARENTS]
        at[_LEVEL], at[_SIDE], at[_PARENT], at[_PARENTS], at[_TABLES] = level + 1, 1 - side, 0, at[_TABLES], 0
    return _ENDED


@inlined
def _expand(
    placings: Placings, level: int, capacity: int, demand: int, pool: _Pool, side: int, parent: int, draft: _Draft
) -> tuple[int, bool]:
    """Draft a table's child. Returns its number of entries, and whether a higher outcome could give another."""
    branches, count, matters = placings.branches[level], 0, placings.is_risk[level]
    low, high = branches_taken(matters, capacity, branches)
    for entry in range(pool.starts[side, parent], pool.starts[side, parent + 1]):
        for k in range(low, high):
            move = placings.moves[placings.move_starts[level] + pool.rows[side, entry] * branches + k]
            row, need = move >> 1, pool.needs[side, entry] - np.int64(move & 1) * capacity
            if need > 0:
                matters |= move & 1 == 1
                if not draft.needs[row]:
                    draft.rows[count] = row
                    count += 1
                draft.needs[row] = max(draft.needs[row], min(need, demand))  # A rounded capacity may be below 0.
    return count, matters


@inlined
def _pruned(
    risks: Risks,
    below: int,
    swings: np.ndarray,
    level: int,
    is_mean: bool,
    cutoff: float,
    mass: float,
    count: int,
    draft: _Draft,
    totals: np.ndarray,
) -> int:
    """FALSE if the draft is sure to fail, and otherwise TRUE plus the number of entries that it keeps.

    For a mean, what is sure to be lacking is counted now, and taken off the demand.
    """
    lacking = 0
    for k in range(count):
        lacking = max(lacking, draft.needs[draft.rows[k]] - risks.prospects[below + draft.rows[k]])
    if lacking and not is_mean:
        for k in range(count):
            draft.needs[draft.rows[k]] = 0
        totals[_FAILED] += mass
        return FALSE
    for k in range(count if count > 1 else 0):
        if _is_beaten(swings, level, draft.needs, draft.rows[k]):
            draft.needs[draft.rows[k]] = 0
    kept, forgotten = 0, 0.0
    for k in range(count):
        row = draft.rows[k]
        need, draft.needs[row] = draft.needs[row] - lacking, 0
        if need > 0:
            risk = np.float64(risks.cells[below + row, -((risks.phases[below + row] - need) // risks.step)])
            if mass * risk <= cutoff:
                forgotten += risk
            else:
                draft.rows[kept], draft.needs[row] = row, need
                kept += 1
    totals[_LACKING] += mass * lacking
    totals[_GAP] += mass * (forgotten if is_mean else min(1.0, forgotten))
    totals[_PASSED] += 0.0 if kept else mass
    return TRUE + kept


@inlined
def _is_beaten(swings: np.ndarray, level: int, needs: np.ndarray, row: int) -> bool:
    """Whether moving one node across gives a cut that fails whenever the cut of this placing does."""
    for k in range(swings.shape[1]):
        stride, radix = swings[level, k, 0], swings[level, k, 1]
        if not stride:
            break
        side = np.int64(np.uint32(row) // np.uint32(stride) % np.uint32(radix))
        if side < 2 and needs[row + (1 - 2 * side) * stride] - swings[level, k, 2 + side] >= needs[row]:
            return True
    return False


@inlined
def _merged(pool: _Pool, side: int, draft: _Draft, count: int, mass: float, at: np.ndarray) -> Any:
    """The number of the table that equals the draft, which is then cleared. Unordered entries' hashes are added."""
    code = np.uint64(0)
    for k in range(count):
        mixed = (np.uint64(draft.needs[draft.rows[k]]) * MIX + np.uint64(draft.rows[k])) * MIX
        code += (mixed ^ (mixed >> HALF)) * MIX
    tag, table = code >> HALF, np.int64(-1)
    slot = np.int64(tag) & at[_MASK]
    while pool.slots[slot] and table < 0:
        if pool.slots[slot] >> HALF == tag:
            other = np.int64(pool.slots[slot] ^ (tag << HALF)) - 1
            is_equal = pool.starts[side, other + 1] - pool.starts[side, other] == count
            for entry in range(pool.starts[side, other], pool.starts[side, other + 1]):
                is_equal &= draft.needs[pool.rows[side, entry]] == pool.needs[side, entry]
            table = other if is_equal else table
        slot = (slot + 1) & at[_MASK]
    if table < 0:
        table, begin = at[_TABLES], pool.starts[side, at[_TABLES]]
        for k in range(count):
            pool.rows[side, begin + k], pool.needs[side, begin + k] = draft.rows[k], draft.needs[draft.rows[k]]
        pool.slots[slot], pool.starts[side, table + 1] = tag << HALF | np.uint64(table + 1), begin + count
        pool.mass[side, table], at[_TABLES] = 0.0, table + 1
    pool.mass[side, table] += mass
    for k in range(count):
        draft.needs[draft.rows[k]] = 0
    return table

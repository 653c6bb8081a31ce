"""For each variable, the chance that some minimal cut which holds it is wholly down: Fussell-Vesely's numerator.

One sweep serves all variables. Its state is the set of nodes of the cuts' diagram that the failures so far lead to.
At each level a copy of every state takes that variable for the one that is wanted, and goes on until a cut is whole.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bddrel.analysis.cuts.minimal import UNIT, Sets
from bddrel.diagram.mdd import FALSE, FIRST, TRUE
from bddrel.support.kernels.hashing import intern
from bddrel.support.kernels.instructions import trailing_zeros
from bddrel.support.kernels.jit import borrowing, kernel_of
from bddrel.support.limits import checkpoint, reserve, watched

_UP, _DOWN, _WANTED = range(3)
_NONE, _WHOLE = -1, -2
# The most nodes of a level that are compared. Comparing merges states, but takes quadratic time and memory.
_MOST_COMPARED = 2000
_ONE = np.uint64(1)


class _Moves(NamedTuple):
    """For each bit of a state, the bit of the next level that it leads to without this variable, and with it."""

    without: np.ndarray
    holding: np.ndarray
    covered: np.ndarray  # For each bit of the next level, the bits that cannot complete a cut unless it does.
    words: int  # The number of words in a state of the next level.


def cut_unions(cuts: Sets, order: Sequence[int], weights: np.ndarray) -> Iterator[tuple[int, Any]]:
    """Yield each variable with the chance that a minimal cut containing it is down. ``weights`` may be Fractions."""
    start, steps = int(cuts.root >= FIRST), []
    before, after, reach = np.ones((start, 1), np.uint64), np.ones((0, 1), np.uint64), np.ones(start, weights.dtype)
    for variable, moves in zip(order, _levels(cuts, order)):
        checkpoint()
        sides = np.array([weights[variable, 1:].sum(), weights[variable, 0]], weights.dtype)
        after, (up, down, wanted) = _advanced([(after, _UP), (after, _DOWN), (before, _WANTED)], moves, True)
        before, children = _advanced([(before, _UP), (before, _DOWN)], moves, False)
        steps.append((variable, sides, up, down, wanted, reach))
        onward = np.zeros(FIRST + len(before), weights.dtype)
        np.add.at(onward, np.concatenate(children), np.outer(sides, reach).ravel())
        reach = onward[FIRST:]
    values = terminals = np.array([0, 1], weights.dtype)
    for variable, sides, up, down, wanted, reach in reversed(steps):
        checkpoint()
        yield variable, sides[_DOWN] * (reach * values[wanted]).sum()
        values = np.concatenate([terminals, sides[_UP] * values[up] + sides[_DOWN] * values[down]])


def _levels(cuts: Sets, order: Sequence[int]) -> list[_Moves]:
    pending, plain, levels = [cuts.root] * (cuts.root >= FIRST), [], []
    for variable in watched(order):
        pairs = [cuts.nodes[node][2:] if cuts.nodes[node][0] == variable else (node, FALSE) for node in pending]
        pending = sorted({node for pair in pairs for node in pair if node >= FIRST})
        bit = {FALSE: _NONE, UNIT: _WHOLE} | {node: place for place, node in enumerate(pending)}
        plain.append(np.array([[bit[node] for node in pair] for pair in pairs], np.int64).reshape(-1, 2).T.copy())
    implies, count = _least_relation(0), 0
    for without, holding in reversed(plain):
        checkpoint()
        words, covered = count // 64 + 1, np.zeros((0, 1), np.uint64)
        if count <= _MOST_COMPARED:
            relation, bits = implies[:count, :count], np.zeros((count, 64 * words), bool)
            bits[:, :count] = relation.T & (~relation | ~np.tri(count, dtype=bool))
            covered = np.packbits(bits, axis=1, bitorder="little").view("<u8")
        levels.append(_Moves(without, holding, covered, words))
        later, compared, count = implies, count <= _MOST_COMPARED, len(without)
        implies = _least_relation(count if count <= _MOST_COMPARED else 0)
        if compared and count <= _MOST_COMPARED:
            by_holding = later[holding][:, holding] | later[holding][:, without]
            implies[:count, :count] = later[without][:, without] & by_holding
    return levels[::-1]


def _least_relation(count: int) -> np.ndarray:
    """The trivial part of the relation "if node i has a cut wholly down, so has node j".

    The last two rows and columns stand for _WHOLE and _NONE.
    """
    implies = np.eye(count + 2, dtype=bool)
    implies[_NONE] = implies[:, _WHOLE] = True
    return implies


def _advanced(jobs: list[tuple[np.ndarray, int]], moves: _Moves, ending: bool) -> tuple[np.ndarray, list[np.ndarray]]:
    """The distinct children of these states under these outcomes, and the number of each."""
    words, most = moves.words, FIRST + 2 + sum(len(states) for states, _ in jobs)
    reserve(most * (8 * words + 24))
    rows, slots, count = np.empty((most, words), np.uint64), np.zeros(2 << most.bit_length(), np.int32), FIRST
    numbers = [np.empty(len(states), np.int32) for states, _ in jobs]
    for (states, outcome), job_numbers in zip(jobs, numbers):
        for start in range(0, len(states), 20_000):
            checkpoint()
            count = _advance(states[start:][:20_000], outcome, moves, ending, rows, slots, count, job_numbers[start:])
    return rows[FIRST:count], numbers


@borrowing
@kernel_of(lambda states, *_: 30 * states.size)
def _advance(
    states: np.ndarray,
    outcome: int,
    moves: _Moves,
    ending: bool,
    rows: np.ndarray,
    slots: np.ndarray,
    count: int,
    numbers: np.ndarray,
) -> int:
    without, holding, covered, words = moves
    thinning = words * int(ending and len(covered) > 0)
    for state in range(len(states)):
        for word in range(words):
            rows[count, word] = rows[count + 1, word] = 0
        whole, some = False, False
        for word in range(states.shape[1]):
            bits = states[state, word]
            while bits:
                bit, bits = 64 * word + np.int64(trailing_zeros(bits)), bits & (bits - _ONE)
                for target in (
                    _NONE if outcome == _WANTED else without[bit],
                    _NONE if outcome == _UP else holding[bit],
                ):
                    whole, some = whole | (target == _WHOLE), some | (target >= 0)
                    if target >= 0:
                        rows[count, target >> 6] |= _ONE << np.uint64(target & 63)
                        for other in range(thinning):
                            rows[count + 1, other] |= covered[target, other]
        for word in range(thinning):
            rows[count, word] &= ~rows[count + 1, word]
        numbers[state] = (
            TRUE if whole and ending else intern(slots, len(slots) - 1, rows, count, rows.shape[1]) if some else FALSE
        )
        count += numbers[state] == count
    return count

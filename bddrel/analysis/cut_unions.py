"""For each variable, the chance that some minimal cut which holds it is wholly down: Fussell-Vesely's numerator.

One sweep serves all variables. Its state is the set of nodes of the cuts' diagram that the failures so far lead to.
At each level a copy of every state takes that variable for the one that is wanted, and goes on until a cut is whole.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bddrel.analysis.minimal import UNIT, Sets
from bddrel.diagram.mdd import FALSE, FIRST, TRUE
from bddrel.support.hashing import intern
from bddrel.support.instructions import trailing_zeros
from bddrel.support.jit import kernel_of
from bddrel.support.limits import checkpoint, reserve

_UP, _DOWN, _WANTED = range(3)
_NONE, _WHOLE = -1, -2
_ONE = np.uint64(1)


class _Moves(NamedTuple):
    """For each bit of a state, the bit of the next level that it leads to without this variable, and with it."""

    without: np.ndarray
    holding: np.ndarray


def cut_unions(cuts: Sets, order: Sequence[int], weights: np.ndarray) -> Iterator[tuple[int, Any]]:
    """``weights`` may be Fractions."""
    pending, steps = [cuts.root] * (cuts.root >= FIRST), []
    before, after, reach = (
        np.ones((len(pending), 1), np.uint64),
        np.ones((0, 1), np.uint64),
        np.ones(len(pending), weights.dtype),
    )
    for variable in order:
        checkpoint()
        pairs = [cuts.nodes[node][2:] if cuts.nodes[node][0] == variable else (node, FALSE) for node in pending]
        pending = sorted({node for pair in pairs for node in pair if node >= FIRST})
        bit = {FALSE: _NONE, UNIT: _WHOLE} | {node: place for place, node in enumerate(pending)}
        moves = _Moves(*np.array([[bit[node] for node in pair] for pair in pairs], np.int64).reshape(-1, 2).T.copy())
        words, sides = (
            len(pending) // 64 + 1,
            np.array([weights[variable, 1:].sum(), weights[variable, 0]], weights.dtype),
        )
        after, (up, down, wanted) = _advanced([(after, _UP), (after, _DOWN), (before, _WANTED)], moves, words, True)
        before, children = _advanced([(before, _UP), (before, _DOWN)], moves, words, False)
        steps.append((variable, sides, up, down, wanted, reach))
        onward = np.zeros(FIRST + len(before), weights.dtype)
        np.add.at(onward, np.concatenate(children), np.outer(sides, reach).ravel())
        reach = onward[FIRST:]
    values = terminals = np.array([0, 1], weights.dtype)
    for variable, sides, up, down, wanted, reach in reversed(steps):
        checkpoint()
        yield variable, sides[_DOWN] * (reach * values[wanted]).sum()
        values = np.concatenate([terminals, sides[_UP] * values[up] + sides[_DOWN] * values[down]])


def _advanced(
    jobs: list[tuple[np.ndarray, int]], moves: _Moves, words: int, ending: bool
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The distinct children of these states under these outcomes, and the number of each."""
    most = FIRST + 1 + sum(len(states) for states, _ in jobs)
    reserve(most * (8 * words + 24))
    rows, slots, count = np.empty((most, words), np.uint64), np.zeros(2 << most.bit_length(), np.int32), FIRST
    numbers = [np.empty(len(states), np.int32) for states, _ in jobs]
    for (states, outcome), own in zip(jobs, numbers):
        for start in range(0, len(states), 20_000):
            checkpoint()
            count = _advance(states[start:][:20_000], outcome, moves, ending, rows, slots, count, own[start:])
    return rows[FIRST:count], numbers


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
    without, holding = moves
    for state in range(len(states)):
        rows[count] = 0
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
        numbers[state] = (
            TRUE if whole and ending else intern(slots, len(slots) - 1, rows, count, rows.shape[1]) if some else FALSE
        )
        count += numbers[state] == count
    return count

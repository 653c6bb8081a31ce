"""The spec of directed connectivity: node 0 must reach the other terminals.

A state is a run of sets of frontier slots, each a few bytes:

- the slots that node 0 has reached;
- for each slot not yet reached, the other unreached slots that it leads to;
- the debts, sorted and padded with empty sets. A debt stands for a terminal not yet reached: it is the slots that
  lead to it. No debt holds another, since paying the smaller pays both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bddrel.diagram.shared_risks import Slots
from bddrel.diagram.spec import ACCEPT, OPEN, REJECT, Level, Step
from bddrel.graph.blocks import Piece
from bddrel.graph.order import last_links
from bddrel.support.kernels.jit import inlined, kernel_of


class _End(NamedTuple):
    slot: int
    root: bool  # Whether the node enters as the root.
    debt: bool  # Whether the node enters as a terminal to reach.
    no_more_out: bool
    no_more_in: bool


class _Arc(NamedTuple):
    tail: _End
    head: _End
    one_way: bool


class Reachability:
    def __init__(self, levels: Sequence[Level], piece: Piece) -> None:
        ends, terminals = piece.ends, piece.terminals
        self.levels, last, slots = levels, last_links(ends), Slots()
        last_out, last_in = ({pair[side]: i for i in range(len(ends)) for pair in piece.ways(i)} for side in (0, 1))
        waiting = set(terminals)
        self.moves = []
        for i, pair in enumerate(ends):
            new = waiting.intersection(pair)
            waiting -= new
            tail, head = (
                _End(
                    slots.of[v] if v in slots.of else slots.enter(v),
                    v == 0 and v in new,
                    v != 0 and v in new,
                    last_out.get(v, -1) <= i,
                    last_in.get(v, -1) <= i,
                )
                for v in pair
            )
            self.moves.append((_Arc(tail, head, piece.one_way[i]), not waiting, 0 not in waiting))
            for v in pair:
                if last[v] == i:
                    slots.leave(v)
        self.slots, self.size = slots.count, -(-slots.count // 8)
        self.head = (1 + self.slots) * self.size
        self.root = np.zeros(-(-self.head // 8), np.uint64)

    def step(self, level: int, states: Sequence[np.ndarray]) -> Step:
        arc, complete, rooted = self.moves[level]
        used = np.flatnonzero(np.max([np.bitwise_or.reduce(part, axis=0).view(np.uint8) for part in states], axis=0))
        debts = max(0, (int(used.max(initial=0)) - self.head) // self.size + 1)
        sets = 1 + self.slots + debts + sum(end.debt for end in (arc.tail, arc.head))

        def expand(states: np.ndarray, children: np.ndarray, verdicts: np.ndarray) -> None:
            table = np.zeros((sets + 1, self.size), np.uint8)
            rows = states.view(np.uint8), children.view(np.uint8)
            _expand(*rows, verdicts, table, self.slots, arc, complete, rooted)

        return Step(-(-sets * self.size // 8), expand)


@inlined
def _has(table: np.ndarray, row: int, slot: int) -> bool:
    return table[row, slot >> 3] >> (slot & 7) & 1 != 0


@inlined
def _put(table: np.ndarray, row: int, slot: int, present: bool) -> None:
    table[row, slot >> 3] = table[row, slot >> 3] & (255 ^ 1 << (slot & 7)) | present << (slot & 7)


@inlined
def _clear(table: np.ndarray, row: int) -> None:
    for byte in range(table.shape[1]):
        table[row, byte] = 0


@inlined
def _within(table: np.ndarray, small: int, large: int) -> bool:
    extra = 0
    for byte in range(table.shape[1]):
        extra |= table[small, byte] & ~table[large, byte]
    return extra == 0


@kernel_of(lambda states, *_: 30 * states.size)
def _expand(
    states: np.ndarray,
    children: np.ndarray,
    verdicts: np.ndarray,
    table: np.ndarray,
    slots: int,
    arc: _Arc,
    complete: bool,
    rooted: bool,
) -> None:
    """Fill in each state's children. ``table`` is a working copy with a row per set, and an empty last row."""
    flat, empty = table.reshape(-1), len(table) - 1
    length = empty * table.shape[1]
    for i in range(len(states)):
        for outcome in range(2):
            for byte in range(length):
                flat[byte] = states[i, byte] if byte < states.shape[1] else 0
            spare = empty
            for end in (arc.tail, arc.head):
                if end.root:
                    _put(table, 0, end.slot, True)
                if end.debt:
                    spare -= 1
                    _put(table, spare, end.slot, True)
            if outcome:
                _add_arc(table, slots, arc.tail.slot, arc.head.slot)
                if not arc.one_way:
                    _add_arc(table, slots, arc.head.slot, arc.tail.slot)
            payable = _close(table, slots, arc)
            debts = _tidy_debts(table, 1 + slots)
            if not payable or (complete and not debts):
                verdicts[i, outcome] = ACCEPT if payable else REJECT
            else:
                verdicts[i, outcome] = REJECT if rooted and _within(table, 0, empty) else OPEN
            for byte in range(children.shape[2]):
                children[i, outcome, byte] = flat[byte] if byte < length else 0


@inlined
def _add_arc(table: np.ndarray, slots: int, tail: int, head: int) -> None:
    size, debts = table.shape[1], range(1 + slots, len(table) - 1)
    if _has(table, 0, head):
        return
    if _has(table, 0, tail):
        _put(table, 0, head, True)
        for byte in range(size):
            table[0, byte] |= table[1 + head, byte]
        for debt in debts:
            if _has(table, debt, head):
                _clear(table, debt)
        for slot in range(slots):
            keep = 0 if _has(table, 0, slot) else 255
            for byte in range(size):
                table[1 + slot, byte] &= ~table[0, byte] & keep
        return
    for slot in range(slots):
        if slot == tail or _has(table, 1 + slot, tail):
            for byte in range(size):
                table[1 + slot, byte] |= table[1 + head, byte]
            _put(table, 1 + slot, head, True)
            _put(table, 1 + slot, slot, False)
            for debt in debts:
                if _has(table, debt, head):
                    _put(table, debt, slot, True)


@inlined
def _close(table: np.ndarray, slots: int, arc: _Arc) -> bool:
    """Forget where an end leads once no arc can enter it, and what leads to it once none can leave it.

    Returns False if that leaves a debt that nothing can pay.
    """
    empty = len(table) - 1
    for end in (arc.tail, arc.head):
        slot = end.slot
        if end.no_more_out:
            for row in range(1 + slots):
                _put(table, row, slot, False)
        if end.no_more_in:
            _clear(table, 1 + slot)
            for debt in range(1 + slots, empty):
                if _has(table, debt, slot):
                    _put(table, debt, slot, False)
                    if _within(table, debt, empty):
                        return False
    return True


@inlined
def _tidy_debts(table: np.ndarray, first: int) -> int:
    """Drop the debts that hold another, sort the others to the front, and count them."""
    empty, count = len(table) - 1, 0
    for debt in range(first, empty):
        for other in range(first, empty):
            if other != debt and _within(table, other, debt) and not _within(table, other, empty):
                _clear(table, debt)
                break
    for debt in range(first, empty):
        count += not _within(table, debt, empty)
        for at in range(debt, first, -1):
            byte = 0
            while byte < table.shape[1] - 1 and table[at, byte] == table[at - 1, byte]:
                byte += 1
            if table[at, byte] <= table[at - 1, byte]:
                break
            for byte in range(table.shape[1]):
                table[at, byte], table[at - 1, byte] = table[at - 1, byte], table[at, byte]
    return count

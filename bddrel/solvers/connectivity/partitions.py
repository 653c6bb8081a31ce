"""The spec of undirected connectivity. A state is the partition of the frontier into joined blocks.

Each frontier node has a slot, which holds the lowest slot of its block (the leader); a free slot holds itself.
That form is canonical. A leader is marked if its block holds a terminal. The event holds once every terminal has
entered and one mark is left, and fails when a marked block leaves the frontier.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from bddrel.diagram.shared_risks import Slots
from bddrel.diagram.spec import ACCEPT, OPEN, REJECT, Level, Step
from bddrel.graph.order import Ends, last_links
from bddrel.support.kernels.instructions import trailing_zeros
from bddrel.support.kernels.jit import inlined, kernel, kernel_of

PACKED_SLOTS = 16
IDENTITY = np.uint64(0xFEDCBA9876543210)
ONES = np.uint64(0x1111111111111111)
_0, _1, _2, _4, _15 = map(np.uint64, (0, 1, 2, 4, 15))


class Move(NamedTuple):
    """A link between the slots a and b. If a equals b, the node there leaves and a new node takes its place."""

    a: int
    b: int
    a_marked: bool  # Whether the node at a is a terminal that enters with this link.
    b_marked: bool
    a_leaves: bool
    b_leaves: bool
    complete: bool  # Whether every terminal has entered.


class Partitions:
    """The spec of undirected connectivity. Up to 16 slots are packed in a word; wider frontiers take an item a slot."""

    def __init__(self, levels: Sequence[Level], ends: Ends, terminals: Collection[int]) -> None:
        self.levels, self.everyone = levels, len(set(terminals)) == len(last_links(ends))
        self.moves, count = _moves(ends, terminals, True)
        self.packed = count <= PACKED_SLOTS
        if self.packed:
            # When every node is a terminal, every leader is marked, so the marks need no word.
            self.root = np.array([IDENTITY] if self.everyone else [IDENTITY, 0], np.uint64)
        else:
            self.moves, count = _moves(ends, terminals, False)
            self.item = np.uint8 if count <= 120 else np.uint32
            self.root = (2 * np.arange(-(-count // 8) * 8)).astype(self.item).view(np.uint64)

    def step(self, level: int, states: Sequence[np.ndarray]) -> Step:
        move, playing = self.moves[level]

        def expand(states: np.ndarray, children: np.ndarray, verdicts: np.ndarray) -> None:
            if self.packed:
                _expand_packed(states, children, verdicts, move, np.uint64(playing))
            else:
                _expand_wide(states.view(self.item), children.view(self.item), verdicts, move)

        marks_stay = self.everyone or not (move.a_marked or move.b_marked)
        idle = 1 if move.a == move.b else None if move.a_leaves or move.b_leaves else 0
        return Step(len(self.root), expand, idle if self.packed and marks_stay and not move.complete else None)


def _moves(ends: Ends, terminals: Collection[int], inherit: bool) -> tuple[list[tuple[Move, int]], int]:
    """Each move with the slots in play, and the number of slots. With ``inherit``, a node may take over a slot."""
    last, slots, waiting, moves = last_links(ends), Slots(), set(terminals), []
    for i, pair in enumerate(ends):
        u, v = pair if pair[0] in slots.of else pair[::-1]
        marks = [w in waiting for w in (u, v)]
        waiting -= {u, v}
        if inherit and waiting and u in slots.of and v not in slots.of and last[u] == i < last[v]:
            slots.of[v] = slots.of.pop(u)
            move = Move(slots.of[v], slots.of[v], False, marks[1], False, False, False)
        else:
            places = [slots.of[w] if w in slots.of else slots.enter(w) for w in (u, v)]
            move = Move._make([*places, *marks, last[u] == i, last[v] == i, not waiting])
        moves.append((move, sum(1 << 4 * slot for slot in slots.of.values()) if slots.count <= PACKED_SLOTS else 0))
        for w in (u, v):
            if last[w] == i and w in slots.of:
                slots.leave(w)
    return moves, slots.count


@inlined
def members(labels: np.uint64, leader: np.uint64) -> np.uint64:
    """A 1 in each nibble that equals ``leader``."""
    return _zero_nibbles(labels ^ (leader * ONES))


@inlined
def _zero_nibbles(word: np.uint64) -> np.uint64:
    word |= word >> _2
    return ~(word | (word >> _1)) & ONES


@inlined
def join(labels: np.uint64, marks: np.uint64, a: np.uint64, b: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Merge the blocks of two slots. Marks are the low bits of the leaders' nibbles."""
    first, second = (labels >> (_4 * a)) & _15, (labels >> (_4 * b)) & _15
    low, high = min(first, second), max(first, second)
    moved = (marks >> (_4 * high)) & _1
    return labels ^ (members(labels, high) * (low ^ high)), (marks & ~(_1 << (_4 * high))) | (moved << (_4 * low))


@inlined
def leave(labels: np.uint64, marks: np.uint64, slot: np.uint64) -> tuple[np.uint64, np.uint64, bool]:
    """Free a slot. The last value says whether a marked block left with it."""
    slot_bit = _1 << (_4 * slot)
    followers = members(labels, slot) & ~slot_bit
    heir = followers & (~followers + _1)
    marked = (marks >> (_4 * slot)) & _1
    labels ^= followers * (slot ^ ((trailing_zeros(followers) >> _2) & _15))
    labels = (labels & ~(slot_bit * _15)) | (slot_bit * slot)
    return labels, (marks & ~slot_bit) | (heir * marked), (marked != _0) & (followers == _0)


@inlined
def settle(labels: np.uint64, marks: np.uint64, move: Move) -> tuple[np.uint64, np.uint64, int]:
    """Judge a packed state after a link is decided, and let the link's ends leave if it was their last."""
    a, b, _, _, a_leaves, b_leaves, complete = move
    joined = complete & ((marks & (marks - _1)) == _0)
    lost_a = lost_b = False
    if a_leaves:
        labels, marks, lost_a = leave(labels, marks, np.uint64(a))
    if b_leaves:
        labels, marks, lost_b = leave(labels, marks, np.uint64(b))
    return labels, marks, ACCEPT if joined else REJECT if lost_a | lost_b else OPEN


@kernel_of(lambda states, *_: 10 * len(states))
def _expand_packed(
    states: np.ndarray, children: np.ndarray, verdicts: np.ndarray, move: Move, playing: np.uint64
) -> None:
    a, b = np.uint64(move.a), np.uint64(move.b)
    entering = (np.uint64(move.a_marked) << (_4 * a)) | (np.uint64(move.b_marked) << (_4 * b))
    stored, both = states.shape[1] == 2, verdicts.shape[1] == 2
    for i in range(len(states) if a == b else 0):
        labels = states[i, 0]
        marks = states[i, 1] if stored else _zero_nibbles(labels ^ IDENTITY) & playing
        children[i, 0, 0], down_marks, lost = leave(labels, marks, a)
        verdicts[i, 0] = REJECT if lost else OPEN
        if stored:
            children[i, 0, 1] = down_marks | entering
        if both:
            children[i, 1, 0], verdicts[i, 1] = labels, OPEN
        if both and stored:
            children[i, 1, 1] = marks | np.uint64(move.b_marked) << (_4 * (labels >> (_4 * a) & _15))
    for i in range(len(states) if a != b and both else 0):
        labels = states[i, 0]
        marks = states[i, 1] | entering if stored else _zero_nibbles(labels ^ IDENTITY) & playing
        children[i, 0, 0], down_marks, verdicts[i, 0] = settle(labels, marks, move)
        labels, marks = join(labels, marks, a, b)
        children[i, 1, 0], up_marks, verdicts[i, 1] = settle(labels, marks, move)
        if stored:
            children[i, 0, 1], children[i, 1, 1] = down_marks, up_marks
    for i in range(len(states) if a != b and not both else 0):
        children[i, 0, 0], marks = join(states[i, 0], states[i, 1] if stored else _0, a, b)
        verdicts[i, 0] = OPEN
        if stored:
            children[i, 0, 1] = marks


@kernel_of(lambda states, *_: 3 * states.size)
def _expand_wide(states: np.ndarray, children: np.ndarray, verdicts: np.ndarray, move: Move) -> None:
    """Expand unpacked states, in which a slot holds twice its leader, plus 1 if the block is marked."""
    a, b, a_marked, b_marked, a_leaves, b_leaves, complete = move
    slots = states.shape[1]
    for i in range(len(states)):
        down, up = children[i, 0], children[i, 1]
        for slot in range(slots):
            down[slot] = states[i, slot]
        down[a] |= a_marked
        down[b] |= b_marked
        first, second = down[a], down[b]
        merged = min(first, second) | ((first | second) & 1)
        for slot in range(slots):
            up[slot] = merged if (down[slot] == first) | (down[slot] == second) else down[slot]
        for outcome in range(2):
            row, marks = children[i, outcome], 0
            if complete:
                for slot in range(slots):
                    marks += row[slot] == 2 * slot + 1
            lost_a = a_leaves and _leave_wide(row, a)
            lost_b = b_leaves and _leave_wide(row, b)
            verdicts[i, outcome] = ACCEPT if marks == 1 else REJECT if lost_a or lost_b else OPEN


@kernel
def _leave_wide(row: np.ndarray, slot: int) -> bool:
    label, heir = np.int64(row[slot]), -1
    row[slot] = 2 * slot
    if label >> 1 != slot:
        return False
    for other in range(slot + 1, len(row)):
        if row[other] == label:
            heir = other if heir < 0 else heir
            row[other] = 2 * heir + (label & 1)
    return heir < 0 and label & 1 == 1

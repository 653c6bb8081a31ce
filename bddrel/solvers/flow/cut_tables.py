"""The spec of maximum flow from node 0 to node 1.

By max-flow min-cut, a state is a table: for each way to put the frontier nodes on the source's or the sink's side
(bit k of the index is 1 if the k-th is on the source's), the least capacity so far across such a cut. Entries are
capped, and packed a few bits each.
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from bddrel.diagram.spec import ACCEPT, OPEN, REJECT, Level, Step
from bddrel.diagram.valued import ValuedDiagram
from bddrel.graph.blocks import Piece
from bddrel.graph.order import last_links
from bddrel.support.kernels.jit import kernel, kernel_of
from bddrel.support.limits import checkpoint, reserve

LARGEST_CAP = 2**61  # Two capacities must add up within 63 bits.
FIXED = (0, 1)  # The source and the sink, which take no room in a table.
# Finding the attainable sums does not pay with fewer tables, or with more entries times values.
_MANY_TABLES, _MOST_SUMS = 1000, 1 << 24
_DENSE_SUMS = 0.9  # Finding the attainable sums does not pay once this share of all values are sums.
_CACHE_BYTES = 1 << 18  # Tables are worked side by side for vector instructions, as far as they fit the second cache.


class Move(Protocol):
    """A level's effect on the entries of a table."""

    @property
    def entries_before(self) -> int: ...

    @property
    def entries_during(self) -> int:
        """The number of entries once the level's nodes have entered, and before any have left."""

    def transfer(self) -> tuple[np.ndarray, np.ndarray]:
        """For each new entry, the old entries that it is the least of, and whether the level adds to each."""

    def rivals(self, cap: int) -> list[tuple[int, int, int, int, int]]:
        """Rows of (stride, radix, a, b, extra), one for each way in which a cut can lose to another.

        A new entry whose digit of that stride and radix is a never decides above the entry with b, plus the extra.
        """


class _Move(NamedTuple):
    """A link's effect on the frontier. Nodes that enter take the highest bits."""

    before: int  # The width before its ends enter.
    during: int
    tail: int  # A bit, or -1 for the source and -2 for the sink.
    head: int
    one_way: bool
    leaving: tuple[int, ...]
    swing: tuple[tuple[int, int], ...]  # For each node that stays: the capacity still to come out of it, and in.

    @property
    def entries_before(self) -> int:
        return 1 << self.before

    @property
    def entries_during(self) -> int:
        return 1 << self.during

    def transfer(self) -> tuple[np.ndarray, np.ndarray]:
        return (_kept_sources if self.during <= 8 else _new_sources)(self._replace(swing=()))

    def rivals(self, cap: int) -> list[tuple[int, int, int, int, int]]:
        sides = ((1 << bit, side, extra) for bit, pair in enumerate(self.swing) for side, extra in enumerate(pair))
        return [(stride, 2, side, 1 - side, extra) for stride, side, extra in sides if extra < cap]


class _Plan(NamedTuple):
    sources: np.ndarray  # [new entry, k]: the old entries of which the new entry is the least.
    added: np.ndarray  # [outcome, new entry, k]: what the link adds to each old entry.
    prospect: np.ndarray
    rivals: np.ndarray  # The rows of `Move.rivals`.
    alike: np.ndarray  # [entry, value]: the highest value that acts the same. The array may have no rows.
    floor: Any
    cap: Any
    mask: Any


class _Lanes(NamedTuple):
    old: np.ndarray
    new: np.ndarray
    packed: np.ndarray
    worst: np.ndarray
    best: np.ndarray


class CutTables:
    """The flow spec. It accepts a flow of ``cap`` or more, rejects a flow below ``floor``, and leaves others open."""

    def __init__(
        self,
        piece: Piece,
        capacities: Sequence[Sequence[int]],
        floor: int,
        cap: int,
        moves: Sequence[Move] = (),
    ) -> None:
        self.floor, self.cap = floor, cap
        self.item = np.dtype(np.uint8 if cap < 2**7 else np.uint32 if cap < 2**31 else np.uint64)
        self.bits = cap.bit_length()
        capped = [[min(capacity, cap) for capacity in levels] for levels in capacities]
        self.values = [sorted(set(levels)) for levels in capped]
        self.levels: Sequence[Level] = [
            Level(link, tuple(map(values.index, levels)))
            for link, levels, values in zip(piece.links, capped, self.values)
        ]
        self.root = np.zeros(1, np.uint64)
        self.moves = moves or _moves(piece, [levels[-1] for levels in self.values], cap)
        sizes = [move.entries_during for move in self.moves]
        reserve(self.item.itemsize * sum(sizes) + 200 * max(sizes))
        self.prospects = self._prospects()
        self._sums: list[np.ndarray] | None = None

    def _prospects(self) -> list[np.ndarray]:
        """After each link, the most that the links still to come can add to each entry."""
        tables = [np.zeros(1, self.item)]
        for move, values in zip(self.moves[:0:-1], self.values[:0:-1]):
            checkpoint()
            sources, crosses = move.transfer()
            table = np.full(move.entries_before, self.cap, self.item)
            np.minimum.at(table, sources, tables[-1][:, None] + crosses * self.item.type(values[-1]))
            tables.append(table)
        return tables[::-1]

    def _alike(self, level: int) -> np.ndarray:
        """For each entry and value, the highest value that acts the same after this level.

        Near the end few sums can still be added, and a value matters only by which of those sums bring it to the
        demand.
        """
        if self._sums is None:
            self._sums = [np.arange(self.cap)[None] == 0]
            for move, values in zip(self.moves[:0:-1], self.values[:0:-1]):
                later, (sources, crosses) = self._sums[-1], move.transfer()
                if later.mean() > _DENSE_SUMS or self.cap * move.entries_during > _MOST_SUMS:
                    break
                checkpoint()
                crossed, sums = np.zeros_like(later), np.zeros((move.entries_before, self.cap), bool)
                for value in values:
                    crossed[:, value:] |= later[:, : self.cap - value]
                for entry, k in np.ndindex(sources.shape):
                    sums[sources[entry, k]] |= (crossed if crosses[entry, k] else later)[entry]
                self._sums.append(sums)
        if (back := len(self.moves) - 1 - level) >= len(self._sums):
            return np.zeros((0, 0), self.item)
        just_short = np.pad(self._sums[back], ((0, 0), (1, 0)), constant_values=True)
        highest = np.where(just_short, np.arange(self.cap, -1, -1), self.cap).astype(self.item)
        return np.ascontiguousarray(np.minimum.accumulate(highest, axis=1)[:, ::-1])

    def step(self, level: int, states: Sequence[np.ndarray]) -> Step:
        move, prospect = self.moves[level], self.prospects[level]
        sources, crosses = move.transfer()
        added = np.array(self.values[level], self.item)[:, None, None] * crosses
        rivals = np.array(move.rivals(self.cap), np.int64).reshape(-1, 5)
        limits = np.array([self.floor, self.cap, (1 << self.bits) - 1], self.item)
        is_worth = self.floor == self.cap <= _MOST_SUMS and sum(map(len, states)) > _MANY_TABLES * (1 + self.cap / 1000)
        alike = self._alike(level) if is_worth else np.zeros((0, 0), self.item)
        per_item = 8 * self.item.itemsize // self.bits
        items = -(-len(prospect) // per_item)

        def expand(states: np.ndarray, children: np.ndarray, verdicts: np.ndarray) -> None:
            lanes = min(len(states), 512, max(4, _CACHE_BYTES // self.item.itemsize // move.entries_during))
            old, new, rest = (np.empty((rows, lanes), self.item) for rows in (move.entries_before, len(prospect), 3))
            _expand(
                states.view(self.item), children.view(self.item), verdicts,
                _Plan(sources, added, prospect, rivals, alike, *limits), self.bits, per_item, _Lanes(old, new, *rest),
            )  # fmt: skip

        return Step(-(-items * self.item.itemsize // 8), expand)

    def final_values(self, states: np.ndarray) -> list[int]:
        """The flow that each state left by the last level stands for."""
        return list(np.ascontiguousarray(states[:, :1]).view(self.item)[:, 0].tolist())


def _moves(piece: Piece, most: Sequence[int], cap: int) -> list[_Move]:
    ends = piece.ends
    last, outward, inward = last_links(ends), Counter[int](), Counter[int]()

    def count(link: int, sign: int) -> None:
        for u, v in piece.ways(link):
            outward[u] += sign * most[link]
            inward[v] += sign * most[link]

    for link in range(len(ends)):
        count(link, 1)
    moves, front = [], list[int]()
    for link, pair in enumerate(ends):
        count(link, -1)
        during = front + [v for v in pair if v not in FIXED and v not in front]
        tail, head = (-1 - v if v in FIXED else during.index(v) for v in pair)
        staying = [v for v in during if last[v] != link]
        leaving = tuple(bit for bit, v in enumerate(during) if last[v] == link)
        swing = tuple((min(outward[v], cap), min(inward[v], cap)) for v in staying)
        moves.append(_Move(len(front), len(during), tail, head, piece.one_way[link], leaving, swing))
        front = staying
    return moves


def _new_sources(move: _Move) -> tuple[np.ndarray, np.ndarray]:
    sides = np.arange(1 << (move.during - len(move.leaving)))[:, None]
    for bit in move.leaving:
        sides = (sides >> bit << (bit + 1)) | (sides & ((1 << bit) - 1))
        sides = np.hstack([sides, sides | (1 << bit)])
    tail, head = (sides >> b & 1 if b >= 0 else np.full_like(sides, b == -1) for b in (move.tail, move.head))
    return sides & ((move.entries_before) - 1), tail > head if move.one_way else tail != head


_kept_sources = lru_cache(maxsize=256)(_new_sources)


def unpacked_flows(piece: Piece, capacities: Sequence[Sequence[int]], cap: int) -> ValuedDiagram:
    """The flow by the same tables, as tuples, for capacities that do not fit in machine words."""
    last = {shared_risk: link for link, risks in zip(piece.links, piece.shared_risks) for shared_risk in risks}
    variables = list(dict.fromkeys(i for link, risks in zip(piece.links, piece.shared_risks) for i in (*risks, link)))
    moves, places = (
        _moves(piece, [levels[-1] for levels in capacities], cap),
        {i: k for k, i in enumerate(piece.links)},
    )

    @lru_cache(1)
    def entries(k: int) -> list[list[tuple[int, bool]]]:
        return [list(zip(*row)) for row in zip(*(column.tolist() for column in moves[k].transfer()))]

    def children(level: int, state: tuple[tuple[int, ...], frozenset[int]]) -> list[Any]:
        (table, down), variable = state, variables[level]
        if variable not in places:
            return [(table, down | {variable}), state]
        k, later = places[variable], frozenset(shared_risk for shared_risk in down if last[shared_risk] != variable)
        return [
            (tuple(min(cap, *(table[old] + added * crosses for old, crosses in row)) for row in entries(k)), later)
            for added in (capacity * down.isdisjoint(piece.shared_risks[k]) for capacity in capacities[k])
        ]

    return ValuedDiagram.explored(variables, ((0,), frozenset()), children, lambda state: state[0][0])


@kernel_of(lambda states, children, verdicts, plan, *_: 4 * len(states) * plan.added.size)
def _expand(
    states: np.ndarray, children: np.ndarray, verdicts: np.ndarray, plan: _Plan, bits: int, per_item: int, work: _Lanes
) -> None:
    """Fill in each table's children. Tables are unpacked into a column each, so every inner loop vectorises."""
    sources, added, prospect, rivals, alike, floor, cap, mask = plan
    old, new, packed, worst, best = work
    item = old.dtype.type
    for start in range(0, len(states), old.shape[1]):
        lanes = min(old.shape[1], len(states) - start)
        block = states[start:]
        for entry in range(len(old)):
            if entry % per_item == 0:
                column = entry // per_item
                for lane in range(lanes):
                    packed[lane] = block[lane, column]
            row, shift = old[entry], item(entry % per_item * bits)
            for lane in range(lanes):
                row[lane] = item(packed[lane] >> shift) & mask

        for outcome in range(len(added)):
            worst[:], best[:] = cap, cap
            for entry in range(len(new)):
                row = new[entry]
                row[:] = cap
                for k in range(sources.shape[1]):
                    _lower(row, old[sources[entry, k]], added[outcome, entry, k], lanes)
                _lower(worst, row, item(0), lanes)
                _lower(best, row, prospect[entry], lanes)
            # Lower what can never decide, so that more tables are equal: an entry above the best flow still
            # possible, or above its neighbour by more than the links to come can make up.
            if floor < cap:
                for entry in range(len(new)):
                    _lower(new[entry], best, item(0), lanes)
            for k in range(len(rivals)):
                stride, side, extra = rivals[k, 0], rivals[k, 2], item(rivals[k, 4])
                for first in range(side * stride, len(new), stride * rivals[k, 1]):
                    for entry in range(first, first + stride):
                        _lower(new[entry], new[entry + (rivals[k, 3] - side) * stride], extra, lanes)
            for entry in range(len(alike)):
                row, highest = new[entry], alike[entry]
                for lane in range(lanes):
                    row[lane] = highest[row[lane]]

            judged, target = verdicts[start:], children[start:]
            for lane in range(lanes):
                judged[lane, outcome] = ACCEPT if worst[lane] == cap else REJECT if best[lane] < floor else OPEN
            for column in range(children.shape[2]):
                packed[:] = 0
                for entry in range(column * per_item, min((column + 1) * per_item, len(new))):
                    row, shift = new[entry], item(entry % per_item * bits)
                    for lane in range(lanes):
                        packed[lane] |= item(row[lane] << shift)
                for lane in range(lanes):
                    target[lane, outcome, column] = packed[lane]


@kernel
def _lower(row: np.ndarray, other: np.ndarray, extra: int, lanes: int) -> None:
    for lane in range(lanes):
        row[lane] = min(row[lane], row.dtype.type(other[lane] + extra))

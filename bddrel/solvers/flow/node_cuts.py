"""Cut tables in which a node with a capacity can be cut, as a link can.

Such a node has a third side: it is in the cut, which costs its capacity and spares its links. Splitting the node in two
would give it four sides, and a level to each of the arcs that join the halves to their links.

Once a node has one link left, it needs no third side: to cut it is as good as to put it on the side of that
link's far end.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bddrel.graph.blocks import Piece
from bddrel.graph.order import last_links

SINK, SOURCE, CUT = range(3)
Sides = tuple[int, ...]  # The sides that a node may be on. A source is never on the sink's.
_TWO_SIDES, _SETTLED = (SINK, SOURCE), np.array([[SINK, CUT], [SOURCE, CUT]])


class NodeMove(NamedTuple):
    """A level's effect on the frontier. An entry has a digit for each node, and nodes that enter take the highest."""

    sides: tuple[Sides, ...]  # Of each node on the frontier, with those that enter.
    known: int  # How many of them were there before.
    tail: int  # Places on the frontier. At a node's own level both are that node.
    head: int
    one_way: bool
    leaving: tuple[int, ...]
    settling: tuple[int, ...]  # The nodes that lose their third side.
    to_come: tuple[tuple[int, int, int], ...]  # For each node that stays: what it may yet add on each side.

    @property
    def entries_before(self) -> int:
        return math.prod(map(len, self.sides[: self.known]))

    @property
    def entries_during(self) -> int:
        return math.prod(map(len, self.sides))

    def transfer(self) -> tuple[np.ndarray, np.ndarray]:
        """For each new entry, the old entries that it is the least of, and whether the level adds to each."""
        shape = [len(sides) for sides in self.sides]
        entries = np.zeros((1, 1), np.int64)
        for k, count in enumerate(shape):
            digits = np.arange(count)[None] if k in self.leaving else np.arange(count)[:, None]
            digits = _SETTLED if k in self.settling else digits  # A row of old digits for each new digit.
            entries = digits[:, None, :, None] * math.prod(shape[:k]) + entries[None, :, None, :]
            entries = entries.reshape(math.prod(entries.shape[:2]), -1)
        tail, head = (
            np.array(self.sides[k])[entries // math.prod(shape[:k]) % shape[k]] for k in (self.tail, self.head)
        )
        if self.tail == self.head:
            crosses = tail == CUT
        else:
            crosses = (tail == SOURCE) & (head == SINK) if self.one_way else tail + head == SOURCE + SINK
        return entries % self.entries_before, crosses

    def rivals(self, cap: int) -> list[tuple[int, int, int, int, int]]:
        """See `Move.rivals`."""
        rows, stride = [], 1
        staying = (_TWO_SIDES if k in self.settling else s for k, s in enumerate(self.sides) if k not in self.leaving)
        for sides, extras in zip(staying, self.to_come):
            for b, other in enumerate(sides):
                rows += [(stride, len(sides), a, b, extras[other]) for a in range(len(sides)) if a != b]
            stride *= len(sides)
        return [row for row in rows if row[-1] < cap]


def node_moves(piece: Piece, sides: Mapping[int, Sides], most: Sequence[int]) -> list[NodeMove]:
    """The piece has a loop for the level of each node with a capacity. ``most`` is each level's highest capacity."""
    last, to_come, sides = last_links(piece.ends), Counter[tuple[int, int]](), dict(sides)
    levels_left = Counter(node for pair in piece.ends for node in set(pair))

    def count(level: int, sign: int) -> None:
        u, v = piece.ends[level]
        ways = [(u, CUT)] if u == v else [key for a, b in piece.ways(level) for key in ((a, SOURCE), (b, SINK))]
        for key in ways:
            to_come[key] += sign * most[level]

    for level in range(len(piece.ends)):
        count(level, 1)
    moves, front = [], list[int]()
    for level, (u, v) in enumerate(piece.ends):
        count(level, -1)
        during = list(dict.fromkeys([*front, u, v]))
        staying = [node for node in during if last[node] != level]
        levels_left.subtract({u, v})
        settling = [
            node for node in staying if len(sides[node]) == 3 and levels_left[node] == 1 and not to_come[node, CUT]
        ]
        moves.append(
            NodeMove(
                tuple(sides[node] for node in during),
                len(front),
                during.index(u),
                during.index(v),
                piece.one_way[level],
                tuple(k for k, node in enumerate(during) if last[node] == level),
                tuple(map(during.index, settling)),
                tuple((to_come[node, SINK], to_come[node, SOURCE], to_come[node, CUT]) for node in staying),
            )
        )
        front, sides = staying, sides | dict.fromkeys(settling, _TWO_SIDES)
    return moves

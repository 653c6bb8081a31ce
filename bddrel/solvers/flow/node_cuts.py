"""Cut tables in which a node with a capacity can be cut, as a link can.

Such a node has a third side: it is in the cut, which costs its capacity and spares its links. Splitting the node in two
would give it four sides, and a level to each of the arcs that join the halves to their links.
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


class NodeMove(NamedTuple):
    """A level's effect on the frontier. An entry has a digit for each node, and nodes that enter take the highest."""

    sides: tuple[Sides, ...]  # Of each node on the frontier, with those that enter.
    known: int  # How many of them were there before.
    tail: int  # Places on the frontier. At a node's own level both are that node.
    head: int
    one_way: bool
    leaving: tuple[int, ...]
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
        order = [*self.leaving, *(k for k in range(len(shape)) if k not in self.leaving)]
        digits = np.arange(self.entries_during).reshape(shape, order="F").transpose(order)
        entries = digits.ravel(order="F").reshape(-1, math.prod(shape[k] for k in self.leaving))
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
        for sides, extras in zip((s for k, s in enumerate(self.sides) if k not in self.leaving), self.to_come):
            for b, other in enumerate(sides):
                rows += [(stride, len(sides), a, b, extras[other]) for a in range(len(sides)) if a != b]
            stride *= len(sides)
        return [row for row in rows if row[-1] < cap]


def node_moves(piece: Piece, sides: Mapping[int, Sides], most: Sequence[int]) -> list[NodeMove]:
    """The piece has a loop for the level of each node with a capacity. ``most`` is each level's highest capacity."""
    last, to_come = last_links(piece.ends), Counter[tuple[int, int]]()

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
        moves.append(
            NodeMove(
                tuple(sides[node] for node in during),
                len(front),
                during.index(u),
                during.index(v),
                piece.one_way[level],
                tuple(k for k, node in enumerate(during) if last[node] == level),
                tuple((to_come[node, SINK], to_come[node, SOURCE], to_come[node, CUT]) for node in staying),
            )
        )
        front = staying
    return moves

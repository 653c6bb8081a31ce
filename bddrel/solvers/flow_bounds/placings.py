"""The ways to place the frontier on the two sides of a cut, level by level, and how each link moves them on.

A placing is a number with a digit for each node in play: on the sink's side, on the source's, or down. A risk group in
play has a digit too, for down or up.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bddrel.graph.blocks import Piece
from bddrel.solvers.flow.cut_tables import FIXED
from bddrel.support.limits import checkpoint, reserve

_SINK_SIDE, _SOURCE_SIDE, _NODE_DOWN = range(3)
_GROUP_DOWN, _GROUP_UP = range(2)
_KEPT_ROWS = 1 << 20  # Larger tables are not worth their memory once their question is answered.

Digit = tuple[str, int]  # A node or a group, and its number.


class Stage(NamedTuple):
    """A level: a link, or a shared risk that is decided just before its first link."""

    variable: int
    link: int  # The link's place in the piece, or -1 for a shared risk.
    radices: dict[Digit, int]  # The radix of each digit in play before this level, the lowest digit first.
    entering: dict[Digit, int]
    leaving: list[Digit]

    @property
    def rows(self) -> int:
        return math.prod(self.radices.values())


class Placings(NamedTuple):
    """``moves[move_starts[level] + placing * branches[level] + k]`` is twice a next placing, plus 1 if it is cut.

    On the level of a shared risk, branch 0 is taken if it is down and the others if it is up.
    """

    row_starts: np.ndarray
    move_starts: np.ndarray
    branches: np.ndarray
    is_risk: np.ndarray
    moves: np.ndarray


@lru_cache(maxsize=1)  # A load profile asks about one graph at many levels.
def stages_of(piece: Piece) -> list[Stage]:
    return list(_stages(piece))


def _stages(piece: Piece) -> Iterator[Stage]:
    reach = dict[Digit, list[int]]()
    for link, (pair, risks) in enumerate(zip(piece.ends, piece.shared_risks)):
        for digit in (*(("node", v) for v in pair if v not in FIXED), *(("group", risk) for risk in risks)):
            reach.setdefault(digit, []).append(link)
    # A risk of just the links of one node shares that node's digit: three placings in place of four.
    groups = {tuple(links): digit for digit, links in reach.items() if digit[0] == "group"}
    node_digits = {
        groups.pop(tuple(links)): digit
        for digit, links in reach.items()
        if digit[0] == "node" and tuple(links) in groups
    }
    radices = dict[Digit, int]()
    for link, (pair, risks) in enumerate(zip(piece.ends, piece.shared_risks)):
        digits = [node_digits.get(("group", risk), ("group", risk)) for risk in risks]
        for risk, digit in zip(risks, digits):
            if digit not in radices:
                entering = {digit: 3 if digit[0] == "node" else 2}
                yield Stage(risk, -1, radices, entering, [])
                radices = radices | entering
        digits += [("node", v) for v in pair if v not in FIXED and ("node", v) not in digits]
        entering = {digit: 2 for digit in digits if digit not in radices}
        leaving = [digit for digit in digits if reach[digit][-1] == link]
        yield Stage(piece.links[link], link, radices, entering, leaving)
        radices = {digit: radix for digit, radix in (radices | entering).items() if digit not in leaving}


def placings_of(piece: Piece) -> Placings:
    is_small = sum(stage.rows for stage in stages_of(piece)) < _KEPT_ROWS
    return (_kept_placings if is_small else _new_placings)(piece)


def _new_placings(piece: Piece) -> Placings:
    stages = stages_of(piece)
    reserve(sum(8 * stage.rows * math.prod(stage.entering.values()) for stage in stages))
    tables = [_moves(stage, piece) for stage in stages]
    return Placings(
        np.cumsum([0, *map(len, tables), 1]),
        np.cumsum([0, *(table.size for table in tables)]),
        np.array([table.shape[1] for table in tables], np.int64),
        np.array([stage.link < 0 for stage in stages], np.bool_),
        np.concatenate([table.ravel() for table in tables]),
    )


_kept_placings = lru_cache(maxsize=1)(_new_placings)


def swings_of(piece: Piece, most: Sequence[int], demand: int) -> np.ndarray:
    """The nodes that have little capacity left after each level: ``result[level, k]``, padded with zeros.

    A row holds the stride and radix of the node's digit, and the most that a cut can gain when the node leaves the
    sink's side, and when it leaves the source's side.
    """
    stages, outward, inward = stages_of(piece), Counter[int](), Counter[int]()
    swings = np.zeros((len(stages), max(len(stage.radices) for stage in stages), 4), np.int64)
    for level in range(len(stages) - 1, 0, -1):
        if (link := stages[level].link) >= 0:
            for u, v in piece.ways(link):
                outward[u], inward[v] = (min(total + most[link], demand) for total in (outward[u], inward[v]))
        stride, k = 1, 0
        for (kind, v), radix in stages[level].radices.items():
            if kind == "node" and min(outward[v], inward[v]) < demand:
                swings[level - 1, k], k = (stride, radix, outward[v], inward[v]), k + 1
            stride *= radix
    return swings


def _moves(stage: Stage, piece: Piece) -> np.ndarray:
    checkpoint()
    radices, rows = stage.radices | stage.entering, stage.rows
    codes = np.arange(math.prod(radices.values()), dtype=np.int32).reshape(-1, rows).T
    if stage.link < 0:
        return 2 * codes[:, [_NODE_DOWN, _SINK_SIDE, _SOURCE_SIDE] if codes.shape[1] == 3 else [_GROUP_DOWN, _GROUP_UP]]
    strides = dict(zip(radices, np.cumprod([1, *radices.values()]).tolist()))

    def digit_of(digit: Digit) -> np.ndarray:
        return np.asarray(codes // strides[digit] % radices[digit])

    tail, head = (1 - v if v in FIXED else digit_of(("node", v)) for v in piece.ends[stage.link])
    crosses = (tail + head == _SINK_SIDE + _SOURCE_SIDE) & (tail == _SOURCE_SIDE if piece.one_way[stage.link] else True)
    for risk in piece.shared_risks[stage.link]:
        if ("group", risk) in radices:
            crosses = crosses & (digit_of(("group", risk)) == _GROUP_UP)
    for digit in sorted(stage.leaving, key=lambda digit: -strides[digit]):
        codes = codes // (strides[digit] * radices[digit]) * strides[digit] + codes % strides[digit]
    return np.asarray(2 * codes + crosses, np.int32)

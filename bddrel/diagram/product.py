"""And, or and k of n on diagrams whose variables follow one order, which spares large diagrams the trip through dd."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from bddrel.diagram.boolean.backend import FullError
from bddrel.diagram.builder import build
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, constant
from bddrel.diagram.spec import OPEN, Level, Step
from bddrel.support.kernels.hashing import HALF
from bddrel.support.kernels.jit import kernel

_LOW = np.uint64(0xFFFFFFFF)


def at_least(k: int, diagrams: Sequence[Diagram], rank: Mapping[int, int], most: float = np.inf) -> Diagram:
    """The diagram that holds when at least k of the diagrams do. Raises FullError if a step passes ``most`` states."""
    if k in (1, len(diagrams)) and k <= len(diagrams):
        by_size = sorted(diagrams, key=lambda diagram: diagram.size)
        return reduce(lambda a, b: _combined(a, b, TRUE if k == 1 else FALSE, rank, most), by_size)
    need = [constant(True)] + [constant(False)] * min(k, len(diagrams) + 1)
    for diagram in diagrams:
        need[1:] = [
            _combined(now, _combined(diagram, fewer, FALSE, rank, most), TRUE, rank, most)
            for fewer, now in zip(need, need[1:])
        ]
    return need[-1]


def _combined(a: Diagram, b: Diagram, decisive: int, rank: Mapping[int, int], most: float) -> Diagram:
    """The "and" or the "or" of two diagrams. ``decisive`` is the value that settles it: FALSE for and, TRUE for or."""
    for one, other in ((a, b), (b, a)):
        if one.root < FIRST:
            return one if one.root == decisive else other
    return build(_Pairs(a, b, decisive, rank, most))


class _Pairs:
    """The spec of the product of two diagrams. A state is a node of each diagram."""

    def __init__(self, a: Diagram, b: Diagram, decisive: int, rank: Mapping[int, int], most: float) -> None:
        self.room = most
        self.layers, self.decisive = [dict(diagram.downward()) for diagram in (a, b)], decisive
        arities = {variable: layer.shape[1] for layers in self.layers for variable, layer in layers.items()}
        self.levels: Sequence[Level] = [
            Level(i, tuple(range(arities[i]))) for i in sorted(arities, key=rank.__getitem__)
        ]
        self.root = np.array([FIRST << 32 | FIRST], np.uint64)

    def step(self, level: int, states: Sequence[np.ndarray]) -> Step:
        self.room -= sum(map(len, states))
        if self.room < 0:
            raise FullError
        a, b = (layers.get(self.levels[level].variable, np.empty((0, 0), np.int32)) for layers in self.layers)
        return Step(1, lambda states, children, verdicts: _expand(states, children, verdicts, a, b, self.decisive))


@kernel
def _expand(
    states: np.ndarray, children: np.ndarray, verdicts: np.ndarray, a: np.ndarray, b: np.ndarray, decisive: int
) -> None:
    for i in range(len(states)):
        first, second = np.int64(states[i, 0] >> HALF), np.int64(states[i, 0] & _LOW)
        for state in range(verdicts.shape[1]):
            x = np.int64(a[first - FIRST, state]) if first >= FIRST and len(a) else first
            y = np.int64(b[second - FIRST, state]) if second >= FIRST and len(b) else second
            children[i, state, 0] = x << 32 | y
            verdicts[i, state] = decisive if x == decisive or y == decisive else OPEN if max(x, y) >= FIRST else x

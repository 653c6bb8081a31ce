"""Variable orders for the gates of one module. None is good everywhere, and each follows the structure alone."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bddrel.diagram.gates.circuit import Gate, leaves_of
from bddrel.support.kernels.jit import kernel_of
from bddrel.support.walk import children_first

_FEW = 12  # With no more gates than this, any order is good enough.
_MOST_WEIGHED = 3000  # The most variables that are ordered by weight, which takes quadratic time.


def orders(piece: dict[int, Gate], swept: Callable[[], list[int] | None] = lambda: None) -> Iterator[list[int]]:
    """Yield variable orders for a module.

    ``swept`` may offer one more, and is asked only if the first is not enough.
    """
    inputs = {node: [literal >> 1 for literal in literals] for node, (_, literals) in piece.items()}
    top, leaves, uses = (
        next(reversed(piece)),
        leaves_of(piece),
        Counter(v for children in inputs.values() for v in children),
    )
    support = {v: 1 << k for k, v in enumerate(leaves)}
    shape = {v: uses[v] for v in leaves}  # The shape breaks ties, so that the order in the file seldom does.
    for node, children in inputs.items():
        support[node] = 0
        shape[node] = hash((piece[node][0], uses[node], *sorted(shape[v] for v in children)))
        for v in children:
            support[node] |= support[v]
    size = {node: bits.bit_count() for node, bits in support.items()}

    def depth_first(key: Callable[[int], Any]) -> list[int]:
        walk = children_first([top], lambda node: sorted(inputs.get(node, ()), key=lambda v: (key(v), shape[v])))
        return [v for v in walk if v not in piece]

    by_size = depth_first(lambda v: -size[v])
    if len(leaves) <= _MOST_WEIGHED and len(piece) > _FEW:
        yield _by_weight(inputs, by_size)
    if order := swept():
        yield order
    yield depth_first(lambda v: (-uses[v], size[v]))
    yield depth_first(lambda v: (-uses[v], -size[v]))
    yield by_size


def _by_weight(inputs: dict[int, list[int]], leaves: list[int]) -> list[int]:
    """Each gate shares its weight among its inputs; the heaviest variable goes next and is taken out (Minato, 1990)."""
    number = {node: k for k, node in enumerate([*leaves, *inputs])}
    starts = np.cumsum([0] * (len(leaves) + 1) + [len(children) for children in inputs.values()])
    return [
        leaves[k]
        for k in _weighed(starts, np.array([number[v] for children in inputs.values() for v in children]), len(leaves))
    ]


@kernel_of(lambda starts, inputs, count: 2 * count * len(inputs))
def _weighed(starts: np.ndarray, inputs: np.ndarray, count: int) -> np.ndarray:
    order, live, weights = np.empty(count, np.int64), np.ones(len(starts) - 1, np.int64), np.empty(len(starts) - 1)
    for place in range(count):
        for node in range(count, len(live)):
            live[node] = 0
            for at in range(starts[node], starts[node + 1]):
                live[node] += live[inputs[at]] > 0
        weights[:] = 0.0
        weights[-1] = 1.0
        for node in range(len(live) - 1, count - 1, -1):
            for at in range(starts[node], starts[node + 1] if live[node] else 0):
                weights[inputs[at]] += weights[node] / live[node]
        order[place] = np.argmax((weights[:count] + 1e-300) * live[:count])
        live[order[place]] = 0
    return order

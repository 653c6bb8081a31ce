"""Shortest paths, under several measures at once."""

from typing import NamedTuple

import numpy as np

from bddrel.support.kernels.jit import kernel_of


class Passages(NamedTuple):
    """An item for each way in which a link can be passed."""

    tails: np.ndarray
    heads: np.ndarray
    links: np.ndarray


def passages_of(arcs: list[tuple[int, int, int]]) -> Passages:
    return Passages(*np.array(arcs, np.int64).reshape(-1, 3).T.copy())


@kernel_of(lambda passages, lengths, *_: 4 * lengths.size)
def shorten(passages: Passages, lengths: np.ndarray, usable: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Bellman-Ford over the ``usable`` arcs: lowers ``distance[node, measure]`` from its starting values.

    Returns the arc by which each node is reached under the first measure, or -1.
    """
    arrival, changed = np.full(len(distance), -1), True
    while changed:
        changed = False
        for arc in range(len(usable)):
            tail, head = passages.tails[arc], passages.heads[arc]
            if usable[arc] and distance[tail, 0] < np.inf:
                for measure in range(lengths.shape[1]):
                    through = distance[tail, measure] + lengths[passages.links[arc], measure]
                    if through < distance[head, measure]:
                        distance[head, measure], changed = through, True
                        arrival[head] = arrival[head] if measure else arc
    return arrival

"""The minimal solutions of least cost, without finding the others."""

import heapq
import math
from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from bddrel.analysis.minimal import UNIT, Sets, minimal_sets
from bddrel.diagram.mdd import FIRST, Diagram
from bddrel.support.limits import checkpoint, reserve

# Impossible sets must still rank ahead of no set at all.
_IMPOSSIBLE = 1e9


def likeliest_sets(diagram: Diagram, chances: Mapping[int, float], k: int) -> list[list[int]]:
    """The k minimal solutions of a two-state diagram with the largest product of ``chances``.

    Only nodes on some cheap way to TRUE take part, and what counts as cheap rises until k sets are.
    """
    costs = _costs(chances)
    through = _cheapest_through(diagram, costs)
    ranked, share = np.sort(np.concatenate([[0.0], *through])), 1
    while True:
        limit = ranked[share] * (1 + 1e-9) if share < len(ranked) else math.inf
        found = list(islice(_by_cost(minimal_sets(diagram, [level <= limit for level in through]), costs), k))
        if limit == math.inf or (len(found) == k and all(cost <= limit for cost, _ in found)):
            return [members for _, members in found]
        share = 4 * int(np.searchsorted(ranked, limit, "right"))


def by_chance(sets: Sets, chances: Mapping[int, float], k: int) -> list[list[int]]:
    return [members for _, members in islice(_by_cost(sets, _costs(chances)), k)]


def _costs(chances: Mapping[int, float]) -> dict[int, float]:
    return {variable: -math.log(chance) if chance else _IMPOSSIBLE for variable, chance in chances.items()}


def _cheapest_through(diagram: Diagram, costs: Mapping[int, float]) -> list[np.ndarray]:
    """For each level and node, the least cost of a way from the root through it to TRUE."""
    reserve(32 * diagram.size)
    terminals, through = np.array([math.inf, 0.0]), list[np.ndarray]()
    for variable, layer in diagram.upward():
        below = np.concatenate([terminals, *through[-1:]])
        through.append(np.minimum(below[layer[:, 0]], costs[variable] + below[layer[:, 1]]))
    through.reverse()
    reach = np.zeros(1)
    for level, (variable, layer) in enumerate(diagram.downward()):
        through[level] += reach
        onward = np.full(FIRST + (layer.max() + 1), math.inf)
        np.minimum.at(onward, layer.ravel(), (reach[:, None] + [0.0, costs[variable]]).ravel())
        reach = onward[FIRST : layer.max() + 1]
    return through


def _by_cost(sets: Sets, costs: Mapping[int, float]) -> Iterator[tuple[float, list[int]]]:
    """Best first: follow the cheaper side of each node, and queue the other."""
    least, parts = [math.inf, 0.0], sets.parts
    for variable, _, low, high in sets.inner():
        least.append(min(least[low], least[high] + (least[parts[variable]] if variable in parts else costs[variable])))
    # An entry has its least total, that without the node in hand, the nodes still to visit, and its members.
    heap: list[tuple[float, float, tuple[int, ...], tuple[int, ...]]] = [(least[sets.root], 0.0, (sets.root,), ())]
    while heap and heap[0][0] < math.inf:
        checkpoint()
        _, spent, todo, path = heapq.heappop(heap)
        while todo != (UNIT,):
            if todo[-1] == UNIT:
                spent, todo = spent - least[todo[-2]], todo[:-1]
                continue
            variable, _, low, high = sets.nodes[todo[-1]]
            skip = spent + least[low], spent, (*todo[:-1], low), path
            if variable in parts:
                take = (
                    spent + least[high] + least[parts[variable]],
                    spent + least[high],
                    (*todo[:-1], high, parts[variable]),
                    path,
                )
            else:
                take = (
                    spent + costs[variable] + least[high],
                    spent + costs[variable],
                    (*todo[:-1], high),
                    (*path, variable),
                )
            (_, spent, todo, path), later = (take, skip) if take[0] <= skip[0] else (skip, take)
            heapq.heappush(heap, later)
        yield spent, list(path)

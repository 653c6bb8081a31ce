"""Variable orders for a family of sets, such as a list of minimal cuts."""

from collections.abc import Sequence

import numpy as np

from bddrel.graph.order import frontier_widths
from bddrel.support.limits import checkpoint

_NARROW = 3  # An order is narrow if at most one member in this many is in play at once.
_GAIN = 4.0  # How much more a set weighs for each of its members that is placed.


def set_order(sets: Sequence[Sequence[int]]) -> tuple[list[int], int]:
    """A sweep where the sets overlap only with their neighbours; otherwise an order that finishes sets early.

    Also gives the most members that are in play at once in the sweep.
    """
    order = close_together(sets)
    rank = {member: place for place, member in enumerate(order)}
    swept = sorted(sets, key=lambda members: max(map(rank.__getitem__, members), default=0))
    width = int(frontier_widths(swept).max()) if order else 0
    if _NARROW * width <= len(order):
        return order, width
    return [order[k] for k in _finishing_first([[rank[i] for i in each] for each in sets])], width


def _finishing_first(sets: Sequence[Sequence[int]]) -> list[int]:
    """An order that always takes the member of the most nearly finished sets. Members count from 0 without gaps."""
    from scipy import sparse

    sizes = np.array(list(map(len, sets)))
    members = np.concatenate([np.array(each, int) for each in sets])
    by_set = sparse.csr_array((np.ones(len(members)), members, np.append(0, sizes.cumsum())))
    by_member, weights = by_set.tocsc(), _GAIN ** -np.minimum(sizes, 400)
    scores, order = weights @ by_set, list[int]()
    for _ in range(len(scores)):
        checkpoint()
        order.append(member := int(scores.argmax()))
        holders = by_member.indices[by_member.indptr[member] : by_member.indptr[member + 1]]
        grown = np.minimum(_GAIN * weights[holders], 1.0)
        scores += (grown - weights[holders]) @ by_set[holders]
        scores[member], weights[holders] = -np.inf, grown
    return order


def close_together(sets: Sequence[Sequence[int]]) -> list[int]:
    """An order in which the members of each set lie near each other: breadth first, from a far end."""
    holding: dict[int, list[int]] = {}
    for k, members in enumerate(sets):
        for i in members:
            holding.setdefault(i, []).append(k)

    def spread(start: int) -> list[int]:
        order, seen, opened = [start], {start}, set()
        for i in order:
            for k in holding[i]:
                if k not in opened:
                    opened.add(k)
                    order += [j for j in sets[k] if j not in seen]
                    seen.update(sets[k])
        return order

    # Members of very many sets would pull everything together, so they go first and take no part.
    crowded = max(8, 4 * sum(map(len, sets)) // max(1, len(holding)))
    order = {i: None for i, holders in holding.items() if len(holders) > crowded}
    sets = [[i for i in members if i not in order] for members in sets]
    for i in holding:
        if i not in order:
            order.update(dict.fromkeys(spread(spread(i)[-1])))
    return list(order)

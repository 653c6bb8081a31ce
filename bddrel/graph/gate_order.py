"""A variable order for gates that overlap only with their neighbours, as the cuts of a lattice or a chain do."""

import math

from bddrel.diagram.gates.circuit import Gate, leaves_of
from bddrel.graph.order_search import node_order
from bddrel.support.limits import LimitError, checkpoint

_FEWEST_INPUTS = 12  # Inputs of the top gate. With fewer, the orders that follow the gates down are as good.
_MOST_NODES = 20_000  # Gates and variables. With more, the search takes seconds.
_SEARCH_WORK = 1e7  # States. The search costs about a tenth of what building this many would.
_WIDEST = 40  # Wires across the frontier. The diagram of a wider order is seldom the smallest.


def sweep_order(piece: dict[int, Gate]) -> list[int] | None:
    """The variables of a module in an order that few wires cross; None if no such order is found."""
    *inner, top = piece
    leaves = leaves_of(piece)
    if len(piece[top][1]) < _FEWEST_INPUTS or len(piece) + len(leaves) > _MOST_NODES:
        return None
    number = {node: k for k, node in enumerate([*leaves, *inner])}
    neighbours: list[set[int]] = [set() for _ in number]
    for gate in inner:
        for literal in piece[gate][1]:
            neighbours[number[gate]].add(number[literal >> 1])
            neighbours[number[literal >> 1]].add(number[gate])
    wired = [k for k, near in enumerate(neighbours) if near]
    place = {k: position for position, k in enumerate(wired)}
    if not wired:
        return None
    try:
        order, work = node_order([sorted(place[j] for j in neighbours[k]) for k in wired], 2.0, most_work=_SEARCH_WORK)
    except LimitError:
        checkpoint()  # Refuses in the words of the gates, since the user knows of no frontier here.
        return None  # The search lacked memory, and another order may serve.
    if math.log2(work) > _WIDEST:
        return None
    swept = [leaves[wired[position]] for position in order if wired[position] < len(leaves)]
    return list(dict.fromkeys([*swept, *leaves]))

"""Searches in one state of a graph: what a node reaches, and the maximum flow."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bddrel.graph.blocks import Piece
from bddrel.graph.order import Ends
from bddrel.support.kernels.jit import borrowing, kernel, kernel_of


class Arcs(NamedTuple):
    """Arc 2i runs along link i and arc 2i + 1 against it."""

    offsets: np.ndarray  # Where each node's arcs begin in ``by_tail``.
    by_tail: np.ndarray
    tails: np.ndarray
    one_way: np.ndarray  # By link.


def arc_lists(ends: Ends | np.ndarray, nodes: int, one_way: Sequence[bool]) -> Arcs:
    tails = np.array(ends, np.int64).reshape(-1)
    offsets = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=nodes))])
    return Arcs(offsets, np.argsort(tails, kind="stable"), tails, np.array(one_way, np.bool_))


def arcs_of(piece: Piece) -> Arcs:
    return arc_lists(piece.ends, piece.size, piece.one_way)


@borrowing
@kernel
def _search(graph: Arcs, spare: np.ndarray, start: int, goal: int, arrival: np.ndarray, queue: np.ndarray) -> None:
    """Breadth first over arcs with spare capacity. ``arrival`` is the arc into a node, or -1."""
    offsets, arcs, tails, _ = graph
    arrival[:] = -1
    arrival[start], queue[0], done, length = 0, start, 0, 1
    while done < length and (goal < 0 or arrival[goal] < 0):
        for place in range(offsets[queue[done]], offsets[queue[done] + 1]):
            arc = arcs[place]
            if spare[arc] > 0 and arrival[tails[arc ^ 1]] < 0:
                arrival[tails[arc ^ 1]], queue[length] = arc, tails[arc ^ 1]
                length += 1
        done += 1


@kernel
def reaches_all(graph: Arcs, states: np.ndarray, terminals: int) -> np.ndarray:
    """For each row of link states, whether node 0 reaches the first ``terminals`` nodes."""
    arrival, queue = np.empty(len(graph.offsets) - 1, np.int64), np.empty(len(graph.offsets) - 1, np.int64)
    spare, reached = np.empty(len(graph.by_tail), np.int64), np.ones(len(states), np.bool_)
    for sample in range(len(states)):
        for link in range(states.shape[1]):
            spare[2 * link], spare[2 * link + 1] = (
                states[sample, link],
                0 if graph.one_way[link] else states[sample, link],
            )
        _search(graph, spare, np.int64(0), np.int64(-1), arrival, queue)
        for v in range(terminals):
            reached[sample] &= arrival[v] >= 0
    return reached


@borrowing
@kernel
def push_along(tails: np.ndarray, spare: np.ndarray, arrival: np.ndarray, start: int, goal: int, most: Any) -> Any:
    """Send as much flow as fits, up to ``most``, along the path that a search found. Returns the amount."""
    v = goal
    while v != start:
        most, v = min(most, spare[arrival[v]]), tails[arrival[v]]
    v = goal
    while v != start:
        spare[arrival[v]] -= most
        spare[arrival[v] ^ 1] += most
        v = tails[arrival[v]]
    return most


@borrowing
@kernel
def augment(
    graph: Arcs, spare: np.ndarray, start: int, goal: int, amount: Any, arrival: np.ndarray, queue: np.ndarray
) -> Any:
    """Send up to this much more over the spare capacities, and return how much went."""
    total = amount - amount  # Zero, as an int or a float.
    while total < amount:
        _search(graph, spare, start, goal, arrival, queue)
        if arrival[goal] < 0:
            break
        total += push_along(graph.tails, spare, arrival, start, goal, amount - total)
    return total


@kernel
def push_flow(graph: Arcs, capacities: np.ndarray, demand: Any, spare: np.ndarray) -> Any:
    """The maximum flow from node 0 to node 1, up to the demand. Link i carries ``|capacities[i] - spare[2i]|``."""
    arrival, queue = np.empty(len(graph.offsets) - 1, np.int64), np.empty(len(graph.offsets) - 1, np.int64)
    for link in range(len(capacities)):
        spare[2 * link], spare[2 * link + 1] = capacities[link], 0 if graph.one_way[link] else capacities[link]
    return augment(graph, spare, np.int64(0), np.int64(1), demand, arrival, queue)


@kernel_of(lambda graph, sure, *_: 16 * sure.size)
def route_flows(graph: Arcs, sure: np.ndarray, capacities: np.ndarray, demand: Any, loads: np.ndarray) -> np.ndarray:
    """For each row of capacities, whether they carry the demand, and the loads. What is ``sure`` is used first."""
    arrival, queue = np.empty(len(graph.offsets) - 1, np.int64), np.empty(len(graph.offsets) - 1, np.int64)
    spare, carried = np.empty(len(graph.tails), sure.dtype), np.empty(len(sure), np.bool_)
    for row in range(len(sure)):
        rest = demand - push_flow(graph, sure[row], demand, spare)
        for link in range(sure.shape[1]):
            spare[2 * link] += capacities[row, link] - sure[row, link]
            spare[2 * link + 1] += 0 if graph.one_way[link] else capacities[row, link] - sure[row, link]
        carried[row] = augment(graph, spare, np.int64(0), np.int64(1), rest, arrival, queue) == rest
        for link in range(sure.shape[1]):
            loads[row, link] = abs(capacities[row, link] - spare[2 * link])
    return carried


@kernel_of(lambda graph, best, capacities, *_: 4 * capacities.size)
def shortfalls(graph: Arcs, best: np.ndarray, capacities: np.ndarray, demand: Any) -> np.ndarray:
    """For each row of capacities, by how much the maximum flow misses the demand.

    The flow under the ``best`` capacities is mended: what a link can no longer carry goes round it. The graph's last
    link is a bypass from node 0 to node 1, which is widened only by what a cut proves to be lacking.
    """
    arrival, queue = np.empty(len(graph.offsets) - 1, np.int64), np.empty(len(graph.offsets) - 1, np.int64)
    intact, bypass = np.zeros(len(graph.tails), best.dtype), 2 * len(best)
    intact[bypass + 1] = demand - push_flow(graph, best, demand, intact)
    spare, lacking = intact.copy(), np.empty(len(capacities), best.dtype)
    for row in range(len(capacities)):
        for arc in range(bypass):
            spare[arc] = intact[arc] - (
                0 if graph.one_way[arc >> 1] and arc & 1 else best[arc >> 1] - capacities[row, arc >> 1]
            )
        spare[bypass], spare[bypass + 1] = 0, intact[bypass + 1]
        for arc in range(bypass):
            if spare[arc] < 0:
                excess = -spare[arc]
                spare[arc], spare[arc ^ 1] = 0, spare[arc ^ 1] - excess
                while excess:
                    excess -= augment(graph, spare, graph.tails[arc], graph.tails[arc ^ 1], excess, arrival, queue)
                    spare[bypass] += excess
        lacking[row] = spare[bypass] + spare[bypass + 1]
    return lacking

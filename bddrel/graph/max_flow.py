"""Searches in one state of a graph: what a node reaches, and the maximum flow."""

from typing import Any, NamedTuple

import numpy as np

from bddrel.graph.order import Ends
from bddrel.support.jit import kernel, kernel_of


class Arcs(NamedTuple):
    """Arc 2i runs along link i and arc 2i + 1 against it."""

    offsets: np.ndarray  # Where each node's arcs begin in ``by_tail``.
    by_tail: np.ndarray
    tails: np.ndarray


def arc_lists(ends: Ends | np.ndarray, nodes: int) -> Arcs:
    tails = np.array(ends, np.int64).reshape(-1)
    offsets = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=nodes))])
    return Arcs(offsets, np.argsort(tails, kind="stable"), tails)


@kernel
def _search(graph: Arcs, spare: np.ndarray, goal: int, arrival: np.ndarray, queue: np.ndarray) -> None:
    """Breadth first from node 0 over arcs with spare capacity. ``arrival`` is the arc into a node, or -1."""
    offsets, arcs, tails = graph
    arrival[:] = -1
    arrival[0], queue[0], done, length = 0, 0, 0, 1
    while done < length and (goal < 0 or arrival[goal] < 0):
        for place in range(offsets[queue[done]], offsets[queue[done] + 1]):
            arc = arcs[place]
            if spare[arc] > 0 and arrival[tails[arc ^ 1]] < 0:
                arrival[tails[arc ^ 1]], queue[length] = arc, tails[arc ^ 1]
                length += 1
        done += 1


@kernel
def reaches_all(graph: Arcs, states: np.ndarray, directed: bool, terminals: int) -> np.ndarray:
    """For each row of link states, whether node 0 reaches the first ``terminals`` nodes."""
    arrival, queue = np.empty(len(graph.offsets) - 1, np.int64), np.empty(len(graph.offsets) - 1, np.int64)
    spare, reached = np.empty(len(graph.by_tail), np.int64), np.ones(len(states), np.bool_)
    for sample in range(len(states)):
        for link in range(states.shape[1]):
            spare[2 * link], spare[2 * link + 1] = states[sample, link], 0 if directed else states[sample, link]
        _search(graph, spare, -1, arrival, queue)
        for v in range(terminals):
            reached[sample] &= arrival[v] >= 0
    return reached


@kernel
def push_flow(graph: Arcs, capacities: np.ndarray, directed: bool, demand: Any, spare: np.ndarray) -> Any:
    """The maximum flow from node 0 to node 1, up to the demand. Link i carries ``|capacities[i] - spare[2i]|``."""
    tails = graph.tails
    arrival, queue = np.empty(len(graph.offsets) - 1, np.int64), np.empty(len(graph.offsets) - 1, np.int64)
    for link in range(len(capacities)):
        spare[2 * link], spare[2 * link + 1] = capacities[link], 0 if directed else capacities[link]
    total = demand - demand  # Zero, as an int or a float.
    while total < demand:
        _search(graph, spare, 1, arrival, queue)
        if arrival[1] < 0:
            break
        push, v = demand - total, 1
        while v:
            push, v = min(push, spare[arrival[v]]), tails[arrival[v]]
        v = 1
        while v:
            spare[arrival[v]] -= push
            spare[arrival[v] ^ 1] += push
            v = tails[arrival[v]]
        total += push
    return total


@kernel_of(lambda graph, capacities, *_: 8 * capacities.size)
def carries(graph: Arcs, capacities: np.ndarray, directed: bool, demand: int) -> np.ndarray:
    """For each row of link capacities, whether the maximum flow meets the demand."""
    spare, carried = np.empty(len(graph.by_tail), np.int64), np.empty(len(capacities), np.bool_)
    for sample in range(len(capacities)):
        carried[sample] = push_flow(graph, capacities[sample], directed, demand, spare) >= demand
    return carried

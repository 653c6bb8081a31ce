"""A demand that must be carried within a cost. A limit on distance is the case of one unit over links of capacity 1."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bddrel.graph.max_flow import Arcs, push_along
from bddrel.solvers.flow.demands import Demand, Inequality, Load
from bddrel.support.kernels.jit import borrowing, kernel, kernel_of

_WORD = 2**55  # The most that a flow may cost, with room for the surcharges.
# The price of a link that may yet fail, as a multiple, in each try. Sure links leave fewer boxes open.
_SURCHARGES = (16, 3, 1)


class _Work(NamedTuple):
    spare: np.ndarray  # Each arc's spare capacity at its present price.
    prices: np.ndarray
    flows: np.ndarray  # Each link's flow, from its first end to its second.
    distance: np.ndarray
    arrival: np.ndarray
    queue: np.ndarray
    is_queued: np.ndarray


class Budgeted(Load):
    def __init__(self, demand: Demand, costs: Sequence[int], budget: int) -> None:
        super().__init__(demand.piece, demand.capacities)
        self.demand, self.costs, self.budget = demand, costs, min(budget, demand.demand * sum(costs))
        self.fits = demand.demand * (1 + sum(costs)) <= _WORD

    def route(self, sure: np.ndarray, capacities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        loads, costs = np.empty_like(sure), np.array(self.costs, sure.dtype)
        limits = self.demand.demand, self.budget
        find = _within_budget.for_items(sure.dtype)
        return find(self.graph, sure, capacities, costs, *limits, self._work(), loads), loads

    def rounded(self, easier: bool) -> "Budgeted":
        """This load rounded to machine words. The demand gets up to half of a word's bits, and the costs the rest."""
        flow_bits = max(0, self.demand.demand.bit_length() - 26)
        demand = self.demand.coarser(flow_bits, easier)
        cost_bits = max(0, demand.demand.bit_length() + sum(self.costs).bit_length() - 53)
        sign, budget = 1 if easier else -1, self.budget >> (flow_bits + cost_bits)
        costs = [sign * (sign * cost >> cost_bits) for cost in self.costs]
        # The demand was rounded up, and the last fraction of a unit may take the dearest path.
        return Budgeted(demand, costs, budget + sum(costs) * (easier and flow_bits > 0))

    def violated(self, capacities: np.ndarray) -> Inequality:
        """An inequality that the capacities break: a short cut, or else the dual bound from the nodes' prices."""
        work, demand, costs = self._work(), self.demand.demand, np.array(self.costs, capacities.dtype)
        sent = _cheapest.for_items(costs.dtype)(self.graph, capacities, costs, demand, work)
        is_far, prices = (work.arrival < 0).tolist(), work.distance.tolist()
        if sent < demand:
            prices, costs = is_far, 0 * costs
        else:
            prices = [prices[1] if far else min(price, prices[1]) for far, price in zip(is_far, prices)]
        rises = (max(prices[v] - prices[u] for u, v in self.piece.ways(link)) for link in range(len(costs)))
        lengths = [max(0, rise - cost) for rise, cost in zip(rises, costs.tolist())]
        return Inequality(lengths, demand if sent < demand else demand * prices[1] - self.budget)

    def _work(self) -> _Work:
        links, nodes = len(self.costs), self.piece.size
        amounts = (np.zeros(length, self.table.dtype) for length in (2 * links, 2 * links, links, nodes))
        return _Work._make([*amounts, *np.zeros((2, nodes), np.int64), np.zeros(nodes, np.bool_)])


@kernel_of(lambda graph, sure, *_: 30 * sure.size)
def _within_budget(
    graph: Arcs,
    sure: np.ndarray,
    capacities: np.ndarray,
    costs: np.ndarray,
    demand: Any,
    budget: Any,
    work: _Work,
    loads: np.ndarray,
) -> np.ndarray:
    carried, felt = np.zeros(len(sure), np.bool_), costs.copy()
    for row in range(len(sure)):
        for surcharge in _SURCHARGES:
            if surcharge > 1 and not sure[row].any():
                continue
            for link in range(len(costs)):
                felt[link] = costs[link] * (1 if sure[row, link] == capacities[row, link] else surcharge)
            if _cheapest(graph, capacities[row], felt, demand, work) < demand:
                break
            left = budget
            for link in range(len(costs)):
                loads[row, link] = abs(work.flows[link])
                left -= loads[row, link] * costs[link]
            if left >= 0:
                carried[row] = True
                break
    return carried


@borrowing
@kernel
def _cheapest(graph: Arcs, capacities: np.ndarray, costs: np.ndarray, demand: Any, work: _Work) -> Any:
    """Successive shortest paths. Returns how much was sent; ``work`` keeps the flows, and the last search."""
    spare, prices, flows = work.spare, work.prices, work.flows
    sent = demand - demand
    for link in range(len(flows)):
        flows[link] = sent
    while sent < demand:
        for arc in range(len(spare)):
            link = arc >> 1
            along = -flows[link] if arc & 1 else flows[link]
            room = 0 if graph.one_way[link] and arc & 1 else capacities[link]
            spare[arc], prices[arc] = (-along, -costs[link]) if along < 0 else (room - along, costs[link])
        _shortest(graph, work)
        if work.arrival[1] < 0:
            break
        pushed, v = push_along(graph.tails, spare, work.arrival, np.int64(0), np.int64(1), demand - sent), 1
        while v:
            flows[work.arrival[v] >> 1] += -pushed if work.arrival[v] & 1 else pushed
            v = graph.tails[work.arrival[v]]
        sent += pushed
    return sent


@borrowing
@kernel
def _shortest(graph: Arcs, work: _Work) -> None:
    """Bellman-Ford from node 0 with a queue, since arcs that undo a flow have negative prices."""
    spare, prices, _, distance, arrival, queue, is_queued = work
    arrival[:] = -1
    arrival[0], distance[0], queue[0], head, length = 0, 0, 0, 0, 1
    while length:
        u = queue[head]
        head, length, is_queued[u] = (head + 1) % len(queue), length - 1, False
        for place in range(graph.offsets[u], graph.offsets[u + 1]):
            arc = graph.by_tail[place]
            v = graph.tails[arc ^ 1]
            if spare[arc] > 0 and (arrival[v] < 0 or distance[u] + prices[arc] < distance[v]):
                arrival[v], distance[v] = arc, distance[u] + prices[arc]
                if not is_queued[v]:
                    queue[(head + length) % len(queue)], is_queued[v] = v, True
                    length += 1

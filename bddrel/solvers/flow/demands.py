"""A demand between nodes 0 and 1 of a piece, in whole numbers, and how it is judged in one state after another."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bddrel.graph.blocks import Piece
from bddrel.graph.max_flow import Arcs, arc_lists, arcs_of, route_flows, shortfalls
from bddrel.support.limits import checkpoint

LARGEST_DEMAND = 2**58  # Several demands must add up within 63 bits.
_SEARCH_SECONDS = 1e-8  # The time of one search, for each link.
_RUN_CELLS = 1 << 21  # Samples times links, between two checks of the limits.


def capacity_table(capacities: Sequence[Sequence[int]], kind: Any = np.int64) -> np.ndarray:
    """The capacities as an array with a row per link, padded with the link's highest capacity."""
    arity = max(map(len, capacities))
    return np.array([[*levels, *[levels[-1]] * (arity - len(levels))] for levels in capacities], kind)


def piece_states(piece: Piece, states: np.ndarray) -> np.ndarray:
    """The states of the piece's links in each row of component states. A link is down where a shared risk of it is."""
    link_states = states.take(piece.links, axis=1)
    for column, shared_risks in enumerate(piece.shared_risks):
        if shared_risks:
            link_states[:, column] *= states[:, shared_risks].all(axis=1)
    return link_states


class Inequality(NamedTuple):
    """A load can only be carried if the links' capacities, times these lengths, add up to the bound."""

    lengths: Sequence[int]
    bound: int

    def is_violated(self, capacities: Sequence[int]) -> bool:
        return sum(length * capacity for length, capacity in zip(self.lengths, capacities)) < self.bound


class Load:
    """Something that the links of a piece must carry. A subclass gives `route`."""

    fits = True  # Whether the load's numbers fit in machine words.

    def __init__(self, piece: Piece, capacities: Sequence[Sequence[int]]) -> None:
        self.piece, self.capacities = piece, capacities

    def route(self, sure: np.ndarray, capacities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of capacities: whether the load is carried, and each link's flow, within ``sure`` if it can."""
        raise NotImplementedError

    def rounded(self, easier: bool) -> "Load":
        """A load that fits in machine words. If ``easier`` it is carried whenever this load is, and else only then."""
        raise NotImplementedError

    def violated(self, capacities: np.ndarray) -> Inequality:
        """An inequality that shows why these capacities do not carry the load."""
        raise NotImplementedError

    @property
    def seconds(self) -> float:
        """The time to judge a state. A flow takes about one search for each link at its source or its sink."""
        return _SEARCH_SECONDS * (len(self.piece.links) + 20) * (6 + sum(min(pair) < 2 for pair in self.piece.ends))

    @cached_property
    def graph(self) -> Arcs:
        return arcs_of(self.piece)

    @cached_property
    def table(self) -> np.ndarray:
        return capacity_table(self.capacities, np.int64 if self.fits else object)

    @cached_property
    def sides(self) -> tuple["Load", "Load"]:
        return self.rounded(False), self.rounded(True)

    def capacities_in(self, states: np.ndarray) -> np.ndarray:
        places = piece_states(self.piece, states) + np.arange(0, self.table.size, self.table.shape[1], dtype=np.int32)
        return self.table.ravel().take(places)

    def holds(self, states: np.ndarray) -> np.ndarray:
        length = 1 + _RUN_CELLS // 8 // len(self.piece.links)
        runs = (states[start : start + length] for start in range(0, len(states), length))
        return np.concatenate([np.empty(0, bool), *(self.judge(np.zeros_like(run), run)[0] for run in runs)])

    def judge(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A judge for `Boxes`. Python's integers are slow, so they judge only what rounding leaves in doubt."""
        if self.fits:
            return self._judge(low, high)
        holds, need = self.sides[0].judge(low, high)
        rest = np.flatnonzero(~holds)
        if len(rest := rest[self.sides[1].holds(high[rest])]):
            holds[rest], need[rest] = self._judge(low[rest], high[rest])
        return holds, need

    def _judge(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        checkpoint()
        holds, loads = self.route(self.capacities_in(low), self.capacities_in(high))
        link_need, need = np.zeros(loads.shape, np.int32), np.zeros(high.shape, np.int32)
        for levels in self.table.T[:-1]:
            link_need += loads > levels
        need[:, self.piece.links] = link_need
        for column, shared_risks in enumerate(self.piece.shared_risks):
            if shared_risks:
                need[:, shared_risks] |= link_need[:, column, None] > 0
        return holds, need


class Demand(Load):
    """A single demand from node 0 to node 1. No capacity is above the demand."""

    def __init__(self, piece: Piece, capacities: Sequence[Sequence[int]], demand: int) -> None:
        super().__init__(piece, capacities)
        self.demand, self.fits = demand, demand <= LARGEST_DEMAND

    def route(self, sure: np.ndarray, capacities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        loads = np.empty_like(sure)
        return route_flows.for_items(sure.dtype)(self.graph, sure, capacities, self.demand, loads), loads

    def rounded(self, easier: bool) -> "Demand":
        return self.coarser(self.demand.bit_length() - 57, easier)

    def coarser(self, bits: int, easier: bool) -> "Demand":
        """This demand and its capacities in units of 2^bits. The demand is rounded up."""
        need, sign = -(-self.demand >> bits), -1 if easier else 1
        capacities = [
            [need if c >= self.demand else sign * (sign * c >> bits) for c in levels] for levels in self.capacities
        ]
        return Demand(self.piece, capacities, need)

    def holds(self, states: np.ndarray) -> np.ndarray:
        return np.asarray(self.shortfalls(states) == 0) if self.fits else super().holds(states)

    def shortfalls(self, states: np.ndarray) -> np.ndarray:
        graph, lacking = (
            arc_lists([*self.piece.ends, (0, 1)], self.piece.size, [*self.piece.one_way, True]),
            np.empty(len(states), self.table.dtype),
        )
        find, best = shortfalls.for_items(lacking.dtype), self.table[:, -1].copy()
        for start in range(0, len(states), length := 1 + _RUN_CELLS // len(best)):
            checkpoint()
            capacities = self.capacities_in(states[start : start + length])
            lacking[start : start + length] = find(graph, best, capacities, self.demand)
        return lacking

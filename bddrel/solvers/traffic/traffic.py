"""Whether all demands of a traffic matrix fit at once.

A state is tried against the known inequalities, then with detours from known routings, and only then by a linear
program. HiGHS only proposes a routing or an inequality. Each is checked in whole numbers before it counts, so its
tolerance can cost time, and never truth.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.graph.blocks import Piece
from bddrel.graph.max_flow import Arcs, augment
from bddrel.solvers.flow.demands import Inequality, Load
from bddrel.solvers.traffic.exact_routing import Demands, exact_routing, metric_inequality
from bddrel.solvers.traffic.routing_program import RoutingProgram
from bddrel.support.kernels.jit import inlined, kernel_of
from bddrel.support.limits import checkpoint

# The largest sum of all demands. A word's other bits are left for fractions of a unit, and for lengths.
_LARGEST_TOTAL = 2**34
_FRACTIONS = 720_720  # Parts of a unit. A routing that only just fits mostly has such denominators.
# The share of each capacity that is left free, and the share of all demand added to each flow for rounding.
_MARGIN, _CUSHION = 1e-6, 1e-10
# The time to judge a state, for each link and source, with the linear programs that some states take.
_STATE_SECONDS = 3e-7
_DETOURED = 48  # Routings from which detours are tried. Each try costs about a thousandth of a linear program.


class Traffic(Load):
    """A traffic matrix as a load. It learns as it goes, so it belongs to one thread. No capacity exceeds the total."""

    def __init__(self, piece: Piece, capacities: Sequence[Sequence[int]], demands: Demands) -> None:
        super().__init__(piece, capacities)
        self.demands, self.total = demands, sum(amount for sinks in demands.values() for amount in sinks.values())
        self.fits = self.total <= _LARGEST_TOTAL
        self.inequalities = list[Inequality]()
        self._routings, self._lengths = np.zeros((2, 0, len(piece.links)), np.int64)
        self._bounds = np.zeros(0, np.int64)

    @property
    def seconds(self) -> float:
        return _STATE_SECONDS * len(self.piece.links) * len(self.demands)

    def rounded(self, easier: bool) -> "Traffic":
        bits, sign = self.total.bit_length() - 33, 1 if easier else -1
        demands = {u: {v: sign * (sign * x >> bits) for v, x in sinks.items()} for u, sinks in self.demands.items()}
        total = sum(amount for sinks in demands.values() for amount in sinks.values())
        capacities = [
            [total if c >= self.total else min(total, -sign * (-sign * c >> bits)) for c in levels]
            for levels in self.capacities
        ]
        return Traffic(self.piece, capacities, demands)

    def holds(self, states: np.ndarray) -> np.ndarray:
        distinct, rows = np.unique(states, axis=0, return_inverse=True)
        return np.asarray(super().holds(distinct)[rows.ravel()])

    def route(self, sure: np.ndarray, capacities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        loads, holds, row = np.zeros_like(capacities), np.zeros(len(capacities), np.bool_), 0
        while row < len(capacities):
            checkpoint()
            if self.fits:
                known = self._lengths, self._bounds, self._routings
                row = _by_known(self.graph, *known, self._scale, capacities, row, holds, loads)
            if row < len(capacities):
                found = self._solved(capacities[row]) if self.fits else None
                found = self._exactly(capacities[row]) if found is None else found
                if isinstance(found, Inequality):
                    self.inequalities.append(found)
                else:
                    holds[row], loads[row] = True, found
                row += 1
        return holds, loads

    def violated(self, capacities: np.ndarray) -> Inequality:
        known = (inequality for inequality in self.inequalities if inequality.is_violated(capacities.tolist()))
        found = next(known, None) or self._exactly(capacities)
        assert isinstance(found, Inequality)
        return found

    def _exactly(self, capacities: np.ndarray) -> Inequality | list[int]:
        found = exact_routing(self.piece, capacities.tolist(), self.demands)
        return found if isinstance(found, Inequality) else list(map(math.ceil, found))

    def _solved(self, capacities: np.ndarray) -> Any:
        """The loads or an inequality, from the linear program; None if neither of its proposals stands the check."""
        for margin in (_MARGIN, 0.0):
            if not (proposal := self._program.solve(capacities * (1 - margin), is_frugal=margin > 0)):
                continue
            if (inequality := self._checked_inequality(proposal.lengths, capacities)) is not None:
                return inequality
            flows = np.rint(np.clip(proposal.flows, 0, self.total) * self._scale).astype(np.int64)
            flows += math.ceil(_CUSHION * self.total * self._scale) * (margin > 0) * (flows > 0)
            flows *= np.column_stack([capacities > 0, (capacities > 0) & ~self.graph.one_way]).ravel()
            loads = np.zeros(len(capacities), np.int64)
            if _deliver(self.graph, flows, *self._matrix, loads) and (loads <= capacities * self._scale).all():
                self._routings = np.vstack([self._routings, loads])
                return -(-loads // self._scale)
        return None

    def _checked_inequality(self, lengths: np.ndarray, capacities: np.ndarray) -> Inequality | None:
        """An inequality from these lengths that the capacities break, or None.

        Coarse lengths go first, for small diagrams.
        """
        finest = min(2**40, 2**62 // (self.total * len(lengths) + 1))
        for scale in (840, finest) if lengths.max() > 0 else ():
            wholes = np.rint(np.maximum(lengths, 0) / lengths.max() * min(scale, finest)).astype(np.int64)
            wholes //= np.gcd.reduce(wholes)
            found = metric_inequality(self.piece, wholes.tolist(), self.demands)
            if found.is_violated(capacities.tolist()):
                self._lengths, self._bounds = np.vstack([self._lengths, wholes]), np.append(self._bounds, found.bound)
                return found
        return None

    @cached_property
    def _scale(self) -> int:
        """The number of parts of a unit in which routings are kept."""
        return _FRACTIONS << max(0, 50 - (_FRACTIONS * self.total).bit_length())

    @cached_property
    def _matrix(self) -> tuple[np.ndarray, np.ndarray]:
        """The sources, and for each its demand at every node, in parts of a unit."""
        amounts = np.zeros((len(self.demands), self.piece.size), np.int64)
        for row, sinks in zip(amounts, self.demands.values()):
            row[list(sinks)] = list(sinks.values())
        return np.array(list(self.demands), np.int64), amounts * self._scale

    @cached_property
    def _program(self) -> RoutingProgram:
        return RoutingProgram(self.piece, self._matrix[0], self._matrix[1] / self._scale)


@kernel_of(lambda graph, flows, *_: 20 * flows.size)
def _deliver(graph: Arcs, flows: np.ndarray, sources: np.ndarray, amounts: np.ndarray, loads: np.ndarray) -> bool:
    """Whether each source can meet its demands within its own ``flows``, by arc. Adds up what it then puts on links."""
    arrival, queue = np.empty(amounts.shape[1], np.int64), np.empty(amounts.shape[1], np.int64)
    for k in range(len(sources)):
        spare = flows[k].copy()
        for v in range(amounts.shape[1]):
            if augment(graph, spare, sources[k], v, amounts[k, v], arrival, queue) < amounts[k, v]:
                return False
        for link in range(len(loads)):
            loads[link] += abs(flows[k, 2 * link] - spare[2 * link])
    return True


@kernel_of(lambda graph, lengths, bounds, routings, *rest: 9 * (lengths.size + routings.size) * len(rest[-1]))
def _by_known(
    graph: Arcs,
    lengths: np.ndarray,
    bounds: np.ndarray,
    routings: np.ndarray,
    scale: int,
    capacities: np.ndarray,
    start: int,
    holds: np.ndarray,
    loads: np.ndarray,
) -> int:
    """Judge the rows from ``start``. Returns the first that needs a linear program."""
    links, nodes = capacities.shape[1], len(graph.offsets) - 1
    arrival, queue, spare = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.empty(2 * links, np.int64)
    excess, trial, room = np.empty(len(routings)), np.empty(links, np.int64), np.empty(links, np.int64)
    for row in range(start, len(capacities)):
        fails = False
        for k in range(len(bounds)):
            offered = 0
            for link in range(links):
                offered += lengths[k, link] * capacities[row, link]
            fails |= offered < bounds[k]
        if fails:
            continue
        for link in range(links):
            room[link] = capacities[row, link] * scale
        for k in range(len(routings)):
            excess[k] = 0.0
            for link in range(links):
                excess[k] += max(0, routings[k, link] - room[link])
        for _ in range(min(_DETOURED, len(routings))):
            nearest = excess.argmin()
            excess[nearest] = np.inf
            for link in range(links):
                trial[link] = routings[nearest, link]
            if _detoured(graph, room, trial, spare, arrival, queue):
                holds[row] = True
                break
        if not holds[row]:
            return row
        for link in range(links):
            loads[row, link] = -(-trial[link] // scale)
    return len(capacities)


@kernel_of(lambda graph, room, *_: 20 * len(room))
def _detoured(
    graph: Arcs,
    room: np.ndarray,
    loads: np.ndarray,
    spare: np.ndarray,
    arrival: np.ndarray,
    queue: np.ndarray,
) -> bool:
    """Send what each link cannot carry from its one end to the other, over what the rest have to spare.

    A load does not tell which way a two-way link's traffic runs, so its detour may use only two-way links.
    """
    for link in range(len(room)):
        excess = loads[link] - room[link]
        if excess > 0:
            for other in range(len(room)):
                spare[2 * other] = _spare_for(graph, link, other, room, loads)
                spare[2 * other + 1] = 0 if graph.one_way[other] else spare[2 * other]
            if augment(graph, spare, graph.tails[2 * link], graph.tails[2 * link + 1], excess, arrival, queue) < excess:
                return False
            for other in range(len(room)):
                loads[other] += abs(_spare_for(graph, link, other, room, loads) - spare[2 * other])
            loads[link] = room[link]
    return True


@inlined
def _spare_for(graph: Arcs, link: int, other: int, room: np.ndarray, loads: np.ndarray) -> int:
    """What the other link can take of this link's detour."""
    return max(0, room[other] - loads[other]) if graph.one_way[link] or not graph.one_way[other] else 0

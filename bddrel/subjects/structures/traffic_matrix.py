"""The event that all demands of a traffic matrix fit at once."""

from functools import cached_property

from bddrel.graph.blocks import Piece
from bddrel.graph.order import link_order
from bddrel.model.system import System
from bddrel.solvers.traffic.traffic import Traffic
from bddrel.subjects.structures.flow import always_up, in_units
from bddrel.subjects.structures.judged import Carried
from bddrel.support.numbers import Value, common_unit

_ORDER_WORK = 1e6  # States. The order matters only to a diagram, which only a small network gets.


class TrafficMatrix(Carried):
    def __init__(self, system: System, text: str, links: list[int], demands: dict[tuple[int, int], Value]) -> None:
        super().__init__(system, text)
        self.links, self.demands = links, demands

    @cached_property
    def piece(self) -> Piece:  # type: ignore[override]
        ends = tuple(self.system.ends[i] for i in self.links)
        piece = Piece(
            tuple(self.links),
            ends,
            tuple(map(self.system.shared_risks, self.links)),
            (),
            tuple(map(self.system.is_one_way, self.links)),
        )
        return piece.arranged(link_order(ends, most_work=_ORDER_WORK).links)

    def new_load(self) -> Traffic:
        total, grain = sum(self.demands.values()), common_unit(self.demands.values())
        capacities, _, unit = in_units(self.system, self.piece, total, grain)
        demands: dict[int, dict[int, int]] = {}
        for (u, v), demand in self.demands.items():
            demands.setdefault(u, {})[v] = int(demand / unit)
        return Traffic(self.piece, always_up(self.system.perfect, self.piece, capacities), demands)

"""Monotone structures that can judge a state directly."""

import threading
from functools import cached_property

import numpy as np

from bddrel.analysis.bounds.border import Border
from bddrel.analysis.bounds.boxes import Boxes, nearest_holding
from bddrel.analysis.bounds.partial import Partial
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.graph.blocks import Piece
from bddrel.solvers.flow.by_cuts import holding
from bddrel.solvers.flow.demands import Load
from bddrel.solvers.planner import Route, announce
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.subject import Rank
from bddrel.support.limits import working_on
from bddrel.support.progress import report


class Judged(Structure):
    """Bounds and simulation need no diagram."""

    monotone = may_be_large = True
    most_boxes: float = 1 << 14  # Past this many the diagram is the quicker way.

    def needs(self, weights: np.ndarray) -> None:
        if np.isnan(weights[self.usable()]).any():
            super().needs(weights)

    def usable(self) -> list[int]:
        return self.order()

    @property
    def components(self) -> list[int]:
        return self.usable()

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        return self.partial_mass(weights, effort) or super().mass(weights)

    def partial(self, weights: np.ndarray) -> Partial | None:
        usable = self.usable()

        def judge(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            holds, need = self.holds(high), high.copy()
            for row in np.flatnonzero(holds):
                free = [i for i in usable if low[row, i] < high[row, i]]
                need[row] = low[row]
                need[row, free] = nearest_holding(lambda state: self.holds(state[None])[0], free, low[row], high[row])[
                    free
                ]
            return holds, need

        announce(Route.BOXES, self.text)
        return Boxes(weights, self.system.arities, judge, 5e-5 * (1 + len(usable)), self.most_boxes)


class Carried(Judged):
    """The event that the links of a piece carry a load which is judged by a routing, and refuted by an inequality."""

    CACHES = (*Judged.CACHES, "_kept")
    piece: Piece  # In a good order.

    def new_load(self) -> Load:
        raise NotImplementedError

    def order(self) -> list[int]:
        pairs = zip(self.piece.links, self.piece.shared_risks)
        return list(dict.fromkeys(i for link, shared_risks in pairs for i in (*shared_risks, link)))

    def partial(self, weights: np.ndarray) -> Partial | None:
        load = self.new_load()
        announce(Route.BOXES, self.piece)
        return Boxes(weights, self.system.arities, load.judge, load.seconds)

    def holds(self, states: np.ndarray) -> np.ndarray:
        if not hasattr(self._kept, "load"):
            self._kept.load = self.new_load()
        return np.asarray(self._kept.load.holds(states))

    def embed(self, algebra: Algebra) -> Function:
        return algebra.embed(self.diagram())

    def flatten(self, rank: Rank | None) -> Diagram:
        """A lowest state that is still open is on the border if it holds, and otherwise gives an inequality."""
        if rank is not None:
            return super().flatten(rank)
        load, border, found = self.new_load(), Border(self.order(), self.system.arities), 0
        with working_on(f"the least states in which {len(self.piece.links):,} links suffice"):
            while (state := border.extreme(highest=False)) is not None:
                report("Following the border", found := found + 1, found + 1)
                if load.holds(state[None])[0]:
                    border.learn(state, True)
                else:
                    inequality = load.violated(load.capacities_in(state[None])[0])
                    border.add(~holding(border.algebra, self.piece, load.capacities, inequality), False)
            return border.diagram()

    @cached_property
    def _kept(self) -> threading.local:
        """A load may learn from the states that it judges."""
        return threading.local()

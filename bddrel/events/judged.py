"""Monotone formulas that can judge a state directly."""

import numpy as np

from bddrel.analysis.boxes import monotone_mass
from bddrel.diagram.mass import Mass
from bddrel.events.formula import Formula


class Judged(Formula):
    """Bounds and simulation need no diagram."""

    monotone = may_be_large = True
    most_effort: float = 1 << 17  # Past this effort the diagram is the quicker way.

    def needs(self, weights: np.ndarray) -> None:
        if np.isnan(weights[self.usable()]).any():
            super().needs(weights)

    def usable(self) -> list[int]:
        return self.order()

    @property
    def components(self) -> list[int]:
        return self.usable()

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        if effort is None or effort > self.most_effort or self.is_compiled or np.isnan(weights[self.usable()]).any():
            return super().mass(weights)
        return monotone_mass(self.holds, self.usable(), self.system.arities, weights, effort // 8 + 1)

"""A metric for a question in which some components are certain of their state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic
from bddrel.solvers.planner import Route, announce, must_turn_singly
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.structures.structure import PATIENCE
from bddrel.support.progress import listening, report


def for_gains(metric: Metric, flags: Mapping[int, int]) -> Metric:
    """One whose gains are right for the flags too."""
    if metric.folded(flags) is metric or not must_turn_singly(lambda: metric.compiles_within(PATIENCE)):
        return metric
    announce(Route.FOLDING, metric.text)
    return _Turning(metric, flags)


class _Turning(Metric):
    """It has only a mean and gains. Those of a flag come from the metric with all other flags folded."""

    def __init__(self, whole: Metric, flags: Mapping[int, int]) -> None:
        super().__init__(whole.system, whole.text)
        self.whole, self.flags = whole, flags
        self.rest = whole.folded(flags)  # The turns push it out of the few that are kept.

    def support(self) -> set[int]:
        return set(self.whole.components)

    def inputs(self) -> list[Any]:
        return self.whole.inputs()

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        return self.rest.mean(weights, arithmetic)

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        gains = self.rest.gains(weights, arithmetic)
        turned = sorted(self.whole.components.intersection(self.flags).difference(self.system.perfect))
        for done, i in enumerate(turned):
            report("Turning flags", done, len(turned))
            own = self.whole.folded({j: state for j, state in self.flags.items() if j != i})
            with listening(None):
                gains[i] = own.gains(weights, arithmetic)[i] if i in own.components else arithmetic.zero
        return gains

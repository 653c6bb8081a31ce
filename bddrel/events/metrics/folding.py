"""A metric for a question in which some components are certain of their state."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from bddrel.analysis.arithmetic import Arithmetic
from bddrel.events.formula import PATIENCE
from bddrel.events.metrics.metric import Metric
from bddrel.model.mission import ages
from bddrel.model.system import System
from bddrel.model.weights import certain_states
from bddrel.solvers.planner import Route, announce, must_turn_singly
from bddrel.support.progress import listening, report


def flags_of(system: System, varied: Container[int]) -> dict[int, int]:
    """The components that are certain at all times, apart from these. One folded form serves all other what-ifs."""
    certain = certain_states(system, {})
    return {i: state for i, state in certain.items() if i not in varied and not ages(system.components[i].new)}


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

    def support(self) -> set[int]:
        return set(self.whole.components)

    def inputs(self) -> list[Any]:
        return self.whole.inputs()

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        return self.whole.folded(self.flags).mean(weights, arithmetic)

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        gains = self.whole.folded(self.flags).gains(weights, arithmetic)
        turned = sorted(self.whole.components.intersection(self.flags).difference(self.system.perfect))
        for done, i in enumerate(turned):
            report("Turning flags", done, len(turned))
            own = self.whole.folded({j: state for j, state in self.flags.items() if j != i})
            with listening(None):
                gains[i] = own.gains(weights, arithmetic)[i] if i in own.components else arithmetic.zero
        return gains

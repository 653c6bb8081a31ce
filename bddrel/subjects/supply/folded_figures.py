"""The figures of supply, from the network with its certain components folded."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic
from bddrel.graph.remains import gathered
from bddrel.questions.turning import for_gains
from bddrel.subjects.supply.figures import Figures
from bddrel.subjects.supply.lost import Lost


def folded_figures(whole: Lost, flags: Mapping[int, int], weights: np.ndarray, arithmetic: Arithmetic) -> Figures:
    if whole.folded(flags) is whole:
        return whole.figures(weights, arithmetic)
    return _FoldedFigures(whole, flags, weights, arithmetic)


class _FoldedFigures(Figures):
    def __init__(self, whole: Lost, flags: Mapping[int, int], weights: np.ndarray, arithmetic: Arithmetic) -> None:
        folded: Any = whole.folded(flags)
        self.whole, self.flags, self.leaders = whole, flags, folded.leaders
        self.weights, self.arithmetic, self.loads = weights, arithmetic, whole.loads_in(arithmetic)
        self.rest: Figures = folded.figures(weights, arithmetic)

    @cached_property
    def cut_off(self) -> np.ndarray:
        return np.asarray(self.rest.cut_off[self.leaders])

    @cached_property
    def supplied(self) -> np.ndarray:
        return np.asarray(self.rest.supplied[self.leaders])

    def drops(self) -> np.ndarray:
        return 0 - for_gains(self.whole, self.flags).gains(self.weights, self.arithmetic)

    def outages(self, units: Mapping[int, int], step: int) -> dict[Any, Any]:
        return self.rest.outages(gathered(units, self.leaders), step)

    def frequency(self, rates: Mapping[int, Any]) -> np.ndarray:
        return np.asarray(self.rest.frequency(rates)[self.leaders])

"""A question to every consumer of a supply at once."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic
from bddrel.analysis.evaluation.weighing import Weighing
from bddrel.graph.remains import gathered
from bddrel.model.weights import pinned
from bddrel.questions.prepared import PreparedMetric
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.supply.figures import Figures
from bddrel.subjects.supply.lost import Lost
from bddrel.subjects.view import View
from bddrel.support.numbers import Value, has_symbols


class PreparedSupply(PreparedMetric):
    """The subject is a lost load, or a view of one. Frequencies are asked too, so only flags are folded."""

    def __init__(self, metric: Metric, exact: bool = False) -> None:
        super().__init__(metric, None, exact, over_time=True)
        whole, self.fixed = metric.peeled()
        assert isinstance(whole, Lost)
        self.whole = whole

    @cached_property
    def lost(self) -> Lost:
        """The lost load that is solved: the whole, or its fold."""
        solved: Any = self.folded
        return solved.narrowed if isinstance(solved, View) else solved

    def _support(self) -> Collection[int]:
        """The importance of a flag may need any component that it switches off."""
        return self.subject.components

    def is_symbolic(self, inputs: Iterable[Value] = ()) -> bool:
        return bool(self.symbolic) or any(map(has_symbols, [*self.subject.inputs(), *inputs]))

    def figures(self, symbolic: bool) -> tuple[Weighing, Figures]:
        if self.exact or symbolic:
            weighing = Weighing(self.system, self.used, {}, self.exact, self.whole.loads.values(), symbolic=symbolic)
            weights = pinned(weighing.weights, self.fixed)
        else:  # Only the passes can tell which of the unknown chances they need.
            weighing, weights = Weighing(self.system, ()), pinned(self.float_weights(), self.fixed)
        if self.lost is self.whole:
            return weighing, self.whole.figures(weights, weighing.arithmetic)
        return weighing, _FoldedFigures(self, weights, weighing.arithmetic)

    def narrow(self, weights: np.ndarray, rel_gap: float, sides: np.ndarray) -> None:
        """Tighten each node's bounds in place. The network is undirected."""
        try:
            self.lost.narrow(weights, rel_gap, sides)
        finally:
            sides[:] = sides[:, self.lost.leaders or slice(None)]


class _FoldedFigures(Figures):
    """The figures of the folded network, taken back to each node from the node that it has become part of."""

    def __init__(self, question: PreparedSupply, weights: np.ndarray, arithmetic: Arithmetic) -> None:
        self.metric, self.leaders = question.subject, question.lost.leaders
        self.weights, self.arithmetic, self.loads = weights, arithmetic, question.whole.loads_in(arithmetic)
        self.rest = question.lost.figures(weights, arithmetic)

    @cached_property
    def cut_off(self) -> np.ndarray:
        return np.asarray(self.rest.cut_off[self.leaders])

    @cached_property
    def supplied(self) -> np.ndarray:
        return np.asarray(self.rest.supplied[self.leaders])

    def drops(self) -> np.ndarray:
        question = PreparedMetric(self.metric, turned=self.metric.system.fallible, over_time=True)
        return 0 - question.gains(self.weights, self.arithmetic)

    def outages(self, units: Mapping[int, int], step: int) -> dict[Any, Any]:
        return self.rest.outages(gathered(units, self.leaders), step)

    def frequency(self, rates: Mapping[int, Any]) -> np.ndarray:
        return np.asarray(self.rest.frequency(rates)[self.leaders])

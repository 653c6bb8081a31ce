"""A metric under a condition or at a mission time."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic
from bddrel.diagram.valued import Valued, ValuedDiagram
from bddrel.model.system import System
from bddrel.model.weights import pinned
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.narrowing import Interval
from bddrel.subjects.structures.logic import conditioned
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.structures.structure_view import StructureView
from bddrel.subjects.subject import Rank, States
from bddrel.subjects.view import View
from bddrel.support.numbers import Value


class MetricView(View, Metric):
    inner: Metric

    def __init__(self, inner: Metric, states: States, system: System, text: str) -> None:
        super().__init__(inner, states, system, text)
        self.from_graph, self.has_flat = inner.from_graph, inner.has_flat

    @cached_property
    def components(self) -> frozenset[int]:
        return self.inner.components.difference(self.states)

    def compile(self) -> Valued:
        form = self.narrowed.form()
        return form._replace(decomposition=form.decomposition.given(self.states))

    def keep(self) -> None:
        self.narrowed.keep()

    def flat(self, rank: Rank) -> ValuedDiagram:
        return self.inner.flat(rank).given(self.states)

    def support(self) -> set[int]:
        return self.narrowed.support().difference(self.states)

    def span(self) -> tuple[Value, Value]:
        return self.narrowed.span()

    def grain(self) -> tuple[Value, Value]:
        return self.inner.grain()

    def capped(self, level: Value) -> Metric:
        return MetricView(self.inner.capped(level), self.states, self.system, self.text)

    def terms(self) -> list[Metric]:
        terms = self.inner.terms()
        return [MetricView(term, self.states, self.system, term.text) for term in terms] if terms[1:] else [self]

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        return self.seen(self.inner.exceeds(level, strictly))

    def indicators(self) -> Iterator[tuple[Value, Structure]]:
        return ((size, self.seen(structure)) for size, structure in self.inner.indicators())

    def seen(self, structure: Structure) -> Structure:
        """An event of the inner metric, under this view."""
        structure = conditioned(structure, self.states) if self.states else structure
        if self.system is self.inner.system:
            return structure
        return StructureView(structure, {}, self.system, structure.text)

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> Mapping[Value, Any]:
        return self.narrowed.distribution(pinned(weights, self.states), arithmetic)

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        return self.narrowed.mean(pinned(weights, self.states), arithmetic)

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        gains = self.narrowed.gains(pinned(weights, self.states), arithmetic)
        gains[list(self.states)] = arithmetic.zero
        return gains

    def values_in(self, states: np.ndarray) -> np.ndarray:
        return self.inner.values_in(self.with_fixed(states))

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        return self.narrowed.enclosures(pinned(weights, self.states))

    def beyond(self, level: Value, sign: int, weights: np.ndarray) -> Iterator[Interval] | None:
        return self.narrowed.beyond(level, sign, pinned(weights, self.states))

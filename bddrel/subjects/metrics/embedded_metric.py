"""A metric of another system, seen through an embedding."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic
from bddrel.diagram.valued import Valued, ValuedDiagram
from bddrel.subjects.embedding import Embedded, Embedding
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.metrics.metric_view import MetricView
from bddrel.subjects.narrowing import Interval
from bddrel.subjects.structures.embedded_structure import EmbeddedStructure
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.subject import Rank
from bddrel.support.numbers import Value


class EmbeddedMetric(Embedded, Metric):
    inner: Metric

    def __init__(self, inner: Metric, embedding: Embedding) -> None:
        if not embedding.helpers.keys() <= inner.peeled()[1].keys():
            inner = MetricView.given(inner, embedding.helpers)
        super().__init__(inner, embedding)
        self.from_graph, self.has_flat = inner.from_graph, inner.has_flat

    @cached_property
    def components(self) -> frozenset[int]:
        return frozenset(self.embedding.components(self.inner.components))

    def made_of(self, ingredients: Sequence[Metric]) -> Metric:
        return EmbeddedMetric(ingredients[0], self.embedding)

    def compile(self) -> Valued:
        if self.embedding.collapsed:
            return super().compile()
        form = self.inner.form()
        return form._replace(decomposition=form.decomposition.renamed(self.embedding.numbers))

    def keep(self) -> None:
        self.inner.keep()

    def flat(self, rank: Rank) -> ValuedDiagram:
        embedding, (variables, layers, values) = self.embedding, self.inner.flat(self.embedding.rank(rank))
        layers = [layer[:, embedding.columns(k)] for k, layer in zip(variables, layers)]
        return ValuedDiagram(embedding.components(variables), layers, values)

    def support(self) -> set[int]:
        return set(self.embedding.components(self.inner.support()))

    def span(self) -> tuple[Value, Value]:
        return self.inner.span()

    def grain(self) -> tuple[Value, Value]:
        return self.inner.grain()

    def capped(self, level: Value) -> Metric:
        capped = self.inner.capped(level)
        return self if capped is self.inner else EmbeddedMetric(capped, self.embedding)

    def terms(self) -> list[Metric]:
        terms = self.inner.terms()
        return [EmbeddedMetric(term, self.embedding) for term in terms] if terms[1:] else [self]

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        return self._seen(self.inner.exceeds(level, strictly))

    def indicators(self) -> Iterator[tuple[Value, Structure]]:
        return ((size, self._seen(structure)) for size, structure in self.inner.indicators())

    def _seen(self, structure: Structure) -> Structure:
        return EmbeddedStructure(structure, self.embedding)

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> Mapping[Value, Any]:
        return self.inner.distribution(self.embedding.weights(weights), arithmetic)

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        return self.inner.mean(self.embedding.weights(weights), arithmetic)

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        gains = self.inner.gains(self.embedding.weights(weights), arithmetic)
        return self.embedding.scattered(gains, arithmetic.zeros(*weights.shape))

    def values_in(self, states: np.ndarray) -> np.ndarray:
        return self.inner.values_in(self.embedding.rows(states))

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        return self.inner.enclosures(self.embedding.weights(weights))

    def beyond(self, level: Value, sign: int, weights: np.ndarray) -> Iterator[Interval] | None:
        return self.inner.beyond(level, sign, self.embedding.weights(weights))

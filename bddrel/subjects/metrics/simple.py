"""The smallest metrics: a number, an event as 1 or 0, a component's capacity; and any metric under a condition."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic
from bddrel.analysis.evaluation.evaluator import conditionals, evaluate
from bddrel.diagram.mdd import TRUE
from bddrel.diagram.valued import Valued, ValuedDiagram
from bddrel.model.ageing import system_at
from bddrel.model.system import System
from bddrel.model.weights import pinned
from bddrel.subjects.metrics.metric import Interval, Metric, passes
from bddrel.subjects.narrowing import Narrowing
from bddrel.subjects.structures.logic import conditioned
from bddrel.subjects.structures.set_family import SetFamily, certainty
from bddrel.subjects.structures.structure import Rank, Structure, with_risks
from bddrel.subjects.structures.view import At
from bddrel.support.errors import brief
from bddrel.support.numbers import ONE, Value, plain


class Constant(Metric):
    monotone = antitone = has_flat = True

    def __init__(self, system: System, value: Value) -> None:
        super().__init__(system, str(plain(value)))
        self.value = value

    def order(self) -> list[int]:
        return []

    def flat(self, rank: Rank) -> ValuedDiagram:
        return ValuedDiagram([], [], [self.value])

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        return certainty(self.system, passes(self.value, level, strictly))


class Indicator(Metric):
    has_flat = True

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure.system, structure.text)
        self.structure, self.monotone, self.antitone = structure, structure.monotone, structure.antitone
        self.from_graph = any(origin.may_be_large for origin in structure.origins())

    def order(self) -> list[int]:
        return self.structure.order()

    @cached_property
    def components(self) -> frozenset[int]:
        return frozenset(i for origin in self.structure.origins() for i in origin.components)

    def without(self, states: Mapping[int, int]) -> Metric:
        fold = self.structure.folded(states)
        return Indicator(fold.structure) if fold.states else self

    def compiles_within(self, seconds: float) -> bool:
        return self.structure.compiles_within(seconds)

    def compile(self) -> Valued:
        return Valued.of_event(self.structure.tree())

    def flat(self, rank: Rank) -> ValuedDiagram:
        return ValuedDiagram.of_event(self.structure.diagram(rank))

    def support(self) -> set[int]:
        return set(self.structure.tree().variables.tolist())

    def span(self) -> tuple[Value, Value]:
        return 0, 1

    def grain(self) -> tuple[Value, Value]:
        return ONE, ONE

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        low, high = (passes(value, level, strictly) for value in (0, 1))
        return certainty(self.system, low) if low == high else self.structure

    def indicators(self) -> Iterator[tuple[Value, Structure]]:
        yield 1, self.structure

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        return evaluate(self.structure.tree(), weights, arithmetic)[TRUE]

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        gains = conditionals(self.structure.tree(), weights, arithmetic).gain
        gains[np.arange(weights.shape[1]) >= np.array(self.system.arities, int)[:, None]] = arithmetic.zero
        return gains

    def values_in(self, states: np.ndarray) -> np.ndarray:
        return self.structure.holds(states).astype(float)

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        narrowing = Narrowing(self.structure, weights)
        while not narrowing.is_final:
            yield (bounds := narrowing.tighter()).lower, bounds.upper


class Capacity(Metric):
    monotone = has_flat = True

    def __init__(self, system: System, link: int) -> None:
        super().__init__(system, f"capacity_of({brief(system.components[link].name)})")
        self.link, self.capacities = link, system.components[link].capacities or ()

    def order(self) -> list[int]:
        return with_risks(self.system, [self.link])

    def flat(self, rank: Rank) -> ValuedDiagram:
        variables = sorted(self.order(), key=rank.__getitem__)
        levels = [self.capacities if i == self.link else (0, math.inf) for i in variables]
        return ValuedDiagram.explored(
            variables, math.inf, lambda k, most: [min(most, c) for c in levels[k]], lambda c: c
        )

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        short = sum(not passes(capacity, level, strictly) for capacity in self.capacities)
        if short in (0, len(self.capacities)):
            return certainty(self.system, not short)
        return SetFamily(self.system, self.text, [[(self.link, short)]])


class View(Metric):
    """Another metric with some components fixed, or at a mission time. It shares all that the other compiles."""

    inner: Metric
    states: Mapping[int, int]
    t: Value

    def __init__(self, inner: Metric, states: Mapping[int, int], t: Value, text: str) -> None:
        if isinstance(inner, View):
            states, t = {**states, **inner.states}, inner.t if t is None else t
            inner = inner.inner
        super().__init__(inner.system if t is None else system_at(inner.system, t), text)
        self.inner, self.states, self.t, self.depth = inner, states, t, inner.depth + 1
        self.operands, self.monotone, self.antitone = (inner,), inner.monotone, inner.antitone
        self.from_graph, self.has_flat = inner.from_graph, inner.has_flat

    def order(self) -> list[int]:
        return self.inner.order()

    @cached_property
    def components(self) -> frozenset[int]:
        return self.inner.components.difference(self.states)

    def without(self, states: Mapping[int, int]) -> Metric:
        return super().without({i: state for i, state in states.items() if self.states.get(i, state) == state})

    def made_of(self, operands: Sequence[Metric]) -> Metric:
        return View(operands[0], self.states, self.t, self.text)

    def compile(self) -> Valued:
        form = self.inner.form()
        return form._replace(decomposition=form.decomposition.given(self.states))

    def flat(self, rank: Rank) -> ValuedDiagram:
        return self.inner.flat(rank).given(self.states)

    def support(self) -> set[int]:
        return self.inner.support().difference(self.states)

    def span(self) -> tuple[Value, Value]:
        return self.inner.span()

    def grain(self) -> tuple[Value, Value]:
        return self.inner.grain()

    def capped(self, level: Value) -> Metric:
        return View(self.inner.capped(level), self.states, self.t, self.text)

    def terms(self) -> list[Metric]:
        terms = self.inner.terms()
        return [View(term, self.states, None, term.text) for term in terms] if terms[1:] else [self]

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        return self._seen(self.inner.exceeds(level, strictly))

    def indicators(self) -> Iterator[tuple[Value, Structure]]:
        return ((size, self._seen(structure)) for size, structure in self.inner.indicators())

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> Mapping[Value, Any]:
        return self.inner.distribution(pinned(weights, self.states), arithmetic)

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        return self.inner.mean(pinned(weights, self.states), arithmetic)

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        gains = self.inner.gains(pinned(weights, self.states), arithmetic)
        gains[list(self.states)] = arithmetic.zero
        return gains

    def values_in(self, states: np.ndarray) -> np.ndarray:
        states = states.copy()
        states[:, list(self.states)] = list(self.states.values())
        return self.inner.values_in(states)

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        return self.inner.enclosures(pinned(weights, self.states))

    def beyond(self, level: Value, sign: int, weights: np.ndarray) -> Iterator[Interval] | None:
        return self.inner.beyond(level, sign, pinned(weights, self.states))

    def _seen(self, structure: Structure) -> Structure:
        structure = conditioned(structure, self.states) if self.states else structure
        return structure if self.t is None else At(structure, self.t)

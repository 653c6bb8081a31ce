"""The smallest metrics: a number, an event as 1 or 0, and a component's capacity."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic
from bddrel.analysis.evaluation.evaluator import conditionals, evaluate
from bddrel.diagram.mdd import TRUE
from bddrel.diagram.valued import Valued, ValuedDiagram
from bddrel.model.system import System
from bddrel.subjects.metrics.metric import Metric, passes
from bddrel.subjects.narrowing import Interval
from bddrel.subjects.structures.set_family import SetFamily, certainty
from bddrel.subjects.structures.structure import Structure, with_risks
from bddrel.subjects.subject import Rank, Subject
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
        return frozenset(self.structure.components)

    @property
    def ingredients(self) -> Sequence[Subject]:
        return [self.structure]

    def made_of(self, ingredients: Sequence[Structure]) -> Metric:
        return Indicator(ingredients[0])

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
        return self.structure.values_in(states)

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        narrowing = self.structure.narrowing(weights)
        while not narrowing.is_final:
            narrowing.tighten()
            yield narrowing.bounds.lower, narrowing.bounds.upper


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

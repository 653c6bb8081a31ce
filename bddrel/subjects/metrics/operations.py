"""Metrics made of others: multiples, sums, products, minima and maxima."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic
from bddrel.diagram.valued import Valued, ValuedDiagram
from bddrel.diagram.valued_operations import NEUTRAL, joined, of_dependent, of_independent
from bddrel.graph.blocks import separate_parts
from bddrel.subjects.metrics.metric import Metric, passes, widened
from bddrel.subjects.metrics.simple import Constant, Indicator
from bddrel.subjects.narrowing import Interval
from bddrel.subjects.structures.logic import AtLeast, graph_order, negation
from bddrel.subjects.structures.set_family import certainty
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.subject import Rank
from bddrel.support.errors import InputError, brief
from bddrel.support.numbers import ONE, Value, common_unit, is_infinite, is_sympy, plain

_DEEPEST = 80  # Operations within operations. Each takes some stack frames, also in pickle.


def scaled(metric: Metric, factor: Value) -> Metric:
    if factor == 1:
        return metric
    if isinstance(metric, Scaled):
        return scaled(metric.inner, metric.factor * factor)
    if factor == 0 or (isinstance(metric, Constant) and not is_sympy(factor)):
        return Constant(metric.system, factor and metric.span()[0] * factor)
    if is_infinite(factor):
        return Product([metric, Constant(metric.system, factor)])
    if isinstance(metric, Sum):
        return Sum([scaled(term, factor) for term in metric.operands])
    return Scaled(metric, factor)


class Scaled(Metric):
    """A multiple of a metric. The factor is finite and not 0; it may be a symbol if only the mean is asked."""

    def __init__(self, inner: Metric, factor: Value) -> None:
        shown = f"({factor})" if is_sympy(factor) and factor.is_Add else plain(factor)
        super().__init__(inner.system, f"-{inner.text}" if factor == -1 else f"{shown}*{inner.text}")
        self.inner, self.factor, self.depth = inner, factor, inner.depth + 1
        self.operands, self.from_graph, self.has_flat = (inner,), inner.from_graph, inner.has_flat
        if not is_sympy(factor):
            self.monotone, self.antitone = (inner.monotone, inner.antitone)[:: 1 if factor > 0 else -1]

    @property
    def number(self) -> Value:
        if is_sympy(self.factor):
            raise InputError(
                f"the factor {brief(self.factor)} is symbolic, which serves only a mean and its sensitivity; give a "
                "number to compare, bound, sample or cap it"
            )
        return self.factor

    def order(self) -> list[int]:
        return self.inner.order()

    @cached_property
    def components(self) -> frozenset[int]:
        return self.inner.components

    def made_of(self, ingredients: Sequence[Metric]) -> Metric:
        return Scaled(ingredients[0], self.factor)

    def compile(self) -> Valued:
        return self.inner.form().mapped(lambda value: value * self.number)

    def flat(self, rank: Rank) -> ValuedDiagram:
        return self.inner.flat(rank).mapped(lambda value: value * self.number)

    def support(self) -> set[int]:
        return self.inner.support()

    def inputs(self) -> list[Value]:
        return [self.factor, *self.inner.inputs()]

    def span(self) -> tuple[Value, Value]:
        low, high = sorted(end * self.number for end in self.inner.span())
        return low, high

    def grain(self) -> tuple[Value, Value]:
        unit, size = self.inner.grain()
        return unit * abs(self.number), size * abs(self.number)

    def capped(self, level: Value) -> Metric:
        return Scaled(self.inner.capped(level / self.number), self.factor) if self.number > 0 else self

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        if self.number > 0:
            return self.inner.exceeds(level / self.number, strictly)
        return negation(self.inner.exceeds(level / self.number, not strictly))

    def indicators(self) -> Iterator[tuple[Value, Structure]]:
        return ((size * self.factor, structure) for size, structure in self.inner.indicators())

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> dict[Value, Any]:
        return {value * self.number: p for value, p in self.inner.distribution(weights, arithmetic).items()}

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        mean = self.inner.mean(weights, arithmetic)
        return mean * (self.number if is_infinite(mean) else arithmetic.number(self.factor))

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        return np.asarray(self.inner.gains(weights, arithmetic) * arithmetic.number(self.factor))

    def values_in(self, states: np.ndarray) -> np.ndarray:
        return self.inner.values_in(states) * float(self.number)

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        return _mapped(self.inner.enclosures(weights), self.number)

    def beyond(self, level: Value, sign: int, weights: np.ndarray) -> Iterator[Interval] | None:
        found = self.inner.beyond(level / self.number, sign if self.number > 0 else -sign, weights)
        return found and _mapped(found, abs(self.number))


def _mapped(enclosures: Iterator[Interval], factor: Value, offset: Value = 0) -> Iterator[Interval]:
    for ends in enclosures:
        low, high = sorted(end * float(factor) for end in ends)
        yield widened(low + offset, 0, _size([low, offset]))[0], widened(0, high + offset, _size([high, offset]))[1]


class Operation(Metric):
    """One operation on many metrics. Operands that share no component are compiled apart, and then convolved."""

    operation: np.ufunc
    spelling: tuple[str, str]  # Before the brackets, and between the operands.

    def __init__(self, operands: Sequence[Metric]) -> None:
        system = operands[0].system
        operands = [part for item in operands for part in (item.operands if isinstance(item, type(self)) else [item])]
        numbers = [operand.value for operand in operands if isinstance(operand, Constant)]
        self.constant = self._folded(numbers)
        self.variable = [operand for operand in operands if not isinstance(operand, Constant)]
        is_needed = self.constant != NEUTRAL[self.operation] or not self.variable
        self.operands = self.variable + [Constant(system, self.constant)] * is_needed
        texts = self.spelling[1].join(operand.text for operand in self.operands[:20]).replace("+ -", "- ")
        super().__init__(system, f"{self.spelling[0]}({texts})")
        self.depth = 1 + max(operand.depth for operand in self.operands)
        if self.depth > _DEEPEST:
            raise InputError(
                f"this is nested more than {_DEEPEST} deep; give minimum(), maximum() or sum() all at once"
            )
        self.monotone, self.antitone = (all(getattr(x, way) for x in operands) for way in ("monotone", "antitone"))
        self.from_graph, self.has_flat = any(operand.from_graph for operand in operands), True

    def _folded(self, values: Sequence[Value]) -> Value:
        start = np.array([NEUTRAL[self.operation]], object)
        return reduce(partial(joined, self.operation), values, start)[0]

    def made_of(self, ingredients: Sequence[Metric]) -> Metric:
        return type(self)(ingredients)

    @cached_property
    def groups(self) -> list[list[Metric]]:
        """The operands, in groups that are independent of each other."""
        return grouped(self.operands, [operand.components for operand in self.operands])

    def order(self) -> list[int]:
        return list(dict.fromkeys(i for group in self.groups for i in _order(group)))

    @cached_property
    def components(self) -> frozenset[int]:
        return frozenset().union(*(operand.components for operand in self.operands))

    def compile(self) -> Valued:
        forms = [
            self._joint(group, {i: place for place, i in enumerate(_order(group))}).compiled()
            if group[1:]
            else group[0].form()
            for group in self.groups
        ]
        return of_independent(self.operation, forms)

    def flat(self, rank: Rank) -> ValuedDiagram:
        return self._joint(self.operands, rank)

    def _joint(self, operands: Sequence[Metric], rank: Rank) -> ValuedDiagram:
        """Diagrams of one graph run side by side to the end, so equal partial results merge only two at a time."""
        flats = [operand.flat(rank) for operand in operands if not operand.from_graph]
        joint = of_dependent(self.operation, flats, rank)
        for operand in operands:
            joint = of_dependent(self.operation, [joint, operand.flat(rank)], rank) if operand.from_graph else joint
        return joint

    def span(self) -> tuple[Value, Value]:
        low, high = zip(*(operand.span() for operand in self.operands))
        return self._folded(low), self._folded(high)

    def grain(self) -> tuple[Value, Value]:
        units, sizes = zip(*(operand.grain() for operand in self.operands))
        return (
            (math.prod(units), math.prod(sizes)) if self.operation is np.multiply else (common_unit(units), sum(sizes))
        )

    def values_in(self, states: np.ndarray) -> np.ndarray:
        return reduce(partial(joined, self.operation), (operand.values_in(states) for operand in self.operands))


def grouped(metrics: Sequence[Metric], components: Sequence[frozenset[int]]) -> list[list[Metric]]:
    """The metrics in groups, such that two metrics with a component in common are in one group."""
    first: dict[int, int] = {}
    ties = [(first.setdefault(i, k), k) for k, members in enumerate(components) for i in members]
    return [[metrics[k] for k in sorted(part)] for part in sorted(separate_parts(len(metrics), ties), key=min)]


def _order(group: Sequence[Metric]) -> list[int]:
    """The graph sets the order, since it matters most there."""
    large = [metric for metric in group if metric.from_graph]
    first = graph_order(group[0].system, sorted({i for m in large for i in m.components})) if large[1:] else []
    return list(dict.fromkeys([*first, *(i for metric in [*large, *group] for i in metric.order())]))


def _size(values: Sequence[float]) -> float:
    return len(values) * math.fsum(abs(value) for value in values if not is_infinite(value))


class Sum(Operation):
    """The mean of a sum is the sum of its terms' means, and needs no joint diagram."""

    operation, spelling = np.add, ("", " + ")

    def terms(self) -> list[Metric]:
        return [term for operand in self.operands for term in operand.terms()]

    def support(self) -> set[int]:
        return set().union(*(term.support() for term in self.operands))

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        if is_infinite(self.constant) or is_infinite(level) or not self.variable:
            return super().exceeds(level, strictly)
        if len(self.variable) == 1:
            return self.variable[0].exceeds(level - self.constant, strictly)
        parts = [(term.inner, term.number) if isinstance(term, Scaled) else (term, ONE) for term in self.variable]
        events = [metric.structure for metric, _ in parts if isinstance(metric, Indicator)]
        if len(events) < len(parts) or len({size for _, size in parts}) > 1 or parts[0][1] < 0:
            return super().exceeds(level, strictly)
        count = Fraction(level - self.constant) / parts[0][1]
        needed = math.floor(count) + 1 if strictly else math.ceil(count)
        return AtLeast(needed, events) if 0 < needed <= len(events) else certainty(self.system, needed <= 0)

    def indicators(self) -> Iterator[tuple[Value, Structure]]:
        return (pair for term in self.operands for pair in term.indicators())

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        if len(self.variable) > 1 or is_infinite(self.constant) or not self.variable:
            return super().distribution(weights, arithmetic)
        return {x + self.constant: p for x, p in self.variable[0].distribution(weights, arithmetic).items()}

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        means = [term.mean(weights, arithmetic) for term in self.operands]
        return self._folded(infinite) if (infinite := list(filter(is_infinite, means))) else sum(means)

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        return sum((term.gains(weights, arithmetic) for term in self.operands), arithmetic.zeros(*weights.shape))

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        """The widest term is tightened first."""
        streams = dict(enumerate(term.enclosures(weights) for term in self.operands))
        ends = list(map(next, streams.values()))
        while streams:
            low, high = zip(*ends)
            yield widened(self._folded(low), 0, _size(low))[0], widened(0, self._folded(high), _size(high))[1]
            while streams:
                widest = max(streams, key=lambda k: high[k] - low[k] if high[k] != low[k] else 0)
                if tighter := next(streams[widest], None):
                    ends[widest] = tighter
                    break
                del streams[widest]

    def beyond(self, level: Value, sign: int, weights: np.ndarray) -> Iterator[Interval] | None:
        is_shifted = len(self.variable) == 1 and not is_infinite(self.constant)
        return self.variable[0].beyond(level - self.constant, sign, weights) if is_shifted else None


class Product(Operation):
    operation, spelling = np.multiply, ("", " * ")

    def __init__(self, operands: Sequence[Metric]) -> None:
        super().__init__(operands)
        if (self.monotone or self.antitone) and not all(map(_is_never_negative, self.operands)):
            self.monotone = self.antitone = False

    @cached_property
    def _factors(self) -> list[Metric]:
        """The independent factors, whose means multiply. There are none if 0 may meet infinity."""
        if len(self.groups) == 1 or any(is_infinite(end) for operand in self.operands for end in operand.span()):
            return []
        return [Product(group) if group[1:] else group[0] for group in self.groups]

    def support(self) -> set[int]:
        return set().union(*(factor.support() for factor in self._factors)) if self._factors else super().support()

    def span(self) -> tuple[Value, Value]:
        ends = [ONE]
        for operand in self.operands:
            corners = [self._folded([a, b]) for a in ends for b in operand.span()]
            ends = [min(corners), max(corners)]
        return ends[0], ends[1]

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        if not self._factors:
            return super().mean(weights, arithmetic)
        return math.prod(factor.mean(weights, arithmetic) for factor in self._factors)

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        if not self._factors:
            return super().gains(weights, arithmetic)
        gains, mean = arithmetic.zeros(*weights.shape), arithmetic.one
        for factor in self._factors:
            value = arithmetic.number(factor.mean(weights, arithmetic))
            gains, mean = gains * value + factor.gains(weights, arithmetic) * mean, mean * value
        return gains


def _is_never_negative(metric: Metric) -> bool:
    """Whether the metric is known, without compiling, to have no negative value."""
    if isinstance(metric, Operation):
        return (any if isinstance(metric, Maximum) else all)(map(_is_never_negative, metric.operands))
    if isinstance(metric, Scaled):
        return not is_sympy(metric.factor) and metric.factor > 0 and _is_never_negative(metric.inner)
    if isinstance(metric, Constant):
        return bool(metric.value >= 0)
    return _is_never_negative(metric.inner) if hasattr(metric, "inner") else True


class _Extreme(Operation):
    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        """Events of the graph have bounds, and better ways to compile than by all their values."""
        every = self.operation is np.minimum
        if (settled := passes(self.constant, level, strictly)) != every and self.constant != NEUTRAL[self.operation]:
            return certainty(self.system, settled)
        if len(self.variable) != 1 and not self.from_graph:
            return super().exceeds(level, strictly)
        events = [operand.exceeds(level, strictly) for operand in self.variable]
        return AtLeast(len(events) if every else 1, events) if events[1:] else events[0]

    def support(self) -> set[int]:
        return self.variable[0].support() if len(self.variable) == 1 else super().support()

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        if len(self.variable) != 1:
            return super().distribution(weights, arithmetic)
        chances: dict[Value, Any] = {}
        for value, p in sorted(self.variable[0].distribution(weights, arithmetic).items()):
            clipped = (min if self.operation is np.minimum else max)(value, self.constant)
            chances[clipped] = chances.get(clipped, 0) + p
        return chances

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        sign = 1 if self.operation is np.maximum else -1
        is_clipped = len(self.variable) == 1 and self._form is None and not is_infinite(self.constant)
        found = self.variable[0].beyond(self.constant, sign, weights) if is_clipped else None
        return _mapped(found, sign, self.constant) if found else super().enclosures(weights)


class Minimum(_Extreme):
    operation, spelling = np.minimum, ("minimum", ", ")

    def __init__(self, operands: Sequence[Metric]) -> None:
        cap = min((operand.value for operand in operands if isinstance(operand, Constant)), default=math.inf)
        super().__init__(operands if is_infinite(cap) else [operand.capped(cap) for operand in operands])


class Maximum(_Extreme):
    operation, spelling = np.maximum, ("maximum", ", ")

"""The base of all metrics, and the event that one passes a level."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation import expectation
from bddrel.analysis.evaluation.arithmetic import FLOATS, Arithmetic, Fractions
from bddrel.analysis.evaluation.evaluator import conditionals, evaluate, final_states
from bddrel.analysis.evaluation.flatten import embed_tree, flattened, leaf_order
from bddrel.analysis.evaluation.pruning import without_idle_components
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mdd import TRUE, Diagram
from bddrel.diagram.tree import Tree
from bddrel.diagram.valued import Valued, ValuedDiagram
from bddrel.diagram.valued_operations import of_dependent
from bddrel.model.system import System
from bddrel.subjects.metrics.integral import integral_bounds
from bddrel.subjects.narrowing import Interval, MeanNarrowing, Narrowing
from bddrel.subjects.structures.set_family import certainty
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.subject import Rank, Subject
from bddrel.support.errors import InputError, shortened
from bddrel.support.limits import working_on
from bddrel.support.numbers import Value, common_unit, is_infinite, plain
from bddrel.support.progress import listening, report

_SMALL = 5000  # States. A level of a smaller metric is compiled as one diagram, which every analysis is quickest on.
_FEW_VALUES, _SEARCHED = 30, 600  # With no more values and states, formulas are worth a search for each level.
_CLEAR = 2**36  # Units. Below this, even thousands of operations in floats lose far less than one.
_ADVICE = "round the sizes to a coarser unit, ask bounds() or estimate(), or raise the cap with limits()"


class Metric(Subject):
    """A subject whose value is a number. A subclass gives `order`, and `compile` or `flat`; all else has a default.

    The answers take ``weights[component, state]`` in any arithmetic.
    """

    has_flat = False  # Whether `flat` is built directly, rather than from the events of its levels.
    operands: Sequence["Metric"] = ()
    _form: Valued | None = None

    def __init__(self, system: System, text: str) -> None:
        super().__init__(system, shortened(text))

    def compile(self) -> Valued:
        return self.flat({i: place for place, i in enumerate(self.order())}).compiled()

    def form(self) -> Valued:
        """The compiled form, which is kept."""
        if self._form is None:
            with working_on(f"the values of {shortened(self.text, 60)}", _ADVICE):
                self._form = self.compile()
        return self._form

    def keep(self) -> None:
        """Compile and keep what many means will need, although a single mean would do without it."""
        for operand in self.operands:
            operand.keep()

    @property
    def is_compiled(self) -> bool:
        return self._form is not None

    @property
    def ingredients(self) -> Sequence[Subject]:
        return self.operands

    def flat(self, rank: Rank) -> ValuedDiagram:
        """The metric as one diagram in this order, to be combined with a metric that shares its components."""
        least, *others = self.form().values
        levels = [ValuedDiagram.of_event(self.exceeds(value).diagram(rank), least, value) for value in others]
        return of_dependent(np.maximum, [ValuedDiagram([], [], [least]), *levels], rank)

    @cached_property
    def components(self) -> frozenset[int]:
        return frozenset(self.order())

    def support(self) -> set[int]:
        """The components whose chances the mean needs."""
        return set(self.form().decomposition.variables.tolist())

    def inputs(self) -> list[Value]:
        return [value for operand in self.operands for value in operand.inputs()]

    def span(self) -> tuple[Value, Value]:
        """Two numbers between which every value of the metric lies."""
        return self.form().values[0], self.form().values[-1]

    def grain(self) -> tuple[Value, Value]:
        """A unit that divides each finite value, and a bound on the size of those values and of their terms."""
        values = [value for value in self.form().values if not is_infinite(value)]
        return common_unit(values), max(map(abs, values), default=0)

    def capped(self, level: Value) -> "Metric":
        """A metric that may be cheaper, and that differs from this one only where both are above the level."""
        return self

    def exceeds(self, level: Value, strictly: bool = False) -> Structure:
        """The event that the metric is at least this level, or strictly above it."""
        return Threshold(self, level, strictly)

    def indicators(self) -> Iterator[tuple[Value, Structure]]:
        """Pairs of a size and an event. The metric is the sum of the sizes whose events hold."""
        values = finite(self, self.form().values)
        yield values[0], certainty(self.system, True)
        for below, value in zip(values, values[1:]):
            yield value - below, self.exceeds(value)

    def terms(self) -> list["Metric"]:
        """The metrics whose sum this metric is."""
        return [self]

    def distribution(self, weights: np.ndarray, arithmetic: Arithmetic) -> Mapping[Value, Any]:
        form = self.form()
        if not self._by_levels(weights, arithmetic):
            return dict(zip(form.values, expectation.masses(form, weights, arithmetic)))
        tails = [1, *(evaluate(tree, weights, arithmetic)[TRUE] for tree in self._levels), 0]
        return {value: tail - above for value, tail, above in zip(form.values, tails, tails[1:])}

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        if self._by_levels(weights, arithmetic) and not any(map(is_infinite, values := self.form().values)):
            tails = (evaluate(tree, weights, arithmetic)[TRUE] for tree in self._levels)
            return sum((tail * (b - a) for a, b, tail in zip(values, values[1:], tails)), values[0])
        return expectation.mean_of(self.distribution(weights, arithmetic))

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        """``result[component, state]``: the mean with the component in that state, less the mean in the state below."""
        values = finite(self, self.form().values)
        if not self._by_levels(weights, arithmetic):
            return expectation.gains(self.form(), weights, arithmetic, self.system.arities)
        steps = zip(values, values[1:], self._levels)
        parts = (conditionals(tree, weights, arithmetic).gain * (b - a) for a, b, tree in steps)
        return sum(parts, arithmetic.zeros(*weights.shape))

    def values_in(self, states: np.ndarray) -> np.ndarray:
        return np.array(self.form().values, float)[final_states(self.form().decomposition, states)]

    def narrowing(self, weights: np.ndarray) -> Narrowing:
        return MeanNarrowing(self.enclosures(weights))

    def enclosures(self, weights: np.ndarray) -> Iterator[Interval]:
        """Ever tighter bounds on the mean. They end with the exact value, give or take rounding, or in a LimitError."""
        if self.from_graph and self._form is None and not any(map(is_infinite, span := self.span())):
            yield from integral_bounds(self.exceeds, *span, weights)
        chances = dict(zip((form := self.form()).values, expectation.masses(form, weights, FLOATS)))
        size = math.fsum(abs(value) * p for value, p in chances.items() if not is_infinite(value))
        yield widened(mean := expectation.mean_of(chances), mean, size * len(form.decomposition.table))

    def beyond(self, level: Value, sign: int, weights: np.ndarray) -> Iterator[Interval] | None:
        """As `enclosures`, for the mean of ``max(sign * (value - level), 0)``; None if there is no direct way."""
        return None

    def _by_levels(self, weights: np.ndarray, arithmetic: Arithmetic) -> bool:
        """Many symbols need the formula search, which works on events."""
        if not isinstance(arithmetic, Fractions) or not arithmetic.holds_symbols(weights):
            return False
        rows = weights[(form := self.form()).decomposition.variables]
        is_small = len(form.values) <= _FEW_VALUES and form.decomposition.size <= _SEARCHED
        return is_small or not arithmetic.expands(rows)

    @cached_property
    def _levels(self) -> list[Tree]:
        trees, values = [], self.form().values[1:]
        for done, value in enumerate(values):
            report("Compiling each level", done, len(values))
            with listening(None):
                trees.append(self.exceeds(value).tree())
        return trees


def finite(metric: Metric, values: list[Value]) -> list[Value]:
    if any(map(is_infinite, values)):
        raise InputError(
            f"{metric.text} can be infinite, so its mean has no formula or sensitivity; cap it with minimum(), or "
            "compare it with a limit and ask that event"
        )
    return values


def widened(low: float, high: float, size: float) -> Interval:
    """``size`` is the magnitude of the terms behind the two bounds, times the number of operations on any one."""
    slack = 2.0**-50 * size  # At least four steps between floats, so it covers its own rounding.
    return low - slack, high + slack


def passes(value: Value, level: Value, strictly: bool) -> bool:
    return bool(value > level if strictly else value >= level)


class Threshold(Structure):
    """The event that a metric passes a level, from the metric's own compiled form."""

    def __init__(self, metric: Metric, level: Value, strictly: bool) -> None:
        super().__init__(metric.system, f"({metric.text} {'>' if strictly else '>='} {plain(level)})")
        self.metric, self.level, self.strictly = metric, level, strictly
        self.monotone, self.antitone = metric.monotone, metric.antitone

    def order(self) -> list[int]:
        order = self.metric.order()
        return order if self.metric.has_flat else list(dict.fromkeys([*leaf_order(self.tree()), *order]))

    @property
    def components(self) -> list[int]:
        return list(self.metric.components)

    @property
    def ingredients(self) -> Sequence[Subject]:
        return [self.metric]

    def made_of(self, ingredients: Sequence[Metric]) -> Structure:
        return Threshold(ingredients[0], self.level, self.strictly)

    def compile(self) -> Tree:
        form, first = self.metric.form(), len(self.system.components)
        if self.metric.has_flat and form.decomposition.size <= _SMALL:
            return Tree(self.diagram(), first)
        outcomes = np.array(list(map(self._passes, form.values)), np.int32)
        if outcomes.min() == outcomes.max():
            return certainty(self.system, outcomes[0]).tree()
        return without_idle_components(Tree.of(form.relabelled(outcomes, 2), first), self.system)

    def flatten(self, rank: Rank | None) -> Diagram:
        if not self.metric.has_flat:
            return flattened(self.tree(), self.system.arities) if rank is None else super().flatten(rank)
        return self.metric.flat(rank or {i: place for place, i in enumerate(self.order())}).event(self._passes)

    def embed(self, algebra: Algebra) -> Function:
        return algebra.embed(self.diagram(algebra.rank)) if self.metric.has_flat else embed_tree(self.tree(), algebra)

    def needs(self, weights: np.ndarray) -> None:
        if np.isnan(weights[self.components]).any():
            super().needs(weights)

    def holds(self, states: np.ndarray) -> np.ndarray:
        """Where rounding cannot move a value by half a unit, floats settle it, and nothing need be compiled."""
        unit, size = self.metric.grain()
        if size > _CLEAR * unit:
            return super().holds(states)
        wholes, level = np.rint(self.metric.values_in(states) / float(unit)), self.level / unit
        if not is_infinite(level):
            level = float(min(max(math.floor(level) if self.strictly else math.ceil(level), -2 * _CLEAR), 2 * _CLEAR))
        return wholes > level if self.strictly else wholes >= level

    def _passes(self, value: Value) -> bool:
        return passes(value, self.level, self.strictly)

"""The one rule: an answer is a formula if an input that it depends on holds a symbol; else exact, or a float."""

import math
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, FRACTIONS, LEAST_COST, Arithmetic, boxed
from bddrel.analysis.evaluation.evaluator import Conditionals, conditionals, evaluate
from bddrel.diagram.tree import Tree
from bddrel.model.ageing import unrounded
from bddrel.model.laws.law import Chances
from bddrel.model.system import System
from bddrel.model.weights import Changed, exact_weights, filled, require, symbolic_components
from bddrel.support.limits import watched, working_on
from bddrel.support.numbers import Value, has_symbols, is_infinite, is_sympy

# With failure above the first, what underflows is too small to show. Below the second, floats lose digits.
_RARE, _UNDERFLOWING = 1e-100, 1e-290


def exact_rows(system: System, used: Iterable[int]) -> tuple[dict[int, Chances], bool]:
    """The chances of these components as Fractions or formulas, and whether some are only known as floats."""
    rows = exact_weights(system, used, symbolic=True)
    aged, rounded = unrounded({i: system.components[i] for i in rows}, rows)
    return rows | aged, rounded


class Weighing:
    """The chances of the components' states, in the arithmetic that a question calls for.

    ``used`` are the components that the answer depends on, and ``inputs`` its other numbers, such as loads.
    ``weights[component, state]`` is 0 where it is neither known nor needed. `number` takes an input into the
    arithmetic, and `answer` takes a result out.
    """

    arithmetic: Arithmetic

    def __init__(
        self,
        system: System,
        used: Iterable[int],
        changed: Changed | None = None,
        exact: bool = False,
        inputs: Iterable[Value] = (),
        *,
        symbolic: bool = False,
    ) -> None:
        used, inputs, changed = np.fromiter(used, np.int64), list(inputs), changed or {}
        weights = filled(system, changed)
        self.symbolic = symbolic or any(map(has_symbols, inputs))
        self.symbolic |= not symbolic_components(system, changed).isdisjoint(used.tolist())
        self.exact = exact or self.symbolic
        if not self.exact:
            require(system, weights, used)
            self.arithmetic, self.weights = FLOATS, np.nan_to_num(weights)
            return
        rows = exact_weights(system, used.tolist(), changed, symbolic=True)
        self.symbolic |= any(map(is_sympy, [*inputs, *(weight for row in rows.values() for weight in row)]))
        others = {i: changed.get(i) or c.chances for i, c in enumerate(system.components) if i not in rows}
        rows |= {i: row for i, row in others.items() if row and (self.symbolic or not any(map(is_sympy, row)))}
        self.arithmetic = FRACTIONS
        if self.symbolic:
            aged, rounded = unrounded({i: system.components[i] for i in rows if i not in changed}, set(used.tolist()))
            rows = self._in_symbols(rows | aged, inputs, rounded or any(isinstance(value, float) for value in inputs))
        self.weights = self.arithmetic.zeros(*weights.shape)
        for i, row in rows.items():
            self.weights[i, : len(row)] = boxed(row)

    def _in_symbols(self, rows: dict[int, Chances], inputs: list[Value], rounded: bool) -> dict[int, Chances]:
        from bddrel.analysis.evaluation.symbols import Symbols
        from bddrel.symbolic.values import Atoms

        self.atoms = Atoms([*inputs, *(weight for row in rows.values() for weight in row)], rounded)
        self.arithmetic = Symbols(self.atoms)
        return {i: self.atoms.chances(row) for i, row in watched(rows.items())}

    def number(self, value: Value) -> Any:
        return self.arithmetic.number(value) if self.exact and not is_infinite(value) else float(value)

    def numbers(self, values: Iterable[Value]) -> np.ndarray:
        return np.fromiter(map(self.number, values), object if self.exact else float)

    def answer(self, value: Any) -> Any:
        if self.symbolic:
            from bddrel.symbolic.values import shown

            return shown(self.atoms.writer.number(value) if isinstance(value, Fraction) else value)
        if self.exact:
            return value if isinstance(value, float) and not math.isfinite(value) else Fraction(value)
        return float(value) if not abs(value) > sys.float_info.max else math.inf if value > 0 else -math.inf

    def answers(self, values: Any) -> np.ndarray:
        values = values if isinstance(values, np.ndarray) else boxed(list(values))
        if values.dtype != object and not self.exact:
            return values
        with self.working():
            answers = np.fromiter(map(self.answer, watched(values.ravel())), object if self.exact else float)
        return answers.reshape(values.shape)

    def outcomes(self, tree: Tree) -> np.ndarray:
        with self.working():
            return evaluate(tree, self.weights, self.arithmetic)

    def conditionals(self, tree: Tree) -> Conditionals:
        with self.working():
            return conditionals(tree, self.weights, self.arithmetic)

    def working(self) -> AbstractContextManager[None]:
        """Bounds, which a limit would advise, are of no use to someone who wants a formula."""
        advice = "ask expansion() for the leading terms, use fewer symbols, or raise the cap with limits()"
        return working_on("working in symbols", advice) if self.symbolic else nullcontext()

    def for_ratios(self, tree: Tree) -> Conditionals:
        """Ratios of chances too small for floats are ordinary numbers, so then the work goes on in Fractions."""
        given = self.conditionals(tree)
        if self.arithmetic is not FLOATS or given.total_false > _RARE or not self._has_underflowed(tree, given):
            return given
        table = np.vectorize(Fraction, [object])(self.weights)
        # The smaller side is the precise one.
        table[np.arange(len(table)), self.weights.argmax(axis=1)] += (1 - table.sum(axis=1)) * self.weights.any(axis=1)
        self.arithmetic, self.weights = FRACTIONS, table
        return self.conditionals(tree)

    def _has_underflowed(self, tree: Tree, given: Conditionals) -> bool:
        """A chance of 0 may also be true, as where components are perfect."""
        if not (tiny := given.false[tree.variables, :2] <= _UNDERFLOWING).any():
            return False
        costs = np.where(self.weights > 0, 0.0, math.inf)
        return bool((conditionals(tree, costs, LEAST_COST).false[tree.variables, :2][tiny] < math.inf).any())

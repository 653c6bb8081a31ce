"""A component whose failures stay hidden until a proof test, which makes it new at once."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bddrel.model.laws.derivatives import exact_derivative
from bddrel.model.laws.law import Chances, Law, Move, Slope, stated
from bddrel.support.errors import InputError
from bddrel.support.numbers import Value, exact, has_symbols, is_sympy, plain, to_sympy

_MOST_TESTS = 100_000  # Within one average. Each is a panel of quadrature.


@dataclass(frozen=True, eq=False)
class ProofTested(Law):
    """The component follows ``life`` from each test on. A test at the very time that is asked has been made."""

    life: Law
    interval: Value
    first_test: Value = None  # As stated; by default one interval.

    @property
    def first(self) -> Value:
        return self.interval if self.first_test is None else self.first_test

    @property
    def is_repaired(self) -> bool:
        return True

    @property
    def has_symbols(self) -> bool:
        return self.life.has_symbols or has_symbols(self.interval) or has_symbols(self.first)

    @property
    def unheeded(self) -> tuple[str, ...]:
        return self.life.unheeded

    def attributes(self) -> dict[str, Any]:
        return self.life.attributes() | stated(test_interval=self.interval, first_test=self.first_test)

    def tests_by(self, t: Value) -> Any:
        """How many tests have been made at time t. With symbols that may be a formula."""
        if t == math.inf:
            raise InputError("a proof-tested component has no long run; ask average(t), or at(t) for a finite time")
        if not any(map(is_sympy, (t, self.interval, self.first))):
            return max(0, (t - self.first) // self.interval + 1)
        import sympy

        count = sympy.floor(sympy.cancel((to_sympy(t) - to_sympy(self.first)) / to_sympy(self.interval)) + 1)
        return count if self.first_test is None else sympy.Max(0, count)

    def age(self, t: Value) -> Value:
        """The time since the last test, or since the start."""
        count = self.tests_by(t)
        if not has_symbols(count):
            return exact(t - self.first - (count - 1) * self.interval, "the age") if count else t
        import sympy

        t, first, interval = map(to_sympy, (t, self.first, self.interval))
        if self.first_test is None:
            return sympy.Mod(t, interval)
        return sympy.Piecewise((t, t < first), (sympy.Mod(t - first, interval), True))

    def chances(self, t: Value, in_symbols: bool = False) -> Chances:
        return self.life.chances(self.age(t), in_symbols)

    def formula(self, t: Value) -> Any:
        return self.life.formula(self.age(t))

    def curves(self, times: np.ndarray) -> np.ndarray:
        first = float(self.first)
        return self.life.curves(np.where(times < first, times, (times - first) % float(self.interval)))

    def bends(self, horizon: float) -> list[float]:
        first, interval = float(self.first), float(self.interval)
        if (horizon - first) / interval > _MOST_TESTS:
            raise InputError(
                f"it is tested over {_MOST_TESTS:,} times, every {plain(self.interval)}; average over a shorter time"
            )
        starts = [0.0, *np.arange(first, horizon, interval).tolist()]
        ages = [0.0, *self.life.bends(min(horizon, max(first, interval)))]
        return [start + age for start in starts for age in ages]

    def slopes(self, t: Value, exactly: bool) -> list[Slope] | None:
        """Later tests make the component younger at time t. At a test's own time, the slopes are from the right."""
        if t is None or (slopes := self.life.slopes(age := self.age(t), exactly)) is None:
            return None
        count = self.tests_by(t)
        if exactly and self.life.formula(age) is not None:
            density = exact_derivative(self.life.formula, age)
        else:
            density = self.life.density(float(age))
        is_tested = (count > 0) * 1 if not has_symbols(count) else _sign(count)
        number = (lambda value: value) if exactly else float
        if self.first_test is None:
            return [*slopes, Slope(0, "test_interval", number(self.interval), -count * density)]
        by_interval = Slope(0, "test_interval", number(self.interval), (is_tested - count) * density)
        return [*slopes, by_interval, Slope(0, "first_test", number(self.first), -is_tested * density)]

    def moves(self) -> tuple[Move, ...]:
        raise InputError(
            "repair=True needs constant rates, and proof tests are not; ask average(t), or give repair=False"
        )

    def unrepaired(self) -> Law:
        return self.life.unrepaired()


def _sign(count: Any) -> Any:
    import sympy

    return sympy.Min(1, count)

"""Constant rates of failure and of repair."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bddrel.model.laws.derivatives import exact_derivative
from bddrel.model.laws.law import Flows, Law, Move, Slope, settling_times, stated
from bddrel.model.laws.wear import Wear
from bddrel.support.errors import InputError
from bddrel.support.numbers import Value, has_symbols, is_sympy, to_sympy


@dataclass(frozen=True, eq=False)
class ConstantRates(Law):
    """The attributes are kept as they were stated. An ``mttf`` without an ``mttr`` stands for a failure rate."""

    mttf: Value = None
    mttr: Value = None
    failure_rate: Value = None
    is_cyclic: bool = False  # False without an mttr, and beside a stated p that contradicts the rates.
    first_life: Wear | None = None  # A lifetime that was stated beside mttf and mttr. It serves without repair.

    @property
    def cycle(self) -> tuple[Value, Value] | None:
        return (self.failure_rate if self.mttf is None else 1 / self.mttf, self.mttr) if self.is_cyclic else None

    @property
    def constant_rate(self) -> Value:
        return 1 / self.mttf if self.failure_rate is None and self.mttr is None else self.failure_rate

    @property
    def is_repaired(self) -> bool:
        return self.mttr is not None

    @property
    def has_symbols(self) -> bool:
        return has_symbols(self.constant_rate) or any(map(is_sympy, self.cycle or ()))

    @property
    def _rate_and_mttr(self) -> tuple[Value, Value]:
        return self.cycle or (self.constant_rate, math.inf)

    @property
    def unheeded(self) -> tuple[str, ...]:
        rival = "failure_rate" if self.is_cyclic else "mttf"
        unused = {
            "lifetime": self.first_life and not self.stands_for_life,
            "mttr": self.mttr is not None and not self.is_cyclic,
            rival: self.mttf is not None and self.failure_rate is not None and self.mttf * self.failure_rate != 1,
        }
        return tuple(key for key, is_unused in unused.items() if is_unused)

    @property
    def stands_for_life(self) -> bool:
        """Whether the stated lifetime is the exponential one of these rates."""
        return bool(self.first_life and self.first_life.exponential_rate == self._rate_and_mttr[0])

    def attributes(self) -> dict[str, Any]:
        life = self.first_life.attributes() if self.first_life else {}
        return stated(mttf=self.mttf, mttr=self.mttr, failure_rate=self.failure_rate) | life

    def sides(self, t: Value) -> tuple[float, float]:
        rate, mttr = self._rate_and_mttr
        if rate == 0 or mttr == 0:
            return 0.0, 1.0
        fails, mends = float(rate), float(1 / mttr)
        speed = fails + mends
        return -fails * math.expm1(-speed * float(t)) / speed, (mends + fails * math.exp(-speed * float(t))) / speed

    def curves(self, times: np.ndarray) -> np.ndarray:
        rate, mttr = self._rate_and_mttr
        if rate == 0 or mttr == 0:
            return np.tile([0.0, 1.0], (len(times), 1))
        fails, mends = float(rate), float(1 / mttr)
        exposure = (fails + mends) * times
        return np.column_stack([-fails * np.expm1(-exposure), mends + fails * np.exp(-exposure)]) / (fails + mends)

    def bends(self, horizon: float) -> list[float]:
        rate, mttr = self._rate_and_mttr
        return settling_times([rate + 1 / mttr] if mttr else [], horizon)

    def density(self, t: float) -> float:
        return float(self.constant_rate) * self.sides(t)[1]

    def formula(self, t: Value) -> Any:
        return _down(*self._rate_and_mttr, t)

    def slopes(self, t: Value, exactly: bool) -> list[Slope] | None:
        if t is None and not self.is_cyclic:
            return None
        given = *self._rate_and_mttr, math.inf if t is None else t
        if exactly:
            return self.as_stated(0, *_exact_slopes(*given))
        slopes = self.as_stated(0, *_float_slopes(*map(float, given)))
        return [Slope(0, name, float(value), float(derivative)) for _, name, value, derivative in slopes]

    def as_stated(self, state: int, by_rate: Any, by_mttr: Any) -> list[Slope]:
        """Slopes by the rate and the repair time, turned into slopes by the parameters that were stated."""
        rate, mttr = self._rate_and_mttr
        if self.mttf is not None and (self.is_cyclic or self.failure_rate is None):
            failing = Slope(state, "mttf", self.mttf, -by_rate * rate**2)
        else:
            failing = Slope(state, "failure_rate", rate, by_rate)
        return [failing, Slope(state, "mttr", mttr, by_mttr)] if self.is_cyclic else [failing]

    def moves(self) -> tuple[Move, ...]:
        if self.mttr == 0:
            raise InputError("it is repaired in no time; give an mttr above 0, or fix it with given()")
        failure = 1, 0, self._rate_and_mttr[0]
        return (failure,) if self.mttr is None else ((0, 1, 1 / self.mttr), failure)

    def flows(self) -> Flows:
        if not self.cycle:
            return {}
        rate, mttr = self.cycle
        return dict.fromkeys([(1, 0), (0, 1)], rate / (1 + rate * mttr))

    def unrepaired(self) -> Law:
        rate = 1 / self.mttf if self.failure_rate is None else self.failure_rate
        return self.first_life or ConstantRates(failure_rate=rate)


def _down(rate: Value, mttr: Value, t: Value) -> Any:
    import sympy

    if rate == 0 or mttr == 0:
        return sympy.Integer(0)
    rate, repair = to_sympy(rate), 0 if mttr == math.inf else 1 / to_sympy(mttr)
    settled = 1 if t == math.inf else 1 - sympy.exp(-((rate + repair) * to_sympy(t)))
    return rate / (rate + repair) * settled


def _exact_slopes(rate: Value, mttr: Value, t: Value) -> tuple[Any, Any]:
    """The slopes of the chance of being down, by the rate and by the repair time."""
    if mttr == 0:
        return 0, rate if t != 0 else 0
    if t == math.inf and mttr != math.inf:
        return mttr / (1 + rate * mttr) ** 2, rate / (1 + rate * mttr) ** 2
    by_mttr = 0 if mttr == math.inf else exact_derivative(lambda x: _down(rate, x, t), mttr)
    return exact_derivative(lambda x: _down(x, mttr, t), rate), by_mttr


def _float_slopes(rate: float, mttr: float, t: float) -> tuple[float, float]:
    if mttr == 0:
        return 0.0, rate * (t > 0)
    if (speed := rate + 1 / mttr) == 0:
        return t, 0.0
    from scipy.special import gammainc

    # q = rate * (1 - exp(-speed * t)) / speed, and gammainc(2, x) = 1 - (1 + x) exp(-x) without cancellation.
    settled, left = -math.expm1(-speed * t), 0.0 if t == math.inf else t * math.exp(-speed * t)
    return (settled / mttr / speed + rate * left) / speed, rate * gammainc(2, speed * t) / (speed * mttr) ** 2

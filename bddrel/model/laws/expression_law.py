"""A component whose chance of being down is an expression in time, as a fault tree's file states it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bddrel.model.distributions.from_expressions import lifetime_of
from bddrel.model.distributions.lifetimes import ClosedForm
from bddrel.model.laws.law import Law
from bddrel.model.laws.rates import ConstantRates
from bddrel.model.laws.time_expression import TimeExpression
from bddrel.model.laws.wear import Wear
from bddrel.support.errors import located
from bddrel.support.numbers import Value, amount, chance, plain


@dataclass(frozen=True, eq=False)
class ExpressionLaw(Law):
    expression: TimeExpression
    has_attributes = False

    def attributes(self) -> dict[str, Any]:
        return {}

    def sides(self, t: Value) -> tuple[float, float]:
        with located(f"at time {plain(t)}"):
            down = float(chance(self.expression.at(float(amount(t, "the time"))), "its chance of failing"))
        return down, 1 - down

    def formula(self, t: Value) -> Any:
        return self.expression.formula(t)

    def bends(self, horizon: float) -> list[float]:
        """The tests of each periodic test whose times are constants, and every scale of time before the first."""
        steps, times = self.expression.steps, [horizon / 4**k for k in range(1, 12)]
        for step in steps:
            if isinstance(step, tuple) and step[0] == "periodic-test":
                period, first = (steps[k] for k in step[1][-3:-1])
                if isinstance(period, float) and isinstance(first, float) and period > 0:
                    times += np.arange(first, horizon, period).tolist()
        return times

    def slopes(self, t: Value, exactly: bool) -> None:
        return None

    def as_life(self) -> Law | None:
        """Only some expressions are the distribution of a lifetime."""
        if not (lifetime := lifetime_of(self.expression)):
            return None
        if isinstance(lifetime, ClosedForm) and lifetime.family == "expon":
            return ConstantRates(failure_rate=1 / lifetime.parameters[0][1])
        return Wear.of(lifetime)

"""The formulas in time that are lifetimes: a share of an exponential or a Weibull law, as common causes make."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.model.distributions.life_distribution import LifeDistribution
from bddrel.model.distributions.lifetimes import ClosedForm, in_numbers
from bddrel.model.laws.time_expression import TIME, Step, TimeExpression
from bddrel.support.numbers import ONE, Value, exact, to_sympy


class Share(LifeDistribution):
    """A mixture: with the chance ``share`` a component has the given lifetime, and otherwise it never fails."""

    def __init__(self, share: Value, law: ClosedForm) -> None:
        self.share, self.law, self.frozen, self._key = share, law, in_numbers(law), f"{share} of {law}"

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(over="ignore"):
            down, up = self.frozen.cdf(times), self.frozen.sf(times)
        return float(self.share) * down, float(1 - self.share) * down + up

    def _density(self, times: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(float(self.share) * np.nan_to_num(self.frozen.pdf(times), posinf=np.inf))

    @cached_property
    def _marks(self) -> list[float]:
        return list(self.frozen.ppf([0, 1e-9, 0.5, 1 - 1e-9]))

    def _formula(self, t: Value, failure: bool = False) -> Any:
        down = to_sympy(self.share) * (1 - self.law.survival(t))
        return down if failure else 1 - down


def lifetime_of(expression: TimeExpression) -> ClosedForm | Share | None:
    """The lifetime that a formula in time describes, or None. The law may take a multiple of the time."""
    steps = expression.steps

    def unscaled(step: Step) -> tuple[Value, Step]:
        """The constant and the varying factor of a product in which just one factor varies."""
        scale = ONE
        while isinstance(step, tuple) and step[0] == "mul":
            varying, constant = ([steps[k] for k in step[1] if isinstance(steps[k], tuple) == side] for side in (1, 0))
            if len(varying) != 1:
                break
            scale, step = scale * math.prod(exact(factor, "a factor") for factor in constant), varying[0]
        return scale, step

    share, law = unscaled(steps[-1])
    if not isinstance(law, tuple) or law[0] not in ("exponential", "Weibull") or not 0 < share <= 1:
        return None
    *given, time = (steps[k] for k in law[1])
    pace, time = unscaled(time)
    if time != (TIME, ()) or pace <= 0 or not all(isinstance(value, float) for value in given):
        return None
    first, *others = (exact(value, "a parameter") for value in given)
    if first <= 0 or min(others, default=0) < 0:
        return None
    if others:
        whole = ClosedForm.of("weibull_min", {"c": others[0], "loc": others[1] / pace, "scale": first / pace})
    else:
        whole = ClosedForm.of("expon", {"scale": 1 / (first * pace)})
    return whole if share == 1 else Share(share, whole)

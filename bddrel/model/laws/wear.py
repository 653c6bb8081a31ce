"""A component that fails once, after a lifetime of any distribution."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bddrel.model.distributions.batch import LifetimeBatch
from bddrel.model.distributions.life_distribution import LifeDistribution
from bddrel.model.distributions.lifetimes import (
    ClosedForm,
    closed_form,
    failure_formula,
    holds_symbols,
    in_numbers,
    lifetime_key,
    named_parameters,
)
from bddrel.model.distributions.snapshot import Snapshot
from bddrel.model.laws.derivatives import exact_derivative, numeric_derivative
from bddrel.model.laws.law import Law, Move, Slope, stated
from bddrel.support.errors import InputError
from bddrel.support.numbers import ONE, Value, to_sympy


@dataclass(frozen=True, eq=False)
class Wear(Law):
    """An ``mttf`` or an ``mttr`` may be stated beside the lifetime. Neither is used by this law."""

    lifetime: Any
    lifetime_key: Hashable  # Distributions have no equality of their own.
    mttf: Value = None
    mttr: Value = None

    @classmethod
    def of(cls, lifetime: Any, mttf: Value = None, mttr: Value = None) -> "Wear":
        return cls(lifetime, lifetime_key(lifetime), mttf, mttr)

    @property
    def is_repaired(self) -> bool:
        return self.mttr is not None

    @property
    def has_symbols(self) -> bool:
        return holds_symbols(self.lifetime)

    @property
    def unheeded(self) -> tuple[str, ...]:
        return tuple(stated(mttf=self.mttf, mttr=self.mttr))

    @property
    def exponential_rate(self) -> Value:
        """The failure rate if the lifetime is exponential, under any of its names; otherwise None."""
        if not (form := closed_form(self.lifetime)) or (given := dict(form.parameters)).get("loc"):
            return None
        is_constant = form.family in ("expon", "weibull_min", "gamma") and given.get("c", given.get("a", 1)) == 1
        return 1 / given.get("scale", ONE) if is_constant else None

    @property
    def key(self) -> Hashable:
        return Wear, self.lifetime_key, self.mttf, self.mttr

    def attributes(self) -> dict[str, Any]:
        return stated(mttf=self.mttf, mttr=self.mttr, lifetime=self.lifetime)

    def sides(self, t: Value) -> tuple[float, float]:
        down, up = self.curves(np.array([float(t)]))[0]
        return down, up

    def curves(self, times: np.ndarray) -> np.ndarray:
        return np.column_stack([side[0] for side in LifetimeBatch([self]).at(times)])

    def bends(self, horizon: float) -> list[float]:
        return [t for t in LifetimeBatch([self]).marks() if 0 < t < horizon]

    def density(self, t: float) -> float:
        return float(LifetimeBatch([self]).densities(np.array([t]))[0, 0])

    def formula(self, t: Value) -> Any:
        return failure_formula(self.lifetime, t)

    def slopes(self, t: Value, exactly: bool) -> list[Slope] | None:
        """A lifetime that has no formula gives floats, even if asked exactly."""
        lifetime = self.lifetime
        if t is None or isinstance(lifetime, Snapshot):
            return None
        if exactly and isinstance(lifetime, LifeDistribution) and lifetime._formula(t) is not None:
            return [Slope(0, "scale", 1, exact_derivative(lambda x: self.formula(to_sympy(t) / x), 1))]
        if exactly and (form := closed_form(lifetime)):
            return [Slope(0, name, value, -_survival_slope(form, name, t)) for name, value in form.parameters]
        return list(_float_slopes(in_numbers(lifetime), float(t)))

    def moves(self) -> tuple[Move, ...]:
        if (rate := self.exponential_rate) is not None and self.mttr is None:
            return ((1, 0, rate),)
        raise InputError(
            "repair=True needs constant rates, but it has a lifetime; give it a failure_rate instead, or leave out "
            "repair=True"
        )

    def unrepaired(self) -> Law:
        return replace(self, mttf=None, mttr=None)


def _survival_slope(form: ClosedForm, name: str, t: Value) -> Any:
    values = dict(form.parameters)
    return exact_derivative(
        lambda x: ClosedForm(form.family, tuple((values | {name: x}).items())).survival(t), values[name]
    )


def _float_slopes(lifetime: Any, t: float) -> Iterator[Slope]:
    """The slopes by location and scale follow from the density. A discrete lifetime has none by its location."""
    if isinstance(lifetime, LifeDistribution):  # Such a lifetime can only be stretched as a whole.
        yield Slope(0, "scale", 1.0, -float(lifetime._density(np.array([t]))[0]) * t if 0 < t < math.inf else 0.0)
        return
    given = named_parameters(family := lifetime.dist, lifetime.args, lifetime.kwds)
    side, sign = (family.cdf, 1) if lifetime.cdf(t) <= 0.5 else (family.sf, -1)  # The small side is the precise one.
    for name, value in given.items():
        if name not in ("loc", "scale"):
            slope = sign * numeric_derivative(lambda x, name=name: side(t, **given | {name: x}), float(value))  # type: ignore[misc]
        elif not hasattr(lifetime, "pdf"):
            continue
        else:
            factor = 1.0 if name == "loc" else (t - given.get("loc", 0)) / value
            slope = -lifetime.pdf(t) * factor if factor and t < math.inf else 0.0
        if not math.isfinite(slope):
            raise InputError(
                f"at time {t:g} its lifetime has no derivative by its {name}; ask at another time, or fix it with "
                "given()"
            )
        yield Slope(0, name, float(value), float(slope))

"""How a component's chance of being down moves with its parameters."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bddrel.model.component import Component
from bddrel.model.distributions.life_distribution import LifeDistribution
from bddrel.model.distributions.lifetimes import ClosedForm, closed_form, in_numbers, named_parameters
from bddrel.model.distributions.snapshot import Snapshot
from bddrel.model.laws.mission import down_formula, markov_formula
from bddrel.model.laws.stages import long_run_slopes, transient
from bddrel.support.errors import InputError, brief
from bddrel.support.interrupts import interruptible
from bddrel.support.numbers import Value, to_sympy

_HALVINGS, _AGREED, _DOUBTFUL = 30, 1e-10, 1e-5  # Of a step, and the relative gaps between two slopes.
Slope = tuple[str, Any, Any]  # A parameter, its value, and the derivative of q by it.


def slopes(component: Component) -> Iterator[Slope]:
    """For a two-state component with numeric chances."""
    t, when_new = component.origin if isinstance(component.origin, tuple) else (math.inf, component)
    if when_new.time_expression or isinstance(when_new.lifetime, Snapshot):
        yield "q", float((component.chances or ())[0]), 1.0
    elif when_new.repair_cycle or (when_new is not component and when_new.lifetime is None):
        yield from _markov_slopes(when_new, float(t))
    elif when_new is not component:
        yield from _lifetime_slopes(when_new, float(t))
    else:
        q, p = map(float, component.chances or ())
        yield ("q", q, 1.0) if component.origin == "q" else ("p", p, -1.0)


def exact_slopes(component: Component) -> Iterator[Slope]:
    """As `slopes`, in Fractions or formulas. A lifetime that has no formula gives floats."""
    t, when_new = component.origin if isinstance(component.origin, tuple) else (math.inf, component)
    down, up = component.chances or ()
    if when_new.time_expression or isinstance(when_new.lifetime, Snapshot):
        formula = down_formula(when_new, t)
        yield "q", down if formula is None else formula, 1
    elif when_new.repair_cycle or (when_new is not component and when_new.lifetime is None):
        yield from _exact_markov_slopes(when_new, t)
    elif when_new is component:
        yield ("q", down, 1) if component.origin == "q" else ("p", up, -1)
    elif isinstance(own := when_new.lifetime, LifeDistribution) and own._formula(t) is not None:
        yield "scale", 1, _exact_derivative(lambda x: own._formula(to_sympy(t) / x, failure=True), 1)
    elif law := closed_form(when_new.lifetime):
        values = dict(law.parameters)
        for name, value in values.items():
            survival = _exact_derivative(
                lambda x, name=name: ClosedForm(law.family, tuple((values | {name: x}).items())).survival(t),  # type: ignore[misc]
                value,
            )
            yield name, value, -survival
    else:
        yield from _lifetime_slopes(when_new, float(t))


def stage_slopes(component: Component) -> Iterator[tuple[int, Slope]]:
    """Under switching each parameter moves two states, so there is a slope for each of those."""
    t, when_new = component.origin if isinstance(component.origin, tuple) else (math.inf, component)
    assert when_new.repair_cycle
    given = [*when_new.repair_cycle, when_new.switching]

    def by_differences(state: int, k: int) -> float:
        floats = list(map(float, given))
        return _derivative(lambda x: transient(*floats[:k], x, *floats[k + 1 :], float(t))[state], floats[k])

    found = long_run_slopes(*given) if t == math.inf else [[by_differences(s, k) for k in range(3)] for s in range(2)]
    for state, (by_rate, by_mttr, by_time) in enumerate(found):
        for slope in (
            *_as_stated(when_new, given[0], given[1], by_rate, by_mttr),
            ("switching_time", given[2], by_time),
        ):
            yield state, slope


def transition_slopes(component: Component) -> Iterator[tuple[int, Slope]]:
    """Each rate moves the chance of every state below the best."""
    t, when_new = component.origin if isinstance(component.origin, tuple) else (math.inf, component)
    assert when_new.transitions
    for name, rate, found in when_new.transitions.slopes(t):
        yield from ((state, (name, rate, slope)) for state, slope in enumerate(found[:-1]))


def _exact_markov_slopes(component: Component, t: Value) -> Iterator[Slope]:
    rate, mttr = component.repair_cycle or (component.constant_rate, math.inf)
    if mttr == 0:
        by_rate, by_mttr = 0, rate if t != 0 else 0
    elif t == math.inf and mttr != math.inf:
        by_rate, by_mttr = mttr / (1 + rate * mttr) ** 2, rate / (1 + rate * mttr) ** 2
    else:
        by_rate = _exact_derivative(lambda x: markov_formula(x, mttr, t), rate)
        by_mttr = 0 if mttr == math.inf else _exact_derivative(lambda x: markov_formula(rate, x, t), mttr)
    return _as_stated(component, rate, mttr, by_rate, by_mttr)


@interruptible
def _exact_derivative(function: Callable[[Any], Any], x: Value) -> Any:
    import sympy

    unknown = sympy.Dummy(real=True)
    return function(unknown).diff(unknown).xreplace({unknown: to_sympy(x)})


def _markov_slopes(component: Component, t: float) -> Iterator[Slope]:
    rate, mttr = map(float, component.repair_cycle or (component.constant_rate, math.inf))
    if mttr == 0:
        by_rate, by_mttr = 0.0, rate * (t > 0)
    elif (speed := rate + 1 / mttr) == 0:
        by_rate, by_mttr = t, 0.0
    else:
        from scipy.special import gammainc

        # q = rate * (1 - exp(-speed * t)) / speed, and gammainc(2, x) = 1 - (1 + x) exp(-x) without cancellation.
        settled, left = -math.expm1(-speed * t), 0.0 if t == math.inf else t * math.exp(-speed * t)
        by_rate, by_mttr = (
            (settled / mttr / speed + rate * left) / speed,
            rate * gammainc(2, speed * t) / (speed * mttr) ** 2,
        )
    for name, value, slope in _as_stated(component, rate, mttr, by_rate, by_mttr):
        yield name, float(value), float(slope)


def _as_stated(component: Component, rate: Any, mttr: Any, by_rate: Any, by_mttr: Any) -> Iterator[Slope]:
    """The slopes by the parameters that the component was given."""
    if component.mttf is not None and (component.repair_cycle or component.failure_rate is None):
        yield "mttf", component.mttf, -by_rate * rate**2
    else:
        yield "failure_rate", rate, by_rate
    if component.repair_cycle:
        yield "mttr", mttr, by_mttr


def _lifetime_slopes(component: Component, t: float) -> Iterator[Slope]:
    """Those by location and scale follow from the density. A discrete law has none by its location."""
    if isinstance(law := in_numbers(component.lifetime), LifeDistribution):  # It can only be stretched as a whole.
        yield "scale", 1.0, -float(law._density(np.array([t]))[0]) * t if 0 < t < math.inf else 0.0
        return
    given = named_parameters(law.dist, law.args, law.kwds)
    side, sign = (law.dist.cdf, 1) if law.cdf(t) <= 0.5 else (law.dist.sf, -1)  # The small side is the precise one.
    for name, value in given.items():
        if name not in ("loc", "scale"):
            slope = sign * _derivative(lambda x, name=name: side(t, **given | {name: x}), float(value))  # type: ignore[misc]
        elif not hasattr(law, "pdf"):
            continue
        else:
            factor = 1.0 if name == "loc" else (t - given.get("loc", 0)) / value
            slope = -law.pdf(t) * factor if factor and t < math.inf else 0.0
        if not math.isfinite(slope):
            raise InputError(
                f"at time {t:g} the lifetime of {brief(component.name)} has no derivative by its {name}; "
                "ask at another time, or fix it with given()"
            )
        yield name, float(value), float(slope)


def _derivative(function: Callable[[float], float], x: float) -> float:
    """By differences of the fourth order. The step shrinks until two agree; NaN if none do."""
    step, before, gap, best = 1e-2 * (abs(x) or 1), math.nan, math.inf, math.nan
    for _ in range(_HALVINGS):
        a, b, c, d = (function(x + k * step) for k in (-2, -1, 1, 2))
        slope = (8 * (c - b) - (d - a)) / (12 * step)
        if slope == before and not (gap < math.inf and slope == 0):
            return slope
        if slope and (disagreement := abs(1 - before / slope)) < gap:
            gap, best = disagreement, slope
        if gap < _AGREED:
            break
        step, before = step / 2, slope
    return best if gap < _DOUBTFUL else math.nan

"""Components at a mission time, and how their chance of being down moves with their parameters."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from bddrel.model.component import Component
from bddrel.model.symbols import to_sympy
from bddrel.support.errors import InputError, brief, listing, located
from bddrel.support.numbers import Value, amount, chance, is_sympy, plain

_HALVINGS, _AGREED, _DOUBTFUL = 30, 1e-10, 1e-5  # Of a step, and the relative gaps between two slopes.
Slope = tuple[str, float, float]  # A parameter, its value, and the derivative of q by it.


def ages(component: Component) -> bool:
    return (
        bool(component.repair_cycle or component.time_expression)
        or component.constant_rate is not None
        or component.lifetime is not None
    )


def aged(component: Component, t: Value, chances: tuple[Value, Value]) -> Component:
    """With no data on time left, so that nothing takes the new chances for those of the long run."""
    if not any(map(is_sympy, chances)):
        # The smaller chance is the precise one.
        small = Fraction(float(min(chances)))
        chances = (small, 1 - small) if chances[0] <= chances[1] else (1 - small, small)
    timeless: Any = dict.fromkeys(("mttf", "mttr", "failure_rate", "lifetime", "lifetime_key", "time_expression"))
    return replace(component, chances=chances, origin=(t, component), **timeless)


def refuse_aged(components: Iterable[Component]) -> None:
    """A question about all time would take their chances at one moment for constants."""
    if aged := [component for component in components if isinstance(component.origin, tuple)]:
        raise InputError(
            f"at({plain(aged[0].origin[0])}) has fixed the time for {listing(component.name for component in aged)}; "
            "ask this of the event without at()"
        )


def expression_chances(component: Component, t: Value) -> tuple[float, float]:
    assert component.time_expression
    with located(f"{brief(component.name)} at time {plain(t)}"):
        down = float(chance(component.time_expression.at(float(amount(t, "the time"))), "its chance of failing"))
    return down, 1 - down


def markov_chances(component: Component, t: Value) -> tuple[Value, Value]:
    """Down and up at time t under constant rates of failure and of repair, having started new."""
    rate, mttr = component.repair_cycle or (component.constant_rate, math.inf)
    if rate == 0 or mttr == 0:
        return 0.0, 1.0
    if any(map(is_sympy, (rate, mttr, t))):
        import sympy

        speed = to_sympy(rate) + (0 if mttr == math.inf else 1 / to_sympy(mttr))
        down = to_sympy(rate) / speed * (1 - sympy.exp(-speed * to_sympy(t)))
        return down, 1 - down
    fails, mends = float(rate), float(1 / mttr)
    exposure = (fails + mends) * float(t)
    return -fails * math.expm1(-exposure) / (fails + mends), (mends + fails * math.exp(-exposure)) / (fails + mends)


def slopes(component: Component) -> Iterator[Slope]:
    """For a two-state component with numeric chances."""
    t, when_new = component.origin if isinstance(component.origin, tuple) else (math.inf, component)
    if when_new.time_expression:
        yield "q", float((component.chances or ())[0]), 1.0
    elif when_new.repair_cycle or (when_new is not component and when_new.lifetime is None):
        yield from _markov_slopes(when_new, float(t))
    elif when_new is not component:
        yield from _lifetime_slopes(when_new, float(t))
    else:
        q, p = map(float, component.chances or ())
        yield ("q", q, 1.0) if component.origin == "q" else ("p", p, -1.0)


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
    if component.mttf is not None and (component.repair_cycle or component.failure_rate is None):
        yield "mttf", float(component.mttf), -by_rate * rate**2
    else:
        yield "failure_rate", rate, by_rate
    if component.repair_cycle:
        yield "mttr", mttr, float(by_mttr)


def _lifetime_slopes(component: Component, t: float) -> Iterator[Slope]:
    """Those by location and scale follow from the density. A discrete law has none by its location."""
    law = component.lifetime
    names = [*filter(None, (law.dist.shapes or "").replace(" ", "").split(",")), "loc", "scale"]
    given: dict[str, Any] = dict(zip(names, law.args)) | law.kwds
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

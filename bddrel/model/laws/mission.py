"""Components at a mission time."""

import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from bddrel.model.component import Component
from bddrel.model.distributions.lifetimes import failure_formula
from bddrel.support.errors import InputError, brief, listing, located, warn
from bddrel.support.numbers import Value, amount, chance, is_sympy, plain, to_sympy

_MOST_CONSTANTS = 12  # Such as exp(-1/10). With more, a formula in them is too long to read, and floats serve better.
_TIMED = "mttf", "mttr", "failure_rate", "lifetime", "lifetime_key", "time_expression", "transitions"


def ages(component: Component) -> bool:
    return (
        bool(component.repair_cycle or component.time_expression or component.transitions)
        or component.constant_rate is not None
        or component.lifetime is not None
    )


def aged(component: Component, t: Value, chances: tuple[Value, ...]) -> Component:
    """With no data on time left, so that nothing takes the new chances for those of the long run."""
    if all(isinstance(value, float) for value in chances):
        # The smaller chance is the precise one.
        small = Fraction(float(min(chances)))
        chances = (small, 1 - small) if chances[0] <= chances[1] else (1 - small, small)
    timeless: Any = dict.fromkeys(_TIMED)
    return replace(component, chances=chances, origin=(t, component), **timeless)


def warn_of_unused_chances(components: Iterable[Component]) -> None:
    """Over time a component starts new, so a p or q beside its rate or lifetime plays no part."""
    names = [
        component.name
        for component in components
        if component.chances and component.chances[0] != 0 and not component.repair_cycle
        and (component.constant_rate is not None or component.lifetime is not None)
    ]  # fmt: skip
    if names:
        warn(
            f"the p or q of {listing(names, 3)} is ignored over time, where only its rate or lifetime counts; if it "
            "may also fail to start, give that chance to a second component in series, and otherwise leave it out"
        )


def refuse_aged(components: Iterable[Component]) -> None:
    """A question about all time would take their chances at one moment for constants."""
    if aged := [component for component in components if isinstance(component.origin, tuple)]:
        raise InputError(
            f"at({plain(aged[0].origin[0])}) has fixed the time for {listing(component.name for component in aged)}; "
            "ask this of the event without at()"
        )


def refuse_switched(components: Iterable[Component], question: str) -> None:
    if switched := [component.name for component in components if component.switching is not None]:
        raise InputError(
            f"{listing(switched)} can be faulted or isolated, which {question} cannot follow; give switching_time=0, "
            "or ask availability() or at(t) of one consumer"
        )


def expression_chances(component: Component, t: Value) -> tuple[float, float]:
    assert component.time_expression
    with located(f"{brief(component.name)} at time {plain(t)}"):
        down = float(chance(component.time_expression.at(float(amount(t, "the time"))), "its chance of failing"))
    return down, 1 - down


def down_formula(component: Component, t: Value) -> Any:
    """Its exact chance of being down at time t, having started new; None if no formula for that is known."""
    if component.switching is not None or component.transitions:
        return None
    if component.time_expression:
        return component.time_expression.formula(t)
    if component.lifetime is not None and not component.repair_cycle:
        return failure_formula(component.lifetime, t)
    rate, mttr = component.repair_cycle or (component.constant_rate, math.inf)
    return markov_formula(rate, mttr, t)


def markov_formula(rate: Value, mttr: Value, t: Value) -> Any:
    import sympy

    if rate == 0 or mttr == 0:
        return sympy.Integer(0)
    rate, repair = to_sympy(rate), 0 if mttr == math.inf else 1 / to_sympy(mttr)
    settled = 1 if t == math.inf else 1 - sympy.exp(-((rate + repair) * to_sympy(t)))
    return rate / (rate + repair) * settled


def unrounded(components: Mapping[int, Component], used: Container[int]) -> tuple[dict[int, tuple[Any, Any]], bool]:
    """Exact chances for those that a time has given floats, and whether any that is used must keep its float."""
    rounded = {
        i: component.origin
        for i, component in components.items()
        if isinstance(component.origin, tuple) and not any(map(is_sympy, component.chances or ()))
    }
    downs = {i: down_formula(when_new, t) for i, (t, when_new) in rounded.items()}
    needed = {down for i, down in downs.items() if i in used and not (down is not None and down.is_Rational)}
    if None in needed or len(needed) > _MOST_CONSTANTS:
        return {}, True
    return {i: (down, 1 - down) for i, down in downs.items() if down is not None}, False


def markov_chances(component: Component, t: Value) -> tuple[float, float]:
    """Down and up at time t under constant rates of failure and of repair, having started new."""
    rate, mttr = component.repair_cycle or (component.constant_rate, math.inf)
    if rate == 0 or mttr == 0:
        return 0.0, 1.0
    fails, mends = float(rate), float(1 / mttr)
    exposure = (fails + mends) * float(t)
    return -fails * math.expm1(-exposure) / (fails + mends), (mends + fails * math.exp(-exposure)) / (fails + mends)


def long_run_flows(component: Component) -> dict[tuple[int, int], Value]:
    """How often it goes from one state to another. Under switching, only failure and repair are told apart."""
    if component.transitions and component.chances:
        return {(a, b): component.chances[a] * rate for a, b, rate in component.transitions.moves}
    if not component.repair_cycle:
        return {}
    rate, mttr = component.repair_cycle
    return dict.fromkeys([(component.arity - 1, 0), (0, component.arity - 1)], rate / (1 + rate * mttr))


def crossings(flows: Mapping[tuple[int, int], Any], arity: int) -> list[Any]:
    """For each state, the flow from it or above to below it."""
    return [sum(flow for (a, b), flow in flows.items() if b < state <= a) for state in range(arity)]

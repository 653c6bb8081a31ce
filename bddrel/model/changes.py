"""A component's chances under other failure data, for questions about what to change."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bddrel.model.ageing import mission_time, system_at
from bddrel.model.attributes import FAILURE_KEYS, TESTS
from bddrel.model.component import Component, make_component
from bddrel.model.laws.law import Chances
from bddrel.model.system import System
from bddrel.support.errors import InputError, brief, listing, one_of
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import ZERO, Value, is_sympy, plain, whole

PARALLEL = "parallel"
_MOST_BITS = 100_000  # Of an exact chance. Python takes time in their square to add two.
_WHOLE = {"p", "q", "states", "transitions"}  # Each says all about how a component fails.
_AGEING = {"mttf", "failure_rate", "lifetime"}


class Changes:
    def __init__(self, system: System) -> None:
        self.system = system
        self.time = mission_time(system.components)

    def stated(self, i: int) -> dict[str, Any]:
        """What a rule may read: the component's attributes, and its p and q as they are now."""
        component = self.system.components[i]
        attributes = component.new.attributes() if component.new.law.has_attributes else {}
        if component.chances and component.arity == 2:
            attributes = dict(zip("qp", map(plain, component.chances))) | attributes
        return {"name": component.name, **attributes}

    def chances(self, i: int, attributes: Any) -> Chances:
        """The new chances of the component's states. Failure data that the attributes do not replace is kept."""
        now = self.system.components[i]
        if not isinstance(attributes, Mapping) or not attributes:
            raise InputError(f"the new attributes must look like {{'p': 0.999}}, not {brief(attributes)}")
        for key in attributes:
            one_of("a failure attribute", key, (*FAILURE_KEYS, PARALLEL))
        if now.never_fails:
            raise InputError("it never fails, so there is nothing to improve; leave it out")
        given = {key: value for key, value in attributes.items() if key != PARALLEL}
        chances = self._as_now(now, self._component(now.new, given)) if given else now.chances
        if not chances:
            raise InputError("that gives it no probability; give an mttr too, or ask at a mission time with at(t)")
        if any(map(is_sympy, chances)):
            raise InputError("that makes its probability symbolic, but searches need numbers; give those")
        if PARALLEL in attributes:
            if now.arity > 2:
                raise InputError("only a component of two states can be put in parallel; give its new states instead")
            checkpoint()
            count = whole(attributes[PARALLEL], PARALLEL, 1)
            if count * (chances[0].denominator.bit_length() - 1) > _MOST_BITS:
                raise InputError(
                    "so many units in parallel make its exact chance too long to work with; give fewer, or {'q': 0}"
                )
            down = chances[0] ** count if chances[0].denominator > 1 else chances[0]
            chances = down, 1 - down
        return chances

    def _component(self, old: Component, given: Mapping[str, Any]) -> Component:
        kept = {key: value for key, value in old.law.attributes().items() if key not in _WHOLE}
        if not _WHOLE.isdisjoint(given):
            kept = {}
        elif not _AGEING.isdisjoint(given):
            kept = {key: value for key, value in kept.items() if key in ("mttr", *TESTS)}
        elif _AGEING.isdisjoint(kept):
            raise InputError(f"its {next(iter(given))} needs an mttf or a failure_rate beside it; give one too")
        try:
            new = make_component(old.name, old.kind, kept | dict(given))
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{old.kind} {brief(old.name)}: ")) from None
        if old.is_staged and new.law.cycle:
            new = new.staged(old.law.switching_time)
        return new if self.time is None else system_at(replace(self.system, components=(new,)), self.time).components[0]

    def _as_now(self, now: Component, new: Component) -> Chances | None:
        if not new.chances or new.is_staged:
            return new.chances
        if not new.capacities or (now.arity == new.arity == 2 and not now.capacities):
            (down, up), between = new.chances, (ZERO,) * (now.arity - 2)
            return (ZERO, down, up) if now.is_staged else (down, *between, up)  # A p is never a fault.
        states: dict[Value, Value] = dict(zip(new.capacities, new.chances))
        if others := [
            plain(level) for level, chance in states.items() if chance and level not in (now.capacities or ())
        ]:
            raise InputError(
                f"it has no state of capacity {listing(others)}, and a change cannot add one; give the network that "
                "state with a chance of 0, or ask cheapest_upgrade()"
            )
        return tuple(states.get(level, ZERO) for level in now.capacities or ())

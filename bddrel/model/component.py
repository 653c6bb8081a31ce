"""A component: something with ordered states and a probability for each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

from bddrel.model.distributions.lifetimes import checked_lifetime, holds_symbols, lifetime_key
from bddrel.model.laws.time_expression import TimeExpression
from bddrel.model.laws.transitions import Transitions, long_run
from bddrel.support.errors import InputError, brief, listing, one_of
from bddrel.support.numbers import ONE, ZERO, Value, amount, chance, complement, has_symbols, plain
from bddrel.support.types import Name

FAILURE_KEYS = ("p", "q", "states", "mttf", "mttr", "failure_rate", "lifetime", "transitions")
QUANTITIES = ("lead_time", "unit_cost", "cost", "length", "mttf", "mttr", "failure_rate")
STAGES = ("faulted", "isolated", "working")  # Of a component with a switching time. False stands for the second.
# Floats such as 1/3 cannot sum to exactly 1.
_ROUNDING = 1e-12


@dataclass(frozen=True, slots=True)
class Component:
    """A link, a failing node or a risk group. State 0 is down, and higher states are better."""

    name: Name
    kind: str
    chances: tuple[Value, ...] | None = None
    capacities: tuple[Value, ...] | None = None
    multistate: bool = False
    lead_time: Value = None
    unit_cost: Value = None
    cost: Value = None
    length: Value = None
    mttf: Value = None
    mttr: Value = None
    failure_rate: Value = None
    lifetime: Any = field(default=None, compare=False)
    lifetime_key: Any = None  # Distributions have no equality of their own.
    # Where its chances come from: "p" or "q" as given, or a time and the component that was aged to it.
    origin: Any = field(default="p", compare=False)
    time_expression: TimeExpression | None = None
    never_fails: bool = False  # Unlike one with p = 1, it is in no cut, formula or table.
    switching: Value = None  # In a supply with devices: for how long a failure is a fault, before it is isolated.
    transitions: Transitions | None = None

    @property
    def arity(self) -> int:
        return len(STAGES) if self.switching is not None else len(self.capacities) if self.capacities else 2

    @property
    def unswitched(self) -> "Component":
        """With faulted and isolated as one state."""
        if self.switching is None or not self.chances:
            return self
        origin = (self.origin[0], self.origin[1].unswitched) if isinstance(self.origin, tuple) else self.origin
        chances = complement(self.chances[-1]), self.chances[-1]
        return replace(self, chances=chances, multistate=False, switching=None, origin=origin)

    @property
    def two_state_link(self) -> bool:
        return self.kind == "link" and not self.multistate and not self.never_fails

    @property
    def constant_rate(self) -> Value:
        """Its failure rate if it is not repaired. A mean life on its own stands for one."""
        alone = self.mttf is not None and self.mttr is None and self.lifetime is None
        return 1 / self.mttf if alone and self.failure_rate is None else self.failure_rate

    @property
    def repair_cycle(self) -> tuple[Value, Value] | None:
        """Its rate of failure and its time to repair, if it is repaired."""
        if self.mttr is not None and self.mttf is not None:
            return 1 / self.mttf, self.mttr
        if self.mttr is None or self.failure_rate is None or not self.chances:
            return None
        if self.switching is not None:
            return self.failure_rate, self.mttr
        down = _share_down(self.failure_rate, self.mttr)
        agrees = down == self.chances[0] or _is_one(self.chances[1] + down)
        return (self.failure_rate, self.mttr) if agrees else None

    @property
    def ages_in_symbols(self) -> bool:
        """Whether its rate or lifetime holds a symbol."""
        if self.transitions:
            return self.transitions.has_symbols
        return has_symbols(self.constant_rate) or holds_symbols(self.lifetime)

    @property
    def new(self) -> "Component":
        """As it was before any ageing."""
        return self.origin[1].renamed(self.name) if isinstance(self.origin, tuple) else self

    def renamed(self, name: Name) -> "Component":
        return self if name is self.name else Component(name, *_AFTER_NAME(self))

    def label(self, state: int) -> Any:
        """A state as users write it: its capacity, or else True or False."""
        if self.switching is not None:
            return STAGES[state]
        return plain(self.capacities[state]) if self.capacities and self.capacities[-1] else state > 0

    def state_of(self, label: Any) -> int:
        """The state that True (the best), False or a capacity stands for."""
        if self.switching is not None:
            if label not in (0, 1):
                one_of(f"the state of {brief(self.name)}", label, STAGES)
            return STAGES.index(label) if isinstance(label, str) else 1 + int(label)
        if is_flag(label) or (self.capacities is None and label in (0, 1)):
            return self.arity - 1 if label else 0
        capacity = amount(label, f"the state of {brief(self.name)}", infinite=True)
        if self.capacities is None or capacity not in self.capacities:
            options = listing([True, False, *map(plain, self.capacities or ())])
            raise InputError(f"{self.kind} {brief(self.name)} has no state {brief(label)}; choose from {options}")
        return self.capacities.index(capacity)

    def attributes(self) -> dict[str, Any]:
        """Graph attributes that give this component again."""
        if self.switching is not None:
            return self.unswitched.attributes()
        if self.time_expression:
            raise InputError(f"the formula for {brief(self.name)} over time cannot be stored; store the event at(t)")
        stated = {key: plain(getattr(self, key)) for key in (*QUANTITIES, "lifetime")}
        if self.transitions:
            stated["transitions"] = self.transitions.stated()
        elif self.multistate:
            assert self.capacities and self.chances
            stated["states"] = dict(zip(map(plain, self.capacities), map(plain, self.chances)))
            if len(self.capacities) == 2:
                del stated["states"][0]  # It was added; stating it would make the link two-state.
        else:
            stated["capacity"] = self.capacities and plain(self.capacities[1])
            if self.never_fails:
                stated["never_fails"] = True
            elif self.chances and not self.repair_cycle:
                q, p = map(plain, self.chances)
                stated.update({"p": p} if self.origin == "p" else {"q": q})
        return {key: value for key, value in stated.items() if value is not None}


_AFTER_NAME = attrgetter(*list(Component.__dataclass_fields__)[1:])


def is_flag(value: object) -> bool:
    """Whether this is True or False, Python's or NumPy's, rather than the number 1 or 0."""
    return type(value).__name__ == "bool"


def can_fail(attributes: Mapping[str, Any]) -> bool:
    return any(value is not None and key in FAILURE_KEYS for key, value in attributes.items())


def two_chances(p: Any = None, q: Any = None) -> tuple[Value, Value] | None:
    """The probabilities of down and up, from either or both."""
    if p is None and q is None:
        return None
    if q is None:
        up = chance(p, "p")
        return complement(up), up
    down = chance(q, "q")
    if p is not None and not _is_one(chance(p, "p") + down):
        raise InputError(f"p = {plain(p)} and q = {plain(q)} do not sum to 1; give only one of them")
    return down, complement(down)


def make_component(
    name: Name, kind: str, attributes: Mapping[str, Any], default: Mapping[str, Any] | None = None
) -> Component:
    """Validate the attributes of one link, node or risk group."""
    try:
        return _validated(name, kind, attributes, default)
    except InputError as error:
        raise InputError(f"{kind} {brief(name)}: {error}") from None


def _validated(name: Name, kind: str, given: Mapping[str, Any], default: Mapping[str, Any] | None) -> Component:
    fields: dict[str, Any] = {
        key: amount(value, key, positive=key == "mttf", symbolic=key in FAILURE_KEYS)
        for key, value in given.items()
        if key in QUANTITIES and value is not None and (kind == "link" or key in FAILURE_KEYS)
    }
    if (lifetime := given.get("lifetime")) is not None:
        if "failure_rate" in fields:
            raise InputError("has both a lifetime and a failure_rate; give only one of them")
        fields.update(lifetime=(lifetime := checked_lifetime(lifetime)), lifetime_key=lifetime_key(lifetime))
    capacity = given.get("capacity") if kind == "link" else None
    if capacity is not None:
        fields["capacities"] = ZERO, amount(capacity, "capacity", infinite=True)

    if kind == "link" and (
        given.get("never_fails") or (default and default.get("never_fails") and not can_fail(given))
    ):
        if can_fail(given):
            raise InputError("it has failure data, and never_fails too; give only one of them")
        return Component(name, kind, (ZERO, ONE), never_fails=True, **fields)
    if form := next((key for key in ("transitions", "states") if given.get(key) is not None), None):
        if kind != "link":
            raise InputError(f"only links have {form}; give it {'p or q' if form == 'states' else 'mttf and mttr'}")
        if clash := [key for key in FAILURE_KEYS if key != form and given.get(key) is not None]:
            raise InputError(f"has both {form} and {clash[0]}; the {form} already hold its probabilities")
        if form == "states":
            states = _states(given["states"])
        else:
            chain = fields["transitions"] = Transitions.of(given["transitions"])
            states = dict(zip(chain.capacities, long_run(chain)))
        multistate = len(states) != 2 or ZERO not in states
        states = dict(sorted({ZERO: ZERO, **states}.items()))
        if capacity is not None and fields["capacities"][1] != max(states):
            raise InputError(f"capacity {plain(capacity)} differs from its highest state; leave the capacity out")
        if len(states) == 1:
            return Component(name, kind, (ONE, ZERO), **{**fields, "capacities": (ZERO, ZERO)})
        fields.update(capacities=tuple(states), multistate=multistate)
        return Component(name, kind, tuple(states.values()), **fields)

    stated = default if default and not can_fail(given) else given
    chances, fields["origin"] = two_chances(stated.get("p"), stated.get("q")), "q" if stated.get("p") is None else "p"
    if "mttf" in fields and "mttr" in fields:
        down = fields["mttr"] / (fields["mttf"] + fields["mttr"])
        if chances and not _is_one(chances[1] + down):
            raise InputError("its probability differs from mttf / (mttf + mttr); give p, or mttf and mttr, not both")
        chances = down, 1 - down
    elif "failure_rate" in fields and "mttr" in fields and not chances:
        down = _share_down(fields["failure_rate"], fields["mttr"])
        chances = down, 1 - down
    return Component(name, kind, chances, **fields)


def _share_down(rate: Value, mttr: Value) -> Value:
    return rate * mttr / (1 + rate * mttr)


def _states(given: Any) -> dict[Value, Value]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"states must be {{capacity: probability}}, not {brief(given)}")
    states = {
        amount(capacity, "the capacity of a state", infinite=True): chance(p, f"the probability of state {capacity}")
        for capacity, p in given.items()
    }
    total: Any = sum(states.values())
    if has_symbols(total):
        return states
    if not _is_one(total):
        raise InputError(f"the probabilities of its states sum to {float(total)}, not 1")
    return {capacity: p / total for capacity, p in states.items()}


def _is_one(total: Value) -> bool:
    if has_symbols(total):
        from bddrel.symbolic.values import Atoms

        return Atoms().value(total) == 1
    return bool(abs(total - 1) <= _ROUNDING)

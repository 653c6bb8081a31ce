"""A component: something with ordered states and a probability for each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

from bddrel.model.attributes import FAILURE_KEYS, FIGURES, HEEDED, TIMING
from bddrel.model.distributions.lifetimes import checked_lifetime, mean_life
from bddrel.model.laws.aged import Aged
from bddrel.model.laws.law import FIXED, Chances, FixedChance, Law, Slope
from bddrel.model.laws.proof_tests import ProofTested
from bddrel.model.laws.rates import ConstantRates
from bddrel.model.laws.renewal import Renewal
from bddrel.model.laws.stages import STAGES, Stages
from bddrel.model.laws.transitions import Transitions, long_run
from bddrel.model.laws.wear import Wear
from bddrel.support.errors import InputError, brief, listing, located, one_of
from bddrel.support.numbers import ONE, ZERO, Value, amount, chance, complement, has_symbols, plain
from bddrel.support.types import Name

QUANTITIES = (*FIGURES, *TIMING)
# Floats such as 1/3 cannot sum to exactly 1.
_ROUNDING = 1e-12


@dataclass(frozen=True, slots=True)
class Component:
    """A link, a node, a block or a risk group. State 0 is down, and higher states are better.

    ``chances`` hold where no time is given, and ``law`` says how they depend on time.
    """

    name: Name
    kind: str
    chances: Chances | None = None
    capacities: tuple[Value, ...] | None = None
    multistate: bool = False
    lead_time: Value = None
    unit_cost: Value = None
    cost: Value = None
    length: Value = None
    never_fails: bool = False  # Unlike a component with p = 1, it is in no cut, formula or table.
    stated_as: str = field(default="p", compare=False)  # Or "q".
    law: Law = FIXED

    @property
    def arity(self) -> int:
        return len(STAGES) if self.is_staged else len(self.capacities) if self.capacities else 2

    @property
    def is_staged(self) -> bool:
        """Whether the component is in a supply with a switching time, where it can be faulted or isolated."""
        return self.multistate and self.law.switching_time is not None

    @property
    def new(self) -> "Component":
        """The component as it was before any ageing."""
        return self.law.new.renamed(self.name) if isinstance(self.law, Aged) else self

    def staged(self, switching_time: Value) -> "Component":
        """The component with a third state, for the fault that follows a failure. It must have a repair cycle."""
        rates = replace(self.law.rates, first_life=self.law.wear) if isinstance(self.law, Renewal) else self.law
        assert isinstance(rates, ConstantRates)
        law = Stages(rates, switching_time)
        return replace(self, chances=law.chances(math.inf), multistate=True, law=law)

    def unstaged(self) -> "Component":
        """The component with faulted and isolated as one state."""
        if not self.is_staged or not self.chances:
            return self
        law = self.law.rates if isinstance(self.law, Stages) else Aged(self.new.unstaged(), self.law.t)  # type: ignore[attr-defined]
        return replace(self, chances=(complement(self.chances[-1]), self.chances[-1]), multistate=False, law=law)

    def renamed(self, name: Name) -> "Component":
        return self if name is self.name else Component(name, *_AFTER_NAME(self))

    def label(self, state: int) -> Any:
        """A state as users write it: its capacity, or else True or False."""
        if self.is_staged:
            return STAGES[state]
        return plain(self.capacities[state]) if self.capacities and self.capacities[-1] else state > 0

    def state_of(self, label: Any) -> int:
        """The state that True (the best), False or a capacity stands for."""
        if self.is_staged:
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

    def slopes(self, exactly: bool) -> list[Slope]:
        """How the chances move with each parameter that was stated: those of the law, or else the chances."""
        assert self.chances
        with located(brief(self.name)):
            if (slopes := self.law.slopes(None, exactly)) is not None:
                return slopes
        if self.multistate:
            return [Slope(s, f"states[{self.label(s)}]", p, 1) for s, p in enumerate(self.chances[:-1])]
        down, up = self.chances if exactly else map(float, self.chances)
        if exactly and isinstance(self.law, Aged) and (formula := self.law.formula()) is not None:
            down = formula
        return [Slope(0, "q", down, 1) if self.stated_as == "q" else Slope(0, "p", up, -1)]

    def attributes(self) -> dict[str, Any]:
        """Graph attributes that give this component again."""
        if self.is_staged:
            return self.unstaged().attributes()
        if not self.law.has_attributes:
            raise InputError(f"the formula for {brief(self.name)} over time cannot be stored; store the event at(t)")
        stated = {key: getattr(self, key) for key in FIGURES} | self.law.attributes()
        stated = {key: plain(value) for key, value in stated.items()}
        if self.multistate and "transitions" not in stated:
            assert self.capacities and self.chances
            stated["states"] = dict(zip(map(plain, self.capacities), map(plain, self.chances)))
            if len(self.capacities) == 2:
                del stated["states"][0]  # State 0 was added; stating it would make the component two-state.
        elif "transitions" not in stated:
            stated["capacity"] = self.capacities and plain(self.capacities[1])
            if self.never_fails:
                stated["never_fails"] = True
            elif self.chances and not self.law.has_long_run:
                stated[self.stated_as] = plain(self.chances[self.stated_as == "p"])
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
    """Validate the attributes of one component."""
    try:
        return _validated(name, kind, attributes, default)
    except InputError as error:
        raise InputError(f"{kind} {brief(name)}: {error}") from None


def _validated(name: Name, kind: str, given: Mapping[str, Any], default: Mapping[str, Any] | None) -> Component:
    fields: dict[str, Any] = {
        key: amount(value, key, positive=key in ("mttf", "test_interval"), symbolic=key in FAILURE_KEYS)
        for key, value in given.items()
        if key in QUANTITIES and value is not None and key in HEEDED[kind]
    }
    timing = {key: fields.pop(key) for key in TIMING if key in fields}
    if (lifetime := given.get("lifetime")) is not None:
        if "failure_rate" in timing:
            raise InputError("has both a lifetime and a failure_rate; give only one of them")
        timing["lifetime"] = checked_lifetime(lifetime)
    capacity = given.get("capacity") if "capacity" in HEEDED[kind] else None
    if capacity is not None:
        fields["capacities"] = ZERO, amount(capacity, "capacity", infinite=True)

    is_perfect = given.get("never_fails") or (default and default.get("never_fails") and not can_fail(given))
    if is_perfect and "never_fails" in HEEDED[kind]:
        if can_fail(given):
            raise InputError("it has failure data, and never_fails too; give only one of them")
        return Component(name, kind, (ZERO, ONE), never_fails=True, **fields)
    if form := next((key for key in ("transitions", "states") if given.get(key) is not None), None):
        if form not in HEEDED[kind]:
            raise InputError(f"a {kind} has no {form}; give it {'p or q' if form == 'states' else 'mttf and mttr'}")
        if clash := [key for key in FAILURE_KEYS if key != form and given.get(key) is not None]:
            raise InputError(f"has both {form} and {clash[0]}; the {form} already hold its probabilities")
        if form == "states":
            states = _states(given["states"])
        else:
            chain = fields["law"] = Transitions.of(given["transitions"])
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
    chances, fields["stated_as"] = (
        two_chances(stated.get("p"), stated.get("q")),
        "q" if stated.get("p") is None else "p",
    )
    law = law_of(chances, **timing) if timing else FIXED
    if cycle := law.cycle:
        down = timing["mttr"] / (timing["mttf"] + timing["mttr"]) if "mttf" in timing else _share_down(*cycle)
        if chances and not _is_one(chances[1] + down):
            raise InputError("its probability differs from mttf / (mttf + mttr); give p, or mttf and mttr, not both")
        chances = (down, 1 - down) if "mttf" in timing or not chances else chances
    return Component(name, kind, chances, law=law, **fields)


def law_of(
    chances: Chances | None,
    mttf: Value = None,
    mttr: Value = None,
    failure_rate: Value = None,
    lifetime: Any = None,
    test_interval: Value = None,
    first_test: Value = None,
) -> Law:
    """The law that these checked attributes state, for a component of two states with any stated ``chances``."""
    if test_interval is not None or first_test is not None:
        return _proof_tested(law_of(chances, mttf, mttr, failure_rate, lifetime), test_interval, first_test)
    if mttf is not None and mttr is not None:
        return ConstantRates(mttf, mttr, failure_rate, True, None if lifetime is None else Wear.of(lifetime))
    if lifetime is not None:
        return _worn(Wear.of(lifetime, mttf, mttr), chances)
    if mttf is None and failure_rate is None:
        return FixedChance(mttr)
    if mttr is None or not chances:
        return ConstantRates(mttf, mttr, failure_rate, mttr is not None)
    down = _share_down(failure_rate, mttr)
    return ConstantRates(mttf, mttr, failure_rate, bool(down == chances[0] or _is_one(chances[1] + down)))


def _worn(wear: Wear, chances: Chances | None) -> Law:
    """A lifetime has a long run if it is repaired, no p says otherwise, and its mean is known."""
    if wear.mttr is None or chances:
        return wear
    life = replace(wear, mttr=None)
    if (rate := wear.exponential_rate) is not None:
        return ConstantRates(1 / rate, wear.mttr, None, True, life)
    mean = mean_life(wear.lifetime)
    return wear if mean is None else Renewal(life, ConstantRates(mean, wear.mttr, None, True))


def _proof_tested(life: Law, interval: Value, first: Value) -> Law:
    if interval is None:
        raise InputError("it has a first_test but no test_interval; give it one")
    if not life.ages:
        raise InputError("a test_interval needs failures that come with time; give it a failure_rate or a lifetime")
    if life.is_repaired:
        raise InputError(
            "a proof test makes it new at once, so it cannot have an mttr too; for the time under repair, add a "
            "second block in series with that failure_rate and mttr"
        )
    return ProofTested(life, interval, first)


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

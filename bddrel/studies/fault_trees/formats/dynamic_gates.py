"""The dynamic gates that leave components independent: spares with units of their own, and functional dependencies."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from bddrel.studies.standby import standby
from bddrel.support.errors import InputError, brief, listing, located, unknown, warn
from bddrel.support.walk import reached_from

# Each kind of spare gate with its dormancy, if that is fixed.
SPARES = {"csp": 0.0, "wsp": None, "spare": None, "hsp": 1.0}
DEPENDENCY = "fdep"


def make_static(
    gates: dict[str, Any], events: dict[str, Any], dormancies: Mapping[str, float], places: Mapping[str, str], top: str
) -> str:
    """Turn each spare gate into one basic event, and read whatever depends on a trigger as "itself or that trigger".

    Returns the top, which is a new gate if the old top was a basic event with a trigger.
    """
    dependencies = {name: gates.pop(name)[1:] for name in list(gates) if gates[name][0] == DEPENDENCY}
    triggers: dict[str, list[str]] = {}
    for name, (trigger, *dependents) in dependencies.items():
        for item in (trigger, *dependents):
            if item not in gates and item not in events:
                with located(places[name]):
                    raise unknown("gate or event", item, [*gates, *events])
        for dependent in dependents:
            triggers.setdefault(dependent, []).append(trigger)
    uses = Counter(item for gate in gates.values() for item in gate[1:])
    uses.update(inputs[0] for inputs in dependencies.values())
    for name in [name for name, gate in gates.items() if gate[0] in SPARES]:
        kind, *units = gates.pop(name)
        with located(places[name]), located(f"the {kind} gate {brief(name)}"):
            _require_own(units, events, uses, triggers)
            waiting = [_dormancy(kind, unit, dormancies.get(unit), places[name]) for unit in units[1:]]
            events[name] = {"lifetime": standby({unit: events.pop(unit) for unit in units}, dormancy=[0, *waiting])}
        triggers.setdefault(name, []).extend(triggers.get(units[0], ()))

    def with_triggers(item: Any, formula: Any) -> Any:
        _, *causes = reached_from(item, lambda cause: triggers.get(cause, ()))
        return ("or", formula, *causes) if causes else formula

    for name, (kind, *inputs) in gates.items() if dependencies else ():
        read = (item if item in gates else with_triggers(item, item) for item in inputs if item not in dependencies)
        gates[name] = with_triggers(name, (kind, *read))
    if top in events and (formula := with_triggers(top, top)) != top:
        while top in gates or top in events:
            top += " or its triggers"
        gates[top] = formula
    return top


def _require_own(units: list[str], events: Mapping[str, Any], uses: Counter[str], triggers: Mapping[str, Any]) -> None:
    if others := [unit for unit in units if unit not in events or "lifetime" in events[unit]]:
        raise InputError(f"{listing(others)} is no basic event, and only those can be spares; give it a lambda")
    if shared := [unit for unit in units if uses[unit] > 1]:
        raise InputError(
            f"{listing(shared)} is used elsewhere too, which makes the tree dynamic; a spare gate is read only if its "
            "units are its own"
        )
    if len({frozenset(triggers.get(unit, ())) for unit in units}) > 1:
        raise InputError("an fdep takes out only some of its units, which makes the tree dynamic; name all or none")


def _dormancy(kind: str, unit: str, stated: float | None, place: str) -> float:
    if (fixed := SPARES[kind]) is None:
        if stated is None:
            raise InputError(f"{brief(unit)} does not say how fast it fails while it waits; give it dorm=")
        return stated
    if stated not in (None, fixed):
        warn(
            f"{place}: {brief(unit)} has dorm={stated:g}, but a {kind} gate makes that {fixed:g}; tools differ here, "
            "so write wsp to keep it",
        )
    return fixed

"""Components at a mission time."""

import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bddrel.model.component import Component
from bddrel.model.distributions.batch import LifetimeBatch
from bddrel.model.laws.aged import Aged
from bddrel.model.laws.law import Chances, Law, from_floats
from bddrel.model.laws.wear import Wear
from bddrel.model.system import System
from bddrel.support.errors import InputError, brief, listing, located, warn
from bddrel.support.numbers import Value, is_sympy, plain

_MOST_CONSTANTS = 12  # Such as exp(-1/10). With more, a formula in them is too long to read, and floats serve better.
_UNHEEDED = {
    "mttr": "as if nothing were repaired; a repair can be followed only with an mttf or a failure_rate, and no p",
    "lifetime": "where a repaired component is taken to fail at a constant rate; ask without a time for the long run",
    "mttf": "where the lifetime or the failure_rate beside it counts; give only one of them",
    "failure_rate": "where the mttf beside it counts; give only one of them",
}


def system_at(system: System, t: Value, among: Container[int] | None = None, in_symbols: bool = False) -> System:
    """The system at time t. Time counts from when all was new, also if the system has been aged before."""
    ageing = {i: c.new for i, c in enumerate(system.components) if (among is None or i in among) and c.new.law.ages}
    warn_of_unused_chances(ageing.values())
    warn_of_unheeded_laws(ageing.values() if t != math.inf else ())
    users = {id(component.law): component for component in reversed(ageing.values())}  # Like components share a law.
    chances = {} if is_sympy(t) else _lifetimes_at([component.law for component in users.values()], t)
    for key, component in reversed(users.items()):
        if key not in chances:
            with located(brief(component.name)):
                chances[key] = component.law.chances(t, in_symbols)
    return system.changed(
        {i: replace(new, chances=chances[id(new.law)], stated_as="q", law=Aged(new, t)) for i, new in ageing.items()}
    )


def _lifetimes_at(laws: Iterable[Law], t: Value) -> dict[int, Chances]:
    """The chances of the numeric lifetimes, by the id of each law. SciPy is far quicker with a whole family at once."""
    if not (worn := [law for law in laws if isinstance(law, Wear) and not law.has_symbols]):
        return {}
    down, up = (batch := LifetimeBatch(worn)).at(np.array([float(t)]))
    return {id(law): from_floats(down[row, 0], up[row, 0]) for law, row in zip(worn, batch.rows)}


def mission_time(components: Iterable[Component]) -> Value:
    """The time to which some of these components have been aged, or None."""
    return next((component.law.t for component in components if isinstance(component.law, Aged)), None)


def unrounded(components: Mapping[int, Component], used: Container[int]) -> tuple[dict[int, tuple[Any, Any]], bool]:
    """Exact chances for the components that a time has given floats, and whether any in use must keep its float."""
    downs = {
        i: component.law.formula()
        for i, component in components.items()
        if isinstance(component.law, Aged) and not any(map(is_sympy, component.chances or ()))
    }
    needed = {down for i, down in downs.items() if i in used and not (down is not None and down.is_Rational)}
    if None in needed or len(needed) > _MOST_CONSTANTS:
        return {}, True
    return {i: (down, 1 - down) for i, down in downs.items() if down is not None}, False


def warn_of_unused_chances(components: Iterable[Component]) -> None:
    """Over time a component starts new, so a p or q beside its rate or lifetime plays no part."""
    if names := [c.name for c in components if c.chances and c.chances[0] != 0 and not c.law.has_long_run]:
        warn(
            f"the p or q of {listing(names, 3)} is ignored over time, where only its rate or lifetime counts; if it "
            "may also fail to start, give that chance to a second component in series, and otherwise leave it out"
        )


def warn_of_unheeded_laws(components: Iterable[Component]) -> None:
    """Name what was stated, and what the chances at a finite time cannot follow."""
    unheeded: dict[int, tuple[str, ...]] = {}
    users: dict[str, list[Any]] = {}
    for component in components:
        if id(law := component.law) not in unheeded:
            unheeded[id(law)] = law.unheeded
        for key in unheeded[id(law)]:
            users.setdefault(key, []).append(component.name)
    for key, names in users.items():
        warn(f"the {key} of {listing(names, 3)} is ignored at a mission time, {_UNHEEDED[key]}")


def refuse_aged(components: Iterable[Component]) -> None:
    """A question about all time would take the chances at one moment for constants."""
    if aged := [component for component in components if isinstance(component.law, Aged)]:
        raise InputError(
            f"at({plain(mission_time(aged))}) has fixed the time for {listing(component.name for component in aged)}; "
            "ask this of the event without at()"
        )


def refuse_switched(components: Iterable[Component], question: str) -> None:
    if switched := [component.name for component in components if component.is_staged]:
        raise InputError(
            f"{listing(switched)} can be faulted or isolated, which {question} cannot follow; give switching_time=0, "
            "or ask availability() or at(t) of one consumer"
        )

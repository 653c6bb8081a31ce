"""Spares that wait until they are needed."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bddrel.analysis.life.lifetime import Lifetime
from bddrel.model.component import Component
from bddrel.model.distributions.lifetimes import is_lifetime
from bddrel.model.laws.wear import Wear
from bddrel.model.network import system_of
from bddrel.support.errors import InputError, TooLargeError, brief, many
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import ONE, Value, amount, chance, exact, is_sympy, whole
from bddrel.support.types import Number

_MOST_STATES = 2500  # Unlike warm spares double the states with each unit.
_FEWER = "use fewer unlike spares, or give several the same rate"


def standby(
    units: Iterable[Any], needed: int = 1, switch: Number = 1, dormancy: Number | Sequence[Number] = 0
) -> Lifetime:
    """The lifetime of a group of units, of which some work while the others wait as spares. Nothing is repaired.

    With constant rates it is exact. Other lifetimes are added up by quadrature, to about seven digits.

    Parameters
    ----------
    units
        In the order of their use. Each is a lifetime, or attributes such as ``{"failure_rate": 0.01}``.
    needed
        How many work at once. The group fails when fewer are left.
    switch
        The chance that a changeover works. If one fails, so does the group.
    dormancy
        A waiting unit fails at this many times its rate: 0 for cold spares, 1 for hot ones. Or one for each unit.

    Returns
    -------
    Lifetime
        It can be a component's ``lifetime``.

    Raises
    ------
    InputError
        If a unit is repaired; or has no constant rate, while spares are warm or several units work at once.

    Examples
    --------
    >>> br.standby([{"failure_rate": 0.01}] * 2, switch=0.9).mean(exact=True)
    Fraction(190, 1)
    """
    components, needed, switch = _components(units), whole(needed, "needed", 1), chance(switch, "switch")
    if needed > len(components):
        raise InputError(f"{needed} units are needed, but there are {len(components)}; add some, or lower needed")
    listed = list(dormancy) if isinstance(dormancy, Sequence | np.ndarray) else [dormancy] * len(components)
    if len(listed) != len(components):
        raise InputError(f"dormancy must be one number, or one for each of the {len(components)} units")
    dormancies = [amount(share, "dormancy", symbolic=True) for share in listed]
    rates, text = list(map(_rate, components)), f"standby of {len(components)} units"
    if all(rate is not None for rate in rates):
        return _by_chain(rates, needed, switch, dormancies, text)
    ageing = components[[rate is None for rate in rates].index(True)].name
    if needed > 1 or any(share != 0 for share in dormancies[1:]):
        raise InputError(
            f"{ageing} has no constant rate, so its age at a changeover would matter; such units must be cold spares "
            "with needed=1. For hot spares, use at_least()"
        )
    if is_sympy(switch) or any(component.law.has_symbols for component in components):
        raise InputError(f"{ageing} has no constant rate, so the group has no formula; give numbers for the symbols")
    from bddrel.analysis.life.convolution import ColdSpares

    return ColdSpares(components, float(switch), text)


def _components(units: Any) -> Sequence[Component]:
    if isinstance(units, Mapping) and not all(
        isinstance(unit, Mapping) or is_lifetime(unit) for unit in units.values()
    ):
        raise InputError(f"units must be a list, as in [{brief(units)}] * 2")
    named = (
        units if isinstance(units, Mapping) else {f"unit {k}": unit for k, unit in enumerate(many("units", units), 1)}
    )
    for name, unit in named.items():
        if not isinstance(unit, Mapping) and not is_lifetime(unit):
            raise InputError(
                f"{name} must be a lifetime, or attributes like {{'failure_rate': 0.01}}, not {brief(unit)}"
            )
    for component in (components := system_of(named, loose=True).components):
        if component.law.is_repaired or component.law.has_long_run:
            raise InputError(f"{component.name} is repaired, which a standby group cannot be; leave out the repairs")
        if not component.law.ages:
            raise InputError(f"{component.name} has no lifetime; give it a failure_rate, an mttf or a lifetime")
        if component.chances:
            raise InputError(f"{component.name} has a probability beside its lifetime; give that as switch= instead")
    return components


def _rate(component: Component) -> Value:
    return component.law.exponential_rate if isinstance(component.law, Wear) else component.law.constant_rate


def _by_chain(rates: list[Value], needed: int, switch: Value, dormancies: list[Value], text: str) -> Lifetime:
    """A state is the kinds of the units that work, and those of the spares in their order."""
    from bddrel.analysis.life.chain_life import Chain, ChainLife

    kinds = list(dict.fromkeys(zip(rates, dormancies)))
    order = tuple(map(kinds.index, zip(rates, dormancies)))
    states = [(tuple(sorted(order[:needed])), order[needed:])]
    numbers, speeds, moves = {states[0]: 0}, dict[Value, int](), []
    for source, (working, waiting) in enumerate(states):
        checkpoint()
        ways: list[tuple[Any, int, Value]] = []
        for kind, count in Counter(working).items():
            rest = list(working)
            rest.remove(kind)
            ways.append((None, count, kinds[kind][0] * (1 - switch if waiting else 1)))
            ways += [((tuple(sorted([*rest, *waiting[:1]])), waiting[1:]), count, kinds[kind][0] * switch)] * bool(
                waiting
            )
        for place, kind in enumerate(waiting):
            ways.append(((working, waiting[:place] + waiting[place + 1 :]), 1, kinds[kind][0] * kinds[kind][1]))
        for state, count, speed in ways:
            if speed != 0:
                if state and numbers.setdefault(state, len(states)) == len(states):
                    states.append(state)
                moves.append(
                    (source, numbers.get(state, -1), count, speeds.setdefault(exact(speed, "a rate"), len(speeds)))
                )
        if len(states) > _MOST_STATES:
            raise TooLargeError(f"the group has over {_MOST_STATES:,} states; {_FEWER}")
    (sources, targets, counts, used), size = np.array(moves, int).reshape(-1, 4).T, len(states)
    chain = Chain(size, sources, targets % (size + 1), counts, used, list(speeds), {0: ONE}, np.ones(size, bool))
    return ChainLife(chain, text, _FEWER)

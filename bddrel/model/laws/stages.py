"""A repaired component under switching: it works, is faulted until it has been isolated, and is then mended."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from bddrel.model.component import Component
from bddrel.model.laws.chains import Transient
from bddrel.support.errors import InputError, brief
from bddrel.support.numbers import Value, exact, is_sympy, to_sympy

_INSTANT = 1e-250  # The rate of a shorter stage would overflow.


def staged(component: Component, switching_time: Value) -> Component:
    assert component.repair_cycle
    chances = long_run(*component.repair_cycle, switching_time)
    return replace(component, chances=chances, multistate=True, switching=switching_time)


def long_run(rate: Value, mttr: Value, switching_time: Value) -> tuple[Value, ...]:
    faulted = _least(switching_time, mttr)
    return tuple(exact(share / (1 + rate * mttr), "a chance") for share in (rate * faulted, rate * (mttr - faulted), 1))


def _least(a: Value, b: Value) -> Value:
    if is_sympy(a) or is_sympy(b):
        import sympy

        return exact(sympy.Min(to_sympy(a), to_sympy(b)), "the switching time")
    return min(a, b)


def at_time(component: Component, t: Value) -> tuple[Value, ...]:
    """Having started new."""
    assert component.repair_cycle
    if t == math.inf:
        return long_run(*component.repair_cycle, component.switching)
    if any(map(is_sympy, (t, component.switching, *component.repair_cycle))):
        raise InputError(
            f"with a switching time, {brief(component.name)} has no formula in time; ask in numbers, or without t"
        )
    down = list(map(Fraction, transient(*component.repair_cycle, component.switching, t)))
    return (*down, 1 - sum(down))


@lru_cache(maxsize=4096)
def transient(rate: Value, mttr: Value, switching_time: Value, t: Value) -> tuple[float, float]:
    """The chances of faulted and isolated, where each stage takes an exponential time, however short."""
    spells = [float(spell) for spell in (min(switching_time, mttr), mttr - switching_time)]
    stages = [stage for stage, spell in enumerate(spells) if spell > _INSTANT]
    if not stages or not rate:
        return 0.0, 0.0
    rates = np.array([float(rate), *(1 / spells[stage] for stage in stages)])
    cycle, chances = Transient(np.roll(np.diag(rates), 1, axis=1)), np.zeros(2)
    chances[stages] = cycle.at(np.eye(len(rates))[0], np.array([float(t)]))[0, 1:]
    return float(chances[0]), float(chances[1])


def long_run_slopes(rate: Any, mttr: Any, switching_time: Any) -> Iterator[tuple[Any, Any, Any]]:
    """For faulted and then isolated: the slopes of its chance by the rate, the mttr and the switching time."""
    faulted, up = _least(switching_time, mttr), 1 / (1 + rate * mttr)
    if is_sympy(faulted) and faulted not in (switching_time, mttr):
        import sympy

        by_switching = sympy.Heaviside(to_sympy(mttr) - to_sympy(switching_time), 0)
    else:
        by_switching = int(faulted != mttr)
    for spell, by_mttr, by_time in (
        (faulted, 1 - by_switching, by_switching),
        (mttr - faulted, by_switching, -by_switching),
    ):
        yield spell * up**2, rate * up * (by_mttr - rate * spell * up), rate * up * by_time

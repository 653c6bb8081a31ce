"""A repaired component under switching: it works, is faulted until it has been isolated, and is then mended."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from bddrel.model.laws.chains import Transient
from bddrel.model.laws.derivatives import numeric_derivative
from bddrel.model.laws.law import Chances, Flows, Law, Slope, settling_times
from bddrel.model.laws.rates import ConstantRates
from bddrel.support.errors import InputError
from bddrel.support.numbers import Value, exact, is_sympy, to_sympy

STAGES = ("faulted", "isolated", "working")  # As users write the states. False stands for the second.
_INSTANT = 1e-250  # The rate of a shorter stage would overflow.


@dataclass(frozen=True, eq=False)
class Stages(Law):
    rates: ConstantRates
    time_to_isolate: Value

    @property
    def cycle(self) -> tuple[Value, Value]:
        assert self.rates.cycle
        return self.rates.cycle

    @property
    def is_repaired(self) -> bool:
        return True

    @property
    def switching_time(self) -> Value:
        return self.time_to_isolate

    @property
    def unheeded(self) -> tuple[str, ...]:
        return self.rates.unheeded

    @property
    def has_symbols(self) -> bool:
        return self.rates.has_symbols or is_sympy(self.switching_time)

    def bends(self, horizon: float) -> list[float]:
        rate, mttr = self.cycle
        return settling_times([rate, *(1 / spell for spell in (self.switching_time, mttr) if spell)], horizon)

    def attributes(self) -> dict[str, Any]:
        """The switching time belongs to the supply, and is no attribute."""
        return self.rates.attributes()

    def chances(self, t: Value, in_symbols: bool = False) -> Chances:
        if t == math.inf:
            return _long_run(*self.cycle, self.switching_time)
        if any(map(is_sympy, (t, self.switching_time, *self.cycle))):
            raise InputError("with a switching time, it has no formula in time; ask in numbers, or without t")
        down = list(map(Fraction, _transient(*self.cycle, self.switching_time, t)))
        return (*down, 1 - sum(down))

    def slopes(self, t: Value, exactly: bool) -> list[Slope]:
        """Each parameter moves both faulted and isolated."""
        given = [*self.cycle, self.switching_time]

        def by_differences(state: int, k: int) -> float:
            floats = list(map(float, given))
            return numeric_derivative(
                lambda x: _transient(*floats[:k], x, *floats[k + 1 :], float(t))[state], floats[k]
            )

        is_long_run = t is None or t == math.inf
        rows = _long_run_slopes(*given) if is_long_run else [[by_differences(s, k) for k in range(3)] for s in (0, 1)]
        return [
            slope
            for state, (by_rate, by_mttr, by_time) in enumerate(rows)
            for slope in (
                *self.rates.as_stated(state, by_rate, by_mttr),
                Slope(state, "switching_time", self.switching_time, by_time),
            )
        ]

    def flows(self) -> Flows:
        """Only failure and repair are told apart."""
        return {(2 * a, 2 * b): flow for (a, b), flow in self.rates.flows().items()}


def _long_run(rate: Value, mttr: Value, switching_time: Value) -> Chances:
    faulted = _least(switching_time, mttr)
    return tuple(exact(share / (1 + rate * mttr), "a chance") for share in (rate * faulted, rate * (mttr - faulted), 1))


def _least(a: Value, b: Value) -> Value:
    if is_sympy(a) or is_sympy(b):
        import sympy

        return exact(sympy.Min(to_sympy(a), to_sympy(b)), "the switching time")
    return min(a, b)


@lru_cache(maxsize=4096)
def _transient(rate: Value, mttr: Value, switching_time: Value, t: Value) -> tuple[float, float]:
    """The chances of faulted and isolated, where each stage takes an exponential time, however short."""
    spells = [float(spell) for spell in (min(switching_time, mttr), mttr - switching_time)]
    stages = [stage for stage, spell in enumerate(spells) if spell > _INSTANT]
    if not stages or not rate:
        return 0.0, 0.0
    rates = np.array([float(rate), *(1 / spells[stage] for stage in stages)])
    cycle, chances = Transient(np.roll(np.diag(rates), 1, axis=1)), np.zeros(2)
    chances[stages] = cycle.at(np.eye(len(rates))[0], np.array([float(t)]))[0, 1:]
    return float(chances[0]), float(chances[1])


def _long_run_slopes(rate: Any, mttr: Any, switching_time: Any) -> Iterator[tuple[Any, Any, Any]]:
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

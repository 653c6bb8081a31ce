"""A link that moves between capacities at constant rates, starting at its best."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from bddrel.model.laws.chains import Transient, formulas_in_time, reward_until_exit
from bddrel.model.laws.law import Chances, Flows, Law, Move, Slope
from bddrel.support.errors import InputError, brief, listing
from bddrel.support.interrupts import interruptible
from bddrel.support.numbers import ONE, ZERO, Value, amount, exact, is_sympy, plain, to_sympy
from bddrel.support.walk import reached_from

_MOST_IN_SYMBOLS = 8  # States, for a formula in time. With more it is a sum over roots that nobody can use.


@dataclass(frozen=True, eq=False)
class Transitions(Law):
    """State 0 is down, whether or not any move leads there."""

    capacities: tuple[Value, ...]
    rates: tuple[Move, ...]

    @classmethod
    def of(cls, given: Any) -> "Transitions":
        is_paired = isinstance(given, Mapping) and all(isinstance(key, tuple) and len(key) == 2 for key in given)
        if not is_paired or not given:
            raise InputError(f"transitions must be {{(capacity, capacity): rate}}, not {brief(given)}")
        rates: dict[tuple[Value, ...], Value] = {}
        for ends, rate in given.items():
            pair = tuple(amount(end, "the capacity of a state", infinite=True) for end in ends)
            if pair[0] == pair[1] or pair in rates:
                raise InputError(f"the transition {brief(ends)} leads nowhere else, or is given twice; remove it")
            rates[pair] = amount(rate, f"the rate of {brief(ends)}", symbolic=True)
        capacities = tuple(sorted({ZERO, *(end for pair in rates for end in pair)}))
        moves = ((capacities.index(a), capacities.index(b), rate) for (a, b), rate in rates.items())
        return cls(capacities, tuple(sorted(moves)))

    def attributes(self) -> dict[str, Any]:
        labels = list(map(plain, self.capacities))
        return {"transitions": {(labels[a], labels[b]): plain(rate) for a, b, rate in self.rates}}

    @property
    def has_long_run(self) -> bool:
        return True

    @property
    def is_repaired(self) -> bool:
        return any(a < b for a, b, _ in self.rates)

    @property
    def has_symbols(self) -> bool:
        return any(is_sympy(rate) for *_, rate in self.rates)

    def moves(self) -> tuple[Move, ...]:
        return self.rates

    def flows(self) -> Flows:
        shares = long_run(self)
        return {(a, b): shares[a] * rate for a, b, rate in self.rates}

    def unrepaired(self) -> "Transitions":
        return replace(self, rates=tuple(move for move in self.rates if move[0] > move[1]))

    def reached(self, start: int) -> list[int]:
        """The states that can be reached from one, with that state first."""
        return reached_from(start, lambda state: (b for a, b, rate in self.rates if a == state and rate != 0))

    def matrix(self, dtype: type = object) -> np.ndarray:
        rates: np.ndarray = np.full((len(self.capacities),) * 2, ZERO).astype(dtype)
        for a, b, rate in self.rates:
            rates[a, b] = rate
        return rates

    def curves(self, times: np.ndarray) -> np.ndarray:
        return _transient(self).at(np.eye(len(self.capacities))[-1], times)

    def chances(self, t: Value, in_symbols: bool = False) -> Chances:
        if t == math.inf and len(ends := _closed_classes(self, self.reached(len(self.capacities) - 1))) == 1:
            return _shares(self, ends[0])
        if not (in_symbols or is_sympy(t) or self.has_symbols):
            chances = list(map(Fraction, self.curves(np.array([float(t)]))[0]))
            chances[chances.index(max(chances))] += 1 - sum(chances)  # The smaller ones are the precise ones.
            return tuple(chances)
        states = self.reached(len(self.capacities) - 1)
        rewards = np.eye(len(self.capacities), dtype=int).astype(object)[states]
        rates, exits = self.matrix()[np.ix_(states, states)], np.full(len(states), ZERO)
        formulas = (
            len(states) <= _MOST_IN_SYMBOLS and t != math.inf and formulas_in_time(rates, exits, rewards, to_sympy(t))
        )
        if not formulas:
            raise InputError(
                "no formula in time is known for these transitions; give numbers for the rates and the time"
            )
        return tuple(exact(formula, "a chance") for formula in formulas)

    def slopes(self, t: Value, exactly: bool) -> list[Slope]:
        """Each rate moves the chance of every state below the best."""
        slopes = []
        for k, (a, b, rate) in enumerate(self.rates):
            name = f"transitions[{plain(self.capacities[a])}>{plain(self.capacities[b])}]"
            derivatives = _long_run_slopes(self, k) if t is None or t == math.inf else self._slopes_at(k, t)
            slopes += [Slope(state, name, rate, derivative) for state, derivative in enumerate(derivatives[:-1])]
        return slopes

    def changed(self, k: int, rate: Value) -> "Transitions":
        return replace(self, rates=(*self.rates[:k], (*self.rates[k][:2], rate), *self.rates[k + 1 :]))

    @interruptible
    def _slopes_at(self, k: int, t: Value) -> list[Any]:
        a, b, rate = self.rates[k]
        if is_sympy(t) or self.has_symbols:
            import sympy

            unknown = sympy.Dummy(positive=True)
            return [to_sympy(p).diff(unknown).subs(unknown, rate) for p in self.changed(k, unknown).chances(t)]
        from scipy.linalg import expm_frechet

        rates, push = self.matrix(float), np.zeros((len(self.capacities),) * 2)
        push[a, [a, b]] = -float(t), float(t)
        return list(expm_frechet((rates - np.diag(rates.sum(axis=1))) * float(t), push, compute_expm=False)[-1])


@lru_cache(maxsize=256)
def long_run(chain: Transitions) -> tuple[Value, ...]:
    ends = _closed_classes(chain, sorted({state for move in chain.rates for state in move[:2]}))
    if len(ends) > 1:
        one, other = (listing(plain(chain.capacities[state]) for state in sorted(end)) for end in ends[:2])
        raise InputError(
            f"its transitions have no single long run: it can neither leave {one} nor leave {other}; add a "
            "transition out of one of them"
        )
    return _shares(chain, ends[0])


def _closed_classes(chain: Transitions, states: list[int]) -> list[list[int]]:
    onward = {state: chain.reached(state) for state in states}
    closed = (ahead for state, ahead in onward.items() if all(state in onward[other] for other in ahead))
    return list({frozenset(members): members for members in closed}.values())


def _shares(chain: Transitions, states: list[int]) -> tuple[Value, ...]:
    """The long-run chances, which are in proportion to the time in each state between two visits to the first."""
    rates = chain.matrix()[np.ix_(states, states)]
    if chain.has_symbols:
        from bddrel.symbolic.values import Atoms, shown

        rates = np.frompyfunc(Atoms(rates.flat).value, 1, 1)(rates)
    exits, rates[:, 0] = rates[:, 0].copy(), ZERO
    rewards = np.eye(len(chain.capacities), dtype=int).astype(object)[states] * ONE
    times = rewards[0] if len(states) == 1 else reward_until_exit(rates, exits, rewards)
    assert times is not None
    return tuple(exact(shown(share), "a chance") if chain.has_symbols else share for share in times / times.sum())


@lru_cache(maxsize=256)
def _long_run_slopes(chain: Transitions, k: int) -> list[Any]:
    """A share is a quotient of two linear functions of any one rate, so two more values of it give its slope."""
    now, *later = (long_run(chain.changed(k, chain.rates[k][2] + step)) for step in range(3))
    if not chain.has_symbols:
        return [(b - a) * (c - a) / (2 * (c - b)) if a != b else ZERO for a, b, c in zip(now, *later)]
    from bddrel.symbolic.values import tidy

    return [tidy((b - a) * (c - a) / (2 * (c - b))) if tidy(a - b) != 0 else ZERO for a, b, c in zip(now, *later)]


@lru_cache(maxsize=256)
def _transient(chain: Transitions) -> Transient:
    return Transient(chain.matrix(float))

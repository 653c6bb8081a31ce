"""Markov chains in continuous time. Nothing here subtracts, so rates that lie far apart lose no digits."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.support.interrupts import interruptible
from bddrel.support.limits import checkpoint, reserve

_KEPT = 300  # With more states, the powers of a matrix take too much memory to keep.
_EPSILON = 2.0**-56


def reward_until_exit(rates: np.ndarray, exits: np.ndarray, rewards: np.ndarray) -> np.ndarray | None:
    """What the chain earns from state 0 until it exits, at ``rewards[state]`` a unit of time; None if it may stay.

    The states are taken out from the last (Grassmann, Taksar and Heyman, 1985). It serves floats, Fractions and
    symbolic values. Every state must be within reach, and the diagonal of ``rates`` is not read.
    """
    table = np.column_stack([rewards, exits, rates])
    first = table.shape[1] - len(table)
    for state in range(len(table) - 1, -1, -1):
        checkpoint()
        if (total := table[state, first - 1 : first + state].sum()) == 0:
            return None
        rows, columns = (
            np.flatnonzero(table[:state, first + state] != 0),
            np.flatnonzero(table[state, : first + state] != 0),
        )
        table[np.ix_(rows, columns)] += np.outer(table[rows, first + state] / total, table[state, columns])
    return np.asarray(table[0, : first - 1] / total)


@interruptible
def formulas_in_time(rates: np.ndarray, exits: np.ndarray, rewards: np.ndarray, t: Any) -> list[Any] | None:
    """The mean of each column of ``rewards`` at time t, from state 0, by way of its Laplace transform."""
    from bddrel.symbolic.calculus import inverse_laplace
    from bddrel.symbolic.printing import bound_symbol
    from bddrel.symbolic.values import Atoms, shown

    s = bound_symbol("s", {t, *rates.flat, *exits, *rewards.flat})
    atoms = Atoms([s, *rates.flat, *exits, *rewards.flat])
    values = np.frompyfunc(atoms.value, 1, 1)
    transforms = reward_until_exit(values(rates), values(exits) + atoms.value(s), values(rewards))
    assert transforms is not None
    found = [inverse_laplace(shown(transform), s, t) for transform in transforms]
    return None if None in found else found


class Transient:
    """The chances of the states at any time, from powers of the matrix for one short step."""

    def __init__(self, rates: np.ndarray) -> None:
        """``rates`` has a diagonal of 0."""
        leaving = rates.sum(axis=1)
        self.step = 2.0 ** -math.ceil(math.log2(leaving.max() or 1.0))
        self.jumps = rates * self.step + np.diag(1 - leaving * self.step)

    def at(self, start: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The chances of the states, in a row for each time."""
        reserve(32 * len(start) * (len(times) + len(start)))
        with np.errstate(over="ignore"):
            part, steps = np.modf(np.minimum(times / self.step, 2.0**1000))
        chances = self._within_a_step(np.tile(start, (len(times), 1)), part)
        for power in self._kept_powers if len(start) <= _KEPT else self._powers():
            if not steps.any():
                break
            steps, is_odd = np.divmod(steps, 2)
            chances[is_odd > 0] = chances[is_odd > 0] @ power
        chances[steps > 0] = chances[steps > 0] @ power
        return chances

    def _within_a_step(self, chances: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """A Poisson number of jumps, summed until no entry gains any more, however small it is."""
        term, total, count = chances, chances.copy(), 0
        while (term > _EPSILON * total).any():
            checkpoint()
            count += 1
            total += (term := term @ self.jumps * (parts / count)[:, None])
        return np.asarray(total * np.exp(-parts)[:, None])

    def _powers(self) -> Iterator[np.ndarray]:
        """Yield the matrices for 1, 2, 4 and more steps, until they settle. Rows are normalised, or errors double."""
        power, before = self._within_a_step(np.eye(len(self.jumps)), np.ones(len(self.jumps))), None
        for _ in range(1001):
            checkpoint()
            yield (power := power / power.sum(axis=1)[:, None])
            if before is not None and np.allclose(power, before, 1e-14, 0):
                return
            power, before = power @ power, power

    @cached_property
    def _kept_powers(self) -> list[np.ndarray]:
        return list(self._powers())

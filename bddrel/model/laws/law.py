"""A law says how a component's chances depend on time. This is the base of all laws, and the law of a fixed chance."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bddrel.support.errors import InputError
from bddrel.support.numbers import Value, exact, is_sympy

Chances = tuple[Value, ...]  # Of each state of a component, from the worst.
Move = tuple[int, int, Value]  # From a state, to a state, at a rate.
Flows = dict[tuple[int, int], Value]  # How often a component goes from one state to another.


class Slope(NamedTuple):
    """The derivative of one state's chance by one parameter. The best state's chance makes up the difference."""

    state: int
    parameter: str
    value: Any
    derivative: Any


class Law:
    """A law of two states gives `sides` and `formula`; any other law gives `chances`. At time 0 a component is new.

    Errors do not name the component, since many components share one law. The caller adds the name.
    """

    ages = True  # Whether the chances depend on time.
    has_attributes = True  # Whether `attributes` can state the law, so that a file can hold it.

    @property
    def cycle(self) -> tuple[Value, Value] | None:
        """The rate of failure and the time to repair, if the component alternates between the two for ever."""
        return None

    @property
    def has_long_run(self) -> bool:
        """Whether the law gives the component its chances where no time is given, so that no p is stated."""
        return self.cycle is not None

    @property
    def constant_rate(self) -> Value:
        """The failure rate that was stated for a component without repair, or None."""
        return None

    @property
    def is_repaired(self) -> bool:
        """Whether a repair was stated, even one that the long run does not use."""
        return False

    @property
    def has_symbols(self) -> bool:
        return False

    @property
    def switching_time(self) -> Value:
        """For how long a failure is a fault before it is isolated; None unless the component is in such a supply."""
        return None

    @property
    def unheeded(self) -> tuple[str, ...]:
        """The stated attributes that the chances at a finite time leave out."""
        return ()

    def attributes(self) -> dict[str, Any]:
        """The graph attributes that give this law again."""
        raise NotImplementedError

    def chances(self, t: Value, in_symbols: bool = False) -> Chances:
        """The chances at time t. With ``in_symbols``, a law that has no `formula` avoids floats if it can."""
        if not is_sympy(t) and not self.has_symbols:
            return from_floats(*self.sides(t))
        if (down := self.formula(t)) is None:
            raise InputError(
                "no formula in time is known for it; ask at a numeric time, or give it a failure_rate or a lifetime "
                "from sympy.stats"
            )
        return exact(down, "its chance"), exact(1 - down, "its chance")

    def sides(self, t: Value) -> tuple[float, float]:
        """The chances of down and of up at a numeric time, each to its own precision."""
        raise NotImplementedError

    def curves(self, times: np.ndarray) -> np.ndarray:
        """The chances as floats, in a row for each of many times."""
        return np.array([self.chances(Fraction(t)) for t in times.tolist()], float)

    def bends(self, horizon: float) -> list[float]:
        """The times before the horizon at which the chances jump, or around which they change most."""
        return settling_times([rate for *_, rate in self.moves()], horizon)

    def density(self, t: float) -> float:
        """How fast the chance of being down rises. Only a law without repair is asked."""
        raise NotImplementedError

    def formula(self, t: Value) -> Any:
        """The exact chance of being down at time t, or None if no formula is known."""
        return None

    def slopes(self, t: Value, exactly: bool) -> list[Slope] | None:
        """The slopes at time t, or in the long run if t is None. None means that the chances are the parameters."""
        raise NotImplementedError

    def moves(self) -> tuple[Move, ...]:
        """The law as a Markov chain."""
        raise NotImplementedError

    def flows(self) -> Flows:
        """The moves in a unit of time, in the long run. A law without repair has none."""
        return {}

    def as_life(self) -> "Law | None":
        """The law that a time to the first failure follows, or None if the component keeps its state."""
        return self if self.ages else None

    def unrepaired(self) -> "Law":
        """The law with all repair left out."""
        raise NotImplementedError

    @property
    def key(self) -> Hashable:
        """What tells this law from another, for components whose chances are equal."""
        return type(self).__name__, *vars(self).values()

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Law) and self.key == other.key)

    def __hash__(self) -> int:
        return hash(self.key)


@dataclass(frozen=True, eq=False)
class FixedChance(Law):
    """The law of a component that has only its chances. An ``mttr`` may be stated, and waits for a failure rate."""

    mttr: Value = None
    ages = False

    @property
    def is_repaired(self) -> bool:
        return self.mttr is not None

    def attributes(self) -> dict[str, Any]:
        return stated(mttr=self.mttr)

    def slopes(self, t: Value, exactly: bool) -> None:
        return None

    def moves(self) -> tuple[Move, ...]:
        return ()


FIXED = FixedChance()


def stated(**attributes: Any) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if value is not None}


def from_floats(down: float, up: float) -> Chances:
    """Chances that sum to exactly 1. The smaller float is the precise one."""
    small = Fraction(float(min(down, up)))
    return (small, 1 - small) if down <= up else (1 - small, small)


def settling_times(rates: Iterable[Value], horizon: float) -> list[float]:
    """Where a curve of these rates bends, as far as that is before the horizon. Quadrature could miss a short bend."""
    speeds = sorted(float(rate) for rate in rates if rate != 0)
    return [t for speed in {*speeds[:1], *speeds[-1:]} for k in (1, 6, 40) if (t := k / speed) < horizon]


def crossings(flows: Mapping[tuple[int, int], Any], arity: int) -> list[Any]:
    """For each state, the flow from that state or a better one to a worse one."""
    return [sum(flow for (a, b), flow in flows.items() if b < state <= a) for state in range(arity)]

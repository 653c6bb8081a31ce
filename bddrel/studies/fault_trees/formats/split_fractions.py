"""The values that an event tree collects, as basic events, so that a sequence is an event like any gate."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from bddrel.model.laws.time_expression import SHARE, TimeExpression
from bddrel.support.errors import InputError
from bddrel.support.numbers import exact

_TIMES = (0.0, *(10.0**power for power in range(-2, 10)))  # The times at which a value that changes is tried.
_ROUNDING = 1e-12  # The tolerance for fractions that are meant to sum to 1.


@dataclass(eq=False)
class Branch:
    """A stretch of a path, from a fork to the next."""

    functional_event: str
    state: str
    earlier: tuple["Branch", ...] = ()
    fork: list["Branch"] = field(default_factory=list)  # The fork's branches, including this one.
    factors: list[TimeExpression] = field(default_factory=list)
    # What `SplitFractions` makes of the factors: inputs of an AND, or else scales that are not probabilities.
    inputs: list[Any] | None = None
    scales: list[TimeExpression] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"{self.functional_event}={self.state}" if self.state else self.functional_event


class SplitFractions:
    def __init__(self, events: dict[str, Any], gates: Container[str]) -> None:
        """The basic events that are made are added to ``events``."""
        self.events, self.gates, self._names = events, gates, dict[Any, str]()

    def settle(self, fork: Sequence[Branch]) -> None:
        """Set each branch's inputs.

        Branches exclude each other if their fractions sum to at most 1, else are independent.
        """
        tried = {}
        for branch in fork:
            branch.inputs = []
            if not (factors := [factor for factor in branch.factors if factor.steps != (1.0,)]):
                continue
            if chances := _chances(factors):
                tried[branch] = chances
            else:
                branch.scales = factors
        is_split = all(sum(chances) <= 1 + _ROUNDING for chances in zip(*tried.values()))
        shape = tuple((branch.name, *branch.factors) for branch in tried)
        # The likeliest branch comes last, so that it is the branch that needs no event of its own.
        before: list[Branch] = []
        none_before: list[Any] = []
        for branch in sorted(tried, key=lambda branch: tried[branch][1]):
            failure, branch.inputs = _given_none_of(branch, before), list(none_before)
            if failure != {"q": 1}:
                again = sum(other.functional_event == branch.functional_event for other in branch.earlier)
                branch.inputs.append(name := self._event((branch.name, shape, again), failure))
                none_before += [("not", name)] * is_split
            before += [branch] * is_split

    def _event(self, key: tuple[str, Any, int], failure: Any) -> str:
        """The name of a branch's basic event. A fork with equal fractions is the same event on every path."""
        if key not in self._names:
            name, count = key[0], 1
            while name in self.events or name in self.gates:
                name = f"{key[0]}#{(count := count + 1)}"
            self._names[key], self.events[name] = name, failure
        return self._names[key]


def _chances(factors: Sequence[TimeExpression]) -> list[float] | None:
    """The product of the factors at some times, or None unless it is a probability at all of them."""
    try:
        chances = [math.prod(factor.at(t) for factor in factors) for t in _TIMES]
    except InputError:
        return None
    return chances if all(0 <= chance <= 1 for chance in chances) else None


def _given_none_of(branch: Branch, others: Sequence[Branch]) -> Any:
    every = [branch, *others]
    if all(factor.is_constant for path in every for factor in path.factors):
        chance, *taken = (math.prod(Fraction(exact(f.at(0.0), "a factor")) for f in path.factors) for path in every)
        rest = 1 - sum(taken)
        return {"q": 1 if others and rest - chance <= _ROUNDING * rest else chance / rest}
    products = [TimeExpression.of("mul", *path.factors) for path in every]
    return TimeExpression.of(SHARE, *products) if others else products[0]

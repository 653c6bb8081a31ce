"""The cheapest choice of one upgrade option for each link that is enough, where a dearer option never does worse."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bddrel.support.limits import Stopped, checkpoint, passed, until
from bddrel.support.numbers import ZERO, Value, common_unit
from bddrel.support.progress import report

Choice = tuple[int, ...]
_ROUNDS = 16  # Cutoffs up to the first answer. More give a finer bound when cut short, and repeat more work.
_NARROW = 16  # With so few options left, a link's options are tried one by one; halving would prune less.
_HARD = 60  # Tests in one round, after which improving the best answer pays.
_LIKELY = 6  # The number of links that improving always tries, beside the links in use.


@dataclass(frozen=True)
class LinkOptions:
    """A link's options, by rising cost and rising capacity, each in its unit. The first is free."""

    link: int
    extras: Sequence[Value]
    costs: Sequence[Value]
    unit: Value = 1


class OptionSearch:
    """Branch and bound over boxes, under a rising cutoff. Each cutoff that fails is a proved bound.

    A box's low corner bounds its cost, and its high corner what is enough. The links that are most likely to matter
    should come first.
    """

    def __init__(self, upgrades: Sequence[LinkOptions], enough: Callable[[Choice], bool], deadline: float) -> None:
        self.upgrades, self.test, self.deadline, self.bound = upgrades, enough, deadline, ZERO
        self.best = self.top = tuple(len(options.costs) - 1 for options in upgrades)
        self.tests = 0
        self.known = {verdict: np.zeros((0, len(upgrades)), np.int64) for verdict in (False, True)}

    def enough(self, choice: Choice) -> bool:
        if (self.known[True] <= choice).all(axis=1).any():
            return True
        if (self.known[False] >= choice).all(axis=1).any():
            return False
        verdict, self.tests = self.test(choice), self.tests + 1
        implied = (self.known[verdict] >= choice if verdict else self.known[verdict] <= choice).all(axis=1)
        self.known[verdict] = np.vstack([self.known[verdict][~implied], np.array([choice], np.int64)])
        return verdict

    def cost(self, choice: Choice) -> Value:
        return sum((options.costs[k] * options.unit for options, k in zip(self.upgrades, choice) if k), ZERO)

    def run(self) -> bool:
        """Run the search. Returns whether ``best`` is proved to be the cheapest choice."""
        unit = common_unit(cost * options.unit for options in self.upgrades for cost in _generators(options.costs))
        with until(self.deadline):
            for i in reversed(range(len(self.upgrades))):
                self.best = self._lowered(self.best, [i])
            stride, polished = unit * max(1, self.cost(self.best) // (_ROUNDS * unit)), False
            while self.bound < self.cost(self.best):
                before = self.tests
                self._exhaust(self.bound + stride)
                self.bound = min(self.bound + stride, self.cost(self.best))
                if self.tests - before > _HARD and not polished:
                    polished = True
                    self._polish()
            return True
        return False

    def _exhaust(self, cutoff: Value) -> None:
        """Find the cheapest choice below the cutoff, if there is one."""
        stack = [((0,) * len(self.top), self.top)]
        while stack:
            self._check_time()
            report("Searching upgrades", float(self.bound), float(self.cost(self.best)))
            low, high = stack.pop()
            slack = min(cutoff, self.cost(self.best)) - self.cost(low)
            if slack <= 0 or not self.enough(high := self._affordable(low, high, slack)):
                continue
            if high == low:
                self.best = low
                continue
            i = next(i for i in range(len(low)) if low[i] < high[i])
            if (least := self._least(high, i, low[i])) > low[i]:
                stack.append((_put(low, i, least), high))
            else:
                middle = low[i] if high[i] - low[i] <= _NARROW else (low[i] + high[i]) // 2
                stack += (_put(low, i, middle + 1), high), (low, _put(high, i, middle))

    def _polish(self) -> None:
        """Raise one link, and lower the others, for as long as that saves."""
        before = None
        while self.best != before:
            before = self.best
            likely = [i for i, k in enumerate(before) if k or i < _LIKELY]
            for i in likely:
                raised = _put(self.best, i, min(self.top[i], self.best[i] + 1 + self.top[i] // 16))
                trial = self._lowered(self._lowered(raised, [j for j in likely if j != i]), [i])
                self.best = min(self.best, trial, key=self.cost)

    def _affordable(self, low: Choice, high: Choice, slack: Value) -> Choice:
        """The high corner, without the options that cost the slack or more above the low corner."""
        return tuple(
            min(most, bisect_left(options.costs, options.costs[least] + slack / options.unit) - 1)
            if least < most
            else most
            for options, least, most in zip(self.upgrades, low, high)
        )

    def _lowered(self, choice: Choice, among: Iterable[int]) -> Choice:
        for i in sorted(among, reverse=True):
            choice = _put(choice, i, self._least(choice, i, 0))
        return choice

    def _least(self, choice: Choice, i: int, low: int) -> int:
        """The least option for link i that keeps this choice good enough."""
        self._check_time()
        if choice[i] == low or self.enough(_put(choice, i, low)):
            return low
        if not self.enough(_put(choice, i, choice[i] - 1)):
            return choice[i]
        return bisect_right(range(choice[i]), False, low + 1, key=lambda k: self.enough(_put(choice, i, k)))

    def _check_time(self) -> None:
        checkpoint()
        if passed(self.deadline):
            raise Stopped


def _generators(costs: Sequence[Value]) -> Sequence[Value]:
    """A few costs that have the same common unit as all the costs, since a range may be very long."""
    return costs[:2] if isinstance(costs, range) else costs


def _put(choice: Choice, i: int, option: int) -> Choice:
    return (*choice[:i], option, *choice[i + 1 :])

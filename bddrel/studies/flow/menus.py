"""The cheapest choice of one option from each menu that is enough, where a dearer option never does worse."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bddrel.support.limits import Stopped, checkpoint, passed, until
from bddrel.support.numbers import ZERO, Value, common_unit
from bddrel.support.progress import report

Choice = tuple[int, ...]
_ROUNDS = 16
_NARROW, _HARD, _LIKELY = 16, 60, 6  # Options, tests and menus.


@dataclass(frozen=True)
class Menu:
    """A link's options, by rising cost and rising capacity, each in its unit. The first is free."""

    link: int
    extras: Sequence[Value]
    costs: Sequence[Value]
    unit: Value = 1


class MenuSearch:
    """Branch and bound over boxes, under a rising cutoff. Each cutoff that fails is a proved bound.

    A box's low corner bounds its cost, and its high corner what is enough. The menus that are most likely to matter
    should come first.
    """

    def __init__(self, menus: Sequence[Menu], enough: Callable[[Choice], bool], deadline: float) -> None:
        self.menus, self.test, self.deadline, self.bound = menus, enough, deadline, ZERO
        self.best = self.top = tuple(len(menu.costs) - 1 for menu in menus)
        self.zero, self.tests = (0,) * len(menus), 0
        self.known = {verdict: np.zeros((0, len(menus)), np.int64) for verdict in (False, True)}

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
        return sum((menu.costs[k] * menu.unit for menu, k in zip(self.menus, choice) if k), ZERO)

    def run(self) -> bool:
        """Whether ``best`` is proved."""
        unit = common_unit(cost * menu.unit for menu in self.menus for cost in menu.costs[:1000])
        with until(self.deadline):
            for i in reversed(range(len(self.menus))):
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
        stack = [(self.zero, self.top)]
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
        """Raise one menu, and lower the others, for as long as that saves."""
        before = None
        while self.best != before:
            before = self.best
            likely = [i for i, k in enumerate(before) if k or i < _LIKELY]
            for i in likely:
                raised = _put(self.best, i, min(self.top[i], self.best[i] + 1 + self.top[i] // 16))
                trial = self._lowered(self._lowered(raised, [j for j in likely if j != i]), [i])
                self.best = min(self.best, trial, key=self.cost)

    def _affordable(self, low: Choice, high: Choice, slack: Value) -> Choice:
        """The high corner, without the options that cost the slack or more above the low one."""
        return tuple(
            min(most, bisect_left(menu.costs, menu.costs[least] + slack / menu.unit) - 1) if least < most else most
            for menu, least, most in zip(self.menus, low, high)
        )

    def _lowered(self, choice: Choice, among: Iterable[int]) -> Choice:
        for i in sorted(among, reverse=True):
            choice = _put(choice, i, self._least(choice, i, 0))
        return choice

    def _least(self, choice: Choice, i: int, low: int) -> int:
        """The least option for menu i that keeps this choice good enough."""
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


def _put(choice: Choice, i: int, option: int) -> Choice:
    return (*choice[:i], option, *choice[i + 1 :])

"""The cheapest choice of one option from each menu that is enough, where a dearer option never does worse."""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bddrel.support.limits import checkpoint, passed
from bddrel.support.numbers import ZERO, Value
from bddrel.support.progress import report

Choice = tuple[int, ...]


@dataclass(frozen=True)
class Menu:
    """A link's options, by rising cost and rising capacity, each in its unit. The first is free."""

    link: int
    extras: Sequence[Value]
    costs: Sequence[Value]
    unit: Value = 1


class MenuSearch:
    """Few menus matter. It solves for those alone, with the best option of the others for free, which is a bound.

    Where that solution cannot do without some of the others, they join in. The menus that are least likely to matter
    should come first.
    """

    def __init__(self, menus: Sequence[Menu], enough: Callable[[Choice], bool], deadline: float) -> None:
        self.menus, self.test, self.deadline, self.bound = menus, enough, deadline, ZERO
        self.best = self.top = tuple(len(menu.costs) - 1 for menu in menus)
        self.active: list[int] = []
        self.known = {verdict: np.zeros((0, len(menus)), np.int64) for verdict in (False, True)}

    def enough(self, choice: Choice) -> bool:
        if (self.known[True] <= choice).all(axis=1).any():
            return True
        if (self.known[False] >= choice).all(axis=1).any():
            return False
        verdict = self.test(choice)
        implied = (self.known[verdict] >= choice if verdict else self.known[verdict] <= choice).all(axis=1)
        self.known[verdict] = np.vstack([self.known[verdict][~implied], np.array([choice], np.int64)])
        return verdict

    def cost(self, choice: Choice, among: Iterable[int] | None = None) -> Value:
        among = range(len(choice)) if among is None else among
        return sum((self.menus[i].costs[choice[i]] * self.menus[i].unit for i in among), ZERO)

    def run(self) -> bool:
        """Whether ``best`` is proved."""
        relaxed = self.top
        try:
            while self.bound < self.cost(self.best):
                others = [i for i in range(len(self.menus)) if i not in self.active]
                whole = self._lowered(relaxed, (0,) * len(relaxed), others)
                self.best = min(self.best, whole, key=self.cost)
                self.active = sorted([*self.active, *(i for i in others if whole[i])], reverse=True)
                self._polish(whole)
                self.top = self._affordable((0,) * len(whole), self.top, self.cost(self.best), range(len(whole)))
                if not self.cost(self.best) or not self.enough(self.top):
                    break
                relaxed = self._relaxed()
        except (KeyboardInterrupt, TimeoutError):
            return False
        return True

    def _polish(self, choice: Choice) -> None:
        """Raise one menu, and lower the others, for as long as that saves."""
        zero, before = (0,) * len(choice), None
        while choice != before:
            before = choice
            for i in self.active:
                raised = _put(choice, i, min(self.top[i], choice[i] + 1 + self.top[i] // 16))
                trial = self._lowered(raised, zero, [j for j in self.active if j != i])
                choice = min(choice, self._lowered(trial, zero, [i]), key=self.cost)
                self.best = min(self.best, choice, key=self.cost)

    def _relaxed(self) -> Choice:
        """Branch and bound over boxes. A box's high corner bounds what is enough, and its low corner the cost."""
        active = self.active
        found, heap = self._completed(self.best), [(ZERO, self._completed((0,) * len(self.top)), self.top)]
        found = found if self.enough(found) else self.top
        while heap and max(heap[0][0], self.bound) < self.cost(found, active):
            least, low, high = heapq.heappop(heap)
            self.bound, slack = max(self.bound, least), self.cost(found, active) - least
            report("Searching upgrades", float(self.bound), float(self.cost(self.best)))
            if self.enough(high := self._affordable(low, high, slack, active)):
                corner = self._lowered(high, low, active)
                found = min(found, corner, key=lambda choice: self.cost(choice, active))
                for box in self._split(low, high, corner):
                    heapq.heappush(heap, (self.cost(box[0], active), *box))
        self.bound = max(self.bound, self.cost(found, active))
        return found

    def _affordable(self, low: Choice, high: Choice, slack: Value, among: Iterable[int]) -> Choice:
        """The high corner, without the options that cost the slack or more above the low one."""
        for i in among:
            costs = self.menus[i].costs
            high = _put(high, i, min(high[i], bisect_left(costs, costs[low[i]] + slack / self.menus[i].unit) - 1))
        return high

    def _completed(self, choice: Choice) -> Choice:
        return tuple(k if i in self.active else self.top[i] for i, k in enumerate(choice))

    def _split(self, low: Choice, high: Choice, corner: Choice) -> Iterator[tuple[Choice, Choice]]:
        """Whatever is cheaper lies below the corner somewhere. Split by the first place where it does."""
        for i in self.active:
            if corner[i] > low[i]:
                if self.enough(below := _put(high, i, corner[i] - 1)):
                    yield tuple(self._least(below, j, low[j]) for j in range(len(low))), below
                low = _put(low, i, corner[i])

    def _lowered(self, choice: Choice, low: Choice, among: Iterable[int]) -> Choice:
        for i in sorted(among):
            choice = _put(choice, i, self._least(choice, i, low[i]))
        return choice

    def _least(self, choice: Choice, i: int, low: int) -> int:
        """The least option for menu i that keeps this choice good enough."""
        checkpoint()
        if passed(self.deadline):
            raise TimeoutError
        if choice[i] == low or self.enough(_put(choice, i, low)):
            return low
        if not self.enough(_put(choice, i, choice[i] - 1)):
            return choice[i]
        return bisect_right(range(choice[i]), False, low + 1, key=lambda k: self.enough(_put(choice, i, k)))


def _put(choice: Choice, i: int, option: int) -> Choice:
    return (*choice[:i], option, *choice[i + 1 :])

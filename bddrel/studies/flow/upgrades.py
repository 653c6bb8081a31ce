"""Where the bottleneck is: what extra capacity buys, and the least of it that meets a target."""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.events.answers.sensitivity import ranked
from bddrel.events.maxflow import Flow, capacities_of, find_ends
from bddrel.model.component import Name
from bddrel.model.network import Network, network_of, system_of
from bddrel.model.system import System
from bddrel.studies.target import meets
from bddrel.support.errors import InfeasibleError, InputError, brief, many
from bddrel.support.limits import checkpoint, deadline_after, passed
from bddrel.support.numbers import ZERO, Value, amount, chance, common_unit, plain
from bddrel.support.progress import report

if TYPE_CHECKING:
    import pandas as pd

_MOST_STEPS = 10**12
Choice = tuple[int, ...]


@dataclass(frozen=True)
class Upgrade:
    """``extra`` is the capacity added to each link. ``bound`` is a proved lower bound on ``cost``."""

    extra: dict[Name, Any]
    cost: Any
    reliability: float
    unreliability: float
    optimal: bool
    bound: Any
    network: Network


def capacity_gains(net: Network, source: Any, sink: Any, demand: Any, extra: Any = math.inf) -> "pd.DataFrame":
    """Rank the links by the reliability that ``extra`` capacity on each one alone would buy.

    Extra capacity is added to every working state; a link that is down stays down.

    Examples
    --------
    >>> br.capacity_gains(bridge, "s", "t", demand=7).index[0]
    'at'
    """
    question, added = _Question(net, source, sink, demand), amount(extra, "extra", infinite=True)
    system, masses = question.system, []
    before = question.flow({}).own_mass()
    for link in system.links:
        report("Trying each link", link, len(system.ends))
        masses.append(question.flow({link: added}).own_mass())
    gains = [before.false - after.false if before.false < 0.5 else after.true - before.true for after in masses]
    noise = 1e-13 * min(before.true, before.false)
    columns = {
        "gain": np.array([gain if gain > noise else 0.0 for gain in gains]),
        "reliability": np.array([mass.probability for mass in masses]),
    }
    return ranked(system.names(system.links), columns, "gain")


def cheapest_upgrade(
    net: Network,
    source: Any,
    sink: Any,
    demand: Any,
    reliability: Any,
    offers: Iterable[tuple[Name, Any, Any]] | None = None,
    step: Any = None,
    seconds: float | None = None,
) -> Upgrade:
    """The least total extra capacity, or the cheapest set of offers, that carries the demand this reliably.

    Parameters
    ----------
    offers
        ``(link, extra capacity, cost)``; offers for one link add up. Without offers any link may grow by whole
        steps, and the cost is the capacity added.
    step
        By default the largest number that divides the demand and all capacities, taking a float such as 1 / 3 for
        the simple fraction near it.
    seconds
        After this time, or on Ctrl-C, the best upgrade so far is returned with ``optimal=False``.

    Examples
    --------
    >>> br.cheapest_upgrade(bridge, "s", "t", demand=7, reliability=0.8).extra
    {'at': 4}
    """
    question, target = _Question(net, source, sink, demand), chance(reliability, "reliability", symbolic=False)
    if offers is not None and step is not None:
        raise InputError("give offers or a step, not both")
    menus = question.steps(step) if offers is None else question.offered(offers)
    search = _BoxSearch(question, menus, target)
    optimal = search.run(deadline_after(seconds))
    added = search.extra(search.best)
    flow = question.flow(added)
    extra = dict(zip(question.system.names(added), map(plain, added.values())))
    cost = search.cost(search.best)
    bound = cost if optimal else min(cost, search.bound)
    mass = flow.own_mass()
    return Upgrade(
        extra, plain(cost), mass.probability, mass.negated().probability, optimal, plain(bound), network_of(flow.system)
    )


@dataclass(frozen=True)
class _Menu:
    """A link's options, by rising cost and rising capacity, each in its unit. The first is free."""

    link: int
    extras: Sequence[Value]
    costs: Sequence[Value]
    unit: Value = 1


class _Question:
    def __init__(self, net: Network, source: Any, sink: Any, demand: Any) -> None:
        self.system: System = system_of(net)
        self.ends, self.demand = find_ends(self.system, source, sink), amount(demand, "demand")
        self.system.require("capacities", self.system.links)

    def flow(self, extra: Mapping[int, Value]) -> Flow:
        grown = {}
        for link, added in extra.items():
            # Above the demand all capacities act alike, and finite ones keep the states apart.
            added = self.demand if added == math.inf else added
            down, *working = capacities_of(self.system, link)
            grown[link] = replace(self.system.components[link], capacities=(down, *(c + added for c in working)))
        return Flow(self.system.changed(grown), *self.ends, self.demand, self.system.links)

    def steps(self, step: Any) -> list[_Menu]:
        levels = {link: capacities_of(self.system, link) for link in self.system.links}
        values = [self.demand, *(c for own in levels.values() for c in own if c < self.demand)]
        unit = common_unit(values) if step is None else amount(step, "step", positive=True)
        short = {link: math.ceil((self.demand - own[1]) / unit) for link, own in levels.items() if own[1] < self.demand}
        if max(short.values(), default=0) > _MOST_STEPS:
            if step is None:
                # A float such as 0.1 + 0.2 is a decimal of 17 digits, but nobody means a step as fine as that.
                return self.steps(common_unit(value.limit_denominator(1000) for value in values))
            raise InputError(
                f"a step of {plain(unit)} is too fine for a demand of {plain(self.demand)}; give a larger step"
            )
        return [_Menu(link, range(count + 1), range(count + 1), unit) for link, count in short.items()]

    def offered(self, offers: Iterable[Any]) -> list[_Menu]:
        options: dict[int, list[tuple[Value, Value]]] = {}
        for offer in many("offers", offers):
            if not isinstance(offer, Sequence) or len(offer) != 3:
                raise InputError(f"an offer must be (link, extra capacity, cost), not {brief(offer)}")
            link = self.system.find_link(offer[0])
            extra = amount(offer[1], f"the extra capacity for {brief(offer[0])}", infinite=True)
            cost = amount(offer[2], f"the cost of the offer for {brief(offer[0])}")
            old = options.get(link, [(ZERO, ZERO)])
            options[link] = []
            for option in sorted(old + [(c + cost, e + extra) for c, e in old], key=lambda pair: (pair[0], -pair[1])):
                if not options[link] or option[1] > options[link][-1][1]:
                    options[link].append(option)
        return [_Menu(link, [e for _, e in own], [c for c, _ in own]) for link, own in options.items()]


class _BoxSearch:
    """Branch and bound over boxes of choices. Reliability and cost both rise with every choice, so a box's high
    corner bounds the first and its low corner the second.
    """

    def __init__(self, question: _Question, menus: Sequence[_Menu], target: Fraction) -> None:
        self.menus, self.bound = menus, ZERO
        self.enough = cache(lambda choice: meets(question.flow(self.extra(choice)), target))
        self.best = tuple(len(menu.costs) - 1 for menu in menus)
        if not self.enough(self.best):
            best = question.flow(self.extra(self.best)).own_mass().probability
            raise InfeasibleError(f"even with every upgrade the reliability is only {best}; lower the target", best)

    def extra(self, choice: Choice) -> dict[int, Value]:
        return {menu.link: menu.extras[k] * menu.unit for menu, k in zip(self.menus, choice) if menu.extras[k]}

    def cost(self, choice: Choice) -> Value:
        return sum((menu.costs[k] * menu.unit for menu, k in zip(self.menus, choice)), ZERO)

    def run(self, deadline: float) -> bool:
        heap = [(ZERO, (0,) * len(self.best), self.best)]
        try:
            while heap and heap[0][0] < self.cost(self.best):
                self.bound, low, high = heapq.heappop(heap)
                report("Searching upgrades", float(self.bound), float(self.cost(self.best)))
                for box in self._split(low, high, deadline):
                    heapq.heappush(heap, (self.cost(box[0]), *box))
        except (KeyboardInterrupt, TimeoutError):
            return False
        return True

    def _split(self, low: Choice, high: Choice, deadline: float) -> list[tuple[Choice, Choice]]:
        slack = self.cost(self.best) - self.cost(low)
        high = tuple(
            min(top, bisect_left(menu.costs, menu.costs[k] + slack / menu.unit) - 1)
            for menu, k, top in zip(self.menus, low, high)
        )
        if not self.enough(high):
            return []
        # Lower a corner that works as far as it goes: that is a candidate.
        corner = high
        for i in sorted(range(len(low)), key=lambda i: -self.menus[i].costs[high[i]]):
            corner = self._put(corner, i, self._least(corner, i, low[i], deadline))
            self.best = min(self.best, corner, key=self.cost)
        # Whatever is cheaper lies below the candidate somewhere. Split by the first place where it does.
        boxes = []
        for i in range(len(low)):
            if corner[i] > low[i]:
                below = self._put(high, i, corner[i] - 1)
                if self.enough(below):
                    floor = tuple(self._least(below, j, low[j], deadline) for j in range(len(low)))
                    boxes.append((floor, below))
                low = self._put(low, i, corner[i])
        return boxes

    def _least(self, choice: Choice, i: int, low: int, deadline: float) -> int:
        """The least option for menu i that keeps this choice good enough."""
        checkpoint()
        if passed(deadline):
            raise TimeoutError
        if self.enough(self._put(choice, i, low)):
            return low
        return bisect_right(range(choice[i]), False, low + 1, key=lambda k: self.enough(self._put(choice, i, k)))

    @staticmethod
    def _put(choice: Choice, i: int, option: int) -> Choice:
        return (*choice[:i], option, *choice[i + 1 :])

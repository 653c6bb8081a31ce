"""Best-first branch and bound over the options. Taking an option costs an importance pass; leaving it out is free."""

import heapq
import math
import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from bddrel.studies.improvement.gains import Curve, Gains, Point
from bddrel.studies.improvement.losses import Loss
from bddrel.studies.improvement.options import Option
from bddrel.support.limits import Stopped, checkpoint, passed
from bddrel.support.numbers import ZERO, common_unit

Chosen = tuple[int, ...]
_ROOM = 1 + 1e-12  # For sums of costs in floats. Fractions decide what is really affordable.
_WEAK = 0.3  # Once the gains may take this share of the loss, the bound in logs can be the tighter bound.
_BATCH = 8  # The greedy fill takes one in this many of the options that it still expects, on one pass.
_SHARE = 4  # One pass in this many goes to the heuristic at first.
_PATIENT = 40  # The heuristic's share of the passes shrinks each time that it has failed this often.


class Node(NamedTuple):
    """All sets that hold the chosen options and any free options. ``bound`` is on their loss, or their cost."""

    bound: Any
    number: int
    chosen: Chosen
    spent: Fraction
    free: np.ndarray
    point: Point | None


class Search:
    """A search for the least loss within a budget, or for the least cost at which the loss is at most an ``aim``."""

    def __init__(self, loss: Loss, options: Sequence[Option], deadline: float) -> None:
        self.loss, self.options, self.deadline = loss, options, deadline
        self.gains, self.unit = Gains(loss, options), common_unit(option.cost for option in options)
        self.root, self.passes, self.tick = self.gains.point(()), 1, lambda: None
        self.best, self.least, self.cost = Chosen(), self.root.loss, ZERO
        self.rivals: dict[Chosen, float] = {}  # The sets whose loss floats cannot tell from the best loss.
        self.aim: Fraction | None = None
        self.budget, self.heap, self.numbers = ZERO, list[Node](), count()
        self.exact_loss: Callable[[Chosen], Fraction] = cache(
            lambda chosen: loss.exactly({options[k].component: options[k].chances for k in chosen})
        )

    @property
    def bound(self) -> Any:
        best = self.cost if self.aim is not None else max(0.0, self.least - self.loss.error(self.least))
        return min(best, self.heap[0].bound) if self.heap else best

    @property
    def is_done(self) -> bool:
        return not self.heap and not self.rivals

    def start(self, budget: Fraction, aim: Fraction | None = None) -> None:
        """Begin a search. With an aim, the best set so far must meet that aim."""
        self.budget, self.aim, self.rivals = budget // self.unit * self.unit, aim, {}
        self.heap = [Node(0, next(self.numbers), (), ZERO, np.arange(len(self.options)), self.root)]

    def meets(self, chosen: Chosen, loss: float, aim: Fraction) -> bool:
        return loss < aim if abs(loss - aim) > self.loss.error(loss) else self.exact_loss(chosen) <= aim

    def run(self, enough: Fraction | None = None) -> None:
        """Search to the end, or until the best set has a loss that is low ``enough``."""
        rng, for_heuristic, failures = random.Random(0), 0, 0
        self._expand()
        self._fill((), self.root, at_once=True)
        if self.heap and self.loss.is_monotone:
            self.gains.look_at_the_best()
        while self.heap and (enough is None or not self.meets(self.best, self.least, enough)):
            self._check()
            if for_heuristic * _SHARE * (1 + failures // _PATIENT) > self.passes:
                self._expand()
                continue
            before, passes = self.best, self.passes
            kept = rng.sample(self.best, max(0, len(self.best) - rng.randint(1, 4))) if for_heuristic else []
            banned = [k for k in self.best if k not in kept][: bool(for_heuristic)]
            self._fill(tuple(sorted(kept)), None, banned=banned)
            self._expand()
            for_heuristic, failures = (
                for_heuristic + 1 + self.passes - passes,
                failures + 1 if before == self.best else 0,
            )
        if not self.heap:
            self._settle_ties()

    def _check(self) -> None:
        self.tick()
        checkpoint()
        if passed(self.deadline):
            raise Stopped

    def _point(self, chosen: Chosen) -> Point:
        self.passes += 1
        self._offer(chosen, (point := self.gains.point(chosen)).loss)
        return point

    def _cost(self, chosen: Chosen) -> Fraction:
        return sum((self.options[k].cost for k in chosen), ZERO)

    def _offer(self, chosen: Chosen, loss: float) -> None:
        if self.aim is not None:
            if (cost := self._cost(chosen)) < self.cost and self.meets(chosen, loss, self.aim):
                self.best, self.least, self.cost = chosen, loss, cost
        elif loss <= self.least + 2 * self.loss.error(self.least):
            self.rivals |= {self.best: self.least, chosen: loss}
            if loss < self.least:
                self.best, self.least, self.cost = chosen, loss, self._cost(chosen)

    def _settle_ties(self) -> None:
        """Choose among the sets that floats cannot tell apart, by exact loss and then by cost."""
        close = {
            rival: loss for rival, loss in self.rivals.items() if loss <= self.least + 2 * self.loss.error(self.least)
        }
        if len(close) > 1:
            ranks = {}
            for chosen in close:
                self._check()
                ranks[chosen] = self.exact_loss(chosen), self._cost(chosen)
            self.best = min(ranks, key=ranks.__getitem__)
            self.least, self.cost = close[self.best], ranks[self.best][1]
        self.rivals = {}

    def _money(self, spent: Fraction) -> Fraction:
        return (self.budget if self.aim is None else self.cost - self.unit) - spent

    def _open(self, chosen: Chosen, free: np.ndarray, money: Fraction) -> np.ndarray:
        gains = self.gains
        is_taken = np.zeros(len(gains.weights), bool)
        is_taken[gains.components[list(chosen)]] = True
        return np.asarray(free[(gains.costs[free] <= float(money) * _ROOM) & ~is_taken[gains.components[free]]])

    def _fill(self, chosen: Chosen, point: Point | None, banned: Sequence[int] = (), at_once: bool = False) -> None:
        """Add the best buys while there is money, ranking again after every few; with ``at_once``, only once."""
        gains, free = self.gains, np.setdiff1d(np.arange(len(self.options)), banned)
        while True:
            point, money = point or self._point(chosen), self._money(self._cost(chosen))
            needed = math.inf if self.aim is None else point.loss - self.aim
            if needed <= 0 or money < 0 or not len(free := self._open(chosen, free, money)):
                return
            curve = Curve.of(gains.components[free], gains.costs[free], np.minimum(point.alone[free], needed))
            expected = min(int(curve.step_at(float(money))), int(np.searchsorted(curve.gains, needed)))
            added: dict[int, int] = {}
            for k in free[curve.order].tolist():
                option = self.options[k]
                extra = option.cost - (self.options[added[option.component]].cost if option.component in added else 0)
                if not at_once and option.component not in added and len(added) > expected // _BATCH:
                    break
                if extra <= money and point.alone[list(added.values())].sum() < needed:
                    added[option.component], money = k, money - extra
            if not added:
                return
            chosen, point = tuple(sorted([*chosen, *added.values()])), None
            if at_once:
                self._point(chosen)
                return
            self._check()

    def _expand(self) -> None:
        """Replace the best node by its children. It is removed last, so that the bound holds if this is cut short."""
        if not self.heap:
            return
        node = self.heap[0]
        children = [] if self._is_beaten(node.bound) else self._children(node)
        for child in children:
            heapq.heappush(self.heap, child)
        heapq.heappop(self.heap)

    def _is_beaten(self, bound: Any) -> bool:
        if self.aim is not None:
            return bool(bound >= self.cost)
        return bool(
            bound > self.least + self.loss.error(self.least) or (not self.least and not self.exact_loss(self.best))
        )

    def _children(self, node: Node) -> list[Node]:
        _, _, chosen, spent, free, point = node
        gains, point, money = self.gains, point or self._point(node.chosen), self._money(node.spent)
        if money < 0 or not len(free := self._open(chosen, free, money)):
            return []
        dormant = free[:0]
        if self.loss.is_monotone:
            if not len(helpful := gains.may_help(point, free)):
                return []
            free, dormant = helpful, np.setdiff1d(free, helpful, assume_unique=True)
            if self.aim is None and (every := self._all_the_best(free, money)) is not None:
                with_all = self._point(tuple(sorted([*chosen, *every])))
                if not with_all.steady[dormant].any():
                    return []
        components, costs, funds = gains.components[free], gains.costs[free], float(money) * _ROOM
        figures = gains.additive(point, free, funds)
        curve, loss = Curve.of(components, costs, figures), point.loss - 4 * self.loss.error(point.loss)
        goal = float(self.aim) if self.aim is not None else self.least + self.loss.error(self.least)
        gain = float(curve.gain_for(funds))
        left, least_cost = max(gains.least, loss - gain), curve.cost_of(loss - goal)
        if gain > _WEAK * loss > 0 and left <= goal:
            in_logs = Curve.of(components, costs, point.in_logs[free] * (1 + 1e-9))
            left = max(left, loss * math.exp(-float(in_logs.gain_for(funds)) - 1e-9))
            least_cost = max(least_cost, in_logs.cost_of(math.log(loss / goal) - 1e-9) if goal > 0 else 0.0)
        if left > goal or least_cost > funds:
            return []
        bound = left if self.aim is None else spent + math.ceil(Fraction(least_cost / _ROOM) / self.unit) * self.unit
        # At the knapsack's price of money, an option that loses more than the room there is cannot be in a better set.
        worth = figures - curve.slopes[curve.step_at(funds)] * costs
        np.maximum.at(best_worth := np.zeros(len(gains.weights)), components, worth)
        is_viable = best_worth[components] - worth <= (gain - (loss - goal)) + 1e-9 * gain
        if not is_viable.any():
            return []
        places = np.flatnonzero(is_viable)
        k = int(free[places[np.argmax((worth if (worth[places] > 0).any() else figures)[places])]])
        free, bound = np.union1d(free[is_viable & (free != k)], dormant), max(bound, node.bound)
        children = [Node(bound, next(self.numbers), chosen, spent, free, point)]
        if self.options[k].cost <= money:
            children.append(
                Node(bound, next(self.numbers), tuple(sorted([*chosen, k])), spent + self.options[k].cost, free, None)
            )
        return children

    def _all_the_best(self, free: np.ndarray, money: Fraction) -> list[int] | None:
        """For each component, an option that is best in every state; None unless the money buys all of them."""
        gains = self.gains
        is_last = np.append(np.diff(gains.components[free]) > 0, True)[: len(free)]
        best = free[is_last]
        if gains.costs[best].sum() > float(money) * _ROOM or self._cost(tuple(best.tolist())) > money:
            return None
        owner = best[np.cumsum(is_last) - is_last]
        return best.tolist() if (gains.lifts[owner] >= np.maximum(gains.lifts[free], 0.0)).all() else None

"""Bounds on what a set of options can take off the loss, from one importance pass.

Gains do not add up, so each option gets a figure such that the figures do: their sum over any set within the money is
at least that set's gain. A relaxed knapsack then finds the most that such a sum can be.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bddrel.studies.improvement.losses import Loss
from bddrel.studies.improvement.options import Option

_ENDLESS = 1e3  # A gain in logs so large that it leaves nothing of the loss.


class Point(NamedTuple):
    """The loss with some options taken, and for each option what follows from the importance there."""

    loss: float
    alone: np.ndarray  # The option's exact gain if no other option is added.
    steady: np.ndarray  # The option's gain alone, counting only what it improves in each state.
    most: np.ndarray  # A bound on the option's gain, whichever other options are added.
    in_logs: np.ndarray  # Figures whose sum is at least the fall in the log of the loss.


class Gains:
    def __init__(self, loss: Loss, options: Sequence[Option]) -> None:
        self.loss, self.weights = loss, loss.weights()
        self.exists = np.arange(self.weights.shape[1]) < np.array(loss.system.arities, int)[:, None]
        self.components = np.array([option.component for option in options], int)
        self.costs = np.array([option.cost for option in options], float)
        self.old, self.new = self.weights[self.components], np.zeros((len(options), self.weights.shape[1]))
        self.lifts = np.zeros_like(self.new)  # By option: the rise in the chance of each state or a higher state.
        for k, option in enumerate(options):
            self.new[k, : len(option.chances)] = option.chances
            below = np.cumsum(np.subtract(loss.system.components[option.component].chances or (), option.chances))
            self.lifts[k, 1 : len(below)] = below[:-1]
        rises = np.maximum(self.lifts, 0.0)
        moved = rises - np.pad(rises[:, 1:], ((0, 0), (0, 1)))
        with np.errstate(all="ignore"):
            # Another component's importance is a sum of products of chances, so it grows by this factor at most.
            self.growth = np.minimum(_ENDLESS, np.log1p(np.where(moved > 0, moved / self.old, 0.0).max(axis=1)))
            self.log_ratios = np.where(self.old > 0, np.log(self.old / self.new), 0.0)
        self.least, self.floors = 0.0, np.zeros(len(options))

    def look_at_the_best(self) -> None:
        """Find the least loss, with each component as good as any option makes it; also given each one's best state."""
        tails = np.cumsum(self.weights, axis=1)
        np.minimum.at(tails, self.components, np.cumsum(self.new, axis=1))
        loss, drops = self._slopes(best := np.diff(tails, prepend=0.0))
        error = self.loss.error(loss)
        self.least = max(0.0, loss - error)
        self.floors = np.maximum(0.0, _given(loss, drops, best)[self.components, -1] - error)

    def _slopes(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        loss, drops = self.loss.slopes(weights)
        return loss, np.where(self.exists, drops, 0.0)

    def weights_with(self, chosen: Sequence[int]) -> np.ndarray:
        weights = self.weights.copy()
        weights[self.components[list(chosen)]] = self.new[list(chosen)]
        return weights

    def point(self, chosen: Sequence[int]) -> Point:
        loss, drops = self._slopes(self.weights_with(chosen))
        drops, rises = drops[self.components], np.maximum(self.lifts, 0.0)
        given = np.maximum(0.0, _given(loss, drops, self.old))
        if self.loss.is_monotone:
            steady = (rises * np.maximum(drops, 0.0)).sum(axis=1)
            most = (rises[:, 1:] * np.maximum(0.0, given[:, :-1] - self.floors[:, None])).sum(axis=1)
        else:  # At best, the states that become rarer give up all their share of the loss.
            steady = most = (np.maximum(self.old - self.new, 0.0) * given).sum(axis=1)
        shares = self.old * given / (loss or 1.0)
        with np.errstate(invalid="ignore"):  # Jensen's inequality, over the states weighed by their loss.
            in_logs = np.minimum(_ENDLESS, np.where(shares > 0, shares * self.log_ratios, 0.0).sum(axis=1))
        return Point(loss, (self.lifts * drops).sum(axis=1), steady, most, in_logs)

    def may_help(self, point: Point, free: np.ndarray) -> np.ndarray:
        """The free options that are worth taking next, for a monotone subject.

        The other options gain nothing that floats can tell. They may gain later, once the loss has fallen or a new
        state is possible.
        """
        return free if (self.growth[free] >= _ENDLESS).any() else free[point.steady[free] > 0]

    def additive(self, point: Point, free: np.ndarray, money: float) -> np.ndarray:
        """A figure for each free option, such that a set's figures add up to at least its gain.

        Think of a set as added from its largest gain down: only the earlier options can raise an option's gain.
        """
        if not self.loss.is_monotone:
            return point.most[free]
        steady, growth, costs = point.steady[free], self.growth[free], self.costs[free]
        order, before = np.argsort(-steady, kind="stable"), np.empty(len(free))
        before[order] = np.cumsum(growth[order]) - growth[order]
        rest = money - costs
        affordable = np.where(rest >= costs.min(), Curve.of_steps(costs, growth).gain_for(rest), 0.0)
        grown = np.minimum(before, affordable)
        raised = np.where(grown < _ENDLESS / 2, steady * np.exp(np.minimum(grown, _ENDLESS / 2)), np.inf)
        return np.asarray(np.minimum(raised, point.most[free]))


def _given(loss: float, drops: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The loss given each state. Past a component's last state it stays the same."""
    above = np.cumsum(drops[:, ::-1], axis=1)[:, ::-1] - drops
    return np.asarray(above + (loss - (above * weights).sum(axis=1))[:, None])


class Curve(NamedTuple):
    """The most gain for any money, if options could be taken in part. ``order`` gives the option of each step."""

    costs: np.ndarray
    gains: np.ndarray
    slopes: np.ndarray
    order: np.ndarray

    @classmethod
    def of_steps(cls, costs: np.ndarray, gains: np.ndarray) -> "Curve":
        slopes = gains / np.maximum(costs, 1e-200)
        order = np.argsort(-slopes, kind="stable")
        return cls(
            np.append(0.0, costs[order].cumsum()),
            np.append(0.0, gains[order].cumsum()),
            np.append(slopes[order], 0.0),
            order,
        )

    @classmethod
    def of(cls, components: np.ndarray, costs: np.ndarray, gains: np.ndarray) -> "Curve":
        """The curve with at most one option a component. ``components`` is sorted; their steps follow a convex hull."""
        places = np.flatnonzero(gains > 0)
        costs, gains, components = costs[places], gains[places], components[places]
        if (np.diff(components) > 0).all():
            curve = cls.of_steps(costs, gains)
            return curve._replace(order=places[curve.order])
        steps = []
        while len(places):
            order = np.lexsort((-gains / np.maximum(costs, 1e-200), components))
            is_first = np.append(True, np.diff(components) > 0)
            taken = order[is_first]
            steps.append((places[taken], costs[taken], gains[taken]))
            owner = taken[np.cumsum(is_first) - 1]
            costs, gains = np.maximum(costs - costs[owner], 0.0), gains - gains[owner]
            places, costs, gains, components = (column[gains > 0] for column in (places, costs, gains, components))
        places, costs, gains = map(np.concatenate, zip(*steps))
        curve = cls.of_steps(costs, gains)
        return curve._replace(order=places[curve.order])

    def step_at(self, money: np.ndarray | float) -> np.ndarray:
        return np.maximum(np.searchsorted(self.costs, money, "right") - 1, 0)

    def gain_for(self, money: np.ndarray | float) -> np.ndarray:
        step = self.step_at(money)
        return np.asarray(self.gains[step] + self.slopes[step] * np.clip(money - self.costs[step], 0.0, self.costs[-1]))

    def cost_of(self, gain: float) -> float:
        if gain <= 0 or gain > self.gains[-1]:
            return 0.0 if gain <= 0 else np.inf
        step = int(np.searchsorted(self.gains, gain)) - 1
        share = (gain - self.gains[step]) / (self.gains[step + 1] - self.gains[step])
        return float(self.costs[step] + share * (self.costs[step + 1] - self.costs[step]))

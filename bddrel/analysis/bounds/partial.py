"""What is known so far of a monotone event that is too large to compile, under given chances."""

import math
from collections.abc import Sequence

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS
from bddrel.analysis.evaluation.evaluator import conditionals, holds_in
from bddrel.analysis.importance import improvement
from bddrel.diagram.mass import Mass
from bddrel.diagram.tree import Tree
from bddrel.support.limits import LimitError, seconds_left

FIRST_EFFORT = 256  # States kept on each level. With fewer, the first rounds are all overhead.
_LEAD = 16  # The route that is ahead gets this many times the work of another. Less would slow the usual winner.


class Partial:
    """A set of states that are known to fail. All other failing states together have a chance of at most ``mass.open``.

    All times are predicted from counts of work, so that no result depends on a clock.
    """

    mass = Mass(0.0, 0.0, 1.0)
    seconds = 0.0  # The time spent so far.
    state_seconds = 0.0  # The time to judge one state, where that is longer than drawing it.
    odds = 1.0  # How much sooner than others this route is tried, since it wins more often.
    is_exhausted = False  # Whether what is still open can only be settled by compiling the event.

    def __init__(self, weights: np.ndarray, arities: Sequence[int]) -> None:
        self.weights, self.arities = np.nan_to_num(weights), arities

    @property
    def next_seconds(self) -> float:
        return self.seconds

    def refine(self, aim: float = math.inf) -> None:
        """Tighten the bounds, about doubling the work done.

        The caller needs the gap divided by no more than ``aim``.
        """
        raise NotImplementedError

    def tree(self) -> Tree:
        """An event that fails in exactly the states that are known to fail."""
        raise NotImplementedError

    def improvements(self) -> np.ndarray:
        """The improvement potential of each component in the event that `tree` gives."""
        return improvement(conditionals(self.tree(), self.weights, FLOATS).gain, self.weights, self.arities)

    @property
    def sampled(self) -> float:
        """The chance of the states that `draw` draws from."""
        return 1.0

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw ``count`` rows of component states, and return the rows that are not known to fail."""
        states = drawn_states(self.weights, self.arities, rng, count)
        return states[holds_in(self.tree(), states)] if self.mass.false else states

    def at_effort(self, effort: int) -> Mass:
        """The bounds after refining for this effort. Four times the effort means two more rounds."""
        for _ in range(1 + (effort // FIRST_EFFORT).bit_length()):
            if self.mass.open and not self.is_exhausted:
                self.refine()
        return self.mass


class Portfolio(Partial):
    """Several routes take turns, since nothing tells beforehand which will leave the least open."""

    def __init__(self, routes: Sequence[Partial]) -> None:
        self.routes, self.leader = list(routes), routes[0]
        self.weights, self.arities = self.leader.weights, self.leader.arities

    @property
    def next_seconds(self) -> float:
        return self._next().next_seconds if self.routes else math.inf

    def refine(self, aim: float = math.inf) -> None:
        if (route := self._next()).next_seconds == math.inf:
            self.is_exhausted = True
            return
        before = route.seconds
        try:
            route.refine(aim * route.mass.open / self.mass.open)
        except LimitError:
            if seconds_left() <= 0 or not self.routes[1:]:
                raise
            self.routes.remove(route)  # This route lacks memory, but another route may have enough.
        self.seconds += route.seconds - before
        self.leader = min(self.leader, route, key=lambda route: route.mass.open)
        self.routes = [route for route in self.routes if not route.is_exhausted]
        self.mass, self.is_exhausted = self.leader.mass, not self.routes

    def at_effort(self, effort: int) -> Mass:
        """The bounds after refining for this effort, counting only the rounds that lower the gap."""
        rounds = 1 + (effort // FIRST_EFFORT).bit_length()
        while rounds and (gap := self.mass.open) and not self.is_exhausted:
            self.refine()
            rounds -= self.mass.open < gap
        return self.mass

    def _next(self) -> Partial:
        """The route whose turn is next. An untried route may be the best, so it is not held back."""

        def turn(route: Partial) -> float:
            is_behind = route is not self.leader and route.mass.open < 1
            return (route.seconds + route.next_seconds) * (_LEAD if is_behind else 1 / route.odds)

        return min(self.routes, key=turn)

    def improvements(self) -> np.ndarray:
        return self.leader.improvements()

    @property
    def sampled(self) -> float:
        return self.leader.sampled

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.leader.draw(rng, count)


def drawn_states(weights: np.ndarray, arities: Sequence[int], rng: np.random.Generator, count: int) -> np.ndarray:
    thresholds = np.cumsum(np.nan_to_num(weights), axis=1)[:, :-1].T.copy()
    thresholds[np.arange(1, weights.shape[1])[:, None] >= np.array(arities, int)] = math.inf
    draws = rng.random((count, len(weights)))
    states = np.zeros(draws.shape, np.int32)
    for threshold in thresholds:
        states += draws >= threshold
    return states

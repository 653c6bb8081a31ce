"""What a search is after, and the best design that it has."""

import math
import threading
from fractions import Fraction
from typing import Any

from bddrel.studies.design.arrays import Demands
from bddrel.studies.design.problem import Choice, Problem
from bddrel.studies.target import compare
from bddrel.support.numbers import ONE


class Goal:
    """A design of at most ``cutoff`` that reaches ``target``, or with ``strict`` passes it.

    Each one found tightens the goal: the target rises if ``climbing``, and otherwise the cutoff falls.
    """

    def __init__(self, problem: Problem, target: Fraction, strict: bool, climbing: bool, best: Choice) -> None:
        self.problem, self.strict, self.climbing, self.best = problem, strict, climbing, best
        self.cutoff: float = math.inf
        self.stopped, self._lock = False, threading.Lock()
        self._aim(target)

    def reached_by(self, choice: Choice) -> bool:
        if verdict := compare(self.problem.mass(choice), self.relative):
            return verdict > 0
        exact = self.problem.exact(choice)
        return exact > self.target if self.strict else exact >= self.target

    def offer(self, choice: Choice) -> bool:
        """Take this design if it is better than the best."""
        cost = self.problem.cost(choice)
        with self._lock:
            limit = self.cutoff if self.climbing else self.problem.cost(self.best) - 1
            if cost > limit or not self.reached_by(choice):
                return False
            self.best = choice.copy()
            if self.climbing:
                self._aim(self.problem.exact(choice))
            else:
                self.cutoff = min(self.cutoff, cost - 1)
        return True

    @property
    def float_cutoff(self) -> float:
        """The cutoff for bounds in floats, with room for their rounding."""
        return self.cutoff * (1 + 1e-9) + 1e-6

    def _aim(self, target: Fraction) -> None:
        self.target, self.relative = target, min(ONE, target / self.problem.scale)
        self.demands: Demands = self.problem.demands(self.relative)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {key: value for key, value in self.__dict__.items() if key != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

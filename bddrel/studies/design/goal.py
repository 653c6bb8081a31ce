"""What a search is after, and the best design that it has."""

import math
import threading
from fractions import Fraction
from typing import Any

from bddrel.diagram.mass import Mass
from bddrel.questions.target import compare
from bddrel.studies.design.arrays import Demands
from bddrel.studies.design.problem import Choice, Problem
from bddrel.support.numbers import ONE

# States a level, for bounds that are tried before a wide design is evaluated exactly.
_EFFORTS = (4000, 32_000, 256_000)


class Goal:
    """A design of at most ``cutoff`` that reaches ``target``, or with ``strict`` passes it.

    Each one found tightens the goal: the target rises if ``climbing``, and otherwise the cutoff falls.
    """

    def __init__(self, problem: Problem, target: Fraction, strict: bool, climbing: bool, best: Choice) -> None:
        self.problem, self.strict, self.climbing, self.best = problem, strict, climbing, best
        self.cutoff: float = math.inf
        self._lock = threading.Lock()
        self.mass: Mass | None = None  # The best design's mass, given that the required nodes work.
        self.linear = False  # Whether the search uses the linear program.
        self.target, self._rounded = target, False
        self._aim()
        self.perfect = climbing and self._is_perfect()  # A perfect design ends the search.

    def _is_perfect(self) -> bool:
        """Whether the best design is as reliable as all links together. Floats could say so by underflow."""
        problem = self.problem
        return (self.relative == 1 and problem.always_holds(self.best)) or problem.bypasses_the_rest(self.best)

    def offer(self, choice: Choice, mass: Mass | None = None) -> bool:
        """Take this design if it beats the best so far. The open part of a given ``mass`` counts as failure."""
        cost = self.problem.cost(choice)
        with self._lock:
            if cost > (self.cutoff if self.climbing else self.problem.cost(self.best) - 1):
                return False
            if not self._reached_by(choice, mass := mass or self._weighed(choice)):
                return False
            self.best, self.mass = choice.copy(), mass
            if self.climbing:
                low = Fraction(mass.true) if mass.true < 0.5 else 1 - Fraction(mass.false + mass.open)
                self.target, self._rounded = low * self.problem.scale, not mass.open
                self._aim()
                self.perfect = self._is_perfect()
            else:
                self.cutoff = min(self.cutoff, cost - 1)
        return True

    def _weighed(self, choice: Choice) -> Mass:
        """The design's mass, as bounds if those settle it.

        A rising target needs the exact value of a design above it.
        """
        for effort in _EFFORTS:
            if not (mass := self.problem.mass(choice, effort)).open:
                return mass
            at_best = Mass(mass.true + mass.open, mass.false)
            if compare(at_best, self.relative) < 0 or (not self.climbing and compare(mass, self.relative) > 0):
                return mass
        return self.problem.mass(choice)

    def _reached_by(self, choice: Choice, mass: Mass) -> bool:
        if (verdict := compare(mass, self.relative)) or mass.open:
            return verdict > 0
        if self._rounded and (choice == self.best).all():
            return False
        exact, target = self.problem.exact(choice), self.problem.exact(self.best) if self._rounded else self.target
        return exact > target if self.strict else exact >= target

    @property
    def float_cutoff(self) -> float:
        """The cutoff for bounds in floats, with room for their rounding."""
        return self.cutoff * (1 + 1e-9) + 1e-6

    def _aim(self) -> None:
        self.relative = min(ONE, self.target / self.problem.scale)
        self.demands: Demands = self.problem.demands(self.relative)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {key: value for key, value in self.__dict__.items() if key != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

"""A monotone function that is learnt by asking: the states that are known to hold and to fail, in dd."""

from collections.abc import Sequence

import numpy as np

from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mdd import Diagram


class Border:
    """The states known to hold and to fail. A state has an item for each component; only those in ``order`` matter."""

    def __init__(self, order: Sequence[int], arities: Sequence[int]) -> None:
        self.order, self.best = order, np.array(arities, np.int16) - 1
        self.algebra = algebra = Algebra(order, arities)
        self.reaches = {i: [algebra.reaches(i, s) for s in range(arities[i] + 1)] for i in order}
        self.known = {True: algebra.false, False: algebra.false}
        self.undecided = algebra.true
        self.bits = {f"x{i}_{j}": (i, j) for i in order for j in range(1, arities[i])}

    def learn(self, state: np.ndarray, holds: bool) -> None:
        """Record a verdict. If the state holds, so does every higher state; if it fails, so does every lower state."""
        levels = state.tolist()
        implied = (self.reaches[i][levels[i]] if holds else ~self.reaches[i][levels[i] + 1] for i in self.order[::-1])
        self.add(self.algebra.all_of(condition for condition in implied if condition != self.algebra.true), holds)

    def add(self, function: Function, holds: bool) -> None:
        self.known[holds] = self.algebra.either(self.known[holds], function)
        self.undecided = self.algebra.both(self.undecided, ~function)

    def verdict(self, state: np.ndarray) -> bool | None:
        return next(
            (holds for holds, region in self.known.items() if self._below(region, state) == self.algebra.true), None
        )

    def extreme(self, highest: bool) -> np.ndarray | None:
        """A highest or a lowest state that is undecided."""
        if (function := self.undecided) == self.algebra.false:
            return None
        state = self.best.copy()
        for i in self.order:
            for state[i] in range(len(self.reaches[i]) - 1)[:: -1 if highest else 1]:  # noqa: B020
                if (rest := self._below(function, state, i)) != self.algebra.false:
                    break
            function = rest
        return state

    def diagram(self) -> Diagram:
        return self.algebra.diagram(self.known[True])

    def _below(self, function: Function, state: np.ndarray, only: int | None = None) -> Function:
        """The function with all variables fixed at their ``state``, or just its first variable, ``only``."""
        while function.var is not None and only in (None, (bit := self.bits[function.var])[0]):
            child = function.high if state[bit[0]] >= bit[1] else function.low
            function = ~child if function.negated else child
        return function

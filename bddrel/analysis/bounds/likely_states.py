"""Bounds from a diagram in which only the likeliest states of each level go on."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bddrel.analysis.bounds.partial import FIRST_EFFORT, Partial
from bddrel.analysis.evaluation.evaluator import mass_of
from bddrel.diagram.mass import EPSILON, Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree


class LikelyStates(Partial):
    def __init__(
        self, weights: np.ndarray, arities: Sequence[int], build: Callable[[int], tuple[Diagram, float]]
    ) -> None:
        """``build(width)`` gives a diagram that holds in the states that were dropped, and a bound on their chance."""
        super().__init__(weights, arities)
        self.build, self.width = build, FIRST_EFFORT

    def refine(self, aim: float = math.inf) -> None:
        diagram, dropped = self.build(self.width)
        self._tree = Tree.of(diagram, len(self.weights))
        true, false, _, roundings = mass_of(self._tree, self.weights)
        roundings = 4 * (roundings + self.weights.size * self.width)
        gap = min(true, dropped * (1 + EPSILON * roundings))
        self.mass, self.width = Mass(true - gap, false, gap, roundings), 4 * self.width

    def tree(self) -> Tree:
        return self._tree

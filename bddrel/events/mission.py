"""An event at a mission time: the same logic, on components that have aged."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from bddrel.analysis.counting import Exact
from bddrel.analysis.laws import Laws
from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.events.formula import Formula, Rank, View
from bddrel.model.mission import aged, ages, expression_chances, markov_chances
from bddrel.model.system import System
from bddrel.solvers.connectivity.joint import Question
from bddrel.support.errors import InputError, listing
from bddrel.support.numbers import Value, is_sympy, plain


def system_at(system: System, t: Value) -> System:
    """The time counts from when all was new, also if the system has been aged before."""
    ageing = {i: component.new for i, component in enumerate(system.components) if ages(component.new)}
    drawn = {i: c for i, c in ageing.items() if c.lifetime is not None and not c.repair_cycle}
    if drawn and is_sympy(t):
        raise InputError(
            f"a symbolic time needs constant failure rates, but {listing(system.names(drawn))} have a lifetime"
        )
    chances = {
        i: (expression_chances if c.time_expression else markov_chances)(c, t)
        for i, c in ageing.items()
        if i not in drawn
    }
    if drawn:
        laws = Laws(drawn.values())
        down, up = laws.at(np.array([float(t)]))
        chances |= {i: (down[row, 0], up[row, 0]) for i, row in zip(drawn, laws.rows)}
    return system.changed({i: aged(component, t, chances[i]) for i, component in ageing.items()})


class At(View):
    """It shares all that the inner formula compiles."""

    def __init__(self, inner: Formula, t: Value) -> None:
        inner = inner.inner if isinstance(inner, At) else inner
        super().__init__(inner, system_at(inner.system, t), f"{inner.text}.at({plain(t)})")

    def embed(self, algebra: Algebra) -> Function:
        return self.inner.embed(algebra)

    def compile(self) -> Tree:
        return self.inner.tree()

    def flatten(self, rank: Rank | None) -> Diagram:
        return self.inner.diagram(rank)

    def possible_support(self) -> list[int]:
        return self.inner.possible_support()

    def question(self) -> Question | None:
        return self.inner.question()

    def counts(
        self, classes: Sequence[Sequence[int]], weights: Callable[[Iterable[int]], Exact]
    ) -> tuple[np.ndarray, int]:
        return self.inner.counts(classes, weights)

    def truncated(self, order: int) -> Diagram:
        return self.inner.truncated(order)

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        return super().mass(weights) if effort is None and np.isnan(weights).any() else self.inner.mass(weights, effort)

    def needs(self, weights: np.ndarray) -> None:
        self.inner.needs(weights)

    def holds(self, states: np.ndarray) -> np.ndarray:
        return self.inner.holds(states)

"""An event at a mission time: the same logic, on components that have aged."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from copy import copy

import numpy as np

from bddrel.analysis.counting import Exact
from bddrel.analysis.life.laws import Laws
from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.gates.circuit import Circuit
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.events.formula import Folded, Formula, Rank, View
from bddrel.model.mission import aged, ages, down_formula, expression_chances, markov_chances, warn_of_unused_chances
from bddrel.model.stages import at_time
from bddrel.model.system import System
from bddrel.solvers.connectivity.joint import Question
from bddrel.support.errors import InputError, brief, located
from bddrel.support.numbers import Value, exact, is_sympy, plain


def system_at(system: System, t: Value, among: Container[int] | None = None, in_symbols: bool = False) -> System:
    """The time counts from when all was new, also if the system has been aged before."""
    ageing = {i: c.new for i, c in enumerate(system.components) if (among is None or i in among) and ages(c.new)}
    warn_of_unused_chances(ageing.values())
    chances: dict[int, tuple[Value, ...]] = {}
    for i, component in ageing.items():
        if component.switching is not None:
            chances[i] = at_time(component, t)
        elif component.transitions:
            with located(brief(component.name)):
                chances[i] = component.transitions.at(t, in_symbols)
        elif is_sympy(t) or component.ages_in_symbols or any(map(is_sympy, component.repair_cycle or ())):
            if (formula := down_formula(component, t)) is None:
                raise InputError(
                    f"no formula in time is known for {brief(component.name)}; ask at a numeric time, or give it a "
                    "failure_rate or a lifetime from sympy.stats"
                )
            chances[i] = exact(formula, "its chance"), exact(1 - formula, "its chance")
        elif component.lifetime is None or component.repair_cycle:
            chances[i] = (expression_chances if component.time_expression else markov_chances)(component, t)
    drawn = {i: component for i, component in ageing.items() if i not in chances}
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

    def folded(self, certain: Mapping[int, int]) -> Folded:
        inner, states = self.inner.folded(certain)
        if not states:
            return Folded(self, {})
        twin = copy(self)
        twin.inner, twin._tree, twin._diagram = inner, None, None
        return Folded(twin, states)

    def literal(self, circuit: Circuit) -> int | None:
        return self.inner.literal(circuit)

    def possible_support(self) -> list[int]:
        return self.inner.possible_support()

    def question(self) -> Question | None:
        return self.inner.question()

    def counts(
        self, classes: Sequence[Sequence[int]], weights: Callable[[Iterable[int]], Exact]
    ) -> tuple[np.ndarray, int]:
        return self.inner.counts(classes, weights)

    def truncated(self, order: int, counted: Container[int]) -> Diagram:
        return self.inner.truncated(order, counted)

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        return super().mass(weights) if effort is None and np.isnan(weights).any() else self.inner.mass(weights, effort)

    def needs(self, weights: np.ndarray) -> None:
        self.inner.needs(weights)

    def holds(self, states: np.ndarray) -> np.ndarray:
        return self.inner.holds(states)

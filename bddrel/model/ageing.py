"""An event at a mission time: the same logic, on components that have aged."""

from collections.abc import Container

import numpy as np

from bddrel.model.distributions.batch import LifetimeBatch
from bddrel.model.laws.mission import (
    aged,
    ages,
    down_formula,
    expression_chances,
    markov_chances,
    warn_of_unused_chances,
)
from bddrel.model.laws.stages import at_time
from bddrel.model.system import System
from bddrel.support.errors import InputError, brief, located
from bddrel.support.numbers import Value, exact, is_sympy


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
        laws = LifetimeBatch(drawn.values())
        down, up = laws.at(np.array([float(t)]))
        chances |= {i: (down[row, 0], up[row, 0]) for i, row in zip(drawn, laws.rows)}
    return system.changed({i: aged(component, t, chances[i]) for i, component in ageing.items()})

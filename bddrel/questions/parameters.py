"""How a subject depends on the parameters that people can change."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bddrel.analysis import importance as measure
from bddrel.model.laws.law import Slope
from bddrel.model.system import System
from bddrel.model.weights import symbolic_components
from bddrel.questions.prepared import prepare
from bddrel.questions.tables import name_index, ranked
from bddrel.subjects.subject import Subject
from bddrel.support.limits import watched
from bddrel.support.numbers import has_symbols

if TYPE_CHECKING:
    import pandas as pd


def parameter_table(subject: Subject, exact: bool) -> "pd.DataFrame":
    """The derivative and the elasticity of a performance's mean, or of an event's chance of failing."""
    import pandas as pd

    question = prepare(subject, exact=exact, turned=(system := subject.system).fallible)
    is_symbolic = any(map(has_symbols, subject.inputs())) or not question.symbolic.isdisjoint(question.used)
    rows = _slopes(system, exact or is_symbolic)
    weighing = question.weighing(number for _, slope in rows for number in (slope.value, slope.derivative))
    total, rises = question.slopes_for_ratios(weighing)
    # A slope moves chance from the best state down to its own, and so undoes all the rises between the two.
    effects = np.fromiter((-rises[i, slope.state + 1 : system.arities[i]].sum() for i, slope in rows), rises.dtype)
    relative = measure.ratio(effects, np.full(len(effects), total, effects.dtype), 0)
    if not weighing.exact:
        effects, relative = map(measure.as_floats, (effects, relative))
    values = weighing.numbers(slope.value for _, slope in rows)
    derivatives = weighing.numbers(slope.derivative for _, slope in rows)
    elasticity, moves = values * derivatives, values * derivatives != 0
    endless = moves & ((relative == math.inf) | (relative == -math.inf))  # No formula can be multiplied by those.
    elasticity[moves & ~endless] *= relative[moves & ~endless]
    columns = {"value": values, "derivative": effects * derivatives + 0, "elasticity": elasticity + 0}
    places: dict[tuple[int, str], int] = {}
    for k, (i, slope) in enumerate(rows):  # A parameter that moves several states has one row.
        if (first := places.setdefault((i, slope.parameter), k)) != k:
            for key in ("derivative", "elasticity"):
                columns[key][first] += columns[key][k]
    kept, keys = list(places.values()), list(places)
    endless, relative = endless[kept], relative[kept]
    columns = {name: weighing.answers(column[kept]) for name, column in columns.items()}
    columns["elasticity"][endless] *= relative[endless]
    table = ranked(list(range(len(keys))), columns, "elasticity")
    levels = name_index(system.names(keys[k][0] for k in table.index)), [keys[k][1] for k in table.index]
    return table.set_axis(pd.MultiIndex.from_arrays(levels, names=["name", "parameter"]))


def _slopes(system: System, exact: bool) -> list[tuple[int, Slope]]:
    """The slopes of every component that has chances, each with the component's number."""
    symbolic = () if exact else symbolic_components(system, {})
    return [
        (i, slope)
        for i, component in watched(enumerate(system.components))
        if component.chances and not component.never_fails and i not in symbolic
        for slope in component.slopes(exact)
    ]

"""The minimal cuts of an event: all of them, or the likeliest."""

import math
from functools import partial
from typing import Any

from bddrel.analysis.cuts.family import Family
from bddrel.analysis.cuts.likeliest import likeliest_cuts
from bddrel.analysis.cuts.minimal import Item
from bddrel.analysis.cuts.nested_sets import nested_cuts
from bddrel.diagram.tree import Tree
from bddrel.model.system import System
from bddrel.model.weights import exact_weights, require
from bddrel.questions.prepared import PreparedEvent
from bddrel.solvers.planner import FlatIsSooner, Patience
from bddrel.subjects.structures.structure import Structure, flat_diagram
from bddrel.support.numbers import ONE, whole
from bddrel.support.types import Name


def names_of(system: System, items: list[Item]) -> frozenset[Name]:
    return frozenset(system.names(i for i, _ in items))


def minimal_cuts_of(structure: Structure, monotone: bool) -> Family[frozenset[Name]]:
    if (tree := structure.tree()).has_decomposition:
        tree = Tree(flat_diagram(structure), tree.first)
    return Family(nested_cuts(tree, structure.system.arities, monotone), partial(names_of, structure.system))


def likeliest_cuts_of(question: PreparedEvent, k: int, monotone: bool) -> list[tuple[frozenset[Name], float]]:
    """Cuts that cannot happen come last, and only if finding them is no long work."""
    event, system, weights, k = question.subject, question.system, question.float_weights(), whole(k, "k")

    def likeliest(structure: Structure) -> list[list[int]]:
        require(system, weights, (tree := structure.tree()).variables)
        wanted = system.arities, {i: float(weights[i, 0]) for i in sorted(tree.variables.tolist())}, k, monotone
        try:
            return likeliest_cuts(tree, *wanted, Patience(structure.flat_seconds).spend)
        except FlatIsSooner:
            return likeliest_cuts(Tree(flat_diagram(structure), tree.first), *wanted)

    cuts = likeliest(possible := question.possible())
    if len(cuts) < k and possible is not event and event.compiles_within(event.patience):
        cuts = likeliest(event)
    used = {i for cut in cuts for i in cut}
    down: dict[int, Any] = {i: float(weights[i, 0]) for i in used}
    if question.exact:
        down = {i: chances[0] for i, chances in exact_weights(system, used, question.changed).items()}
    one: Any = ONE if question.exact else 1.0
    ranked = [(frozenset(system.names(cut)), math.prod((down[i] for i in cut), start=one)) for cut in cuts]
    return sorted(ranked, key=lambda pair: -pair[1])

"""The compiled form for a question in which some components are certain of their state, as flags are."""

from collections.abc import Container, Iterable, Mapping

from bddrel.diagram.tree import FoldedTree, Tree
from bddrel.events.formula import Formula
from bddrel.events.given import Given
from bddrel.solvers.planner import Route, announce, turns_singly
from bddrel.support.progress import report


def folded_tree(formula: Formula, certain: Mapping[int, int], turned: Iterable[int] = ()) -> Tree:
    """It is right while the certain components keep their states, and for the effects of those that are ``turned``."""
    folded, states = formula.folded(certain)
    if not states:
        return formula.tree()
    if wanted := set(turned).intersection(states):
        wanted.intersection_update(i for origin in formula.origins() for i in origin.components)
    tree, turns = folded.tree(), dict[int, Tree]()
    if wanted:
        together = formula.folded(_others(certain, wanted)).formula
        if not turns_singly(together.compiles_within, len(wanted), tree.size):
            return together.tree()
        announce(Route.FOLDING, formula.text)
    for done, i in enumerate(sorted(wanted)):
        report("Turning flags", done, len(wanted))
        own = formula.folded(_others(certain, [i])).formula
        if any(i in origin.components for origin in own.origins()):  # Most often other flags still switch it off.
            turns[i] = own.tree()
    return FoldedTree(tree.top, tree.first, tree.parts, turns)


def _others(certain: Mapping[int, int], left_out: Container[int]) -> dict[int, int]:
    return {i: state for i, state in certain.items() if i not in left_out}


def without_the_impossible(formula: Formula, certain: Mapping[int, int]) -> Formula:
    """Its cuts are those of the formula that hold no component which is sure to be at its best."""
    best = {i: state for i, state in certain.items() if state == formula.system.arities[i] - 1}
    states = formula.folded(best).states
    return Given(formula, states) if states else formula

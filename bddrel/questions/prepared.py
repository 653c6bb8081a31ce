"""The compiled form for a question in which some components are certain of their state, as flags are."""

from collections.abc import Container, Iterable, Mapping

from bddrel.diagram.tree import FoldedTree, Tree
from bddrel.solvers.planner import Route, announce, turns_singly
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.structures.view import Given
from bddrel.support.progress import report


def folded_tree(structure: Structure, certain: Mapping[int, int], turned: Iterable[int] = ()) -> Tree:
    """It is right while the certain components keep their states, and for the effects of those that are ``turned``."""
    folded, states = structure.folded(certain)
    if not states:
        return structure.tree()
    if wanted := set(turned).intersection(states):
        wanted.intersection_update(i for origin in structure.origins() for i in origin.components)
    tree, turns = folded.tree(), dict[int, Tree]()
    if wanted:
        together = structure.folded(_others(certain, wanted)).structure
        if not turns_singly(together.compiles_within, len(wanted), tree.size):
            return together.tree()
        announce(Route.FOLDING, structure.text)
    for done, i in enumerate(sorted(wanted)):
        report("Turning flags", done, len(wanted))
        own = structure.folded(_others(certain, [i])).structure
        if any(i in origin.components for origin in own.origins()):  # Most often other flags still switch it off.
            turns[i] = own.tree()
    return FoldedTree(tree.top, tree.first, tree.parts, turns)


def _others(certain: Mapping[int, int], left_out: Container[int]) -> dict[int, int]:
    return {i: state for i, state in certain.items() if i not in left_out}


def without_the_impossible(structure: Structure, certain: Mapping[int, int]) -> Structure:
    """Its cuts are those of the formula that hold no component which is sure to be at its best."""
    best = {i: state for i, state in certain.items() if state == structure.system.arities[i] - 1}
    states = structure.folded(best).states
    return Given(structure, states) if states else structure

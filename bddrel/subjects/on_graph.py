"""How a subject that is compiled from the graph is folded: it moves to what remains of the graph."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from bddrel.graph.remains import Remains, remains_of
from bddrel.solvers.planner import folds
from bddrel.subjects.subject import Folded, States, Subject


class OnGraph(Subject):
    from_graph = True
    contracts = False  # Whether a link that is sure to work makes its ends one node.

    @cached_property
    def links(self) -> Sequence[int]:
        """The links that the subject may use. A design has only some of its system's."""
        return self.system.links

    def moved_to(self, remains: Remains) -> Any:
        """A copy of the subject on what remains of the graph, with nothing compiled."""
        raise NotImplementedError

    @property
    def may_fold(self) -> bool:
        return self.system.sure is None and folds(len(self.links))

    def without(self, states: States) -> Folded | None:
        """All of the states shape the graph, even those that do not matter, so that combined subjects share one."""
        relevant = {i: states[i] for i in self.components if i in states}
        if not relevant or not folds(len(self.links), len(relevant)):
            return None
        absent = set(self.system.links).difference(self.links) if self.contracts else ()  # These must join nothing.
        present = {i: state for i, state in states.items() if i not in absent}
        return Folded(self.moved_to(remains_of(self.system, present, self.contracts)), relevant)

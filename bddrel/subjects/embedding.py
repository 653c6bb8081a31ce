"""How the components of one system stand in another, so that a subject of the first can answer for the second."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bddrel.diagram.mdd import Diagram, all_working
from bddrel.diagram.tree import Tree, renamed
from bddrel.model.laws.law import FIXED
from bddrel.model.system import System
from bddrel.model.weights import pinned
from bddrel.subjects.subject import Folded, Rank, States, Subject
from bddrel.support.numbers import Value, complement


class Embedding:
    """Component k of the ``inner`` system is component ``numbers[k]`` of the ``outer`` system.

    An inner component may have two states where its outer one has more; it then works in all but the worst of those.
    The ``helpers`` exist only in the inner system and never fail. The number of a helper tells its place in an order.
    """

    def __init__(self, inner: System, outer: System, numbers: Sequence[int], helpers: Collection[int] = ()) -> None:
        self.inner, self.outer, self.numbers = inner, outer, np.array(numbers, np.int64)
        self.helpers = dict.fromkeys(helpers, 1)
        self.places = {i: k for k, i in enumerate(self.numbers.tolist()) if k not in self.helpers}
        self.collapsed = {k: i for i, k in self.places.items() if inner.arities[k] != outer.arities[i]}

    def then(self, outer: System, numbers: Sequence[int]) -> "Embedding":
        """This embedding, followed by one of its outer system in a further system."""
        return Embedding(self.inner, outer, np.asarray(numbers)[self.numbers].tolist(), self.helpers)

    # From the outer system to the inner.

    def weights(self, weights: np.ndarray) -> np.ndarray:
        table = weights[self.numbers, : max(self.inner.arities, default=2)]
        for k, i in self.collapsed.items():
            table[k, 1], table[k, 2:] = weights[i, 1:].sum(), 0 * weights[i, 0]
        return pinned(table, self.helpers) if self.helpers else table

    def rows(self, states: np.ndarray) -> np.ndarray:
        """Rows of component states."""
        rows = np.minimum(states[:, self.numbers], np.array(self.inner.arities, states.dtype) - 1)
        rows[:, list(self.helpers)] = 1
        return rows

    def states(self, states: States) -> dict[int, int]:
        places, arities = self.places, self.inner.arities
        return {places[i]: min(state, arities[places[i]] - 1) for i, state in states.items() if i in places}

    def rank(self, rank: Rank) -> dict[int, int]:
        """An order of the inner components that agrees with this one."""
        keys = [rank.get(i, len(rank)) for i in self.numbers.tolist()]
        return {k: place for place, k in enumerate(sorted(range(len(keys)), key=keys.__getitem__))}

    # From the inner system to the outer.

    def components(self, components: Iterable[int]) -> list[int]:
        return [int(self.numbers[k]) for k in components if k not in self.helpers]

    def scattered(self, table: np.ndarray, empty: np.ndarray) -> np.ndarray:
        """Fill in a table with a row for each outer component, from one with a row for each inner component."""
        columns = empty[:, : table.shape[1]] if table.ndim > 1 else empty
        columns[list(self.places)] = table[list(self.places.values())]
        return empty

    def columns(self, component: int) -> list[int]:
        """The inner state of this inner component, for each of its outer states."""
        top = self.inner.arities[component] - 1
        return [min(state, top) for state in range(self.outer.arities[self.numbers[component]])]

    def diagram(self, diagram: Diagram) -> Diagram:
        if collapsed := self.collapsed.keys() & diagram.variables.tolist():
            diagram = diagram.restricted({k: self.columns(k) for k in collapsed})
        return replace(diagram, variables=self.numbers[diagram.variables])

    def tree(self, tree: Tree) -> Tree:
        modules = {k: all_working([i], [self.outer.arities[i]]) for k, i in self.collapsed.items()}
        meanings = {k: modules.get(k) or int(self.numbers[k]) for k in tree.variables.tolist()}
        return renamed(tree, len(self.outer.components), meanings)


class Embedded(Subject):
    """A subject of an embedding's inner system, seen from the outer. The helpers must be fixed in it.

    `EmbeddedStructure` and `EmbeddedMetric` pass on the questions of their kinds.
    """

    def __init__(self, inner: Any, embedding: Embedding) -> None:
        super().__init__(embedding.outer, inner.text)
        self.inner, self.embedding, self.depth = inner, embedding, inner.depth + 1
        self.monotone, self.antitone = inner.monotone, inner.antitone

    def order(self) -> list[int]:
        return self.embedding.components(self.inner.order())

    def inputs(self) -> list[Value]:
        return self.inner.inputs()

    @property
    def ingredients(self) -> Sequence[Subject]:
        return [self.inner]

    def without(self, states: States) -> Folded | None:
        inner, used = self.inner.folded(self.embedding.states(states))
        if not used:
            return None
        twin = self.made_of([inner])
        twin.text = self.text
        return Folded(twin, {i: states[i] for i in self.embedding.components(used)})


def with_two_state_nodes(system: System) -> Embedding | None:
    """The system in which a node only works or not, as connectivity sees it; None if that is the system itself."""
    if "two-state nodes" not in system.memo:
        nodes = {i: system.components[i] for i in system.node_component.values() if system.arities[i] > 2}
        plain = {
            i: replace(node, chances=(down, complement(down)), capacities=None, multistate=False, law=FIXED)
            for i, node in nodes.items()
            if not node.is_staged
            for down in (node.chances or ())[:1]
        }
        numbers = range(len(system.components))
        system.memo["two-state nodes"] = Embedding(system.changed(plain), system, numbers) if plain else None
    return system.memo["two-state nodes"]

"""Cuts, paths and boundary vectors."""

import math
from functools import partial
from typing import Any

from bddrel.analysis.cuts.family import Family
from bddrel.analysis.cuts.likeliest import likeliest_cuts
from bddrel.analysis.cuts.minimal import Item, minimal_sets
from bddrel.analysis.cuts.nested_sets import nested_cuts
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.events.answers.base import Answers, flat_diagram
from bddrel.model.system import System
from bddrel.model.weights import exact_weights, float_weights, require
from bddrel.questions.prepared import without_the_impossible
from bddrel.solvers.planner import FlatIsSooner, Patience
from bddrel.subjects.structures.structure import Structure
from bddrel.support.numbers import ONE, whole
from bddrel.support.types import Name, Overrides


class SetAnswers(Answers):
    def minimal_cuts(self) -> Family[frozenset[Name]]:
        """The least sets of components whose failure breaks the event, while all others are at their best.

        Returns
        -------
        Family

        Raises
        ------
        InputError
            If the event is not monotone.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> [len(cut) for cut in br.connected(bridge, ["s", "t"]).minimal_cuts()]
        [2, 2, 3, 3]
        """
        self._require_monotone("minimal_cuts")
        return self._minimal_cuts(monotone=True)

    def minimal_paths(self) -> Family[frozenset[Name]]:
        """The least sets of components that, at their best, make the event hold while all others are down.

        Returns
        -------
        Family

        Raises
        ------
        InputError
            If the event is not monotone.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).minimal_paths().count()
        4
        """
        return Family(minimal_sets(self._two_state("minimal_paths", self._structure)), self._names)

    def likeliest_cuts(
        self, k: int = 10, p: Overrides = None, *, exact: bool = False
    ) -> list[tuple[frozenset[Name], float]]:
        """The k minimal cuts most likely to be wholly down, each with that probability. The others are not listed.

        Parameters
        ----------
        k
            How many.
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.
        exact
            Give Fractions.

        Returns
        -------
        list of (frozenset, float)

        Raises
        ------
        InputError
            If the event is not monotone.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> [round(chance, 6) for _, chance in br.connected(bridge, ["s", "t"]).likeliest_cuts(3)]
        [0.01, 0.01, 0.001]
        """
        self._require_monotone("likeliest_cuts")
        return self._likeliest_cuts(k, p, True, exact)

    def lower_boundary_vectors(self) -> Family[dict[Name, Any]]:
        """The least ``{name: capacity}`` at which the event holds, zeros left out (the d-MPs of a flow).

        A component without a capacity appears as True. A risk group of one of its links that need not work, as after
        `given`, appears as False.

        Returns
        -------
        Family

        Raises
        ------
        InputError
            If the event is not monotone.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> list(br.flow(bridge, "s", "t", 7).lower_boundary_vectors())
        [{'sa': 10, 'sb': 4, 'at': 3, 'bt': 4}, {'sa': 10, 'ab': 5, 'at': 3, 'bt': 4}]
        """
        self._require_monotone("lower_boundary_vectors")
        return Family(minimal_sets(self._diagram), partial(_lower_vector, self._system))

    def upper_boundary_vectors(self) -> Family[dict[Name, Any]]:
        """The greatest ``{name: capacity}`` at which the event fails, over all components.

        For a demand of d + 1 on whole capacities, these are the d-MCs.

        Returns
        -------
        Family

        Raises
        ------
        InputError
            If the event is not monotone.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.flow(bridge, "s", "t", 7).upper_boundary_vectors().count()
        4
        """
        self._require_monotone("upper_boundary_vectors")
        return Family(minimal_sets(self._diagram.dual()), partial(_upper_vector, self._system))

    def _minimal_cuts(self, monotone: bool) -> Family[frozenset[Name]]:
        tree = Tree(self._diagram, self._tree.first) if self._tree.has_decomposition else self._tree
        return Family(nested_cuts(tree, self._system.arities, monotone), self._names)

    def _likeliest_cuts(self, k: int, p: Overrides, monotone: bool, exact: bool) -> list[tuple[frozenset[Name], float]]:
        """Cuts that cannot happen come last, and only if finding them is no long work."""
        weights, k = float_weights(self._system, p), whole(k, "k")

        def likeliest(structure: Structure) -> list[list[int]]:
            require(self._system, weights, (tree := structure.tree()).variables)
            down = {i: float(weights[i, 0]) for i in sorted(tree.variables.tolist())}
            question = self._system.arities, down, k, monotone
            try:
                return likeliest_cuts(tree, *question, Patience(structure.flat_seconds).spend)
            except FlatIsSooner:
                return likeliest_cuts(Tree(flat_diagram(structure), tree.first), *question)

        cuts = likeliest(possible := without_the_impossible(self._structure, self._certain(p)))
        if (
            len(cuts) < k
            and possible is not self._structure
            and self._structure.compiles_within(self._structure.patience)
        ):
            cuts = likeliest(self._structure)
        used = {i for cut in cuts for i in cut}
        down: dict[int, Any] = {i: float(weights[i, 0]) for i in used}
        if exact:
            down = {i: chances[0] for i, chances in exact_weights(self._system, used, p).items()}
        one: Any = ONE if exact else 1.0
        ranked = [(frozenset(self._system.names(cut)), math.prod((down[i] for i in cut), start=one)) for cut in cuts]
        return sorted(ranked, key=lambda pair: -pair[1])

    def _two_state(self, question: str, structure: Structure) -> Diagram:
        self._require_monotone(question)
        diagram, arities = flat_diagram(structure), self._system.arities
        ends = {i: [0, arities[i] - 1] for i in diagram.variables.tolist() if arities[i] > 2}
        return diagram.restricted(ends) if ends else diagram

    def _names(self, items: list[Item]) -> frozenset[Name]:
        return frozenset(self._system.names(i for i, _ in items))


def _lower_vector(system: System, items: list[Item]) -> dict[Name, Any]:
    states = {group: 0 for i, _ in items for group in system.risks.get(i, ())} | dict(items)
    return {system.components[i].name: system.components[i].label(state) for i, state in sorted(states.items())}


def _upper_vector(system: System, items: list[Item]) -> dict[Name, Any]:
    drop = dict(items)
    return {c.name: c.label(c.arity - 1 - drop.get(i, 0)) for i, c in enumerate(system.components) if not c.never_fails}

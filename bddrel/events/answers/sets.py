"""Cuts, paths and boundary vectors."""

from functools import partial
from typing import Any

from bddrel.analysis.cuts.family import Family
from bddrel.analysis.cuts.minimal import Item, minimal_sets
from bddrel.diagram.mdd import Diagram
from bddrel.events.answers.base import Answers
from bddrel.model.system import System
from bddrel.questions.cuts import likeliest_cuts_of, minimal_cuts_of, names_of
from bddrel.questions.prepared import prepare
from bddrel.subjects.structures.structure import Structure, flat_diagram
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
        return minimal_cuts_of(self._structure, monotone=True)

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
        return Family(minimal_sets(self._two_state("minimal_paths", self._structure)), partial(names_of, self._system))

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
        return likeliest_cuts_of(prepare(self._structure, p, exact), k, monotone=True)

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

    def _two_state(self, question: str, structure: Structure) -> Diagram:
        self._require_monotone(question)
        diagram, arities = flat_diagram(structure), self._system.arities
        ends = {i: [0, arities[i] - 1] for i in diagram.variables.tolist() if arities[i] > 2}
        return diagram.restricted(ends) if ends else diagram


def _lower_vector(system: System, items: list[Item]) -> dict[Name, Any]:
    states = {group: 0 for i, _ in items for group in system.risks.get(i, ())} | dict(items)
    return {system.components[i].name: system.components[i].label(state) for i, state in sorted(states.items())}


def _upper_vector(system: System, items: list[Item]) -> dict[Name, Any]:
    drop = dict(items)
    return {c.name: c.label(c.arity - 1 - drop.get(i, 0)) for i, c in enumerate(system.components) if not c.never_fails}

"""What every group of answers starts from."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.weighing import Weighing
from bddrel.analysis.state_pairs import can_fall
from bddrel.diagram.mdd import FALSE, TRUE, Diagram
from bddrel.diagram.tree import FoldedTree, Tree
from bddrel.model.system import System
from bddrel.model.weights import certain_states, float_weights, overrides, symbolic_components
from bddrel.questions.prepared import folded_tree
from bddrel.subjects.structures.structure import Structure
from bddrel.support.errors import InputError
from bddrel.support.limits import LimitError
from bddrel.support.numbers import Value

_FLAT = (
    "This question needs the event as one flat diagram, unlike its probability, importance, polynomial and "
    "likeliest cuts, which can reach further"
)


def flat_diagram(structure: Structure) -> Diagram:
    try:
        return structure.diagram()
    except LimitError as refusal:
        raise LimitError(f"{refusal}. {_FLAT}") from None


def exact_weighing(structures: Sequence[Structure], exact: bool, p: Any = None) -> Weighing | None:
    """For the probabilities of these formulas, unless floats serve. Those may be found without compiling anything."""
    system = structures[0].system
    if not exact and not _symbolic_parts(structures, p):
        return None
    weighing = Weighing(system, {i for structure in structures for i in structure.tree().variables.tolist()}, p, exact)
    return weighing if weighing.exact else None


def _symbolic_parts(structures: Sequence[Structure], p: Any) -> set[int]:
    """The components that they may depend on, and whose chances hold a symbol."""
    system = structures[0].system
    if not (symbolic := symbolic_components(system, overrides(system, p))):
        return symbolic
    return symbolic & {i for structure in structures for origin in structure.origins() for i in origin.components}


class Answers:
    _structure: Structure

    @property
    def _system(self) -> System:
        return self._structure.system

    @property
    def _diagram(self) -> Diagram:
        return flat_diagram(self._structure)

    @property
    def _tree(self) -> Tree:
        return self._structure.tree()

    @property
    def _support(self) -> list[int]:
        """The components that the event depends on."""
        return sorted(self._tree.variables.tolist())

    def _certain(self, p: Any = None, varied: Collection[int] = ()) -> dict[int, int]:
        """The components that keep one state throughout a question, in which these others vary."""
        certain = certain_states(self._system, overrides(self._system, p))
        return {i: state for i, state in certain.items() if i not in varied} if varied else certain

    def _folded(self, p: Any = None, varied: Collection[int] = (), turned: Iterable[int] = ()) -> Tree:
        """See `folded_tree`."""
        return folded_tree(self._structure, self._certain(p, varied), turned)

    def _used(self, tree: Tree, p: Any = None) -> list[int]:
        """What an answer from this tree depends on. It stays a formula, though flags switch its symbols off."""
        hidden = _symbolic_parts([self._structure], p) if isinstance(tree, FoldedTree) else ()
        return sorted({*tree.variables.tolist(), *hidden})

    def _weighing(self, tree: Tree, p: Any = None, exact: bool = False, inputs: Iterable[Value] = ()) -> Weighing:
        return Weighing(self._system, self._used(tree, p), p, exact, inputs)

    def _sides(self, p: Any = None, exact: bool = False, outcomes: Sequence[int] = (TRUE, FALSE)) -> list[Any]:
        """The chances that the event holds and that it fails. Floats may be found without compiling it."""
        needs_tree = exact or _symbolic_parts([self._structure], p)
        if needs_tree and (weighing := self._weighing(tree := self._folded(p), p, exact)).exact:
            return list(weighing.answers(weighing.outcomes(tree)[list(outcomes)]))
        mass = self._structure.stated_mass() if p is None else self._structure.mass(float_weights(self._system, p))
        return [(mass if outcome == TRUE else mass.negated()).probability for outcome in outcomes]

    def is_monotone(self) -> bool:
        """Whether improving a component can never make the event fail, as in a coherent system.

        Returns
        -------
        bool

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> (~br.connected(bridge)).is_monotone()
        False
        """
        return self._structure.monotone or self._is_monotone

    @cached_property
    def _is_monotone(self) -> bool:
        best = np.array(self._system.arities, np.int32) - 1
        at_worst, at_best = self._structure.holds(np.stack([0 * best, best]))
        if at_worst and not at_best:
            return False
        return self._structure.antitone or not can_fall(self._diagram)  # With its ends alike, that one is constant.

    def _require_monotone(self, question: str) -> None:
        if not self.is_monotone():
            raise InputError(
                f"{question} needs a monotone event, but {self._structure.text} is not monotone: a repair can make it "
                "fail. If it describes failure, ask its complement ~event instead"
            )

"""What every group of answers starts from."""

from functools import cached_property

import numpy as np

from bddrel.analysis.switching import can_fall
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.events.formula import Formula
from bddrel.model.system import System
from bddrel.support.errors import InputError
from bddrel.support.limits import LimitError

_FLAT = (
    "This question needs the event as one flat diagram, unlike its probability, importance, polynomial and "
    "likeliest cuts, which can reach further"
)


class Answers:
    _formula: Formula

    @property
    def _system(self) -> System:
        return self._formula.system

    @property
    def _diagram(self) -> Diagram:
        try:
            return self._formula.diagram()
        except LimitError as refusal:
            raise LimitError(f"{refusal}. {_FLAT}") from None

    @property
    def _tree(self) -> Tree:
        return self._formula.tree()

    @property
    def _support(self) -> list[int]:
        """The components that the event depends on."""
        return sorted(self._tree.variables.tolist())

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
        return self._formula.monotone or self._is_monotone

    @cached_property
    def _is_monotone(self) -> bool:
        best = np.array(self._system.arities, np.int32) - 1
        at_worst, at_best = self._formula.holds(np.stack([0 * best, best]))
        if at_worst and not at_best:
            return False
        return self._formula.antitone or not can_fall(self._diagram)  # With its ends alike, that one is constant.

    def _require_monotone(self, question: str) -> None:
        if not self.is_monotone():
            raise InputError(
                f"{question} needs a monotone event, but {self._formula.text} is not monotone: a repair can make it "
                "fail. If it describes failure, ask its complement ~event instead"
            )

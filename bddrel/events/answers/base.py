"""What every group of answers starts from."""

from functools import cached_property

import numpy as np

from bddrel.analysis.state_pairs import can_fall
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.model.system import System
from bddrel.subjects.structures.structure import Structure, flat_diagram
from bddrel.support.errors import InputError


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

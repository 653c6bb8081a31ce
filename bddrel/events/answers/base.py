"""What every group of answers starts from."""

from bddrel.analysis.switching import can_fall
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.events.formula import Formula
from bddrel.model.system import System
from bddrel.support.errors import InputError


class Answers:
    _formula: Formula

    @property
    def _system(self) -> System:
        return self._formula.system

    @property
    def _diagram(self) -> Diagram:
        return self._formula.diagram()

    @property
    def _tree(self) -> Tree:
        return self._formula.tree()

    @property
    def _support(self) -> list[int]:
        """The components that the event depends on."""
        return sorted(self._tree.variables.tolist())

    def is_monotone(self) -> bool:
        """Whether improving a component can never make the event fail.

        Returns
        -------
        bool

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> (~br.connected(bridge)).is_monotone()
        False
        """
        if not self._formula.monotone:
            self._formula.monotone = not can_fall(self._diagram)
        return self._formula.monotone

    def _require_monotone(self, question: str) -> None:
        if not self.is_monotone():
            raise InputError(
                f"{question} needs a monotone event, but {self._formula.text} is not monotone: a repair can make it "
                "fail. If it describes failure, ask its complement ~event instead"
            )

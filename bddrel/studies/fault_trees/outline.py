"""What pictures and commands read of a fault tree, beyond its public answers."""

from collections.abc import Sequence

from bddrel.events.event import Event
from bddrel.studies.fault_trees.fault_tree import FaultTree
from bddrel.studies.fault_trees.gate_logic import Gate, Outcome
from bddrel.support.types import Name, Number


class Outline:
    def __init__(self, tree: FaultTree) -> None:
        self.tree = tree

    @property
    def event_count(self) -> int:
        """The number of basic events, without the house events."""
        return len(self.tree._system.components)

    @property
    def outcomes(self) -> Sequence[Outcome]:
        return self.tree._outcomes

    def chosen(self, gate: Name | None) -> Name:
        """The gate that a user means by the name of a gate or a sequence, or by None for the one top."""
        return self.tree._chosen(gate)

    def title(self, name: Name) -> Name:
        """The name by which users know a gate. The gate of a sequence goes by the sequence's name."""
        return self.tree._title(name)

    def gate(self, name: Name) -> Gate | None:
        return self.tree._gates.get(name)

    def house(self, name: Name) -> bool | None:
        return self.tree._houses.get(name)

    def event_with_chances(self, gate: Name | None, t: Number | None) -> Event:
        """The event that a gate does not occur. Without a time, it is refused if its chances need one."""
        return self.tree._at(self.chosen(gate), t)

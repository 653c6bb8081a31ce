"""Each function becomes the ``__setstate__`` of a class. It leaves the state of a new pickle as it is."""

from collections.abc import Callable
from typing import Any

State = dict[str, Any]


def _upgrade(renamed: dict[str, str] | None = None, **missing: Callable[[], Any]) -> Callable[[Any, State], None]:
    """For a class that has only renamed some attributes, or gained some."""

    def upgrade(self: Any, state: State) -> None:
        vars(self).update({key: make() for key, make in missing.items()})
        vars(self).update({(renamed or {}).get(key, key): value for key, value in state.items()})

    return upgrade


def _component(self: Any, state: list[Any]) -> None:
    """The state lists the fields. Older ones lack the last fields, and have a weaker key for the lifetime."""
    from bddrel.model.distributions.lifetimes import lifetime_key

    for place, field in enumerate(self.__dataclass_fields__.values()):
        object.__setattr__(self, field.name, state[place] if place < len(state) else field.default)
    if self.lifetime is not None:
        object.__setattr__(self, "lifetime_key", lifetime_key(self.lifetime))


def _structure(self: Any, state: State) -> None:
    _upgrade({"grown": "_tree", "compiled": "_diagram"})(self, state)
    vars(self).pop("_streamed", None)


def _fault_tree(self: Any, state: State) -> None:
    from bddrel.studies.fault_trees.gate_logic import GateTable, inputs_first

    vars(self).update(state)
    if "_terms" not in state:  # A sequence was defined only when it was asked for.
        self._define_sequences(GateTable(self._gates, self._houses, self._known, self._places))
        self._order = inputs_first(self._gates, self._places)


# By the class's present module and name. Subclasses inherit the upgrade.
UPGRADES: dict[str, dict[str, Callable[[Any, Any], None]]] = {
    "analysis.cuts.minimal": {"Sets": _upgrade(parts=dict)},
    "events.event": {"Event": _upgrade({"_formula": "_structure"})},
    "model.component": {"Component": _component},
    "model.system": {"System": _upgrade(supply=dict, aliases=dict, units=tuple, demands=dict)},
    "studies.fault_trees.fault_tree": {"FaultTree": _fault_tree},
    "subjects.metrics.simple": {"Indicator": _upgrade({"formula": "structure"})},
    "subjects.structures.structure": {"Structure": _structure},
}

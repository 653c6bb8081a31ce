"""Each function becomes the ``__setstate__`` of a class. It leaves the state of a new pickle as it is."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

State = dict[str, Any]


def _upgrade(renamed: dict[str, str] | None = None, **missing: Callable[[], Any]) -> Callable[[Any, State], None]:
    """For a class that has only renamed some attributes, or gained some."""

    def upgrade(self: Any, state: State) -> None:
        vars(self).update({key: make() for key, make in missing.items()})
        vars(self).update({(renamed or {}).get(key, key): value for key, value in state.items()})

    return upgrade


# The fields of a component before it had a law. The earliest releases lack the last of them.
_OLD_FIELDS = [
    "name",
    "kind",
    "chances",
    "capacities",
    "multistate",
    "lead_time",
    "unit_cost",
    "cost",
    "length",
    "mttf",
    "mttr",
    "failure_rate",
    "lifetime",
    "lifetime_key",
    "origin",
    "time_expression",
    "never_fails",
    "switching",
    "transitions",
]


def _component(self: Any, state: list[Any]) -> None:
    """The state lists the fields. Those that a law now holds were fields of the component."""
    from bddrel.model.laws.law import Law

    if len(state) != len(fields := self.__dataclass_fields__) or not isinstance(state[-1], Law):
        old: State = dict.fromkeys(_OLD_FIELDS) | {"origin": "p", "never_fails": False} | dict(zip(_OLD_FIELDS, state))
        old |= {"stated_as": "p" if old["origin"] == "p" else "q", "law": _law(old)}
        if old["law"].cycle and not old["chances"]:  # A lifetime with an mttr had no long run.
            old["chances"] = old["law"].chances(math.inf)
        state = [old[name] for name in fields]
    for name, value in zip(fields, state):
        object.__setattr__(self, name, value)


def _law(old: State) -> Any:
    from bddrel.model.component import law_of
    from bddrel.model.laws.aged import Aged
    from bddrel.model.laws.expression_law import ExpressionLaw
    from bddrel.model.laws.stages import Stages

    if isinstance(old["origin"], tuple):
        return Aged(*old["origin"][::-1])
    if old["transitions"] or old["time_expression"]:
        return old["transitions"] or ExpressionLaw(old["time_expression"])
    law: Any = law_of(old["chances"], *(old[key] for key in ("mttf", "mttr", "failure_rate", "lifetime")))
    return law if old["switching"] is None else Stages(replace(law, is_cyclic=True), old["switching"])


def _system(self: Any, state: State) -> None:
    """Blocks were links of a network with one nameless node."""
    _upgrade(supply=dict, aliases=dict, units=tuple, demands=dict, perfect_nodes=dict, risk_nodes=dict)(self, state)
    if "risk_nodes" not in state and self.is_block_diagram:
        vars(self)["components"] = tuple(map(_as_block, self.components))


def _as_block(component: Any) -> Any:
    law = replace(component.law, new=_as_block(component.new)) if component.new is not component else component.law
    return replace(component, kind="block", law=law)


def _structure(self: Any, state: State) -> None:
    _upgrade({"grown": "_tree", "compiled": "_diagram"})(self, state)
    vars(self).pop("_streamed", None)


def _tail(self: Any, state: State) -> None:
    """A tail held its SciPy distribution, where it now holds that distribution's log density."""
    vars(self).update(state)
    if "law" in state:
        self.log_density = vars(self).pop("law").logpdf


def _view(self: Any, state: State) -> None:
    """A mission time was a class of its own for events, and an attribute for performances."""
    _structure(self, {"states": {}} | {key: value for key, value in state.items() if key not in ("t", "operands")})


def _loss(self: Any, state: State) -> None:
    """A loss held a compiled event or a metric, where it now holds a question."""
    from bddrel.questions.prepared import prepare
    from bddrel.subjects.structures.structure import Stored

    vars(self).update(state)
    if "question" not in state:
        subject = vars(self).pop("metric", None) or Stored(self.system, "", vars(self).pop("tree"))
        self.question = prepare(subject, varied=range(len(self.system.components)))


def _names(self: Any, items: list[Any]) -> Any:
    """A family of cuts held this method of its event."""
    from bddrel.questions.cuts import names_of

    return names_of(self._system, items)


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
    "model.distributions.batch": {"LifetimeBatch": _upgrade({"own": "others"})},
    "model.distributions.tails": {"Tail": _tail},
    "model.system": {"System": _system},
    "studies.fault_trees.fault_tree": {"FaultTree": _fault_tree},
    "studies.improvement.losses": {"Loss": _loss},
    "subjects.metrics.metric_view": {"MetricView": _view},
    "subjects.structures.structure_view": {"StructureView": _view},
    "subjects.metrics.simple": {"Indicator": _upgrade({"formula": "structure"})},
    "subjects.structures.structure": {"Structure": _structure},
}

# Methods that old pickles name, by the class's present module and name.
METHODS: dict[str, dict[str, Callable[..., Any]]] = {"events.event": {"Event": _names}}

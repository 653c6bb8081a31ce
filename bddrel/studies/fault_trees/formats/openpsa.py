"""The Open-PSA Model Exchange Format 2.0: its containers, names and formulas."""

from typing import Any

from bddrel.io.markup import Element
from bddrel.studies.fault_trees.fault_tree import FaultTree, from_file
from bddrel.studies.fault_trees.formats.common_causes import common_causes
from bddrel.studies.fault_trees.formats.event_trees import SCENARIOS, EventTrees
from bddrel.studies.fault_trees.formats.expressions import (
    Values,
    content,
    label_of,
    name_of,
    number,
    only,
    truth,
    unsupported,
)
from bddrel.studies.fault_trees.gate_logic import CONNECTIVES
from bddrel.support.errors import InputError, listing, located, one_of, unknown, warn
from bddrel.support.limits import watched

_EVENTS = ("gate", "basic-event", "house-event")
_REFERENCES = frozenset((*_EVENTS, "event"))
_NUMBERS = {"atleast": ("min",), "cardinality": ("min", "max")}


def read_openpsa(roots: list[Element]) -> FaultTree:
    model = _Model()
    for root in roots:
        model.collect(root, "", "public")
    gates, events, places, labels = dict[str, Any](), dict[str, Any](), dict[Any, str](), dict[Any, str]()
    values = Values(lambda reference: model.definitions["parameter", model.find("parameter", reference)])
    for (space, name), element in watched(model.definitions.items()):
        if space == "parameter":
            values.on_path(bool).check(only(element))
            continue
        if element.tag == "define-gate":
            gates[name] = model.formula(only(element), model.scopes.get(element, ""))
        elif element.tag == "define-basic-event":
            events[name] = values.failure(only(element)) if content(element) else {}
        elif element.tag == "define-house-event":
            events[name] = bool(content(element)) and truth(only(element))
        places[name] = element.place
        if len(element.children) != 1 or element.tag != "define-gate":
            labels[name] = label_of(element)
    for group, names in model.groups:
        gates |= {name: ["or"] for name in names}
        for together, failure in common_causes(group, names, values):
            name = f"[{' '.join(together)}]"
            while name in events or name in gates:
                name = f"[{name}]"
            events[name], places[name] = failure, group.place
            for member in together:
                gates[member].append(name)
    scenarios = EventTrees(model.scenarios, model.formula, model.event, values)
    outcomes = scenarios.outcomes(events, gates)
    if not gates and not outcomes:
        raise InputError(f"{roots[0].place}: the model has no gate and no event tree; pass its other files too")
    if model.undeclared and any(element.tag == "define-basic-event" for element in model.definitions.values()):
        warn(
            f"{next(iter(model.undeclared.values()))}: {listing(model.undeclared)} is defined nowhere, and is taken "
            "as a basic event with no probability; check the spelling, or pass the model's other files too",
        )
    values.warn()
    events |= {name: {} for name in model.undeclared}
    members = [name for _, names in model.groups for name in names]
    labels = {name: text for name, text in (scenarios.labels() | labels).items() if text}
    return from_file(gates, events, places, outcomes, members=members, labels=labels)


class _Model:
    """The definitions of a model. A public definition is known by its name, and a private one by its whole path."""

    def __init__(self) -> None:
        self.definitions: dict[tuple[str, str], Element] = {}
        self.by_path: dict[tuple[str, str], str] = {}
        self.scopes: dict[Element, str] = {}
        self.groups: list[tuple[Element, list[str]]] = []
        self.scenarios: list[Element] = []
        self.undeclared: dict[str, str] = {}  # Basic events, each with the place that first names it.
        self._found: dict[tuple[str | None, ...], str] = {}

    def collect(self, container: Element, scope: str, usual: str) -> None:
        for element in watched(content(container)):
            kind, role = element.tag.removeprefix("define-"), element.attributes.get("role", usual)
            if role not in ("public", "private"):
                with located(element.place):
                    one_of("role", role, ("public", "private"))
            if element.tag == "model-data":
                self.collect(element, scope, role)
            elif kind == element.tag:
                raise unsupported(element)
            elif kind in ("fault-tree", "component"):
                self.collect(element, f"{scope}{name_of(element)}.", role)
            elif kind in SCENARIOS:
                self.scenarios.append(element)
            elif kind in (*_EVENTS, "parameter", "CCF-group"):
                inside = [element]
                for descendant in inside if scope else ():
                    inside += descendant.children * (kind != "gate")  # A formula is told its scope.
                    self.scopes[descendant] = scope
                if kind == "CCF-group":
                    names = [
                        self._define("event", member, scope, role) for member in element.all("members", "basic-event")
                    ]
                    self.groups.append((element, names))
                else:
                    self._define("parameter" if kind == "parameter" else "event", element, scope, role)
            else:
                raise unsupported(element)

    def _define(self, space: str, element: Element, scope: str, role: str) -> str:
        short = name_of(element)
        name = scope + short if role == "private" else short
        other = self.definitions.get((space, self.by_path.get((space, scope + short), name)))
        if other is not None:
            raise InputError(f"{element.place}: {name!r} is defined already, at {other.place}; remove or rename one")
        self.definitions[space, name], self.by_path[space, scope + short] = element, name
        return name

    def find(self, space: str, reference: Element, scope: str | None = None, is_basic: bool = False) -> str:
        """A reference's full name, sought in its container, then among the public names, then in outer containers."""
        name, scope = name_of(reference), self.scopes.get(reference, "") if scope is None else scope
        if (space, scope + name) not in self.by_path and (space, name) in self.definitions:
            return name
        while scope and (space, scope + name) not in self.by_path:
            scope = scope[: scope.rfind(".", 0, -1) + 1]
        if (space, scope + name) in self.by_path:
            return self.by_path[space, scope + name]
        if is_basic:  # A basic event needs no declaration.
            self.undeclared.setdefault(name, reference.place)
            return name
        with located(reference.place):
            raise unknown(
                reference.tag.replace("-", " "), name, (defined for kind, defined in self.definitions if kind == space)
            )

    def event(self, reference: Element, wanted: str, scope: str = "") -> tuple[str, Element | None]:
        """The name and the definition of the event that a reference means."""
        name = self.find("event", reference, scope, wanted == "basic-event")
        definition = self.definitions.get(("event", name))
        if definition and wanted not in ("event", kind := definition.tag.removeprefix("define-")):
            raise InputError(f"{reference.place}: {name!r} is a {kind}, not a {wanted}; correct one of them")
        return name, definition

    def formula(self, element: Element, scope: str = "") -> Any:
        tag, attributes = element.tag, element.attributes
        if tag in _REFERENCES:
            wanted = attributes.get("type", tag)
            if (key := (scope, wanted, attributes.get("name"))) not in self._found or key[2] is None:
                self._found[key] = self.event(element, wanted, scope)[0]
            return self._found[key]
        if tag in ("constant", "bool"):
            return truth(element)
        if tag not in CONNECTIVES:
            raise unsupported(element)
        inputs = [self.formula(child, scope) for child in element.children]
        if tag not in _NUMBERS:
            return tag, *inputs
        texts = [element.required(key) for key in _NUMBERS[tag]]
        with located(element.place):
            return tag, *[int(value) if value.is_integer() else value for value in map(number, texts)], *inputs

"""The Open-PSA Model Exchange Format 2.0: its containers, names and formulas."""

from typing import Any

from bddrel.io.markup import Element
from bddrel.io.trees.common_causes import common_causes
from bddrel.io.trees.event_trees import EventTrees
from bddrel.io.trees.values import Values, content, number, only, truth, unsupported
from bddrel.model.time_expression import TimeExpression
from bddrel.studies.fault_tree import CONNECTIVES, FaultTree, from_file
from bddrel.support.errors import InputError, located, one_of, unknown
from bddrel.support.limits import watched

_EVENTS = ("gate", "basic-event", "house-event")
_NUMBERS = {"atleast": ("min",), "cardinality": ("min", "max")}


def read_openpsa(roots: list[Element]) -> FaultTree:
    model = _Model()
    for root in roots:
        model.collect(root, "", "public")
    gates, events, members = dict[str, Any](), dict[str, Any](), list[str]()
    values = Values(lambda reference: model.definitions["parameter", model.find("parameter", reference)])
    for (space, name), element in watched(model.definitions.items()):
        if space == "parameter":
            values.time_expression(only(element))
        elif element.tag == "define-gate":
            gates[name] = model.formula(only(element))
        elif element.tag == "define-basic-event":
            events[name] = values.failure(only(element)) if content(element) else {}
        elif element.tag == "define-house-event":
            events[name] = bool(content(element)) and truth(only(element))
    places: dict[Any, str] = {
        name: definition.place for (space, name), definition in model.definitions.items() if space == "event"
    }
    for group, names in model.groups:
        if len(laws := group.all("distribution")) != 1:
            raise InputError(f"{group.place}: a common-cause group needs one <distribution>")
        steps, members = values.time_expression(only(laws[0])).steps, members + names
        gates |= {name: ["or"] for name in names}
        for together, share in common_causes(group, names, values):
            time_expression, name = (
                TimeExpression((*steps, share, ("mul", (len(steps) - 1, len(steps))))),
                f"[{' '.join(together)}]",
            )
            while name in events or name in gates:
                name = f"[{name}]"
            events[name], places[name] = (
                time_expression if len(steps) > 1 else {"q": time_expression.at(0.0)},
                group.place,
            )
            for member in together:
                gates[member].append(name)
    outcomes = list(EventTrees(model.scenarios, model.formula, values).outcomes())
    if not gates and not outcomes:
        raise InputError(f"{roots[0].place}: the model has no gate and no event tree; pass its other files too")
    return from_file(gates, events, places, outcomes, members=members)


class _Model:
    """A public name is known as it is, and a private one by its whole path."""

    def __init__(self) -> None:
        self.definitions: dict[tuple[str, str], Element] = {}
        self.by_path: dict[tuple[str, str], str] = {}
        self.scopes: dict[Element, str] = {}
        self.groups: list[tuple[Element, list[str]]] = []
        self.scenarios: list[Element] = []

    def collect(self, container: Element, scope: str, usual: str) -> None:
        for element in content(container):
            kind, role = element.tag.removeprefix("define-"), element.attributes.get("role", usual)
            with located(element.place):
                one_of("role", role, ("public", "private"))
            if element.tag == "model-data":
                self.collect(element, scope, role)
            elif kind == element.tag:
                raise unsupported(element)
            elif kind in ("fault-tree", "component"):
                self.collect(element, f"{scope}{element.required('name')}.", role)
            elif kind in ("event-tree", "initiating-event", "rule"):
                self.scenarios.append(element)
            elif kind in (*_EVENTS, "parameter", "CCF-group"):
                inside = [element]
                for descendant in inside if scope else ():
                    inside += descendant.children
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
        short = element.required("name")
        name = scope + short if role == "private" else short
        other = self.definitions.get((space, self.by_path.get((space, scope + short), name)))
        if other is not None:
            raise InputError(f"{element.place}: {name!r} is defined already, at {other.place}; remove or rename one")
        self.definitions[space, name], self.by_path[space, scope + short] = element, name
        return name

    def find(self, space: str, reference: Element) -> str:
        name, scope = reference.required("name"), self.scopes.get(reference, "")
        while scope and (space, scope + name) not in self.by_path:
            scope = scope[: scope.rfind(".", 0, -1) + 1]
        full_name = self.by_path.get((space, scope + name), name)
        if (space, full_name) not in self.definitions:
            with located(reference.place):
                raise unknown(
                    reference.tag.replace("-", " "),
                    name,
                    (defined for kind, defined in self.definitions if kind == space),
                )
        return full_name

    def formula(self, element: Element) -> Any:
        if element.tag == "constant":
            return truth(element)
        if element.tag in (*_EVENTS, "event"):
            name, wanted = self.find("event", element), element.attributes.get("type", element.tag)
            if wanted not in ("event", kind := self.definitions["event", name].tag.removeprefix("define-")):
                raise InputError(f"{element.place}: {name!r} is a {kind}, not a {wanted}; correct one of them")
            return name
        if element.tag not in CONNECTIVES:
            raise unsupported(element)
        texts = [element.required(key) for key in _NUMBERS.get(element.tag, ())]
        with located(element.place):
            numbers = [int(value) if value.is_integer() else value for value in map(number, texts)]
        return element.tag, *numbers, *map(self.formula, element.children)

"""The paths through Open-PSA event trees."""

from collections.abc import Callable, Container, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from bddrel.io.markup import Element
from bddrel.model.laws.time_expression import TimeExpression
from bddrel.studies.fault_trees.formats.expressions import (
    UNITS,
    Values,
    content,
    label_of,
    name_of,
    only,
    truth,
    unsupported,
)
from bddrel.studies.fault_trees.formats.split_fractions import Branch, SplitFractions
from bddrel.studies.fault_trees.gate_logic import Flavoured, Outcome
from bddrel.support.errors import InputError, located, one_of, unknown
from bddrel.support.limits import checkpoint
from bddrel.support.walk import CycleError, children_first

SCENARIOS = ("event-tree", "initiating-event", "initiating-event-group", "rule", "consequence", "consequence-group")
_MOST_STEPS = 1_000_000  # Paths can double at each fork, so a small file could otherwise take for ever.
_CALLS = ("branch", "event-tree", "rule", "sequence")
_IN_A_TREE = ("define-functional-event", "define-sequence", "define-branch", "initial-state")
_ITEMS = ("basic-event", "gate", "parameter", "consequence", "consequence-group")  # What an initiating event may be.


class _Setting(NamedTuple):
    house: str
    value: bool
    direction: str


class _Walk(NamedTuple):
    """A partial path.

    ``todo`` holds the elements to come, each with its event tree and the definitions that led there.
    """

    todo: list[tuple[Element, str, tuple[Element, ...]]]
    branch: Branch
    collected: tuple[Any, ...] = ()  # Formulas and settings.
    end: str | None = None


class EventTrees:
    def __init__(
        self,
        elements: list[Element],
        formula: Callable[[Element], Any],
        event: Callable[[Element, str], tuple[str, Element | None]],
        values: Values,
    ) -> None:
        self.formula, self.event, self.values, self.defined = formula, event, values, dict[tuple[str, ...], Element]()
        for element in elements:
            self._define(element)
            for child in content(element) if element.tag == "define-event-tree" else ():
                if child.tag not in _IN_A_TREE:
                    raise unsupported(child)
                if child.tag != "initial-state":
                    self._define(child, *[name_of(element)] * (child.tag != "define-sequence"))

    def labels(self) -> dict[Any, str]:
        return {key[-1]: label for key, element in self.defined.items() if (label := label_of(element))}

    def outcomes(self, events: dict[str, Any], gates: Container[str]) -> list[Outcome]:
        """The sequences of all event trees.

        The basic events that collected values stand for are added to ``events``.
        """
        fractions, outcomes, end_states = SplitFractions(events, gates), [], self._end_states()
        for start, initiator, tree in self._starts():
            cause, frequency, occurred = self._initiator(initiator, events)
            paths: dict[str | None, list[Any]] = {}
            for walk in list(self._walks(start, initiator, tree)):
                branches = *walk.branch.earlier, walk.branch
                for branch in branches:
                    if branch.inputs is None:
                        fractions.settle(branch.fork or [branch])
                inputs = [*_flavoured(walk.collected, occurred), *(item for b in branches for item in b.inputs or ())]
                paths.setdefault(walk.end, []).append(
                    ([scale for b in branches for scale in b.scales], ("and", True, *inputs))
                )
            for name, sequence in self._all("sequence").items():
                if name in paths:
                    stated = end_states.get((start, name), []) if end_states else [_end_state(sequence)]
                    outcomes.append(Outcome(start, name, paths[name], name_of(tree), cause, frequency, tuple(stated)))
        return outcomes

    def _starts(self) -> list[tuple[str, Element | None, Element]]:
        """Each initiating event with its event tree. Without any, each tree starts on its own."""
        trees: dict[Element, Element] = {}
        for element in [*self._all("initiating-event-group").values(), *self._all("initiating-event").values()]:
            if "event-tree" in element.attributes:
                members = (member for member in self._members(element) if member.tag == "define-initiating-event")
                trees |= dict.fromkeys(members, self._find(element, "event-tree", attribute="event-tree"))
        starts = [(name_of(initiator), initiator, tree) for initiator, tree in trees.items()]
        return [*starts] or [(name, None, tree) for name, tree in self._all("event-tree").items()]

    def _initiator(
        self, initiator: Element | None, events: dict[str, Any]
    ) -> tuple[str | None, TimeExpression | None, dict[str, bool]]:
        """The initiating event's gate, or else its frequency; and the basic event that has occurred with it."""
        item = next((child for child in content(initiator) if child.tag in _ITEMS[:3]), None) if initiator else None
        if item is None or item.tag == "gate":
            return self.event(item, "gate")[0] if item else None, None, {}
        occurred = {}
        if item.tag == "basic-event":
            name, definition = self.event(item, "basic-event")
            if not definition or not content(definition):
                return None, None, {name: True}
            item, occurred = only(definition), {name: True}
        frequency = self.values.time_expression(item)
        if frequency.is_constant and frequency.at(0.0) < 0:
            raise InputError(f"{item.place}: the frequency of an initiating event cannot be negative; correct it")
        if occurred and frequency.is_constant and frequency.at(0.0) > 1:
            events[name] = {}  # A frequency above 1 is not a probability.
        power, size = UNITS.get(self.values.unit(item) or "", (0, Fraction(1)))
        if power == -1:
            frequency = TimeExpression.of("mul", frequency, TimeExpression((float(size * UNITS["years"][1]),)))
        return None, frequency, occurred

    def _end_states(self) -> dict[tuple[str, str], list[str]]:
        """The end states of each sequence: the groups that hold its consequence, or else the consequence itself."""
        groups = {name: set(self._members(group)) for name, group in self._all("consequence-group").items()}
        states: dict[tuple[str, str], dict[str, None]] = {}
        for name, consequence in self._all("consequence").items():
            if [child.tag for child in content(consequence)] != ["initiating-event", "sequence"]:
                raise InputError(f"{consequence.place}: a consequence is one <initiating-event> and one <sequence>")
            start, sequence = (name_of(self._find(child, child.tag)) for child in content(consequence))
            holders = [group for group, members in groups.items() if consequence in members] or [name]
            states.setdefault((start, sequence), {}).update(dict.fromkeys(holders))
        return {key: list(names) for key, names in states.items()}

    def _members(self, group: Element) -> list[Element]:
        """The group itself, and the definitions in it at any depth."""

        def inside(element: Element) -> Iterator[Element]:
            for child in content(element) if element.tag.endswith("-group") else ():
                if f"define-{child.tag.removesuffix('-group')}-group" != element.tag:
                    raise unsupported(child)
                yield self._find(child, child.tag)

        try:
            return list(children_first([group], inside))
        except CycleError:
            raise InputError(f"{group.place}: the group holds itself; break the cycle") from None

    def _walks(self, start: str, initiator: Element | None, tree: Element) -> Iterator[_Walk]:
        first = [child for child in content(initiator) if child.tag not in _ITEMS] if initiator else []
        walks = [
            _Walk([(instruction, name_of(tree), ()) for instruction in (*first, self._start(tree))], Branch(start, ""))
        ]
        for _ in range(_MOST_STEPS):
            if not walks:
                return
            checkpoint()
            if (walk := walks.pop()).todo:
                walks += self._step(start, walk)[::-1]
            elif walk.end is None:
                raise InputError(f"{tree.place}: a path of this event tree ends in no sequence; add one")
            else:
                yield walk
        raise InputError(f"{tree.place}: the event tree has too many paths; split it")

    def _step(self, start: str, walk: _Walk) -> list[_Walk]:
        """What the walk becomes by its next element."""
        ((element, home, trail), *todo), branch, collected, end = walk
        inside = list[Element]()
        if element.tag == "collect-formula":
            collected += (self.formula(only(element)),)
        elif element.tag == "collect-expression":
            branch.factors.append(self._values_on(start, branch).time_expression(only(element)))
        elif element.tag == "set-house-event":
            with located(element.place):
                one_of(
                    "direction", way := element.attributes.get("direction", "forward"), ("forward", "backward", "both")
                )
            collected += (_Setting(self.event(element, "house-event")[0], truth(only(element)), way),)
        elif element.tag == "if":
            if len(parts := content(element)) not in (2, 3):
                raise InputError(f"{element.place}: <if> holds a condition, and one instruction or two; use <block>")
            inside = parts[1:2] if self._values_on(start, branch).constant(parts[0]) else parts[2:]
        elif element.tag == "fork":
            name = name_of(self._find(element, "functional-event", home, attribute="functional-event"))
            if not (paths := content(element)):
                raise InputError(f"{element.place}: the fork has no path; add one")
            earlier, fork = (*branch.earlier, branch), list[Branch]()
            fork += [Branch(name, path.attributes.get("state", "").strip(), earlier, fork) for path in paths]
            return [
                _Walk([(path, home, trail), *todo], path_branch, collected, end)
                for path, path_branch in zip(paths, fork)
            ]
        elif element.tag in ("initial-state", "path", "block"):
            inside = content(element)
        elif element.tag in _CALLS:
            if (target := self._find(element, element.tag, *[home] * (element.tag == "branch"))) in trail:
                raise InputError(f"{element.place}: {name_of(element)!r} leads back to itself; break the cycle")
            home, inside = (
                (name_of(target), [self._start(target)]) if element.tag == "event-tree" else (home, content(target))
            )
            trail, end = (*trail, target), name_of(element) if element.tag == "sequence" else end
        else:
            raise unsupported(element)
        return [_Walk([(child, home, trail) for child in inside] + todo, branch, collected, end)]

    def _values_on(self, start: str, branch: Branch) -> Values:
        def holds(test: Element) -> bool:
            name, kind = name_of(test), test.tag.removeprefix("test-")
            if name not in (known := [key[-1] for key in self.defined if key[0].startswith(kind)]):
                with located(test.place):
                    raise unknown(kind.replace("-", " "), name, known)
            if kind == "functional-event":
                states = {taken.functional_event: taken.state for taken in (*branch.earlier, branch)}
                return states.get(name) == name_of(test, "state")
            group = self._all("initiating-event-group").get(name)
            return start in (map(name_of, self._members(group)) if group else [name])

        return self.values.on_path(holds)

    def _start(self, tree: Element) -> Element:
        if len(starts := tree.all("initial-state")) != 1:
            raise InputError(f"{tree.place}: an event tree needs one <initial-state>")
        return starts[0]

    def _define(self, element: Element, *home: str) -> None:
        if (
            self.defined.setdefault((element.tag.removeprefix("define-"), *home, name_of(element)), element)
            is not element
        ):
            raise InputError(f"{element.place}: {name_of(element)!r} is defined twice; remove or rename one")

    def _all(self, *kind: str) -> Mapping[str, Element]:
        return {key[-1]: element for key, element in self.defined.items() if key[:-1] == kind}

    def _find(self, element: Element, *kind: str, attribute: str = "name") -> Element:
        if (key := (*kind, name_of(element, attribute))) not in self.defined:
            with located(element.place):
                raise unknown(kind[0], key[-1], self._all(*kind))
        return self.defined[key]


def _flavoured(collected: tuple[Any, ...], occurred: dict[str, bool]) -> Iterator[Any]:
    """Yield each collected formula under the settings that reach it. A later setting overrides an earlier setting."""
    settings = [(place, item) for place, item in enumerate(collected) if isinstance(item, _Setting)]
    for place, formula in enumerate(collected):
        if not isinstance(formula, _Setting):
            reaching = (
                setting for at, setting in settings if setting.direction != ("backward" if at < place else "forward")
            )
            values = occurred | {setting.house: setting.value for setting in reaching}
            yield Flavoured(tuple(sorted(values.items())), formula) if values else formula


def _end_state(sequence: Element) -> str:
    """A sequence's end state: the attribute that exporters write, or else the sequence's name."""
    for attribute in sequence.all("attributes", "attribute"):
        if "".join(filter(str.isalpha, attribute.attributes.get("name", "").lower())) == "endstate":
            return name_of(attribute, "value")
    return name_of(sequence)

"""The paths through Open-PSA event trees."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from bddrel.io.markup import Element
from bddrel.io.trees.values import Values, content, only, unsupported
from bddrel.studies.fault_tree import Outcome
from bddrel.support.errors import InputError, located, unknown
from bddrel.support.limits import checkpoint

_MOST_STEPS = 1_000_000  # Paths can double at each fork, so a small file could otherwise take for ever.
_DEFINED = {"event-tree": "define-event-tree", "rule": "define-rule", "sequence": "define-sequence"}
_IN_A_TREE = ("define-functional-event", "define-sequence", "define-branch", "initial-state")


class EventTrees:
    def __init__(self, elements: list[Element], formula: Callable[[Element], Any], values: Values) -> None:
        self.formula, self.values, self.defined = formula, values, dict[tuple[str, ...], Element]()
        for element in elements:
            self._define((element.tag,), element)
            for child in content(element) if element.tag == "define-event-tree" else ():
                if child.tag not in _IN_A_TREE:
                    raise unsupported(child)
                if child.tag != "initial-state":
                    self._define(
                        (child.tag,) if child.tag == "define-sequence" else (child.tag, element.required("name")), child
                    )

    def outcomes(self) -> Iterator[Outcome]:
        starts = {
            name: self._find(("define-event-tree",), initiator, "event-tree")
            for name, initiator in self._all("define-initiating-event").items()
            if "event-tree" in initiator.attributes
        }
        for start, tree in (starts or self._all("define-event-tree")).items():
            paths = self._paths(tree)
            yield from (Outcome(start, name, paths[name]) for name in self._all("define-sequence") if name in paths)

    def _paths(self, tree: Element) -> dict[str, list[Any]]:
        """A walk holds what is still to do, each with its tree and the names that led to it, and what it collected."""
        paths: dict[str, list[Any]] = {}
        walks: list[Any] = [([(self._start(tree), tree.required("name"), ())], (), ("and", True), None)]
        for _ in range(_MOST_STEPS):
            if not walks:
                return paths
            checkpoint()
            todo, factors, formula, end = walks.pop()
            if not todo:
                if end is None:
                    raise InputError(f"{tree.place}: a path of this event tree ends in no sequence; add one")
                paths.setdefault(end, []).append((factors, formula))
                continue
            (element, home, trail), *todo = todo
            if element.tag == "collect-formula":
                formula = (*formula, self.formula(only(element)))
            elif element.tag == "collect-expression":
                factors = (*factors, self.values.time_expression(only(element)))
            elif element.tag == "fork":
                self._find(("define-functional-event", home), element, "functional-event")
                if not content(element):
                    raise InputError(f"{element.place}: the fork has no path; add one")
                walks += [([(path, home, trail), *todo], factors, formula, end) for path in content(element)[::-1]]
                continue
            elif element.tag in ("initial-state", "path", "block"):
                todo = [(child, home, trail) for child in content(element)] + todo
            elif element.tag == "branch" or element.tag in _DEFINED:
                target = self._find(
                    (_DEFINED[element.tag],) if element.tag in _DEFINED else ("define-branch", home), element
                )
                if target in trail:
                    raise InputError(
                        f"{element.place}: {element.required('name')!r} leads back to itself; break the cycle"
                    )
                linked, end = (
                    element.tag == "event-tree",
                    element.required("name") if element.tag == "sequence" else end,
                )
                home, inside = (target.required("name"), [self._start(target)]) if linked else (home, content(target))
                todo = [(child, home, (*trail, target)) for child in inside] + todo
            else:
                raise unsupported(element)
            walks.append((todo, factors, formula, end))
        raise InputError(f"{tree.place}: the event tree has too many paths; split it")

    def _start(self, tree: Element) -> Element:
        if len(starts := tree.all("initial-state")) != 1:
            raise InputError(f"{tree.place}: an event tree needs one <initial-state>")
        return starts[0]

    def _define(self, kind: tuple[str, ...], element: Element) -> None:
        if self.defined.setdefault((*kind, element.required("name")), element) is not element:
            raise InputError(f"{element.place}: {element.required('name')!r} is defined twice; remove or rename one")

    def _all(self, *kind: str) -> Mapping[str, Element]:
        return {key[-1]: element for key, element in self.defined.items() if key[:-1] == kind}

    def _find(self, kind: tuple[str, ...], element: Element, attribute: str = "name") -> Element:
        if (key := (*kind, element.required(attribute))) not in self.defined:
            with located(element.place):
                raise unknown(kind[0].removeprefix("define-"), key[-1], self._all(*kind))
        return self.defined[key]

"""The numeric expressions of an Open-PSA model."""

import math
import re
from collections.abc import Callable
from typing import Any

from bddrel.io.markup import Element
from bddrel.model.time_expression import OPERATIONS, TIME, Step, TimeExpression, apply
from bddrel.support.errors import InputError, brief, listing, located
from bddrel.support.walk import CycleError, children_first

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_NOTES = ("label", "attributes")


def number(text: str) -> float:
    if not re.fullmatch(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", text, re.ASCII) or math.isinf(float(text)):
        raise InputError(f"{brief(text)} is no number; write one like 1.5e-3")
    return float(text)


def truth(element: Element) -> bool:
    if (value := element.required("value").strip()) not in _TRUTHS:
        raise InputError(f"{element.place}: {brief(value)} must be true or false")
    return _TRUTHS[value]


def content(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in _NOTES]


def only(element: Element) -> Element:
    if len(children := content(element)) != 1:
        raise InputError(f"{element.place}: <{element.tag}> must hold one formula or value, but holds {len(children)}")
    return children[0]


def unsupported(element: Element) -> InputError:
    return InputError(
        f"{element.place}: <{element.tag}> is not supported here, and leaving it out could change the answers; "
        "remove or rewrite it"
    )


class Values:
    def __init__(self, parameter: Callable[[Element], Element]) -> None:
        """``parameter`` finds the definition that a reference means."""
        self.parameter, self.constants = parameter, dict[Element, float]()

    def time_expression(self, expression: Element) -> TimeExpression:
        """It has one step unless it depends on time."""
        steps, place = list[Step](), dict[Element, int]()
        try:
            order = list(
                children_first([expression], lambda node: () if node in self.constants else self._inputs(node))
            )
        except CycleError as cycle:
            names = [member.attributes["name"] for member in cycle.members if member.tag == "parameter"]
            raise InputError(
                f"{cycle.members[0].place}: the parameters {listing(names)} form a cycle; break it"
            ) from None
        for element in order:
            inputs = [] if element in self.constants else self._inputs(element)
            if (
                element not in self.constants
                and element.tag != TIME
                and all(operand in self.constants for operand in inputs)
            ):
                self.constants[element] = self._value(element, [self.constants[operand] for operand in inputs])
            if element.tag == "parameter" and element not in self.constants:
                place[element] = place[inputs[0]]
                continue
            place[element] = len(steps)
            steps.append(
                self.constants[element]
                if element in self.constants
                else (element.tag, tuple(map(place.__getitem__, inputs)))
            )
        return TimeExpression(tuple(steps[-1:] if expression in self.constants else steps))

    def constant(self, expression: Element) -> float:
        self.time_expression(expression)
        if expression not in self.constants:
            raise InputError(f"{expression.place}: a value that changes with time is not supported here; give a number")
        return self.constants[expression]

    def failure(self, expression: Element) -> Any:
        """A component's attributes, where they can say the same; they allow more analyses than a TimeExpression."""
        time_expression = self.time_expression(expression)
        if expression in self.constants:
            return {"q": self.constants[expression]}
        kind, places = time_expression.steps[-1]  # type: ignore[misc]
        *given, last = [time_expression.steps[k] for k in places] or [0.0]
        if last != (TIME, ()) or not all(isinstance(value, float) for value in given):
            return time_expression
        values: list[Any] = given
        with located(expression.place):
            apply(kind, [*values, 1.0])
        if kind == "exponential":
            return {"failure_rate": values[0]}
        if kind == "GLM" and values[0] == 0:
            return {"failure_rate": values[1]} | ({"mttr": 1 / values[2]} if values[2] else {})
        if kind == "Weibull":
            from scipy import stats

            return {"lifetime": stats.weibull_min(values[1], loc=values[2], scale=values[0])}
        return time_expression

    def _inputs(self, element: Element) -> list[Element]:
        if element.tag == "parameter":
            return [only(self.parameter(element))]
        if element.tag in ("float", "int", "bool", TIME):
            return []
        if element.tag not in OPERATIONS:
            raise unsupported(element)
        inputs = [
            argument
            for child in element.children
            for argument in (child.children if child.tag in ("bin", "case") else [child])
        ]
        if len(inputs) not in OPERATIONS[element.tag][1]:
            raise InputError(
                f"{element.place}: <{element.tag}> with {len(inputs)} arguments is not supported; check them"
            )
        return inputs

    def _value(self, element: Element, inputs: list[float]) -> float:
        if element.tag in ("bool", "parameter"):
            return inputs[0] if inputs else float(truth(element))
        text = element.required("value") if element.tag in ("float", "int") else None
        with located(element.place):
            return apply(element.tag, inputs) if text is None else number(text)

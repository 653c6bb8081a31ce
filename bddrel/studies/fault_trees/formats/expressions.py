"""The numeric expressions of an Open-PSA model."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

from bddrel.io.markup import Element
from bddrel.model.laws.time_expression import CHOICES, OPERATIONS, TIME, Step, TimeExpression, apply
from bddrel.model.vocabulary import HOURS
from bddrel.support.errors import InputError, brief, listing, located, one_of, warn
from bddrel.support.walk import CycleError, children_first

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_NOTES = ("label", "attributes")
TESTS = ("test-initiating-event", "test-functional-event")
_YEAR = Fraction(HOURS["yr"])
# For each unit: the power of time in it, and its size in hours to that power.
UNITS = {
    "hours": (1, Fraction(1)),
    "years": (1, _YEAR),
    "hours-1": (-1, Fraction(1)),
    "years-1": (-1, 1 / _YEAR),
    "fit": (-1, Fraction(1, 10**9)),
}
# The power of time in each argument of a law but its last, which is the time; by the number of arguments.
_LAWS = {
    ("exponential", 2): (-1,),
    ("GLM", 4): (0, -1, -1),
    ("Weibull", 4): (1, 0, 1),
    ("periodic-test", 4): (-1, 1, 1),
    ("periodic-test", 5): (-1, -1, 1, 1),
}
_HISTOGRAM = (
    "a histogram's second numbers are taken as the weights of its bins, as SCRAM takes them; the specification "
    "takes them as values, whose mean is weighed by the widths of the bins. If you mean that, give the mean itself"
)
_IN_ARITHMETIC = (
    "a value in {} goes into arithmetic, where its unit is not converted; see that the result is in hours, or pass "
    "the parameter straight to its law"
)
_IN_HOURS = 'values in years are converted, since times are in hours; to give t in years, say unit="years" on the time'


@lru_cache(4096)  # Equal values are then one object, which is validated once.
def number(text: str) -> float:
    if not re.fullmatch(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", text, re.ASCII) or math.isinf(float(text)):
        raise InputError(f"{brief(text)} is no number; write one like 1.5e-3")
    return float(text)


def name_of(element: Element, attribute: str = "name") -> str:
    if not (name := element.required(attribute).strip()):
        raise InputError(f"{element.place}: <{element.tag}> has an empty {attribute}; give it one")
    return name


def label_of(element: Element) -> str:
    return " ".join(next((child.raw_text for child in element.children if child.tag == "label"), "").split())


def truth(element: Element) -> bool:
    if (value := element.required("value").strip()) not in _TRUTHS:
        raise InputError(f"{element.place}: {brief(value)} must be true or false")
    return _TRUTHS[value]


def content(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in _NOTES]


def only(element: Element) -> Element:
    if len(element.children) == 1 and element.children[0].tag not in _NOTES:
        return element.children[0]
    if len(children := content(element)) != 1:
        raise InputError(f"{element.place}: <{element.tag}> must hold one formula or value, but holds {len(children)}")
    return children[0]


def unsupported(element: Element) -> InputError:
    return InputError(
        f"{element.place}: <{element.tag}> is not supported here, and leaving it out could change the answers; "
        "remove or rewrite it"
    )


class Values:
    def __init__(self, parameter: Callable[[Element], Element], test: Callable[[Element], bool] | None = None) -> None:
        """``parameter`` finds the definition that a reference means. ``test`` knows the path of an event tree."""
        self.parameter, self.test, self.constants = parameter, test, dict[Element, float]()
        self.remarks, self._converted = dict[str, str](), dict[Element, list[Element]]()

    def on_path(self, test: Callable[[Element], bool]) -> "Values":
        values = Values(self.parameter, test)
        values.remarks = self.remarks
        return values

    def warn(self) -> None:
        """Warn of each remark once, at the first place that called for it."""
        for remark, place in self.remarks.items():
            warn(f"{place}: {remark}")

    def check(self, expression: Element) -> list[Element]:
        """Refuse a malformed expression. Returns its parts that are not yet known to be constant, inputs first."""
        try:
            return list(children_first([expression], lambda node: () if node in self.constants else self._inputs(node)))
        except CycleError as cycle:
            names = [member.attributes["name"] for member in cycle.members if member.tag == "parameter"]
            raise InputError(
                f"{cycle.members[0].place}: the parameters {listing(names)} form a cycle; break it"
            ) from None

    def time_expression(self, expression: Element) -> TimeExpression:
        """The element as a TimeExpression, which has just one step unless it depends on time."""
        steps, place, faults = list[Step](), dict[Element, int](), list[InputError]()
        for element in self.check(expression):
            inputs = [] if element in self.constants else self._inputs(element)
            if element not in self.constants and element.tag != TIME and all(item in self.constants for item in inputs):
                try:
                    self.constants[element] = self._value(element, [self.constants[operand] for operand in inputs])
                except InputError as fault:
                    if not inputs:
                        raise
                    faults.append(fault)  # The fault may lie in a branch that is not taken.
            if element.tag == "parameter" and element not in self.constants:
                place[element] = place[inputs[0]]
                continue
            place[element] = len(steps)
            steps.append(
                self.constants[element]
                if element in self.constants
                else (element.tag, tuple(map(place.__getitem__, inputs)))
            )
        if faults and not any(isinstance(step, tuple) and step[0] in CHOICES for step in steps):
            raise faults[0]
        if faults and TimeExpression(tuple(steps)).is_constant:
            with located(expression.place):
                self.constants[expression] = TimeExpression(tuple(steps)).at(0.0)
        return TimeExpression((self.constants[expression],) if expression in self.constants else tuple(steps))

    def constant(self, expression: Element) -> float:
        self.time_expression(expression)
        if expression not in self.constants:
            raise InputError(f"{expression.place}: a value that changes with time is not supported here; give a number")
        return self.constants[expression]

    def failure(self, expression: Element) -> Any:
        """The failure data: a component's attributes if possible, which allow more analyses, or a TimeExpression."""
        if expression.tag == "float":  # By far the most usual case.
            return {"q": self._value(expression, [])}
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

    def unit(self, element: Element) -> str | None:
        """The unit of the mission time or of a parameter, which may inherit it from a parameter that it stands for."""
        units, seen = [element.attributes.get("unit")], set()
        while element.tag == "parameter" and element not in seen:
            seen.add(element)
            element = only(definition := self.parameter(element))
            units += definition.attributes.get("unit"), element.attributes.get("unit")
        stated = list(dict.fromkeys(unit.strip() for unit in units if unit))
        with located(element.place):
            for unit in stated:
                one_of("a unit", unit, (*UNITS, "bool", "int", "float", "demands"))
            if len(timed := [unit for unit in stated if unit in UNITS]) > 1:
                raise InputError(f"this value is taken both in {timed[0]} and in {timed[1]}; correct one of the units")
        return timed[0] if timed else None

    def _inputs(self, element: Element) -> list[Element]:
        if element in self._converted:
            return self._converted[element]
        if element.tag == "parameter":
            self.unit(element)
            return [only(self.parameter(element))]
        if element.tag in ("float", "int", "bool", TIME) or (element.tag in TESTS and self.test):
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
        if powers := _LAWS.get((element.tag, len(inputs))):
            self._converted[element] = self._in_one_unit(element, inputs, powers)
            return self._converted[element]
        if element.tag == "histogram":
            self.remarks.setdefault(_HISTOGRAM, element.place)
        for unit in filter(("years-1", "years", "fit").__contains__, map(self.unit, inputs)):
            self.remarks.setdefault(_IN_ARITHMETIC.format(unit), element.place)
        return inputs

    def _in_one_unit(self, law: Element, inputs: list[Element], powers: tuple[int, ...]) -> list[Element]:
        """A law's arguments in the unit of its last argument, which is hours unless stated otherwise."""
        units, converted = list(map(self.unit, inputs)), list(inputs)
        for k, (unit, power) in enumerate(zip(units, (*powers, 1))):
            if unit and UNITS[unit][0] != power:
                raise InputError(f"{law.place}: argument {k + 1} of <{law.tag}> cannot be in {unit}; correct the unit")
        for k, (unit, power) in enumerate(zip(units, powers)):
            if unit and (factor := UNITS[unit][1] / UNITS[units[-1] or "hours"][1] ** power) != 1:
                converted[k] = self._scaled(inputs[k], factor)
                if not units[-1] and unit != "fit":
                    self.remarks.setdefault(_IN_HOURS, law.place)
        return converted

    def _scaled(self, value: Element, factor: Fraction) -> Element:
        def made(tag: str, *inputs: Element, **attributes: str) -> Element:
            self._converted[element := Element(tag, attributes, value.prefix, value.line)] = list(inputs)
            return element

        top, bottom = (made("int", value=str(part)) for part in factor.as_integer_ratio())
        return made("div", made("mul", value, top), bottom)

    def _value(self, element: Element, inputs: list[float]) -> float:
        if element.tag in ("bool", "parameter"):
            return inputs[0] if inputs else float(truth(element))
        if element.tag in TESTS and self.test:
            return float(self.test(element))
        text = element.required("value") if element.tag in ("float", "int") else None
        with located(element.place):
            return apply(element.tag, inputs) if text is None else number(text)

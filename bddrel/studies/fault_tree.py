"""Fault trees and event trees."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from bddrel.analysis.family import Family
from bddrel.events.answers.tables import frame, name_index, of_one_kind
from bddrel.events.event import Event
from bddrel.events.families import SetFamily
from bddrel.events.formula import Formula
from bddrel.events.logic import AtLeast, negation
from bddrel.model.component import is_flag
from bddrel.model.mission import ages
from bddrel.model.network import system_of
from bddrel.model.system import System, hashable
from bddrel.model.time_expression import TimeExpression
from bddrel.support.errors import InputError, brief, listing, located, one_of, unknown
from bddrel.support.limits import watched
from bddrel.support.numbers import amount, is_sympy, whole
from bddrel.support.numbers import exact as exact_number
from bddrel.support.types import Name, Number
from bddrel.support.walk import CycleError, children_first

if TYPE_CHECKING:
    import pandas as pd

# How many numbers come before the inputs, and how many inputs there must be, if that is fixed.
CONNECTIVES = {
    **dict.fromkeys(("and", "or", "nand", "nor", "xor"), (0, None)),
    **{"not": (0, 1), "iff": (0, 2), "imply": (0, 2), "atleast": (1, None), "cardinality": (2, None)},
}


class Gate(NamedTuple):
    kind: str
    numbers: tuple[int, ...]
    inputs: tuple[Name, ...]


@dataclass(frozen=True, init=False)
class Inner:
    """The name of a formula inside another. It is no tuple, so that no name of a user's equals it."""

    owner: Name
    number: int

    def __new__(cls, owner: Name, number: int) -> "Inner":
        made = super().__new__(cls)  # Pickles, released ones too, pass the fields here.
        made.__dict__.update(owner=owner, number=number)
        return made

    def __getnewargs__(self) -> tuple[Name, int]:
        return self.owner, self.number


_CONSTANT, _SEQUENCE = -1, -2  # The numbers of formulas that lie in no gate.


class Outcome(NamedTuple):
    """A sequence of an event tree: for each path to it, the factors that it collects and its formula."""

    start: str
    name: str
    paths: Sequence[tuple[Sequence[TimeExpression], Any]]


class FaultTree:
    """Failure logic as gates over basic events.

    Parameters
    ----------
    gates
        ``{name: (connective, input, ...)}``. A connective is ``and``, ``or``, ``not``, ``xor``, ``nand``, ``nor``,
        ``iff`` or ``imply``; or write ``("atleast", k, ...)`` or ``("cardinality", least, most, ...)``. An input is
        a name or another such tuple.
    events
        ``{name: attributes}``, such as ``{"q": 0.01}`` or ``{"failure_rate": 1e-5}``. True or False makes a house
        event, which always or never occurs.

    Raises
    ------
    InputError
        For a cycle, an undefined name or a malformed gate.

    Examples
    --------
    >>> gates = {"dark": ("or", "fuse", ("and", "bulb 1", "bulb 2"))}
    >>> tree = br.FaultTree(gates, {"fuse": {"q": 0.01}, "bulb 1": {"q": 0.1}, "bulb 2": {"q": 0.1}})
    >>> round(tree.probability(), 6)
    0.0199
    """

    _places: Mapping[Name, str] = {}
    _outcomes: Sequence[Outcome] = ()
    _top: Name | None = None  # As a file names it.
    _members: frozenset[Name] = frozenset()  # Basic events that common causes have made gates.

    def __init__(self, gates: Mapping[Any, Any], events: Mapping[Any, Any]) -> None:
        if not isinstance(gates, Mapping) or not isinstance(events, Mapping):
            raise InputError("FaultTree takes {gate: (connective, input, ...)} and {event: attributes}")
        if twice := [name for name in gates if name in events]:
            raise InputError(f"{listing(twice)} is both a gate and a basic event; rename one of them")
        self._houses = {name: bool(given) for name, given in events.items() if is_flag(given)}
        self._system = _components(
            {name: given for name, given in events.items() if name not in self._houses}, self._places
        )
        self._gates, self._known = dict[Name, Gate](), {*gates, *events}
        for name, formula in watched(gates.items()):
            self._define(name, formula)
        self._read = {name for gate in self._gates.values() for name in gate.inputs}
        self._formulas: dict[Name, Formula] = {}
        try:
            list(children_first(self._gates, self._inputs))
        except CycleError as cycle:
            names = [name for name in cycle.members if not isinstance(name, Inner)]
            with located(self._places.get(names[0], "")):
                raise InputError(f"these gates form a cycle: {listing(names, 30)}; remove one of its inputs") from None

    @property
    def gates(self) -> list[Name]:
        """The names of the gates. A private one is ``tree.gate``."""
        return [name for name in self._gates if not isinstance(name, Inner) and name not in self._members]

    @property
    def tops(self) -> list[Name]:
        """The gates that no other gate reads."""
        return [name for name in self.gates if name not in self._read] if self._top is None else [self._top]

    def event(self, gate: Name | None = None) -> Event:
        """The event that a gate does **not** occur, so that cuts, importance and MTTF mean what they do for a network.

        Parameters
        ----------
        gate
            It may be left out if there is one top.

        Returns
        -------
        Event

        Examples
        --------
        >>> tree = br.FaultTree({"dry": ("and", "a", "b")}, dict.fromkeys("ab", {"failure_rate": 0.01}))
        >>> tree.event().mttf(exact=True)
        Fraction(150, 1)
        """
        name = self._chosen(gate)
        for gate_name in watched(
            children_first([name], lambda other: () if other in self._formulas else self._inputs(other))
        ):
            if gate_name not in self._formulas:
                self._formulas[gate_name] = self._absence(gate_name)
        return Event(self._formulas[name])

    def probability(self, gate: Name | None = None, t: Number | None = None, *, exact: bool = False) -> float:
        """The exact chance that a gate occurs. A deviate counts as its mean.

        Parameters
        ----------
        gate
            It may be left out if there is one top.
        t
            The mission time. Without it, repaired events have their long-run chance.
        exact
            Give a Fraction.

        Returns
        -------
        float

        Raises
        ------
        InputError
            If an event has no chance, or needs ``t``.

        Examples
        --------
        >>> tree = br.FaultTree({"dry": ("and", "a", "b")}, dict.fromkeys("ab", {"failure_rate": 0.01}))
        >>> round(tree.probability(t=100), 4)
        0.3996
        """
        return (~self._at(gate, t)).probability(None, exact)

    def cuts(self, gate: Name | None = None) -> Family[frozenset[Name]]:
        """The minimal sets of failed events that make a gate occur when all others work.

        Parameters
        ----------
        gate
            It may be left out if there is one top.

        Returns
        -------
        Family
            It is counted without listing, and listed from the lowest order up.

        Examples
        --------
        >>> tree = br.FaultTree({"top": ("or", "a", ("xor", "b", "c"))}, dict.fromkeys("abc", {}))
        >>> sorted(map(sorted, tree.cuts()))
        [['a'], ['b'], ['c']]
        """
        event = self.event(gate)
        return event._minimal_cuts(event._formula.monotone)

    def likeliest_cuts(
        self, gate: Name | None = None, k: int = 10, t: float | None = None, *, exact: bool = False
    ) -> list[tuple[frozenset[Name], float]]:
        """The k likeliest of `cuts`.

        Parameters
        ----------
        gate, t, exact
            As for `probability`.
        k
            How many.

        Returns
        -------
        list of (frozenset, float)
            Each cut, with the chance that all of its events have occurred.

        Examples
        --------
        >>> tree = br.FaultTree({"top": ("or", "a", "b")}, {"a": {"q": 0.1}, "b": {"q": 0.2}})
        >>> tree.likeliest_cuts(k=1)
        [(frozenset({'b'}), 0.2)]
        """
        event = self._at(gate, t)
        return event._likeliest_cuts(k, None, event._formula.monotone, exact)

    def sequences(self, t: Number | None = None, *, exact: bool = False) -> "pd.DataFrame":
        """The exact chance of each sequence of the event trees, given its initiating event.

        Parameters
        ----------
        t
            The mission time.
        exact
            Give Fractions.

        Returns
        -------
        pandas.DataFrame
            A row for each sequence, with its ``initiating_event`` and ``probability``. It is empty unless the model
            was read from Open-PSA files with event trees.

        Examples
        --------
        >>> br.FaultTree({"top": ("or", "a")}, {"a": {"q": 0.1}}).sequences().columns.tolist()
        ['initiating_event', 'probability']
        """
        chances = of_one_kind(lambda exact: [self._sequence(outcome, t, exact) for outcome in self._outcomes], exact)
        columns = {"initiating_event": [outcome.start for outcome in self._outcomes], "probability": chances}
        return frame(columns, name_index([outcome.name for outcome in self._outcomes]))

    def _sequence(self, outcome: Outcome, t: Number | None, exact: bool) -> Any:
        def chance(formula: Any) -> Any:
            self._define(name := Inner(len(self._gates), _SEQUENCE), formula)
            return self.probability(name, t, exact=exact)

        def factor(time_expression: TimeExpression) -> Any:
            if t is None and len(time_expression.steps) > 1:
                raise InputError("a sequence collects a value that changes with time; give t=")
            if not is_sympy(time := amount(t or 0, "t", symbolic=True)):
                value = time_expression.at(float(time))
                return exact_number(value, "a factor") if exact else value
            if (formula := time_expression.formula(time)) is None:
                raise InputError("a sequence collects a value that has no formula in time; give a number as t=")
            return formula

        if not any(factors for factors, _ in outcome.paths):
            return chance(("or", *(formula for _, formula in outcome.paths)))
        chances = [chance(formula) for _, formula in outcome.paths]
        if not exact and (is_sympy(t) or any(map(is_sympy, chances))):
            return self._sequence(outcome, t, True)
        return sum(math.prod(map(factor, factors)) * p for (factors, _), p in zip(outcome.paths, chances))

    def __repr__(self) -> str:
        events = len(self._system.components)
        return f"<FaultTree: {len(self.gates):,} gates, {events:,} events; top {listing(self.tops, 3)}>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_formulas": {}}

    def _inputs(self, name: Name) -> tuple[Name, ...]:
        return self._gates[name].inputs if name in self._gates else ()

    def _chosen(self, gate: Name | None) -> Name:
        if gate is None:
            if len(tops := self.tops) != 1:
                raise InputError(
                    f"there are {len(tops)} top gates; choose one with gate=: {listing(tops or self.gates)}"
                )
            return tops[0]
        if not hashable(gate) or (gate not in self._gates and gate not in self._known):
            raise unknown("gate", gate, self.gates)
        return gate

    def _at(self, gate: Name | None, t: Number | None) -> Event:
        event = self.event(gate)
        if t is not None:
            return event.at(t)
        waiting = {
            i for i, component in enumerate(self._system.components) if not component.chances and ages(component)
        }
        if waiting and (used := waiting.intersection(event._support)):
            raise InputError(f"the chance of {listing(self._system.names(sorted(used)))} depends on time; give t=")
        return event

    def _define(self, owner: Name, formula: Any) -> None:
        waiting = [(owner, ("or", formula) if self._is_input(formula) or isinstance(formula, str) else formula)]
        with located(self._places.get(owner, "")), located(f"gate {brief(owner)}"):
            for name, definition in waiting:
                kind, numbers, inputs = _parsed(definition)
                for place, item in enumerate(inputs):
                    if isinstance(item, tuple | list) and not self._is_input(item):
                        inputs[place] = Inner(owner, len(waiting))
                        waiting.append((inputs[place], item))
                    elif is_flag(item):
                        inputs[place] = Inner(bool(item), _CONSTANT)
                        self._houses[inputs[place]] = bool(item)
                    elif not self._is_input(item):
                        raise unknown("gate or event", item, sorted(self._known, key=str))
                self._gates[name] = Gate(kind, numbers, tuple(inputs))

    def _is_input(self, item: Any) -> bool:
        flat = not isinstance(item, tuple) or not any(isinstance(part, tuple) for part in item)
        return is_flag(item) or (flat and hashable(item) and item in self._known)

    def _absence(self, name: Name) -> Formula:
        """That it does not occur."""
        system, text = self._system, f"no {brief(name)}"
        if name not in self._gates:
            sets = [[]] * (not self._houses[name]) if name in self._houses else [[(system.index[name], 1)]]
            return SetFamily(system, text, sets)
        kind, numbers, inputs = self._gates[name]
        operands = [self._formulas[item] for item in inputs]

        def fewer(k: int, parts: list[Formula]) -> Formula:
            return AtLeast(max(0, len(parts) - k + 1), parts)

        if kind in ("xor", "iff"):
            while len(operands) > 1:
                a, b, *operands = operands
                operands.append(AtLeast(1, [AtLeast(2, [a, b]), AtLeast(2, [negation(a), negation(b)])]))
            formula = operands[0]
        elif kind == "imply":
            formula = fewer(1, [negation(operands[0]), operands[1]])
        elif kind == "cardinality":
            formula = AtLeast(1, [fewer(numbers[0], operands), negation(fewer(numbers[1] + 1, operands))])
        else:
            formula = fewer(numbers[0] if numbers else len(operands) if kind in ("and", "nand") else 1, operands)
        formula = AtLeast(1, [negation(formula)]) if kind in ("not", "nand", "nor", "iff") else formula
        formula = AtLeast(1, [formula]) if kind == "xor" else formula
        formula.text = text
        return formula


def _parsed(formula: Any) -> tuple[str, tuple[int, ...], list[Any]]:
    if not isinstance(formula, tuple | list) or not formula or not isinstance(formula[0], str):
        raise InputError("write it as a connective and its inputs, such as ('or', 'a', 'b')")
    kind, *rest = formula
    one_of("a connective", kind, CONNECTIVES)
    count, needed = CONNECTIVES[kind]
    numbers, inputs = tuple(whole(number, f"the number after {kind}") for number in rest[:count]), rest[count:]
    if not inputs or needed not in (None, len(inputs)):
        raise InputError(f"{kind} takes {needed or 'one or more'} input{'s' * (needed != 1)}, not {len(inputs)}")
    if numbers and numbers[0] > min(len(inputs), numbers[-1]):
        raise InputError(f"it asks for at least {numbers[0]} of {len(inputs)} inputs and can never occur; correct it")
    return kind, numbers, inputs


def _components(events: Mapping[Any, Any], places: Mapping[Name, str]) -> System:
    for name, given in events.items():
        if isinstance(given, Real):
            raise InputError(f"say what the number of event {brief(name)} is, as in {{'q': {given}}} for its chance")
    try:
        system = system_of(
            {name: {} if isinstance(given, TimeExpression) else given for name, given in events.items()}, loose=True
        )
    except InputError:
        for name, given in events.items():
            with located(places.get(name, "")):
                system_of({name: {} if isinstance(given, TimeExpression) else given}, loose=True)
        raise
    timed = {system.index[name]: given for name, given in events.items() if isinstance(given, TimeExpression)}
    return system.changed(
        {i: replace(system.components[i], time_expression=expression) for i, expression in timed.items()}
    )


def from_file(
    gates: Mapping[Any, Any],
    events: Mapping[Any, Any],
    places: Mapping[Name, str],
    outcomes: Sequence[Outcome] = (),
    top: Name | None = None,
    members: Iterable[Name] = (),
) -> FaultTree:
    tree = FaultTree.__new__(FaultTree)
    tree._places, tree._outcomes, tree._top, tree._members = places, outcomes, top, frozenset(members)
    FaultTree.__init__(tree, gates, events)
    return tree

"""Fault trees and event trees."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

from bddrel.analysis.cuts.family import Family
from bddrel.events.event import Event, structure_of
from bddrel.model.component import is_flag
from bddrel.model.laws.expression_law import ExpressionLaw
from bddrel.model.laws.time_expression import TimeExpression
from bddrel.model.network import system_of
from bddrel.model.system import System, hashable
from bddrel.model.weights import flags_of
from bddrel.questions.cuts import likeliest_cuts_of, minimal_cuts_of
from bddrel.questions.prepared import prepare
from bddrel.questions.tables import frame, name_index, of_one_kind
from bddrel.studies.fault_trees.gate_logic import SEQUENCE, Gate, GateTable, Inner, Outcome, circuit_of, inputs_first
from bddrel.subjects.structures.gates import Gates, SharedCircuit
from bddrel.subjects.structures.structure import Structure
from bddrel.support.errors import InputError, brief, listing, located, unknown
from bddrel.support.limits import watched
from bddrel.support.numbers import amount, is_sympy
from bddrel.support.numbers import exact as exact_number
from bddrel.support.progress import report
from bddrel.support.types import Name, Number

if TYPE_CHECKING:
    import pandas as pd

_CACHES = "_circuit", "_waiting"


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
    _labels: Mapping[Name, str] = {}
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
        table = GateTable(self._gates, self._houses, self._known, self._places)
        for name, formula in watched(gates.items()):
            table.define(name, formula)
        self._read = {name for gate in self._gates.values() for name in gate.inputs}
        self._formulas: dict[Name, Structure] = {}
        self._define_sequences(table)
        self._order = inputs_first(self._gates, self._places)

    def _define_sequences(self, table: GateTable) -> None:
        """Each outcome's terms: their factors, and the gates that they become."""
        self._terms: list[list[tuple[Sequence[TimeExpression], Name]]] = []
        for outcome in watched(self._outcomes):
            self._terms.append([])
            for k, (factors, formula) in enumerate(outcome.terms()):
                table.define(name := Inner((outcome.start, outcome.name, k), SEQUENCE), formula)
                self._terms[-1].append((factors, name))

    @property
    def labels(self) -> dict[Name, str]:
        """``{name: text}``, for all that a file labels. ``table.rename(index=tree.labels)`` shows them."""
        return dict(self._labels)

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
            A gate or a sequence. It may be left out if there is one top.

        Returns
        -------
        Event

        Examples
        --------
        >>> tree = br.FaultTree({"dry": ("and", "a", "b")}, dict.fromkeys("ab", {"failure_rate": 0.01}))
        >>> tree.event().mttf(exact=True)
        Fraction(150, 1)
        """
        return self._event(self._chosen(gate))

    def probability(self, gate: Name | None = None, t: Number | None = None, *, exact: bool = False) -> float:
        """The exact chance that a gate occurs, or a sequence given its initiating event. A deviate counts as its mean.

        Parameters
        ----------
        gate
            A gate or a sequence. It may be left out if there is one top.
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
        if (sequence := self._sequence_called(gate)) is not None:
            return self._sequence(sequence, t, exact)
        return (~self._at(self._chosen(gate), t)).probability(None, exact)

    def cuts(self, gate: Name | None = None) -> Family[frozenset[Name]]:
        """The minimal sets of failed events that make a gate occur when all others work.

        Parameters
        ----------
        gate
            A gate or a sequence. It may be left out if there is one top.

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
        structure = structure_of(self.event(gate))
        return minimal_cuts_of(structure, structure.monotone)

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
        structure = structure_of(self._at(self._chosen(gate), t))
        return likeliest_cuts_of(prepare(structure, exact=exact), k, structure.monotone)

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
            A row for each sequence, with its ``initiating_event`` and ``probability``; and its ``frequency``, if the
            model gives that of an initiating event. It is empty unless the model has event trees.

        Examples
        --------
        >>> br.FaultTree({"top": ("or", "a")}, {"a": {"q": 0.1}}).sequences().columns.tolist()
        ['initiating_event', 'probability']
        """
        outcomes = self._outcomes
        stated = [k for k, outcome in enumerate(outcomes) if outcome.has_frequency]

        def answers(exact: bool) -> list[Any]:
            chances = []
            for k in range(len(outcomes)):
                report("Solving sequences", k, len(outcomes))
                chances.append(self._sequence(k, t, exact))
            return chances + [chances[k] * self._frequency(k, t, exact) for k in stated]

        cells = of_one_kind(answers, exact)
        columns = {"initiating_event": [outcome.start for outcome in outcomes], "probability": cells[: len(outcomes)]}
        if frequencies := dict(zip(stated, cells[len(outcomes) :])):
            columns["frequency"] = [frequencies.get(k, math.nan) for k in range(len(outcomes))]
        return frame(columns, name_index([outcome.name for outcome in outcomes]))

    def folded(self) -> "FaultTree":
        """A copy of the model with its flags, the events of chance 0 or 1, as house events.

        Probabilities are the same. But the flags are in no cut, formula or table, and cannot be turned; so what they
        switch off is left out of every question.

        Returns
        -------
        FaultTree

        Examples
        --------
        >>> gates = {"top": ("or", "valve", ("and", "test mode", "pump"))}
        >>> tree = br.FaultTree(gates, {"valve": {"q": 0.1}, "test mode": {"q": 0}, "pump": {"q": 0.5}})
        >>> tree.cuts().count(), tree.folded().cuts().count()
        (2, 1)
        """
        system, twin = self._system, FaultTree.__new__(FaultTree)
        flags = flags_of(system)
        kept = tuple(component for i, component in enumerate(system.components) if i not in flags)
        vars(twin).update(self.__getstate__(), _system=replace(system, components=kept, ends=system.ends[: len(kept)]))
        twin._houses = self._houses | {system.components[i].name: not state for i, state in flags.items()}
        return twin

    def __repr__(self) -> str:
        events, sequences = len(self._system.components), f", {len(self._outcomes):,} sequences" * bool(self._outcomes)
        return f"<FaultTree: {len(self.gates):,} gates, {events:,} events{sequences}; top {listing(self.tops, 3)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _CACHES} | {"_formulas": {}}

    @cached_property
    def _circuit(self) -> tuple[SharedCircuit, dict[Name, int]]:
        circuit, literals = circuit_of(self._gates, self._order, self._houses, self._system.index)
        return SharedCircuit(circuit), literals

    @cached_property
    def _waiting(self) -> set[int]:
        """The events that have a chance only at a time."""
        return {
            i for i, component in enumerate(self._system.components) if not component.chances and component.law.ages
        }

    def _title(self, name: Name) -> Name:
        """A sequence's gate goes by the sequence's name."""
        return name.owner[1] if isinstance(name, Inner) and name.number == SEQUENCE else name  # type: ignore[index]

    def _sequence_called(self, name: Any) -> int | None:
        """A gate of the same name comes first."""
        if not isinstance(name, str) or name in self._known:
            return None
        found = [k for k, end in enumerate(self._outcomes) if name in (end.name, f"{end.start}/{end.name}")]
        if len(found) > 1:
            full_names = listing(f"{self._outcomes[k].start}/{name}" for k in found)
            raise InputError(f"several initiating events lead to {brief(name)}; choose one of {full_names}")
        return found[0] if found else None

    def _chosen(self, gate: Name | None) -> Name:
        sequences = [outcome.name for outcome in self._outcomes]
        if gate is None:
            if len(tops := self.tops) != 1:
                others = f"; or a sequence: {listing(sequences)}" * bool(sequences)
                raise InputError(
                    f"there are {len(tops)} top gates; choose one with gate=: {listing(tops or self.gates)}{others}"
                )
            return tops[0]
        if (sequence := self._sequence_called(gate)) is not None:
            if any(factors for factors, _ in self._terms[sequence]):
                raise InputError(
                    f"the sequence {brief(gate)} collects a value that can lie outside 0 to 1, so it is no event and "
                    "has only a probability; give a frequency to its initiating event instead"
                )
            return self._terms[sequence][0][1]
        if not hashable(gate) or gate not in self._known:
            raise unknown("gate or sequence" if sequences else "gate", gate, [*self.gates, *sequences])
        return gate

    def _event(self, name: Name) -> Event:
        if name not in self._formulas:
            shared, literals = self._circuit
            self._formulas[name] = Gates(self._system, f"no {brief(self._title(name))}", shared, literals[name] ^ 1)
        return Event(self._formulas[name])

    def _at(self, name: Name, t: Number | None) -> Event:
        event = self._event(name)
        if t is not None:
            return event.at(t)
        if self._waiting and (used := self._waiting.intersection(prepare(structure_of(event)).used)):
            raise InputError(f"the chance of {listing(self._system.names(sorted(used)))} depends on time; give t=")
        return event

    def _parts(self, sequence: int, t: Number | None, exact: bool) -> list[tuple[Any, Event]]:
        """Weights, and events that the sequence is avoided: its chance is the weighed sum of their complements."""
        scale: Any = 1
        if (cause := self._outcomes[sequence].cause) is not None:
            if (scale := self._frequency(sequence, t, exact)) == 0:
                raise InputError(f"the initiating event {brief(cause)} cannot occur, so nothing is given it; check it")
            scale = 1 / scale
        return [
            (math.prod((_value(factor, t, exact) for factor in factors), start=scale), self._at(name, t))
            for factors, name in self._terms[sequence]
        ]

    def _sequence(self, sequence: int, t: Number | None, exact: bool) -> Any:
        terms = [(weight, (~event).probability(None, exact)) for weight, event in self._parts(sequence, t, exact)]
        if not exact and any(is_sympy(number) for term in terms for number in term):
            return self._sequence(sequence, t, True)
        return sum(weight * chance for weight, chance in terms)

    def _frequency(self, sequence: int, t: Number | None, exact: bool) -> Any:
        """The frequency of the sequence's initiating event; None if the model gives none."""
        outcome = self._outcomes[sequence]
        if outcome.cause is not None:
            return (~self._at(outcome.cause, t)).probability(None, exact)
        return outcome.frequency and _value(outcome.frequency, t, exact)


def _value(expression: TimeExpression, t: Number | None, exact: bool) -> Any:
    if t is None and not expression.is_constant:
        raise InputError("a sequence collects a value that changes with time; give t=")
    if not is_sympy(time := amount(t or 0, "t", symbolic=True)):
        value = expression.at(float(time))
        return exact_number(value, "a factor") if exact else value
    if (formula := expression.formula(time)) is None:
        raise InputError("a sequence collects a value that has no formula in time; give a number as t=")
    return formula


def _components(events: Mapping[Any, Any], places: Mapping[Name, str]) -> System:
    for name, given in events.items():
        if type(given) is not dict and isinstance(given, Real):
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
        {i: replace(system.components[i], law=ExpressionLaw(expression)) for i, expression in timed.items()}
    )


def from_file(
    gates: Mapping[Any, Any],
    events: Mapping[Any, Any],
    places: Mapping[Name, str],
    outcomes: Sequence[Outcome] = (),
    top: Name | None = None,
    members: Iterable[Name] = (),
    labels: Mapping[Name, str] | None = None,
) -> FaultTree:
    tree = FaultTree.__new__(FaultTree)
    tree._places, tree._outcomes, tree._top, tree._members = places, outcomes, top, frozenset(members)
    tree._labels = labels or {}
    FaultTree.__init__(tree, gates, events)
    return tree

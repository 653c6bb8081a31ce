"""Gates as users and files write them, and the circuit that they make."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from bddrel.diagram.gates.circuit import FALSE, TRUE, Circuit
from bddrel.model.component import is_flag
from bddrel.model.laws.time_expression import TimeExpression
from bddrel.model.system import hashable
from bddrel.support.errors import InputError, brief, listing, located, one_of, unknown
from bddrel.support.limits import watched
from bddrel.support.numbers import whole
from bddrel.support.types import Name
from bddrel.support.walk import CycleError, children_first

# How many numbers come before the inputs, and how many inputs there must be, if that is fixed.
CONNECTIVES = {
    **dict.fromkeys(("and", "or", "nand", "nor", "xor", "iff"), (0, None)),
    **{"not": (0, 1), "imply": (0, 2), "atleast": (1, None), "cardinality": (2, None)},
}


class Gate(NamedTuple):
    kind: str
    numbers: tuple[Any, ...]
    inputs: tuple[Name, ...]


@dataclass(frozen=True, init=False)
class Inner:
    """The name of a formula inside another formula. It is not a tuple, so that it can equal no user's name."""

    owner: Name
    number: int

    def __new__(cls, owner: Name, number: int) -> "Inner":
        made = super().__new__(cls)  # A pickle may hash the name before it restores any state.
        made.__dict__.update(owner=owner, number=number)
        return made

    def __getnewargs__(self) -> tuple[Name, int]:
        return self.owner, self.number


CONSTANT, SEQUENCE = -1, -2  # The numbers of formulas that lie in no gate.
Settings = tuple[tuple[Name, bool], ...]
_SET = "set"  # The kind of gate that a `Flavoured` makes. Its numbers are the settings.


@dataclass(frozen=True)
class Flavoured:
    """A formula in which these events have occurred, or have not."""

    settings: Settings
    formula: Any


class Outcome(NamedTuple):
    """A sequence of an event tree: for each path to it, the factors that are no events, and its formula."""

    start: str
    name: str
    paths: Sequence[tuple[Sequence[TimeExpression], Any]]
    tree: str = ""
    cause: Name | None = None  # The initiating event, if it is a gate.
    frequency: TimeExpression | None = None
    end_states: tuple[str, ...] = ()

    @property
    def has_frequency(self) -> bool:
        return self.frequency is not None or self.cause is not None

    def terms(self) -> list[tuple[Sequence[TimeExpression], Any]]:
        """The sequence as a sum of terms. Paths that share their factors may overlap, so their formulas are joined."""
        joined: dict[tuple[int, ...], tuple[Sequence[TimeExpression], list[Any]]] = {}
        for factors, formula in self.paths:
            joined.setdefault(tuple(map(id, factors)), (factors, ["or"]))[1].append(formula)
        return [
            (factors, union if self.cause is None else ("and", self.cause, union)) for factors, union in joined.values()
        ]


class GateTable:
    """Parses formulas into ``gates``, and their constants into ``houses``."""

    def __init__(
        self, gates: dict[Name, Gate], houses: dict[Name, bool], known: Collection[Name], places: Mapping[Name, str]
    ) -> None:
        self.gates, self.houses, self.known, self.places = gates, houses, known, places
        self._words = {name for name in known if type(name) is str}

    def define(self, owner: Name, formula: Any) -> None:
        if self._is_plain(formula):
            self.gates[owner] = Gate(formula[0], (), formula[1:])
            return
        waiting = [(owner, ("or", formula) if self._is_input(formula) or isinstance(formula, str) else formula)]
        with located(self.places.get(owner, "")), located(f"gate {brief(owner)}"):
            for name, definition in waiting:
                kind, numbers, inputs = _parsed(definition)
                for place, item in enumerate(inputs):
                    if isinstance(item, tuple | list | Flavoured) and not self._is_input(item):
                        inputs[place] = Inner(owner, len(waiting))
                        waiting.append((inputs[place], item))
                    elif is_flag(item):
                        inputs[place] = Inner(bool(item), CONSTANT)
                        self.houses[inputs[place]] = bool(item)
                    elif not self._is_input(item):
                        raise unknown("gate or event", item, sorted(self.known, key=str))
                self.gates[name] = Gate(kind, numbers, tuple(inputs))

    def _is_plain(self, formula: Any) -> bool:
        """Whether a formula is an AND or an OR of names, as nearly all gates of a large model are."""
        try:
            is_gate = type(formula) is tuple and len(formula) > 1 and formula[0] in ("and", "or")
            return is_gate and self._words.issuperset(formula[1:]) and formula not in self.known
        except (TypeError, ValueError):
            return False

    def _is_input(self, item: Any) -> bool:
        flat = not isinstance(item, tuple) or not any(isinstance(part, tuple) for part in item)
        return is_flag(item) or (flat and hashable(item) and item in self.known)


def _parsed(formula: Any) -> tuple[str, tuple[Any, ...], list[Any]]:
    if isinstance(formula, Flavoured):
        return _SET, formula.settings, [formula.formula]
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


def inputs_first(gates: Mapping[Name, Gate], places: Mapping[Name, str]) -> list[Name]:
    try:
        return list(_below(gates, gates, ()))
    except CycleError as cycle:
        names = [name for name in cycle.members if not isinstance(name, Inner)]
        with located(places.get(names[0], "")):
            raise InputError(f"these gates form a cycle: {listing(names, 30)}; remove one of its inputs") from None


def _below(gates: Mapping[Name, Gate], tops: Iterable[Name], done: Collection[Name]) -> Iterator[Name]:
    def waiting(names: Iterable[Name]) -> list[Name]:
        return [name for name in names if name in gates and name not in done]

    return children_first(waiting(tops), lambda name: waiting(gates[name].inputs))


def circuit_of(
    gates: Mapping[Name, Gate], order: Iterable[Name], houses: Mapping[Name, bool], events: Mapping[Name, int]
) -> tuple[Circuit, dict[Name, int]]:
    """The circuit, and for each name the literal that it occurs. A variable is true while its event has not."""
    circuit, flavours = Circuit(len(events)), dict[Settings, dict[Name, int]]()

    def leaves(settings: Settings) -> dict[Name, int]:
        fixed = {name: TRUE if value else FALSE for name, value in (*houses.items(), *settings)}
        return {name: 2 * i + 1 for name, i in events.items()} | fixed

    def add(names: Iterable[Name], literals: dict[Name, int]) -> dict[Name, int]:
        for name in watched(names):
            kind, numbers, inputs = gates[name]
            if kind == _SET:
                flavoured = flavours.get(numbers) or flavours.setdefault(numbers, leaves(numbers))
                literals[name] = add(list(_below(gates, inputs, flavoured)), flavoured)[inputs[0]]
            else:
                literals[name] = _connective(circuit, kind, numbers, [literals[item] for item in inputs])
        return literals

    return circuit, add(order, leaves(()))


def _connective(circuit: Circuit, kind: str, numbers: tuple[int, ...], inputs: list[int]) -> int:
    if kind in ("and", "nand", "not"):
        return circuit.all_of(inputs) ^ (kind != "and")
    if kind in ("or", "nor"):
        return circuit.all_of([literal ^ 1 for literal in inputs]) ^ (kind == "or")
    if kind == "imply":
        return circuit.at_least(1, [inputs[0] ^ 1, inputs[1]])
    if numbers:
        too_many = circuit.at_least(numbers[1] + 1, inputs) if kind == "cardinality" else FALSE
        return circuit.all_of([circuit.at_least(numbers[0], inputs), too_many ^ 1])

    def differ(a: int, b: int) -> int:
        return circuit.at_least(1, [circuit.all_of([a, b ^ 1]), circuit.all_of([a ^ 1, b])])

    return reduce(differ, inputs) ^ (kind == "iff" and len(inputs) % 2 == 0)

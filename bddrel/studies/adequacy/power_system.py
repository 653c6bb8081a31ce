"""A power system as a flow: each unit is a link from one source, and each load a link to one sink."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from bddrel.model.attributes import FAILURE_KEYS
from bddrel.model.component import can_fail, make_component
from bddrel.model.system import Record, System, assemble, hashable
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.node_flow import flow_structure, max_flow_metric
from bddrel.subjects.structures.structure import Structure
from bddrel.support.errors import InputError, brief, located, one_of
from bddrel.support.numbers import ZERO, Value, amount
from bddrel.support.types import Name

_UNIT_KEYS = ("capacity", "never_fails", *FAILURE_KEYS)
_ONE_BUS = "(bus)"


class PowerSystem(NamedTuple):
    system: System
    units: range  # Among the links, as are the loads.
    loads: range
    has_lines: bool

    @property
    def total(self) -> Value:
        return sum(map(self._size, self.loads), ZERO)

    @property
    def installed(self) -> Value:
        return sum(map(self._size, self.units), ZERO)

    def served(self, share: Fraction) -> Structure:
        """The event that all is served when each load is this share of its own."""
        system = self._scaled(share)
        return flow_structure(system, *self._ends, self.total * share, system.links)

    def delivered(self, share: Fraction) -> Metric:
        return max_flow_metric(self._scaled(share), *self._ends)

    @property
    def _ends(self) -> tuple[list[int], list[int]]:
        return [len(self.system.nodes) - 2], [len(self.system.nodes) - 1]

    def _size(self, link: int) -> Value:
        return (self.system.components[link].capacities or ())[-1]

    def _scaled(self, share: Fraction) -> System:
        if share == 1:
            return self.system
        components = self.system.components
        return self.system.changed(
            {i: replace(components[i], capacities=(ZERO, self._size(i) * share)) for i in self.loads}
        )


def power_system(
    network: System | None, units: Sequence[Record], loads: Any, defaults: Mapping[str, Any], time_unit: str
) -> PowerSystem:
    """A unit's key is its node. Without a network, all stands at one bus."""
    for key in defaults:
        one_of("a default of the units", key, _UNIT_KEYS)
    nodes, lines, groups = network.records() if network else ([Record(_ONE_BUS, {})], [], [])
    taken = {*(node.key for node in nodes), *(network.index if network else ())}
    source, sink = _unused("(generation)", taken), _unused("(load)", taken)
    taken = set(network.index if network else ())

    def node_of(name: Any) -> Name:
        return network.nodes[network.find_spelt_node(name)] if network else _ONE_BUS

    supplies = []
    for node, given, place in units:
        with located(place), located(f"unit {brief(name := given['name'])}"):
            if not hashable(name) or name in taken:
                raise InputError("it has the same name as another unit or component; rename one of them")
            if network and node is None:
                raise InputError("it has no node; give it one, or give no network")
            supplies.append(Record((source, node_of(node)), _unit(given, defaults), place))
        taken.add(name)
    demands = []
    for node, load in _loads(network, loads).items():
        with located(f"the load at {brief(node)}" if node != _ONE_BUS else "loads"):
            attributes = {"capacity": amount(load, "it"), "never_fails": True}
            if attributes["capacity"]:
                taken.add(name := _unused(f"load at {node}", taken))
                demands.append(Record((node_of(node), sink), {"name": name, **attributes}))
    if not demands:
        raise InputError("there is no load; give loads= as {node: load}, or without a network as one number")
    ends = [Record(source, {}), Record(sink, {})]
    directed = bool(network and network.directed)
    system = assemble([*nodes, *ends], [*lines, *supplies, *demands], groups, directed, time_unit=time_unit)
    first = len(lines) + len(supplies)
    return PowerSystem(system, range(len(lines), first), range(first, first + len(demands)), network is not None)


def _unused(name: str, taken: set[Name]) -> str:
    while name in taken:
        name += "'"
    return name


def _unit(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """A default for how it fails serves only a unit that says nothing of that."""
    stated = {key: value for key, value in given.items() if key in (*_UNIT_KEYS, "name") and value is not None}
    says = stated.get("never_fails") or can_fail({key: value for key, value in stated.items() if key != "mttr"})
    needs_repair = says and not stated.keys() & {"p", "q", "states", "transitions", "never_fails"}
    wanted = {"capacity": stated.keys().isdisjoint(("states", "transitions")), "mttr": not says or needs_repair}
    attributes = {key: value for key, value in defaults.items() if wanted.get(key, not says)} | stated
    if attributes.keys().isdisjoint(("capacity", "states", "transitions")):
        raise InputError("it has no capacity; give it a capacity, or states")
    try:
        make_component("", "link", attributes)
    except InputError as error:
        raise InputError(str(error).removeprefix("link '': ")) from None
    return attributes


def _loads(network: System | None, loads: Any) -> Mapping[Name, Any]:
    if loads is None:
        return {}
    if hasattr(loads, "items"):
        return dict(loads.items())
    if network:
        raise InputError(f"with a network, loads must be {{node: load}}, not {brief(loads)}")
    return {_ONE_BUS: loads}

"""A cell with its ends, checked; and the network of any number of copies."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from bddrel.graph.blocks import separate_parts
from bddrel.model.component import Component
from bddrel.model.network import Network, system_of
from bddrel.model.symbols import symbol_called
from bddrel.model.system import Record, System, assemble
from bddrel.support.errors import InputError, brief, listing, located, many
from bddrel.support.limits import reserve, watched
from bddrel.support.types import Name

_BYTES_A_LINK = 2000


class Pattern:
    """``first``, ``joints`` and ``last`` have, for each place along an end, how the node there fails, if it does."""

    def __init__(
        self,
        cell: Network,
        left: Iterable[Name],
        right: Iterable[Name],
        start: Network | None,
        terminals: Any,
        ring: bool,
    ) -> None:
        self.cell, self.ring = _with_chances(system_of(cell), "the cell"), bool(ring)
        self.start = None if start is None else _with_chances(system_of(start), "the start", self.cell)
        self.left, self.right = _nodes(self.cell, "left", left), _nodes(self.cell, "right", right)
        if len(self.left) != len(self.right) or not self.left:
            raise InputError(
                f"left has {len(self.left)} nodes and right {len(self.right)}, but each right node becomes one left "
                "node of the next copy; give as many of each, and at least one"
            )
        if moved := [v for u, v in zip(self.left, self.right) if v in self.left and u != v]:
            raise InputError(
                f"{listing(self.cell.nodes[v] for v in moved)} is at both ends, so it is a hub; give it the same place "
                "in both lists. To move it along, join it to a new right node by a link with p = 1"
            )
        _require_attached(self.cell, self.left + self.right, "the cell", "its left or right nodes")
        if not any(set(part) & {*self.left} and set(part) & {*self.right} for part in _parts(self.cell)):
            raise InputError(
                "no link of the cell leads from its left nodes to its right nodes; add one, or check the ends"
            )
        names = [self.cell.nodes[v] for v in self.left]
        self.start_ends = [self.start.node_index.get(name) if self.start else None for name in names]
        if self.start:
            _require_attached(self.start, self.start_ends, "the start", f"the left nodes {listing(names)}")
        self.terminals = None if terminals is None else list(map(self.cell.find_node, many("terminals", terminals)))
        if self.terminals is not None and len(self.terminals) != 2:
            raise InputError(
                "terminals must be two nodes, of the first copy and of the last; leave it out for all nodes"
            )
        lefts, rights = ([failing(self.cell, v) for v in side] for side in (self.left, self.right))
        starts = [failing(self.start, v) if self.start else None for v in self.start_ends]
        self.joints, self.last = list(map(_one_of, lefts, rights)), rights
        self.first = list(map(_one_of, starts, self.joints if ring else lefts))

    def system(self, copies: int) -> tuple[System, list[int] | None]:
        """The system of this many copies, and its terminals. See `Repeated.event` for the names."""
        cell, nodes, links, groups = self.cell, dict[Name, Component | None](), list[Record](), list[Record]()
        reserve(_BYTES_A_LINK * copies * len(cell.ends))

        def add(system: System, names: dict[Any, Name], k: int) -> dict[Any, Name]:
            for v, name in enumerate(system.nodes):
                nodes.setdefault(names.setdefault(v, (name, k)), failing(system, v))
            for link, (u, v) in zip(system.components, system.ends):
                links.append(Record((names[u], names[v]), {**link.attributes(), "name": (link.name, k)}))
            for i, members in system.risk_links.items():
                attributes = {
                    "links": [(name, k) for name in system.names(members)],
                    **system.components[i].attributes(),
                }
                groups.append(Record((system.components[i].name, k), attributes))
            return names

        origin = ends = [cell.nodes[u] if u == v else (cell.nodes[u], 0) for u, v in zip(self.left, self.right)]
        nodes |= zip(origin, self.first)
        if self.start:
            add(self.start, dict(zip(self.start_ends, origin)), 0)
        terminals = []
        for k in watched(range(1, copies + 1)):
            closing = dict(zip(self.right, origin)) if self.ring and k == copies else {}
            for v, joint in zip(self.right, self.joints) if k < copies else ():
                if v not in self.left:
                    nodes[cell.nodes[v], k] = joint
            names = add(cell, {**closing, **dict(zip(self.left, ends))}, k)
            ends = [names[v] for v in self.right]
            terminals += [names[v] for v, at in zip(self.terminals or (), (1, copies)) if at == k]
        records = [Record(name, component.attributes() if component else {}) for name, component in nodes.items()]
        system = assemble(records, links, groups, False, time_unit=cell.time_unit)
        return system, list(dict.fromkeys(map(system.find_node, terminals))) or None


def failing(system: System, node: int | None) -> Component | None:
    return system.components[system.node_component[node]] if node in system.node_component else None


def _one_of(one: Component | None, other: Component | None) -> Component | None:
    if one and other and one.chances != other.chances:
        raise InputError(
            f"{brief(one.name)} and {brief(other.name)} become one node, but fail differently; give both the same "
            "data, or give it to only one"
        )
    return one or other


def _with_chances(system: System, what: str, *others: System) -> System:
    if system.has_one_way:
        raise InputError(f"{what} has one-way links, which repeated() does not follow; make them two-way")
    if odd := [
        system.nodes[v] for v, i in system.node_number.items() if system.arities[i] > 2 or v in system.node_groups
    ]:
        raise InputError(
            f"node {listing(odd)} of {what} has several states or a risk group, which repeated() does not follow; give "
            "it a p, and give the risk group its links"
        )
    bare = {i: component for i, component in enumerate(system.components) if not component.chances}
    if ageing := [component.name for component in bare.values() if component.law.ages]:
        raise InputError(f"{listing(ageing)} in {what} has no probability; give it a p, such as exp(-rate*t)")
    if not bare:
        return system
    p = symbol_called(replace(system, components=sum((part.components for part in (system, *others)), ())), "p")
    return system.changed({i: replace(component, chances=(1 - p, p)) for i, component in bare.items()})


def _nodes(cell: System, side: str, names: Iterable[Name]) -> list[int]:
    with located(side):
        if len(nodes := list(map(cell.find_node, many("it", names)))) > len(set(nodes)):
            raise InputError("a node is listed twice; list each once")
    return nodes


def _parts(system: System) -> list[list[int]]:
    return separate_parts(len(system.nodes), system.ends)


def _require_attached(system: System, ends: Sequence[int | None], what: str, to: str) -> None:
    if loose := [v for part in _parts(system) if set(part).isdisjoint(ends) for v in part]:
        raise InputError(
            f"{listing(system.nodes[v] for v in loose)} in {what} is not connected to {to}; link it, or remove it"
        )

"""The network as users hold it."""

import operator
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any

from bddrel.model.attributes import FAILURE_KEYS, HEEDED
from bddrel.model.component import can_fail
from bddrel.model.distributions.lifetimes import is_lifetime
from bddrel.model.symbols import state_symbols
from bddrel.model.system import Record, System, assemble
from bddrel.model.vocabulary import VAGUE, meaning_of, squeezed
from bddrel.support.errors import InputError, brief, one_of, warn
from bddrel.support.html import html_table
from bddrel.support.numbers import to_sympy
from bddrel.support.types import Name, Number

if TYPE_CHECKING:
    import networkx as nx
    import sympy


_PLAIN = "p, q, mttf, mttr or failure_rate, with a plain number"
_CHANCES = ("p", "q", "states", "transitions")
_RIVALS = {  # What an attribute under another name yields to.
    "p": (*_CHANCES, "mttf"),
    "q": (*_CHANCES, "mttf"),
    "mttf": (*_CHANCES, "mttf"),
    "mttr": (*_CHANCES, "mttr"),
    "failure_rate": ("states", "transitions", "failure_rate", "lifetime"),
}


class Network:
    """A validated, frozen copy of a networkx graph.

    Parameters
    ----------
    graph
        Any networkx graph. Links may carry ``name``, ``p`` or ``q``, ``capacity``, ``states``, ``lead_time``,
        ``unit_cost``, ``cost``, ``mttf`` and ``mttr``, ``failure_rate``, ``lifetime`` or ``transitions``; also
        ``one_way_from``, ``breaker_at``, ``switch_at`` and ``normally_open``. A node takes the same
        attributes but the last four, and never fails unless it has failure data. Both may name their ``risk_groups``.
    p, q
        The probability of working, or of failing, for the links that state nothing of their own.
    risk_groups
        ``{name: {"links": [...], "nodes": [...], "q": ...}}``: shared causes that take all their members down.
    perfect_links
        Links that state no failure data never fail, and appear in no cut, formula or table. This suits a block diagram
        that is drawn with its blocks as nodes.

    Raises
    ------
    InputError
        If an attribute is faulty, or two components have one name.

    Examples
    --------
    >>> import networkx as nx
    >>> br.Network(nx.path_graph("abc"), p=0.9).links
    ('a-b', 'b-c')
    """

    _system: System
    _switched: System | None = None  # That of the event which it came from, if there components have three states.

    def __init__(
        self,
        graph: "nx.Graph",
        p: Number | None = None,
        risk_groups: Mapping[Any, Any] | None = None,
        *,
        q: Number | None = None,
        perfect_links: bool = False,
    ) -> None:
        if not hasattr(graph, "is_multigraph"):
            raise InputError(f"Network takes a networkx graph, not {brief(graph)}; for a file or a table use read()")
        nodes = [Record(node, _renamed(attributes)) for node, attributes in graph.nodes(data=True)]
        links = [Record((u, v), _renamed(attributes)) for u, v, attributes in graph.edges(data=True)]
        groups = group_records(graph.graph.get("risk_groups") if risk_groups is None else risk_groups)
        blocks = graph.graph["blocks"] if _is_nested(graph.graph.get("blocks")) else {}
        unit, beside = graph.graph.get("time_unit", ""), [Record(*block) for block in blocks.items()]
        system = assemble(nodes, links, groups, graph.is_directed(), p, q, unit, perfect_links, beside)
        units = unit_records(graph.graph["units"]) if _is_nested(graph.graph.get("units")) else []
        self._system = replace(system, units=tuple(units), demands=stated_demands(graph.graph.get("demands")))

    @property
    def nodes(self) -> tuple[Name, ...]:
        """The names of the nodes."""
        return self._system.nodes

    @property
    def links(self) -> tuple[Name, ...]:
        """The names of the links."""
        return tuple(self._system.names(self._system.links))

    @property
    def components(self) -> tuple[Name, ...]:
        """The names of all that can fail: links, then failing nodes, then risk groups, then blocks."""
        return tuple(self._system.names(self._system.fallible))

    @property
    def directed(self) -> bool:
        """Whether links are one-way."""
        return self._system.directed

    @property
    def time_unit(self) -> str | None:
        """The unit of its times and rates, such as ``"h"`` or ``"yr"``, if one was stated."""
        return self._system.time_unit or None

    def symbols(self, name: Name) -> dict[Any, "sympy.Symbol"]:
        """The symbol of each state of a component, by capacity or else by False and True.

        Parameters
        ----------
        name
            The component.

        Returns
        -------
        dict
            ``{state: symbol}``.

        Raises
        ------
        InputError
            If a name is unknown.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> bridge.symbols("ab")
        {0: q_ab, 5: p_ab}
        """
        i = (system := self._switched or self._system).find(name)
        return {system.components[i].label(s): symbol for s, symbol in enumerate(state_symbols(system, i))}

    def symbol_values(self) -> dict["sympy.Symbol", "sympy.Expr"]:
        """The exact value of every symbol that `Event.expression` can use and that has one.

        Returns
        -------
        dict
            ``{symbol: value}``.

        Examples
        --------
        >>> import networkx as nx
        >>> br.Network(nx.path_graph("ab"), p=0.9).symbol_values()
        {q_a_b: 1/10, p_a_b: 9/10}
        """
        system = self._switched or self._system
        return {
            symbol: to_sympy(value)
            for i in system.fallible
            for symbol, value in zip(state_symbols(system, i), system.components[i].chances or ())
        }

    def to_networkx(self) -> "nx.MultiGraph":
        """A new multigraph that gives this network again. Edges are keyed by link name.

        Returns
        -------
        networkx.MultiGraph or networkx.MultiDiGraph

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.Network(bridge.to_networkx()).links == bridge.links
        True
        """
        import networkx as nx

        nodes, links, groups = self._system.records()
        graph = nx.MultiDiGraph() if self.directed else nx.MultiGraph()
        graph.add_nodes_from((node.key, node.attributes) for node in nodes)
        graph.add_edges_from((*link.key, link.attributes["name"], link.attributes) for link in links)
        if groups:
            graph.graph["risk_groups"] = {group.key: group.attributes for group in groups}
        if blocks := self._system.block_records():
            graph.graph["blocks"] = {block.key: block.attributes for block in blocks}
        if self.time_unit:
            graph.graph["time_unit"] = self.time_unit
        if units := self._system.units:
            graph.graph["units"] = {unit.attributes["name"]: {"node": unit.key, **unit.attributes} for unit in units}
        if self._system.demands:
            graph.graph["demands"] = dict(self._system.demands)
        return graph

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._system == other._system

    def __hash__(self) -> int:
        return hash(self.nodes)

    def __repr__(self) -> str:
        system = self._system
        if system.is_block_diagram:
            return f"<Network: {len(system.components)} block{'s' * (len(system.components) != 1)}>"
        parts = [f"{len(system.nodes)} nodes", f"{len(system.ends)} {'directed ' * system.directed}links"]
        extras = {"one-way": len(system.one_way), "devices": sum(map(len, system.devices))}
        extras |= {"failing nodes": len(system.node_component), "risk groups": len(system.risk_links)}
        extras |= {"nodes with a capacity": len(system.limited_nodes), "blocks": len(system.blocks)}
        parts += [f"{count} {what}" for what, count in extras.items() if count]
        singular = (re.sub(r"s\b", "", part, count=1) if part.startswith("1 ") else part for part in parts)
        return f"<Network: {', '.join(singular)}>"

    def _repr_html_(self) -> str:
        links = self._system.records(self._system.links[:20])[1]
        ends = ("source", "target") * (not self._system.is_block_diagram)
        rows = [dict(zip(ends, link.key)) | dict(link.attributes) for link in links]
        return html_table(repr(self)[1:-1], rows, len(self._system.ends))


def _renamed(attributes: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """Failure data under another of its names, such as availability, counts as it does in a file."""
    renamed = attributes
    for key, value in attributes.items():
        meaning = _other_name(key) if isinstance(key, str) and value is not None else None
        if meaning == VAGUE and not can_fail(attributes):
            warn(f"the attribute {key!r} is ignored; call it {_PLAIN}")
        elif meaning and meaning != VAGUE and all(renamed.get(rival) is None for rival in _RIVALS[meaning]):
            renamed = {**renamed, meaning: value}
    return renamed


@lru_cache(maxsize=1024)
def _other_name(key: str) -> str | None:
    """VAGUE stands for any that takes a file's rules to read, such as one with a unit."""
    meaning, first = meaning_of(squeezed(key.casefold())), meaning_of(re.split(r"[\W_]", key.casefold())[0])
    if key in FAILURE_KEYS or (len(key) == 1 and key.isascii()):
        return None
    if meaning in _RIVALS and "%" not in key:
        return meaning
    return (
        VAGUE if meaning in (VAGUE, *_RIVALS) or first in ("mttf", "mttr") or "availability" in key.casefold() else None
    )


def group_records(risk_groups: Any) -> list[Record]:
    groups = {} if risk_groups is None else risk_groups
    if not isinstance(groups, Mapping) or not all(isinstance(group, Mapping) for group in groups.values()):
        raise InputError(f'risk_groups must look like {{"duct": {{"links": [...], "q": 0.01}}}}, not {brief(groups)}')
    for name, group in groups.items():
        for key in group:
            one_of(
                f"an entry of risk group {brief(name)}",
                key,
                ("links", "nodes", *(k for k in FAILURE_KEYS if k in HEEDED["risk group"])),
            )
    return [Record(name, group) for name, group in groups.items()]


def _is_nested(given: Any) -> bool:
    return isinstance(given, Mapping) and all(isinstance(inner, Mapping) for inner in given.values())


def unit_records(units: Any) -> list[Record]:
    if not _is_nested(units):
        raise InputError(
            f'units must look like {{"G1": {{"node": "a", "capacity": 50, "q": 0.1}}}}, not {brief(units)}'
        )
    return [
        Record(given.get("node"), {**{key: x for key, x in _renamed(given).items() if key != "node"}, "name": name})
        for name, given in units.items()
    ]


def stated_demands(given: Any) -> dict[tuple[Name, Name], Any]:
    """From ``{(source, sink): demand}`` or ``{source: {sink: demand}}``. Anything else is someone else's attribute."""
    if _is_nested(given):
        given = {(u, v): demand for u, sinks in given.items() for v, demand in sinks.items()}
    pairs = given.items() if isinstance(given, Mapping) else ()
    is_plain = all(isinstance(ends, tuple) and len(ends) == 2 and isinstance(x, Real) for ends, x in pairs)
    return dict(pairs) if is_plain else {}


def network_of(system: System) -> Network:
    net = Network.__new__(Network)
    net._system = system
    if switched := {i: c.unstaged() for i, c in enumerate(system.components if system.devices else ()) if c.is_staged}:
        net._system, net._switched = system.changed(switched), system
    return net


_last_blocks: list[tuple[list[Any], System]] = []


def _blocks(blocks: Mapping[Any, Any]) -> System:
    """The system of these blocks. The last is kept, since a block diagram is made by one call for each block."""
    given = [*blocks, *blocks.values()]
    for old, system in _last_blocks:
        if len(old) == len(given) and (all(map(operator.is_, old, given)) or all(map(_same, old, given))):
            return system
    system = assemble([], [], [], False, blocks=[Record(name, block_data(value)) for name, value in blocks.items()])
    _last_blocks[:] = [(list(map(_copied, given)), system)]
    return system


def block_data(given: Any) -> Mapping[str, Any]:
    """A block's attributes, from a p, a lifetime or attributes under any of their names."""
    return _renamed(given) if isinstance(given, Mapping) else {"lifetime" if is_lifetime(given) else "p": given}


def _copied(value: Any) -> Any:
    """A deep copy, so that a later change to the user's attributes, or to the states among them, is seen."""
    return {key: _copied(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _same(old: Any, new: Any) -> bool:
    return old is new or (type(old) is dict and old == new)


def graph_of(net: Any) -> System:
    """The system behind a network, for a question about its nodes and links."""
    if (system := system_of(net)).is_block_diagram:
        raise InputError("this question needs nodes and links, but these are blocks; join them with &, | or at_least")
    return system


def system_of(net: Any, *, loose: bool = False) -> System:
    """The system behind a network. With ``loose``, a plain ``{name: p, lifetime or attributes}`` will do."""
    if isinstance(net, Network):
        return net._system
    if loose and isinstance(net, Mapping):
        return _blocks(net)
    raise InputError(f"expected a Network, not {brief(net)}; make one with Network(graph) or read(path)")

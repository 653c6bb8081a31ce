"""The numbered, validated form of a network that the engine works on."""

import math
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

from bddrel.model.attributes import FAILURE_KEYS, HEEDED, KNOWN, warn_of_unheeded
from bddrel.model.component import QUANTITIES, Component, make_component, two_chances
from bddrel.model.devices import NO_DEVICES, Devices, fittings
from bddrel.model.vocabulary import HOURS, SUPPLY_KEYS
from bddrel.support.errors import InputError, brief, listing, located, many, one_of, unknown
from bddrel.support.limits import watched
from bddrel.support.numbers import is_sympy, plain
from bddrel.support.types import Name

_DATA = {*FAILURE_KEYS, *QUANTITIES, "capacity", "never_fails"}
_MAKES_A_COMPONENT = {*_DATA, "risk_groups"} - {"never_fails"}  # On a node.
HUB = ()  # The one node of a block diagram. The blocks are held as loops on it, so that they count as links do.


class Record(NamedTuple):
    """A node, link, block or risk group as given. ``key`` is its name, or a link's two ends."""

    key: Any
    attributes: Mapping[str, Any]
    place: str = ""


@dataclass(frozen=True)
class System:
    """Components are numbered links first, then nodes, then risk groups, then the blocks beside a network."""

    nodes: tuple[Name, ...]
    ends: tuple[tuple[int, int], ...]
    components: tuple[Component, ...]
    directed: bool
    node_component: dict[int, int]  # The component of each node that can fail.
    risk_links: dict[int, tuple[int, ...]]
    positions: dict[int, tuple[float, float]] = field(compare=False)
    labels: dict[int, str] = field(compare=False)
    time_unit: str = ""
    # Loads, customers and sources as given. Only supply needs them, so it checks them.
    supply: dict[int, dict[str, Any]] = field(default_factory=dict)
    # The ids that a file gave to nodes which are named otherwise.
    aliases: dict[Name, Name] = field(default_factory=dict, compare=False)
    # What a file states beside the network, for `adequacy` and `carries`, which check it. A unit's key is its node.
    units: tuple[Record, ...] = field(default=(), compare=False)
    demands: dict[tuple[Name, Name], Any] = field(default_factory=dict, compare=False)
    one_way: frozenset[int] = frozenset()  # Links of an undirected network that only their first end can enter.
    devices: Devices = NO_DEVICES
    # Only in what remains of a system by folding: the links without shared risks that keep one working state.
    sure: Mapping[int, int] | None = field(default=None, compare=False)
    # The component of each node that never fails itself, but has a capacity, some other figure or a risk group.
    perfect_nodes: dict[int, int] = field(default_factory=dict)
    risk_nodes: dict[int, tuple[int, ...]] = field(default_factory=dict)  # For the groups that take down some nodes.

    @cached_property
    def index(self) -> dict[Name, int]:
        return {component.name: i for i, component in enumerate(self.components)}

    @cached_property
    def node_index(self) -> dict[Name, int]:
        return {node: i for i, node in enumerate(self.nodes)}

    @cached_property
    def risks(self) -> dict[int, tuple[int, ...]]:
        """The risk groups that each link or node is listed in, by component."""
        groups: dict[int, tuple[int, ...]] = {}
        for group, links in self.risk_links.items():
            for link in links:
                groups[link] = (*groups.get(link, ()), group)
        return groups | {self.node_number[v]: zones for v, zones in self.node_groups.items() if v in self.node_number}

    @cached_property
    def node_groups(self) -> dict[int, tuple[int, ...]]:
        """The risk groups of each node that has some, by node."""
        groups: dict[int, tuple[int, ...]] = {}
        for group, nodes in self.risk_nodes.items():
            for v in nodes:
                groups[v] = (*groups.get(v, ()), group)
        return groups

    @cached_property
    def node_number(self) -> dict[int, int]:
        """The component of each node that has one, whether or not it can fail."""
        return dict(sorted((self.node_component | self.perfect_nodes).items()))

    @cached_property
    def limited_nodes(self) -> dict[int, int]:
        """The component of each node that has a capacity."""
        return {v: i for v, i in self.node_number.items() if self.components[i].capacities}

    @property
    def is_block_diagram(self) -> bool:
        return self.nodes == (HUB,)

    @cached_property
    def blocks(self) -> range:
        """All components of a block diagram, or else the blocks that stand beside the network."""
        count = len(self.components)
        return range(next((i for i, part in enumerate(self.components) if part.kind == "block"), count), count)

    @cached_property
    def main(self) -> Sequence[int]:
        """The components that "*" means: the links, or the nodes and blocks where no link can fail."""
        if any(i not in self.perfect for i in self.links):
            return self.links
        return [*sorted(self.node_component.values()), *(i for i in self.blocks if i not in self.links)]

    @cached_property
    def ordinary(self) -> list[int]:
        """The components that one p for all means: the `main` ones that have two states and can fail."""
        return [i for i in self.main if not self.components[i].multistate and i not in self.perfect]

    @cached_property
    def arities(self) -> list[int]:
        return [component.arity for component in self.components]

    @cached_property
    def perfect(self) -> dict[int, int]:
        """The components that never fail, each with its one state."""
        return {i: 1 for i, component in enumerate(self.components) if component.never_fails}

    @cached_property
    def fallible(self) -> list[int]:
        """The components that can fail."""
        return [i for i in range(len(self.components)) if i not in self.perfect]

    @cached_property
    def memo(self) -> dict[str, Any]:
        """Tables that other modules derive once from this system."""
        return {}

    @property
    def links(self) -> range:
        return range(len(self.ends))

    @property
    def sure_or_perfect(self) -> Mapping[int, int]:
        """The links that are compiled as keeping one state."""
        return self.sure or self.perfect

    @property
    def layout(self) -> tuple[Any, ...]:
        """What folding changes."""
        return self.ends, self.node_component, self.risk_links, self.risk_nodes

    def goes_with(self, other: "System") -> bool:
        """Whether the two systems number the same components alike. Folded systems were checked before."""
        return self is other or self.sure is not None or other.sure is not None or self == other

    @property
    def has_one_way(self) -> bool:
        return self.directed or bool(self.one_way)

    def is_one_way(self, link: int) -> bool:
        return self.directed or link in self.one_way

    def arcs(self, links: Iterable[int] | None = None) -> list[tuple[int, int]]:
        """Each way in which these links can be passed."""
        chosen = self.links if links is None else links
        return [pair for i in chosen for pair in (self.ends[i], self.ends[i][::-1])[: 2 - self.is_one_way(i)]]

    def names(self, components: Iterable[int]) -> list[Name]:
        return [self.components[i].name for i in components]

    def find(self, name: Any) -> int:
        """The number of a component."""
        if hashable(name):
            if name in self.index:
                return self.index[name]
            if name in self.aliases:
                return self.find(self.aliases[name])
            if name in self.node_index:
                raise InputError(f"node {brief(name)} never fails, so it is no component; give it a p, if only p = 1")
        raise unknown("component", name, self.index)

    def find_link(self, name: Any) -> int:
        if not hashable(name) or self.index.get(name, len(self.ends)) >= len(self.ends):
            if self.has_node(name):
                raise InputError(f"{brief(name)} is a node, but a link is needed here")
            raise unknown("link", name, self.names(self.links))
        return self.index[name]

    def find_node(self, name: Any) -> int:
        if not self.has_node(name):
            raise unknown("node", name, self.nodes)
        return self.node_index[self.aliases.get(name, name)]

    def find_spelt_node(self, name: Any) -> int:
        """Files name nodes by text, and the tables that go with them often by numbers; or the other way round."""
        if "spellings" not in self.memo:
            self.memo["spellings"] = {str(node): node for node in self.nodes}
        return self.find_node(
            name if self.has_node(name) else self.memo["spellings"].get(str(name).removesuffix(".0"), name)
        )

    def has_node(self, name: Any) -> bool:
        return hashable(name) and (name in self.node_index or name in self.aliases)

    def shared_risks(self, link: int) -> tuple[int, ...]:
        """The other components whose failure takes this link out: its risk groups and its failing ends."""
        if len(self.components) == len(self.ends):
            return ()
        if link >= len(self.ends):  # A node that stands among the links of a path.
            return self.risks.get(link, ())
        ends = (self.node_component[v] for v in self.ends[link] if v in self.node_component)
        return (*self.link_groups(link), *ends)

    def link_groups(self, link: int) -> tuple[int, ...]:
        """The risk groups that take this link out: its own, and those of its ends."""
        if not self.risk_nodes:
            return self.risks.get(link, ())
        zones = (group for v in self.ends[link] for group in self.node_groups.get(v, ()))
        return tuple(dict.fromkeys([*self.risks.get(link, ()), *zones]))

    def node_needs(self, node: int) -> tuple[int, ...]:
        """The components that must work for this node to: its risk groups, and the node itself if it can fail."""
        groups = self.node_groups.get(node, ())
        return (*groups, self.node_component[node]) if node in self.node_component else groups

    def node_figure(self, node: int, attribute: str) -> Any:
        """A node's lead time, length or cost, which is 0 unless it is stated."""
        return (node in self.node_number and getattr(self.components[self.node_number[node]], attribute)) or 0

    def lengths(self, attribute: str, ends: Container[int]) -> list[Any]:
        """Each link's figure with a share of those of its nodes, so that a path between ``ends`` sums to its whole.

        A node within a path lies on two of its links, and an end on one.
        """
        figures = [getattr(self.components[link], attribute) for link in self.links]
        if not (stated := {v: figure for v in self.node_number if (figure := self.node_figure(v, attribute))}):
            return figures
        shares = {v: figure if v in ends else figure / 2 for v, figure in stated.items()}
        return [figure + shares.get(u, 0) + shares.get(v, 0) for figure, (u, v) in zip(figures, self.ends)]

    def with_shared_risks(self, links: Iterable[int]) -> list[int]:
        """The links in their order, each shared risk just before the first link that it takes down."""
        return list(dict.fromkeys(i for link in links for i in (*self.shared_risks(link), link)))

    def require(self, attribute: str, components: Iterable[int], mend: str = "") -> None:
        """Refuse to go on if some of these components lack an attribute. A link that never fails needs no capacity."""
        if attribute == "capacities":
            components = (i for i in components if i not in self.perfect or i not in self.links)
        if missing := [i for i in components if getattr(self.components[i], attribute) is None]:
            word = "capacity" if attribute == "capacities" else attribute
            raise InputError(f"no {word} for {listing(self.names(missing))}; {mend or f'give each a {word}'}")

    def changed(self, components: Mapping[int, Component]) -> "System":
        return replace(self, components=tuple(components.get(i, old) for i, old in enumerate(self.components)))

    def records(self, links: Iterable[int] | None = None) -> tuple[list[Record], list[Record], list[Record]]:
        """The nodes, links and risk groups that `assemble` turns back into this system, or into some links of it."""
        kept = dict.fromkeys(self.links if links is None else links)
        nodes = []
        for v, node in enumerate(self.nodes):
            attributes = self.components[self.node_number[v]].attributes() if v in self.node_number else {}
            shown = {"pos": self.positions.get(v), "label": self.labels.get(v), **self.supply.get(v, {})}
            nodes.append(Record(node, attributes | {key: value for key, value in shown.items() if value is not None}))
        edges = [
            Record(
                tuple(self.nodes[v] for v in self.ends[i]),
                {"name": link.name, **link.attributes(), **self._fittings(i)},
            )
            for i, link in ((i, self.components[i]) for i in kept)
        ]
        groups = [
            Record(
                group.name,
                {"links": self.names(j for j in self.risk_links[i] if j in kept)}
                | ({"nodes": [self.nodes[v] for v in self.risk_nodes[i]]} if i in self.risk_nodes else {})
                | group.attributes(),
            )
            for i, group in ((i, self.components[i]) for i in self.risk_links)
        ]
        return nodes, edges, groups

    def block_records(self) -> list[Record]:
        """The blocks that stand beside the network. Those of a block diagram are among the links of `records`."""
        return [
            Record(self.components[i].name, self.components[i].attributes()) for i in self.blocks if i not in self.links
        ]

    def _fittings(self, link: int) -> dict[str, Any]:
        way = {"one_way_from": self.nodes[self.ends[link][0]]} if link in self.one_way else {}
        return way | self.devices.attributes(link, self.ends[link], self.nodes) if self.devices else way

    def part(self, links: Iterable[int]) -> "System":
        part = assemble(*self.records(links), self.directed, time_unit=self.time_unit, blocks=self.block_records())
        return replace(part, aliases=self.aliases, units=self.units, demands=self.demands)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def assemble(
    nodes: Sequence[Record],
    links: Sequence[Record],
    groups: Sequence[Record],
    directed: bool,
    p: Any = None,
    q: Any = None,
    time_unit: str = "",
    perfect_links: bool = False,
    blocks: Sequence[Record] = (),
) -> System:
    """Validate records and number them. Nodes that only links mention are added."""
    if blocks and not nodes and not links:
        links, blocks = [Record((HUB, HUB), {**data, "name": name}, place) for name, data, place in blocks], ()
    if two_chances(p, q) and perfect_links:
        raise InputError("p and perfect_links= both say how links without failure data behave; give only one of them")
    default = {"p": p, "q": q, "never_fails": perfect_links}
    one_of("time_unit", time_unit or "h", HOURS)
    names = dict.fromkeys([*(node.key for node in nodes), *(ends := [end for link in links for end in link.key])])
    number = {node: v for v, node in enumerate(names)}
    components: list[Component] = []
    index: dict[Name, int] = {}

    known: dict[tuple, Component] = {}
    link_kind, stated = "block" if list(names) == [HUB] else "link", list[str]()
    for kind, records in (("node", nodes), (link_kind, links), ("risk group", groups), ("block", blocks)):
        keys = set().union(*(attributes for _, attributes, _ in records))
        stated += _DATA.intersection(keys).difference(stated)
        if not keys.isdisjoint(KNOWN - HEEDED[kind]):
            warn_of_unheeded(kind, [(data.get("name", key), data) for key, data, _ in records], keys)
    defaults = {link_kind: default, "node": {"never_fails": True}}

    def add(name: Name, kind: str, record: Record) -> int:
        try:
            if not hashable(name):
                raise InputError(f"the name of a {kind} must be text, not {brief(name)}")
            if index.setdefault(name, len(components)) != len(components):
                other = components[index[name]].kind
                other = f"another {other}" if other == kind else f"a {other}"
                raise InputError(f"{kind} {brief(name)} has the same name as {other}; rename one of them")
            # Readers give equal cells the same object, so most rows need no second check.
            key = kind, *map(id, map(record.attributes.get, stated))
            if (twin := known.get(key)) is None or type(record.attributes) is not dict:
                twin = known[key] = make_component(name, kind, record.attributes, defaults.get(kind))
        except InputError:
            with located(record.place):
                raise
        components.append(twin.renamed(name))
        return len(components) - 1

    zone_nodes = {group.key: _nodes_of(group, number) for group in groups}
    in_zones = {v for members in zone_nodes.values() for v in members}
    given = {node.key: node for node in nodes if _has_data(node.attributes)}
    given |= {
        key: Record(key, {}) for key, v in (number.items() if in_zones else ()) if v in in_zones and key not in given
    }
    parts = sorted(given.values(), key=lambda node: number[node.key])
    others = [*(node.key for node in parts), *(block.key for block in blocks)]
    for name, link in watched(zip(_link_names(links, others, [group.key for group in groups]), links)):
        add(name, link_kind, link)
    node_number = {number[node.key]: add(node.key, "node", node) for node in parts}
    link_index = {component.name: i for i, component in enumerate(components[: len(links)])} if groups else {}
    link_index |= {name: i for i, link in enumerate(links if groups else ()) if (name := link.attributes.get("name"))}
    zone_links = {group.key: _members(group, link_index, number) for group in groups}
    if link_kind == "link":
        _join_groups(enumerate(links), zone_links)
    _join_groups(((number[node.key], node) for node in parts), zone_nodes)
    risk_links = {add(group.key, "risk group", group): tuple(sorted(set(zone_links[group.key]))) for group in groups}
    risk_nodes = {index[name]: tuple(sorted(set(members))) for name, members in zone_nodes.items() if members}
    for block in blocks:
        add(block.key, "block", block)
    pairs = list(zip(*[map(number.__getitem__, ends)] * 2))
    one_way, devices = fittings(links if link_kind == "link" else (), list(index), pairs, directed)
    return System(
        tuple(names),
        tuple(pairs),
        tuple(components),
        directed,
        {v: i for v, i in node_number.items() if not components[i].never_fails},
        risk_links,
        {number[node.key]: xy for node in nodes if (xy := position_in(node.attributes))},
        {number[node.key]: str(label) for node in nodes if (label := node.attributes.get("label")) is not None},
        time_unit,
        {number[node.key]: stated_value for node in watched(nodes) if (stated_value := _supply(node.attributes))},
        one_way=one_way,
        devices=devices,
        perfect_nodes={v: i for v, i in node_number.items() if components[i].never_fails},
        risk_nodes=risk_nodes,
    )


def _has_data(attributes: Mapping[str, Any]) -> bool:
    """Whether a node needs a component. That it never fails goes without saying."""
    return any(
        key in _MAKES_A_COMPONENT and value is not None and not _is_empty(value) for key, value in attributes.items()
    )


def _is_empty(value: Any) -> bool:
    return isinstance(value, list | tuple) and not value


def _join_groups(records: Iterable[tuple[int, Record]], members: Mapping[Name, list[int]]) -> None:
    """Add the number of each of these links or nodes to the risk groups that it names."""
    for number, (_, attributes, place) in records:
        if (named := attributes.get("risk_groups")) is not None:
            for name in [named] if isinstance(named, str) else many("risk_groups", named):
                if not hashable(name) or name not in members:
                    with located(place):
                        raise InputError(
                            f"risk group {brief(name)} is not defined; give it a row, or add it to risk_groups="
                        )
                members[name].append(number)


def _within(group: Record) -> located:
    title = f"risk group {brief(group.key)}"
    return located(title if group.place in ("", title) else f"{group.place}: {title}")


def _nodes_of(group: Record, number: Mapping[Name, int]) -> list[int]:
    with _within(group):
        members = many("its nodes", group.attributes.get("nodes", ()))
        for name in members:
            if not hashable(name) or name not in number:
                raise unknown("node", name, number)
    return [number[name] for name in members]


def _link_names(links: Sequence[Record], nodes: list[Name], groups: list[Name]) -> list[Name]:
    given = [link.attributes.get("name") for link in links]
    taken, shared = {name for name in (*given, *nodes, *groups) if name is not None and hashable(name)}, set(nodes)
    uses: Counter[str] = Counter()
    names = []
    for name, link in zip(given, links):
        if name is None or (shared and hashable(name) and name in shared):
            name = stem = f"{link.key[0]}-{link.key[1]}" if name is None else f"link {name}"
            while name in taken:
                uses[stem] += 1
                name = f"{stem}#{uses[stem] + 1}"
            taken.add(name)
        names.append(name)
    return names


def _members(group: Record, link_index: dict[Name, int], nodes: Container[Name]) -> list[int]:
    with _within(group):
        members = many("its links", group.attributes.get("links", ()))
        for name in members:
            if not hashable(name) or name not in link_index:
                if hashable(name) and name in nodes:
                    raise InputError(f'{brief(name)} is a node; list it under "nodes", not "links"')
                raise unknown("link", name, link_index)
    return [link_index[name] for name in members]


def hashable(name: Any) -> bool:
    try:
        hash(name)
    except TypeError:
        return False
    return True


def _supply(attributes: Mapping[str, Any]) -> dict[str, Any]:
    stated = {key: attributes[key] for key in SUPPLY_KEYS if attributes.get(key) is not None}
    return {
        key: plain(value) if isinstance(value, Real | str) or is_sympy(value) else str(value)
        for key, value in stated.items()
    }


def position_in(attributes: Mapping[str, Any]) -> tuple[float, float] | None:
    try:
        x, y = map(float, attributes["pos"] if "pos" in attributes else (attributes["x"], attributes["y"]))
    except (KeyError, TypeError, ValueError, OverflowError):
        return None  # Coordinates only serve pictures, so odd ones are no error.
    return (x, y) if math.isfinite(x + y) else None

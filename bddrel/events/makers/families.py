"""Events given by components, and by families of sets or vectors."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from bddrel.events.event import Event, structure_of
from bddrel.graph.paths import find_groups
from bddrel.model.component import is_flag
from bddrel.model.network import Network, graph_of, system_of
from bddrel.model.system import System, hashable
from bddrel.subjects.structures.logic import AtLeast
from bddrel.subjects.structures.set_family import Need, SetFamily
from bddrel.subjects.together import structures_together
from bddrel.support.errors import InputError, brief, listing, many, shortened, warn
from bddrel.support.numbers import amount, whole
from bddrel.support.types import Name


def works(net: Network | Mapping[Any, Any], name: Name) -> Event:
    """The event that a component works. A link or a node is down while one of its risk groups is.

    Parameters
    ----------
    net
        A network, or ``{name: p, lifetime or attributes}`` for plain blocks.
    name
        The component.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a name is unknown.

    Examples
    --------
    >>> br.works({"pump": 0.9, "valve": 0.99}, "pump").probability()
    0.9
    """
    system = system_of(net, loose=True)
    return Event(SetFamily(system, f"works({brief(name)})", [working(system, [name])]))


def route(net: Network, path: Iterable[Name]) -> Event:
    """The event that a path works, with its links, its nodes and their risk groups.

    A protected service is ``route(net, working) | route(net, spare)``.

    Parameters
    ----------
    net
        The network.
    path
        Its nodes, or the names of its links, in order.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If it is no path of the network.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> (br.route(bridge, ["s", "a", "t"]) | br.route(bridge, ["sb", "bt"])).probability(exact=True)
    Fraction(9639, 10000)
    """
    system, steps = graph_of(net), many("a path", path)
    [[links]] = find_groups(system, [[steps]])
    needs = [(i, 1) for i in system.with_shared_risks(links)]
    return Event(SetFamily(system, shortened(f"route({listing(steps)})"), [needs], bare=True))


def at_least(k: int, events: Iterable[Event]) -> Event:
    """The event that k or more of these events hold.

    Parameters
    ----------
    k
        How many must hold.
    events
        Events of one network.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If there is no event, or they belong to different networks.

    Examples
    --------
    >>> pumps = {"a": 0.9, "b": 0.9, "c": 0.9}
    >>> br.at_least(2, [br.works(pumps, name) for name in pumps]).polynomial().as_expr()
    -2*p**3 + 3*p**2
    """
    structures = [structure_of(event) for event in many("events", events)]
    if not structures:
        raise InputError("at_least needs at least one event")
    return Event(AtLeast(whole(k, "k"), structures_together(structures)))


def from_paths(net: Network | Mapping[Any, Any], sets: Iterable[Iterable[Name]]) -> Event:
    """The event that every component of some set works.

    Parameters
    ----------
    net
        A network, or ``{name: p, lifetime or attributes}`` for plain blocks.
    sets
        Collections of component names. A route needs the names of its links; its nodes alone get a warning.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a name is unknown.

    Examples
    --------
    >>> br.from_paths({"a": 0.5, "b": 0.5, "c": 0.5}, [{"a", "b"}, {"c"}]).probability()
    0.625
    """
    system = system_of(net, loose=True)
    named = [many("a path", path) for path in many("sets", sets)]
    paths = [working(system, path) for path in named]
    if (route := next((path for path in named if _skips_links(system, path)), None)) is not None:
        links = system.names(_links_among(system, route))
        warn(
            f"the path {brief(route)} names only nodes, so it asks nothing of the links between them; to ask that a "
            f"route works, name its links too{f', as in {brief([*route, *links], 200)}' if links else ''}"
        )
    return Event(SetFamily(system, f"from_paths({len(paths)} sets)", paths))


def from_cuts(net: Network | Mapping[Any, Any], sets: Iterable[Iterable[Name]]) -> Event:
    """The event that no set has wholly failed.

    Parameters
    ----------
    net
        A network, or ``{name: p, lifetime or attributes}`` for plain blocks.
    sets
        Collections of component names.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a name is unknown.

    Examples
    --------
    >>> br.from_cuts({"a": 0.5, "b": 0.5, "c": 0.5}, [{"a", "b"}, {"c"}]).probability()
    0.375
    """
    system = system_of(net, loose=True)
    named = [many("a cut", cut) for cut in many("sets", sets)]
    cuts = [needs for cut in named if len(needs := working(system, cut)) == len(set(cut))]
    if len(cuts) < len(named):
        nodes = dict.fromkeys(name for cut in named for name in cut if not working(system, [name]))
        warn(
            f"the cuts that hold node {listing(nodes, 3)} are left out, since that never fails; give it a p, or name "
            "the links that are cut"
        )
    return Event(SetFamily(system, f"from_cuts({len(named)} sets)", cuts, cuts=True))


def from_vectors(net: Network, vectors: Iterable[Mapping[Any, Any]]) -> Event:
    """The event that the capacities are at or above some ``{name: capacity}``. True asks only that it works.

    A link also needs its risk groups, unless the vector gives them as False.

    Parameters
    ----------
    net
        The network.
    vectors
        Each a ``{name: capacity}``.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a name is unknown.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.from_vectors(bridge, [{"sa": 8, "at": 3}]).probability()
    0.81
    """
    system = system_of(net)
    sets = []
    for vector in many("vectors", vectors):
        if not isinstance(vector, Mapping):
            raise InputError(f"a vector must be {{name: capacity}}, not {brief(vector)}")
        needs = _needs(system, vector)
        groups = {group for i, _ in needs for group in system.risks.get(i, ())}
        sets.append([*((group, 1) for group in sorted(groups) if system.components[group].name not in vector), *needs])
    return Event(SetFamily(system, f"from_vectors({len(sets)} vectors)", sets, bare=True))


def _skips_links(system: System, path: list[Any]) -> bool:
    """Whether it looks like a route that is given by its nodes, where links can fail."""
    if len(path) < 2 or any(name in system.index and system.index[name] in system.links for name in path):
        return False
    if all(i in system.perfect for i in system.links) or not all(map(system.has_node, path)):
        return False
    return any(system.find_node(name) not in system.node_component for name in path) or bool(_links_among(system, path))


def _links_among(system: System, nodes: list[Any]) -> list[int]:
    """The links that can fail, from each of these nodes to the next."""
    if "fallible links" not in system.memo:
        system.memo["fallible links"] = {frozenset(system.ends[i]): i for i in system.links if i not in system.perfect}
    steps = map(frozenset, pairwise(map(system.find_node, nodes)))
    return [system.memo["fallible links"][step] for step in steps if step in system.memo["fallible links"]]


def working(system: System, names: list[Any]) -> list[Need]:
    for name in names:
        if not hashable(name):
            raise InputError(f"{brief(name)} cannot be the name of a component; check the brackets")
    return _needs(system, dict.fromkeys(names, True))


def _needs(system: System, vector: Mapping[Any, Any]) -> list[Need]:
    needs = []
    for name, least in vector.items():
        if name not in system.index and system.has_node(name) and system.find_node(name) not in system.node_number:
            continue
        i = system.find(name)
        if is_flag(least):
            needs.append((i, int(least)))
            continue
        capacity = amount(least, f"the capacity of {brief(name)}", infinite=True)
        if i < len(system.ends) and capacity:
            system.require("capacities", [i], "give it one, or ask for True")
        needs.append((i, sum(c < capacity for c in system.components[i].capacities or (0, 1))))
    return [need for need in needs if need[1]]

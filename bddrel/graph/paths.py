"""Paths through a network: checking the ones that users give, and listing the ones that exist."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from bddrel.model.system import System
from bddrel.support.errors import InputError, brief, listing, located, many
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import Value

Path = tuple[int, ...]


class _Walk(NamedTuple):
    links: Path
    start: int
    end: int


def find_groups(system: System, groups: Sequence[Any]) -> list[list[Path]]:
    """The links of each path. A path is link names or a node sequence; all must share their source and sink."""
    path_groups: list[list[Path]] = []
    first, has_way = None, False  # Until a path has a one-way link, all may be read in either direction.
    for group in groups:
        path_groups.append([])
        for given in many("a group of paths", group):
            with located(f"path {brief(given)}"):
                walk = _walk(system, many("a path", given))
                first = first or walk
                is_fixed = any(map(system.is_one_way, walk.links))
                if is_fixed and not has_way and walk[1:] == (first.end, first.start):
                    first, path_groups = walk, [[path[::-1] for path in paths] for paths in path_groups]
                has_way |= is_fixed
                if walk[1:] != first[1:] and (is_fixed or walk[1:] != (first.end, first.start)):
                    here, there = (" to ".join(brief(system.nodes[v]) for v in w[1:]) for w in (walk, first))
                    raise InputError(f"it runs from {here}, but the first path from {there}; all must share their ends")
            path_groups[-1].append(walk.links if walk.start == first.start else walk.links[::-1])
        if not path_groups[-1]:
            raise InputError("a group has no paths; give at least one")
    if not path_groups:
        raise InputError("there are no groups of paths; give at least one")
    return path_groups


def _walk(system: System, steps: list[Any]) -> _Walk:
    if not steps:
        raise InputError("it is empty; list its links or its nodes")
    as_links = sum(isinstance(s, Hashable) and system.index.get(s, len(system.ends)) in system.links for s in steps)
    as_nodes = sum(map(system.has_node, steps))
    readings = [_by_links] * (as_links >= as_nodes) + [_by_nodes] * (as_nodes >= as_links)
    walks, errors = set(), []
    for read in readings:
        try:
            walks.add(read(system, steps))
        except InputError as error:
            errors.append(error)
    if len(walks) > 1:
        raise InputError("it is one path as links and another as nodes; give links names that no node has")
    if not walks:
        raise errors[0]
    return walks.pop()


def _by_links(system: System, names: list[Any]) -> _Walk:
    links = tuple(map(system.find_link, names))
    start, end = system.ends[links[0]]
    if not system.is_one_way(links[0]) and len(links) > 1 and set(system.ends[links[1]]) & {start, end} == {start}:
        start = end
    nodes = [start]
    for name, link in zip(names, links):
        u, v = system.ends[link]
        if nodes[-1] != u and (system.is_one_way(link) or nodes[-1] != v):
            raise InputError(f"link {brief(name)} does not go on from {brief(system.nodes[nodes[-1]])}")
        nodes.append(u + v - nodes[-1])
    return _simple(system, links, nodes)


def _by_nodes(system: System, names: list[Any]) -> _Walk:
    nodes, onward, links = list(map(system.find_node, names)), successors(system), []
    if len(nodes) < 2:
        raise InputError("a node sequence needs at least two nodes")
    for u, v in pairwise(nodes):
        options = [link for link, head in onward[u] if head == v]
        step = f"from {brief(system.nodes[u])} to {brief(system.nodes[v])}"
        if not options:
            raise InputError(f"there is no link {step}")
        if len(options) > 1:
            raise InputError(f"{listing(system.names(options))} all lead {step}; give the path as link names")
        links += options
    return _simple(system, tuple(links), nodes)


def _simple(system: System, links: Path, nodes: list[int]) -> _Walk:
    if len(set(nodes)) < len(nodes):
        twice = next(v for v in nodes if nodes.count(v) > 1)
        raise InputError(f"it visits {brief(system.nodes[twice])} twice; remove the loop")
    return _Walk(links, nodes[0], nodes[-1])


def successors(system: System) -> list[list[tuple[int, int]]]:
    """For each node, each link that can be left along, and where it leads."""
    if "successors" not in system.memo:
        onward: list[list[tuple[int, int]]] = [[] for _ in system.nodes]
        for link, (u, v) in enumerate(system.ends):
            if u != v:
                onward[u].append((link, v))
                if not system.is_one_way(link):
                    onward[v].append((link, u))
        system.memo["successors"] = onward
    return system.memo["successors"]


def simple_paths(
    system: System, source: int, sink: int, fits: Callable[[int, Value], bool], lengths: Sequence[Value] = ()
) -> Iterator[Path]:
    """The simple paths whose every prefix passes ``fits(last node, length)``. Lengths are lead times by default."""
    lengths = lengths or [link.lead_time for link in system.components]
    onward = successors(system)
    stack: list[tuple[tuple[int, ...], Path, Value]] = [((source,), (), 0)]
    while stack:
        checkpoint()
        nodes, links, lead = stack.pop()
        if nodes[-1] == sink:
            yield links
            continue
        for link, v in onward[nodes[-1]]:
            if v not in nodes and fits(v, later := lead + lengths[link]):
                stack.append(((*nodes, v), (*links, link), later))

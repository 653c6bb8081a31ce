"""Splits a graph at its cut nodes into pieces that fail independently, and drops what cannot matter."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from bddrel.model.system import System

Links = Mapping[int, tuple[int, int]]


class Piece(NamedTuple):
    """Links over nodes numbered from 0, in which node 0 must reach the other terminals.

    ``shared_risks[i]`` are the components whose failure takes ``links[i]`` out. ``one_way[i]`` says that only its first
    end can enter it.
    """

    links: tuple[int, ...]
    ends: tuple[tuple[int, int], ...]
    shared_risks: tuple[tuple[int, ...], ...]
    terminals: tuple[int, ...]
    one_way: tuple[bool, ...]

    def arranged(self, order: Sequence[int]) -> "Piece":
        columns: list[Any] = [tuple(column[i] for i in order) for column in (*self[:3], self.one_way)]
        return Piece._make([*columns[:3], self.terminals, columns[3]])

    def ways(self, link: int) -> tuple[tuple[int, int], ...]:
        """The ways in which the link at this place can be passed."""
        return (self.ends[link], self.ends[link][::-1])[: 2 - self.one_way[link]]

    @property
    def size(self) -> int:
        """The number of nodes."""
        return 1 + max(map(max, self.ends))


class Blocks(NamedTuple):
    """The event holds if every ``required`` component works and every piece holds."""

    required: list[int]
    pieces: list[Piece]

    @property
    def components(self) -> list[int]:
        in_pieces = [i for piece in self.pieces for group in (piece.links, *piece.shared_risks) for i in group]
        return list(dict.fromkeys(self.required + in_pieces))


def decompose(
    system: System, links: Links, terminals: Sequence[int], vital: Collection[int], two_way: bool = False
) -> Blocks | None:
    """The layout of "the first terminal reaches the others", or None if it cannot.

    ``links`` gives the ends of the links in play; a node there may stand for several of the system's.
    ``vital`` are the terminals that must work themselves. With ``two_way``, no link keeps to a direction.
    """
    one_way = {i for i in links if system.is_one_way(i)} if system.has_one_way and not two_way else set()
    if one_way:
        links = _useful_links(links, one_way, terminals)
    needed, blocks = set(terminals), []
    for top, members in _blocks(links, terminals[0]):
        inner = [v for v in dict.fromkeys(v for i in members for v in links[i]) if v != top and v in needed]
        if inner:
            needed.add(top)
            blocks.append((members, [top, *inner]))
    if len(needed) > 1 + sum(len(block_terminals) - 1 for _, block_terminals in blocks):
        return None
    must_work = sorted(needed.difference(terminals).union(vital))
    required = list(dict.fromkeys(i for v in must_work for i in system.node_needs(v)))

    skip, pieces, joint = set(required), [], []
    merged = {terminals[0]: terminals[0]}
    homes = Counter(
        shared_risk for members, _ in blocks for shared_risk in {g for i in members for g in system.shared_risks(i)}
    )
    # From the root outward. Blocks with a risk in common stay together, with the blocks between them shrunk to a node.
    for members, block_terminals in reversed(blocks):
        if all(
            homes[shared_risk] == 1
            for i in members
            for shared_risk in system.shared_risks(i)
            if shared_risk not in skip
        ):
            pieces.append(_piece(system, {i: links[i] for i in members}, block_terminals, skip, one_way))
            merged.update(dict.fromkeys(block_terminals[1:], merged[block_terminals[0]]))
        else:
            joint += members
            merged.update({v: v for v in block_terminals[1:]})
    if joint:
        ends = {i: (merged.get(links[i][0], links[i][0]), merged.get(links[i][1], links[i][1])) for i in joint}
        pieces.append(_piece(system, ends, [merged[v] for v in terminals], skip, one_way))
    return Blocks(required, pieces)


def _piece(system: System, links: Links, terminals: Sequence[int], skip: set[int], one_way: set[int]) -> Piece:
    """The piece of these links. Unless the system is directed, a link out of the root counts as two-way, for speed."""
    number = {v: i for i, v in enumerate(dict.fromkeys([*terminals, *(v for pair in links.values() for v in pair)]))}
    return Piece(
        tuple(links),
        tuple((number[u], number[v]) for u, v in links.values()),
        tuple(tuple(shared_risk for shared_risk in system.shared_risks(i) if shared_risk not in skip) for i in links),
        tuple(range(len(set(terminals)))),
        tuple(i in one_way and (system.directed or u != terminals[0]) for i, (u, _) in links.items()),
    )


def reachable(arcs: Collection[tuple[int, int]], seeds: Collection[int]) -> set[int]:
    heads: dict[int, list[int]] = {}
    for u, v in arcs:
        heads.setdefault(u, []).append(v)
    seen, stack = set(seeds), list(seeds)
    while stack:
        for v in heads.get(stack.pop(), ()):
            if v not in seen:
                seen.add(v)
                stack.append(v)
    return seen


def separate_parts(nodes: int, ends: Collection[tuple[int, int]]) -> list[list[int]]:
    """The groups of nodes that the links join, whatever their direction."""
    leaders = list(range(nodes))

    def leader(v: int) -> int:
        while leaders[v] != v:
            leaders[v] = v = leaders[leaders[v]]
        return v

    for u, v in ends:
        leaders[leader(u)] = leader(v)
    parts: dict[int, list[int]] = {}
    for v in range(nodes):
        parts.setdefault(leader(v), []).append(v)
    return list(parts.values())


def leaders_of(nodes: int, ends: Collection[tuple[int, int]]) -> list[int]:
    """For each node, the lowest-numbered node that these links join it to."""
    first = {v: part[0] for part in separate_parts(nodes, ends) for v in part}
    return [first[v] for v in range(nodes)]


def _useful_links(links: Links, one_way: set[int], terminals: Sequence[int]) -> Links:
    """The links that lie on some walk from the first terminal to another."""
    root = terminals[0]
    last = terminals[1] if len(terminals) == 2 else None
    ways = [(i, u, v) for i, ends in links.items() for u, v in (ends, ends[::-1])[: 2 - (i in one_way)]]
    ways = [(i, u, v) for i, u, v in ways if v != root and u != last]
    ahead = reachable([(u, v) for _, u, v in ways], [root])
    behind = reachable([(v, u) for _, u, v in ways], terminals[1:])
    return {i: links[i] for i, u, v in ways if u in ahead and v in behind}


def _blocks(links: Links, root: int) -> Iterator[tuple[int, list[int]]]:
    """The biconnected blocks that the root reaches, leaves first, each with its node nearest the root.

    networkx has this search too, but it neither tells that node nor keeps parallel links apart.
    """
    around: dict[int, list[tuple[int, int]]] = {root: []}
    for i, (u, v) in links.items():
        if u != v:
            around.setdefault(u, []).append((v, i))
            around.setdefault(v, []).append((u, i))
    depth, low = {root: 0}, {root: 0}
    passed: list[int] = []
    stack = [(root, -1, 0, iter(around[root]))]
    while stack:
        u, arrival, mark, onward = stack[-1]
        for v, i in onward:
            if v not in depth:
                depth[v] = low[v] = len(stack)
                stack.append((v, i, len(passed), iter(around[v])))
                passed.append(i)
                break
            if i != arrival and depth[v] < depth[u]:
                low[u] = min(low[u], depth[v])
                passed.append(i)
        else:
            stack.pop()
            if stack:
                parent = stack[-1][0]
                low[parent] = min(low[parent], low[u])
                if low[u] >= depth[parent]:
                    yield parent, sorted(passed[mark:])
                    del passed[mark:]


def chained(blocks: Blocks) -> Piece:
    """Blocks between two terminals as one piece. Each required component is a link in series with them."""
    pieces = [*(Piece((i,), ((0, 1),), ((),), (0, 1), (False,)) for i in blocks.required), *blocks.pieces]
    ends, start, fresh = list[tuple[int, int]](), 0, 2
    for piece in pieces:
        stop = 1 if piece is pieces[-1] else fresh + piece.size - 2
        number = [start, stop, *range(fresh, fresh + piece.size - 2)]
        ends += ((number[u], number[v]) for u, v in piece.ends)
        start, fresh = stop, stop + 1
    links = tuple(link for piece in pieces for link in piece.links)
    risks = tuple(risks for piece in pieces for risks in piece.shared_risks)
    return Piece(links, tuple(ends), risks, (0, 1), tuple(flag for piece in pieces for flag in piece.one_way))

"""A network whose nodes limit the flow, rewritten as one in which only links do."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from bddrel.model.component import Component
from bddrel.model.system import System
from bddrel.subjects.embedding import Embedding
from bddrel.support.numbers import ONE, ZERO


def limiting_nodes(system: System, priced: bool = False) -> dict[int, int]:
    """The component of each node that has a capacity, or with ``priced`` a unit cost."""
    costly = {v: i for v, i in system.node_number.items() if priced and system.components[i].unit_cost}
    return system.limited_nodes | costly


class SplitNodes:
    """Each of the ``nodes`` becomes a link from its entry, which keeps the node's number, to a new exit.

    A two-way link at such a node becomes a one-way link that helper arcs lead into from both exits, and out of to both
    entries, so that both directions still share its capacity. That is spared where the direction of the link is known,
    as at one of the ``sources`` or ``sinks``, and at a node with two links that is not one of the ``terminals``. Any
    other node that can fail becomes a risk group of its links.
    """

    def __init__(
        self,
        system: System,
        nodes: dict[int, int],
        links: Sequence[int],
        terminals: Collection[int],
        sources: Collection[int] = (),
        sinks: Collection[int] = (),
    ) -> None:
        self._system, self._sources, self._sinks = system, sources, sinks
        links = [i for i in links if len(set(system.ends[i])) > 1]
        self.exits = {v: len(system.nodes) + k for k, v in enumerate(nodes)}
        degrees = Counter(v for i in links for v in system.ends[i])
        forced = {v for i in links if system.is_one_way(i) for v in system.ends[i]}
        self._in_series = {v: [self.exits[v], v] for v in nodes if degrees[v] == 2 and v not in {*terminals, *forced}}
        self._count = len(system.nodes) + len(nodes)
        self._rows: list[tuple[int, tuple[int, int], bool, bool]] = []  # A component, ends, one-way, whether a helper.
        for v, i in nodes.items():
            self._rows.append((i, (v, self.exits[v]), v not in self._in_series, False))
        for i in links:
            self._add(i)
        self.embedding = self._embedding(nodes)
        self.system = self.embedding.inner

    @property
    def has_helpers(self) -> bool:
        return bool(self.embedding.helpers)

    def exit(self, node: int) -> int:
        """Where flow leaves the node, or ends in it. Flow that starts in the node starts at its own number."""
        return self.exits.get(node, node)

    def _add(self, link: int) -> None:
        u, v = self._system.ends[link]
        is_split = any(end in self.exits and end not in self._in_series for end in (u, v))
        is_one_way = self._system.is_one_way(link)
        if is_split and not is_one_way and (is_one_way := bool({u, v} & {*self._sources, *self._sinks})):
            u, v = (v, u) if v in self._sources or u in self._sinks else (u, v)
        (u_in, u_out), (v_in, v_out) = self._ports(u), self._ports(v)
        if is_one_way or not is_split:
            self._rows.append((link, (u_out, v_in), is_one_way, False))
            return
        tail, head, self._count = self._count, self._count + 1, self._count + 2
        arcs = (u_out, tail), (v_out, tail), (head, u_in), (head, v_in)
        self._rows += [(link, (tail, head), True, False), *((link, arc, True, True) for arc in arcs)]

    def _ports(self, node: int) -> tuple[int, int]:
        """Where the next link enters and leaves this node. A node in series gives each of its links one end."""
        return (self._in_series[node].pop(),) * 2 if node in self._in_series else (node, self.exit(node))

    def _embedding(self, nodes: dict[int, int]) -> Embedding:
        system, rows, components = self._system, self._rows, list[Component]()
        threats: dict[int, list[int]] = {}
        for k, (i, _, _, is_helper) in enumerate(rows):
            part = Component((k,), "link", (ZERO, ONE), never_fails=True) if is_helper else system.components[i]
            components.append(replace(part, unit_cost=part.unit_cost or ZERO))
            if i not in system.links:
                risks = system.risks.get(i, ())
            else:
                others = (j for v in system.ends[i] if v not in nodes for j in system.node_needs(v))
                risks = () if is_helper else (*system.risks.get(i, ()), *others)
            for risk in dict.fromkeys(risks):
                threats.setdefault(risk, []).append(k)
        inner = System(
            (*system.nodes, *((None, v) for v in range(len(system.nodes), self._count))),
            tuple(ends for _, ends, *_ in rows),
            (*components, *map(system.components.__getitem__, threats)),
            system.directed,
            {},
            {k: tuple(members) for k, members in enumerate(threats.values(), len(rows))},
            {},
            {},
            one_way=frozenset(k for k, row in enumerate(rows) if row[2] and not system.directed),
        )
        numbers = [*(row[0] for row in rows), *threats]
        return Embedding(inner, system, numbers, [k for k, row in enumerate(rows) if row[3]])

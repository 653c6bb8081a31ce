"""What remains of a network while some components keep their states."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from bddrel.graph.blocks import leaders_of
from bddrel.model.system import System


class Remains(NamedTuple):
    """Nodes and components keep their numbers. ``leaders[v]`` is the node that v has become part of."""

    system: System
    leaders: Sequence[int]

    @property
    def links(self) -> list[int]:
        """The links that can still matter."""
        return [i for i, (u, v) in enumerate(self.system.ends) if u != v]

    def nodes(self, nodes: Sequence[int]) -> list[int]:
        return list(dict.fromkeys(self.leaders[v] for v in nodes))


def remains_of(system: System, states: Mapping[int, int], contracts: bool) -> Remains:
    """The system with these states fixed. Shared risks that never strike are removed, and a dead link becomes a loop.

    With ``contracts``, a sure two-way link is contracted. Its ends never fail, so no node that can fail is merged.
    """
    plain = replace(
        system,
        node_component={v: i for v, i in system.node_component.items() if not states.get(i)},
        risk_links={i: links for i, links in system.risk_links.items() if not states.get(i)},
        risk_nodes={i: nodes for i, nodes in system.risk_nodes.items() if not states.get(i)},
    )
    sure = {i: state for i, state in states.items() if state and i in system.links and not plain.shared_risks(i)}
    joins = [system.ends[i] for i in sure if contracts and not system.is_one_way(i)]
    leaders = leaders_of(len(system.nodes), joins)
    ends = [(leaders[u], leaders[v]) for u, v in system.ends]
    if down := {i for i, state in states.items() if not state}:
        for i in system.links:
            if i in down or not down.isdisjoint(system.shared_risks(i)):
                ends[i] = ends[i][0], ends[i][0]
    return Remains(replace(plain, ends=tuple(ends), sure=sure), leaders)


def gathered(amounts: Mapping[int, Any], leaders: Sequence[int]) -> dict[int, Any]:
    """The nodes' amounts, added up at the node that each has become part of."""
    sums: dict[int, Any] = {}
    for v, amount in amounts.items():
        sums[leaders[v]] = sums.get(leaders[v], 0) + amount
    return sums

"""Where the bottleneck is: what extra capacity buys, and the least of it that meets a target."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import TRUE
from bddrel.events.makers.flows import find_ends
from bddrel.model.network import Network, graph_of, network_of
from bddrel.model.system import System, hashable
from bddrel.model.weights import symbolic_components
from bddrel.questions.prepared import joint_weighing
from bddrel.questions.tables import ranked
from bddrel.questions.target import meets
from bddrel.studies.flow.option_search import Choice, LinkOptions, OptionSearch
from bddrel.subjects.node_flow import flow_structure
from bddrel.subjects.structures.flow import capacities_of
from bddrel.subjects.structures.structure import Structure
from bddrel.support.errors import InfeasibleError, InputError, brief, many
from bddrel.support.limits import deadline_after
from bddrel.support.numbers import ZERO, Value, amount, chance, common_unit, plain
from bddrel.support.progress import report
from bddrel.support.types import Name, Nodes, Number, Quantity

if TYPE_CHECKING:
    import pandas as pd

_MOST_STEPS = 10**12  # Options of one link. Options are bisected, so ten times as many cost three more evaluations.


@dataclass(frozen=True)
class Upgrade:
    """Extra capacity that meets a target.

    Attributes
    ----------
    extra : dict
        The capacity added to each link or node.
    cost, bound : int, float or Fraction
        Its own, and a proved lower bound.
    reliability, unreliability : float
        After the upgrade.
    optimal : bool
        Whether it is proved cheapest.
    network : Network
        The upgraded network.
    """

    extra: dict[Name, Quantity]
    cost: Quantity
    reliability: float
    unreliability: float
    optimal: bool
    bound: Quantity
    network: Network


def capacity_gains(
    net: Network, source: Nodes, sink: Nodes, demand: Number, extra: Number = math.inf, *, exact: bool = False
) -> "pd.DataFrame":
    """Rank the links and the limited nodes by the reliability that ``extra`` capacity on each alone would buy.

    Extra capacity is added to every working state; a link that is down stays down.

    Parameters
    ----------
    net
        The network.
    source, sink
        A node, or a list of nodes that act as one.
    demand
        How much must get through.
    extra
        The capacity to add; by default as much as helps.
    exact
        Give Fractions.

    Returns
    -------
    pandas.DataFrame
        ``gain`` and ``reliability`` by link, the largest gain first.

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.capacity_gains(bridge, "s", "t", demand=7).index[0]
    'at'
    """
    question, added = _Question(net, source, sink, demand), amount(extra, "extra", infinite=True)
    system, masses = question.system, []
    flows = (question.flow(extras) for extras in [{}, *({i: added} for i in question.limits)])
    kept = list(flows) if exact or symbolic_components(system, {}) else []
    if kept and (weighing := joint_weighing(kept, exact)):
        now, *after = (weighing.outcomes(structure.tree())[TRUE] for structure in kept)
        answers = {"gain": weighing.answers(chance - now for chance in after), "reliability": weighing.answers(after)}
        return ranked(system.names(question.limits), answers, "gain")
    for done, structure in enumerate(kept or flows):
        report("Trying each link", done, len(question.limits))
        masses.append(structure.stated_mass())
    before = masses.pop(0)
    gains = [before.false - after.false if before.false < 0.5 else after.true - before.true for after in masses]
    noise = 1e-13 * min(before.true, before.false)
    columns = {
        "gain": np.array([gain if gain > noise else 0.0 for gain in gains]),
        "reliability": np.array([mass.probability for mass in masses]),
    }
    return ranked(system.names(question.limits), columns, "gain")


def cheapest_upgrade(
    net: Network,
    source: Nodes,
    sink: Nodes,
    demand: Number,
    reliability: Number,
    offers: Iterable[tuple[Name, Number, Number]] | None = None,
    step: Number | None = None,
    seconds: float | None = None,
) -> Upgrade:
    """The least total extra capacity, or the cheapest set of offers, that carries the demand this reliably.

    Parameters
    ----------
    net
        The network.
    source, sink
        A node, or a list of nodes that act as one.
    demand
        How much must get through.
    reliability
        The target.
    offers
        ``(link, extra capacity, cost)``; offers for one link add up. Without offers any link may grow by whole steps,
        and the cost is the capacity added.
    step
        By default the largest number that divides the demand and all capacities, taking a float such as 1 / 3 for the
        simple fraction near it.
    seconds
        After this time, or on Ctrl-C, the best upgrade so far is returned with ``optimal=False``.

    Returns
    -------
    Upgrade

    Raises
    ------
    InfeasibleError
        If even every upgrade misses the target.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.cheapest_upgrade(bridge, "s", "t", demand=7, reliability=0.8).extra
    {'at': 4}
    """
    deadline = deadline_after(seconds)
    question, target = _Question(net, source, sink, demand), chance(reliability, "reliability", symbolic=False)
    if offers is not None and step is not None:
        raise InputError("give offers or a step, not both")
    upgrades = question.steps(step) if offers is None else question.offered(offers)
    upgrades.sort(key=lambda options: (question.remoteness[options.link], options.costs[-1]))

    def extras(choice: Choice) -> dict[int, Value]:
        return {
            options.link: options.extras[k] * options.unit for options, k in zip(upgrades, choice) if options.extras[k]
        }

    def enough(choice: Choice) -> bool:
        if verdict := meets(flow := question.flow(extras(choice)), target):
            masses[choice] = flow.stated_mass()
        return verdict

    search, masses = OptionSearch(upgrades, enough, deadline), dict[Choice, Mass]()
    if not search.enough(search.best):
        best = question.flow(extras(search.best)).stated_mass().probability
        raise InfeasibleError(f"even with every upgrade the reliability is only {best}; lower the target", best)
    optimal, added = search.run(), extras(search.best)
    flow = question.flow(added)
    added = dict(sorted(added.items()))
    extra = dict(zip(question.system.names(added), map(plain, added.values())))
    cost = search.cost(search.best)
    bound = cost if optimal else min(cost, search.bound)
    mass = masses.get(search.best) or flow.stated_mass()
    return Upgrade(
        extra, plain(cost), mass.probability, mass.negated().probability, optimal, plain(bound), network_of(flow.system)
    )


class _Question:
    def __init__(self, net: Network, source: Any, sink: Any, demand: Any) -> None:
        self.system: System = graph_of(net)
        self.ends, self.demand = find_ends(self.system, source, sink), amount(demand, "demand")
        self.system.require("capacities", self.system.links)
        self.limits = [*self.system.links, *self.system.limited_nodes.values()]

    @cached_property
    def remoteness(self) -> dict[int, float]:
        """How far each link or node is from the nearest source or sink, which is where flow is tightest."""
        import networkx as nx

        graph = nx.empty_graph(len(self.system.nodes))
        graph.add_edges_from(self.system.ends)
        hops = {v: k for k, layer in enumerate(nx.bfs_layers(graph, [*self.ends[0], *self.ends[1]])) for v in layer}
        ends = [*self.system.ends, *((v, v) for v in self.system.limited_nodes)]
        return {i: hops.get(u, math.inf) + hops.get(v, math.inf) for i, (u, v) in zip(self.limits, ends)}

    def flow(self, extra: Mapping[int, Value]) -> Structure:
        grown = {}
        for link, added in extra.items():
            # Above the demand all capacities act alike, and finite capacities keep the states apart.
            added = self.demand if added == math.inf else added
            down, *working = capacities_of(self.system, link)
            grown[link] = replace(self.system.components[link], capacities=(down, *(c + added for c in working)))
        return flow_structure(self.system.changed(grown), *self.ends, self.demand, self.system.links)

    def steps(self, step: Any) -> list[LinkOptions]:
        levels = {link: capacities_of(self.system, link) for link in self.limits}
        values = [self.demand, *(c for capacities in levels.values() for c in capacities if c < self.demand)]
        unit = common_unit(values) if step is None else amount(step, "step", positive=True)
        short = {
            link: math.ceil((self.demand - capacities[1]) / unit)
            for link, capacities in levels.items()
            if capacities[1] < self.demand
        }
        if max(short.values(), default=0) > _MOST_STEPS:
            if step is None:
                # A float such as 0.1 + 0.2 is a decimal of 17 digits, but nobody means a step as fine as that.
                return self.steps(common_unit(value.limit_denominator(1000) for value in values))
            raise InputError(
                f"a step of {plain(unit)} is too fine for a demand of {plain(self.demand)}; give a larger step"
            )
        return [LinkOptions(link, range(count + 1), range(count + 1), unit) for link, count in short.items()]

    def offered(self, offers: Iterable[Any]) -> list[LinkOptions]:
        options: dict[int, list[tuple[Value, Value]]] = {}
        for offer in many("offers", offers):
            if not isinstance(offer, Sequence) or len(offer) != 3:
                raise InputError(f"an offer must be (link, extra capacity, cost), not {brief(offer)}")
            is_node = hashable(offer[0]) and self.system.index.get(offer[0]) in self.system.limited_nodes.values()
            if not is_node and self.system.has_node(offer[0]) and offer[0] not in self.system.names(self.system.links):
                raise InputError(f"node {brief(offer[0])} has no capacity, so it limits nothing; leave its offer out")
            link = self.system.find(offer[0]) if is_node else self.system.find_link(offer[0])
            extra = amount(offer[1], f"the extra capacity for {brief(offer[0])}", infinite=True)
            cost = amount(offer[2], f"the cost of the offer for {brief(offer[0])}")
            old = options.get(link, [(ZERO, ZERO)])
            options[link] = []
            for option in sorted(old + [(c + cost, e + extra) for c, e in old], key=lambda pair: (pair[0], -pair[1])):
                if not options[link] or option[1] > options[link][-1][1]:
                    options[link].append(option)
        return [
            LinkOptions(link, [e for _, e in offered], [c for c, _ in offered]) for link, offered in options.items()
        ]

"""The event that all demands of a traffic matrix fit at once."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from bddrel.events.event import Event
from bddrel.events.families import SetFamily
from bddrel.events.judged import Carried
from bddrel.events.maxflow import Flow, capacities_of, in_units
from bddrel.graph.blocks import Piece, reachable
from bddrel.graph.order import link_order
from bddrel.model.network import Network, system_of
from bddrel.model.system import System
from bddrel.solvers.flow.traffic import Traffic
from bddrel.support.errors import InputError, brief, located
from bddrel.support.limits import watched
from bddrel.support.numbers import Value, amount, common_unit, plain
from bddrel.support.types import Name, Number

_ORDER_WORK = 1e6  # States. The order matters only to a diagram, which only a small network gets.


def carries(net: Network, demands: Mapping[tuple[Name, Name], Number] | None = None) -> Event:
    """The event that all demands fit at once, each split over any paths.

    A two-way link's capacity serves both directions together. For more than about 25 links, ask `Event.bounds`.

    Parameters
    ----------
    net
        The network.
    demands
        ``{(source, sink): demand}``, or a DataFrame with a row a source and a column a sink. By default they are those
        of the file.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a node is unknown, a link has no capacity, or there are no demands.

    References
    ----------
    M. Iri, "On an extension of the maximum-flow minimum-cut theorem to multicommodity flows", Journal of the
    Operations Research Society of Japan 13(3), 1971.

    Examples
    --------
    >>> import networkx as nx
    >>> ring = br.Network(nx.Graph((u, v, {"capacity": 3}) for u, v in ["ab", "bc", "ca"]), p=0.9)
    >>> br.carries(ring, {("a", "b"): 2, ("c", "b"): 2}).probability(exact=True)
    Fraction(81, 100)
    """
    system = system_of(net)
    pairs = _checked(system, demands)
    system.require("capacities", system.links)
    text = f"carries({len(pairs):,} demand{'s' * (len(pairs) != 1)}, {plain(sum(pairs.values()))} in all)"
    links = [i for i, (u, v) in enumerate(system.ends) if u != v and capacities_of(system, i)[-1] > 0]
    if len(pairs) == 1:
        [((source, sink), demand)] = pairs.items()
        return Event(Flow(system, [source], [sink], demand, links))
    arcs = system.arcs(links)
    reached = {u: reachable(arcs, [u]) for u in {u for u, _ in pairs}}
    if not pairs or any(v not in reached[u] for u, v in pairs):
        return Event(SetFamily(system, text, [[]] * (not pairs)))
    return Event(TrafficMatrix(system, text, links, pairs))


def _checked(system: System, demands: Any) -> dict[tuple[int, int], Value]:
    """Without those that need no link. Between two-way links, the two directions are one demand."""
    if demands is None and not (demands := system.demands):
        raise InputError("the network states no demands; give them as {(source, sink): demand}")
    if hasattr(demands, "itertuples"):
        cells = ((u, v, x) for u, *row in demands.itertuples() for v, x in zip(demands.columns, row))
        demands = {(u, v): x for u, v, x in cells if x == x}
    if not hasattr(demands, "items"):
        raise InputError(f"demands must be {{(source, sink): demand}}, not {brief(demands)}")
    pairs: dict[tuple[int, int], Value] = {}
    for ends, given in watched(demands.items()):
        if not isinstance(ends, tuple) or len(ends) != 2:
            raise InputError(f"each demand's key must be (source, sink), not {brief(ends)}")
        with located(f"the demand from {brief(ends[0])} to {brief(ends[1])}"):
            (u, v), demand = map(system.find_spelt_node, ends), amount(given, "it")
        if u != v and demand:
            key = (u, v) if system.has_one_way or u < v else (v, u)
            pairs[key] = pairs.get(key, 0) + demand
    return pairs


class TrafficMatrix(Carried):
    def __init__(self, system: System, text: str, links: list[int], demands: dict[tuple[int, int], Value]) -> None:
        super().__init__(system, text)
        self.links, self.demands = links, demands

    @cached_property
    def piece(self) -> Piece:  # type: ignore[override]
        ends = tuple(self.system.ends[i] for i in self.links)
        piece = Piece(
            tuple(self.links),
            ends,
            tuple(map(self.system.shared_risks, self.links)),
            (),
            tuple(map(self.system.is_one_way, self.links)),
        )
        return piece.arranged(link_order(ends, most_work=_ORDER_WORK).links)

    def new_load(self) -> Traffic:
        total, grain = sum(self.demands.values()), common_unit(self.demands.values())
        capacities, _, unit = in_units(self.system, self.piece, total, grain)
        demands: dict[int, dict[int, int]] = {}
        for (u, v), demand in self.demands.items():
            demands.setdefault(u, {})[v] = int(demand / unit)
        return Traffic(self.piece, capacities, demands)

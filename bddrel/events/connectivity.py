"""The event that terminals are joined."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from bddrel.diagram.builder import build, build_near_perfect, stream
from bddrel.diagram.guarded import guarded
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram, all_working, constant
from bddrel.diagram.spec import Level, Spec
from bddrel.events.event import Event
from bddrel.events.graph_formula import GraphFormula, component_mass, sweeping
from bddrel.graph.blocks import Decomposition, Piece, decompose
from bddrel.graph.contraction import contracted
from bddrel.graph.max_flow import arc_lists, reaches_all
from bddrel.graph.order import Order, link_order
from bddrel.graph.reductions import reduce_piece
from bddrel.model.component import Name
from bddrel.model.network import Network, system_of
from bddrel.model.system import System
from bddrel.model.weights import two_state_links
from bddrel.solvers.connectivity.dense import dense_mass, dense_work
from bddrel.solvers.connectivity.partitions import Partitions
from bddrel.solvers.connectivity.reachability import Reachability
from bddrel.solvers.connectivity.small_graph import small_mass
from bddrel.support.errors import InputError, listing, many


def connected(net: Network, terminals: Iterable[Name] | None = None) -> Event:
    """The event that the terminals work and are joined by working links.

    Parameters
    ----------
    terminals
        Nodes; ``None`` means all of them. In a directed network the first must reach all the others.

    Examples
    --------
    >>> br.connected(bridge, ["s", "t"]).probability(exact=True)
    Fraction(12231, 12500)

    References
    ----------
    G. Hardy, C. Lucet and N. Limnios, "K-terminal network reliability measures with binary decision diagrams",
    IEEE Transactions on Reliability 56(3), 2007.
    """
    system = system_of(net)
    return Event(Connectivity(system, find_terminals(system, terminals), system.links))


def find_terminals(system: System, terminals: Iterable[Name] | None) -> list[int]:
    if terminals is None:
        found = list(range(len(system.nodes)))
    else:
        found = list(dict.fromkeys(map(system.find_node, many("terminals", terminals))))
    if not found:
        raise InputError("there are no terminals; name at least one node" if system.nodes else "the network is empty")
    return found


class Connectivity(GraphFormula):
    def __init__(self, system: System, terminals: Sequence[int], links: Sequence[int]) -> None:
        everyone = len(terminals) == len(system.nodes)
        names = "all nodes" if everyone else listing(system.nodes[v] for v in terminals)
        super().__init__(system, f"connected({names})")
        self.terminals, self.links = terminals, links

    def decompose(self) -> Decomposition | None:
        return decompose(self.system, {i: self.system.ends[i] for i in self.links}, self.terminals, self.terminals)

    def arrange(self, piece: Piece) -> Piece:
        return piece.arranged(self._order(piece, math.inf).links)

    def piece_diagram(self, piece: Piece) -> Diagram:
        arities = [self.system.arities[i] for i in piece.links]
        if len(piece.links) == 1 and not piece.guards[0]:
            return all_working(piece.links, arities)
        with sweeping(piece):
            return build(self._spec(piece, arities))

    def piece_near_perfect(self, piece: Piece, order: int) -> Diagram:
        smaller = contracted(piece, self.counted(piece), 1, self.system.directed, order)
        if smaller is None:
            return constant(True)
        piece = smaller.arranged(self._order(smaller, 1e8).links)
        with sweeping(piece):
            spec = self._spec(piece, [self.system.arities[i] for i in piece.links])
            return build_near_perfect(spec, set(two_state_links(self.system)), order)

    def piece_mass(self, piece: Piece, weights: np.ndarray, effort: int | None) -> Mass:
        if len(piece.links) == 1 and not piece.guards[0]:
            return component_mass(weights, piece.links[0])
        nodes = self.remembered("node guards", lambda: set(self.system.node_component.values()))
        factor, piece, weights = reduce_piece(piece, weights, self.system.directed, nodes)
        if len(piece.links) == 1 and not piece.guards[0]:
            return factor.both(component_mass(weights, 0))
        plain = not self.system.directed and not any(piece.guards)
        if plain and effort is None and (mass := small_mass(piece, weights)):
            return factor.both(mass)
        most_work = math.inf if effort is None else effort * len(piece.links)
        by_node_sets = dense_work(piece.size) if plain else math.inf
        order = self._order(piece, min(most_work, by_node_sets))
        piece = piece.arranged(order.links)
        with sweeping(piece):
            if order.work > 1e4 and by_node_sets < min(order.work, most_work):
                return factor.both(dense_mass(piece, weights))
            return factor.both(stream(self._spec(piece, [2] * len(piece.links)), weights, effort)[0])

    def piece_holds(self, piece: Piece, states: np.ndarray) -> np.ndarray:
        return reaches_all(arc_lists(piece.ends, piece.size), states, self.system.directed, len(piece.terminals))

    def _order(self, piece: Piece, most_work: float) -> Order:
        growth = 6.0 if self.system.directed else 3.0
        return self.remembered((piece.ends, most_work), lambda: link_order(piece.ends, growth, most_work=most_work))

    def _spec(self, piece: Piece, arities: Sequence[int]) -> Spec:
        levels = [Level(i, (0,) + (1,) * (arity - 1)) for i, arity in zip(piece.links, arities)]
        kind = Reachability if self.system.directed else Partitions
        return guarded(kind(levels, piece.ends, piece.terminals), piece.guards)

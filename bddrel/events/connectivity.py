"""The event that terminals are joined."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import AbstractContextManager

import numpy as np

from bddrel.analysis.evaluate import whole_weights
from bddrel.analysis.trees import Exact
from bddrel.diagram.builder import build, build_near_perfect, stream
from bddrel.diagram.guarded import guarded
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram, all_working, constant
from bddrel.diagram.spec import Level, Spec
from bddrel.diagram.tree import Merges, Tree
from bddrel.events.event import Event
from bddrel.events.formula import Grown
from bddrel.events.graph_formula import GraphFormula, component_mass, sweeping
from bddrel.graph.blocks import Decomposition, Piece, decompose, separate_parts
from bddrel.graph.contraction import contracted
from bddrel.graph.max_flow import arc_lists, reaches_all
from bddrel.graph.order import Order, link_order
from bddrel.graph.reductions import reduce_piece
from bddrel.model.network import Network, system_of
from bddrel.model.system import System
from bddrel.model.weights import two_state_links
from bddrel.solvers.connectivity.clusters import LEVEL_SECONDS, PAIR_SECONDS, Plan, Planner, node_guards, problem_of
from bddrel.solvers.connectivity.dense import dense_counts, dense_mass, dense_work, suits
from bddrel.solvers.connectivity.merging import merged_mass, merges_of
from bddrel.solvers.connectivity.partitions import Partitions
from bddrel.solvers.connectivity.reachability import Reachability
from bddrel.solvers.connectivity.small_graph import small_mass
from bddrel.support.errors import InputError, listing, many
from bddrel.support.limits import working_on
from bddrel.support.types import Name

_PLANNED = 24  # Fewer links than this need no search for a tree.
_GLANCE, _PROMISING, _LONG, _HOPELESS = 0.05, 0.5, 20.0, 300.0


def connected(net: Network, terminals: Iterable[Name] | None = None) -> Event:
    """The event that the terminals work and are joined by working links.

    Parameters
    ----------
    net
        The network.
    terminals
        Nodes; ``None`` means all of them. In a directed network the first must reach all the others.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a node is unknown.

    References
    ----------
    G. Hardy, C. Lucet and N. Limnios, "K-terminal network reliability measures with binary decision diagrams",
    IEEE Transactions on Reliability 56(3), 2007.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.connected(bridge, ["s", "t"]).probability(exact=True)
    Fraction(12231, 12500)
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
    sources: Sequence[int] = ()  # Nodes that act as one with the first terminal, and of which one working is enough.

    def __init__(self, system: System, terminals: Sequence[int], links: Sequence[int]) -> None:
        everyone = len(terminals) == len(system.nodes)
        names = "all nodes" if everyone else listing(system.nodes[v] for v in terminals)
        super().__init__(system, f"connected({names})")
        self.terminals, self.links = terminals, links

    def decompose(self, perfect: Collection[int] = (), absent: Collection[int] = ()) -> Decomposition | None:
        """The ends of ``perfect`` links, which must have no guards, are merged."""
        ends, terminals = self.system.ends, self.terminals
        joins = [*((v, terminals[0]) for v in self.sources), *(ends[i] for i in perfect)]
        vital = terminals[bool(self.sources) :]
        if not joins:
            return decompose(self.system, {i: ends[i] for i in self.links if i not in absent}, terminals, vital)
        leader = {v: part[0] for part in separate_parts(len(self.system.nodes), joins) for v in part}
        links = {i: (leader[ends[i][0]], leader[ends[i][1]]) for i in self.links if i not in absent}
        return decompose(self.system, links, list(dict.fromkeys(leader[v] for v in terminals)), vital)

    def possible_support(self) -> list[int]:
        return self.components

    def is_bridge(self, piece: Piece) -> bool:
        return len(piece.links) == 1 and not piece.guards[0]

    def arrange(self, piece: Piece) -> Piece:
        return piece.arranged(self._order(piece, math.inf).links)

    def grow(self, skipped: Collection[Piece] = ()) -> Tree:
        first, parts = len(self.system.components), list[Merges]()

        def diagram_of(piece: Piece) -> Diagram:
            if piece in skipped:
                return constant(True)
            method = self._method(piece, [self.system.arities[i] for i in piece.links], math.inf)
            if not isinstance(method, Plan):
                return self.piece_diagram(piece.arranged(method.links)) if method else self.shared_diagram(piece)
            with merging(piece, method):
                parts.append(merges_of(method))
            return all_working([first + len(parts) - 1], [2])

        top = self.joined(diagram_of)
        if not parts and not skipped:
            self.compiled = top
        return Tree(top, first, tuple(parts))

    def counts(
        self, classes: Sequence[Sequence[int]], weights: Callable[[Iterable[int]], Exact]
    ) -> tuple[np.ndarray, int]:
        if self.ready or self.parts is None or self.system.directed or len(classes) != 1:
            return super().counts(classes, weights)
        members = set(classes[0])
        dense = [
            piece
            for piece in self.parts.pieces
            if len(piece.links) > _PLANNED and suits(piece) and members.issuperset(piece.links)
            and members.isdisjoint(node_guards(piece)) and dense_work(piece.size) < self._order(piece, 1e7).work / 4
        ]  # fmt: skip
        if not dense:
            return super().counts(classes, weights)
        rest = Grown(self.system, self.text, self.grow(dense))
        counts, scale = rest.counts([list(members.difference(*(piece.links for piece in dense)))], weights)
        for piece in dense:
            whole, own = whole_weights(weights(node_guards(piece)))
            counts, scale = np.convolve(counts, dense_counts(piece, whole)), scale * own
        return counts, scale

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        """Links that are certain of their state add no width."""
        if self.ready or self.parts is None or len(self.links) <= _PLANNED or np.isnan(weights[self.components]).any():
            return super().mass(weights, effort)
        rows = weights[list(self.links)]
        perfect, absent = (
            [self.links[k] for k in np.flatnonzero(own).tolist()] for own in (rows[:, 0] == 0, rows[:, 1:].sum(1) == 0)
        )
        perfect = [i for i in perfect if not self.system.guards(i) and not self.system.directed and not self.sources]
        if len(perfect) + len(absent) <= 2:
            return super().mass(weights, effort)
        return self.streamed(self.decompose(perfect, set(absent)), weights, effort)

    def piece_diagram(self, piece: Piece) -> Diagram:
        arities = [self.system.arities[i] for i in piece.links]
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
        if self.is_bridge(piece):
            return component_mass(weights, piece.links[0])
        nodes = self.remembered("node guards", lambda: set(self.system.node_component.values()))
        factor, piece, weights = reduce_piece(piece, weights, self.system.directed, nodes)
        if self.is_bridge(piece):
            return factor.both(component_mass(weights, 0))
        plain = not self.system.directed and not any(piece.guards)
        if plain and effort is None and (mass := small_mass(piece, weights)):
            return factor.both(mass)
        most_work = math.inf if effort is None else effort * len(piece.links)
        dense = dense_work(piece.size) if not self.system.directed and suits(piece) else math.inf
        method = self._method(piece, [2] * len(piece.links), min(most_work, dense))
        if isinstance(method, Plan):
            with merging(piece, method):
                return factor.both(merged_mass(method, weights))
        order = method or self._order(piece, min(most_work, dense))
        piece = piece.arranged(order.links)
        with sweeping(piece):
            if order.work > 1e4 and dense < min(order.work, most_work):
                return factor.both(dense_mass(piece, weights))
            return factor.both(stream(self._spec(piece, [2] * len(piece.links)), weights, effort)[0])

    def _method(self, piece: Piece, arities: Sequence[int], most_work: float) -> Plan | Order | None:
        """A tree of merges, if that should beat both a sweep and ``most_work`` states; or the sweep's order."""
        if self.system.directed or len(piece.links) + 3 * len(set().union(*piece.guards)) <= _PLANNED:
            return None

        def choose() -> Plan | Order:
            rival = PAIR_SECONDS * most_work
            planner = Planner(problem_of(piece, arities)).improve(_GLANCE, rival, turns=2)
            if planner.seconds < min(rival, LEVEL_SECONDS * len(piece.links)) and (plan := planner.plan()):
                return plan
            order = self._order(piece, min(most_work, planner.seconds / PAIR_SECONDS))
            swept = piece.arranged(order.links)
            rival = min(rival, planner.sweep_seconds(swept.ends, swept.guards))
            if rival > _LONG:
                planner.improve(_GLANCE / 3, rival)
            if planner.seconds < _PROMISING * rival or rival > _HOPELESS:
                planner.improve(rival=rival)
            return (planner.plan() if planner.seconds < rival else None) or order

        return self.remembered(("method", piece, most_work), choose)

    def piece_holds(self, piece: Piece, states: np.ndarray) -> np.ndarray:
        return reaches_all(arc_lists(piece.ends, piece.size), states, self.system.directed, len(piece.terminals))

    def _order(self, piece: Piece, most_work: float) -> Order:
        growth = 6.0 if self.system.directed else 3.0
        return self.remembered((piece.ends, most_work), lambda: link_order(piece.ends, growth, most_work=most_work))

    def _spec(self, piece: Piece, arities: Sequence[int]) -> Spec:
        levels = [Level(i, (0,) + (1,) * (arity - 1)) for i, arity in zip(piece.links, arities)]
        kind = Reachability if self.system.directed else Partitions
        return guarded(kind(levels, piece.ends, piece.terminals), piece.guards)


def merging(piece: Piece, plan: Plan) -> AbstractContextManager[None]:
    return working_on(f"the frontier is {plan.width} nodes wide, in a part of {len(piece.links):,} links")

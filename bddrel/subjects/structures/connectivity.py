"""The event that terminals are joined."""

import math
from collections.abc import Callable, Collection, Container, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Self

import numpy as np

from bddrel.analysis.bounds.likely_states import LikelyStates
from bddrel.analysis.bounds.partial import Partial
from bddrel.analysis.evaluation.counting import Exact, graded_counts, integer_table
from bddrel.analysis.evaluation.evaluator import mass_of
from bddrel.diagram.builder import build, build_likeliest, build_truncated, stream
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram, all_working, constant
from bddrel.diagram.shared_risks import under_shared_risks
from bddrel.diagram.spec import Level, Spec
from bddrel.diagram.tree import BranchDecomposition, Tree
from bddrel.graph.blocks import Blocks, Piece, decompose, leaders_of
from bddrel.graph.contraction import contracted
from bddrel.graph.max_flow import arcs_of, reaches_all
from bddrel.graph.reductions import reduce_piece
from bddrel.graph.remains import Remains
from bddrel.model.system import System
from bddrel.solvers.connectivity.clusters import Plan, node_risks
from bddrel.solvers.connectivity.dense import dense_counts, dense_mass
from bddrel.solvers.connectivity.joint import Question
from bddrel.solvers.connectivity.merging import decomposition_of, merged_mass
from bddrel.solvers.connectivity.partitions import Partitions
from bddrel.solvers.connectivity.reachability import Reachability
from bddrel.solvers.connectivity.relations import related_decomposition
from bddrel.solvers.connectivity.small_graph import small_mass
from bddrel.solvers.planner import ConnectivityPlanner, Route, announce
from bddrel.subjects.structures.graph_structure import GraphStructure, component_mass, sure_links, sweeping
from bddrel.support.errors import listing
from bddrel.support.limits import working_on

_TRUNCATED_WORK = 1e8  # States. A truncated sweep is taken to cost this much at most, when its order is sought.


class Connectivity(GraphStructure):
    sources: Sequence[int] = ()  # Nodes that act as one with the first terminal, and of which one working is enough.
    two_way = False  # Whether one-way links among two-way ones count as two-way.
    contracts = True

    def __init__(self, system: System, terminals: Sequence[int], links: Sequence[int], two_way: bool = False) -> None:
        everyone = len(terminals) == len(system.nodes)
        names = "all nodes" if everyone else listing(system.nodes[v] for v in terminals)
        super().__init__(system, f"connected({names})")
        self.terminals, self.links, self.two_way = terminals, links, two_way and not system.directed

    def decompose(self, perfect: Collection[int] = ()) -> Blocks | None:
        """The ends of ``perfect`` links, which must have no shared risks, are merged."""
        ends, terminals = self.system.ends, self.terminals
        joins = [*((v, terminals[0]) for v in self.sources), *(ends[i] for i in perfect)]
        vital = terminals[bool(self.sources) :]
        if not joins:
            return decompose(self.system, {i: ends[i] for i in self.links}, terminals, vital, self.two_way)
        leader = leaders_of(len(self.system.nodes), joins)
        links = {i: (leader[ends[i][0]], leader[ends[i][1]]) for i in self.links}
        return decompose(self.system, links, list(dict.fromkeys(leader[v] for v in terminals)), vital, self.two_way)

    def moved_to(self, remains: Remains) -> Self:
        twin = super().moved_to(remains)
        first, others = self.terminals[: bool(self.sources)], self.terminals[bool(self.sources) :]
        twin.terminals, twin.sources = [*remains.nodes(first), *remains.nodes(others)], remains.nodes(self.sources)
        return twin

    def possible_support(self) -> list[int]:
        return self.components

    def flat_seconds(self) -> float:
        pieces = self.parts.pieces if self.parts else ()
        return sum(self.planner.sweep_seconds(piece) for piece in pieces if self.planner.may_branch(piece))

    def piece_seconds(self, piece: Piece, at_stake: float) -> float:
        return (
            self.planner.compile_seconds(piece, self._arities(piece), at_stake)
            if self.planner.may_branch(piece) or any(piece.one_way)
            else 0.0
        )

    def is_bridge(self, piece: Piece) -> bool:
        return len(piece.links) == 1 and not piece.shared_risks[0]

    def question(self) -> Question | None:
        if not self.parts or not self.parts.pieces:
            return None
        links = [i for piece in self.parts.pieces for i in piece.links]
        one_way = self.system.has_one_way and not self.two_way
        sources = frozenset(self.sources or self.terminals[:one_way])
        # Any other node that must work takes its links down with it, and so parts the terminals.
        vital = list(dict.fromkeys(i for v in self.terminals[1:] if v in sources for i in self.system.node_needs(v)))
        return Question(self.terminals, sources, links, vital, {}, one_way)

    @cached_property
    def planner(self) -> ConnectivityPlanner:
        return ConnectivityPlanner()

    def arrange(self, piece: Piece) -> Piece:
        choice = self.planner.for_compiling(piece, self._arities(piece))
        announce(Route.FRONTIER, piece, choice.seconds if choice.order else None)
        return piece.arranged((choice.order or self.planner.order(piece)).links)

    def compile(self, skipped: Collection[Piece] = ()) -> Tree:
        first, parts = len(self.system.components), list[BranchDecomposition]()
        choices = {
            piece: choice
            for piece in (self.parts.pieces if self.parts else ())
            if piece not in skipped
            and self.planner.may_branch(piece)
            and (choice := self.planner.for_compiling(piece, self._arities(piece))).plan
        }

        def diagram_of(piece: Piece) -> Diagram:
            if not (choice := choices.get(piece)) or not choice.plan:
                return constant(True) if piece in skipped else self.shared_diagram(piece)
            announce(choice.route, piece, choice.seconds)
            with merging(piece, choice.plan):
                parts.append((related_decomposition if choice.plan.sourced else decomposition_of)(choice.plan))
            return all_working([first + len(parts) - 1], [2])

        return Tree(self.joined(diagram_of), first, tuple(parts)) if choices or skipped else super().compile()

    def counts(
        self, classes: Sequence[Sequence[int]], weights: Callable[[Iterable[int]], Exact]
    ) -> tuple[np.ndarray, int]:
        members = set(classes[0]) if len(classes) == 1 else set()
        dense = [
            piece
            for piece in (self.parts.pieces if self.parts and not self.is_compiled else ())
            if members.issuperset(piece.links) and self.planner.counts_by_node_sets(piece)
            and members.isdisjoint(node_risks(piece))
        ]  # fmt: skip
        if not dense:
            return super().counts(classes, weights)
        rest = self.compile(dense)
        others = list(members.difference(*(piece.links for piece in dense)))
        counts, scale = graded_counts(rest, [others], weights(rest.variables.tolist()))
        for piece in dense:
            announce(Route.NODE_SETS, piece)
            integers, factor = integer_table(rest, weights(node_risks(piece)))
            counts, scale = np.convolve(counts, dense_counts(piece, integers)), scale * factor
        return counts, scale

    def partial_for_importance(self, weights: np.ndarray) -> Partial | None:
        pieces = self.parts.pieces if self.parts else ()
        wide = [piece for piece in pieces if self.planner.is_out_of_reach(piece, self._arities(piece))]

        def build(width: int) -> tuple[Diagram, float]:
            found = {}
            for piece in wide:
                with sweeping(swept := piece.arranged(self.planner.order(piece, _TRUNCATED_WORK).links)):
                    found[piece] = build_likeliest(self._spec(swept, self._arities(swept)), weights, width)
            diagram = self.joined(lambda piece: found[piece][0] if piece in found else self.shared_diagram(piece))
            return diagram, sum(dropped for _, dropped in found.values())

        return LikelyStates(weights, self.system.arities, build) if wide else None

    def piece_diagram(self, piece: Piece) -> Diagram:
        with sweeping(piece):
            return build(self._spec(piece, self._arities(piece), self.system.sure_or_perfect))

    def piece_truncated(self, piece: Piece, order: int, counted: Container[int]) -> Diagram:
        smaller = contracted(piece, sure_links(piece, counted), 1, order)
        if smaller is None:
            return constant(True)
        piece = smaller.arranged(self.planner.order(smaller, _TRUNCATED_WORK).links)
        announce(Route.FRONTIER, piece)
        with sweeping(piece):
            return build_truncated(self._spec(piece, self._arities(piece)), counted, order)

    def piece_mass(self, piece: Piece, weights: np.ndarray, effort: int | None) -> Mass:
        if self.is_bridge(piece):
            return component_mass(weights, piece.links[0])
        nodes = self.remembered("failing nodes", lambda: set(self.system.node_component.values()))
        factor, reduced, weights = reduce_piece(piece, weights, nodes)
        if self.is_bridge(reduced):
            announce(Route.REDUCTIONS, piece)
            return factor.both(component_mass(weights, 0))
        return factor.both(self._irreducible_mass(reduced, weights, effort))

    def _irreducible_mass(self, piece: Piece, weights: np.ndarray, effort: int | None) -> Mass:
        if effort is None and self.planner.tries_one_call(piece) and (mass := small_mass(piece, weights)):
            announce(Route.SMALL_SWEEP, piece)
            return mass
        choice = self.planner.for_probability(piece, math.inf if effort is None else effort * len(piece.links))
        announce(choice.route, piece, choice.seconds)
        if choice.plan:
            with merging(piece, choice.plan):
                if choice.plan.sourced:
                    return mass_of(Tree.of(related_decomposition(choice.plan), len(weights)), weights)
                return merged_mass(choice.plan, weights)
        if not choice.order:
            with working_on(f"all sets of {piece.size} nodes"):
                return dense_mass(piece, weights)
        with sweeping(piece := piece.arranged(choice.order.links)):
            return stream(self._spec(piece, [2] * len(piece.links)), weights, effort)[0]

    def piece_holds(self, piece: Piece, states: np.ndarray) -> np.ndarray:
        return reaches_all(arcs_of(piece), states, len(piece.terminals))

    def _arities(self, piece: Piece) -> list[int]:
        return [self.system.arities[i] for i in piece.links]

    def _spec(self, piece: Piece, arities: Sequence[int], sure: Container[int] = ()) -> Spec:
        levels = [Level(i, (0,) + (1,) * (arity - 1)) for i, arity in zip(piece.links, arities)]
        levels = [Level(i, (1,) * len(level[1])) if i in sure else level for i, level in zip(piece.links, levels)]
        spec = Reachability(levels, piece) if any(piece.one_way) else Partitions(levels, piece.ends, piece.terminals)
        return under_shared_risks(spec, piece.shared_risks)


def merging(piece: Piece, plan: Plan) -> AbstractContextManager[None]:
    return working_on(f"the frontier is {plan.width} nodes wide, in a part of {len(piece.links):,} links")

"""What connectivity and flow share: they are compiled straight from the graph, piece by piece."""

from collections.abc import Callable, Container, Hashable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bddrel.diagram import product
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mass import CERTAIN, Mass
from bddrel.diagram.mdd import Diagram, all_working, conjunction, constant
from bddrel.diagram.tree import Tree
from bddrel.graph.blocks import Blocks, Piece
from bddrel.graph.order import frontier_width
from bddrel.graph.remains import Remains
from bddrel.model.weights import certain_in, require
from bddrel.solvers.flow.demands import piece_states
from bddrel.subjects.on_graph import OnGraph
from bddrel.subjects.structures.structure import Stored, Structure
from bddrel.subjects.subject import Rank
from bddrel.support.limits import checkpoint, working_on

_SMALL_PIECE = 12  # Links. Such pieces often repeat in shape, and dd reorders them faster than they are built anew.


class GraphStructure(OnGraph, Structure):
    monotone = may_be_large = True
    CACHES = (*Structure.CACHES, "_memo", "parts", "components", "planner")

    def decompose(self) -> Blocks | None:
        raise NotImplementedError

    def arrange(self, piece: Piece) -> Piece:
        """The piece with its links in a good order."""
        raise NotImplementedError

    def piece_diagram(self, piece: Piece) -> Diagram:
        """The diagram of a piece, in the order of its links."""
        raise NotImplementedError

    def piece_seconds(self, piece: Piece, at_stake: float) -> float:
        """Roughly how long the piece takes to compile. The more seconds are at stake, the closer the look."""
        raise NotImplementedError

    def piece_truncated(self, piece: Piece, order: int, counted: Container[int]) -> Diagram:
        raise NotImplementedError

    def piece_mass(self, piece: Piece, weights: np.ndarray, effort: int | None) -> Mass:
        raise NotImplementedError

    def piece_holds(self, piece: Piece, states: np.ndarray) -> np.ndarray:
        """``states[sample, i]`` is the state of the piece's link i, shared risks included."""
        raise NotImplementedError

    @cached_property
    def parts(self) -> Blocks | None:
        return self.decompose()

    @cached_property
    def _memo(self) -> dict[Hashable, Any]:
        return {}

    def remembered(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]

    @cached_property
    def components(self) -> list[int]:
        return [] if self.parts is None else self.parts.components

    def moved_to(self, remains: Remains) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(self.__getstate__(), _tree=None, _diagram=None, _stated=None)
        twin.system, twin.links = remains.system, sorted(set(self.links).intersection(remains.links))
        return twin

    def compiles_within(self, seconds: float) -> bool:
        pieces = self.parts.pieces if self.parts and not self.is_compiled else ()
        return sum(self.piece_seconds(piece, seconds) for piece in pieces) <= seconds

    def order(self) -> list[int]:
        return list(dict.fromkeys([*self.diagram().variables.tolist(), *self.components]))

    def truncated(self, order: int, counted: Container[int]) -> Diagram:
        def diagram_of(piece: Piece) -> Diagram:
            small = len(piece.links) <= _SMALL_PIECE
            return self.shared_diagram(piece) if small else self.piece_truncated(piece, order, counted)

        return self.joined(diagram_of)

    def joined(self, diagram_of: Callable[[Piece], Diagram]) -> Diagram:
        if self.parts is None:
            return constant(False)
        return conjunction(
            [self._vital(), *(diagram_of(piece) for piece in self.parts.pieces if not self.is_bridge(piece))]
        )

    def is_bridge(self, piece: Piece) -> bool:
        """Whether the piece holds just if its one link works."""
        return False

    def _vital(self) -> Diagram:
        assert self.parts
        vital = self.parts.required + [piece.links[0] for piece in self.parts.pieces if self.is_bridge(piece)]
        return all_working(vital, [self.system.arities[i] for i in vital])

    def flatten(self, rank: Rank | None) -> Diagram:
        if rank is None:
            return self.joined(self.shared_diagram)

        def in_place(diagram: Diagram) -> bool:
            return bool((np.diff([rank[i] for i in diagram.variables.tolist()]) > 0).all())

        def ordered(diagram: Diagram) -> Diagram:
            return diagram if in_place(diagram) else Stored(self.system, "", Tree.of(diagram)).diagram(rank)

        if self._diagram and in_place(self._diagram):  # An order has just one reduced diagram.
            return self._diagram
        large = [piece for piece in (self.parts.pieces if self.parts else ()) if len(piece.links) > _SMALL_PIECE]
        rest = self.joined(lambda piece: constant(True) if piece in large else self.shared_diagram(piece))
        arranged = (piece.arranged(np.argsort([rank[i] for i in piece.links]).tolist()) for piece in large)
        diagrams = [ordered(rest), *(ordered(self.piece_diagram(piece)) for piece in arranged)]
        return product.at_least(len(diagrams), diagrams, rank)

    def embed(self, algebra: Algebra) -> Function:
        return algebra.embed(self.diagram(algebra.rank))

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        if self.is_compiled or self.parts is None:
            return super().mass(weights)
        unknown = np.isnan(weights[self.components]).any(axis=1)
        if effort is None and unknown.any() and not unknown.all():
            # Only the diagram can tell whether the event really depends on the links that lack a value.
            return super().mass(weights)
        self.needs(weights)
        if self.may_fold and (fold := self.kept_fold(certain_in(weights))).states:  # No compiled form is at stake.
            return fold.subject.mass(weights, effort)
        total = all_working_mass(weights, self.parts.required)
        for piece in self.parts.pieces:
            checkpoint()
            total = total.both(self.piece_mass(piece, weights, effort))
        return total

    def needs(self, weights: np.ndarray) -> None:
        require(self.system, weights, self.components)

    def holds(self, states: np.ndarray) -> np.ndarray:
        if self.parts is None:
            return np.zeros(len(states), bool)
        holds = states[:, self.parts.required].all(axis=1)
        for piece in self.parts.pieces:
            holds &= self.piece_holds(piece, piece_states(piece, states))
        return np.asarray(holds)

    def shared_diagram(self, piece: Piece) -> Diagram:
        """A tree-like network is mostly small pieces of a few shapes, so each shape is built once."""
        checkpoint()
        if len(piece.links) > _SMALL_PIECE or any(piece.shared_risks):
            return self.piece_diagram(self.arrange(piece))
        kinds = tuple((self.system.components[i].capacities, self.system.sure_or_perfect.get(i)) for i in piece.links)
        shape = piece.ends, piece.terminals, piece.one_way, kinds
        links, diagram = self.remembered(shape, lambda: (piece.links, self.piece_diagram(self.arrange(piece))))
        rename: Mapping[int, int] = dict(zip(links, piece.links))
        return replace(diagram, variables=np.array([rename[i] for i in diagram.variables.tolist()], np.int64))


def sure_links(piece: Piece, counted: Container[int]) -> list[bool]:
    """Which links lose capacity only by a failure of their own that counts toward the order of `truncated`."""
    return [i in counted and not shared_risks for i, shared_risks in zip(piece.links, piece.shared_risks)]


def component_mass(weights: np.ndarray, component: int) -> Mass:
    down, *up = weights[component].tolist()
    return Mass(sum(up), down, 0.0, 1 + len(up))


def all_working_mass(weights: np.ndarray, components: Iterable[int]) -> Mass:
    total = CERTAIN
    for i in components:
        total = total.both(component_mass(weights, i))
    return total


def sweeping(piece: Piece, fixed: tuple[int, ...] = ()) -> AbstractContextManager[None]:
    width = frontier_width(piece.ends, fixed)
    return working_on(f"the frontier is {width} nodes wide, in a part of {len(piece.links):,} links")

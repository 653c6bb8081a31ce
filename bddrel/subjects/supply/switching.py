"""Supply with breakers, switches and ties. Each answer is that of the plain network of `segments`, taken back."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, Arithmetic
from bddrel.analysis.evaluation.pruning import without_idle_components
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram, all_working
from bddrel.diagram.tree import Tree, renamed
from bddrel.diagram.valued import Valued
from bddrel.model.laws.transitions import Transitions
from bddrel.model.system import System
from bddrel.model.weights import require
from bddrel.solvers.supply.overlaps import apart_from_overlaps
from bddrel.solvers.supply.segments import Segments, Weighed
from bddrel.solvers.supply.service import TooWideError
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.supply.by_consumer import supplied
from bddrel.subjects.supply.figures import Figures
from bddrel.subjects.supply.lost import Lost
from bddrel.support.errors import InputError, listing
from bddrel.support.numbers import amount


def under_switching(system: System, switching_time: Any) -> System:
    """Each repaired component gets a third state, unless faults are isolated at once."""
    repaired = {i: component for i, component in enumerate(system.components) if component.law.cycle}
    if switching_time is None and repaired:
        raise InputError(
            "the network has breakers, switches or ties, and repair data, so it needs the mean time to isolate a "
            "fault; give that as switching_time=1 or the like, or 0 if it takes no time"
        )
    time = amount(switching_time or 0, "switching_time", symbolic=True)
    if time != 0 and (moving := [c.name for c in system.components if isinstance(c.law, Transitions)]):
        raise InputError(f"a switching time cannot follow the transitions of {listing(moving)}; give mttf and mttr")
    return system.changed({i: component.staged(time) for i, component in repaired.items()}) if time != 0 else system


class SwitchedLost(Lost):
    CACHES = (*Lost.CACHES, "segments", "plain")

    @cached_property
    def segments(self) -> Segments:
        return Segments(self.system, self.sources)

    @cached_property
    def plain(self) -> Lost:
        return Lost(self.segments.plain, self.segments.sources, self.segments.loads(self.loads))

    def share_with(self, other: Any) -> None:
        other.segments, other.plain = self.segments, self.plain

    @property
    def may_fold(self) -> bool:
        """The graph that is solved is that of the segments, in which a component has no place of its own."""
        return False

    def keep(self) -> None:
        self.plain.keep()

    def compiles_within(self, seconds: float) -> bool:
        return self.plain.compiles_within(seconds)

    @cached_property
    def components(self) -> frozenset[int]:
        return frozenset(i for k in self.plain.components for i, _ in self.segments.members[k])

    def event(self, consumers: Sequence[int]) -> Structure:
        return Switched(self.system, self.segments, consumers)

    def figures(self, weights: np.ndarray, arithmetic: Arithmetic) -> Figures:
        return _SwitchedFigures(self, self._weighed(weights, arithmetic), arithmetic, self.loads_in(arithmetic))

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic) -> Any:
        self.loads_in(arithmetic)
        return self.plain.mean(self._weighed(weights, arithmetic).weights, arithmetic)

    def narrow(self, weights: np.ndarray, rel_gap: float, sides: np.ndarray) -> None:
        weighed = self._weighed(weights, FLOATS)
        with suppress(TooWideError):
            if self.segments.faults and self.system.devices.ties:
                lower, upper = apart_from_overlaps(weighed, weights)
                sides[:] = np.maximum(sides[0], lower), np.minimum(sides[1], upper)
        plain = np.repeat([[0.0], [1.0]], len(self.plain.system.nodes), axis=1)
        plain[:, self.segments.of_node] = sides
        try:
            self.plain.narrow(weighed.weights, rel_gap, plain)
        finally:
            sides[:] = plain[:, self.segments.of_node]

    def compile(self) -> Valued:
        return self.by_consumer().form()

    def values_in(self, states: np.ndarray) -> np.ndarray:
        self.plain_loads()
        return self.plain.values_in(self.segments.states(states))

    def _weighed(self, weights: np.ndarray, arithmetic: Arithmetic) -> Weighed:
        require(self.system, weights, sorted(self.components))
        return Weighed(self.segments, weights, 1.0 if arithmetic is FLOATS else arithmetic.number(1))


class _SwitchedFigures(Figures):
    def __init__(self, lost: SwitchedLost, weighed: Weighed, arithmetic: Arithmetic, loads: np.ndarray) -> None:
        self.system, self.segments, self.weighed = lost.system, lost.segments, weighed
        self.arithmetic, self.loads, self.plain = arithmetic, loads, lost.plain.figures(weighed.weights, arithmetic)

    @cached_property
    def cut_off(self) -> np.ndarray:
        return self.plain.cut_off[self.segments.of_node]

    @cached_property
    def supplied(self) -> np.ndarray:
        return self.plain.supplied[self.segments.of_node]

    def drops(self) -> np.ndarray:
        return self.weighed.drops(self.plain.effects(), self.no_drops())

    def outages(self, units: Mapping[int, int], step: int) -> dict[Any, Any]:
        return self.plain.outages(self.segments.loads(units), step)

    def frequency(self, rates: Mapping[int, Any]) -> np.ndarray:
        plain = self.weighed.rates(rates)
        return self.plain.frequency({k: rate for k, rate in plain.items() if rate != 0})[self.segments.of_node]


class Switched(Structure):
    """The event that some nodes are supplied, over the network's own components."""

    monotone = may_be_large = True

    def __init__(self, system: System, segments: Segments, consumers: Sequence[int]) -> None:
        super().__init__(system, f"supplied({listing(system.nodes[v] for v in consumers)})")
        wanted = list(dict.fromkeys(segments.of_node[v] for v in consumers))
        self.segments, self.inner = segments, supplied(segments.plain, segments.sources, wanted)

    @cached_property
    def components(self) -> list[int]:
        return list(dict.fromkeys(i for k in self.inner.components for i, _ in self.segments.members[k]))

    def order(self) -> list[int]:
        """A component stands with its segment, since a zone needs to remember just whether it has had a fault."""
        members = [member for k in self.inner.order() for member in self.segments.members[k]]
        isolated = {i for i, is_fault in members if not is_fault}
        return [i for i, is_fault in members if not is_fault or i not in isolated]

    def embed(self, algebra: Algebra) -> Function:
        diagram, least = self.inner.diagram(), self.segments.least_state
        members = {k: self.segments.members[k] for k in diagram.variables.tolist()}
        tests = {k: [algebra.all_of(algebra.reaches(m[0], least(m)) for m in members[k])] for k in members}
        return algebra.embed(diagram, tests)

    def compile(self) -> Tree:
        """Where no component has a fault of its own, each plain one is a module."""
        if any(self.system.components[i].is_staged for i in self.components):
            return super().compile()
        tree, first = self.inner.tree().given(self.segments.plain.perfect), len(self.system.components)
        meanings: dict[int, int | Diagram] = {}
        for k in tree.variables.tolist():
            members = [i for i, _ in self.segments.members[k]]
            arities = [self.system.arities[i] for i in members]
            meanings[k] = members[0] if arities == [2] else all_working(members, arities)
        return without_idle_components(renamed(tree, first, meanings), self.system)

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        if not self.is_open_to_bounds(weights):
            return super().mass(weights)
        mass = self.inner.mass(Weighed(self.segments, np.nan_to_num(weights), 1.0).weights, effort)
        return mass._replace(roundings=mass.roundings + 16 * len(self.components))

    def needs(self, weights: np.ndarray) -> None:
        require(self.system, weights, self.components)

    def holds(self, states: np.ndarray) -> np.ndarray:
        return self.inner.holds(self.segments.states(states))

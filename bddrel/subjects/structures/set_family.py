"""Events given by components and by families of sets or vectors."""

import math
import operator
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

import numpy as np

from bddrel.analysis.evaluation.evaluator import mass_of
from bddrel.analysis.evaluation.flatten import flattened, leaf_order
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.gates.circuit import Circuit
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.graph.set_order import close_together, set_order
from bddrel.model.system import System
from bddrel.subjects.structures.gates import Gates, SharedCircuit
from bddrel.subjects.structures.logic import graph_order
from bddrel.subjects.structures.structure import Structure, with_risks
from bddrel.subjects.subject import Rank
from bddrel.support.limits import watched

_REFUSALS = 8  # Sets that prove too large before the rest are left open. Each more costs a failed trial.
# For each component. A longer list compiles faster in one order, sorted; measured on the cuts of Aralia's trees.
_SETS_AS_GATES = 8
_THIN = 8  # With no more members in play at once, the diagram is small, and a search for a better order is wasted.
Need = tuple[int, int]  # A component, and the least state that it must be in.


class SetFamily(Structure):
    monotone = True
    bare = False  # Whether a component's risk groups are left to the sets to list.

    def __init__(
        self, system: System, text: str, sets: Sequence[Sequence[Need]], cuts: bool = False, bare: bool = False
    ) -> None:
        super().__init__(system, text)
        self.sets, self.cuts, self.bare = sets, cuts, bare

    @cached_property
    def components(self) -> list[int]:
        return with_risks(self.system, [i for needs in self.sets for i, _ in needs])

    @cached_property
    def _follows_graph(self) -> bool:
        """So many sets on so few links come from the graph's structure."""
        return len(self.sets) > 2 * len(self.components) and len(self.system.nodes) > 1

    @cached_property
    def _is_gates(self) -> bool:
        """Whether it can be compiled as a fault tree is. Gates ask only whether a component works."""
        is_short = len(self.sets) <= _SETS_AS_GATES * len(self.components) and not self._follows_graph
        return is_short and all(state == 1 for needs in self.sets for _, state in needs)

    @cached_property
    def _needs_search(self) -> bool:
        """Whether, on its own, it is worth the fault-tree compiler's search for an order."""
        if len(self.sets) <= 1 or not self._is_gates:
            return False
        members, width = self._sweep
        return width + len(self.components) - len(members) > _THIN  # Each risk group may stay in play throughout.

    @cached_property
    def _sweep(self) -> tuple[list[int], int]:
        return set_order([[i for i, _ in needs] for needs in self.sets])

    def order(self) -> list[int]:
        used = self.components
        if len(self.sets) <= 1:
            return used
        if self._needs_search:
            return list(dict.fromkeys([*leaf_order(self.tree()), *used]))
        if self._follows_graph:
            wanted = set(used)
            return list(dict.fromkeys([*(i for i in graph_order(self.system, used) if i in wanted), *used]))
        return with_risks(self.system, self._sweep[0])

    def compile(self) -> Tree:
        if not self._needs_search or (root := self.literal(circuit := Circuit(len(self.system.components)))) is None:
            return super().compile()
        return Gates(self.system, self.text, SharedCircuit(circuit), root).tree()

    def flatten(self, rank: Rank | None) -> Diagram:
        if rank is None and self._needs_search:
            return flattened(self.tree(), self.system.arities)
        return super().flatten(rank)

    def embed(self, algebra: Algebra) -> Function:
        return (algebra.all_of if self.cuts else algebra.any_of)(self._each(algebra, self.sets))

    def literal(self, circuit: Circuit) -> int | None:
        if self.sets[1:] and not self._is_gates:
            return None
        if any(state != 1 for needs in self.sets[:1] for _, state in needs):
            return None
        if self.cuts:
            met = {
                need: circuit.all_of(2 * i for i, _ in self._spelt(need)) for need in sorted(set().union(*self.sets))
            }
            return circuit.all_of(circuit.at_least(1, map(met.__getitem__, needs)) for needs in watched(self.sets))
        paths = (circuit.all_of(2 * i for need in needs for i, _ in self._spelt(need)) for needs in watched(self.sets))
        return circuit.at_least(1, paths)

    def _each(self, algebra: Algebra, sets: Sequence[Sequence[Need]]) -> Iterator[Function]:
        met = {
            need: algebra.all_of(algebra.reaches(*requirement) for requirement in self._spelt(need))
            for need in set().union(*sets)
        }
        # Sorted, neighbours share much, which keeps the partial results small.
        for needs in sorted(sorted((algebra.rank[need[0]], need) for need in needs) for needs in sets):
            yield (algebra.any_of if self.cuts else algebra.all_of)(met[need] for _, need in needs)

    def _spelt(self, need: Need) -> list[Need]:
        return [*((group, 1) for group in (() if self.bare else self.system.risks.get(need[0], ()))), need]

    def needs(self, weights: np.ndarray) -> None:
        if np.isnan(weights[self.components]).any():
            super().needs(weights)

    def holds(self, states: np.ndarray) -> np.ndarray:
        """Samples are packed eight to a byte."""
        met = {
            need: np.packbits(np.all([states[:, i] >= s for i, s in self._spelt(need)], 0))
            for need in set().union(*self.sets)
        }
        flip, some = 255 * np.uint8(self.cuts), np.zeros(-(-len(states) // 8), np.uint8)
        for needs in watched(self.sets):
            some |= reduce(operator.and_, (met[need] ^ flip for need in needs), np.uint8(255))
        return np.unpackbits(some ^ flip, count=len(states)).astype(bool)

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        """With ``effort``, the likeliest sets that fit in a diagram of about that size are taken exactly.

        The sets all pull the same way, so the chance that none of the others happens is at least the product (Harris).
        """
        if effort is None or self.is_compiled or np.isnan(weights[order := self.components]).any():
            return super().mass(weights)
        chances = [float(self._chance(needs, weights)) for needs in self.sets]
        waiting = sorted(range(len(chances)), key=lambda k: -chances[k])
        # The order suits the sets that hold nearly all of the probability.
        most = np.searchsorted(np.cumsum([chances[k] for k in waiting]), sum(chances) * (1 - effort**-0.7 / 2))
        first = with_risks(self.system, close_together([[i for i, _ in self.sets[k]] for k in waiting[: most + 1]]))
        algebra = Algebra(list(dict.fromkeys([*first, *order])), self.system.arities)
        some, count, left, refusals = algebra.false, 1, list[int](), 0
        while waiting and refusals < _REFUSALS:
            batch = self._each(algebra, [self.sets[k] for k in waiting[:count]])
            trial = algebra.either(some, algebra.any_of(~function if self.cuts else function for function in batch))
            if len(trial) <= 4 * effort:
                some, waiting = trial, waiting[count:]
                count = count + 1 + count // 8 if len(trial) < effort / 4 else max(1, count // 2)
            elif count > 1:
                count = 1
            else:
                left, refusals = [*left, waiting.pop(0)], refusals + 1
        mass = mass_of(Tree.of(algebra.diagram(some)), weights)
        with np.errstate(divide="ignore"):
            exposure = float(np.log1p(-np.minimum(1.0, [chances[k] * (1 + 1e-12) for k in left + waiting])).sum())
        mass = Mass(
            mass.true,
            mass.false * math.exp(exposure),
            -mass.false * math.expm1(exposure),
            mass.roundings + 1000 + len(chances),
        )
        return mass.negated() if self.cuts else mass

    def _chance(self, needs: Sequence[Need], weights: np.ndarray) -> float:
        """At least the chance that this set works, or for a cut that it has failed."""
        if not self.cuts:
            least = dict(sorted(requirement for need in needs for requirement in self._spelt(need)))
            return math.prod(weights[i, state:].sum() for i, state in least.items())
        groups = {i for need in needs for i, _ in self._spelt(need)[:-1]}
        return sum(weights[i, 0] for i in groups) + math.prod(weights[i, :state].sum() for i, state in set(needs))


def certainty(system: System, holds: bool) -> Structure:
    return SetFamily(system, "always" if holds else "never", [[]] * bool(holds))

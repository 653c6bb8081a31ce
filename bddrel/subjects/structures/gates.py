"""An event as a gate in a circuit, which many events may share."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.bounds.gate_bounds import bounded_mass
from bddrel.analysis.evaluation.flatten import embed_tree, flattened, leaf_order
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import FullError, Function
from bddrel.diagram.gates.circuit import FALSE, TRUE, Circuit, image
from bddrel.diagram.gates.portfolio import compile_gates
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.graph.gate_order import sweep_order
from bddrel.model.system import System
from bddrel.model.weights import certain_in, certain_states, require
from bddrel.solvers.planner import Route, announce, folds, pays_to_fold
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.subject import Folded, Rank, States
from bddrel.support.limits import ADVICE, watched

_NODES_A_SECOND = 1e6  # In CUDD, on the machine of docs/performance.md.
_WITHOUT_FLAGS = (
    "this question takes in all that events of chance 0 or 1 switch off; to leave that out, ask the model's folded(), "
    "or raise the cap with limits()"
)
_ATTEMPT = 2.0  # Seconds. Only an attempt can tell how long a circuit takes, and one that fails is lost.
_RISES, _FALLS = 1, 2


class SharedCircuit:
    """A circuit that is finished, with what is worked out once for all of its gates."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._folded: tuple[SharedCircuit, dict[int, int], set[int]] | None = None

    @cached_property
    def _trends(self) -> dict[int, int]:
        """For each literal of a gate, whether by construction a repair may make it rise, and may make it fall."""
        trends = {TRUE: 0, FALSE: 0}
        for node, (_, literals) in watched(self.circuit.gates.items()):
            trend = 0
            for literal in literals:
                trend |= trends.get(literal, _RISES << (literal & 1))
            trends[2 * node], trends[2 * node + 1] = trend, trend >> 1 | (trend & 1) << 1
        return trends

    def trend(self, literal: int) -> int:
        return self._trends.get(literal, _RISES << (literal & 1))

    def without_flags(self, flags: Mapping[int, int]) -> tuple["SharedCircuit", dict[int, int], set[int]]:
        """The whole circuit under the system's own flags, its literals, and the nodes that lie above a flag."""
        if self._folded is None:
            folded, above = Circuit(self.circuit.variables), set(flags)
            for node, (_, literals) in self.circuit.gates.items():
                if not above.isdisjoint([literal >> 1 for literal in literals]):
                    above.add(node)
            self._folded = SharedCircuit(folded), folded.take(self.circuit, self.circuit.gates, flags), above
        return self._folded

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedCircuit, (self.circuit,)


class Gates(Structure):
    _refused = -1.0  # The most seconds that have proved too few.

    def __init__(self, system: System, text: str, shared: SharedCircuit, root: int) -> None:
        super().__init__(system, text)
        self.shared, self.circuit, self.root = shared, shared.circuit, root

    @property
    def monotone(self) -> bool:  # type: ignore[override]
        return not self.shared.trend(self.root) & _FALLS

    @property
    def antitone(self) -> bool:  # type: ignore[override]
        return not self.shared.trend(self.root) & _RISES

    @cached_property
    def components(self) -> list[int]:
        return self.circuit.support(self.root)

    @property
    def is_combination(self) -> bool:
        return self.root >> 1 in self.circuit.gates

    def order(self) -> list[int]:
        return list(dict.fromkeys([*leaf_order(self.tree()), *self.components]))

    def embed(self, algebra: Algebra) -> Function:
        return embed_tree(self.tree(), algebra)

    def literal(self, circuit: Circuit) -> int:
        return image(self.root, circuit.take(self.circuit, self.circuit.below(self.root), {}))

    def compile(self, most: float = np.inf) -> Tree:
        announce(Route.GATES, self.text)
        has_flags = not self.is_folded and certain_states(self.system, {})
        advice = _WITHOUT_FLAGS if has_flags and has_flags.keys() & self.components else ADVICE
        return compile_gates(self.circuit, self.root, self.system.arities, sweep_order, most, advice)

    def flatten(self, rank: Rank | None) -> Diagram:
        return flattened(self.tree(), self.system.arities) if rank is None else super().flatten(rank)

    def mass(self, weights: np.ndarray, effort: int | None = None) -> Mass:
        if effort is None or self.is_compiled:
            return super().mass(weights)
        if (fold := self.folded(certain_in(weights))).states:
            return fold.subject.mass(weights, effort)
        self.needs(weights)
        return bounded_mass(self.circuit, self.root, weights, effort)

    def needs(self, weights: np.ndarray) -> None:
        require(self.system, weights, self.components)

    def holds(self, states: np.ndarray) -> np.ndarray:
        values = {i: states[:, i] > 0 for i in self.components} | {TRUE >> 1: np.ones(len(states), bool)}

        def value(literal: int) -> np.ndarray:
            return ~values[literal >> 1] if literal & 1 else values[literal >> 1]

        for node in watched(self.circuit.below(self.root)):
            k, literals = self.circuit.gates[node]
            values[node] = np.sum([value(literal) for literal in literals], axis=0) >= k
        return value(self.root)

    @property
    def may_fold(self) -> bool:
        return folds(self.circuit.variables)

    def without(self, states: States) -> Folded | None:
        if states == certain_states(self.system, {}):  # The usual case, which all events of the circuit share.
            shared, literals, above = self.shared.without_flags(states)
            root, matters = image(self.root, literals), self.root >> 1 in above
        else:
            circuit, root = self.circuit.cone(self.root, states)
            shared, matters = SharedCircuit(circuit), not states.keys().isdisjoint(self.components)
        return Folded(Gates(self.system, self.text, shared, root), states) if matters else None

    @cached_property
    def bulk(self) -> int:
        return sum(len(self.circuit.gates[node][1]) for node in self.circuit.below(self.root))

    @property
    def patience(self) -> float:
        """Where flags switch off little, the whole should cost about what the rest does."""
        rest = self.folded(certain_states(self.system, {})).subject
        return _ATTEMPT if pays_to_fold(self.bulk, rest.bulk) else super().patience

    def compiles_within(self, seconds: float) -> bool:
        if self._tree is None and seconds > self._refused:
            try:
                self._tree = self.compile(seconds * _NODES_A_SECOND)
            except FullError:
                self._refused = seconds
        return self._tree is not None

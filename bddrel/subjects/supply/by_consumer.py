"""Supply as an event for each consumer, which serves a directed network, and many symbols."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, Arithmetic
from bddrel.analysis.evaluation.evaluator import conditionals, evaluate, mass_of
from bddrel.analysis.importance import birnbaum
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mdd import TRUE
from bddrel.diagram.tree import Tree
from bddrel.graph.order import link_order
from bddrel.model.system import System
from bddrel.model.weights import require
from bddrel.solvers.supply.outages import TooManySumsError
from bddrel.subjects.structures.connectivity import Connectivity
from bddrel.subjects.structures.embedded_structure import over_two_state_nodes
from bddrel.subjects.structures.structure import Structure
from bddrel.support.errors import listing
from bddrel.support.limits import checkpoint
from bddrel.support.progress import listening, report

_MOST_SUMS, _OFFERED_SUMS = 5000, 50  # Each is a function in dd, and with a step is evaluated for each consumer.


def supplied(system: System, sources: Sequence[int], consumers: Sequence[int]) -> Structure:
    def joined(plain: System) -> Structure:
        terminals = [sources[0], *consumers]
        structure = Connectivity(plain, terminals if sources[1:] else list(dict.fromkeys(terminals)), plain.links)
        structure.sources = sources if sources[1:] else ()
        structure.text = f"supplied({listing(system.nodes[v] for v in consumers)})"
        return structure

    return over_two_state_nodes(system, joined)


class OneWayService:
    """Answers as `Service` does."""

    def __init__(self, system: System, sources: Sequence[int]) -> None:
        self.system, self.event = system, cache(lambda v: supplied(system, sources, [v]))

    @property
    def components(self) -> list[int]:
        return sorted({i for v in range(len(self.system.nodes)) for i in self.event(v).components})

    def chances(self, weights: np.ndarray, supplied: bool = False) -> np.ndarray:
        chances = np.zeros(len(self.system.nodes), weights.dtype)
        for v in range(len(chances)):
            report("Consumers", v, len(chances))
            with listening(None):
                mass = self.event(v).mass(weights.real.copy())
            chances[v] = (mass if supplied else mass.negated()).probability
            if np.iscomplexobj(weights):
                chances[v] += (-1j if supplied else 1j) * (self._birnbaum(v, weights.real.copy()) @ weights[:, 0].imag)
        return chances

    def effects(self, weights: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        effects = (loads[v] * self._birnbaum(v, weights) for v in np.flatnonzero(loads).tolist())
        return sum(effects, np.zeros(len(weights))), self.chances(weights)

    def outages(
        self, weights: np.ndarray, units: Mapping[int, int], step: int, arithmetic: Arithmetic = FLOATS
    ) -> dict[Any, Any]:
        """With a ``step``, the cases within one step are joined, and count as their mean."""
        system = self.system
        links = [i for i, (u, v) in enumerate(system.ends) if u != v]
        order = system.with_shared_risks(
            links[k] for k in link_order([system.ends[i] for i in links], 6.0).links if links
        )
        algebra = Algebra(list(dict.fromkeys([*order, *range(len(weights))])), system.arities)

        def chance(case: Function) -> Any:
            require(system, weights, (diagram := algebra.diagram(case)).variables)
            if arithmetic is FLOATS:
                return mass_of(Tree.of(diagram), weights).probability
            return evaluate(Tree.of(diagram), weights, arithmetic)[TRUE]

        cases: dict[Any, Function] = {0: algebra.true}
        for done, (v, load) in enumerate(units.items()):
            report("Consumers", done, len(units))
            with listening(None):
                holds, bins = self.event(v).embed(algebra), dict[int, dict[Any, Function]]()
            for total, case in cases.items():
                checkpoint()
                for lost, side in ((total, algebra.both(case, holds)), (total + load, algebra.both(case, ~holds))):
                    if side != algebra.false:
                        near = bins.setdefault(-(-lost // (step or 1)), {})
                        near[lost] = algebra.either(near.get(lost, algebra.false), side)
            if len(bins) > _MOST_SUMS:
                raise TooManySumsError(sum(units.values()) // _OFFERED_SUMS + 1)
            cases = {}
            for near in bins.values():
                shares = [chance(case) for case in near.values()] if len(near) > 1 else [0.0]
                mean = (
                    float(
                        np.clip(np.average(list(map(float, near)), weights=shares), float(min(near)), float(max(near)))
                    )
                    if any(shares)
                    else min(near)
                )
                cases[mean] = algebra.any_of([*near.values(), cases.get(mean, algebra.false)])
        return {total: chance(case) for total, case in cases.items()}

    def _birnbaum(self, node: int, weights: np.ndarray) -> np.ndarray:
        tree = self.event(node).tree()
        require(self.system, weights, tree.variables)
        return birnbaum(conditionals(tree, weights, FLOATS).gain, self.system.arities)

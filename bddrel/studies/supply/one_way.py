"""Supply as an event for each consumer, which also serves one-way links."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from bddrel.analysis.importance import birnbaum
from bddrel.analysis.trees import tree_conditionals
from bddrel.diagram.algebra import Algebra
from bddrel.events.connectivity import Connectivity
from bddrel.events.formula import Compiled
from bddrel.graph.order import link_order
from bddrel.model.system import System
from bddrel.model.weights import require
from bddrel.solvers.connectivity.outages import TooManySumsError
from bddrel.support.errors import listing
from bddrel.support.limits import checkpoint
from bddrel.support.progress import listening, report

_MOST_SUMS = 5000


def supplied(system: System, sources: Sequence[int], consumers: Sequence[int]) -> Connectivity:
    terminals = [sources[0], *consumers]
    formula = Connectivity(system, terminals if len(sources) > 1 else list(dict.fromkeys(terminals)), system.links)
    formula.sources = sources if len(sources) > 1 else ()
    formula.text = f"supplied({listing(system.nodes[v] for v in consumers)})"
    return formula


class OneWayService:
    """Answers as `Service` does."""

    def __init__(self, system: System, sources: Sequence[int]) -> None:
        self.system, self.event = system, cache(lambda v: supplied(system, sources, [v]))

    @property
    def components(self) -> list[int]:
        return sorted({i for v in range(len(self.system.nodes)) for i in self.event(v).components})

    def chances(self, weights: np.ndarray, supplied: bool = False) -> np.ndarray:
        found = np.zeros(len(self.system.nodes), weights.dtype)
        for v in range(len(found)):
            report("Consumers", v, len(found))
            with listening(None):
                mass = self.event(v).mass(weights.real.copy())
            found[v] = (mass if supplied else mass.negated()).probability
            if np.iscomplexobj(weights):
                found[v] += 1j * (self._birnbaum(v, weights.real.copy()) @ weights[:, 0].imag)
        return found

    def effects(self, weights: np.ndarray, loads: np.ndarray) -> np.ndarray:
        return sum(
            (loads[v] * self._birnbaum(v, weights) for v in np.flatnonzero(loads).tolist()), np.zeros(len(weights))
        )

    def outages(self, weights: np.ndarray, units: Mapping[int, int]) -> dict[int, float]:
        system = self.system
        links = [i for i, (u, v) in enumerate(system.ends) if u != v]
        order = system.with_guards(links[k] for k in link_order([system.ends[i] for i in links], 6.0).links if links)
        algebra = Algebra(list(dict.fromkeys([*order, *range(len(weights))])), system.arities)
        cases = {0: algebra.true}
        for done, (v, load) in enumerate(units.items()):
            report("Consumers", done, len(units))
            with listening(None):
                holds, before, cases = self.event(v).embed(algebra), cases, {}
            for total, case in before.items():
                checkpoint()
                for own, side in ((total, algebra.both(case, holds)), (total + load, algebra.both(case, ~holds))):
                    if side != algebra.false:
                        cases[own] = algebra.either(cases.get(own, algebra.false), side)
            if len(cases) > _MOST_SUMS:
                raise TooManySumsError
        return {
            total: Compiled(system, "", algebra.diagram(case)).mass(weights).probability
            for total, case in cases.items()
        }

    def _birnbaum(self, node: int, weights: np.ndarray) -> np.ndarray:
        tree = self.event(node).tree()
        require(self.system, weights, tree.variables)
        return birnbaum(tree_conditionals(tree, weights), self.system.arities)

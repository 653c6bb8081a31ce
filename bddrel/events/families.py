"""Events given by components and by families of sets or vectors."""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from bddrel.analysis.evaluator import mass_of
from bddrel.analysis.flatten import flattened, leaf_order
from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.gates.circuit import Circuit
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Tree
from bddrel.events.event import Event, formula_of
from bddrel.events.formula import Formula, Rank, with_risks
from bddrel.events.gates import Gates, SharedCircuit
from bddrel.events.logic import AtLeast, graph_order
from bddrel.graph.set_order import close_together, set_order
from bddrel.model.component import is_flag
from bddrel.model.network import Network, system_of
from bddrel.model.system import System, hashable
from bddrel.support.errors import InputError, brief, listing, many, warn
from bddrel.support.limits import watched
from bddrel.support.numbers import amount, whole
from bddrel.support.types import Name

_REFUSALS = 8  # Sets that prove too large before the rest are left open. Each more costs a failed trial.
# For each component. A longer list compiles faster in one order, sorted; measured on the cuts of Aralia's trees.
_SETS_AS_GATES = 8
Need = tuple[int, int]  # A component, and the least state that it must be in.


def works(net: Network | Mapping[Any, Any], name: Name) -> Event:
    """The event that a link, node or risk group works. A link is down while one of its risk groups is.

    Parameters
    ----------
    net
        A network, or ``{name: p, lifetime or attributes}`` for plain blocks.
    name
        The component.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a name is unknown.

    Examples
    --------
    >>> br.works({"pump": 0.9, "valve": 0.99}, "pump").probability()
    0.9
    """
    system = system_of(net, loose=True)
    return Event(SetFamily(system, f"works({brief(name)})", [working(system, [name])]))


def at_least(k: int, events: Iterable[Event]) -> Event:
    """The event that k or more of these events hold.

    Parameters
    ----------
    k
        How many must hold.
    events
        Events of one network.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If there is no event, or they belong to different networks.

    Examples
    --------
    >>> pumps = {"a": 0.9, "b": 0.9, "c": 0.9}
    >>> br.at_least(2, [br.works(pumps, name) for name in pumps]).polynomial().as_expr()
    -2*p**3 + 3*p**2
    """
    formulas = [formula_of(event) for event in many("events", events)]
    if not formulas:
        raise InputError("at_least needs at least one event")
    return Event(AtLeast(whole(k, "k"), formulas))


def from_paths(net: Network | Mapping[Any, Any], sets: Iterable[Iterable[Name]]) -> Event:
    """The event that every component of some set works.

    Parameters
    ----------
    net
        A network, or ``{name: p, lifetime or attributes}`` for plain blocks.
    sets
        Collections of component names. A route needs the names of its links; its nodes alone get a warning.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a name is unknown.

    Examples
    --------
    >>> br.from_paths({"a": 0.5, "b": 0.5, "c": 0.5}, [{"a", "b"}, {"c"}]).probability()
    0.625
    """
    system = system_of(net, loose=True)
    named = [many("a path", path) for path in many("sets", sets)]
    paths = [working(system, path) for path in named]
    if (route := next((path for path in named if _skips_links(system, path)), None)) is not None:
        links = system.names(_links_among(system, route))
        warn(
            f"the path {brief(route)} names only nodes, so it asks nothing of the links between them; to ask that a "
            f"route works, name its links too{f', as in {brief([*route, *links], 200)}' if links else ''}"
        )
    return Event(SetFamily(system, f"from_paths({len(paths)} sets)", paths))


def from_cuts(net: Network | Mapping[Any, Any], sets: Iterable[Iterable[Name]]) -> Event:
    """The event that no set has wholly failed.

    Parameters
    ----------
    net
        A network, or ``{name: p, lifetime or attributes}`` for plain blocks.
    sets
        Collections of component names.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a name is unknown.

    Examples
    --------
    >>> br.from_cuts({"a": 0.5, "b": 0.5, "c": 0.5}, [{"a", "b"}, {"c"}]).probability()
    0.375
    """
    system = system_of(net, loose=True)
    named = [many("a cut", cut) for cut in many("sets", sets)]
    cuts = [needs for cut in named if len(needs := working(system, cut)) == len(set(cut))]
    if len(cuts) < len(named):
        nodes = dict.fromkeys(name for cut in named for name in cut if not working(system, [name]))
        warn(
            f"the cuts that hold node {listing(nodes, 3)} are left out, since that never fails; give it a p, or name "
            "the links that are cut"
        )
    return Event(SetFamily(system, f"from_cuts({len(named)} sets)", cuts, cuts=True))


def from_vectors(net: Network, vectors: Iterable[Mapping[Any, Any]]) -> Event:
    """The event that the capacities are at or above some ``{name: capacity}``. True asks only that it works.

    A link also needs its risk groups, unless the vector gives them as False.

    Parameters
    ----------
    net
        The network.
    vectors
        Each a ``{name: capacity}``.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a name is unknown.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.from_vectors(bridge, [{"sa": 8, "at": 3}]).probability()
    0.81
    """
    system = system_of(net)
    sets = []
    for vector in many("vectors", vectors):
        if not isinstance(vector, Mapping):
            raise InputError(f"a vector must be {{name: capacity}}, not {brief(vector)}")
        needs = _needs(system, vector)
        groups = {group for i, _ in needs for group in system.risks.get(i, ())}
        sets.append([*((group, 1) for group in sorted(groups) if system.components[group].name not in vector), *needs])
    family = SetFamily(system, f"from_vectors({len(sets)} vectors)", sets)
    family.bare = True
    return Event(family)


def _skips_links(system: System, path: list[Any]) -> bool:
    """Whether it looks like a route that is given by its nodes, where links can fail."""
    if len(path) < 2 or any(name in system.index and system.index[name] in system.links for name in path):
        return False
    if len(system.perfect) == len(system.ends) or not all(map(system.has_node, path)):
        return False
    return any(system.find_node(name) not in system.node_component for name in path) or bool(_links_among(system, path))


def _links_among(system: System, nodes: list[Any]) -> list[int]:
    """Those that can fail, from each node to the next."""
    if "fallible links" not in system.memo:
        system.memo["fallible links"] = {frozenset(system.ends[i]): i for i in system.links if i not in system.perfect}
    steps = map(frozenset, pairwise(map(system.find_node, nodes)))
    return [system.memo["fallible links"][step] for step in steps if step in system.memo["fallible links"]]


def working(system: System, names: list[Any]) -> list[Need]:
    for name in names:
        if not hashable(name):
            raise InputError(f"{brief(name)} cannot be the name of a component; check the brackets")
    return _needs(system, dict.fromkeys(names, True))


def _needs(system: System, vector: Mapping[Any, Any]) -> list[Need]:
    needs = []
    for name, least in vector.items():
        if name not in system.index and system.has_node(name) and system.find_node(name) not in system.node_component:
            continue
        i = system.find(name)
        if is_flag(least):
            needs.append((i, int(least)))
            continue
        capacity = amount(least, f"the capacity of {brief(name)}", infinite=True)
        if i < len(system.ends) and capacity:
            system.require("capacities", [i], "give it one, or ask for True")
        needs.append((i, sum(c < capacity for c in system.components[i].capacities or (0, 1))))
    return [need for need in needs if need[1]]


class SetFamily(Formula):
    monotone = True
    bare = False  # Whether a link's risk groups are left to the sets to list.

    def __init__(self, system: System, text: str, sets: Sequence[Sequence[Need]], cuts: bool = False) -> None:
        super().__init__(system, text)
        self.sets, self.cuts = sets, cuts

    @cached_property
    def components(self) -> list[int]:
        return with_risks(self.system, [i for needs in self.sets for i, _ in needs])

    @cached_property
    def _follows_graph(self) -> bool:
        """So many sets on so few links come from the graph's structure."""
        return len(self.sets) > 2 * len(self.components) and len(self.system.nodes) > 1

    @cached_property
    def _is_gates(self) -> bool:
        """Whether it is compiled as a fault tree is. Gates ask only whether a component works."""
        is_short = len(self.sets) <= _SETS_AS_GATES * len(self.components) and not self._follows_graph
        return is_short and all(state == 1 for needs in self.sets for _, state in needs)

    def order(self) -> list[int]:
        used = self.components
        if len(self.sets) <= 1:
            return used
        if self._is_gates:
            return list(dict.fromkeys([*leaf_order(self.tree()), *used]))
        if self._follows_graph:
            wanted = set(used)
            return list(dict.fromkeys([*(i for i in graph_order(self.system, used) if i in wanted), *used]))
        return with_risks(self.system, set_order([[i for i, _ in needs] for needs in self.sets]))

    def compile(self) -> Tree:
        if len(self.sets) <= 1 or (root := self.literal(circuit := Circuit(len(self.system.components)))) is None:
            return super().compile()
        return Gates(self.system, self.text, SharedCircuit(circuit), root).tree()

    def flatten(self, rank: Rank | None) -> Diagram:
        if rank is None and len(self.sets) > 1 and self._is_gates:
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

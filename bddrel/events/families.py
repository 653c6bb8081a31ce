"""Events given by components and by families of sets or vectors."""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from bddrel.analysis.evaluator import mass_of
from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.gates.circuit import Circuit
from bddrel.diagram.mass import Mass
from bddrel.diagram.tree import Tree
from bddrel.events.event import Event, formula_of
from bddrel.events.formula import Formula, with_risks
from bddrel.events.logic import AtLeast, graph_order
from bddrel.model.component import is_flag
from bddrel.model.network import Network, system_of
from bddrel.model.system import System, hashable
from bddrel.support.errors import InputError, brief, many
from bddrel.support.limits import watched
from bddrel.support.numbers import amount, whole
from bddrel.support.types import Name

_REFUSALS = 8  # Sets that prove too large before the rest are left open. Each more costs a failed trial.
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
    >>> br.from_paths({"a": 0.5, "b": 0.5, "c": 0.5}, [{"a", "b"}, {"c"}]).probability()
    0.625
    """
    system = system_of(net, loose=True)
    paths = [working(system, many("a path", path)) for path in many("sets", sets)]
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
    # A cut that holds a node which never fails never happens.
    cuts = [needs for cut in named if len(needs := working(system, cut)) == len(set(cut))]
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

    def order(self) -> list[int]:
        used = with_risks(self.system, [i for needs in self.sets for i, _ in needs])
        if len(self.sets) <= 1:
            return used
        if len(self.sets) > 2 * len(used) and len(self.system.nodes) > 1:
            # So many sets on so few links come from the graph's structure.
            wanted = set(used)
            return list(dict.fromkeys([*(i for i in graph_order(self.system, used) if i in wanted), *used]))
        return with_risks(self.system, _close_together([[i for i, _ in needs] for needs in self.sets]))

    def embed(self, algebra: Algebra) -> Function:
        return (algebra.all_of if self.cuts else algebra.any_of)(self._each(algebra, self.sets))

    def literal(self, circuit: Circuit) -> int | None:
        spelt = [[self._spelt(need) for need in needs] for needs in self.sets[:2]]
        if (
            self.cuts
            or len(spelt) > 1
            or any(state != 1 for conjunction in spelt for needs in conjunction for _, state in needs)
        ):
            return None
        return circuit.at_least(
            1, [circuit.all_of(2 * i for needs in conjunction for i, _ in needs) for conjunction in spelt]
        )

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
        if np.isnan(weights[with_risks(self.system, [i for needs in self.sets for i, _ in needs])]).any():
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
        if effort is None or self.is_compiled or np.isnan(weights[order := self.order()]).any():
            return super().mass(weights)
        chances = [float(self._chance(needs, weights)) for needs in self.sets]
        waiting = sorted(range(len(chances)), key=lambda k: -chances[k])
        # The order suits the sets that hold nearly all of the probability.
        most = np.searchsorted(np.cumsum([chances[k] for k in waiting]), sum(chances) * (1 - effort**-0.7 / 2))
        first = with_risks(self.system, _close_together([[i for i, _ in self.sets[k]] for k in waiting[: most + 1]]))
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


def _close_together(sets: Sequence[Sequence[int]]) -> list[int]:
    """An order in which the members of each set lie near each other: breadth first, from a far end."""
    holding: dict[int, list[int]] = {}
    for k, members in enumerate(sets):
        for i in members:
            holding.setdefault(i, []).append(k)

    def spread(start: int) -> list[int]:
        order, seen, opened = [start], {start}, set()
        for i in order:
            for k in holding[i]:
                if k not in opened:
                    opened.add(k)
                    order += [j for j in sets[k] if j not in seen]
                    seen.update(sets[k])
        return order

    # Members of very many sets would pull everything together, so they go first and take no part.
    crowded = max(8, 4 * sum(map(len, sets)) // max(1, len(holding)))
    order = {i: None for i, holders in holding.items() if len(holders) > crowded}
    sets = [[i for i in members if i not in order] for members in sets]
    for i in holding:
        if i not in order:
            order.update(dict.fromkeys(spread(spread(i)[-1])))
    return list(order)

"""Events given by components and by families of sets or vectors."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.events.event import Event, formula_of
from bddrel.events.formula import Formula, in_service, with_risks
from bddrel.events.logic import AtLeast, graph_order
from bddrel.model.component import Name, is_flag
from bddrel.model.network import Network, system_of
from bddrel.model.system import System
from bddrel.support.errors import InputError, brief, many
from bddrel.support.numbers import amount, whole

Need = tuple[int, int]  # A component, and the least state that it must be in.


def works(net: Network | Mapping[Any, Any], name: Name) -> Event:
    """The event that a link, node or risk group works. A link is down while one of its risk groups is.

    Examples
    --------
    >>> br.works({"pump": 0.9, "valve": 0.99}, "pump").probability()
    0.9
    """
    system = system_of(net, loose=True)
    return Event(SetFamily(system, f"works({brief(name)})", [_needs(system, {name: True})]))


def at_least(k: int, events: Iterable[Event]) -> Event:
    """The event that k or more of these events hold.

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

    Examples
    --------
    >>> br.from_paths({"a": 0.5, "b": 0.5, "c": 0.5}, [{"a", "b"}, {"c"}]).probability()
    0.625
    """
    system = system_of(net, loose=True)
    paths = [_needs(system, dict.fromkeys(many("a path", path), True)) for path in many("sets", sets)]
    return Event(SetFamily(system, f"from_paths({len(paths)} sets)", paths))


def from_cuts(net: Network | Mapping[Any, Any], sets: Iterable[Iterable[Name]]) -> Event:
    """The event that no set has wholly failed.

    Examples
    --------
    >>> br.from_cuts({"a": 0.5, "b": 0.5, "c": 0.5}, [{"a", "b"}, {"c"}]).probability()
    0.375
    """
    system = system_of(net, loose=True)
    named = [dict.fromkeys(many("a cut", cut), True) for cut in many("sets", sets)]
    # A cut that holds a node which never fails never happens.
    cuts = [needs for cut in named if len(needs := _needs(system, cut)) == len(cut)]
    return Event(SetFamily(system, f"from_cuts({len(named)} sets)", cuts, cuts=True))


def from_vectors(net: Network, vectors: Iterable[Mapping[Any, Any]]) -> Event:
    """The event that the capacities are at or above some ``{name: capacity}``. True asks only that it works.

    Examples
    --------
    >>> br.from_vectors(bridge, [{"sa": 8, "at": 3}]).probability()
    0.81
    """
    system = system_of(net)
    found = []
    for vector in many("vectors", vectors):
        if not isinstance(vector, Mapping):
            raise InputError(f"a vector must be {{name: capacity}}, not {brief(vector)}")
        found.append(_needs(system, vector))
    return Event(SetFamily(system, f"from_vectors({len(found)} vectors)", found))


def _needs(system: System, vector: Mapping[Any, Any]) -> list[Need]:
    needs = []
    for name, least in vector.items():
        if name not in system.index and system.has_node(name):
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
        inner, outer = (algebra.any_of, algebra.all_of) if self.cuts else (algebra.all_of, algebra.any_of)
        met = {need: in_service(algebra, self.system, *need) for need in {n for needs in self.sets for n in needs}}
        # Sorted, neighbours share much, which keeps the partial results small.
        ranked = sorted(sorted((algebra.rank[need[0]], need) for need in needs) for needs in self.sets)
        return outer(inner(met[need] for _, need in needs) for needs in ranked)


def _close_together(sets: Sequence[Sequence[int]]) -> list[int]:
    """An order in which the members of each set lie near each other: breadth first, from a far end."""
    holding: dict[int, list[int]] = {}
    for k, members in enumerate(sets):
        for i in members:
            holding.setdefault(i, []).append(k)

    def spread(start: int) -> list[int]:
        found, seen, opened = [start], {start}, set()
        for i in found:
            for k in holding[i]:
                if k not in opened:
                    opened.add(k)
                    found += [j for j in sets[k] if j not in seen]
                    seen.update(sets[k])
        return found

    # Members of very many sets would pull everything together, so they go first and take no part.
    crowded = max(8, 4 * sum(map(len, sets)) // max(1, len(holding)))
    order = {i: None for i, own in holding.items() if len(own) > crowded}
    sets = [[i for i in members if i not in order] for members in sets]
    for i in holding:
        if i not in order:
            order.update(dict.fromkeys(spread(spread(i)[-1])))
    return list(order)

"""Disjoint products from minimal paths or cuts: each set in turn, times the chance that no earlier one holds too."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from bddrel.analysis.cuts.minimal import minimal_sets
from bddrel.analysis.formulas.circuit import ONE, ZERO, Circuit
from bddrel.analysis.formulas.terms import Steps, remembered, unwind
from bddrel.diagram.mdd import Diagram
from bddrel.support.kernels.jit import kernel

Family = tuple[int, ...]  # Sorted bit masks of sets, of which none contains another.
_FEW_SETS = 400  # Up to this many sets, further orders of the sets are tried, each at the full cost.
_PIVOTS_TRIED = 3  # Pivots tried for a small family. Each further pivot multiplies the search.


def from_sets(
    circuit: Circuit, diagram: Diagram, order: list[int], state: int, grouped: bool, limit: int
) -> int | None:
    """A sum that multiplies out to disjoint products, or None if it has more symbols than the limit.

    ``diagram`` is two-state and rises with its variables, which count as present in ``state``. ``order`` ranks them.
    """
    sets = minimal_sets(diagram)
    if sets.count > limit:
        return None
    rank = {variable: place for place, variable in enumerate(order)}
    listed = [sorted(rank[variable] for variable, _ in items) for items in sets.by_size()]
    orders = [sorted(listed, key=lambda members: (len(members), members))]
    if len(listed) <= _FEW_SETS:
        other = (
            sorted(listed, key=lambda members: [-member for member in members[::-1]]) if grouped else _alike(orders[0])
        )
        orders = [sorted(ordering, key=len) for ordering in (sorted(listed, key=lambda members: members[::-1]), other)]
    inverter = _Inverter(circuit, order, state, grouped)
    sums = [total for ordering in orders if (total := inverter.sum_of(ordering, limit)) is not None]
    return min(sums, key=lambda total: circuit[total].products, default=None)


def _alike(sets: list[list[int]]) -> list[list[int]]:
    """The sets in greedy order: next comes the smallest set that has most in common with the earlier sets."""
    waiting, groups, uses = list(sets), [], Counter[int]()
    while waiting:
        groups.append(min(waiting, key=lambda members: (len(members), -sum(map(uses.__getitem__, members)))))
        waiting.remove(groups[-1])
        uses.update(groups[-1])
    return groups


class _Inverter:
    def __init__(self, circuit: Circuit, order: list[int], state: int, grouped: bool) -> None:
        self.circuit, self.grouped, self.words = circuit, grouped, -(-len(order) // 64)
        self.literals = [(circuit.states(i, [state]), circuit.states(i, [1 - state])) for i in order]
        self.none_of = remembered(self._none_of)

    def sum_of(self, sets: list[list[int]], limit: int) -> int | None:
        masks = [sum(1 << member for member in members) for members in sets]
        table = np.array([np.frombuffer(mask.to_bytes(8 * self.words, "little"), "<u8") for mask in masks])
        parts, symbols = [], 0
        for row, mask in enumerate(masks):
            rests = table[:row] & ~table[row]
            rests = _minimal(rests[np.argsort(np.bitwise_count(rests).sum(axis=1, dtype=np.uint16), kind="stable")])
            self.room = limit - symbols
            try:
                none = unwind(self.none_of(tuple(sorted(int.from_bytes(rest.tobytes(), "little") for rest in rests))))
            except OverflowError:
                return None
            parts.append(self.circuit.product([self._all(mask), none]))
            symbols += self.circuit[parts[-1]].flat_symbols
        return self.circuit.sum(parts) if symbols <= limit else None

    def _all(self, mask: int) -> int:
        return self.circuit.product(self.literals[i][0] for i in _members(mask))

    def _not_all(self, mask: int) -> int:
        if self.grouped and mask & (mask - 1):
            return self.circuit.complement(self._all(mask))
        return self.circuit.not_all([self.literals[i] for i in _members(mask)])

    def _none_of(self, family: Family) -> Steps[int]:
        circuit, options = self.circuit, []
        if len(family) <= 1:
            return self._not_all(family[0]) if family else ONE
        if len(groups := _independent(family)) > 1:
            for group in groups:
                options.append((yield self.none_of(group)))
            return circuit.product(options)
        for pivot in _pivots(family)[: _PIVOTS_TRIED if len(family) <= 10 else 1]:
            others = tuple(mask for mask in family if not mask & pivot)
            rests = [mask ^ pivot for mask in family if mask & pivot]
            kept = [mask for mask in others if all(rest & ~mask for rest in rests)]
            present = (yield self.none_of(tuple(sorted(rests + kept)))) if all(rests) else ZERO
            absent = yield self.none_of(others)
            sides = [self._not_all(pivot), absent], [self._all(pivot), present]
            options.append(circuit.sum(map(circuit.product, sides)))
        best = min(options, key=lambda option: circuit[option].products)
        if circuit[best].flat_symbols > 2 * self.room:
            raise OverflowError
        return best


def _members(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def _independent(family: Family) -> list[Family]:
    spans: list[int] = []
    for mask in family:
        spans = [*(span for span in spans if not span & mask), mask | sum(span for span in spans if span & mask)]
    return [tuple(mask for mask in family if mask & span) for span in spans]


def _pivots(family: Family) -> list[int]:
    """Masks of the members that lie in exactly the same sets. Members of many sets, and of small sets, come first."""
    holders, weight = Counter[int](), Counter[int]()
    for k, mask in enumerate(family):
        share = 100 + 100 // mask.bit_count()
        for member in _members(mask):
            holders[member] += 1 << k
            weight[member] += share
    groups = Counter[int]()
    for member in sorted(holders, key=lambda member: (-weight[member], member)):
        groups[holders[member]] += 1 << member
    return list(groups.values())


@kernel
def _minimal(sets: np.ndarray) -> np.ndarray:
    """The sets that contain no other set. Each set is a row of bits, and the rows come in order of size."""
    count = 0
    for row in range(len(sets)):
        minimal = True
        for kept in range(count):
            extra = np.uint64(0)
            for word in range(sets.shape[1]):
                extra |= sets[kept, word] & ~sets[row, word]
            if not extra:
                minimal = False
                break
        for word in range(sets.shape[1]):
            sets[count, word] = sets[row, word]
        count += minimal
    return sets[:count]

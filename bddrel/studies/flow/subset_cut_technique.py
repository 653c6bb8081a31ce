"""The Subset Cut Technique of Soh and Rai (2005)."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import comb
from typing import Any

from bddrel.support.errors import InputError, brief, listing, many, one_of
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import Value, amount, common_unit
from bddrel.support.types import Number


@dataclass(frozen=True)
class SubsetCuts:
    """The network-minimal subset cuts, and the counters of the paper's tables.

    Attributes
    ----------
    nmsc : tuple of frozenset
        The cuts.
    msc : int
        The subset cuts that are minimal within their cut.
    sc : int
        All that were generated (the notations, for Algorithm 2), or 1 for a cut that has none.
    skipped : int
        The cuts that Theorem 3 spared.
    subsets : int
        The subsets of links that Algorithm 1 tests or Algorithm 2 spells out.
    """

    nmsc: tuple[frozenset[Hashable], ...]
    msc: int
    sc: int
    skipped: int
    subsets: int

    @property
    def internal_redundant(self) -> int:
        """IRED, for Algorithm 1."""
        return max(0, self.sc - self.msc)

    @property
    def external_redundant(self) -> int:
        """ERED."""
        return self.msc - len(self.nmsc)


def subset_cuts(
    cuts: Iterable[Iterable[Hashable]], capacities: Mapping[Any, Any], demand: Number, algorithm: int = 1
) -> SubsetCuts:
    """From a network's minimal cuts, the minimal sets of links whose failure leaves less than the demand.

    Algorithm 1 tries subsets of each cut by size; Algorithm 2 groups links of equal capacity. A cut that is below
    the demand even intact gives the empty set alone (Theorem 2). `from_cuts` turns ``.nmsc`` into the event.

    Parameters
    ----------
    cuts
        The minimal cuts, as collections of link names.
    capacities
        ``{link: capacity}``.
    demand
        How much must get through.
    algorithm
        1 or 2.

    Returns
    -------
    SubsetCuts

    Raises
    ------
    InputError
        If a link has no capacity.

    References
    ----------
    S. Soh and S. Rai, IEEE Transactions on Reliability 54(1), 2005.

    Examples
    --------
    >>> sorted(map(sorted, br.subset_cuts([{"a", "b", "c"}], {"a": 5, "b": 2, "c": 1}, demand=3).nmsc))
    [['a', 'b'], ['a', 'c']]
    """
    one_of("algorithm", algorithm, (1, 2))
    need = amount(demand, "demand")
    given = [list(dict.fromkeys(many("a cut", cut))) for cut in many("cuts", cuts)]
    names = list(dict.fromkeys(name for cut in given for name in cut))
    if missing := [name for name in names if capacities.get(name) is None]:
        raise InputError(f"no capacity for {listing(missing)}; add each to capacities")
    # What Theorem 3 spares depends on the order of the cuts, so fix it: by size, then as the links are listed.
    rank = {name: place for place, name in enumerate(capacities)}
    given.sort(key=lambda cut: (len(cut), sorted(rank[name] for name in cut)))
    exact = [min(need, amount(capacities[name], f"the capacity of {brief(name)}", infinite=True)) for name in names]
    if need == 0:
        return SubsetCuts((), 0, 0, 0, 0)
    unit = common_unit([need, *exact])
    need, size = int(need / unit), {1 << i: int(capacity / unit) for i, capacity in enumerate(exact)}
    bit = {name: 1 << i for i, name in enumerate(names)}
    if any(sum(size[bit[name]] for name in cut) < need for cut in given):
        return SubsetCuts((frozenset(),), 1, 1, 0, 0)

    tally, found, large_only = Counter[str](), set[int](), _Subsets(len(names))
    for cut in given:
        checkpoint()
        whole = sum(bit[name] for name in cut)
        if large_only.has_subset_of(whole):
            tally["skipped"] += 1
            continue
        small = {bit[name]: size[bit[name]] for name in cut if size[bit[name]] < need}
        tally["sc"] += not small
        for spared in (_by_size if algorithm == 1 else _by_groups)(small, need, tally) if small else [0]:
            tally["msc"] += 1
            found.add(whole - spared)
            if spared == sum(small):
                large_only.add(whole - spared)

    minimal, nmsc = _Subsets(len(names)), []
    for members in sorted(found, key=lambda members: (members.bit_count(), members)):
        checkpoint()
        if not minimal.has_subset_of(members):
            minimal.add(members)
            nmsc.append(frozenset(name for name in names if bit[name] & members))
    return SubsetCuts(tuple(nmsc), tally["msc"], tally["sc"], tally["skipped"], tally["subsets"])


def _by_size(small: Mapping[int, int], need: int, tally: Counter[str]) -> Iterator[int]:
    """Algorithm 1: the maximal subsets below the demand. It stops at the first size that has none."""
    for count in range(1, len(small) + 1):
        tally["subsets"] += comb(len(small), count)
        before = tally["sc"]
        for links, sizes in zip(combinations(small, count), combinations(small.values(), count)):
            checkpoint()
            if (room := need - sum(sizes)) > 0:
                tally["sc"] += 1
                if all(size >= room for link, size in small.items() if link not in links):
                    yield sum(links)
        if tally["sc"] == before:
            return


def _by_groups(small: Mapping[int, int], need: int, tally: Counter[str]) -> Iterator[int]:
    """Algorithm 2: choose how many links to take of each capacity, and spell out only the maximal choices."""
    sizes = sorted(set(small.values()), reverse=True)
    groups = [[link for link in small if small[link] == size] for size in sizes]
    for counts, room in _notations(sizes, list(map(len, groups)), need):
        tally["sc"] += 1
        if all(size >= room for size, count, group in zip(sizes, counts, groups) if count < len(group)):
            for choice in product(*map(combinations, groups, counts)):
                checkpoint()
                tally["subsets"] += 1
                yield sum(map(sum, choice))


def _notations(sizes: Sequence[int], available: Sequence[int], room: Value) -> Iterator[tuple[tuple[int, ...], int]]:
    """Counts whose total stays below the room, and the room left. The smallest size takes all that it can."""
    checkpoint()
    most = min(available[0], (room - 1) // sizes[0]) if sizes[0] else available[0]
    if len(sizes) == 1:
        yield (most,), room - most * sizes[0]
        return
    for count in range(most, -1, -1):
        for rest, left in _notations(sizes[1:], available[1:], room - count * sizes[0]):
            yield (count, *rest), left


class _Subsets:
    """Sets as bit masks. ``holders[i]`` has a bit for each stored set that holds link i."""

    def __init__(self, links: int) -> None:
        self.holders, self.count = [0] * links, 0

    def add(self, members: int) -> None:
        for i in range(len(self.holders)):
            self.holders[i] |= (members >> i & 1) << self.count
        self.count += 1

    def has_subset_of(self, members: int) -> bool:
        outside = 0
        for i, holders in enumerate(self.holders):
            if not members >> i & 1:
                outside |= holders
        return outside.bit_count() < self.count

"""What is fitted to the ends of links: breakers, switches and ties, and the one end by which a link can be entered."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bddrel.support.errors import InputError, brief, located
from bddrel.support.types import Name

FITTINGS = ("one_way_from", "breaker_at", "switch_at", "normally_open")


class Devices(NamedTuple):
    """Breakers and switches are pairs of a link and a node."""

    breakers: frozenset[tuple[int, int]]
    switches: frozenset[tuple[int, int]]
    ties: frozenset[int]

    def __bool__(self) -> bool:
        return any(self)

    def attributes(self, link: int, ends: Sequence[int], nodes: Sequence[Name]) -> dict[str, Any]:
        kinds = {"breaker_at": self.breakers, "switch_at": self.switches}
        stated = {key: [nodes[v] for v in dict.fromkeys(ends) if (link, v) in places] for key, places in kinds.items()}
        return {key: value for key, value in (stated | {"normally_open": link in self.ties}).items() if value}


NO_DEVICES = Devices(frozenset(), frozenset(), frozenset())


def fittings(
    links: Sequence[tuple[Any, Mapping[str, Any], str]],
    names: Sequence[Any],
    pairs: list[tuple[int, int]],
    directed: bool,
) -> tuple[frozenset[int], Devices]:
    """The one-way links, whose ``pairs`` of ends are turned to start where they are entered; and the devices."""
    one_way, breakers, switches, ties = set[int](), set[tuple[int, int]](), set[tuple[int, int]](), set[int]()
    for i, (ends, attributes, place) in enumerate(links):
        if attributes.keys().isdisjoint(FITTINGS):
            continue
        with located(place), located(f"link {brief(names[i])}"):
            for key, found in (("breaker_at", breakers), ("switch_at", switches)):
                found.update((i, pairs[i][side_of(name, ends, key)]) for name in _listed(attributes.get(key), ends))
            if _is_stated(is_open := attributes.get("normally_open")) and is_open not in (0, 1):
                raise InputError(f"normally_open must be true or false, not {brief(is_open)}")
            ties.update([i] * (is_open == 1))
            if _is_stated(tail := attributes.get("one_way_from")):
                if (side := side_of(tail, ends, "one_way_from")) and directed:
                    raise InputError("one_way_from is against its direction; turn the link round, or leave that out")
                pairs[i] = pairs[i][side], pairs[i][1 - side]
                one_way.update([i] * (not directed))
    return frozenset(one_way), Devices(frozenset(breakers), frozenset(switches), frozenset(ties))


def side_of(name: Any, ends: Sequence[Name], what: str) -> int:
    """A table may give a node's name as text, or as a float."""
    texts = [str(end).removesuffix(".0") for end in (name, *ends)]
    if not isinstance(name, list) and name in ends:
        return list(ends).index(name)
    if texts[0] not in texts[1:]:
        raise InputError(
            f"{what} names {brief(name)}, which is no end of it; name {brief(ends[0])} or {brief(ends[1])}"
        )
    return texts[1:].index(texts[0])


def _is_stated(value: Any) -> bool:
    return value is not None and not (isinstance(value, float) and value != value)


def _listed(value: Any, ends: Sequence[Name]) -> list[Any]:
    if not _is_stated(value):
        return []
    return list(value) if isinstance(value, list | set | frozenset | tuple) and value not in ends else [value]

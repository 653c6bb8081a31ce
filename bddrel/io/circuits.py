"""Rows that stand for several parallel circuits, as in the line tables of pandapower and PyPSA."""

from typing import Any

from bddrel.io.draft import Draft
from bddrel.model.system import Record, hashable
from bddrel.model.vocabulary import squeezed
from bddrel.support.errors import brief, listing
from bddrel.support.limits import watched

_MOST = 100  # A larger number is no count of circuits.


def split_circuits(draft: Draft) -> None:
    """Replace each row that stands for several circuits by that many links. The first keeps the row's name."""
    headers = {meaning: header for header, meaning in draft.columns.items()}
    if "circuits" not in headers:
        return
    # PyPSA's rating covers all circuits together.
    shared = squeezed(str(headers.get("capacity"))).startswith(("snom", "pnom"))
    links, several, odd, twins = list[Record](), list[str](), dict[str, str](), draft.circuits
    taken = {name for link in draft.links if hashable(name := link.attributes.get("name"))}
    for ends, attributes, place in watched(draft.links):
        attributes = dict(attributes)
        if (count := attributes.pop("circuits", 1)) not in range(1, _MOST + 1):
            odd[str(float(count) if hasattr(count, "denominator") else count)], count = place, 1
        several += [place] * (count > 1)
        if count > 1 and shared and "capacity" in attributes:
            attributes["capacity"] /= count
        links.append(Record(ends, attributes, place))
        for number in range(2, int(count) + 1):
            if (name := attributes.get("name")) is not None and hashable(name):
                twin = f"{name}#{number}"
                while twin in taken:
                    twin += "#"
                taken.add(twin)
                twins.setdefault(name, []).append(twin)
            if hashable(name) and name in draft.lumped:
                draft.lumped.add(twin)
            links.append(Record(ends, attributes | ({"name": twin} if hashable(name) and name in twins else {}), place))
    draft.links = links
    header = brief(headers["circuits"])
    if several:
        draft.warnings.append(
            f"{several[0]}: {len(several)} row(s) become as many parallel links as {header} says, which fail "
            f"independently{' and share the capacity' * shared}; for one link a row, give columns={{{header}: None}}"
        )
    if odd:
        draft.warnings.append(
            f"{next(iter(odd.values()))}: rows whose {header} is {listing(odd)} are read as one link, as that is no "
            "count of parallel circuits; give each a whole number of at least 1"
        )


def with_circuits(draft: Draft, names: Any) -> Any:
    """The names with their rows' further circuits, since a risk group that lists a row takes down all its circuits."""
    if not draft.circuits or not isinstance(names, list | tuple | set):
        return names
    return [*names, *(twin for name in filter(hashable, names) for twin in draft.circuits.get(name, ()))]

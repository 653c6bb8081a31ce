"""What every draft goes through before it is validated: service, direction, units, names and defaults."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from bddrel.io.cells import BLANK
from bddrel.io.circuits import split_circuits
from bddrel.io.draft import Draft, Options
from bddrel.io.service import leave_out_of_service
from bddrel.io.units import in_one_unit
from bddrel.model.component import FAILURE_KEYS, can_fail
from bddrel.model.system import Record, hashable
from bddrel.model.vocabulary import HOURS
from bddrel.support.errors import InputError, brief, listing, located, one_of
from bddrel.support.numbers import amount, chance, is_sympy, to_sympy

_AGEING = ("mttf", "failure_rate")


def normalise(draft: Draft, options: Options, title: str) -> None:
    leave_out_of_service(draft)
    _normalise_direction(draft, options.directed, title)
    with located(title):
        one_of("time_unit", draft.time_unit or "h", HOURS)
    in_one_unit(draft, options.defaults.get("length"))
    _tell_names_apart(draft)
    split_circuits(draft)
    with located(title):
        _fill_in(draft, options.defaults, options.q_per_length)
    given = next((name for name in ("p", "q") if getattr(options, name) is not None), None)
    if given and draft.links and all(can_fail(link.attributes) for link in draft.links):
        draft.warnings.append(
            f"{title}: the {given} that was given serves no link, since each has failure data of its own"
        )


def _normalise_direction(draft: Draft, wanted: bool | None, title: str) -> None:
    said = {link.attributes.get("directed", draft.directed): link.place for link in reversed(draft.links)}
    said = {flag: place for flag, place in said.items() if flag is not None} or {draft.directed: ""}
    if len(said) > 1 and wanted is not False:
        place = said[not draft.links[0].attributes.get("directed", draft.directed)]
        raise InputError(
            f"{place}: some links are directed, or have an arrow, and some are not; write a two-way link as two "
            "directed ones, or give directed=False to make all two-way"
        )
    if wanted and False in said:
        raise InputError(f"{title}: it says that it is undirected; leave out directed=")
    if (
        wanted is False
        and True in said
        and (pairs := {link.key for link in draft.links})
        and any(u != v and (v, u) in pairs for u, v in pairs)
    ):
        draft.warnings.append(f"{title}: links that run both ways between two nodes become two parallel links")
    draft.directed = True in said if wanted is None else wanted


def _tell_names_apart(draft: Draft) -> None:
    """The stretches of a street share its name. The same name on the same ends is a row that was entered twice."""
    names = Counter(
        name for link in draft.links if (name := link.attributes.get("name")) is not None and hashable(name)
    )
    if names.total() == len(names):
        return
    seen, uses, taken = set(), Counter[Any](), set(names)
    listed = {name for group in draft.groups for name in group.attributes.get("links", ()) if hashable(name)}
    for i, (ends, attributes, place) in enumerate(draft.links):
        if not hashable(name := attributes.get("name")) or names[name] < 2:
            continue
        if (key := (name, ends if draft.directed else frozenset(ends))) in seen or name in listed:
            raise InputError(
                f"{place}: link {brief(name)} has the same name as another; rename or remove one, or ignore the names "
                f"with columns={{{brief(next((h for h, m in draft.columns.items() if m == 'name'), 'name'))}: None}}"
            )
        seen.add(key)
        if not uses:
            draft.warnings.append(
                f"{place}: several links are called {brief(name)}, so such names get #1, #2 and so on"
            )
        while not uses[name] or f"{name}#{uses[name]}" in taken:
            uses[name] += 1
        taken.add(new := f"{name}#{uses[name]}")
        draft.links[i] = Record(ends, {**attributes, "name": new}, place)


def match_risk_groups(links: list[Record], defined: list[Any]) -> None:
    """A cell may hold a group's name as text or as a float, or a mark that means none."""
    known = {_as_text(name): name for name in defined} | {name: name for name in defined}
    for i, (ends, attributes, place) in enumerate(links):
        if isinstance(names := attributes.get("risk_groups"), list) and all(map(hashable, names)):
            groups = [known.get(name, known.get(_as_text(name), name)) for name in names]
            kept = [name for name in groups if name in known or str(name).lower() not in BLANK]
            links[i] = Record(ends, {**attributes, "risk_groups": kept}, place)


def _as_text(name: Any) -> str:
    return re.sub(r"^(\d+)\.0$", r"\1", str(name))


def _fill_in(draft: Draft, defaults: Mapping[str, Any], q_per_length: Any) -> None:
    for key in defaults:
        one_of("a default", key, ("capacity", "lead_time", "unit_cost", "cost", "length", "mttr", *_AGEING))
        if key in _AGEING and q_per_length is not None:
            raise InputError(f"a default {key} and q_per_length both say how links fail; give one of them")
    rate = None if q_per_length is None else chance(q_per_length, "q_per_length")
    for i, (ends, attributes, place) in enumerate(draft.links if defaults or rate is not None else ()):
        stated = {key: value for key, value in attributes.items() if value is not None}
        if attributes.get("never_fails"):
            draft.links[i] = Record(
                ends, {key: defaults[key] for key in defaults if key not in FAILURE_KEYS} | stated, place
            )
            continue
        timed = can_fail({key: value for key, value in stated.items() if key != "mttr"})
        attributes = {key: value for key, value in defaults.items() if not (timed and key in _AGEING)} | stated
        if "states" in attributes and "capacity" not in draft.links[i].attributes:
            attributes.pop("capacity", None)
        if rate is not None and not can_fail(attributes):
            if "length" not in attributes:
                raise InputError(
                    f"the link {listing(ends)} has no length, which q_per_length needs; give it one, or a p"
                )
            length = amount(attributes["length"], f"the length of {listing(ends)}")
            if is_sympy(rate):
                attributes["p"] = (1 - rate) ** to_sympy(length)
            else:
                attributes["q"] = -math.expm1(length * math.log1p(-rate)) if float(rate) < 1 else float(length > 0)
        draft.links[i] = Record(ends, attributes, place)

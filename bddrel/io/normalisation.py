"""What every draft goes through before it is validated: service, direction, units, names and defaults."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from bddrel.io.attributes import Converter
from bddrel.io.cells import BLANK
from bddrel.io.circuits import split_circuits
from bddrel.io.columns import LINK_VALUES, Column
from bddrel.io.coordinates import lengths_from_degrees
from bddrel.io.draft import Draft, Options
from bddrel.io.numerals import Numerals
from bddrel.io.service import leave_out_of_service
from bddrel.io.units import LENGTH_ADVICE, TIMED, Quantity, in_one_unit
from bddrel.model.attributes import FAILURE_KEYS, TESTS
from bddrel.model.component import can_fail
from bddrel.model.system import Record, hashable
from bddrel.model.vocabulary import HOURS, SOURCE_KINDS
from bddrel.support.errors import InputError, brief, listing, located, many, one_of, warn
from bddrel.support.numbers import amount, chance, is_sympy, to_sympy

_AGEING = ("mttf", "failure_rate")


def normalise(draft: Draft, options: Options, title: str) -> None:
    leave_out_of_service(draft)
    _normalise_direction(draft, options.directed, title)
    with located(title):
        one_of("time_unit", draft.time_unit or "h", HOURS)
        defaults = {key: _with_units(key, given, options) for key, given in options.defaults.items()}
        if options.q_per_length is not None or any(map(_is_per_length, _rates(draft, defaults))):
            lengths_from_degrees(draft, title, "length" in defaults)
        if has_units := any(type(value) is Quantity for values in defaults.values() for value in values):
            _fill_in(draft, defaults, options.q_per_length)
    in_one_unit(draft, options.defaults.get("length"))
    _tell_names_apart(draft)
    split_circuits(draft)
    with located(title):
        _fill_in(draft, {} if has_units else defaults, options.q_per_length)
        _fail_by_length(draft, options.q_per_length)
        _choose_sources(draft, options.source_kinds)
    _warn_of_lumped(draft, options, title, any(map(_is_per_length, defaults.get("failure_rate", ()))))
    given = next((name for name in ("p", "q") if getattr(options, name) is not None), None)
    if given and draft.links and all(can_fail(link.attributes) for link in draft.links):
        draft.warnings.append(
            f"{title}: the {given} that was given serves no link, since each has failure data of its own"
        )


def in_hours(attributes: Mapping[str, Any], place: str) -> tuple[dict[str, Any], str]:
    """Attributes whose times and rates may be text with a unit, as numbers; and "h" if any unit was stated."""
    converter, data = Converter(Numerals("."), False), dict(attributes)
    for key, value in attributes.items():
        if isinstance(value, str) and key in LINK_VALUES:
            with located(place):
                data[key] = converter.stated(key, value)
    in_one_unit(draft := Draft(blocks=[Record(None, data, place)]), base="h")
    for warning in draft.warnings:
        warn(warning)
    return data, draft.time_unit if any(isinstance(attributes.get(key), str) for key in TIMED) else ""


def _rates(draft: Draft, defaults: Mapping[str, list[Any]]) -> Iterator[Any]:
    yield from defaults.get("failure_rate", ())
    if "failure_rate" in draft.columns.values():
        yield from (attributes.get("failure_rate") for _, attributes, _ in draft.links)


def _normalise_direction(draft: Draft, wanted: bool | None, title: str) -> None:
    said = {link.attributes.get("directed", draft.directed): link.place for link in reversed(draft.links)}
    said = {flag: place for flag, place in said.items() if flag is not None} or {draft.directed: ""}
    if wanted is False or (len(said) > 1 and wanted is None):
        for i, (ends, attributes, place) in enumerate(draft.links):
            if wanted is False and "one_way_from" in attributes:
                draft.links[i] = Record(ends, {**attributes, "one_way_from": None}, place)
            elif wanted is None and attributes.get("directed", draft.directed):
                draft.links[i] = Record(ends, {"one_way_from": ends[0], **attributes}, place)
        said = said if wanted is False else {False: ""}
    if len(said) > 1 and wanted:
        place = said[not draft.links[0].attributes.get("directed", draft.directed)]
        raise InputError(
            f"{place}: some links are directed, or have an arrow, and some are not; leave out directed= to "
            "keep both kinds, or give directed=False to make all two-way"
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
    """Number the links that share a name, as the stretches of a street do. Refuse the same name on the same ends."""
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
    """Match the records' risk groups to the defined names. A cell may hold text or a float, or be blank."""
    known = {_as_text(name): name for name in defined} | {name: name for name in defined}
    for i, (ends, attributes, place) in enumerate(links):
        if isinstance(names := attributes.get("risk_groups"), list) and all(map(hashable, names)):
            groups = [known.get(name, known.get(_as_text(name), name)) for name in names]
            kept = [name for name in groups if name in known or str(name).lower() not in BLANK]
            links[i] = Record(ends, {**attributes, "risk_groups": kept}, place)


def _as_text(name: Any) -> str:
    return re.sub(r"^(\d+)\.0$", r"\1", str(name))


def _with_units(key: str, given: Any, options: Options) -> list[Any]:
    """A default as a list of values. It may be given as a list, and a value may be text with a unit."""
    one_of("a default", key, ("capacity", "lead_time", "unit_cost", "cost", "length", "mttr", *_AGEING))
    values = list(given) if isinstance(given, list | tuple) else [given]
    if key not in (*TIMED, "length") or not any(isinstance(value, str) for value in values):
        return values
    converter = Converter(Numerals(options.decimal, symbols=options.symbols), False)
    return list(converter.column(key, values, Column(key), ["defaults"] * len(values)))


def _is_per_length(value: Any) -> bool:
    return type(value) is Quantity and bool(value.unit.length)


def _fill_in(draft: Draft, defaults: Mapping[str, list[Any]], q_per_length: Any) -> None:
    for key in defaults.keys() & _AGEING if q_per_length is not None else ():
        raise InputError(f"a default {key} and q_per_length both say how links fail; give one of them")
    usual = {key: values[0] for key, values in defaults.items() if values}
    for_lumped = {
        key: default for key, values in defaults.items() for default in values[::-1] if not _is_per_length(default)
    }
    if usual.keys() & _AGEING and not for_lumped.keys() & _AGEING:
        for_lumped.pop("mttr", None)  # An mttr alone would keep lumped links from taking a p.
    for i, (ends, attributes, place) in enumerate(draft.links if defaults else ()):
        stated = {key: value for key, value in attributes.items() if value is not None}
        offered = for_lumped if _is_lumped(draft, attributes) else usual
        if attributes.get("never_fails"):
            unwanted: Any = FAILURE_KEYS
        else:
            unwanted = _AGEING * can_fail({key: value for key, value in stated.items() if key not in ("mttr", *TESTS)})
            unwanted += ("mttr",) * ("test_interval" in stated)
        attributes = {key: value for key, value in offered.items() if key not in unwanted} | stated
        if "transitions" in stated and "mttr" not in stated:
            attributes.pop("mttr", None)
        if attributes.keys() & {"states", "transitions"} and "capacity" not in draft.links[i].attributes:
            attributes.pop("capacity", None)
        draft.links[i] = Record(ends, attributes, place)


def _is_lumped(draft: Draft, attributes: Mapping[str, Any]) -> bool:
    return bool(draft.lumped) and attributes.get("name") in draft.lumped


def _fail_by_length(draft: Draft, q_per_length: Any) -> None:
    if q_per_length is None:
        return
    rate = chance(q_per_length, "q_per_length")
    for i, (ends, attributes, place) in enumerate(draft.links):
        if can_fail(attributes) or attributes.get("never_fails") or _is_lumped(draft, attributes):
            continue
        if attributes.get("length") is None:
            raise InputError(f"the link {listing(ends)} has no length, which q_per_length needs; {LENGTH_ADVICE}")
        length = amount(attributes["length"], f"the length of {listing(ends)}")
        if is_sympy(rate):
            stated = {"p": (1 - rate) ** to_sympy(length)}
        else:
            stated = {"q": -math.expm1(length * math.log1p(-rate)) if float(rate) < 1 else float(length > 0)}
        draft.links[i] = Record(ends, {**attributes, **stated}, place)


def _warn_of_lumped(draft: Draft, options: Options, title: str, is_rate_per_length: bool) -> None:
    is_settled = options.p is not None or options.q is not None or options.perfect_links
    lumped = (attributes for _, attributes, _ in draft.links if _is_lumped(draft, attributes))
    bare = [
        attributes["name"] for attributes in lumped if not can_fail(attributes) and not attributes.get("never_fails")
    ]
    if bare and not is_settled and (is_rate_per_length or options.q_per_length is not None):
        mend = "a second default failure_rate that is not per length" if is_rate_per_length else "q= for them"
        draft.warnings.append(
            f"{title}: {listing(bare, 4)} have no length to fail by, as pumps, valves and transformers do not; give "
            f"{mend}, or perfect_links=True"
        )


def checked_kinds(given: Any) -> list[str]:
    for kind in (kinds := [given] if isinstance(given, str) else many("source_kinds", given)):
        one_of("a kind of source", kind, SOURCE_KINDS)
    return kinds


def _choose_sources(draft: Draft, given: Any) -> None:
    if given is None:
        return
    kinds = checked_kinds(given)
    if not any(node.attributes.get("source_kind") in kinds for node in draft.nodes):
        raise InputError(f"no node has the source_kind {listing(kinds)}; choose other kinds, or name the sources")
    for i, (key, attributes, place) in enumerate(draft.nodes):
        if (kind := attributes.get("source_kind")) is not None:
            draft.nodes[i] = Record(key, {**attributes, "is_source": kind in kinds or None}, place)

"""What a column or attribute means. A name that might be a known one, misspelt, is never passed over."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from bddrel.io.units import RATES, TIMED, unit_of
from bddrel.model.attributes import FIGURES
from bddrel.model.devices import FITTINGS
from bddrel.model.vocabulary import MEANING, SUPPLY_KEYS, VAGUE, YIELDING, meaning_of, squeezed
from bddrel.support.errors import InputError, brief

FAILING = {"p", "q", VAGUE, *TIMED}
SERVICE = {"in_service", "out_of_service"}
LINK_VALUES = FAILING | {"capacity", "states", "lead_time", "unit_cost", "cost", "length"}
LINK_COLUMNS = LINK_VALUES | SERVICE | {"risk_groups", "directed", "length_unit", "circuits", "never_fails", *FITTINGS}
# A node takes these only under their own names. In a file of nodes, "bandwidth" or "pnom" may mean anything.
NODE_FIGURES = {"capacity", "states", *FIGURES, "risk_groups", "never_fails"}
NODE_COLUMNS = FAILING | SERVICE | {"x", "y", "pos", *SUPPLY_KEYS}
# Electrical and hydraulic data, which may well lie between 0 and 1 or start with p or q.
PHYSICAL = re.compile(
    r"^[rxbgz]\d?(?![a-z])|ohm|(?<![a-z])(k?a|kv|[mk]w|[mk]var?|pu|nom|min|max|set|df|tap|per|us|nf|mm)(?![a-z])|resist"
    r"|react|suscept|imped|ratio|diam|rough|loss|cost|eff|slope|grade|time|speed|length|centrality|between|size|width"
)
_ABOUT_FAILURE = re.compile(r"prob(?!lem|e)|avail|reliab|fail|outage|uptime|downtime")
_UNIT = re.compile(
    r"(.*?)(?:\s*[(\[](.*)[)\]]|[\s_]*(?:in\s+)?(%)|[\s_]+(?:in[\s_]+)?"
    r"(pct|percent|km|m|miles|[kmgt]?bps|[kmgt]bit(?:/s)?|ms|s|min|minutes|h|hrs|hours|days|years|usd|eur|gbp|[mk]w|mva))"
)
# These words have a meaning only with a unit, as in "failures per year".
_WITH_A_UNIT = dict.fromkeys(("failures", "outages", "faults", "breaks", "interruptions"), "failure_rate")
_WITH_A_UNIT |= {"repair": "mttr", "outage": "mttr"}
_IMPLIED = {"km": "km", "permoutrate": "1/yr"}


class Column(NamedTuple):
    meaning: str
    unit: str = ""

    @property
    def percent(self) -> bool:
        return self.unit in ("%", "pct", "percent", "in %")


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, str]:
    """The name in lower case, and any unit after it."""
    text = unicodedata.normalize("NFKC", header[:200]).casefold().strip(" \t\n\"'#*\ufeff\u200b")
    text = re.sub(r"^(\w+)[ _]to[ _]repair$", lambda m: f"mttr ({m[1]})" if unit_of(m[1], "mttr") else m[0], text)
    for gap in re.finditer(r"[\s_,]+|(?=[/(\[])", text):
        word, unit = squeezed(text[: gap.start()]), text[gap.end() :].translate(str.maketrans("[]_", "() "))
        meaning = meaning_of(word) or _WITH_A_UNIT.get(word)
        unit = unit[1:-1] if unit[:1] + unit[-1:] == "()" else unit
        if meaning in (*TIMED, "length") and unit_of(unit, meaning):
            return text[: gap.start()], unit
    match = _UNIT.fullmatch(text)
    if not match or (match[4] and squeezed(text) in MEANING):
        return text, ""
    return match[1], (match[2] or match[3] or match[4] or "").strip()


def is_called(header: Any, mapped: Any) -> bool:
    """Whether the caller's name for a column is this header, with or without its unit."""
    name, unit = split_unit(str(header))
    return split_unit(str(mapped)) in ((name, unit), (name, ""))


def recognise(header: Any, mapping: Mapping[str, str | None], nodes: bool = False) -> Column | None:
    name, unit = split_unit(str(header))
    for mapped, meaning in mapping.items():
        if is_called(header, mapped):
            meaning, stated = split_unit(meaning or "")
            return Column(meaning, stated or unit) if meaning else None
    word = squeezed(name)
    meaning = meaning_of(word)
    if word in _WITH_A_UNIT and unit_of(unit, _WITH_A_UNIT[word]):
        meaning = _WITH_A_UNIT[word]
    if nodes and word in ("node", "site", "vertex", "bus"):
        meaning = "name"
    if meaning in ("p", "q", VAGUE) and unit and not Column(meaning, unit).percent:
        # "p (failure)" is not p, and "q (ppm)" is not q.
        said = MEANING.get("p" + squeezed(unit)) or MEANING.get(squeezed(unit))
        if said in ("p", "q") and (word == "p" or meaning in (said, VAGUE)):
            return Column(said)
        return Column(meaning) if squeezed(unit) in ("", "01", "0to1", "fraction") else None
    return Column(meaning, unit or _IMPLIED.get(word, "")) if meaning else None


def interpret(
    headers: Iterable[Any], mapping: Mapping[str, str | None], allowed: set[str], nodes: bool = False
) -> dict[Any, Column]:
    """The columns that mean something here, by header."""
    headers = list(headers)
    words = {header: squeezed(split_unit(str(header))[0]) for header in headers}
    chosen = {header for header in headers if any(is_called(header, mapped) for mapped in mapping)}
    columns: dict[Any, Column] = {}
    owners: dict[str, Any] = {}
    # Where two headers mean the same, the caller's choice wins, then "name" over "id" and "latitude" over "y".
    for header in sorted(
        headers, key=lambda h: (h not in chosen, words[h] in YIELDING, words[h] != "name", len(str(h)) == 1)
    ):
        column = recognise(header, mapping, nodes)
        if words[header] == "duration" and header not in chosen and "permoutrate" in words.values():
            column = Column("mttr", split_unit(str(header))[1] or "h")  # As in the IEEE Reliability Test System.
        if not column or column.meaning not in allowed:
            continue
        if column.meaning not in owners or column.meaning in SERVICE:
            columns[header], owners[column.meaning] = column, header
            continue
        yields = owners[column.meaning] in chosen or column.meaning in ("name", "x", "y")
        yields |= words[header] in YIELDING and (
            column.meaning not in FAILING or words[owners[column.meaning]] not in YIELDING
        )
        if header in chosen or header in columns or not yields:
            raise InputError(
                f"{brief(owners[column.meaning])} and {brief(header)} both mean {column.meaning}; "
                f"remove one, or ignore it with columns={{{brief(header)}: None}}"
            )
    for header in headers:
        if header not in chosen and header not in columns and not recognise(header, mapping, nodes):
            _refuse_near_miss(header, allowed - set(owners), bool(FAILING.intersection(owners) or "states" in owners))
    _refuse_unknown_units(
        {header: column for header, column in columns.items() if column.meaning in TIMED and column.unit}
    )
    return columns


def _refuse_unknown_units(columns: Mapping[Any, Column]) -> None:
    """Refuse unknown units, unless all columns share one plain word, such as cycles, which needs no converting."""
    units = {re.sub(r"^(1 ?/|per ) ?|s$", "", column.unit) for column in columns.values()}
    for header, column in columns.items():
        if not unit_of(column.unit, column.meaning) and (len(units) > 1 or not min(units).isalpha()):
            example = "1/km/yr" if column.meaning == "failure_rate" else "1/h" if column.meaning in RATES else "h"
            raise InputError(f"the unit of {brief(header)} is not known; write it like '{column.meaning} ({example})'")


def _refuse_near_miss(header: Any, unclaimed: set[str], has_failure_data: bool) -> None:
    """Refuse an unknown column that looks like a misspelt critical one.

    Other absent values are named when a question needs them, but ignoring these would give a plausible, wrong answer.
    """
    name, critical = split_unit(str(header))[0], unclaimed & {*FAILING, "states", "risk_groups", "directed", *FITTINGS}
    word = squeezed(name)
    words = [
        known for known, meaning in MEANING.items() if len(known) >= 4 and meaning in critical and known not in YIELDING
    ]
    close = difflib.get_close_matches(word, words, 1, 0.8) or [w for w in words if sorted(w) == sorted(word)]
    lettered = re.match("[pq](?![a-z]{2})", name) and not PHYSICAL.search(str(header).casefold())
    if close or (not has_failure_data and (lettered or _ABOUT_FAILURE.search(name))):
        meaning = MEANING[close[0]] if close else VAGUE
        guess, example = ("p (working) or q (failing)", "p") if meaning == VAGUE else (meaning, meaning)
        raise InputError(
            f"column {brief(header)} is not known; did you mean {guess}? Rename it, map it with "
            f"columns={{{brief(header)}: {example!r}}}, or ignore it with columns={{{brief(header)}: None}}"
        )

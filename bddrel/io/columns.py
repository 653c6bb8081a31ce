"""What a column or attribute means. A name that might be a known one, misspelt, is never passed over."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from bddrel.support.errors import InputError, brief

VAGUE = "probability"
_SYNONYMS = {
    "source": "source, from, src, u, tail, start, origin, node1, nodea, fromnode, sourcenode, startnode, enda, aend, "
    "sitea, frombus",
    "target": "target, to, dst, dest, destination, v, head, end, sink, node2, nodeb, tonode, targetnode, endnode, "
    "endb, bend, zend, siteb, tobus",
    "name": "name, id, link, edge, linkname, linkid, edgename, edgeid",
    "p": "p, reliability, availability, avail, uptime, pup, pwork, pworking, psuccess, successprobability, "
    "workingprobability, survivalprobability, probabilityofworking, probabilityofsuccess",
    "q": "q, unreliability, unavailability, pfail, pfailure, pdown, failprob, failprobability, failureprob, "
    "failureprobability, probabilityoffailure, probfail, outageprobability",
    VAGUE: "probability, prob",
    "capacity": "capacity, cap, bandwidth, linkspeedraw",
    "states": "states",
    "lead_time": "leadtime, delay, latency",
    "unit_cost": "unitcost, costperunit",
    "cost": "cost, price, buildcost, capex",
    "length": "length, distance, dist, km",
    "mttf": "mttf, mtbf",
    "mttr": "mttr",
    "failure_rate": "failurerate, lambda",
    "lifetime": "lifetime",
    "risk_groups": "riskgroups, riskgroup, srlg, srlgs, sharedrisk, sharedrisks",
    "directed": "directed",
    "record": "record",
    "label": "label",
    "x": "x, lon, long, lng, longitude",
    "y": "y, lat, latitude",
    "pos": "pos",
}
MEANINGS = tuple(meaning for meaning in _SYNONYMS if meaning != VAGUE)
_MEANING = {word: meaning for meaning, words in _SYNONYMS.items() for word in words.split(", ")}
_FAILING = {"p", "q", VAGUE, "mttf", "mttr", "failure_rate", "lifetime"}
LINK_VALUES = _FAILING | {"capacity", "states", "lead_time", "unit_cost", "cost", "length"}
NODE_VALUES = _FAILING | {"x", "y", "pos"}
_ABOUT_FAILURE = re.compile(r"prob(?!lem|e)|avail|reliab|fail|outage|uptime|downtime|^[pq](?![a-z]{2})")
_UNIT = re.compile(
    r"(.*?)(?:\s*[(\[]([^()\[\]]*)[)\]]|[\s_]*(?:in\s+)?(%)|[\s_]+(?:in[\s_]+)?"
    r"(pct|percent|km|m|miles|[kmgt]?bps|[kmgt]bit(?:/s)?|ms|s|min|minutes|h|hrs|hours|days|years|usd|eur|gbp|mw|mva))"
)


class Column(NamedTuple):
    meaning: str
    unit: str = ""

    @property
    def percent(self) -> bool:
        return self.unit in ("%", "pct", "percent", "in %")


@lru_cache(maxsize=4096)
def _parts(header: str) -> tuple[str, str]:
    """The name in lower case, and any unit after it."""
    text = unicodedata.normalize("NFKC", header[:200]).casefold().strip(" \t\n\"'#*\ufeff\u200b")
    match = _UNIT.fullmatch(text)
    if not match or (match[4] and _squeezed(text) in _MEANING):
        return text, ""
    return match[1], (match[2] or match[3] or match[4] or "").strip()


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]+", "", text)


def is_called(header: Any, own: Any) -> bool:
    """Whether the caller's name for a column is this header, with or without its unit."""
    name, unit = _parts(str(header))
    return _parts(str(own)) in ((name, unit), (name, ""))


def recognise(header: Any, mapping: Mapping[str, str | None], nodes: bool = False) -> Column | None:
    name, unit = _parts(str(header))
    for own, meaning in mapping.items():
        if is_called(header, own):
            return Column(meaning, unit) if meaning else None
    word = _squeezed(name)
    meaning = _MEANING.get(word) or _MEANING.get(re.sub("^(link|edge|node)", "", word))
    if nodes and word in ("node", "site", "vertex", "bus"):
        meaning = "name"
    if meaning in ("p", "q", VAGUE) and unit and not Column(meaning, unit).percent:
        # "p (failure)" is not p, and "q (ppm)" is not q.
        said = _MEANING.get("p" + _squeezed(unit)) or _MEANING.get(_squeezed(unit))
        if said in ("p", "q") and (word == "p" or meaning in (said, VAGUE)):
            return Column(said)
        return Column(meaning) if _squeezed(unit) in ("", "01", "0to1", "fraction") else None
    return Column(meaning, unit) if meaning else None


def interpret(
    headers: Iterable[Any], mapping: Mapping[str, str | None], allowed: set[str], nodes: bool = False
) -> dict[Any, Column]:
    """The columns that mean something here, by header."""
    headers = list(headers)
    chosen = {header for header in headers if any(is_called(header, own) for own in mapping)}
    found: dict[Any, Column] = {}
    owners: dict[str, Any] = {}
    # Where two headers mean the same, the caller's choice wins, then "name" over "id" and "latitude" over "y".
    for header in sorted(headers, key=lambda h: (h not in chosen, _parts(str(h))[0] != "name", len(str(h)) == 1)):
        column = recognise(header, mapping, nodes)
        if column and column.meaning in allowed:
            if column.meaning not in owners:
                found[header], owners[column.meaning] = column, header
                continue
            yields = owners[column.meaning] in chosen or column.meaning in ("name", "x", "y")
            if header in chosen or header in found or not yields:
                raise InputError(
                    f"{brief(owners[column.meaning])} and {brief(header)} both mean {column.meaning}; "
                    f"remove one, or ignore it with columns={{{brief(header)}: None}}"
                )
    for header in headers:
        if header not in chosen and header not in found and not recognise(header, mapping, nodes):
            _refuse_near_miss(header, allowed - set(owners), bool(_FAILING.intersection(owners) or "states" in owners))
    units = {found[owners[key]].unit[:2].rstrip("or") for key in ("mttf", "mttr") if key in owners} - {""}
    if len(units) > 1:
        raise InputError(f"{brief(owners['mttf'])} and {brief(owners['mttr'])} are in different units; convert one")
    return found


def _refuse_near_miss(header: Any, unclaimed: set[str], has_failure_data: bool) -> None:
    """Other absent values are named when a question needs them. These would leave a plausible, wrong answer."""
    name, critical = _parts(str(header))[0], unclaimed & {*_FAILING, "states", "risk_groups", "directed"}
    word, words = (
        _squeezed(name),
        [word for word, meaning in _MEANING.items() if len(word) >= 4 and meaning in critical],
    )
    close = difflib.get_close_matches(word, words, 1, 0.8) or [w for w in words if sorted(w) == sorted(word)]
    if word in ("status", "state"):
        return
    if close or (not has_failure_data and _ABOUT_FAILURE.search(name)):
        meaning = _MEANING[close[0]] if close else VAGUE
        guess, example = ("p (working) or q (failing)", "p") if meaning == VAGUE else (meaning, meaning)
        raise InputError(
            f"column {brief(header)} is not known; did you mean {guess}? Rename it, map it with "
            f"columns={{{brief(header)}: {example!r}}}, or ignore it with columns={{{brief(header)}: None}}"
        )

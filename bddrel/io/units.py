"""Units of time and length. A file in one unit of time keeps it; a mix is turned into hours, and lengths into km."""

import re
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from bddrel.io.draft import Draft
from bddrel.model.attributes import TESTS
from bddrel.model.distributions.lifetimes import ClosedForm
from bddrel.model.vocabulary import HOURS
from bddrel.support.errors import InputError, brief
from bddrel.support.limits import watched

TIMED = ("mttf", "mttr", "failure_rate", "lifetime", "transitions", *TESTS)
RATES = ("failure_rate", "transitions")
LENGTH_ADVICE = (
    "give it one; a great circle serves only if both ends have a longitude and a latitude in degrees, and any other "
    "lengths state their unit"
)
KM: dict[str, Any] = {
    "km": 1,
    "m": Fraction("0.001"),
    "cm": Fraction("1e-5"),
    "mi": Fraction("1.609344"),
    "ft": Fraction("0.0003048"),
}
KM |= {"kft": Fraction("0.3048"), "in": Fraction("0.0000254")}
_SPELLINGS = {
    "s": "sec second", "min": "minute", "h": "hr hour", "d": "day", "wk": "week", "mo": "month", "yr": "y a year annum",
    "km": "kilometer kilometre", "m": "meter metre", "cm": "centimeter centimetre", "mi": "mile", "ft": "foot feet",
    "kft": "", "in": "inch inches",
}  # fmt: skip
_UNITS = {word + end: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split() for end in ("", "s")}
_UNITS |= {unit: unit for unit in _SPELLINGS}
_COUNTED = {"f", "failure", "failures", "fault", "faults", "outage", "outages", "occ", "breaks", "events", "x"}
_FACTORS: dict[str, Any] = {"thousand": 10**3, "million": 10**6, "billion": 10**9, "%": Fraction(1, 100)}
_NAMED_RATES = {"fit": "1e-9/h", "fits": "1e-9/h", "fpmh": "1e-6/h"}
_TOKEN = re.compile(r"10\^-?\d{1,2}|\d{1,9}(?:\.\d{1,9})?(?:e-?\d{1,2})?|[^\W\d_]+(?:\^?-1\b)?|[^\s()·*_.-]")


class Unit(NamedTuple):
    """A unit of measure. For a rate, ``time`` and ``length`` are the denominators, as in "per km per year"."""

    scale: Fraction = Fraction(1)
    time: str = ""
    length: str = ""


class Quantity(NamedTuple):
    value: Any
    unit: Unit


@lru_cache(maxsize=1024)
def unit_of(text: str, meaning: str) -> Unit | None:
    """The unit that the text names, or None if it names no unit that suits this meaning."""
    text = re.sub(r"^in\s+|(?<=\d),(?=000)", "", text.casefold().replace("\u2212", "-"))
    scale, units, below, rate = Fraction(1), {}, False, meaning in RATES
    for token in _TOKEN.findall(re.sub(r"\bf(its?|pmh)\b", lambda match: _NAMED_RATES[match[0]], text)):
        word = re.sub(r"\^?-1$", "", token) if token[0].isalpha() else token
        if token in ("/", "per") and rate:
            below = True
        elif token[0].isdecimal() or token in _FACTORS:
            factor = _FACTORS.get(token) or Fraction(token.replace("10^", "1e"))
            if not factor:
                return None
            scale = scale / factor if below else scale * factor
        elif word in _UNITS and (kind := "time" if _UNITS[word] in HOURS else "length") not in units:
            units[kind] = _UNITS[word]
        elif not rate or token not in _COUNTED:
            return None
    fits = set(units) == {"length"} if meaning == "length" else bool(units) if rate else set(units) == {"time"}
    return Unit(scale, units.get("time", ""), units.get("length", "")) if fits else None


def in_one_unit(draft: Draft, default_length: Any = None, base: str = "") -> None:
    """Turn every Quantity into a plain value, and set the draft's unit of time, to ``base`` if there is one."""
    records = [*draft.links, *draft.nodes, *draft.groups, *draft.units, *draft.blocks]
    stated = {
        (key, v.unit) for _, attributes, _ in watched(records) for key, v in attributes.items() if type(v) is Quantity
    }
    if not stated:
        return
    times = {unit.time for _, unit in stated} - {""} | {draft.time_unit} - {""}
    lengths = {unit.length for key, unit in stated if key == "length"}
    base, bare = base or ("h" if len(times) > 1 else next(iter(times), "")), dict[str, str]()
    for _, attributes, place in watched(records):
        length = attributes.get("length", default_length)
        for key, value in attributes.items():
            if type(value) is not Quantity or (key in TIMED and not value.unit.time):
                bare.setdefault(key, place)
            if type(value) is not Quantity:
                continue
            (value, (scale, _, per)), ratio = (
                value,
                Fraction(HOURS[value.unit.time or base or "h"], HOURS[base or "h"]),
            )
            if key == "length":
                scale *= KM[per] if len(lengths) > 1 else 1
            elif key in RATES:
                if per and key == "transitions":
                    raise InputError(
                        f"{place}: transitions cannot be per length, since repairs are not; give each link its own"
                    )
                scale *= (_length_in(per, length, place) if per else 1) / ratio
            else:
                scale *= ratio
            attributes[key] = _scaled(key, value, scale)  # type: ignore[index]
    draft.time_unit = base
    if missing := [key for key in TIMED if key in bare and times]:
        if len(times) > 1:
            raise InputError(
                f"{bare[missing[0]]}: the {missing[0]} has no unit, and others differ; state it, as in 'mttr (h)'"
            )
        draft.warnings.append(
            f"{bare[missing[0]]}: the {missing[0]} has no unit, so it takes that of the others, {base}"
        )
    if "length" in bare and (per := next((unit.length for _, unit in sorted(stated) if unit.length), "")):
        draft.warnings.append(
            f"{bare['length']}: the length has no unit, so it is taken as {'km' if len(lengths) > 1 else per}"
        )


def _length_in(unit: str, length: Any, place: str) -> Any:
    if length is None:
        raise InputError(f"{place}: the failure rate is per {unit}, but there is no length; {LENGTH_ADVICE}")
    return length.value * length.unit.scale * KM[length.unit.length] / KM[unit] if type(length) is Quantity else length


def _scaled(key: str, value: Any, scale: Fraction) -> Any:
    if key == "transitions":
        return {pair: rate * scale for pair, rate in value.items()}
    return _stretched(value, scale) if key == "lifetime" else value * scale


def _stretched(law: Any, factor: Fraction) -> Any:
    if factor == 1:
        return law
    if isinstance(law, ClosedForm):
        given = {"scale": 1} | dict(law.parameters)
        return ClosedForm.of(
            law.family, given | {name: given[name] * factor for name in given.keys() & {"loc", "scale"}}
        )
    if not hasattr(law, "dist"):
        raise InputError(f"{brief(law)} is not a lifetime; write it like weibull_min(2, scale=1000)")
    shapes, loc, scale = law.dist._parse_args(*law.args, **law.kwds)
    return law.dist(*shapes, loc=float(loc * factor), scale=float(scale * factor))

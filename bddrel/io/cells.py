"""Values in text form, both ways. Nothing here evaluates what it reads."""

import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from bddrel.io.columns import Column
from bddrel.io.numerals import Numerals, is_readable, strict_number
from bddrel.io.symbols import Symbols, formula_text
from bddrel.model.distributions.life_distribution import LifeDistribution
from bddrel.model.distributions.lifetimes import ClosedForm, is_standard, named_parameters
from bddrel.model.vocabulary import VAGUE
from bddrel.support.errors import InputError, brief, unknown
from bddrel.support.numbers import Value, exact, is_sympy, plain

BLANK = {"", "-", "–", "—", "n/a", "na", "null", "none", "nan"}
_SPACE = " \t\n\r\xa0\u200b\u202f\ufeff\u2009\u3000"
_WORKBOOK_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
_FORMULA = ("=", "+", "-", "@", "'")
FLAGS = {
    "1.0": True,
    "0.0": False,
    "t": True,
    "f": False,
    "true": True,
    "yes": True,
    "y": True,
    "1": True,
    "false": False,
    "no": False,
    "n": False,
    "0": False,
}


class Literal(str):
    """A number from a format that has its own syntax for numbers. It stays text, so no digit is lost."""


class Unreadable(NamedTuple):
    """A spreadsheet cell that holds neither text nor a number. The cell is refused only if its column is used."""

    what: str


def trimmed(cells: Iterable[Any]) -> list[Any]:
    """The cells without stray spaces; None where they are empty."""
    return [(cell.strip(_SPACE).replace("\xa0", " ") or None) if type(cell) is str else cell for cell in cells]


def read_name(cell: Any) -> Any:
    if not isinstance(cell, str) or not cell.startswith("'"):
        return cell
    if cell[1:].startswith(_FORMULA):
        return cell[1:]
    return _json(cell[1:], str) if re.fullmatch(r"""'".*["]""", cell) else cell


def write_name(name: Any) -> str:
    """A name as a cell. An apostrophe keeps spreadsheets from running it, and what a cell would lose is JSON-quoted."""
    text = str(name)
    if not text or text != text.strip(_SPACE) or not text.isprintable() or _WORKBOOK_ESCAPE.search(text):
        return "'" + _WORKBOOK_ESCAPE.sub(r"\\u005f", json.dumps(text))
    return "'" + text if text.startswith(_FORMULA) else text


def read_names(cell: Any) -> list[Any]:
    if isinstance(cell, list | tuple | set):
        return list(cell)
    text = str(read_name(cell))
    if text.startswith("["):
        # pandas writes a list as Python does.
        return [str(name) for name in _json(text if '"' in text else text.replace("'", '"'), list)]
    return [name for part in re.split("[|;,]", text) if (name := part.strip())]


def write_names(names: list[Any]) -> str:
    texts = list(map(str, names))
    is_plain = all(re.fullmatch(r"\w([\w -]*\w)?", text) and text.lower() not in BLANK for text in texts)
    return "|".join(texts) if is_plain else json.dumps(texts)


def read_flag(value: Any) -> bool:
    if (flag := FLAGS.get(str(value).strip().lower())) is None:
        raise InputError(f"{brief(value)} is neither true nor false")
    return flag


def read_value(cell: Any, column: Column, numerals: Numerals) -> Any:
    """A cell of a column of numbers, states or lifetimes; None if it is blank."""
    if cell is None or (isinstance(cell, str) and cell.strip().lower() in BLANK):
        return None

    def number(value: Any, small: bool = False) -> Value:
        if isinstance(value, bool):
            raise InputError(f"{value} is not a number")
        if isinstance(value, Literal):
            return strict_number(value)
        return numerals.read_quantity(value, small) if isinstance(value, str) else exact(value, "the value")

    if column.meaning == "states":
        return _read_states(cell, number)
    if column.meaning == "transitions":
        return _read_transitions(cell, number)
    if column.meaning == "lifetime":
        return read_distribution(cell, numerals.symbols) if isinstance(cell, str) else cell
    is_chance = column.meaning in ("p", "q", VAGUE)
    value, signed = number(cell, is_chance), isinstance(cell, str) and "%" in cell
    if is_sympy(value):
        return value / 100 if column.percent else value
    if column.percent and not signed:
        if column.meaning == "p" and 0 < value <= 1:
            raise InputError(f"{brief(cell)} stands under a % header; write it as a percentage, or drop the % there")
        return value / 100
    if is_chance and not signed and value != math.inf and value.numerator > value.denominator and value <= 100:
        raise InputError(f"{plain(value)} is above 1; if it is a percentage, put % after it or in the header")
    return value


def write_value(value: Any) -> Any:
    """An int, a float, or text that `read_value` takes back exactly."""
    if is_sympy(value):
        return formula_text(value)
    if isinstance(value, ClosedForm):
        return f"{value.family}({', '.join(f'{name}={write_value(plain(v))}' for name, v in value.parameters)})"
    if isinstance(value, Mapping):
        return "|".join(f"{write_value(state)}:{write_value(figure)}" for state, figure in value.items())
    if isinstance(value, tuple):
        return ">".join(str(write_value(capacity)) for capacity in value)
    if isinstance(value, LifeDistribution):
        raise InputError(f"{value} cannot go in a file; store the event at(t), or pickle it")
    if hasattr(value, "dist"):
        return _write_lifetime(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | Fraction) and not is_readable(value):
        raise InputError("a number in it is too long or too large for a file; round it, or use pickle")
    return value if isinstance(value, int | float) and value != math.inf else str(value)


def _pairs(cell: Any, what: str) -> list[Any]:
    pairs = list(cell.items()) if isinstance(cell, Mapping) else cell
    if isinstance(cell, str):
        text = re.sub(r" ?([:=]) ?| (?=%)", lambda match: ":" if match[1] else "", " ".join(cell.strip("{} ").split()))
        text = re.sub(r" ?([-+*/^>]) ?|(\() | (\))", r"\1\2\3", text)  # Spaces within arithmetic separate nothing.
        pairs = [part.split(":") for part in re.split(r"[|;]|,? ", text) if part]
    if not isinstance(pairs, list) or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise InputError(f"{brief(cell)} is not a list of {what}")
    return pairs


def _read_states(cell: Any, number: Callable[..., Value]) -> dict[Value, Value]:
    pairs = _pairs(cell, "states; write capacity:probability pairs, as in 0:0.1|10:0.9")
    states = {number(capacity): number(p, True) for capacity, p in pairs}
    if len(states) < len(pairs):
        raise InputError(f"{brief(cell)} lists a capacity twice; merge the two")
    return states


def _read_transitions(cell: Any, number: Callable[..., Value]) -> dict[tuple[Value, ...], Value]:
    what, rates = "transitions; write from>to:rate, as in 10>0:0.001|0>10:0.1", {}
    if isinstance(cell, str):  # Transitions may also be written with arrows, or as Python writes tuple keys.
        cell = re.sub(r"(?<![\w(])\(([^(),]+),([^(),]+)\)(?= ?:)", r"\1>\2", re.sub("[-=]>|\u2192", ">", cell))
    for ends, rate in _pairs(cell, what):
        if not isinstance(ends := ends.split(">") if isinstance(ends, str) else ends, list | tuple) or len(ends) != 2:
            raise InputError(f"{brief(cell)} is not a list of {what}")
        if (pair := tuple(map(number, ends))) in rates:
            raise InputError(f"{brief(cell)} lists a transition twice; merge the two")
        rates[pair] = number(rate)
    return rates


def read_distribution(text: str, symbols: Symbols | None = None) -> Any:
    from scipy import stats

    call = re.fullmatch(r"(\w+) ?\((.*)\)", text.strip())
    if not call:
        raise InputError(f"{brief(text)} is not a distribution; write it like weibull_min(2, scale=1000)")
    family = vars(stats).get(call[1])
    if not isinstance(family, stats.rv_continuous):
        raise unknown(
            "distribution", call[1], (n for n, law in vars(stats).items() if isinstance(law, stats.rv_continuous))
        )
    parts = [part.rpartition("=") for part in re.split("[,;]", call[2]) if part.strip()]
    read = Numerals(".", symbols=symbols).read_quantity
    values = [(key.strip(), read(value.strip())) for key, _, value in parts]
    if not (symbolic := any(is_sympy(value) for _, value in values)):
        values = [(key, float(value)) for key, value in values]
    args, kwds = tuple(value for key, value in values if not key), {key: value for key, value in values if key}
    try:
        if not symbolic:
            return family(*args, **kwds)
        family._parse_args(*args, **kwds)
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"{call[1]} takes ({', '.join(filter(None, [family.shapes, 'loc, scale']))})") from None
    return ClosedForm.of(family.name, named_parameters(family, args, kwds))


def _write_lifetime(law: Any) -> str:
    from scipy import stats

    if not isinstance(law.dist, stats.rv_continuous) or not is_standard(law):
        raise InputError("only the continuous distributions of scipy.stats can go in a file as lifetimes")
    parts = [*(repr(float(value)) for value in law.args), *(f"{key}={float(v)!r}" for key, v in law.kwds.items())]
    return f"{law.dist.name}({', '.join(parts)})"


def _json(text: str, kind: type) -> Any:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, kind):
        raise InputError(f"{brief(text)} starts like JSON but is not; check its quotes")
    return value

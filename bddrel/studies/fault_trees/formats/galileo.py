"""Galileo's text format, with static gates and the dynamic gates that can be made static."""

import re
from collections.abc import Iterator
from typing import Any

from bddrel.studies.fault_trees.fault_tree import FaultTree, from_file
from bddrel.studies.fault_trees.formats.dynamic_gates import DEPENDENCY, SPARES, make_static
from bddrel.studies.fault_trees.formats.expressions import number
from bddrel.support.errors import InputError, brief, located, unknown
from bddrel.support.limits import watched

_LETTER = r'(?:[^\s;"=/]|/(?![/*]))'  # A comment may start in the middle of a word.
_TOKEN = re.compile(rf'//.*|/\*(?s:.*?)(?:\*/|\Z)|"[^"\n]*"|{_LETTER}+(?:\s*=\s*(?:{_LETTER}|=)*)?|\S')
_DYNAMIC = re.compile(r"pand|por|seq|pdep|mutex|\d*insp")
_NEUTRAL = {"cov": 1, "res": 0, "repl": 1, "phases": 1}


def read_galileo(text: str, prefix: str) -> FaultTree:
    gates, events, places, tops = dict[str, Any](), dict[str, Any](), dict[Any, str](), list[tuple[str, str]]()
    dormancies: dict[str, float] = {}
    for place, (first, *rest) in _statements(text, prefix):
        name = first.strip('"')
        with located(place):
            if first.lower() == "toplevel" and len(rest) == 1:
                tops.append((place, rest[0].strip('"')))
                continue
            if name in places:
                raise InputError(f"{brief(name)} is defined twice; remove or rename one")
            if all("=" in word and word[0] != '"' for word in rest):
                given = _parameters(rest)
                events[name] = _event(given)
                dormancies |= {name: given["dorm"]} if "dorm" in given else {}
            else:
                gates[name] = _gate(rest[0].lower(), [word.strip('"') for word in rest[1:]])
        places[name] = place
    if len(tops) != 1:
        raise InputError(f'{prefix}a Galileo file has one line like toplevel "System"; but this has {len(tops)}')
    top = make_static(gates, events, dormancies, places, tops[0][1])
    if top not in gates and top not in events:
        with located(tops[0][0]):
            raise unknown("gate", top, [*gates, *events])
    return from_file(gates, events, places, top=top)


def _statements(text: str, prefix: str) -> Iterator[tuple[str, list[str]]]:
    words, line, at = list[str](), 1, 0
    for token in watched(_TOKEN.finditer(text)):
        if not words:
            line, at = line + text.count("\n", at, token.start()), token.start()
        if token[0] == '"' or (token[0].startswith("/*") and not token[0].endswith("*/")):
            raise InputError(f"{prefix}line {line}: a quotation mark or comment is never closed; close it")
        if token[0] == ";":
            yield from [(f"{prefix}line {line}", words)] * bool(words)
            words = []
        elif not token[0].startswith(("//", "/*")):
            words.append(token[0])
    if words:
        raise InputError(f"{prefix}line {line}: this does not end with a semicolon; is it a Galileo file, and whole?")


def _gate(kind: str, inputs: list[str]) -> tuple[Any, ...]:
    if _DYNAMIC.match(kind):
        raise InputError(
            f"{kind} is a dynamic gate, which depends on the order of failures; only spares and fdep are read"
        )
    if kind in SPARES or kind == DEPENDENCY:
        if len(inputs) < 1 + (kind == DEPENDENCY):
            raise InputError(f"{kind} has too few inputs; add some")
        return kind, *inputs
    if vote := re.fullmatch(r"(\d{1,9})of(\d{1,9})|vot(\d{1,9})", kind):
        if vote[2] and int(vote[2]) != len(inputs):
            raise InputError(f"{kind} has {len(inputs)} inputs; correct one of them")
        return "atleast", int(vote[1] or vote[3]), *inputs
    if kind not in ("and", "or", "not", "xor", "nand", "nor"):
        raise InputError(f"{brief(kind)} is no gate that is supported; use and, or, not, xor or one like 2of3")
    return kind, *inputs


def _parameters(words: list[str]) -> dict[str, float]:
    given = {key.strip().lower(): number(value) for key, _, value in (word.partition("=") for word in words)}
    if len(given) < len(words):
        raise InputError("a parameter is given twice; remove one")
    for key, value in given.items():
        if value < 0:
            raise InputError(f"{key} cannot be negative; correct it")
        if key not in ("lambda", "prob", "repair", "dorm") and _NEUTRAL.get(key) != value:
            raise InputError(
                f"the parameter {brief(key)} is not supported; give lambda, with or without repair, or prob"
            )
    return given


def _event(given: dict[str, float]) -> dict[str, float]:
    if "prob" in given:
        if given.get("lambda") or given.get("repair"):
            raise InputError("prob beside lambda or repair is not supported; give one of them")
        return {"q": given["prob"]}
    attributes = {"failure_rate": given["lambda"]} if "lambda" in given else {}
    return attributes | ({"mttr": 1 / given["repair"]} if given.get("repair") else {})

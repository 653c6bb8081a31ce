"""As much of MATLAB's syntax as it takes to find a script's statements and read its literal matrices. None is run."""

import ast
import math
import operator
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from bddrel.io.draft import Row
from bddrel.io.numerals import strict_number
from bddrel.io.text import numbered_lines
from bddrel.support.errors import InputError, brief
from bddrel.support.limits import watched
from bddrel.support.numbers import exact

Statement = list[tuple[str, str]]  # A statement's lines, each as its place and its text.

# An apostrophe right after a value transposes it. Any other opens a string.
_NO_CODE = re.compile(r"""(?<![\w\])}.'])'(?:[^']|'')*'|"(?:[^"]|"")*"|(\.\.\.|[%#]).*""")
_BRACKET = re.compile(r"[\[\](){}]")
_PUNCTUATION = re.compile(r"[\[\](){};,]")
_PLAIN_ROW = re.compile(r"(?:[\s,]*+[-+]?(?:[\d.]++(?:[eE][-+]?\d++)?|[Ii]nf)(?![^\s,]))*+[\s,]*+")
# A sign with a space before it and none after starts an element. Any other operator joins two values.
_JOINING = re.compile(r"\s*(\.?[*/\\^]|[<>=~!]=|[<>&|:])\s*|\s*([-+])\s+")
_CONSTANTS = {"pi": math.pi, "eps": 2.0**-52}
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "acos", "asin", "atan")}
_FUNCTIONS["abs"] = abs
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: lambda base, power: exact(math.pow(base, power), "a power"),
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LONGEST = 200  # Characters in one element's arithmetic, which keeps the parser's recursion shallow.


def statements(text: str) -> Iterator[Statement]:
    """Yield the script's statements, without comments, and with every string made empty."""
    lines, depth = Statement(), 0
    for place, line in _code_lines(text):
        start = 0
        for mark in _PUNCTUATION.finditer(line) if not depth or _BRACKET.search(line) else ():
            depth = max(0, depth + (mark[0] in "[({") - (mark[0] in "])}"))
            if not depth and mark[0] in ";,":
                yield [*lines, (place, line[start : mark.start()])]
                lines, start = [], mark.end()
        lines.append((place, line[start:]))
        if not depth:
            yield lines
            lines = []
    if lines:
        raise InputError(f"{lines[0][0]}: this MATLAB table does not end; the file may be cut short")


def _code_lines(text: str) -> Iterator[tuple[str, str]]:
    comments, carried = 0, ""
    for place, line in numbered_lines(text):
        comments += line.strip() in ("%{", "#{")
        if comments:
            comments -= line.strip() in ("%}", "#}")
            continue
        line = carried + _NO_CODE.sub(lambda match: {None: "''", "...": "\0"}.get(match[1], ""), line)
        carried = line[:-1] + " " if line.endswith("\0") else ""
        if not carried:
            yield place, line


def matrix(value: Statement) -> list[Row] | None:
    """The elements of ``[ ... ]`` as text, or None if the value is anything else."""
    whole = "\n".join(text for _, text in value).strip()
    if whole[:1] + whole[-1:] != "[]" or "]" in whole[1:-1].partition("[")[0]:
        return None
    rows: list[Row] = []
    for (place, _), line in watched(zip(value, whole[1:-1].split("\n"))):
        for part in line.split(";"):
            elements = part.replace(",", " ").split() if _PLAIN_ROW.fullmatch(part) else _elements(part, place)
            if elements and rows and len(elements) != len(rows[0][1]):
                raise InputError(
                    f"{place}: the row has {len(elements)} columns, but that on {rows[0][0]} has {len(rows[0][1])}; "
                    "make them alike"
                )
            rows += [(place, elements)] * bool(elements)
    return rows


def _elements(row: str, place: str) -> list[str]:
    if len(row) > 50 * _LONGEST or re.search(r"[\[\]{}:]", row) or set(re.findall(r"(\w+)\(", row)) - set(_FUNCTIONS):
        raise InputError(
            f"{place}: {brief(row.strip())} builds columns in code, which is not run; write out each number"
        )
    elements, depth = [""], 0
    for letter in _JOINING.sub(lambda sign: sign[1] or sign[2], " ".join(row.split())):
        depth += (letter == "(") - (letter == ")")
        if not depth and letter in " ,":
            elements.append("")
        else:
            elements[-1] += letter
    return list(filter(None, elements))


def number(element: str) -> Any:
    """A literal, or arithmetic on literals."""
    try:
        return strict_number(element)
    except InputError:
        source = re.sub(r"\.(?=[*/^])", "", element).replace("^", "**")
    try:
        # MATLAB takes a ^ b ^ c from the left, and Python from the right.
        if len(source) <= _LONGEST and source.count("**") <= 1:
            return _value(ast.parse(source, mode="eval").body, source)
    except (SyntaxError, KeyError, ValueError, TypeError, ArithmeticError, AttributeError):
        pass
    raise InputError(f"{brief(element)} is no number, and code is not run; write the number")


def _value(node: Any, source: str) -> Fraction:
    if isinstance(node, ast.BinOp | ast.UnaryOp):
        operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        return _OPERATORS[type(node.op)](*(_value(operand, source) for operand in operands))
    if isinstance(node, ast.Call):
        return exact(_FUNCTIONS[node.func.id](*(_value(argument, source) for argument in node.args)), "a value")  # type: ignore[attr-defined]
    text = ast.get_source_segment(source, node) or ""
    return exact(_CONSTANTS[text], text) if text in _CONSTANTS else strict_number(text)

"""A formula as a function in Python, C or MATLAB."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bddrel.analysis.formulas.circuit import PRODUCT, SYMBOL, Circuit
from bddrel.analysis.formulas.definitions import written


class _Language(NamedTuple):
    frame: str
    item: str
    statement: str
    times: str
    first: int


LANGUAGES = {
    "python": _Language(
        "SYMBOLS = [\n{quoted}\n]\n\n\ndef probability(x):\n"
        '    """x holds a number or a NumPy array for each of SYMBOLS."""\n'
        "{body}    return {result}\n",
        "x[{}]",
        "    {} = {}\n",
        " * ",
        0,
    ),
    "c": _Language(
        "/* x holds these {count} values:\n{listed}\n*/\ndouble probability(const double *x)\n"
        "{{\n{body}    return {result};\n}}\n",
        "x[{}]",
        "    const double {} = {};\n",
        " * ",
        0,
    ),
    "matlab": _Language(
        "function r = probability(x)\n% x holds these {count} values, or a row of cases for each:\n{commented}\n"
        "    if numel(x) == {count}, x = x(:); end\n{body}    r = {result};\nend\n",
        "x({}, :)",
        "    {} = {};\n",
        " .* ",
        1,
    ),
}


def source_code(circuit: Circuit, root: int, names: Mapping[int, Sequence[str]], language: str) -> str:
    """The source of a formula that has no subtraction. Each ``names[variable][state]`` must be a plain ASCII word."""
    syntax, lines = LANGUAGES[language], list[str]()
    used = sorted(circuit[number].parts for number in circuit.below(root) if circuit[number].kind == SYMBOL)
    items = {key: syntax.item.format(place) for place, key in enumerate(used, syntax.first)}
    symbols = [names[variable][state] for variable, state in used]

    def combine(kind: int, parts: Sequence[tuple[str, bool]]) -> tuple[str, bool]:
        if kind == PRODUCT:
            return syntax.times.join(f"({text})" if is_sum else text for text, is_sum in parts) or "1.0", False
        return " + ".join(text for text, _ in parts) or "0.0", True

    def define(part: tuple[str, bool]) -> tuple[str, bool]:
        lines.append(syntax.statement.format(name := f"t{len(lines)}", part[0]))
        return name, False

    result, _ = written(circuit, root, lambda *key: (items[key], False), combine, define)
    listed = [f"    {item} = {name}" for item, name in zip(items.values(), symbols)]
    return syntax.frame.format(
        quoted=textwrap.indent(
            textwrap.fill(", ".join(f'"{name}"' for name in symbols), 84, break_long_words=False), "    "
        ),
        listed="\n".join(listed),
        commented="\n".join(f"%{line}" for line in listed),
        count=len(used),
        body="".join(lines),
        result=result,
    )

"""Whatever leaves the library as text is read back, and must have the formula's value."""

import html
import io
import json
import re
import shutil
import subprocess
from contextlib import redirect_stdout

import mpmath
import pytest
import sympy
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from oracle import questions
from places import EXAMPLES
from precision import approx
from sympy.parsing.sympy_parser import parse_expr
from typeset import latex_value

import bddrel as br
from bddrel.cli.latex import print_latex
from bddrel.cli.main import main
from bddrel.cli.output import print_json
from bddrel.io.symbols import formula_text, read_formula
from bddrel.support.html import html_table
from bddrel.symbolic.printing import readable
from bddrel.symbolic.values import tidy

PAIR = str(EXAMPLES / "pair.csv")
a, b, rate, mu, t = SYMBOLS = sympy.symbols("a b lambda mu t", positive=True)
POINT = {symbol: sympy.Rational(2 + k, 7 + 2 * k) for k, symbol in enumerate(SYMBOLS)}
NUMBERS = st.sampled_from(list(map(sympy.Rational, ["-1", "1", "2", "-3", "1/2", "-2/3", "10"])))
EXPONENTS = st.sampled_from([*map(sympy.Rational, ["-1", "-1", "2", "-2", "1/2", "-1/2", "1/3", "-3/2"]), b, -b, 1 / b])
FORMULAS = st.recursive(
    st.sampled_from(SYMBOLS) | st.sampled_from(SYMBOLS) | NUMBERS,
    lambda inner: (
        st.lists(inner, min_size=2, max_size=3).map(lambda terms: sympy.Add(*terms))
        | st.lists(inner, min_size=2, max_size=3).map(lambda factors: sympy.Mul(*factors))
        | st.builds(sympy.Pow, inner, EXPONENTS)
        | inner.map(lambda x: 1 - x)
        | inner.map(lambda x: sympy.exp(-x))
    ),
    max_leaves=8,
)


def value_of(formula, point=POINT):
    return complex(sympy.sympify(formula).xreplace(point).evalf(30))


def from_text(text, point=POINT):
    return value_of(parse_expr(text.replace("lambda", "lambda_"), _by_name(point)), point)


def _by_name(point):
    return {str(symbol).replace("lambda", "lambda_"): symbol for symbol in point}


def from_latex(text, point=POINT):
    with mpmath.workdps(30):
        return complex(latex_value(text, {str(symbol): mpmath.mpf(x.p) / x.q for symbol, x in point.items()}))


def in_dollars(text):
    return re.findall(r"\$(.*?)\$", text)


def has_a_plain_value(formula):
    """No root of a negative number, whose branch readers may choose; no pole; and nothing past floats."""
    parts = [part.xreplace(POINT).evalf(30) for part in sympy.preorder_traversal(formula)]
    return all(part.is_real and 1e-9 < abs(part) < 1e9 for part in parts)


@settings(max_examples=3 * settings().max_examples)
@given(FORMULAS, st.booleans())
@example(1 / rate, False)
@example((a + b) ** -2, False)
@example(1 - 1 / a, False)
@example(-(a ** sympy.Rational(-3, 2)) / 2, False)
def test_text_and_latex_have_the_value_of_the_formula(formula, is_tidied):
    assume(has_a_plain_value(formula))
    shown, expected = tidy(formula) if is_tidied else readable(formula), approx(value_of(formula), rel=1e-9)
    assert from_text(str(shown)) == from_text(repr(shown)) == from_text(f"{shown}") == expected
    assert from_latex(sympy.latex(shown)) == from_latex(shown._repr_latex_()) == expected
    for outer in (1 - shown, a / shown, shown**2, -2 * shown, sympy.sqrt(1 + shown**2)):  # As a user goes on with it.
        assert from_text(str(outer)) == approx(value_of(outer), rel=1e-9, abs=1e-20)
        assert from_latex(sympy.latex(outer)) == approx(value_of(outer), rel=1e-9, abs=1e-20)


@settings(max_examples=2 * settings().max_examples)
@given(FORMULAS)
@example(1 / rate)
def test_json_html_tables_and_files_have_the_value_of_the_formula(formula):
    def printed(printer, *arguments):
        with redirect_stdout(io.StringIO()) as output:
            printer(*arguments)
        return output.getvalue()

    assume(has_a_plain_value(formula))
    result, expected = {"x": readable(formula)}, approx(value_of(formula), rel=1e-9)
    assert from_text(json.loads(printed(print_json, result))["x"]) == expected
    assert from_latex(json.loads(printed(print_json, result, True))["x"]) == expected
    assert from_latex(*in_dollars(printed(print_latex, result))) == expected
    assert from_latex(*in_dollars(html.unescape(html_table("", [result])))) == expected
    if not any(power.exp.is_number and not power.exp.is_Rational for power in formula.atoms(sympy.exp)):
        assert value_of(read_formula(formula_text(formula), {str(symbol): symbol for symbol in SYMBOLS})) == expected


def pair(**more):
    return br.from_paths({"x": {"failure_rate": a, **more}, "y": {"failure_rate": b, **more}}, [["x"], ["y"]])


@pytest.mark.parametrize(
    "ask",
    [
        lambda: br.works({"x": {"failure_rate": rate}}, "x").mttf(),
        lambda: br.works({"x": {"failure_rate": rate}}, "x").lifetime().var(),
        lambda: pair().mttf(),
        lambda: pair().lifetime().hazard(t),
        lambda: pair(mttr=1 / mu).availability().mean_outage,
        lambda: pair(mttr=1 / mu).mttf(repair=True),
        lambda: pair(mttr=1 / mu).at(t).probability(),
    ],
)
def test_answers_are_typeset_truly(ask):
    assert from_latex(sympy.latex(formula := ask())) == approx(value_of(formula))


def test_the_table_of_sensitivities_is_typeset_truly(capsys):
    table = br.connected(br.read(PAIR, symbols=[rate, mu])).parameter_sensitivity()
    expected = [value_of(cell) for cell in table.to_numpy().flat]
    assert list(map(from_latex, in_dollars(html.unescape(table._repr_html_())))) == approx(expected)
    assert main(["sensitivity", PAIR, "--symbols", "lambda", "mu", "--latex"]) == 0
    assert r"mttr & $\frac{1}{\mu}$" in (shown := capsys.readouterr().out)
    assert list(map(from_latex, in_dollars(shown)))[-len(expected) :] == approx(expected)


@given(questions(states=64))
def test_formulas_in_parts_and_as_code_have_the_exact_value(question):
    case, event, table = question
    values, expected = event.network.symbol_values(), approx(float(case.probability(table)), abs=1e-14)
    top, *rows = event.to_code("latex").replace(r"\text{where}\quad", "").replace(r"\\", "").splitlines()[1:-1]
    known = {str(symbol): float(value) for symbol, value in values.items()}
    for name, formula in (row.split("&=") for row in [*rows, top]):
        known[re.sub(r"\W", "", name)] = latex_value(formula, known)
    assert float(known["R"]) == expected
    exec(event.to_code("python"), scope := {})
    inputs = [known[name] for name in scope["SYMBOLS"]]
    assert scope["probability"](inputs) == expected
    for language, first in (("c", 0), ("matlab", 1)):
        code = event.to_code(language).replace(".*", "*").replace("return", "r =").replace("const double ", "")
        scope = {"x": [None] * first + inputs}
        assert re.findall(r"\d[],].* = ([pq]_\w+)", code) == list(
            map(str, re.findall(r'"([pq]_\w+)"', event.to_code()))
        )
        for statement in re.findall(r"^ +((?:t\d+|r) = .*);$", re.sub(r"x\((\d+), :\)", r"x[\1]", code), re.MULTILINE):
            exec(statement, scope)
        assert scope["r"] == expected


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_exported_c_compiles_and_gives_the_probability(tmp_path):
    event = br.flow(br.bridge_network(), "s", "t", 4)
    code, values = event.to_code("c"), {str(key): float(x) for key, x in event.network.symbol_values().items()}
    inputs = ", ".join(str(values[name]) for name in re.findall(r"\] = (\w+)", code))
    run = f'int main(void) {{ double x[] = {{{inputs}}}; printf("%.17g", probability(x)); }}'
    (tmp_path / "a.c").write_text(f"#include <stdio.h>\n{code}\n{run}")
    subprocess.run(["cc", "a.c", "-o", "a"], cwd=tmp_path, check=True)
    assert float(subprocess.check_output([tmp_path / "a"])) == approx(event.probability())


def test_a_variable_of_integration_never_prints_like_a_symbol_of_the_user():
    from sympy import stats

    blocks = {"x": {"lifetime": stats.Weibull("w", t, 2)}, "y": {"lifetime": stats.LogNormal("n", 0, 1)}}
    assert sympy.latex(br.from_paths(blocks, [["x", "y"]]).mttf()).endswith("dt_{1}")

import math
from collections import Counter
from fractions import Fraction

import networkx as nx
import pytest
import sympy
from hypothesis import given
from oracle import questions
from samples import bridge, graph_of, grid

import bddrel as br

FORMS = ("nested", "compact", "disjoint", "grouped", "expanded")
p, q, r = sympy.symbols("p q r")


@given(questions(states=128))
def test_every_form_has_the_exact_value(question):
    case, event, table = question
    values, expected = event.network.symbol_values(), case.probability(table)
    for form in FORMS:
        assert event.expression(form).xreplace(values) == expected
        assert (~event).expression(form).xreplace(values) == 1 - expected
    definitions, result = event.subexpressions()
    for symbol, definition in definitions:
        values[symbol] = definition.xreplace(values)
    assert result.xreplace(values) == expected


@given(questions())
def test_polynomials_and_signatures(question):
    case, event, table = question
    links = [name for name in case.links if len(case.states[name]) == 2]
    classes, counts = {"even": links[::2], "odd": links[1::2]}, Counter()
    for vector in filter(table.get, table):
        working = tuple(sum(vector[case.names.index(name)] for name in own) for own in classes.values())
        counts[working] += case.chance(vector, skip=links)
    expected = sympy.Add(*(sympy.Rational(n) * p ** sum(k) * q ** (len(links) - sum(k)) for k, n in counts.items()))
    assert event.polynomial("pq").as_expr() == expected
    assert event.polynomial().as_expr() == expected.subs(q, 1 - p).expand()
    assert event.polynomial("q").as_expr() == expected.subs(p, 1 - q).expand()
    for working, share in event.survival_signature(classes).items():
        assert share * math.prod(map(math.comb, map(len, classes.values()), working)) == counts[working]


def test_counts_cover_links_that_do_not_matter():
    net = br.Network(graph_of({"a": "st", "spur": "tx", "loop": "ss"}))
    assert br.connected(net, ["s", "t"]).counts() == [0, 1, 2, 1]
    assert br.connected(net, ["s"]).counts() == [1, 3, 3, 1]
    graph = bridge()
    graph.nodes["a"]["p"] = 0.5
    with pytest.raises(br.InputError, match="'a'"):
        br.connected(br.Network(graph)).counts()


def test_own_symbols():
    graph = graph_of({"a": ("s", "m", {"p": r}), "b": ("s", "m", {"p": r}), "c": ("m", "t", {"q": q})})
    event = br.connected(br.Network(graph), ["s", "t"])
    assert event.expression("expanded") == ((2 * r - r**2) * (1 - q)).expand()
    assert event.probability() == r * (2 - r) * (1 - q)
    graph.nodes["m"]["p"] = r
    for basis, expected in {"p": r * (2 * p**2 - p**3), "pq": r * (2 * p**2 * q + p**3)}.items():
        assert br.connected(br.Network(graph), ["s", "t"]).polynomial(basis).as_expr().expand() == expected.expand()


def test_reliability_over_time():
    rate, t = sympy.symbols("lambda t", positive=True)
    formula = br.connected(br.Network(bridge(), p=sympy.exp(-rate * t)), ["s", "t"]).expression("expanded")
    assert sympy.integrate(formula, (t, 0, sympy.oo)) == sympy.Rational(49, 60) / rate


def test_any_name_works_with_latex_and_lambdify():
    names = ["New York-1", "New York 1", "New_York_1", "lambda", "β", "γ", "$x^{", "", "a__b", 7, "7"]
    net = br.Network(graph_of(dict.fromkeys(names, "st")), p=0.5)
    formula, values = br.connected(net).expression(), net.symbol_values()
    assert len(values) == 2 * len(names)
    assert sympy.lambdify(list(values), formula)(*map(float, values.values())) == 1 - 0.5 ** len(names)
    assert sympy.latex(formula).isascii()
    assert not set("$^") & set(sympy.latex(formula))
    assert net.symbols("New_York_1")[True] == sympy.Symbol("p_New_York_1")


def test_nested_form_grows_with_the_diagram():
    chain = nx.Graph(
        [
            (u, v)
            for i in range(0, 180, 3)
            for u, v in [(i, i + 1), (i, i + 2), (i + 1, i + 2), (i + 1, i + 3), (i + 2, i + 3)]
        ]
    )
    event = br.connected(br.Network(chain, p=0.9), [0, 180])
    assert sympy.count_ops(event.expression()) < 30 * 60
    assert event.expression().xreplace(event.network.symbol_values()) == Fraction("0.97848") ** 60


def test_deep_formulas_still_print():
    event = br.connected(br.Network(nx.MultiGraph([("s", "t")] * 120), p=0.5))
    assert str(event.expression()).count("p_") == 120


@pytest.mark.parametrize("form", FORMS)
def test_large_formulas_are_refused_with_advice(form):
    with pytest.raises(br.TooLargeError, match="subexpressions"):
        br.connected(br.Network(grid(6))).expression(form, limit=2000)

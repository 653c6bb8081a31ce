"""Short formulas, series and code."""

import pickle
import random
import shutil
import subprocess
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracle import joined, questions
from precision import approx
from samples import backbone, bridge, graph_of, grid, series_parallel, shuffle

import bddrel as br
from bddrel.analysis.formulas import functions
from bddrel.subjects.structures import graph_structure as graph_formula

FORMS = ("nested", "compact", "disjoint", "grouped")
q = sympy.Symbol("q")


def length(formula):
    return sum(part.is_Symbol for part in sympy.preorder_traversal(formula))


@given(questions(states=256), st.sampled_from(FORMS))
def test_mixed_events_and_their_derivatives(question, form):
    case, first, a = question
    b, name = case.table(lambda graph: joined(graph, [0, 1])), case.names[-1]
    second, values = br.connected(first.network, [0, 1]), first.network.symbol_values()
    event, table = (first & ~second) | (second & ~first), {v: a[v] != b[v] for v in a}
    formula = event.expression(form)
    assert formula.xreplace(values) == case.probability(table)
    assert form != "nested" or "-" not in str(formula)
    assert form != "compact" or "q_" not in str(formula)
    slope = case.given(table, {name: len(case.states[name]) - 1}) - case.given(table, {name: 0})
    assert event.derivative(name, form).xreplace(values) == slope
    exec(event.to_code("python"), code := {})
    x = [float(values[sympy.Symbol(symbol)]) for symbol in code["SYMBOLS"]]
    assert code["probability"](x) == approx(float(case.probability(table)))


@given(questions(states=256, nodes=6), st.integers(0, 3))
def test_series_start_the_polynomial(question, order):
    case, event, _ = question
    net = event.network
    others = [~event, event.given({case.names[0]: False}), br.connected(net) | ~event]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(graph_formula, "_SMALL_PIECE", 0)
        found = [own.series(order) for own in (event, *others)]
    assert found == [own.polynomial("q").as_expr() + sympy.O(q ** (order + 1)) for own in (event, *others)]


@pytest.mark.parametrize("seed", range(4))
def test_series_of_larger_networks(seed):
    graph, rng = nx.gnm_random_graph(10, 22, seed), random.Random(seed)
    nx.set_edge_attributes(graph, {link: rng.randint(1, 4) for link in graph.edges}, "capacity")
    net = br.Network(graph)
    for order in (2, 3, 4):
        for event in (br.connected(net), br.connected(net, [0, 1]), br.flow(net, 0, 1, 3)):
            assert event.series(order) == event.polynomial("q").as_expr() + sympy.O(q ** (order + 1))


def test_series_of_a_wide_grid():
    """Two links cut off each corner. Three cut off a side node, or a corner with its neighbour."""
    assert (~br.connected(br.Network(grid(24)))).series(3) == 4 * q**2 + (4 * 22 + 8) * q**3 + sympy.O(q**4)


@pytest.mark.parametrize("seed", range(3))
def test_series_parallel_systems_have_each_symbol_once(seed):
    graph = series_parallel(24, seed)
    nx.set_edge_attributes(graph, 2, "capacity")
    up = br.connected(net := br.Network(graph), [0, 1])
    large = br.connected(br.Network(series_parallel(600, seed)), [0, 1])
    for event in (up, ~up, br.flow(net, 0, 1, 2), br.from_cuts(net, up.minimal_cuts())):
        assert length(event.expression("compact")) == 24
    assert str(large.expression("compact")).count("p_") == 600


@pytest.mark.parametrize(("form", "most"), [("compact", 320), ("grouped", 170)])
def test_length_does_not_depend_on_the_listing(form, most):
    events = [br.connected(br.Network(shuffle(backbone("sndlib/polska"), seed)), [2, 3]) for seed in range(3)]
    lengths = {length(e.expression(form)) if form == "compact" else len(e.expression(form).args) for e in events}
    assert len(lengths) == 1
    assert lengths.pop() < most


def test_a_misleading_point_is_caught(monkeypatch):
    """With every link certain, all of the bridge looks parallel."""
    honest = functions.random_point
    certain = functions.Point(*[np.array([[0, 1]] * 5)] * 2)
    monkeypatch.setattr(functions, "random_point", lambda arities, seed: honest(arities, seed) if seed else certain)
    event = br.connected(br.Network(bridge(), p=0.9), ["s", "t"])
    assert event.expression().xreplace(event.network.symbol_values()) == Fraction("0.97848")


def test_formulas_print_readably_and_stay_ordinary_sympy():
    formula = br.from_paths(dict.fromkeys("abcd", 0.5), [["a", "b"], ["c", "d"]]).expression("compact")
    a, b, c, d = sympy.symbols("p_a p_b p_c p_d")
    same = 1 - (1 - a * b) * (1 - c * d)
    assert str(formula) == "1 - (1 - p_a*p_b)*(1 - p_c*p_d)"
    assert formula == same == formula == pickle.loads(pickle.dumps(formula)) == sympy.sympify(str(formula))
    assert {same: 1}[formula] == 1
    assert (formula - same, (2 * formula).expand(), formula.diff(a)) == (0, (2 * same).expand(), same.diff(a))
    assert sympy.lambdify([a, b, c, d], formula)(0.5, 0.5, 0.5, 0.5) == 7 / 16
    names = br.from_paths(dict.fromkeys(["busbar", "1-23"], 0.5), [["busbar", "1-23"]]).expression()
    assert sympy.latex(2 * names) == r"2 p_{1,23} p_{\mathrm{busbar}}"


def test_deep_formulas_come_in_parts():
    def ladder(steps):
        event = br.works(blocks := dict.fromkeys(range(steps), 0.5), 0)
        for i in range(1, steps):
            event = event & br.works(blocks, i) if i % 2 else event | br.works(blocks, i)
        return event

    assert sympy.latex(ladder(88).expression("compact")).count("p_") == 88
    with pytest.raises(br.TooLargeError, match="brackets deep"):
        ladder(300).expression("compact")
    assert str(ladder(300).subexpressions(form="compact")).count("p_") == 300


def test_independent_parts_get_their_own_definitions():
    links = {f"{n}{k}": ((n[0], k), (n[1], k) if n[1] != "t" else ("s", k + 1)) for n in bridge_names() for k in (0, 1)}
    parts = br.connected(br.Network(graph_of(links)), [("s", 0), ("s", 2)]).subexpressions(form="compact")
    assert str(parts).startswith("R = x0*x1\nwhere\n  x0 = ")
    assert [length(value) for _, value in parts[0]] == [10, 10]


def bridge_names():
    return [name for *_, name in bridge().edges(data="name")]


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_c_code_keeps_a_tiny_failure(tmp_path):
    failure = ~br.connected(br.Network(grid(5), q=1e-12))
    exec(failure.to_code("python"), code := {})
    values = {symbol.name: float(value) for symbol, value in failure.network.symbol_values().items()}
    x = ", ".join(repr(values[name]) for name in code["SYMBOLS"])
    main = f'#include <stdio.h>\nint main(void) {{ double x[] = {{{x}}}; printf("%.17g", probability(x)); }}\n'
    (tmp_path / "r.c").write_text(failure.to_code("c") + main)
    subprocess.run(["cc", "-Wall", "-Werror", "r.c", "-o", "r"], cwd=tmp_path, check=True)
    assert float(subprocess.check_output([tmp_path / "r"])) == approx(failure.probability(), rel=1e-12, abs=0)


def test_latex_in_parts_defines_all_that_it_uses():
    event = br.connected(br.Network(grid(3), p=0.9), [0, 8])
    parts, text = event.subexpressions(form="compact"), event.to_code("latex")
    assert len(parts[0]) > 1 and text.count("&=") == 1 + len(parts[0])
    assert "more" in parts.latex(1) and parts._repr_latex_() == f"$${text}$$"


def test_a_series_keeps_the_symbols_of_other_components():
    graph, a = bridge(), sympy.Symbol("a")
    graph.nodes["a"]["p"] = a
    event = br.connected(br.Network(graph), ["s", "t"])
    assert sympy.expand(event.series(2).removeO() - (event.polynomial("q").as_expr() + sympy.O(q**3)).removeO()) == 0


def test_very_long_runs_are_cut_into_definitions():
    event = br.connected(br.Network(nx.path_graph(450), p=0.999))
    scope = {}
    exec(event.to_code(), scope)
    assert scope["probability"]([0.999] * 449) == approx(0.999**449)

"""Inputs that once gave a wrong number in silence."""

import math
import pickle
from fractions import Fraction

import networkx as nx
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracle import cases, joined
from places import STORED
from precision import approx
from samples import bridge, grid
from scipy import stats

import bddrel as br
from bddrel.model.laws.time_expression import apply
from bddrel.subjects.structures.structure import Structure


@pytest.mark.parametrize("gate", ["pump", "constant", "sequence"])
def test_no_name_is_an_internal_one(gate):
    a, b, c = names = [(gate, 1), (gate, 2), ("constant", True, 0)]
    events = {name: {"q": q} for name, q in zip(names, (0.1, 0.2, 0.3))}
    tree = br.FaultTree({gate: ("or", a, ("and", b, c, True), False)}, events)
    assert pickle.loads(pickle.dumps(tree)).probability() == tree.probability() == approx(0.154)
    assert tree.gates == [gate]


@pytest.mark.parametrize("x0", [sympy.Symbol("x0", positive=True), sympy.Function("x0")(sympy.Symbol("t"))])
def test_definitions_avoid_the_names_of_users(x0):
    definitions, _ = br.connected(br.Network(grid(3))).subexpressions(x0)
    assert definitions and "x0" not in [name.name for name, _ in definitions]


def test_a_polynomial_has_one_p():
    graph, p = nx.path_graph(2), sympy.Symbol("p", positive=True)
    graph.nodes[0]["p"] = p
    assert br.connected(br.Network(graph)).polynomial().as_expr() == p**2


@pytest.mark.parametrize(("shape", "loc", "scale", "t"), [(1, 0, 1e6, 24), (3, 1000, 2, 1000.001), (40, -5, 10, 5.3)])
def test_slopes_of_a_weibull(shape, loc, scale, t):
    c, at, size = symbols = sympy.symbols("c loc scale")
    down, point = 1 - sympy.exp(-(((t - at) / size) ** c)), dict(zip(symbols, (shape, loc, scale)))
    found = br.works({"a": stats.weibull_min(shape, loc, scale)}, "a").at(t).parameter_sensitivity()["derivative"]["a"]
    assert found.to_dict() == approx({s.name: float(down.diff(s).evalf(30, point)) for s in symbols}, rel=1e-7, abs=0)


def test_slope_by_a_shape_near_a_corner():
    found = br.works({"a": stats.triang(0.5)}, "a").at(0.49999).parameter_sensitivity()
    assert found.loc[("a", "c"), "derivative"] == approx(-(0.49999**2) / 0.25)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "bddrel"])
def test_files_keep_each_parameter(tmp_path, suffix):
    given = [{"q": 0.01}, {"p": 0.9}, {"q": Fraction(1, 3)}, {"p": 1e-30}, {"mttf": 9, "mttr": 1}]
    graph = nx.MultiGraph([(k // 2, k // 2 + 1, own) for k, own in enumerate(given)])
    graph.nodes[0]["q"] = 0.5
    event, path = (
        br.connected(br.Network(graph, risk_groups={"g": {"links": ["0-1"], "q": 0.1}})),
        tmp_path / f"a.{suffix}",
    )
    br.save(event, path) if suffix == "bddrel" else br.write(event.network, path)
    back = br.load(path) if suffix == "bddrel" else br.connected(br.read(path))
    before, after = (
        {(str(n), k): x for (n, k), x in e.parameter_sensitivity()["elasticity"].items()} for e in (event, back)
    )
    assert after == approx(before)


def test_a_saved_event_keeps_its_time(tmp_path):
    event = br.connected(br.Network(bridge(failure_rate=0.01)))
    br.save(event.at(2.5), tmp_path / "a.bddrel")
    for back in (br.load(tmp_path / "a.bddrel"), br.load(STORED / "aged-v1.bddrel")):
        assert back.parameter_sensitivity().to_numpy() == approx(event.at(2.5).parameter_sensitivity().to_numpy())
        assert back.at(7).probability() == approx(event.at(7).probability())


def test_a_second_time_replaces_the_first():
    pump = br.works({"a": {"failure_rate": 0.01}}, "a")
    assert pump.at(10).at(100).probability() == (~(~pump.at(0)).at(100)).probability() == approx(math.exp(-1))


@pytest.mark.parametrize("ask", [br.Event.mttf, br.Event.availability, lambda event: event.survival(5)])
@pytest.mark.parametrize("t", [0, 3])
def test_questions_about_all_time_refuse_a_fixed_one(ask, t):
    with pytest.raises(br.InputError, match=rf"at\({t}\) has fixed the time.*without at"):
        ask(br.works({"a": {"failure_rate": 0.01, "mttr": 2}}, "a").at(t))


def test_formulas_in_time_take_decimals_as_typed():
    for tenths in range(1, 60):
        assert apply("periodic-test", [0.5, 0.1, 0.1, tenths / 10]) == approx(-math.expm1(-0.05))
        assert apply("floor", [apply("div", [tenths / 10, 0.1])]) == tenths
        assert apply("mod", [tenths / 10, 0.1]) == 0


def test_a_new_kind_of_formula_is_not_taken_to_be_monotone():
    class Differ(Structure):
        def order(self):
            return [0, 1]

        def embed(self, algebra):
            return algebra.ite(algebra.reaches(0), ~algebra.reaches(1), algebra.reaches(1))

    event = br.Event(Differ(br.Network(bridge(mttf=1, mttr=1))._system, "differ"))
    assert event.failure_frequency() == approx(1)
    with pytest.raises(br.InputError, match="monotone"):
        event.minimal_cuts()


@pytest.mark.parametrize(("spare", "reliability", "terminals"), [(0, 1, None), (1, 0.9, None), (1, 0.9, [1, 8])])
def test_links_beside_perfect_ones_are_no_ties_to_try(spare, reliability, terminals):
    graph = nx.Graph((u, v, {"cost": 1, "q": 0.1 if u else 0}) for u, v in nx.complete_graph(8).edges)
    graph.add_edges_from([(8, v) for v in range(spare)], cost=100, q=0.1)
    design = br.most_reliable_design(br.Network(graph), 18 + 100 * spare, terminals, seconds=60)
    assert design.reliability == approx(reliability) and design.optimal


def test_a_perfect_flow_design_ends_the_search():
    graph = nx.Graph(
        (u, v, {"cost": 1, "capacity": 1, "q": 0.1 if u or v > 1 else 0}) for u, v in nx.complete_graph(7).edges
    )
    design = br.most_reliable_design(br.Network(graph), 14, [0, 1], demand=1)
    assert design.reliability == 1 and design.optimal and design.counters["steps"] < 1000


@given(cases(states=64, nodes=4, directed=False, cost=st.integers(0, 3)), st.data())
def test_designs_with_perfect_links_against_enumeration(case, data):
    for name in data.draw(st.sets(st.sampled_from(sorted(case.links)), min_size=1)):
        case.links[name][2]["p"], case.states[name] = 1, [(0, 0), (1, 1)]
    terminals, budget = list(case.graph)[: data.draw(st.integers(2, 4))], data.draw(st.integers(0, 8))
    table, names, best = case.table(lambda graph: joined(graph, terminals)), list(case.links), 0
    for mask in range(1 << len(names)):
        absent = {name: 0 for k, name in enumerate(names) if mask >> k & 1}
        if sum(case.links[name][2]["cost"] for name in names if name not in absent) <= budget:
            best = max(best, case.given(table, absent))
    assert br.most_reliable_design(case.network(), budget, terminals).reliability == approx(best)

"""Answers with certain components folded, against brute force."""

import math
import pickle
import random
from fractions import Fraction
from itertools import product

import networkx as nx
import pandas as pd
import pytest
import sympy
from hypothesis import strategies as st
from oracle import Case, cases, joined, max_flow, often
from precision import approx
from routes_taken import taken
from samples import grid
from scipy import stats
from studies.test_fault_trees import models, occurring

import bddrel as br
from bddrel.diagram.boolean import copying
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.solvers.planner import Route, forcing


@pytest.mark.hypothesis
def test_trees_with_flags():
    def check(model, rng):
        gates, events = model
        chances = {name: rng.choice([0, 1, Fraction(1, 4), Fraction(3, 5)]) for name in events}
        solutions, top, name = list(occurring(gates, events)), list(gates)[-1], rng.choice(list(events))

        def chance(**changed):
            own = chances | changed
            return sum(math.prod(q if e in down else 1 - q for e, q in own.items()) for down in solutions)

        def tree():
            return br.FaultTree(gates, {e: {"q": q} for e, q in chances.items()} | {"on": True, "off": False})

        with forcing(Route.FOLDING), taken() as routes:
            assert tree().probability(top, exact=True) == tree().folded().probability(top, exact=True) == chance()
            assert (~tree().event(top)).probability({name: 0}) == approx(chance(**{name: 1}))
            assert (~tree().event(top).given({name: True})).probability(exact=True) == chance(**{name: 0})
            found = (~tree().event(top)).bounds()
            assert found.lower <= chance() <= found.upper
            table = tree().event(top).importance(["birnbaum", "improvement"], exact=True)
            assert table["birnbaum"].to_dict() == {e: chance(**{e: 1}) - chance(**{e: 0}) for e in events}
            assert table["improvement"].to_dict() == {e: chance() - chance(**{e: 0}) for e in events}
            minimal = [own for own in solutions if not any(other < own for other in solutions)]
            likeliest = sorted((math.prod(chances[e] for e in cut) for cut in minimal), reverse=True)[:2]
            assert [own for _, own in tree().likeliest_cuts(top, 2, exact=True)] == likeliest
        return Route.FOLDING in routes

    often(0.4, models(), st.randoms(use_true_random=True))(check)


def with_flags(drawn, rng):
    links = (data for *_, data in drawn.links.values())
    for data in [*links, *drawn.graph.nodes.values(), *drawn.risk_groups.values()]:
        if "p" in data and rng.random() < 0.4:
            data["p"] = Fraction(rng.random() < 0.7)
    return Case(drawn.graph, drawn.risk_groups), len(drawn.graph) - 1


def assert_birnbaum(found, case, table):
    for name, states in case.states.items():
        means = [
            sum(case.chance(v, [name]) * value for v, value in table.items() if v[case.names.index(name)] == state)
            for state in (0, len(states) - 1)
        ]
        assert found[name] == means[1] - means[0]


@pytest.mark.hypothesis
def test_networks_with_certain_components():
    def check(drawn, rng, demand):
        case, last = with_flags(drawn, rng)
        table = case.table(lambda g: max_flow(g, [0], [last]) >= demand if demand else joined(g, [0, last]))

        def event():
            return br.flow(case.network(), 0, last, demand) if demand else br.connected(case.network(), [0, last])

        with forcing(Route.FOLDING), taken() as routes:
            assert event().probability() == approx(float(case.probability(table)))
            assert event().probability(exact=True) == case.probability(table)
            assert_birnbaum(event().importance(["birnbaum"], exact=True)["birnbaum"], case, table)
            name = rng.choice(case.names)
            assert (~event().given({name: False})).probability(exact=True) == 1 - case.given(table, {name: 0})
        return Route.FOLDING in routes

    capacities = st.sampled_from([1, 2, 3])
    drawn = cases(states=128, nodes=4, multistate=True, capacities=capacities)
    often(0.4, drawn, st.randoms(use_true_random=True), st.integers(0, 2))(check)


@pytest.mark.hypothesis
@pytest.mark.parametrize("route", [Route.SHARED_BRANCHES, Route.PRODUCT])
def test_logic_over_networks_with_certain_components(route):
    def check(drawn, rng):
        (case, last), with_flow = with_flags(drawn, rng), rng.random() < 0.3
        table = case.table(
            lambda g: joined(g, [0, last]) != (max_flow(g, [0], [1]) >= 2 if with_flow else joined(g, [0, 1]))
        )

        def event():
            net = case.network()
            a, b = br.connected(net, [0, last]), br.flow(net, 0, 1, 2) if with_flow else br.connected(net, [0, 1])
            return (a & ~b) | (b & ~a)

        with forcing(Route.FOLDING, route), taken() as routes:
            assert event().probability() == approx(float(case.probability(table)))
            assert_birnbaum(event().importance(["birnbaum"], exact=True)["birnbaum"], case, table)
        return Route.FOLDING in routes

    drawn = cases(states=128, nodes=4, meshed=True, capacities=st.integers(1, 2))
    often(0.4, drawn, st.randoms(use_true_random=True), examples=0.5)(check)


def cut_off(graph, nodes):
    return [v for v in nodes if not joined(graph, [0, v])]


def hops(graph, last):
    return nx.shortest_path_length(graph, 0, last) if joined(graph, [0, last]) else 9


PERFORMANCES = {
    "flow": (lambda net, last: br.max_flow(net, 0, last), lambda g, last: max_flow(g, [0], [last])),
    "distance": (lambda net, last: br.minimum(br.distance(net, 0, last), 9), hops),
    "sum": (
        lambda net, last: br.max_flow(net, 0, 1) - 2 * br.supply(net, [0], {1: 1, last: 1}).lost(),
        lambda g, last: max_flow(g, [0], [1]) - 2 * len(cut_off(g, {1, last})),
    ),
}


@pytest.mark.hypothesis
@pytest.mark.parametrize("kind", PERFORMANCES)
def test_performances_with_certain_components(kind):
    def check(drawn, rng):
        (case, last), (made, value) = with_flags(drawn, rng), PERFORMANCES[kind]
        table, name = case.table(lambda g: value(g, last)), rng.choice(case.names)
        with forcing(Route.FOLDING), taken() as routes:
            performance = made(case.network(), last)
            assert_birnbaum(performance.importance(exact=True)["birnbaum"], case, table)
            assert (performance >= 2).probability(exact=True) == case.probability({v: x >= 2 for v, x in table.items()})
            assert dict(performance.distribution()) == approx(case.distribution(table))
            down = (case.chance(v, [name]) * x for v, x in table.items() if not v[case.names.index(name)])
            assert performance.given({name: False}).mean(exact=True) == sum(down)
        return Route.FOLDING in routes

    drawn = cases(states=64, nodes=4, capacities=st.integers(1, 3))
    often(0.4, drawn, st.randoms(use_true_random=True), examples=0.5)(check)


@pytest.mark.hypothesis
def test_supply_with_certain_components():
    def check(drawn, rng):
        case, last = with_flags(drawn, rng)
        off = case.table(lambda g: cut_off(g, range(last + 1)))
        chances = [case.probability({v: node in own for v, own in off.items()}) for node in range(last + 1)]
        with forcing(Route.FOLDING), taken() as routes:
            supply = br.supply(case.network(), [0], {v: v for v in range(last + 1)})
            assert supply.table(exact=True)["unreliability"].tolist() == chances
            assert dict(supply.outages()) == approx(case.distribution({v: sum(own) for v, own in off.items()}))
            assert all(low <= q <= high for q, (low, high) in zip(chances, supply.bounds()[["lower", "upper"]].values))
            assert_birnbaum(supply.importance(exact=True)["birnbaum"], case, {v: -sum(own) for v, own in off.items()})
        return Route.FOLDING in routes

    often(0.4, cases(states=128, nodes=5), st.randoms(use_true_random=True))(check)


@pytest.mark.parametrize("sure", [(0, 1), (4, 5), (0, 9)])
def test_blocks_of_one_shape_whose_sure_links_differ(sure):
    graph = nx.DiGraph()
    for block in range(10):
        a, b, c = range(2 * block, 2 * block + 3)
        graph.add_edges_from([(a, b), (a, c)], p=1 if block in sure else 0.9, capacity=1)
        graph.add_edge(b, c, p=0.9, capacity=1)
    for event in br.connected(br.Network(graph), [0, 20]), br.flow(br.Network(graph), 0, 20, 1):
        assert event.probability(exact=True) == Fraction(981, 1000) ** 8


def test_a_sum_with_the_load_behind_a_link_that_never_fails():
    graph = nx.Graph([(0, 1, {"never_fails": True, "capacity": 1}), (1, 2, {"p": 0.9, "capacity": 1})])
    net = br.Network(graph)
    assert dict((br.max_flow(net, 1, 2) - br.supply(net, [0]).lost()).distribution()) == approx({-1: 0.1, 1: 0.9})


def switched_off(valve=None, flag=0):
    """Behind the flag lies a union of random sets, which has no small diagram."""
    rng, names = random.Random(1), [f"e{k}" for k in range(140)]
    gates = {
        "top": ("or", "valve", ("and", "pump", "on"), ("and", "flag", "armed", "tangle")),
        "tangle": ("or", *(("and", *rng.sample(names, 4)) for _ in range(400))),
    }
    flags = {"flag": {"q": flag}, "armed": {"q": 0}, "on": {"q": 1}}
    own = {"valve": valve or {"q": 0.1}, "pump": valve or {"q": 0.5}}
    return br.FaultTree(gates, {name: {"q": 0.01} for name in names} | flags | own)


def test_no_question_compiles_what_is_switched_off(monkeypatch):
    monkeypatch.setattr("bddrel.subjects.structures.gates.Gates.patience", 0.0)
    q, works = sympy.Symbol("q"), switched_off().event()
    with br.limits(seconds=60):
        assert switched_off({"q": q}).probability().expand() == 2 * q - q**2
        assert switched_off({"failure_rate": 1}).event().mttf() == approx(0.5)
        assert switched_off({"mttf": 9, "mttr": 1}).event().failure_frequency() == approx(0.18)
        assert switched_off({"failure_rate": 1}).probability(t=1) == approx(-math.expm1(-2))
        assert works.given({"flag": False, "on": True}).probability() == approx(0.9)
        assert (works & works.given({"valve": True})).probability() == approx(0.45)
        assert works.diagnosis()["pump"] == approx(0.5 / 0.55)
        assert works.parameter_sensitivity().loc[("on", "q"), "derivative"] == approx(0.45)
        assert works.improvements({"on": 1})["gain"]["on"] == approx(0.45)
        assert works.importance_bounds().loc["on"].tolist() == approx([0.45, 0.45])
        assert works.importance(["fussell_vesely"])["fussell_vesely"]["valve"] == approx(0.1 / 0.55)
        assert works.joint_importance(["valve", "on"]).loc["valve", "on"] == approx(0.5)
        assert works.uncertainty({"valve": stats.beta(9, 1)}).mean == approx(0.45)
        assert [chance for _, chance in works.likeliest_cuts(5)] == [0.5, 0.1]
        cases = pd.DataFrame({"flag": [0.0, 1.0], "armed": [1.0, 0.0], "valve": [1.0, 0.5]})
        assert br.scenarios(works, cases)["reliability"].tolist() == approx([0.5, 0.25])
        assert br.scenarios(works, cases[["valve"]])["reliability"].tolist() == approx([0.5, 0.25])
        assert set(switched_off().folded().cuts()) == {frozenset(["valve"]), frozenset(["pump"])}
        assert pickle.loads(pickle.dumps(works)).probability() == approx(0.45)
        with pytest.warns(UserWarning, match="structural measure is left empty"):
            table = works.importance()
        assert table["structural"].isna().all() and table.loc["on", "birnbaum"] == approx(0.45)
    with br.limits(seconds=0.3), pytest.raises(br.TooLargeError, match=r"folded\(\)"):
        switched_off().cuts()


def test_a_time_of_zero_makes_no_flags_for_a_question_about_all_time():
    with pytest.raises(br.InputError, match=r"without at\(\)"):
        switched_off({"failure_rate": 1}).event().at(0).mttf()


def test_a_graph_that_only_certain_links_make_wide():
    graph = nx.complete_graph(24)
    nx.set_edge_attributes(graph, {(u, v): 0.9 if v == u + 1 else 0 for u, v in graph.edges}, "p")
    nx.set_edge_attributes(graph, 1, "capacity")
    with br.limits(seconds=60):
        joins = br.connected(net := br.Network(graph), [0, 23])
        assert (joins | br.connected(net, [1, 22])).probability() == approx(0.9**21)
        assert br.max_flow(net, 0, 23).mean() == approx(0.9**23)
        assert (br.distance(net, 0, 23) <= 30).probability() == approx(0.9**23)
        assert br.supply(net, [0]).table()["reliability"].tolist() == approx([0.9**k for k in range(24)])
        assert joins.probability(exact=True) == Fraction(9, 10) ** 23
        assert joins.improvements({"0-23": 1})["gain"]["0-23"] == approx(1 - 0.9**23)


@pytest.mark.parametrize("is_readable", [True, False])
def test_copying_out_of_dd(monkeypatch, backend, is_readable):
    assert backend == "autoref" or copying.cudd_is_readable()
    monkeypatch.setattr(copying, "cudd_is_readable", lambda: is_readable)
    rng, arities = random.Random(3), [2, 3, 2, 4, 2, 2, 3, 2, 2]
    algebra, vectors = Algebra(range(9), arities), list(product(*map(range, arities)))
    true = set(rng.sample(vectors, 700))
    function = algebra.any_of(
        algebra.all_of(algebra.both(algebra.reaches(i, s), ~algebra.reaches(i, s + 1)) for i, s in enumerate(vector))
        for vector in true
    )
    layers = list(algebra.diagram(function).downward())
    for vector in vectors:
        node = 2
        for variable, layer in layers:
            node = layer[node - 2, vector[variable]] if node > 1 else node
        assert node == (vector in true)


def test_the_structural_measure_stays_where_the_whole_is_in_reach(monkeypatch):
    """A short search for an order finds this power grid hopeless, and a small demand makes a wide flow quick."""
    networks = pytest.importorskip("pandapower.networks")
    monkeypatch.setattr("bddrel.subjects.structures.gates._ATTEMPT", 0.0)
    pumps = {f"pump {k}": {"q": 0.1} for k in range(40)}
    gates = {"top": ("or", ("atleast", 3, *pumps), ("and", "flag", "pump 0", "pump 1"))}
    tables = [
        br.connected(br.from_pandapower(networks.case1354pegase(), p=1)).importance(),
        br.flow(br.Network(grid(8, capacity=1), p=1), 0, 63, 1).importance(),
        br.FaultTree(gates, {**pumps, "flag": {"q": 0}}).event().importance(),
    ]
    assert [table["structural"].max() > 0 for table in tables] == [True] * 3

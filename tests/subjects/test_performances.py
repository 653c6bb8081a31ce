"""Performances against enumeration."""

import math
import operator
import pickle
from fractions import Fraction
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import cases, joined, max_flow
from precision import approx
from samples import FOUR_STATES, backbone, bridge, dressed, full_bridge, graph_of, grid
from scipy import stats

import bddrel as br
from bddrel.solvers.planner import Route, forcing
from bddrel.solvers.supply.service import Service, TooWideError

LENGTHS = st.sampled_from([1, 2, Fraction(5, 2), 0, 4])
NUMBERS = st.sampled_from([2, -1, Fraction(1, 2), 3, 0, 10**17])
SIGNS = [operator.ge, operator.gt, operator.le, operator.lt]


def shortest(graph, case, sinks, weight):
    def length(_u, _v, links):
        return min(case.links[name][2]["length"] if weight else 1 for name in links)

    found = nx.single_source_dijkstra_path_length(graph, 0, weight=length) if 0 in graph else {}
    return min(found.get(v, math.inf) for v in sinks)


def own_capacity(case, name, vector):
    state = dict(zip(case.names, vector))
    risked = any(name in group["links"] and not state[key] for key, group in case.risk_groups.items())
    return 0 if risked else case.states[name][state[name]][0]


@st.composite
def expressions(draw, case, net, depth=2):
    """A performance, and its value in each state."""
    nodes, kind = list(case.graph), draw(st.integers(0, 12 if depth else 4))
    if kind == 0:
        name = draw(st.sampled_from(list(case.links)))
        return br.capacity_of(net, name), {v: own_capacity(case, name, v) for v in case.vectors()}
    if kind == 1:
        return br.max_flow(net, 0, nodes[-1]), case.table(lambda g: max_flow(g, [0], nodes[-1:]))
    if kind == 2:
        sinks, weight = nodes[draw(st.sampled_from([1, -1])) :], draw(st.sampled_from([None, "length"]))
        return br.distance(net, 0, sinks, weight), case.table(lambda g: shortest(g, case, sinks, weight))
    if kind == 3:
        loads = {v: Fraction(1 + v, 2) for v in nodes}
        table = case.table(lambda g: sum(load for v, load in loads.items() if not joined(g, [0, v])))
        return br.supply(net, [0], loads).lost(), table
    if kind == 4:
        return 0 + br.connected(net, [0, nodes[-1]]), case.table(lambda g: int(joined(g, [0, nodes[-1]])))
    first, ours = draw(expressions(case, net, depth - 1))
    if kind == 5:
        name = draw(st.sampled_from(case.names))
        place, state = case.names.index(name), draw(st.booleans())
        fixed = len(case.states[name]) - 1 if state else 0
        return first.given({name: state}), {v: ours[(*v[:place], fixed, *v[place + 1 :])] for v in ours}
    if kind == 6:
        sign, level = draw(st.sampled_from(SIGNS)), draw(NUMBERS)
        return 2 * sign(first, level), {v: 2 * sign(x, level) for v, x in ours.items()}
    number = draw(NUMBERS)
    second, theirs = (
        draw(expressions(case, net, depth - 1)) if draw(st.booleans()) else (number, dict.fromkeys(ours, number))
    )
    if kind in (7, 8, 9):  # No infinity is taken from another.
        first, ours = br.minimum(first, 20), {v: min(x, 20) for v, x in ours.items()}
    if kind == 9:
        second, theirs = br.minimum(second, first + 30), {v: min(x, ours[v] + 30) for v, x in theirs.items()}
    join, plain = {
        7: (operator.add, operator.add),
        8: (operator.add, operator.add),
        9: (operator.sub, operator.sub),
        10: (br.minimum, min),
        11: (br.maximum, max),
        12: (operator.mul, lambda a, b: a and b and a * b),
    }[kind]
    table = {v: plain(ours[v], theirs[v]) for v in ours}
    if min(table.values()) == -math.inf:
        return first, ours
    return join(first, second), table


@st.composite
def performances(draw):
    case = draw(cases(states=96, multistate=True, length=LENGTHS))
    return case, *draw(expressions(case, case.network()))


def mean(case, table, fixed=None):
    places = {case.names.index(name): state for name, state in (fixed or {}).items()}
    chances = ((x, case.chance(v, fixed or ())) for v, x in table.items() if all(v[i] == s for i, s in places.items()))
    return sum(x * p for x, p in chances if p)


def close(found, expected, scale):
    return found == approx(float(expected), rel=1e-9, abs=1e-12 * float(scale))


@given(performances(), st.booleans())
def test_means_distributions_and_importance(drawn, branches):
    case, performance, table = drawn
    scale, chances = max((abs(x) for x in table.values() if x < math.inf), default=1), {}
    for vector, value in table.items():
        chances[value] = chances.get(value, 0) + case.chance(vector)
    with forcing(*[Route.BRANCHES] * branches):
        before_compiling = performance.distribution()
        found = {Fraction(str(x)) if x < math.inf else x: p for x, p in performance.distribution(exact=True).items()}
        assert found == {x: p for x, p in chances.items() if p}
        assert list(before_compiling.values()) == approx([float(p) for p in found.values()])
        assert performance.distribution() == approx(before_compiling)
        assert performance.mean(exact=True) == (expected := mean(case, table))
        assert close(performance.mean(), expected, scale)
        assert (bounds := performance.bounds(1e-3)).lower <= expected <= bounds.upper
        assert bounds.converged
        values = performance._metric.values_in(
            np.array(list(table))[:, np.argsort(list(map(performance._system.find, case.names)))]
        )
        assert all(close(value, x, scale) for value, x in zip(values, table.values()))
        try:
            exact, rounded = performance.importance(exact=True), performance.importance()
        except br.InputError as refusal:
            assert "infinite" in str(refusal)
            return
        assert performance.expression().xreplace(performance.network.symbol_values()) == expected
    for name, states in case.states.items():
        best, down = (mean(case, table, {name: state}) for state in (len(states) - 1, 0))
        assert exact.loc[name].tolist() == [best - down, best - expected]
        assert close(rounded.loc[name, "birnbaum"], best - down, scale)


@settings(max_examples=2 * settings().max_examples)
@given(performances(), st.sampled_from(SIGNS), st.randoms(), st.booleans())
def test_comparisons(drawn, sign, rng, as_if_large):
    case, performance, table = drawn
    level = rng.choice([*sorted(set(table.values())), Fraction(7, 5), -1, math.inf])
    holds, event = {v: sign(x, level) for v, x in table.items()}, sign(performance, level)
    with mock.patch("bddrel.subjects.metrics.metric._SMALL", 0 if as_if_large else 5000):
        assert (bounds := event.bounds(1e-9)).lower <= case.probability(holds) <= bounds.upper
        assert event.probability(exact=True) == case.probability(holds)
        states = np.array(list(table))[:, np.argsort(list(map(event._system.find, case.names)))]
        assert event._structure.holds(states).tolist() == list(holds.values())
        name = case.names[0]
        both = {
            v: x and own_capacity(case, name, v) >= case.states[name][-1][0] and v[0] == len(case.states[name]) - 1
            for v, x in holds.items()
        }
        if case.states[name][-1][0]:
            assert (event & (br.capacity_of(event.network, name) >= case.states[name][-1][0])).probability(
                exact=True
            ) == case.probability(both)
        rises = all(holds.get((*v[:i], v[i] + 1, *v[i + 1 :]), True) for v in holds if holds[v] for i in range(len(v)))
        assert event.is_monotone() == rises
        if rises:
            assert set(event.minimal_cuts()) == case.minimal_sets(holds, False)


@given(
    st.integers(1, 12), st.sampled_from([None, 20, 40]), st.fractions(0, 9, max_denominator=2), st.sampled_from(SIGNS)
)
def test_delivery_times(demand, budget, level, sign):
    graph = bridge(states={0: 0.1, 2: 0.2, 3: 0.7}, unit_cost=1, lead_time=1)
    graph.edges["a", "b", 0]["lead_time"] = 0.5
    net, paths = br.Network(graph), [["sa", "at"], ["sa", "ab", "bt"], ["sb", "bt"]]
    time = br.delivery_time(net, paths, demand, budget)
    chances = time.distribution(exact=True)
    assert sign(time, level).probability(exact=True) == sum(p for x, p in chances.items() if sign(x, level))
    assert (time <= level).equivalent(br.delivery(net, paths, demand, level, budget))


def test_independent_parts_and_sums_build_no_joint_diagram():
    units = {k: {"p": 0.9, "capacity": Fraction(10**6 + 2**k, 7)} for k in range(60)}
    sizes = [br.capacity_of(units, k) for k in units]
    with br.limits(memory="200MB"):
        assert sum(sizes).mean(exact=True) == Fraction(9, 10) * sum(unit["capacity"] for unit in units.values())
        assert sum(sizes).importance().index[0] == 59
        assert math.prod(1 + size / 10**9 for size in sizes[:40]).mean() > 1
        assert sum(sizes).uncertainty(dict.fromkeys(units, stats.beta(9, 1))).shares["total"].sum() == approx(1)
        with pytest.raises(br.TooLargeError, match="coarser unit"):
            sum(sizes).distribution()


def test_a_weighted_vote_under_a_shared_risk():
    graph = graph_of({k: ("s", "t", {"capacity": 1 + k % 7}) for k in range(80)}, p=0.5)
    net = br.Network(graph, risk_groups={"feed": {"links": list(range(80)), "p": 0.5}})
    table = np.ones(1)
    for k in range(80):
        table = np.convolve(table, [0.5, *[0] * (k % 7), 0.5])
    vote = sum(br.capacity_of(net, k) for k in range(80)) >= 170
    assert vote.probability() == approx(table[170:].sum() / 2)
    assert vote.importance().index[0] == "feed"
    assert (found := vote.estimate(confidence=0.999)).low < vote.probability() < found.high


def test_bounds_where_the_flow_cannot_be_compiled():
    net = br.Network(dressed(backbone("sndlib/germany50"), p=0.99, capacity=10))
    flow = br.max_flow(net, 0, 49)
    with mock.patch.object(type(flow._metric), "compile", side_effect=AssertionError):
        bounds, estimate = br.maximum(30 - flow, 0).bounds(0.05), br.maximum(30 - flow, 0).estimate(20_000)
    assert bounds.converged
    assert max(bounds.lower, estimate.low) < min(bounds.upper, estimate.high)


def test_bounds_close_where_those_of_the_parts_cannot():
    net = br.Network(bridge(p=0.5, capacity=1))
    both = br.minimum(br.max_flow(net, "s", "t"), br.max_flow(net, "a", "b")).given({"sa": True})
    with br.limits(seconds=60):
        assert (found := both.bounds(1e-6)).converged
    assert found.lower <= both.mean(exact=True) <= found.upper


def test_bounds_on_a_lost_load_that_is_too_wide():
    lost = br.supply(br.Network(grid(7), q=0.01), [0, 24, 48]).lost()
    mean = lost.mean()
    with mock.patch.object(Service, "mean_lost", side_effect=TooWideError):
        found = lost.bounds(0.05)
        with mock.patch("bddrel.subjects.supply.lost._GAPS", [0.9]):
            assert not lost.bounds(0).converged
    assert found.lower < mean < found.upper < 1.05 * found.lower


def test_votes_products_and_leading_terms():
    blocks = dict.fromkeys("abc", 0.9)
    a, b, c = events = [br.works(blocks, name) for name in blocks]
    for level in (-1, 0, 2, 3, 4, 6, 7):
        for sign in SIGNS:
            vote = sign(2 * sum(events), level).probability(exact=True)
            assert vote == sum(p for x, p in (2 * sum(events)).distribution(exact=True).items() if sign(x, level))
    product = (1 + a) * (2 - b) * (3 + 4 * c)
    assert product.importance(exact=True).loc["b", "birnbaum"] == -Fraction("1.9") * Fraction("6.6")
    q = [sympy.Symbol(f"q_{name}") for name in blocks]
    assert product.expansion(3) == ((2 - q[0]) * (1 + q[1]) * (7 - 4 * q[2])).expand()


def test_samples_of_delays_and_of_very_fine_lengths():
    graph = full_bridge()
    nx.set_edge_attributes(graph, {link: 10**17 + k for k, link in enumerate(graph.edges)}, "length")
    net = br.Network(graph)
    time = br.minimum(br.delivery_time(net, [["sa", "at"], ["sb", "bt"]], 14), 10)
    assert (found := time.estimate(5000, confidence=0.999)).low < time.mean() < found.high
    shortest_only = (far := br.distance(net, "s", "t", "length")) <= min(far.distribution())
    assert (found := shortest_only.estimate(2000, confidence=0.999)).low < 0.81 < found.high


def test_a_change_to_the_states_of_a_block_is_seen():
    blocks = {"pump": {"states": {0: 0.5, 1: 0.25, 2: 0.25}}}
    assert br.capacity_of(blocks, "pump").mean() == 0.75
    blocks["pump"]["states"].update({0: 0.25, 2: 0.5})
    assert br.capacity_of(blocks, "pump").mean() == 1.25


def test_an_estimate_never_claims_to_be_sure():
    found = br.capacity_of({"pump": {"q": 1e-9, "capacity": 10}}, "pump").estimate(1000)
    assert found.low < 10 - 1e-8 < found.high == 10


def test_the_variance_of_a_mean():
    flow, law = br.max_flow(br.Network(full_bridge()), "s", "t"), stats.beta(9, 1)
    found, x, y = flow.uncertainty({"sa": law, "bt": law}, exact=True), *sympy.symbols("x y")
    square = sympy.Poly(flow.mean({"sa": x, "bt": y}) ** 2, x, y)
    second = sum(c * Fraction(9, 9 + i) * Fraction(9, 9 + j) for (i, j), c in square.terms())
    assert found.variance == second - found.mean**2


def test_prices_may_be_symbols():
    price, flow = sympy.Symbol("price"), br.max_flow(br.Network(bridge(p=0.5, capacity=1)), "s", "t")
    assert (price * flow - 1).mean() == 9 * price / 16 - 1
    with pytest.raises(br.InputError, match="symbolic"):
        (price * flow).distribution()


def test_supply_with_a_pipe_closed_and_at_a_time():
    water = br.supply(br.Network(bridge(mttf=90, mttr=10)), ["s"], {"a": 2, "t": 5})
    graph = bridge(mttf=90, mttr=10)
    graph.remove_edge("s", "a")
    closed, without = water.given({"sa": False}), br.supply(br.Network(graph), ["s"], {"a": 2, "t": 5})
    for exact in (False, True):
        pd.testing.assert_frame_equal(
            *(own.table(exact=exact).astype(float) for own in (pickle.loads(pickle.dumps(closed)), without))
        )
        assert closed.outages(exact=exact) == approx(without.outages())
    assert closed.importance().loc["sa", "birnbaum"] == 0
    assert closed.lost().mean() == approx(without.unserved())
    assert closed.event().probability() == approx(without.event().probability())
    assert closed.bounds()["upper"].tolist() == approx(without.bounds()["upper"].tolist())
    assert water.at(5).table().loc["t", "reliability"] == approx(water.event("t").at(5).probability())
    assert water.at(5).unserved() == approx(water.lost().at(5).mean())
    with pytest.raises(br.InputError, match="without at"):
        water.at(5).indices()


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_a_table_of_scenarios_is_its_rows(kind):
    graph = bridge(kind, p=0.9, capacity=2)
    graph.add_edge("s", "t", name="radio", states=FOUR_STATES)
    net, rng = br.Network(graph), np.random.default_rng(0)
    table = pd.DataFrame(
        {"sa": rng.random(70), "ab": [np.nan, 0.999999999] * 35, "radio": [True, False] * 35}, range(5, 75)
    )
    rows = [{name: x for name, x in row.items() if x == x} for row in table.to_dict("records")]
    for subject in (br.flow(net, "s", "t", 3), br.max_flow(net, "s", "t"), br.supply(net, ["s"]).lost()):
        found = br.scenarios(subject, table)
        assert found.index.equals(table.index)
        assert found.to_numpy() == approx(br.scenarios(subject, rows).to_numpy(), rel=1e-12)
        assert found[:2].to_numpy() == approx(br.scenarios(subject, table[:2], exact=True).to_numpy(float))
        assert br.scenarios(subject, table[:0]).empty
    assert br.scenarios(br.works(net, "ab"), table)["unreliability"].iloc[1] == 1e-9
    for faulty, message in ((table * 2, "case 5: 'sa'"), (table.rename(columns={"sa": "as"}), "unknown component")):
        with pytest.raises(br.InputError, match=message):
            br.scenarios(subject, faulty[faulty.columns[:1]])


def test_faulty_arithmetic():
    net = br.Network(full_bridge())
    flow, far = br.max_flow(net, "s", "t"), br.distance(net, "s", "t")
    for ask, message in [
        (lambda: flow + br.max_flow(br.Network(grid(2, capacity=1)), 0, 3), "different networks"),
        (lambda: flow / 0, "divided by 0"),
        (lambda: (far - far).distribution(), "infinite value is taken"),
        (far.importance, "cap it with minimum"),
        (lambda: br.minimum(1, 2), "at least one"),
        (lambda: br.minimum(flow, "3"), "expected a performance"),
        (lambda: br.distance(net, "s", "t", "length"), "no length"),
        (lambda: br.capacity_of({"a": 0.9}, "a"), "no capacity"),
    ]:
        with pytest.raises(br.InputError, match=message):
            ask()
    with pytest.raises(TypeError):
        min(flow, far)
    assert far.mean() == far.bounds().lower == math.inf
    assert (flow == 4).probability() == approx(flow.distribution()[4])
    assert (flow != 4).equivalent(~(flow == 4))
    assert (np.float64(2) * flow).mean() == 2 * flow.mean()
    assert (np.int64(3) <= flow).equivalent(flow >= 3)

"""Blocks that are made apart, common causes, proof tests and routes, against closed forms."""

import math
import operator
import pickle
from fractions import Fraction
from functools import reduce
from itertools import product

import networkx as nx
import pytest
import sympy
from hypothesis import strategies as st
from oracle import often
from precision import approx
from scipy import integrate, stats
from subject_examples import reloaded

import bddrel as br
from bddrel.cli.main import main

RATE, INTERVAL, BETA = sympy.symbols("lambda tau beta", positive=True)


def random_logic(rng, leaves, depth):
    """An event, and its truth in a state. Each leaf is made anew at each use."""
    if not depth:
        make, holds = rng.choice(leaves)
        return make(), holds
    events, truths = zip(*(random_logic(rng, leaves, rng.randrange(depth)) for _ in range(3)))
    return rng.choice(
        [
            (events[0] & events[1], lambda state: truths[0](state) and truths[1](state)),
            (events[0] | ~events[1], lambda state: truths[0](state) or not truths[1](state)),
            (br.at_least(2, events), lambda state: sum(bool(truth(state)) for truth in truths) >= 2),
            (2 * events[0] + events[1] + events[2] >= 2, lambda s: truths[0](s) or (truths[1](s) and truths[2](s))),
        ]
    )


@pytest.mark.hypothesis
def test_blocks_and_a_network_combine_in_any_order():
    chances = {name: Fraction(k + 3, 11) for k, name in enumerate(["w", "x", "y", "z", "ab", "bc", "ac"])}
    net = br.Network(nx.Graph((*name, {"name": name, "p": chances[name]}) for name in ("ab", "bc", "ac")))
    leaves = [(lambda name=name: br.block(name, p=chances[name]), operator.itemgetter(name)) for name in "wxyz"]
    leaves += [(lambda: br.from_cuts({name: chances[name] for name in "zx"}, [["z", "x"]]), lambda s: s["z"] or s["x"])]
    leaves += [(lambda: br.connected(net, ["a", "c"]), lambda s: s["ac"] or (s["ab"] and s["bc"]))]
    states = [dict(zip(chances, row)) for row in product([False, True], repeat=len(chances))]

    @often(0.5, st.randoms(use_true_random=True))
    def _(rng):
        event, holds = random_logic(rng, leaves, 3)
        expected = sum(math.prod(p if s[name] else 1 - p for name, p in chances.items()) for s in states if holds(s))
        for copy in event, pickle.loads(pickle.dumps(event)), reloaded(event):
            assert copy.probability(exact=True) == expected
        assert sympy.S(event.expression()).subs(event.network.symbol_values()) == expected
        return 0 < expected < 1


def test_a_long_chain():
    pairs = (br.block(f"a{k}", q=0.01) | br.block(f"b{k}", q=0.02) for k in range(500))
    chain = reduce(operator.and_, pairs)
    assert chain.probability() == approx(0.9998**500) and chain.minimal_cuts().count() == 500


def test_a_block_is_called_a_block():
    pair = br.block("a", mttf="1 yr", mttr="12 h") | br.block("b", p=0.9)
    assert "2 blocks" in repr(pair.network) and "link" not in repr(pair.network) + repr(pair)
    assert pair.network.time_unit == "h" and pair.probability(exact=True) == 1 - Fraction(12, 87720)
    with pytest.raises(br.InputError, match="no probability for 'c'"):
        (pair & br.block("c")).probability()


def test_blocks_drawn_as_nodes_take_one_p():
    drawing = nx.DiGraph(["ia", "ib", "ao", "bo"])
    nx.set_node_attributes(drawing, dict.fromkeys("ab", 0.9), "p")
    event = br.connected(br.Network(drawing, perfect_links=True), ["i", "o"])
    assert event.polynomial().all_coeffs() == [-1, 2, 0] and event.probability(0.5) == 0.75


def test_a_common_cause_keeps_each_block_s_rate():
    pumps = br.common_cause([br.block(name, failure_rate=RATE) for name in "abc"], BETA)
    assert sympy.simplify(pumps[0].mttf() - 1 / RATE) == 0
    alone, shared = sympy.exp(-(1 - BETA) * RATE * INTERVAL), sympy.exp(-BETA * RATE * INTERVAL)
    assert sympy.simplify(br.at_least(2, pumps).survival(INTERVAL) - shared * (3 * alone**2 - 2 * alone**3)) == 0


@pytest.mark.parametrize("beta", [0, 0.25, 1])
def test_a_common_cause_keeps_the_repair(beta):
    a, b = br.common_cause([br.block(name, mttf=100, mttr=4) for name in "ab"], beta)
    alone, shared = (share * 0.04 / (1 + share * 0.04) for share in (1 - beta, beta))
    assert (a | b).probability() == approx((1 - alone**2) * (1 - shared))


def test_the_average_of_a_tested_pair():
    def channels(rate, interval, beta):
        a, b = br.common_cause([br.block(name, failure_rate=rate, test_interval=interval) for name in "ab"], beta)
        return ~(a | b)

    formula = channels(RATE, INTERVAL, BETA).average(3 * INTERVAL)
    series = sympy.series(formula, RATE, 0, 3).removeO()
    handbook = BETA * RATE * INTERVAL / 2 + ((1 - BETA) ** 2 / 3 - BETA**2 / 6) * (RATE * INTERVAL) ** 2
    assert sympy.simplify(series - handbook) == 0
    for rate in 1e-9, 1e-6, 1e-3:
        exact = formula.evalf(40, {RATE: sympy.Rational(str(rate)), INTERVAL: 8760, BETA: sympy.Rational(1, 50)})
        assert channels(rate, 8760, 0.02).average(87600) == approx(float(exact), 1e-9)


def test_staggered_tests_of_unlike_intervals():
    a = br.block("a", failure_rate=0.02, test_interval=6, first_test=3)
    b = br.block("b", lifetime=stats.weibull_min(2, scale=20), test_interval=4)

    def both_down(t):
        return -math.expm1(-0.02 * (t if t < 3 else (t - 3) % 6)) * -math.expm1(-((t % 4 / 20) ** 2))

    expected = integrate.quad(both_down, 0, 13, points=[3, 4, 8, 9, 12], epsabs=0)[0] / 13
    assert (~(a | b)).average(13) == approx(expected, 1e-9)
    assert float((~(a | b)).average(13, exact=True)) == approx(expected, 1e-9)


def test_a_protected_service():
    graph = nx.Graph((u, v, {"name": u + v, "p": 0.9}) for u, v in ["sa", "at", "sb", "bt", "ab"])
    graph.add_node("a", p=0.8)
    net = br.Network(
        graph, risk_groups={"duct": {"links": ["sa", "sb"], "p": 0.99}, "site": {"nodes": ["b"], "p": 0.7}}
    )
    service = br.route(net, ["s", "a", "t"]) | br.route(net, ["sb", "bt"])
    assert service.probability() == approx(0.99 * (1 - (1 - 0.81 * 0.8) * (1 - 0.81 * 0.7)))


def alike(*names):
    return [br.block(name, q=0.1) for name in names]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: br.common_cause(alike("a", "b"), 1.5), "beta"),
        (lambda: br.common_cause(alike("a", "a"), 0.1), "two or more different"),
        (lambda: br.common_cause([*alike("a"), br.block("b", q=0.2)], 0.1), "'b' and 'a' differ"),
        (lambda: br.common_cause([operator.or_(*alike("a", "b")), *alike("c")], 0.1), "single blocks"),
        (lambda: br.common_cause(alike("a", "b"), 0.1, name="a"), "'a'"),
        (lambda: br.common_cause([br.block(k, lifetime=stats.weibull_min(2)) for k in "ab"], 0.1), "constant"),
        (lambda: br.block("a", q=0.1) & br.block("a", q=0.2), "two blocks called 'a'"),
        (lambda: br.block("sa", q=0.1) & br.works(br.Network(nx.Graph([("s", "a", {"name": "sa"})])), "sa"), "rename"),
        (lambda: br.block("a", mtff=9), "mttf"),
        (lambda: br.block("a", mttf="9 parsecs"), "block 'a': its mttf must be a time"),
        (lambda: br.block("a", failure_rate="5 h"), "its failure_rate must be a rate"),
        (lambda: br.Network(nx.Graph(["ab"]), risk_groups={"site": {"links": ["a"], "q": 0.1}}), 'under "nodes"'),
        (lambda: br.block("a", mttf=9, test_interval=0), "test_interval"),
        (lambda: br.block("a", mttf=9, first_test=1), "test_interval"),
        (lambda: br.block("a", mttf=9, test_interval=2).probability(), r"average\(t\)"),
        (lambda: br.block("a", mttf=9).average(0), "t must"),
        (lambda: br.connected(br.block("a", q=0.1).network), "these are blocks"),
        (lambda: br.route(br.Network(nx.path_graph("abc")), ["a", "c"]), "'a'.*'c'"),
    ],
)
def test_bad_input_is_named(ask, message):
    with pytest.raises(br.InputError, match=message):
        ask()


@pytest.mark.parametrize("text", ["2e-3 /h", "0.002 per hour", "2E-3 1/h", "0.002 h^-1", "2e6 FIT", "17.52/yr", "2e-3"])
def test_a_rate_as_text(text):
    assert br.block("a", failure_rate=text).mttf() == approx(500)


def test_what_is_left_out_is_named(tmp_path):
    with pytest.warns(UserWarning, match="capacity of 'a', 'b'.*multiply"):
        a, b = br.common_cause([br.block(name, q=0.1, capacity=50) for name in "ab"], 0.2)
    assert (50 * a + 50 * b).distribution()[0] == approx(0.02 + 0.98 * 0.08**2)
    with pytest.warns(UserWarning, match=r"use save\(\)"):
        br.write(a | b, tmp_path / "blocks.csv")
    with pytest.warns(UserWarning, match=r"proof tests of 'a'.*average\(t\)"):
        br.block("a", mttf=9, test_interval=1).mttf()


def test_blocks_are_shown_as_blocks(tmp_path, capsys):
    pytest.importorskip("matplotlib").use("agg")
    pair = br.block("a", q=0.1) & br.block("b", q=0.2)
    assert [label.get_text() for label in br.plot.importance(pair).get_yticklabels()] == ["a", "b"]
    with pytest.warns(UserWarning, match="'a', 'b' will not be drawn"):
        br.plot.importance(pair & br.connected(br.bridge_network()))
    br.save(pair, path := tmp_path / "pair.bddrel")
    assert main(["show", str(path)]) == 0
    assert "block" in (shown := capsys.readouterr().out) and "link" not in shown


def test_one_way_paths_may_come_in_any_order():
    graph, data = nx.MultiGraph(), {"p": 0.9, "capacity": 2, "lead_time": 1}
    graph.add_edges_from([("a", "b", data | {"name": "x"}), ("a", "b", data | {"name": "y", "one_way_from": "b"})])
    assert [
        br.delivery(br.Network(graph), paths, 1, 5).probability() for paths in ([["x"], ["y"]], [["y"], ["x"]])
    ] == [0.99] * 2


def test_an_unheeded_repair_is_named():
    with pytest.warns(UserWarning, match="mttr.*'a'|'a'.*mttr"):
        br.block("a", lifetime=stats.weibull_min(2, scale=9), mttr=2).at(3)
    constant = br.block("a", lifetime=stats.expon(scale=9), mttr=2)
    assert constant.at(3).probability() == approx(br.block("a", mttf=9, mttr=2).at(3).probability())

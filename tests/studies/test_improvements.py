"""The best improvements and the required values, against every choice."""

import json
import math
import random
from fractions import Fraction
from itertools import product

import networkx as nx
import pytest
from hypothesis import strategies as st
from oracle import Case, cases, joined, max_flow, often
from precision import approx

import bddrel as br
from bddrel.cli.main import main
from bddrel.studies.improvement import search

SOME = st.sampled_from([1, 2, 3])


def subject_of(case, kind):
    """The subject, its value in each state, and whether that is raised."""
    net, last = case.network(), len(case.graph) - 1
    if kind in ("supply", "lost load"):
        fed = br.supply(net, [0], loads := {v: v for v in range(1, last + 1)})
        lost = case.table(lambda g: sum(v for v in loads if not joined(g, [0, v])))
        return fed if kind == "supply" else fed.lost(), lost, -1
    flows = case.table(lambda g: max_flow(g, [0], [last]))
    if kind == "shortfall":
        return 20 - br.max_flow(net, 0, last), {state: 20 - flow for state, flow in flows.items()}, -1
    if kind == "failure":
        return ~br.flow(net, 0, last, 2), {state: flow < 2 for state, flow in flows.items()}, -1
    if kind == "flow":
        return br.flow(net, 0, last, 2), {state: flow >= 2 for state, flow in flows.items()}, 1
    if kind == "mean":
        return br.max_flow(net, 0, last), flows, 1
    odd = br.flow(net, 0, last, 1) & ~br.flow(net, 0, last, 3)
    return odd, {state: 1 <= flow < 3 for state, flow in flows.items()}, 1


def menus_of(case, rng):
    """For some components: options that are better, worse, or neither, each with its chances."""
    menus = {}
    for name in rng.sample(case.names, min(4, len(case.names))):
        levels, menus[name] = [level for level, _ in case.states[name]], []
        for _ in range(rng.randint(1, 2)):
            shares = [rng.choice([0, 1, 1, 2]) for _ in levels[1:]] + [rng.choice([1, 9, 30])]
            chances = [Fraction(share, sum(shares)) for share in shares]
            attributes = {"states": dict(zip(levels, chances))} if levels[2:] else {"p": chances[1]}
            menus[name].append(((name, attributes, rng.choice([0, 1, 2, 2.5, 4])), chances))
    return menus


def every_choice(case, table, menus):
    states = [(vector, value) for vector, value in table.items() if value]
    for picked in product(*([None, *menu] for menu in menus.values())):
        rows = {name: [p for _, p in own] for name, own in case.states.items()}
        rows |= {option[0]: chances for option, chances in filter(None, picked)}
        value = sum(value * math.prod(row[s] for row, s in zip(rows.values(), vector)) for vector, value in states)
        options = [option for option, _ in filter(None, picked)]
        yield value, sum(cost for *_, cost in options), options


@pytest.mark.hypothesis
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["flow", "not monotone", "mean", "supply", "lost load", "shortfall", "failure"])
def test_against_every_choice(kind, monkeypatch):
    def check(case, rng):
        (subject, table, sign), menus = subject_of(case, kind), menus_of(case, rng)
        options, budget = [option for menu in menus.values() for option, _ in menu], rng.choice([2, 3, 4.5])
        choices = list(every_choice(case, table, menus))
        best = sign * max(sign * value for value, cost, _ in choices if cost <= budget)
        cheapest = min(cost for value, cost, _ in choices if sign * value >= sign * best)

        def exactly(found):
            return next(
                (value, cost) for value, cost, own in choices if sorted(own, key=str) == sorted(found.chosen, key=str)
            )

        open_ends = 0
        for turns in (0, 2, 10**6):
            for is_budget in (True, False):
                clock = iter(range(10**7))
                monkeypatch.setattr(search, "passed", lambda end, c=clock, n=turns: end < math.inf and next(c) >= n)
                goal, way = (budget, None) if is_budget else (None, best), False if kind == "not monotone" else None
                found = br.best_improvements(subject, options, *goal, 1000, minimize=way)
                (value, cost), open_ends = exactly(found), open_ends + (not found.optimal)
                assert (found.value, found.cost) == approx((float(value), cost), abs=1e-12)
                assert found.optimal or turns < 10**6
                if is_budget:
                    assert cost <= budget and (value == best if found.optimal else sign * found.bound >= sign * best)
                else:
                    assert sign * value >= sign * best and found.bound <= cheapest <= cost
                    assert cost == cheapest or not found.optimal
        reach = max(sign * value for value, *_ in choices)
        if 0 < sign * reach < 1:
            with pytest.raises(br.InfeasibleError) as refusal:
                br.best_improvements(subject, options, target=sign * (reach + Fraction(1, 10**30)), minimize=way)
            assert refusal.value.best == approx(float(sign * reach))
        return open_ends > 0

    drawn = cases(states=48, nodes=3, multistate=True, capacities=SOME, directed=False)
    often(0.2, drawn, st.randoms(use_true_random=True), examples=0.4)(check)


def test_the_bound_allows_for_options_that_help_each_other():
    """In series, gains are more than the sum of their parts."""
    rng, blocks = random.Random(0), dict.fromkeys(range(10), 0.5)
    chain, options = (
        br.from_paths(blocks, [list(blocks)]),
        [(k, {"p": rng.uniform(0.6, 1)}, rng.randint(1, 5)) for k in blocks],
    )
    subsets = ([own for own, bit in zip(options, bits) if bit] for bits in product((0, 1), repeat=10))
    best = max(math.prod(2 * own[1]["p"] for own in s) for s in subsets if sum(own[2] for own in s) <= 14) / 1024
    seen = []
    found = br.best_improvements(chain, options, 14, progress=lambda *state: seen.append(state))
    assert found.optimal and found.value == approx(best) and len(seen) > 2
    assert all(value <= best * (1 + 1e-12) and bound >= best * (1 - 1e-12) for value, bound in seen)


def pair(**attributes):
    return br.connected(br.Network(nx.MultiGraph([("a", "b", {"name": k, **attributes}) for k in "xy"])))


def test_floats_do_not_decide_a_near_tie():
    tiny = Fraction(1, 10**25)
    options = [("x", {"q": Fraction(1, 100)}, 1), ("y", {"q": Fraction(1, 100) - tiny}, 1)]
    for listed in (options, options[::-1]):
        assert br.best_improvements(pair(q=0.1), listed, 1).chosen == (options[1],)
    assert br.best_improvements(pair(q=0.1), [("*", {"p": 1}, 1)], 2).cost == 1  # One perfect link is enough.


def test_free_options_and_options_that_help_only_together():
    found = br.best_improvements(pair(q=0.2), [("x", {"p": 1}, 0), ("y", {"p": 1}, 1)], target=1)
    assert (found.cost, found.optimal) == (0, True)
    dead = br.from_paths({"a": 0, "b": 0, "c": 0.1}, [["a", "b"], ["c"]])
    assert br.best_improvements(dead, [(name, {"p": 0.9}, 1 + (name == "c")) for name in "ab"], 2).value == approx(
        0.829
    )


def test_ctrl_c_keeps_the_best_so_far():
    def interrupt(*_):
        calls.append(0)
        if len(calls) == 2:
            raise KeyboardInterrupt

    up, calls = br.connected(br.Network(nx.grid_2d_graph(4, 4), p=0.9)), []
    found = br.best_improvements(up, [("*", {"p": 0.99}, 1)], 6, progress=interrupt)
    assert not found.optimal and up.probability() < found.value < found.bound


@pytest.mark.parametrize(
    ("event", "attributes", "failure"),
    [
        (pair(mttf=90, mttr=10), {"mttr": 90}, None),
        (pair(mttf=90, mttr=10), {"mttr": 1}, 0.1 / 91),
        (pair(mttf=90, mttr=10), {"failure_rate": 0.001}, 0.1 / 101),
        (pair(mttf=90, mttr=10), {"parallel": 3}, 1e-4),
        (pair(failure_rate=1).at(1), {"mttf": 2}, math.expm1(-1) * math.expm1(-0.5)),
        (pair(failure_rate=1).at(1), {"lifetime": br.standby([{"mttf": 1}] * 2)}, -math.expm1(-1) * (1 - 2 / math.e)),
    ],
)
def test_an_option_may_change_any_failure_attribute(event, attributes, failure):
    found = br.best_improvements(event, [("x", attributes, 1)], 1)
    assert (len(found.chosen), found.unreliability) == (bool(failure), approx(failure or 0.01))
    assert found.steps()["unreliability"].tolist() == approx([failure] * bool(failure))


def test_a_supply_with_switching():
    def supply(*repairs):
        links = [(*ends, {"name": ends, "mttf": 100, "mttr": mttr}) for ends, mttr in zip(["sa", "ab", "bc"], repairs)]
        links[0][2]["breaker_at"], links[2][2]["switch_at"] = "s", "b"
        return br.supply(br.Network(nx.Graph(links)), ["s"], switching_time=1)

    found = br.best_improvements(supply(9, 8, 20), [("*", {"mttr": 2}, 1)], 1)
    assert found.value == approx(min(supply(*own).unserved() for own in [(2, 8, 20), (9, 2, 20), (9, 8, 2)]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([("z", {"p": 1}, 1)], "option 1: unknown component 'z'"),
        ([("x", {"p": 1}, -1)], "0 or more"),
        ([("x", {"p": 2}, 1)], "between 0 and 1"),
        ([("x", {"capacity": 2}, 1)], "a failure attribute must be"),
        ([("x", {"mttr": 2}, 1)], "needs an mttf"),
        ([("x", {"mttf": 2}, 1)], "no probability"),
        ([("x", {"states": {0: 0.1, 2: 0.9}}, 1)], "no state of capacity 2"),
        ([("*", {"p": 1}, lambda link: link["length"])], "needs its length"),
        ([("x", 1)], "must be .name, new attributes, cost"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(br.InputError, match=message):
        br.best_improvements(pair(p=0.9, capacity=1), options, 1)


def test_the_command_reads_rules_factors_and_units(tmp_path, capsys):
    (net := tmp_path / "net.csv").write_text(
        "name,source,target,length,mttf (h),mttr (h)\n1,a,b,10,990,48\n2,b,c,3,990,48\n"
    )
    (table := tmp_path / "options.csv").write_text(
        "Link;MTTR (d);mttf;Cost;cost per length\n*;x0,5;;1;2\n1;0,25;;30;\n"
    )
    assert main(["improve", str(net), "--options", str(table), "--budget", "37", "--json"]) == 0
    chosen = json.loads(capsys.readouterr().out)["chosen"]
    assert [(own["name"], own["change"], own["spent"]) for own in chosen] == [
        ("2", {"mttr": 24}, 7),
        ("1", {"mttr": 6}, 37),
    ]
    table.write_text("name,q,cost\n3,0.1,1\n")
    assert main(["improve", str(net), "--options", str(table), "--budget", "1"]) == 2
    assert "options.csv: line 2: unknown component" in capsys.readouterr().err


@pytest.mark.hypothesis
def test_the_required_p_just_meets_the_target():
    def check(drawn, rng):
        names = rng.sample(list(drawn.links), min(2, len(drawn.links)))
        table, target = drawn.table(lambda g: joined(g, [0, 1])), Fraction(rng.randint(5, 19), 20)

        def reliability(p):
            graph = drawn.graph.copy()
            for *_, data in graph.edges(data=True):
                data["p"] = p if data["name"] in names else data["p"]
            return Case(graph, drawn.risk_groups).probability(table)

        try:
            p = Fraction(str(br.connected(drawn.network(), [0, 1]).required(target, names=names)))
        except br.InfeasibleError as refusal:
            assert reliability(1) < target and refusal.best == approx(float(reliability(1)))
            return False
        assert reliability(p) >= target and (not p or reliability(p - Fraction(1, 10**9)) < target)
        return 0 < p < 1

    often(0.15, cases(states=32, nodes=3), st.randoms(use_true_random=True))(check)


def test_required_values_keep_their_precision():
    target = 1 - Fraction(1, 10**30)
    assert pair(p=0.9).required(target, "q") == approx(1e-15, rel=1e-11, abs=0)
    assert float(1 - pair(p=0.9).required(target)) == approx(1e-15, rel=1e-11, abs=0)
    assert pair(mttf=90, mttr=10).required(0.9999, "mttf") == approx(990)
    assert pair(failure_rate=1).at(100).required(0.99, "failure_rate") == approx(-math.log(0.9) / 100)
    assert pair(mttf=90, mttr=10).required(0.5, "mttr", ["x"]) == math.inf and pair(p=0.9).required(1) == 1
    with pytest.raises(br.InputError, match="not monotone"):
        (~pair(p=0.9)).required(0.5)


def test_a_loss_is_lowered_unless_the_user_says_otherwise():
    net = br.Network(nx.Graph(["st"]), q=0.1)
    lost, options = br.supply(net, ["s"], {"t": 10}).lost(), [("s-t", {"q": 0.01}, 1), ("s-t", {"q": 0.5}, 1)]
    for subject in (lost, lost * lost / 10, 10 * ~br.connected(net)):
        found = [br.best_improvements(subject, options, 1, minimize=way).value for way in (None, True, False)]
        assert found == approx([0.1, 0.1, 5])
    assert br.best_improvements(br.connected(net), options, 1, minimize=True).value == approx(0.5)
    with pytest.raises(br.InputError, match="minimize"):
        br.best_improvements(lost, options, 1, minimize="yes")


def test_an_option_that_matters_only_once_another_is_bought():
    graph = nx.MultiGraph([("s", "t", {"name": "a", "q": 0.5}), ("s", "t", {"name": "b", "q": 5e-15})])
    graph.nodes["s"]["q"] = 0.1
    fed, options = br.supply(br.Network(graph), ["s"], {"t": 1}), [("s", {"q": 0}, 1), ("a", {"q": 0}, 1)]
    assert br.best_improvements(fed, options, target=1e-15).cost == 2
    assert br.best_improvements(fed, options, budget=2).value == 0


def test_a_rule_for_all_links_names_the_cause_that_it_leaves_out(recwarn):
    def improve(q):
        net = br.Network(nx.Graph(["st"]), q=1e-3, risk_groups={"duct": {"links": ["s-t"], "q": q}})
        return br.best_improvements(br.connected(net), [("*", {"q": 0}, 1)], budget=2).value

    assert improve(1e-6) == approx(1 - 1e-6) and not recwarn
    with pytest.warns(UserWarning, match="99% of the loss, most of all 'duct'"):
        assert improve(0.1) == approx(0.9)


def test_countless_units_in_parallel_are_refused():
    with pytest.raises(br.InputError, match="give fewer"):
        br.best_improvements(br.works({"a": 0.9}, "a"), [("a", {"parallel": 10**8}, 1)], budget=1)


@pytest.mark.parametrize("digits", [160, 300])
def test_a_requirement_far_below_the_usual(digits):
    line = br.connected(br.Network(nx.path_graph(3), p=0.9))
    assert line.required(1 - Fraction(1, 10**digits), "q") == approx(10.0**-digits / 2)
    with pytest.raises(br.InputError, match="past the range of floats"):
        line.required(1 - Fraction(1, 10**400), "q")

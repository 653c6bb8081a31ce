import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracle import questions
from precision import approx
from samples import bridge, graph_of
from scipy import stats

import bddrel as br


def across(graph, **options):
    return br.connected(br.Network(graph, **options), ["s", "t"])


def ratio(top, bottom, neutral):
    return top / bottom if bottom else math.inf if top else neutral


@given(questions(states=128))
def test_measures_agree_with_their_definitions(question):
    case, event, table = question
    measures = ["birnbaum", "criticality", "improvement", "raw", "rrw", "structural", "fussell_vesely"]
    floats, fractions = event.importance(measures), event.importance(measures, exact=True)
    failure, cuts = 1 - case.probability(table), case.minimal_sets(table, False)
    for i, (name, own) in enumerate(case.states.items()):
        best, worst = (1 - case.given(table, {name: state}) for state in (len(own) - 1, 0))
        swing = sum(table[v] - table[(*v[:i], 0, *v[i + 1 :])] for v in table if v[i] == len(own) - 1)
        hit = {v: any(name in cut and not any(v[case.names.index(n)] for n in cut) for cut in cuts) for v in table}
        expected = [
            worst - best,
            ratio(failure - best, failure, 0),
            failure - best,
            ratio(worst, failure, 1),
            ratio(failure, best, 1),
            Fraction(swing * len(own), len(table)),
            ratio(case.probability(hit), failure, 0),
        ]
        assert list(fractions.loc[name]) == expected
        assert list(floats.loc[name]) == approx(list(map(float, expected)))
    assert np.all(np.diff(floats["birnbaum"]) <= 1e-10)


@given(questions(states=64), st.booleans())
def test_conditionals_agree_with_brute_force(question, negate):
    case, event, table = question
    if negate:
        event, table = ~event, {vector: not holds for vector, holds in table.items()}
    effects, joint, failure = event.state_effects(), event.joint_importance(), 1 - case.probability(table)
    for name, own in case.states.items():
        expected = [float(case.given(table, {name: state})) for state in range(len(own))]
        rows = effects[effects.index.get_level_values("name") == name]
        assert list(rows["reliability"]) == approx(expected)
        assert list(rows["gain"]) == approx([0, *np.diff(expected)])
        assert event.given({name: True}).probability() == approx(expected[-1])
        assert event.given({name: False}).probability(exact=True) == case.given(table, {name: 0})
        if failure:
            assert event.diagnosis()[name] == approx(float(own[0][1] / failure) * (1 - expected[0]))
    for a, b in itertools.combinations(case.names, 2):
        corner = lambda x, y: case.given(table, {a: x * (len(case.states[a]) - 1), b: y * (len(case.states[b]) - 1)})  # noqa: B023, E731
        assert joint.loc[a, b] == approx(float(corner(1, 1) - corner(1, 0) - corner(0, 1) + corner(0, 0)))


@given(questions(states=64, multistate=False), st.booleans())
def test_derivatives_agree_with_sympy(question, negate):
    event = ~question[1] if negate else question[1]
    net, formula = event.network, event.expression("expanded")
    for name in net.components:
        derivative = formula.diff(list(net.symbols(name).values())[-1])
        assert (event.derivative(name, "expanded") - derivative).expand() == 0
        assert event.importance(exact=True).loc[name, "birnbaum"] == derivative.xreplace(net.symbol_values())


@given(questions(), st.integers(1, 6))
def test_likeliest_cuts(question, k):
    case, event, table = question
    chances = {
        cut: float(math.prod(case.states[name][0][1] for name in cut)) for cut in case.minimal_sets(table, False)
    }
    found = event.likeliest_cuts(k)
    assert [p for _, p in found] == approx(sorted(chances.values(), reverse=True)[:k])
    assert dict(found) == approx({cut: chances[cut] for cut, _ in found})


def test_accuracy_at_eighteen_nines():
    event = across(bridge(q=1e-9))
    assert event.importance().to_numpy() == approx(event.importance(exact=True).to_numpy(float), rel=1e-6, abs=0)
    table = across(nx.MultiGraph([("s", "t")] * 7), p=0.999).importance()
    assert list(table["birnbaum"]) == approx([1e-18] * 7, rel=1e-12, abs=0)
    assert list(table["rrw"]) == [math.inf] * 7


def test_when_failure_is_impossible():
    event = across(graph_of({"a": "st", "spur": "tx"}), p=1)
    assert event.importance().to_numpy().tolist() == [[1, 0, 0, math.inf, 1, 1], [0, 0, 0, 1, 1, 0]]
    with pytest.raises(br.InputError, match="cannot fail"):
        event.diagnosis()


def test_improvements():
    event = across(bridge(), p=0.9)
    table = event.improvements({"sa": 100, "ab": 1}, to=0.99)
    assert list(table.index) == ["ab", "sa"]
    assert table.loc["sa", "gain"] == approx(event.probability({"sa": 0.99}) - event.probability())
    assert event.improvements({"ab": 0})["gain_per_cost"].tolist() == [math.inf]


def test_uncertain_inputs():
    event = across(bridge(), p=0.9)
    assert event.probability_range({"ab": (0, 1)}) == approx((0.9639, 0.9801))
    assert (~event).probability_range({"ab": (0, 1)}) == approx((0.0199, 0.0361))
    with pytest.raises(br.InputError, match="not monotone"):
        (event & ~br.works(event.network, "ab")).probability_range((0.8, 0.9))
    law = stats.beta(9, 1)
    draws = law.rvs(size=50, random_state=np.random.default_rng(3))
    assert event.probability_samples({"ab": law}, 50, seed=3) == approx(0.9639 + 0.0162 * draws)
    assert event.probability_samples(law, 50, seed=3) == approx(event.probability(draws))
    with pytest.raises(br.InputError, match="outside"):
        event.probability_samples(stats.norm(0.9, 1))


@given(questions(states=64, multistate=False, shared_risks=False, failure_rate=st.sampled_from([1, 2, 1e-4, 300])))
@pytest.mark.filterwarnings("ignore:the p or q")
def test_mean_life_is_that_of_the_markov_chain(question):
    case, event, table = question
    rates, life = [Fraction(str(data["failure_rate"])) for _, _, data in case.links.values()], {}
    for vector in sorted(table, key=sum):
        steps = [(rates[i], life[(*vector[:i], 0, *vector[i + 1 :])]) for i, up in enumerate(vector) if up]
        life[vector] = (1 + sum(rate * rest for rate, rest in steps)) / sum(r for r, _ in steps) if table[vector] else 0
    assert event.mttf(exact=True) == life[max(table)]
    assert event.mttf() == approx(float(life[max(table)]), rel=1e-9)
    up = {name: math.exp(-float(rate) / 2) for name, rate in zip(case.links, rates)}
    assert event.survival([0.5])[0] == approx(event.probability(up))


@pytest.mark.parametrize(
    "law",
    [
        stats.weibull_min(0.4, scale=1e7),
        stats.weibull_min(60),
        stats.uniform(3, 2),
        stats.lognorm(2),
        stats.pareto(1.5),
    ],
)
def test_mean_life_of_one_link_is_its_mean(law):
    assert across(nx.Graph([("s", "t", {"lifetime": law})])).mttf() == approx(law.mean(), rel=1e-9)


def test_time_questions_that_have_no_answer():
    rate, t = sympy.symbols("r t")
    assert across(bridge(failure_rate=rate)).mttf() == sympy.Rational(49, 60) / rate
    assert across(nx.Graph([("s", "t", {"failure_rate": rate})])).survival(t) == sympy.exp(-rate * t)
    assert across(bridge(failure_rate=0)).mttf() == across(bridge(failure_rate=0)).mttf(exact=True) == math.inf
    for ask, message in [
        (lambda: (~across(bridge(failure_rate=1))).mttf(), "not monotone"),
        (lambda: across(bridge(), p=0.9).mttf(), "no lifetime for 'sa'"),
        (lambda: across(bridge(failure_rate=1)).probability(), "survival"),
        (lambda: across(bridge(failure_rate=1)).survival([1, -1]), "0 or more"),
        (lambda: across(bridge(), p=0.9).failure_frequency(), "no mttf and mttr"),
        (lambda: across(nx.Graph([("s", "t", {"lifetime": stats.pareto(0.9)})])).mttf(), "heavy"),
    ]:
        with pytest.raises(br.InputError, match=message):
            ask()


@pytest.mark.parametrize("shape", [lambda up, ab: up, lambda up, ab: ~up, lambda up, ab: (up & ~ab) | (~up & ab)])
def test_failure_frequency_counts_transitions(shape):
    up = across(bridge(mttf=9, mttr=1))
    event, names = shape(up, br.works(up.network, "ab")), up.network.links
    holds = {v: event.given(dict(zip(names, v))).probability() for v in itertools.product([False, True], repeat=5)}
    expected = sum(
        math.prod(0.9 if s else 0.1 for s in v) / (9 if v[i] else 1)
        for v in filter(holds.get, holds)
        for i in range(5)
        if not holds[(*v[:i], not v[i], *v[i + 1 :])]
    )
    found = event.availability()
    assert found.failure_frequency == approx(expected)
    assert found.mean_outage == approx((1 - event.probability()) / expected)
    assert found.downtime_per_year == approx((1 - event.probability()) * 8760)


def test_fussell_vesely_is_the_same_without_dropping_covered_cuts(monkeypatch):
    event = br.connected(br.Network(nx.grid_2d_graph(4, 4), q=0.2), [(0, 0), (3, 3), (1, 2)])
    usual = event.importance(["fussell_vesely"])["fussell_vesely"].to_dict()
    for most in (0, 12):
        monkeypatch.setattr("bddrel.analysis.cuts.cut_unions._MOST_COMPARED", most)
        assert event.importance(["fussell_vesely"])["fussell_vesely"].to_dict() == approx(usual)


def test_an_event_at_a_time_has_every_analysis_of_its_aged_network():
    aged = br.connected(br.Network(bridge(failure_rate=0.1)), ["s", "t"]).at(2)
    plain = br.connected(br.Network(bridge(), p=math.exp(-0.2)), ["s", "t"])
    for ask in (
        lambda event: event.bounds().lower,
        lambda event: event.estimate(2000).estimate,
        lambda event: (event & ~br.works(event.network, "ab")).probability(),
        lambda event: (event | br.connected(event.network)).diagram_size(),
    ):
        assert ask(aged) == approx(ask(plain))
    for ask in ("counts", "polynomial", "series"):
        assert getattr(aged, ask)() == getattr(plain, ask)()
    assert set(aged.minimal_cuts()) == set(plain.minimal_cuts())


def test_a_state_is_given_by_its_capacity():
    event = br.flow(br.Network(graph_of({"a": "st", "b": "st"}, states={0: 0.1, 2: 0.3, 5: 0.6})), "s", "t", 7)
    assert event.given({"a": 2}).probability() == approx(0.6)
    assert event.given({"a": 2}).given({"a": 5, "b": 5}).probability() == 1
    with pytest.raises(br.InputError, match="no state 3"):
        event.given({"a": 3})

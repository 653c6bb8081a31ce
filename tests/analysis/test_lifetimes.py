"""Lifetimes, spares, repair and transitions, against the full Markov chain of small systems."""

import math
import pickle
from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import strategies as st
from oracle import often
from places import EXAMPLES, STORED
from precision import approx
from scipy import linalg, stats

import bddrel as br
from bddrel.analysis.life import chain_life

RATE, MU, T = sympy.symbols("lambda mu t", positive=True)
TIMES = [0.05, 0.7, 4.0]
KINDS = [
    {"capacity": 1, "failure_rate": 1, "mttr": 0.25},
    {"capacity": 2, "mttf": 2, "mttr": 0.5},
    {"transitions": {(2, 1): 1, (1, 0): 2, (2, 0): 0.5, (0, 2): 3, (1, 2): 1}},
    {"transitions": {(2, 0): 1, (0, 1): 4, (1, 2): 2}},
    {"capacity": 1, "failure_rate": 0.5},
    {"capacity": 2, "p": 0.75},
]


def behaviour(data):
    """The chances of its capacities at the start, and its rates."""
    if "transitions" in data:
        return {0: 0, 1: 0, 2: 1}, data["transitions"]
    top, p = data["capacity"], data.get("p", 1)
    rate = data.get("failure_rate", 1 / data.get("mttf", math.inf))
    return {0: 1 - p, top: p}, {(top, 0): rate, (0, top): 1 / data.get("mttr", math.inf)}


class FullChain:
    """Parallel groups of links in series. A group carries the sum of its links."""

    def __init__(self, rng, kinds, is_monotone=True):
        self.groups = [rng.randrange(2) if k > 1 else 0 for k in range(rng.randint(2, 4))]
        own = rng.sample(kinds, 2)
        self.data, demand = [own[0], *(rng.choice(own) for _ in self.groups[1:])], rng.randint(1, 2)
        links = [(g, g + 1, {**data, "name": k}) for k, (g, data) in enumerate(zip(self.groups, self.data))]
        self.network = br.Network(nx.MultiGraph(links))
        self.event = br.flow(self.network, 0, max(self.groups) + 1, demand)
        self.behaviours = list(map(behaviour, self.data))
        self.states = list(product(*(start for start, _ in self.behaviours)))
        sums = (
            [sum(c for c, h in zip(state, self.groups) if h == g) for g in set(self.groups)] for state in self.states
        )
        self.up = np.array([min(own) >= demand for own in sums])
        if not is_monotone:
            self.event &= br.works(self.network, 0) | ~br.works(self.network, 1)
            self.up &= [state[0] > 0 or state[1] == 0 for state in self.states]
        self.start = np.array([math.prod(b[0][c] for b, c in zip(self.behaviours, state)) for state in self.states])

    def rates(self, repair=True, only=None):
        rates = np.zeros((len(self.states),) * 2)
        for (row, state), (k, (_, moves)) in product(enumerate(self.states), enumerate(self.behaviours)):
            for (a, b), rate in moves.items():
                if state[k] == a and (repair or b < a) and only in (None, k):
                    rates[row, self.states.index((*state[:k], b, *state[k + 1 :]))] += rate
        return rates

    def generator(self, repair=True):
        return (rates := self.rates(repair)) - np.diag(rates.sum(axis=1))

    def until_failure(self, repair):
        return self.start[self.up], self.generator(repair)[np.ix_(self.up, self.up)]


def check_life(life, start, inner):
    chances = np.array([start @ linalg.expm(inner * t) for t in TIMES])
    assert life.sf(TIMES) == approx(chances.sum(axis=1), rel=1e-8)
    assert life.cdf(TIMES) == approx(1 - chances.sum(axis=1), rel=1e-8, abs=1e-14)
    assert life.pdf(TIMES) == approx(-(chances @ inner).sum(axis=1), rel=1e-8, abs=1e-14)
    if not len(inner) or (start @ linalg.expm(inner * 1e6)).sum() > 1e-9:
        assert life.mean() == (math.inf if len(inner) else 0)
        return False
    solve = np.linalg.pinv(-inner)
    mean, square = (start @ solve).sum(), 2 * (start @ solve @ solve).sum()
    assert (life.mean(), float(life.mean(exact=True)), life.var()) == approx((mean, mean, square - mean**2), rel=1e-7)
    return True


@pytest.mark.hypothesis
@pytest.mark.parametrize("way", ["without repair", "dense", "sparse"])
@pytest.mark.filterwarnings("ignore:the repair data", "ignore:.* has only a p", "ignore:the MTTF is infinite")
def test_the_first_failure(way, monkeypatch):
    monkeypatch.setattr(chain_life, "_DENSE", 0 if way == "sparse" else 300)

    def check(rng):
        repair = way != "without repair"
        full = FullChain(rng, KINDS, not repair or rng.random() < 0.7)
        try:
            life = full.event.lifetime(repair=repair)
        except br.InputError as error:
            assert "no lifetime" in str(error) and any("p" in data for data in full.data)
            return False
        if not check_life(life, *full.until_failure(repair)):
            return False
        share = 1 - life.sf(0) / 3
        assert life.cdf(life.ppf(share)) == approx(share) or not life.sf(0)
        if not repair and not any("p" in data for data in full.data):
            start, inner = full.until_failure(False)
            found = full.event.importance(["barlow_proschan"])["barlow_proschan"]
            for k in range(len(full.data)):
                ending = full.rates(False, k)[np.ix_(full.up, ~full.up)].sum(axis=1)
                assert found[k] == approx(start @ np.linalg.pinv(-inner) @ ending, rel=1e-7, abs=1e-10)
        return True

    often(0.5, st.randoms(use_true_random=True), examples=0.4)(check)


@pytest.mark.hypothesis
def test_the_long_run_and_any_time():
    def check(rng):
        full = FullChain(rng, KINDS[:4] + KINDS[5:] * (rng.random() < 0.5), rng.random() < 0.6)
        if all("p" in data for data in full.data[:2]):
            return False
        steady = full.start @ linalg.expm(full.generator() * 200)
        try:
            found = full.event.availability()
        except br.InputError:
            assert any("p" in data for data in full.data)
            return False
        assert found.availability == approx(steady @ full.up)
        frequency = steady[full.up] @ full.rates()[np.ix_(full.up, ~full.up)].sum(axis=1)
        assert (found.failure_frequency, float(full.event.failure_frequency(exact=True))) == approx((frequency,) * 2)
        assert full.event.at(0.3).probability() == approx(full.start @ linalg.expm(full.generator() * 0.3) @ full.up)
        return frequency > 0 and any("transitions" in data for data in full.data)

    often(0.4, st.randoms(use_true_random=True), examples=0.6)(check)


@pytest.mark.hypothesis
def test_spares_at_constant_rates():
    def check(rng):
        count = rng.randint(2, 4)
        rates, dormancies = ([rng.choice(values) for _ in range(count)] for values in ([1, 2, 0.5], [0, 0.5, 1]))
        needed, switch = rng.randint(1, count), rng.choice([1, 0.9])
        # The first units that are left are those at work.
        states = [state for state in product((1, 0), repeat=count) if sum(state) >= needed]
        inner = np.zeros((len(states),) * 2)
        for (row, state), k in product(enumerate(states), range(count)):
            is_working, after = sum(state[:k]) < needed, (*state[:k], 0, *state[k + 1 :])
            inner[row, row] -= (rate := state[k] * rates[k] * (1 if is_working else dormancies[k]))
            if after in states:
                inner[row, states.index(after)] += rate * (switch if is_working else 1)
        life = br.standby([{"failure_rate": rate} for rate in rates], needed, switch, dormancies)
        assert float(life.sf(T).subs(T, 0.7)) == approx(life.sf(0.7))
        return check_life(life, np.eye(len(states))[0], inner) and needed < count

    often(0.5, st.randoms(use_true_random=True), examples=0.4)(check)


def series(blocks):
    return br.from_paths(blocks, [list(blocks)])


def parallel(blocks):
    return br.from_paths(blocks, [[name] for name in blocks])


@pytest.mark.parametrize(
    ("units", "total", "times"),
    [
        ([stats.gamma(0.3, scale=10), stats.gamma(0.4, scale=10)], stats.gamma(0.7, scale=10), [1e-9, 1, 3000]),
        ([stats.gamma(2, loc=100)] * 3, stats.gamma(6, loc=300), [300.5, 306, 380]),
        ([stats.levy()] * 3, stats.levy(scale=9), [0.5, 10, 1e6]),
    ],
)
def test_cold_spares_whose_sum_is_known(units, total, times):
    life = br.standby(units)
    for method in ("cdf", "sf", "pdf"):
        assert getattr(life, method)(times) == approx(getattr(total, method)(times), rel=1e-7, abs=0)


def test_cold_spares_with_a_switch():
    life = br.standby([stats.gamma(2), {"failure_rate": 1}], switch=0.8)
    assert life.sf(3) == approx(0.2 * stats.gamma(2).sf(3) + 0.8 * stats.gamma(3).sf(3)) and life.mean() == approx(2.8)
    assert stats.kstest(life.rvs(300, random_state=0), life.cdf).pvalue > 0.001


def test_both_tails_keep_their_precision():
    life, right = series(dict.fromkeys("abcd", stats.weibull_min(2, scale=2))).lifetime(), stats.weibull_min(2)
    assert life.ppf([1e-200, 0.1]) == approx(right.ppf([1e-200, 0.1]), rel=1e-11)
    assert life.isf(1e-200) == approx(right.isf(1e-200), rel=1e-11) and life.hazard(20) == approx(40)
    assert life.ppf([0, 1]).tolist() == [0, math.inf] and math.isnan(life.ppf(2)) and life.sf(-1) == 1
    four = parallel({name: {"mttf": 10**6, "mttr": 1} for name in "abcd"})
    mean = float(four.mttf(exact=True, repair=True))
    assert four.mttf(repair=True) == approx(mean, rel=1e-13) and mean == approx(2.5e23, rel=1e-5)
    assert four.survival(40 * mean, repair=True) == approx(math.exp(-40), rel=1e-9, abs=0)
    assert four.survival(1e-6, True, repair=True) == approx(1e-48, rel=1e-5, abs=0)


def test_formulas():
    q, unit = sympy.Symbol("q", positive=True), {"failure_rate": RATE}
    nested = series({"spares": br.standby([unit] * 2), "valve": {"failure_rate": MU}, "start": {"q": q}})
    shares = nested.importance(["barlow_proschan"])["barlow_proschan"]
    pair = parallel({name: {"failure_rate": RATE, "mttr": 1 / MU} for name in "ab"}).lifetime(repair=True)
    for found, right in [
        (nested.mttf(), (1 - q) * (2 * RATE + MU) / (RATE + MU) ** 2),
        (shares["spares"], (1 - q) * RATE**2 / (RATE + MU) ** 2),
        (shares["start"], q),
        (pair.var(), (RATE + MU) * (5 * RATE + MU) / (4 * RATE**4)),
        (br.standby([unit] * 3).std(), sympy.sqrt(3) / RATE),
    ]:
        assert sympy.cancel(found - right) == 0
    three = parallel({name: {"mttf": 2, "mttr": 1} for name in "abc"})
    assert complex(three.survival(T, repair=True).subs(T, 3).evalf()) == approx(three.survival(3, repair=True))
    mesh = br.Network(nx.Graph((u, v, unit) for u, v in nx.complete_graph(4).edges))
    life = br.connected(mesh).lifetime()
    assert float(life.sf(life.median()).subs(RATE, 3).evalf()) == approx(0.5)


def test_failures_on_demand_come_in_a_random_order():
    event = br.from_cuts({"a": {"q": 0.5}, "b": {"q": 0.2}, "c": {"failure_rate": 1}}, [["a", "b"], ["c"]])
    right = {"c": Fraction(9, 10), "a": Fraction(1, 20), "b": Fraction(1, 20)}
    assert event.importance(["barlow_proschan"], exact=True)["barlow_proschan"].to_dict() == right
    assert event.at(1).importance(["barlow_proschan", "raw"])["barlow_proschan"].to_dict() == approx(right)
    assert event.lifetime().ppf(0.05) == 0 and event.mttf(exact=True) == Fraction(9, 10)


def degrading(rates, demand=2):
    return br.flow(br.Network(nx.Graph([("s", "t", {"transitions": rates})])), "s", "t", demand)


@pytest.mark.parametrize("t", [0.4, None])
def test_the_sensitivity_to_transitions(t):
    def failure(rates):
        return ~(degrading(rates) if t is None else degrading(rates).at(t))

    rates = KINDS[2]["transitions"]
    table = (~failure(rates)).parameter_sensitivity()["derivative"]["s-t"]
    for (a, b), rate in rates.items():
        up, down = (failure(rates | {(a, b): rate + step}).probability() for step in (1e-5, -1e-5))
        assert table[f"transitions[{a}>{b}]"] == approx((up - down) / 2e-5, rel=1e-6)
    slope = (~failure(rates | {(2, 1): RATE})).parameter_sensitivity()["derivative"]["s-t", "transitions[2>1]"]
    assert complex(slope.subs(RATE, 1)) == approx(table["transitions[2>1]"])


def test_transitions_are_stored_supply_and_generate(tmp_path):
    rates = {(100, 50): 0.002, (50, 0): 0.004, (0, 100): 0.02}
    net = br.Network(nx.Graph([("s", "t", {"transitions": rates})], time_unit="h"))
    for name in ("derated-v2.csv", "derated-v3.json"):
        br.write(net, tmp_path / name)
        assert br.read(tmp_path / name) == net == br.read(STORED / name)
    (tmp_path / "a.csv").write_text(
        "source,target,transitions (1/d),mttr (h),capacity\ns,t,100 -> 50: 0.048; 50→0: 0.096; 0>100: 0.48,,\nt,u,,1,5"
    )
    assert br.flow(br.read(tmp_path / "a.csv"), "s", "t", 50).failure_frequency(exact=True) == Fraction(1, 800)
    assert br.supply(net, ["s"]).table().loc["t", "failure_frequency"] == approx(1 / 800)
    plant = br.adequacy(None, {"unit": {"transitions": rates}}, 80)
    assert plant.event().failure_frequency() == approx(1 / 800)


def test_like_components_are_lumped_and_large_chains_refused():
    units = {name: {"mttf": 1000, "mttr": 10} for name in range(100)}
    assert br.at_least(90, [br.works(units, k) for k in units]).lifetime(repair=True)._chain.size == 11
    with pytest.raises(br.TooLargeError, match="mean_uptime"):
        br.connected(br.Network(nx.Graph((u, v, units[0]) for u, v in nx.grid_2d_graph(7, 7).edges))).mttf(repair=True)


def test_ignored_repairs_are_mentioned_once(recwarn):
    pair = parallel({name: {"mttf": 200, "mttr": 4} for name in "ab"})
    assert (pair.mttf(), pair.survival(0), pickle.loads(pickle.dumps(pair)).mttf(repair=False)) == approx((300, 1, 300))
    assert ["repair=True" in str(said.message) for said in recwarn] == [True]


class OnlySurvival:
    def survival_function_at_times(self, times):
        return np.exp(-np.asarray(times) / 50)


def test_fitted_models():
    data = stats.weibull_min(2, scale=100).rvs(60, random_state=0)
    assert br.works({"a": stats.ecdf(data)}, "a").mttf() == approx(data.mean(), rel=1e-12)
    life = pickle.loads(pickle.dumps(br.works({"a": OnlySurvival()}, "a").lifetime()))
    assert (life.mean(), life.median()) == approx((50, 50 * math.log(2)))
    with pytest.raises(br.InputError, match="no density"):
        life.hazard(1)


def test_a_nested_lifetime_has_a_scale_and_no_file(tmp_path):
    event = br.works({"a": br.standby([{"failure_rate": 1}] * 2)}, "a")
    for exact in (False, True):
        assert float(event.at(2).parameter_sensitivity(exact=exact)["derivative"].iloc[0]) == approx(-4 * math.exp(-2))
    with pytest.raises(br.InputError, match="cannot go in a file"):
        br.save(event, tmp_path / "a.bddrel")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: degrading({(2, 1): 1, (2, 0): 1}), "no single long run"),
        (lambda: degrading({(2, 2): 1}), "leads nowhere else"),
        (lambda: degrading({2: 1}), "transitions must be"),
        (lambda: degrading({(2, 0): -1}), "0 or more"),
        (lambda: br.standby([stats.gamma(2)] * 2, dormancy=0.5), "must be cold spares"),
        (lambda: br.standby([{"mttf": 9, "mttr": 1}] * 2), "is repaired"),
        (lambda: br.standby([0.9, 0.9]), "must be a lifetime"),
        (lambda: br.standby([{"mttf": 9}], needed=2), "2 units are needed"),
        (lambda: br.standby([stats.gamma(0.2, loc=100)] * 2).sf(201), "seven digits"),
        (lambda: series({"a": stats.gamma(2), "b": KINDS[0]}).mttf(repair=True), "needs constant rates"),
        (lambda: series({"a": 0.9}).lifetime(), "no lifetime"),
        (lambda: series({"a": 0.9}).availability(), "no mttf and mttr"),
        (lambda: br.standby([{"failure_rate": RATE}] * 2).ppf(0.1), "no formula is known"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(br.InputError, match=message):
        ask()


UNITS = "A lambda=1; B lambda=1 dorm=0.5; P lambda=0.1; C lambda=2;"
WARM = 3 * math.exp(-1) - 2 * math.exp(-1.5)


@pytest.mark.parametrize(
    ("gates", "works"),
    [
        ("T wsp A B;", WARM),
        ("T csp B A;", 2 / math.e),
        ("T hsp B A;", 1 - (1 - 1 / math.e) ** 2),
        ("T or S F; S wsp A B; F fdep P A B;", WARM * math.exp(-0.1)),
        ("T wsp A B; F fdep P A B;", WARM * math.exp(-0.1)),
        ("T or A B; F fdep P T;", math.exp(-2.1)),
        ("T and A B; F fdep P A; G fdep A B; H fdep B A;", math.exp(-2.1)),
        ("T and S C; S wsp A C;", "used elsewhere"),
        ("T wsp B A;", "give it dorm="),
        ("T wsp A B; F fdep P B;", "only some of its units"),
        ("T csp A G; G or B C;", "no basic event"),
    ],
)
def test_galileo_spares_and_dependencies(tmp_path, gates, works):
    (path := tmp_path / "a.dft").write_text(f"toplevel T; {gates} {UNITS}")
    if isinstance(works, str):
        with pytest.raises(br.InputError, match=works):
            br.read_tree(path)
    else:
        assert br.read_tree(path).probability(t=1) == approx(1 - works)


def test_common_causes_and_quicker_clocks_are_lifetimes(tmp_path):
    works = br.read_tree(EXAMPLES / "cooling.xml").event("no-cooling")
    life, times = works.lifetime(), [720, 1e5]
    assert life.sf(times) == approx([works.at(t).probability() for t in times])
    assert life.pdf(720) == approx((life.cdf(721) - life.cdf(719)) / 2, rel=1e-6)
    assert float(life.sf(T).subs(T, 720)) == approx(life.sf(720))
    law = '<exponential><float value="0.01"/><mul><int value="20"/><system-mission-time/></mul></exponential>'
    (path := tmp_path / "a.xml").write_text(
        f'<opsa-mef><define-gate name="g"><event name="a"/></define-gate><define-basic-event name="a">{law}'
        "</define-basic-event></opsa-mef>"
    )
    assert br.read_tree(path).event().mttf(exact=True) == 5

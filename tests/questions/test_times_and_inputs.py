"""Mission times, parameters, uncertain inputs, and answers at the edges."""

import itertools
import math
import pickle
import random
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracle import max_flow, questions
from precision import approx
from samples import bridge, full_bridge, graph_of, grid
from scipy import linalg, stats
from scipy.stats._distr_params import distcont

import bddrel as br

DATA = [
    {"mttf": 90.0, "mttr": 10.0},
    {"failure_rate": 0.02, "mttr": 4.0},
    {"failure_rate": 0.01},
    {"mttf": 50.0},
    {"lifetime": {"c": 2.0, "scale": 40.0}},
    {"p": 0.8},
    {"q": 0.3},
]


def chance_up(data, t):
    if "lifetime" in data:
        return math.exp(-((t / data["lifetime"]["scale"]) ** data["lifetime"]["c"]))
    if "p" in data or "q" in data:
        return data.get("p") or 1 - data["q"]
    fails, mends = data.get("failure_rate") or 1 / data["mttf"], 1 / data.get("mttr", math.inf)
    return linalg.expm(t * np.array([[-fails, fails], [mends, -mends]]))[0, 0]


@given(st.lists(st.sampled_from(DATA), min_size=4, max_size=4), st.sampled_from([3, 25, 200]))
def test_mission_times_and_parameters_agree_with_markov_chains(data, t):
    def failure(data):
        a, b, c, d = (chance_up(own, t) for own in data)
        return (1 - a * b) * (1 - c * (1 - d))

    blocks = {
        k: {"lifetime": stats.weibull_min(**own["lifetime"])} if "lifetime" in own else own
        for k, own in enumerate(data)
    }
    a, b, c, d = (br.works(blocks, k).at(t) for k in range(4))
    event = (a & b) | (c & ~d)
    assert (~event).probability() == approx(failure(data))
    table = event.parameter_sensitivity()
    assert len(table) == sum(len(own.get("lifetime", own)) for own in data)
    for (k, name), (value, derivative, elasticity) in table.iterrows():
        moved = ({name: value * (1 + step)} for step in (1e-5, -1e-5))
        up, down = (
            {"lifetime": data[k]["lifetime"] | new} if "lifetime" in data[k] else data[k] | new for new in moved
        )
        slope = (failure([*data[:k], up, *data[k + 1 :]]) - failure([*data[:k], down, *data[k + 1 :]])) / (2e-5 * value)
        assert derivative == approx(slope, rel=1e-5, abs=1e-8)
        assert elasticity == approx(derivative * value / failure(data))


def test_a_tiny_failure_at_a_time_and_a_symbolic_time():
    pair = br.from_cuts({"a": stats.weibull_min(2), "b": {"failure_rate": 1}}, [["a", "b"]])
    assert (~pair).at(1e-10).probability() == approx(1e-30, rel=1e-9, abs=0)
    t = sympy.Symbol("t")
    assert br.works({"a": {"mttf": 2}}, "a").at(t).expression() == sympy.exp(-t / 2)
    assert br.from_cuts({"a": {"mtbf": 1000}, "b": {"mtbf": 1000}}, [["a", "b"]]).mttf(exact=True) == 1500


@given(questions(states=128), st.booleans())
def test_variance_and_its_shares(question, negate):
    case, event, table = question
    names = [name for name in case.names if len(case.states[name]) == 2][:4]
    laws = dict(zip(names, [stats.beta(8, 2), stats.uniform(0.5, 0.5), stats.beta(3, 1), stats.beta(1, 2)]))
    corners = [float(case.given(table, dict(zip(laws, bits)))) for bits in itertools.product([0, 1], repeat=len(laws))]
    values = np.reshape(corners, [2] * len(laws))
    for axis, law in enumerate(laws.values()):
        points = law.mean() + law.std() * np.array([-1, 1])
        values = np.moveaxis(np.tensordot(np.stack([1 - points, points], 1), values, (1, axis)), 0, axis)
    found = (~event if negate else event).uncertainty(laws)
    assert (found.mean, found.variance) == approx((abs(negate - values.mean()), values.var()))
    for axis, name in enumerate(laws):
        first = np.moveaxis(values, axis, 0).reshape(2, -1).mean(axis=1).var()
        assert list(found.shares.loc[name] * found.variance) == approx([first, values.var(axis=axis).mean()])


def test_uncertainty_past_the_limits_points_to_sampling():
    event = br.connected(br.Network(grid(9), p=0.9)).compile()
    with pytest.raises(br.TooLargeError, match="probability_samples"), br.limits(memory="200MB"):
        event.uncertainty(dict.fromkeys(event.network.links, stats.beta(9, 1)))


def positive_laws():
    slow = {"kstwo", "studentized_range", "gausshyper", "geninvgauss", "ksone", "irwinhall"}  # In SciPy itself.
    laws = [getattr(stats, name)(*shapes) for name, shapes in distcont if name not in slow]
    return [law for law in laws if law.support()[0] >= 0] + [stats.fisk(1.1), stats.fisk(1), stats.lognorm(3)]


@pytest.mark.parametrize("law", positive_laws(), ids=lambda law: f"{law.dist.name}{law.args}")
def test_mttf_is_the_mean_or_is_refused(law):
    with warnings.catch_warnings(action="ignore"):
        mean = float(law.mean())
    if math.isfinite(mean) and law.dist.name != "alpha":
        assert br.works({0: law}, 0).mttf() == approx(mean, rel=2e-8)
    else:
        with pytest.raises(br.InputError, match="tail"):
            br.works({0: law}, 0).mttf()


def test_many_different_lifetimes():
    scales = np.linspace(100, 200, 300)
    blocks = {k: stats.weibull_min(2, scale=scale) for k, scale in enumerate(scales)}
    assert br.from_paths(blocks, [blocks]).mttf() == approx(math.gamma(1.5) / math.sqrt((scales**-2).sum()))


def test_histograms_differ_and_blocks_may_change():
    short, long = ({0: stats.rv_histogram(([1, 1], edges))()} for edges in ([0, 1, 2], [0, 100, 200]))
    with pytest.raises(br.InputError, match="different data"):
        br.works(short, 0) & br.works(long, 0)
    blocks = {"a": {"p": 0.5}}
    before = br.works(blocks, "a")
    blocks["a"]["p"] = 0.25
    assert (before.probability(), br.works(blocks, "a").probability()) == (0.5, 0.25)


def test_ratios_when_failure_underflows():
    event = br.connected(br.Network(nx.MultiGraph([("s", "t")] * 40), q=1e-9))
    assert list(event.importance(["criticality", "raw", "fussell_vesely"]).iloc[0]) == approx([1, 1e9, 1])
    assert (event.diagnosis().iloc[0], event.parameter_sensitivity()["elasticity"].iloc[0]) == approx((1, 1))


def test_fussell_vesely_of_a_ring():
    table = br.connected(br.Network(nx.cycle_graph(400), q=0.001)).importance(["fussell_vesely"])
    expected = 0.001 * (1 - 0.999**399) / (1 - 0.999**400 - 0.4 * 0.999**399)
    assert list(table["fussell_vesely"]) == approx([expected] * 400)


def test_state_labels_and_vectors():
    graph = graph_of({"b": (0, 1, {"p": 0.9}), "c": (1, 2, {"states": {0: 0.1, 1: 0.2, 2.5: 0.7}})})
    net = br.Network(graph, risk_groups={"duct": {"links": ["b"], "q": 0.5}})
    table = br.works(net, "b").state_effects(exact=True)
    assert [repr(state) for name, state in table.index if name == "c"] == ["0", "1", "2.5"]
    event = br.connected(net).given({"duct": True})
    assert br.from_vectors(net, list(pickle.loads(pickle.dumps(event.lower_boundary_vectors())))).equivalent(event)


@given(questions(states=64, capacities=st.sampled_from([1000, 1 / 3, 0.1 + 0.2, 700, 1e-9 / 7, math.inf])))
def test_capacities_of_many_digits(question):
    case, event, _ = question
    for own in case.states.values():
        own[:] = [(c if c == math.inf else Fraction(str(c)), p) for c, p in own]
    flows = case.table(lambda graph: max_flow(graph, [0], [1]))
    found = {c if c == math.inf else Fraction(str(c)): p for c, p in br.flow_distribution(event.network, 0, 1).items()}
    assert found == approx(case.distribution(flows))
    demand = max(flows.values())
    carried, exact = br.flow(event.network, 0, 1, demand), case.probability({v: x >= demand for v, x in flows.items()})
    guess = carried.estimate(300, confidence=1 - 1e-9)
    assert guess.low <= exact <= guess.high


def test_an_upgrade_beside_a_third():
    graph = full_bridge()
    nx.set_edge_attributes(graph, dict(zip(graph.edges, (1000, 400, 1 / 3, 700, 400))), "capacity")
    assert br.cheapest_upgrade(br.Network(graph), "s", "t", 1000, 0.8).reliability >= 0.8


@given(st.lists(st.sets(st.integers(0, 4), max_size=4), max_size=9), st.booleans(), st.integers(1, 4))
def test_families_are_bounded_and_sampled_without_their_diagram(sets, cuts, effort):
    net = br.Network(bridge(), 0.6, {"duct": {"links": ["sa", "ab"], "q": 0.2}})
    event, twin = (
        (br.from_cuts if cuts else br.from_paths)(net, [[net.links[i] for i in own] for own in sets]) for _ in range(2)
    )
    check_without_diagram(event, twin, effort)


@pytest.mark.parametrize("effort", [1, 20, 100, 4000])
@pytest.mark.parametrize("demand", [3, 9, 14])
def test_delivery_is_bounded_and_sampled_without_its_diagram(effort, demand):
    net = br.Network(full_bridge(), risk_groups={"duct": {"links": ["sa", "ab"], "q": 0.2}})
    paths = [["sa", "at"], ["sa", "ab", "bt"], ["sb", "bt"]]
    for make in (lambda: br.delivery(net, paths, demand, 5), lambda: br.any_delivery(net, "s", "t", 2, demand, 5)):
        check_without_diagram(make(), make(), effort)


def check_without_diagram(event, twin, effort):
    from bddrel.analysis.evaluation.evaluator import holds_in
    from bddrel.model.weights import float_weights
    from bddrel.subjects.structures.mass_narrowing import enclosure

    states = np.array(list(itertools.product([0, 1], repeat=6)))
    assert (event._structure.holds(states) == holds_in(twin._tree, states)).all()
    found = enclosure(event._structure.mass(float_weights(event._system), effort))
    assert found.lower <= twin.probability(exact=True) <= found.upper
    assert not event._structure.is_compiled


def test_a_tangled_family_has_useful_bounds():
    sets = [random.Random(k).sample(range(300), 2 + k % 4) for k in range(500)]
    with br.limits(memory="300MB"):
        found = (~br.from_cuts(dict.fromkeys(range(300), 0.999), sets)).bounds(0.05, seconds=None)
    assert found.converged
    assert found.lower < 1.26e-4 < 1.02 * found.upper


def test_no_raw_exceptions():
    net = br.Network(bridge(), p=0.9)
    event = br.connected(net, ["s", "t"])
    for _ in range(300):
        event = (event | br.works(net, "ab")).given({"sa": True})
    assert event.probability(exact=True) == Fraction("0.9981")
    for call in (lambda: br.works(net, ["ab"]), lambda: br.from_cuts(net, [[{"ab"}]]), lambda: event.estimate(9, -1)):
        with pytest.raises(br.InputError):
            call()
    paths = br.connected(br.Network(grid(8))).minimal_paths()
    with pytest.raises(br.TooLargeError, match="count"):
        len(paths)
    for ask in (lambda: list(itertools.islice(paths, 9)), event.joint_importance):
        with pytest.raises(br.TooLargeError), br.limits(seconds=0):
            ask()
    with pytest.warns(UserWarning, match="changes nothing"):
        br.connected(br.Network(bridge(states={0: 0.2, 1: 0.3, 2: 0.5}))).probability([0.5, 0.9])

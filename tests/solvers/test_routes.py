"""Every analysis against brute force, on every route that the planner can take."""

import math
import pickle
from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import cases, joined, max_flow
from precision import approx
from routes_taken import taken
from samples import backbone, bridge, grid
from scipy import stats

import bddrel as br
from bddrel.analysis import variance
from bddrel.analysis.evaluation.arithmetic import FLOATS, Arithmetic
from bddrel.analysis.evaluation.evaluator import conditionals, evaluate
from bddrel.cli.main import main
from bddrel.model.weights import float_weights
from bddrel.solvers.planner import Patience, Route, forcing


def close(value):
    return approx(value, rel=1e-9)


def on_route(route, *strategies):
    """Runs a check on random cases with the route forced, and fails unless many of them took it."""

    def run(check):
        hits = []

        @given(st.tuples(*strategies))
        def each(drawn):
            with forcing(route), taken() as routes:
                check(*drawn)
            hits.append(route in routes)

        each()
        assert sum(hits) >= len(hits) // 6

    return run


def check_everything(case, event, table, data):
    chance, tops = case.probability(table), {name: len(states) - 1 for name, states in case.states.items()}
    links = [name for name in case.links if tops[name] == 1]
    assert (event.probability(), (~event).probability()) == close((chance, 1 - chance))
    at_third = sum(
        case.chance(v, links) * math.prod(Fraction(2 - v[case.names.index(name)], 3) for name in links)
        for v, holds in table.items()
        if holds
    )
    assert event.polynomial().eval(Fraction(1, 3)) == at_third
    assert event.probability(exact=True) == chance
    effects = {name: case.given(table, {name: top}) - case.given(table, {name: 0}) for name, top in tops.items()}
    assert event.importance(["birnbaum"], exact=True)["birnbaum"].to_dict() == effects
    assert event.importance(["birnbaum"])["birnbaum"].to_dict() == close(effects)
    states = np.array([[v[case.names.index(name)] for name in event.network.components] for v in table], np.int32)
    assert br.Event(pickle.loads(pickle.dumps(event._structure)))._structure.holds(states).tolist() == list(
        table.values()
    )

    fixed = {
        name: data.draw(st.integers(0, 1)) * tops[name]
        for name in data.draw(st.sets(st.sampled_from(case.names), max_size=3))
    }
    assert event.given({name: bool(s) for name, s in fixed.items()}).probability(exact=True) == case.given(table, fixed)

    monotone = all(
        not holds or table.get((*v[:i], v[i] + 1, *v[i + 1 :]), True)
        for v, holds in table.items()
        for i in range(len(v))
    )
    assert event.is_monotone() == monotone
    if monotone:
        cuts, k = case.minimal_sets(table, False), data.draw(st.integers(1, 6))
        chances = sorted((math.prod(case.states[name][0][1] for name in cut) for cut in cuts), reverse=True)
        likeliest = event.likeliest_cuts(k)
        assert [p for _, p in likeliest] == close(chances[:k])
        assert len({cut for cut, _ in likeliest} & cuts) == len(likeliest)
        assert set(event.minimal_cuts()) == cuts

    # The answer is linear in each p, so its moments follow from its values at the corners.
    uncertain = data.draw(
        st.lists(st.sampled_from([name for name in tops if tops[name] == 1] or [None]), max_size=3, unique=True)
    )
    if uncertain and uncertain != [None]:
        corners = {
            states: case.given(table, dict(zip(uncertain, states))) for states in product([0, 1], repeat=len(uncertain))
        }
        mean, spread = Fraction(3, 4), Fraction(3, 80)  # Those of beta(3, 1).
        moments = {(0, 0): (1 - mean) ** 2 + spread, (1, 1): mean**2 + spread}
        second = sum(
            corners[a] * corners[b] * math.prod(moments.get(pair, mean * (1 - mean) - spread) for pair in zip(a, b))
            for a, b in product(corners, repeat=2)
        )
        first = sum(value * math.prod(mean if s else 1 - mean for s in states) for states, value in corners.items())
        found = event.uncertainty(dict.fromkeys(uncertain, stats.beta(3, 1)))
        assert (found.mean, found.variance) == close((first, second - first**2))


@pytest.mark.hypothesis
@pytest.mark.parametrize(
    "route", [Route.SMALL_SWEEP, Route.FRONTIER, Route.NODE_SETS, Route.BRANCHES], ids=lambda r: r.name
)
def test_connectivity(route):
    graphs = cases(
        states=256,
        nodes=4,
        meshed=True,
        multistate=route in (Route.FRONTIER, Route.BRANCHES),
        directed=False if route != Route.FRONTIER else None,
    )

    @on_route(route, graphs, st.data())
    def _(case, data):
        terminals = list(case.graph)[: data.draw(st.integers(2, 4))]
        table = case.table(lambda graph: joined(graph, terminals))
        check_everything(case, br.connected(case.network(), terminals), table, data)


@pytest.mark.hypothesis
@pytest.mark.parametrize("route", [Route.CUT_TABLES, Route.BUNDLES, Route.MINIMAL_CUTS], ids=lambda route: route.name)
def test_flow(route):
    @on_route(route, cases(states=128, multistate=True), st.integers(1, 4), st.data())
    def _(case, demand, data):
        table = case.table(lambda graph: max_flow(graph, [0], [1]) >= demand)
        check_everything(case, br.flow(case.network(), 0, 1, demand), table, data)


def random_logic(case, data, graphs):
    """An event over some connectivity events and plain components, and its truth table."""
    net, nodes = case.network(), list(case.graph)
    sources = data.draw(st.sampled_from([None, nodes[:2]]))

    def graph_event():
        ends = data.draw(st.permutations(nodes))[:2]
        if sources:
            event, table = (
                br.supply(net, sources).event(ends[0]),
                case.table(lambda g: any(joined(g, [s, ends[0]]) for s in sources)),
            )
        else:
            event, table = br.connected(net, ends), case.table(lambda g: joined(g, ends))
        if data.draw(st.integers(0, 3)):
            return event, table
        i, up = data.draw(st.integers(0, len(case.names) - 1)), data.draw(st.booleans())
        state = up * (len(case.states[case.names[i]]) - 1)
        return event.given({case.names[i]: up}), {v: table[(*v[:i], state, *v[i + 1 :])] for v in table}

    def plain_event():
        name = data.draw(st.sampled_from(case.names))
        needs = [
            case.names.index(n) for n in (name, *(g for g, group in case.risk_groups.items() if name in group["links"]))
        ]
        return br.works(net, name), {v: all(v[i] for i in needs) for v in case.vectors()}

    parts = [graph_event() for _ in range(graphs)] + [
        plain_event() for _ in range(data.draw(st.integers(graphs < 2, 3)))
    ]
    while len(parts) > 1:
        count = data.draw(st.integers(2, len(parts)))
        chosen = [
            (~e, {v: not x for v, x in t.items()}) if not data.draw(st.integers(0, 4)) else (e, t)
            for e, t in parts[:count]
        ]
        k = data.draw(st.integers(1, count))
        table = {v: sum(t[v] for _, t in chosen) >= k for v in case.vectors()}
        parts = [*parts[count:], (br.at_least(k, [e for e, _ in chosen]), table)]
    return parts[0]


@pytest.mark.hypothesis
@pytest.mark.parametrize(
    ("route", "graphs"),
    [
        (Route.GATES, 0),
        (Route.CASES, 1),
        (Route.SHARED_BRANCHES, 1),
        (Route.SHARED_BRANCHES, 3),
        (Route.PRODUCT, 2),
        (Route.ALGEBRA, 2),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_combinations(route, graphs):
    @on_route(route, cases(states=128, multistate=True, directed=False), st.data())
    def _(case, data):
        check_everything(case, *random_logic(case, data, graphs), data)


@given(cases(states=256, multistate=True, directed=False), st.data())
def test_given_asks_only_for_data_that_matter(case, data):
    fixed = {
        name: data.draw(st.booleans())
        for name in data.draw(st.sets(st.sampled_from(case.names), min_size=1, max_size=3))
    }
    table, places = case.table(lambda graph: joined(graph, [0, 1])), range(len(case.names))
    states = {case.names.index(name): up * (len(case.states[name]) - 1) for name, up in fixed.items()}
    table = {v: table[tuple(states.get(i, v[i]) for i in places)] for v in table}
    matter = {
        case.names[i] for i in places if any(holds != table[(*v[:i], 0, *v[i + 1 :])] for v, holds in table.items())
    }
    for *_, attributes in case.links.values():
        attributes.update({"p": None} if "p" in attributes else {})
    with forcing(Route.BRANCHES):
        event = br.connected(case.network(), [0, 1]).given(fixed).compile()
    if any("p" in case.links[name][2] for name in matter & set(case.links)):
        assert set(event._system.names(event._support)) == matter
    else:
        assert event.probability(exact=True) == sum(
            case.chance(v, fixed) for v, x in table.items() if x and all(v[i] == s for i, s in states.items())
        )


def test_a_bypass_that_is_cut_needs_no_lifetime():
    graph = grid(5, failure_rate=1)
    plain = br.connected(br.Network(graph), [0, 24])
    graph.add_edges_from([(0, "x", {"failure_rate": 1}), ("x", 24, {"p": 0.9})])
    graph.nodes["x"]["p"] = 0.5
    with forcing(Route.BRANCHES):
        cut = br.connected(br.Network(graph), [0, 24]).given({"0-x": False})
        assert cut.mttf() == close(plain.mttf()) and cut._tree.has_decomposition
        assert br.connected(br.Network(grid(5), p=0.9)).given({"0-1": False, "0-5": False}).mttf() == 0


@pytest.mark.parametrize("route", [Route.FRONTIER, Route.BRANCHES], ids=lambda route: route.name)
def test_a_new_arithmetic_is_one_small_class(route):
    class Likeliest(Arithmetic):
        add = np.maximum

    net = br.Network(bridge(), p=0.9)
    with forcing(route):
        tree, weights = br.connected(net, ["s", "t"])._tree, float_weights(net._system)
    assert evaluate(tree, weights, Likeliest()) == close([0.1**2 * 0.9**3, 0.9**5])
    assert conditionals(tree, weights, Likeliest()).false[0] == close([0.1 * 0.9**3, 0.1**2 * 0.9**2])
    # The fast paths give what the general passes do.
    for fast, general in zip(*(conditionals(tree, weights, arithmetic)[:2] for arithmetic in (FLOATS, Arithmetic()))):
        assert fast == close(general)


def test_variance_by_corners_and_by_pairs(monkeypatch):
    graph = backbone("sndlib/cost266")
    graph.add_edges_from(nx.cycle_graph([0, "a", "b"]).edges)
    net = br.Network(graph, p=0.9)
    laws = {name: stats.beta(5 + k, 2) for k, name in enumerate([*net.links[::9], "a-b"])}
    with forcing(Route.BRANCHES):
        by_parts = br.connected(net).uncertainty(laws)
    monkeypatch.setattr(variance, "_FEW_INPUTS", 0)
    monkeypatch.setattr(variance, "_MOST_INPUTS", 0)
    flat = br.connected(net).uncertainty(laws)
    assert by_parts.variance == close(flat.variance)
    assert by_parts.shares.to_numpy() == close(flat.shares.to_numpy())


def test_the_route_does_not_depend_on_what_was_asked_before():
    def form(event):
        with taken() as routes:
            event.compile()
        return routes[-1:], event._tree.size, event.diagram_size()

    fresh, used = (br.connected(br.Network(backbone("sndlib/cost266"), p=0.9)) for _ in range(2))
    used.diagram_size(), used.bounds(), used.series(2)
    assert form(fresh) == form(used)
    assert fresh._tree.has_decomposition


def hubs():
    """Easy as a branch decomposition, and far too wide for the memory below as one flat diagram."""
    graph = nx.balanced_tree(2, 7)
    graph = nx.convert_node_labels_to_integers(nx.cartesian_product(graph, nx.path_graph(3)))
    return br.Network(graph, q=0.01)


def test_questions_that_need_no_flat_diagram(monkeypatch):
    monkeypatch.setattr(
        "bddrel.subjects.structures.graph_structure.GraphStructure.flatten", lambda *_: pytest.fail("flattened")
    )
    net = hubs()
    up, link = br.connected(net), net.links[7]
    assert [(len(cut), p) for cut, p in up.likeliest_cuts(3)] == [(2, close(1e-4))] * 3
    assert (up & br.works(net, link)).importance().loc[link, "birnbaum"] == close(up.given({link: True}).probability())
    assert up.uncertainty({link: stats.beta(9, 1)}).variance == close(
        up.importance().loc[link, "birnbaum"] ** 2 * stats.beta(9, 1).var()
    )
    assert not up.importance(["birnbaum"], p=1)["birnbaum"].any()
    assert (~up).probability_range({link: (0.5, 1)}) == close([(~up).probability({link: p}) for p in (1, 0.5)])
    a, b = (br.supply(net, [0, 1]).event(v) for v in (400, 700))
    assert (~(a | b)).probability() + (~(a & b)).probability() == close((~a).probability() + (~b).probability())


def test_a_question_that_needs_one_says_so():
    with pytest.raises(br.TooLargeError, match="needs the event as one flat diagram"), br.limits(memory="30MB"):
        br.connected(hubs()).minimal_paths()


def test_exact_importance_answers_the_limits(monkeypatch):
    """No long stretch of exact arithmetic goes without a checkpoint."""
    event, longest, count = br.connected(hubs()).compile(), [0], [0]
    reduce = math.gcd

    class Counting:
        def __getattr__(self, name):
            return getattr(math, name)

        def gcd(self, *numbers):
            count[0] += 1
            longest[0] = max(longest[0], count[0])
            return reduce(*numbers)

    monkeypatch.setattr("fractions.math", Counting())
    monkeypatch.setattr("bddrel.support.limits.clock", lambda: count.__setitem__(0, 0) or 0.0)
    event.importance(["birnbaum"], exact=True)
    assert 0 < longest[0] < 2 * len(event.network.links)


def test_verbose_shows_the_choice_and_the_prediction(tmp_path, capsys):
    br.write(br.Network(backbone("sndlib/cost266"), p=0.9), tmp_path / "a.csv")
    assert main(["importance", str(tmp_path / "a.csv"), "--verbose"]) == 0
    assert "37 nodes and 57 links: a branch decomposition, predicted" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(6))
def test_many_likeliest_cuts_with_and_without_ties(seed, monkeypatch):
    monkeypatch.setattr(Patience, "spend", lambda *_: None)
    graph, rng = backbone("sndlib/nobel-eu"), np.random.default_rng(seed)
    for *_, link in graph.edges(data=True):
        link["q"] = float(rng.choice([0.1, 0.1, 0.01, 1, 0] if seed % 2 else rng.random(1)))
    graph.nodes[3]["q"] = 0.001
    terminals, k = [None, [0, 9], [1, 5, 20]][seed % 3], [3, 40, 400][seed // 2]
    with forcing(Route.BRANCHES):
        event = br.connected(net := br.Network(graph), terminals).compile()
    down = {name: (~br.works(net, name)).probability() for name in net.components}
    cuts = {cut: math.prod(map(down.get, cut)) for cut in event.minimal_cuts()}
    likeliest = event.likeliest_cuts(k)
    assert [cuts[cut] for cut in dict(likeliest)] == approx(sorted(cuts.values())[::-1][:k], rel=1e-8, abs=0)


def test_deep_cuts_of_a_small_network_come_from_a_flat_diagram():
    event = br.connected(br.Network(backbone("sndlib/germany50"), p=0.9))
    assert len(event.likeliest_cuts(10)) == 10 and event._structure._diagram is None
    assert len(dict(event.likeliest_cuts(1000))) == 1000 and event._structure._diagram


def test_likeliest_cuts_among_very_many_ties(monkeypatch):
    monkeypatch.setattr(Patience, "spend", lambda *_: None)
    graph = nx.Graph()
    for path in range(6):
        nx.add_path(graph, ["s", *((path, k) for k in range(39)), "t"])
    with forcing(Route.BRANCHES), br.limits(memory="200MB"):
        likeliest = br.connected(br.Network(graph, q=0.1), ["s", "t"]).likeliest_cuts(20)
    assert len(dict(likeliest)) == 20 and {len(cut) for cut, _ in likeliest} == {6}

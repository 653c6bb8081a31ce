import itertools
import math
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import Case, cases, max_flow
from precision import approx
from samples import FOUR_STATES, bridge, dodecahedron, dressed, full_bridge, graph_of, grid

import bddrel as br

DEMANDS = st.sampled_from([1, 2, 3, 4, Fraction(5, 2), 6, 0, math.inf])


@given(cases(multistate=True, nodes=6), DEMANDS, st.data())
def test_agrees_with_networkx(case, demand, data):
    nodes = data.draw(st.just(list(case.graph)) | st.permutations(list(case.graph)))
    several = len(nodes) > 3 and data.draw(st.booleans())
    sources, sinks = nodes[: 1 + several], nodes[-1 - several * data.draw(st.booleans()) :]
    flows, net = case.table(lambda graph: max_flow(graph, sources, sinks)), case.network()
    expected = case.probability({vector: value >= demand for vector, value in flows.items()})
    for method in ("frontier", "cuts"):
        event = br.flow(net, sources, sinks, demand, method)
        assert (~event).probability() == approx(float(1 - expected), rel=1e-11, abs=0)
        assert event.probability(exact=True) == expected
    assert br.flow_distribution(net, sources, sinks) == approx(case.distribution(flows), rel=1e-11, abs=0)
    if expected:
        tails = {d: case.probability({v: value >= d for v, value in flows.items()}) for d in {0, *flows.values()}}
        assert br.largest_demand(net, sources, sinks, expected) == max(d for d, p in tails.items() if p >= expected)


@pytest.mark.parametrize("scale", [100, 10**10, 10**25])
@pytest.mark.parametrize("directed", [False, True])
def test_capacities_of_any_magnitude(scale, directed):
    small = dodecahedron().subgraph(range(14)).copy()
    small = small.to_directed() if directed else small
    large = type(small)((u, v, {"capacity": c * scale + (u + v) % 3}) for u, v, c in small.edges(data="capacity"))
    expected = br.flow(br.Network(small, p=0.9), 1, 9, 13).probability()
    assert 0 < expected < 1
    assert br.flow(br.Network(large, p=0.9), 1, 9, 13 * scale).probability() == approx(expected)


def test_decimals_mean_what_was_typed():
    net = br.Network(graph_of({"a": ("s", "t", {"capacity": 0.1}), "b": ("s", "t", {"capacity": 0.7})}), p=0.9)
    assert br.flow_distribution(net, "s", "t") == approx({0: 0.01, 0.1: 0.09, 0.7: 0.09, 0.8: 0.81})
    assert br.flow(net, "s", "t", 0.8).probability() == approx(0.81)
    assert br.flow_distribution(net, "s", "t").mean() == approx(0.72)


def test_published_values():
    """Soh and Rai's Table V, for a demand that any path carries."""
    carried = br.flow(br.Network(dodecahedron(), p=0.9), 0, 15, 1)
    assert carried.minimal_cuts().count() == 7376
    assert carried.probability() == approx(0.997120, abs=5e-7)


def test_large_cases_agree_between_methods():
    net = br.Network(dodecahedron(), p=0.9)
    by_cuts = br.flow(net, 0, 15, 7, "cuts").probability()
    assert br.flow_distribution(net, 0, 15).at_least(7) == approx(by_cuts, rel=1e-12)
    four = br.Network(grid(4, states=FOUR_STATES))
    assert br.flow(four, 0, 15, 3, "frontier").equivalent(br.flow(four, 0, 15, 3, "cuts"))


def test_both_routes_on_a_dense_graph():
    net = br.Network(dressed(nx.complete_graph(7), capacity=1), p=0.7)
    assert br.flow(net, 0, 1, 3, "cuts").equivalent(br.flow(net, 0, 1, 3, "frontier"))


def test_a_wide_graph_with_few_cuts_goes_through_dd():
    """A chain with an arc back between every two nodes: its tables would have 2^30 entries."""
    graph = dressed(nx.DiGraph([(u, v) for u in range(34) for v in range(u + 2) if u != v]), capacity=2)
    with br.limits(memory="200MB"):
        assert br.flow(br.Network(graph, p=0.9), 0, 34, 2).probability() == approx(0.9**34)


def test_a_tuple_that_is_a_node_is_one_source():
    graph = nx.grid_2d_graph(2, 2)
    nx.set_edge_attributes(graph, 1, "capacity")
    assert br.flow(br.Network(graph, p=0.5), (0, 0), (1, 1), 2).probability() == 0.5**4


@pytest.mark.parametrize(
    ("graph", "arguments", "message"),
    [
        (bridge(), ("s", "t", 1), "no capacity for 'sa'"),
        (full_bridge(), ("s", "s", 1), "'s' is both source and sink"),
        (full_bridge(), ("s", "t", -1), "demand is -1"),
        (full_bridge(), ([], "t", 1), "no source"),
        (full_bridge(), ("s", "t", 1, "fast"), "method must be"),
    ],
)
def test_bad_questions(graph, arguments, message):
    with pytest.raises(br.InputError, match=message):
        br.flow(br.Network(graph), *arguments)


@given(cases(shared_risks=False, capacities=st.integers(1, 6)), st.integers(1, 8))
def test_subset_cuts_are_the_minimal_cuts_of_flow(case, demand):
    net, sink = case.network(), len(case.graph) - 1
    capacities = {name: data["capacity"] for name, (_, _, data) in case.links.items()}
    expected = case.minimal_sets(case.table(lambda graph: max_flow(graph, [0], [sink]) >= demand), False)
    for algorithm in (1, 2):
        found = br.subset_cuts(br.connected(net, [0, sink]).minimal_cuts(), capacities, demand, algorithm)
        assert sorted(found.nmsc, key=sorted) == sorted(expected, key=sorted)
    assert br.from_cuts(net, found.nmsc).equivalent(br.flow(net, 0, sink, demand))


def test_the_papers_eighteen_links():
    capacities = {name: 1 + i // 3 for i, name in enumerate("abcdefghijklmnopqr")}
    first, second = (br.subset_cuts([list(capacities)], capacities, 8, algorithm) for algorithm in (1, 2))
    assert (first.msc, first.subsets) == (120, 31179)
    assert (second.msc, second.sc) == (120, 14)
    assert set(first.nmsc) == set(second.nmsc)


def upgraded(case, extra, demand):
    graph = case.graph.copy()
    for *_, data in graph.edges(data=True):
        more = extra.get(data["name"], 0)
        if "states" in data:
            data["states"] = {c and c + more: p for c, p in data["states"].items()}
        else:
            data["capacity"] += more
    grown = Case(graph, case.risk_groups)
    return grown.probability(grown.table(lambda g: max_flow(g, [0], [len(graph) - 1]) >= demand))


@given(cases(states=16, nodes=3, multistate=True, capacities=st.integers(1, 3)), st.data())
def test_upgrades_agree_with_exhaustive_search(case, data):
    net, sink, names = case.network(), len(case.graph) - 1, list(case.links)
    gains = br.capacity_gains(net, 0, sink, 3, extra=1)["gain"]
    assert dict(gains) == approx({n: float(upgraded(case, {n: 1}, 3) - upgraded(case, {}, 3)) for n in names})
    values = {e: upgraded(case, dict(zip(names, e)), 3) for e in itertools.product(range(3), repeat=len(names))}
    target = data.draw(st.sampled_from(sorted(set(values.values()), reverse=True)))
    found = br.cheapest_upgrade(net, 0, sink, 3, target, step=1)
    assert (found.cost, found.optimal) == (min(sum(e) for e, value in values.items() if value >= target), True)
    assert br.flow(found.network, 0, sink, 3).probability(exact=True) >= target

    prices = [sorted(data.draw(st.tuples(st.integers(0, 5), st.integers(0, 5)))) for _ in names]
    offers = [(name, 1, price) for name, own in zip(names, prices) for price in own]
    least = min(sum(sum(own[:k]) for own, k in zip(prices, e)) for e, value in values.items() if value >= target)
    assert br.cheapest_upgrade(net, 0, sink, 3, target, offers).cost == least


def test_upgrade_limits():
    net = br.Network(full_bridge())
    with pytest.raises(br.InfeasibleError, match="0.9784"):
        br.cheapest_upgrade(net, "s", "t", 7, 0.99)
    hurried = br.cheapest_upgrade(net, "s", "t", 7, 0.9, seconds=0)
    assert not hurried.optimal
    assert hurried.bound <= br.cheapest_upgrade(net, "s", "t", 7, 0.9).cost <= hurried.cost

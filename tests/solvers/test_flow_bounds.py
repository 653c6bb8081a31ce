"""Bounds on flow, distance and connectivity hold what enumeration gives, however much they forget."""

import math
import random
from fractions import Fraction
from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import cases, joined, max_flow, often
from precision import approx
from samples import FOUR_STATES, backbone, grid

import bddrel as br
from bddrel.analysis.bounds import boxes, likely_states
from bddrel.model.weights import float_weights
from bddrel.solvers.flow import bundles, cut_tables
from bddrel.solvers.flow_bounds import corridors
from bddrel.solvers.flow_bounds.likely_cuts import LikelyCuts
from bddrel.solvers.planner import Route, forcing

SIZES = st.sampled_from([3, 5, 8, 9, 14, 20])
FINE = st.sampled_from([1, Fraction(10**19 + 1, 10**19), Fraction(3, 2), 2])  # Too fine for machine words.


def forgetting(cutoff, cells, grain=0):
    """Small networks are otherwise solved exactly at once."""

    def first_round(self):
        self._make_task(cells)
        self.grain = grain
        self._sweep(cutoff)

    return patch.object(LikelyCuts, "_first_round", first_round)


def check_bounds(case, event, table):
    """Returns whether the first round left a gap."""
    exact, narrowing = case.probability(table), event._structure.narrowing(float_weights(event._system))
    while not narrowing.is_final:
        narrowing.tighten()
        found = narrowing.bounds
        assert found.lower <= exact <= found.upper
        assert (~found).lower <= 1 - exact <= (~found).upper
    assert found.upper - found.lower < 1e-9
    gains = {name: case.given(table, {name: len(own) - 1}) - exact for name, own in case.states.items()}
    for own, sign, gap in ((event, 1, 50), (~event, -1, 1e-6)):
        bounds = own.importance_bounds(gap)
        assert all(bounds.lower[name] <= sign * gain <= bounds.upper[name] for name, gain in gains.items())
    assert (bounds.upper - bounds.lower).max() < 1e-6 and bounds.attrs["converged"]
    guess = (~event).estimate(3000, confidence=1 - 1e-9)
    assert guess.low <= 1 - exact <= guess.high and guess.low <= guess.estimate <= guess.high
    return narrowing.masses[0].open > 0


@pytest.mark.hypothesis
@pytest.mark.parametrize("fed", [False, True], ids=["two terminals", "units and loads"])
def test_likely_cuts(fed):
    graphs = cases(states=256, nodes=5, multistate=True, capacities=SIZES, meshed=not fed)
    rough = st.tuples(st.sampled_from([0.01, 0.003, 0.1]), st.sampled_from([2, 5, 64]), st.sampled_from([0, 4]))

    @often(0.15, graphs, st.sampled_from([5, 3, 9, 13]), rough, examples=0.6)
    def _(case, demand, settings):
        nodes = list(case.graph)
        sources, sinks = (nodes[:-1][:2], nodes[-1:]) if fed else ([0], [1])
        net, flows = case.network(), case.table(lambda graph: max_flow(graph, sources, sinks))
        lacking = sum(case.chance(v) * max(0, demand - flow) for v, flow in flows.items())
        with forcing(Route.LIKELY_CUTS), forgetting(*settings), patch.object(bundles, "_HUB", 1 if fed else 10):
            shortfall = br.maximum(demand - br.max_flow(net, sources, sinks), 0)
            for low, high in shortfall._metric.enclosures(float_weights(shortfall._system)):
                assert low <= lacking <= high
            assert high - low < 1e-8
            mean = br.max_flow(net, sources, sinks).bounds(0.3)
            assert mean.lower <= sum(case.chance(v) * flow for v, flow in flows.items()) <= mean.upper
            return check_bounds(case, br.flow(net, sources, sinks, demand), {v: x >= demand for v, x in flows.items()})


@pytest.mark.hypothesis
@pytest.mark.parametrize("route", [Route.BOXES, Route.LIKELY_CUTS], ids=lambda route: route.name)
def test_flow_with_numbers_too_fine_for_a_word(route):
    @often(
        0.1, cases(states=64, nodes=3, multistate=True, capacities=FINE), st.sampled_from([2, 3]), FINE, examples=0.5
    )
    def _(case, whole, factor):
        event = br.flow(case.network(), 0, 1, whole * factor)
        with forcing(route), forgetting(0.01, 8), patch.object(boxes, "_FIRST_BOXES", 1):
            check_bounds(case, event, case.table(lambda graph: max_flow(graph, [0], [1]) >= whole * factor))
        return bool(event._structure.parts and not event._structure._load.fits)


@pytest.mark.hypothesis
def test_corridors():
    @often(0.3, cases(states=512, nodes=6, capacities=SIZES, meshed=True), st.integers(2, 12), examples=0.5)
    def _(case, demand):
        event, table = br.flow(case.network(), 0, 1, demand), case.table(lambda g: max_flow(g, [0], [1]) >= demand)
        with forcing(Route.CORRIDORS), forgetting(0.003, 8), patch.multiple(corridors, _TIMES=1, _GROWTH=1.01):
            check_bounds(case, event, table)
            partial = event._structure.partial(float_weights(event._system))
            return bool(partial and 0 < partial.at_effort(1).open < 1)


@pytest.mark.hypothesis
def test_boxes_on_flow_and_distance():
    graphs = cases(states=256, nodes=5, multistate=True, meshed=True, length=st.integers(0, 5))

    @often(0.3, graphs, st.integers(1, 8), st.booleans(), examples=0.5)
    def _(case, level, is_flow):
        def is_near(graph):
            nx.set_edge_attributes(graph, {key: case.links[key[2]][2]["length"] for key in graph.edges}, "length")
            near = nx.single_source_dijkstra_path_length(graph, 0, level, "length") if 0 in graph else {}
            return 3 in near or 4 in near

        net = case.network()
        event = br.flow(net, 0, [3, 4], level / 2) if is_flow else br.distance(net, 0, [3, 4], "length") <= level
        table = case.table((lambda graph: max_flow(graph, [0], [3, 4]) >= level / 2) if is_flow else is_near)
        with forcing(Route.BOXES), patch.object(boxes, "_FIRST_BOXES", 1):
            return check_bounds(case, event, table)


@pytest.mark.hypothesis
def test_importance_from_the_likeliest_states_of_a_sweep():
    @often(0.2, cases(states=256, nodes=5, meshed=True), st.integers(2, 5))
    def _(case, count):
        event, name = br.connected(case.network(), range(count)), case.names[0]
        table = case.table(lambda graph: joined(graph, list(range(count))))
        with forcing(Route.FRONTIER), patch.object(likely_states, "FIRST_EFFORT", 1):
            found = event.given({name: False}).importance_bounds(50)
        for other in case.names[1:]:
            gain = case.given(table, {name: 0, other: 1}) - case.given(table, {name: 0})
            assert found.lower[other] <= gain <= found.upper[other]
        assert found.lower[name] == 0 == found.upper[name]
        return (found.upper - found.lower).max() > 1e-6


@pytest.mark.hypothesis
def test_exact_flow_after_folding_and_with_the_sums_that_can_still_come():
    @often(0.3, cases(states=256, nodes=5, multistate=True, capacities=SIZES), st.integers(1, 20), examples=0.5)
    def _(case, demand):
        net, flows = case.network(), case.table(lambda graph: max_flow(graph, [0], [1]))
        table = {v: flow >= demand for v, flow in flows.items()}
        effects = {
            n: case.given(table, {n: len(own) - 1}) - case.given(table, {n: 0}) for n, own in case.states.items()
        }
        with forcing(Route.BUNDLES), patch.object(cut_tables, "_MANY_TABLES", 0):
            event = br.flow(net, 0, 1, demand)
            assert event.probability() == approx(case.probability(table), abs=1e-14)
            assert event.importance(["birnbaum"], exact=True)["birnbaum"].to_dict() == effects
            assert set(event.minimal_cuts()) == case.minimal_sets(table, False)
            assert dict(br.max_flow(net, 0, 1).distribution()) == approx(case.distribution(flows))
            assert br.max_flow(net, 0, 1).mean(exact=True) == sum(case.chance(v) * x for v, x in flows.items())
        return event._tree.has_decomposition


@pytest.mark.hypothesis
@given(cases(states=64, nodes=5, multistate=True))
def test_a_flow_that_is_mended_is_the_maximum(case):
    flow, table = br.max_flow(case.network(), 0, 1), case.table(lambda graph: max_flow(graph, [0], [1]))
    states = np.array([[v[case.names.index(name)] for name in flow.network.components] for v in table], np.int32)
    assert flow._metric.values_in(states).tolist() == list(table.values())


def four_states(key, node_q=None):
    graph, rng = backbone(key), random.Random(0)
    for *_, link in graph.edges(data=True):
        size = rng.choice([1, 2, 4])
        link["states"] = dict(zip([0, size, 2 * size, 3 * size], [0.0005, 0.0005, 0.001, 0.998]))
    nx.set_node_attributes(graph, node_q, "q")
    return graph


@pytest.mark.parametrize("node_q", [None, 0.001])
def test_tables_and_boxes_agree_on_a_backbone(node_q):
    short, found = ~br.flow(br.Network(four_states("sndlib/germany50", node_q)), 34, 38, 6), []
    for route, gap in ((Route.LIKELY_CUTS, 1e-4), (Route.BOXES, 0.01)):
        with forcing(route):
            found.append(short.bounds(gap, seconds=None))
    assert found[1].lower <= found[0].lower <= found[0].upper <= found[1].upper
    assert found[0].converged and found[1].converged


def test_bounds_hold_a_flow_that_is_known_exactly():
    event = br.flow(br.Network(grid(5, states=FOUR_STATES)), 0, 24, 4)
    found, effects = event.bounds(), event.importance_bounds()
    assert found.lower < event.probability() < found.upper
    exact = event.importance(["improvement"])["improvement"][effects.index]
    assert (effects.lower <= exact).all() and (exact <= effects.upper).all()
    assert (effects.upper - effects.lower).max() <= 0.01 * exact.max()


def test_samples_of_what_is_open_see_a_rare_failure():
    short = ~br.flow(br.Network(grid(4, capacity=1), q=1e-5), 0, 15, 1)
    exact = br.flow(short.network, 0, 15, 1)._structure.stated_mass().false
    with forcing(Route.BOXES):
        found = short.estimate(1000, seed=1, confidence=1 - 1e-6)
        assert found == short.estimate(1000, seed=1, confidence=1 - 1e-6)
        assert found.low <= exact <= found.high < 1.1 * found.low  # Plain samples would see none.


def test_importance_bounds_that_are_cut_short_still_hold():
    event = br.connected(br.Network(nx.random_regular_graph(4, 200, seed=1), p=0.6))
    found = event.importance_bounds(seconds=0)
    assert not found.attrs["converged"] and (found.lower == 0).all() and (found.upper >= 0.4).all()
    with pytest.raises(br.InputError, match="no probability"):
        br.flow(br.Network(grid(3, capacity=1)), 0, 8, 1).importance_bounds()


def test_links_that_never_fail_are_folded_away():
    graph = nx.MultiGraph([(0, 2, {"capacity": 5}), (2, 3, {"capacity": 2}), (2, 3, {"capacity": 4, "p": 0.5})])
    graph.add_edges_from([(3, 1, {"capacity": math.inf}), (0, 3, {"capacity": 1, "p": 0.25})])
    with forcing(Route.BUNDLES):
        net = br.Network(graph, perfect_links=True)
        assert br.flow(net, 0, 1, 3).probability(exact=True) == Fraction(5, 8)
        assert br.max_flow(net, 0, 1).mean(exact=True) == Fraction(15, 4)

"""Nodes that limit the flow, against networkx on a network whose nodes are split by hand."""

import math
import random
from copy import deepcopy
from fractions import Fraction
from itertools import product

import networkx as nx
import pytest
from hypothesis import strategies as st
from mixed_networks import Mixed
from oracle import max_flow, often
from precision import approx
from routes_taken import taken

import bddrel as br
from bddrel.solvers.planner import Route, forcing

FOUR = {0: Fraction(1, 20), 1: Fraction(1, 10), 2: Fraction(1, 4), 3: Fraction(3, 5)}
THREE = {0: Fraction(1, 50), 2: Fraction(2, 25), 4: Fraction(9, 10)}


def relay(**attributes):
    graph = nx.Graph([(u, v, {"name": u + v, "capacity": 10, "p": 0.9, "cost": 1}) for u, v in ["sm", "mt"]])
    graph.add_node("m", **attributes)
    return br.Network(graph)


def meshed(rng):
    """Five nodes and seven links, of which a few are uncertain. Any node may have a capacity, even a terminal."""
    mixed = Mixed(rng.randrange(10**6), 5, 7).with_whole_nodes(rng.random())
    return mixed.changed(
        {name: {"p": 1} for name in rng.sample(sorted(mixed.links), 3) if name in mixed.having("capacity")}
    )


def flows_of(mixed, sources, sinks):
    """The chance of each maximum flow, and the flow in each state."""
    values = {row: max_flow(world.graph, sources, sinks) for row, world in mixed.worlds().items()}
    found, chances = {}, mixed.chances().values()
    for row, value in values.items():
        found[value] = found.get(value, 0) + math.prod(map(dict.get, chances, row))
    return {value: chance for value, chance in found.items() if chance}, values


@pytest.mark.hypothesis
@pytest.mark.parametrize("cuts_nodes", [True, False])
def test_against_enumeration(cuts_nodes, monkeypatch):
    monkeypatch.setattr("bddrel.subjects.node_flow.cuts_nodes", lambda *_: cuts_nodes)
    monkeypatch.setattr("bddrel.subjects.node_flow._WORTH_A_SECOND_ORDER", range(1, 9))

    @often(0.3, st.randoms(use_true_random=True), examples=0.4)
    def _(rng):
        mixed, (sources, sinks) = meshed(rng), rng.choice([([0], [4]), ([0], [4]), ([0, 1], [4]), ([1], [3, 4])])
        (expected, values), net = flows_of(mixed, sources, sinks), mixed.network()
        demand = max(1, rng.choice(sorted(expected)))
        with taken() as routes:
            assert br.max_flow(net, sources, sinks).distribution(exact=True) == expected
            assert dict(br.flow_distribution(net, sources, sinks)) == approx({x: float(p) for x, p in expected.items()})
            chance = sum(p for flow, p in expected.items() if flow >= demand)
            assert br.flow(net, sources, sinks, demand).probability() == approx(chance)
            assert br.flow(net, sources, sinks, demand, method="cuts").probability(exact=True) == chance
        assert br.flow(net, sources, sinks, demand).lower_boundary_vectors().count() == count_least(
            mixed, values, demand
        )
        return len(expected) > 1 and (Route.NODE_CUTS in routes) == cuts_nodes


def count_least(mixed, values, demand):
    lower = [dict(zip(list(states)[1:], states)) for states in mixed.chances().values()]
    return sum(
        all(
            values[(*row[:k], below[row[k]], *row[k + 1 :])] < demand
            for k, below in enumerate(lower)
            if row[k] in below
        )
        for row, flow in values.items()
        if flow >= demand
    )


def grid(rows, columns):
    graph = nx.grid_2d_graph(rows, columns)
    nx.set_edge_attributes(graph, dict.fromkeys(graph.edges, FOUR), "states")
    nx.set_node_attributes(graph, dict.fromkeys(graph, THREE), "states")
    return br.Network(graph)


def test_both_routes_agree_past_enumeration(monkeypatch):
    net = grid(3, 4)
    with taken() as routes:
        swept = br.flow(net, (0, 0), (2, 3), 3).probability(exact=True)
    bounds = br.flow(net, (0, 0), (2, 3), 3).bounds(0.01)
    assert Route.NODE_CUTS in routes and bounds.converged and bounds.lower <= swept <= bounds.upper
    monkeypatch.setattr("bddrel.subjects.node_flow.cuts_nodes", lambda *_: False)
    assert br.flow(net, (0, 0), (2, 3), 3).probability() == approx(swept)


def test_a_relay_limits_the_flow():
    net = relay(capacity=3, p=0.9)
    assert [br.flow(net, "s", "t", demand).probability(exact=True) for demand in (3, 4)] == [Fraction(729, 1000), 0]
    assert br.flow(net, "s", "m", 4).probability() == br.flow(net, "m", "t", 4).probability() == 0
    assert br.carries(net, {("s", "m"): 2, ("m", "t"): 2}).probability() == 0
    assert br.flow(relay(capacity=3), "s", "t", 3).minimal_cuts().count() == 2


def test_a_multistate_node_is_down_only_at_no_capacity():
    net = relay(states=THREE)
    assert br.connected(net).probability(exact=True) == Fraction(81, 100) * Fraction(49, 50)
    assert br.supply(net, ["s"], {"t": 1}).unserved(exact=True) == 1 - br.connected(net).probability(exact=True)
    assert list(br.flow(net, "s", "t", 1).lower_boundary_vectors()) == [{"sm": 10, "mt": 10, "m": 2}]


def test_questions_of_connectivity_see_two_states():
    def answers(attributes):
        graph = nx.ladder_graph(4)
        nx.set_node_attributes(graph, dict.fromkeys([0, 2, 5], attributes))
        net = br.Network(graph, p=0.8, risk_groups={"zone": {"nodes": [2, 3], "p": 0.9}})
        water = br.supply(net, [0])
        tables = br.all_pairs(net), br.all_pairs(net, failure=True), water.table(), water.bounds(1e-9)
        return [cell for table in tables for cell in table.to_numpy(float).ravel()]

    assert answers({"states": THREE}) == approx(answers({"p": 0.98}), 1e-8)


def test_a_node_can_be_upgraded():
    net = relay(capacity=3, p=0.9)
    assert br.capacity_gains(net, "s", "t", 4)["gain"].to_dict() == approx({"m": 0.729, "sm": 0, "mt": 0})
    assert br.cheapest_upgrade(net, "s", "t", 12, 0.7).extra == {"m": 9, "sm": 2, "mt": 2}
    assert br.cheapest_upgrade(net, "s", "t", 5, 0.7, [("sm", 5, 1), ("m", 2, 7)]).cost == 7
    with pytest.raises(br.InputError, match="node 's' has no capacity"):
        br.cheapest_upgrade(net, "s", "t", 5, 0.7, [("s", 5, 1)])


def test_adequacy_heeds_a_substation():
    power = br.adequacy(relay(states=THREE), {"plant": {"node": "s", "capacity": 9, "p": 1}}, {"t": 3}, [1])
    assert power.lolp().lower == approx(1 - 0.81 * 0.9, 0.01)
    assert power.eue().lower == approx(3 - 0.81 * (0.9 * 3 + 0.08 * 2), 0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_design_for_a_demand(seed):
    rng, graph = random.Random(seed), nx.complete_graph(4)
    for u, v in graph.edges:
        graph.add_edge(u, v, name=f"{u}{v}", capacity=rng.randint(1, 3), p=Fraction(9, 10), cost=rng.randint(1, 9))
    nx.set_node_attributes(graph, {1: {"capacity": 1}, 2: {"states": THREE}})

    def chance(links):
        part = deepcopy(graph)
        part.remove_edges_from(set(graph.edges) - set(links))
        return br.flow(br.Network(part), 0, 3, 3).probability(exact=True)

    designs = [[link for link, is_built in zip(graph.edges, row) if is_built] for row in product([0, 1], repeat=6)]
    target = chance(graph.edges) * Fraction(9, 10)
    least = min(sum(graph.edges[link]["cost"] for link in links) for links in designs if chance(links) >= target)
    found = br.cheapest_design(br.Network(graph), target, [0, 3], demand=3)
    assert target > 0 and found.optimal and found.cost == least


def test_a_zone_takes_down_nodes_that_cannot_fail_alone():
    graph = nx.Graph(["sa", "sb", "at", "bt"])
    nx.set_node_attributes(graph, {"a": {"risk_groups": ["zone"]}, "b": {"p": 0.5}})
    net = br.Network(graph, perfect_links=True, risk_groups={"zone": {"p": 0.9, "nodes": ["b"]}})
    assert [br.works(net, node).probability() for node in "ab"] == [0.9, 0.45]
    assert br.connected(net, ["s", "t"]).probability() == 0.9
    assert br.supply(net, ["a"], {"t": 1, "a": 1}).unserved() == approx(0.2)
    with forcing(Route.FOLDING):
        assert br.connected(net, ["s", "t"]).probability({"b": 1}) == 0.9

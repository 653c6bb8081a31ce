import math
import pickle
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy
from samples import bridge, full_bridge, graph_of
from scipy import stats

import bddrel as br


@pytest.mark.parametrize(
    "p", [0.9, Fraction(9, 10), Decimal("0.9"), np.float32(0.9), np.float64(0.9), sympy.Float(0.9)]
)
def test_a_float_means_the_decimal_typed(p):
    assert br.connected(br.Network(nx.path_graph(2), p=p)).probability(exact=True) == Fraction(9, 10)


def test_default_names_are_unique():
    graph = nx.MultiGraph([("a", "b"), ("a", "b"), ("a", "b", {"name": "a-b#2"}), ("a-b", "c"), ("a", "b-c")])
    assert len(set(br.Network(graph).links)) == 5


def test_the_copy_is_frozen():
    graph = graph_of({"a": ("s", "t", {"states": {0: 0.5, 1: 0.5}})})
    net = br.Network(graph)
    graph.edges["s", "t", 0]["states"][0] = 0
    graph.add_edge("t", "u")
    assert br.connected(net).probability() == 0.5


def test_round_trips():
    graph = full_bridge()
    graph.nodes["a"].update(lifetime=stats.expon(scale=3), pos=(1, 2))
    net = br.Network(graph, risk_groups={"duct": {"links": ["sa", "sb"], "q": 1e-20}})
    assert net == pickle.loads(pickle.dumps(net)) != br.Network(graph)
    assert br.Network(net.to_networkx()).symbol_values() == net.symbol_values()


def test_states_without_zero_never_fail_and_thirds_sum_to_one():
    net = br.Network(graph_of({"a": ("s", "t", {"states": dict.fromkeys([1, 2, 3], 1 / 3)})}))
    assert br.connected(net).probability(p=0.5) == 1
    assert br.flow(net, "s", "t", 3).probability(exact=True) == Fraction(1, 3)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"p": 1.5}, "link 'a': p is 1.5"),
        ({"p": math.nan}, "must be a number"),
        ({"q": "0.1"}, "must be a number"),
        ({"p": 0.9, "q": 0.2}, "do not sum to 1"),
        ({"capacity": -1}, "link 'a': capacity is -1"),
        ({"states": {0: 0.5, 1: 0.4}}, "sum to 0.9"),
        ({"states": {0: 0.5, 1: 0.5}, "p": 0.5}, "both states and p"),
        ({"states": [0.5, 0.5]}, "states must be"),
        ({"mttf": 0, "mttr": 0}, "above 0"),
        ({"mttf": 9, "mttr": 1, "p": 0.5}, "differs from mttf"),
        ({"lifetime": stats.expon}, "frozen"),
        ({"lifetime": stats.expon(scale=-1)}, "not valid"),
        ({"cost": math.inf}, "finite"),
    ],
)
def test_bad_links(attributes, message):
    with pytest.raises(br.InputError, match=message):
        br.Network(graph_of({"a": ("s", "t", attributes)}))


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"duct": {"links": ["saa"], "q": 0.1}}, "did you mean 'sa'"),
        ({"duct": {"link": ["sa"], "q": 0.1}}, "must be one of 'links'"),
        ({"sa": {"links": ["sb"], "q": 0.1}}, "same name"),
        (["duct"], "must look like"),
    ],
)
def test_bad_risk_groups(groups, message):
    with pytest.raises(br.InputError, match=message):
        br.Network(bridge(), risk_groups=groups)

"""No attribute is dropped in silence: a change of its value changes some answer, or the user is told."""

import warnings

import networkx as nx
import pytest
from scipy import stats

import bddrel as br
from bddrel.model.attributes import HEEDED, KNOWN

TESTED, SURE = {"failure_rate": 0.1, "test_interval": 2}, {"p": 0.9, "capacity": 5}
# Two values of each attribute, and what it needs beside it.
CHANGES = {
    "p": (0.9, 0.8, {}),
    "q": (0.1, 0.2, {}),
    "states": ({0: 0.1, 1: 0.2, 5: 0.7}, {0: 0.2, 1: 0.1, 5: 0.7}, {}),
    "mttf": (10, 20, {"mttr": 1}),
    "mttr": (1, 2, {"mttf": 10}),
    "failure_rate": (0.1, 0.2, {}),
    "lifetime": (stats.weibull_min(2, scale=9), stats.weibull_min(3, scale=9), {}),
    "transitions": ({(5, 0): 1, (0, 5): 9}, {(5, 0): 2, (0, 5): 9}, {}),
    "test_interval": (2, 2.5, TESTED),
    "first_test": (1, 2, TESTED),
    "never_fails": (True, False, SURE),
    "capacity": (3, 4, SURE),
    "lead_time": (1, 9, SURE),
    "unit_cost": (1, 9, SURE),
    "cost": (1, 2, SURE),
    "length": (1, 9, SURE),
    "risk_groups": (["flood"], ["storm"], SURE),
    "one_way_from": ("s", "m", SURE),
    "breaker_at": ("s", "m", {"mttf": 10, "mttr": 2}),
    "switch_at": ("s", "m", {"mttf": 10, "mttr": 2}),
    "normally_open": (True, False, {"mttf": 10, "mttr": 2}),
    "load": (1, 2, SURE),
    "customers": (1, 2, {"load": 1}),
    "is_source": (True, False, SURE),
    "source_kind": ("tank", "reservoir", SURE | {"is_source": True}),
}
QUESTIONS = [
    lambda net: br.connected(net, ["s", "t"]).at(3).probability(),
    lambda net: br.works(net, "m").probability(),
    lambda net: br.max_flow(net, "s", "t").mean(),
    lambda net: br.flow(net, "s", "t", 1, budget=3).probability(),
    lambda net: br.delivery(net, [["s", "m", "t"]], 1, 4).probability(),
    lambda net: (br.distance(net, "s", "t", "length") <= 3).probability(),
    lambda net: br.cheapest_design(net, 0.1, ["s", "t"]).cost,
    lambda net: br.supply(net, source_kinds=["reservoir"]).unserved(),
    lambda net: br.supply(net).table(),
    lambda net: br.supply(net, switching_time=1).table(),
    lambda net: br.supply(net).indices(),
]


def network(kind, attributes):
    """A line from s over m to t with a spur, whose first link, middle node or risk group has the attributes."""
    figures = {"lead_time": 1, "unit_cost": 1, "cost": 1, "length": 1}
    usual, graph = figures | {"mttf": 50, "mttr": 2, "capacity": 5}, nx.Graph()
    graph.add_edges_from([("m", "t", usual), ("s", "u", usual)])
    graph.add_node("s", is_source=True, source_kind="reservoir")
    graph.add_nodes_from("tu", load=1, customers=1)
    graph.add_edge("s", "m", name="first", **figures | attributes if kind == "link" else usual)
    graph.add_node("m", **attributes if kind == "node" else {})
    groups = {"flood": {"mttf": 80, "mttr": 1, "nodes": ["u"]}, "storm": {"mttf": 40, "mttr": 1, "nodes": ["u"]}}
    return br.Network(
        graph, risk_groups=groups | ({"duct": {"links": ["first"], **attributes}} if kind == "risk group" else {})
    )


def answers(kind, attributes):
    """What each question gives, or all that is said instead."""
    found = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        for ask in BLOCK_QUESTIONS if kind == "block" else QUESTIONS:
            try:
                found.append(repr(ask(br.block("x", **attributes) if kind == "block" else network(kind, attributes))))
            except br.BddrelError as error:
                found.append(f"refused: {error}")
    return found, [str(warning.message) for warning in caught]


BLOCK_QUESTIONS = [lambda block: block.at(3).probability(), lambda block: br.capacity_of(block.network, "x").mean()]


def test_every_known_attribute_is_tried():
    assert CHANGES.keys() == KNOWN


@pytest.mark.parametrize("key", CHANGES)
@pytest.mark.parametrize("kind", HEEDED)
def test_an_attribute_is_heeded_or_named(kind, key):
    first, second, beside = CHANGES[key]
    beside = {name: value for name, value in beside.items() if name in HEEDED[kind]}
    (before, warned), (after, _) = (answers(kind, beside | {key: value}) for value in (first, second))
    is_named = any(key in text for text in warned) or all(text.startswith("refused") and key in text for text in before)
    is_heeded = any(old != new and not old.startswith("refused") for old, new in zip(before, after))
    # A design buys links alone, and no component both fails and never fails.
    is_refused = key not in HEEDED[kind] or key == "never_fails" or (kind, key) == ("node", "cost")
    assert is_named if is_refused else is_heeded

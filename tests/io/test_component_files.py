"""Files carry what nodes and blocks know, and give a node nothing by accident."""

import json
import math

import networkx as nx
import pandas as pd
import pytest
from mixed_networks import Mixed
from places import STORED
from precision import approx
from scipy import stats

import bddrel as br


def station():
    """The network of the stored samples."""
    graph = nx.Graph(time_unit="h")
    graph.add_edge("s", "m", name="in", capacity=10, failure_rate=0.001, test_interval=100, first_test=50)
    graph.add_edge("m", "n", name="across", capacity=10, lifetime=stats.weibull_min(2, scale=900), mttr=8)
    graph.add_edge("n", "t", name="out", capacity=10, p=0.9)
    graph.add_node("m", states={0: 0.1, 3: 0.2, 8: 0.7}, lead_time=2, unit_cost=0.5)
    graph.add_node("n", capacity=6)
    net = br.Network(graph, risk_groups={"site": {"nodes": ["n", "t"], "links": ["in"], "q": 0.01}})
    return (br.connected(net) & br.block("battery", q=0.05)).network


@pytest.mark.parametrize("name", ["station-v3.csv", "station-v4.json"])
def test_the_stored_samples(name):
    assert br.read(STORED / name) == station()


def test_a_stored_event_over_blocks():
    event = br.load(STORED / "valves-v4.bddrel")
    assert event.at(150).probability() == approx(1 - math.expm1(-0.05) ** 2)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_writing_and_reading(suffix, tmp_path):
    blocks = br.block("a", mttf="2 yr", test_interval="6 mo") | br.block("b", states={0: 0.5, 1: 0.25, 2: 0.25})
    for net in station(), blocks.network:
        br.write(net, path := tmp_path / f"out.{suffix}")
        assert br.read(path) == net
    br.write(net := Mixed(3, 13, 30).with_whole_nodes(0).network(), path := tmp_path / "mixed.json")
    assert br.read(path) == net


@pytest.mark.parametrize(
    ("link", "node", "is_new"),
    [
        ({}, {"p": 0.9}, False),
        ({}, {"capacity": 3}, True),
        ({}, {"lead_time": 3}, True),
        ({}, {"risk_groups": ["site"]}, True),
        ({"mttf": 9, "test_interval": 1}, {}, True),
        ({"lifetime": stats.weibull_min(2), "mttr": 1}, {}, True),
    ],
)
def test_only_what_an_earlier_release_would_ignore_has_the_new_version(link, node, is_new, tmp_path):
    graph = nx.Graph([("a", "b", link or {"p": 0.9})])
    graph.add_node("a", **node)
    net = br.Network(graph, risk_groups={"site": {"links": ["a-b"], "q": 0.1}})
    br.write(net, tmp_path / "out.json")
    br.write(net, tmp_path / "out.csv")
    assert (json.loads((tmp_path / "out.json").read_text())["graph"]["bddrel_format"] == 4) == is_new
    assert ("bddrel table 3" in (tmp_path / "out.csv").read_text()) == is_new


def test_a_newer_table_is_refused(tmp_path):
    (path := tmp_path / "new.csv").write_text((STORED / "station-v3.csv").read_text().replace("table 3", "table 4"))
    with pytest.raises(br.InputError, match="newer bddrel"):
        br.read(path)


@pytest.mark.parametrize(
    ("header", "columns", "flow"), [("Capacity", {}, 3), ("bandwidth", {}, 9), ("MW", {"MW": "capacity"}, 3)]
)
def test_a_node_has_a_capacity_only_by_that_name(header, columns, flow, tmp_path):
    links = pd.DataFrame({"from": ["s", "m"], "to": ["m", "t"], "capacity": 9, "p": 1})
    graph = nx.from_pandas_edgelist(links, "from", "to", True)
    graph.add_node("m", **{header: 3})
    nx.write_graphml(graph, path := tmp_path / "net.graphml")
    table = br.read(links, nodes=pd.DataFrame({"name": ["m"], header: [3]}), columns=columns)
    assert [br.max_flow(net, "s", "t").mean() for net in (table, br.read(path, columns=columns))] == [flow, flow]


def test_a_missing_length_is_the_great_circle(tmp_path):
    graph = nx.path_graph(["equator", "north"])
    nx.set_node_attributes(graph, {"equator": 0.0, "north": 1.0}, "Latitude")
    nx.set_node_attributes(graph, {"equator": 0.0, "north": 0.0}, "Longitude")
    nx.write_gml(graph, path := tmp_path / "zoo.gml")
    with pytest.warns(UserWarning, match="great-circle"):
        net = br.read(path, q_per_length=1e-4)
    assert br.connected(net).probability() == approx((1 - 1e-4) ** (6371.0088 * math.pi / 180), 1e-6)
    nx.write_gml(nx.Graph([("a", "b")]), path)
    with pytest.raises(br.InputError, match="length"):
        br.connected(br.read(path, q_per_length=1e-4)).probability()

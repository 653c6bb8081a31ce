"""EPANET against its manual, and the objects of pandapower and WNTR against those packages."""

import json

import networkx as nx
import pytest
from precision import approx

import bddrel as br

pytestmark = pytest.mark.filterwarnings("ignore")
VILLAGE = """[RESERVOIRS]
spring 50
[TANKS]
tower 30 3 0 6 10 0
[JUNCTIONS]
inn 0 4
mill 0 1
[PIPES]
feed spring inn 2000 100 120
drop tower mill 500 100 120
%s
[OPTIONS]
UNIT LPS
"""


@pytest.fixture
def village(tmp_path):
    def read(lines, **options):
        (path := tmp_path / "village.inp").write_bytes((VILLAGE % lines).encode() + options.pop("tail", b""))
        return br.read(path, **options)

    return read


@pytest.mark.parametrize(
    ("lines", "to_mill", "to_inn"),
    [
        ("x inn mill 9 100 120 0 Open", 1, 1),
        ("x inn mill 9 100 120 0 CV", 1, 0),
        ("x inn mill 9 100 120 Closed", 0, 0),
        ("x inn mill 9 100 120\n[STATUS]\nx closed", 0, 0),
        ("x inn mill 9 100 120 0 Closed\n[STATUS]\nx Open", 1, 1),
        ("x inn mill 9 100 120 0 Closed\n[CONTROLS]\nLINK x OPEN AT TIME 2", 1, 1),
        (
            "x inn mill 9 100 120 0 Closed\n[RULES]\nRULE 1\nIF TANK tower LEVEL BELOW 1\nTHEN PIPE x STATUS IS OPEN",
            1,
            1,
        ),
        (
            "x inn mill 9 100 120 0 Closed\n[RULES]\nRULE 1\nIF PIPE x STATUS IS OPEN\nTHEN PIPE feed STATUS IS OPEN",
            0,
            0,
        ),
        ("[PUMPS]\nx mill inn POWER 3", 0, 1),
        ("[VALVES]\nx inn mill 100 PRV 20", 1, 0),
        ("[VALVES]\nx inn mill 100 TCV 20", 1, 1),
    ],
)
def test_which_way_water_can_go(village, lines, to_mill, to_inn):
    down = br.supply(village(lines, q=0.5)).table()["unreliability"]
    assert (down["mill"], down["inn"]) == (0.5 - to_mill / 8, 0.5 - to_inn / 8)
    assert br.supply(village(lines, q=0.5, directed=False, keep_closed=True)).unserved() == 5 * 0.375


def test_demands_sources_and_rates(village):
    net = village("x inn mill 9 100 120\n[DEMANDS]\nmill -2", q=0.5, tail=b"Demand Multiplier 3\n[END]\n\0\0\0")
    assert br.supply(net).unserved() == 12 / 4
    assert br.supply(net, source_kinds=["reservoir"]).unserved() == 12 / 2
    net = village("", defaults={"failure_rate": "0.25 /km/yr", "mttr": "12 h"})
    assert br.supply(net).table()["downtime_per_year"][["inn", "mill"]].tolist() == approx([6, 1.5], rel=1e-3)
    with pytest.raises(br.InputError, match="nowhere"):
        village("x inn nowhere 9 100 120")
    with pytest.raises(br.InputError, match="'x'"):
        br.supply(village("[PUMPS]\nx mill inn POWER 3", q_per_length=0.1)).table()


def test_pandapower_agrees_on_who_is_cut_off(tmp_path):
    pp, networks = pytest.importorskip("pandapower"), pytest.importorskip("pandapower.networks")
    grid = networks.create_cigre_network_mv()
    grid.line.loc[0, "parallel"] = 2
    net = br.from_pandapower(grid, q=0.01)
    links = {own["name"]: own for *_, own in net.to_networkx().edges(data=True)}
    ties = {name for name, own in links.items() if own.get("normally_open")}
    assert ties == {f"line {i}" for i in grid.switch.query("et == 'l' and not closed")["element"]}
    assert len(links) == len(grid.line) + 1 + len(grid.trafo)
    assert br.supply(net).table()["load"].sum() == approx(grid.load["p_mw"].sum())
    for line in grid.line.index:
        grid.line["in_service"] = grid.line.index != line
        normal = nx.Graph(pp.topology.create_nxgraph(grid))
        gone = ties | {f"line {line}", f"line {line}#2"}
        joined = nx.empty_graph(net.nodes)
        joined.add_edges_from((u, v) for u, v, name in net.to_networkx().edges(data="name") if name not in gone)
        assert nx.node_connected_component(joined, 0) == nx.node_connected_component(normal, 0)
    grid.line["in_service"] = True
    pp.to_json(grid, path := str(tmp_path / "grid.json"))
    assert br.supply(br.read(path, q=0.01)).table().to_numpy() == approx(br.supply(net).table().to_numpy())


def test_nothing_in_pandapowers_json_is_run(tmp_path):
    def frame(columns, *rows):
        stored = json.dumps({"columns": columns, "index": list(range(len(rows))), "data": rows})
        return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": stored}

    tables = {
        "bus": frame(["vn_kv"], [20], [20]),
        "line": frame(["from_bus", "to_bus", "length_km"], [0, 1, 2]),
        "ext_grid": frame(["bus"], [0]),
        "other": {"_module": "os", "_class": "mkdir", "_object": str(tmp_path / "made")},
    }
    document = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": tables}
    (path := tmp_path / "grid.json").write_text(json.dumps(document))
    assert br.supply(br.read(path, q=0.25)).unserved() == 0.25
    assert not (tmp_path / "made").exists()


def test_wntr_agrees_on_the_segments_of_a_valve_layer():
    wntr = pytest.importorskip("wntr")
    model = wntr.network.WaterNetworkModel("Net3")
    layer = wntr.network.generate_valve_layer(model, "random", 60, seed=3)
    of_node, of_link, _ = wntr.metrics.valve_segments(model.to_graph(), layer)
    found = br.supply(br.from_wntr(model, q=0, directed=False, keep_closed=True), valves=layer)
    for pipe in model.pipe_name_list[::9]:
        rest = nx.MultiGraph(model.to_graph())
        rest.remove_edges_from([edge for edge in rest.edges(keys=True) if of_link[edge[2]] == of_link[pipe]])
        rest.remove_nodes_from(of_node.index[of_node == of_link[pipe]])
        fed = {v for part in nx.connected_components(rest) if part.intersection(found.sources) for v in part}
        supplied = found.given({pipe: False}).table()["reliability"]
        assert set(supplied.index[supplied == 1]) == fed

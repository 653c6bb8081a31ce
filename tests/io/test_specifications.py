"""Readers against what their formats' own tools make of a file. Every input is invented."""

import json

import networkx as nx
import pandas as pd
import pytest
from precision import approx

import bddrel as br

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def put(tmp_path):
    def write(name, text):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


def of_links(net, key):
    return [own.get(key) for *_, own in net.to_networkx().edges(data=True)]


def of_nodes(net, key):
    return {v: value for v, value in net.to_networkx().nodes(data=key) if value is not None}


BUSES = "mpc.bus = [1 3 0; 2 1 10; 3 1 20];"
GENERATOR = "1 0 0 0 0 1 100 1 80 0"
FIRST, SECOND, THIRD = (f"{ends} 0 0.1 0 {rating} 0 0 0 0 1" for ends, rating in (("1 2", 60), ("2 3", 40), ("1 3", 5)))


def case(branches=f"{FIRST}\n{SECOND}", generators=GENERATOR, before="", after=""):
    return f"function mpc = c\n{before}{BUSES}\nmpc.gen = [{generators}];\nmpc.branch = [\n{branches}\n];\n{after}\n"


@pytest.mark.parametrize(
    "text",
    [
        case("1 2 3 / 100 0.1 -0 50 + 10 0 0 0 0 1\n2, 3, sqrt( 2 ), (1 -2), 0, 2 * (25 - 5), 0 0 0 0 2^0"),
        case(f"1 2 0 ... the rest\n0.1 0 60 0 0 0 0 1 % ] a comment\n{SECOND}"),
        case(f"{FIRST}\n%{{\n %{{\nold\n%}}\n{THIRD}\n%}}\n{SECOND}"),
        case(before="mpc.version = '2'; mpc.note = 'it''s 100% [odd'; x = y', "),
        case(after=f"planned.branch = [{THIRD}]; branch = [{THIRD}];\nmpc.extra.branch = [{THIRD}];"),
        case(after="mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / 2; mpc.bus_name = {'a;b'; 'c'};"),
        case(after=f"return\nmpc.branch = [{THIRD}];"),
        case(after=f"function mpc = other\nmpc.branch = [{THIRD}];"),
        case(THIRD, after=f"lines = [{FIRST}; {SECOND}]; mpc.branch = lines;"),
        case(after=f"mpc.branch = [{THIRD}];".replace("mpc", "old")).replace("mpc", "grid"),
        case().replace("mpc = c", "[baseMVA, bus, gen, branch] = c").replace("mpc.", ""),
    ],
)
def test_matlab_syntax(put, text):
    net = br.read(put("c.m", text))
    assert (of_links(net, "capacity"), of_nodes(net, "load")) == ([60, 40], {"2": 10, "3": 20})


@pytest.mark.parametrize(
    "code",
    [
        "if true, mpc.branch(2, 11) = 0; end",
        f"if x\nmpc.branch = [{THIRD}];\nend",
        f"mpc.branch = [mpc.branch; {THIRD}];",
        "for k = 1:3 mpc.bus(k, PD) = 0; end",
        "mpc.branch(:, BR_R) = [];",
        "mpc = scale_load(2, mpc);",
        "[mpc, x] = other(mpc);",
        "eval('x');",
    ],
)
def test_matlab_code_that_changes_a_table(put, code):
    with pytest.warns(UserWarning, match="changes the tables in code"):
        assert len(br.read(put("c.m", case(after=code))).links) == 2


@pytest.mark.parametrize(
    ("branches", "message"),
    [
        (f"{FIRST}\n2 3 0 {SECOND[4:]}", "line 6: the row has 12 columns, but that on line 5 has 11"),
        ("1 2 zeros(1, 2) 0 60 0 0 0 0 1 0", "builds columns in code"),
        ("1:2 0 0 0 60 0 0 0 0 1 0 0", "builds columns in code"),
        (FIRST.replace("60", "limit"), "'limit' is no number"),
        (FIRST.replace("60", "9^9^9"), "is no number"),
    ],
)
def test_matlab_rows_that_cannot_be_trusted(put, branches, message):
    with pytest.raises(br.InputError, match=message):
        br.read(put("c.m", case(branches)))


def test_matpower_loads_dc_lines_and_switches(put):
    net = br.read(put("c.m", case(generators=f"{GENERATOR}; 3 -5 0 0 0 1 100 1 0 -45; 2 0 0 0 0 1 100 0 0 -9")))
    assert (of_nodes(net, "load"), list(of_nodes(net, "is_source"))) == ({"2": 10, "3": 65}, ["1"])
    with pytest.warns(UserWarning, match="DC line") as said:
        net = br.read(put("c.m", case(after="mpc.dcline = [1 3 1 0 0 0 0 1 1 -35 0; 1 3 1 0 0 0 0 1 1 0 0];")))
    assert (sorted(of_links(net, "capacity")), len(said)) == ([35, 40, 60], 2)
    with pytest.warns(UserWarning, match="1 open switch"):
        net = br.read(put("c.m", case(FIRST, after="mpc.switch = [2 3 0 0 1 7 1; 1 3 0 0 0 8 1; 1 3 0 0 1 9 0];")))
    assert of_links(net, "capacity") == [60, 7]


def test_parallel_circuits():
    lines = pd.DataFrame(
        {"name": ["a", "b"], "bus0": [0, 1], "bus1": [1, 2], "s_nom": [90, 5], "num_parallel": [3.0, 1]}
    )
    with pytest.warns(UserWarning, match="1 row.*'num_parallel'.*share the capacity"):
        net = br.read(lines, q=0.1)
    assert (net.links, of_links(net, "capacity")) == (("a", "a#2", "a#3", "b"), [30, 30, 30, 5])
    assert br.connected(net).probability() == approx(0.999 * 0.9)
    with pytest.warns(UserWarning, match="1 row"):
        duct = br.read(lines, q=0, risk_groups={"duct": {"links": ["a"], "q": 0.5}})
    assert br.connected(duct).probability() == 0.5
    assert br.read(lines, columns={"num_parallel": None}).links == ("a", "b")
    with pytest.warns(UserWarning, match="'parallel' is '0.5', 'yes' are read as one link"):
        assert len(br.read(pd.DataFrame({"from": [0, 1], "to": [1, 2], "parallel": [0.5, "yes"]})).links) == 2


def geo(*features, **more):
    shaped = [
        {"type": "Feature", "properties": own, "geometry": {"type": kind, "coordinates": place}}
        for place, own in features
        for kind in ["LineString" if isinstance(place[0], list) else "Point"]
    ]
    return json.dumps({"type": "FeatureCollection", "features": shaped, **more})


def test_geojson_points_find_their_nodes(put):
    backward = [[1, 0], [0, 0]], {"from": "well", "to": "farm"}
    net = br.read(
        put("a.geojson", geo(backward, ([0, 0], {"name": "well", "q": 0.3}), ([7, 7], {"id": "farm", "q": 0.1})))
    )
    assert (of_nodes(net, "q"), of_nodes(net, "pos")["well"]) == ({"well": 0.3, "farm": 0.1}, (0, 0))
    onward = [[1, 0], [2, 0]], {"from": "farm", "to": "mill"}
    unnamed = ([0, 0], {"load": 1}), ([1, 0], {"load": 2}), ([1, 0], {"load": 0.5})
    assert of_nodes(br.read(put("a.geojson", geo(backward, onward, *unnamed))), "load") == {"well": 1, "farm": 2.5}
    assert of_nodes(
        br.read(put("a.geojson", geo(backward, ([0, 0], {"name": "well"}), ([1, 0], {"load": 2})))), "load"
    ) == {"farm": 2}
    with pytest.raises(br.InputError, match="another point at 0,0 has a different q"):
        br.read(put("a.geojson", geo(backward, ([0, 0], {"q": 0.1}), ([0, 0], {"q": 0.2}))))
    with pytest.warns(UserWarning, match="no line ends at the point.* 'school'"):
        br.read(put("a.geojson", geo(([[0, 0], [1, 0], [2, 0]], {}), ([1, 0], {"name": "school", "load": 8}))))


@pytest.mark.parametrize(("crs", "km"), [("EPSG:4326", approx(111.195, abs=0.01)), ("EPSG:3857", None)])
def test_geojson_degrees_by_another_name(put, crs, km):
    text = geo(([[0, 0], [1, 0]], {}), crs={"type": "name", "properties": {"name": crs}})
    assert of_links(br.read(put("a.geojson", text)), "length") == [km]


def test_pajek_keys(put):
    graph = nx.Graph([("a", "b", {"q": "2e-05", "km": "3"}), ("b", "c", {"p": "1"})])
    graph.nodes["a"]["q"] = "0.25"
    net = br.read(put("a.net", "\n".join(nx.generate_pajek(graph))))
    assert (of_links(net, "q"), of_links(net, "p"), of_links(net, "length")) == ([2e-5, None], [None, 1], [3, None])
    assert of_nodes(net, "q") == {"a": 0.25}
    with pytest.warns(UserWarning, match="its shape"):
        net = br.read(put("a.net", '*Vertices 2\n1 "a" 0.2 0.2 0.5 diamond q 0.5 load 4\n*Edges\n1 2 p Dots c Red\n'))
    assert (net.components, of_nodes(net, "load")) == (("a-2",), {"a": 4})


def test_matrix_market_entries_are_never_cut(put):
    text = "%%MatrixMarket matrix coordinate integer symmetric\n3 3 2\n2 1 0.8\n3 2 1e1\n"
    assert of_links(br.read(put("a.mtx", text), columns={"weight": "capacity"}), "capacity") == [0.8, 10]
    for wrong in (text.replace("integer", "pattern"), text.replace("2 1 0.8", "2.5 1 1")):
        with pytest.raises(br.InputError, match="line 3: by its first line"):
            br.read(put("a.mtx", wrong))


@pytest.mark.parametrize("value", ["[duct, a pole]", "['duct',&quot;a pole&quot;]", "duct|a pole"])
def test_gexf_lists(put, value):
    edges = "".join(
        f'<edge source="1" target="2"><attvalues><attvalue for="0" value="{own}"/></attvalues></edge>'
        for own in (value, "[duct]", "[]")
    )
    text = (
        '<gexf><graph><attributes class="edge"><attribute id="0" title="srlg" type="liststring"/></attributes>'
        f'<nodes><node id="1"/><node id="2"/></nodes><edges>{edges}</edges></graph></gexf>'
    )
    net = br.read(put("a.gexf", text), risk_groups={"duct": {"q": 0.1}, "a pole": {"q": 0.5}})
    groups = net.to_networkx().graph["risk_groups"]
    assert (groups["duct"]["links"], groups["a pole"]["links"]) == (["1-2", "1-2#2"], ["1-2"])


@pytest.mark.parametrize("read", [br.read, br.read_tree])
@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", "0, 100.0, 33, 0, 1, 50.0\ntitle\n\n1,'N',110.0,3\n", "PSS/E.*psse2mpc"),
        ("a.sav", b"\0\1\2", "PSS/E"),
        ("a.txt", "Clear\nNew Line.L1 Bus1=a.1 Bus2=b.1\n", "OpenDSS.*table"),
        ("a.json", '{"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}', "pandapower.*from_pandapower"),
        ("a.nc", b"\x89HDF\r\n\x1a\n\0", r"PyPSA.*lines\.csv"),
        ("network.csv", "name,pypsa_version\nx,1.0\n", "PyPSA"),
        ("a.txt", "PLANT, TOP =\nTOP OR A B\n", "SAPHIRE.*Open-PSA"),
        ("a.caf", b"\0\1\2", "CAFTA.*FaultTree"),
        ("a.txt", "TOP + A B\nENDTREE\n", "CAFTA"),
    ],
)
def test_other_tools_files_are_named(put, read, name, content, message):
    with pytest.raises(br.InputError, match=message):
        read(put(name, content))


def test_a_suffix_alone_refuses_nothing(put):
    assert br.read(put("links.raw", "a b\nb c\n")).links == ("a-b", "b-c")

"""Files as other tools write them: each is read rightly, or with a warning, or is refused with the cause."""

import bz2
import gzip
import json
import random
import re
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from precision import approx
from scipy import io as scipy_io
from test_reading import SPLINTERS

import bddrel as br

pytestmark = pytest.mark.filterwarnings("error")


def yed(*lines):
    label = '<data key="n"><y:ShapeNode><y:NodeLabel>%s</y:NodeLabel></y:ShapeNode></data>'
    arrows = (
        '<edge source="%s" target="%s"><data key="e"><y:Line><y:Arrows source="%s" target="%s"/></y:Line></data></edge>'
    )
    return (
        '<graphml xmlns:y="urn:y"><key id="n" for="node"/><key id="e" for="edge"/><graph edgedefault="directed">'
        f'<node id="n0">{label % "a"}</node><node id="n1" yfiles.foldertype="group">{label % "Room"}<graph>'
        f'<node id="n1::n0">{label % "b"}</node><node id="n1::n1">{label % "c"}</node></graph></node>'
        f"{''.join(arrows % line for line in lines)}</graph></graphml>"
    )


def geojson(*lines):
    shapes = [{"type": "LineString", "coordinates": line} for line in lines]
    return json.dumps({"type": "FeatureCollection", "features": [{"geometry": shape} for shape in shapes]})


EPANET = """[TITLE]
Two pipes
[JUNCTIONS]
;ID Elev Demand
 b 10 4 ;
 c 10 1
[RESERVOIRS]
 a 50
[PIPES]
 b a b 1500 12 100 0 Open
[PUMPS]
 2 b c HEAD 1
[DEMANDS]
 c 2
 c 3.5 ;fire
[OPTIONS]
 Units LPS
[COORDINATES]
 a 1 2
[END]
"""
MATPOWER = """function mpc = tiny
mpc.bus = [
  1 3 0 0; % slack
  2 1 5.5 0
  3, 1, -2, 0; 4 4 9 0;
];
mpc.gen = [1 0 0 0 0 1 100 1 50; 3 0 0 0 0 1 100 0 50; 2 0 0 0 0 1 100 1 0];
mpc.branch = [
  1 2 0 0.1 0 0 0 0 0 0 1;
  2 3 0 0.1 0 ...
      80 0 0 0 0 1;
  1 3 0 0.1 0 80 0 0 0 0 0;
];
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / 2;
"""
# Each is a path of three nodes.
PATHS = {
    "nx.txt": "a b {}\nb c {'colour': '#fff', 'weight': np.float64(2.0)}\n",
    "tuples.txt": "(0, 0) (0, 1) {}\n(0, 1) (0, 2) {}\n",
    "tabs.txt": "New Town\t\tPort\nPort\t\tHill # uphill\n",
    "quotes.txt": '"New Town" Port\nPort "Hill #2"\n',
    "numbered.txt": "Port\tPump #1\nPort\tPump #2\n",
    "commas.txt": "a, b\nb, c\n",
    "header.txt": "Links of May\nsrc dst\na b\nb c\n",
    "snap.txt": "# Undirected graph\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
    "square.txt": "0 1 0\n1 0 1\n0 1 0\n",
    "matrix.csv": "node;a;b;c\na;0;2;\nb;2;0;1\nc;;1;0\n",
    "a.mtx": "%%MatrixMarket matrix coordinate pattern symmetric\n% a path\n3 3 2\n2 1\n3 2\n",
    "a.g6": "Bg\n",
    "a.net": '*Vertices 3\n1 "a b" 0.1 0.2 0\n*Edges\n1 2 1 p Dots\n*Edgeslist\n2 3\n',
    "a.gexf": '<gexf><graph><attributes class="edge"><attribute id="0" title="p"/></attributes><nodes><node id="a"/>'
    '<node id="b"/><node id="c"/></nodes><edges><edge source="a" target="b" type="mutual"><attvalues>'
    '<attvalue for="0" value="0.9"/></attvalues></edge><edge source="b" target="c"/></edges></graph></gexf>',
    "a.geojson": geojson([[0, 0], [0.5, 1], [1, 0]], [[2, 0], [1.0, 0]]),
    "yed.graphml": yed(("n0", "n1::n0", "none", "none"), ("n1::n1", "n1::n0", "delta", "delta")),
    "a.gml": r'graph [ node [ id 0 note "a \"b\"" ] node [ id 1 ] node [ id 2 ] '
    r"edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]",
    "power.csv": "name,bus0,bus1,r_ohm_per_km,p_mw,active,srlg\n0,a,b,0.2,1,True,-\n1,b,c,0.1,3,True,n/a\n",
    "notes.csv": 'source,target,note\na,b,"1 High St\nLeeds, Yorks, UK"\nb,c,"' + "x" * 140_000 + '"\n',
    "units.csv": "Device A,Device B,Length,Length Unit\na,b,3,Feet\nb,c,5 m,\n",
    "a.inp": EPANET,
    "a.m": MATPOWER,
}


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return br.read(tmp_path / name, **options)

    return read


def links(net, key):
    return [value for *_, value in net.to_networkx().edges(data=key)]


@pytest.mark.parametrize("name", PATHS)
def test_ordinary_files_plain_or_compressed(name, read):
    net = read(name, PATHS[name], p=0.9)
    assert (len(net.nodes), net.directed, br.connected(net).probability()) == (3, False, approx(0.81))
    for suffix, module in (("gz", gzip), ("bz2", bz2)):
        assert read(f"{name}.{suffix}", module.compress(PATHS[name].encode()), p=0.9) == net


@pytest.mark.parametrize(
    ("name", "content", "message", "expected"),
    [
        ("a.txt", "3 2\n0 1\n1 2\n", "line 1 is taken as a count", 0.81),
        ("a.txt", "3\n2\n0 1\n1 2\n", "count", 0.81),
        ("a.txt", "Western grid, 1998\n0 1\n1 2\n", "title", 0.81),
        ("a.txt", "Western grid\na b\nb c\n", "may be a title", 0),
        ("a.csv", "u,v\n1,2\n2.0,3\n", "'2' and '2.0' are read as two nodes", 0),
        ("a.txt", "1 2 1\n2 3 1\n", "weights", 0.81),
        ("a.txt", "% sym posweighted\n1 2 0.5 1999\n2 3 0.7 2001\n", "weights|probabilities", 0.81),
        ("a.txt", "# i j q\na b 0.5\nb c 0.25\n", "serves no link", 0.375),
        ("a.txt", "# chance of failing last\na b 0.5\nb c\n", "comment", 0.45),
        ("a.txt", "# Directed graph\n0 1\n2 1\n", "directed", 0),
        ("a.txt", "0 1 0\n0 0 1\n0 0 0\n", "triangular", 0.81),
        ("a.csv", "u,v,in_service\na,b,1\nb,c,1\nc,a,0\n", "1 link.* left out", 0.81),
        ("a.csv", "u,v,Status\na,b,Connected\nb,c,Planned\n", "left out", 0),
        ("a.csv", "u,v,status\na,b,Open\nb,c,Closed\n", "count as in service", 0.81),
        ("a.csv", "name,u,v\nHigh St,a,b\nHigh St,b,c\n", "several links are called", 0.81),
        (
            "a.json",
            '{"multigraph": false, "edges": [{"source": 1, "target": 2}, {"source": 2, "target": 1}]}',
            "merged",
            0.9,
        ),
        ("a.json", geojson([[0, 0], [1, 0], [2, 0]], [[1, 0], [1, 1]]), "in the middle", 0),
        ("a.json", geojson([[0, 0], [1, 0]], [[1.0000001, 0], [1, 1]]), "almost meet", 0),
        ("a.m", MATPOWER + "mpc.bus(:, [PD, QD]) = 0;\n", "line 15 changes the tables", 0.81),
    ],
)
def test_what_changes_the_answer_is_said(name, content, message, expected, read):
    with pytest.warns(UserWarning, match=message):
        assert br.connected(read(name, content, p=0.9)).probability() == approx(expected)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", "a\tb\t#DIV/0!\nb\tc\t0.5\n", "line 1.*#DIV/0!"),
        ("a.txt", "a\t\t0.5\na\tb\t0.5\n", "line 1: the link has no target"),
        ("a.txt", "# a\nb 0.9\nc 0.9\n", "LGL"),
        ("a.txt", "a b {'p': print(1)}\n", "plain values"),
        ("a.txt", "graph G {\n a -- b\n}\n", "DOT"),
        ("a.txt", "<NUMBER OF NODES> 3\n", "TNTP"),
        ("a.gr", "SECTION Graph\nNodes 3\n", "SteinLib"),
        ("a.gz", gzip.compress(b"a b\n", mtime=0)[:-6], "whole"),
        ("a.csv", "u,v,failure rate (1/km/yr)\na,b,1\n", "no length"),
        ("a.csv", "u,v,failure rate (per 1000 starts)\na,b,1\n", "unit .* is not known"),
        ("a.mtx", PATHS["a.mtx"][:-4], "cut short"),
    ],
)
def test_refusals_name_the_cause(name, content, message, read):
    with pytest.raises(br.InputError, match=message):
        read(name, content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "u,v,Type\na,b,Undirected\nb,c,Directed\n"),
        ("a.graphml", yed(("n0", "n1::n0", "none", "none"), ("n0", "n1::n1", "none", "delta"))),
    ],
)
def test_one_way_links_stand_among_two_way_ones(name, content, read):
    graph = read(name, content).to_networkx()
    assert ["one_way_from" in own for *_, own in graph.edges(data=True)] == [False, True]
    with pytest.raises(br.InputError, match="some links are directed"):
        read(name, content, directed=True)


@pytest.mark.parametrize(
    "table",
    [
        "failure rate (1/yr),repair time (h)\na,b,0.24,16",
        "Failures per year,Hours to repair\na,b,0.24,16",
        "Perm OutRate,Duration\na,b,0.24,16",
        "lambda [f/(100 km·yr)],mttr_min,length_m\na,b,8,960,3000",
        "outages_per_mile_year,MTTR,km\na,b,0.12,16 hours,3.218688",
        "MTBF (months),MTTR (hours)\na,b,50,16",
    ],
)
def test_outage_data_in_any_units(table, read, tmp_path):
    net = read("a.csv", f"u,v,{table}\n")
    assert (~br.connected(net)).probability(exact=True) == Fraction("3.84") / Fraction("8763.84")
    assert (net.time_unit, br.connected(net).availability().mean_outage) == ("h", approx(16))
    assert br.Network(net.to_networkx()) == net
    for suffix in ("csv", "xlsx", "json"):
        br.write(net, tmp_path / f"b.{suffix}")
        assert br.read(tmp_path / f"b.{suffix}") == net


def test_one_unit_is_kept(read):
    up = br.connected(read("a.csv", "u,v,MTBF (days),MTTR (d)\na,b,364,1\n"))
    assert (up.availability().mean_outage, up.availability().downtime_per_year) == approx((1, 1))
    assert up.availability(8760).downtime_per_year == approx(24)
    net = read("a.csv", "u,v,length (km),failure rate (1/km/yr)\na,b,10,0.01\nb,c,30,0.01\n")
    assert (br.connected(net).mttf(exact=True), net.time_unit) == (Fraction(5, 2), "yr")
    mixed = read("a.csv", "u,v,lifetime (d),failure rate (FIT)\na,b,expon(scale=2),\nc,d,,1000\n")
    assert [br.connected(mixed, list(ends)).mttf() for ends in ("ab", "cd")] == approx([48, 1e6])


def test_sources_and_loads(read, tmp_path):
    water, power = read("a.inp", EPANET), read("a.m", MATPOWER)
    assert dict(water.to_networkx().nodes(data="load")) == {"b": 4, "c": 5.5, "a": None}
    assert sorted(links(water, "length")) == [0, 1.5]
    assert sorted(links(read("a.inp", EPANET.replace("LPS", "GPM")), "length")) == [0, 0.4572]
    assert dict(power.to_networkx().nodes(data=True)) == {"1": {"is_source": True}, "2": {"load": 5.5}, "3": {}}
    assert links(power, "capacity") == [float("inf"), 80]
    for suffix in ("csv", "xlsx", "json"):
        br.write(water, tmp_path / f"b.{suffix}")
        assert br.read(tmp_path / f"b.{suffix}") == water


def test_names(read, tmp_path):
    net = read("a.graphml", yed(("n0", "n1::n0", "none", "delta"), ("n1::n1", "n1::n0", "delta", "none")), p=0.9)
    assert (net.nodes, net.directed) == (("a", "b", "c"), True)
    assert br.connected(net, ["n0", "c"]).probability() == approx(0.81)
    assert read("a.gml", 'graph [ node [ id 0 name "R&regional &amp; &#233;" ] ]').nodes == ("R&regional & é",)
    graph = nx.Graph([("9", "10", {"name": "10", "availability": 0.5})])
    graph.nodes["10"]["p"] = 0.9
    net = br.Network(graph, risk_groups={"duct": {"links": ["10"], "q": 0.5}})
    assert (net.components, br.connected(net).probability()) == (("link 10", "10", "duct"), approx(0.225))
    net = br.Network(nx.Graph([("#N/A", "a_x000D_", {"name": "#REF!"})]))
    br.write(net, tmp_path / "a.xlsx")
    assert br.read(tmp_path / "a.xlsx") == net


@pytest.mark.parametrize("writer", ["write_gml", "write_gexf", "write_edgelist", "write_pajek"])
def test_what_networkx_writes(writer, tmp_path):
    graph = nx.Graph([("a", "b", {"p": "0.25" if "pajek" in writer else 0.25}), ("b", "c", {"q": "0.5"})])
    getattr(nx, writer)(graph, tmp_path / "graph")
    assert br.connected(br.read(tmp_path / "graph")).probability() == 0.125


def test_risk_groups_in_gml_and_frames(tmp_path):
    graph = nx.MultiGraph(
        [("a", "b", {"name": "x", "p": 1, "risk_groups": ["duct"]}), ("a", "b", {"name": "y", "p": 1})]
    )
    graph.graph["risk_groups"] = {"duct": {"links": ["y"], "q": 0.5}}
    nx.write_gml(graph, tmp_path / "a.gml")
    assert br.read(tmp_path / "a.gml") == br.Network(graph)
    frame = pd.DataFrame({"u": ["a", "a"], "v": ["b", "c"], "p": np.float32([0.7, 1]), "srlg": [7, None]})
    assert br.connected(br.read(frame, risk_groups={7: {"q": 0.5}})).probability(exact=True) == Fraction(7, 20)


def test_matrices_from_pandas_and_scipy(tmp_path):
    graph = nx.gnm_random_graph(7, 12, seed=1)
    scipy_io.mmwrite(tmp_path / "a.mtx", nx.to_numpy_array(graph))
    nx.to_pandas_adjacency(graph).to_csv(tmp_path / "a.csv")
    for source in (tmp_path / "a.mtx", tmp_path / "a.csv", nx.to_pandas_adjacency(graph)):
        assert br.connected(br.read(source)).counts() == br.connected(br.Network(graph)).counts()


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [["from", "to", "q", "srlg"], ["a", "b_x000D_", 50, "duct"], ["a", "b", 0.5]]:
        book.active.append(row)
    book.active["C2"].number_format = '0.0"%"'
    book.active.merge_cells("D2:D3")
    book.create_sheet("Spares").append(["a", "b"])
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(UserWarning, match="'Spares' seems to hold links"):
        net = br.read(tmp_path / "a.xlsx", risk_groups={"duct": {"q": 0.5}})
    assert br.connected(net).probability() == 0.375


@pytest.mark.parametrize(
    ("name", "content", "limit"),
    [
        ("a.max", "p max 1000000 0\n", {"memory": "20MB"}),
        ("a.net", "*Vertices 1000000\n", {"memory": "20MB"}),
        *((name, PATHS[name], {"seconds": 0}) for name in ("nx.txt", "a.gml", "a.geojson", "a.gexf", "power.csv")),
    ],
)
def test_readers_keep_to_limits(name, content, limit, read):
    with pytest.raises(br.TooLargeError, match="reading a file"), br.limits(**limit):
        read(name, content)


@pytest.mark.parametrize("name", [name for name in PATHS if name != "notes.csv"])
@settings(max_examples=2 * settings.default.max_examples)
@given(seed=st.integers(0, 2**32))
def test_mangled_text_gives_only_input_errors(name, seed, tmp_path_factory):
    rng, parts = random.Random(seed), re.findall(r'"\w*"|[\w.]+|\W', PATHS[name])
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(parts) + 1)
        parts[place : place + rng.choice([0, 1, 1, 1, 5])] = [rng.choice(rng.choice([SPLINTERS, parts, [""]]))]
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes("".join(parts).encode(errors="surrogatepass"))
    try:
        with warnings.catch_warnings(action="ignore"):
            net = br.read(path, p=0.5)
    except br.InputError as error:
        assert name in str(error)
    else:
        assert len(set(net.links)) == len(net.links)


def test_direction_and_drawing_details_of_graph_formats(read):
    nodes = 'node [ id 0 label "a" ] node [ id 1 label "b" ]'
    assert read("a.gml", f'graph [ directed 1 time_unit "yr" {nodes} edge [ source 0 target 1 ] ]').directed
    line = 'Creator "yFiles" graph [ directed 1 %s edge [ source 0 target 1 graphics [ %s ] ] ]'
    assert not read("b.gml", line % (nodes, "width 1")).directed
    assert list(read("c.gml", line % (nodes, 'sourceArrow "standard"')).to_networkx().edges()) == [("b", "a")]
    shapes = [("LineString", [[0, 0], [1, 1]], {}), ("Point", [0, 0], {"name": "well", "q": 0.1})]
    features = [{"geometry": {"type": kind, "coordinates": at}, "properties": own} for kind, at, own in shapes]
    net = read("d.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    assert net.nodes == ("well", "1,1") and "well" in net.components


def test_a_time_without_a_unit_beside_others_is_questioned(tmp_path):
    (path := tmp_path / "a.csv").write_text("source,target,mttf (days),mttr\na,b,99,1\n")
    with pytest.warns(UserWarning, match="takes that of the others"):
        assert br.connected(br.read(path)).probability() == 0.99

import datetime
import json
import math
import random
import re
import warnings
import zipfile
from fractions import Fraction

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from precision import approx
from samples import full_bridge

import bddrel as br
from bddrel.io import text

TABLE = "source,target,p,capacity\nZürich,007,0.9,1200.5\n007,NA,0.875,25000\n"
SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  granularity = 1year
)
NODES (
  A ( 1.0 2.0 )
  B ( 3.0 4.0 )
)
LINKS (
  L1 ( A B ) 0.00 0.00 0.00 7.00 ( 40.00 32.00 )
  L2 ( B A ) 10.00 0.00 2.00 0.00 ( )
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 )
  )
)
"""
SNDLIB_XML = """<?xml version="1.0" encoding="ISO-8859-1"?><network xmlns="urn:example"><networkStructure>
<nodes><node id="A"><coordinates><x>1</x><y>2</y></coordinates></node><node id="B"/></nodes>
<links><link id="L1"><source>A</source><target>B</target><setupCost>7</setupCost></link>
<link id="L2"><source>B</source><target>A</target><routingCost>2</routingCost>
<preInstalledModule><capacity>10</capacity></preInstalledModule></link></links></networkStructure></network>"""
GML = """graph [ node [ id 0 label "X" y 5 Latitude 1.5 Longitude 2 ]
node [ id 1 label "X" ] node [ id 2 ] node [ id 3 label "2" ]
 edge [ source 0 target 1 q 1e-15 ] edge [ source 1 target 0 q 1E-3 LinkSpeed "2" LinkStatus "up" ] ]"""
GRAPHML = """<graphml><key id="k" for="edge" attr.name="p" attr.type="double"><default>0.5</default></key>
<graph edgedefault="directed"><node id="a"/><node id="b"/>
<edge id="e" source="a" target="b"><data key="k">0.9</data></edge>
<edge id="e" source="a" target="b"/></graph></graphml>"""
DIMACS = "c two arcs\np max 3 2\nn 1 s\nn 2 t\na 1 2 5\na 1 2 7\n"
NODE_LINK = json.dumps(nx.node_link_data(full_bridge(), edges="edges"), indent=1)
RICH = "name,from,to,states,lifetime,srlg,record,q\na,s,t,0:0.1|5:0.9,,duct,,\n"
RICH += 'b,s,t,,"expon(scale=2)",,,\nduct,,,,,,risk group,1/3\n'
SAMPLES = {"a.csv": TABLE, "b.csv": RICH, "a.txt": SNDLIB, "a.xml": SNDLIB_XML, "a.gml": GML, "a.graphml": GRAPHML}
SAMPLES |= {"a.dat": DIMACS, "a.json": NODE_LINK, "a.edges": "# links\n1 2 0.9\n2 3\n"}


@pytest.fixture
def read(tmp_path):
    def read(content, name="links.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return br.read(tmp_path / name, **options)

    return read


def values(net, key):
    return [value for *_, value in net.to_networkx().edges(data=key)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace("\n", "\r"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.encode("utf-16-be"),
        "sep=;\n" + TABLE.replace(",", ";").replace(".", ","),
        "Links, as of May\n\n,,,\n" + TABLE + ",,,\n# checked\n",
        TABLE.replace(",", " ,\xa0"),
        TABLE.replace("source,target,p,capacity", "FROM,To Node,Link Availability,Bandwidth [Gbps]"),
        TABLE.replace(",p,", ",Reliability (%),").replace("0.9", "90").replace("0.875", "87.5%"),
        TABLE.replace(",p,", ",Failure probability,").replace("0.9", "1E-1").replace("0.875", "1/8"),
        TABLE.replace(",p,", ",p (failure),").replace("0.9", "0.1").replace("0.875", ".125"),
        TABLE.replace("1200.5", '"1,200.5"').replace("25000", '"25,000"'),
        TABLE.replace("\n007", "\nsource,target,p,capacity\n007"),
        TABLE.replace("capacity", "capacity,status").replace("1200.5", "1200.5,live"),
        pd.DataFrame([line.split(",") for line in TABLE.split()[1:]], columns=TABLE.split()[0].split(",")).to_csv(),
    ],
)
def test_tables_as_people_save_them(content, read):
    assert read(content) == read(TABLE)
    assert read(content).nodes == ("Zürich", "007", "NA")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace(",p,", ",relability,"), "line 1: column 'relability' is not known; did you mean p"),
        (TABLE.replace(",p,", ",P_OK,"), "'P_OK' is not known"),
        (TABLE.replace(",p,", ",q (ppm),"), "is not known"),
        (TABLE.replace(",p,", ",probability,").replace("0.9", "0.1"), "line 2.*working or of failing"),
        (TABLE.replace("capacity", "availability"), "both mean p"),
        (TABLE.replace("capacity", "p"), "both mean p"),
        (TABLE.replace("0.9", "99.9"), "line 2.*percentage"),
        (TABLE.replace(",p,", ",p %,"), "under a % header"),
        (TABLE.replace("0.9", "0,9"), "line 2: '1200.5' stands under no header"),
        (TABLE.replace("0.9", "__import__('os')"), "line 2: column 'p'.*not a number"),
        (TABLE.replace("0.9", "1e999999999"), "not a number"),
        (TABLE.replace("Zürich", '"Zürich'), "line 2.*quotes"),
        (TABLE.replace("NA", ""), "line 3: the link has no target"),
        (TABLE.encode() + b"\xe9,x\n", "line 4: this is not UTF-8"),
        ("source;target;capacity\na;b;1.000\n", "decimals or thousands"),
        ('source,target,capacity\na,b,"1,000"\n', "decimals or thousands"),
        ("source,target,mttf (cycles),mttr (h)\na,b,1,2\n", "unit of 'mttf .* is not known"),
        ("source,target,cost\na,b,$1\nb,c,2 €\n", "another currency"),
        ("source,target,srlg\na,b,duct\n", "line 2: risk group 'duct' is not defined"),
        ("name,source,target\nx,a,b\nx,b,a\n", "line 3: link 'x' has the same name"),
        ("source,target,lifetime\na,b,describe(1)\n", "unknown distribution"),
        ("a,b,0.9\n", "no header"),
        ("source,target\n", "no links"),
        (b"\xd0\xcf\x11\xe0", "old or protected Excel"),
        (b"PK\x03\x04", "not a sound xlsx"),
    ],
)
def test_what_is_ambiguous_is_refused(content, message, read):
    with pytest.raises(br.InputError, match=f"links.csv: .*{message}"):
        read(content, p=0.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.encode("cp1252"), "read as cp1252"),
        (TABLE.replace(",p,", ",prob,"), "chance of working"),
        (TABLE.replace(",p,", ",weight,"), "looks like probabilities"),
        (TABLE.replace("NA", "zürich"), "two nodes"),
        ("u,v\na,b\nb,a\nb,c\nc,b\n", "both ways"),
    ],
)
def test_what_is_doubtful_is_said(content, message, read):
    with pytest.warns(UserWarning, match=message):
        read(content)


def test_options(read, tmp_path):
    (tmp_path / "nodes.csv").write_text("Node;q\nb;0,5\n")
    options = {
        "columns": {"Von": "source", "nach": "target", "Ausfall": "q"},
        "defaults": {"capacity": 3},
        "directed": True,
    }
    net = read("Von,Nach,Ausfall,km\na,b,0.1,\nb,c,,2\n", q_per_length=0.1, nodes=tmp_path / "nodes.csv", **options)
    assert br.flow(net, "a", "c", 3).probability() == approx(0.9 * 0.5 * 0.81)
    assert net.directed
    assert values(read("source;target;capacity\na;b;1.000\n", decimal=","), "capacity") == [1000]
    assert read("u,v\nŁódź,b\n".encode("cp1250"), encoding="cp1250").nodes[0] == "Łódź"
    with pytest.raises(br.InputError, match="unknown column 'Kost'"):
        read(TABLE, columns={"Kost": "cost"})
    with pytest.raises(br.InputError, match="nodes.csv: line 2: unknown node 'b'"):
        read(TABLE, nodes=tmp_path / "nodes.csv")


def test_data_frames(read):
    frame = pd.DataFrame(
        {"source": ["Zürich", "007"], "target": ["007", "NA"], "p": [0.9, math.nan], "capacity": [1200.5, 25000]}
    )
    assert br.read(frame, p=0.875) == read(TABLE)


@pytest.mark.filterwarnings("ignore:.*serves no link")
def test_workbooks(tmp_path):
    def read(*rows):
        book = openpyxl.Workbook()
        for row in [["Links"], ["from", "to", "availability (%)"], *rows]:
            book.active.append(row)
        book.active["C3"].number_format = "0.0%"
        for row in [["name", "p"], [2, 0.5]]:
            (book["Nodes"] if "Nodes" in book else book.create_sheet("Nodes")).append(row)
        book.save(tmp_path / "links.xlsx")
        return br.read(tmp_path / "links.xlsx", p=0.1)

    net = read([1, 2, 0.9], ["2", 3.5, 80])
    assert net.nodes == ("2", "1", "3.5")
    assert br.connected(net).probability(exact=True) == Fraction(36, 100)
    with pytest.raises(br.InputError, match="row 3.*formula that was never computed"):
        read([1, 2, "=1-0.1"])
    with pytest.raises(br.InputError, match="row 3.*date"):
        read([datetime.date(2026, 3, 1), 2, 0.9])


def test_graph_formats(read):
    net = read(GML, "a.gml")
    assert net.nodes == ("X#0", "X#1", "2#", "2")
    assert (~br.connected(net, ["X#0", "X#1"])).probability(exact=True) == Fraction(1, 10**18)
    assert net.to_networkx().nodes["X#0"]["pos"] == (2, 1.5)
    assert br.connected(read(GRAPHML, "a.xml"), ["a", "b"]).probability() == approx(0.95)
    assert br.flow_distribution(read(DIMACS, "a.dat", p=0.5), "1", "2") == dict.fromkeys([0, 5, 7, 12], 0.25)
    assert read(SNDLIB, "a.txt") == read(SNDLIB_XML, "a.xml")
    assert br.connected(read(SNDLIB, "a.txt", p=0.9)).probability() == approx(0.99)
    with pytest.raises(br.InputError, match="no capacity for 'L1'"):
        br.flow(read(SNDLIB, "a.txt"), "A", "B", 1)
    assert read("u v\nv w 0.5\n", "a.txt").links == ("u-v", "v-w")
    assert values(read("from to q\na b 0.25\n", "a.txt"), "q") == [0.25]


@pytest.mark.parametrize("writer", ["write_gml", "write_graphml", "node_link_data"])
def test_what_networkx_writes(writer, tmp_path):
    graph, path = full_bridge(), tmp_path / "network"
    if writer == "node_link_data":
        path.write_text(NODE_LINK)
    else:
        getattr(nx, writer)(graph, path)
    assert br.read(path) == br.Network(graph)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.graphml", '<!DOCTYPE x [<!ENTITY a "aa">]><graphml>&a;</graphml>', "entities are not expanded"),
        ("a.xml", "<a>" * 5000, "nested deeper"),
        ("a.gml", "graph [ " * 5000, "nested deeper"),
        ("a.json", "[" * 5000, "nested deeper"),
        ("a.dat", "p max 999999999 0\n", "limit of 2,000,000 nodes"),
        ("a.dat", DIMACS[:-8], "cut short"),
        ("a.txt", SNDLIB[:200], "line 11: expected"),
        ("a.gml", GML.replace("id 3", "id 2"), "declared twice"),
        ("a.gml", GML.replace("target 1", "target 9"), "line 3: the link ends at node '9'"),
        ("a.json", '{"edges": [{"source": 1, "target": 2, "p": 1, "p": 0}]}', "repeats"),
        ("a.json", '{"edges": [], "graph": {"bddrel_format": 5}}', "newer bddrel"),
        ("a.edges", "a b 0.5 7\n", "line 1: expected 'u v'"),
    ],
)
def test_hostile_and_broken_files(name, content, message, read):
    with pytest.raises(br.InputError, match=message):
        read(content, name)


def test_size_limits(read, monkeypatch, tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet", bytes(10_000))
    monkeypatch.setattr("bddrel.io.formats.xlsx.MOST_BYTES", 1000)
    with pytest.raises(br.InputError, match="unpacks to more"):
        br.read(tmp_path / "bomb.xlsx")
    monkeypatch.setattr(text, "MOST_BYTES", 10)
    with pytest.raises(br.InputError, match="larger than the limit"):
        read(TABLE)


SPLINTERS = [
    *"\"',;:|\t\n\0[]{}()<>&#%=/-.0 9e²٣\\",
    "[]",
    "{}",
    "null",
    "true",
    "inf",
    "nan",
    "1e400",
    "1/0",
    "&#0;",
    "\ud800",
    "\\ud800",
    "9" * 5000,
]


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=5 * settings.default.max_examples)
@given(seed=st.integers(0, 2**32))
def test_mangled_text_gives_only_input_errors(name, seed, tmp_path_factory):
    rng, parts = random.Random(seed), re.findall(r'"\w*"|[\w.]+|\W', SAMPLES[name])
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(parts))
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


def test_a_default_life_goes_only_to_links_that_state_none(tmp_path):
    (tmp_path / "a.csv").write_text("source,target,p\na,b,\nb,c,0.5\n")
    net = br.read(tmp_path / "a.csv", defaults={"mttf": 9, "mttr": 1})
    assert br.connected(net).probability() == approx(0.45)
    with pytest.raises(br.InputError, match="give one of them"):
        br.read(tmp_path / "a.csv", defaults={"mttf": 9}, q_per_length=0.1)

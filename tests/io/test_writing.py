import csv
import json
import math
import os
import pickle
import zipfile
from fractions import Fraction

import networkx as nx
import openpyxl
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracle import questions
from places import STORED
from precision import approx
from samples import bridge, full_bridge, graph_of
from scipy import stats

import bddrel as br

NAMES = st.sampled_from(
    ["=1+1", "-5", "@x", "'q", " a", "007", "1e3", "n/a", "#c", "a|b", "[x]", 'say "hi"', "a\nb,c", "TRUE", ""]
) | st.text(max_size=4)
NUMBERS = st.sampled_from([0, 1, 1.234, Fraction(1, 3), 10**20 + 1, 1e-15, 0.1 + 0.2])
CHANCES = st.sampled_from([0, 1, 0.999, Fraction(1, 3), 1e-20, 1 - Fraction(1, 10**30)])
FAILURES = st.one_of(
    st.just({}),
    st.fixed_dictionaries({"p": CHANCES}),
    st.fixed_dictionaries({"q": CHANCES, "failure_rate": NUMBERS}),
    st.just({"mttf": 1000, "mttr": 0.5}),
    st.just({"lifetime": stats.weibull_min(2, scale=10.5)}),
)
STATES = st.sampled_from(
    [{0: 0.1, 2.5: 0.2, math.inf: 0.7}, {5: 1}, {0: 1}, {1: Fraction(1, 3), 2: Fraction(2, 3)}, {0: 0.5, 4: 0.5}]
)


@st.composite
def networks(draw):
    names = draw(st.lists(NAMES, min_size=8, max_size=8, unique=True))
    graph = draw(st.sampled_from([nx.MultiGraph, nx.MultiDiGraph]))()
    graph.add_nodes_from((name, draw(FAILURES | st.just({"pos": (1.5, -2), "label": "=A1"}))) for name in names[:3])
    links = names[3 : 3 + draw(st.integers(0, 3))]
    for name in links:
        figures = draw(
            st.dictionaries(st.sampled_from(["capacity", "cost", "lead_time", "unit_cost", "length"]), NUMBERS)
        )
        own = draw(st.builds(dict, states=STATES) | FAILURES.map(figures.__or__))
        graph.add_edge(*(draw(st.sampled_from(names[:3])) for _ in "uv"), name=name, **own)
    groups = {
        name: {"links": links[: draw(st.integers(0, 3))], **draw(FAILURES)}
        for name in names[6 : draw(st.integers(6, 8))]
    }
    return br.Network(graph, risk_groups=groups)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".json"])
@given(net=networks())
def test_networks_read_back_whole(suffix, net, tmp_path_factory):
    br.write(net, path := tmp_path_factory.getbasetemp() / f"whole{suffix}")
    again = br.read(path)
    assert again == net
    for key in ("pos", "label"):
        assert list(again.to_networkx().nodes(data=key)) == list(net.to_networkx().nodes(data=key))


def test_json_keeps_the_type_of_names_and_suits_networkx(tmp_path):
    net = br.Network(nx.Graph([((0, 1), 1), (1, "1"), ("1", 2.5)]), p=0.9)
    br.write(net, tmp_path / "a.json")
    assert br.read(tmp_path / "a.json") == net
    assert nx.node_link_graph(json.loads((tmp_path / "a.json").read_text()), edges="edges").number_of_edges() == 3
    with pytest.raises(br.InputError, match="cannot tell 1 from '1'"):
        br.write(net, tmp_path / "a.csv")


def test_names_are_never_formulas(tmp_path):
    net = br.Network(graph_of({"=HYPERLINK(1)": ("+a", "@b")}), risk_groups={"-g": {"links": ["=HYPERLINK(1)"]}})
    for suffix in ("csv", "xlsx"):
        br.write(net, tmp_path / f"a.{suffix}")
    cells = [cell for row in csv.reader((tmp_path / "a.csv").read_text().splitlines()) for cell in row]
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    assert {
        cell.data_type for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active for cell in row if cell.value
    } == {"s"}


def test_designs_read_back(tmp_path):
    design = br.cheapest_design(br.Network(full_bridge()), 0.8, ["s", "t"])
    br.write(design, tmp_path / "design.csv")
    assert br.read(tmp_path / "design.csv") == design.network


@given(questions(states=64), st.booleans())
def test_saved_events_load_whole(tmp_path_factory, question, negate):
    event = ~question[1] if negate else question[1]
    br.save(event, path := tmp_path_factory.getbasetemp() / "event.bddrel")
    loaded = br.load(path)
    assert loaded.equivalent(event)
    assert loaded.probability(exact=True) == event.probability(exact=True)
    assert loaded.is_monotone() == event.is_monotone()


def test_format_1_still_opens():
    stored = STORED
    event = br.load(stored / "bridge-v1.bddrel")
    assert event.probability(exact=True) == Fraction("0.99") * Fraction("0.97848")
    assert br.read(stored / "bridge-v1.json") == br.read(stored / "bridge-v1.csv") == event.network


def test_damaged_and_newer_files_are_refused(tmp_path):
    event, path = br.connected(br.Network(bridge(), p=0.9)), tmp_path / "a.bddrel"
    br.save(event, path)
    data, parts = (
        path.read_bytes(),
        {name: zipfile.ZipFile(path).read(name) for name in zipfile.ZipFile(path).namelist()},
    )
    for place in range(0, len(data), 3):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :]):
            path.write_bytes(damaged)
            try:
                loaded = br.load(path)
            except br.InputError:
                continue
            assert loaded.probability() == approx(event.probability())
    changes = [("event.json", parts["event.json"].replace(b'"version": 1', b'"version": 3'), "newer bddrel")]
    changes += [
        ("children", b"\x7f" + parts["children"][1:], "damaged"),
        ("variables", b"\x63" + parts["variables"][1:], "damaged"),
    ]
    for name, content, message in changes:
        with zipfile.ZipFile(path, "w") as archive:
            for part in (parts | {name: content}).items():
                archive.writestr(*part)
        with pytest.raises(br.InputError, match=message):
            br.load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "a.csv").write_text("old")
    with pytest.raises(br.InputError, match="symbolic"):
        br.write(br.Network(bridge(p=sympy.sin(sympy.Symbol("r")))), path)
    monkeypatch.setattr(os, "fsync", full_disk)
    for write, subject in ((br.write, br.Network(bridge())), (br.save, br.connected(br.Network(bridge())))):
        with pytest.raises(br.InputError, match="No space"):
            write(subject, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_released_pickles_of_every_result():
    stored = pickle.loads((STORED / "objects-v1.pickle").read_bytes())
    exact = {"connected": "0.97848", "flow": "0.72171", "delivery": "0.6561", "routing": "0.9639", "mixed": "0.0981"}
    assert {name: stored[name].probability(exact=True) for name in exact} == {n: Fraction(x) for n, x in exact.items()}
    assert stored["connected"].importance().loc["ab", "birnbaum"] == approx(0.0162)
    assert stored["any_delivery"].equivalent(br.any_delivery(stored["network"], "s", "t", 2, 14, 4))
    assert [len(cut) for cut in stored["cuts"]] == [2, 2, 3, 3]
    assert stored["bounds"].lower <= 0.97848 <= stored["bounds"].upper
    assert stored["routes"].event.probability() == approx(stored["routes"].reliability)
    assert (stored["upgrade"].extra, stored["design"].cost, len(stored["subset_cuts"].nmsc)) == ({"at": 4}, 14, 2)
    errors = {"input_error": br.InputError, "limit_error": br.TooLargeError, "infeasible": br.InfeasibleError}
    assert all(isinstance(stored[name], kind) for name, kind in errors.items())


def test_the_second_json_format_opens():
    net = br.read(STORED / "feeder-v2.json")
    assert (net.time_unit, net.to_networkx().nodes["town"]) == ("d", {"load": 2.5, "customers": 40})
    assert br.connected(net).availability().downtime_per_year == approx(1)


def with_spares():
    return {"a": {"failure_rate": 1}, "b": br.standby([{"failure_rate": 1}] * 2)}


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_loaded_event_is_asked_at_another_time_or_says_why_not(is_stored, tmp_path):
    br.save(br.from_paths(with_spares(), [["a", "b"]]).at(2), tmp_path / "both.bddrel")
    both = br.load(STORED / "spares-v1.bddrel" if is_stored else tmp_path / "both.bddrel")
    assert both.probability() == both.at(2).probability() == approx(3 * math.exp(-4))
    with pytest.raises(br.InputError, match="could not hold the lifetime of 'b'"):
        both.at(1).probability()


@pytest.mark.parametrize("suffix", ["csv", "json"])
@pytest.mark.parametrize("q", [Fraction(1, 10**5000), sympy.Symbol("x", positive=True) / 10**5000], ids=["number", "x"])
def test_a_number_too_long_for_a_file_is_refused(q, suffix, tmp_path):
    with pytest.raises(br.InputError, match="pickle"):
        br.write(net := br.Network(nx.Graph(["ab"]), q=q), tmp_path / f"long.{suffix}")
    assert "a-b" in net._repr_html_() and not list(tmp_path.iterdir())

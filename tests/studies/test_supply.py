"""Supply against enumeration of every state."""

import json
import math
import pickle
import warnings
from collections import Counter
from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import cases, joined
from precision import approx

import bddrel as br
from bddrel.cli.main import main
from bddrel.solvers.supply import regions


@st.composite
def towns(draw):
    count = draw(st.integers(2, 6))
    node, graph = (
        st.integers(0, count - 1),
        nx.empty_graph(count, draw(st.sampled_from([nx.MultiGraph] * 2 + [nx.MultiDiGraph]))),
    )
    cycle = st.sampled_from([(9, 1), (4, 4), (1, 3), (999, 1)]).map(lambda pair: dict(zip(("mttf", "mttr"), pair)))
    parts = {f"e{k}": draw(cycle) for k in range(draw(st.integers(1, 6)))}
    for name, own in parts.items():
        graph.add_edge(draw(node), draw(node), name=name, **own)
    groups = {
        f"g{k}": {"links": draw(st.sets(st.sampled_from(list(parts)), min_size=1))}
        for k in range(draw(st.integers(0, 2)))
    }
    for name, own in [*groups.items(), *((v, graph.nodes[v]) for v in draw(st.sets(node, max_size=2)))]:
        parts[name] = draw(cycle)
        own.update(parts[name])
    loads = draw(st.dictionaries(node, st.sampled_from([1, 2, 0.5, 1000]), min_size=1))
    return graph, groups, parts, sorted(draw(st.sets(node, min_size=1, max_size=3))), loads


def cut_off(graph, groups, sources, up):
    alive = nx.empty_graph([v for v in graph if up.get(v, True)], type(graph))
    for u, v, name in graph.edges(data="name"):
        if up[name] and u in alive and v in alive and all(up[g] for g in groups if name in groups[g]["links"]):
            alive.add_edge(u, v)
    return set(graph).difference(*(nx.descendants(alive, s) | {s} for s in sources if s in alive))


@given(towns())
def test_everything_agrees_with_enumeration(town):
    graph, groups, parts, sources, loads = town
    states = {
        bits: cut_off(graph, groups, sources, dict(zip(parts, bits))) for bits in product((0, 1), repeat=len(parts))
    }
    down, often, sizes, effects = Counter(), Counter(), Counter(), Counter()
    for bits, lost in states.items():
        shares = [own["mttf" if bit else "mttr"] / sum(own.values()) for own, bit in zip(parts.values(), bits)]
        chance, load = math.prod(shares), sum(loads.get(v, 0) for v in lost)
        down.update(dict.fromkeys(lost, chance))
        sizes[load] += chance
        for k, name in enumerate(parts):
            effects[name] += (-1) ** bits[k] * load * chance / shares[k]
            often.update(dict.fromkeys(states[(*bits[:k], 0, *bits[k + 1 :])] - lost, chance / parts[name]["mttf"]))
    found = br.supply(br.Network(graph, risk_groups=groups), sources, loads)
    table, bounds = found.table(), found.bounds()
    assert table["unreliability"].tolist() == approx([down[v] for v in graph], rel=1e-9, abs=0)
    assert table["reliability"].tolist() == approx([1 - down[v] for v in graph], abs=1e-14)
    assert list(table.get("failure_frequency", [0] * len(graph))) == approx([often[v] for v in graph])
    assert found.importance()["birnbaum"].to_dict() == approx(dict(effects), abs=1e-9)
    assert found.outages() == approx(dict(sizes), rel=1e-9, abs=0)
    assert found.event().probability() == approx(sizes[0])
    assert [(~found.event(v)).probability() for v in graph] == approx([down[v] for v in graph])
    assert all(bounds["lower"][v] - 1e-12 <= down[v] <= bounds["upper"][v] + 1e-12 for v in graph)


def test_a_grid_agrees_with_one_event_for_each_consumer():
    found = br.supply(br.Network(nx.grid_2d_graph(5, 7), q=0.05), [(0, 0), (2, 3)])
    events = [~found.event(v) for v in found.network.nodes]
    assert found.table()["unreliability"].tolist() == approx([event.probability() for event in events], rel=1e-12)
    total = -sum(event.importance(["birnbaum"])["birnbaum"] for event in events)
    assert found.importance()["birnbaum"].to_dict() == approx(total.to_dict(), rel=1e-9)
    assert found.outages().mean() == approx(found.unserved())
    assert pickle.loads(pickle.dumps(found)).unserved() == found.unserved()


def test_small_values_keep_their_precision():
    def table(**chance):
        return br.supply(br.Network(nx.cycle_graph(6), **chance), [0]).table()

    assert table(q=1e-30)["unreliability"][3] == approx(9e-60, rel=1e-12, abs=0)
    assert table(p=1e-30)["reliability"][3] == approx(2e-90, rel=1e-12, abs=0)


@pytest.mark.parametrize("sources", [[(0, 0)], [(0, 0), (3, 9), (5, 20)]])
def test_bounds_from_regions_hold_the_exact_values(monkeypatch, sources):
    monkeypatch.setattr(regions, "_FIRST", 10)
    found = br.supply(br.Network(nx.grid_2d_graph(6, 24), q=0.02), sources)
    exact, loose = found.table()["unreliability"], found.bounds(rel_gap=1e4)
    assert (loose["lower"] <= exact).all() and (exact <= loose["upper"]).all()
    assert (loose["upper"] > 1.01 * loose["lower"]).any()


def test_a_wide_network_gets_bounds_on_the_command_line(tmp_path, capsys):
    br.write(
        net := br.Network(nx.convert_node_labels_to_integers(nx.grid_2d_graph(40, 40)), q=0.01), tmp_path / "a.csv"
    )
    with pytest.raises(br.TooLargeError, match=r"bounds\(\)"):
        br.supply(net, [0]).table()
    assert main(["supply", str(tmp_path / "a.csv"), "--sources", "0", "--seconds", "0.5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["exact"] is False


def offered_step(found, step=None):
    with pytest.raises(br.TooLargeError, match="step=") as refusal:
        found.outages(step)
    return float(str(refusal.value).split("step=")[1])


@pytest.mark.parametrize(("kind", "count"), [(nx.Graph, 26), (nx.DiGraph, 13)])
def test_too_many_sums_offer_a_step_that_keeps_the_mean(kind, count):
    loads = {v: math.sqrt(v + 0.5) * (1000 if v == 1 else 1) for v in range(1, count + 1)}
    found = br.supply(br.Network(kind((0, v) for v in loads), q=0.1), [0], loads)
    stepped = found.outages(offered_step(found))
    assert (stepped[0], stepped.mean()) == approx((0.9**count, found.unserved()))
    assert max(stepped) <= sum(loads.values()) * (1 + 1e-12)


def test_a_step_that_is_too_fine_is_refused_with_one_that_works():
    found = br.supply(br.Network(nx.star_graph(60), q=0.1), [0], {v: math.sqrt(v) for v in range(1, 61)})
    assert found.outages(offered_step(found, 1e-9)).mean() == approx(found.unserved())


@given(cases(states=256, nodes=7), st.data())
def test_steps_against_the_exact_distribution(case, data):
    loads = {v: data.draw(st.sampled_from([0.1, 1, 2.5, 3, 7, 40])) for v in list(case.graph)[1:]}
    step = data.draw(st.sampled_from([0.1, 2, 5, 1000]))
    exact = case.distribution(case.table(lambda g: sum(w for v, w in loads.items() if not joined(g, [0, v]))))
    with warnings.catch_warnings(action="ignore"):
        found = br.supply(case.network(), [0], loads).outages(step)
    assert (found.mean(), found.get(0, 0)) == approx((sum(x * p for x, p in exact.items()), exact.get(0, 0)))
    points = [min(loads.values()), sum(loads.values())]
    assert all(x / step == approx(round(x / step)) or approx(x) in points for x in found)
    if step == 0.1:
        assert [found.at_least(x - 0.05) for x in exact] == approx(
            [sum(p for y, p in exact.items() if y > x - 0.05) for x in exact]
        )


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_a_node_that_is_seldom_supplied(kind):
    line = br.Network(kind((u, u + 1, {"mttf": 1, "mttr": 99}) for u in range(12)))
    found = br.supply(line, [0], {1: 1})
    assert found.table().loc[12, ["reliability", "failure_frequency"]].tolist() == approx([1e-24, 12e-24], 1e-12, 0)
    assert br.supply(line, [0], {12: 1}).indices().asai == approx(1e-24, 1e-12, 0)


def test_directed_bounds_converge_where_nothing_is_in_doubt():
    net = br.Network(nx.DiGraph([(0, 1, {"q": 0}), (1, 2)]), q=0.1)
    found = br.supply(net, [0]).bounds()
    assert found["converged"].all() and found.loc[0, "upper"] == 0


def test_a_consumer_that_nothing_reaches_is_named():
    with pytest.warns(UserWarning, match="no source reaches 2 even when everything works.*which way"):
        br.supply(br.Network(nx.DiGraph([(0, 1), (2, 1)]), q=0.1), [0])
    with warnings.catch_warnings(action="error"):
        br.supply(br.Network(nx.Graph([(0, 1), (2, 3)]), q=0.1), [0], {1: 5})


def test_all_pairs_agree_with_single_events():
    graph = nx.petersen_graph()
    graph.nodes[3]["p"] = 0.8
    net = br.Network(graph, p=0.7, risk_groups={"duct": {"links": ["0-1", "2-3"], "p": 0.9}})
    single = np.array([[br.connected(net, [u, v]).probability() for v in graph] for u in graph])
    assert br.all_pairs(net).to_numpy() == approx(single)
    assert br.all_pairs(net, failure=True).to_numpy() == approx(1 - single)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((), "no source"), (([9],), "unknown node"), (([0], {1: -1}), "0 or more"), (([0], [1]), "loads must be")],
)
def test_bad_input(arguments, message):
    with pytest.raises(br.InputError, match=message):
        br.supply(br.Network(nx.path_graph(3), p=0.9), *arguments)


def test_indices_without_repair_data():
    found = br.supply(br.Network(nx.path_graph(2), q=0.001), [0], {1: 5}).indices()
    assert (found.saifi, found.caidi, found.saidi, found.eens) == (None, None, approx(8.76), approx(43.8))


def test_a_dense_core_still_gets_bounds():
    found = br.supply(br.Network(nx.complete_graph(25), q=0.01), [0]).bounds(seconds=None)[1:]
    assert (found["lower"] > 0.9e-48).all() and (found["upper"] < 1e-40).all()


def test_indices_weigh_nodes_by_their_customers():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {1: 30, 2: 10}, "customers")
    nx.set_edge_attributes(graph, {link: {"mttf": 90, "mttr": 10} for link in graph.edges})
    found = br.supply(br.Network(graph), [0]).indices()
    # A node is lost at the rate of the links on its way, while they all work.
    saifi, asai = 8760 * (30 * 0.9 / 90 + 10 * 0.81 * 2 / 90) / 40, (30 * 0.9 + 10 * 0.81) / 40
    assert (found.saifi, found.saidi, found.asai) == approx((saifi, 8760 * (1 - asai), asai))
    assert found.caidi == approx(found.saidi / saifi)


def test_a_lost_load_times_an_event_where_links_lead_nowhere():
    ends = ["10", "12", "52", "01", "10", "10", "17", "25", "07", "01", "27", "10", "60", "70"]
    net = br.Network(nx.MultiDiGraph(ends), p=0.5, risk_groups={"duct": {"links": ["0-7", "5-2"], "p": 0.5}})
    fed = br.supply(net, ["6"], {"5": 1, "7": 1})
    for name in net.components:
        working = dict.fromkeys([name, "duct"] if name in ("0-7", "5-2") else [name], True)
        assert (fed.lost() * br.works(net, name)).mean() == approx(fed.given(working).unserved() / 2 ** len(working))


def test_the_written_table_holds_no_spreadsheet_formula(tmp_path):
    (tmp_path / "in.csv").write_text("source,target,q\nS,=1+1,0.1\nS,@x,0.1\nS,+y,0.1\n")
    assert main(["supply", str(tmp_path / "in.csv"), "--sources", "S", "--output", str(tmp_path / "out.csv")]) == 0
    names = [line.split(",")[0] for line in (tmp_path / "out.csv").read_text().splitlines()]
    assert sorted(names) == ["'+y", "'=1+1", "'@x", "S", "node"]

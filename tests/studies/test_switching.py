"""Breakers, switches, ties and one-way links in supply, against enumeration of all three states."""

import math
import pickle
from collections import Counter
from fractions import Fraction
from itertools import product

import networkx as nx
import pandas as pd
import pytest
import sympy
from hypothesis import strategies as st
from oracle import often
from places import EXAMPLES, STORED
from precision import approx

import bddrel as br
from bddrel.cli.main import main
from bddrel.model.weights import float_weights
from bddrel.solvers.supply.overlaps import apart_from_overlaps
from bddrel.solvers.supply.segments import Segments, Weighed

pytestmark = pytest.mark.filterwarnings("ignore:no source reaches")
FAULTED, ISOLATED, WORKING = 0, 1, 2
CYCLES = st.sampled_from([(Fraction(1, 10), 4), (Fraction(1, 3), 1), (Fraction(1, 50), 7)]).map(
    lambda pair: dict(zip(("failure_rate", "mttr"), pair))
)


@st.composite
def feeders(draw, data=CYCLES):
    count = draw(st.integers(3, 5))
    graph = nx.empty_graph(count, draw(st.sampled_from([nx.MultiGraph] * 4 + [nx.MultiDiGraph])))
    pairs = [(draw(st.integers(0, v - 1)), v) for v in range(1, count)]
    pairs += draw(st.lists(st.tuples(*[st.integers(0, count - 1)] * 2), min_size=1, max_size=3))
    parts, failing = {}, draw(st.sets(st.integers(0, len(pairs) - 1), min_size=2, max_size=4))
    for k, (u, v) in enumerate(pairs):
        own, ends = {"never_fails": True}, st.sampled_from([[], [], [u], [u], [v], [u, v]])
        if k in failing:
            own = parts[f"e{k}"] = draw(data)
        own = own | {"breaker_at": draw(ends) or [u] * (k == 0), "switch_at": draw(ends)}
        own["normally_open"] = k >= count - 1 and draw(st.booleans())
        if not graph.is_directed() and not draw(st.integers(0, 4)):
            own["one_way_from"] = draw(st.sampled_from([u, u, v]))
        graph.add_edge(u, v, name=f"e{k}", **own)
    groups = {}
    if (extra := draw(st.sampled_from([None, "storm", *graph]))) is not None:
        parts[extra] = draw(data)
        if extra == "storm":
            groups[extra] = {"links": [f"e{k}" for k in draw(st.sets(st.integers(0, 2), min_size=1))], **parts[extra]}
        else:
            graph.nodes[extra].update(parts[extra])
    return graph, groups, parts, draw(st.sampled_from([[0], [0], [0, count - 1]])), draw(st.sampled_from([2, 2, 0]))


class Plainly:
    def __init__(self, graph, groups, parts, sources, hours):
        self.graph, self.groups, self.parts, self.sources, self.hours = graph, groups, parts, sources, hours
        self.links = {own["name"]: (u, v, own) for u, v, own in graph.edges(data=True)}
        self.ties = {name for name, (*_, own) in self.links.items() if own["normally_open"]}
        self.out = {row: self.cut_off(dict(zip(parts, row))) for row in product(range(3), repeat=len(parts))}

    def dead(self, name, state):
        dead, more = set(), set(self.groups[name]["links"] if name in self.groups else [name])
        while more:
            dead |= more
            for link, (u, v, own) in self.links.items():
                stops = [*own["breaker_at"], *own["switch_at"] * (state == ISOLATED), *[u, v] * (link in self.ties)]
                more.update(x for end in {u, v}.difference(stops) if dead & {end, link} for x in (end, link))
            more -= dead
        return dead

    def reached(self, gone):
        ways = nx.DiGraph([("grid", v) for v in self.sources if v not in gone])
        for name, (u, v, own) in self.links.items():
            tails = {u} if self.graph.is_directed() else {own["one_way_from"]} if "one_way_from" in own else {u, v}
            ways.add_edges_from((a, b) for a, b in ((u, v), (v, u)) if a in tails and not gone & {name, u, v})
        return nx.descendants(ways, "grid") if "grid" in ways else set()

    def cut_off(self, states):
        gone = set()
        for name, state in states.items():
            gone |= self.dead(name, state) if state != WORKING else set()
            if state == FAULTED:
                dark = self.reached(self.ties) - self.reached(self.ties | self.dead(name, state))
                gone |= {tie for tie in self.ties if dark & set(self.links[tie][:2])}
        return set(self.graph) - self.reached(gone)

    def shares(self, name):
        if "p" in (own := self.parts[name]):
            return 0, 1 - own["p"], own["p"]
        rate, first = own["failure_rate"], min(self.hours, own["mttr"])
        return [share / (1 + rate * own["mttr"]) for share in (rate * first, rate * (own["mttr"] - first), 1)]

    def states(self):
        shares = list(map(self.shares, self.parts))
        return [(row, math.prod(own[s] for own, s in zip(shares, row)), lost) for row, lost in self.out.items()]


@pytest.mark.hypothesis
def test_every_answer_agrees_with_enumeration():
    @often(0.25, feeders(), st.booleans())
    def check(feeder, exact):
        graph, groups, parts, sources, hours = feeder
        model, loads = Plainly(*feeder), {v: 2**v for v in graph}
        down, frequency, sizes, with_it_up = Counter(), Counter(), Counter(), Counter()
        for row, chance, lost in model.states():
            down.update(dict.fromkeys(lost, chance))
            sizes[load := sum(map(loads.get, lost))] += chance
            for k, name in ((k, name) for k, name in enumerate(parts) if row[k] == WORKING):
                with_it_up[name] += load * chance / model.shares(name)[WORKING]
                after = model.out[(*row[:k], FAULTED if hours else ISOLATED, *row[k + 1 :])]
                frequency.update(dict.fromkeys(after - lost, chance * parts[name]["failure_rate"]))
        found = br.supply(br.Network(graph, risk_groups=groups), sources, loads, switching_time=hours)
        same, mean = (lambda value: value) if exact else approx, sum(load * p for load, p in sizes.items())
        table, bounds, saved = found.table(exact=exact), found.bounds(), found.importance(exact=exact)["improvement"]
        assert table["unreliability"].tolist() == same([down[v] for v in graph])
        assert list(table.get("failure_frequency", [0] * len(graph))) == same([frequency[v] for v in graph])
        assert [saved[name] for name in parts] == same([mean - with_it_up[name] for name in parts])
        assert dict(found.outages(exact=exact)) == same({load: p for load, p in sizes.items() if p})
        assert all(bounds["lower"][v] - 1e-12 <= down[v] <= bounds["upper"][v] + 1e-12 for v in graph)
        if hours and not graph.is_directed():
            weights = float_weights(system := found._system)
            lower, upper = apart_from_overlaps(Weighed(Segments(system, sources), weights, 1.0), weights)
            assert all(lower[v] <= down[v] <= upper[v] for v in graph)
        lost, last = found.lost(), max(graph)
        assert lost.mean(exact=exact) == same(mean)
        assert (lost > 4).probability() == approx(sum(p for load, p in sizes.items() if load > 4))
        assert [(~found.event(v)).probability(exact=exact) for v in graph] == same([down[v] for v in graph])
        assert found.event().probability() == approx(sizes[0])
        if frequency[last]:
            assert found.event(last).failure_frequency() == approx(frequency[last])
        first = next(iter(parts))
        assert found.given({first: True}).unserved() == approx(with_it_up[first])
        return hours > 0 and any(
            model.out[row] != model.out[tuple(max(state, ISOLATED) for state in row)] for row in model.out
        )


@pytest.mark.hypothesis
def test_a_component_with_only_a_chance_is_isolated_when_down():
    @often(0.3, feeders(CYCLES | st.just({"p": Fraction(3, 4)})), examples=0.4)
    def check(feeder):
        graph, groups, parts, sources, hours = feeder
        states = Plainly(*feeder).states()
        found = br.supply(br.Network(graph, risk_groups=groups), sources, switching_time=hours)
        down = [sum(chance for _, chance, lost in states if v in lost) for v in graph]
        assert found.table(exact=True)["unreliability"].tolist() == down
        return len({"p" in own for own in parts.values()}) == 2


def line():
    graph = nx.Graph()
    graph.add_edge("s", "a", name="first", failure_rate=Fraction(1, 1000), mttr=4, breaker_at=["s"])
    graph.add_edge("a", "b", name="second", failure_rate=Fraction(1, 500), mttr=6, switch_at=["a"])
    return graph


def test_saidi_as_a_formula_in_the_switching_time():
    net, s = br.read(EXAMPLES / "feeder.csv"), sympy.Symbol("s", positive=True)
    formulas = br.supply(net, switching_time=s).indices()
    for hours in (Fraction(1, 2), 5, 100):
        numbers = br.supply(net, switching_time=hours).indices()
        for key, value in vars(formulas).items():
            assert float(sympy.sympify(value).subs(s, hours)) == approx(getattr(numbers, key))


def test_in_time_and_in_parameters():
    def mean(hours=1, **second):
        graph = line()
        graph.edges["a", "b"].update(second)
        return br.supply(br.Network(graph), ["s"], switching_time=hours)

    found = mean()
    assert found.at(0).unserved() == 0 < found.at(1).unserved() < found.at(1e4).unserved() == approx(found.unserved())
    slopes = found.lost().parameter_sensitivity()
    assert slopes.loc[("second", "mttr"), "derivative"] == approx(
        (mean(mttr=6.001).unserved() - mean(mttr=5.999).unserved()) / 0.002, rel=1e-5
    )
    assert pickle.loads(pickle.dumps(found)).indices() == found.indices()
    sampled = found.lost().estimate(200_000, seed=1)
    assert sampled.estimate == approx(found.unserved(), rel=0.1)
    with pytest.raises(br.InputError, match="switching_time=0"):
        found.event("a").mttf()


def test_what_is_wrong_is_named():
    graph = line()
    with pytest.raises(br.InputError, match="switching_time"):
        br.supply(br.Network(graph), ["s"])
    with pytest.raises(br.InputError, match="switching_time"):
        br.supply(br.Network(graph), ["s"], switching_time=-1)
    with pytest.raises(br.InputError, match=r"second.*'s'.*no end"):
        br.supply(br.Network(graph), ["s"], valves=pd.DataFrame({"link": ["second"], "node": ["s"]}))
    graph.edges["a", "b"]["switch_at"] = ["s"]
    with pytest.raises(br.InputError, match=r"second.*switch_at names 's'"):
        br.Network(graph)


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_files_carry_devices(suffix, tmp_path):
    graph = line()
    graph.add_edge("b", "s", name="tie", p=1, normally_open=True, one_way_from="s", switch_at=["b", "s"])
    br.write(net := br.Network(graph), path := tmp_path / f"out.{suffix}")
    stored = STORED / ("devices-v2.csv" if suffix == "csv" else "devices-v3.json")
    assert br.read(path) == net == br.read(stored) != br.Network(line())


def test_the_map_marks_devices_and_segments():
    pytest.importorskip("matplotlib").use("agg")
    ax = br.plot.supply(br.supply(br.read(EXAMPLES / "feeder.csv"), switching_time=1))
    assert {text.get_text() for text in ax.get_legend().get_texts()} == {
        *("segment", "breaker", "switch or valve", "open tie")
    }


def test_the_command_names_its_own_flag(capsys):
    assert main(["supply", str(EXAMPLES / "feeder.csv")]) != 0
    assert "--switching-time" in capsys.readouterr().err


@pytest.mark.parametrize("mttr", [0.3, 0.1 + 0.2, 0.3 + 1e-12, 0.3 + 1e-7])
def test_a_switching_time_next_to_the_repair_time(mttr):
    net = br.Network(nx.Graph([("s", "a", {"failure_rate": 0.01, "mttr": mttr, "breaker_at": "s"})]))
    for t in (0.2, 100):
        expected = 0.003 / 1.003 * -math.expm1(-(0.01 + 1 / 0.3) * t)
        assert br.supply(net, ["s"], switching_time=0.3).at(t).unserved() == approx(expected)


def test_exact_figures_with_a_given_component():
    cycle = {"mttf": 10, "mttr": 2}
    net = br.Network(nx.Graph([("s", "a", cycle | {"breaker_at": "s"}), ("a", "b", cycle | {"switch_at": "a"})]))
    found = br.supply(net, ["s"], switching_time=1).given({"a-b": True}).unserved(exact=True)
    assert type(found) is Fraction and found == Fraction(1, 3)


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx"])
@pytest.mark.parametrize("name", ["NA", "none", "n/a", "-"])
def test_a_device_at_a_node_whose_name_looks_blank(suffix, name, tmp_path):
    net = br.Network(nx.Graph([(name, "EU", {"p": 0.9, "breaker_at": [name]}), ("EU", "AS", {"p": 0.9})]))
    br.write(net, tmp_path / f"net.{suffix}")
    assert br.read(tmp_path / f"net.{suffix}") == net


def test_na_in_a_column_of_breakers_is_a_node_only_at_that_nodes_links(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,p,breaker_at\nNA,EU,0.9,NA\nEU,AS,0.9,NA\n")
    links = br.read(tmp_path / "net.csv").to_networkx().edges(data="breaker_at")
    assert [list(ends or ()) for *_, ends in links] == [["NA"], []]

"""One-way links among two-way ones, against the same network with two arcs for each two-way link, enumerated."""

import logging
import math
import random
from itertools import product

import networkx as nx
import pytest
from hypothesis import strategies as st
from oracle import often
from precision import approx

import bddrel as br
from bddrel.solvers.connectivity.relations import related_decomposition
from bddrel.solvers.planner import Route, forcing

pytestmark = pytest.mark.filterwarnings("ignore:no source reaches")


@st.composite
def mixed(draw):
    count = draw(st.integers(3, 6))
    graph, node = nx.empty_graph(count, nx.MultiGraph), st.integers(0, count - 1)
    pairs = [(draw(st.integers(0, v - 1)), v) for v in range(1, count)]
    for k, (u, v) in enumerate([*pairs, *draw(st.lists(st.tuples(node, node), min_size=2, max_size=3))]):
        tail = draw(st.sampled_from([u, u, v] + [None] * 4 * (k != count - 1)))
        own = {"p": draw(st.sampled_from([0.5, 0.9])), "capacity": draw(st.integers(1, 2)), "one_way_from": tail}
        graph.add_edge(u, v, name=f"e{k}", cost=1 + k % 3, lead_time=1, **own)
    groups = {"duct": {"links": ["e0", "e2"], "p": 0.7}} if (extra := draw(st.integers(0, 2 * count))) == count else {}
    if extra < count:
        graph.nodes[extra]["p"] = 0.8
    return graph, groups


def worlds(graph, groups, built=None):
    """Each state's chance, and the arcs that work in it."""
    links = [(u, v, own) for u, v, own in graph.edges(data=True) if built is None or own["name"] in built]
    chances = {own["name"]: own["p"] for *_, own in links} | {name: own["p"] for name, own in groups.items()}
    chances |= {v: p for v, p in graph.nodes(data="p") if p}
    for bits in product((0, 1), repeat=len(chances)):
        down = {name for name, bit in zip(chances, bits) if not bit}
        down.update(link for name in down & groups.keys() for link in groups[name]["links"])
        arcs = nx.empty_graph(set(graph) - down, nx.DiGraph)
        for u, v, own in links:
            for a, b in () if u == v or down & {u, v, own["name"]} else ((u, v), (v, u)):
                if own["one_way_from"] in (None, a):
                    arcs.add_edge(
                        a, b, capacity=own["capacity"] + arcs.get_edge_data(a, b, {"capacity": 0})["capacity"]
                    )
        yield math.prod(p if bit else 1 - p for p, bit in zip(chances.values(), bits)), arcs


def hops(arcs, source=0):
    return nx.single_source_shortest_path_length(arcs, source) if source in arcs else {}


@pytest.mark.hypothesis
def test_every_question_keeps_to_their_way():
    @often(0.3, mixed(), examples=0.7)
    def check(case):
        (graph, groups), last = case, max(case[0])
        net, states = br.Network(graph, risk_groups=groups), [(p, arcs, hops(arcs)) for p, arcs in worlds(*case)]
        down, found = [sum(p for p, _, near in states if v not in near) for v in graph], br.supply(net, [0])
        assert found.table()["unreliability"].tolist() == approx(down)
        assert found.table(exact=True)["unreliability"].astype(float).tolist() == approx(down)
        assert [found.outages().mean(), found.lost().mean()] == approx([sum(down[1:])] * 2)
        assert found.importance()["birnbaum"]["e1"] == approx(
            found.given({"e1": False}).unserved() - found.given({"e1": True}).unserved(), abs=1e-12
        )
        bounds = found.bounds()
        assert all(bounds["lower"][v] - 1e-12 <= down[v] <= bounds["upper"][v] + 1e-12 for v in graph)
        event, both = br.connected(net, [0, 1, last]), sum(p for p, _, near in states if 1 in near and last in near)
        assert [event.bounds(0).lower, event.probability(), float(event.probability(exact=True))] == approx([both] * 3)
        assert (event | ~found.event(last)).probability() == approx(both + down[last])
        joined = sum(p for p, arcs, _ in states if len(arcs) == len(graph) and nx.is_weakly_connected(arcs))
        assert br.connected(net).probability() == approx(joined)
        wide = sum(p for p, arcs, near in states if last in near and nx.maximum_flow_value(arcs, 0, last) >= 2)
        enclosed = br.flow(net, 0, last, 2).bounds(0)
        assert [br.flow(net, 0, last, 2).probability(), enclosed.lower, enclosed.upper] == approx([wide] * 3, abs=1e-9)
        assert br.carries(net, {(0, last): 2}).probability() == approx(wide)
        near = sum(p for p, _, near in states if near.get(last, 9) <= 2)
        assert (br.distance(net, 0, last) <= 2).probability() == approx(near)
        plain = br.Network(
            nx.MultiGraph([(u, v, own | {"one_way_from": None}) for u, v, own in graph.edges(data=True)])
        )
        return not groups and br.supply(plain, [0]).unserved() < found.unserved() - 0.01


@pytest.mark.parametrize("route", [Route.BRANCHES, Route.SHARED_BRANCHES], ids=lambda route: route.name)
@pytest.mark.hypothesis
def test_events_on_the_tree(route, caplog):
    @often(0.2, mixed(), st.sampled_from([[0], [0, 1]]), st.sampled_from(["e1", "e3"]), examples=0.7)
    def check(case, sources, closed):
        (graph, groups), last = case, max(case[0])
        found = br.supply(br.Network(graph, risk_groups=groups), sources)
        rest = {name for *_, name in graph.edges(data="name")} - {closed}
        caplog.clear()
        with forcing(route), caplog.at_level(logging.INFO, "bddrel"):
            for built, fixed in ((None, {}), (rest, {closed: False})):
                fed = [(p, {v for s in sources for v in hops(arcs, s)}) for p, arcs in worlds(*case, built)]
                event = (found.event(2) & ~found.event(last) | found.event(1) & found.event(last)).given(fixed)
                assert event.compile().probability() == approx(sum(p for p, on in fed if 2 - (last in on) in on))
                assert found.event().given(fixed).probability() == approx(
                    sum(p for p, on in fed if on >= {*range(len(sources), last + 1)})
                )
            either = (found.event(last) | ~br.works(found.network, closed)).compile().probability()
        works = br.works(found.network, closed).probability()
        assert either == approx(1 - works + works * found.given({closed: True}).table()["reliability"][last])
        return any(getattr(record, "route", None) == route for record in caplog.records)


@pytest.mark.hypothesis
def test_designs_keep_to_their_way():
    @often(0.3, mixed(), examples=0.2)
    def check(case):
        (graph, groups), last = case, max(case[0])
        costs = {own["name"]: own["cost"] for *_, own in graph.edges(data=True)}
        choices = ({name for name, bit in zip(costs, bits) if bit} for bits in product((0, 1), repeat=len(costs)))
        best = max(
            sum(p for p, arcs in worlds(*case, built) if last in hops(arcs))
            for built in choices
            if sum(map(costs.get, built)) <= 7
        )
        if best:
            design = br.most_reliable_design(br.Network(graph, risk_groups=groups), 7, [0, last])
            assert design.reliability == approx(best)
        return best > 0


@pytest.mark.parametrize("seed", range(3))
def test_the_tree_and_the_sweep_agree_on_grids(seed, monkeypatch):
    rng, graph = random.Random(seed), nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 9))
    for u, v, own in graph.edges(data=True):
        own.update({"q": 0.1} | ({"one_way_from": rng.choice([u, u, u, v])} if rng.random() < 0.25 else {}))
    graph.nodes[20]["q"] = 0.2
    net, trees = br.Network(graph), []
    monkeypatch.setattr(
        "bddrel.subjects.structures.connectivity.related_decomposition",
        lambda plan: trees.append(1) or related_decomposition(plan),
    )
    found = br.supply(net, [0, 30])
    swept = [found.event(v).bounds(0) for v in (8, 44)]
    assert found.table()["reliability"][[8, 44]].tolist() == approx([bounds.lower for bounds in swept])
    assert br.supply(net, [0, 30]).event().compile().probability() == approx(found.outages()[0])
    assert trees


def test_a_file_with_both_kinds_opens(tmp_path):
    (path := tmp_path / "roads.csv").write_text("from,to,p,directed\na,b,0.9,true\nb,c,0.8,false\n")
    assert br.connected(br.read(path), ["c", "a"]).probability() == 0
    assert br.connected(br.read(path), ["a", "c"]).probability() == approx(0.72)
    assert br.connected(br.read(path, directed=False), ["c", "a"]).probability() == approx(0.72)

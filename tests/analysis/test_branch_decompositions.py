"""Branch decompositions, on every shape of tree."""

import math
import pickle
import random
from contextlib import contextmanager
from fractions import Fraction
from functools import cache

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import cases, joined
from places import STORED
from precision import approx
from samples import backbone, graph_of, grid, shuffle

import bddrel as br
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.tree import Tree
from bddrel.graph import branch_tree
from bddrel.graph.order import frontier_width, link_order
from bddrel.solvers.connectivity import clusters, merging
from bddrel.solvers.planner import Route, forcing
from bddrel.subjects.structures.structure import Stored


def close(value):
    return approx(value, rel=1e-10)


@contextmanager
def random_trees(seed):
    """Every part gets a branch decomposition, from a random elimination and random rotations."""
    rng = random.Random(seed)

    def improve(search, *_, **__):
        inner = np.flatnonzero(search.tree.left >= 0)
        memory = np.zeros(len(search.model.factors), np.int64), np.zeros((1, 64), np.int32)
        branch_tree._anneal(
            search.tree, search.model, inner, 3, np.full(256, np.inf), np.array([seed], np.uint64), *memory
        )
        return search

    with pytest.MonkeyPatch.context() as patch, forcing(Route.BRANCHES):
        patch.setattr(branch_tree, "_elimination_ranks", lambda _, nodes, seed: rng.sample(range(nodes), nodes))
        patch.setattr(clusters.TreeSearch, "improve", improve)
        yield


def swept(event):
    """Compiled to one flat diagram."""
    with forcing(Route.FRONTIER):
        assert not event.compile()._tree.live
    return event


@given(cases(states=512, nodes=6, multistate=True, directed=False), st.integers(1, 7), st.integers(0, 999))
def test_random_trees_change_no_answer(case, count, seed):
    terminals, name = list(case.graph)[: count + 1], case.names[-1]
    table = case.table(lambda graph: joined(graph, terminals))
    expected, flat = case.probability(table), br.connected(case.network(), terminals)
    swept(flat)
    with random_trees(seed):
        event = br.connected(case.network(), terminals)
        assert (event.probability(), (~event).probability()) == close((expected, 1 - expected))
        assert event.compile().probability(exact=True) == expected
    assert event.given({name: False}).probability(exact=True) == case.given(table, {name: 0})
    assert event.importance(exact=True).equals(flat.importance(exact=True))
    assert event.state_effects().to_numpy() == close(flat.state_effects().to_numpy())
    assert ((~event).polynomial(), event.polynomial("pq")) == ((~flat).polynomial(), flat.polynomial("pq"))
    links = [link for link in case.links if len(case.states[link]) == 2]
    assert event.survival_signature({0: links[::2], 1: links[1::2]}) == flat.survival_signature(
        {0: links[::2], 1: links[1::2]}
    )
    if any(link in links for link in flat.importance(["structural"]).query("structural > 0").index):
        assert event.probability([0.3, 0.9]) == close(flat.probability([0.3, 0.9]))
    assert pickle.loads(pickle.dumps(event)).equivalent(flat)


@pytest.mark.parametrize("threads", ["1", "2"])
def test_large_merges(threads, monkeypatch):
    graph = nx.gnm_random_graph(22, 68, seed=1)
    graph.nodes[5]["p"] = 0.5
    flat = br.connected(net := br.Network(graph, p=0.6), [0, 1, 2])
    swept(flat)
    monkeypatch.setenv("BDDREL_THREADS", threads)
    monkeypatch.setattr(clusters.TreeSearch, "sweep_seconds", lambda *_: 1e6)
    event = br.connected(net, [0, 1, 2])
    assert event.probability() == close(flat.probability())
    (_, part), *_ = event.compile()._tree.live
    assert np.diff(part.starts).max() > merging._SMALL
    assert event.importance()["birnbaum"].to_dict() == close(flat.importance()["birnbaum"].to_dict())


def test_time_questions_and_saving_need_no_single_diagram(tmp_path):
    graph = backbone("gabriel/100/0")
    nx.set_edge_attributes(graph, {link: {"failure_rate": 0.01, "mttr": 2} for link in graph.edges})
    event, flat = (br.connected(br.Network(graph)) for _ in range(2))
    swept(flat)
    assert (event.mttf(repair=False), event.survival(5, repair=False), event.failure_frequency()) == close(
        (flat.mttf(repair=False), flat.survival(5, repair=False), flat.failure_frequency())
    )
    assert event.counts() == flat.counts()
    assert event._structure._diagram is None


def test_saved_trees(tmp_path, monkeypatch):
    monkeypatch.setattr("bddrel.io.archive._LARGE", 0)
    net = br.Network(backbone("sndlib/cost266"), p=0.9)
    stored = br.load(STORED / "grid-v2.bddrel")
    assert stored._tree.has_decomposition
    assert stored.counts()[24] == 557568000  # The spanning trees of the 5x5 grid, OEIS A007341.
    for event in (br.connected(net), ~br.connected(net, [0, 9])):
        br.save(event, tmp_path / "a.bddrel")
        loaded = br.load(tmp_path / "a.bddrel")
        assert loaded._tree.has_decomposition
        assert loaded.probability(exact=True) == event.probability(exact=True)
        assert loaded.equivalent(event)


def fat_tree(k):
    half = k // 2
    links = [(("edge", p, e), ("spine", p, s)) for p in range(k) for e in range(half) for s in range(half)]
    return nx.Graph(
        links + [(("spine", p, s), ("core", s, c)) for p in range(k) for s in range(half) for c in range(half)]
    )


@pytest.mark.parametrize(
    ("graph", "best"),
    [
        (nx.complete_bipartite_graph(20, 4), 4),
        (nx.complete_bipartite_graph(6, 40), 6),
        (nx.grid_2d_graph(7, 30), 7),
        (nx.wheel_graph(200), 3),
        (nx.circular_ladder_graph(50), 4),
    ],
)
def test_the_search_finds_known_widths(graph, best):
    piece = br.connected(br.Network(shuffle(graph)))._structure.parts.pieces[0]
    tree_search = clusters.TreeSearch(clusters.problem_of(piece, [2] * len(piece.links)))
    assert tree_search.improve(share=1e6, turns=12).plan().width <= best + 2


def test_hubs():
    ends = list(nx.complete_bipartite_graph(20, 4).edges)
    assert frontier_width([ends[i] for i in link_order(ends).links]) <= 7
    event = br.connected(br.Network(fat_tree(4), p=0.5))
    assert event.counts()[19] == round(nx.number_of_spanning_trees(fat_tree(4)))


@cache
def complete(n, p):
    """Gilbert's recursion."""
    return 1 - sum(math.comb(n - 1, k - 1) * complete(k, p) * (1 - p) ** (k * (n - k)) for k in range(1, n))


def test_dense_graphs_with_a_failing_node():
    graph, p = nx.complete_graph(13), Fraction(1, 3)
    graph.nodes[12]["p"] = 0.5
    graph.add_edge(0, "spur")
    expected = (complete(12, p) * (1 + (1 - p) ** 12) + complete(13, p)) / 2
    with br.limits(memory="200MB"):
        event = br.connected(br.Network(graph, p=p), range(12))
        assert event.probability() == close(expected)
        assert (~event).polynomial().eval(p) == 1 - expected


def test_many_risk_groups():
    ducts = {f"d{i}": {"links": [f"e{i}"], "q": 0.01} for i in range(40)}
    chain = br.Network(graph_of({f"e{i}": (i, i + 1) for i in range(40)}), 0.9, ducts)
    shared = {f"d{i}": {"links": ["a", "b"], "q": 0.01} for i in range(40)}
    pair = br.Network(graph_of(dict.fromkeys("abc", "st"), capacity=1), 0.9, shared)
    with br.limits(memory="200MB"):
        assert br.connected(chain).probability() == close((0.9 * 0.99) ** 40)
        for event in (br.connected(pair), br.flow(pair, "s", "t", 1)):
            assert event.probability() == close(1 - 0.1 * (1 - 0.99 * 0.99**40))
            assert event.minimal_cuts().count() == 41


def test_certain_links_add_no_width():
    net = br.Network(grid(20), p=1)
    with br.limits(memory="200MB"):
        assert br.connected(net).probability({"0-1": 0.5, "0-20": 0.5}) == 0.75
        assert br.connected(net).probability(0) == 0


@pytest.mark.parametrize("seed", range(4))
def test_combinations_of_large_events(seed):
    net, rng = br.Network(grid(5), p=0.7), random.Random(seed)
    a, b, c = (br.connected(net, rng.sample(range(25), 2)) for _ in range(3))
    x, y = (br.works(net, name) for name in rng.sample(net.links, 2))
    for event in (a & x, ~a | (x & ~y), br.at_least(2, [a, x, y]), a & ~b, br.at_least(2, [a, b, c])):
        found = event.probability()
        function = event._structure.embed(algebra := Algebra(event._structure.order(), [2] * 40))
        assert found == close(br.Event(Stored(net._system, "", Tree(algebra.diagram(function), 40))).probability())

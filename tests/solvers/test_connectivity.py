import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import cases, joined
from precision import approx
from samples import backbone, bridge, grid, series_parallel, shuffle

import bddrel as br
from bddrel.diagram import builder
from bddrel.graph.order import frontier_width, link_order
from bddrel.solvers.connectivity import partitions
from bddrel.solvers.planner import Route, forcing
from bddrel.subjects.structures import connectivity


def close(value, rel=1e-11):
    return approx(float(value), rel=rel, abs=0)


@given(cases(states=512, nodes=7, multistate=True), st.data())
def test_agrees_with_brute_force_reduced_or_compiled(case, data):
    nodes = data.draw(st.permutations(list(case.graph)) | st.just(list(case.graph)))
    terminals = nodes[: data.draw(st.integers(1, len(nodes) + 2))]
    expected = case.probability(case.table(lambda graph: joined(graph, terminals)))
    event = br.connected(case.network(), terminals)
    assert (event.probability(), (~event).probability()) == (close(expected), close(1 - expected))
    assert event.probability(exact=True) == expected
    assert (event.probability(), (~event).probability()) == (close(expected), close(1 - expected))


def random_network(seed, nodes=12, links=22, failing=True):
    rng = random.Random(seed)
    graph = nx.MultiGraph(nx.gnm_random_graph(nodes, links, seed))
    for *_, data in graph.edges(data=True):
        data["q"] = rng.choice([0.5, 0.1, 1e-9, 0.03])
    for node in rng.sample(range(nodes), 3 * failing):
        graph.nodes[node]["p"] = 0.8
    return graph, rng.sample(range(nodes), rng.choice([2, 4, nodes]))


def counting(monkeypatch, module, name):
    """The calls of a function from now on."""
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments) or function(*arguments))
    return calls


@pytest.mark.parametrize("seed", range(12))
def test_every_kernel_gives_the_same_answer(seed, monkeypatch):
    graph, terminals = random_network(seed)
    expected = br.connected(br.Network(graph), terminals).probability(exact=True)
    assert br.connected(br.Network(graph), terminals).probability() == close(expected)
    # Each link as two independent arcs leaves the reliability as it is.
    assert br.connected(br.Network(graph.to_directed()), terminals).probability() == close(expected)
    monkeypatch.setattr(partitions, "PACKED_SLOTS", 0)
    wide = counting(monkeypatch, partitions, "_expand_wide")
    with forcing(Route.FRONTIER):
        assert br.connected(br.Network(graph), terminals).probability(exact=True) == expected
    assert wide or not expected


@pytest.mark.parametrize("seed", range(6))
def test_dense_graphs_by_node_sets(seed, monkeypatch):
    graph, terminals = random_network(seed, 10, 40, failing=False)
    used, event = counting(monkeypatch, connectivity, "dense_mass"), br.connected(br.Network(graph), terminals)
    with forcing(Route.NODE_SETS):
        failure = (~event).probability()
    assert used
    assert failure == close(1 - event.probability(exact=True))


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_threads_and_batches_change_nothing(threads, monkeypatch):
    monkeypatch.setenv("BDDREL_THREADS", str(threads))
    monkeypatch.setattr(builder, "_BATCH_WORDS", 256)
    monkeypatch.setattr(builder, "_THREADED_WORDS", 16)
    rounds, event = counting(monkeypatch, builder._Frontier, "_run"), br.connected(br.Network(grid(7), p=0.5))
    with forcing(Route.FRONTIER):
        assert event.probability() == close(Fraction(9852929684161379901975, 2**84))
        assert sum(event.counts()) == 9852929684161379901975  # OEIS A359992
    assert max(len(shards) for *_, shards, _ in rounds) == threads
    assert max(len(jobs) for *_, jobs, _, _ in rounds) == threads


def test_published_counts():
    assert sum(br.connected(br.Network(grid(7)), [0, 48]).counts()) == 1946586793700869420041631  # OEIS A373037
    assert sum(br.connected(br.Network(nx.complete_graph(10))).counts()) == 34496488594816  # OEIS A001187


def test_germany50():
    assert br.connected(br.Network(backbone("sndlib/germany50"), p=0.9)).probability() == close(
        0.8722112163518534, 1e-14
    )


def test_frontier_wider_than_a_word(monkeypatch):
    """Twenty two-link paths, decided in the worst order."""
    graph = nx.Graph([(end, middle) for end in "st" for middle in range(20)])
    sides = lambda self, piece: piece.arranged(sorted(range(40), key=lambda i: 0 not in piece.ends[i]))  # noqa: E731
    monkeypatch.setattr(connectivity.Connectivity, "arrange", sides)
    wide = counting(monkeypatch, partitions, "_expand_wide")
    with forcing(Route.FRONTIER):
        event = br.connected(br.Network(graph, p=0.1), ["s", "t"]).compile()
    assert wide and event._tree.size > 2**20
    assert event.probability() == close(1 - 0.99**20)


def test_tiny_probabilities_keep_their_precision():
    assert (~br.connected(br.Network(nx.MultiGraph([("s", "t")] * 6), p=0.999))).probability() == close(1e-18)
    assert (~br.connected(br.Network(bridge(q=1e-15)), ["s", "t"])).probability() == close(2e-30)
    assert br.connected(br.Network(bridge(p=1e-15)), ["s", "t"]).probability() == close(2e-30)


@pytest.mark.parametrize("seed", range(3))
def test_order_ignores_the_numbering(seed):
    ends = list(shuffle(grid(9), seed).edges)
    assert frontier_width([ends[i] for i in link_order(ends).links]) <= 10


def test_long_series_parallel_and_tree_like_networks():
    net = br.Network(series_parallel(3000), p=0.99)
    for terminals in (None, [0, 1], [5, 700, 1200]):
        event = br.connected(net, terminals)
        assert event.probability() == close(event.compile().probability())
    assert br.connected(br.Network(nx.random_labeled_tree(5001, seed=1), p=0.9999)).probability() == close(0.9999**5000)


def test_overrides_and_sweeps():
    event = br.connected(br.Network(bridge()), ["s", "t"])
    points = np.linspace(0, 1, 37)
    assert event.probability(points) == approx(2 * points**2 + 2 * points**3 - 5 * points**4 + 2 * points**5)
    assert event.probability(dict.fromkeys(["sa", "sb", "at", "bt"], 0.9) | {"ab": 0}) == close(0.9639)
    assert list(event.probability([0.5], exact=True)) == [Fraction(1, 2)]
    assert event.probability([]).shape == (0,)


def test_links_that_cannot_matter_need_no_probability():
    graph = nx.Graph([("s", "t", {"p": 0.9}), ("t", "spur")])
    assert br.connected(br.Network(graph), ["s", "t"]).probability() == 0.9
    with pytest.raises(br.InputError, match="t-spur"):
        br.connected(br.Network(graph)).probability()


@pytest.mark.parametrize(
    ("terminals", "message"),
    [(["s", "tt"], "did you mean 't'"), ([], "no terminals"), ("st", "must be a list"), ([[1]], "unknown")],
)
def test_bad_terminals(terminals, message):
    with pytest.raises(br.InputError, match=message):
        br.connected(br.Network(bridge()), terminals)


@pytest.mark.parametrize("p", [1.5, -0.1, math.nan, "high", {"zz": 0.5}, [0.5, 2], np.ones((2, 2)), {"sa": None}])
def test_bad_overrides(p):
    with pytest.raises(br.InputError):
        br.connected(br.Network(bridge(), p=0.9)).probability(p)

import itertools
import math
import random
from fractions import Fraction
from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import cases, joined, max_flow
from precision import approx
from samples import candidates, graph_of

import bddrel as br
from bddrel.solvers.connectivity import small_graph
from bddrel.studies.design import explorer, heuristic, jan, problem, search
from bddrel.studies.design.cut_risk import new_sketch, small_cut_risk
from bddrel.studies.design.link_count import log_best_reliability
from bddrel.studies.design.problem import Problem
from bddrel.studies.design.search import Search

COSTS = st.sampled_from([1, 2, 3, 5, 8, 13, Fraction(5, 2), 0])
GUESS = Search.guess


@pytest.fixture(autouse=True)
def without_heuristic(request, monkeypatch):
    """On small problems the heuristic finds the optimum, which would hide a bound that prunes too much."""
    if "anytime" not in request.node.name:
        monkeypatch.setattr(Search, "guess", lambda *_: None)


def every_design(case, table, built):
    """(cost, reliability) of each set of links."""
    places, found = [case.names.index(name) for name in case.links], []
    chances = {vector: case.chance(vector) for vector in table}
    for kept in itertools.product([0, 1], repeat=len(places)):
        if all(keep or name not in built for name, keep in zip(case.links, kept)):
            mask = [*kept, *[1] * len(case.names)]
            value = sum(p for v, p in chances.items() if table[tuple(s * keep for s, keep in zip(v, mask))])
            cost = sum(
                data["cost"] for (name, (*_, data)), keep in zip(case.links.items(), kept) if keep and name not in built
            )
            found.append((cost, value))
    return found


@pytest.mark.parametrize("oracles", ["all", "no diagram", "none", "linear"])
@given(cases(states=128, multistate=True, cost=COSTS), st.data())
def test_agrees_with_exhaustive_search(oracles, case, data):
    nodes, net = list(case.graph), case.network()
    terminals, demand = data.draw(
        st.sampled_from([(nodes, None), (nodes[:3], None), ([0, nodes[-1]], None), ([0, nodes[-1]], 3)])
    )
    built = data.draw(st.sets(st.sampled_from(list(case.links)), max_size=2))
    table = case.table(lambda g: joined(g, terminals) if demand is None else max_flow(g, [0], nodes[-1:]) >= demand)
    designs, ask = every_design(case, table, built), {"terminals": terminals, "demand": demand, "built": built}

    def value(design):
        event = (
            br.connected(design.network, terminals) if demand is None else br.flow(design.network, *terminals, demand)
        )
        assert design.optimal
        assert set(design.links) == set(design.network.links) == built | set(design.added)
        return event.probability(exact=True)

    with pytest.MonkeyPatch.context() as patch:
        if oracles == "none":
            patch.setattr(small_graph, "MOST_NODES", 0)
        if oracles == "linear":
            patch.setattr(search, "_EASY", 0)
            patch.setattr(search, "_HARD", 0)
        elif oracles != "all":
            patch.setattr(problem, "_LARGEST_DIAGRAM", -1)
        budget, target = data.draw(st.sampled_from(designs[::-1]))
        cheapest = br.cheapest_design(net, target, **ask)
        assert value(cheapest) >= target
        assert cheapest.cost == cheapest.bound == min(cost for cost, r in designs if r >= target)
        safest = br.most_reliable_design(net, budget, **ask)
        assert safest.cost <= budget
        assert value(safest) == max(r for cost, r in designs if cost <= budget)
        frontier = {d for d in designs if d[1] and not any(o != d and o[0] <= d[0] and o[1] >= d[1] for o in designs)}
        assert [(design.cost, value(design)) for design in br.design_frontier(net, **ask)] == sorted(frontier)
        if (best := max(r for _, r in designs)) < 1:
            with pytest.raises(br.InfeasibleError) as error:
                br.cheapest_design(net, best + Fraction(1, 10**30), **ask)
            assert error.value.best == approx(float(best))


@pytest.mark.parametrize("seed", range(8))
def test_larger_problems_agree_with_enumeration(seed):
    graph = candidates(7, 12, seed)
    for i, (*_, data) in enumerate(graph.edges(data=True)):
        data["p"] = [0.9, 0.97, 0.7][i % (1 + seed % 3)]
    net, terminals = br.Network(graph), [None, [0, 2, 5]][seed % 2]
    event, costs = (
        br.connected(net, terminals).compile(),
        dict(zip(net.links, (c for *_, c in graph.edges(data="cost")))),
    )
    designs = [
        (sum(costs.values()) - sum(map(costs.get, gone)), event.probability(dict.fromkeys(gone, 0)))
        for size in range(13)
        for gone in itertools.combinations(costs, size)
    ]
    for share in (0.5, 0.8, 0.93, 0.99):
        target = share * event.probability()
        assert br.cheapest_design(net, target, terminals).cost == min(c for c, r in designs if r >= target)
        budget = share**3 * sum(costs.values())
        assert br.most_reliable_design(net, budget, terminals).reliability == approx(
            max(r for c, r in designs if c <= budget)
        )


@pytest.mark.parametrize(
    ("seed", "p", "target"), [(0, 0.9, 0.9), (1, 0.9, 0.95), (2, 0.95, 0.85), (3, 0.95, 0.95), (4, 0.8, 0.6)]
)
def test_both_methods_agree(seed, p, target):
    net = br.Network(candidates(7, 21, seed), p=p)
    ours, theirs = (br.cheapest_design(net, target, method=method) for method in ("auto", "jan"))
    assert (ours.cost, ours.optimal) == (theirs.cost, theirs.optimal)
    assert 0 < theirs.counters["evaluations"] <= theirs.counters["leaves"]


def test_the_papers_bounds():
    assert jan.degree_bound([2, 2, 2, 2], 0.1) == approx(0.964881)
    assert jan.best_reliability(5, 7, 0.2) == approx(0.935707, abs=1e-6)
    assert jan.best_reliability(5, 6, 0.2) == approx(0.8520, abs=1e-4)


def test_reliability_bounds_hold_on_every_small_graph():
    for graph in nx.graph_atlas_g()[3:209]:
        if nx.is_connected(graph):
            n, m = len(graph), graph.number_of_edges()
            for p, value in zip([0.3, 0.9], br.connected(br.Network(graph)).probability([0.3, 0.9])):
                assert value <= math.exp(log_best_reliability(n, m, 1 - p)) + 1e-12
                assert value <= jan.best_reliability(n, m, 1 - p) + 1e-12


@pytest.mark.parametrize(
    ("links", "options"),
    [
        ({"a": "st", "b": "st"}, {}),
        ({"a": "sm", "b": ("m", "t", {"p": 0.5})}, {}),
        ({"a": "sm", "b": "mt"}, {"terminals": ["s", "t"]}),
        ({"a": "sm", "b": "mt"}, {"built": ["a"]}),
    ],
)
def test_jan_refuses_what_it_does_not_assume(links, options):
    with pytest.raises(br.InputError, match="cannot handle"):
        br.cheapest_design(br.Network(graph_of(links, cost=1), p=0.9), 0.1, method="jan", **options)


def test_missing_costs_are_named():
    with pytest.raises(br.InputError, match="no cost for 'a'"):
        br.cheapest_design(br.Network(graph_of({"a": "st"}), p=0.9), 0.5)


@pytest.mark.parametrize("seconds", [0, 0.3])
def test_anytime_results_are_feasible_and_honest(seconds):
    net, seen = br.Network(candidates(40, 780, 0), p=0.9), []
    design = br.cheapest_design(net, 0.9, seconds=seconds, progress=lambda *pair: seen.append(pair))
    assert not design.optimal
    assert design.reliability >= 0.9
    assert seen[-1] == (design.cost, design.bound)
    assert all(bound <= cost for cost, bound in seen)
    safest = br.most_reliable_design(net, 350, seconds=seconds)
    assert not safest.optimal
    assert safest.cost <= 350
    assert safest.reliability <= safest.bound


def test_anytime_ctrl_c():
    def interrupt(cost, bound):
        if not calls:
            calls.append(cost)
            raise KeyboardInterrupt

    net, calls = br.Network(candidates(14, 91, 1), p=0.9), []
    design = br.cheapest_design(net, 0.9, progress=interrupt)
    assert not design.optimal
    assert design.bound <= br.cheapest_design(net, 0.9).cost <= design.cost == calls[0]


def sites(count, seed):
    rng, graph = random.Random(seed), nx.complete_graph(count)
    places = [(rng.choice([0, 600]) + 300 * rng.random(), 400 * rng.random()) for _ in graph]
    nx.set_edge_attributes(graph, {(u, v): round(math.dist(places[u], places[v])) for u, v in graph.edges}, "cost")
    return graph


@cache
def link_sets():
    """Every set of links on six nodes, and whether it joins them."""
    pairs = list(nx.complete_graph(6).edges)
    bits = np.arange(1 << 15)[:, None] >> np.arange(15) & 1
    reached = np.ones(len(bits), int)
    for _, (k, (u, v)) in product(range(5), enumerate(pairs)):
        both = 1 << u | 1 << v
        reached |= both * bits[:, k] * (reached & both > 0)
    return bits, reached == 63


def reliabilities(p):
    """Of each of those sets, by summing over its connected subsets. There may be a p for each link."""
    bits, joins = link_sets()
    values = joins.astype(float)
    for k, chance in enumerate(np.broadcast_to(p, 15)):
        view = values.reshape(-1, 2, 1 << k)
        view[:, 1] = chance * view[:, 1] + (1 - chance) * view[:, 0]
    return bits, values


@pytest.mark.parametrize("by_length", [False, True])
@pytest.mark.parametrize("guessing", [False, True])
@pytest.mark.parametrize(
    ("q", "target"),
    [(0.1, 0.7), (0.1, 0.9), (0.1, 0.91), (0.1, 0.93), (0.05, 0.98), (0.01, 0.9993), (0.1, 0.99), (0.01, 0.999995)],
)
def test_the_linear_program_keeps_the_optimum(monkeypatch, by_length, guessing, q, target):
    monkeypatch.setattr(search, "_EASY", 0)
    monkeypatch.setattr(heuristic, "_FEW", 0)
    if guessing:
        monkeypatch.setattr(Search, "guess", GUESS)
    for seed in range(8):
        graph = sites(6, seed)
        for *_, data in graph.edges(data=True):
            data["q"] = q * data["cost"] / 700 if by_length else q
        bits, values = reliabilities([1 - own for *_, own in graph.edges(data="q")])
        costs = bits @ [cost for *_, cost in graph.edges(data="cost")]
        found = br.cheapest_design(br.Network(graph), target)
        assert (found.cost, found.optimal) == (costs[values >= target].min(), True)
        richest = br.most_reliable_design(br.Network(graph), found.cost + 100)
        assert richest.unreliability == approx(1 - values[costs <= found.cost + 100].max())


def sets_below(graph, cost):
    """Every set of links that costs less, and gives each node two."""
    links = sorted(graph.edges(data="cost"), key=lambda link: link[2])

    def extend(chosen, rest, room):
        least = 0  # Each link serves two nodes.
        for node in graph:
            missing = max(0, 2 - sum(node in link[:2] for link in chosen))
            offers = [link[2] for link in rest if node in link[:2]][:missing]
            least += sum(offers) / 2 if len(offers) == missing else math.inf
        if least < room and not rest:
            yield chosen
        elif least < room:
            yield from extend([*chosen, rest[-1]], rest[:-1], room - rest[-1][2])
            yield from extend(chosen, rest[:-1], room)

    return extend([], links, cost)


@pytest.mark.parametrize(
    ("seed", "q", "target"), [(0, 0.02, 0.985), (1, 0.01, 0.997), (2, 0.02, 0.99), (4, 0.05, 0.955)]
)
def test_the_linear_program_keeps_the_optimum_at_the_size_where_it_is_chosen(monkeypatch, seed, q, target):
    graph = candidates(13, 28, seed)
    programs, new_linear = [], explorer.new_linear
    monkeypatch.setattr(explorer, "new_linear", lambda *given: programs.append(new_linear(*given)) or programs[-1])
    design = br.cheapest_design(br.Network(graph, q=q), target)
    assert programs and design.optimal and br.connected(design.network).probability() >= target > 1 - q
    cheaper = [nx.Graph(link[:2] for link in links) for links in sets_below(graph, design.cost)]
    assert cheaper and max(br.connected(br.Network(rival, q=q)).probability() for rival in cheaper) < target


@pytest.mark.parametrize("p", [0.7, 0.9, 0.99])
def test_no_graph_beats_the_bound_for_its_number_of_links(p):
    bits, values = reliabilities(p)
    for links in range(5, 16):
        assert values[bits.sum(axis=1) == links].max() <= math.exp(log_best_reliability(6, links, 1 - p)) + 1e-12


@pytest.mark.parametrize("demand", [None, 2])
def test_a_wide_search_that_is_cut_short_still_meets_its_target(demand):
    graph = sites(40 if demand is None else 9, 0)
    nx.set_edge_attributes(graph, 1, "capacity")
    for seconds in (0, 0.3):
        with br.limits(seconds=10):
            found = br.cheapest_design(br.Network(graph, p=0.95), 0.999999, demand and [0, 1], demand, seconds=seconds)
        assert found.reliability >= 0.999999 and found.bound <= found.cost
        assert min(degree for _, degree in found.network.to_networkx().degree([0, 1])) >= 5


def test_the_estimate_from_small_cuts_is_close():
    graph = nx.petersen_graph()
    nx.add_path(graph, [0, 10, 11, 12, 7])
    nx.set_edge_attributes(graph, 1, "cost")
    arrays = Problem(net := br.Network(graph, q=1e-3), None, None, ()).graph
    risk = small_cut_risk(arrays, np.arange(len(arrays.ends)), new_sketch(arrays), math.inf)
    assert risk == approx((~br.connected(net)).probability(), rel=1e-4)


def test_many_sites_get_a_fair_design_at_once():
    graph = sites(45, 0)
    found = br.cheapest_design(br.Network(graph, p=0.99), 0.999, seconds=0)
    assert found.reliability >= 0.999
    assert len(found.links) < 5 * len(graph)


@pytest.mark.parametrize("sure", [{"p": 1}, {"never_fails": True}])
@pytest.mark.parametrize("length", [4, 25])
@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_a_sure_link_counts_only_once_it_is_bought(sure, length, kind):
    links = {f"e{k}": (k, k + 1, {"cost": 1} | (sure if k < 3 else {"p": 0.99})) for k in range(length)}
    net = br.Network(graph_of(links | {"gold": (0, length, {"cost": 1000} | sure)}, kind))
    ends, line = [0, length], Fraction(99, 100) ** (length - 3)
    found = br.most_reliable_design(net, 30, ends)
    assert (set(found.links), found.reliability) == (set(links), approx(float(line)))
    assert br.cheapest_design(net, line, ends).cost == length
    assert br.cheapest_design(net, line + Fraction(1, 10**11), ends).links == ("gold",)
    assert [design.cost for design in br.design_frontier(net, ends)] == [length, 1000]

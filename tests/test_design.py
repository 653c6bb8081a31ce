import itertools
import math
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import cases, joined, max_flow
from samples import candidates, graph_of

import bddrel as br
from bddrel.solvers.connectivity import small_graph
from bddrel.studies.design import jan, problem
from bddrel.studies.design.link_count import log_best_reliability
from bddrel.studies.design.search import Search

COSTS = st.sampled_from([1, 2, 3, 5, 8, 13, Fraction(5, 2), 0])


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


@pytest.mark.parametrize("oracles", ["all", "no diagram", "none"])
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
        if oracles != "all":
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
            assert error.value.best == pytest.approx(float(best))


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
        assert br.most_reliable_design(net, budget, terminals).reliability == pytest.approx(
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
    assert jan.degree_bound([2, 2, 2, 2], 0.1) == pytest.approx(0.964881)
    assert jan.best_reliability(5, 7, 0.2) == pytest.approx(0.935707, abs=1e-6)
    assert jan.best_reliability(5, 6, 0.2) == pytest.approx(0.8520, abs=1e-4)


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

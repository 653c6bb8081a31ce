import functools
import itertools
import math
import random
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import cases, delivery_cost
from precision import approx
from samples import full_bridge, graph_of

import bddrel as br
from bddrel.solvers.delivery.integer_program import cheapest

TIMED = {
    "nodes": 4,
    "multistate": True,
    "capacities": st.sampled_from([1, 2, 3, 4, Fraction(3, 2), 0, math.inf]),
    "lead_time": st.sampled_from([1, 0, 2, Fraction(1, 2)]),
    "unit_cost": st.sampled_from([1, 0, 2, 3]),
}
ASKS = st.builds(
    lambda packets, packet, time, budget: {
        "demand": packets * packet,
        "time": time,
        "budget": budget,
        "packet": packet,
    },
    st.sampled_from([3, 4, 2, 6, 1, 0]),
    st.sampled_from([1, 2]),
    st.sampled_from([4, 3, 5, 6, 2]),
    st.none() | st.integers(4, 24),
)


def all_paths(case):
    found = nx.all_simple_edge_paths(case.graph, 0, len(case.graph) - 1)
    return [[case.graph.edges[edge]["name"] for edge in path] for path in found]


def capacities(graph):
    return frozenset((name, capacity) for _, _, name, capacity in graph.edges(keys=True, data="capacity"))


def rule_value(case, groups, ask, switch="down"):
    def delivers(working):
        for paths in groups:
            if delivery_cost(case, paths, working, **ask) < math.inf:
                return True
            if switch == "down" and any(all(dict(working).get(name) for name in path) for path in paths):
                return False
        return False

    return case.probability({v: delivers(working) for v, working in case.table(capacities).items()})


@given(cases(states=128, **TIMED), ASKS, st.data())
def test_delivery_and_routing_agree_with_the_definitions(case, ask, data):
    assume(paths := all_paths(case))
    groups = data.draw(st.lists(st.lists(st.sampled_from(paths), min_size=1, max_size=3), min_size=2, max_size=3))
    net = case.network()
    assert br.delivery(net, groups[0], **ask).probability(exact=True) == rule_value(case, groups[:1], ask)
    for switch in ("down", "slow"):
        assert br.routing(net, groups, **ask, switch=switch).probability(exact=True) == rule_value(
            case, groups, ask, switch
        )
    gains = br.backup_gains(net, groups, **ask)
    assert list(gains["gain"].cumsum()) == approx(list(gains["reliability"]))
    assert gains["reliability"][2] == approx(float(rule_value(case, groups[:2], ask)))
    best = max(br.routing(net, order, **ask).probability() for order in itertools.permutations(groups))
    assert br.routing(net, br.best_order(net, groups, **ask), **ask).probability() == approx(best)


@given(cases(states=32, **TIMED), ASKS, st.data())
def test_distributions(case, ask, data):
    assume(all_paths(case) and ask["demand"])
    paths = data.draw(st.lists(st.sampled_from(all_paths(case)), min_size=1, max_size=2))
    net, (demand, time, budget, packet) = case.network(), ask.values()
    cost = functools.cache(functools.partial(delivery_cost, case, paths, packet=packet))

    def expect(value):
        return approx(case.distribution(case.table(lambda graph: value(capacities(graph)))))

    assert br.cost_distribution(net, paths, demand, time, packet) == expect(lambda w: cost(w, demand, time))
    times = [Fraction(n, 2) for n in range(40)]
    fastest = lambda w: next((t for t in times if cost(w, demand, t, budget=budget) < math.inf), math.inf)  # noqa: E731
    assert br.time_distribution(net, paths, demand, budget, packet) == expect(fastest)
    if all(own[-1][0] < math.inf for own in case.states.values()):
        short = lambda w: next(d for d in itertools.count(0, packet) if cost(w, d, time, budget=budget) == math.inf)  # noqa: E731
        assert br.demand_distribution(net, paths, time, budget, packet) == expect(lambda w: short(w) - packet)


def disjoint(paths):
    return sum(map(len, paths)) == len({name for path in paths for name in path})


@given(
    cases(states=256, **TIMED),
    ASKS,
    st.sampled_from([(1, 1), (2, 1), (1, 2), (1, 3), (2, 2)]),
    st.booleans(),
    st.booleans(),
)
def test_best_routes_agree_with_exhaustive_search(case, ask, shape, apart, slow):
    (k, level), net, switch = shape, case.network(), "slow" if slow else "down"
    groups = list(filter(disjoint, itertools.combinations(all_paths(case), k)))
    assume(len(groups) ** level <= 150)
    rules = [rule for rule in itertools.product(groups, repeat=level) if not apart or disjoint(sum(rule, ()))]
    search = functools.partial(
        br.best_routes, net, 0, len(case.graph) - 1, **ask, k=k, level=level, switch=switch, disjoint=apart
    )
    if not rules:
        with pytest.raises(br.InfeasibleError):
            search()
        return
    found, hurried = search(), search(seconds=0)
    best = max(br.routing(net, rule, **ask, switch=switch).probability() for rule in rules)
    assert found.optimal
    assert found.reliability == approx(best) == br.routing(net, found.groups, **ask, switch=switch).probability()
    assert hurried.reliability - 1e-12 <= best <= hurried.bound + 1e-12


@given(cases(states=64, **TIMED), ASKS, st.integers(1, 3))
def test_any_delivery(case, ask, k):
    groups = [g for size in range(1, k + 1) for g in itertools.combinations(all_paths(case), size) if disjoint(g)]
    assume(groups)
    event = br.any_delivery(case.network(), 0, len(case.graph) - 1, k, **ask)
    assert event.probability(exact=True) == rule_value(case, groups, ask, "slow")


@given(
    st.lists(st.tuples(st.lists(st.integers(0, 7), min_size=3, max_size=3), st.integers(0, 30)), max_size=4), st.data()
)
def test_integer_programs(rows, data):
    costs, total = data.draw(st.lists(st.integers(0, 9), min_size=3, max_size=3)), data.draw(st.integers(0, 8))
    dot = lambda a, b: sum(x * y for x, y in zip(a, b))  # noqa: E731
    points = [
        x for x in itertools.product(range(9), repeat=3) if sum(x) == total and all(dot(a, x) <= b for a, b in rows)
    ]
    found = cheapest(costs, rows, total, math.inf)
    assert (found and tuple(found)) == min(points, key=lambda x: (dot(costs, x), x), default=None)


def test_the_order_of_disjoint_groups_is_the_best_permutation():
    laws = [{0: 0.3, 9: 0.7}, {0: 0.01, 1: 0.19, 9: 0.8}, {0: 0.1, 1: 0.3, 9: 0.6}, {0: 0.6, 1: 0.01, 9: 0.39}]
    net = br.Network(graph_of({f"e{i}": ("s", "t", {"states": law}) for i, law in enumerate(laws)}, lead_time=0))
    groups = [[[name]] for name in net.links]
    best = max(itertools.permutations(groups), key=lambda order: br.routing(net, order, 9, 1).probability())
    assert br.best_order(net, groups, 9, 1) == list(best) != groups


def test_a_billion_packets_are_counted_exactly():
    link = lambda u, v, capacity, lead: (u, v, {"capacity": capacity, "lead_time": lead, "unit_cost": lead})  # noqa: E731
    links = {"trunk": link("s", "m", 10**8, 1), "x": link("m", "t", 6 * 10**7, 1), "y": link("m", "t", 10**8, 4)}
    net, paths = br.Network(graph_of(links), p=0.5), [["trunk", "x"], ["trunk", "y"]]
    most = 6 * 10**7 * 12 + 4 * 10**7 * 9
    assert [br.delivery(net, paths, demand, 14).probability() for demand in (most, most + 1)] == [0.125, 0]
    assert max(br.demand_distribution(net, paths, 14)) == most


def test_shared_links_at_long_times():
    """Large, coprime slot counts make the integer programs hard."""
    links = {"trunk": ("s", "m", {"capacity": 1000, "lead_time": 0, "unit_cost": 0})}
    links |= {f"e{i}": ("m", "t", {"capacity": 400, "lead_time": 7 * i, "unit_cost": 9 - i}) for i in range(4)}
    net, paths = br.Network(graph_of(links), p=1), [["trunk", f"e{i}"] for i in range(4)]
    most = 400 * 10007 + 400 * 10000 + 200 * 9993
    assert br.demand_distribution(net, paths, 10007) == {most: 1}
    (cost,) = br.cost_distribution(net, paths, most - 5000, 10007)
    assert [br.delivery(net, paths, most - 5000, 10007, budget).probability() for budget in (cost, cost - 1)] == [1, 0]


@pytest.mark.parametrize(
    ("paths", "options", "message"),
    [
        ([["sa", "bt"]], {}, "'bt' does not go on from 'a'"),
        ([["sa", "at"], ["sb"]], {}, "runs from 's' to 'b'"),
        ([["sa", "att"]], {}, "did you mean 'at'"),
        ([["s", "t"]], {}, "no link from 's' to 't'"),
        ([["s", "a", "b", "s"]], {}, "visits 's' twice"),
        (["sa", "at"], {}, "must be a list"),
        ([], {}, "no paths"),
        ([["sa", "at"]], {"packet": 4}, "no multiple of the packet 4"),
    ],
)
def test_bad_paths(paths, options, message):
    with pytest.raises(br.InputError, match=message):
        br.delivery(br.Network(full_bridge()), paths, 6, 5, **options)


def test_missing_values_are_named():
    for attributes, message in [({}, "no lead_time for 'a'"), ({"lead_time": 1}, "no unit_cost for 'a'")]:
        with pytest.raises(br.InputError, match=message):
            br.delivery(br.Network(graph_of({"a": "st"}, capacity=1, **attributes)), [["a"]], 1, 5, budget=3)


@pytest.mark.parametrize("seed", range(6))
def test_best_rules_with_backups_that_wait_agree_with_enumeration(seed):
    rng, graph = random.Random(seed), nx.complete_graph(5)
    for *_, data in graph.edges(data=True):
        down, slow = rng.uniform(0.02, 0.4), rng.uniform(0, 0.5)
        data.update(states={0: down, 1: slow, 4: 1 - down - slow}, lead_time=rng.randint(0, 1))
    net, paths = br.Network(graph), list(nx.all_simple_paths(graph, 0, 4))
    links = [set(map(frozenset, itertools.pairwise(path))) for path in paths]
    pairs = [(a, b) for a, b in itertools.permutations(range(len(paths)), 2) if links[a].isdisjoint(links[b])]
    best = max(br.routing(net, [[paths[a]], [paths[b]]], 8, 4).probability() for a, b in pairs)
    assert br.best_routes(net, 0, 4, 8, 4, level=2).reliability == approx(best)

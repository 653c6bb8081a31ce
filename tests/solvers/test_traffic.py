"""Traffic matrices, and flow within a budget."""

import json
import math
import pickle
from fractions import Fraction
from functools import cache
from unittest.mock import patch

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy
import topohub
from hypothesis import strategies as st
from oracle import cases, often
from places import STORED
from precision import approx
from samples import full_bridge, graph_of
from scipy.optimize import linprog

import bddrel as br
from bddrel.analysis.bounds import boxes
from bddrel.cli.main import main
from bddrel.solvers.traffic.routing_program import Proposal, RoutingProgram
from bddrel.subjects.structures.judged import Carried

SIZES = st.sampled_from([2, 3, 4, 1, 6, math.inf])
SNDLIB = """?SNDlib native format; type: network; version: 1.0
NODES (
  a
  b
  c
)
LINKS (
  ab ( a b ) 3.00 0.00 0.00 0.00 ( )
  bc ( b c ) 3.00 0.00 0.00 0.00 ( )
  ca ( c a ) 3.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( a b ) 1 1.50 UNLIMITED
  D2 ( b a ) 1 0.50 UNLIMITED
  D3 ( c b ) 1 2.00 UNLIMITED
)
"""


@cache
def least_cost(links, directed, demands):
    """Over all paths, by SciPy. The numbers are small and whole, so its tolerance decides nothing."""
    graph = nx.MultiDiGraph()
    for k, (u, v, _, _, tail) in enumerate(links):
        graph.add_edges_from((a, b, k) for a, b in [(u, v), (v, u)][: 2 - directed] if tail in (None, a))
    paths = [
        (row, [k for *_, k in path])
        for row, ((u, v), _) in enumerate(demands)
        if u in graph and v in graph
        for path in nx.all_simple_edge_paths(graph, u, v)
    ]
    if len({row for row, _ in paths}) < len(demands):
        return math.inf
    uses = [[k in path for _, path in paths] for k in range(len(links))]
    serves = [[row == own for own, _ in paths] for row in range(len(demands))]
    costs = [sum(links[k][3] for k in path) for _, path in paths]
    found = linprog(costs, uses, [min(link[2], 99) for link in links], serves, [x for _, x in demands])
    return round(found.fun, 6) if found.status == 0 else math.inf


def table_of(case, demands, budget=1e9):
    def fits(graph):
        links = graph.edges(keys=True, data="capacity")
        priced = tuple(
            (u, v, capacity, (data := case.links[name][2])["unit_cost"], data.get("one_way_from"))
            for u, v, name, capacity in links
        )
        return least_cost(priced, graph.is_directed(), tuple(demands.items())) <= budget

    return case.table(fits)


def check(case, make, table):
    """Returns whether it took the route of judged states, and was in doubt."""
    exact = case.probability(table)
    with patch.object(boxes, "_FIRST_BOXES", 1):
        for gap in (5, 0):
            assert (found := make().bounds(gap)).lower <= exact <= found.upper
        effects = make().importance_bounds(5)
    assert found.upper - found.lower < 1e-9
    for name, own in case.states.items():
        assert effects.lower[name] <= case.given(table, {name: len(own) - 1}) - exact <= effects.upper[name]
    event = make()
    states = np.array([[v[case.names.index(name)] for name in event.network.components] for v in table], np.int32)
    assert event._structure.holds(states).tolist() == list(table.values())
    event = pickle.loads(pickle.dumps(event))
    assert event.probability(exact=True) == exact
    assert set(event.minimal_cuts()) == case.minimal_sets(table, False)
    return isinstance(event._structure, Carried) and len(set(table.values())) > 1


def lying(program, capacities, is_frugal):
    """A solver whose tolerance is everything."""
    rng, links = np.random.default_rng(int(capacities.sum())), len(capacities)
    return Proposal(rng.random((program.flows // (2 * links), 2 * links)) * 2 * program.unit, rng.random(links))


@pytest.mark.hypothesis
@pytest.mark.parametrize("solve", [RoutingProgram.solve, lying], ids=["HiGHS", "a solver that lies"])
def test_traffic_matrices(solve):
    pairs = st.sampled_from([(0, 1), (2, 1), (0, 2), (1, 0)])
    demands = st.dictionaries(pairs, st.sampled_from([1, 2, Fraction(1, 2)]), min_size=2, max_size=3)

    @often(
        0.2, cases(states=32, nodes=3, multistate=True, capacities=SIZES, meshed=True, unit_cost=st.just(0)), demands
    )
    def _(case, demands):
        with patch.object(RoutingProgram, "solve", solve):
            return check(case, lambda: br.carries(case.network(), demands), table_of(case, demands))


@pytest.mark.hypothesis
def test_traffic_on_links_of_both_kinds():
    demands = st.dictionaries(st.sampled_from([(0, 1), (2, 1), (0, 2), (1, 0)]), st.sampled_from([1, 2]), min_size=2)
    graphs = cases(states=32, nodes=3, capacities=SIZES, directed=False, shared_risks=False, unit_cost=st.just(0))

    @often(0.1, graphs.filter(lambda case: len(case.graph) == 3), demands, st.randoms(use_true_random=True))
    def _(case, demands, rng):
        for u, v, link in rng.sample(list(case.links.values()), 2):
            link["one_way_from"] = rng.choice([u, v])
        return check(case, lambda: br.carries(case.network(), demands), table_of(case, demands))


def test_a_detour_does_not_run_backwards_over_a_one_way_link():
    links = {
        "both": (1, 2, {"capacity": 1}),
        "feed": (1, 0, {"capacity": 2}),
        "away": (1, 2, {"capacity": 1, "one_way_from": 1}),
    }
    net = br.Network(graph_of(links), p=0.5)
    assert br.carries(net, {(0, 1): 1, (2, 1): 1}).probability(exact=True) == Fraction(1, 4)
    assert br.carries(net, {(0, 1): 1, (2, 1): 1}).bounds().upper == approx(0.25)


@pytest.mark.hypothesis
def test_flow_within_a_budget():
    graphs = cases(states=64, nodes=4, multistate=True, capacities=SIZES, unit_cost=st.sampled_from([1, 3, 0, 2]))
    # A price that no word holds changes only the ties, which it breaks against the flow.
    prices = st.sampled_from([1, 1, Fraction(10**30 + 1, 10**30)])

    @often(0.2, graphs, st.sampled_from([2, 1, 3, Fraction(5, 2)]), st.integers(2, 9), prices, examples=0.6)
    def _(case, demand, budget, price):
        graph = case.graph.copy()
        for *_, link in graph.edges(data=True):
            link["unit_cost"] *= price if link["unit_cost"] == 1 else 1
        for *_, link in case.graph.edges(data=True):
            link["unit_cost"] *= 1.0001 if link["unit_cost"] == 1 and price != 1 else 1
        net, table = br.Network(graph, risk_groups=case.risk_groups), table_of(case, {(0, 1): demand}, budget)
        return check(case, lambda: br.flow(net, 0, 1, demand, budget=budget), table)


@pytest.mark.parametrize("size", [10**9, 10**30])
@pytest.mark.parametrize("spare", [0, -1])
def test_one_unit_in_many_decides(size, spare):
    """Every cut of K(2,3) has room for these demands, but they need all the capacity that there is."""
    links = {u + v: (u, v, {"capacity": size + spare * (u + v == "ax")}) for u in "ab" for v in "xyz"}
    net, demands = br.Network(graph_of(links), p=1), dict.fromkeys(map(tuple, ["xy", "yz", "xz", "ab"]), size * 3 // 4)
    assert br.carries(net, demands).bounds().upper == approx(1 + spare)
    assert br.carries(net, demands).probability(exact=True) == 1 + spare


def test_a_published_matrix_on_its_backbone():
    graph = nx.node_link_graph(topohub.get("sndlib/polska"), edges="edges")
    nx.set_edge_attributes(graph, 2600, "capacity")
    short = ~br.carries(br.Network(graph, q=0.001))
    found, guess = short.bounds(), short.estimate(300)
    assert found.converged and found.lower <= guess.high and guess.low <= found.upper < 0.01
    assert "66 demands, 9943 in all" in repr(short)


def test_demands_in_every_form(tmp_path, capsys):
    (path := tmp_path / "ring.txt").write_text(SNDLIB)
    net, p = br.read(path, p=0.9), sympy.Symbol("p")
    assert br.carries(net).probability(p) == p**2
    matrix = pd.DataFrame([[9, 2], [None, 2]], ["a", "c"], ["a", "b"])
    assert br.carries(net, matrix).equivalent(br.carries(net))
    assert br.carries(br.Network(net.to_networkx())).probability() == approx(0.81)
    for suffix in (".csv", ".json", ".xlsx"):
        br.write(net, tmp_path / f"copy{suffix}")
        assert br.carries(br.read(tmp_path / f"copy{suffix}")).probability(exact=True) == Fraction("0.81")
    (tmp_path / "d.csv").write_text("From;To;Traffic (Gbps)\na;b;1,5\nb;a;0,5\nc;b;2\n")
    for line in ("carries", f"carries --demands {tmp_path / 'd.csv'}", "reliability --bounds --demands"):
        assert main([line.split()[0], str(path), "-p", "0.9", "--json", *line.split()[1:]]) == 0
        assert json.loads(capsys.readouterr().out)["reliability_bounds"] == approx([0.81, 0.81])


def test_demands_in_sndlib_xml(tmp_path):
    links = "".join(
        f'<link id="{u}{v}"><source>{u}</source><target>{v}</target>'
        "<preInstalledModule><capacity>3.0</capacity></preInstalledModule></link>"
        for u, v in ["ab", "bc", "ca"]
    )
    demands = "".join(
        f'<demand id="{u}"><source>{u}</source><target>b</target><demandValue>2.0</demandValue></demand>' for u in "ac"
    )
    nodes = "".join(f'<node id="{v}"/>' for v in "abc")
    structure = f"<networkStructure><nodes>{nodes}</nodes><links>{links}</links></networkStructure>"
    (path := tmp_path / "ring.xml").write_text(f"<network>{structure}<demands>{demands}</demands></network>")
    assert br.carries(br.read(path, p=0.9)).probability() == approx(0.81)


@pytest.mark.parametrize(
    ("old", "new", "warning"), [("1.50", "lots", "demands are left out"), ("0.50 UNLIMITED", "0.50 3", "is ignored")]
)
def test_demands_that_cannot_be_followed_are_named(old, new, warning, tmp_path):
    (path := tmp_path / "ring.txt").write_text(SNDLIB.replace(old, new))
    with pytest.warns(UserWarning, match=f"line 1[34].*{warning}"):
        assert len(br.read(path).links) == 3


@pytest.mark.parametrize("name", ["ring-v2.csv", "ring-v3.json"])
def test_stored_units_and_demands_open(name):
    net = br.read(STORED / name)
    assert br.carries(net).probability(exact=True) == Fraction("0.81")
    assert br.adequacy(net).event().probability(exact=True) == Fraction("0.95") * Fraction("0.981")


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        (None, "states no demands"),
        ([("s", "t", 1)], "demands must be"),
        ({"st": 1}, "key must be"),
        ({("s", "x"): 1}, "from 's' to 'x': unknown node"),
        ({("s", "t"): -1}, "must be 0 or more"),
        ({("s", "t"): sympy.Symbol("d")}, "symbolic"),
    ],
)
def test_bad_demands(demands, message):
    with pytest.raises(br.InputError, match=message):
        br.carries(br.Network(full_bridge()), demands)


def test_budgets_at_their_edges():
    net = br.Network(full_bridge())
    assert br.flow(net, "s", "t", 7, budget=math.inf).equivalent(br.flow(net, "s", "t", 7))
    assert br.flow(net, "s", "t", 7, budget=14).probability(exact=True) == Fraction(9, 10) ** 4
    assert br.flow(net, "s", "t", 7, budget=13.9).probability() == 0
    assert br.flow(net, "s", "t", 0, budget=0).probability() == 1
    assert br.flow(net, "s", "t", math.inf, budget=5).probability() == 0
    with pytest.raises(br.InputError, match="no unit_cost"):
        br.flow(br.Network(nx.Graph([("s", "t", {"capacity": 1})])), "s", "t", 1, budget=1)

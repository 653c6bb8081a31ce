"""Families of repeated cells, against networks that are glued here and solved one by one."""

import pickle
from fractions import Fraction

import networkx as nx
import pytest
import sympy
from hypothesis import strategies as st
from oracle import often
from precision import approx

import bddrel as br

P, Z, N = sympy.symbols("p z n")
CHANCES = [Fraction(k, 10) for k in (9, 5, 7, 3, 10)]


class Family:
    def __init__(self, rng):
        width, self.ring = rng.randint(1, 2), rng.random() < 0.4
        hubs, inner = ["h"] * (rng.random() < 0.3), ["i"] * (rng.random() < 0.5)
        self.left, self.right = [*"ab"[:width], *hubs], [*"AB"[:width], *hubs]
        nodes = [*"ab"[:width], *"AB"[:width], *hubs, *inner]
        self.cell, self.start = nx.MultiGraph(), nx.MultiGraph() if rng.random() < 0.5 else None
        rng.shuffle(nodes)
        pairs = [(v, rng.choice(nodes[:k])) for k, v in enumerate(nodes) if k]
        pairs = pairs[: len(pairs) - (len(nodes) > 3 and rng.random() < 0.2)] + [
            rng.choices(nodes, k=2) for _ in range(rng.randint(0, 2))
        ]
        self.cell.add_nodes_from(nodes)
        self.cell.add_edges_from((*pair, {"p": rng.choice(CHANCES), "name": k}) for k, pair in enumerate(pairs))
        if self.start is not None:
            self.start.add_edges_from((v, "s", {"p": rng.choice(CHANCES)}) for v in self.left)
        for name in "abhis" if rng.random() < 0.6 else ():
            p = rng.choice(CHANCES)
            for graph, v in [(self.cell, name), (self.cell, name.upper()), (self.start, name)]:
                if graph is not None and v in graph and rng.random() < 0.4:
                    graph.nodes[v]["p"] = p
        self.groups = {"duct": {"links": [0, len(pairs) - 1], "p": CHANCES[0]}} if rng.random() < 0.2 else {}
        self.terminals = rng.choices(nodes, k=2) if rng.random() < 0.5 else None

    def repeated(self):
        start = None if self.start is None else br.Network(self.start)
        return br.repeated(
            br.Network(self.cell, risk_groups=self.groups), self.left, self.right, start, self.terminals, self.ring
        )

    def solved(self, copies):
        def node(v, k):
            if v == "h":
                return v
            place = k - (v in self.left)
            return (v.lower(), place % copies if self.ring else place) if v in self.left + self.right else (v, k)

        graph, groups = nx.MultiGraph(), {}
        for k, part in [(1, self.start or nx.MultiGraph()), *((k, self.cell) for k in range(1, copies + 1))]:
            graph.add_nodes_from((node(v, k), data) for v, data in part.nodes(data=True))
            for u, v, data in part.edges(data=True):
                graph.add_edge(
                    node(u, k), node(v, k), p=data["p"], **({"name": (data["name"], k)} if "name" in data else {})
                )
            groups |= {(name, k): own | {"links": [(i, k) for i in own["links"]]} for name, own in self.groups.items()}
        terminals = self.terminals and [node(self.terminals[0], 1), node(self.terminals[1], copies)]
        return br.connected(br.Network(graph, risk_groups=groups), terminals).probability(exact=True)


@pytest.mark.hypothesis
def test_random_cells():
    def check(rng):
        try:
            family = (drawn := Family(rng)).repeated()
        except br.InputError as error:
            assert "not connected" in str(error) or "no link of the cell" in str(error)
            return False
        right = [drawn.solved(n) for n in range(1, 5)]
        for n, value in enumerate(right, 1):
            assert family.probability(n, exact=True) == family.event(n).probability(exact=True) == value
            assert (family.probability(n), family.probability(n, failure=True)) == approx((value, 1 - value), abs=1e-15)
        recurrence = family.recurrence()
        later = [family.probability(n, exact=True) for n in range(8, 9 + 2 * len(recurrence))]
        assert later[-1] == sum(c * value for c, value in zip(recurrence, later[-2::-1]))
        # No shorter one holds if the Hankel matrix has full rank.
        assert sympy.Matrix(len(recurrence), len(recurrence), lambda i, j: later[i + j]).to_DM().det() != 0
        top, bottom = (side.as_poly(Z) for side in sympy.fraction(sympy.cancel(family.generating_function(Z))))
        assert (bottom * sympy.Poly([*right[::-1], 0], Z) - top).rem(sympy.Poly(Z**5)).is_zero
        if len(recurrence) < 6:
            closed = family.closed_form(N)
            assert [complex(closed.subs(N, n).evalf(30)) for n in (1, 2, 4)] == approx(
                [right[0], right[1], right[3]], abs=1e-12
            )
        if later[0] and (growth := family.growth()) > 0.5:
            assert family.probability(601) / family.probability(600) == approx(growth, rel=0.01)
        return len(recurrence) > 1

    often(0.35, st.randoms(use_true_random=True), examples=0.7)(check)


def net(*links, **options):
    return br.Network(nx.MultiGraph(links), **options)


def ladder(**options):
    return br.repeated(net("aA", "bB", "AB", **options), ["a", "b"], ["A", "B"], start=net("ab", **options))


def test_the_ladder():
    """The lowest term in p counts the spanning trees."""
    assert [c.expand() for c in ladder().recurrence()] == [4 * P**2 - 3 * P**3, P**5 - P**4]
    trees = (ladder().closed_form(N).subs(N, 5).expand() / (1 - P) ** 5 / P**11).cancel().subs(P, 0)
    assert trees == round(nx.number_of_spanning_trees(nx.ladder_graph(6)))


def test_a_repeated_quadratic_and_a_sum_over_roots_in_symbols():
    prism = br.repeated(net("aA", "bB", "AB"), ["a", "b"], ["A", "B"], ring=True)
    strip = br.repeated(net("aA", "bB", "cC", "AB", "BC"), list("abc"), list("ABC"))
    assert strip.closed_form(N).has(sympy.RootSum) and not prism.closed_form(N).has(sympy.RootSum)
    for family in (prism, pickle.loads(pickle.dumps(strip))):
        at = {P: sympy.Rational(2, 3)}
        assert complex(family.closed_form(N).subs(at).subs(N, 3).evalf(30)) == approx(
            float(family.probability(3).subs(at))
        )
    assert ladder().growth().subs(P, 0.9) == approx(ladder(p=0.9).growth())
    assert prism.growth().subs(P, 0.9) == approx(ladder(p=0.9).growth())


def test_a_sum_over_roots_takes_numbers_in_any_order():
    strip = br.repeated(net("aA", "bB", "cC", "AB", "BC"), list("abc"), list("ABC"), terminals=["a", "C"])
    closed, right = pickle.loads(pickle.dumps(strip.closed_form(N))), strip.probability(7)
    assert sympy.cancel(closed.subs(N, 7).doit() - right) == 0
    assert float(closed.subs(P, 0.9).subs(N, 7)) == approx(float(right.subs(P, sympy.Rational(9, 10))))


def test_a_joint_that_fails_by_the_data_of_one_side():
    cell = nx.Graph([("a", "x"), ("x", "A"), ("a", "A")])
    cell.nodes["a"]["p"] = 0.5
    family = br.repeated(br.Network(cell, p=0.8), ["a"], ["A"], terminals=["x", "A"], ring=True)
    assert family.probability(3, exact=True) == family.event(3).probability(exact=True)


def test_small_failures_keep_their_precision():
    family = ladder(q=1e-12)
    assert family.probability(50, failure=True) == approx(
        float(1 - family.probability(50, exact=True)), rel=1e-13, abs=0
    )
    assert family.growth(failure=True) == approx(1e-24, rel=1e-9, abs=0)
    assert family.probability(10**15, failure=True) == approx(1e-9, rel=1e-8, abs=0)
    assert family.probability(10**25) == approx(4.5399929e-5, rel=1e-6)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: br.repeated(net("aA", "bB"), ["a", "b"], ["A"]), "as many of each"),
        (lambda: br.repeated(net("aA"), ["a"], ["Z"]), "right: unknown node"),
        (lambda: br.repeated(net("aA", "xy"), ["a"], ["A"]), "'x', 'y' in the cell is not connected"),
        (lambda: br.repeated(net("ax", "Ay"), ["a"], ["A"]), "no link of the cell leads"),
        (lambda: br.repeated(net("ab", "bc"), ["a", "b"], ["b", "c"]), "same place"),
        (lambda: br.repeated(net("aA"), ["a"], ["A"], start=net("xy")), "in the start is not connected"),
        (lambda: br.repeated(net("aA"), ["a"], ["A"], terminals=["a"]), "two nodes"),
        (lambda: br.repeated(br.Network(nx.DiGraph(["aA"])), ["a"], ["A"]), "one-way"),
        (lambda: ladder().closed_form(3), "must be a sympy symbol"),
        (lambda: ladder().generating_function(P), "another symbol"),
        (lambda: ladder().probability(0), "at least 1"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(br.InputError, match=message):
        ask()


def test_a_cell_that_is_too_wide():
    cell = br.Network(nx.grid_2d_graph(2, 9))
    with pytest.raises(br.TooLargeError, match=r"event\(n\)"):
        br.repeated(cell, *([(k, j) for j in range(9)] for k in range(2))).recurrence()

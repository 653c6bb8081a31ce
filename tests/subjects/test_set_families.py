"""Events from lists of paths and cuts: small ones against enumeration, and lattices against a transfer matrix."""

import itertools
import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import strategies as st
from oracle import cases, often
from precision import approx

import bddrel as br
from bddrel.diagram.boolean import backend
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.gates import portfolio
from bddrel.subjects.structures import set_family as families


@pytest.mark.hypothesis
@pytest.mark.filterwarnings("ignore:the path")
@pytest.mark.parametrize("as_gates", [True, False])
def test_against_enumeration(as_gates, monkeypatch):
    monkeypatch.setattr(families, "_SETS_AS_GATES", 8 * as_gates)
    monkeypatch.setattr(families, "_THIN", -1)

    @often(0.5, cases(states=128, multistate=True), st.randoms(use_true_random=True), st.booleans())
    def _(case, rng, is_cuts):
        sets = [rng.sample(list(case.links), rng.randint(1, min(3, len(case.links)))) for _ in range(rng.randint(2, 5))]
        groups = {link: [g for g, group in case.risk_groups.items() if link in group["links"]] for link in case.links}

        def holds(state):
            works = {link: all(state[name] for name in [link, *groups[link]]) for link in case.links}
            inner, outer = (any, all) if is_cuts else (all, any)
            return outer(inner(map(works.get, members)) for members in sets)

        table = {vector: holds(dict(zip(case.names, vector))) for vector in case.vectors()}
        event = (br.from_cuts if is_cuts else br.from_paths)(case.network(), sets)
        assert event.probability(exact=True) == case.probability(table)
        assert set(event.minimal_cuts()) == case.minimal_sets(table, False)
        return event._structure._needs_search == as_gates and len(set(table.values())) > 1


def no_square_is_down(side, q):
    rows = np.arange(2**side)
    weight = np.array([q ** row.bit_count() * (1 - q) ** (side - row.bit_count()) for row in range(2**side)])
    both, chance = rows[:, None] & rows, weight
    for _ in range(side - 1):
        chance = chance @ ((both & both >> 1) == 0) * weight
    return chance.sum()


def lattice(side, seed):
    corners = itertools.product(range(side - 1), repeat=2)
    cuts = [[(i + a, j + b) for a in (0, 1) for b in (0, 1)] for i, j in corners]
    random.Random(seed).shuffle(cuts)
    return br.from_cuts({site: 0.8 for cut in cuts for site in cut}, cuts)


@pytest.mark.parametrize("seed", range(2))
def test_a_lattice_gets_a_narrow_order_however_its_cuts_are_listed(seed):
    event = lattice(10, seed)
    assert event.probability() == approx(no_square_is_down(10, 0.2), rel=1e-12)
    assert event._structure.tree().size < 60_000


def test_a_chain_needs_no_search_for_an_order():
    chain = br.from_cuts(dict.fromkeys(range(41), Fraction(1, 2)), [(k, k + 1) for k in range(40)])
    assert chain.probability(exact=True) == Fraction(433494437, 2**41)  # A Fibonacci number of its states work.
    assert not chain._structure._needs_search


def test_a_module_is_finished_by_products_from_any_point(monkeypatch):
    monkeypatch.setattr(families, "_THIN", -1)
    for nodes in (1, 30, 300):
        monkeypatch.setattr(portfolio, "_HEAD_START", nodes)
        monkeypatch.setattr(portfolio, "_NODES_A_STEP", 0)
        monkeypatch.setattr(portfolio, "_STATES", nodes)
        assert lattice(6, nodes).probability() == approx(no_square_is_down(6, 0.2), rel=1e-12)


def test_an_operation_that_outlasts_its_turn_is_begun_again(monkeypatch):
    pytest.importorskip("dd.cudd")
    monkeypatch.setenv("BDDREL_DD", "cudd")
    monkeypatch.setattr(backend, "_TURN", 0.001)
    monkeypatch.setattr(backend, "_LARGEST_CACHE", 16 << 20)
    starts, start = [], backend.Timer.start
    monkeypatch.setattr(backend.Timer, "start", lambda *given: starts.append(start(*given)))
    algebra = Algebra(range(34), [2] * 34)
    pairs = algebra.any_of(algebra.both(algebra.reaches(i), algebra.reaches(i + 17)) for i in range(17))
    algebra.backend.release()
    assert algebra.backend.timer.cache_bytes < 2 * backend._LARGEST_CACHE
    assert len(starts) > 1 and algebra.backend.manager.count(pairs, 34) == 4**17 - 3**17


def test_routes_and_cuts_that_name_only_nodes(recwarn):
    net = br.Network(nx.Graph(["sa", "at", "sb", "bt"]), p=0.9)
    assert br.from_paths(net, [["s", "a", "t", "s-a", "a-t"]]).probability(exact=True) == Fraction(81, 100)
    assert not recwarn
    with pytest.warns(UserWarning, match=r"names only nodes.*'s-a', 'a-t'"):
        br.from_paths(net, [list("sat"), list("sbt")])
    with pytest.warns(UserWarning, match="node 'a', 'b' are left out"):
        assert math.isclose(br.from_cuts(net, [["a", "b"], ["s-a"]]).probability(), 0.9)

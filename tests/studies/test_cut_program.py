"""The parts of the design search's linear program."""

from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from precision import approx
from scipy.optimize import linprog

import bddrel as br
from bddrel.studies.design import simplex
from bddrel.studies.design.cut_terms import coefficient, cover_inequality, cut_terms, risk_inequality
from bddrel.studies.design.problem import Problem


@st.composite
def designs(draw):
    """A tree, or a ring, with more links."""
    nodes, scale = draw(st.integers(2, 7)), draw(st.sampled_from([0.3, 0.05, 0.001]))
    pairs = st.lists(st.integers(0, nodes - 1), min_size=2, max_size=2, unique=True)
    tree = [(draw(st.integers(0, v - 1)), v) for v in range(1, nodes)]
    links = draw(st.sampled_from([tree, *([(v, (v + 1) % nodes) for v in range(nodes)] * k for k in (1, 2))]))
    shares = st.sampled_from(draw(st.sampled_from([[1], [1, 0.8, 0.5], [1, 0.5, 0.01, 0]])))
    graph = nx.MultiGraph()
    for u, v in links + draw(st.lists(pairs, max_size=8)):
        graph.add_edge(u, v, q=Fraction(scale * draw(shares)), cost=draw(st.integers(1, 9)))
    return br.Network(graph)


@given(designs())
def test_a_design_exactly_on_its_target_satisfies_every_row(net):
    problem = Problem(net, None, None, ())
    graph, demands = problem.graph, problem.demands(problem.exact(problem.everything))
    terms, down, paid = cut_terms(graph, demands, graph.costs.sum()), graph.chances[:, 0], 0.0
    for sides in list(product([False, True], repeat=graph.nodes - 1))[1:]:
        inside = np.array([False, *sides])
        crossing = np.flatnonzero(inside[graph.ends[:, 0]] != inside[graph.ends[:, 1]])

        def total(row, crossing=crossing):
            return sum(coefficient.uncompiled(terms, row, demands.strengths[i], down[i]) for i in crossing)

        assert all(total(cover_inequality.uncompiled(order)) >= order for order in range(1, 7))
        single = inside.sum() in (1, graph.nodes - 1)
        rows = [risk_inequality.uncompiled(terms, k, level, single) for k in range(1, 6) for level in set(down) - {0}]
        paid += max([0, *(row.risk * (row.least - total(row)) for row in rows if row.risk > 0)])
    assert paid <= terms.allowed * (1 + 1e-9)


@given(st.integers(0, 10**6))
def test_the_simplex_agrees_with_highs_as_the_program_changes(seed):
    rng, program = np.random.default_rng(seed), simplex.new_program(8, 6)
    program.matrix[:], program.costs[:] = rng.integers(-1, 4, (6, 8)), rng.integers(-1, 9, 8)
    # The last variable alone satisfies every row.
    program.matrix[:, -1], program.costs[-1], program.upper[:8], sides = 20, 500, 1, rng.integers(1, 6, 6)
    for _ in range(8):
        program.lower[:7], program.upper[:7] = np.sort(rng.random((2, 7)) < [[0.2], [0.8]], axis=0)
        for variable in np.flatnonzero(program.places[:8] == simplex.ABSENT):
            simplex.add_column(program, variable)
        if program.places[8 + (row := rng.integers(6))] == simplex.ABSENT:
            simplex.add_row(program, row, float(sides[row]))
        rows = program.places[8:] != simplex.ABSENT
        limits = np.column_stack([program.lower[:8], program.upper[:8]])
        best = linprog(program.costs, -program.matrix[rows], -sides[rows], bounds=limits).fun
        simplex.solve(program, np.inf, 1.0)
        assert simplex.proved_bound(program) <= best + 1e-9
        assert simplex.solve(program, np.inf, 1e9)[0] == approx(best, abs=1e-6)
        assert simplex.proved_bound(program) == approx(best, abs=1e-6)
        for variable in rng.permutation(14)[:4]:
            place = program.places[variable]
            if place > 0 if variable >= 8 else place < 0 and not program.values[variable]:
                simplex.drop(program, variable)

import functools
import itertools
import operator
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import joined, questions
from precision import approx
from samples import bridge, grid

import bddrel as br
from bddrel.diagram.boolean import backend as backends
from bddrel.diagram.boolean.algebra import Algebra

pytestmark = pytest.mark.usefixtures("backend")


@given(questions(states=128), st.data())
def test_combinations_agree_with_brute_force(question, data):
    case, first, a = question
    net, name = first.network, data.draw(st.sampled_from(list(case.links)))
    second, b = br.connected(net, [0, 1]), case.table(lambda graph: joined(graph, [0, 1]))
    causes = [
        i
        for i, other in enumerate(case.names)
        if other == name or name in case.risk_groups.get(other, {}).get("links", ())
    ]
    third, c = br.works(net, name), {v: all(v[i] for i in causes) for v in a}
    place = case.names.index(name)
    checks = [
        (first & ~second, lambda v: a[v] and not b[v]),
        (~(first | third), lambda v: not (a[v] or c[v])),
        (br.at_least(2, [first, second, ~third]), lambda v: a[v] + b[v] + (not c[v]) >= 2),
        (
            first.given({name: False}) | (third & second),
            lambda v: a[(*v[:place], 0, *v[place + 1 :])] or (c[v] and b[v]),
        ),
    ]
    for event, holds in checks:
        table = {v: bool(holds(v)) for v in a}
        assert event.probability(exact=True) == case.probability(table)
        falls = any(x > table.get((*v[:i], v[i] + 1, *v[i + 1 :]), 1) for v, x in table.items() for i in range(len(v)))
        assert event.is_monotone() != falls
    assert first.equivalent(second) == (a == b)


@given(questions())
def test_minimal_sets_and_boundary_vectors(question):
    case, event, table = question
    for family, holds in ((event.minimal_cuts(), False), (event.minimal_paths(), True)):
        found, expected = list(family), case.minimal_sets(table, holds)
        assert (set(found), family.count(), len(found)) == (expected, len(expected), len(expected))
        assert list(map(len, found)) == sorted(map(len, found))

    def states(vector):
        levels = {name: [c for c, _ in own] for name, own in case.states.items()}
        return tuple(1 if vector.get(n) is True else own.index(vector.get(n, 0)) for n, own in levels.items())

    assert sorted(map(states, event.lower_boundary_vectors())) == sorted(case.boundary(table, True))
    assert sorted(map(states, event.upper_boundary_vectors())) == sorted(case.boundary(table, False))
    assert br.from_vectors(event.network, event.lower_boundary_vectors()).equivalent(event)
    if all(len(own) == 2 for own in case.states.values()):
        assert br.from_cuts(event.network, event.minimal_cuts()).equivalent(event)
        assert br.from_paths(event.network, event.minimal_paths()).equivalent(event)


def test_families_are_counted_without_listing():
    net = br.Network(grid(8))
    assert br.connected(net, [0, 63]).minimal_paths().count() == 789360053252  # OEIS A007764
    assert br.connected(net).minimal_paths().count() == 126231322912498539682594816  # OEIS A007341
    assert len(next(iter(br.connected(net).minimal_cuts()))) == 2


def test_not_monotone_is_refused():
    with pytest.raises(br.InputError, match="not monotone"):
        (~br.connected(br.Network(bridge()))).minimal_cuts()


def test_depth_is_no_limit():
    net = br.Network(nx.path_graph(2501), p=0.9999)
    both = br.connected(net) & br.works(net, "0-1")
    assert both.probability() == approx(0.9999**2500)
    assert both.minimal_cuts().count() == 2500
    events = [br.works(net, name) for name in net.links[:1200]]
    assert functools.reduce(operator.and_, events).probability() == approx(0.9999**1200)
    nested = events[0]
    for event in events[1:]:
        nested = ~(event & nested)
    expected = functools.reduce(lambda p, _: 1 - 0.9999 * p, events[1:], 0.9999)
    assert pickle.loads(pickle.dumps(nested)).probability() == approx(expected)


def test_plain_components():
    chances = {name: Fraction(1, 2) for name in range(40)}
    pairs = br.from_paths(chances, [(i, i + 20) for i in range(20)])
    assert pairs.probability(exact=True) == 1 - Fraction(3, 4) ** 20
    assert pairs.diagram_size() < 100
    assert (pairs | br.works(dict(chances), 0)).probability(exact=True) == 1 - Fraction(3, 4) ** 19 / 2
    assert [br.from_cuts(chances, sets).probability() for sets in ([], [[]])] == [1, 0]
    assert [br.at_least(k, [pairs]).probability() for k in (0, 2)] == [1, 0]


def test_to_dd():
    event = br.connected(br.Network(bridge()), ["s", "t"])
    function = event.to_dd()
    assert function.bdd.count(function, 5) == sum(event.counts())
    up = {f"x{i}_1": name in ("sa", "at") for i, name in enumerate(event.network.components)}
    assert function.bdd.let(up, function) == function.bdd.true


@pytest.mark.parametrize("deep", [10, 10_000])
def test_operations_that_meet_the_memory_slice_are_split(monkeypatch, backend, deep):
    if backend != "cudd":
        pytest.skip("only CUDD's operations are split")
    depths, split = [], backends._Cudd._split
    monkeypatch.setattr(backends._Cudd, "_split", lambda *args: depths.append(args[2]) or split(*args))
    monkeypatch.setattr(backends, "_SLICE", 1 << 16)
    monkeypatch.setattr(backends, "_DEEP", deep)
    algebra = Algebra(range(32), [2] * 32)
    # In this order the pairs take 2^17 nodes, far more than the slice.
    pairs = algebra.any_of(algebra.both(algebra.reaches(i), algebra.reaches(i + 16)) for i in range(16))
    assert max(depths) > 0
    assert algebra.backend.manager.count(pairs, 32) == 4**16 - 3**16


def test_misuse():
    event = br.connected(br.Network(bridge(), p=0.9))
    with pytest.raises(TypeError, match="no truth value"):
        bool(event)
    with pytest.raises(TypeError):
        event & True
    with pytest.raises(br.InputError, match="different networks"):
        event & br.connected(br.Network(bridge(), p=0.8))
    with pytest.raises(br.InputError, match="must be a list"):
        br.from_cuts(event.network, ["sa", "sb"])


def test_threads_and_pickles():
    net = br.Network(grid(4), p=0.9)
    event = br.connected(net, [0, 15]) & ~br.works(net, "0-1")
    expected = pickle.loads(pickle.dumps(event)).probability(exact=True)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda e: e.probability(exact=True), itertools.repeat(event, 8))) == [expected] * 8
    assert pickle.loads(pickle.dumps(event)).equivalent(event)


def test_nothing_is_printed_at_exit():
    code = (
        "import bddrel as br; e = br.from_cuts({'a': .5, 'b': .5}, [['a', 'b']]); cycle = [e.to_dd()]; cycle += [cycle]"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert [line for line in (run.stdout + run.stderr).splitlines() if "compiling kernels" not in line] == []

import math
import random
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from multiprocessing import get_context

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracle import joined, questions
from places import EXAMPLES
from precision import approx
from samples import FOUR_STATES, bridge, candidates, full_bridge, grid
from scipy import stats

import bddrel as br
from bddrel.cli.main import main
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.model.weights import float_weights
from bddrel.solvers.planner import Route, forcing
from bddrel.subjects.structures.mass_narrowing import enclosure
from bddrel.support.limits import checkpoint
from bddrel.support.threads import side_by_side

HUGE = "br.connected(br.Network(nx.random_regular_graph(6, 300, seed=1), p=0.5))"
TANGLE = "br.from_paths(dict.fromkeys(range(300), 0.5), [random.Random(k).sample(range(300), 4) for k in range(500)])"
SCRIPT = """
import random, resource, sys, networkx as nx, psutil, bddrel as br
small = lambda: round(br.connected(br.Network(nx.grid_2d_graph(9, 9), p=0.9)).probability(), 6)
small(), br.from_cuts({{1: 0.5}}, [[1]]).probability()
{prepare}
try:
    print("ready", flush=True)
    {event}.probability()
except (br.TooLargeError, KeyboardInterrupt) as error:
    print(type(error).__name__, error)
print(small() == {expected})
"""


def script(event, prepare=""):
    expected = round(br.connected(br.Network(grid(9), p=0.9)).probability(), 6)
    return [sys.executable, "-c", SCRIPT.format(event=event, prepare=prepare, expected=expected)]


@given(questions(states=512, nodes=6), st.integers(1, 4), st.booleans())
def test_bounds_always_hold_the_exact_value(question, effort, by_boxes):
    case, event, table = question
    other, second = br.connected(event.network, [0, 1]), case.table(lambda graph: joined(graph, [0, 1]))
    name = case.names[0]
    checks = [
        (event, case.probability(table)),
        (~event.given({name: True}), 1 - case.given(table, {name: len(case.states[name]) - 1})),
        (event & ~other, case.probability({v: table[v] and not second[v] for v in table})),
        (event | other, case.probability({v: table[v] or second[v] for v in table})),
    ]
    with forcing(Route.BOXES if by_boxes else Route.LIKELY_CUTS):
        for own, exact in checks:
            rough = enclosure(own._structure.mass(float_weights(own._structure.system), effort))
            assert rough.lower <= exact <= rough.upper
            assert (~rough).lower <= 1 - exact <= (~rough).upper
        for own, exact in checks:
            found = own.bounds(1e-6)
            assert found.converged
            assert exact - Fraction(1, 10**6) <= found.lower <= exact <= found.upper <= exact + Fraction(1, 10**6)


def test_bounds_on_wide_networks():
    corners = 4 * 1e-3**2
    found = (~br.connected(br.Network(grid(18), p=0.999))).bounds(0.05)
    assert corners < found.lower < found.upper < 1.05 * found.lower < 1.2 * corners
    found = (~br.flow(br.Network(grid(24, capacity=1), p=0.999), 0, 24 * 24 - 1, 2)).bounds(0.05)
    assert found.lower < 1 - 0.999**4 + 2e-5
    assert 1 - 0.999**4 < found.upper < 1.05 * found.lower
    hurried = br.connected(br.Network(nx.random_regular_graph(4, 200, seed=1), p=0.6)).bounds(seconds=0.3)
    assert not hurried.converged


def test_flow_bounds_by_tables_and_by_boxes():
    event = br.flow(br.Network(grid(5, states=FOUR_STATES)), 0, 24, 2)
    for route in (Route.LIKELY_CUTS, Route.BOXES):
        with forcing(route):
            found = event.bounds(0.5)
        assert found.lower <= 0.9716617518782 <= found.upper < found.lower + 0.02


@given(questions(states=64))
def test_estimates_are_seeded_and_cover_the_exact_value(question):
    case, event, table = question
    for own in (event, ~(event & event).given({})):
        found, exact = own.estimate(2000, seed=1, confidence=1 - 1e-9), case.probability(table)
        assert found.low <= (exact if own is event else 1 - exact) <= found.high < found.low + 0.15
    assert found == own.estimate(2000, seed=1, confidence=1 - 1e-9)


@pytest.mark.parametrize("limit", [{"memory": "100MB"}, {"seconds": 0.2}])
def test_limits_hold_in_the_builder(limit):
    event = br.connected(br.Network(nx.random_regular_graph(6, 120, seed=1), p=0.5))
    with br.limits(**limit), pytest.raises(br.TooLargeError, match=r"frontier is \d+ nodes wide.*bounds"):
        event.probability()


@pytest.mark.parametrize("limit", [{"memory": "60MB"}, {"seconds": 0.3}])
@pytest.mark.parametrize(("sets", "subject"), [(500, "a module of .* gates"), (2500, "Boolean algebra")])
def test_limits_hold_in_dd(limit, sets, subject, backend):
    event = eval(TANGLE.replace("500", str(sets)), {"br": br, "random": random})
    cause = subject if "memory" in limit else "0.3 seconds"  # Time may run out before dd has begun.
    with br.limits(**limit), pytest.raises(br.TooLargeError, match=cause) as refusal:
        event.probability()
    assert backend == "autoref" or "dd.cudd is not in use" not in str(refusal.value)


def test_a_refusal_and_the_planner_say_that_cudd_is_missing(monkeypatch, capsys):
    monkeypatch.setenv("BDDREL_DD", "autoref")
    sets = [[k, k + 40] for k in range(40)] * 2
    algebra = Algebra(range(80), [2] * 80)
    with br.limits(seconds=0.2), pytest.raises(br.TooLargeError, match=r"dd\.cudd is not in use"):
        algebra.any_of(algebra.all_of(map(algebra.reaches, members)) for members in sets)
    assert main(["reliability", str(EXAMPLES / "backbone.csv"), "--verbose"]) == 0
    assert "dd.cudd is not in use" in capsys.readouterr().err


@pytest.mark.parametrize("cell", ["x*18^(-1/99999999977)", "(1+x)^9000"])
def test_a_short_cell_with_a_huge_power_is_read_or_refused(cell, tmp_path):
    """sympy would work for hours on the sign of either."""
    (tmp_path / "in.csv").write_text(f"source,target,q\na,b,{cell}\n")
    if "/" in cell:
        with pytest.raises(br.InputError, match="past the limit"):
            br.read(tmp_path / "in.csv", symbols=["x"])
    else:
        assert br.read(tmp_path / "in.csv", symbols=["x"]).links == ("a-b",)


def test_limits_hold_inside_sympy():
    *rates, dormancy, t = sympy.symbols("a b c e d t", positive=True)
    with br.limits(seconds=0.3), pytest.raises(br.TooLargeError, match=r"0\.3 seconds"):
        br.standby([{"failure_rate": rate} for rate in rates], dormancy=dormancy).sf(t)
    with br.limits(seconds=100):
        assert br.standby([{"failure_rate": dormancy}]).sf(t) == sympy.exp(-dormancy * t)


def test_many_times_are_taken_in_batches():
    blocks = {k: {"lifetime": stats.weibull_min(1 + k / 99)} for k in range(40)}
    life, times = br.from_paths(blocks, [list(blocks)]).lifetime(), np.linspace(0, 1, 60_000)
    life.sf(times[:10])
    tracemalloc.start()
    found, (_, peak) = life.sf(times), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 30e6 and found == approx(np.exp(-sum(times ** (1 + k / 99) for k in range(40))), rel=1e-9)


@pytest.mark.parametrize("confidence", [0.95, 0.8])
def test_an_estimate_has_clopper_and_pearsons_interval(confidence):
    event = br.from_function(dict.fromkeys(range(40), 0.5), lambda state: sum(state.values()) > 20)
    found = event.estimate(300, seed=1, confidence=confidence)
    interval = stats.binomtest(round(300 * found.estimate), 300).proportion_ci(confidence)
    assert 0.3 < found.estimate < 0.6 and (found.low, found.high) == approx(tuple(interval))
    assert confidence != 0.95 or event.estimate(300, seed=1) == found


@pytest.mark.parametrize("confidence", [0.95, 0.8])
def test_an_estimated_mean_has_students_interval(confidence):
    carried = br.max_flow(br.Network(nx.Graph([("s", "t", {"capacity": 1})]), p=0.5), "s", "t")
    found = carried.estimate(20, seed=1, confidence=confidence)
    values = np.arange(20) < round(20 * found.estimate)
    assert (found.low, found.high) == approx(stats.t.interval(confidence, 19, found.estimate, stats.sem(values)))
    assert confidence != 0.95 or carried.estimate(20, seed=1) == found


def test_limits_hold_in_symbolic_work():
    event = br.connected(br.Network(grid(9))).compile()
    for ask in (event.subexpressions, lambda: event.expression("expanded", limit=10**9)):
        with br.limits(seconds=0.1), pytest.raises(br.TooLargeError, match="0.1 seconds"):
            ask()
    with br.limits(memory="20MB"), pytest.raises(br.TooLargeError, match="20 MB"):
        event.subexpressions()


@pytest.mark.parametrize("limit", [{"memory": "lots"}, {"memory": 0}, {"seconds": -1}])
def test_bad_limits(limit):
    with pytest.raises(br.InputError), br.limits(**limit):
        pass


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
@pytest.mark.parametrize("event", [HUGE, TANGLE])
@pytest.mark.processes
def test_under_a_real_memory_cap(event):
    cap = "resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + (250 << 20)] * 2)"
    lines = subprocess.run(script(event, cap), capture_output=True, text=True, check=True).stdout.splitlines()
    assert "more memory than this process can safely take" in lines[1]
    assert lines[2] == "True"


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("event", [HUGE, TANGLE])
@pytest.mark.processes
def test_ctrl_c_leaves_the_library_usable(event):
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen(script(event, handler), stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "ready\n"
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1.5)
        process.send_signal(signal.SIGINT)
        assert process.stdout.read().split() == ["KeyboardInterrupt", "True"]


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        distributed = pytest.importorskip("distributed")
        options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
            yield client.get_executor(pure=False)
    else:
        with (
            ThreadPoolExecutor(2)
            if request.param == "threads"
            else ProcessPoolExecutor(2, get_context("spawn")) as pool
        ):
            yield pool


@pytest.mark.processes
def test_executors_give_the_same_answers(executor):
    net = br.Network(full_bridge())
    assert br.all_pairs(net, demand=5, executor=executor).equals(br.all_pairs(net, demand=5))
    event, cases = br.connected(net), [0.5, {"ab": False, "sa": 0.3}, {}]
    assert br.scenarios(event, cases, executor=executor).equals(br.scenarios(event, cases))
    with pytest.raises(br.InputError, match="case 0: unknown component 'zz'"):
        br.scenarios(event, [{"zz": 0.5}], executor=executor)
    large = br.Network(candidates(10, 45, 1), p=0.9)
    design = br.cheapest_design(large, 0.9, executor=executor)
    assert (design.cost, design.optimal) == (br.cheapest_design(large, 0.9).cost, True)
    safest = br.most_reliable_design(large, design.cost, executor=executor)
    assert safest.reliability == approx(br.most_reliable_design(large, design.cost).reliability)
    with br.limits(memory="50MB"), pytest.raises(br.TooLargeError, match="50 MB"):
        br.all_pairs(br.Network(grid(15), p=0.5), [0, 224], executor=executor)


def test_all_pairs_and_scenarios():
    table = br.all_pairs(br.Network(bridge(nx.DiGraph), p=0.9), failure=True)
    assert (table.loc["s", "t"], table.loc["t", "s"], table.loc["a", "a"]) == approx((1 - 0.97119, 1, 0))
    rows = br.scenarios(br.connected(br.Network(bridge()), ["s", "t"]), {"calm": 1 - Fraction(1, 10**10)})
    assert math.isclose(rows.loc["calm", "unreliability"], 2e-20, rel_tol=1e-6)


def test_ctrl_c_ends_the_helper_threads_too(monkeypatch):
    monkeypatch.setenv("BDDREL_THREADS", "2")
    ended = []

    def work(main):
        if main:
            raise KeyboardInterrupt
        with pytest.raises(br.TooLargeError) as error, br.limits(seconds=20):
            while True:
                checkpoint()
        ended.append(str(error.value))

    with pytest.raises(KeyboardInterrupt):
        side_by_side(work, [True, False])
    assert ended == ["the work was abandoned"]

"""The subcommand that fills the kernel cache, by asking a question of each kind."""

import os
import random
import warnings
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from fractions import Fraction
from typing import Any

import bddrel as br
from bddrel.cli.command import Command
from bddrel.cli.output import Result
from bddrel.support.errors import InputError
from bddrel.support.limits import until_abandoned
from bddrel.support.progress import listening, report


def _network(shape: str, *sizes: int, two_arcs: bool = False, **attributes: Any) -> "br.Network":
    import networkx as nx

    graph, rng = nx.convert_node_labels_to_integers(getattr(nx, shape)(*sizes)), random.Random(0)
    for *_, link in graph.edges(data=True):
        link.update({"cost": rng.randint(1, 99), "lead_time": 1, "capacity": 1, "mttf": 19, "mttr": 1} | attributes)
    return br.Network(graph.to_directed() if two_arcs else graph)


def _analyse(event: "br.Event") -> None:
    event.probability()
    event.bounds()
    event.estimate(10)
    event.importance()
    event.probability([0.5, 0.9])
    event.polynomial()
    event.series(2)


def _designs() -> None:
    from bddrel.studies.design.goal import Goal
    from bddrel.studies.design.heuristic import improve
    from bddrel.studies.design.problem import Problem

    # A search gives its heuristic only a share of the time, which may not reach all of its kernels.
    problem = Problem(_network("complete_graph", 10), None, None, ())
    goal = Goal(problem, Fraction(0), True, True, problem.free)
    goal.cutoff = 500
    next(filter(None, improve(goal)))
    br.cheapest_design(_network("complete_graph", 14), 0.95)
    br.most_reliable_design(_network("complete_graph", 5), 200, [0, 4])
    br.cheapest_design(_network("complete_graph", 5), 0.9, [0, 4], demand=2)
    br.cheapest_design(_network("complete_graph", 5), 0.9, method="jan")


def _connectivity() -> None:
    for net in (
        _network("grid_2d_graph", 9, 9),
        _network("gnm_random_graph", 22, 68, 1),
        _network("complete_graph", 13),
    ):
        _analyse(br.connected(net))
    br.connected(_network("complete_graph", 13)).polynomial()
    ladder = _network("ladder_graph", 30)
    (br.connected(ladder, [0, 59]) | br.connected(ladder, [1, 29])).importance()
    _analyse(br.connected(_network("grid_2d_graph", 3, 3, two_arcs=True), [0, 8]))
    br.connected(_network("grid_2d_graph", 18, 18)).bounds(1)


def _supply() -> None:
    service = br.supply(_network("grid_2d_graph", 4, 4), [0])
    service.table()
    service.importance()
    service.outages()
    graph = service.network.to_networkx()
    for u, *_, link in list(graph.edges(data=True))[::3]:
        link["one_way_from"] = u
    service = br.supply(br.Network(graph), [0])
    service.table()
    service.importance()


def _formulas() -> None:
    net = _network("grid_2d_graph", 3, 4)
    graph, links = net.to_networkx(), list(net.links[:6:2])
    graph.nodes[5]["p"] = 0.9
    under_shared_risks = br.Network(graph, risk_groups={"duct": {"links": links, "q": 0.1}})
    event = br.connected(under_shared_risks, [0, 11]) | br.connected(under_shared_risks, [3, 8])
    _analyse(event)
    for form in ("compact", "grouped"):
        br.connected(net, [0, 11]).expression(form)
    event.importance(["fussell_vesely"])
    event.likeliest_cuts()
    gates = {"top": ("or", ("xor", 0, 1), ("atleast", 2, 1, 2, 3), ("and", 3, 4))}
    tree = br.FaultTree(gates, {name: {"q": 0.1} for name in range(5)})
    tree.cuts()
    rng, events = random.Random(0), {name: {"q": 0.01} for name in range(24)}
    tangle = br.FaultTree({"top": ("or", *(("and", *rng.sample(range(24), 3)) for _ in range(40)))}, events)
    tangle.event().bounds()
    tangle.probability()


def _traffic() -> None:
    for demand in (2, 2**8, 2**32):  # Each takes a wider integer.
        states = {0: 0.1, 1: 0.1, demand: 0.8}
        net = _network("grid_2d_graph", 3, 3, states=states, capacity=None, mttf=None, mttr=None)
        br.flow(net, 0, 8, demand).probability()
        br.flow_distribution(net, 0, 8)
    _analyse(br.flow(_network("grid_2d_graph", 3, 3), 0, 8, 2))
    br.flow(_network("grid_2d_graph", 18, 18), 0, 323, 1).bounds(1)
    br.flow(_network("grid_2d_graph", 7, 7, mttf=5), 0, 48, 2).bounds()
    br.flow(_network("grid_2d_graph", 3, 3, unit_cost=1), 0, 8, 2, budget=8).bounds()
    br.carries(_network("cycle_graph", 4, capacity=2), {(0, 1): 1, (1, 2): 1}).bounds()
    br.max_flow(_network("cycle_graph", 4), 0, 2).estimate(10)
    br.best_routes(_network("grid_2d_graph", 3, 3), 0, 8, demand=2, time=8, k=2).event.bounds()


_TOPICS = (_designs, _connectivity, _supply, _formulas, _traffic)


def _warm(_: Namespace) -> Result:
    from bddrel.support.kernels.jit import insisting
    from bddrel.support.kernels.kernel_cache import folder

    if not (cache := folder()) or not os.access(cache, os.W_OK):
        raise InputError(
            "there is no cache folder that you, and no other users, can write to; name one with NUMBA_CACHE_DIR"
        )

    def ask(topic: Callable[[], None]) -> None:
        with insisting(), listening(None):
            topic()

    stop: list[bool] = []
    # Each topic waits for one kernel at a time, so together they keep every compiling process busy.
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(len(_TOPICS)) as pool:
        try:
            futures = [pool.submit(copy_context().run, until_abandoned, stop, ask, topic) for topic in _TOPICS]
            for done, future in enumerate(reversed(futures)):
                report("Compiling kernels", done, len(futures))
                future.result()
        finally:
            stop.append(True)
    return {"cache": str(cache), "kernels": len(list(cache.glob("*-code*")))}


COMMANDS = (
    Command(
        "warm", "compile the kernels now, as when building an image", ("",), lambda _: None, _warm, reads_file=False
    ),
)

"""An example of every law: an event that needs just the component "x", and that event's chance by other means."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import linalg, stats

import bddrel as br


class LawExample(NamedTuple):
    make: Callable  # The event, from the parameters.
    chance: Callable  # From a time and the parameters. The time is None for the long run.
    parameters: dict  # By the names that parameter_sensitivity gives them.
    lasts: Callable | None  # The chance of no failure until a time, without repair; None if that is refused.
    frequency: Callable | None = None  # Of failures, in the long run.
    has_long_run: bool = False
    has_formula: bool = True
    has_slopes: bool = True  # Whether the parameters are known to bddrel, and not just the chance that they give.
    is_stored: bool = True  # Whether a saved event keeps the law.
    is_renewed: bool = False  # Whether only the long run heeds its repair, and then knows its life by an mttf.


def block(**attributes):
    return br.works({"x": attributes}, "x")


def chain_at(rates, t):
    """The chances of a Markov chain that starts in its last state."""
    rates = np.array(rates, float)
    return linalg.expm((rates - np.diag(rates.sum(axis=1))) * (1e4 if t is None else t))[-1]


def repaired(t, mttf, mttr):
    return chain_at([[0, 1 / mttr], [1 / mttf, 0]], t)[1]


def derated(**rates):
    moves = {(int(name[-4]), int(name[-2])): rate for name, rate in rates.items()}
    return br.capacity_of({"x": {"transitions": moves}}, "x") >= 1


def derated_at(t, **rates):
    matrix = np.zeros((3, 3))
    for name, rate in rates.items():
        matrix[int(name[-4]), int(name[-2])] = rate
    return chain_at(matrix, t)


def behind_a_switch(mttf, mttr, switching_time):
    """Node a is cut off only while x is faulted."""
    graph = nx.Graph()
    graph.add_edge("s", "a", name="feeder", never_fails=True, breaker_at="s")
    graph.add_edge("a", "b", name="x", mttf=mttf, mttr=mttr, switch_at="a")
    return br.supply(br.Network(graph), ["s"], switching_time=switching_time).event("a")


def not_faulted(t, mttf, mttr, switching_time):
    return 1 - chain_at([[0, 1 / switching_time, 0], [0, 0, 1 / (mttr - switching_time)], [1 / mttf, 0, 0]], t)[0]


def from_a_file(scale, shape):
    """The Weibull law runs on twice the mission time, which no attribute can state."""
    time = '<mul><float value="2"/><system-mission-time/></mul>'
    law = f'<Weibull><float value="{2 * scale}"/><float value="{shape}"/><float value="0"/>{time}</Weibull>'
    gate = '<define-gate name="top"><or><basic-event name="x"/></or></define-gate>'
    event = f'<define-basic-event name="x">{law}</define-basic-event>'
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tree.xml")
        path.write_text(f'<opsa-mef><define-fault-tree name="t">{gate}{event}</define-fault-tree></opsa-mef>')
        return br.read_tree(path).event()


def weibull(t, scale, c):
    return math.exp(-((t / scale) ** c))


def proof_tested(t, failure_rate, test_interval, first_test):
    while t >= first_test:
        t, first_test = t - first_test, test_interval
    return math.exp(-failure_rate * t)


def renewed(t, scale, c, mttr):
    """At a finite time, bddrel warns that it follows the first life alone."""
    mean = scale * math.gamma(1 + 1 / c)
    return mean / (mean + mttr) if t is None else weibull(t, scale, c)


DERATING = {"transitions[2>1]": 0.1, "transitions[1>0]": 0.3, "transitions[2>0]": 0.02, "transitions[0>2]": 0.5}
CYCLE = {"mttf": 20, "mttr": 4}
LAWS = {
    "a fixed chance": LawExample(block, lambda t, q: 1 - q, {"q": 0.25}, None, has_long_run=True),
    "a failure rate": LawExample(
        block, decay := lambda t, failure_rate: math.exp(-failure_rate * t), {"failure_rate": 0.1}, decay
    ),
    "a mean life": LawExample(block, life := lambda t, mttf: math.exp(-t / mttf), {"mttf": 8}, life),
    "repair": LawExample(
        block, repaired, CYCLE, lambda t, mttf, mttr: life(t, mttf), lambda mttf, mttr: 1 / (mttf + mttr), True
    ),
    "a rate with repair": LawExample(
        block,
        lambda t, failure_rate, mttr: repaired(t, 1 / failure_rate, mttr),
        {"failure_rate": 0.05, "mttr": 4},
        lambda t, failure_rate, mttr: decay(t, failure_rate),
        lambda failure_rate, mttr: 1 / (1 / failure_rate + mttr),
        True,
    ),
    "a lifetime": LawExample(
        lambda scale, c: block(lifetime=stats.weibull_min(c, scale=scale)), weibull, {"scale": 9, "c": 2.5}, weibull
    ),
    "transitions": LawExample(
        derated,
        lambda t, **rates: 1 - derated_at(t, **rates)[0],
        DERATING,
        lambda t, **rates: 1 - derated_at(t, **rates | {"transitions[0>2]": 0})[0],
        lambda **rates: derated_at(None, **rates)[0] * rates["transitions[0>2]"],
        True,
    ),
    "stages": LawExample(
        behind_a_switch,
        not_faulted,
        CYCLE | {"switching_time": 1},
        None,
        lambda mttf, mttr, switching_time: 1 / (mttf + mttr),
        has_long_run=True,
        has_formula=False,
        is_stored=False,
    ),
    "an expression in time": LawExample(
        from_a_file,
        worn := lambda t, scale, shape: weibull(t, scale, shape),
        {"scale": 9, "shape": 2.5},
        worn,
        has_slopes=False,
        is_stored=False,
    ),
    "proof tests": LawExample(
        block,
        proof_tested,
        {"failure_rate": 0.1, "test_interval": 0.9, "first_test": 0.7},
        lambda t, failure_rate, **_: decay(t, failure_rate),
    ),
    "a lifetime with repair": LawExample(
        lambda scale, c, mttr: block(lifetime=stats.weibull_min(c, scale=scale), mttr=mttr),
        renewed,
        {"scale": 9, "c": 2.5, "mttr": 2},
        lambda t, scale, c, mttr: weibull(t, scale, c),
        lambda scale, c, mttr: (1 - renewed(None, scale, c, mttr)) / mttr,
        has_long_run=True,
        is_renewed=True,
    ),
    "aged": LawExample(
        lambda **cycle: block(**cycle).at(7),
        lambda t, **cycle: repaired(7 if t is None else t, **cycle),
        CYCLE,
        None,
        has_long_run=True,
    ),
}

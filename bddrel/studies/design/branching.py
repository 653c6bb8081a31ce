"""The compiled depth-first search over partial designs."""

import math
from typing import NamedTuple

import numpy as np

from bddrel.analysis.fast.diagrams import condition
from bddrel.diagram.mdd import FALSE, TRUE, Flat
from bddrel.graph.max_flow import push_flow
from bddrel.solvers.connectivity.small_graph import MOST_STATES, UNKNOWN, Scratch, sweep, without_each
from bddrel.studies.design.arrays import FREE, IN, OUT, Demands, Graph
from bddrel.studies.design.cut_bound import cut_ascent
from bddrel.studies.design.cut_program import Cuts, new_cuts, relax
from bddrel.studies.design.cut_terms import CutTerms
from bddrel.studies.design.degree_bound import Work, ascend, survey
from bddrel.support.kernels.jit import borrowing, kernel, kernel_of

NO_ORACLE, SMALL_GRAPH, DIAGRAM = range(3)
_LIVE_STATES = 3000  # States of a sweep that only bounds. More states prune more, but cost more than the steps saved.
_WHOLE = 1.0  # The demand, of which capacities are shares.
_PART = 1e-4  # A link's value this far from 0 and 1 counts as fractional.
_ROUNDS = 8  # Subgradient steps at a node, which starts from its parent's prices.
_ROOT_ROUNDS = 300  # Subgradient steps at the root, which starts from no prices.


class Oracle(NamedTuple):
    """How the search finds the reliability of a set of links without leaving compiled code."""

    kind: int
    exact: bool  # If False, the oracle gives only an upper bound.
    scratch: Scratch
    diagram: Flat  # The diagram of all candidates. Its variable i is link i; other components come after.
    weights: np.ndarray
    trial: np.ndarray
    values: np.ndarray
    reaches: np.ndarray
    planes: np.ndarray
    present: np.ndarray
    merged: np.ndarray


class Stack(NamedTuple):
    """A row per partial design."""

    status: np.ndarray
    prices: np.ndarray
    bound: np.ndarray
    fresh: np.ndarray  # Whether the links that are in have not been judged yet.
    depth: np.ndarray
    live: np.ndarray  # How many links were not out when they were last judged together.
    link: np.ndarray  # The link that was decided last, if its value in the linear program was fractional; else -1.
    moved: np.ndarray  # How far the decision moved that link from its value.


class Linear(NamedTuple):
    """The linear program, and what branching on its solutions has taught."""

    active: bool
    terms: CutTerms
    cuts: Cuts
    pseudocosts: np.ndarray  # [OUT or IN, link]: the summed rise of the bound, per unit that the link was moved.
    observations: np.ndarray


def new_linear(graph: Graph, terms: CutTerms) -> Linear:
    return Linear(True, terms, new_cuts(graph.nodes, len(graph.ends)), *np.zeros((2, 2, len(graph.ends))))


def no_linear() -> Linear:
    """A placeholder of the same type, so that one compiled search serves with and without the linear program."""
    return Linear(False, CutTerms(0.0, False, 0.0, 0.0, 0.0, 0.0, 0.0), new_cuts(1, 1), *np.zeros((2, 2, 1)))


@kernel_of(lambda graph, oracle, *_: len(graph.ends) ** 3 + len(oracle.diagram.children))
def judge(graph: Graph, oracle: Oracle, most: int, each: bool) -> tuple[float, float]:
    """The chances of true and false with the ``present`` links; with ``each``, also without each of them."""
    if oracle.kind == SMALL_GRAPH:
        terminals = 0
        for v in graph.terminals:
            terminals |= 1 << v
        true, false = sweep(graph.ends, graph.chances, oracle.present, terminals, graph.nodes, most, oracle.scratch)
        if each and true != UNKNOWN:
            without_each(graph.chances, oracle.scratch, oracle.planes)
        return true, false
    if oracle.kind == NO_ORACLE:
        return UNKNOWN, UNKNOWN
    for link in range(len(graph.ends)):
        for state in range(oracle.weights.shape[1]):
            oracle.trial[link, state] = oracle.weights[link, state] if oracle.present[link] else state == 0
    return condition(oracle.diagram, oracle.trial, oracle.values, oracle.reaches, oracle.planes)


@kernel
def _flow_short(graph: Graph, demands: Demands, present: np.ndarray) -> bool:
    """Whether these links cannot carry the demand, or too many of them are each vital to it."""
    capacities, spare, trial = graph.capacities * present, np.empty(2 * len(present)), np.empty(2 * len(present))
    if push_flow(graph.arcs, capacities, _WHOLE, spare) < _WHOLE - 1e-9:
        return True
    true, false = 1.0, 0.0
    for link in range(len(present)):
        capacity = capacities[link]
        if capacity != spare[2 * link]:
            capacities[link] = 0.0
            if push_flow(graph.arcs, capacities, _WHOLE, trial) < _WHOLE - 1e-9:
                true, false = true * graph.chances[link, 1], false + true * graph.chances[link, 0]
            capacities[link] = capacity
    return _short(demands, true, false)


@kernel
def _short(demands: Demands, true: float, false: float) -> bool:
    return true != UNKNOWN and (true < demands.least_true or false > demands.most_false)


@kernel
def _risk_left(graph: Graph, demands: Demands, status: np.ndarray, oracle: Oracle, work: Work) -> float:
    """What is left of -log(target) after the nodes whose links are all decided have reached the others.

    That part is exact, so it sees the long chains that degrees alone miss. Returns -1 if there is no such part.
    """
    hub, terminals, counts = -1, 0, work.counts
    for v in graph.terminals if oracle.kind == SMALL_GRAPH and not graph.directed else graph.terminals[:0]:
        hub = v if counts[v] else hub
        terminals |= (counts[v] == 0) << v
    if hub < 0 or not terminals:
        return -1.0
    for link in range(len(status)):
        oracle.present[link] = status[link] == IN
        for side in range(2):
            oracle.merged[link, side] = hub if counts[graph.ends[link, side]] else graph.ends[link, side]
    true, false = sweep(
        oracle.merged, graph.chances, oracle.present, terminals | 1 << hub, graph.nodes, _LIVE_STATES, oracle.scratch
    )
    if true == UNKNOWN:
        return -1.0
    return max(0.0, demands.risk + (math.log1p(-false) if false < 0.5 else np.log(true + 1e-320)))


@borrowing
@kernel
def _drop_bypassed(graph: Graph, status: np.ndarray, leader: np.ndarray) -> bool:
    """Rule out the links whose ends are joined for sure. Returns whether the design has paid for one already.

    Each choice of such links would otherwise be a tie that only exact arithmetic could settle.
    """
    for v in range(graph.nodes):
        leader[v] = v
    for link in graph.sure:
        u, v = leader[graph.ends[link, 0]], leader[graph.ends[link, 1]]
        if status[link] == IN and u == v and graph.costs[link]:
            return True
        for node in range(graph.nodes if status[link] == IN else 0):
            leader[node] = u if leader[node] == v else leader[node]
    for link in range(len(status)):
        if leader[graph.ends[link, 0]] == leader[graph.ends[link, 1]] and graph.costs[link]:
            if status[link] == IN and graph.chances[link, 0] > 0:
                return True
            status[link] = OUT if status[link] == FREE else status[link]
    return False


@kernel
def _examine(
    graph: Graph, demands: Demands, stack: Stack, row: int, cutoff: float, oracle: Oracle, work: Work, linear: Linear
) -> float:
    """Decide what the bounds can decide, and return a bound on cost."""
    status, bound = stack.status[row], stack.bound[row]
    if len(graph.sure) and _drop_bypassed(graph, status, work.counts):
        return math.inf
    for _ in range(3):
        if len(graph.terminals) < graph.nodes or graph.directed or not demands.fewest:
            bound = max(bound, cut_ascent(graph, demands, status, cutoff, work.reduced))
            if bound > cutoff:
                return bound
        surveyed = survey(graph, demands, status, work)
        risk = _risk_left(graph, demands, status, oracle, work)
        rounds = _ROUNDS if stack.depth[row] else max(_ROUNDS, min(_ROOT_ROUNDS, 300_000 // len(status)))
        bound = max(bound, ascend(graph, demands, status, surveyed, risk, stack.prices[row], cutoff, rounds, work))
        if linear.active and bound <= cutoff:
            relaxed, added = relax(graph, demands, linear.terms, status, cutoff, linear.cuts)
            bound, stack.fresh[row] = max(bound, relaxed), stack.fresh[row] or added
        if bound > cutoff:
            return bound
        live = 0
        for link in range(len(status)):
            oracle.present[link] = status[link] != OUT
            live += oracle.present[link]
        if live == stack.live[row]:
            break
        stack.live[row] = live
        if graph.flow and not oracle.exact and _flow_short(graph, demands, oracle.present):
            return math.inf
        if oracle.kind == SMALL_GRAPH and live > 1.6 * graph.nodes + 4:
            break
        true, false = judge(graph, oracle, _LIVE_STATES, True)
        if _short(demands, true, false):
            return math.inf
        forced = False
        for link in range(len(status) if true != UNKNOWN else 0):
            # These chances come from differences, so they get the benefit of the doubt.
            without_true, without_false = oracle.planes[TRUE, link, 0] + 1e-13 * true, oracle.planes[FALSE, link, 0]
            if status[link] == FREE and _short(demands, without_true, without_false):
                status[link], stack.fresh[row], forced = IN, True, True
        if not forced:
            break
    return bound


@kernel
def _branch_link(graph: Graph, status: np.ndarray, work: Work) -> int:
    """The link to branch on: at the node with the fewest undecided links, preferably one that the relaxation took."""
    counts = work.counts
    counts[:] = 0
    for link in range(len(status)):
        for side in range(2 if status[link] == FREE else 0):
            counts[graph.ends[link, side]] += 1
    best, chosen = math.inf, -1
    for link in range(len(status)):
        if status[link] == FREE:
            fewest = min(counts[graph.ends[link, 0]], counts[graph.ends[link, 1]])
            score = fewest - 0.5 * (work.chosen[link] > 0) - 0.4 * graph.costs[link] / (1 + graph.costs.max())
            if score < best:
                best, chosen = score, link
    return chosen


@kernel
def _branch_by_pseudocost(graph: Graph, status: np.ndarray, linear: Linear) -> int:
    """The link whose two branches have raised the bound most so far; of a whole solution, its dearest link."""
    best, chosen, values, pseudocosts, observations = (
        -math.inf,
        -1,
        linear.cuts.program.values,
        linear.pseudocosts,
        linear.observations,
    )
    for link in range(len(status)):
        if status[link] == FREE:
            value, guess = values[link], 0.05 * graph.costs[link]
            score = -1 / (1 + graph.costs[link]) - (value < 0.5)
            if _PART < value < 1 - _PART:
                out = (pseudocosts[OUT, link] + guess) / (observations[OUT, link] + 0.3)
                into = (pseudocosts[IN, link] + guess) / (observations[IN, link] + 0.3)
                score = value * out * (1 - value) * into * graph.costs[link]
            if score > best:
                best, chosen = score, link
    return chosen


@kernel_of(lambda graph, demands, stack, height, cutoff, steps, *_: (30 + steps) * 3 * len(graph.ends) ** 2)
def descend(
    graph: Graph,
    demands: Demands,
    stack: Stack,
    height: int,
    cutoff: float,
    steps: int,
    oracle: Oracle,
    work: Work,
    linear: Linear,
    candidate: np.ndarray,
) -> tuple[int, int, bool]:
    """Search for some steps, or until ``candidate`` is a design within the cutoff that may meet the target.

    Returns the height of the stack, the steps taken, and whether there is a candidate.
    """
    for step in range(1, steps + 1):
        height -= 1
        status, promising = stack.status[height], False
        if stack.bound[height] <= cutoff:
            before, link = stack.bound[height], stack.link[height]
            stack.bound[height] = _examine(graph, demands, stack, height, cutoff, oracle, work, linear)
            if link >= 0:
                rise = min(stack.bound[height], 1.005 * cutoff) - before
                linear.pseudocosts[status[link], link] += rise / stack.moved[height]
                linear.observations[status[link], link] += 1
        if stack.bound[height] <= cutoff:
            cost, built = 0.0, 0
            for link in range(len(status)):
                candidate[link] = oracle.present[link] = status[link] == IN
                cost, built = cost + graph.costs[link] * candidate[link], built + candidate[link]
            if stack.fresh[height] and cost <= cutoff and built >= demands.fewest:
                promising = not _short(demands, *judge(graph, oracle, MOST_STATES, False))
                if promising and graph.flow and not oracle.exact:
                    promising = not _flow_short(graph, demands, candidate)
                if promising and not oracle.exact:
                    alone = candidate.astype(np.int8)
                    promising = cut_ascent(graph, demands, alone, cutoff, work.reduced) <= cutoff
            link = _branch_by_pseudocost(graph, status, linear) if linear.active else _branch_link(graph, status, work)
            for sure in graph.sure:  # Sure links come first, since each one built rules out many others.
                link = sure if status[sure] == FREE else link
            if link >= 0:
                stack.depth[height] += 1
                for column in range(len(status)):
                    stack.status[height + 1, column] = status[column]
                for column in range(stack.prices.shape[1]):
                    stack.prices[height + 1, column] = stack.prices[height, column]
                stack.bound[height + 1], stack.depth[height + 1] = stack.bound[height], stack.depth[height]
                stack.live[height + 1] = stack.live[height]
                value = linear.cuts.program.values[link] if linear.active else 1.0 * (work.chosen[link] > 0)
                first = int(value > 0.3)
                stack.link[height] = stack.link[height + 1] = link if _PART < value < 1 - _PART else -1
                stack.moved[height + first], stack.moved[height + 1 - first] = 1 - value, value
                stack.status[height + first, link], stack.status[height + 1 - first, link] = IN, OUT
                stack.fresh[height + first], stack.fresh[height + 1 - first] = True, False
                height += 2
        if promising or not height:
            return height, step, promising
    return height, steps, False

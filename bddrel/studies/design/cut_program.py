"""A lower bound on the cost of joining all nodes: the linear program of `cut_terms`, whose rows come as needed.

Its variables are the links, a risk variable for each listed cut, and a big-M slack that satisfies every row.
"""

import math
from typing import NamedTuple

import numpy as np

from bddrel.studies.design.arrays import FREE, IN, OUT, Demands, Graph
from bddrel.studies.design.cut_terms import CutTerms, Inequality, coefficient, cover_inequality, risk_inequality
from bddrel.studies.design.simplex import (
    ABSENT,
    Program,
    add_column,
    add_row,
    clear,
    drop,
    new_program,
    proved_bound,
    solve,
)
from bddrel.support.kernels.jit import borrowing, inlined, kernel

_COUNT, _BUDGET, _FIRST_CUT = range(3)  # Rows of the program.
_PARTS = 16.0  # The allowed risk is split into this many parts, so that risk variables are of the size of links.
# The slack's cost, as a multiple of the dearest design. It must never pay, but more loses more to rounding.
_BIG_M = 100.0
_HIGHEST_ORDER = 12  # Each order tried costs a pass over the cut, and few designs need this many links across one.
_WORK, _TURNS = 1e8, 200  # The most work and turns for one bound, so that the search can mind the clock.
_VIOLATED = 0.05  # A row that is violated by fewer links than this would cost more than it raises the bound.
_CALLS, _STAMP, _UNFINISHED = range(3)


class Cuts(NamedTuple):
    program: Program
    risk_variables: np.ndarray  # Each row's risk variable, or -1.
    keys: np.ndarray  # By risk variable: its cut's key, or 0 if it is unused.
    # A group's key is the XOR of its nodes' keys. All keys XOR to 0, so both sides of a cut have one key.
    node_keys: np.ndarray
    seen: np.ndarray
    counters: np.ndarray
    support: np.ndarray  # The links that the solution uses.
    crossing: np.ndarray
    weights: np.ndarray  # [node, node]: the values of the links that the solution uses.
    thinning: np.ndarray  # By node: how much thinner the group's cut gets by taking that node.
    degrees: np.ndarray
    inside: np.ndarray


def new_cuts(nodes: int, links: int) -> Cuts:
    rows, node_keys = 8 * nodes + _FIRST_CUT, np.random.default_rng(0).integers(1, 2**62, nodes)
    node_keys[:1] = np.bitwise_xor.reduce(node_keys[1:])
    parts = [
        new_program(links + rows + 1, rows),
        *np.zeros((2, rows), np.int64),
        node_keys,
        np.zeros(64 << nodes.bit_length(), np.int64),
        np.zeros(3, np.int64),
        *np.zeros((2, links), np.int64),
        np.zeros((nodes, nodes)),
        *np.zeros((2, nodes)),
        np.zeros(nodes, bool),
    ]
    return Cuts._make(parts)


def forget(cuts: Cuts) -> None:
    """Make the next bound start afresh, as it must once the terms change."""
    cuts.counters[_CALLS] = 0


def unfinished(cuts: Cuts) -> bool:
    """Whether the last bound ran out of work, so that asking again may raise it."""
    return bool(cuts.counters[_UNFINISHED])


@kernel
def _start(graph: Graph, demands: Demands, terms: CutTerms, cuts: Cuts) -> None:
    program, links = cuts.program, len(graph.ends)
    slack = len(program.costs) - 1
    clear(program)
    for variable in range(slack + 1):
        is_risk = links <= variable < slack
        program.costs[variable] = graph.costs[variable] / (terms.most_cost + 1) if variable < links else 0.0
        program.upper[variable] = _PARTS if is_risk else 1.0
        program.matrix[_COUNT, variable], program.matrix[_BUDGET, variable] = variable < links, -1.0 * is_risk
    for row in range(len(cuts.keys)):
        cuts.keys[row], cuts.risk_variables[row] = 0, -1
    program.costs[slack], program.matrix[_COUNT, slack] = _BIG_M, demands.fewest
    add_column(program, slack)
    add_row(program, _COUNT, float(demands.fewest))
    add_row(program, _BUDGET, -_PARTS)


@borrowing
@kernel
def _prune(cuts: Cuts, links: int) -> None:
    """Drop the idle rows and columns, to keep the table small. They come back when they are needed."""
    program, first = cuts.program, len(cuts.program.costs)
    for row in range(_FIRST_CUT, len(cuts.risk_variables)):
        if program.places[first + row] > 0 and program.values[first + row] > program.lower[first + row] - 1e-6:
            drop(program, first + row)
            cuts.risk_variables[row] = -1
    for variable in range(first - 1):
        if program.places[variable] < 0 and not program.values[variable]:
            idle = variable >= links or not program.upper[variable] or program.reduced[variable] > 0.01
            for row in range(len(cuts.risk_variables) if variable >= links else 0):
                idle &= cuts.risk_variables[row] != variable
            if idle:
                drop(program, variable)
            if idle and variable >= links:
                cuts.keys[variable - links] = 0


@kernel
def _price(graph: Graph, program: Program) -> bool:
    """Let in the absent links that would lower the cost most."""
    for count in range(graph.nodes):
        best, chosen = -1e-9, -1
        for link in range(len(graph.ends)):
            if program.reduced[link] < best and program.upper[link] and program.places[link] == ABSENT:
                best, chosen = program.reduced[link], link
        if chosen < 0:
            return count > 0
        add_column(program, chosen)
    return True


@inlined
def _shortfall(
    graph: Graph, demands: Demands, terms: CutTerms, cuts: Cuts, inequality: Inequality, crossing: int
) -> float:
    """By how much the ``crossing`` links of the solution leave the inequality unmet."""
    short = inequality.least
    for k in range(crossing):
        link = cuts.crossing[k]
        short -= cuts.program.values[link] * coefficient(
            terms, inequality, demands.strengths[link], graph.chances[link, 0]
        )
    return short


@inlined
def _risk_variable(cuts: Cuts, links: int, key: int) -> int:
    """The risk variable of the cut with this key, or for the key 0 an unused variable. -1 if there is none."""
    for k in range(len(cuts.keys)):
        if cuts.keys[k] == key:
            return links + k
    return -1


@inlined
def _free_row(program: Program, rows: int) -> int:
    for row in range(_FIRST_CUT, rows):
        if program.places[len(program.costs) + row] == ABSENT:
            return row
    return -1


@borrowing
@kernel
def _enforce(graph: Graph, demands: Demands, terms: CutTerms, cuts: Cuts, inequality: Inequality, key: int) -> bool:
    """Add the inequality for the cut around the group as a row, if there is room."""
    program, links = cuts.program, len(graph.ends)
    row, risk_variable = _free_row(program, len(cuts.risk_variables)), -1
    if row < 0:
        return False
    if inequality.risk:
        risk_variable = _risk_variable(cuts, links, key)
    if inequality.risk and risk_variable < 0:
        risk_variable = _risk_variable(cuts, links, 0)
        if risk_variable < 0:
            return False
        cuts.keys[risk_variable - links] = key
        add_column(program, risk_variable)
    coefficients, slack = program.matrix[row], len(program.costs) - 1
    for variable in range(slack):
        coefficients[variable] = 0.0
    for link in range(links):
        if cuts.inside[graph.ends[link, 0]] != cuts.inside[graph.ends[link, 1]]:
            coefficients[link] = coefficient(terms, inequality, demands.strengths[link], graph.chances[link, 0])
    coefficients[slack], cuts.risk_variables[row] = inequality.least, risk_variable
    if inequality.risk:
        coefficients[risk_variable] = terms.allowed / _PARTS / inequality.risk
    add_row(program, row, inequality.least)
    return True


@borrowing
@kernel
def _try_cut(graph: Graph, demands: Demands, terms: CutTerms, cuts: Cuts, used: int, key: int, single: bool) -> bool:
    """Add the inequality that the cut around the group violates most, if any. A cover inequality goes first."""
    values, crossing, total, weakest = cuts.program.values, 0, 0.0, terms.need
    for k in range(used):
        link = cuts.crossing[crossing] = cuts.support[k]
        if cuts.inside[graph.ends[link, 0]] != cuts.inside[graph.ends[link, 1]]:
            crossing, total, weakest = crossing + 1, total + values[link], min(weakest, demands.strengths[link])
    whole_links, worst, chosen = int(total + 1e-3), _VIOLATED, cover_inequality(0)
    for order in range(whole_links + 1, int(min(terms.need / weakest + 2, _HIGHEST_ORDER))):
        short = _shortfall(graph, demands, terms, cuts, cover_inequality(order), crossing)
        if short > worst:
            worst, chosen = short, cover_inequality(order)
    if whole_links and not chosen.order:
        variable = _risk_variable(cuts, len(graph.ends), key)
        allotted, level, worst = (
            values[variable] * terms.allowed / _PARTS if variable >= 0 else 0.0,
            0.0,
            1e-4 * terms.allowed,
        )
        for k in range(crossing):
            if level == graph.chances[cuts.crossing[k], 0]:
                continue
            level = graph.chances[cuts.crossing[k], 0]
            trial = risk_inequality(terms, whole_links, level, single)
            if trial.risk > 0:
                lacking = trial.risk * _shortfall(graph, demands, terms, cuts, trial, crossing) - allotted
                if lacking > max(worst, _VIOLATED * min(trial.risk, terms.allowed / _PARTS)):
                    worst, chosen = lacking, trial
    return chosen.order > 0 and _enforce(graph, demands, terms, cuts, chosen, key)


@inlined
def _is_new(cuts: Cuts, key: int) -> bool:
    slot, mark = key & len(cuts.seen) - 1, key ^ cuts.counters[_STAMP]
    new, cuts.seen[slot] = cuts.seen[slot] != mark, mark
    return new


@borrowing
@kernel
def _separate(graph: Graph, demands: Demands, terms: CutTerms, cuts: Cuts) -> int:
    """Grow a group from each end of each used link, always by the node that thins its cut most. Counts the new rows."""
    weights, degrees, thinning, inside, nodes = cuts.weights, cuts.degrees, cuts.thinning, cuts.inside, graph.nodes
    used, added, weakest = 0, 0, terms.need
    for u in range(nodes):
        degrees[u] = 0.0
        for v in range(nodes):
            weights[u, v] = 0.0
    for link in range(len(graph.ends)):
        u, v, value = graph.ends[link, 0], graph.ends[link, 1], cuts.program.values[link]
        if value > 1e-6:
            cuts.support[used], used, weakest = link, used + 1, min(weakest, demands.strengths[link])
            weights[u, v] = weights[v, u] = weights[u, v] + value
            degrees[u], degrees[v] = degrees[u] + value, degrees[v] + value
    thin = max(3.0, np.ceil(terms.need / weakest) + (not terms.small)) - 0.01
    cuts.counters[_STAMP] += 1
    for start in range(nodes + 2 * used):
        link, side = cuts.support[max(0, start - nodes) // 2], (start - nodes) % 2
        node, key, across = start if start < nodes else graph.ends[link, side], 0, 0.0
        for v in range(nodes):
            inside[v], thinning[v] = False, -degrees[v]
        for size in range(1, 2 if start < nodes else nodes // 2 + 1):
            inside[node], across, key = True, across - thinning[node], key ^ cuts.node_keys[node]
            if size > 1 and not _is_new(cuts, key ^ cuts.node_keys[node] >> 7):
                break
            if across < thin and _is_new(cuts, key):
                added += _try_cut(graph, demands, terms, cuts, used, key, size == 1)
            best, chosen = -math.inf, 0
            for v in range(nodes):
                thinning[v] += 2 * weights[node, v]
                # Ties go on along a chain.
                score = thinning[v] + 1e-3 * weights[node, v] - 1e3 * (thinning[v] == -degrees[v])
                if score > best and not inside[v]:
                    best, chosen = score, v
            node = graph.ends[link, 1 - side] if size == 1 else chosen
        if 2 * added >= nodes:
            break
    return added


@borrowing
@kernel
def relax(
    graph: Graph, demands: Demands, terms: CutTerms, status: np.ndarray, cutoff: float, cuts: Cuts
) -> tuple[float, bool]:
    """Decide the links whose other choice would pass the cutoff. Returns a bound on cost, and whether any went in."""
    program, unit, links = cuts.program, terms.most_cost + 1, len(status)
    if not cuts.counters[_CALLS]:
        _start(graph, demands, terms, cuts)
    cuts.counters[_CALLS] += 1
    if cuts.counters[_CALLS] % 8 == 0:
        _prune(cuts, links)
    for link in range(links):
        program.lower[link], program.upper[link] = status[link] == IN, status[link] != OUT
        if status[link] == IN and program.places[link] == ABSENT:
            add_column(program, link)
    work, turn = _WORK, 0
    while True:
        cost, work = solve(program, cutoff / unit + 1e-5, work)
        bound, turn = unit * proved_bound(program), turn + 1
        if bound > cutoff:
            return bound, False
        cuts.counters[_UNFINISHED] = work <= 0 or turn > _TURNS
        if cuts.counters[_UNFINISHED]:
            break
        if _price(graph, program):
            continue
        if not abs(cost - bound / unit) < 1e-5:
            cuts.counters[_CALLS] = 0  # Rounding has worn the table.
            break
        work -= graph.nodes**3
        if turn % 4 == 0:
            _prune(cuts, links)
        if not _separate(graph, demands, terms, cuts):
            break
    added = False
    for link in range(links):
        if status[link] == FREE and bound + unit * abs(program.reduced[link]) > cutoff:
            status[link] = OUT if program.reduced[link] > 0 else IN
            added |= status[link] == IN
    return bound if bound > 0 else 0.0, added

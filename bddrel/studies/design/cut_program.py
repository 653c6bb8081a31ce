"""A lower bound on the cost of joining all nodes: the linear program of `cut_terms`, whose rows come as needed.

Its variables are the links, what each listed cut pays, and a dear waiver that satisfies every row.
"""

import math
from typing import NamedTuple

import numpy as np

from bddrel.studies.design.arrays import FREE, IN, OUT, Demands, Graph
from bddrel.studies.design.cut_terms import CutTerms, Row, factor, toll_row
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
from bddrel.support.jit import borrowing, inlined, kernel

_COUNT, _BUDGET, _FIRST_CUT = range(3)  # Rows.
_PARTS = 16.0  # Of the allowed risk, so that payments are of the size of links.
_WAIVER, _HIGHEST_ORDER = 100.0, 12
_WORK, _TURNS = 1e8, 200  # For one bound, so that the search can mind the clock.
_BROKEN = 0.05  # In links.
_CALLS, _STAMP, _UNFINISHED = range(3)


class Cuts(NamedTuple):
    program: Program
    payers: np.ndarray  # By row: the variable that pays its toll, or -1.
    keys: np.ndarray  # By paying variable: its cut's key, or 0 if it is unused.
    node_keys: np.ndarray  # A group's key is the XOR of these, and they XOR to 0, so both sides have one key.
    seen: np.ndarray
    counters: np.ndarray
    support: np.ndarray  # The links that the solution uses.
    crossing: np.ndarray
    weights: np.ndarray  # [node, node]: those links' values.
    gains: np.ndarray  # By node: how much thinner the group's cut gets by taking it.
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
    """The next bound starts afresh, as it must once the terms change."""
    cuts.counters[_CALLS] = 0


def unfinished(cuts: Cuts) -> bool:
    """Whether the last bound ran out of work, so that asking again may raise it."""
    return bool(cuts.counters[_UNFINISHED])


@kernel
def _start(graph: Graph, demands: Demands, terms: CutTerms, cuts: Cuts) -> None:
    program, links = cuts.program, len(graph.ends)
    waiver = len(program.costs) - 1
    clear(program)
    for variable in range(waiver + 1):
        paying = links <= variable < waiver
        program.costs[variable] = graph.costs[variable] / (terms.most_cost + 1) if variable < links else 0.0
        program.upper[variable] = _PARTS if paying else 1.0
        program.matrix[_COUNT, variable], program.matrix[_BUDGET, variable] = variable < links, -1.0 * paying
    for row in range(len(cuts.keys)):
        cuts.keys[row], cuts.payers[row] = 0, -1
    program.costs[waiver], program.matrix[_COUNT, waiver] = _WAIVER, demands.fewest
    add_column(program, waiver)
    add_row(program, _COUNT, float(demands.fewest))
    add_row(program, _BUDGET, -_PARTS)


@borrowing
@kernel
def _prune(cuts: Cuts, links: int) -> None:
    """Drop what is idle, to keep the table small. It comes back when it is needed."""
    program, first = cuts.program, len(cuts.program.costs)
    for row in range(_FIRST_CUT, len(cuts.payers)):
        if program.places[first + row] > 0 and program.values[first + row] > program.lower[first + row] - 1e-6:
            drop(program, first + row)
            cuts.payers[row] = -1
    for variable in range(first - 1):
        if program.places[variable] < 0 and not program.values[variable]:
            idle = variable >= links or not program.upper[variable] or program.reduced[variable] > 0.01
            for row in range(len(cuts.payers) if variable >= links else 0):
                idle &= cuts.payers[row] != variable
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
def _shortfall(graph: Graph, demands: Demands, terms: CutTerms, cuts: Cuts, row: Row, crossing: int) -> float:
    short = row.order + (1.0 if row.toll else 0.0)
    for k in range(crossing):
        link = cuts.crossing[k]
        short -= cuts.program.values[link] * factor(terms, row, demands.strengths[link], graph.chances[link, 0])
    return short


@borrowing
@kernel
def _enforce(graph: Graph, demands: Demands, terms: CutTerms, cuts: Cuts, row: Row, key: int, payer: int) -> bool:
    """Add a row for the cut around the group, if there is room."""
    program, links, first = cuts.program, len(graph.ends), len(cuts.program.costs)
    own, unused, side = _FIRST_CUT, 0, row.order + (1.0 if row.toll else 0.0)
    while own < len(cuts.payers) and program.places[first + own] != ABSENT:
        own += 1
    while row.toll and payer < 0 and unused < len(cuts.keys) and cuts.keys[unused]:
        unused += 1
    if own == len(cuts.payers) or unused == len(cuts.keys):
        return False
    if row.toll and payer < 0:
        payer, cuts.keys[unused] = links + unused, key
        add_column(program, payer)
    factors = program.matrix[own]
    for variable in range(first):
        factors[variable] = 0.0
    for link in range(links):
        if cuts.inside[graph.ends[link, 0]] != cuts.inside[graph.ends[link, 1]]:
            factors[link] = factor(terms, row, demands.strengths[link], graph.chances[link, 0])
    factors[first - 1], cuts.payers[own] = side, payer if row.toll else -1
    if row.toll:
        factors[payer] = terms.allowed / _PARTS / row.toll
    add_row(program, own, side)
    return True


@borrowing
@kernel
def _try_cut(graph: Graph, demands: Demands, terms: CutTerms, cuts: Cuts, used: int, key: int, single: bool) -> bool:
    """Add the row that the cut around the group breaks most, if any."""
    values, crossing, total, weakest = cuts.program.values, 0, 0.0, terms.need
    for k in range(used):
        link = cuts.crossing[crossing] = cuts.support[k]
        if cuts.inside[graph.ends[link, 0]] != cuts.inside[graph.ends[link, 1]]:
            crossing, total, weakest = crossing + 1, total + values[link], min(weakest, demands.strengths[link])
    order, best, chosen = int(total + 1e-3), _BROKEN, Row(0, 0.0, 0.0, 0.0)
    for cover in range(order + 1, int(min(terms.need / weakest + 2, _HIGHEST_ORDER))):
        short = _shortfall(graph, demands, terms, cuts, Row(cover, 0.0, 0.0, 0.0), crossing)
        if short > best:
            best, chosen = short, Row(cover, 0.0, 0.0, 0.0)
    if chosen.order:
        return _enforce(graph, demands, terms, cuts, chosen, key, -1)
    payer, paid, level = -1, 0.0, 0.0
    for k in range(len(cuts.keys)):
        if cuts.keys[k] == key:
            payer, paid = len(graph.ends) + k, values[len(graph.ends) + k] * terms.allowed / _PARTS
            break
    best = 1e-4 * terms.allowed
    for k in range(crossing if order else 0):
        if level != graph.chances[cuts.crossing[k], 0]:
            level = graph.chances[cuts.crossing[k], 0]
            row = toll_row(terms, order, level, single)
            owed = row.toll * _shortfall(graph, demands, terms, cuts, row, crossing) - paid if row.toll > 0 else 0.0
            if owed > max(best, _BROKEN * min(row.toll, terms.allowed / _PARTS)):
                best, chosen = owed, row
    return chosen.order > 0 and _enforce(graph, demands, terms, cuts, chosen, key, payer)


@inlined
def _is_new(cuts: Cuts, key: int) -> bool:
    slot, mark = key & len(cuts.seen) - 1, key ^ cuts.counters[_STAMP]
    new, cuts.seen[slot] = cuts.seen[slot] != mark, mark
    return new


@borrowing
@kernel
def _separate(graph: Graph, demands: Demands, terms: CutTerms, cuts: Cuts) -> int:
    """Grow a group from each end of each used link, always by the node that thins its cut most. Counts the new rows."""
    weights, degrees, gains, inside, nodes = cuts.weights, cuts.degrees, cuts.gains, cuts.inside, graph.nodes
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
            inside[v], gains[v] = False, -degrees[v]
        for size in range(1, 2 if start < nodes else nodes // 2 + 1):
            inside[node], across, key = True, across - gains[node], key ^ cuts.node_keys[node]
            if size > 1 and not _is_new(cuts, key ^ cuts.node_keys[node] >> 7):
                break
            if across < thin and _is_new(cuts, key):
                added += _try_cut(graph, demands, terms, cuts, used, key, size == 1)
            best, chosen = -math.inf, 0
            for v in range(nodes):
                gains[v] += 2 * weights[node, v]
                # Ties go on along a chain.
                score = gains[v] + 1e-3 * weights[node, v] - 1e3 * (gains[v] == -degrees[v])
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

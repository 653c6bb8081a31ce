"""Guaranteed bounds for gates that are too large to compile.

Each literal gets a function that implies it. Where that grows too large, it gives up the tests that matter least: a
node becomes its worse child if the gate is monotone in that variable, and else false.
"""

from itertools import islice

import numpy as np

from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.boolean.copying import walk
from bddrel.diagram.gates.circuit import TRUE, Circuit, Gate, leaves_of
from bddrel.diagram.gates.orders import orders
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import FALSE, FIRST
from bddrel.support.kernels.jit import kernel, kernel_of
from bddrel.support.limits import checkpoint
from bddrel.support.progress import report

Guesses = tuple[dict[int, float], dict[int, float]]
_FEWEST = 30  # Nodes that any gate may keep, since a gate that is guessed to be unimportant may still matter.
_TRIAL = 1024  # Nodes with which each order is tried. Fewer rank the orders badly, and more cost as much as the bound.


def bounded_mass(circuit: Circuit, root: int, weights: np.ndarray, effort: int) -> Mass:
    circuit, root = circuit.simplified(root)
    if root < 0:
        return Mass(float(root == TRUE), float(root != TRUE))
    masses = {v: Mass(row[1:].sum(), row[0], 0.0, len(row)) for v, row in enumerate(np.nan_to_num(weights))}
    for piece in circuit.pieces(root):
        masses[next(reversed(piece))] = _module_mass(piece, masses, effort)
    return masses[root >> 1].negated() if root & 1 else masses[root >> 1]


def _module_mass(piece: dict[int, Gate], masses: dict[int, Mass], effort: int) -> Mass:
    """Bounds on one module. Each order is tried with little effort, and the best order then gets the full effort."""
    trials, guesses = [], _guesses(piece, masses)
    for order in islice(orders(piece), None if effort > _TRIAL else 1):
        trials.append((_bounded(piece, order, masses, guesses, min(effort, _TRIAL)), order))
        if effort <= _TRIAL or not trials[-1][0].open:
            return trials[-1][0]
    return _bounded(piece, min(trials, key=lambda trial: trial[0].open)[1], masses, guesses, effort)


def _guesses(piece: dict[int, Gate], masses: dict[int, Mass]) -> Guesses:
    """Each gate's chance and importance, if its inputs were independent."""
    chances, slopes = {v: masses[v].true for v in leaves_of(piece)}, dict[int, np.ndarray]()
    for node, (k, literals) in piece.items():
        up = np.clip([abs((literal & 1) - chances[literal >> 1]) for literal in literals], 1e-15, 1 - 1e-15)
        counts = np.ones(1)
        for chance in up if k < len(up) else ():
            counts = np.convolve(counts, [1 - chance, chance])
        chances[node] = counts[k:].sum() if k < len(up) else up.prod()
        slopes[node] = np.full(len(up), counts[k - 1 : k + 1].min()) ** 0.5 if k < len(up) else up.prod() / up
    importance = dict.fromkeys(piece, 0.0) | {node: 1.0}
    for node, (_, literals) in reversed(piece.items()):
        for literal, slope in zip(literals, slopes[node]):
            importance[literal >> 1] = min(1.0, importance.get(literal >> 1, 0.0) + importance[node] * slope)
    return chances, importance


def _bounded(piece: dict[int, Gate], order: list[int], masses: dict[int, Mass], guesses: Guesses, effort: int) -> Mass:
    """Bounds on a module, in one order.

    An unsettled input takes two variables: whether it is settled, and its value.
    """
    place, rows = dict[int, int](), list[tuple[float, float]]()
    for v in order:
        up, down, doubt, _ = masses[v]
        place[v], known = len(rows), up + down
        rows += [(down / known, up / known) if known else (0.5, 0.5), (doubt, known)] if doubt else [(down, up)]
    weights, algebra = np.array(rows), Algebra(range(len(rows)), [2] * len(rows))
    sure: dict[int, Function] = {}  # For each literal, where it is known to hold.
    # For each literal, bit masks of the variables that can help it and that can harm it.
    swayed: dict[int, list[int]] = {}
    for v, at in place.items():
        settled, bit = (algebra.reaches(at + 1), 2 << at) if masses[v].open else (algebra.true, 0)
        sure[2 * v], swayed[2 * v] = algebra.both(algebra.reaches(at), settled), [1 << at | bit, 0]
        sure[2 * v + 1], swayed[2 * v + 1] = algebra.both(~algebra.reaches(at), settled), [bit, 1 << at]

    chances, importance = guesses
    for done, (node, (k, literals)) in enumerate(piece.items()):
        report("Bounding gates", done, len(piece))
        for side, need in ((0, k), (1, len(literals) - k + 1)):
            influence = swayed[2 * node + side] = [0, 0]
            for literal in literals:
                influence[:] = (ours | theirs for ours, theirs in zip(influence, swayed[literal ^ side]))
            # An unlikely literal loses little by a cut, since most of what is cut was false.
            likely = (chances[node] > 0.5) != side
            share = importance[node] ** 0.1 * (1.5 if likely else 0.15)  # Shared inputs make the guess far too low.
            keep = max(min(effort, _FEWEST), int(effort * share))
            inputs = sorted((sure[literal ^ side] for literal in literals), key=len)
            while need in (1, len(literals)) and len(inputs) > 2:
                joined = (algebra.either if need == 1 else algebra.both)(*inputs[:2])
                inputs = [*inputs[2:], _thinned(algebra, joined, weights, influence, keep)]
            whole = algebra.at_least(min(need, len(inputs)), inputs)
            sure[2 * node + side] = (
                _thinned(algebra, whole, weights, influence, keep) if done + 1 < len(piece) else whole
            )

    (true, not_true), (false, not_false) = (_chances(sure[2 * node + side], weights) for side in range(2))
    # Subtract within the smaller pair of chances, which loses the least precision.
    doubt = 0.0 if sure[2 * node] == ~sure[2 * node + 1] else not_true - false if false < true else not_false - true
    return Mass(true, false, max(0.0, doubt), 6 * len(rows) + sum(2 * masses[v].roundings + 4 for v in order))


def _chances(function: Function, weights: np.ndarray) -> tuple[float, float]:
    levels, lows, highs, root = walk(function)
    values = _values(np.argsort(-levels), levels, lows, highs, weights)
    return float(values[root]), float(values[root ^ 1])


def _thinned(algebra: Algebra, function: Function, weights: np.ndarray, swayed: list[int], keep: int) -> Function:
    checkpoint()
    if len(function) <= keep:
        return function
    levels, lows, highs, root = walk(function)
    raw = (np.frombuffer(bits.to_bytes(len(weights) // 8 + 1, "little"), np.uint8) for bits in swayed)
    helps, harms = (np.unpackbits(packed, bitorder="little")[levels] for packed in raw)
    upward, worse = np.argsort(-levels), np.where(helps > harms, lows, np.where(harms > helps, highs, FALSE))
    heirs = _heirs(upward, levels, lows, highs, worse, root, weights, keep)
    kept, made = upward[(heirs[upward] == upward) & (upward >= FIRST)], {0: algebra.false, 1: algebra.true}
    for node, level, low, high in np.array([kept, levels[kept], heirs[lows[kept]], heirs[highs[kept]]]).T.tolist():
        made[node] = algebra.ite(algebra.bits(level)[0], made[high], made[low])
    return made[heirs[root]]


@kernel
def _values(
    upward: np.ndarray, levels: np.ndarray, lows: np.ndarray, highs: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    values = np.zeros(len(levels))
    values[1] = 1.0
    for node in upward[:-FIRST]:
        values[node] = values[lows[node]] * weights[levels[node], 0] + values[highs[node]] * weights[levels[node], 1]
    return values


@kernel_of(lambda upward, *_: 12 * len(upward))
def _heirs(
    upward: np.ndarray,
    levels: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
    worse: np.ndarray,
    root: int,
    weights: np.ndarray,
    keep: int,
) -> np.ndarray:
    """The node that replaces each node, once the nodes that matter least are dropped.

    A node is dropped if that loses less probability than a threshold, which is bisected until ``keep`` nodes are left.
    """
    values, reach = _values(upward, levels, lows, highs, weights), np.empty(len(levels))
    heirs, too_low, enough = np.arange(len(levels)), -300.0, 0.0  # The logs of the thresholds.
    for turn in range(13):
        tried = (too_low + enough) / 2 if turn < 12 else enough
        reach[:], least, count = 0.0, np.exp(tried), 0
        reach[root] = 1.0
        for node in upward[:-FIRST][::-1]:
            if reach[node] * values[node] <= least / 10:
                heirs[node] = FALSE
            elif reach[node] * (values[node] - values[worse[node]]) <= least:
                heirs[node] = worse[node]
                reach[worse[node]] += reach[node]
            else:
                heirs[node], count = node, count + 1
                reach[lows[node]] += reach[node] * weights[levels[node], 0]
                reach[highs[node]] += reach[node] * weights[levels[node], 1]
        too_low, enough = (tried, enough) if count > keep else (too_low, tried)
    for node in upward[:-FIRST]:
        heirs[node] = heirs[heirs[node]]
    return heirs

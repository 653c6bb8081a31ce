"""Guaranteed bounds for gates that are too large to compile.

Each gate gets one function that implies it and one that it implies. Where they grow too large, the nodes that
probability reaches least are made false in the first, and true in the second.
"""

import numpy as np

from bddrel.analysis import trees
from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.gates.circuit import TRUE, Circuit, Gate, leaves_of
from bddrel.diagram.gates.orders import orders
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import FALSE, FIRST, Diagram, packed
from bddrel.diagram.tree import Tree
from bddrel.support.limits import checkpoint
from bddrel.support.progress import report


def bounded_mass(circuit: Circuit, root: int, weights: np.ndarray, effort: int) -> Mass:
    if (root := circuit.simplified(root)) < 0:
        return Mass(float(root == TRUE), float(root != TRUE))
    masses = {v: Mass(row[1:].sum(), row[0], 0.0, len(row)) for v, row in enumerate(np.nan_to_num(weights))}
    for piece in circuit.pieces(root):
        masses[next(reversed(piece))] = _module_mass(piece, masses, effort)
    return masses[root >> 1].negated() if root & 1 else masses[root >> 1]


def _module_mass(piece: dict[int, Gate], masses: dict[int, Mass], effort: int) -> Mass:
    """A module that is not settled is two variables: whether it is, and its value if so."""
    order, place = next(orders(piece)), dict[int, int]()
    rows: list[tuple[float, float]] = []
    for v in order:
        up, down, doubt, _ = masses[v]
        place[v], known = len(rows), up + down
        rows += [(down / known, up / known) if known else (0.5, 0.5), (doubt, known)] if doubt else [(down, up)]
    weights, algebra = np.array(rows), Algebra(range(len(rows)), [2] * len(rows))
    sure: dict[int, Function] = {}  # For each literal, where it is known to hold.
    for v, at in place.items():
        settled = algebra.reaches(at + 1) if masses[v].open else algebra.true
        sure[2 * v], sure[2 * v + 1] = (
            algebra.both(own, settled) for own in (algebra.reaches(at), ~algebra.reaches(at))
        )

    def small(function: Function) -> Function:
        checkpoint()
        return (
            function
            if len(function) <= 2 * effort
            else algebra.embed(_pruned(algebra.diagram(function), weights, effort))
        )

    for done, (node, (k, literals)) in enumerate(piece.items()):
        report("Bounding gates", done, len(piece))
        for side, need in ((0, k), (1, len(literals) - k + 1)):
            inputs = sorted((sure[literal ^ side] for literal in literals), key=len)
            while need in (1, len(literals)) and len(inputs) > 1:
                inputs = [*inputs[2:], small((algebra.either if need == 1 else algebra.both)(*inputs[:2]))]
            sure[2 * node + side] = small(algebra.at_least(min(need, len(inputs)), inputs))
    sides = sure[2 * node], sure[2 * node + 1], ~algebra.either(sure[2 * node], sure[2 * node + 1])
    true, false, unsettled = (trees.evaluate(Tree(algebra.diagram(own), len(rows)), weights) for own in sides)
    roundings = max(own.roundings for own in (true, false, unsettled)) + sum(
        2 * masses[v].roundings + 4 for v in leaves_of(piece)
    )
    return Mass(true.true, false.true, unsettled.true, roundings)


def _pruned(diagram: Diagram, weights: np.ndarray, keep: int) -> Diagram:
    """A diagram that implies this one."""
    reaches = []
    reach: np.ndarray = np.ones(1)
    for variable, layer in diagram.downward():
        reaches.append(reach)
        reach = np.bincount(layer.ravel(), np.outer(reach, weights[variable]).ravel(), FIRST)[FIRST:]
    value, worths = np.zeros(0), []
    for (variable, layer), reach in zip(diagram.upward(), reversed(reaches)):
        value = np.concatenate([[0.0, 1.0], value])[layer] @ weights[variable]
        worths.append(reach * value)
    least = np.sort(np.concatenate(worths))[-min(keep, diagram.size)]
    layers = [
        np.where((worth < least)[:, None], FALSE, layer) for (_, layer), worth in zip(diagram.downward(), worths[::-1])
    ]
    return packed(diagram.variables.tolist(), layers, diagram.root).restricted({})

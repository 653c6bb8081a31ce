"""Passes over a tree. Each part gives its variable's weights to the one above; effects return by the chain rule."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.analysis import evaluate as flat
from bddrel.analysis import merges
from bddrel.analysis.conditional import Conditionals, conditionals, exact_conditionals
from bddrel.analysis.residues import coefficients
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import FALSE, TRUE, Diagram
from bddrel.diagram.tree import Merges, Part, Tree
from bddrel.support.instructions import LANES
from bddrel.support.limits import checkpoint
from bddrel.support.threads import side_by_side, thread_count

Exact = Mapping[int, Sequence[Fraction]]


def evaluate(tree: Tree, weights: np.ndarray) -> Mass:
    weights, roundings = tree.widened(weights) if tree.parts else weights, 0.0
    for variable, part in tree.live:
        if isinstance(part, Diagram):
            weights[variable, TRUE], weights[variable, FALSE], _, own = flat.evaluate(part, weights)
        else:
            weights[variable, :2], own = merges.masses(part, weights)[-2:], 2.0 * len(part.table)
        roundings += own
    top = flat.evaluate(tree.top, weights)
    return top._replace(roundings=top.roundings + roundings)


def exact_probability(tree: Tree, weights: Exact) -> Fraction:
    weights = dict(weights)
    for variable, part in [*tree.live, (-1, tree.top)]:
        own = {i: weights[i] for i in part.variables.tolist()}
        if isinstance(part, Diagram):
            true = flat.exact_probability(part, own)
        else:
            whole, scale = flat.whole_weights(own)
            true = Fraction(int(counts_down([(0, part)], [], whole, [], scale)), scale)
        weights[variable] = 1 - true, true
    return true


def sweep(tree: Tree, weights: np.ndarray, column: np.ndarray, down: np.ndarray, up: np.ndarray) -> np.ndarray:
    """As `evaluate.sweep`."""
    if not tree.live:
        return flat.sweep(tree.top, weights, column, down, up)
    points, varied = up.shape[1], np.flatnonzero(column >= 0)
    sides = np.pad(np.stack([down, up], axis=1), ((0, 0), (0, 0), (0, -points % LANES)))
    results, rows = np.empty(sides.shape[2]), np.arange(tree.first + len(tree.parts) + 1)

    def work(thread: int) -> None:
        table = np.repeat(np.pad(tree.widened(weights), ((0, 1), (0, 0)))[:, :, None], LANES, axis=2)
        for start in range(thread * LANES, points, thread_count() * LANES):
            table[varied, :2] = sides[column[varied], :, start : start + LANES]
            results[start : start + LANES] = _at_points(tree.steps, rows, table, np.empty(0))

    side_by_side(work, range(min(thread_count(), len(results) // LANES)))
    return np.minimum(results[:points], 1.0)


def counts_down(
    steps: Sequence[tuple[int, Merges]],
    classes: Sequence[Sequence[int]],
    whole: Mapping[int, Sequence[int]],
    shape: Sequence[int],
    bound: int,
) -> np.ndarray:
    """The weight of TRUE by how many of each class are down. Other variables have these ``whole`` weights."""
    kinds = {own: row for row, own in enumerate(dict.fromkeys(map(tuple, whole.values())), len(classes))}
    outputs = {variable: row for row, (variable, _) in enumerate(steps[:-1], len(classes) + len(kinds))}
    number = {i: row for row, own in enumerate(classes) for i in own} | {
        i: kinds[tuple(own)] for i, own in whole.items()
    }
    rows = np.zeros(1 + max([*number, *outputs, 0]), np.int64)
    rows[[*number, *outputs]] = [*number.values(), *outputs.values()]
    fixed = np.zeros((len(classes) + len(kinds) + len(outputs) + 1, max(map(len, kinds), default=2)), object)
    for own, row in kinds.items():
        fixed[row, : len(own)] = own
    small = fixed.astype(np.int64) if fixed.max() < 2**62 else fixed

    def evaluate_at(points: np.ndarray, primes: np.ndarray) -> np.ndarray:
        table = np.ascontiguousarray(small[:, :, None] % primes.astype(np.int64).astype(small.dtype), float)
        table[: len(classes), FALSE], table[: len(classes), TRUE] = points, 1.0
        return _at_points(steps, rows, table, primes)

    return coefficients(evaluate_at, shape, bound)


def _at_points(
    steps: Sequence[tuple[int, Merges]], rows: np.ndarray, table: np.ndarray, moduli: np.ndarray
) -> np.ndarray:
    for variable, part in steps[:-1]:
        table[rows[variable], :2] = merges.at_points(part, rows, table, moduli)
    return np.asarray(merges.at_points(steps[-1][1], rows, table, moduli)[TRUE])


def graded_counts(tree: Tree, classes: Sequence[Sequence[int]], weights: Exact) -> tuple[np.ndarray, int]:
    """As `counting.graded_counts`. Multiplying polynomials at each merge would be slow, so this interpolates."""
    used = set(tree.variables.tolist())
    present, (whole, scale) = [[i for i in own if i in used] for own in classes], flat.whole_weights(weights)
    scores = np.zeros((tree.first + len(tree.parts) + 1, max(map(len, whole.values()), default=2)))
    scores[[i for own in present for i in own], FALSE] = 1
    for variable, part in tree.steps:
        scores[variable, :2] = merges.highest(part, scores)
    if scores[-1, FALSE] < scores[-1, TRUE]:
        counts, scale = graded_counts(tree.negated(), classes, weights)
        return scale * with_free(np.ones([1] * len(classes), object), list(map(len, classes))) - counts, scale
    most = int(max(0, scores[-1, TRUE]))
    shape = [min(len(own), most) + 1 for own in present]
    bound = scale * math.prod(math.comb(len(own), min(most, len(own) // 2)) for own in present)
    down = counts_down(tree.steps, present, whole, shape, bound)
    counts = np.zeros([len(own) + 1 for own in present], object)
    np.flip(counts)[tuple(map(slice, shape))] = down
    return with_free(counts, [len(own) - len(kept) for own, kept in zip(classes, present)]), scale


def with_free(counts: np.ndarray, free: Sequence[int]) -> np.ndarray:
    """The counts once each class has this many more members, which do not matter."""
    for axis, more in enumerate(free):
        old = np.moveaxis(counts, axis, 0)
        new = np.zeros((len(old) + more, *old.shape[1:]), object)
        for k in range(more + 1):
            checkpoint()
            new[k : k + len(old)] += math.comb(more, k) * old
        counts = np.moveaxis(new, 0, axis)
    return counts


def tree_conditionals(tree: Tree, weights: np.ndarray) -> Conditionals:
    """Exact if the weights are Fractions."""
    weights, own = tree.widened(weights), []
    for variable, part in tree.live:
        checkpoint()
        found, weights[variable, FALSE], weights[variable, TRUE] = _conditionals(part, weights)
        own.append((variable, part.variables, found))
    found, false, true = _conditionals(tree.top, weights)
    planes = np.zeros((3, *weights.shape), weights.dtype)
    planes[0], planes[1], planes[:, tree.top.variables] = true, false, found
    for variable, variables, (holds, fails, gain) in reversed(own):
        for plane in planes[:2]:
            plane[variables] = plane[variable, TRUE] * holds + plane[variable, FALSE] * fails
        planes[2, variables] = planes[2, variable, TRUE] * gain
    return Conditionals(planes[0, : tree.first], planes[1, : tree.first], planes[2, : tree.first], false)


def _conditionals(part: Part, weights: np.ndarray) -> tuple[np.ndarray, Any, Any]:
    """True, false and gain by the part's own variables, and its chances of false and true."""
    rows = weights[part.variables]
    if isinstance(part, Merges):
        values = merges.masses(part, weights)
        false, true = merges.effects(part, values, weights.shape)[:, part.variables]
        # Subtract on the side that is nearer 0, where floats are finer.
        gain = np.where(false[:, :-1] < true[:, 1:], -np.diff(false), np.diff(true))
        return np.stack([true, false, np.hstack([0 * gain[:, :1], gain])]), values[-2], values[-1]
    local = Diagram(np.arange(len(rows)), part.arities, part.widths, part.children, part.root)
    if weights.dtype == object:
        given = exact_conditionals(
            local, {i: row[:arity] for i, (row, arity) in enumerate(zip(rows, part.arities))}, rows.shape
        )
        return np.stack(given[:3]), given.total_false, 1 - given.total_false
    given = conditionals(local, rows)
    true = rows[0, : part.arities[0]] @ given.true[0, : part.arities[0]] if len(rows) else 1 - given.total_false
    return np.stack(given[:3]), given.total_false, true

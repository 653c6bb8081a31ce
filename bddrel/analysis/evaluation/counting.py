"""Exact counts of true states by how many variables of each class work."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FRACTIONS, LEAST_COST, Batch, as_integers
from bddrel.analysis.evaluation.evaluator import evaluate, table_of
from bddrel.analysis.evaluation.residues import coefficients
from bddrel.analysis.fast import counts as fast
from bddrel.diagram.mdd import FALSE, TRUE, Diagram
from bddrel.diagram.tree import Tree
from bddrel.support.limits import checkpoint

Exact = Mapping[int, Sequence[Fraction]]


def graded_counts(tree: Tree, classes: Sequence[Sequence[int]], weights: Exact) -> tuple[np.ndarray, int]:
    """``counts[k1, k2, ...] / scale`` sums the true states with k_i working variables in class i.

    Classes hold two-state variables, and may hold some that the tree lacks. Others count with their ``weights``.
    """
    used = set(tree.variables.tolist())
    present, (integers, scale) = (
        [[i for i in members if i in used] for members in classes],
        integer_table(tree, weights),
    )
    counts = (
        _interpolated(tree, present, integers, scale)
        if tree.live
        else fast.graded_counts(tree.top, present, integers, scale)
    )
    return with_free(counts, [len(members) - len(kept) for members, kept in zip(classes, present)]), scale


def _interpolated(tree: Tree, classes: list[list[int]], integers: np.ndarray, scale: int) -> np.ndarray:
    """The graded counts, interpolated from points modulo primes, as multiplying polynomials at each merge is slow."""
    costs = np.zeros(integers.shape)
    costs[[i for members in classes for i in members], FALSE] = -1
    most_down = -evaluate(tree.decomposed, costs, LEAST_COST)
    outcome = FALSE if most_down[FALSE] < most_down[TRUE] else TRUE  # The lower degree takes fewer points.
    most = int(max(0, most_down[outcome]))
    shape = [min(len(members), most) + 1 for members in classes]
    rows = list(map(tuple, integers.tolist()))
    kinds = {row: kind for kind, row in enumerate(dict.fromkeys(rows))}
    distinct, kind_of = np.array(list(kinds), object), [kinds[row] for row in rows]

    def value_at(points: np.ndarray, primes: np.ndarray) -> np.ndarray:
        table = (batch := Batch(primes)).table(distinct)[kind_of]
        for members, point in zip(classes, points):
            table[members, FALSE], table[members, TRUE] = point, 1.0
        return np.asarray(evaluate(tree.decomposed, table, batch)[outcome])

    bound = scale * math.prod(math.comb(len(members), min(most, len(members) // 2)) for members in classes)
    counts = np.zeros([len(members) + 1 for members in classes], object)
    np.flip(counts)[tuple(map(slice, shape))] = coefficients(value_at, shape, bound)
    return counts if outcome == TRUE else complement_counts(counts, scale)


def integer_table(tree: Tree, weights: Exact) -> tuple[np.ndarray, int]:
    """The weights scaled to integers, and the product of the rows' scale factors."""
    table = table_of(tree, weights, FRACTIONS)
    integers = np.zeros(table.shape, object)
    integers[list(weights)], scales = as_integers(table[list(weights)])
    return integers, math.prod(scales)


def complement_counts(counts: np.ndarray, scale: int) -> np.ndarray:
    return scale * with_free(np.ones([1] * counts.ndim, object), [length - 1 for length in counts.shape]) - counts


def with_free(counts: np.ndarray, free: Sequence[int]) -> np.ndarray:
    """The counts after adding ``free[c]`` members to each class c. The new members do not affect the event."""
    for axis, more in enumerate(free):
        old, ways = np.moveaxis(counts, axis, 0), 1
        new = np.zeros((len(old) + more, *old.shape[1:]), object)
        for k in range(more + 1):
            checkpoint()
            new[k : k + len(old)] += ways * old
            ways = ways * (more - k) // (k + 1)
        counts = np.moveaxis(new, 0, axis)
    return counts


def failure_series(diagram: Diagram, links: Sequence[int], weights: Exact, order: int) -> list[Fraction]:
    """The coefficients of q^0 to q^order, when each of the links, all in the diagram, is down with chance q."""
    order = min(order, len(links))
    integers, scale = integer_table(Tree.of(diagram), weights)
    counts = fast.graded_counts(diagram.restricted({i: [1, 0] for i in links}), [links], integers, scale, order)
    return [
        Fraction(sum((-1) ** (n - k) * math.comb(len(links) - k, n - k) * counts[k] for k in range(n + 1)), scale)
        for n in range(order + 1)
    ]


def in_powers_of_p(counts: Sequence[int]) -> list[int]:
    """The coefficients of sum(counts[k] p^k (1 - p)^(m - k)), lowest power first."""
    powers = np.zeros(len(counts), object)
    for k, count in enumerate(counts):
        checkpoint()
        powers[1 : k + 1] = powers[1 : k + 1] - powers[:k]
        powers[k] += count
    return list(powers)

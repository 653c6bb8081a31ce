"""Exact counts of true states by how many variables of each class work, modulo word-sized numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from bddrel.analysis.evaluate import whole_weights
from bddrel.analysis.residues import recombined
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram
from bddrel.support.jit import kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report
from bddrel.support.threads import side_by_side, thread_count


def graded_counts(
    diagram: Diagram,
    classes: Sequence[Sequence[int]],
    weights: Mapping[int, Sequence[Fraction]],
    most: int | None = None,
) -> tuple[np.ndarray, int]:
    """``counts[k1, k2, ...] / scale`` sums the true states with k_i working variables in class i.

    Classes hold two-state variables, and may hold some that the diagram lacks. Others count with their ``weights``.
    With ``most``, there is one class, and the counts stop at that many.
    """
    shape = [len(members) + 1 for members in classes] if most is None else [most + 1]
    strides = {i: math.prod(shape[c + 1 :]) for c, members in enumerate(classes) for i in members}
    whole, scale = whole_weights(weights)
    # A variable that the diagram lacks is a level of one node with equal children.
    used = set(diagram.variables.tolist())
    absent = [
        (i, np.full((1, 2), diagram.root if n == 0 else FIRST, np.int32)) for n, i in enumerate(strides.keys() - used)
    ]
    levels = [*diagram.upward(), *absent]
    threads = thread_count() if diagram.size > 1000 else 1
    reserve((8.0 * threads * (FIRST + diagram.width + 1) + 64 + len(strides)) * math.prod(shape))

    def residues(modulus: int) -> np.ndarray:
        below, here = np.zeros((2, FIRST + diagram.width + 1, math.prod(shape)), np.uint32)
        below[TRUE, 0], length = 1, 1
        for variable, layer in levels:
            checkpoint()
            factors = np.array([w % modulus for w in whole.get(variable, (1, 1))], np.uint64)
            _count_level(layer, factors, strides.get(variable, 0), length, np.uint32(modulus), below, here)
            below, here, length = here, below, min(length + strides.get(variable, 0), here.shape[1])
        return below[FIRST if absent else diagram.root].copy()

    moduli = _coprime_moduli(scale * min(1 << len(strides), math.inf if most is None else (len(strides) + 1) ** most))  # type: ignore[arg-type]

    def each() -> Iterator[np.ndarray]:
        for start in range(0, len(moduli), threads):
            report("Counting states", start, len(moduli))
            yield from side_by_side(residues, moduli[start : start + threads])

    return recombined(zip(moduli, each())).reshape(shape), scale


def failure_series(
    diagram: Diagram, links: Sequence[int], weights: Mapping[int, Sequence[Fraction]], order: int
) -> list[Fraction]:
    """The coefficients of q^0 to q^order, when each of the links is down with chance q."""
    order = min(order, len(links))
    counts, scale = graded_counts(diagram.restricted({i: [1, 0] for i in links}), [links], weights, order)
    return [
        Fraction(sum((-1) ** (n - k) * math.comb(len(links) - k, n - k) * counts[k] for k in range(n + 1)), scale)
        for n in range(order + 1)
    ]


def in_powers_of_p(counts: Sequence[int]) -> list[int]:
    """The coefficients of sum(counts[k] p^k (1 - p)^(m - k)), lowest power first."""
    coefficients = np.zeros(len(counts), object)
    for k, count in enumerate(counts):
        checkpoint()
        coefficients[1 : k + 1] = coefficients[1 : k + 1] - coefficients[:k]
        coefficients[k] += count
    return list(coefficients)


def _coprime_moduli(bound: int) -> list[int]:
    moduli, product, candidate = [], 1, 2**31 - 1
    while product <= bound:
        if math.gcd(product, candidate) == 1:
            moduli.append(candidate)
            product *= candidate
        candidate -= 2
    return moduli


@kernel_of(lambda layer, factors, shift, length, *_: layer.size * length)
def _count_level(
    layer: np.ndarray,
    factors: np.ndarray,
    shift: int,
    length: int,
    modulus: np.uint32,
    below: np.ndarray,
    here: np.ndarray,
) -> None:
    """A node's row is a polynomial of ``length`` terms. A working variable shifts it; any other scales it."""
    for node in range(TRUE, FIRST + len(layer)):
        row = here[node]
        row[: length + shift] = 0
        for state in range(len(factors)):
            child = TRUE if node == TRUE else layer[node - FIRST, state]
            if child == FALSE:
                continue
            source, target = below[child], row[shift * state :]
            if factors[state] == 1:
                for k in range(min(length, len(target))):
                    total = np.uint32(target[k] + source[k])
                    target[k] = min(total, np.uint32(total - modulus))
            else:
                for k in range(min(length, len(target))):
                    target[k] = (np.uint64(target[k]) + factors[state] * np.uint64(source[k])) % np.uint64(modulus)

"""A diagram in the arithmetic of polynomials modulo word-sized numbers. It takes only shifts and sums."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bddrel.analysis.evaluation.residues import recombined
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram
from bddrel.support.kernels.jit import kernel_of
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report
from bddrel.support.threads import side_by_side, thread_count

_THREADED = 1000  # Nodes. Below this, starting a thread costs more than it saves.


def graded_counts(
    diagram: Diagram, classes: Sequence[Sequence[int]], integers: np.ndarray, scale: int, most: int | None = None
) -> np.ndarray:
    """As `counting.graded_counts`, for variables of the diagram. With ``most``, the one class stops at that many."""
    shape = [len(members) + 1 for members in classes] if most is None else [most + 1]
    strides = {i: math.prod(shape[c + 1 :]) for c, members in enumerate(classes) for i in members}
    threads = thread_count() if diagram.size > _THREADED else 1
    reserve((8.0 * threads * (FIRST + diagram.width) + 64 + len(strides)) * math.prod(shape))

    def residues(modulus: int) -> np.ndarray:
        below, here = np.zeros((2, FIRST + diagram.width, math.prod(shape)), np.uint32)
        below[TRUE, 0], length = 1, 1
        for variable, layer in diagram.upward():
            checkpoint()
            weights = (1, 1) if variable in strides else integers[variable, : layer.shape[1]]
            factors = np.array([weight % modulus for weight in weights], np.uint64)
            _count_level(layer, factors, strides.get(variable, 0), length, np.uint32(modulus), below, here)
            below, here, length = here, below, min(length + strides.get(variable, 0), here.shape[1])
        return below[diagram.root].copy()

    states = 1 << len(strides) if most is None else min(1 << len(strides), (len(strides) + 1) ** most)
    moduli = _coprime_moduli(scale * states)

    def each() -> Iterator[np.ndarray]:
        for start in range(0, len(moduli), threads):
            report("Counting states", start, len(moduli))
            yield from side_by_side(residues, moduli[start : start + threads])

    return recombined(zip(moduli, each())).reshape(shape)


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

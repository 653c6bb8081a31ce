"""Exact integers from floating-point kernels: work modulo primes so small that products stay exact."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from bddrel.support.kernels.instructions import LANES
from bddrel.support.kernels.jit import inlined
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report
from bddrel.support.threads import side_by_side, thread_count

_TOP = 1 << 26  # The product of two residues must be exact in a float.
# Maps points (a row for each variable of the polynomial) and each point's prime to the polynomial's values.
Evaluator = Callable[[np.ndarray, np.ndarray], np.ndarray]


@inlined
def residue(value: float, modulus: float, inverse: float) -> float:
    return value - np.rint(value * inverse) * modulus


def coefficients(evaluate: Evaluator, shape: Sequence[int], bound: int) -> np.ndarray:
    """The coefficients, each from 0 to ``bound``, of a polynomial with ``shape[k]`` powers of its k-th variable."""
    primes, count = _primes(bound), math.prod(shape)
    reserve(40.0 * count * len(primes))
    values = np.empty(-(-count * len(primes) // LANES) * LANES, np.int64)

    def work(thread: int) -> None:
        for start in range(thread * LANES, len(values), thread_count() * LANES):
            checkpoint()
            if thread == 0:
                report("Counting states", start, len(values))
            prime, point = np.divmod(np.arange(start, start + LANES) % (count * len(primes)), count)
            points = np.array(np.unravel_index(point, shape) if shape else [], float).reshape(-1, LANES)
            values[start : start + LANES] = evaluate(points, primes[prime].astype(float))

    side_by_side(work, range(thread_count()))
    table = np.moveaxis(values[: count * len(primes)].reshape(-1, *shape), 0, -1) % primes
    for axis in range(len(shape)):
        _interpolate(np.moveaxis(table, axis, 0), primes)
    return recombined(zip(primes.tolist(), np.moveaxis(table, -1, 0)))


def recombined(residues: Iterable[tuple[int, np.ndarray]]) -> np.ndarray:
    """The least integers with these residues under these coprime moduli, by the Chinese remainder theorem."""
    total: Any = 0
    product = 1
    for modulus, remainders in residues:
        checkpoint()
        total = total + product * ((remainders.astype(object) - total % modulus) * pow(product, -1, modulus) % modulus)
        product *= modulus
    return np.asarray(total, object)


def _interpolate(rows: np.ndarray, primes: np.ndarray) -> None:
    """Turn the values at 0, 1, 2, ... into coefficients, by Newton's differences."""
    for k in range(1, len(rows)):
        checkpoint()
        rows[k:] = (rows[k:] - rows[k - 1 : -1]) * np.array([pow(k, -1, prime) for prime in primes.tolist()]) % primes
    for k in range(len(rows) - 2, 0, -1):
        checkpoint()
        rows[k:-1] = (rows[k:-1] - k * rows[k + 1 :]) % primes


def _primes(bound: int) -> np.ndarray:
    """Enough primes that their product is above the bound."""
    return _largest_primes(bound.bit_length() // 25 + 1)


@lru_cache(64)
def _largest_primes(count: int) -> np.ndarray:
    low = _TOP - 40 * count - 400
    free = np.ones(_TOP - low, bool)
    for divisor in range(2, math.isqrt(_TOP)):
        free[-low % divisor :: divisor] = False
    return low + np.flatnonzero(free)[::-1][:count]

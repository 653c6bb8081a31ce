"""The arithmetic of polynomials in several symbols."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Ring, boxed
from bddrel.analysis.evaluation.counting import graded_counts
from bddrel.diagram.mdd import Diagram
from bddrel.diagram.tree import Part, Tree
from bddrel.support.limits import watched
from bddrel.symbolic.quotients import Polynomial
from bddrel.symbolic.values import Atoms

_COUNTED = 2000  # Nodes or pairs of states. In a smaller part the polynomials are multiplied sooner than counted.


class Polynomials(Ring):
    """A ring of polynomials. A value of more than ``most`` terms raises the ``refusal``."""

    run = 64

    def __init__(self, atoms: Atoms, most: int, refusal: Callable[[], Exception]) -> None:
        self.atoms, self.most, self.refusal = atoms, most, refusal
        self.zero, self.one = atoms.ring.constant(0), atoms.ring.constant(1)

    def check(self, value: Polynomial) -> None:
        if len(value) > self.most:
            raise self.refusal()

    def cleared(self, weights: np.ndarray) -> tuple[np.ndarray, list[Polynomial]]:
        """The rows with denominators cleared, and the factor that each was scaled by. Equal rows share polynomials."""
        rows: dict[tuple, tuple[list[Polynomial], Polynomial]] = {}
        for row in dict.fromkeys(map(tuple, weights)):
            quotients, scale = [quotient for value in row if (quotient := self.atoms.quotient(value))], self.one
            if len(quotients) < len(row):
                raise self.refusal()
            for _, bottom in quotients:
                scale *= bottom / scale.gcd(bottom)
            rows[row] = [top * (scale / bottom) for top, bottom in quotients], scale
        made = [rows[tuple(row)] for row in weights]
        return boxed([top for tops, _ in made for top in tops]).reshape(weights.shape), [scale for _, scale in made]

    def outcomes(self, part: Part, weights: np.ndarray) -> np.ndarray:
        """The values of FALSE and TRUE. If the variables fall into a few like classes, states are counted by class."""
        classes, numbers = dict[tuple, list[int]](), dict[int, list[int]]()
        for k, row in enumerate(weights):
            if all(weight.is_constant() for weight in row):
                numbers[k] = [int(weight.leading_coefficient()) for weight in row]
            else:
                classes.setdefault(tuple(map(id, row[:2])), []).append(k)
        members = list(classes.values())
        if (
            (part.size if isinstance(part, Diagram) else len(part.table)) < _COUNTED
            or math.prod(len(like) + 1 for like in members) > min(4 * self.most, 4 * most_terms(weights))
            or not all(weight.is_zero() for like in members for weight in weights[like, 2:].flat)
        ):
            return super().outcomes(part, weights)
        variables = part.variables.tolist()
        shares = {variables[k]: [Fraction(weight, sum(row)) for weight in row] for k, row in numbers.items()}
        counts, scale = graded_counts(Tree.of(part), [[variables[k] for k in like] for like in members], shares)
        true = self._summed(counts, [weights[like[0]] for like in members]) * math.prod(map(sum, numbers.values()))
        true //= scale
        self.check(true)
        return boxed([math.prod(weights.sum(axis=1)) - true, true])

    def _summed(self, counts: np.ndarray, rows: Sequence[np.ndarray]) -> Any:
        """The sum of ``counts[k1, k2, ...]`` times the weight of each class with that many of its members up."""
        for (down, up, *_), length in zip(rows[::-1], counts.shape[::-1]):
            powers = boxed([up**k * down ** (length - 1 - k) for k in watched(range(length))])
            counts = boxed([(row * powers).sum() for row in watched(counts.reshape(-1, length))])
        return self.zero + counts.item()


def most_terms(weights: np.ndarray) -> int:
    """An upper bound on the terms of any sum of products that take one polynomial from each row."""
    kinds, known = Counter[frozenset](), dict[tuple, frozenset]()
    for row in weights:
        if (key := tuple(map(id, row))) not in known:
            known[key] = frozenset(
                tuple((k, int(n)) for k, n in enumerate(powers) if n) for weight in row for powers in weight.monoms()
            )
        kinds[known[key]] += 1
    degrees = Counter[int]()
    for monomials, count in kinds.items():
        degrees.update({k: n * count for k, n in sorted(pair for monomial in monomials for pair in monomial)})
    by_kinds = math.prod(math.comb(count + len(monomials) - 1, count) for monomials, count in kinds.items())
    return min(by_kinds, math.prod(degree + 1 for degree in degrees.values()))

"""The arithmetics that a compiled event can be evaluated in.

A new arithmetic defines its zero, one, sum and product. It may also override `outcomes` or `effects` with a fast path.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bddrel.analysis.evaluation.passes import given_each_state, inside_values, outside_values
from bddrel.analysis.evaluation.residues import coefficients
from bddrel.analysis.fast import decompositions, diagrams
from bddrel.diagram.mdd import FALSE, TRUE, Diagram
from bddrel.diagram.tree import Part, as_decomposition
from bddrel.support.kernels.instructions import LANES
from bddrel.support.limits import checkpoint


class Effects(NamedTuple):
    """``given[outcome, k, state]`` is the value of FALSE or TRUE when the k-th variable is in that state.

    ``gain[k, state]`` is that of TRUE less that of the state below, or 0 in an arithmetic that cannot subtract.
    """

    outcomes: np.ndarray
    given: np.ndarray
    gain: np.ndarray


class Arithmetic:
    """A commutative semiring on arrays. ``weights`` has a row for each of a part's variables, in the part's order."""

    dtype: Any = float
    zero: Any = 0
    one: Any = 1
    add: Any = np.add
    multiply: Any = np.multiply
    lanes: tuple[int, ...] = ()  # The shape of one value, where that is several numbers side by side.
    run = 1 << 18  # Products between two checks of the limits: some milliseconds' worth.

    def zeros(self, *shape: int) -> np.ndarray:
        return self._filled(shape, self.zero)

    def ones(self, *shape: int) -> np.ndarray:
        return self._filled(shape, self.one)

    def number(self, value: Any) -> Any:
        """An input, such as a load, as a value of this arithmetic."""
        return self.dtype(value)

    def accumulate(self, totals: np.ndarray, places: np.ndarray, terms: np.ndarray) -> None:
        self.add.at(totals, places, terms)

    def outcomes(self, part: Part, weights: np.ndarray) -> np.ndarray:
        """The values of FALSE and TRUE."""
        return inside_values(as_decomposition(part), weights, self, keep=False)[-1]

    def effects(self, part: Part, weights: np.ndarray) -> Effects:
        inside = inside_values(decomposition := as_decomposition(part), weights, self)
        given = [
            given_each_state(
                decomposition, outside_values(decomposition, inside, outcome, self), weights.shape[1], self
            )
            for outcome in (FALSE, TRUE)
        ]
        return Effects(inside[-1], np.stack(given), self.zeros(*weights.shape[:2]))

    def _filled(self, shape: tuple[int, ...], value: Any) -> np.ndarray:
        array = np.empty(shape + self.lanes, self.dtype)
        array.fill(value)
        return array


class Floats(Arithmetic):
    """Plain floats. Both outcomes are sums of products, so that each keeps its relative precision."""

    def outcomes(self, part: Part, weights: np.ndarray) -> np.ndarray:
        if isinstance(part, Diagram):
            return diagrams.outcomes(part, weights)
        return decompositions.inside_values(part.renumbered(), weights)[-2:]

    def effects(self, part: Part, weights: np.ndarray) -> Effects:
        if isinstance(part, Diagram):
            return Effects(*diagrams.effects(part, weights))
        inside = decompositions.inside_values(part := part.renumbered(), weights)
        false, true = given = decompositions.given_each_state(part, inside, weights.shape)
        # Subtract on the side that is nearer 0, where floats are finer.
        gain = np.where(false[:, :-1] < true[:, 1:], -np.diff(false), np.diff(true))
        return Effects(inside[-2:], given, np.pad(gain, ((0, 0), (1, 0))))


class Batch(Arithmetic):
    """LANES values side by side: floats, or with ``moduli`` integers, each modulo its own prime."""

    lanes = (LANES,)

    def __init__(self, moduli: np.ndarray | None = None) -> None:
        self.moduli = np.empty(0) if moduli is None else moduli

    def multiply(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a % self.moduli) * (b % self.moduli) % self.moduli if len(self.moduli) else a * b

    def outcomes(self, part: Part, weights: np.ndarray) -> np.ndarray:
        return decompositions.at_points(as_decomposition(part).renumbered(), weights, self.moduli)

    def table(self, integers: np.ndarray) -> np.ndarray:
        """Weights of any size as residues."""
        small = integers.astype(np.int64) if integers.max(initial=0) < 2**62 else integers
        return np.ascontiguousarray(small[..., None] % self.moduli.astype(np.int64).astype(small.dtype), float)


class Ring(Arithmetic):
    """Python's integers, or anything else that has exact sums, differences and products."""

    dtype, run = object, 2048

    def check(self, value: Any) -> None:
        """A hook that is called with intermediate values, and may raise if a value is too large."""

    def accumulate(self, totals: np.ndarray, places: np.ndarray, terms: np.ndarray) -> None:
        np.add.at(totals, places, terms)
        for total in totals[places[:1]]:
            self.check(total)

    def outcomes(self, part: Part, weights: np.ndarray) -> np.ndarray:
        if not isinstance(part, Diagram):
            return super().outcomes(part, weights)
        # Working up from the terminals, each value is the result with some variables fixed, so it has no more terms.
        below, rows = boxed([self.zero, self.one]), reversed(weights)
        for _, layer in part.upward():
            row = next(rows)[: layer.shape[1]]
            runs = [boxed([self.zero, below[TRUE] * row.sum()])]
            for start in range(0, len(layer), self.run):
                checkpoint()
                runs.append((below[layer[start : start + self.run]] * row).sum(axis=1))
                self.check(runs[-1][0])
            below = np.concatenate(runs)
        return boxed([below[TRUE] - below[part.root], below[part.root]])


class Fractions(Arithmetic):
    """Exact fractions, where each variable's weights sum to 1. Parts are evaluated in integers, as reducing is slow."""

    dtype, zero, one, run = object, Fraction(0), Fraction(1), 64

    def outcomes(self, part: Part, weights: np.ndarray) -> np.ndarray:
        integers, scales = as_integers(weights)
        if isinstance(part, Diagram):
            true = Ring().outcomes(part, integers)[TRUE]
        else:
            true = coefficients(
                lambda _, primes: (batch := Batch(primes)).outcomes(part, batch.table(integers))[TRUE],
                [],
                math.prod(scales),
            ).item()
        true = Fraction(true, math.prod(scales))
        return boxed([1 - true, true])

    def effects(self, part: Part, weights: np.ndarray) -> Effects:
        (integers, scales, ring), decomposition = self.cleared(weights), as_decomposition(part)
        inside, scale = inside_values(decomposition, integers, ring), math.prod(scales)
        counts = given_each_state(
            decomposition, outside_values(decomposition, inside, TRUE, ring), weights.shape[1], ring
        )
        given, gain = self.zeros(2, *weights.shape), self.zeros(*weights.shape)
        for k, row in enumerate(counts):
            checkpoint()
            rest = scale // scales[k]
            given[TRUE, k] = boxed([self.divided(count, rest) for count in row])
            given[FALSE, k], gain[k, 1:] = 1 - given[TRUE, k], np.diff(given[TRUE, k])
        return Effects(boxed([self.divided(count, scale) for count in inside[-1]]), given, gain)

    def cleared(self, weights: np.ndarray) -> tuple[np.ndarray, list[Any], Ring]:
        """The rows with denominators cleared, the factor that each was scaled by, and the scaled rows' ring."""
        return *as_integers(weights), Ring()

    def divided(self, count: Any, scale: Any) -> Any:
        return Fraction(count, scale)

    def number(self, value: Any) -> Any:
        return Fraction(value)

    def holds_symbols(self, weights: np.ndarray) -> bool:
        return False

    def expands(self, weights: np.ndarray) -> bool:
        """Whether products of these weights stay short enough for `cleared` to serve."""
        return True


class LeastCost(Arithmetic):
    """The (min, +) semiring: the cost of the cheapest way. With costs of -log p it finds the likeliest."""

    zero, one, add, multiply = math.inf, 0.0, np.minimum, np.add


FLOATS, FRACTIONS, LEAST_COST = Floats(), Fractions(), LeastCost()


def boxed(items: Sequence[Any]) -> np.ndarray:
    """An object array that does not look inside its items."""
    return np.fromiter(items, object, len(items))


def as_integers(fractions: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The rows scaled to integers, and the factor that each row was scaled by."""
    rows = fractions.tolist()
    scales = [math.lcm(*(weight.denominator for weight in row)) for row in rows]
    integers = [weight.numerator * (scale // weight.denominator) for row, scale in zip(rows, scales) for weight in row]
    return boxed(integers).reshape(fractions.shape), scales

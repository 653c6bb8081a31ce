"""Probabilities: exact, bounded and sampled."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, cast, overload

import numpy as np

from bddrel.analysis.evaluation.arithmetic import boxed
from bddrel.analysis.evaluation.evaluator import at_points
from bddrel.analysis.state_pairs import can_fall
from bddrel.diagram.mdd import TRUE
from bddrel.events.answers.base import Answers
from bddrel.model.weights import find_two_state, float_weights, require, symbolic_components
from bddrel.questions.prepared import prepare
from bddrel.questions.simulation import Estimate, generator, simulate
from bddrel.subjects.narrowing import Bounds, narrowed
from bddrel.support.errors import InputError, brief, warn
from bddrel.support.numbers import amount, chance, is_sympy, whole
from bddrel.support.types import Number, Numbers, Overrides, RandomVariable

if TYPE_CHECKING:
    import sympy

_Single = float | Fraction | Mapping[Any, Any] | None


class NumericAnswers(Answers):
    @overload
    def probability(self, p: np.ndarray | Sequence[Any], exact: bool = False) -> np.ndarray: ...
    @overload
    def probability(self, p: _Single = None, *, exact: Literal[True]) -> Fraction: ...
    @overload
    def probability(self, p: _Single = None, exact: Literal[False] = False) -> float: ...
    @overload
    def probability(self, p: "sympy.Expr", exact: bool = False) -> "sympy.Expr": ...

    def probability(self, p: Numbers | Overrides = None, exact: bool = False) -> Any:
        """The probability that the event holds. Ask ``~event`` for failure; it keeps its relative precision.

        Parameters
        ----------
        p
            Overrides: one number for all two-state links, ``{name: p}`` for some components, or a 1-D array of numbers
            for a curve, which gives an array.
        exact
            Give a `Fraction`.

        Returns
        -------
        float, Fraction, sympy.Expr or numpy.ndarray
            A formula, if a probability that it depends on holds a symbol.

        Raises
        ------
        InputError
            If a component that matters has no probability.
        TooLargeError
            If the work passes a limit. Ask `bounds` then.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).probability(p=[0, 0.5, 1])
        array([0. , 0.5, 1. ])
        """
        if isinstance(p, Sequence | np.ndarray) and not isinstance(p, str) and getattr(p, "ndim", None) != 0:
            values = [chance(value, "each p") for value in p]
            others = symbolic_components(self._system, dict.fromkeys(self._system.ordinary, ()))
            if exact or any(map(is_sympy, values)) or (others and not others.isdisjoint(self._support)):
                return boxed([self.probability(value, exact) for value in values])
            down, up = (np.array([row], float) for row in ([1 - value for value in values], values))
            return self._at_points([self._system.ordinary], down, up)
        return prepare(self._structure, cast(Overrides, p), exact).answers([TRUE])[0]

    def bounds(self, rel_gap: float = 0.01, seconds: float | None = None, p: Overrides = None) -> Bounds:
        """Guaranteed lower and upper bounds, for an event that is too large to answer exactly.

        Parameters
        ----------
        rel_gap
            Stop when the gap is within this share of the smaller of P and 1 - P.
        seconds
            Or stop after this time.
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.

        Returns
        -------
        Bounds
            Its ``converged`` says whether the gap was reached.

        Raises
        ------
        InputError
            If a component that matters has no probability.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> found = br.connected(bridge, ["s", "t"]).bounds()
        >>> found.lower <= 0.97848 <= found.upper
        True
        """
        return narrowed(
            self._structure.narrowing(prepare(self._structure, p).float_weights()),
            float(amount(rel_gap, "rel_gap")),
            seconds,
        )

    def estimate(
        self, samples: int = 100_000, seed: int | None = 0, confidence: float = 0.95, p: Overrides = None
    ) -> Estimate:
        """A Monte Carlo estimate with a confidence interval, for where bounds stay wide. It is not exact.

        For flow, traffic, delivery, distance and monotone functions, bounds first get about as long as the samples
        would take, and the samples then settle only what those leave open.

        Parameters
        ----------
        samples
            How many to draw.
        seed
            The same seed gives the same draws; None gives new ones.
        confidence
            The confidence of the interval.
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.

        Returns
        -------
        Estimate

        Raises
        ------
        InputError
            If a component that matters has no probability.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> found = br.connected(bridge, ["s", "t"]).estimate()
        >>> found.lower < 0.97848 < found.upper
        True
        """
        level = float(chance(confidence, "confidence", symbolic=False))
        weights = prepare(self._structure, p).float_weights()
        return simulate(self._structure, weights, whole(samples, "samples", 1), seed, level)

    def probability_range(
        self, p: Sequence[Number] | Mapping[Any, Sequence[Number]], *, exact: bool = False
    ) -> tuple[float, float]:
        """The exact range of the probability when inputs lie in intervals.

        Parameters
        ----------
        p
            ``(low, high)`` for all two-state links, or ``{name: (low, high)}``.
        exact
            Give Fractions.

        Returns
        -------
        (float, float)

        Raises
        ------
        InputError
            If neither the event nor its complement is monotone.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).probability_range((0.5, 1))
        (0.5, 1.0)
        """
        if isinstance(p, Mapping):
            ends = [{name: _interval(pair)[side] for name, pair in p.items()} for side in (0, 1)]
        else:
            ends = list(_interval(p))
        falls = self._structure.antitone or not self.is_monotone()
        if falls and not self._structure.antitone and can_fall(self._diagram.negated()):
            self._require_monotone("probability_range")
        values = [self.probability(end, exact) for end in (ends[::-1] if falls else ends)]
        low, high = values if any(map(is_sympy, values)) else sorted(values)
        return low, high

    def probability_samples(
        self, p: RandomVariable | Mapping[Any, RandomVariable], samples: int = 1000, seed: int | None = 0
    ) -> np.ndarray:
        """Samples of the probability when inputs are uncertain.

        Parameters
        ----------
        p
            A frozen `scipy.stats` distribution, of which each sample gives one p to all two-state links, or ``{name:
            distribution}`` for independent draws.
        samples
            How many to draw.
        seed
            The same seed gives the same draws; None gives new ones.

        Returns
        -------
        numpy.ndarray

        Raises
        ------
        InputError
            If a draw is no probability.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> from scipy import stats
        >>> br.connected(bridge).probability_samples(stats.beta(90, 10), 200).shape
        (200,)
        """
        if isinstance(p, Mapping):
            groups, laws = [[find_two_state(self._system, name)] for name in p], list(p.values())
        else:
            groups, laws = [self._system.ordinary], [p]
        rng, up = generator(seed), np.empty((len(laws), whole(samples, "samples", 1)))
        for row, law in zip(up, laws):
            if not hasattr(law, "rvs"):
                raise InputError(f"expected a scipy.stats distribution such as beta(90, 10), not {brief(law)}")
            row[:] = law.rvs(size=samples, random_state=rng)
        if not ((up >= 0) & (up <= 1)).all():
            raise InputError("a distribution gave a p outside 0 to 1; use one that stays inside, such as beta")
        return self._at_points(groups, 1 - up, up)

    def _at_points(self, groups: Sequence[Sequence[int]], down: np.ndarray, up: np.ndarray) -> np.ndarray:
        weights, column = float_weights(self._system), np.full(len(self._system.components), -1)
        for row, members in enumerate(groups):
            column[members] = row
        tree = prepare(self._structure, varied=set(np.flatnonzero(column >= 0).tolist())).tree
        require(self._system, weights, tree.variables[column[tree.variables] < 0])
        if len(tree.variables) and (column[tree.variables] < 0).all():
            warn(f"p changes nothing: {self._structure.text} depends on no two-state link that it sets")
        return at_points(tree, weights, column, down, up)


def _interval(pair: Any) -> tuple[Any, Any]:
    if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
        raise InputError(f"an interval must be (low, high), not {brief(pair)}")
    low, high = (chance(end, "the end of an interval") for end in pair)
    if not is_sympy(high - low) and low > high:
        raise InputError(f"the interval {brief(pair)} is backwards; write (low, high)")
    return low, high

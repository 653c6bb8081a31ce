"""A time to failure as users hold it: with SciPy's methods, in numbers or in symbols."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import RandomState

from bddrel.analysis.evaluation.arithmetic import boxed
from bddrel.analysis.life.quadrature import over_all_time
from bddrel.analysis.life.quantiles import quantiles
from bddrel.model.distributions.life_distribution import LifeDistribution
from bddrel.support.errors import InputError, brief
from bddrel.support.interrupts import interruptible
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import amount, chance, is_infinite, is_sympy, to_sympy
from bddrel.support.numbers import exact as exact_number
from bddrel.support.types import Numbers, Seed

_FACTORED = 100  # A formula with more operations may take long to factor.
_BATCH, _FEWEST_POINTS = 200_000, 256  # The numbers in one batch, some 20 MB; and the fewest times in a batch.


class Lifetime(LifeDistribution):
    """The distribution of a time to failure, from `Event.lifetime` or `standby`. It can be a component's ``lifetime``.

    It may have a chance of ending at time 0, and of never ending. If its data holds symbols, answers are formulas.
    """

    _text = ""
    _width = 1  # How many numbers the lifetime works with for each time.

    def sf(self, t: Numbers, *, exact: bool = False) -> Any:
        """The chance of lasting past t, which is R(t).

        Parameters
        ----------
        t
            A number, a sympy symbol, or an array.
        exact
            Give sympy's exact number, such as ``exp(-1/10)``.

        Returns
        -------
        float, numpy.ndarray or sympy.Expr

        Raises
        ------
        InputError
            If a formula is wanted and none is known.

        Examples
        --------
        >>> round(br.standby([{"failure_rate": 0.01}] * 2).sf(100), 4)
        0.7358
        """
        return self._over(t, exact, 1.0, lambda times: self._side(times, False), self._known_formula)

    def cdf(self, t: Numbers, *, exact: bool = False) -> Any:
        """The chance of having failed by t. It keeps its precision where it is small.

        Parameters
        ----------
        t, exact
            As for `sf`.

        Returns
        -------
        float, numpy.ndarray or sympy.Expr

        Examples
        --------
        >>> round(br.standby([{"failure_rate": 0.01}] * 2).cdf(1e-6), 20)
        5e-17
        """
        return self._over(
            t, exact, 0.0, lambda times: self._side(times, True), lambda at: self._known_formula(at, True)
        )

    def pdf(self, t: Numbers, *, exact: bool = False) -> Any:
        """The density of the time to failure.

        Parameters
        ----------
        t, exact
            As for `sf`.

        Returns
        -------
        float, numpy.ndarray or sympy.Expr

        Raises
        ------
        InputError
            If a component's lifetime has none.

        Examples
        --------
        >>> round(br.standby([{"failure_rate": 0.01}] * 2).pdf(100), 6)
        0.003679
        """
        return self._over(t, exact, 0.0, self._density, lambda at: self._slope(at, False))

    def hazard(self, t: Numbers, *, exact: bool = False) -> Any:
        """The rate of failure at t, having lasted until then. It is NaN where `sf` is 0, or too small for floats.

        Parameters
        ----------
        t, exact
            As for `sf`.

        Returns
        -------
        float, numpy.ndarray or sympy.Expr

        Examples
        --------
        >>> round(br.standby([{"failure_rate": 0.01}] * 2).hazard(100), 6)
        0.005
        """

        def in_floats(times: np.ndarray) -> np.ndarray:
            up = self._side(times, False)
            return np.asarray(self._density(times) / np.where(up > 1e-300, up, math.nan))

        return self._over(t, exact, 0.0, in_floats, lambda at: self._slope(at, True))

    def ppf(self, q: Numbers) -> Any:
        """The time by which this share has failed. ``ppf(0.1)`` is the B10 life.

        Parameters
        ----------
        q
            A chance, or an array of them.

        Returns
        -------
        float, numpy.ndarray or sympy.Expr

        Raises
        ------
        InputError
            If it holds symbols, and R(t) is no polynomial in one exponential.

        Examples
        --------
        >>> round(br.standby([{"failure_rate": 0.01}] * 2).ppf(0.1), 2)
        53.18
        """
        return self._inverse(q, False)

    def isf(self, q: Numbers) -> Any:
        """The time that this share outlasts.

        Parameters
        ----------
        q
            As for `ppf`.

        Returns
        -------
        float, numpy.ndarray or sympy.Expr

        Examples
        --------
        >>> round(br.standby([{"failure_rate": 0.01}] * 2).isf(1e-30))
        7339
        """
        return self._inverse(q, True)

    def median(self) -> Any:
        """The time by which half have failed.

        Returns
        -------
        float or sympy.Expr

        Examples
        --------
        >>> round(br.standby([{"failure_rate": 0.01}] * 2).median(), 2)
        167.83
        """
        return self.ppf(0.5)

    def mean(self, *, exact: bool = False) -> Any:
        """The MTTF; ``math.inf`` if it may last for ever. A float is good to about nine digits.

        Parameters
        ----------
        exact
            Give a Fraction. It needs constant failure rates.

        Returns
        -------
        float, Fraction or sympy.Expr

        Raises
        ------
        InputError
            If a tail is too heavy to integrate.

        Examples
        --------
        >>> br.standby([{"failure_rate": 0.01}] * 2).mean(exact=True)
        Fraction(200, 1)
        """
        mean = self._shown(self._exact_mean(), "MTTF") if exact or self._has_symbols else self._float_mean()
        if mean == math.inf:
            self._explain_endlessness()
        return mean

    def var(self, *, exact: bool = False) -> Any:
        """The variance.

        Parameters
        ----------
        exact
            As for `mean`.

        Returns
        -------
        float, Fraction or sympy.Expr

        Raises
        ------
        InputError
            If a tail is so heavy that the variance is infinite, or too heavy to integrate.

        Examples
        --------
        >>> round(br.standby([{"failure_rate": 0.01}] * 2).var())
        20000
        """
        if (mean := self.mean(exact=exact)) == math.inf or mean == 0:
            return mean
        if exact or self._has_symbols:
            from bddrel.symbolic.values import tidy

            return self._shown(tidy(self._moment(2) - to_sympy(mean) ** 2), "variance")
        return self._float_variance(mean)

    def std(self) -> Any:
        """The standard deviation.

        Returns
        -------
        float or sympy.Expr

        Examples
        --------
        >>> round(br.standby([{"failure_rate": 0.01}] * 2).std(), 2)
        141.42
        """
        variance = self.var()
        return variance ** (to_sympy(1) / 2) if is_sympy(variance) else math.sqrt(variance)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Any:
        """Random lifetimes.

        Parameters
        ----------
        size
            How many, or their shape; by default one.
        random_state
            A seed or a generator of NumPy's.

        Returns
        -------
        float or numpy.ndarray

        Raises
        ------
        InputError
            If it holds symbols.

        Examples
        --------
        >>> br.standby([{"failure_rate": 0.01}] * 2).rvs(5, random_state=0).shape
        (5,)
        """
        if self._has_symbols:
            raise InputError("a lifetime with symbols cannot be sampled; give numbers in place of the symbols")
        try:
            rng = random_state if isinstance(random_state, RandomState) else np.random.default_rng(random_state)
            shares = rng.random(size)
        except (TypeError, ValueError) as error:
            raise InputError(f"size must be a count, and random_state a seed or a generator ({error})") from None
        return self._drawn(shares, rng)

    def __repr__(self) -> str:
        return f"<Lifetime: {self._text}>"

    def _side(self, times: np.ndarray, failure: bool) -> np.ndarray:
        return self._sides(times)[not failure]

    def _explain_endlessness(self) -> None:
        """Warn, if the mean is infinite for a cause that the user may not have meant."""

    def _drawn(self, shares: Any, rng: Any) -> Any:
        """A lifetime for each of these uniform numbers."""
        return self.ppf(shares)

    def _float_mean(self) -> float:
        start, limit = self._side(np.array([0.0, math.inf]), False)
        if limit > 0 or start == 0:
            return math.inf if limit > 0 else 0.0
        return float(
            over_all_time(lambda times: self._side(times, False), self._marks, "the MTTF", 0.0, self._horizons)[0]
        )

    def _float_variance(self, mean: float) -> float:
        def spread(times: np.ndarray) -> np.ndarray:
            down, up = self._sides(times)
            return np.asarray(2 * np.abs(times - mean) * np.where(times < mean, down, up))

        with np.errstate(over="ignore"):
            return float(over_all_time(spread, [*self._marks, mean], "the variance", 0.0, self._horizons)[0])

    def _exact_mean(self) -> Any:
        return self._moment(1)

    def _moment(self, order: int) -> Any:
        import sympy

        from bddrel.symbolic import calculus

        t = sympy.Dummy("t", positive=True)
        return calculus.over_all_time(order * t ** (order - 1) * self._known_formula(t), t)

    def _shown(self, value: Any, what: str) -> Any:
        if self._has_symbols or is_infinite(value):
            return to_sympy(value) if self._has_symbols else value
        if is_sympy(value) and "Integral" in {type(part).__name__ for part in value.find(lambda _: True)}:
            raise InputError(f"an exact {what} needs constant failure rates, or Weibull lifetimes of one shape")
        return exact_number(value, what)

    def _known_formula(self, t: Any, failure: bool = False) -> Any:
        if (formula := self._formula(t, failure)) is None:
            raise InputError(f"no formula in time is known for {self._text}; ask in floats, at a numeric time")
        return formula

    @interruptible
    def _slope(self, t: Any, is_relative: bool) -> Any:
        import sympy

        from bddrel.symbolic.values import tidy

        lasting = self._known_formula(time := sympy.Dummy("t", positive=True))
        slope = tidy(-lasting.diff(time) / (lasting if is_relative else 1))
        if sympy.count_ops(slope) < _FACTORED:  # Only sympy sees that one exponential is a power of another.
            slope = min(sympy.factor(slope), slope, key=sympy.count_ops)
        return slope.subs(time, to_sympy(t))

    def _over(
        self,
        t: Any,
        exact: bool,
        before: float,
        in_floats: Callable[[np.ndarray], np.ndarray],
        formula: Callable[[Any], Any],
    ) -> Any:
        """A function of time at t, in floats or as a formula. ``before`` is its value before time 0."""
        if exact or self._has_symbols or _holds_symbols(t):
            return _each(t, lambda time: formula(amount(time, "t", infinite=True, symbolic=True)))
        times = _floats(t, "t must be a time")
        values, begun = np.where(times < 0, before, math.nan), times >= 0
        values[begun] = self._in_batches(in_floats, times[begun])
        return values if times.ndim else float(values)

    def _inverse(self, q: Any, is_lasting: bool) -> Any:
        if self._has_symbols or _holds_symbols(q):
            return _each(q, lambda share: self._time_at(chance(share, "q") if is_lasting else 1 - chance(share, "q")))
        shares = _floats(q, "q must be a chance")

        def in_floats(batch: np.ndarray) -> np.ndarray:
            return quantiles(self, 1 - batch, batch) if is_lasting else quantiles(self, batch, 1 - batch)

        times = self._in_batches(in_floats, shares.ravel()).reshape(shares.shape)
        return times if shares.ndim else float(times)

    def _in_batches(self, answer: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
        found, size = np.empty(len(points)), max(_FEWEST_POINTS, _BATCH // self._width)
        for start in range(0, len(points), size):
            checkpoint()
            found[start : start + size] = answer(points[start : start + size])
        return found

    def _time_at(self, lasting: Any) -> Any:
        import sympy

        from bddrel.symbolic.calculus import time_at_which

        t = sympy.Dummy("t", positive=True)
        if (time := time_at_which(self._known_formula(t), t, to_sympy(lasting))) is None:
            raise InputError(f"no formula is known for that time of {self._text}; give numbers in place of the symbols")
        return time


def _holds_symbols(given: Any) -> bool:
    is_plain = isinstance(given, np.ndarray) and not given.dtype.hasobject  # A numeric array holds no symbols.
    return not is_plain and any(map(is_sympy, np.asarray(given, object).flat))


def _each(given: Any, answer: Callable[[Any], Any]) -> Any:
    items = np.asarray(given, object)
    values = boxed(list(map(answer, items.flat))).reshape(items.shape)
    return values if items.ndim else values.item()


def _floats(given: Any, what: str) -> np.ndarray:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what}, or an array of them, not {brief(given)}") from None

"""The time until a Markov chain reaches failure."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from bddrel.analysis.life.lifetime import Lifetime
from bddrel.model.laws.chains import Transient, formulas_in_time, reward_until_exit
from bddrel.support.errors import TooLargeError
from bddrel.support.interrupts import interruptible
from bddrel.support.limits import checkpoint, reserve, working_on
from bddrel.support.numbers import ZERO, Value, is_sympy, to_sympy

_DENSE = 300  # With more states, steps of the sparse matrix are tried before the dense matrix.
_MOST_DENSE = 2500  # With more states, the dense matrix is never used.
_MOST_EXACT, _MOST_FOR_A_FORMULA = 400, 40  # The most states for an exact or symbolic mean, and for a formula of R(t).
_MOST_STEPS = 20_000  # Steps of the sparse matrix. Where repairs are quick, a few hundred serve.
_SETTLED = 1e-13


class Chain(NamedTuple):
    """Move k goes from ``sources[k]`` to ``targets[k]`` at ``counts[k] * rates[kinds[k]]``. Failure is ``size``."""

    size: int
    sources: np.ndarray
    targets: np.ndarray
    counts: np.ndarray
    kinds: np.ndarray
    rates: Sequence[Value]
    start: Mapping[int, Value]
    resting: np.ndarray  # The states in which no repair is under way. Every starting state is among them.


class ChainLife(Lifetime):
    def __init__(self, chain: Chain, text: str, advice: str) -> None:
        super().__init__()
        self._chain, self._text, self._advice = chain, text, advice
        self._has_symbols = any(map(is_sympy, [*chain.rates, *chain.start.values()]))

    @property
    def _width(self) -> int:  # type: ignore[override]
        """The numbers held for each time.

        A sparse chain costs much for each call, so it claims 1 and gets large batches.
        """
        return 1 + self._chain.size if self._chain.size <= _DENSE else 1

    @cached_property
    def _matrix(self) -> Any:
        size, sources, targets, counts, kinds, rates, *_ = self._chain
        speeds = counts * np.array(rates, float)[kinds] * (sources != targets)
        return sparse.csr_array((speeds, (sources, targets)), shape=(size + 1, size + 1))

    @cached_property
    def _start(self) -> np.ndarray:
        start = np.zeros(self._chain.size + 1)
        start[list(self._chain.start)] = list(map(float, self._chain.start.values()))
        return start

    @cached_property
    def _readings(self) -> np.ndarray:
        """The matrix that maps the chances of the states to the chance of down, the chance of up and the density."""
        is_down = np.arange(len(self._start)) == self._chain.size
        return np.column_stack([is_down, ~is_down, self._matrix[:, [-1]].toarray()])

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        down, up, _ = np.minimum(self._at(times), 1.0).T
        return down, up

    def _density(self, times: np.ndarray) -> np.ndarray:
        return self._at(times)[:, 2]

    @cached_property
    def _marks(self) -> list[float]:
        rates = self._matrix.data[self._matrix.data > 0]
        return [1 / rates.max(), 1 / rates.min(), self._float_mean()] if len(rates) else []

    def _at(self, times: np.ndarray) -> np.ndarray:
        if self._chain.size > _DENSE and (found := self._by_steps(times)) is not None:
            return found
        self._require(_MOST_DENSE, "it mixes quick and slow changes")
        return np.asarray(self._transient.at(self._start, times) @ self._readings)

    @cached_property
    def _transient(self) -> Transient:
        return Transient(self._matrix.toarray())

    @cached_property
    def _steps(self) -> tuple[float, np.ndarray, float, bool]:
        """Uniformisation: the rate of steps, the readings after each step, and the time up to which the readings serve.

        The last item tells whether the working states keep their proportions by then, so that the hazard is constant.
        """
        leaving = self._matrix.sum(axis=1)
        speed = 1.1 * leaving.max()
        jumps = (self._matrix / speed + sparse.diags_array(1 - leaving / speed)).T.tocsr()
        chances, readings, last, is_settled = self._start, list[np.ndarray](), _MOST_STEPS, False
        while len(readings) < last:
            checkpoint()
            readings.append(chances @ self._readings)
            chances, before = jumps @ chances, chances[:-1]
            if not is_settled and len(readings) % 16 == 0:
                kept = chances[:-1].sum() / (before.sum() or 1.0)
                if is_settled := bool((np.abs(chances[:-1] - kept * before) <= _SETTLED * before + 1e-300).all()):
                    last = int((math.sqrt(len(readings)) + 24) ** 2)
        return speed, np.array(readings), (math.sqrt(last) - 12) ** 2 / speed, is_settled

    def _by_steps(self, times: np.ndarray) -> np.ndarray | None:
        speed, readings, horizon, is_settled = self._steps
        if not is_settled and times.max() > horizon:
            return None
        means, places = np.unique(speed * np.minimum(times, horizon), return_inverse=True)
        counts, found = np.arange(len(readings)), np.empty((len(means), 3))
        log_factorials = special.gammaln(counts + 1)
        for k, mean in enumerate(means):
            checkpoint()
            weights = np.exp(special.xlogy(counts, mean) - mean - log_factorials)
            found[k] = weights @ readings / weights.sum()
        down, up, density = found[places].T
        exposure = np.maximum(np.minimum(times, 1e300) - horizon, 0.0) * (readings[-1, 2] / (readings[-1, 1] or 1.0))
        return np.column_stack([down - up * np.expm1(-exposure), up * np.exp(-exposure), density * np.exp(-exposure)])

    def _float_mean(self) -> float:
        size = self._chain.size
        censored = self._censored() if size > _DENSE else None
        if censored is None:
            self._require(_MOST_DENSE, "it seldom has all its repairs done")
            censored = self._matrix.toarray()[:size], np.ones(size), self._start
        return float(_mean_from(*censored))

    def _censored(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The chain as seen only in its resting states, or None if that is too large or does not converge.

        Returns where each resting state next rests or fails, the mean time until then, and the starting chances.
        """
        resting, leaving = np.flatnonzero(self._chain.resting), self._matrix.sum(axis=1)
        if len(resting) > _MOST_DENSE or not leaving[:-1].all():
            return None
        stays = np.append(1 / leaving[:-1], 0.0)
        jumps, ends = sparse.diags_array(stays) @ self._matrix, np.append(resting, self._chain.size)
        onward = sparse.diags_array(np.append(~self._chain.resting, False).astype(float))
        moving, arrived = sparse.eye_array(len(stays), format="csr")[resting], np.zeros((len(resting), len(ends)))
        spent = np.zeros(len(resting))
        for _ in range(_MOST_STEPS):
            checkpoint()
            reserve(40 * moving.nnz)
            spent += moving @ stays
            arrived += (moving := moving @ jumps)[:, ends].toarray()
            np.fill_diagonal(arrived, 0.0)
            if ((moving := moving @ onward).sum(axis=1) <= _SETTLED * arrived[:, -1] + 1e-300).all():
                return arrived, spent, self._start[ends]
        return None

    def _exactly(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The chain's exact rates and starting chances, with failure as the last column."""
        size, sources, targets, counts, kinds, values, start, _ = self._chain
        self._require(most, "an exact answer is wanted")
        rates = np.full((size, size + 1), ZERO)
        np.add.at(rates, (sources, targets), counts.astype(object) * np.array(values, object)[kinds])
        return rates, np.array([start.get(state, ZERO) for state in range(size + 1)], object)

    @interruptible
    def _moment(self, order: int) -> Any:
        """The first or second moment, from the Laplace transform of R(t).

        That transform is the mean when every state also exits at the rate s.
        """
        import sympy

        from bddrel.symbolic.values import Atoms, shown

        (rates, start), s = self._exactly(_MOST_EXACT), sympy.Dummy("s")
        values = np.frompyfunc(Atoms([*self._chain.rates, *start, s]).value, 1, 1)
        rates[:, -1] += s * (order - 1)
        with working_on(f"a Markov chain of {len(rates):,} states", self._advice):
            mean = shown(_mean_from(values(rates), np.full(len(rates), 1, object), values(start)))
        return mean if order == 1 else -2 * mean.diff(s).subs(s, 0)

    def _formula(self, t: Value, failure: bool = False) -> Any:
        if self._chain.size > _MOST_FOR_A_FORMULA or t == math.inf:
            return None
        (rates, start), lasting = self._exactly(_MOST_FOR_A_FORMULA), to_sympy(0)
        for state in np.flatnonzero(start[:-1] != 0).tolist():
            order = [state, *(other for other in range(len(rates)) if other != state)]
            found = formulas_in_time(
                rates[np.ix_(order, order)], rates[order, -1], np.full((len(rates), 1), 1, object), to_sympy(t)
            )
            if not found:
                return None
            lasting += to_sympy(start[state]) * found[0]
        return 1 - lasting if failure else lasting

    def _require(self, most: int, why: str) -> None:
        if self._chain.size > most:
            raise TooLargeError(
                f"the Markov chain has {self._chain.size:,} states, and can have {most:,} where {why}; {self._advice}"
            )


def _mean_from(rates: np.ndarray, stays: np.ndarray, start: np.ndarray) -> Any:
    """The mean time to failure from these starting chances. The start is added as a state that takes no time."""
    table = np.vstack([start, rates])
    between = np.column_stack([0 * table[:, -1], table[:, :-1]])
    found = reward_until_exit(between, table[:, -1], np.append(0 * start[:1], stays))
    return math.inf if found is None else found[0]

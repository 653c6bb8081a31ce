"""A model that was fitted to failure data elsewhere, as a lifetime. Only its survival function is required."""

import copy
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bddrel.model.distributions.life_distribution import Horizon, LifeDistribution
from bddrel.model.distributions.scipy_copies import restored
from bddrel.model.distributions.tails import Tail
from bddrel.support.errors import InputError

# The survival function, its complement and the density, as SciPy, surpyval, lifelines and reliability call them.
_NAMES = (
    ("sf", "ccdf", "survival_function_at_times", "SF", "survival_function", "survival"),
    ("cdf", "ff", "cumulative_density_at_times", "CDF"),
    ("pdf", "df", "density_at_times", "PDF"),
)
_PROBES = np.geomspace(1e-12, 1e18, 601)
_ALL_TIME = np.concatenate([np.geomspace(1e-300, 1e-13, 50), _PROBES, np.geomspace(2e18, 1e300, 300)])
# A survival function that levels out below this is clipped. A higher level is a share that never fails.
_HIGHEST_FLOOR = 1e-12
_UNDERFLOW = 1e-290
_TRUSTED = 30  # A survival below this multiple of the least survival above 0 is noise.
_HALVINGS = 56  # This many halvings narrow all of log t to 14 digits.
_TAIL = 1e-4  # The survival at which the density takes over from a rounded survival function.


def has_survival_function(model: Any) -> bool:
    return _method(_inner(model), _NAMES[0]) is not None


def _inner(model: Any) -> Any:
    """The distribution that a fitter holds, or else the model itself."""
    if type(model).__name__ == "FitResult" and hasattr(model, "_dist"):
        return model._dist(*model.params)
    return model if _method(model, _NAMES[0]) else getattr(model, "distribution", model)


def _method(model: Any, names: tuple[str, ...]) -> Callable[..., Any] | None:
    for name in names:
        method = getattr(member := getattr(model, name, None), "evaluate", member)  # As in SciPy's ecdf.
        if callable(method):
            return partial(method, show_plot=False) if name.isupper() else method
    return None


class _Reach(NamedTuple):
    """The times between which a model's survival function is to be trusted, and what it lacks beyond."""

    first: float
    last: float
    flaw: str


class Fitted(LifeDistribution):
    def __init__(self, model: Any) -> None:
        self.given, self.model = model, _inner(model)
        with suppress(TypeError, copy.Error):
            self.model = restored(copy.deepcopy(self.model))  # A fitter is often used again, on other data.
        up = self._sides(_PROBES)[1]
        if (np.diff(up) > 1e-9).any() or up.min() < 0 or up.max() > 1 + 1e-9:
            raise InputError(f"the survival function of {self} must fall from 1 toward 0; check the model")
        self._key = f"{id(model)} {up.tobytes().hex()}"  # Components that share a model share its work.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, model=restored(state["model"]))

    def __repr__(self) -> str:
        return f"the fitted {type(self.model).__name__}"

    def _asked(self, which: int, times: np.ndarray) -> np.ndarray | None:
        if not (method := _method(self.model, _NAMES[which])):
            return None
        distinct, places = np.unique(np.clip(times, 1e-300, 1e300).ravel(), return_inverse=True)
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                try:
                    values = np.asarray(method(distinct), float).reshape(distinct.shape)
                except (TypeError, ValueError):  # The method takes only one time a call.
                    values = np.array([float(method(time)) for time in distinct.tolist()])
        except NotImplementedError:
            return None
        except (TypeError, ValueError, ArithmeticError, AttributeError) as error:
            raise InputError(
                f"{self} cannot be asked at a time alone ({error}); fit it, and fix any covariates"
            ) from None
        return values[places].reshape(times.shape)

    def _stated_survival(self, times: np.ndarray) -> np.ndarray:
        if (up := self._asked(0, times)) is None:
            raise InputError(f"{self} has no survival function; use a parametric model")
        return up

    @cached_property
    def _reach(self) -> _Reach:
        """The times between which the model is trusted.

        Beyond them it may overflow, stay at a floor, or lose digits.
        """
        up = self._stated_survival(_ALL_TIME)
        begun = np.flatnonzero(~np.isnan(up))
        first = _ALL_TIME[begun[0]] if begun.size and begun[0] and up[begun[0]] > 1 - _HIGHEST_FLOOR else 0.0
        if 0 < up[-1] < _HIGHEST_FLOOR and up[-1] == up[-2]:
            least, flaw = up[-1], f"never falls below {up[-1]:.2g}"
        elif (ended := np.flatnonzero(~(up > 0) & (first <= _ALL_TIME))).size:
            end = self._last_time_above(np.array([math.ulp(0.0)]), first, _ALL_TIME[ended[0]])
            least, overflows = self._stated_survival(end)[0], np.isnan(up[ended[0] :]).any()
            if np.isnan(up[ended[0]]) and not least < _HIGHEST_FLOOR:
                raise self._not_a_number(end[0])
            if not _UNDERFLOW < least < _HIGHEST_FLOOR:  # The lifetime truly ends, or floats underflow.
                return _Reach(first, end[0] if overflows else math.inf, "")
            flaw = "loses its tail to rounding"
        else:
            return _Reach(first, math.inf, "")
        noise = np.flatnonzero(~(up >= _TRUSTED * least) & (first <= _ALL_TIME))[0]
        return _Reach(first, self._last_time_above(np.array([_TRUSTED * least]), first, _ALL_TIME[noise])[0], flaw)

    def _last_time_above(self, levels: np.ndarray, first: float, last: float) -> np.ndarray:
        low, high = (np.full(len(levels), np.clip(time, 1e-300, 1e300)) for time in (first, last))
        for _ in range(_HALVINGS):
            is_above = self._stated_survival(middle := np.sqrt(low) * np.sqrt(high)) >= levels
            low, high = np.where(is_above, middle, low), np.where(is_above, high, middle)
        return low

    def _not_a_number(self, time: float) -> InputError:
        return InputError(
            f"the survival function of {self} is not a number (NaN) near time {time:.3g}; use a model that has one at "
            "all times"
        )

    @cached_property
    def _tail(self) -> tuple[float, Tail] | None:
        """Where the density takes over from a survival function that gives out, if it can."""
        first, last, flaw = self._reach
        if not flaw or not self._has_density:
            return None
        start = self._last_time_above(np.array([_TAIL]), first, last)
        with np.errstate(all="ignore"):
            tail = Tail.of(self._log_density, start[0], self._stated_survival(start)[0])
        return (start[0], tail) if tail else None

    def _log_density(self, times: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(np.asarray(self._asked(2, times))))

    @property
    def _horizons(self) -> list[Horizon]:  # type: ignore[override]
        _, last, flaw = self._reach
        # The last case is a step down to the model's floor.
        if not flaw or self._tail or self._stated_survival(np.array([last]))[0] > _TAIL:
            return []
        return [Horizon(last * (1 - 1e-9), f"the survival function of {self} {flaw}")]

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, last, _ = self._reach
        up, down = self._stated_survival(trusted := np.clip(times, first, last)), self._asked(1, trusted)
        if np.isnan(up).any():
            raise self._not_a_number(trusted[np.isnan(up)][0])
        up[times > last] = 0.0
        if self._tail:
            start, tail = self._tail
            with np.errstate(all="ignore"):
                up[times > start] = tail.sf(times[times > start])
        # The model's cdf counts only where it matches, since an unrelated method may have such a name.
        return 1 - up if down is None else np.where(np.abs(down + up - 1) < 1e-9, down, 1 - up), up

    @cached_property
    def _has_density(self) -> bool:
        """Whether the model has a density that is the slope of its survival function, and not the size of a jump."""
        first, last, _ = self._reach
        top, bottom = self._stated_survival(np.array([first, last]))
        times = self._last_time_above(top - (top - bottom) * np.linspace(0.1, 0.9, 9), first, last)
        if (density := self._asked(2, times)) is None:
            return False
        steps = 1e-4 * np.minimum(times, times[-1] - times[0]) + 1e-300
        slopes = (self._stated_survival(times - steps) - self._stated_survival(times + steps)) / (2 * steps)
        return bool(top == bottom or np.mean(np.abs(density - slopes) < 0.01 * slopes) > 0.5)

    @cached_property
    def _jumps(self) -> list[float]:  # type: ignore[override]
        """The times of the steps of a model without a density, such as a Kaplan-Meier estimate."""
        curve = getattr(self.model, "sf", None)
        steps = getattr(curve, "quantiles", getattr(self.model, "timeline", getattr(self.model, "x", ())))
        with suppress(TypeError, ValueError):
            return [] if self._has_density else list(np.asarray(steps, float).ravel().tolist())
        return []

    def _density(self, times: np.ndarray) -> np.ndarray:
        if not self._has_density:
            raise InputError(
                f"{self} has no density, or gives the sizes of its jumps for one; use a model with a pdf, or ask for "
                "sf, ppf or the mean"
            )
        density = np.nan_to_num(np.asarray(self._asked(2, times)), posinf=np.inf)
        return np.where((times > self._reach.last) & (not self._tail), 0.0, density)

    @cached_property
    def _marks(self) -> list[float]:
        down, up = self._sides(_PROBES)
        places = np.searchsorted(
            np.maximum.accumulate(down), down[0] + (up[0] - up[-1]) * np.array([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9])
        )
        return list(_PROBES[np.clip([*(places - 1), *places], 0, len(_PROBES) - 1)])

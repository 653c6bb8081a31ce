"""A model that was fitted to failure data elsewhere, as a lifetime. It needs a survival function, and may have more."""

import copy
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from bddrel.model.own_law import OwnLaw
from bddrel.support.errors import InputError

# The survival function, its complement and the density, as SciPy, surpyval, lifelines and reliability call them.
_NAMES = (
    ("sf", "ccdf", "survival_function_at_times", "SF", "survival_function", "survival"),
    ("cdf", "ff", "cumulative_density_at_times", "CDF"),
    ("pdf", "df", "density_at_times", "PDF"),
)
_PROBES = np.geomspace(1e-12, 1e18, 601)


def has_survival_function(model: Any) -> bool:
    return _method(_inner(model), _NAMES[0]) is not None


def _inner(model: Any) -> Any:
    """A fitter may hold its distribution."""
    if type(model).__name__ == "FitResult" and hasattr(model, "_dist"):
        return model._dist(*model.params)
    return model if _method(model, _NAMES[0]) else getattr(model, "distribution", model)


def _method(model: Any, names: tuple[str, ...]) -> Callable[..., Any] | None:
    for name in names:
        method = getattr(own := getattr(model, name, None), "evaluate", own)  # As in SciPy's ecdf.
        if callable(method):
            return partial(method, show_plot=False) if name.isupper() else method
    return None


class Fitted(OwnLaw):
    def __init__(self, model: Any) -> None:
        self.given, self.model = model, _inner(model)
        with suppress(TypeError, copy.Error):
            self.model = copy.deepcopy(self.model)  # A fitter is often used again, on other data.
        up = self._sides(_PROBES)[1]
        if (np.diff(up) > 1e-9).any() or up.min() < 0 or up.max() > 1 + 1e-9:
            raise InputError(f"the survival function of {self} must fall from 1 toward 0; check the model")
        self._key = f"{id(model)} {up.tobytes().hex()}"  # Components that share a model share its work.
        if self._asked(2, _PROBES[:2]) is None:  # It may be a staircase, as Kaplan and Meier's is.
            curve = getattr(self.model, "sf", None)
            steps = getattr(curve, "quantiles", getattr(self.model, "timeline", getattr(self.model, "x", ())))
            with suppress(TypeError, ValueError):
                self._jumps = np.asarray(steps, float).ravel().tolist()

    def __repr__(self) -> str:
        return f"the fitted {type(self.model).__name__}"

    def _asked(self, which: int, times: np.ndarray) -> np.ndarray | None:
        if not (method := _method(self.model, _NAMES[which])):
            return None
        distinct, places = np.unique(np.clip(times, 1e-300, 1e300), return_inverse=True)
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                try:
                    values = np.asarray(method(distinct), float).reshape(distinct.shape)
                except (TypeError, ValueError):  # It takes one time.
                    values = np.array([float(method(time)) for time in distinct.tolist()])
        except NotImplementedError:
            return None
        except (TypeError, ValueError, ArithmeticError, AttributeError) as error:
            raise InputError(
                f"{self} cannot be asked at a time alone ({error}); fit it, and fix any covariates"
            ) from None
        return values[places]

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        up, down = self._asked(0, times), self._asked(1, times)
        if up is None or np.isnan(up).any():
            raise InputError(f"{self} has no survival function at all times; use a parametric model")
        # A stray method of such a name must not count.
        return 1 - up if down is None else np.where(np.abs(down + up - 1) < 1e-9, down, 1 - up), up

    def _density(self, times: np.ndarray) -> np.ndarray:
        if (density := self._asked(2, times)) is None:
            raise InputError(f"{self} has no density; give it a pdf method, or ask for sf, ppf or the mean")
        return np.nan_to_num(density, posinf=np.inf)

    @cached_property
    def _marks(self) -> list[float]:
        down, up = self._sides(_PROBES)
        places = np.searchsorted(
            np.maximum.accumulate(down), down[0] + (up[0] - up[-1]) * np.array([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9])
        )
        return list(_PROBES[np.clip([*(places - 1), *places], 0, len(_PROBES) - 1)])

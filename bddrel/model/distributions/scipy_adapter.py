"""SciPy's newer distribution objects, as lifetimes."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from bddrel.model.distributions.life_distribution import LifeDistribution, whole_steps
from bddrel.model.distributions.scipy_copies import restored
from bddrel.support.errors import InputError


def adapted(law: Any) -> Any:
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__):
        return Discrete(law)
    return Adapted(law)(scale=1.0)  # The scale is a parameter for sensitivities to vary.


class Discrete(LifeDistribution):
    """A life of a whole number of time units. SciPy interpolates its cdf, so it is asked only at whole times."""

    def __init__(self, law: Any) -> None:
        if np.isnan(law.support()[0]):
            raise InputError("the parameters of its lifetime are not valid for that distribution")
        self.law = law
        self._key = f"{law!r} {self._sides(np.geomspace(1, 1e12, 73))[0].tobytes().hex()}"

    def __repr__(self) -> str:
        return f"the discrete lifetime {self.law}"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(restored(state))

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.asarray(self.law.cdf(np.floor(times))), np.asarray(self.law.ccdf(np.floor(times)))

    def _density(self, times: np.ndarray) -> np.ndarray:
        raise InputError(f"{self} has no density; use a continuous one")

    @cached_property
    def _marks(self) -> list[float]:
        return [float(t) for t in self.law.icdf(np.array([1e-13, 0.01, 0.5, 0.99, 1 - 1e-13]))]

    @property
    def _jumps(self) -> list[float]:  # type: ignore[override]
        first, *_, last = self._marks
        return whole_steps(first, last)


class Adapted(stats.rv_continuous):
    """A continuous distribution of SciPy's newer kind, behind the interface of its frozen distributions."""

    def __init__(self, law: Any, **options: Any) -> None:
        self.law, (low, high) = law, map(float, law.support())
        super().__init__(**{"a": low, "b": high, "name": str(law)} | options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        restored(state["law"])
        super().__setstate__(state)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return dict(super()._updated_ctor_param(), law=self.law)

    def _cdf(self, x: Any) -> Any:
        return self.law.cdf(x)

    def _sf(self, x: Any) -> Any:
        return self.law.ccdf(x)

    def _pdf(self, x: Any) -> Any:
        return self.law.pdf(x)

    def _logpdf(self, x: Any) -> Any:
        return self.law.logpdf(x)

    def _ppf(self, share: Any) -> Any:
        return self.law.icdf(share)

    def _isf(self, share: Any) -> Any:
        return self.law.iccdf(share)

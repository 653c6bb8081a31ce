"""What a component asks of a lifetime that is neither SciPy's nor sympy's."""

import uuid
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bddrel.support.numbers import Value

_MOST_JUMPS = 20_000  # Each jump is a panel of quadrature. With more jumps, the quadrature must find them by itself.


def whole_steps(first: float, last: float) -> list[float]:
    """The times at which a discrete lifetime jumps."""
    return list(np.arange(first, last + 1)) if last - first < _MOST_JUMPS else []


class Horizon(NamedTuple):
    """A time past which a lifetime's survival function is not known, and counts as 0."""

    time: float
    cause: str


class LifeDistribution:
    """The base class of lifetimes, which may end at time 0 or never. Times are a flat array, from 0 to infinity."""

    _has_symbols = False
    _jumps: Sequence[float] = ()  # The times at which its chances jump, if they are known.
    _horizons: Sequence[Horizon] = ()

    def __init__(self) -> None:
        self._key = uuid.uuid4().hex  # A lifetime equals only itself and its copies.

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chances that the life has ended and that it has not, each to full precision."""
        raise NotImplementedError

    def _density(self, times: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    @cached_property
    def _marks(self) -> list[float]:
        """Some times around which the lifetime's chances change most."""
        raise NotImplementedError

    def _formula(self, t: Value, failure: bool = False) -> Any:
        """The exact chance of lasting past t, or with ``failure`` of having ended; None if no formula is known."""
        return None

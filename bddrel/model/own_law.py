"""What a component asks of a lifetime that is neither SciPy's nor sympy's."""

import uuid
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.support.numbers import Value


class OwnLaw:
    """It may end at time 0, and may never end. Times are a flat array, from 0 to infinity."""

    _has_symbols = False
    _jumps: Sequence[float] = ()  # The times at which its chances jump, if they are known.

    def __init__(self) -> None:
        self._key = uuid.uuid4().hex  # It equals only itself and its copies.

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chances that it has ended and that it has not, each to its own precision."""
        raise NotImplementedError

    def _density(self, times: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    @cached_property
    def _marks(self) -> list[float]:
        """Some times around which its chances change most."""
        raise NotImplementedError

    def _formula(self, t: Value, failure: bool = False) -> Any:
        """Its exact chance of lasting, or else of having ended; None if no formula is known."""
        return None

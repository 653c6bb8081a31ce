"""What is left of a lifetime that a file could not hold: its chances at the one time at which the event was saved."""

from functools import cached_property

import numpy as np

from bddrel.model.distributions.life_distribution import LifeDistribution
from bddrel.support.errors import InputError, brief
from bddrel.support.numbers import Value, has_symbols, plain, to_sympy
from bddrel.support.types import Name


class Snapshot(LifeDistribution):
    def __init__(self, name: Name, time: Value, down: Value) -> None:
        self.name, self.time, self.down = name, time, down
        self._key, self._has_symbols = repr((name, time, down)), has_symbols(down)

    def __repr__(self) -> str:
        return f"the chance of {brief(self.name)} at time {plain(self.time)}"

    def _refusal(self) -> InputError:
        return InputError(
            f"the event was saved at time {plain(self.time)}, and the file could not hold the lifetime of "
            f"{brief(self.name)}; for another time, make the event again, or store it with pickle"
        )

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if has_symbols(self.time) or (times != float(self.time)).any():
            raise self._refusal()
        return np.full(len(times), float(self.down)), np.full(len(times), float(1 - self.down))

    def _density(self, times: np.ndarray) -> np.ndarray:
        raise self._refusal()

    @cached_property
    def _marks(self) -> list[float]:
        raise self._refusal()

    def _formula(self, t: Value, failure: bool = False) -> Value:
        if t != self.time:
            raise self._refusal()
        return to_sympy(self.down if failure else 1 - self.down)

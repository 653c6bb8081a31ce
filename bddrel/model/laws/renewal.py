"""A component with a lifetime of any distribution, which a repair makes new."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bddrel.model.laws.law import Chances, Flows, Law, Move, Slope
from bddrel.model.laws.rates import ConstantRates
from bddrel.model.laws.wear import Wear
from bddrel.support.numbers import Value, is_sympy


@dataclass(frozen=True, eq=False)
class Renewal(Law):
    """In the long run only the mean life counts, so there the law is that of ``rates``.

    At a finite time the repair cannot be followed, and the chances are those of the first life alone.
    """

    wear: Wear
    rates: ConstantRates  # With the mean life as its mttf.

    @property
    def cycle(self) -> tuple[Value, Value] | None:
        return self.rates.cycle

    @property
    def is_repaired(self) -> bool:
        return True

    @property
    def has_symbols(self) -> bool:
        return self.wear.has_symbols or is_sympy(self.rates.mttr)

    @property
    def unheeded(self) -> tuple[str, ...]:
        return ("mttr",)

    def attributes(self) -> dict[str, Any]:
        return {"mttr": self.rates.mttr} | self.wear.attributes()

    def _at(self, t: Value) -> Law:
        return self.rates if t is None or t == math.inf else self.wear

    def chances(self, t: Value, in_symbols: bool = False) -> Chances:
        return self._at(t).chances(t, in_symbols)

    def formula(self, t: Value) -> Any:
        return self._at(t).formula(t)

    def curves(self, times: np.ndarray) -> np.ndarray:
        return self.wear.curves(times)

    def bends(self, horizon: float) -> list[float]:
        return self.wear.bends(horizon)

    def slopes(self, t: Value, exactly: bool) -> list[Slope] | None:
        return self._at(t).slopes(t, exactly)

    def moves(self) -> tuple[Move, ...]:
        return self.wear.moves()

    def flows(self) -> Flows:
        return self.rates.flows()

    def unrepaired(self) -> Law:
        return self.wear

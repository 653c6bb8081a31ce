"""Probability split into true, false and undecided. No part is ever found by subtraction."""

from typing import NamedTuple

EPSILON = 2.0**-52  # Twice the relative error of one rounding.


class Mass(NamedTuple):
    true: float
    false: float
    open: float = 0.0
    roundings: float = 0.0  # An upper bound on the floating-point operations behind any one term.

    def negated(self) -> "Mass":
        return self._replace(true=self.false, false=self.true)

    def both(self, other: "Mass") -> "Mass":
        """The mass of two independent events holding together."""
        return Mass(
            self.true * other.true,
            self.false + (self.true + self.open) * other.false,
            self.open * (other.true + other.open) + self.true * other.open,
            self.roundings + other.roundings + 4,
        )

    @property
    def probability(self) -> float:
        """The probability of true when nothing is open, from whichever side is known more precisely."""
        return float(self.true if self.true <= self.false else 1.0 - self.false)


CERTAIN = Mass(1.0, 0.0)

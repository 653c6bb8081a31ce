"""A component at a mission time."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bddrel.model.laws.law import FIXED, Law, Slope
from bddrel.support.numbers import Value

if TYPE_CHECKING:
    from bddrel.model.component import Component


@dataclass(frozen=True, eq=False)
class Aged(Law):
    """The component counts as having fixed chances, so that nothing takes them for those of the long run.

    The component as it was when ``new`` is kept for its slopes, for exact chances, and for another time.
    """

    new: "Component"
    t: Value
    ages = False

    @property
    def switching_time(self) -> Value:
        return self.new.law.switching_time

    @property
    def key(self) -> Hashable:
        return FIXED.key if self.switching_time is None else (Aged, self.switching_time)

    def attributes(self) -> dict[str, Any]:
        return {}

    def formula(self, t: Value = None) -> Any:
        """The exact chance of being down, which no later time changes."""
        return self.new.law.formula(self.t)

    def slopes(self, t: Value, exactly: bool) -> list[Slope] | None:
        return self.new.law.slopes(self.t, exactly)

"""The distribution of a quantity."""

import math
from collections.abc import Mapping
from typing import Any

from bddrel.support.errors import InputError
from bddrel.support.numbers import Value, exact, plain


class Distribution(dict[Any, float]):
    """``{value: probability}`` by rising value. A time or cost of ``math.inf`` means that the data never arrives."""

    def mean(self, finite: bool = False) -> float:
        """The expectation; with ``finite``, given that the value is finite."""
        kept = {value: p for value, p in self.items() if not (finite and value == math.inf)}
        if not kept:
            raise InputError("the value is never finite, so it has no finite mean")
        return math.fsum(value * p for value, p in kept.items()) / math.fsum(kept.values())

    def at_least(self, value: Any) -> float:
        """The probability of this value or more."""
        least = exact(value, "value")
        return min(1.0, math.fsum(p for own, p in self.items() if exact(own, "value") >= least))

    def below(self, value: Any) -> float:
        """The probability of less than this value, to full relative precision."""
        least = exact(value, "value")
        return min(1.0, math.fsum(p for own, p in self.items() if exact(own, "value") < least))


def distribution_of(masses: Mapping[Value, float]) -> Distribution:
    return Distribution({plain(value): float(p) for value, p in sorted(masses.items()) if p > 0})

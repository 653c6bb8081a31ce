"""The distribution of a quantity."""

import math
from collections.abc import Mapping
from typing import Any

from bddrel.support.errors import InputError
from bddrel.support.numbers import Value, exact, plain
from bddrel.support.types import Number


class Distribution(dict[Any, float]):
    """``{value: probability}`` by rising value. A time or cost of ``math.inf`` means that the data never arrives."""

    def mean(self, finite: bool = False) -> float:
        """The expectation.

        Parameters
        ----------
        finite
            Give it on condition that the value is finite.

        Returns
        -------
        float

        Raises
        ------
        InputError
            If ``finite`` leaves no value.

        Examples
        --------
        >>> br.Distribution({0: 0.25, 4: 0.75}).mean()
        3.0
        """
        kept = {value: p for value, p in self.items() if not (finite and value == math.inf)}
        if not kept:
            raise InputError("the value is never finite, so it has no finite mean")
        return math.fsum(value * p for value, p in kept.items()) / math.fsum(kept.values())

    def at_least(self, value: Number) -> float:
        """The probability of this value or more.

        Parameters
        ----------
        value
            The threshold.

        Returns
        -------
        float

        Examples
        --------
        >>> br.Distribution({0: 0.25, 5: 0.75}).at_least(1)
        0.75
        """
        least = exact(value, "value")
        return min(1.0, math.fsum(p for outcome, p in self.items() if exact(outcome, "value") >= least))

    def below(self, value: Number) -> float:
        """The probability of less than this value, to full relative precision.

        Parameters
        ----------
        value
            The threshold.

        Returns
        -------
        float

        Examples
        --------
        >>> br.Distribution({0: 0.25, 5: 0.75}).below(1)
        0.25
        """
        least = exact(value, "value")
        return min(1.0, math.fsum(p for outcome, p in self.items() if exact(outcome, "value") < least))


def distribution_of(masses: Mapping[Value, float]) -> Distribution:
    return Distribution({plain(value): float(p) for value, p in sorted(masses.items()) if p > 0})

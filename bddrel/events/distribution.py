"""The distribution of a quantity."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from bddrel.support.errors import InputError, brief
from bddrel.support.html import html_table
from bddrel.support.numbers import ZERO, Value, exact, is_sympy, plain, to_sympy
from bddrel.support.types import Number


class Distribution(dict[Any, float]):
    """``{value: probability}`` by rising value. A time or cost of ``math.inf`` means that the data never arrives.

    Where the probabilities are Fractions or formulas, so are the results of its methods.
    """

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
        if not _is_exact(self):
            return math.fsum(value * p for value, p in kept.items()) / math.fsum(kept.values())
        if math.inf in kept:
            return self._total([math.inf])
        mean = self._total(exact(value, "value") * p for value, p in kept.items())
        return mean if len(kept) == len(self) else self._total([mean / self._total(kept.values())])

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
        least = _threshold(value)
        return self._chance(p for outcome, p in self.items() if exact(outcome, "value") >= least)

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
        least = _threshold(value)
        return self._chance(p for outcome, p in self.items() if exact(outcome, "value") < least)

    def _chance(self, chances: Iterable[Any]) -> Any:
        return self._total(chances) if _is_exact(self) else min(1.0, math.fsum(chances))

    def _total(self, terms: Iterable[Any]) -> Any:
        if not any(map(is_sympy, self.values())):
            return sum(terms, ZERO)
        import sympy

        from bddrel.symbolic.values import tidy

        total = sympy.Add(*map(to_sympy, terms))
        return total if total.is_Number else tidy(total)

    def _repr_html_(self) -> str | None:
        rows = [{"value": value, "probability": p} for value, p in self.items() if is_sympy(p)]
        return html_table("Distribution", rows) if rows else None


def _is_exact(distribution: Distribution) -> bool:
    chances = distribution.values()
    return any(map(is_sympy, chances)) or any(isinstance(p, Fraction) for p in chances)


def _threshold(value: Number) -> Value:
    if is_sympy(least := exact(value, "value")):
        raise InputError(f"the threshold cannot be symbolic; give a plain number, not {brief(value)}")
    return least


def distribution_of(masses: Mapping[Value, Any]) -> Distribution:
    kept = ((plain(value), p) for value, p in sorted(masses.items()) if p != 0)
    return Distribution({value: float(p) if isinstance(p, float) else p for value, p in kept})

"""Answers over time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from bddrel.analysis import lifetime
from bddrel.analysis.importance import birnbaum, state_table
from bddrel.analysis.switching import switching_rate
from bddrel.events.answers.base import Answers
from bddrel.events.answers.formulas import PRINT_LIMIT, as_formula
from bddrel.model.mission import refuse_aged
from bddrel.model.system import System
from bddrel.model.vocabulary import HOURS
from bddrel.support.errors import InputError, brief, listing
from bddrel.support.numbers import ONE, amount, is_sympy

if TYPE_CHECKING:
    import sympy


@dataclass(frozen=True)
class Availability:
    """The long run of a repaired system. Times are in the unit of mttf and mttr.

    Attributes
    ----------
    availability, unavailability : float
        The share of time that the event holds, and does not.
    failure_frequency : float
        How often it stops holding.
    mean_uptime, mean_outage : float
        Those shares over the frequency.
    downtime_per_year : float
        The time in a year that it does not hold.
    """

    availability: float
    unavailability: float
    failure_frequency: float
    mean_uptime: float
    mean_outage: float
    downtime_per_year: float


class _Hours(int):
    """A default that is told apart from the same number given by a caller."""


YEAR = _Hours(HOURS["yr"])


def year_length(system: System, year: Any) -> float:
    return float(year / HOURS[system.time_unit or "h"] if year is YEAR else amount(year, "year", positive=True))


def cycle_rates(system: System, used: Iterable[int]) -> dict[int, float]:
    """How often each of these components fails in the long run."""
    components = {i: system.components[i] for i in used}
    refuse_aged(components.values())
    cycling = {i: cycle for i, c in components.items() if (cycle := c.repair_cycle)}
    if missing := [c.name for i, c in components.items() if i not in cycling and ONE not in (c.chances or ())]:
        raise InputError(f"no mttf and mttr for {listing(missing)}; give each both, or fix its state with given()")
    return dict.fromkeys(components, 0.0) | {i: float(rate / (1 + rate * mttr)) for i, (rate, mttr) in cycling.items()}


class TimeAnswers(Answers):
    @overload
    def survival(self, t: np.ndarray | Sequence[float], failure: bool = False) -> np.ndarray: ...
    @overload
    def survival(self, t: float | Fraction, failure: bool = False) -> float: ...
    @overload
    def survival(self, t: "sympy.Expr", failure: bool = False) -> "sympy.Expr": ...

    def survival(self, t: Any, failure: bool = False) -> Any:
        """The chance that the event has held without a break until t, when nothing is repaired.

        Parameters
        ----------
        t
            A number, an array, or for constant failure rates a sympy symbol.
        failure
            Give the chance of failing, to full relative precision.

        Returns
        -------
        float, numpy.ndarray or sympy.Expr
            As ``t`` is.

        Raises
        ------
        InputError
            If the event is not monotone, or a component has no lifetime.

        Examples
        --------
        >>> import networkx as nx
        >>> twins = br.Network(nx.MultiGraph([("s", "t", {"failure_rate": 0.01})] * 2))
        >>> br.connected(twins).survival([0, 100]).round(4)
        array([1.    , 0.6004])
        """
        self._require_monotone("survival")
        if is_sympy(t):
            diagram = self._diagram.negated() if failure else self._diagram
            weights = lifetime.survival_weights(diagram, self._system, t)
            return as_formula(diagram, weights, "expanded", PRINT_LIMIT)
        try:
            times = np.asarray(t, dtype=float)
        except (TypeError, ValueError):
            times = np.array(math.nan)
        if not (times >= 0).all():
            raise InputError(f"t must be a time of 0 or more, or an array of them, not {brief(t)}")
        tree = self._tree.negated() if failure else self._tree
        values = lifetime.survival_function(tree, self._system)(times.ravel()).reshape(times.shape)
        return values if times.ndim else float(values)

    def mttf(self, exact: bool = False) -> "float | Fraction | sympy.Expr":
        """The mean time to failure when nothing is repaired; ``math.inf`` if the event may hold for ever.

        The float comes from quadrature, good to about nine digits. Symbolic rates give a sympy expression.

        Parameters
        ----------
        exact
            Give a Fraction. It needs constant failure rates.

        Returns
        -------
        float, Fraction or sympy.Expr

        Raises
        ------
        InputError
            If the event is not monotone, a component has no lifetime, or a tail is too heavy to integrate.

        Examples
        --------
        >>> import networkx as nx
        >>> import sympy
        >>> twins = br.Network(nx.MultiGraph([("s", "t", {"failure_rate": sympy.Symbol("r")})] * 2))
        >>> br.connected(twins).mttf()
        3/(2*r)
        """
        self._require_monotone("mttf")
        if exact or any(is_sympy(self._system.components[i].constant_rate) for i in self._support):
            return lifetime.exact_mean_life(self._tree, self._system)
        return lifetime.mean_life(self._tree, self._system)

    def failure_frequency(self) -> float:
        """How often, in the long run, the event stops holding, from each component's ``mttf`` and ``mttr``.

        Returns
        -------
        float
            Failures in a unit of time.

        Raises
        ------
        InputError
            If a component that can fail has no repair data.

        Examples
        --------
        >>> pump = br.works({"pump": {"mttf": 90, "mttr": 10}}, "pump")
        >>> round(pump.failure_frequency(), 6)
        0.01
        """
        rates = cycle_rates(self._system, self._support)
        weights, given = state_table(self._tree, self._system, None, False)
        # The complement of a monotone event stops as often as it starts.
        if not self._formula.monotone and not self._formula.antitone:
            return switching_rate(self._diagram, weights, rates)
        critical = birnbaum(given, self._system.arities)
        return abs(float(sum(critical[i] * rate for i, rate in rates.items())))

    def availability(self, year: float = YEAR) -> Availability:
        """Availability, failure frequency, mean outage and downtime.

        Parameters
        ----------
        year
            Its length in your unit of time. By default that is the network's `time_unit`, or else hours.

        Returns
        -------
        Availability

        Raises
        ------
        InputError
            If a component that can fail has no repair data.

        Examples
        --------
        >>> pump = br.works({"pump": {"mttf": 90, "mttr": 10}}, "pump")
        >>> round(pump.availability().downtime_per_year)
        876
        """
        frequency, mass = self.failure_frequency(), self._formula.stated_mass()
        up, down = mass.probability, mass.negated().probability
        spells = [share / frequency if frequency else math.inf if share else 0.0 for share in (up, down)]
        return Availability(up, down, frequency, spells[0], spells[1], down * year_length(self._system, year))

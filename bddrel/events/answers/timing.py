"""Answers over time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from bddrel.analysis import lifetime
from bddrel.analysis.arithmetic import boxed
from bddrel.analysis.importance import birnbaum
from bddrel.analysis.switching import switching_rate
from bddrel.analysis.weighing import Weighing
from bddrel.diagram.mdd import FALSE, TRUE
from bddrel.diagram.tree import Tree
from bddrel.events.answers.base import Answers, flat_diagram
from bddrel.events.folding import folded_tree
from bddrel.events.mission import system_at
from bddrel.model.mission import ages, refuse_aged, refuse_switched
from bddrel.model.system import System
from bddrel.model.vocabulary import HOURS
from bddrel.support.errors import InputError, brief, listing
from bddrel.support.html import Typeset
from bddrel.support.numbers import ONE, ZERO, Value, amount, is_sympy, to_sympy
from bddrel.support.types import Number

if TYPE_CHECKING:
    import sympy


@dataclass(frozen=True)
class Availability(Typeset):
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


def year_length(system: System, year: Any) -> Value:
    if year is YEAR:
        return Fraction(int(year)) / HOURS[system.time_unit or "h"]
    return amount(year, "year", positive=True, symbolic=True)


def cycle_rates(system: System, used: Iterable[int]) -> dict[int, Value]:
    """How often each of these components fails in the long run."""
    components = {i: system.components[i] for i in used}
    refuse_aged(components.values())
    cycling = {i: cycle for i, c in components.items() if (cycle := c.repair_cycle)}
    if missing := [c.name for i, c in components.items() if i not in cycling and ONE not in (c.chances or ())]:
        raise InputError(f"no mttf and mttr for {listing(missing)}; give each both, or fix its state with given()")
    return dict.fromkeys(components, ZERO) | {i: rate / (1 + rate * mttr) for i, (rate, mttr) in cycling.items()}


def mean_spell(share: Any, frequency: Any) -> Any:
    """How long something lasts that takes this share of the time, and begins this often."""
    return share / frequency if frequency != 0 else math.inf if share != 0 else share


class TimeAnswers(Answers):
    @property
    def _constant(self) -> dict[int, int]:
        """The components that are certain of their state at all times."""
        return {i: state for i, state in self._certain().items() if not ages(self._system.components[i].new)}

    @property
    def _over_time(self) -> Tree:
        return folded_tree(self._formula, self._constant)

    @overload
    def survival(
        self, t: np.ndarray | Sequence[float], failure: bool = False, *, exact: bool = False
    ) -> np.ndarray: ...
    @overload
    def survival(self, t: float | Fraction, failure: bool = False) -> float: ...
    @overload
    def survival(self, t: Number, failure: bool = False, *, exact: bool = False) -> "sympy.Expr": ...

    def survival(self, t: Any, failure: bool = False, *, exact: bool = False) -> Any:
        """The chance that the event has held without a break until t, when nothing is repaired.

        Parameters
        ----------
        t
            A number, a sympy symbol, or an array.
        failure
            Give the chance of failing, to full relative precision.
        exact
            Give sympy's exact number, such as ``exp(-1/10)``.

        Returns
        -------
        float, numpy.ndarray or sympy.Expr
            A formula, if ``t``, a rate or a lifetime holds a symbol.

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
        in_symbols = any(c.ages_in_symbols for c in lifetime.ageing_components(self._over_time, self._system).values())
        plain = isinstance(t, np.ndarray) and not t.dtype.hasobject  # It can hold no symbol, and may be long.
        if exact or in_symbols or (not plain and any(map(is_sympy, np.asarray(t, object).flat))):
            times = np.asarray(t, object)
            values = boxed([self._survival_formula(time, failure) for time in times.flat]).reshape(times.shape)
            return values if times.ndim else values.item()
        try:
            times = np.asarray(t, dtype=float)
        except (TypeError, ValueError):
            times = np.array(math.nan)
        if not (times >= 0).all():
            raise InputError(f"t must be a time of 0 or more, or an array of them, not {brief(t)}")
        tree = self._over_time.negated() if failure else self._over_time
        values = lifetime.survival_function(tree, self._system)(times.ravel()).reshape(times.shape)
        return values if times.ndim else float(values)

    def _survival_formula(self, t: Any, failure: bool = False) -> "sympy.Expr":
        ageing = lifetime.ageing_components(self._over_time, self._system)
        unrepaired = {
            i: replace(c, chances=None, mttf=None, mttr=None, failure_rate=c.constant_rate) for i, c in ageing.items()
        }
        system = system_at(self._system.changed(unrepaired), amount(t, "t", infinite=True, symbolic=True), ageing)
        weighing = Weighing(system, self._over_time.variables, symbolic=True)
        return weighing.answer(weighing.outcomes(self._over_time)[FALSE if failure else TRUE])

    def mttf(self, exact: bool = False) -> "float | Fraction | sympy.Expr":
        """The mean time to failure when nothing is repaired; ``math.inf`` if the event may hold for ever.

        The float comes from quadrature, good to about nine digits. Symbolic rates, or Weibull lifetimes of one
        shape, give a formula; other symbolic lifetimes give an integral.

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
        ageing = lifetime.ageing_components(self._over_time, self._system)
        if not (in_symbols := any(c.ages_in_symbols for c in ageing.values())) and not exact:
            return lifetime.mean_life(self._over_time, self._system)
        import sympy

        from bddrel.analysis.mean_life import exact_mean_life, weibull_of

        laws = {i: law for i, component in ageing.items() if (law := weibull_of(component))}
        if len(laws) == len(ageing) and len(shapes := {shape for shape, rate in laws.values() if rate != 0}) <= 1:
            rates = {i: rate for i, (_, rate) in laws.items()}
            life = exact_mean_life(self._over_time, self._system, rates, next(iter(shapes), ONE))
            return to_sympy(life) if in_symbols else life
        if not in_symbols:
            raise InputError("an exact MTTF needs constant failure rates, or Weibull lifetimes of one shape")
        survival = self._survival_formula(time := sympy.Dummy("t", positive=True))
        t = time if "t" in map(str, survival.free_symbols) else sympy.Symbol("t", positive=True)
        return sympy.Integral(survival.xreplace({time: t}), (t, 0, sympy.oo))

    def failure_frequency(self, *, exact: bool = False) -> float:
        """How often, in the long run, the event stops holding, from each component's ``mttf`` and ``mttr``.

        Parameters
        ----------
        exact
            Give a Fraction.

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
        weighing, frequency = self._frequency(exact)
        return weighing.answer(frequency)

    def _frequency(self, exact: bool, *inputs: Value) -> tuple[Weighing, Any]:
        cycles = cycle_rates(self._system, used := sorted((tree := self._over_time).variables.tolist()))
        weighing = self._weighing(tree, None, exact, [*inputs, *cycles.values()])
        rates = dict(zip(cycles, weighing.numbers(cycles.values())))
        if not self._formula.monotone and not self._formula.antitone:
            refuse_switched((self._system.components[i] for i in used), "an event that is not monotone")
            diagram = flat_diagram(self._formula.folded(self._constant).formula)
            return weighing, switching_rate(diagram, weighing.weights, rates)
        critical = birnbaum(weighing.conditionals(tree).gain, self._system.arities)
        frequency = sum(critical[i] * rate for i, rate in rates.items())
        # The complement of a monotone event stops as often as it starts.
        return weighing, abs(frequency) if not weighing.exact else frequency if self._formula.monotone else -frequency

    def availability(self, year: Number = YEAR, *, exact: bool = False) -> Availability:
        """Availability, failure frequency, mean outage and downtime.

        Parameters
        ----------
        year
            Its length in your unit of time. By default that is the network's `time_unit`, or else hours.
        exact
            Give Fractions.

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
        weighing, frequency = self._frequency(exact, length := year_length(self._system, year))
        up, down = weighing.outcomes(self._over_time)[[TRUE, FALSE]] if weighing.exact else self._sides()
        spells = (mean_spell(share, frequency) for share in (up, down))
        return Availability(*map(weighing.answer, (up, down, frequency, *spells, down * weighing.number(length))))

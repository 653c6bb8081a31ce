"""Answers over time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from bddrel.analysis.evaluation.weighing import Weighing
from bddrel.analysis.life.lifetime import Lifetime
from bddrel.analysis.life.system_life import SystemLife, ageing_components, first_failure
from bddrel.analysis.state_pairs import switching_rate
from bddrel.diagram.mdd import FALSE, TRUE
from bddrel.events.answers.base import Answers
from bddrel.model.ageing import refuse_aged, refuse_switched, warn_of_unused_chances
from bddrel.model.laws.law import crossings
from bddrel.model.laws.proof_tests import ProofTested
from bddrel.model.system import System
from bddrel.model.vocabulary import HOURS
from bddrel.questions.averages import average_of
from bddrel.questions.prepared import PreparedEvent, prepare
from bddrel.subjects.structures.structure import flat_diagram
from bddrel.support.errors import InputError, brief, listing, warn
from bddrel.support.html import Typeset
from bddrel.support.numbers import ONE, ZERO, Value, amount
from bddrel.support.types import Number, Numbers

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
        Those two shares, each divided by the frequency.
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


def flows_of(system: System, used: Iterable[int], may_be_fixed: bool) -> dict[int, dict[tuple[int, int], Value]]:
    """How often each component goes from one state to another. With ``may_be_fixed``, some may keep their state."""
    components = {i: system.components[i] for i in used}
    refuse_aged(components.values())
    flows = {i: component.law.flows() for i, component in components.items()}
    may_be_fixed &= any(flows.values())
    still = (c for i, c in components.items() if not flows[i] and ONE not in (c.chances or ()))
    if missing := [c.name for c in still if not may_be_fixed or not c.chances or c.law.ages]:
        if tested := [c.name for c in components.values() if isinstance(c.law, ProofTested)]:
            raise InputError(f"{listing(tested)} is renewed by proof tests, and so has no long run; ask average(t)")
        raise InputError(f"no mttf and mttr for {listing(missing)}; give each both, or fix its state with given()")
    return flows


def cycle_rates(system: System, used: Iterable[int]) -> dict[int, Value]:
    """How often each of these components goes down in the long run."""
    return {i: crossings(flows, 2)[1] + ZERO for i, flows in flows_of(system, used, False).items()}


def mean_spell(share: Any, frequency: Any) -> Any:
    """How long something lasts that takes this share of the time, and begins this often."""
    return share / frequency if frequency != 0 else math.inf if share != 0 else share


class TimeAnswers(Answers):
    def _life(self, question: str, repair: bool | None) -> Lifetime:
        if repair not in (None, False, True):
            raise InputError(f"repair must be True or False, not {brief(repair)}")
        if (life := self._lives.get(bool(repair))) is not None:
            return life
        if not repair:
            self._require_monotone(question)
        tree, system, text = prepare(self._structure, over_time=True).tree, self._system, self._structure.text
        warn_of_unused_chances((ageing := ageing_components(tree, system)).values())
        repaired = [component.name for component in ageing.values() if component.law.is_repaired]
        if repair and (repaired or not self.is_monotone()):
            return self._lives.setdefault(True, first_failure(tree, system, text, self._structure.monotone))
        tested = [component.name for component in ageing.values() if isinstance(component.law, ProofTested)]
        if repair is None and tested:
            warn(
                f"the proof tests of {listing(tested, 3)} and all repairs are ignored, as if nothing were renewed; ask "
                "at(t) or average(t) to heed them, or give repair=False",
            )
        elif repair is None and repaired:
            warn(
                f"the repair data of {listing(repaired, 3)} is ignored, as if nothing were repaired; give repair=True "
                "to heed it, or repair=False",
            )
        return self._lives.setdefault(bool(repair), SystemLife(tree, system, text))

    @cached_property
    def _lives(self) -> dict[bool, Lifetime]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_lives"}

    def lifetime(self, *, repair: bool | None = None) -> Lifetime:
        """The distribution of the time until the event first fails, when all starts new.

        Parameters
        ----------
        repair
            As for `survival`.

        Returns
        -------
        Lifetime

        Raises
        ------
        InputError
            If the event is not monotone, or nothing in it has a lifetime or a rate.

        Examples
        --------
        >>> twins = br.from_paths(dict.fromkeys("ab", {"failure_rate": 0.01}), [["a"], ["b"]])
        >>> round(twins.lifetime().ppf(0.1), 2)
        38.01
        """
        return self._life("lifetime", repair)

    @overload
    def survival(
        self, t: np.ndarray | Sequence[float], failure: bool = False, *, exact: bool = False, repair: bool | None = None
    ) -> np.ndarray: ...
    @overload
    def survival(self, t: float | Fraction, failure: bool = False, *, repair: bool | None = None) -> float: ...
    @overload
    def survival(
        self, t: Number, failure: bool = False, *, exact: bool = False, repair: bool | None = None
    ) -> "sympy.Expr": ...

    def survival(self, t: Numbers, failure: bool = False, *, exact: bool = False, repair: bool | None = None) -> Any:
        """The chance that the event has held without a break until t.

        A component with only a p has failed at time 0, or never does.

        Parameters
        ----------
        t
            A number, a sympy symbol, or an array.
        failure
            Give the chance of failing, to full relative precision.
        exact
            Give sympy's exact number, such as ``exp(-1/10)``.
        repair
            With True, components are repaired meanwhile. That needs constant rates, and takes 200,000 states of the
            system at most. By default repair data is ignored, with a warning.

        Returns
        -------
        float, numpy.ndarray or sympy.Expr
            A formula, if ``t``, a rate or a lifetime holds a symbol.

        Raises
        ------
        InputError
            If the event is not monotone, or nothing in it has a lifetime or a rate.

        Examples
        --------
        >>> import networkx as nx
        >>> twins = br.Network(nx.MultiGraph([("s", "t", {"failure_rate": 0.01})] * 2))
        >>> br.connected(twins).survival([0, 100]).round(4)
        array([1.    , 0.6004])
        """
        life = self._life("survival", repair)
        try:
            times = np.asarray(t, dtype=float)
        except (TypeError, ValueError):
            times = np.zeros(0)  # It holds symbols, or else the lifetime says what is wrong.
        if not (times >= 0).all():
            raise InputError(f"t must be a time of 0 or more, or an array of them, not {brief(t)}")
        return (life.cdf if failure else life.sf)(t, exact=exact)

    def mttf(self, exact: bool = False, *, repair: bool | None = None) -> "float | Fraction | sympy.Expr":
        """The mean time to the first failure; ``math.inf`` if the event may hold for ever.

        The float comes from quadrature, good to about nine digits. Symbolic rates, or Weibull lifetimes of one
        shape, give a formula; other symbolic lifetimes give an integral.

        Parameters
        ----------
        exact
            Give a Fraction. It needs constant failure rates.
        repair
            As for `survival`.

        Returns
        -------
        float, Fraction or sympy.Expr

        Raises
        ------
        InputError
            If the event is not monotone, nothing in it has a lifetime, or a tail is too heavy to integrate.

        Examples
        --------
        >>> import networkx as nx
        >>> import sympy
        >>> twins = br.Network(nx.MultiGraph([("s", "t", {"failure_rate": sympy.Symbol("r")})] * 2))
        >>> br.connected(twins).mttf()
        3/(2*r)
        """
        return self._life("mttf", repair).mean(exact=exact)

    def average(self, t: Number, *, exact: bool = False) -> "float | sympy.Expr":
        """The mean of ``at(x).probability()`` for x from 0 to t. ``(~event).average(t)`` is PFDavg.

        Parameters
        ----------
        t
            The length of the mission. It may be a sympy symbol, or with proof tests a multiple of their interval.
        exact
            Give sympy's exact number.

        Returns
        -------
        float or sympy.Expr
            The float comes from quadrature, good to about nine digits.

        Raises
        ------
        InputError
            If t is not above 0, or a formula is needed and some lifetime has none.

        Examples
        --------
        >>> valve = br.block("valve", failure_rate=2e-6, test_interval=8760)
        >>> round((~valve).average(87600), 6)
        0.008709
        """
        return average_of(self._structure, t, exact)

    def failure_frequency(self, *, exact: bool = False) -> float:
        """How often, in the long run, the event stops holding, from ``mttf`` and ``mttr``, or ``transitions``.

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
            If a component that ages has no repair data, or none has any.

        Examples
        --------
        >>> pump = br.works({"pump": {"mttf": 90, "mttr": 10}}, "pump")
        >>> round(pump.failure_frequency(), 6)
        0.01
        """
        weighing, frequency = _frequency(prepare(self._structure, exact=exact, over_time=True))
        return weighing.answer(frequency)

    def availability(self, year: Number = YEAR, *, exact: bool = False) -> Availability:
        """Availability, failure frequency, mean outage and downtime.

        Parameters
        ----------
        year
            The length of a year in your unit of time. By default that is the network's `time_unit`, or else hours.
        exact
            Give Fractions.

        Returns
        -------
        Availability

        Raises
        ------
        InputError
            If a component that ages has no repair data, or none has any.

        Examples
        --------
        >>> pump = br.works({"pump": {"mttf": 90, "mttr": 10}}, "pump")
        >>> round(pump.availability().downtime_per_year)
        876
        """
        question, length = prepare(self._structure, exact=exact, over_time=True), year_length(self._system, year)
        weighing, frequency = _frequency(question, length)
        up, down = weighing.outcomes(question.tree)[[TRUE, FALSE]] if weighing.exact else question.answers()
        spells = (mean_spell(share, frequency) for share in (up, down))
        return Availability(*map(weighing.answer, (up, down, frequency, *spells, down * weighing.number(length))))


def _frequency(question: PreparedEvent, *inputs: Value) -> tuple[Weighing, Any]:
    """How often the event stops holding, and the weighing in which that is given."""
    structure, system, used = question.subject, question.system, sorted(question.tree.variables.tolist())
    flows = flows_of(system, used, True)
    weighing = question.weighing([*inputs, *(flow for moves in flows.values() for flow in moves.values())])
    flows = {i: dict(zip(moves, weighing.numbers(moves.values()))) for i, moves in flows.items()}
    if not structure.monotone and not structure.antitone:
        refuse_switched((system.components[i] for i in used), "an event that is not monotone")
        changes = switching_rate(flat_diagram(question.folded), weighing.weights, flows)
        return weighing, (changes + weighing.arithmetic.zero) / 2
    gains = weighing.conditionals(question.tree).gain
    frequency = sum(
        gains[i, state] * flow
        for i, moves in flows.items()
        for state, flow in enumerate(crossings(moves, system.arities[i]))
        if state
    )
    # The complement of a monotone event stops as often as it starts.
    return weighing, abs(frequency) if not weighing.exact else frequency if structure.monotone else -frequency

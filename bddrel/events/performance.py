"""The Performance: a number that depends on the state, with the analyses that an event has."""

from collections.abc import Iterable, Mapping
from copy import copy
from numbers import Real
from typing import TYPE_CHECKING, Any, NoReturn

from bddrel.analysis import importance as measure
from bddrel.events.answers.formulas import FORMS, PRINT_LIMIT
from bddrel.events.distribution import Distribution, distribution_of
from bddrel.events.event import Event
from bddrel.model.network import Network, network_of
from bddrel.model.system import System
from bddrel.model.weights import fixed_states
from bddrel.questions.averages import average_of
from bddrel.questions.parameters import parameter_table
from bddrel.questions.prepared import prepare
from bddrel.questions.simulation import Estimate, mean_estimate
from bddrel.questions.tables import by_component
from bddrel.questions.uncertainty import Uncertainty, uncertainty_of
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.metrics.metric_view import MetricView
from bddrel.subjects.metrics.operations import Product, Sum, scaled
from bddrel.subjects.metrics.simple import Constant, Indicator
from bddrel.subjects.narrowing import Bounds, narrowed
from bddrel.subjects.structures.logic import negation
from bddrel.subjects.subject import Subject
from bddrel.subjects.together import metrics_together
from bddrel.support.errors import BddrelError, InputError, one_of, shortened
from bddrel.support.html import html_table
from bddrel.support.limits import limits, watched
from bddrel.support.numbers import (
    ONE,
    amount,
    chance,
    exact,
    has_symbols,
    is_infinite,
    is_sympy,
    plain,
    to_sympy,
    whole,
)
from bddrel.support.types import Number, Overrides

if TYPE_CHECKING:
    import pandas as pd
    import sympy


class Performance:
    """A number that depends on the components' states, such as output, flow or delay.

    Performances come from `capacity_of`, `max_flow`, `distance`, `delivery_time` and `Supply.lost`. They combine with
    each other, with numbers and with events, which count as 1 or 0, by ``+``, ``-``, ``*``, ``/ number``, `minimum`
    and `maximum`. ``>=``, ``>``, ``<=`` and ``<`` give an `Event`, as do ``==`` and ``!=`` with a number.
    """

    __array_ufunc__ = None  # So that NumPy's numbers leave their operators to it.

    def __init__(self, metric: Metric) -> None:
        self._metric = metric

    @property
    def network(self) -> Network:
        """The network that it is about."""
        return network_of(self._system)

    def mean(self, p: Overrides = None, exact: bool = False) -> float:
        """The expected value. The mean of a sum needs no diagram of the whole.

        Parameters
        ----------
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.
        exact
            Give a Fraction.

        Returns
        -------
        float, Fraction or sympy.Expr
            It is infinite if an infinite value has a chance.

        Raises
        ------
        InputError
            If a component that matters has no probability.
        TooLargeError
            If the work passes a limit. Ask `bounds` then.

        Examples
        --------
        >>> br.max_flow(br.bridge_network(), "s", "t").mean(exact=True)
        Fraction(598347, 100000)
        """
        return prepare(self._metric, p, exact).answers()[0]

    def distribution(self, p: Overrides = None, *, exact: bool = False) -> Distribution:
        """The chance of each of its values.

        Parameters
        ----------
        p, exact
            As for `mean`.

        Returns
        -------
        Distribution

        Raises
        ------
        TooLargeError
            If it has too many values, or the work passes a limit.

        Examples
        --------
        >>> pumps = dict.fromkeys("ab", {"p": 0.5, "capacity": 30})
        >>> (br.capacity_of(pumps, "a") + br.capacity_of(pumps, "b")).distribution()
        {0: 0.25, 30: 0.5, 60: 0.25}
        """
        weighing = (question := prepare(self._metric, p, exact)).weighing()
        with weighing.working():
            chances = question.folded.distribution(weighing.weights, weighing.arithmetic)
        return distribution_of(dict(zip(chances, weighing.answers(chances.values()))))

    def expression(self, form: str = "nested", p: Overrides = None, limit: int = PRINT_LIMIT) -> "sympy.Expr":
        """The formula of its mean, with a symbol per component and state.

        Parameters
        ----------
        form, p, limit
            As for `Event.expression`. The mean is a sum of such formulas, one for each level that it can reach.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        InputError
            If it can be infinite.
        TooLargeError
            If it is longer than ``limit``.

        Examples
        --------
        >>> pumps = dict.fromkeys("ab", {"capacity": 30})
        >>> br.minimum(br.capacity_of(pumps, "a") + br.capacity_of(pumps, "b"), 50).expression("expanded")
        -10*p_a*p_b + 30*p_a + 30*p_b
        """
        from bddrel.analysis.formulas.forms import weighted_sum

        one_of("form", form, FORMS)
        parts = ((size, Event(structure).expression(form, p, limit)) for size, structure in self._metric.indicators())
        return weighted_sum(parts, form, whole(limit, "limit", 1))

    def expansion(self, order: int, small: Iterable[Any] | None = None) -> "sympy.Expr":
        """The leading terms of its mean.

        Parameters
        ----------
        order, small
            As for `Event.expansion`.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> br.max_flow(br.bridge_network(), "s", "t").expansion(1)
        7 - 3*q_at - 4*q_bt - 3*q_sa
        """
        import sympy

        from bddrel.symbolic.printing import readable

        small = small if small is None or is_sympy(small) or isinstance(small, str) else list(small)
        terms = [
            to_sympy(size) * term
            for size, structure in self._metric.indicators()
            for term in watched(sympy.Add.make_args(Event(structure).expansion(order, small)))
        ]
        return readable(sympy.Add(*terms))

    def importance(self, p: Overrides = None, *, exact: bool = False) -> "pd.DataFrame":
        """What limits it: a row per component, with the largest improvement first.

        Parameters
        ----------
        p, exact
            As for `mean`.

        Returns
        -------
        pandas.DataFrame
            ``birnbaum`` is the mean with the component at its best, less that with it down. ``improvement`` is the
            first of those, less the mean. For a loss both are negative.

        Raises
        ------
        InputError
            If it can be infinite, or a component that matters has no probability.

        Examples
        --------
        >>> br.max_flow(br.bridge_network(), "s", "t").importance()["improvement"].round(3).head(2).to_dict()
        {'bt': 0.371, 'sa': 0.281}
        """
        question = prepare(self._metric, p, exact, turned=self._system.fallible)
        weighing, arities = question.weighing(), self._system.arities
        with weighing.working():
            gains = question.gains(weighing.weights, weighing.arithmetic)
        columns = {
            "birnbaum": measure.birnbaum(gains, arities),
            "improvement": measure.improvement(gains, weighing.weights, arities),
        }
        return by_component(
            self._system, {key: weighing.answers(column + 0) for key, column in columns.items()}, "improvement"
        )

    def parameter_sensitivity(self, *, exact: bool = False) -> "pd.DataFrame":
        """As `Event.parameter_sensitivity`, but of the mean.

        Parameters
        ----------
        exact
            Give Fractions; at a mission time, sympy's exact numbers.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> pump = br.capacity_of({"pump": {"mttf": 90, "mttr": 10, "capacity": 50}}, "pump")
        >>> pump.parameter_sensitivity().loc["pump", "mttr"].round(4).to_dict()
        {'value': 10.0, 'derivative': -0.45, 'elasticity': -0.1}
        """
        return parameter_table(self._metric, exact)

    def uncertainty(self, p: Mapping[Any, Any], *, exact: bool = False) -> Uncertainty:
        """As `Event.uncertainty`, but of the mean. It is not the spread of the performance itself.

        Parameters
        ----------
        p, exact
            As for `Event.uncertainty`.

        Returns
        -------
        Uncertainty

        Raises
        ------
        TooLargeError
            If too many uncertain inputs act together. Those in separate terms of a sum do not.

        Examples
        --------
        >>> from scipy import stats
        >>> found = br.capacity_of({"pump": {"capacity": 6}}, "pump").uncertainty({"pump": stats.uniform()})
        >>> round(found.mean, 6), round(found.variance, 6)
        (3.0, 3.0)
        """
        return uncertainty_of(self._metric, p, exact)

    def bounds(self, rel_gap: float = 0.01, seconds: float | None = None, p: Overrides = None) -> Bounds:
        """Guaranteed bounds on its mean, where that is too large to find exactly.

        Parameters
        ----------
        rel_gap
            Stop when the gap is within this share of the mean.
        seconds
            Or stop after this time.
        p
            As for `mean`.

        Returns
        -------
        Bounds

        Examples
        --------
        >>> found = br.max_flow(br.bridge_network(), "s", "t").bounds()
        >>> found.lower <= 5.98347 <= found.upper
        True
        """
        question = prepare(self._metric, p)
        return narrowed(
            question.folded.narrowing(question.numeric_weights()), float(amount(rel_gap, "rel_gap")), seconds
        )

    def estimate(
        self, samples: int = 100_000, seed: int | None = 0, confidence: float = 0.95, p: Overrides = None
    ) -> Estimate:
        """A Monte Carlo estimate of its mean. It is not exact, and its interval is only asymptotic.

        Parameters
        ----------
        samples, seed, confidence, p
            As for `Event.estimate`.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> found = br.max_flow(br.bridge_network(), "s", "t").estimate()
        >>> found.lower < 5.98347 < found.upper
        True
        """
        level, count = float(chance(confidence, "confidence", symbolic=False)), whole(samples, "samples", 2)
        return mean_estimate(self._metric, prepare(self._metric, p).numeric_weights(), count, seed, level)

    def average(self, t: Number, *, exact: bool = False) -> "float | sympy.Expr":
        """The mean of ``at(x).mean()`` for x from 0 to t.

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
        >>> round((50 * br.block("pump", failure_rate=0.01)).average(100), 4)
        31.606
        """
        return average_of(self._metric, t, exact)

    def given(self, states: Mapping[Any, Any]) -> "Performance":
        """The performance with some components fixed: at True (their best state), False (down) or a capacity.

        Parameters
        ----------
        states
            ``{name: state}``.

        Returns
        -------
        Performance

        Examples
        --------
        >>> list(br.max_flow(br.bridge_network(), "s", "t").given({"at": False}).distribution())
        [0, 4]
        """
        return Performance(MetricView.given(self._metric, fixed_states(self._system, states)))

    def at(self, t: Number) -> "Performance":
        """The performance at a mission time.

        Parameters
        ----------
        t
            As for `Event.at`.

        Returns
        -------
        Performance

        Examples
        --------
        >>> br.capacity_of({"pump": {"mttf": 90, "mttr": 10, "capacity": 50}}, "pump").at(0).mean()
        50.0
        """
        return Performance(MetricView.at(self._metric, amount(t, "t", infinite=True, symbolic=True)))

    @property
    def _system(self) -> System:
        return self._metric.system

    def __add__(self, other: Any) -> "Performance":
        operand = metric_of(other, self._system)
        return NotImplemented if operand is None else Performance(Sum(metrics_together([self._metric, operand])))

    def __sub__(self, other: Any) -> "Performance":
        operand = metric_of(other, self._system)
        return (
            NotImplemented
            if operand is None
            else Performance(Sum(metrics_together([self._metric, scaled(operand, -1)])))
        )

    def __rsub__(self, other: Any) -> "Performance":
        return (-self).__add__(other)

    def __neg__(self) -> "Performance":
        return Performance(scaled(self._metric, -1))

    def __mul__(self, other: Any) -> "Performance":
        if _is_number(other):
            return Performance(scaled(self._metric, exact(other, "a factor")))
        operand = metric_of(other, self._system)
        return NotImplemented if operand is None else Performance(Product(metrics_together([self._metric, operand])))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "Performance":
        if not _is_number(other):
            return NotImplemented
        if (divisor := exact(other, "a divisor")) == 0 or is_infinite(divisor):
            raise InputError(f"a performance cannot be divided by {plain(divisor)}; divide by another number")
        return Performance(scaled(self._metric, 1 / divisor))

    def __ge__(self, other: Any) -> Event:
        return self._compared(">=", other)

    def __gt__(self, other: Any) -> Event:
        return self._compared(">", other)

    def __le__(self, other: Any) -> Event:
        return self._compared("<=", other)

    def __lt__(self, other: Any) -> Event:
        return self._compared("<", other)

    def __eq__(self, other: Any) -> Any:
        return (self >= other) & (self <= other) if _is_number(other) else NotImplemented

    def __ne__(self, other: Any) -> Any:
        return ~(self == other) if _is_number(other) else NotImplemented

    __hash__ = object.__hash__

    def _compared(self, sign: str, other: Any) -> Event:
        if has_symbols(other):
            raise InputError(
                f"a level cannot be symbolic, since it shapes the event; compare with a number, not {other}"
            )
        if (operand := metric_of(other, self._system)) is None:
            return NotImplemented
        strictly = sign in (">", "<=")
        if isinstance(operand, Constant):
            structure = self._metric.exceeds(operand.value, strictly)
        else:
            structure = Sum(metrics_together([self._metric, scaled(operand, -1)])).exceeds(0, strictly)
        structure = copy(negation(structure) if sign[0] == "<" else structure)  # It may be the user's own event.
        structure.text = shortened(f"({self._metric.text} {sign} {operand.text})")
        return Event(structure)

    def __bool__(self) -> NoReturn:
        raise TypeError("a Performance has no truth value; compare it with a number for an Event, or ask mean()")

    def __repr__(self) -> str:
        return f"<Performance: {self._metric.text}>"

    def _repr_html_(self) -> str:
        try:
            with limits(seconds=2):  # Showing it must never hang a notebook.
                mean: Any = self.mean()
        except BddrelError as error:
            mean = f"not shown: {error}" if isinstance(error, InputError) else "ask mean()"
        return html_table(f"Performance: {self._metric.text}", [{"mean": mean}])


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) or is_sympy(value) or type(value).__name__ == "Decimal"


def metric_of(operand: Any, system: System) -> Metric | None:
    """The metric of a performance, an event or a number; None for anything else."""
    if isinstance(operand, Performance | Event):
        return operand._metric if isinstance(operand, Performance) else Indicator(operand._structure)
    if not _is_number(operand):
        return None
    value = exact(operand, "a number")
    return scaled(Constant(system, ONE), value) if is_sympy(value) else Constant(system, value)


def performance_of(metric: Metric) -> Performance:
    """The performance that a maker returns, with the links that never fail fixed."""
    perfect = metric.system.perfect
    return Performance(MetricView.given(metric, perfect) if perfect else metric)


def subject_of(asked: Event | Performance) -> Subject:
    """The recipe behind an event or a performance."""
    return asked._metric if isinstance(asked, Performance) else asked._structure

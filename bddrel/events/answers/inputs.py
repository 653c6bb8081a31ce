"""How the answer depends on its inputs: on the parameters that people can change, and on what they do not know."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis import importance as measure
from bddrel.analysis.arithmetic import FLOATS
from bddrel.analysis.evaluator import conditionals, mass_of
from bddrel.analysis.variance import exact_variance, suits, variance_shares
from bddrel.analysis.weighing import Weighing
from bddrel.diagram.mdd import TRUE
from bddrel.diagram.tree import Tree
from bddrel.events.answers.base import Answers
from bddrel.events.answers.tables import name_index, ranked
from bddrel.model.lifetimes import named_parameters
from bddrel.model.slopes import exact_slopes, slopes
from bddrel.model.weights import find_two_state, symbolic_components
from bddrel.support.errors import InputError, brief
from bddrel.support.html import Typeset
from bddrel.support.limits import watched, working_on
from bddrel.support.numbers import ONE, Value, chance, is_sympy
from bddrel.support.numbers import exact as exact_number

if TYPE_CHECKING:
    import pandas as pd

_SHARES = ("first_order", "total")


@dataclass(frozen=True, eq=False)
class Uncertainty(Typeset):
    """How uncertain a probability is, and why.

    Attributes
    ----------
    mean, variance : float
        Both are exact.
    shares : pandas.DataFrame
        The Sobol indices. ``first_order`` is the share of the variance that knowing that input removes on average, and
        ``total`` the share that would be left if all the others were known.
    """

    mean: float
    variance: float
    shares: "pd.DataFrame"


class InputAnswers(Answers):
    def parameter_sensitivity(self, *, exact: bool = False) -> "pd.DataFrame":
        """A row per component and parameter, as they were given, with the largest elasticity first.

        ``derivative`` is that of the failure probability by the parameter's ``value``. ``elasticity`` is the percent
        by which it changes for one percent of the parameter. For rates and lifetimes, ask ``at(t)`` first.

        Parameters
        ----------
        exact
            Give Fractions; at a mission time, sympy's exact numbers.

        Returns
        -------
        pandas.DataFrame

        Raises
        ------
        InputError
            If a component that matters has no probability.

        Examples
        --------
        >>> pump = br.works({"pump": {"mttf": 90, "mttr": 10}}, "pump")
        >>> pump.parameter_sensitivity().loc["pump", "mttr"].round(4).to_dict()
        {'value': 10.0, 'derivative': 0.009, 'elasticity': 0.9}
        """
        import pandas as pd

        rows = self._slopes(exact)
        weighing = self._weighing(None, exact, [value for row in rows for value in row[3:]])
        given, arities = weighing.for_ratios(self._tree), self._system.arities
        names, parameters = self._system.names(row[0] for row in rows), [row[2] for row in rows]
        effects = np.fromiter((given.gain[i, state + 1 : arities[i]].sum() for i, state, *_ in rows), given.gain.dtype)
        relative = measure.ratio(effects, np.full(len(effects), given.total_false, effects.dtype), 0)
        if not weighing.exact:
            effects, relative = map(measure.as_floats, (effects, relative))
        values, slope = (weighing.numbers(row[k] for row in rows) for k in (3, 4))
        elasticity, moves = values * slope, values * slope != 0
        endless = moves & ((relative == math.inf) | (relative == -math.inf)) & weighing.exact
        elasticity[moves & ~endless] *= relative[moves & ~endless]
        columns = {"value": values, "derivative": effects * slope + 0, "elasticity": elasticity + 0}
        columns = {name: weighing.answers(column) for name, column in columns.items()}
        columns["elasticity"][endless] *= relative[endless]
        table = ranked(list(range(len(names))), columns, "elasticity")
        levels = name_index([names[k] for k in table.index]), [parameters[k] for k in table.index]
        return table.set_axis(pd.MultiIndex.from_arrays(levels, names=["name", "parameter"]))

    def _slopes(self, exact: bool) -> list[tuple[int, int, str, Any, Any]]:
        """For each parameter: its component, the state whose chance it moves, its name and value, and that slope."""
        rows, symbolic = list[tuple[int, int, str, Any, Any]](), symbolic_components(self._system, {})
        exact = exact or not symbolic.isdisjoint(self._support)
        for i, component in watched(enumerate(self._system.components)):
            if not component.chances or (i in symbolic and not exact):
                continue
            if component.multistate:  # The chance of a lower state is taken from the best one.
                states = enumerate(component.chances[:-1])
                rows += [(i, state, f"states[{component.label(state)}]", chance, 1) for state, chance in states]
            else:
                rows += [(i, 0, *slope) for slope in (exact_slopes if exact else slopes)(component)]
        return rows

    def uncertainty(self, p: Mapping[Any, Any], *, exact: bool = False) -> Uncertainty:
        """The exact mean and variance of the probability when some p are uncertain, and each one's share of it.

        The input with the largest share is the one to go and measure.

        Parameters
        ----------
        p
            ``{name: distribution}``. They are independent, and only their means and variances matter. A variable of
            `sympy.stats` may have symbols as parameters.
        exact
            Give Fractions. That needs beta or uniform distributions, or those of `sympy.stats`.

        Returns
        -------
        Uncertainty

        Raises
        ------
        TooLargeError
            If the work passes a limit. Ask `probability_samples` then.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> from scipy import stats
        >>> found = br.connected(bridge, ["s", "t"]).uncertainty({"sa": stats.beta(9, 1), "ab": stats.beta(9, 1)})
        >>> round(found.mean, 5), found.shares.index[0]
        (0.97848, 'sa')
        """
        if not isinstance(p, Mapping):
            raise InputError(
                f"p must be {{name: distribution}}, not {brief(p)}; for one p that all links share, ask "
                "probability_samples()"
            )
        moments = {find_two_state(self._system, name): _moments(name, law) for name, law in p.items()}
        means = dict(zip(self._system.names(moments), (mean for mean, _ in moments.values())))
        inputs = [value for pair in moments.values() for value in pair]
        if (weighing := self._weighing(means, exact, inputs)).exact:
            if not weighing.symbolic and any(isinstance(value, float) for value in inputs):
                raise InputError("exact=True needs exact moments; use beta or uniform, or a variable of sympy.stats")
            return self._exact_uncertainty(weighing, list(p), {i: weighing.number(v) for i, (_, v) in moments.items()})
        weights, variances = weighing.weights, {i: float(variance) for i, (_, variance) in moments.items()}
        tree = self._tree if suits(self._tree, variances) else Tree(self._diagram, self._tree.first)
        with working_on(
            f"{len(variances):,} uncertain inputs", "ask probability_samples() instead, or raise the cap with limits()"
        ):
            variance, totals = variance_shares(tree, weights, variances)
        birnbaum = measure.birnbaum(conditionals(self._tree, weights, FLOATS), self._system.arities)
        parts = {
            "first_order": [birnbaum[i] ** 2 * variances[i] for i in moments],
            "total": [totals.get(i, 0.0) for i in moments],
        }
        shares = {
            key: np.array(variances_by_input, float) / (variance or math.inf)
            for key, variances_by_input in parts.items()
        }
        return Uncertainty(mass_of(self._tree, weights).probability, variance, ranked(list(p), shares, "total"))

    def _exact_uncertainty(self, weighing: Weighing, names: list[Any], variances: dict[int, Any]) -> Uncertainty:
        variance, *parts = exact_variance(self._tree, weighing.weights, weighing.arithmetic, variances)
        whole = np.full(len(names), variance, object)
        shares = {key: weighing.answers(measure.ratio(part, whole, 0)) for key, part in zip(_SHARES, parts)}
        mean = weighing.outcomes(self._tree)[TRUE]
        return Uncertainty(weighing.answer(mean), weighing.answer(variance), ranked(names, shares, "total"))


def _moments(name: Any, law: Any) -> tuple[Value, Value]:
    """The mean and the variance. They are floats only if no exact value is known."""
    outside = InputError(
        f"the distribution of {brief(name)} gives a p outside 0 to 1; use one that stays inside, such as beta"
    )
    if is_sympy(law) and hasattr(law, "pspace"):
        from sympy import stats

        values = law.pspace.domain.set
        if values.inf.is_negative or (values.sup - 1).is_positive or values.sup.is_infinite:
            raise outside
        if type(law.pspace.distribution).__name__ == "BetaDistribution":
            return _beta_moments(*(exact_number(value, "a shape") for value in law.pspace.distribution.args))
        return chance(stats.E(law), f"the mean of {brief(name)}"), exact_number(stats.variance(law), "a variance")
    if not all(hasattr(law, part) for part in ("mean", "var", "cdf", "sf")):
        raise InputError(f"{brief(name)}: expected a scipy.stats distribution such as beta(90, 10), not {brief(law)}")
    if not law.cdf(-1e-300) + law.sf(1) <= 1e-9:
        raise outside
    if type(getattr(law, "dist", None)).__name__ not in ("beta_gen", "uniform_gen"):
        return float(law.mean()), float(law.var())
    given = {key: exact_number(value, key) for key, value in named_parameters(law.dist, law.args, law.kwds).items()}
    mean, variance = _beta_moments(given.get("a", ONE), given.get("b", ONE))
    return min(ONE, given.get("loc", 0) + given.get("scale", 1) * mean), given.get("scale", 1) ** 2 * variance


def _beta_moments(a: Value, b: Value) -> tuple[Value, Value]:
    return a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))

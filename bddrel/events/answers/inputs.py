"""How the answer depends on its inputs: on the parameters that people can change, and on what they do not know."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis import importance as measure
from bddrel.analysis.arithmetic import FLOATS
from bddrel.analysis.evaluator import conditionals, mass_of
from bddrel.analysis.variance import suits, variance_shares
from bddrel.diagram.tree import Tree
from bddrel.events.answers.base import Answers
from bddrel.events.answers.sensitivity import name_index, ranked
from bddrel.model.mission import slopes
from bddrel.model.weights import find_two_state, float_weights, require
from bddrel.support.errors import InputError, brief
from bddrel.support.limits import watched, working_on

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Uncertainty:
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
    def parameter_sensitivity(self) -> "pd.DataFrame":
        """A row per component and parameter, as they were given, with the largest elasticity first.

        ``derivative`` is that of the failure probability by the parameter's ``value``. ``elasticity`` is the percent
        by which it changes for one percent of the parameter. For rates and lifetimes, ask ``at(t)`` first.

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

        weights, given = measure.ratio_table(self._tree, self._system, None, False)
        names, parameters, values, slope, effect = [], [], [], [], []
        for i in watched(np.flatnonzero(weights.any(axis=1)).tolist()):
            component = self._system.components[i]
            # The chance of a lower state is taken from the best one.
            states = ((f"states[{component.label(s)}]", float(weights[i, s]), 1.0) for s in range(component.arity - 1))
            for k, (parameter, value, slope_of_q) in enumerate(states if component.multistate else slopes(component)):
                names.append(component.name)
                parameters.append(parameter)
                values.append(value)
                slope.append(slope_of_q)
                effect.append(given.gain[i, 1 + k * component.multistate : component.arity].sum())
        effects = np.array(effect, weights.dtype)
        relative = measure.as_floats(measure.ratio(effects, np.full(len(effect), given.total_false, effects.dtype), 0))
        with np.errstate(invalid="ignore"):
            elasticity = np.where(np.multiply(values, slope) == 0, 0.0, relative * slope * values)
        columns = {
            "value": np.array(values),
            "derivative": measure.as_floats(effects) * slope + 0.0,
            "elasticity": elasticity + 0.0,
        }
        table = ranked(list(range(len(names))), columns, "elasticity")
        levels = name_index([names[k] for k in table.index]), [parameters[k] for k in table.index]
        return table.set_axis(pd.MultiIndex.from_arrays(levels, names=["name", "parameter"]))

    def uncertainty(self, p: Mapping[Any, Any]) -> Uncertainty:
        """The exact mean and variance of the probability when some p are uncertain, and each one's share of it.

        The input with the largest share is the one to go and measure.

        Parameters
        ----------
        p
            ``{name: distribution}``. They are independent, and only their means and variances matter.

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
        weights, variances = float_weights(self._system), {i: variance for i, (_, variance) in moments.items()}
        for i, (mean, _) in moments.items():
            weights[i, :2] = 1 - mean, mean
        require(self._system, weights, self._tree.variables)
        tree = self._tree if suits(self._tree, variances) else Tree(self._diagram, self._tree.first)
        with working_on(
            f"{len(variances):,} uncertain inputs", "ask probability_samples() instead, or raise the cap with limits()"
        ):
            variance, totals = variance_shares(tree, np.nan_to_num(weights), variances)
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


def _moments(name: Any, law: Any) -> tuple[float, float]:
    if not all(hasattr(law, part) for part in ("mean", "var", "cdf", "sf")):
        raise InputError(f"{brief(name)}: expected a scipy.stats distribution such as beta(90, 10), not {brief(law)}")
    if not law.cdf(-1e-300) + law.sf(1) <= 1e-9:
        raise InputError(
            f"the distribution of {brief(name)} gives a p outside 0 to 1; use one that stays inside, such as beta"
        )
    return float(law.mean()), float(law.var())

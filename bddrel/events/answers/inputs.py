"""How the answer depends on its inputs: on the parameters that people can change, and on what they do not know."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bddrel.events.answers.base import Answers
from bddrel.questions.parameters import parameter_table
from bddrel.questions.uncertainty import Uncertainty, uncertainty_of

if TYPE_CHECKING:
    import pandas as pd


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
        return parameter_table(self._structure, exact)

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
        return uncertainty_of(self._structure, p, exact)

"""How the answer depends on its inputs: on the parameters that people can change, and on what they do not know."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis import importance as measure
from bddrel.analysis.evaluation.evaluator import evaluate, mass_of
from bddrel.analysis.evaluation.weighing import Weighing
from bddrel.analysis.variance import suits, variance_by_corners, variance_shares
from bddrel.diagram.mdd import TRUE
from bddrel.diagram.tree import Tree
from bddrel.events.answers.base import Answers, flat_diagram
from bddrel.events.answers.tables import name_index, ranked
from bddrel.model.distributions.lifetimes import named_parameters
from bddrel.model.laws.slopes import exact_slopes, slopes, stage_slopes, transition_slopes
from bddrel.model.system import System
from bddrel.model.weights import find_two_state, symbolic_components
from bddrel.questions.prepared import folded_tree
from bddrel.support.errors import InputError, brief
from bddrel.support.html import Typeset
from bddrel.support.limits import watched, working_on
from bddrel.support.numbers import ONE, Value, chance, has_symbols, is_sympy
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
        tree = self._folded(turned=self._system.fallible)

        def losses(weighing: Weighing) -> tuple[np.ndarray, Any]:
            given = weighing.for_ratios(tree)
            return given.gain, given.total_false

        return parameter_table(self._system, self._used(tree), exact, losses)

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
        certain = self._certain(varied=set(map(self._system.find, p)) if isinstance(p, Mapping) else ())
        used = self._used(tree := folded_tree(self._structure, certain))
        weighing, variances = uncertain_inputs(self._system, used, p, exact)
        names, weights = dict(zip(variances, p)), weighing.weights
        if weighing.exact:

            def mean(weights: np.ndarray) -> Any:
                return evaluate(tree, weights, weighing.arithmetic)[TRUE]

            inputs = {i: variances[i] for i in used if i in variances}
            return uncertainty_of(weighing, names, mean(weights), *variance_by_corners(mean, weights, inputs))
        if not suits(tree, variances):
            tree = Tree(flat_diagram(self._structure.folded(certain).structure), tree.first)
        with working_on(
            f"{len(variances):,} uncertain inputs", "ask probability_samples() instead, or raise the cap with limits()"
        ):
            variance, totals = variance_shares(tree, weights, variances)
        birnbaum = measure.birnbaum(weighing.conditionals(tree).gain, self._system.arities)
        shares = {i: (birnbaum[i] ** 2 * variances[i], totals.get(i, 0.0)) for i in variances}
        return uncertainty_of(weighing, names, mass_of(tree, weights).probability, variance, shares)


def parameter_table(
    system: System,
    used: Collection[int],
    exact: bool,
    losses: Callable[[Weighing], tuple[np.ndarray, Any]],
    inputs: Iterable[Value] = (),
) -> "pd.DataFrame":
    """``losses`` gives how much the subject falls as each component goes up to each state, and the subject's value."""
    import pandas as pd

    inputs = list(inputs)
    rows = _slopes(
        system, exact or any(map(has_symbols, inputs)) or not symbolic_components(system, {}).isdisjoint(used)
    )
    weighing = Weighing(system, used, None, exact, [*inputs, *(value for row in rows for value in row[3:])])
    with weighing.working():
        falls, total = losses(weighing)
    effects = np.fromiter((falls[i, state + 1 : system.arities[i]].sum() for i, state, *_ in rows), falls.dtype)
    relative = measure.ratio(effects, np.full(len(effects), total, effects.dtype), 0)
    if not weighing.exact:
        effects, relative = map(measure.as_floats, (effects, relative))
    values, slope = (weighing.numbers(row[k] for row in rows) for k in (3, 4))
    elasticity, moves = values * slope, values * slope != 0
    endless = moves & ((relative == math.inf) | (relative == -math.inf))  # No formula can be multiplied by those.
    elasticity[moves & ~endless] *= relative[moves & ~endless]
    columns = {"value": values, "derivative": effects * slope + 0, "elasticity": elasticity + 0}
    places: dict[tuple[int, str], int] = {}
    for k, (i, _, name, *_) in enumerate(rows):  # A parameter that moves several states has one row.
        if (first := places.setdefault((i, name), k)) != k:
            for key in ("derivative", "elasticity"):
                columns[key][first] += columns[key][k]
    kept = list(places.values())
    rows, endless, relative = [rows[k] for k in kept], endless[kept], relative[kept]
    columns = {name: weighing.answers(column[kept]) for name, column in columns.items()}
    columns["elasticity"][endless] *= relative[endless]
    table = ranked(list(range(len(rows))), columns, "elasticity")
    levels = name_index(system.names(rows[k][0] for k in table.index)), [rows[k][2] for k in table.index]
    return table.set_axis(pd.MultiIndex.from_arrays(levels, names=["name", "parameter"]))


def _slopes(system: System, exact: bool) -> list[tuple[int, int, str, Any, Any]]:
    """For each parameter: its component, the state whose chance it moves, its name and value, and that slope."""
    rows, symbolic = list[tuple[int, int, str, Any, Any]](), symbolic_components(system, {})
    for i, component in watched(enumerate(system.components)):
        if not component.chances or component.never_fails or (i in symbolic and not exact):
            continue
        if component.switching is not None:
            rows += [(i, state, *slope) for state, slope in stage_slopes(component)]
        elif component.new.transitions:
            rows += [(i, state, *slope) for state, slope in transition_slopes(component)]
        elif component.multistate:  # The chance of a lower state is taken from the best one.
            states = enumerate(component.chances[:-1])
            rows += [(i, state, f"states[{component.label(state)}]", chance, 1) for state, chance in states]
        else:
            rows += [(i, 0, *slope) for slope in (exact_slopes if exact else slopes)(component)]
    return rows


def uncertain_inputs(
    system: System, used: Iterable[int], p: Any, exact: bool, inputs: Iterable[Value] = ()
) -> tuple[Weighing, dict[int, Any]]:
    """A weighing at the inputs' means, and their variances."""
    if not isinstance(p, Mapping):
        raise InputError(
            f"p must be {{name: distribution}}, not {brief(p)}; for one p that all links share, ask "
            "probability_samples()"
        )
    moments = {find_two_state(system, name): _moments(name, law) for name, law in p.items()}
    means, values = zip(system.names(moments), (mean for mean, _ in moments.values())), [*chain(*moments.values())]
    weighing = Weighing(system, used, dict(means), exact, [*inputs, *values])
    if exact and not weighing.symbolic and any(isinstance(value, float) for value in values):
        raise InputError("exact=True needs exact moments; use beta or uniform, or a variable of sympy.stats")
    return weighing, {i: weighing.number(variance) for i, (_, variance) in moments.items()}


def uncertainty_of(
    weighing: Weighing, names: Mapping[int, Any], mean: Any, variance: Any, shares: Mapping[int, tuple[Any, Any]]
) -> Uncertainty:
    kind = object if weighing.exact else float
    whole = np.full(len(names), weighing.arithmetic.zero + variance, kind)
    parts = (np.fromiter((shares.get(i, (0, 0))[k] if variance else 0 for i in names), kind) for k in range(2))
    columns = {key: weighing.answers(measure.ratio(part, whole, 0)) for key, part in zip(_SHARES, parts)}
    return Uncertainty(weighing.answer(mean), weighing.answer(variance), ranked(list(names.values()), columns, "total"))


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

"""How a subject's mean depends on chances that are not known for sure."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis import importance as measure
from bddrel.analysis.evaluation.weighing import Weighing
from bddrel.analysis.variance import suits, variance_by_corners, variance_shares
from bddrel.diagram.tree import Tree
from bddrel.model.distributions.lifetimes import named_parameters
from bddrel.model.weights import find_two_state
from bddrel.questions.prepared import PreparedEvent, PreparedMetric, prepare
from bddrel.questions.tables import ranked
from bddrel.subjects.metrics.operations import grouped
from bddrel.subjects.structures.structure import flat_diagram
from bddrel.subjects.subject import Subject
from bddrel.support.errors import InputError, brief
from bddrel.support.html import Typeset
from bddrel.support.limits import working_on
from bddrel.support.numbers import ONE, Value, chance, is_infinite, is_sympy
from bddrel.support.numbers import exact as exact_number

if TYPE_CHECKING:
    import pandas as pd

_SHARES = ("first_order", "total")
Spread = tuple[Any, Any, dict[int, tuple[Any, Any]]]  # The mean, the variance, and each input's two parts of it.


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


def uncertainty_of(subject: Subject, laws: Any, exact: bool) -> Uncertainty:
    """``laws`` is the user's ``{name: distribution of p}``."""
    if not isinstance(laws, Mapping):
        raise InputError(
            f"p must be {{name: distribution}}, not {brief(laws)}; for one p that all links share, ask "
            "probability_samples()"
        )
    moments = {find_two_state(subject.system, name): _moments(name, law) for name, law in laws.items()}
    means = dict(zip(subject.system.names(moments), (mean for mean, _ in moments.values())))
    question = prepare(subject, means, exact, varied=moments)
    weighing = question.weighing(numbers := list(chain(*moments.values())))
    if exact and not weighing.symbolic and any(isinstance(number, float) for number in numbers):
        raise InputError("exact=True needs exact moments; use beta or uniform, or a variable of sympy.stats")
    variances = {i: weighing.number(variance) for i, (_, variance) in moments.items()}
    spread: Any = _of_event if isinstance(question, PreparedEvent) else _of_metric
    mean, variance, shares = spread(question, weighing, variances)
    kind = object if weighing.exact else float
    whole = np.full(len(moments), weighing.arithmetic.zero + variance, kind)
    parts = (np.fromiter((shares.get(i, (0, 0))[k] if variance else 0 for i in moments), kind) for k in range(2))
    columns = {key: weighing.answers(measure.ratio(part, whole, 0)) for key, part in zip(_SHARES, parts)}
    return Uncertainty(weighing.answer(mean), weighing.answer(variance), ranked(list(laws), columns, "total"))


def _of_event(question: PreparedEvent, weighing: Weighing, variances: Mapping[int, Any]) -> Spread:
    """In floats, passes over pairs of states serve any number of inputs. Exact answers try every corner."""
    tree, weights, arithmetic = question.tree, weighing.weights, weighing.arithmetic
    if weighing.exact:
        inputs = {i: variances[i] for i in question.used if i in variances}
        found = variance_by_corners(lambda corner: question.mean(corner, arithmetic), weights, inputs)
        return question.mean(weights, arithmetic), *found
    if not suits(tree, variances):
        tree = Tree(flat_diagram(question.folded), tree.first)
    advice = "ask probability_samples() instead, or raise the cap with limits()"
    with working_on(f"{len(variances):,} uncertain inputs", advice):
        variance, totals = variance_shares(tree, weights, variances)
    birnbaum = measure.birnbaum(question.gains(weights), question.system.arities)
    shares = {i: (birnbaum[i] ** 2 * variances[i], totals.get(i, 0.0)) for i in variances}
    return question.float_answers(weights)[0], variance, shares


def _of_metric(question: PreparedMetric, weighing: Weighing, variances: Mapping[int, Any]) -> Spread:
    """Every corner is tried, but apart for terms of a sum that share no input."""
    (metric := question.folded).keep()
    terms, arithmetic = metric.terms(), weighing.arithmetic
    if is_infinite(mean := metric.mean(weighing.weights, arithmetic)):
        raise InputError(f"the mean of {question.subject.text} is infinite; cap it with minimum()")
    variance, shares = arithmetic.zero, dict[int, tuple[Any, Any]]()
    for group in grouped(terms, [term.components.intersection(variances) for term in terms]):
        added, parts = variance_by_corners(
            lambda corner, group=group: sum(term.mean(corner, arithmetic) for term in group),  # type: ignore[misc]
            weighing.weights,
            {i: variances[i] for term in group for i in term.components if i in variances},
        )
        variance, shares = variance + added, shares | parts
    return mean, variance, shares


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

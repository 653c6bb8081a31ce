"""Whether a target can be reached at all. A dense set of candidates is too wide to sweep, so bounds go first."""

from fractions import Fraction

from bddrel.diagram.mass import Mass
from bddrel.events.approximate import enclosure, tighten
from bddrel.model.weights import float_weights
from bddrel.studies.design.problem import Choice, Problem
from bddrel.support.errors import InfeasibleError
from bddrel.support.numbers import plain


def reaches(problem: Problem, target: Fraction, strict: bool, choice: Choice | None = None) -> bool:
    """Whether these links, by default all, reach the target, or with ``strict`` pass it."""
    choice = problem.everything if choice is None else choice
    formula, weights, effort = problem.formula(choice), float_weights(problem.system), 64
    while True:
        mass = formula.mass(weights, effort)
        up = enclosure(mass)
        if up.lower > target or (~up).upper < 1 - target:
            return True
        if up.upper < target or (~up).lower > 1 - target:
            return False
        if not mass.open:
            exact = problem.exact(choice)
            return exact > target if strict else exact >= target
        effort *= 8


def ceiling(problem: Problem) -> float:
    """An upper bound on the reliability of any design."""
    return enclosure(_glance(problem)).upper


def too_wide(problem: Problem) -> bool:
    return _glance(problem).open > 0


def _glance(problem: Problem) -> Mass:
    return problem.formula(problem.everything).mass(float_weights(problem.system), 1024)


def out_of_reach(problem: Problem, target: Fraction) -> InfeasibleError:
    mass = _glance(problem)
    best, shown = mass.probability, str(mass.probability)
    if mass.open:
        found = tighten(problem.formula(problem.everything), float_weights(problem.system), 1e-9, 1.0)
        best, shown = found.upper, f"between {found.lower} and {found.upper}"
    return InfeasibleError(
        f"the target {plain(target)} is out of reach: with every link built the reliability is {shown}; "
        "lower the target or add candidate links",
        best,
    )

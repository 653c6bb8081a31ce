"""What the components must achieve."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from bddrel.analysis.evaluation.arithmetic import FRACTIONS
from bddrel.analysis.evaluation.evaluator import evaluate, mass_of, table_of
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import TRUE
from bddrel.events.answers.base import Answers
from bddrel.model.changes import Changes
from bddrel.model.laws.law import Chances
from bddrel.model.weights import exact_weights, filled, find_two_state, require
from bddrel.questions.prepared import prepare
from bddrel.questions.target import compare
from bddrel.support.errors import InfeasibleError, InputError, brief, located, many, one_of
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import ONE, chance, exact, shown
from bddrel.support.types import Name, Number

_FAR = 700.0  # In logs: about where floats end.
_UNDERFLOW = 1e-290  # Floats cannot tell a smaller chance from the target.
_COARSE = 1e-9  # With a smaller q, a float for p has under seven of its digits.


def _chance_at(odds: float) -> float:
    return 1 / (1 + math.exp(-odds))


def _p_at(odds: float) -> Any:
    return _chance_at(odds) if (q := _chance_at(-odds)) >= _COARSE else 1 - exact(q, "q")


# For each: its value on a scale along which components get better, and its worst and best values.
_SCALES: dict[str, tuple[Callable[[float], Any], float, float]] = {
    "p": (_p_at, 0.0, 1.0),
    "q": (lambda odds: _chance_at(-odds), 1.0, 0.0),
    "mttf": (math.exp, 0.0, math.inf),
    "mttr": (lambda u: math.exp(-u), math.inf, 0.0),
    "failure_rate": (lambda u: math.exp(-u), math.inf, 0.0),
}


class RequirementAnswers(Answers):
    def required(self, reliability: Number, parameter: str = "p", names: Iterable[Name] | None = None) -> float:
        """The one value of a parameter, given to all these components, at which the event just meets a target.

        Parameters
        ----------
        reliability
            The target.
        parameter
            ``p``, ``q``, ``mttf``, ``mttr`` or ``failure_rate``. The components keep their other data.
        names
            The components; by default all two-state links, or all basic events.

        Returns
        -------
        float
            It is rounded so that it meets the target. A p within 1e-9 of 1 is a Fraction, which keeps its digits. If
            any value will do, it is the worst, such as an infinite ``mttr``.

        Raises
        ------
        InfeasibleError
            If no value meets the target. Its ``best`` is what perfect components give.
        InputError
            If the event is not monotone, or the value is too small for a float.

        Examples
        --------
        >>> pump = br.works({"pump": {"mttf": 999, "mttr": 24}}, "pump")
        >>> round(pump.required(0.999, "mttr"), 9)
        1.0
        """
        one_of("parameter", parameter, _SCALES)
        self._require_monotone("required")
        system, target = self._system, chance(reliability, "reliability", symbolic=False)
        chosen = system.ordinary if names is None else [find_two_state(system, n) for n in many("names", names)]
        if not chosen:
            raise InputError("there is no two-state link to set; name some components")
        tree, changes = prepare(self._structure, varied=set(chosen)).tree, Changes(system)
        used, (scale, worst, best) = set(tree.variables.tolist()), _SCALES[parameter]
        kinds = {i: system.components[i].new.renamed(None) for i in chosen if i in used}
        require(system, filled(system, {}), sorted(used.difference(chosen)))

        def rows(value: Any) -> dict[int, Chances]:
            checkpoint()
            found: dict[Any, Chances] = {}
            for i, kind in kinds.items():
                if kind not in found:
                    with located(f"the {parameter} of {brief(system.components[i].name)}"):
                        found[kind] = changes.chances(i, {parameter: value})
            return {i: found[kind] for i, kind in kinds.items()}

        def mass(value: Any) -> Mass:
            return mass_of(tree, filled(system, rows(value)))

        def excess(value: Any) -> Fraction:
            weights = exact_weights(system, used.difference(chosen)) | rows(value)
            return Fraction(evaluate(tree, table_of(tree, weights, FRACTIONS), FRACTIONS)[TRUE] - target)

        def meets(value: Any) -> bool:
            verdict = not is_tiny and compare(mass(value), target)
            return verdict > 0 if verdict else excess(value) >= 0

        is_tiny = 0 < min(target, 1 - target) < _UNDERFLOW
        if meets(worst if parameter in "pq" else scale(-_FAR)):
            return worst
        if not meets(scale(_FAR)):
            if best < math.inf and meets(best):
                if excess(best) > 0:
                    raise _past_floats(parameter)
                return best
            reached = mass(best if best < math.inf else scale(_FAR)).probability
            raise InfeasibleError(
                f"no {parameter} reaches {shown(target)}: at best the reliability is {reached:.12g}; lower the "
                "target, or name more components",
                reached,
            )
        if parameter == "p" and meets(scale(-_FAR)):
            raise _past_floats(parameter)
        at = _first_at_which(lambda u: meets(scale(u))) if is_tiny else _crossing(lambda u: mass(scale(u)), target)
        step = 1e-14
        while not meets(value := scale(min(at + step * max(1.0, abs(at)), _FAR))):
            step *= 8
        return value


def _past_floats(parameter: str) -> InputError:
    return InputError(f"the {parameter} that just meets this target is past the range of floats; give a milder target")


def _first_at_which(holds: Callable[[float], bool]) -> float:
    """The least point at which a test holds, found by halving, which needs no float for the chances."""
    low, high = -_FAR, _FAR
    for _ in range(60):
        low, high = (low, middle) if holds(middle := (low + high) / 2) else (middle, high)
    return high


def _crossing(mass_at: Callable[[float], Mass], target: Fraction) -> float:
    """Where the smaller side equals that of the target, which is nearly straight in logs."""
    from scipy.optimize import brentq

    def excess(u: float) -> float:
        true, false, *_ = mass_at(u)
        have, need = (true, float(target)) if target < 0.5 else (float(ONE - target), false)
        return math.log(have + 1e-320) - math.log(need + 1e-320)

    if excess(-_FAR) >= 0 or excess(_FAR) <= 0:  # Only exact arithmetic could tell those ends from the target.
        return -_FAR if excess(-_FAR) >= 0 else _FAR
    return float(brentq(excess, -_FAR, _FAR, xtol=1e-15, rtol=1e-15, maxiter=500))

"""Any subject as a loss to be lowered. It is never negative, and is linear in each component's chances."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, FRACTIONS
from bddrel.analysis.evaluation.evaluator import conditionals, evaluate, table_of
from bddrel.diagram.mass import EPSILON
from bddrel.diagram.mdd import FALSE, TRUE
from bddrel.events.event import Event
from bddrel.events.performance import Performance
from bddrel.model.system import System
from bddrel.model.weights import Chances, exact_weights, float_weights, require
from bddrel.questions.target import TOLERANCE
from bddrel.studies.supply.supply import Supply
from bddrel.subjects.metrics.metric import finite
from bddrel.subjects.metrics.simple import View
from bddrel.subjects.supply.lost import Lost
from bddrel.support.errors import InputError, brief
from bddrel.support.numbers import chance, exact

_TESTED = 20_000  # Nodes. A larger event is not tested for being monotone, which takes one flat diagram.
_TRIALS = 16  # Importance passes, to tell whether a subject is a loss.


class Loss:
    """The subject's value is ``top + sign * loss``. Floats are within ``error(loss)`` of the truth."""

    system: System
    used: set[int]
    is_monotone: bool  # Whether no repair can raise it.
    top, sign, tolerance, scale = Fraction(1), -1, TOLERANCE, 0.0
    name = "reliability"

    def at(self, weights: np.ndarray) -> float:
        raise NotImplementedError

    def slopes(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss, and ``drops[component, state]``: what it falls by as that goes up to that state."""
        raise NotImplementedError

    def exactly(self, changed: Mapping[int, Chances]) -> Fraction:
        raise NotImplementedError

    def aim(self, target: Any) -> Fraction:
        """The loss that just meets a target."""
        return Fraction(self.sign * (target - self.top))

    def value(self, loss: float) -> float:
        return float(self.top) + self.sign * loss

    def error(self, loss: float) -> float:
        return self.tolerance * max(loss, self.scale)

    def weights(self) -> np.ndarray:
        require(self.system, weights := float_weights(self.system), sorted(self.used))
        unknown = np.isnan(weights).any(axis=1)
        weights[unknown] = np.arange(weights.shape[1]) == 0
        return weights


class Failure(Loss):
    """The chance that an event fails; or, where its probability is to be lowered, that it holds."""

    def __init__(self, event: Event, varied: Collection[int], is_lowered: bool) -> None:
        if is_lowered:
            event, self.top, self.sign, self.name = ~event, Fraction(0), 1, "probability"
        self.system, self.tree = event._system, event._folded(varied=varied)
        self.used, structure = set(self.tree.variables.tolist()), event._structure
        self.is_monotone = structure.monotone or (
            structure.is_compiled and self.tree.size < _TESTED and event.is_monotone()
        )
        self.tolerance = min(TOLERANCE, 8 * EPSILON * (self.tree.roundings + 100))

    def at(self, weights: np.ndarray) -> float:
        return float(evaluate(self.tree, weights, FLOATS)[FALSE])

    def slopes(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        given = conditionals(self.tree, weights, FLOATS)
        return float(given.total_false), given.gain

    def exactly(self, changed: Mapping[int, Chances]) -> Fraction:
        rows = {**exact_weights(self.system, self.used), **changed}
        return Fraction(evaluate(self.tree, table_of(self.tree, rows, FRACTIONS), FRACTIONS)[FALSE])

    def unreliability(self, weights: np.ndarray) -> float:
        """1 less the subject's value, to full relative precision."""
        return float(evaluate(self.tree, weights, FLOATS)[FALSE if self.sign < 0 else TRUE])

    def aim(self, target: Any) -> Fraction:
        return super().aim(chance(target, "target", symbolic=False))


class Mean(Loss):
    """How far a mean lies below its highest value; or, where it is to be lowered, above its lowest."""

    def __init__(self, performance: Performance, varied: Collection[int], is_lowered: bool) -> None:
        self.system, self.metric = performance._system, performance._folded(varied=varied)
        self.metric.keep()
        low, high = finite(self.metric, list(self.metric.span()))
        is_lost = is_lowered and isinstance(self.metric.inner if isinstance(self.metric, View) else self.metric, Lost)
        self.top, self.sign = (low, 1) if is_lowered else (high, -1)
        self.name = "unserved load" if is_lost else "mean"
        self.scale = 0.0 if is_lost else float(max(abs(low), abs(high)))  # Only a lost load is never subtracted.
        self.used, self.is_monotone = (
            self.metric.support(),
            self.metric.antitone if is_lowered else self.metric.monotone,
        )

    def at(self, weights: np.ndarray) -> float:
        return max(0.0, self.sign * (float(self.metric.mean(weights, FLOATS)) - float(self.top)))

    def slopes(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        return self.at(weights), -self.sign * self.metric.gains(weights, FLOATS)

    def exactly(self, changed: Mapping[int, Chances]) -> Fraction:
        weights = FRACTIONS.zeros(len(self.system.components), max(self.system.arities))
        weights[:, 0] = Fraction(1)
        for i, row in {**exact_weights(self.system, self.used), **changed}.items():
            weights[i, : len(row)] = row
        return Fraction(self.sign * (self.metric.mean(weights, FRACTIONS) - self.top))

    def aim(self, target: Any) -> Fraction:
        if not isinstance(level := exact(target, "target"), Fraction):
            raise InputError(f"target must be a finite number, not {brief(target)}")
        return super().aim(level)


def system_of_subject(subject: Any) -> System:
    if not isinstance(subject, Event | Performance | Supply):
        raise InputError(
            f"expected an Event, a Performance or a Supply, not {brief(subject)}; for a tree, give event()"
        )
    return subject._system


def loss_of(subject: Event | Performance | Supply, varied: Collection[int], minimize: bool | None) -> Loss:
    subject = subject.lost() if isinstance(subject, Supply) else subject
    kind: Any = Failure if isinstance(subject, Event) else Mean
    recipe = subject._structure if isinstance(subject, Event) else subject._metric
    if minimize is None and (recipe.monotone or recipe.antitone):
        minimize = not recipe.monotone
    loss = kind(subject, varied, bool(minimize))
    return kind(subject, varied, True) if minimize is None and _rises_with_every_repair(loss) else loss


def _rises_with_every_repair(loss: Loss) -> bool:
    """For a subject whose recipe does not tell: whether no repair lowers the loss, and some raise it.

    Where one repair lowers it in some states and another raises it, so do their effects near those states. Trying
    chances near random states finds that, unless such states are very rare.
    """
    arities, rng = np.array(loss.system.arities, int), np.random.default_rng(0)
    exists = np.arange(max(arities, default=2)) < arities[:, None]
    rises = False
    for sharpness in range(1, _TRIALS + 1):
        weights = exists * rng.random(exists.shape) ** sharpness
        value, drops = loss.slopes(weights / weights.sum(axis=1, keepdims=True))
        if (drops[exists] > loss.error(value)).any():
            return False
        rises |= bool((drops[exists] < -loss.error(value)).any())
    return rises

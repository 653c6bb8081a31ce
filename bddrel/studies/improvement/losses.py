"""Any subject as a loss to be lowered. A loss is never negative, and is linear in each component's chances."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FRACTIONS
from bddrel.diagram.mass import EPSILON
from bddrel.events.event import Event, structure_of
from bddrel.events.performance import Performance, subject_of
from bddrel.model.laws.law import Chances
from bddrel.model.system import System
from bddrel.model.weights import exact_weights
from bddrel.questions.prepared import Prepared, prepare
from bddrel.questions.target import TOLERANCE
from bddrel.studies.supply.supply import Supply
from bddrel.subjects.metrics.metric import finite
from bddrel.subjects.supply.lost import Lost
from bddrel.support.errors import InputError, brief
from bddrel.support.numbers import chance, exact

_TESTED = 20_000  # Nodes. A larger event is not tested for being monotone, which takes one flat diagram.
_TRIALS = 16  # Importance passes, to tell whether a subject is a loss.


class Loss:
    """The subject's value is ``top + sign * loss``. Floats are within ``error(loss)`` of the truth."""

    is_monotone: bool  # Whether no repair can raise the loss.
    top, sign, tolerance, scale = Fraction(1), -1, TOLERANCE, 0.0
    name = "reliability"

    def __init__(self, question: Prepared) -> None:
        self.question, self.system = question.compiled(), question.system
        self.used = set(self.question.used)

    @property
    def _line(self) -> tuple[int, Fraction]:
        """The loss is the first of these, times how far the question's value lies above the second."""
        return self.sign, self.top

    def at(self, weights: np.ndarray) -> float:
        return self._of(self.question.value(weights))

    def slopes(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss, and ``drops[component, state]``: how much it falls as the component goes up to that state."""
        value, rises = self.question.slopes(weights)
        return self._of(value), -self._line[0] * rises

    def _of(self, value: Any) -> float:
        direction, start = self._line
        return max(0.0, direction * (float(value) - float(start)))

    def exactly(self, changed: Mapping[int, Chances]) -> Fraction:
        weights = FRACTIONS.zeros(len(self.system.components), max(self.system.arities, default=2))
        weights[:, 0] = Fraction(1)
        for i, row in {**exact_weights(self.system, self.used), **changed}.items():
            weights[i, : len(row)] = row
        direction, start = self._line
        return Fraction(direction * (self.question.value(weights, FRACTIONS) - start))

    def aim(self, target: Any) -> Fraction:
        """The loss that just meets a target."""
        return Fraction(self.sign * (target - self.top))

    def value(self, loss: float) -> float:
        return float(self.top) + self.sign * loss

    def error(self, loss: float) -> float:
        return self.tolerance * max(loss, self.scale)

    def weights(self) -> np.ndarray:
        return self.question.numeric_weights()


class Failure(Loss):
    """The chance that an event fails; or, where its probability is to be lowered, that it holds."""

    def __init__(self, event: Event, varied: Collection[int], is_lowered: bool) -> None:
        if is_lowered:
            event, self.top, self.sign, self.name = ~event, Fraction(0), 1, "probability"
        super().__init__(question := prepare(structure := structure_of(event), varied=varied))
        is_small = structure.is_compiled and question.tree.size < _TESTED
        self.is_monotone = structure.monotone or (is_small and event.is_monotone())
        self.tolerance = min(TOLERANCE, 8 * EPSILON * (question.tree.roundings + 100))

    @property
    def _line(self) -> tuple[int, Fraction]:
        return 1, Fraction(0)

    def unreliability(self, weights: np.ndarray) -> float:
        """1 less the subject's value, to full relative precision."""
        return float((self.question.value if self.sign < 0 else self.question.mean)(weights))

    def aim(self, target: Any) -> Fraction:
        return super().aim(chance(target, "target", symbolic=False))


class Mean(Loss):
    """How far a mean lies below its highest value; or, where it is to be lowered, above its lowest."""

    def __init__(self, performance: Performance, varied: Collection[int], is_lowered: bool) -> None:
        super().__init__(prepare(subject_of(performance), varied=varied))
        low, high = finite(metric := self.question.subject, list(metric.span()))
        is_lost = is_lowered and isinstance(metric.peeled()[0], Lost)
        self.top, self.sign = (low, 1) if is_lowered else (high, -1)
        self.name = "unserved load" if is_lost else "mean"
        self.scale = 0.0 if is_lost else float(max(abs(low), abs(high)))  # Only a lost load is never subtracted.
        self.is_monotone = metric.antitone if is_lowered else metric.monotone

    def aim(self, target: Any) -> Fraction:
        if not isinstance(level := exact(target, "target"), Fraction):
            raise InputError(f"target must be a finite number, not {brief(target)}")
        return super().aim(level)


def system_of_subject(subject: Any) -> System:
    if not isinstance(subject, Event | Performance | Supply):
        raise InputError(
            f"expected an Event, a Performance or a Supply, not {brief(subject)}; for a tree, give event()"
        )
    return subject_of(subject.lost() if isinstance(subject, Supply) else subject).system


def loss_of(subject: Event | Performance | Supply, varied: Collection[int], minimize: bool | None) -> Loss:
    subject = subject.lost() if isinstance(subject, Supply) else subject
    kind: Any = Failure if isinstance(subject, Event) else Mean
    recipe = subject_of(subject)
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

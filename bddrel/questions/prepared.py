"""A subject made ready for one question. This alone decides what is folded, and which components are used."""

from collections.abc import Collection, Container, Iterable, Iterator
from copy import copy
from functools import cached_property
from typing import Any, Generic, Self, overload

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, Arithmetic
from bddrel.analysis.evaluation.evaluator import conditionals, evaluate, mass_of
from bddrel.analysis.evaluation.weighing import Weighing
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import FALSE, TRUE
from bddrel.diagram.tree import FoldedTree, Tree
from bddrel.model.weights import certain_states, float_weights, overrides, require, symbolic_components
from bddrel.solvers.planner import Route, announce, turn_seconds, turns_singly
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.structures.structure import Stored, Structure
from bddrel.subjects.structures.structure_view import StructureView
from bddrel.subjects.subject import PATIENCE, S, Subject
from bddrel.support.numbers import Value
from bddrel.support.progress import listening, report
from bddrel.support.types import Overrides


class Prepared(Generic[S]):
    """One question to a subject. Nothing is compiled until an answer needs it.

    ``p`` is the user's overrides, which are read here once. The chances of the ``varied`` components will change, so
    those are never folded. The ``turned`` components may be folded, but their gains are wanted. ``over_time`` folds
    only what is certain at all times.

    A question is not kept on its subject, so threads share nothing but compiled forms.
    """

    columns: tuple[str, ...]  # What `answers` gives.

    def __init__(
        self,
        subject: S,
        p: Overrides = None,
        exact: bool = False,
        *,
        varied: Container[int] = (),
        turned: Iterable[int] = (),
        over_time: bool = False,
    ) -> None:
        self.subject, self.system, self.exact = subject, subject.system, exact
        self.changed, self.turned = overrides(self.system, p), turned
        self.certain = {
            i: state
            for i, state in certain_states(self.system, self.changed).items()
            if i not in varied and not (over_time and self.system.components[i].new.law.ages)
        }

    def turning(self, components: Iterable[int]) -> Self:
        """A copy of the question in which the gains of these components are wanted."""
        twin = copy(self)
        twin.turned = components
        for name in ("_plan", "used", "tree"):
            vars(twin).pop(name, None)
        return twin

    def unfolded(self) -> Self:
        """A copy of the question that is answered from the whole subject."""
        twin = self.turning(())
        twin._plan = self.subject, []
        return twin

    # What is compiled.

    @property
    def folded(self) -> S:
        """The subject that gives the value."""
        return self._plan[0]

    @cached_property
    def _plan(self) -> tuple[S, list[int]]:
        """The subject that gives the value, and the folded components whose gains need a compiled form each."""
        folded, states = self.subject.folded(self.certain)
        if wanted := states.keys() & self.turned:
            wanted.intersection_update(self.subject.components)
        if not wanted:
            return folded, []
        together = self._restored(wanted)
        if not turns_singly(together.compiles_within, self._seconds_to_turn(folded, len(wanted))):
            return together, []
        announce(Route.FOLDING, self.subject.text)
        return folded, sorted(wanted)

    def _seconds_to_turn(self, folded: S, count: int) -> float:
        """The predicted time for restoring so many components one at a time."""
        raise NotImplementedError

    def _restored(self, components: Container[int]) -> S:
        """The subject with all certain components folded but these."""
        return self.subject.folded({i: state for i, state in self.certain.items() if i not in components}).subject

    def _turns(self) -> Iterator[tuple[int, S]]:
        """Each component that is turned singly, with the subject that has it restored."""
        for done, i in enumerate(singly := self._plan[1]):
            report("Turning flags", done, len(singly))
            if i in (restored := self._restored([i])).components:  # Most often other flags still switch it off.
                yield i, restored

    def compiled(self) -> "Prepared":
        """A question that holds just the compiled form, for many values under other chances."""
        raise NotImplementedError

    # Which chances are needed, and in which arithmetic.

    @cached_property
    def symbolic(self) -> set[int]:
        """The components that the subject may depend on, and whose chances hold a symbol. This compiles nothing."""
        symbolic = symbolic_components(self.system, self.changed)
        return symbolic and symbolic.intersection(self.subject.components)

    @cached_property
    def used(self) -> list[int]:
        """The components that the answer depends on. An answer stays a formula, though flags switch its symbols off."""
        return sorted({*self._support(), *(() if self.folded is self.subject else self.symbolic)})

    def _support(self) -> Collection[int]:
        raise NotImplementedError

    def weighing(self, inputs: Iterable[Value] = ()) -> Weighing:
        """The chances in the arithmetic that they call for, together with the question's other numbers."""
        return Weighing(self.system, self.used, self.changed, self.exact, [*self.subject.inputs(), *inputs])

    def float_weights(self) -> np.ndarray:
        """The chances as floats. A component that lacks a number has NaN."""
        return float_weights(self.system, self.changed)

    def numeric_weights(self) -> np.ndarray:
        """The chances as floats. A component that lacks a number is refused if it matters, and otherwise is down."""
        weights = self.float_weights()
        if (unknown := np.isnan(weights).any(axis=1)).any() and unknown[list(self.subject.components)].any():
            require(self.system, weights, self.used)
        weights[unknown] = np.arange(weights.shape[1]) == 0
        return weights

    # Answers, under any ``weights[component, state]``.

    def answers(self) -> list[Any]:
        """The user's answers under the question's own chances, one for each of the `columns`."""
        raise NotImplementedError

    def float_answers(self, weights: np.ndarray) -> list[float]:
        raise NotImplementedError

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic = FLOATS) -> Any:
        """A performance's mean, or an event's probability."""
        raise NotImplementedError

    def value(self, weights: np.ndarray, arithmetic: Arithmetic = FLOATS) -> Any:
        """A performance's mean, or an event's chance of failing, which is the side that keeps its digits."""
        return self.mean(weights, arithmetic)

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic = FLOATS) -> np.ndarray:
        """``result[component, state]``: the `mean` with the component in that state, less that in the state below."""
        raise NotImplementedError

    def slopes(self, weights: np.ndarray, arithmetic: Arithmetic = FLOATS) -> tuple[Any, np.ndarray]:
        """The `value`, and how much it rises as each component goes up to each state."""
        return self.value(weights, arithmetic), self.gains(weights, arithmetic)

    def slopes_for_ratios(self, weighing: Weighing) -> tuple[Any, np.ndarray]:
        """As `slopes`, for dividing one by the other. The weighing may move to Fractions where floats underflow."""
        with weighing.working():
            return self.slopes(weighing.weights, weighing.arithmetic)


class PreparedEvent(Prepared[Structure]):
    columns = "reliability", "unreliability"

    @cached_property
    def tree(self) -> Tree:
        """The compiled form. It is right while the certain components keep their states, and for the turned ones."""
        tree, turns = self.folded.tree(), {i: restored.tree() for i, restored in self._turns()}
        return FoldedTree(tree.top, tree.first, tree.parts, turns) if turns else tree

    def possible(self) -> Structure:
        """A structure whose cuts are those of the event that hold no component which is sure to be at its best."""
        best = {i: state for i, state in self.certain.items() if state == self.system.arities[i] - 1}
        states = self.subject.folded(best).states
        return StructureView.given(self.subject, states) if states else self.subject

    def compiled(self) -> "PreparedEvent":
        return PreparedEvent(Stored(self.system, self.subject.text, self.tree))

    def _seconds_to_turn(self, folded: Structure, count: int) -> float:
        return turn_seconds(count, folded.tree().size)

    def _support(self) -> Collection[int]:
        return self.tree.variables.tolist()

    def answers(self, outcomes: Iterable[int] = (TRUE, FALSE)) -> list[Any]:
        """Floats may be found without compiling the event."""
        if (self.exact or self.symbolic) and (weighing := self.weighing()).exact:
            return list(weighing.answers(weighing.outcomes(self.tree)[list(outcomes)]))
        return _sides(self.subject.mass(self.float_weights()) if self.changed else self.subject.stated_mass(), outcomes)

    def float_answers(self, weights: np.ndarray) -> list[float]:
        return _sides(mass_of(self.tree, weights), (TRUE, FALSE))

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic = FLOATS) -> Any:
        return evaluate(self.tree, weights, arithmetic)[TRUE]

    def value(self, weights: np.ndarray, arithmetic: Arithmetic = FLOATS) -> Any:
        return evaluate(self.tree, weights, arithmetic)[FALSE]

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic = FLOATS) -> np.ndarray:
        return conditionals(self.tree, weights, arithmetic).gain

    def slopes(self, weights: np.ndarray, arithmetic: Arithmetic = FLOATS) -> tuple[Any, np.ndarray]:
        given = conditionals(self.tree, weights, arithmetic)
        return given.total_false, -given.gain

    def slopes_for_ratios(self, weighing: Weighing) -> tuple[Any, np.ndarray]:
        given = weighing.for_ratios(self.tree)
        return given.total_false, -given.gain


def _sides(mass: Mass, outcomes: Iterable[int]) -> list[float]:
    return [(mass if outcome == TRUE else mass.negated()).probability for outcome in outcomes]


class PreparedMetric(Prepared[Metric]):
    columns = ("mean",)

    def compiled(self) -> "PreparedMetric":
        self.folded.keep()
        return PreparedMetric(self.folded, varied=range(len(self.system.components)))

    def _seconds_to_turn(self, folded: Metric, count: int) -> float:
        """Nothing predicts what a turn takes here, so the whole metric is used while it is in reach."""
        return PATIENCE

    def _support(self) -> Collection[int]:
        return self.subject.components if self._plan[1] else self.folded.support()

    def answers(self) -> list[Any]:
        with (weighing := self.weighing()).working():
            return [weighing.answer(self.mean(weighing.weights, weighing.arithmetic))]

    def float_answers(self, weights: np.ndarray) -> list[float]:
        return [self.mean(weights)]

    def mean(self, weights: np.ndarray, arithmetic: Arithmetic = FLOATS) -> Any:
        return self.folded.mean(weights, arithmetic)

    def gains(self, weights: np.ndarray, arithmetic: Arithmetic = FLOATS) -> np.ndarray:
        gains = self.folded.gains(weights, arithmetic)
        for i, restored in self._turns():
            with listening(None):
                gains[i] = restored.gains(weights, arithmetic)[i]
        return gains


@overload
def prepare(subject: Structure, p: Overrides = None, exact: bool = False, **scope: Any) -> PreparedEvent: ...
@overload
def prepare(subject: Metric, p: Overrides = None, exact: bool = False, **scope: Any) -> PreparedMetric: ...
@overload
def prepare(subject: Subject, p: Overrides = None, exact: bool = False, **scope: Any) -> Prepared: ...


def prepare(subject: Any, p: Overrides = None, exact: bool = False, **scope: Any) -> Prepared:
    """A `Prepared` of the subject's kind. ``scope`` is any of ``varied``, ``turned`` and ``over_time``."""
    return (PreparedEvent if isinstance(subject, Structure) else PreparedMetric)(subject, p, exact, **scope)


def joint_weighing(structures: Collection[Structure], exact: bool) -> Weighing | None:
    """One weighing for the probabilities of several events, so that they can be subtracted; None if floats serve."""
    questions = [PreparedEvent(structure) for structure in structures]
    if not exact and not any(question.symbolic for question in questions):
        return None
    used = {i for structure in structures for i in structure.tree().variables.tolist()}
    weighing = Weighing(questions[0].system, used, exact=exact)
    return weighing if weighing.exact else None

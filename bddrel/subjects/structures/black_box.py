"""Structures that are known only by asking a function of the user's about one state at a time."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.bounds.border import Border
from bddrel.analysis.bounds.boxes import nearest_holding
from bddrel.analysis.bounds.partial import Partial
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, reduced
from bddrel.model.system import System
from bddrel.subjects.structures.judged import Judged
from bddrel.subjects.structures.logic import graph_order
from bddrel.subjects.structures.structure import Structure, with_risks
from bddrel.subjects.subject import Rank
from bddrel.support.errors import InputError, TooLargeError, brief, listing
from bddrel.support.limits import checkpoint, reserve, working_on
from bddrel.support.progress import report

_MOST_STATES = 1 << 24  # Even a trivial function takes minutes to ask so often.
_FEW_STATES = 64  # A promise of monotonicity is checked on all of so few.
_FIRST_CHECKS, _THEN_ONE_IN = 32, 16  # Otherwise on states beside these answers, each of which costs one more.
_ADVICE = "ask bounds() or estimate(), or raise the cap with limits()"


class BlackBox(Structure):
    """A function of the user's that is asked about every state."""

    def __init__(self, system: System, text: str, function: Callable[[dict[Any, Any]], Any]) -> None:
        super().__init__(system, text)
        self.function = function

    def order(self) -> list[int]:
        fallible = self.system.fallible
        along = graph_order(self.system, fallible) if len(self.system.nodes) > 1 else with_risks(self.system, fallible)
        return [i for i in dict.fromkeys([*along, *fallible]) if i not in self.system.perfect]

    def flatten(self, rank: Rank | None) -> Diagram:
        if rank is not None:
            return super().flatten(rank)
        order = self.order()
        arities = [self.system.arities[i] for i in order]
        if (count := math.prod(arities)) > _MOST_STATES:
            raise TooLargeError(
                f"{self.text} would be asked about each of more than {_MOST_STATES:,} states; if no repair can make it "
                "false, give monotone=True; otherwise ask estimate()"
            )
        reserve(20 * count)
        answers, states = np.empty(count, np.int32), np.tile(self._best, (min(count, 4096), 1))
        for start in range(0, count, len(states)):
            report("Asking about every state", start, count)
            numbers = np.arange(start, min(start + len(states), count))
            states[: len(numbers), order] = np.transpose(np.unravel_index(numbers, arities) if order else ())
            answers[numbers] = np.where(self.holds(states[: len(numbers)]), TRUE, FALSE)
        widths = np.cumprod([1, *arities], dtype=np.int64)
        layers = [(FIRST + np.arange(width * arity)).reshape(-1, arity) for width, arity in zip(widths, arities[:-1])]
        return (
            reduced(order, [*layers, answers.reshape(-1, arities[-1])]) if order else reduced([], [], int(answers[0]))
        )

    def embed(self, algebra: Algebra) -> Function:
        return algebra.embed(self.diagram())

    def needs(self, weights: np.ndarray) -> None:
        if np.isnan(weights).any():
            super().needs(weights)

    def holds(self, states: np.ndarray) -> np.ndarray:
        # A list, since a generator would turn the function's own StopIteration into another error.
        return np.array([self.answer(row) for row in self._felt(states)], bool)

    def answer(self, state: np.ndarray) -> bool:
        checkpoint()
        answer = self.function({name: labels[state[i]] for i, name, labels in self._labels})
        if np.ndim(answer) or answer not in (0, 1):
            raise InputError(f"{self.text} gave {brief(answer)}; it must give True or False")
        return bool(answer)

    def _felt(self, states: np.ndarray) -> np.ndarray:
        states = states.astype(np.int16)
        states[:, list(self.system.perfect)] = list(self.system.perfect.values())
        for link, groups in self.system.risks.items():
            states[:, link] *= states[:, groups].all(axis=1)
        return states

    @cached_property
    def _best(self) -> np.ndarray:
        return np.array(self.system.arities, np.int16) - 1

    @cached_property
    def _labels(self) -> list[tuple[int, Any, list[Any]]]:
        return [
            (i, component.name, [component.label(s) if component.multistate else s > 0 for s in range(component.arity)])
            for i, component in enumerate(self.system.components)
        ]


class MonotoneBlackBox(BlackBox, Judged):
    """A monotone function of the user's. Compiling asks it about no state whose answer follows from earlier ones."""

    most_boxes = math.inf

    @cached_property
    def _answers(self) -> dict[bytes, bool]:
        return {}

    def partial(self, weights: np.ndarray) -> Partial | None:
        self._check_broadly()
        return super().partial(weights)

    def flatten(self, rank: Rank | None) -> Diagram:
        if rank is not None:
            return Structure.flatten(self, rank)
        self._check_broadly()
        with working_on(f"the border of {self.text}", _ADVICE):
            return self._learnt()

    def answer(self, state: np.ndarray) -> bool:
        if (key := state.tobytes()) in self._answers:
            return self._answers[key]
        answer, count = self._remembered(state), len(self._answers)
        if count < 2 * _FIRST_CHECKS + _FEW_STATES or count % _THEN_ONE_IN == 0:
            rng, other = np.random.default_rng(count), state.copy()
            if len(movable := np.flatnonzero(state < self._best if answer else state > 0)):
                other[rng.choice(movable, rng.choice([1, 1, 2, len(movable)]))] += 1 if answer else -1
                self._compare(*(state, self._felt(other[None])[0])[:: 1 if answer else -1])
        return answer

    def _remembered(self, state: np.ndarray) -> bool:
        if (key := state.tobytes()) not in self._answers:
            if not len(self._answers) % 4096:
                reserve(4096 * (200 + state.nbytes))
            self._answers[key] = super().answer(state)
        return self._answers[key]

    def _compare(self, worse: np.ndarray, better: np.ndarray) -> None:
        if self._remembered(worse) and not self._remembered(better):
            down = self.system.names(np.flatnonzero(worse < self._best).tolist())
            raise InputError(
                f"{self.text} is not monotone: it is true with {listing(down)} below their best, but false once "
                f"{listing(self.system.names(np.flatnonzero(better > worse).tolist()))} improve; leave out "
                "monotone=True, or if it describes failure, negate it"
            )

    def _check_broadly(self) -> None:
        """The answers that the border needs can never contradict each other, so some others are asked too."""
        rng, arities = np.random.default_rng(0), self.system.arities
        if math.prod(arities) <= _FEW_STATES:
            states = np.array(list(np.ndindex(*arities)), np.int16).reshape(-1, len(arities))
            pairs = [(state, state + step) for state in states for step in np.eye(len(arities), dtype=np.int16)]
        else:
            worst, best = self._felt(np.array([0 * self._best, self._best]))
            pairs = [(worst, best)]
            if self._remembered(worst) == self._remembered(best):  # All else would follow from these two.
                steps = np.eye(len(arities), dtype=np.int16)
                pairs += [pair for step in steps for pair in ((worst, worst + step), (best - step, best))]
            for share in np.geomspace(1 / len(arities), 1, _FEW_STATES // 2):
                worse = np.where(rng.random(len(arities)) < share, rng.integers(self._best), self._best)
                pairs.append((worse, worse + (rng.random(len(arities)) < 0.3) * (worse < self._best)))
        for worse, better in pairs:
            if (better <= self._best).all():
                self._compare(*self._felt(np.array([worse, better])))

    def _learnt(self) -> Diagram:
        """A highest open state that fails is on the border, at one question. So is a lowest that holds."""
        border, found = Border(order := self.order(), self.system.arities), {True: 0, False: 0}

        def judged(state: np.ndarray) -> bool:
            return bool(self.holds(state[None])[0]) if (known := border.verdict(state)) is None else known

        # The side with more to find gets the cheap questions.
        while (state := border.extreme(from_above := found[False] >= found[True])) is not None:
            report("Following the border", sum(found.values()), sum(found.values()) + 1)
            if (answer := judged(state)) == from_above:
                end = np.zeros_like(state) if answer else self._best
                free = [i for i in order if state[i] != end[i]]
                state = nearest_holding(lambda trial, answer=answer: judged(trial) == answer, free, end, state)  # type: ignore[misc]
            border.learn(state, answer)
            found[answer] += 1
        return border.diagram()

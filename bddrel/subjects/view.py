"""What-if: a subject with some components fixed, or with other chances for its components."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from bddrel.model.ageing import system_at
from bddrel.model.system import System
from bddrel.subjects.subject import Folded, States, Subject
from bddrel.support.errors import shortened
from bddrel.support.numbers import Value, plain


class View(Subject):
    """The ``inner`` subject with some ``states`` fixed, under the chances of ``system``.

    A view shares all that the inner subject compiles. `StructureView` and `MetricView` pass on the questions of their
    kinds.
    """

    CACHES = (*Subject.CACHES, "narrowed")

    def __init__(self, inner: Any, states: States, system: System, text: str) -> None:
        super().__init__(system, text)
        self.inner, self.states, self.depth = inner, states, inner.depth + 1
        self.monotone, self.antitone = inner.monotone, inner.antitone

    @classmethod
    def given(cls, subject: Subject, states: States) -> Self:
        """The subject with these states fixed. A state that was fixed earlier stays."""
        inner, earlier = subject.peeled()
        return cls(inner, {**states, **earlier}, subject.system, given_text(subject.system, subject.text, states))

    @classmethod
    def at(cls, subject: Subject, t: Value) -> Self:
        """The subject at a mission time. A view with states stays inside, so that its compiled form is shared too."""
        inner = timeless(subject)
        return cls(inner, {}, system_at(inner.system, t), shortened(f"{inner.text}.at({plain(t)})"))

    @cached_property
    def narrowed(self) -> Any:
        """The inner subject, folded for the fixed states where that pays."""
        return self.inner.folded(self.states).subject

    def order(self) -> list[int]:
        return self.inner.order()

    def inputs(self) -> list[Value]:
        return self.inner.inputs()

    def compiles_within(self, seconds: float) -> bool:
        return self.is_compiled or self.narrowed.compiles_within(seconds)

    def peeled(self) -> tuple[Any, States]:
        inner, earlier = self.inner.peeled()
        return inner, {**self.states, **earlier}

    @property
    def ingredients(self) -> Sequence[Subject]:
        return [self.inner]

    def without(self, states: States) -> Folded | None:
        inner, used = self.inner.folded({**states, **self.states})
        others = {i: state for i, state in used.items() if i not in self.states}
        return Folded(type(self)(inner, self.states, self.system, self.text), others) if others else None

    def with_fixed(self, states: np.ndarray) -> np.ndarray:
        """A copy of these rows of component states, with the view's own states written in."""
        states = states.copy()
        states[:, list(self.states)] = list(self.states.values())
        return states


def timeless(subject: Any) -> Any:
    """The subject without its outermost view, if that view only gives it other chances."""
    return subject.inner if isinstance(subject, View) and not subject.states else subject


def given_text(system: System, text: str, states: States) -> str:
    components = system.components
    shown = {components[i].name: components[i].label(s) for i, s in states.items() if i not in system.perfect}
    return shortened(f"{text}.given({shown})") if shown or not states else text

"""What is asked about: the base of `Structure` and `Metric`, and the one home of folding."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from bddrel.model.system import System
from bddrel.model.weights import certain_states
from bddrel.solvers.planner import pays_to_fold
from bddrel.support.numbers import Value

if TYPE_CHECKING:
    from bddrel.subjects.narrowing import Narrowing

S = TypeVar("S", bound="Subject")
States = Mapping[int, int]  # A state for each of some components.
Rank = Mapping[int, int]  # Each component's place in an order.
PATIENCE = 100.0  # Predicted seconds. Past this, a whole that folding can avoid is not compiled unasked.
_KEPT_FOLDS = 4  # Each may hold a compiled form, so more would trade memory for fewer compiles.


class Folded(NamedTuple, Generic[S]):
    """A subject that agrees with another while components are in these states. Without states it is that other."""

    subject: S
    states: States


class Subject:
    """A function of the components' states. It holds a recipe, and compiles nothing until it is asked.

    To **fold** a subject is to rewrite it for components that are certain of their state, so that what they switch off
    is never compiled. A subject that is made of others gives `ingredients` and `made_of`. Any other gives `may_fold`
    and `without`, or does not fold. `folded` alone decides whether a fold is used.

    Threads may race to fill the caches; all of them write equal values.
    """

    monotone = antitone = False  # Whether, by construction, no repair can lower its value; or raise it.
    from_graph = False  # Whether it is compiled from the graph, which then sets the order of its components.
    depth = 0  # Of subjects within subjects, where each takes stack frames.
    is_folded = False  # A fold is folded no further.
    always_folds_flags = False  # Whether the system's own certain components are folded even where that saves little.
    CACHES: tuple[str, ...] = ("_folds",)  # The attributes that a pickle leaves out.
    _folds: tuple[tuple[States, Folded | None], ...] = ()

    def __init__(self, system: System, text: str) -> None:
        self.system, self.text = system, text

    def order(self) -> list[int]:
        """Every component that the subject may depend on, in a good order for a diagram."""
        raise NotImplementedError

    @property
    def components(self) -> Collection[int]:
        """The components of `order` that no view has fixed, found without the work of ordering them."""
        raise NotImplementedError

    def inputs(self) -> list[Value]:
        """The numbers other than chances, such as loads, that may hold symbols."""
        return []

    def compile(self) -> Any:
        """A new compiled form."""
        raise NotImplementedError

    @property
    def is_compiled(self) -> bool:
        raise NotImplementedError

    def compiles_within(self, seconds: float) -> bool:
        """Whether compiling should take no longer than this. The seconds are predicted; no clock is read."""
        return self.is_compiled or all(part.compiles_within(seconds) for part in self.ingredients)

    @property
    def patience(self) -> float:
        """The predicted seconds to spend on the whole subject, where only a lesser part of an answer needs it."""
        return min((part.patience for part in self.ingredients), default=PATIENCE)

    def values_in(self, states: np.ndarray) -> np.ndarray:
        """The subject's value, as a float, for each row of component states."""
        raise NotImplementedError

    def narrowing(self, weights: np.ndarray) -> "Narrowing":
        """Ever tighter bounds on the subject's mean, which for an event is its probability."""
        raise NotImplementedError

    def among(self, states: States) -> States:
        """The states that belong to this subject's system. Logic over it may have further components."""
        count = len(self.system.components)
        return states if max(states, default=0) < count else {i: state for i, state in states.items() if i < count}

    def rows_of(self, weights: np.ndarray) -> np.ndarray:
        """The part of these weights that belongs to this subject's system."""
        count = len(self.system.components)
        return weights if len(weights) == count else weights[:count, : max(self.system.arities, default=2)].copy()

    def peeled(self: S) -> tuple[S, States]:
        """The subject behind any views, and the states that those views fix."""
        return self, {}

    def folded(self: S, certain: States) -> Folded[S]:
        """The subject to compile for a question in which these components keep these states.

        A fold is compiled apart, while the whole serves every question. So the system's own flags, which most
        questions share, are folded first, and the other certain components only if they save much more.
        """
        whole = Folded(self, {})
        if not certain or self.is_folded or self.is_compiled or not self.may_fold:
            return whole
        flags = dict(certain.items() & certain_states(self.system, {}).items())
        usual = self.kept_fold(flags)
        if usual.states and not self.always_folds_flags and not self._pays(whole, usual):
            usual = whole
        if len(flags) == len(certain) or usual.subject.is_compiled:
            return usual
        smaller = self.kept_fold(certain)
        return smaller if smaller.states and self._pays(usual, smaller) else usual

    def _pays(self, before: Folded, after: Folded) -> bool:
        if self.ingredients:  # Each of them has decided for itself.
            return after.states != before.states
        return pays_to_fold(before.subject.bulk, after.subject.bulk)

    def kept_fold(self: S, states: States) -> Folded[S]:
        """The result of `without`, whether or not it pays. The latest few are kept."""
        if not states:
            return Folded(self, {})
        entry = next((entry for entry in self._folds if entry[0] == states), None)
        if entry is None:
            if fold := self.without(states):
                fold.subject.is_folded = True
            entry = dict(states), fold
        self._folds = (entry, *(other for other in self._folds if other is not entry))[:_KEPT_FOLDS]
        return entry[1] or Folded(self, {})

    @property
    def may_fold(self) -> bool:
        return bool(self.ingredients)

    def without(self: S, states: States) -> Folded[S] | None:
        """A new, smaller subject that agrees with this one in these states; None if they change nothing."""
        folds = [part.folded(part.among(states)) for part in self.ingredients]
        used = {i: state for fold in folds for i, state in fold.states.items()}
        return Folded(self.made_of([fold.subject for fold in folds]), used) if used else None

    @property
    def ingredients(self) -> Sequence["Subject"]:
        """The other subjects that this one is compiled from."""
        return ()

    def made_of(self, ingredients: Sequence[Any]) -> Any:
        """A subject with this recipe and other ingredients."""
        raise NotImplementedError

    @property
    def bulk(self) -> int:
        """How much there is to compile, in a measure that compares a subject with its folds."""
        return len(set(self.components).difference(self.system.sure or ()))

    def __copy__(self: S) -> S:
        """The copy shares all that has been compiled."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in self.CACHES}

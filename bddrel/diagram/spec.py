"""What the frontier builder needs to know about a problem."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

REJECT, ACCEPT, OPEN = 0, 1, 2


class Level(NamedTuple):
    """A variable, and the outcome that each of its states leads to. Outcomes count from 0, which is down."""

    variable: int
    outcomes: tuple[int, ...]


class Step(NamedTuple):
    """A level's transition. ``expand(states, children, verdicts)`` fills in a child and a verdict for each outcome.

    ``states`` is ``uint64[n, _]``, ``children`` is ``uint64[n, outcomes, words]``, ``verdicts`` is
    ``uint8[n, outcomes]``. Only OPEN children are read. ``expand`` is called from several threads at once.

    If one of two outcomes leaves every state open and unchanged, ``idle`` may name that outcome. Then ``expand`` must
    also take arrays with room for the other outcome alone.
    """

    words: int
    expand: Callable[[np.ndarray, np.ndarray, np.ndarray], None]
    idle: int | None = None


class Spec(Protocol):
    """A root state and a transition per level. States that are equal word for word are merged."""

    levels: Sequence[Level]
    root: np.ndarray

    def step(self, level: int, states: Sequence[np.ndarray]) -> Step:
        """The transition of a level, whose states come in one or more arrays."""

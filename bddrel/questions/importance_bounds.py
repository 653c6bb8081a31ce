"""Guaranteed bounds on what each component's improvement is worth, for an event that is too large to compile."""

import math

import numpy as np

from bddrel.analysis.bounds.partial import Partial
from bddrel.analysis.evaluation.arithmetic import FLOATS
from bddrel.analysis.evaluation.evaluator import conditionals
from bddrel.analysis.importance import improvement
from bddrel.diagram.mass import EPSILON
from bddrel.model.weights import pinned, require
from bddrel.questions.prepared import PreparedEvent
from bddrel.subjects.structures.mass_narrowing import Core, core_of
from bddrel.support.limits import LimitError, limits

_SELDOM_BEST = 0.01  # A component that is at its best less often is bounded on its own, which is then the cheaper way.
_FINEST = 1e-9  # A share of the chance of failing. Improvements that are all smaller need not be told apart.


class ImportanceBounds:
    """``lower`` and ``upper`` are by component, and hold whenever the work is cut short."""

    def __init__(self, question: PreparedEvent, rel_gap: float, seconds: float | None) -> None:
        self.question, structure, weights = question, question.subject, question.float_weights()
        self.structure, self.weights, self.rel_gap, self.converged = structure, weights, rel_gap, False
        is_best = np.arange(weights.shape[1]) == np.array(structure.system.arities, int)[:, None] - 1
        self.best, self.worse = (np.nan_to_num(weights * flags).sum(axis=1) for flags in (is_best, ~is_best))
        most = np.where(np.isnan(weights).any(axis=1), 1.0, np.minimum(1.0, self.worse * (1 + 1e-12)))
        self.lower, self.upper = -most * (not structure.monotone), most * (not structure.antitone)
        self._has_begun = False
        try:
            with limits(seconds=seconds):
                core = core_of(structure, weights)
                partial = core and core.structure.partial_for_importance(core.weights)
                if not (core and partial and self._by_partial(core, partial)):
                    self._exactly()
            self.converged = True
        except LimitError:
            if seconds is None and not self._has_begun:
                raise

    def _narrow(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray, is_negated: bool = False) -> None:
        lower, upper = (-upper, -lower) if is_negated else (lower, upper)
        self.lower[rows], self.upper[rows] = np.maximum(self.lower[rows], lower), np.minimum(self.upper[rows], upper)
        self._has_begun = True

    def _allowed(self, failure: float) -> float:
        """The widest that an interval may be."""
        return self.rel_gap * max(float(np.maximum(self.lower, -self.upper).max()), _FINEST * failure)

    def _exactly(self) -> None:
        tree = self.question.turning(np.flatnonzero(self.worse).tolist()).tree
        arities, weights = self.structure.system.arities, np.nan_to_num(self.weights)
        require(self.structure.system, self.weights, tree.variables)
        given = conditionals(tree, weights, FLOATS)
        found, rows = improvement(given.gain, weights, arities), np.arange(len(weights))
        size = np.minimum(*(side[:, : weights.shape[1]].max(axis=1) for side in (given.true, given.false)))
        slack = 4 * EPSILON * (tree.roundings + 8) * self.worse * size * np.isin(rows, tree.variables)
        self._narrow(rows, found - slack, found + slack)

    def _by_partial(self, core: Core, partial: Partial) -> bool:
        """Narrow by what is known without compiling. The result is False if only compiling can finish the work.

        The failures that are not known add at most the gap to the chance of failing, and to that with a component at
        its best at most the gap over that state's chance.
        """
        matters = np.isin(np.arange(len(self.best)), [i for i in core.structure.components if i not in core.fixed])
        self.lower[~matters] = self.upper[~matters] = 0.0
        usual, seldom = (np.flatnonzero(matters & ((self.best >= _SELDOM_BEST) == flag)) for flag in (True, False))
        apart = [core.structure.narrowing(pinned(core.weights, {i: partial.arities[i] - 1})) for i in seldom.tolist()]
        at_best, aim, allowed = np.tile([0.0, 1.0], (len(seldom), 1)), math.inf, 0.0
        while True:
            if partial.mass.open and aim > 1:
                if partial.is_exhausted:
                    return False
                partial.refine(aim)
            _, false, gap, roundings = partial.mass
            if gap >= 1:
                continue
            found, best, worse = partial.improvements()[usual], self.best[usual], self.worse[usual]
            slack = 8 * EPSILON * (roundings + 8) * (false + gap)
            self._narrow(usual, found - (gap * worse + slack) / best, found + gap + slack / best, core.is_negated)
            loose = [k for k, case in enumerate(apart) if not case.is_final and np.ptp(at_best[k]) > allowed / 2]
            for k in loose:
                apart[k].tighten()
                at_best[k] = (bounds := ~apart[k].bounds).lower, bounds.upper
            self._narrow(seldom, false - at_best[:, 1] - slack, false + gap - at_best[:, 0] + slack, core.is_negated)
            widest, allowed = (self.upper - self.lower).max(), self._allowed(false)
            aim = gap / min(0.5 if loose else 1.0, best.min(initial=1.0)) / (0.99 * allowed) if allowed else math.inf
            if widest <= allowed or not (loose or (gap and aim > 1)):
                return bool(widest <= allowed or not gap)

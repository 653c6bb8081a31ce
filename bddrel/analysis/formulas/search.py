"""The search for short terms: split a function into independent parts, or else pivot and split again in each branch.

Every choice depends on the function alone, and not on how its variables were numbered or ordered.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from bddrel.analysis.formulas import functions
from bddrel.analysis.formulas.functions import FREE, PRIME, VARIABLE
from bddrel.analysis.formulas.terms import ALWAYS, NEVER, Steps, Terms, unwind
from bddrel.analysis.importance import structural
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.mdd import FIRST, TRUE, Diagram
from bddrel.diagram.tree import Tree
from bddrel.support.limits import checkpoint, reserve

_POLISH = 10_000  # About how many symbols the trials of other pivots may make at each depth.
_MOST_TRIED = 8  # Pivots that are followed to the end at one place. Each costs a whole greedy formula.
_MOST_SCORED = 64  # Pivots that are scored, each by a pass over the function.
_MOST_RANKED = 300  # With more variables, ties in their order are left, since breaking a tie costs a pass.
_GLANCE = 150  # The work allowed where a short formula is not likely, in the unit of the limit.
_SLACK = 30  # The short formula reads better, so it may have this many more parts.
_MOST_NODES = 20_000  # A larger function has no short formula, and each pass over it is slow.


class _Merged(NamedTuple):
    """A variable that stands for a run of variables: ``term`` holds in these states."""

    states: tuple[int, ...]
    term: int


Meanings = dict[int, _Merged]
Solver = Callable[[np.ndarray, Meanings], Steps[int]]


class _GiveUp(Exception):
    pass


class Structure(NamedTuple):
    """An event in two forms: with few symbols when written out, and with few when shared parts are named."""

    terms: Terms
    short: int
    shared: int


def structure_of(diagram: Diagram, limit: int) -> Structure:
    """The terms of a diagram. A part that is clearly longer than ``limit`` is not searched, but follows its diagram."""
    variables = diagram.variables.tolist()
    terms = Terms(dict(zip(variables, diagram.arities.tolist())))
    if not variables:
        return Structure(terms, *[ALWAYS if diagram.root == TRUE else NEVER] * 2)
    reserve(1000 * diagram.size)
    algebra = Algebra(variables, terms.arities)
    function, (ranked, order) = algebra.embed(diagram), in_rank_order(diagram)
    for seed in count():
        search = _Search(terms, order, seed, limit)
        structures = [unwind(search.solve(ranked, {}, solver)) for solver in (search.shortest, search.most_shared)]
        if all(terms.embed(term, algebra) == function for term in set(structures)):
            break
    return Structure(terms, *structures)


def in_rank_order(diagram: Diagram) -> tuple[np.ndarray, list[int]]:
    """The function with its variables numbered by falling structural importance, and the variable of each number.

    Ties are broken by how variables relate to those that are told apart already, so only true symmetry is left.
    """
    function, arities = functions.function_of(diagram), diagram.arities.tolist()
    weight = np.abs(structural(Tree(replace(diagram, variables=np.arange(len(arities))), len(arities)), arities, False))
    ranks = np.unique(-np.round(np.log(weight + 1e-300), 8), return_inverse=True)[1]
    draws = np.random.default_rng(0).integers(2, PRIME, (len(arities), max(arities)))
    while len(arities) <= _MOST_RANKED and ranks.max() + 1 < len(ranks):
        checkpoint()
        key = functions.effects(function, functions.balanced(draws[ranks], arities))[1][:, 0]
        if len(set(zip(ranks.tolist(), key.tolist()))) == ranks.max() + 1:
            key = np.arange(len(ranks)) != np.argmax(ranks == np.argmax(np.bincount(ranks) > 1))
        ranks = np.unique(ranks * PRIME + key, return_inverse=True)[1]
    order = np.argsort(ranks, kind="stable")
    function[FIRST:, VARIABLE] = np.argsort(order)[function[FIRST:, VARIABLE]]
    return function, diagram.variables[order].tolist()


class _Search:
    def __init__(self, terms: Terms, variables: list[int], seed: int, limit: int) -> None:
        self.terms, self.variables, self.limit = terms, variables, limit
        self.point = functions.random_point([terms.arities[i] for i in variables], seed)
        self.allowance = self.tried = 0.0
        self.pivots: dict[tuple, list[int]] = {}
        self.found: dict[tuple, int] = {}

    def solve(self, function: np.ndarray, meanings: Meanings, solver: Solver) -> Steps[int]:
        """Split as far as possible, and give what cannot be split to the solver."""
        while len(function) > FIRST + 1:
            checkpoint()
            rest, leader, holds = functions.merge(function, self.point)
            if len(rest) == len(function):
                sign, *parts = functions.split(function, self.point)
                if not sign:
                    return (yield solver(function, meanings))
                first = yield self.solve(parts[0], meanings, solver)
                second = yield self.solve(parts[1], meanings, solver)
                return sign * self.terms.all_of([sign * first, sign * second])
            runs: dict[int, list[_Merged]] = {}
            for variable in np.flatnonzero(leader != FREE).tolist():
                states = tuple(s for s, is_true in enumerate(holds[variable].tolist()) if is_true)
                runs.setdefault(int(leader[variable]), []).append(
                    _Merged(states, self._term(variable, states, meanings))
                )
            merged = {v: _Merged(run[0].states, self.terms.all_of(m.term for m in run)) for v, run in runs.items()}
            function, meanings = rest, meanings | merged
        return self._in_order(function, meanings)

    def shortest(self, function: np.ndarray, meanings: Meanings) -> Steps[int]:
        key = "shortest", *self._key(function, meanings)
        if key not in self.found:
            self.found[key] = best = self._in_order(function, meanings)
            # Unless it soon finds structure, a search brings a length down to about its 0.6th power.
            hopeful = 0.55 * math.log(self.terms.size(best)) < math.log(self.limit)
            self.allowance = self.limit / 3 + _GLANCE if hopeful else _GLANCE
            try:
                size = self.terms.size(term := unwind(self._greedy(function, meanings)))
                self.allowance, self.tried = math.inf, min(_MOST_TRIED, _POLISH / size)
                if self.tried >= 2:
                    term = unwind(self._polished(function, meanings))
                self.found[key] = min(term, best, key=self.terms.size)
            except _GiveUp:
                pass
        return self.found[key]
        yield

    def most_shared(self, function: np.ndarray, meanings: Meanings) -> Steps[int]:
        options = (yield self.shortest(function, meanings)), self._in_order(function, meanings)
        short, in_order = (sum(len(self.terms[t][-1]) for t in self.terms.below(term)) for term in options)
        return options[short > in_order + _SLACK]

    def _greedy(self, function: np.ndarray, meanings: Meanings) -> Steps[int]:
        key = self._key(function, meanings)
        if key not in self.found:
            self.allowance -= 1 + len(function) / 500
            if self.allowance < 0 or len(function) > _MOST_NODES:
                raise _GiveUp
            self.pivots[key] = self._ranked_pivots(function, meanings)
            self.found[key] = yield self._pivot(function, meanings, self.pivots[key][0], self._greedy)
        return self.found[key]

    def _polished(self, function: np.ndarray, meanings: Meanings) -> Steps[int]:
        """Take the pivot under which the greedy search does best, and do the same in each branch."""
        key = self._key(function, meanings)
        if ("polished", key) not in self.found:
            yield self._greedy(function, meanings)
            sizes = {}
            for variable in self.pivots[key][: int(self.tried)]:
                sizes[variable] = self.terms.size((yield self._pivot(function, meanings, variable, self._greedy)))
            best = min(sizes, key=lambda variable: (sizes[variable], -variable))  # A bridge pivots on its bridge.
            self.found["polished", key] = yield self._pivot(function, meanings, best, self._polished)
        return self.found["polished", key]

    def _ranked_pivots(self, function: np.ndarray, meanings: Meanings) -> list[int]:
        sizes = np.ones(len(self.variables))
        sizes[list(meanings)] = [self.terms.size(merged.term) for merged in meanings.values()]
        pivots = functions.support(function, len(sizes))[:_MOST_SCORED]
        scores = functions.pivot_scores(function, self.point, sizes, pivots)
        return list(pivots[np.argsort(np.round(np.log(scores), 9), kind="stable")].tolist())

    def _pivot(self, function: np.ndarray, meanings: Meanings, variable: int, solver: Solver) -> Steps[int]:
        conditions, outcomes = [], []
        for states, branch in self._branches(function, variable):
            conditions.append(self._term(variable, states, meanings))
            outcomes.append((yield self.solve(branch, meanings, solver)))
        return self.terms.cases(conditions, outcomes)

    def _branches(self, function: np.ndarray, variable: int) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        fixed, branches = np.full(len(self.variables), FREE), dict[bytes, tuple[tuple[int, ...], np.ndarray]]()
        for state in range(self.terms.arities[self.variables[variable]]):
            fixed[variable] = state
            branch = functions.restrict(function, fixed)
            branches[branch.tobytes()] = (*branches.get(branch.tobytes(), [()])[0], state), branch
        return iter(branches.values())

    def _in_order(self, function: np.ndarray, meanings: Meanings) -> int:
        """The term that pivots at each node of the function's diagram."""
        made = [NEVER, ALWAYS]
        for variable, *children in function[FIRST:].tolist():
            checkpoint()
            distinct = list(dict.fromkeys(children))
            sides = (tuple(s for s, child in enumerate(children) if child == target) for target in distinct)
            conditions = [self._term(variable, states, meanings) for states in sides]
            made.append(self.terms.cases(conditions, [made[child] for child in distinct]))
        return made[len(function) - 1]

    def _term(self, variable: int, states: tuple[int, ...], meanings: Meanings) -> int:
        if merged := meanings.get(variable):
            return merged.term if states[0] in merged.states else -merged.term
        return self.terms.literal(self.variables[variable], states)

    def _key(self, function: np.ndarray, meanings: Meanings) -> tuple:
        return function.tobytes(), *map(meanings.get, functions.support(function, len(self.variables)).tolist())

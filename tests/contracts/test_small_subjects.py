"""One set of checks against enumeration, for an example of every kind of subject, with all features crossed."""

import math
import pickle
import random
from contextlib import nullcontext
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
import pytest
import sympy
from asking import birnbaum, made, mean, state_label
from mixed_networks import Mixed
from precision import approx
from subject_examples import EXAMPLES, reloaded

import bddrel as br
from bddrel.solvers.planner import Route, forcing

pytestmark = pytest.mark.hypothesis  # CI runs these uncompiled and on dd.autoref too.
# For each example: an undirected network, the same kind with folding forced, a directed one, and one with whole nodes.
DRAWS = 4


class Trial:
    """A subject on a small network, and its value in every state."""

    def __init__(self, example, mixed):
        self.example, self.mixed, self.rng = example, mixed, random.Random(repr(mixed))
        self.values = {row: example.value(world, mixed) for row, world in mixed.worlds().items()}
        self.chances, self.two_state = mixed.chances(), mixed.having("p", "mttf")

    def fresh(self):
        return made(self.example, self.mixed)

    def distribution(self, changed=(), chances=None):
        rows, found = (chances or self.chances) | dict(changed), {}
        for row, value in self.values.items():
            chance = math.prod(states.get(level, 0) for states, level in zip(rows.values(), row))
            found[Fraction(value)] = found.get(value, 0) + chance
        return {value: chance for value, chance in found.items() if chance != 0}

    def mean(self, changed=(), chances=None):
        return sum(value * chance for value, chance in self.distribution(changed, chances).items())

    def with_p(self, p):
        return {name: dict(zip(self.chances[name], (1 - up, up))) for name, up in p.items()}

    def some_p(self):
        """New chances, among them certain ones, for components that were certain and for others."""
        values = [0, 1, Fraction(1, 3), Fraction(3, 4)]
        return {name: self.rng.choice(values) for name in self.rng.sample(self.two_state, 3)}

    def some_states(self):
        names = self.rng.sample(self.mixed.having("p", "mttf", "states"), 2)
        levels = {name: self.rng.choice(list(self.chances[name])) for name in names}
        labels = {name: state_label(self.mixed, name, level) for name, level in levels.items()}
        return labels, {name: {level: 1} for name, level in levels.items()}


@cache
def trial_of(name, draw):
    """The first network on which the answer is in doubt, so that no check passes on a constant."""
    start = 400 * list(EXAMPLES).index(name) + (0, 1, 3, 2 + draw // 4 % 2)[draw % 4] + 40 * (draw // 4)
    networks = (
        Mixed(seed, 4, 6).with_whole_nodes(seed) if draw % 4 == 3 else Mixed(seed, 4, 6)
        for seed in range(start, start + 400, 4)
    )
    trials = (Trial(EXAMPLES[name], EXAMPLES[name].adapt(mixed)) for mixed in networks)
    return next(trial for trial in trials if len(trial.distribution()) > 1)


def check_values(trial):
    assert mean(trial.fresh()) == approx(trial.mean())
    subject, found = trial.fresh(), trial.distribution()
    assert mean(subject, exact=True) == trial.mean()
    if isinstance(subject, br.Performance):
        assert trial.fresh().distribution(exact=True) == found
        level = trial.rng.choice(sorted(found)[1:])
        assert (subject >= level).probability(exact=True) == sum(p for x, p in found.items() if x >= level)
    else:
        assert (~trial.fresh()).probability() == approx(1 - trial.mean())


def check_overrides(trial):
    subject = trial.fresh()
    for exact in (False, True):  # What one question has folded must not leak into the next.
        assert mean(subject, p := trial.some_p(), exact) == approx(trial.mean(trial.with_p(p)), 1e-12)
    assert mean(subject, exact=True) == trial.mean()


def check_given(trial):
    (labels, fixed), p = trial.some_states(), trial.some_p()
    assert mean(trial.fresh().given(labels)) == approx(trial.mean(fixed))
    assert mean(trial.fresh().given(labels), p, True) == trial.mean(trial.with_p(p) | fixed)


def check_at(trial):
    (labels, fixed), aged = trial.some_states(), trial.mixed.chances(2)
    assert mean(trial.fresh().at(7).at(2)) == approx(trial.mean((), aged))
    assert mean(trial.fresh().given(labels).at(2)) == approx(trial.mean(fixed, aged))
    assert mean(trial.fresh().at(9).given(labels).at(2)) == approx(trial.mean(fixed, aged))


def check_average(trial):
    """Gauss and Legendre's rule is good to many digits over so short a time."""
    (labels, fixed), (times, weights) = trial.some_states(), np.polynomial.legendre.leggauss(3)
    expected = sum(w / 2 * trial.mean(fixed, trial.mixed.chances((1 + t) / 100)) for t, w in zip(times, weights))
    assert trial.fresh().given(labels).average(0.02) == approx(expected, 1e-7)


def check_importance(trial):
    labels, fixed = trial.some_states()
    for subject, p, pinned in (trial.fresh(), {}, {}), (trial.fresh().given(labels), trial.some_p(), fixed):
        found = birnbaum(subject, p, exact=not p)
        assert found.keys() == {name for name, states in trial.chances.items() if len(states) > 1}
        for name, value in found.items():
            worst, *_, best = trial.chances[name]
            down, up = (trial.mean(trial.with_p(p) | {name: {level: 1}} | pinned) for level in (worst, best))
            assert value == approx(up - down, 1e-9), name


def check_symbols(trial):
    symbols = dict(zip(trial.rng.sample(trial.two_state, 2), sympy.symbols("x y")))
    subject = made(trial.example, trial.mixed.changed({name: {"p": x} for name, x in symbols.items()}))
    expected = trial.mean(trial.with_p(symbols))
    assert sympy.expand(mean(subject, exact=True) - expected) == 0
    assert sympy.expand(mean(trial.fresh(), symbols, True) - expected) == 0
    values = subject.network.symbol_values() | {x: x for x in symbols.values()}
    assert sympy.expand(subject.expression().subs(values) - expected) == 0


def check_bounds_and_samples(trial):
    (labels, fixed), p = trial.some_states(), trial.some_p()
    expected = trial.mean(trial.with_p(p) | fixed)
    bounds = trial.fresh().given(labels).bounds(1e-3, p=p)
    assert bounds.converged and bounds.lower <= expected <= bounds.upper
    assert bounds.upper - bounds.lower <= 1e-3 * abs(expected) + 1e-12
    estimate = trial.fresh().given(labels).estimate(400, confidence=1 - 1e-9, p=p)
    assert estimate.low - 1e-12 <= expected <= estimate.high + 1e-12


def check_scenarios(trial):
    cases = [trial.some_p() for _ in range(3)]
    expected = [trial.mean(trial.with_p(p)) for p in cases]
    for form in cases, pd.DataFrame(cases, dtype=float):
        assert br.scenarios(trial.fresh(), form).iloc[:, 0].tolist() == approx(expected)


def check_improvements(trial):
    p = {name: Fraction(99, 100) for name in trial.rng.sample(trial.two_state, 3)}
    found = br.best_improvements(trial.fresh(), [(name, {"p": p[name]}, 1) for name in p], 1, minimize=False)
    best = max(trial.mean(), *(trial.mean(trial.with_p({name: p[name]})) for name in p))
    assert found.optimal and found.value == approx(best, abs=1e-12)


def check_storing(trial):
    (labels, fixed), p, aged = trial.some_states(), trial.some_p(), trial.mixed.chances(2)
    subject = trial.fresh().given(labels).at(5)
    copies = [pickle.loads(pickle.dumps(subject))]
    birnbaum(subject)
    copies += [pickle.loads(pickle.dumps(subject)), *([reloaded(subject)] if isinstance(subject, br.Event) else [])]
    for copy in copies:
        assert mean(copy.at(2), p) == approx(trial.mean(trial.with_p(p) | fixed, aged))


CHECKS = [check for name, check in list(globals().items()) if name.startswith("check_")]


@pytest.mark.parametrize("draw", range(DRAWS))
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_contract(name, draw):
    with forcing(Route.FOLDING) if draw % 4 == 1 else nullcontext():
        for check in CHECKS:
            check(trial_of(name, draw))

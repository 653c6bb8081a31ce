"""The mean of a subject over a mission, such as the average chance of failing on demand."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from bddrel.analysis.life.quadrature import integrate
from bddrel.model.ageing import warn_of_unheeded_laws, warn_of_unused_chances
from bddrel.model.component import Component
from bddrel.model.laws.law import FIXED, Law
from bddrel.model.laws.proof_tests import ProofTested
from bddrel.model.weights import require
from bddrel.questions.prepared import Prepared, prepare
from bddrel.subjects.subject import Subject
from bddrel.subjects.view import timeless
from bddrel.support.errors import InputError, TooLargeError, brief, located
from bddrel.support.limits import watched
from bddrel.support.numbers import Value, amount, exact, has_symbols, is_infinite, to_sympy
from bddrel.support.progress import report

_PANELS_AT_ONCE = 2000  # More would only take more memory.
_MOST_STRETCHES = 200  # Between tests, that differ, in a formula. Each is integrated on its own.


def average_of(subject: Subject, t: Any, exactly: bool) -> Any:
    """The mean of ``subject.at(x)`` for x from 0 to t."""
    horizon, subject = amount(t, "t", positive=True, symbolic=True), timeless(subject)
    system = subject.system
    changing = {i: component.new for i, component in enumerate(system.components) if component.new.law.ages}
    question = prepare(subject, exact=exactly, varied=changing)
    ageing = {i: changing[i] for i in question.used if i in changing}
    if not ageing:
        return question.answers()[0]
    warn_of_unused_chances(ageing.values())
    warn_of_unheeded_laws(ageing.values())
    in_symbols = any(component.law.has_symbols for component in ageing.values()) or has_symbols(horizon)
    if exactly or in_symbols or question.symbolic.difference(changing) or any(map(has_symbols, subject.inputs())):
        return _in_symbols(question.compiled(), ageing, to_sympy(horizon))
    return _in_floats(question.compiled(), ageing, float(horizon))


def _in_floats(question: Prepared, ageing: dict[int, Component], horizon: float) -> float:
    """By quadrature between the times at which some component's chances jump or bend."""
    require(question.system, usual := question.float_weights(), sorted(set(question.used).difference(ageing)))
    usual, users, edges = np.nan_to_num(usual), dict[Law, list[int]](), {0.0, horizon}
    for i, component in ageing.items():
        if component.law not in users:
            with located(brief(component.name)):
                edges.update(time for time in component.law.bends(horizon) if 0 < time < horizon)
        users.setdefault(component.law, []).append(i)

    def heights(times: np.ndarray, _: object = None) -> np.ndarray:
        """The parts of the mean above and below 0, since the quadrature takes nothing negative."""
        curves, means = {law: law.curves(times) for law in users}, np.empty(len(times))
        for k in watched(range(len(times))):
            for law, members in users.items():
                usual[members, : curves[law].shape[1]] = curves[law][k]
            means[k] = question.float_answers(usual)[0]
        return np.column_stack([np.maximum(means, 0.0), np.maximum(-means, 0.0)])

    if is_infinite(endless := float(np.subtract(*heights(np.array([horizon / np.pi]))[0]))):
        return endless
    grid, total = np.array(sorted(edges)), np.zeros(2)
    for start in range(0, len(grid) - 1, _PANELS_AT_ONCE):
        report("Averaging", start, len(grid))
        run = grid[start : start + _PANELS_AT_ONCE + 1]
        total += integrate(heights, run[:-1], run[1:], np.zeros(len(run) - 1, int), 1.0)[0]
    return float(total[0] - total[1]) / horizon


def _in_symbols(question: Prepared, ageing: dict[int, Component], horizon: Any) -> Any:
    """Between two tests each chance is one formula in time. Stretches that begin at the same ages are alike."""
    import sympy

    from bddrel.analysis.evaluation.weighing import Weighing
    from bddrel.symbolic.calculus import up_to

    x, system = sympy.Dummy("x", positive=True), question.system
    stretches: dict[tuple[Any, ...], int] = {}
    for start, stop in pairwise(_test_times(ageing, horizon)):
        starts = (
            c.law.age(exact(start, "a time")) if isinstance(c.law, ProofTested) else start for c in ageing.values()
        )
        key = sympy.expand(stop - start), *(sympy.expand(to_sympy(age)) for age in starts)
        stretches[key] = stretches.get(key, 0) + 1
    if len(stretches) > _MOST_STRETCHES:
        raise TooLargeError(
            f"the formula would have a part for each of {len(stretches):,} stretches between tests; ask in floats, "
            "or over a shorter time"
        )
    total = sympy.S.Zero
    for (length, *ages), count in watched(stretches.items()):
        changed = {}
        for (i, component), age in zip(ageing.items(), ages):
            law = component.law.life if isinstance(component.law, ProofTested) else component.law
            with located(brief(component.name)):
                changed[i] = replace(component, chances=law.chances(age + x, True), law=FIXED)
        weighing = Weighing(system.changed(changed), question.used, inputs=question.subject.inputs(), symbolic=True)
        with weighing.working():
            mean = weighing.answer(question.mean(weighing.weights, weighing.arithmetic))
        if is_infinite(mean) or mean.is_infinite:
            return mean
        total += count * up_to(mean, x, length, horizon)
    return total


def _test_times(ageing: dict[int, Component], horizon: Any) -> list[Any]:
    """0, the time of each test, and the horizon, in their order. Each must be a known share of the horizon."""
    import sympy

    shares = {Fraction(0), Fraction(1)}
    for component in ageing.values():
        if isinstance(law := component.law, ProofTested):
            first, step = (
                _share(component, sympy.cancel(to_sympy(time) / horizon)) for time in (law.first, law.interval)
            )
            shares.update(first + k * step for k in watched(range(max(0, -((first - 1) // step)))))
    return [to_sympy(share) * horizon for share in sorted(shares)]


def _share(component: Component, ratio: Any) -> Value:
    if not ratio.is_Rational:
        raise InputError(
            f"it is not known how many tests of {brief(component.name)} fall within t; give t as a multiple of its "
            "test_interval, and any first_test too"
        )
    return Fraction(int(ratio.p), int(ratio.q))

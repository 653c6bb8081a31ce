"""The time until an event first fails, with or without repair."""

import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS
from bddrel.analysis.evaluation.evaluator import at_points, conditionals, evaluate, holds_in
from bddrel.analysis.evaluation.weighing import Weighing
from bddrel.analysis.life.lifetime import Lifetime
from bddrel.analysis.life.quadrature import integrate, over_all_time
from bddrel.diagram.mdd import FALSE, TRUE
from bddrel.diagram.tree import Tree
from bddrel.model.ageing import refuse_aged, refuse_switched, system_at
from bddrel.model.component import Component
from bddrel.model.distributions.batch import LifetimeBatch
from bddrel.model.distributions.life_distribution import Horizon
from bddrel.model.laws.law import FIXED, Move, crossings
from bddrel.model.laws.transitions import Transitions
from bddrel.model.system import System
from bddrel.model.weights import filled, require, symbolic_components
from bddrel.support.errors import InputError, brief, listing, located, warn
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import ONE, ZERO, Value
from bddrel.support.numbers import exact as exact_number
from bddrel.support.progress import report
from bddrel.support.threads import side_by_side, thread_count

_THREADED = 20_000  # Nodes. In a smaller tree the passes are mostly Python, which threads cannot share.
_FLOOR = 1e-4  # Of the largest share. A smaller one is found to the same absolute precision as that.


def ageing_components(tree: Tree, system: System) -> dict[int, Component]:
    """The components in use that fail in time. Any other has failed at time 0, or never does."""
    used = {i: system.components[i] for i in sorted(tree.variables.tolist())}
    refuse_aged(used.values())
    refuse_switched(used.values(), "a time to the first failure")
    ageing = {i: c if law is c.law else replace(c, law=law) for i, c in used.items() if (law := c.law.as_life())}
    fixed = [c for i, c in used.items() if i not in ageing]
    if missing := [c.name for c in fixed if not c.chances or (not ageing and ONE not in c.chances)]:
        raise InputError(
            f"no lifetime for {listing(missing)}; give each a failure_rate (1 / mttf) or a lifetime, or fix its state "
            "with given(); for a formula in time, ask at(t)"
        )
    return ageing


def first_failure(tree: Tree, system: System, text: str, is_monotone: bool) -> Lifetime:
    """The time to the first failure while components are repaired."""
    from bddrel.analysis.life.chain_life import ChainLife
    from bddrel.analysis.life.repair import ADVICE, Behaviour, chain_of

    ageing, behaviours = ageing_components(tree, system), dict[int, Behaviour]()
    for i in sorted(tree.variables.tolist()):
        component = ageing.get(i, system.components[i])
        new = (*[ZERO] * (component.arity - 1), ONE)
        behaviours[i] = (new, _moves(component)) if i in ageing else (component.chances or (), ())
    if any(c.law.is_repaired for c in ageing.values()) and (tried := _tried_on_demand(tree, system, ageing)):
        warn(
            f"{listing(system.names(tried), 3)} has only a p, so it is drawn once for all time, and not anew at each "
            "outage that it must cover; for the mean time between the outages that it fails to cover, ask "
            "availability().mean_uptime, or give it an mttf and an mttr"
        )
    return ChainLife(chain_of(tree, behaviours, is_monotone), f"{text} with repair", ADVICE)


def _uncertain(system: System, components: Iterable[int]) -> list[int]:
    return [i for i in components if ONE not in (system.components[i].chances or ())]


def _tried_on_demand(tree: Tree, system: System, ageing: Container[int]) -> list[int]:
    """The components that have only a p, and whose failure does not show at once, as that of a spare does not."""
    fixed = _uncertain(system, (i for i in sorted(tree.variables.tolist()) if i not in ageing))
    states = np.tile(np.array(system.arities, np.int32) - 1, (len(fixed), 1))
    states[np.arange(len(fixed)), fixed] = 0
    return [i for i, holds in zip(fixed, holds_in(tree, states) if fixed else ()) if holds]


def _moves(component: Component) -> tuple[Move, ...]:
    with located(brief(component.name)):
        return component.law.moves()


def _unrepaired(component: Component) -> Component:
    law = component.law.unrepaired()
    return replace(component, chances=component.chances if law.has_long_run else None, law=law)


class SystemLife(Lifetime):
    """The lifetime of a monotone event when nothing is repaired."""

    def __init__(self, tree: Tree, system: System, text: str) -> None:
        super().__init__()
        self._ageing = {i: _unrepaired(component) for i, component in ageing_components(tree, system).items()}
        self._tree, self._system, self._text = tree, system.changed(self._ageing), text
        self._fixed = [i for i in tree.variables.tolist() if i not in self._ageing]
        self._has_symbols = any(component.law.has_symbols for component in self._ageing.values())
        self._has_symbols |= not symbolic_components(system, {}).isdisjoint(self._fixed)
        self._chains: Mapping[int, Transitions] = {
            i: c.law for i, c in self._ageing.items() if isinstance(c.law, Transitions)
        }
        self._plain = [i for i in self._ageing if i not in self._chains]

    @cached_property
    def _laws(self) -> LifetimeBatch:
        return LifetimeBatch(self._ageing[i].law for i in self._plain)

    @property
    def _jumps(self) -> list[float]:  # type: ignore[override]
        return self._laws.jumps

    @property
    def _horizons(self) -> list[Horizon]:  # type: ignore[override]
        return self._laws.horizons

    @property
    def _width(self) -> int:  # type: ignore[override]
        return 1 + self._laws.count + sum(len(chain.capacities) for chain in set(self._chains.values()))

    @cached_property
    def _weights(self) -> np.ndarray:
        require(self._system, weights := filled(self._system, {}), self._fixed)
        return np.nan_to_num(weights)

    @cached_property
    def _marks(self) -> list[float]:
        spells = [1 / float(rate) for chain in set(self._chains.values()) for *_, rate in chain.rates if rate]
        return self._laws.marks() + sorted(spells)[:: max(1, len(spells) - 1)]

    def _sides(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._chains:
            down, up = self._each(times, lambda weights, _: evaluate(self._tree, weights, FLOATS), False).T
            return np.minimum(down, 1.0), np.minimum(up, 1.0)
        chances = self._laws.at(times)
        return self._batch(self._tree.negated(), chances), self._batch(self._tree, chances)

    def _side(self, times: np.ndarray, failure: bool) -> np.ndarray:
        if self._chains:
            return super()._side(times, failure)
        return self._batch(self._tree.negated() if failure else self._tree, self._laws.at(times))

    def _batch(self, tree: Tree, chances: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        column = np.full(len(self._weights), -1)
        column[self._plain] = self._laws.rows
        return at_points(tree, self._weights, column, *chances)

    def _density(self, times: np.ndarray) -> np.ndarray:
        return self._each(times, lambda *state: self._endings(*state).sum(), True)

    def _endings(self, weights: np.ndarray, falls: np.ndarray) -> np.ndarray:
        """How fast each component ends the event: what it loses by each step down, times the rate of that step."""
        gains = np.maximum(conditionals(self._tree, weights, FLOATS).gain, 0.0)
        return np.asarray((gains * np.where(gains > 0, falls, 0.0)).sum(axis=1))

    def _each(self, times: np.ndarray, answer: Any, with_falls: bool) -> np.ndarray:
        """``answer(weights, falls)`` at each time. ``falls[i, s]`` is the flow from state s or above to below."""
        sides, rows = np.array(self._laws.at(times)), self._laws.rows
        densities = self._laws.densities(times) if with_falls else 0 * sides[0]
        members: dict[Transitions, list[int]] = {}
        for i, chain in self._chains.items():
            members.setdefault(chain, []).append(i)
        chances = {chain: chain.curves(times) for chain in members}
        steps = {
            chain: crossings({(a, b): rows[:, a] * float(rate) for a, b, rate in chain.rates}, rows.shape[1])
            for chain, rows in chances.items()
        }

        def at(k: int) -> Any:
            checkpoint()
            report("Following time", k, len(times))
            weights, falls = self._weights.copy(), np.zeros_like(self._weights)
            weights[self._plain, :2], falls[self._plain, 1] = sides[:, rows, k].T, densities[rows, k]
            for chain, users in members.items():
                weights[users, : len(chain.capacities)] = chances[chain][k]
                falls[users, : len(chain.capacities)] = [step[k] if np.ndim(step) else 0.0 for step in steps[chain]]
            return answer(weights, falls)

        threads = thread_count() if self._tree.size > _THREADED else 1
        return np.array(
            [
                row
                for rows in side_by_side(
                    lambda share: list(map(at, share)), np.array_split(np.arange(len(times)), threads)
                )
                for row in rows
            ]
        )

    def _weighing_at(self, t: Value) -> Weighing:
        system = system_at(self._system, t, self._ageing, in_symbols=True)
        return Weighing(system, self._tree.variables, symbolic=True)

    def _formula(self, t: Value, failure: bool = False) -> Any:
        try:
            return self._known_formula(t, failure)
        except InputError:
            return None

    def _known_formula(self, t: Value, failure: bool = False) -> Any:
        weighing = self._weighing_at(t)
        return weighing.answer(weighing.outcomes(self._tree)[FALSE if failure else TRUE])

    def _explain_endlessness(self) -> None:
        """Name the components that may last for ever. A component that is sure to last was surely meant to."""
        lasting = _uncertain(self._system, self._fixed)
        if not self._has_symbols:
            at_the_end = self._laws.at(np.array([math.inf]))[1][self._laws.rows, 0]
            lasting += [i for i, chance in zip(self._plain, at_the_end) if 0 < chance < 1]
        if lasting:
            warn(
                f"the MTTF is infinite, since {listing(self._system.names(lasting), 3)} may last for ever: one that "
                "has only a p fails at time 0 or never, and a fitted survival function may never reach 0; give it a "
                "failure_rate or another lifetime, or ask lifetime().median()"
            )

    def _exact_mean(self) -> Any:
        from bddrel.analysis.life.mean_life import exact_mean_life, weibull_of

        laws = {i: law for i, component in self._ageing.items() if (law := weibull_of(component.law))}
        shapes = {shape for shape, rate in laws.values() if rate != 0}
        is_certain = all(ONE in (self._system.components[i].chances or ()) for i in self._fixed)
        if len(laws) < len(self._ageing) or len(shapes) > 1 or not is_certain:
            return self._moment(1)
        rates = {i: rate for i, (_, rate) in laws.items()}
        return exact_mean_life(self._tree, self._system, rates, next(iter(shapes), ONE))

    def _barlow_proschan(self, exact: bool) -> np.ndarray:
        """The share of each component. Failures at time 0 are taken to have come in a random order."""
        if exact or self._has_symbols:
            return self._exact_shares()
        shares = over_all_time(
            lambda times: self._each(times, self._endings, True), self._marks, "an importance", _FLOOR
        )
        start = self._each(np.zeros(1), lambda weights, _: weights, False)[0]
        best = np.arange(start.shape[1]) == np.array(self._system.arities, int)[:, None] - 1
        falls = (np.cumsum(start, axis=1) - start) * (np.cumsum(best, axis=1) == best)
        if falls[self._tree.variables].any():

            def on_demand(parts: np.ndarray, _: object) -> np.ndarray:
                return np.array([self._endings(part * start + (1 - part) * best, falls) for part in parts])

            shares += integrate(on_demand, np.zeros(1), np.ones(1), np.zeros(1, int), _FLOOR)[0]
        if abs(shares.sum() - self._failing_shares(best)) > 1e-6:
            raise InputError(
                "barlow_proschan needs lifetimes without jumps, where two could fail at once; use smooth ones"
            )
        return np.asarray(shares)

    def _failing_shares(self, best: np.ndarray) -> float:
        """The chance that the life ends at all, having held with everything at its best."""
        return float(self._side(np.array([math.inf]), True)[0] - evaluate(self._tree, best * 1.0, FLOATS)[FALSE])

    def _exact_shares(self) -> np.ndarray:
        import sympy

        from bddrel.symbolic import calculus
        from bddrel.symbolic.values import tidy

        t, part, arities = sympy.Dummy("t", positive=True), sympy.Dummy("u", positive=True), self._system.arities

        def endings(weighing: Weighing, time: sympy.Symbol) -> list[Any]:
            gains, below = weighing.conditionals(self._tree).gain, np.cumsum(weighing.weights, axis=1)
            return [
                sum(
                    weighing.answer(gains[i, s]) * weighing.answer(below[i, s - 1]).diff(time)
                    for s in range(1, arities[i])
                )
                for i in used
            ]

        used, later = self._tree.variables.tolist(), self._weighing_at(t)
        first = {i: [later.answer(weight).subs(t, 0) for weight in later.weights[i, : arities[i] - 1]] for i in used}
        partly = {i: [exact_number(part * weight, "a chance") for weight in row] for i, row in first.items()}
        changed = {
            i: replace(self._system.components[i], chances=(*row, 1 - sum(row)), law=FIXED) for i, row in partly.items()
        }
        on_demand = endings(Weighing(self._system.changed(changed), used, symbolic=True), part)
        shares = np.full(len(arities), self._shown(ZERO, "importance"), object)
        for i, in_time, at_once in zip(used, endings(later, t), on_demand):
            share = calculus.over_all_time(in_time, t) + sympy.Poly(at_once, part).integrate().eval(1)
            shares[i] = self._shown(tidy(share), "importance")
        return shares

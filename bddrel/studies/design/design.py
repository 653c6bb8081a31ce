"""The design questions."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from fractions import Fraction
from typing import Any

from bddrel.diagram.mass import Mass
from bddrel.model.network import Network, network_of
from bddrel.studies.anytime import Progress, ticker
from bddrel.studies.design.explorer import Explorer
from bddrel.studies.design.feasibility import attached_mass, ceiling, out_of_reach, reaches
from bddrel.studies.design.goal import Goal
from bddrel.studies.design.jan import JanSearch, check_assumptions
from bddrel.studies.design.problem import Choice, Problem
from bddrel.studies.design.result import Design
from bddrel.studies.design.search import Search
from bddrel.support.errors import one_of
from bddrel.support.limits import GRACE, LimitError, clock, deadline_after, limits, passed, until
from bddrel.support.numbers import ZERO, amount, chance, plain
from bddrel.support.progress import listening
from bddrel.support.types import Name, Number


def cheapest_design(
    net: Network,
    reliability: Number,
    terminals: Iterable[Name] | None = None,
    demand: Number | None = None,
    method: str = "auto",
    seconds: float | None = None,
    *,
    built: Iterable[Name] = (),
    progress: Progress | None = None,
    executor: Executor | None = None,
) -> Design:
    """The cheapest set of the network's links that reaches a reliability. A design exactly on the target counts.

    Parameters
    ----------
    net
        Its links are the candidates.
    reliability
        The target.
    terminals, demand
        As for `connected`; with a demand, ``[source, sink]`` as for `flow`.
    method
        ``"jan"`` is the algorithm of Jan, Hwang and Cheng, for equal links and all terminals.
    seconds
        After this time, or on Ctrl-C, the best design so far is returned with ``optimal=False``.
    built
        Links that exist already, and cost nothing.
    progress
        Called with the best cost and the bound whenever either moves.
    executor
        Shares out the subproblems.

    Returns
    -------
    Design

    Raises
    ------
    InfeasibleError
        If even all links together miss the target.
    InputError
        If a link has no cost or no probability.

    References
    ----------
    R.-H. Jan, F.-J. Hwang and S.-T. Cheng, "Topological optimization of a communication network subject to a
    reliability constraint", IEEE Transactions on Reliability 42(1), 1993.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> design = br.cheapest_design(bridge, 0.96, ["s", "t"])
    >>> design.links, design.cost, design.optimal
    (('sa', 'sb', 'at', 'bt'), 14, True)
    """
    one_of("method", method, ("auto", "jan"))
    deadline, target = deadline_after(seconds), chance(reliability, "reliability", symbolic=False)
    problem = Problem(net, terminals, demand, built)
    if method == "jan":
        check_assumptions(problem)
    if not reaches(problem, target, strict=False):
        raise out_of_reach(problem, target)
    return _cheapest(problem, target, False, deadline, executor, progress, method)[0]


def most_reliable_design(
    net: Network,
    budget: Number,
    terminals: Iterable[Name] | None = None,
    demand: Number | None = None,
    seconds: float | None = None,
    *,
    built: Iterable[Name] = (),
    progress: Progress | None = None,
    executor: Executor | None = None,
) -> Design:
    """The most reliable set of links within a budget. If no such set can work at all, its reliability is 0.

    Parameters
    ----------
    net, terminals, demand, seconds, built, executor
        As for `cheapest_design`.
    budget
        The most that the links may cost.
    progress
        Called with the best reliability and the bound whenever either moves.

    Returns
    -------
    Design

    Raises
    ------
    InputError
        If a link has no cost or no probability.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.most_reliable_design(bridge, 7, ["s", "t"]).reliability
    0.81
    """
    deadline, problem = deadline_after(seconds), Problem(net, terminals, demand, built)
    limit = amount(budget, "budget", infinite=True) / problem.unit
    can_work = reaches(problem, ZERO, strict=True)
    if limit >= problem.cost(problem.everything) or not can_work:
        best = problem.everything if can_work else problem.free
        return _design(problem, best, True, None, {"steps": 0})

    goal = Goal(problem, problem.exact(problem.free), True, True, problem.free)
    goal.cutoff = math.floor(limit)
    tick = ticker(progress, "Searching designs", lambda: (float(goal.target), bound))
    search, optimal, bound = Search(goal, deadline, executor, tick), False, ceiling(problem)
    with until(deadline):
        if not goal.perfect:
            search.guess()
            bound = _highest(goal, bound, deadline)
            search.most_reliable()
        optimal = True
    optimal |= goal.perfect
    design = _design(
        problem, goal.best, optimal, None if optimal else bound, search.counters, None if optimal else goal
    )
    bound = float(design.bound)
    tick()
    return design


def design_frontier(
    net: Network,
    terminals: Iterable[Name] | None = None,
    demand: Number | None = None,
    seconds: float | None = None,
    *,
    up_to: Number = 1,
    built: Iterable[Name] = (),
    executor: Executor | None = None,
) -> list[Design]:
    """Every design that can work and that no other beats on both cost and reliability, the cheapest first.

    Parameters
    ----------
    net, terminals, demand, built, executor
        As for `cheapest_design`.
    seconds
        If this time or Ctrl-C cuts it short, the last design has ``optimal=False``, and the frontier is incomplete from
        there on.
    up_to
        End with the first design that reaches this reliability.

    Returns
    -------
    list of Design

    Raises
    ------
    InputError
        If a link has no cost or no probability.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> [design.cost for design in br.design_frontier(bridge, ["s", "t"])]
    [6, 11, 14, 15]
    """
    deadline, problem = deadline_after(seconds), Problem(net, terminals, demand, built)
    last, frontier, reached = chance(up_to, "up_to", symbolic=False), list[Design](), ZERO
    while reaches(problem, reached, strict=True):
        design, choice = _cheapest(problem, reached, True, deadline, executor, None, "auto")
        if design.optimal and frontier and design.cost == frontier[-1].cost:
            frontier.pop()
        elif frontier and reached >= last and design.optimal:
            break
        frontier.append(design)
        if not design.optimal:
            break
        reached = problem.exact(choice)
    return frontier


def _cheapest(
    problem: Problem,
    target: Fraction,
    strict: bool,
    deadline: float,
    executor: Executor | None,
    progress: Progress | None,
    method: str,
) -> tuple[Design, Choice]:
    least = problem.free
    if not problem.links or (target == 0 and not strict) or (least.any() and reaches(problem, target, strict, least)):
        return _design(problem, least, True, 0, {}), least
    goal = Goal(problem, target, strict, False, problem.everything)

    def state() -> tuple[Any, Any]:
        return plain(problem.cost(goal.best) * problem.unit), plain(search.floor * problem.unit)

    tick = ticker(progress, "Searching designs", state)
    search = JanSearch(goal, deadline, tick) if method == "jan" else Search(goal, deadline, executor, tick)
    with until(deadline):
        search.cheapest()
    tick()
    cost, bound = state()
    wide = goal.mass and goal.mass.open and deadline < math.inf
    hurried = goal if cost != bound or wide else None
    return _design(problem, goal.best, cost == bound, bound, search.counters, hurried), goal.best


def _highest(goal: Goal, bound: float, deadline: float) -> float:
    """A bound on reliability within the budget: the lowest target found that the search rules out at its root."""
    explorer, problem = Explorer(goal), goal.problem
    low, high = -40.0, 40.0  # Bounds on the log odds of failure.
    deadline = (4 * clock() + deadline) / 5
    for _ in range(12):
        if passed(deadline) or goal.perfect:
            break
        middle = (low + high) / 2
        target = Fraction(1 / (1 + math.exp(middle)))
        explorer.load(explorer.root())
        explorer.advance(1, problem.demands(target))
        if explorer.height or goal.target >= target * problem.scale:
            high = middle
        else:
            low, bound = middle, min(bound, math.nextafter(float(target * problem.scale), 2))
    return bound


def _design(
    problem: Problem,
    choice: Choice,
    optimal: bool,
    bound: Any,
    counters: Mapping[str, int],
    cut_short: Goal | None = None,
) -> Design:
    """The `Design` of a choice. Without a ``bound``, the design's own reliability is the bound."""
    system = problem.stated
    with listening(None):
        mass = _in_time(cut_short) if cut_short else problem.structure(choice).stated_mass()
    exact, mass = not mass.open, Mass(mass.true, mass.false + mass.open)
    links = sorted(problem.built.union(i for i, chosen in zip(problem.links, choice) if chosen))
    return Design(
        tuple(system.names(links)),
        tuple(system.names(i for i in links if i not in problem.built)),
        plain(problem.cost(choice) * problem.unit),
        mass.probability,
        mass.negated().probability,
        optimal,
        mass.probability if bound is None else bound,
        network_of(system.part(links)),
        dict(counters),
        exact,
    )


def _in_time(goal: Goal) -> Mass:
    """The mass of the best design: exact if that is quick, and else the best bound that is known."""
    problem, known = goal.problem, goal.mass
    if not known or known.open:
        with suppress(LimitError), limits(seconds=GRACE):
            return problem.structure(goal.best).stated_mass()
    # With no design found, the best design is all links, which were shown to reach the target.
    least = Mass(float(goal.relative), 0.0, float(1 - goal.relative))
    known = known or max(least, attached_mass(problem, goal.best) or least, key=lambda mass: -mass.open)
    return known.both(Mass(float(problem.scale), float(1 - problem.scale)))

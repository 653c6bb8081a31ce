"""Whether a target can be reached at all. A dense set of candidates is too wide to sweep, so bounds go first."""

import math
from fractions import Fraction

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.model.weights import float_weights
from bddrel.questions.target import compare
from bddrel.studies.design.arrays import strengths_of
from bddrel.studies.design.problem import Choice, Problem
from bddrel.subjects.narrowing import narrowed
from bddrel.subjects.structures.connectivity import Connectivity
from bddrel.subjects.structures.mass_narrowing import enclosure
from bddrel.support.errors import InfeasibleError
from bddrel.support.numbers import ONE, shown

# Nodes of a core. A larger core gives a tighter bound; the small core needs nothing compiled.
_SMALL_CORE, _CORE = 5, 12


def reaches(problem: Problem, target: Fraction, strict: bool, choice: Choice | None = None) -> bool:
    """Whether these links, by default all, reach the target, or with ``strict`` pass it."""
    choice = problem.everything if choice is None else choice
    for core in (_SMALL_CORE, _CORE):
        if (floor := attached_mass(problem, choice, core)) and compare(floor, min(ONE, target / problem.scale)) > 0:
            return True
    structure, weights, effort = problem.structure(choice), float_weights(problem.system), 64
    while True:
        mass = structure.mass(weights, effort)
        up = enclosure(mass)
        if up.lower > target or (~up).upper < 1 - target:
            return True
        if up.upper < target or (~up).lower > 1 - target:
            return False
        if not mass.open:
            exact = problem.exact(choice)
            return exact > target if strict else exact >= target
        effort *= 8


def ceiling(problem: Problem) -> float:
    """An upper bound on the reliability of any design."""
    return min(1.0, math.nextafter(problem.scale, 2)) if _is_dense(problem) else enclosure(_glance(problem)).upper


def _is_dense(problem: Problem) -> bool:
    return len(problem.links) > 4.5 * problem.graph.nodes


def attached_mass(problem: Problem, choice: Choice, core: int = _CORE, order: list[int] | None = None) -> Mass | None:
    """An instant lower bound for dense sets of links: a small core holds, and each further node has a link back.

    By default the nodes come in the order of their strength toward those before them.
    """
    graph = problem.graph
    if (
        not _is_dense(problem)
        or problem.keeps_direction
        or graph.flow
        or not problem.required.issuperset(problem.others)
    ):
        return None
    strengths, pull = np.zeros((graph.nodes, graph.nodes)), np.zeros(graph.nodes)
    np.add.at(strengths, tuple(graph.ends[choice].T), strengths_of(graph)[choice])
    strengths += strengths.T
    given, order, log_true = order, [], 0.0
    for place in range(graph.nodes):
        order.append(v := given[place] if given else int(pull.argmax()))
        log_true += 0.0 if place < core else math.log1p(-math.exp(-pull[v])) if pull[v] > 1e-9 else -math.inf
        pull += strengths[v]
        pull[v] = -math.inf
    names = list(dict.fromkeys([*problem.terminals, *(v for i in problem.links for v in problem.system.ends[i])]))
    inside = choice & np.isin(graph.ends, order[:core]).all(axis=1)
    links = [i for i, chosen in zip(problem.links, inside) if chosen]
    inner = Connectivity(problem.system, [names[v] for v in order[:core]], links, True).mass(problem.weights)
    return Mass(inner.true * math.exp(log_true), 0.0, inner.false - inner.true * math.expm1(log_true), 1e4)


def attached_design(problem: Problem, risk: float) -> tuple[Choice, Mass | None]:
    """An instant design of the form that `attached_mass` bounds, within about this risk.

    Nodes join as in Prim's tree.
    """
    graph, order = problem.graph, list[int]()
    by_cost = np.argsort(graph.costs, kind="stable")
    ends, strengths = graph.ends[by_cost], strengths_of(graph)[by_cost]
    need = math.log(2 * graph.nodes / (risk + 1e-300))  # The strength that each node must have.
    core = min(_CORE, 2 + math.ceil(need / max(strengths.min(), 1e-9)))
    choice, inside, node = problem.free.copy(), np.zeros(graph.nodes, bool), 0
    while True:
        back = np.flatnonzero((ends == node).any(axis=1) & inside[ends].any(axis=1))
        enough = np.searchsorted(np.cumsum(strengths[back]), need) + 1
        choice[by_cost[back if len(order) < core else back[:enough]]] = inside[node] = True
        order.append(node)
        if not (leaving := inside[ends[:, 0]] != inside[ends[:, 1]]).any():
            return choice, attached_mass(problem, choice, core, order) if inside.all() else None
        node = int(next(v for v in ends[leaving.argmax()] if not inside[v]))


def _glance(problem: Problem) -> Mass:
    return problem.structure(problem.everything).mass(float_weights(problem.system), 1024)


def out_of_reach(problem: Problem, target: Fraction) -> InfeasibleError:
    mass = _glance(problem)
    best, reached = mass.probability, str(mass.probability)
    if mass.open:
        bounds = narrowed(problem.structure(problem.everything).narrowing(float_weights(problem.system)), 1e-9, 1.0)
        best, reached = bounds.upper, f"between {bounds.lower} and {bounds.upper}"
    return InfeasibleError(
        f"the target {shown(target)} is out of reach: with every link built the reliability is {reached}; "
        "lower the target or add candidate links",
        best,
    )

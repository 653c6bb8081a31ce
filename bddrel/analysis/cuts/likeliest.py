"""The minimal cuts of least cost, without finding the others. A component's cost is -log q.

In a monotone event only the states on some cheap way to failure take part, and what counts as cheap rises until k cuts
are. A diagram then gives its cheap sets as a family. In a branch decomposition each state keeps its cheapest few.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from bddrel.analysis.cuts.minimal import EMPTY, UNIT, Sets, minimal_sets
from bddrel.analysis.cuts.nested_sets import Changing, changing_parts, nested, nested_cuts
from bddrel.analysis.evaluation.arithmetic import LEAST_COST
from bddrel.analysis.evaluation.passes import inside_values, outside_values
from bddrel.diagram.mdd import FIRST, Diagram
from bddrel.diagram.tree import LEAF, BranchDecomposition, Tree, as_decomposition
from bddrel.support.limits import checkpoint

# Costs are whole numbers of this unit, and at least 1. Ties are then exact, and a set costs more than its subsets.
_UNIT = 2.0**-32
# The factor by which the cheap states grow each round. More saves rounds, but the last may be far too large.
_GROWTH = 3
_SET_SECONDS = 1e-5  # The time to make one set and compare it with its rivals.
Costed = tuple[float, frozenset[int]]


def likeliest_cuts(
    tree: Tree,
    arities: Sequence[int],
    chances: Mapping[int, float],
    k: int,
    monotone: bool,
    on_work: Callable[[float], None] = lambda _: None,
) -> list[list[int]]:
    """The k minimal cuts with the largest product of ``chances``.

    ``on_work`` is told the predicted seconds of each bit of work in a branch decomposition, and may raise.
    """
    costs = {i: 1.0 + round(-math.log(chance) / _UNIT) for i, chance in chances.items() if chance}
    costs = dict.fromkeys(chances, 1 + sum(costs.values())) | costs  # A cut that cannot happen ranks after all others.
    if not monotone:
        return [members for _, members in islice(_by_cost(nested_cuts(tree, arities, False), costs), k)]
    parts, typical = {}, float(np.median([*costs.values()] or [0]))
    for variable, changing in changing_parts(tree, arities):
        parts[variable] = _Ways(changing, costs, on_work)
        costs[variable] = parts[variable].least
    ranked = np.sort(np.concatenate([[math.inf], *(ways.finite_costs() for ways in parts.values())]))
    limit, kept = costs[-1], k + 1
    while True:
        families = {variable: ways.minimal_sets(limit, kept) for variable, ways in parts.items()}
        cuts = list(islice(_by_cost(nested((i, sets) for i, (sets, _) in families.items()), costs), k))
        dearest = max((cost for cost, _ in cuts), default=0) if len(cuts) == k else math.inf
        sure = min(sure for _, sure in families.values())
        if dearest <= sure:
            return [members for _, members in cuts]
        if sure < limit:
            kept *= _GROWTH
        else:
            # The work grows exponentially with the number of components in a cut, so add one at most.
            cheap = min(int(np.searchsorted(ranked, limit, "right")), len(ranked) - 1)
            limit = min(dearest, ranked[min(_GROWTH * cheap, len(ranked) - 1)], max(limit + typical, ranked[cheap]))


class _Ways:
    """The ways in which a part changes its outcome, with the cost of the cheapest way through each of its states."""

    def __init__(self, changing: Changing, costs: Mapping[int, float], on_work: Callable[[float], None]) -> None:
        self.on_work = on_work
        self.part, outcome, usual_states, changed_states = changing
        variables = self.part.variables.tolist()
        weights = LEAST_COST.zeros(len(variables), int(usual_states.max(initial=1)) + 1)
        weights[range(len(variables)), usual_states] = 0.0
        weights[range(len(variables)), changed_states] = [costs[i] for i in variables]
        self.inside = inside_values(decomposition := as_decomposition(self.part), weights, LEAST_COST)
        self.outside = outside_values(decomposition, self.inside, outcome, LEAST_COST)
        self.through = [inside + outside for inside, outside in zip(self.inside, self.outside)]
        self.least = float(self.inside[-1][outcome])

    def finite_costs(self) -> np.ndarray:
        costs = np.concatenate(self.through)
        return costs[costs < math.inf]

    def minimal_sets(self, limit: float, kept: int) -> tuple[Sets, float]:
        """A family of sets, and a cost.

        The family has every cheaper minimal set, and its sets up to that cost are minimal.
        """
        finite = min(limit, np.finfo(float).max)
        if self.least > finite:
            return _family([]), limit
        if isinstance(self.part, Diagram):
            # Every second step of a diagram's decomposition is a level.
            return minimal_sets(self.part, [through[FIRST:] <= finite for through in self.through[:-1:2]]), limit
        sets, dropped = self._cheapest(self.part, finite, kept)
        return _family(members for _, members in _minimal(sets)), min(limit, dropped)

    def _cheapest(self, decomposition: BranchDecomposition, limit: float, kept: int) -> tuple[list[Costed], float]:
        """The cheapest cuts of a decomposition, and the least cost of a way that was dropped.

        Each state keeps only the ``kept`` cheapest minimal sets that lead to it.
        """
        cuts, dropped, states = list[Costed](), math.inf, dict[int, dict[int, list[Costed]]]()
        for step, (left, right, _, table) in enumerate(decomposition.steps()):
            checkpoint()
            onward, candidates = self.outside[step], dict[int, list[Costed]]()
            if left == LEAF:
                for state in np.flatnonzero(self.through[step] <= limit).tolist():
                    candidates[state] = [(cost := self.inside[step][state], frozenset([right] if cost else []))]
            else:
                ours, theirs = states.pop(left), states.pop(right)
                a, b = np.array(list(ours), int), np.array(list(theirs), int)
                merged = table.reshape(-1, len(self.inside[left]))[b[:, None], a]
                cheap = (merged >= 0) & (self.inside[left][a] + self.inside[right][b, None] + onward[merged] <= limit)
                for row, column in zip(*cheap.nonzero()):
                    state = merged[row, column]
                    unions, beyond = _unions(ours[a[column]], theirs[b[row]], limit - onward[state], kept)
                    self.on_work(_SET_SECONDS * (1 + len(unions)))
                    candidates.setdefault(state, []).extend(unions)
                    dropped = min(dropped, beyond + onward[state])
            states[step] = {}
            for state, sets in candidates.items():
                if not onward[state]:  # These sets are cuts already, so nothing need be added to them.
                    cuts += sets
                elif sets := _minimal(sets):
                    states[step][state] = sets[:kept]
                    dropped = min(dropped, sets[kept][0] + onward[state] if len(sets) > kept else math.inf)
        return cuts, dropped


def _unions(ours: list[Costed], theirs: list[Costed], limit: float, kept: int) -> tuple[list[Costed], float]:
    """The unions within the limit that can be among the ``kept`` cheapest, and the least cost of a union left out."""
    checkpoint()
    unions, beyond = [], math.inf
    for rank, (cost, members) in enumerate(ours, 1):
        for other_rank, (other_cost, others) in enumerate(theirs, 1):
            if cost + other_cost > limit:
                break
            if rank * other_rank > kept:
                beyond = min(beyond, cost + other_cost)
                break
            unions.append((cost + other_cost, members | others))
    return unions, beyond


def _minimal(sets: list[Costed]) -> list[Costed]:
    """The sets that contain no other set, the cheapest first."""
    minimal, by_member = list[Costed](), dict[int, list[frozenset[int]]]()
    for cost, members in sorted(sets, key=lambda costed: costed[0]):
        if not members:
            return [(cost, members)]
        if not any(other <= members for i in members for other in by_member.get(i, ())):
            minimal.append((cost, members))
            by_member.setdefault(min(members, key=lambda i: len(by_member.get(i, ()))), []).append(members)
            if not len(minimal) % 256:
                checkpoint()
    return minimal


def _family(sets: Iterable[frozenset[int]]) -> Sets:
    nodes, root = [(-1, 0, EMPTY, EMPTY)] * FIRST, EMPTY
    for members in sets:
        rest = UNIT
        for place, variable in enumerate(members, 1):
            nodes.append((variable, 1, root if place == len(members) else EMPTY, rest))
            rest = len(nodes) - 1
        root = rest
    return Sets(nodes, root)


def _by_cost(sets: Sets, costs: Mapping[int, float]) -> Iterator[tuple[float, list[int]]]:
    """Yield each set with its cost, cheapest first. The search follows a node's cheaper side and queues the other."""
    least, parts = [math.inf, 0.0], sets.parts
    for variable, _, low, high in sets.inner():
        least.append(min(least[low], least[high] + (least[parts[variable]] if variable in parts else costs[variable])))
    # An entry holds its least total cost, that total without the current node, the nodes to visit, and its members.
    heap: list[tuple[float, float, tuple[int, ...], tuple[int, ...]]] = [(least[sets.root], 0.0, (sets.root,), ())]
    while heap and heap[0][0] < math.inf:
        checkpoint()
        _, spent, todo, path = heapq.heappop(heap)
        while todo != (UNIT,):
            if todo[-1] == UNIT:
                spent, todo = spent - least[todo[-2]], todo[:-1]
                continue
            variable, _, low, high = sets.nodes[todo[-1]]
            skip = spent + least[low], spent, (*todo[:-1], low), path
            if variable in parts:
                take = (
                    spent + least[high] + least[parts[variable]],
                    spent + least[high],
                    (*todo[:-1], high, parts[variable]),
                    path,
                )
            else:
                take = (
                    spent + costs[variable] + least[high],
                    spent + costs[variable],
                    (*todo[:-1], high),
                    (*path, variable),
                )
            (_, spent, todo, path), later = (take, skip) if take[0] <= skip[0] else (skip, take)
            heapq.heappush(heap, later)
        yield spent, list(path)

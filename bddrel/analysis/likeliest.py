"""The minimal cuts of least cost, without finding the others. A component's cost is -log q."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from bddrel.analysis.arithmetic import LEAST_COST
from bddrel.analysis.flatten import Functions
from bddrel.analysis.minimal import UNIT, Sets, minimal_sets
from bddrel.analysis.nested_sets import Changing, changing_parts, nested, nested_cuts
from bddrel.analysis.passes import inside_values, outside_values
from bddrel.diagram.algebra import Algebra
from bddrel.diagram.mdd import FIRST, Diagram, constant
from bddrel.diagram.tree import LEAF, VOID, BranchDecomposition, Tree, as_decomposition
from bddrel.support.limits import checkpoint

_IMPOSSIBLE = 1e9  # A cut that cannot happen must still rank ahead of no cut at all.
_GROWTH = 3  # Of the states that count as cheap, in each round. More saves rounds, but the last may be far too large.


def likeliest_cuts(
    tree: Tree, arities: Sequence[int], chances: Mapping[int, float], k: int, monotone: bool
) -> list[list[int]]:
    """The k minimal cuts with the largest product of ``chances``.

    In a monotone event only the states on some cheap way to failure take part, and what counts as cheap rises until
    k cuts are.
    """
    costs = {variable: -math.log(chance) if chance else _IMPOSSIBLE for variable, chance in chances.items()}
    if not monotone:
        return [members for _, members in islice(_by_cost(nested_cuts(tree, arities, False), costs), k)]
    ways = {}
    for variable, changing in changing_parts(tree, arities):
        ways[variable] = _Ways(changing, costs)
        costs[variable] = ways[variable].least
    ranked = np.concatenate(
        [[math.inf], *(through[through < math.inf] for way in ways.values() for through in way.through)]
    )
    ranked.sort()
    limit = costs[-1]
    while True:
        limit = limit * (1 + 1e-9)
        sets = nested((variable, way.minimal_sets(limit)) for variable, way in ways.items())
        cuts = list(islice(_by_cost(sets, costs), k))
        if limit == math.inf or (len(cuts) == k and all(cost <= limit for cost, _ in cuts)):
            return [members for _, members in cuts]
        further = ranked[min(_GROWTH * int(np.searchsorted(ranked, limit, "right")), len(ranked) - 1)]
        limit = min(further, max(cost for cost, _ in cuts)) if len(cuts) == k else further


class _Ways:
    """For each state of a part, the least cost of a way through it that changes the part's outcome."""

    def __init__(self, changing: Changing, costs: Mapping[int, float]) -> None:
        self.part, self.outcome, self.usual_states, self.changed_states = changing
        variables = self.part.variables.tolist()
        weights = LEAST_COST.zeros(len(variables), int(self.usual_states.max(initial=1)) + 1)
        weights[range(len(variables)), self.usual_states] = 0.0
        weights[range(len(variables)), self.changed_states] = [costs[i] for i in variables]
        self.inside = inside_values(decomposition := as_decomposition(self.part), weights, LEAST_COST)
        self.outside = outside_values(decomposition, self.inside, self.outcome, LEAST_COST)
        self.through = [inside + outside for inside, outside in zip(self.inside, self.outside)]
        self.least = float(self.inside[-1][self.outcome])

    def minimal_sets(self, limit: float) -> Sets:
        """They include all that cost at most the limit. Dearer ones need not be minimal."""
        limit = min(limit, np.finfo(float).max)
        if self.least > limit:
            return minimal_sets(constant(False))
        if isinstance(self.part, Diagram):
            # Every second step of a diagram's decomposition is a level.
            return minimal_sets(self.part, [through[FIRST:] <= limit for through in self.through[:-1:2]])
        cheap = self._within(self.part, limit)
        variables = cheap.variables.tolist()
        functions = Functions(algebra := Algebra(variables, dict.fromkeys(variables, 2)))
        # A component that works asks for nothing. So each state gets the sets that hold a way to it, and a set
        # that holds another drops out.
        weights = functions.ones(len(variables), int(self.usual_states.max()) + 1)
        for row, variable in zip(weights, variables):
            row[0] = algebra.reaches(variable)
        return minimal_sets(algebra.diagram(functions.outcomes(cheap, weights)[0]))

    def _within(self, decomposition: BranchDecomposition, limit: float) -> BranchDecomposition:
        """Just the ways within the limit. Its last step has one state."""
        kept, rows, tables = [np.flatnonzero(through <= limit) for through in self.through], [], []
        for step, (left, right, size, table) in enumerate(decomposition.steps()):
            checkpoint()
            if left == LEAF:
                tables.append(table[kept[step]])
            else:
                a, b = kept[left], kept[right]
                states = table.reshape(-1, len(self.inside[left]))[b[:, None], a]
                cost = self.inside[left][a] + self.inside[right][b, None] + self.outside[step][states]
                number = np.full(size + 1, VOID)
                number[kept[step]] = range(len(kept[step]))
                tables.append(np.where(cost <= limit, number[states], VOID).ravel())
            rows.append((left, right, len(kept[step])))
        return BranchDecomposition.of(rows, tables)


def _by_cost(sets: Sets, costs: Mapping[int, float]) -> Iterator[tuple[float, list[int]]]:
    """Best first: follow the cheaper side of each node, and queue the other."""
    least, parts = [math.inf, 0.0], sets.parts
    for variable, _, low, high in sets.inner():
        least.append(min(least[low], least[high] + (least[parts[variable]] if variable in parts else costs[variable])))
    # An entry has its least total, that without the node in hand, the nodes still to visit, and its members.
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

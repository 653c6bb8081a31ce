"""Series and parallel reductions for flow. Links become bundles, each of which acts as one multistate link."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bddrel.diagram.tree import LEAF, BranchDecomposition
from bddrel.diagram.valued import Steps
from bddrel.graph.blocks import Piece
from bddrel.graph.order import link_order
from bddrel.solvers.flow.cut_tables import FIXED
from bddrel.support.limits import checkpoint

# States of a bundle. A larger bundle removes more nodes, but a sweep tries each of its states from each table.
_MOST_STATES = 64
_HUB = 10  # With fewer nodes next to the source and the sink, an order does well to start there.
_ORDER_WORK = 1e8  # The most states that a sweep is taken to cost when its order is sought.


class _Merge(NamedTuple):
    left: int
    right: int
    table: np.ndarray  # [right state, left state]


class _Bundle(NamedTuple):
    ends: tuple[int, int]
    variable: int
    capacities: np.ndarray
    shared_risks: frozenset[int]
    one_way: bool = False


class Bundled(NamedTuple):
    """A flow from node 0 to node 1. Variable ``first + k`` is ``merges[k]``; lower variables are components."""

    piece: Piece
    capacities: list[list[int]]
    merges: list[_Merge]
    first: int

    def weights(self, weights: np.ndarray) -> np.ndarray:
        """The components' weights, with a further row for each merge."""
        sizes = [int(merge.table.max()) + 1 for merge in self.merges]
        table = np.zeros((self.first + len(sizes), max([weights.shape[1], *sizes])))
        table[: self.first, : weights.shape[1]] = weights[: self.first]
        for variable, (left, right, states) in enumerate(self.merges, self.first):
            pairs = table[right, : states.shape[0], None] * table[left, : states.shape[1]]
            table[variable] = np.bincount(states.ravel(), pairs.ravel(), table.shape[1])
        return table

    @property
    def roundings(self) -> float:
        return float(sum(merge.table.size + 3 for merge in self.merges))

    def unfolded(self, decomposition: BranchDecomposition) -> BranchDecomposition:
        """A decomposition over the bundles, rewritten in terms of the components."""
        steps, numbers = Steps(), list[int]()
        for step in decomposition.steps():
            is_bundle = step[0] == LEAF and step[1] >= self.first
            numbers.append(self._unfold(steps, step[1], step[2]) if is_bundle else steps.copy(step, numbers))
        return BranchDecomposition.of(steps.rows, steps.tables)

    def _unfold(self, steps: Steps, top: int, size: int) -> int:
        waiting, done = [(top, size, False)], list[int]()
        while waiting:
            variable, size, is_ready = waiting.pop()
            if variable < self.first:
                done.append(steps.leaf(variable, np.arange(size)))
                continue
            left, right, table = self.merges[variable - self.first]
            if is_ready:
                done[-2:] = [steps.merge(done[-2], done[-1], size, table)]
            else:
                waiting += (variable, size, True), (right, table.shape[0], False), (left, table.shape[1], False)
        return done[0]


def bundled(piece: Piece, capacities: Sequence[Sequence[int]], cap: int, first: int, folds: bool = True) -> Bundled:
    """The piece in bundles. Links in series carry their least capacity, and in parallel their sum, up to ``cap``."""
    if not folds:
        return Bundled(flow_order(piece), [list(capacities[k]) for k in _order(piece.ends)], [], first)
    folder = _Folder(cap, first)
    for link, pair, shared_risks, levels, one_way in zip(*piece[:3], capacities, piece.one_way):
        folder.attach(_Bundle(pair, link, np.minimum(levels, cap), frozenset(shared_risks), one_way))
    folder.fold()
    bundles = list(folder.bundles.values())
    number = {v: k for k, v in enumerate(dict.fromkeys([*FIXED, *(v for bundle in bundles for v in bundle.ends)]))}
    ends = tuple((number[u], number[v]) for (u, v), *_ in bundles)
    risks = [tuple(sorted(bundle.shared_risks)) for bundle in bundles]
    order = _order(ends)
    folded = Piece(
        tuple(bundle.variable for bundle in bundles),
        ends,
        tuple(risks),
        FIXED,
        tuple(bundle.one_way for bundle in bundles),
    ).arranged(order)
    return Bundled(folded, [bundles[k].capacities.tolist() for k in order], folder.merges, first)


def flow_order(piece: Piece) -> Piece:
    return piece.arranged(_order(piece.ends))


@lru_cache(maxsize=16)  # Searches ask about one graph under many capacities.
def _order(ends: tuple[tuple[int, int], ...]) -> list[int]:
    """The order of links for a flow sweep.

    Where the source and the sink are hubs, as of units and loads, a node's links to them follow its first other link.
    """
    inner = [link for link, pair in enumerate(ends) if min(pair) not in FIXED]
    fed = {max(pair) for pair in ends if min(pair) in FIXED}
    if len(fed) < max(_HUB, len({v for pair in ends for v in pair}) // 3):
        return link_order(ends, 8.0, FIXED, most_work=_ORDER_WORK).links
    swept = [inner[k] for k in link_order([ends[link] for link in inner], 8.0, most_work=_ORDER_WORK).links]
    places = {link: float(place) for place, link in enumerate(swept)}
    entering = {v: places[link] for link in reversed(swept) for v in ends[link]}
    return sorted(
        range(len(ends)),
        key=lambda link: (places.get(link, entering.get(max(ends[link]), -1) + 0.5), max(ends[link])),
    )


class _Folder:
    def __init__(self, cap: int, first: int) -> None:
        self.cap, self.first = cap, first
        self.merges, self.bundles = list[_Merge](), dict[int, _Bundle]()
        self.at_node, self.at_risk = dict[int, dict[int, None]](), dict[int, dict[int, None]]()
        self.last_between = dict[tuple, int]()

    def fold(self) -> None:
        for risk in list(self.at_risk):
            self._absorb(risk)
        waiting = list(self.at_node)
        while waiting:
            checkpoint()
            if (middle := waiting.pop()) in FIXED or len(self.at_node[middle]) != 2:
                continue
            pair = (self.bundles[variable] for variable in self.at_node[middle])
            before, after = sorted(pair, key=lambda bundle: bundle.one_way * (1 if bundle.ends[1] != middle else -1))
            u, v = sum(before.ends) - middle, sum(after.ends) - middle
            if u == v or (before.one_way and before.ends[1] != middle) or (after.one_way and after.ends[0] != middle):
                continue
            self._detach(before)
            self._detach(after)
            joined = self._merged(np.minimum, before, after)._replace(ends=(u, v))
            self.attach(joined)
            for risk in joined.shared_risks:
                self._absorb(risk)
            waiting += u, v

    def attach(self, bundle: _Bundle) -> None:
        key = (bundle.ends if bundle.one_way else frozenset(bundle.ends)), bundle.shared_risks
        if twin := self.bundles.get(self.last_between.get(key, -1)):
            sums = np.minimum(twin.capacities[:, None] + bundle.capacities, self.cap)
            if sums.size <= _MOST_STATES or len(np.unique(sums)) <= _MOST_STATES:
                self._detach(twin)
                bundle = self._merged(np.add, twin, bundle)
        self.bundles[bundle.variable], self.last_between[key] = bundle, bundle.variable
        for index, keys in ((self.at_node, bundle.ends), (self.at_risk, bundle.shared_risks)):
            for place in keys:
                index.setdefault(place, {})[bundle.variable] = None

    def _detach(self, bundle: _Bundle) -> None:
        del self.bundles[bundle.variable]
        for index, keys in ((self.at_node, bundle.ends), (self.at_risk, bundle.shared_risks)):
            for place in keys:
                del index[place][bundle.variable]

    def _absorb(self, risk: int) -> None:
        """Merge a shared risk into its bundle, in series, if it threatens just one bundle."""
        if len(self.at_risk[risk]) == 1:
            self._detach(bundle := self.bundles[next(iter(self.at_risk[risk]))])
            switch = _Bundle(bundle.ends, risk, np.array([0, self.cap]), frozenset())
            self.attach(self._merged(np.minimum, bundle._replace(shared_risks=bundle.shared_risks - {risk}), switch))

    def _merged(self, operation: np.ufunc, left: _Bundle, right: _Bundle) -> _Bundle:
        pairs = np.minimum(operation(right.capacities[:, None], left.capacities), self.cap)
        capacities = np.unique(pairs)
        self.merges.append(_Merge(left.variable, right.variable, np.searchsorted(capacities, pairs)))
        variable = self.first + len(self.merges) - 1
        return _Bundle(
            left.ends, variable, capacities, left.shared_risks | right.shared_risks, left.one_way or right.one_way
        )

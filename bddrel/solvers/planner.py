"""Chooses how each part of an event is solved, from its shape alone, and reports that to the logger "bddrel.planner".

Every route gives the same answer. No choice reads a clock; predicted times are only compared with each other.
"""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from functools import cache
from itertools import islice
from typing import NamedTuple

from bddrel.graph.blocks import Piece
from bddrel.graph.order import Order, frontier_width, link_order
from bddrel.solvers.connectivity import dense, small_graph
from bddrel.solvers.connectivity.clusters import LEVEL_SECONDS, PAIR_SECONDS, Plan, TreeSearch, problem_of
from bddrel.solvers.flow.by_cuts import graph_cuts
from bddrel.solvers.flow.cut_tables import FIXED, LARGEST_CAP

_FEW_LINKS = 24  # Any sweep of so few ends before a search for a branch decomposition would.
_SMALLER = 0.8  # The share that folding may leave at most. With more, one compiled form for all is the better buy.
_FEW_CERTAIN = 2  # Components. For so few it does not pay to split a graph anew.
_RISK_LINKS = 3  # A shared risk widens a sweep about as much as this many links do.
_FIRST_LOOK = 0.05  # The share of the predicted time that is spent to learn whether a branch decomposition may win.
_SECOND_LOOK_SECONDS = 20.0  # A sweep this long is worth a little more of that.
_PROMISING = 0.5  # The search goes on if it already predicts this share of the sweep's time,
_HOPELESS_SECONDS = 300.0  # or if the sweep would take this long, so that nothing is lost by trying.
_LONG_SECONDS = 1.0  # Bounds seldom take less than this on a block that compiles in less.
_QUICK_SWEEP = 1e4  # States. Below this a sweep beats setting up the tables of node sets.
_SEARCHED_STAKE = 8.0  # Seconds. A full search for a tree takes no longer.
_GLANCED_WORK = 1e7  # States: the most that are assumed, when an order is sought only to judge another route.
_COUNTING_GAIN = 4  # Counting by node sets takes this many times their usual work, for each state of a sweep.
_NARROW_FLOW = 7  # Frontier nodes. Below this a table is too small for listing the cuts to pay.
_NARROW_NODE_CUTS = 9  # Frontier nodes. A wider network is in reach only if reductions narrow it.
_ENTRIES_A_CUT, _MOST_CUTS = 16, 20_000  # One cut in dd costs about as much as this many entries; listing more is slow.
_FEW_FLOW_LINKS = 24  # So few are swept as they are: folding them would cost more than it saves.
_LONG_FLOW_LINKS = 150  # With fewer, a corridor is seldom much narrower than the whole.
_FEW_PATHS = 200  # Within a limit on distance. So few compile in some hundredths of a second.
_FEW_EVENTS = 12  # Up to this many are multiplied as layered diagrams; with more, dd's sharing wins.
_TURN_SECONDS, _NODE_SECONDS = 0.02, 2e-6  # To fold and compile once more: at least, and for each node of the result.
_UNPREDICTED_SECONDS = 0.1  # Less work than this is done before a flat diagram's time is even predicted.
_FLAT_ANALYSIS = 5  # Finding the cuts of a flat diagram takes up to this many times as long as its sweep.

_log = logging.getLogger("bddrel.planner")
_forced: ContextVar[tuple["Route", ...]] = ContextVar("forced", default=())


class Route(StrEnum):
    REDUCTIONS = "series and parallel reductions"
    SMALL_SWEEP = "a sweep in one call"
    FRONTIER = "a frontier sweep"
    NODE_SETS = "a recursion over node sets"
    BRANCHES = "a branch decomposition"
    CUT_TABLES = "a frontier sweep of cut tables"
    BUNDLES = "series and parallel reductions, and then a frontier sweep of cut tables"
    NODE_CUTS = "a frontier sweep of cut tables in which a node can be cut"
    MINIMAL_CUTS = "its minimal cuts in dd"
    LIKELY_CUTS = "a frontier sweep of cut tables that forget unlikely cuts"
    CORRIDORS = "such tables on the corridor that carries most of it"
    BOXES = "splitting the state space into boxes"
    GATES = "modules of gates, under a portfolio of variable orders"
    FOLDING = "leaving out what certain components switch off, and turning those one at a time"
    CASES = "conditioning on the other components"
    SHARED_BRANCHES = "one branch decomposition for all its events"
    PRODUCT = "a product of diagrams"
    ALGEBRA = "Boolean algebra in dd"


class Choice(NamedTuple):
    route: Route
    seconds: float  # Predicted.
    order: Order | None = None  # For a frontier sweep.
    search: TreeSearch | None = None  # For a branch decomposition, as is the plan.
    plan: Plan | None = None


@contextmanager
def forcing(*routes: Route) -> Iterator[None]:
    """For tests: wherever one of these routes can serve, it does."""
    token = _forced.set(routes)
    try:
        yield
    finally:
        _forced.reset(token)


def announce(route: Route, subject: Piece | str, seconds: float | None = None) -> Route:
    if _log.isEnabledFor(logging.INFO):
        text = (
            subject
            if isinstance(subject, str)
            else f"a block of {subject.size:,} nodes and {len(subject.links):,} links"
        )
        prediction = "" if seconds is None else f", predicted {seconds:.2g} s"
        _log.info("%s: %s%s", text, route.value, prediction, extra={"route": route})
    return route


def _forced_among(*possible: Route | bool) -> Route | None:
    return next((route for route in _forced.get() if route in possible), None)


class ConnectivityPlanner:
    """The planner for the pieces of one event. It remembers its searches, which changes no choice."""

    def __init__(self) -> None:
        self._orders: dict[tuple, Order] = {}
        self._choices: dict[tuple, Choice] = {}

    def tries_one_call(self, piece: Piece) -> bool:
        """Whether an exact probability is tried by a sweep in one call, which gives up early on a wide piece."""
        forced = _forced_among(Route.SMALL_SWEEP, Route.FRONTIER, Route.NODE_SETS, Route.BRANCHES)
        return not any(piece.one_way) and small_graph.suits(piece) and forced in (None, Route.SMALL_SWEEP)

    def for_probability(self, piece: Piece, most_work: float) -> Choice:
        """The piece's links have two states. A frontier sweep will be cut short at ``most_work`` states."""
        work = dense.dense_work(piece.size) if not any(piece.one_way) and dense.suits(piece) else math.inf
        by_sets = Choice(Route.NODE_SETS, PAIR_SECONDS * work)
        if forced := _forced_among(Route.FRONTIER, Route.BRANCHES, work < math.inf and Route.NODE_SETS):
            return by_sets if forced == Route.NODE_SETS else self.for_compiling(piece, [2] * len(piece.links))
        choice = self.for_compiling(piece, [2] * len(piece.links), min(most_work, work))
        if choice.order and choice.order.work > _QUICK_SWEEP and work < min(choice.order.work, most_work):
            return by_sets
        return choice

    def counts_by_node_sets(self, piece: Piece) -> bool:
        if any(piece.one_way) or not dense.suits(piece):
            return False
        if forced := _forced_among(Route.NODE_SETS, Route.FRONTIER, Route.BRANCHES):
            return forced == Route.NODE_SETS
        return (
            len(piece.links) > _FEW_LINKS
            and _COUNTING_GAIN * dense.dense_work(piece.size) < self.order(piece, _GLANCED_WORK).work
        )

    def may_branch(self, piece: Piece) -> bool:
        if all(piece.one_way) or len(piece.links) < 2:
            return False
        if forced := _forced_among(Route.BRANCHES, Route.SHARED_BRANCHES, Route.FRONTIER):
            return forced != Route.FRONTIER
        return len(piece.links) + _RISK_LINKS * len(set().union(*piece.shared_risks)) > _FEW_LINKS

    def for_compiling(self, piece: Piece, arities: Sequence[int], most_work: float = math.inf) -> Choice:
        """A branch decomposition, if that should beat both a frontier sweep and ``most_work`` states."""
        if (key := (piece, tuple(arities), most_work)) not in self._choices:
            self._choices[key] = (
                self._compared(piece, arities, most_work)
                if self.may_branch(piece)
                else self._sweep(piece, self.order(piece, most_work))
            )
        return self._choices[key]

    def is_out_of_reach(self, piece: Piece, arities: Sequence[int]) -> bool:
        """Whether bounds should be quicker than compiling the piece."""
        if forced := _forced_among(Route.FRONTIER, Route.BRANCHES):
            return forced == Route.FRONTIER and len(piece.links) > 1
        return len(piece.links) > _FEW_LINKS and self.compile_seconds(piece, arities) > _LONG_SECONDS

    def order(self, piece: Piece, most_work: float = math.inf) -> Order:
        if (key := (piece.ends, any(piece.one_way), most_work)) not in self._orders:
            self._orders[key] = link_order(piece.ends, 6.0 if any(piece.one_way) else 3.0, most_work=most_work)
        return self._orders[key]

    def compile_seconds(self, piece: Piece, arities: Sequence[int], at_stake: float = 0.0) -> float:
        """A short search may miss a good tree, so with many seconds at stake it is the one that compiling makes."""
        return self.for_compiling(piece, arities, math.inf if at_stake > _SEARCHED_STAKE else _GLANCED_WORK).seconds

    def sweep_seconds(self, piece: Piece) -> float:
        """The time of a frontier sweep, predicted in the order that a short search finds."""
        return self._sweep(piece, self.order(piece, _GLANCED_WORK)).seconds

    def _sweep(self, piece: Piece, order: Order) -> Choice:
        return Choice(Route.FRONTIER, LEVEL_SECONDS * len(piece.links) + PAIR_SECONDS * order.work, order)

    def _compared(self, piece: Piece, arities: Sequence[int], most_work: float) -> Choice:
        def branches(rival: float) -> Choice | None:
            plan = search.plan() if search.seconds < rival else None
            return plan and Choice(Route.BRANCHES, search.seconds, None, search, plan)

        rival = PAIR_SECONDS * most_work
        search = TreeSearch(problem_of(piece, arities)).improve(_FIRST_LOOK, rival, turns=2)
        # No sweep can take less than the overhead of its levels.
        forced = _forced_among(Route.BRANCHES, Route.SHARED_BRANCHES)
        if choice := branches(math.inf if forced else min(rival, LEVEL_SECONDS * len(piece.links))):
            return choice
        order = self.order(piece, min(most_work, search.seconds / PAIR_SECONDS))
        swept = piece.arranged(order.links)
        sweep = Choice(Route.FRONTIER, search.sweep_seconds(swept.ends, swept.shared_risks), order)
        if (rival := min(rival, sweep.seconds)) > _SECOND_LOOK_SECONDS:
            search.improve(_FIRST_LOOK / 3, rival)
        if search.seconds < _PROMISING * rival or rival > _HOPELESS_SECONDS:
            search.improve(rival=rival)
        return branches(rival) or sweep


def flow_route(piece: Piece, demand: int, method: str) -> Route:
    """Cut tables grow with 2^width, and the other route with the number of cuts. ``method`` is the user's."""
    if method != "auto" or demand > LARGEST_CAP:
        return Route.CUT_TABLES if method == "frontier" else Route.MINIMAL_CUTS
    if forced := _forced_among(Route.CUT_TABLES, Route.BUNDLES, Route.MINIMAL_CUTS):
        return Route.MINIMAL_CUTS if forced == Route.MINIMAL_CUTS else Route.CUT_TABLES
    if (width := frontier_width(piece.ends, FIXED)) < _NARROW_FLOW:
        return Route.CUT_TABLES
    most = min((1 << width) // _ENTRIES_A_CUT, _MOST_CUTS)
    few = len(list(islice(graph_cuts(piece), most + 1))) <= most
    return Route.MINIMAL_CUTS if few else Route.CUT_TABLES


def cuts_nodes(needs_helpers: bool, width: int) -> bool:
    """Whether nodes with capacities are a third side of the cut tables, rather than split into links."""
    if forced := _forced_among(Route.NODE_CUTS, Route.CUT_TABLES, Route.BUNDLES, Route.MINIMAL_CUTS):
        return forced == Route.NODE_CUTS
    return needs_helpers and width <= _NARROW_NODE_CUTS


def folds_flow(piece: Piece) -> bool:
    """Whether links in series and in parallel are bundled before a sweep of cut tables."""
    forced = _forced_among(Route.CUT_TABLES, Route.BUNDLES)
    return forced == Route.BUNDLES if forced else len(piece.links) > _FEW_FLOW_LINKS


def bounds_routes(*possible: Route) -> list[Route]:
    """The routes that take turns at bounding an event."""
    return [forced] if (forced := _forced_among(*possible)) else list(possible)


def flow_bounds_routes(piece: Piece) -> list[Route]:
    """A corridor would leave out loads, so it serves only between few sources and sinks."""
    is_long = len(piece.links) > _LONG_FLOW_LINKS and 10 * sum(min(pair) in FIXED for pair in piece.ends) < piece.size
    if _forced_among(Route.CORRIDORS):
        return [Route.CORRIDORS]
    return bounds_routes(Route.LIKELY_CUTS, Route.BOXES, *[Route.CORRIDORS] * is_long)


def bounds_distance(short_paths: Iterator[object]) -> bool:
    """Whether to bound a limit on distance. Compiling it is quicker where few paths are short enough."""
    return bool(_forced_among(Route.BOXES)) or len(list(islice(short_paths, _FEW_PATHS + 1))) > _FEW_PATHS


def combination_route(is_gates: bool, graph_events: int, events: int, shares_branches: Callable[[], bool]) -> Route:
    """The route for logic over events, of which some may be compiled from the graph."""
    flat = Route.PRODUCT if graph_events and events <= _FEW_EVENTS else Route.ALGEBRA
    if forced := _forced_among(Route.PRODUCT, Route.ALGEBRA):
        return forced
    return Route.GATES if is_gates else Route.SHARED_BRANCHES if graph_events and shares_branches() else flat


def folds(components: int, certain: float = math.inf) -> bool:
    """Whether an event of so many components is rewritten for so many certain ones. A small one compiles at once."""
    return (components > _FEW_LINKS and certain > _FEW_CERTAIN) or bool(_forced_among(Route.FOLDING))


def turn_seconds(turns: int, folded_nodes: int) -> float:
    """The predicted time to fold and compile an event again for each of so many components."""
    return turns * (_TURN_SECONDS + _NODE_SECONDS * folded_nodes)


def turns_singly(compiles_within: Callable[[float], bool], seconds: float) -> bool:
    """Whether folded components get their effects from a compiled form each, which takes these seconds in all."""
    return bool(_forced_among(Route.FOLDING)) or not compiles_within(seconds)


def pays_to_fold(whole: int, left: int) -> bool:
    """Whether to compile what is ``left`` of so many components apart, where the whole could serve every question."""
    return left <= _SMALLER * whole or (left < whole and bool(_forced_among(Route.FOLDING)))


def flow_seconds(piece: Piece, demand: int) -> float:
    """A rough guess, measured on grids and backbones: each frontier node makes cut tables 3 to 8 times as slow."""
    return 1e-7 * len(piece.links) * (1.5 + 1.5 * min(demand, 4)) ** min(frontier_width(piece.ends, FIXED), 20)


def may_condition() -> bool:
    """Whether a lone probability may be found case by case, which keeps no compiled form."""
    return not _forced_among(Route.PRODUCT, Route.ALGEBRA, Route.SHARED_BRANCHES)


class FlatIsSooner(Exception):
    pass


class Patience:
    """For work on a branch decomposition that cannot be predicted: it goes on until a flat diagram would have done."""

    def __init__(self, flat_seconds: Callable[[], float]) -> None:
        self.flat_seconds, self.spent = cache(flat_seconds), 0.0

    def spend(self, seconds: float) -> None:
        self.spent += seconds
        if self.spent > _UNPREDICTED_SECONDS and self.spent > _FLAT_ANALYSIS * self.flat_seconds():
            raise FlatIsSooner

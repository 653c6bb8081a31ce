"""Bounds on flow from sparse cut tables: a falling cut-off, and a finer grid of risks when that pays."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from bddrel.analysis.bounds.partial import Partial
from bddrel.diagram.mass import EPSILON, Mass
from bddrel.diagram.mdd import FIRST, TRUE, packed
from bddrel.diagram.tree import Tree, as_decomposition
from bddrel.model.system import System
from bddrel.solvers.flow.bundles import Bundled, bundled
from bddrel.solvers.flow.cut_tables import FIXED
from bddrel.solvers.flow.demands import Demand
from bddrel.solvers.flow_bounds.cut_risks import Outcomes, risks_of
from bddrel.solvers.flow_bounds.placings import placings_of, stages_of, swings_of
from bddrel.solvers.flow_bounds.sparse_tables import Task, sweep
from bddrel.solvers.planner import Route, announce, bounds_routes
from bddrel.support.limits import working_on
from bddrel.support.threads import side_by_side

# Measured on the machine of docs/performance.md. Only their ratios to other predictions matter.
_CELL_SECONDS, _ENTRY_SECONDS, _ORDER_SECONDS = 2.5e-9, 2e-8, 5e-7  # The last time is for each pair of links.
_QUICK_ORDER = 300  # With no more links than this, the order is found before anything else is tried.
_MOST_CELLS = 1 << 28  # Cells of all risks together: a gigabyte.
# The fewest cells a row, the most in the first grid, and the time that the first grid may take.
_COARSEST, _FIRST_CELLS, _FIRST_GRID_SECONDS = 16, 256, 0.1
_SLOWEST_GRID_SECONDS = 10.0  # If a mean's grid takes longer, bounds on each level by boxes are the better hope.
_EXACT_WORK = 10_000  # A sweep that forgets nothing is tried first, for this many entries.
_LEAST_STEP, _FIRST_STEP, _LONGEST_STEP = 2.0, 16.0, 50.0  # Factors by which the cut-off falls.
_GROWTH = 3  # The factor by which work grows from one sweep to the next. Less repeats more work, and more overshoots.
_MANY_ENTRIES, _FIRST_GRAINS = 5e6, 4096  # The work from which rounding is tried, and the most grains in the demand.
_GAP_POWER = 0.7  # The gap falls about as this power of the cut-off.


def likely_cuts(demand: Demand, weights: np.ndarray, arities: Sequence[int]) -> Partial:
    if demand.fits:
        return LikelyCuts(demand, weights, arities)
    return Between(*(LikelyCuts(demand.rounded(easier), weights, arities) for easier in (True, False)))


def shortfall_bounds(
    demand: Demand, unit: Fraction, weights: np.ndarray, system: System
) -> Iterator[tuple[float, float]] | None:
    """Ever tighter bounds on the mean of what the flow lacks. None if the frontier is too wide for that."""
    bits = 0 if demand.fits else demand.demand.bit_length() - 57
    cuts = LikelyCuts(demand.coarser(bits, True), weights, system.arities, is_mean=True)
    cuts.is_planned, size = True, float(unit * 2**bits)
    if cuts.next_seconds > _SLOWEST_GRID_SECONDS or Route.LIKELY_CUTS not in bounds_routes(
        Route.LIKELY_CUTS, Route.BOXES
    ):
        return None

    def bounds() -> Iterator[tuple[float, float]]:
        rounded = (bits > 0) * len(demand.capacities)  # Each link and the demand moved by less than a unit.
        yield 0.0, float(demand.demand * unit) * (1 + EPSILON)
        while cuts.mass.open:
            cuts.refine()
            low, high = cuts.shortfall
            yield max(0.0, low - (bits > 0)) * size * (1 - 4 * EPSILON), (high + rounded) * size * (1 + 4 * EPSILON)

    return bounds()


class LikelyCuts(Partial):
    """Bounds from likely cuts. With ``is_mean``, `shortfall` has the bounds, and `mass` tells only if a gap is left."""

    odds = 4.0

    def __init__(self, demand: Demand, weights: np.ndarray, arities: Sequence[int], is_mean: bool = False) -> None:
        super().__init__(weights, arities)
        self.demand, self.is_mean, self.shortfall = demand, is_mean, (0.0, math.inf)
        self.task: Task | None = None
        self.cells, self.cutoff, self.work, self.is_planned = 0, math.inf, 0, len(demand.piece.links) <= _QUICK_ORDER
        self.step, self.grain, self.swept_grain, self.has_tried_grain, self.is_too_coarse = (
            _FIRST_STEP,
            0,
            0,
            False,
            False,
        )
        self._tree: Tree | None = None

    @cached_property
    def bundles(self) -> Bundled:
        demand = self.demand
        return bundled(demand.piece, demand.capacities, demand.demand, len(self.weights))

    @cached_property
    def _rows(self) -> int:
        return sum(stage.rows for stage in stages_of(self.bundles.piece))

    @cached_property
    def _columns(self) -> list[np.ndarray]:
        """For each level, the states that have a chance."""
        return [np.flatnonzero(self._chances[stage.variable]) for stage in stages_of(self.bundles.piece)]

    @cached_property
    def _chances(self) -> np.ndarray:
        return self.bundles.weights(self.weights)

    def _grid_seconds(self, cells: int) -> float:
        if self._rows * (min(cells, self.demand.demand) + 4) > _MOST_CELLS:
            return math.inf
        stages = zip(stages_of(self.bundles.piece), self._columns)
        moves = sum(stage.rows * math.prod(stage.entering.values()) * len(states) for stage, states in stages)
        return _CELL_SECONDS * moves * (min(cells, self.demand.demand) + 64)

    @cached_property
    def _first_cells(self) -> int:
        cells = _FIRST_CELLS
        while cells > _COARSEST and self._grid_seconds(cells) > _FIRST_GRID_SECONDS:
            cells //= 2
        return cells

    @property
    def next_seconds(self) -> float:
        if not self.is_planned:
            return min(_ORDER_SECONDS * len(self.demand.piece.links) ** 2, 1.0)
        if len(self.demand.piece.links) <= _QUICK_ORDER and self._grid_seconds(_COARSEST) < _FIRST_GRID_SECONDS:
            return _GROWTH * _ENTRY_SECONDS * self.work
        return _GROWTH * _ENTRY_SECONDS * self.work if self.task else self._grid_seconds(self._first_cells)

    def refine(self, aim: float = math.inf) -> None:
        if not self.is_planned:
            self.seconds, self.is_planned = self.next_seconds, True
        elif not self.task:
            self._first_round()
        else:
            if self.task.risks.step > 1 and self._grid_seconds(4 * self.cells) < 1.5 * _ENTRY_SECONDS * self.work:
                self._make_task(4 * self.cells)
            self._choose_grain()
            # While a sweep costs less than its set-up, there is no point in small steps.
            is_cheap, work = _ENTRY_SECONDS * self.work < max(1e-3, self.seconds / 30), self.work
            step = min(max((1.1 * aim) ** (1 / _GAP_POWER), _LEAST_STEP), _LONGEST_STEP if is_cheap else self.step)
            self._sweep(self.cutoff / step)
            growth = math.log(max(self.work / work, 1.01)) / math.log(step)
            self.step = math.exp(min(math.log(_GROWTH) / growth, math.log(_LONGEST_STEP)))
        self.is_exhausted = self.next_seconds == math.inf

    def _first_round(self) -> None:
        announce(Route.LIKELY_CUTS, self.demand.piece)
        risks = self._make_task(self._first_cells).risks
        if not self._sweep(0.0, _EXACT_WORK):
            cutoff = 1e-6 * float(risks.cells[0, -1])  # The union bound on the whole is the first guess at its size.
            while not self._sweep(cutoff, 2 * _MANY_ENTRIES):
                cutoff *= _FIRST_STEP

    def _make_task(self, cells: int) -> Task:
        piece, demand = self.bundles.piece, self.demand.demand
        capacities, chances = [], []
        for stage, states in zip(stages_of(piece), self._columns):
            capacities.append(np.array(self.bundles.capacities[stage.link] if stage.link >= 0 else [0, 1])[states])
            chances.append(self._chances[stage.variable, states])
        tails = [np.cumsum(row[::-1])[::-1] for row in chances]
        outcomes = Outcomes(np.cumsum([0, *map(len, chances)]), *map(np.concatenate, (capacities, chances, tails)))
        swings = swings_of(piece, [levels[-1] for levels in self.bundles.capacities], demand)
        with working_on(f"the risks of {self._rows:,} cuts"):
            placings = placings_of(piece)
            risks = risks_of(placings, outcomes, demand, cells, self.is_mean)
        self.task, self.cells = Task(placings, outcomes, risks, swings, demand, self.is_mean), cells
        self.seconds += self._grid_seconds(cells)
        return self.task

    def _sweep(self, cutoff: float, most_work: float = math.inf) -> bool:
        """Sweep with this cut-off and update the bounds. Returns False if that takes more than ``most_work``."""
        with working_on(f"the likely cuts of {len(self.demand.piece.links):,} links"):
            found = side_by_side(lambda task: sweep(task, cutoff, most_work=most_work), self._tasks())
        if not (low := found[0]) or not (high := found[-1]):
            return False
        self.cutoff, self.work, self._tree = cutoff, low.work + high.work * (high is not low), None
        self.seconds += _ENTRY_SECONDS * self.work
        roundings = 4 * (self.work + self.bundles.roundings + self.weights.size)
        slack = EPSILON * roundings
        gap, known = high.gap * (1 + slack), [swept.lacking if self.is_mean else swept.failed for swept in (low, high)]
        between = max(0.0, known[1] * (1 + slack) - known[0]) * (high is not low)
        self.shortfall = known[0] * (1 - slack), (known[1] + gap) * (1 + slack) + 1e-300 * bool(gap)
        self.mass = Mass(max(0.0, high.passed - gap), low.failed, min(gap, high.passed or gap) + between, roundings)
        self.swept_grain, self.is_too_coarse = self.grain, between > gap
        return True

    def _tasks(self, grain: int | None = None) -> list[Task]:
        """The task to sweep, or with a grain two tasks, in which what the units lose is rounded down and up.

        Rounding makes the units' many sums merge. The risks stay those of the true capacities, since they are asked
        only about needs that are no lower than the true needs.
        """
        assert self.task
        outcomes, grain = self.task.outcomes, self.grain if grain is None else grain
        if not grain:
            return [self.task]
        losses = self._unit_losses
        changes = losses % grain, -(-losses % grain)
        return [self.task._replace(outcomes=outcomes._replace(capacities=outcomes.capacities + x)) for x in changes]

    @cached_property
    def _unit_losses(self) -> np.ndarray:
        """The capacity that each outcome loses, for links at a source or sink that has more than the demand; else 0."""
        assert self.task
        piece, (starts, capacities, *_) = self.bundles.piece, self.task.outcomes
        best = np.repeat(capacities[starts[1:] - 1], np.diff(starts))
        is_unit = np.zeros(len(starts) - 1, bool)
        for terminal in FIXED:
            at = np.array([stage.link >= 0 and terminal in piece.ends[stage.link] for stage in stages_of(piece)])
            is_unit |= at & (sum(capacities[starts[1:] - 1][at].tolist()) > self.demand.demand)
        return np.asarray((best - capacities) * np.repeat(is_unit, np.diff(starts)))

    def _choose_grain(self) -> None:
        """Try a coarse grain once. Keep it if it halves the work, and shrink it whenever it causes most of the gap."""
        unit = int(np.gcd.reduce(self._unit_losses))
        if self.is_too_coarse:
            self.grain, self.step = self.grain // 4 * (self.grain > 4 * unit), _LEAST_STEP
        elif self.work > _MANY_ENTRIES and not self.has_tried_grain and unit:
            self.has_tried_grain = True
            self.grain = unit << max(0, (self.demand.demand // unit // _FIRST_GRAINS).bit_length())
            if self.grain < 8 * unit or not self._sweep(self.cutoff, self.work / 4):
                self.grain = 0

    def tree(self) -> Tree:
        """The known failures, from repeating the last sweep with its levels kept.

        An impossible state is not among them.
        """
        if not self._tree:
            swept = sweep(self._tasks(self.swept_grain)[0], self.cutoff, keep=True)
            assert swept
            stages, layers = stages_of(self.bundles.piece), []
            for stage, states, children in zip(stages, self._columns, swept.layers):
                arity = len(self.bundles.capacities[stage.link]) if stage.link >= 0 else 2
                layers.append(np.full((len(children), arity), TRUE, np.int32))
                layers[-1][:, states] = children
            diagram = packed([stage.variable for stage in stages[: len(layers)]], layers, FIRST)
            self._tree = Tree.of(self.bundles.unfolded(as_decomposition(diagram)), len(self.weights))
        return self._tree


class Between(Partial):
    """Bounds on a demand that lies between an easier demand and a harder demand."""

    odds = 2.0

    def __init__(self, easier: Partial, harder: Partial) -> None:
        self.easier, self.harder, self.weights, self.arities = easier, harder, easier.weights, easier.arities

    @property
    def next_seconds(self) -> float:
        return self.easier.next_seconds + self.harder.next_seconds

    def refine(self, aim: float = math.inf) -> None:
        for side in (self.easier, self.harder):
            if side.mass.open and not side.is_exhausted and side.next_seconds < math.inf:
                side.refine(aim)
        easy, hard = self.easier.mass, self.harder.mass
        roundings = easy.roundings + hard.roundings
        # The gap is a difference, so it is taken on the side where it is the more precise.
        most, known = min((hard.false + hard.open, easy.false), (easy.true + easy.open, hard.true))
        gap = min(1.0, max(0.0, most - known) + EPSILON * roundings * most)
        self.mass, self.seconds = Mass(hard.true, easy.false, gap, roundings), self.easier.seconds + self.harder.seconds
        self.is_exhausted = self.next_seconds == math.inf or hard.open + easy.open <= gap / 5

    def tree(self) -> Tree:
        return self.easier.tree()

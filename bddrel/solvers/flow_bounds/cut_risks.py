"""The pass back over the placings: how likely the links still to come are to leave a cut short.

A cut's **need** is the demand less its capacity so far. Its **risk** is a union bound, over all ways to finish the cut,
on the chance that the links to come add less than that.
"""

from typing import NamedTuple

import numpy as np

from bddrel.solvers.flow_bounds.placings import Placings
from bddrel.support.kernels.jit import inlined, kernel_of
from bddrel.support.limits import checkpoint, reserve

_ROUND_UP = 1 + 2.0**-22  # A factor that covers what is lost in a level's sums, and in storing them in four bytes.
_LEAST_RISK = 1e-36  # A smaller risk could be stored as 0.
_RUN = 1 << 23  # Cells between two checks of the limits.


class Outcomes(NamedTuple):
    """The states of each level's variable that have a chance, with their capacities rising."""

    starts: np.ndarray
    capacities: np.ndarray
    chances: np.ndarray
    tails: np.ndarray  # The chance of this state or a higher state.


class Risks(NamedTuple):
    """A row for each placing. Cell j holds for every need up to ``phases[row] + j * step``.

    The phase puts the row's prospect on the grid, so that only failures and detours from the best cut are rounded.
    """

    # The most that the links to come can add to the placing's least cut, if that is less than the demand.
    prospects: np.ndarray
    phases: np.ndarray
    cells: np.ndarray
    step: int


def risks_of(placings: Placings, outcomes: Outcomes, demand: int, cells: int, summed: bool) -> Risks:
    """The risks, with about ``cells`` cells a row. If ``summed``, a cell bounds the mean shortfall, in steps."""
    rows, step = int(placings.row_starts[-1]), -(-demand // cells)
    cells = -(-demand // step) + (step > 1)
    reserve(rows * (16 + 4 * cells))
    risks = Risks(np.zeros(rows, np.int64), np.full(rows, step), np.empty((rows, cells), np.float32), step)
    risks.cells[-1] = 1.0  # After the last link, a cut that needs anything is short.
    costs = np.diff(placings.move_starts) * np.diff(outcomes.starts) * (cells + 8)
    stop = len(costs)
    while stop:
        checkpoint()
        start = stop - 1 - int(np.searchsorted(np.cumsum(costs[: stop - 1][::-1]), _RUN))
        _back(placings, outcomes, risks, demand, start, stop, int(costs[start:stop].sum()))
        stop = start
    if summed:
        np.cumsum(risks.cells, axis=1, out=risks.cells)
        risks.cells[:] *= np.float32(1 + (cells + 2) * 2.0**-23)
    return risks


@kernel_of(lambda *arguments: arguments[-1])
def _back(placings: Placings, outcomes: Outcomes, risks: Risks, demand: int, start: int, stop: int, _cost: int) -> None:
    prospects, phases, cells, step = risks
    capacities, chances, width = outcomes.capacities, outcomes.chances, cells.shape[1]
    total, union = np.empty(width), np.empty(width)
    for level in range(stop - 1, start - 1, -1):
        here, below = placings.row_starts[level], placings.row_starts[level + 1]
        first, last, branches = outcomes.starts[level], outcomes.starts[level + 1], placings.branches[level]
        for row in range(here, below):
            moves = placings.moves[placings.move_starts[level] + (row - here) * branches :][:branches]
            best, crosses = 4 * demand, False
            for k in range(1 if placings.is_risk[level] else 0, branches):
                best = min(best, prospects[below + (moves[k] >> 1)] + np.int64(moves[k] & 1) * capacities[last - 1])
                crosses |= moves[k] & 1 == 1
            best -= max(0, (best - demand) // step) * step
            prospects[row], phases[row] = best, (best + step - 1) % step + 1
            total[:] = 0.0
            for outcome in range(first, last):
                low, high = branches_taken(placings.is_risk[level], capacities[outcome], branches)
                union[:] = 0.0
                for k in range(low, high):
                    target = below + (moves[k] >> 1)
                    shift = -((phases[target] + np.int64(moves[k] & 1) * capacities[outcome] - phases[row]) // step)
                    source, skipped = cells[target], max(0, -shift)
                    ahead, into = source[max(0, shift) :], union[skipped:]
                    for j in range(width - abs(shift)):
                        into[j] += ahead[j]
                    # The shift is one cell at most. No need is above the demand, which the last cell covers.
                    if shift > 0:
                        union[width - 1] += source[width - 1]
                is_same = not crosses and not placings.is_risk[level]
                chance = 1.0 if is_same else chances[outcome]
                for j in range(width):
                    total[j] += chance * min(1.0, union[j])
                if is_same:
                    break
            stored = cells[row]
            for j in range(width):
                stored[j] = min(1.0, total[j] * _ROUND_UP + _LEAST_RISK * (total[j] > 0))


@inlined
def branches_taken(is_risk: bool, capacity: int, branches: int) -> tuple[int, int]:
    """The range of branches that an outcome takes. A shared risk has the capacity 0 while it is down."""
    if not is_risk:
        return 0, branches
    return (1, branches) if capacity else (0, 1)

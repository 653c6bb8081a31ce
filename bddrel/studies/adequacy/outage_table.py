"""The capacity outage probability table: generation alone, at every load at once."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from bddrel.diagram.mass import EPSILON
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.numbers import Value, common_unit

_FIRST_WORK = 5e7  # Rows times states: a tenth of a second. A table within this is exact at once.
_UNDERFLOW = 1e-300


def outage_bounds(
    capacities: Sequence[Sequence[Value]], weights: np.ndarray, loads: Sequence[Value], is_mean: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Ever tighter bounds on the chance of loss at each load, or on the mean that is unserved. They end exact.

    Where the sizes are too fine for a short table, each outage is rounded down, and then up, to a coarser step.
    """
    peak = max(loads)
    capped = [[min(capacity, peak) for capacity in levels] for levels in capacities]
    outages = [[levels[-1] - capacity for capacity in levels] for levels in capped]
    installed, unit = sum(levels[-1] for levels in capped), common_unit(x for sizes in outages for x in sizes)
    margins, states = [installed - load for load in loads], sum(map(len, outages))
    rows = max(1000, int(_FIRST_WORK / (1 + states)))
    while True:
        step = unit * max(1, math.ceil(installed / unit / rows))
        roundings = (math.floor, math.ceil)[: 1 + (step > unit)]
        tables = [_table([[rounded(x / step) for x in sizes] for sizes in outages], weights) for rounded in roundings]
        found = [_read(table, step, margins, is_mean) for table in tables]
        slack = EPSILON * (2 * len(tables[-1]) + 2 * states + 8)
        yield found[0] * (1 - slack), found[-1] * (1 + slack) + _UNDERFLOW
        if step == unit:
            return
        rows *= 8


def _table(outages: list[list[int]], weights: np.ndarray) -> np.ndarray:
    """The chance of each outage, in steps."""
    reserve(40 * sum(map(max, outages)))
    table = np.ones(1)
    for sizes, chances in sorted(zip(outages, weights.tolist())):
        checkpoint()
        table, before = np.zeros(len(table) + max(sizes)), table
        for outage, chance in zip(sizes, chances):
            table[outage : outage + len(before)] += chance * before
    return table


def _read(table: np.ndarray, step: Fraction, margins: Sequence[Value], is_mean: bool) -> np.ndarray:
    tails = np.append(np.cumsum(table[::-1])[::-1], [0.0, 0.0])
    rows = [min(max(0, margin // step + 1), len(table)) for margin in margins]  # The first that is short.
    if not is_mean:
        return tails[rows]
    beyond = np.cumsum(tails[::-1])[::-1][np.array(rows) + 1] * float(step)
    return np.asarray(
        beyond + tails[rows] * [max(0.0, row * step - margin) for row, margin in zip(rows, margins)], float
    )

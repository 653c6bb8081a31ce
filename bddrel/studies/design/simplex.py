"""A dense dual simplex for a small linear program whose bounds, rows and columns change between solves.

The program minimises ``costs @ x`` with ``matrix @ x >= sides``. Every variable is boxed, so any basis can start a
solve, and a search need not store bases. Variable ``len(costs) + r`` is the left side of row r. Nothing rests on the
solver's accuracy: `proved_bound` holds for any prices.
"""

import math
from typing import NamedTuple

import numpy as np

from bddrel.support.kernels.jit import borrowing, inlined, kernel

ABSENT = 0
_ROWS, _COLUMNS = range(2)
_FEASIBLE = 1e-6  # A smaller violation is rounding.
_PIVOT = 1e-7  # A smaller pivot would wear the table.
_TIE = 1e-10  # Keeps ties in the ratio test from cycling.


class Program(NamedTuple):
    matrix: np.ndarray
    costs: np.ndarray
    lower: np.ndarray  # By variable, as are the next three fields. A row's lower limit is its side.
    upper: np.ndarray
    values: np.ndarray
    places: np.ndarray  # The variable's row of the table, or minus its column, or ABSENT.
    table: np.ndarray  # From 1: the basic variables in terms of the others. Row 0 is the cost; column 0 holds values.
    basic: np.ndarray
    nonbasic: np.ndarray
    size: np.ndarray  # The last row and the last column in use.
    reduced: np.ndarray  # The reduced costs behind the last `proved_bound`.


def new_program(variables: int, rows: int) -> Program:
    total = variables + rows
    return Program(
        np.zeros((rows, variables)),
        np.zeros(variables),
        np.zeros(total),
        np.zeros(total),
        np.zeros(total),
        np.zeros(total, np.int64),
        np.zeros((rows + 1, variables + 1)),
        np.zeros(rows + 1, np.int64),
        np.zeros(variables + 1, np.int64),
        np.zeros(2, np.int64),
        np.zeros(variables),
    )


@kernel
def clear(program: Program) -> None:
    program.size[_ROWS] = program.size[_COLUMNS] = 0
    for variable in range(len(program.places)):
        program.places[variable], program.values[variable] = ABSENT, 0.0


@inlined
def _add_multiple(table: np.ndarray, target: int, source: int, factor: float, last: int) -> None:
    to, of = table[target], table[source]
    for column in range(last + 1):
        to[column] += factor * of[column]


@kernel
def add_column(program: Program, variable: int) -> None:
    """Let in a variable that was held at 0."""
    table, places, first = program.table, program.places, len(program.costs)
    rows, column = program.size[_ROWS], program.size[_COLUMNS] + 1
    program.size[_COLUMNS], program.nonbasic[column], places[variable] = column, variable, -column
    for row in range(rows + 1):
        table[row, column] = 0.0 if row else program.costs[variable]
    for constraint in range(len(program.matrix)):
        place = places[first + constraint]
        if place != ABSENT:
            factor = program.matrix[constraint, variable]
            if place > 0:
                table[place, column] += factor
            for row in range(rows + 1 if place < 0 and factor else 0):
                table[row, column] -= factor * table[row, -place]


@borrowing
@kernel
def add_row(program: Program, constraint: int, side: float) -> None:
    """Enforce a row of the matrix."""
    table, variable = program.table, len(program.costs) + constraint
    row, columns = program.size[_ROWS] + 1, program.size[_COLUMNS]
    program.size[_ROWS], program.basic[row], program.places[variable] = row, variable, row
    program.lower[variable], program.upper[variable] = side, math.inf
    for column in range(columns + 1):
        table[row, column] = 0.0
    for other in range(len(program.costs)):
        factor, place = program.matrix[constraint, other], program.places[other]
        if factor and place > 0:
            _add_multiple(table, row, place, factor, columns)
        elif factor and place < 0:
            table[row, -place] += factor


@kernel
def drop(program: Program, variable: int) -> None:
    """Remove a row's variable that is basic, or a column's variable that is nonbasic and stands at 0."""
    table, place, rows, columns = program.table, program.places[variable], program.size[_ROWS], program.size[_COLUMNS]
    if place > 0:
        for column in range(columns + 1):
            table[place, column] = table[rows, column]
        moved = program.basic[place] = program.basic[rows]
        program.size[_ROWS] -= 1
    else:
        for row in range(rows + 1):
            table[row, -place] = table[row, columns]
        moved = program.nonbasic[-place] = program.nonbasic[columns]
        program.size[_COLUMNS] -= 1
    program.places[moved] = place
    program.places[variable], program.values[variable] = ABSENT, 0.0


@inlined
def _move(program: Program, column: int, step: float) -> None:
    program.values[program.nonbasic[column]] += step
    for row in range(program.size[_ROWS] + 1):
        program.table[row, 0] += step * program.table[row, column]


@kernel
def _leaving(program: Program) -> tuple[int, float]:
    """The row that is furthest out of its limits, by steepest edge, and the change that mends it."""
    table, best, chosen, change = program.table, 0.0, 0, 0.0
    for row in range(1, program.size[_ROWS] + 1):
        variable, value = program.basic[row], table[row, 0]
        short = min(max(value, program.lower[variable]), program.upper[variable]) - value
        if abs(short) > _FEASIBLE and short * short > best:
            norm = 1.0
            slopes = table[row, 1:]
            for k in range(program.size[_COLUMNS] // 4):
                a, b, c, d = slopes[4 * k], slopes[4 * k + 1], slopes[4 * k + 2], slopes[4 * k + 3]
                norm += (a * a + b * b) + (c * c + d * d)
            if short * short > best * norm:
                best, chosen, change = short * short / norm, row, short
    return chosen, change


@kernel
def _entering(program: Program, row: int, change: float) -> int:
    """The column that changes the row by ``change`` most cheaply; 0 if no column can."""
    table, best, chosen = program.table, math.inf, 0
    for column in range(1, program.size[_COLUMNS] + 1):
        variable, slope = program.nonbasic[column], table[row, column] if change > 0 else -table[row, column]
        if abs(slope) > _PIVOT and program.lower[variable] < program.upper[variable]:
            sign = 1.0 if program.values[variable] == program.lower[variable] else -1.0
            price = max(0.0, sign * table[0, column]) + _TIE
            if sign * slope > 0 and price < best * abs(slope):
                best, chosen = price / abs(slope), column
    return chosen


@borrowing
@kernel
def _exchange(program: Program, row: int, column: int, change: float) -> None:
    table, columns, pivot = program.table, program.size[_COLUMNS], program.table[row, column]
    leaving, entering = program.basic[row], program.nonbasic[column]
    _move(program, column, change / pivot)
    program.values[leaving] = program.lower[leaving] if change > 0 else program.upper[leaving]
    table[row, column], table[row, 0] = -1.0, 0.0
    for place in range(columns + 1):
        table[row, place] *= -1 / pivot
    for other in range(program.size[_ROWS] + 1):
        if other != row:
            factor, table[other, column] = table[other, column], 0.0
            if abs(factor) > 1e-13:
                _add_multiple(table, other, row, factor, columns)
    table[row, 0] = program.values[entering]
    program.basic[row], program.nonbasic[column] = entering, leaving
    program.places[entering], program.places[leaving] = row, -column


@borrowing
@kernel
def solve(program: Program, cutoff: float, work: float) -> tuple[float, float]:
    """Pivot until the program is solved, costs over ``cutoff``, or uses up the work. Returns the cost and work left."""
    table, values, rows, columns = program.table, program.values, program.size[_ROWS], program.size[_COLUMNS]
    for row in range(rows + 1):
        table[row, 0] = 0.0
    for column in range(1, columns + 1):
        variable = program.nonbasic[column]
        high = table[0, column] < (_TIE if values[variable] > program.lower[variable] else -_TIE)
        limit = program.upper[variable] if high and variable < len(program.costs) else program.lower[variable]
        values[variable] = 0.0
        if limit:
            _move(program, column, limit)
    while table[0, 0] <= cutoff and work > 0:
        work -= (rows + 30) * (columns + 30)
        row, change = _leaving(program)
        column = _entering(program, row, change) if row else 0
        if not column:
            break
        _exchange(program, row, column, change)
    for row in range(1, rows + 1):
        values[program.basic[row]] = table[row, 0]
    return table[0, 0], work


@kernel
def proved_bound(program: Program) -> float:
    """A lower bound over all variables, absent ones too, from the rows as given and less its own rounding."""
    reduced, first, bound, size = program.reduced, len(program.costs), 0.0, 1.0
    for variable in range(first):
        reduced[variable] = program.costs[variable]
    for column in range(1, program.size[_COLUMNS] + 1):
        variable, price = program.nonbasic[column], program.table[0, column]
        if variable >= first and price > 0:
            bound, size = bound + price * program.lower[variable], size + price * abs(program.lower[variable])
            factors = program.matrix[variable - first]
            for other in range(first):
                reduced[other] -= price * factors[other]
    for variable in range(first):
        term = reduced[variable] * (program.lower[variable] if reduced[variable] > 0 else program.upper[variable])
        bound, size = bound + term, size + abs(term)
    return bound - 1e-13 * size * len(program.places)

"""Kernels that find the independent parts of a function.

A function is a reduced diagram with a row for each node: its variable, then a child for each state, the last repeated
as padding. Children come first and the root is the last row, so one row is false and two are true. Rows are in
depth-first order, so equal functions are equal arrays.

Structure shows in the function's probability at a random point, modulo a prime. Two literals are in series if the
function is the same with either one false. Two variables lie in independent factors if changing one's chances scales
all that is conditional on the other. A coincidence could mislead, so the caller proves the final result.
"""

from typing import NamedTuple

import numpy as np

from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram
from bddrel.support.kernels.hashing import intern
from bddrel.support.kernels.jit import kernel, kernel_of

PRIME = 2**31 - 1
VARIABLE, FREE = 0, -1
_GROWTH = 1.27  # How much longer a formula gets with each variable that cannot be split off.


class Point(NamedTuple):
    """Chances by variable and state, which sum to 1 modulo the prime. ``others`` is a second, independent draw."""

    chances: np.ndarray
    others: np.ndarray


def random_point(arities: list[int], seed: int) -> Point:
    draws = np.random.default_rng(seed).integers(2, PRIME, (2, len(arities), max(arities)))
    return Point(*(balanced(draw, arities) for draw in draws))


def balanced(draw: np.ndarray, arities: list[int]) -> np.ndarray:
    chances = draw * (np.arange(draw.shape[1]) < np.array(arities)[:, None])
    chances[:, 0] = (1 - chances[:, 1:].sum(axis=1)) % PRIME
    return chances


def function_of(diagram: Diagram) -> np.ndarray:
    """The diagram as a function, whose variables are the diagram's levels."""
    width = int(diagram.arities.max())
    blocks, start = [np.full((FIRST, 1 + width), FREE)], FIRST
    for level in reversed(range(len(diagram.variables))):
        layer = diagram.layer(level)
        children = np.where(layer < FIRST, layer, layer - FIRST + start - len(blocks[-1]))
        padded = children[:, np.minimum(np.arange(width), layer.shape[1] - 1)]
        blocks.append(np.column_stack([np.full(len(layer), level), padded]))
        start += len(layer)
    return restrict(np.concatenate(blocks, dtype=np.int32), np.full(len(diagram.variables), FREE))


@kernel_of(lambda function, fixed: 4 * function.size)
def restrict(function: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """The function with each variable at its ``fixed`` state, unless that is FREE."""
    count, columns = function.shape
    rows, new, size = np.empty((count + FIRST, columns), np.int32), np.empty(count + FIRST, np.int64), 4
    while size < 2 * count:
        size *= 2
    slots, spare = np.zeros(size, np.int32), FIRST
    new[FALSE], new[TRUE] = FALSE, TRUE
    for node in range(FIRST, count):
        variable, same = function[node, VARIABLE], True
        if fixed[variable] != FREE:
            new[node] = new[function[node, 1 + fixed[variable]]]
            continue
        rows[spare, VARIABLE] = variable
        for column in range(1, columns):
            rows[spare, column] = new[function[node, column]]
            same &= rows[spare, column] == rows[spare, 1]
        new[node] = rows[spare, 1] if same else intern(slots, size - 1, rows, spare, columns)
        spare += new[node] == spare
    return _in_order(rows[:spare], new[count - 1])


@kernel
def _in_order(rows: np.ndarray, root: int) -> np.ndarray:
    ordered, number, stack = np.empty_like(rows), np.full(len(rows), FREE), np.empty(len(rows), np.int64)
    ordered[:FIRST], number[FALSE], number[TRUE], stack[0] = FREE, FALSE, TRUE, root
    count, depth = FIRST, int(root >= FIRST)
    while depth:
        node, column = stack[depth - 1], 1
        while column < rows.shape[1] and number[rows[node, column]] != FREE:
            ordered[count, column] = number[rows[node, column]]
            column += 1
        if column < rows.shape[1]:
            stack[depth], depth = rows[node, column], depth + 1
        else:
            ordered[count, VARIABLE], number[node], count, depth = rows[node, VARIABLE], count, count + 1, depth - 1
    return ordered[: number[root] + 1]


@kernel_of(lambda function, chances: 2 * function.size)
def effects(function: np.ndarray, chances: np.ndarray) -> tuple[int, np.ndarray]:
    """The probability, and what it gains when a variable is certain of a state."""
    value, reach, gains = np.zeros(len(function), np.int64), np.zeros(len(function), np.int64), np.zeros_like(chances)
    value[TRUE], reach[-1] = 1, 1
    for node in range(FIRST, len(function)):
        for state in range(chances.shape[1]):
            share = chances[function[node, VARIABLE], state] * value[function[node, 1 + state]]
            value[node] = (value[node] + share) % PRIME
    for node in range(len(function) - 1, TRUE, -1):
        variable = function[node, VARIABLE]
        for state in range(chances.shape[1]):
            child = function[node, 1 + state]
            reach[child] = (reach[child] + reach[node] * chances[variable, state]) % PRIME
            change = reach[node] * (value[child] + PRIME - value[node])
            gains[variable, state] = (gains[variable, state] + change) % PRIME
    return value[-1], gains


@kernel
def support(function: np.ndarray, variables: int) -> np.ndarray:
    used = np.zeros(variables, np.bool_)
    for node in range(FIRST, len(function)):
        used[function[node, VARIABLE]] = True
    return np.flatnonzero(used)


@kernel_of(lambda function, point: 7 * function.size + point.chances.size)
def merge(function: np.ndarray, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Let the first of each run of literals in series stand for all. Literals in parallel are their negations.

    Returns the function that is left, the ``leader`` of each variable in a run (else FREE), and ``holds[variable]``:
    the states that make up its literal.
    """
    gains, used = effects(function, point.chances)[1], support(function, len(point.chances))
    leader, fixed, holds = np.full(len(gains), FREE), np.full(len(gains), FREE), np.zeros(gains.shape, np.bool_)
    keys, slots = np.empty((1 + 2 * len(used), 2), np.int64), np.zeros(8 << int(np.log2(len(used))), np.int32)
    spare = 1
    for variable in used:
        first = second = gains[variable, 0]
        two_sided = True
        for gain in gains[variable]:
            two_sided &= first == second or gain in (first, second)
            second = second if gain == first else gain
        for side in range(2 if two_sided else 0):
            keys[spare, 0], keys[spare, 1] = second if side else first, variable
            row = intern(slots, len(slots) - 1, keys, spare, 1)
            spare += row == spare
            if keys[row, 1] != variable and leader[variable] == FREE:
                for member in (keys[row, 1], variable):
                    leader[member] = keys[row, 1]
                    for state in range(gains.shape[1]):
                        holds[member, state] = gains[member, state] != keys[row, 0]
                fixed[variable] = np.argmax(holds[variable])
    return restrict(function, fixed) if fixed.max() != FREE else function, leader, holds


@kernel_of(lambda function, point: 12 * function.size + point.chances.size)
def split(function: np.ndarray, point: Point) -> tuple[int, np.ndarray, np.ndarray]:
    """``(1, g, h)`` if the function is "g and h" on separate variables, -1 if it is "g or h", and else 0."""
    top, used, moved = function[-1, VARIABLE], support(function, len(point.chances)), point.chances.copy()
    for state in range(moved.shape[1]):
        moved[top, state] = point.others[top, state]
    (before, gains), (after, moved_gains) = effects(function, point.chances), effects(function, moved)
    for goal in (TRUE, FALSE):
        near, far = np.full(len(moved), FREE), np.full(len(moved), FREE)
        old, new = (before, after) if goal == TRUE else (PRIME + 1 - before, PRIME + 1 - after)
        for variable in used:
            apart = variable != top
            for state in range(moved.shape[1]):
                apart &= gains[variable, state] * new % PRIME == moved_gains[variable, state] * old % PRIME
            (far if apart else near)[variable] = 0
        if far.max() != FREE:
            # Along any way to the goal both parts have their neutral value.
            node = np.int64(len(function) - 1)
            while node >= FIRST:
                variable, state = function[node, VARIABLE], 0
                while function[node, 1 + state] == 1 - goal:
                    state += 1
                (far if far[variable] != FREE else near)[variable] = state
                node = np.int64(function[node, 1 + state])
            return 1 if goal == TRUE else -1, restrict(function, far), restrict(function, near)
    return 0, function, function


@kernel_of(lambda function, point, sizes, pivots: 60 * function.size * len(pivots))
def pivot_scores(function: np.ndarray, point: Point, sizes: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """A guess at the formula's length under each pivot. ``sizes`` are the lengths that the variables stand for."""
    gains, scores, fixed = effects(function, point.chances)[1], np.zeros(len(pivots)), np.full(len(sizes), FREE)
    for k, variable in enumerate(pivots):
        for state in range(gains.shape[1]):
            if np.argmax(gains[variable] == gains[variable, state]) == state:
                fixed[variable] = state
                scores[k] += sizes[variable] + _guess(restrict(function, fixed), point, sizes.copy())
        fixed[variable] = FREE
    return scores


@kernel
def _guess(function: np.ndarray, point: Point, sizes: np.ndarray) -> float:
    total, waiting = 0.0, [function]
    while waiting:
        function = waiting.pop()
        if len(function) <= FIRST + 1:
            total += sizes[function[-1, VARIABLE]] if len(function) > FIRST else 0.0
            continue
        rest, leader, _ = merge(function, point)
        if len(rest) < len(function):
            for variable in range(len(sizes)):
                if leader[variable] != FREE and leader[variable] != variable:
                    sizes[leader[variable]] += sizes[variable]
            waiting.append(rest)
            continue
        kind, first, second = split(function, point)
        if kind:
            waiting += [first, second]
        else:
            used = support(function, len(sizes))
            total += 0.6 * sizes[used].sum() * _GROWTH ** min(len(used), 1000)
    return total

"""The minimal cuts of a tree, part by part, whether or not it is monotone."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bddrel.analysis.cuts.minimal import EMPTY, UNIT, Sets, minimal_sets, sets_of
from bddrel.analysis.cuts.triples import Table, Triples, enter, find
from bddrel.analysis.evaluation.arithmetic import FLOATS
from bddrel.diagram.mdd import FIRST, TRUE, Diagram, packed
from bddrel.diagram.tree import Part, Tree
from bddrel.support.kernels.jit import kernel_of
from bddrel.support.limits import checkpoint

_STEPS = 1_000_000  # Steps between two checks of the limits.
_LEVEL, _LOW, _HIGH, _RESULT = range(4)
_SETS, _BANNED, _PHASE, _KEPT = range(4)
_TASK, _DEPTH, _LAST = range(3)


class Changing(NamedTuple):
    """A part, with the outcome that it does not have while nothing is down, and each variable's states.

    A diagram is rewritten so that this outcome is TRUE, and that state 1 is the changed one.
    """

    part: Part
    outcome: int
    usual_states: np.ndarray
    changed_states: np.ndarray


def changing_parts(tree: Tree, arities: Sequence[int]) -> Iterator[tuple[int, Changing]]:
    """Yield each part's variable and its `Changing`. The top comes last, as -1, and its change is to fail."""
    usual: dict[int, int] = {}
    for variable, part in [*tree.live, (-1, tree.top)]:
        states = {i: usual[i] if i in usual else arities[i] - 1 for i in part.variables.tolist()}
        best = np.array(list(states.values()), int)
        certain = np.arange(best.max(initial=1) + 1) == best[:, None]
        usual[variable] = TRUE if variable < 0 else int(FLOATS.outcomes(part, certain.astype(float))[TRUE])
        if not isinstance(part, Diagram):
            yield variable, Changing(part, 1 - usual[variable], best, np.zeros_like(best))
            continue
        if (part.arities > 2).any():
            part = part.restricted({i: [state, int(not state)] for i, state in states.items()})
        else:
            layers = [layer[:, ::-1] if states[i] else layer for i, layer in part.downward()]
            part = packed(part.variables.tolist(), layers, part.root)
        unchanged = np.zeros(len(part.variables), int)
        yield variable, Changing(part.negated() if usual[variable] else part, TRUE, unchanged, unchanged + 1)


def nested_cuts(tree: Tree, arities: Sequence[int], monotone: bool) -> Sets:
    """The minimal cuts of a tree of diagrams.

    A part counts as failed when it differs from its value with nothing down.
    """
    minimal: Any = minimal_sets if monotone else _minimal_points
    return nested((variable, minimal(changing.part)) for variable, changing in changing_parts(tree, arities))


def nested(parts: Iterable[tuple[int, Sets]]) -> Sets:
    """Join the families of the parts, of which the top comes last, into one family."""
    nodes, roots = [(-1, 0, EMPTY, EMPTY)] * FIRST, dict[int, int]()
    for variable, sets in parts:
        shift = len(nodes) - FIRST
        nodes += (
            ((v, s, low + shift * (low >= FIRST), high + shift * (high >= FIRST)) for v, s, low, high in sets.inner())
            if shift
            else sets.nodes[FIRST:]
        )
        roots[variable] = sets.root + shift * (sets.root >= FIRST)
    return Sets(nodes, roots.pop(-1), roots)


def _minimal_points(diagram: Diagram) -> Sets:
    """The minimal solutions of any diagram (Rauzy, 1993).

    A solution with a variable is minimal if its rest is minimal and contains no solution without that variable.
    """
    nodes, memo = Table(3), Table(4)
    nodes.rows[:FIRST] = len(diagram.variables), EMPTY, EMPTY
    below, stack = np.array([EMPTY, UNIT]), np.zeros((2 * len(diagram.variables) + 4, 4), np.int64)
    for level in reversed(range(len(diagram.variables))):
        sides, here, at = below[diagram.layer(level)], np.arange(FIRST + diagram.widths[level]), np.zeros(3, np.int64)
        while at[_TASK] < len(sides):
            checkpoint()
            _subsume(level, sides, here[FIRST:], nodes.room(), memo.room(), stack, at)
        below = here
    rows = nodes.rows[: nodes.used[0]].copy()
    rows[:, _LEVEL] = 2 * rows[:, _LEVEL] + 1
    return sets_of(rows, int(below[diagram.root]), diagram.variables, 2)


@kernel_of(lambda level, sides, *_: 200 * len(sides))
def _subsume(
    level: int, sides: np.ndarray, here: np.ndarray, nodes: Triples, memo: Triples, stack: np.ndarray, at: np.ndarray
) -> None:
    """Fill ``here`` with the minimal solutions of each node of a level.

    A stack frame asks which of its sets contain no banned set. Between calls, ``at`` keeps the node, the depth and the
    last result.
    """
    task, depth, result, rows = at[_TASK], at[_DEPTH], at[_LAST], nodes.rows
    for _ in range(_STEPS):
        if task == len(sides) or nodes.used[0] + 4 > len(rows) or memo.used[0] + 4 > len(memo.rows):
            break
        if depth == 0:
            sets, banned = sides[task, 1], sides[task, 0]
        else:
            top = depth - 1
            ours, theirs, phase = stack[top, _SETS], stack[top, _BANNED], stack[top, _PHASE]
            same, stack[top, _PHASE] = rows[ours, _LEVEL] == rows[theirs, _LEVEL], phase + 1
            rest = np.int64(rows[theirs, _LOW]) if same else theirs
            if phase == 0:
                sets, banned = np.int64(rows[ours, _LOW]), rest
            elif phase == 1:
                sets, banned, stack[top, _KEPT] = np.int64(rows[ours, _HIGH]), rest, result
            elif phase == 2 and same:
                sets, banned = result, np.int64(rows[theirs, _HIGH])
            else:
                low = stack[top, _KEPT]
                result = enter(nodes, np.int64(rows[ours, _LEVEL]), low, result) if result != EMPTY else low
                memo.rows[enter(memo, ours, theirs, 0), _RESULT], depth, sets = result, top, np.int64(-1)
        if sets >= 0:
            while sets != EMPTY and rows[banned, _LEVEL] < rows[sets, _LEVEL]:
                banned = np.int64(rows[banned, _LOW])
            if (sets == EMPTY) | (banned == UNIT) | (sets == banned):
                result = np.int64(EMPTY)
            elif banned == EMPTY:
                result = sets
            elif find(memo, sets, banned, 0):
                result = np.int64(memo.rows[find(memo, sets, banned, 0), _RESULT])
            else:
                stack[depth, _SETS], stack[depth, _BANNED], stack[depth, _PHASE] = sets, banned, 0
                depth += 1
        if depth == 0:
            here[task] = enter(nodes, level, sides[task, 0], result) if result != EMPTY else sides[task, 0]
            task += 1
    at[_TASK], at[_DEPTH], at[_LAST] = task, depth, result

"""The one evaluator: a compiled event in any arithmetic.

``weights[variable, state]`` is a state's weight. Each part gives its two outcomes to the part above as the weights of
one variable, and effects come back down by the chain rule.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, Arithmetic, Batch, boxed
from bddrel.analysis.fast import decompositions, diagrams
from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram
from bddrel.diagram.tree import ALWAYS, LEAF, NO_VARIABLE, BranchDecomposition, FoldedTree, Tree
from bddrel.support.kernels.instructions import LANES
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report
from bddrel.support.threads import side_by_side, thread_count

_THREADED = 1e6  # Nodes times points. For less work, starting a thread costs more than it saves.


class Conditionals(NamedTuple):
    """Arrays by variable and state. ``gain`` is ``true`` minus that of the state below, with less cancellation."""

    true: np.ndarray
    false: np.ndarray
    gain: np.ndarray
    total_false: Any


def evaluate(tree: Tree, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
    """The values of FALSE and TRUE."""
    weights = _with_parts(tree, weights, arithmetic)
    for variable, part in tree.live:
        checkpoint()
        weights[variable, :FIRST] = arithmetic.outcomes(part, weights[part.variables])
    return arithmetic.outcomes(tree.top, weights[tree.top.variables])


def conditionals(tree: Tree, weights: np.ndarray, arithmetic: Arithmetic) -> Conditionals:
    """The values of FALSE and TRUE given each state of each variable, from one pass up and one down."""
    given = _both_passes(tree, weights, arithmetic)
    for variable, turned in tree.turned.items() if isinstance(tree, FoldedTree) else ():
        for table, turned_table in zip(given[:3], _both_passes(turned, weights, arithmetic)):
            table[variable] = turned_table[variable]
    return given


def _both_passes(tree: Tree, weights: np.ndarray, arithmetic: Arithmetic) -> Conditionals:
    weights, below = _with_parts(tree, weights, arithmetic), []
    for variable, part in tree.live:
        checkpoint()
        below.append((variable, part.variables, arithmetic.effects(part, weights[part.variables])))
        weights[variable, :FIRST] = below[-1][2].outcomes
    top = arithmetic.effects(tree.top, weights[tree.top.variables])
    given, gain = arithmetic.zeros(2, *weights.shape[:2]), arithmetic.zeros(*weights.shape[:2])
    given[:] = top.outcomes[:, None, None]
    given[:, tree.top.variables], gain[tree.top.variables] = top.given, top.gain
    times = arithmetic.multiply
    for variable, variables, effects in reversed(below):
        fails, holds = (given[:, variable, outcome, None, None] for outcome in (FALSE, TRUE))
        for start in range(0, len(variables), arithmetic.run):
            checkpoint()
            run = slice(start, start + arithmetic.run)
            given[:, variables[run]] = arithmetic.add(
                times(fails, effects.given[FALSE, run]), times(holds, effects.given[TRUE, run])
            )
            gain[variables[run]] = times(gain[variable, TRUE, None], effects.gain[run])
    return Conditionals(given[TRUE, : tree.first], given[FALSE, : tree.first], gain[: tree.first], top.outcomes[FALSE])


def table_of(tree: Tree, rows: Mapping[int, Sequence[Any]], arithmetic: Arithmetic) -> np.ndarray:
    """A table of weights from ``{variable: a weight for each state}``."""
    table = arithmetic.zeros(tree.first, max(map(len, rows.values()), default=2))
    for variable, row in rows.items():
        table[variable, : len(row)] = boxed(row)
    return table


def mass_of(tree: Tree, weights: np.ndarray) -> Mass:
    false, true = evaluate(tree, weights, FLOATS).tolist()
    return Mass(true, false, 0.0, tree.roundings)


def at_points(tree: Tree, weights: np.ndarray, column: np.ndarray, down: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The probability at many points. A variable with ``column[variable] >= 0`` takes that row of down and up."""
    points, varied = up.shape[1], np.flatnonzero(column >= 0)
    down, up = (np.pad(side, ((0, 0), (0, -points % LANES))) for side in (down, up))
    results, threads = np.empty(up.shape[1]), thread_count() if tree.size * points > _THREADED else 1
    stride = LANES if tree.live else diagrams.points_at_once(tree.top)
    reserve(threads * 16 * LANES * tree.top.width)

    def work(thread: int) -> None:
        table = np.repeat(weights[:, :, None], LANES * bool(tree.live), axis=2)
        for start in range(thread * stride, len(results), threads * stride):
            checkpoint()
            if thread == 0:
                report("Evaluating", start, len(results))
            run = slice(start, min(start + stride, len(results)))
            if tree.live:
                table[varied, FALSE], table[varied, TRUE] = down[column[varied], run], up[column[varied], run]
                results[run] = evaluate(tree.decomposed, table, Batch())[TRUE]
            else:
                diagrams.at_points(tree.top, weights, diagrams.Varied(column, down, up), results, run)

    side_by_side(work, range(threads))
    return np.minimum(results[:points], 1.0)


def holds_in(tree: Tree, states: np.ndarray) -> np.ndarray:
    """Whether the tree holds for each row of ``states``, which has a column per variable."""
    states = np.pad(states, ((0, 0), (0, len(tree.parts) + 1)))
    for variable, part in [*tree.live, (-1, tree.top)]:
        if isinstance(part, Diagram):
            states[:, variable] = _walked(part, states)
            continue
        states[:, variable] = final_states(part.renumbered(), states[:, part.variables])
    return np.asarray(states[:, -1] == TRUE)


def final_states(decomposition: BranchDecomposition, states: np.ndarray) -> np.ndarray:
    """The state of the last step, for each row of ``states``."""
    leaves = [(right, table) for left, right, _, table in decomposition.steps() if left == LEAF]
    if all(
        (table == ALWAYS).sum() == 1 if right == NO_VARIABLE else len(set(table)) == len(table)
        for right, table in leaves
    ):
        return _followed(decomposition, states)
    found = np.empty(len(states), np.int64)  # Some leaves guess, so all of their states are carried along.
    for start in range(0, len(states), LANES):
        checkpoint()
        rows = states[start : start + LANES].T[:, None]
        certain = np.zeros((states.shape[1], decomposition.most_states, LANES))
        certain[:, :, : rows.shape[2]] = rows == np.arange(decomposition.most_states)[:, None]
        found[start : start + LANES] = decompositions.at_points(decomposition, certain, np.empty(0)).argmax(0)[
            : rows.shape[2]
        ]
    return found


def _followed(decomposition: BranchDecomposition, states: np.ndarray) -> np.ndarray:
    done: dict[int, Any] = {}
    for step, (left, right, _, table) in enumerate(decomposition.steps()):
        checkpoint()
        if left != LEAF:
            done[step] = table[done.pop(right) * decomposition.sizes[left] + done.pop(left)]
        else:
            done[step] = np.argmax(table == ALWAYS) if right == NO_VARIABLE else np.argsort(table)[states[:, right]]
    return np.broadcast_to(done[step], len(states))


def _walked(diagram: Diagram, states: np.ndarray) -> np.ndarray:
    nodes = np.full(len(states), diagram.root)
    for variable, layer in diagram.downward():
        inner = nodes >= FIRST
        nodes[inner] = layer[nodes[inner] - FIRST, states[inner, variable]]
    return nodes


def _with_parts(tree: Tree, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
    if not tree.parts:
        return weights
    return np.concatenate([weights[: tree.first], arithmetic.zeros(len(tree.parts), weights.shape[1])])

"""A tree as one function in dd, for what needs a single diagram."""

from collections.abc import Sequence

import numpy as np

from bddrel.diagram.algebra import Algebra
from bddrel.diagram.backend import Function
from bddrel.diagram.mdd import TRUE, Diagram
from bddrel.diagram.tree import ALWAYS, LEAF, VOID, Merges, Tree
from bddrel.support.limits import checkpoint, working_on


def leaf_order(tree: Tree) -> list[int]:
    """Each part's variables stand in the place of its own."""
    found, stack = [], tree.top.variables.tolist()[::-1]
    while stack:
        if (variable := stack.pop()) < tree.first:
            found.append(variable)
        else:
            stack += tree.parts[variable - tree.first].variables.tolist()[::-1]
    return found


def flattened(tree: Tree, arities: Sequence[int]) -> Diagram:
    if not tree.live:
        return tree.top
    with working_on(f"Boolean algebra on {len(tree.variables):,} components"):
        algebra = Algebra(leaf_order(tree), arities)
        return algebra.diagram(embed_tree(tree, algebra))


def embed_tree(tree: Tree, algebra: Algebra) -> Function:
    tests: dict[int, Sequence[Function]] = {i: algebra.bits(i) for i in tree.variables.tolist()}
    for variable, part in [*tree.live, (-1, tree.top)]:
        tests[variable] = [algebra.embed(part, tests) if isinstance(part, Diagram) else _embed(part, algebra)]
    return tests[-1][0]


def _embed(merges: Merges, algebra: Algebra) -> Function:
    waiting: dict[int, list[Function]] = {}  # For each step, when it is in each state.
    for step, (left, right, size) in enumerate(zip(merges.left.tolist(), merges.right.tolist(), merges.sizes.tolist())):
        table = merges.table[merges.starts[step] : merges.starts[step + 1]]
        if left == LEAF:
            constants = {ALWAYS: algebra.true, VOID: algebra.false}
            waiting[step] = [
                constants[s] if s < 0 else algebra.both(algebra.reaches(right, s), ~algebra.reaches(right, s + 1))
                for s in table.tolist()
            ]
            continue
        a, b, waiting[step] = waiting.pop(left), waiting.pop(right), [algebra.false] * size
        for pair in np.flatnonzero(table != VOID).tolist():
            checkpoint()
            both = algebra.both(a[pair % len(a)], b[pair // len(a)])
            waiting[step][table[pair]] = algebra.either(waiting[step][table[pair]], both)
    return waiting[step][TRUE]

"""A tree as one function in dd, for what needs a single diagram."""

from collections.abc import Sequence

import numpy as np

from bddrel.analysis.evaluation.arithmetic import Arithmetic, boxed
from bddrel.analysis.evaluation.evaluator import evaluate, table_of
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mdd import TRUE, Diagram
from bddrel.diagram.tree import Part, Tree
from bddrel.support.limits import working_on


class Functions(Arithmetic):
    """Boolean functions in dd, with "or" as the sum and "and" as the product."""

    dtype, run = object, 16

    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self.zero, self.one = algebra, algebra.false, algebra.true
        self.add, self.multiply = np.frompyfunc(algebra.either, 2, 1), np.frompyfunc(algebra.both, 2, 1)

    def outcomes(self, part: Part, weights: np.ndarray) -> np.ndarray:
        if not isinstance(part, Diagram):
            return super().outcomes(part, weights)
        rows = zip(part.variables.tolist(), part.arities.tolist(), weights)
        true = self.algebra.embed(part, {i: [~state for state in row[: arity - 1]] for i, arity, row in rows})
        return boxed([~true, true])


def leaf_order(tree: Tree) -> list[int]:
    """The tree's components in order, with the variable of each part replaced by the variables inside that part."""
    order, stack = [], tree.top.variables.tolist()[::-1]
    while stack:
        if (variable := stack.pop()) < tree.first:
            order.append(variable)
        else:
            stack += tree.parts[variable - tree.first].variables.tolist()[::-1]
    return order


def flattened(tree: Tree, arities: Sequence[int]) -> Diagram:
    if not tree.live:
        return tree.top
    with working_on(f"Boolean algebra on {len(tree.variables):,} components"):
        algebra = Algebra(leaf_order(tree), arities)
        return algebra.diagram(embed_tree(tree, algebra))


def embed_tree(tree: Tree, algebra: Algebra) -> Function:
    states = {
        i: [algebra.both(algebra.reaches(i, s), ~algebra.reaches(i, s + 1)) for s in range(algebra.arities[i])]
        for i in tree.variables.tolist()
    }
    return evaluate(tree, table_of(tree, states, functions := Functions(algebra)), functions)[TRUE]

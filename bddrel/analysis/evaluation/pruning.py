"""Drops from a tree the variables that it no longer depends on, as after `given`."""

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS, Arithmetic
from bddrel.analysis.evaluation.passes import given_each_state, inside_values, outside_values
from bddrel.diagram.mdd import FIRST, TRUE, Diagram, constant
from bddrel.diagram.tree import LEAF, BranchDecomposition, Tree
from bddrel.model.system import System
from bddrel.support.numbers import is_sympy

PRIMES = (2147483647, 2147483629, 2147483587, 2147483579)


class Modular(Arithmetic):
    dtype = np.int64

    def __init__(self, prime: int) -> None:
        self.prime = prime

    def multiply(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a % self.prime) * (b % self.prime) % self.prime


def pruned(tree: Tree, thorough: bool) -> Tree:
    """Parts that are constant go into those above. Unless ``thorough``, a branch decomposition keeps its variables."""
    parts, constants = list(tree.parts), dict[int, int]()
    for variable, part in tree.live:
        if isinstance(part, Diagram):
            part = part.given(constants)
        elif thorough or _may_be_constant(part):
            part = _pruned(part)
        if isinstance(part, Diagram) and part.root < FIRST:
            constants[variable] = part.root
        parts[variable - tree.first] = part
    return Tree(tree.top.given(constants), tree.first, tuple(parts))


def _may_be_constant(decomposition: BranchDecomposition) -> bool:
    weights = np.full((len(decomposition.variables), decomposition.most_states), 0.05)
    weights[:, 1] = 0.95  # Uneven, so that the chance of thousands of links in series does not underflow.
    return not FLOATS.outcomes(decomposition, weights).all()


def _pruned(decomposition: BranchDecomposition) -> BranchDecomposition | Diagram:
    """A variable matters if some weights give its states different values, which random ones modulo a prime show.

    Each trial misses one of n variables with a chance of at most n / 2^31, so for 10,000 all four do below 1e-21.
    """
    variables = decomposition.variables
    arities = np.array(
        [table.max() + 1 for left, right, _, table in decomposition.steps() if left == LEAF and right >= 0]
    )
    exists, matters = np.arange(arities.max(initial=2)) < arities[:, None], np.zeros(len(variables), bool)
    for prime in PRIMES:
        arithmetic, weights = Modular(prime), np.random.default_rng(prime).integers(prime, size=exists.shape) * exists
        weights[:, 0] = (1 - weights[:, 1:].sum(axis=1)) % prime
        inside = inside_values(decomposition, weights, arithmetic)
        outside = outside_values(decomposition, inside, TRUE, arithmetic)
        given = given_each_state(decomposition, outside, exists.shape[1], arithmetic) % prime
        matters |= ((given != given[:, :1]) & exists).any(axis=1)
        if matters.all():
            break
    if not matters.any():
        return constant(bool(inside[-1][TRUE] % prime))
    return decomposition.given(dict.fromkeys(variables[~matters].tolist(), 0))


def without_idle_components(tree: Tree, system: System) -> Tree:
    """No question may ask for the data of a component that does not matter.

    Finding such components takes several passes, which are spared where all have numbers, and data of the same kinds.
    """
    kinds = {
        (
            bool(component.chances) and not any(map(is_sympy, component.chances or ())),
            (component.kind, component.multistate, component.never_fails),
            type(component.law),
            component.law.has_long_run,
            type(component.law.constant_rate),
        )
        for component in (system.components[i] for i in tree.variables.tolist())
        if tree.has_decomposition
    }
    return pruned(tree, thorough=len(kinds) > 1 or not all(numeric for numeric, *_ in kinds))

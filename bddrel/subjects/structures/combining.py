"""Ways to combine large events that build no flat diagram of them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from bddrel.analysis.evaluation.pruning import without_idle_components
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.mass import CERTAIN, EPSILON, Mass
from bddrel.diagram.mdd import FIRST, TRUE
from bddrel.diagram.tree import Tree
from bddrel.model.system import System
from bddrel.solvers.connectivity.joint import Joint
from bddrel.solvers.planner import Choice, ConnectivityPlanner, Route, announce
from bddrel.subjects.structures.structure import Structure
from bddrel.support.limits import working_on

Logic = Callable[[Algebra, Mapping[Structure, Function]], Function]  # The combination, with stand-ins for some leaves.
# Components beside the large event, and their cases. Each case is one evaluation, so with more, compiling wins.
_FEW_OTHERS, _FEW_CASES = 12, 64
_STREAMED_CASES = 3  # Compiling the large event costs about as much as this many evaluations that keep nothing.
_MOST_FOLLOWED = 200  # Components that logic may read beside a shared decomposition; each costs calls into dd.


class SharedBranches:
    """Logic over connectivity events and a few plain components, as one branch decomposition."""

    def __init__(self, system: System, leaves: Sequence[Structure], graphs: Sequence[Structure], logic: Logic) -> None:
        self.system, self.logic, self.leaves = system, logic, leaves
        self.questions = {
            leaf: question
            for leaf in graphs  # Folding may have left them on different graphs.
            if (question := leaf.question()) and leaf.origins()[0].system.layout == system.layout
        }

    def pays(self) -> bool:
        return self._planned is not None

    @cached_property
    def _others(self) -> list[int]:
        plain = (i for leaf in self.leaves if leaf not in self.questions for i in leaf.order())
        return list(dict.fromkeys([*plain, *(i for question in self.questions.values() for i in question.vital)]))

    @cached_property
    def _planned(self) -> tuple[Joint, Choice] | None:
        origins = [origin for leaf in self.leaves if leaf not in self.questions for origin in leaf.origins()]
        if len({(question.sources, question.one_way) for question in self.questions.values()}) != 1:
            return None
        if any(origin.from_graph and len(origin.components) > _FEW_OTHERS for origin in origins):
            return None
        if len(self._others) > _MOST_FOLLOWED:
            return None
        joint, planner = Joint(self.system, list(self.questions.values()), self._others), ConnectivityPlanner()
        choice = planner.for_compiling(joint.piece, joint.arities) if planner.may_branch(joint.piece) else None
        return (joint, choice) if choice and choice.plan else None

    def tree(self, text: str) -> Tree | None:
        """None if the logic proves too tangled."""
        assert self._planned
        (joint, choice), first = self._planned, len(self.system.components)
        assert choice.search and choice.plan
        stand_ins = range(first, first + len(self.questions))
        algebra = Algebra([*self._others, *stand_ins], [*self.system.arities, *[2] * len(stand_ins)])
        functions = {
            leaf: algebra.given(algebra.all_of(map(algebra.reaches, [stand_in, *question.vital])), question.fixed)
            for stand_in, (leaf, question) in zip(stand_ins, self.questions.items())
        }
        announce(Route.SHARED_BRANCHES, text, choice.seconds * len(stand_ins))
        with working_on(f"combining {len(self.leaves)} events whose frontier is {choice.plan.width} nodes wide"):
            decomposition = joint.compiled(choice.search, stand_ins, self.logic(algebra, functions), algebra)
            return decomposition and without_idle_components(Tree.of(decomposition, first), self.system)


def mass_by_cases(
    system: System, large: Structure, small: Sequence[Structure], logic: Logic, weights: np.ndarray, effort: int | None
) -> Mass | None:
    """Ask the large leaf under each case of the small ones' components. None if those are too many."""
    others = list(dict.fromkeys(i for leaf in small for i in leaf.order()))
    if len(others) > _FEW_OTHERS or np.isnan(weights).any():
        return None
    stand_in = len(system.components)
    algebra = Algebra([*others, stand_in], [*system.arities, 2])
    diagram = algebra.diagram(logic(algebra, {large: algebra.reaches(stand_in)}))
    cases = [(diagram.root, 1.0, dict[int, np.ndarray]())]  # A node, its chance, and the weights on the way to it.
    for variable, layer in diagram.downward():
        if variable == stand_in:
            break
        onward = [case for case in cases if case[0] < FIRST]
        for node, share, fixed in (case for case in cases if case[0] >= FIRST):
            for child in set(row := layer[node - FIRST].tolist()):
                chances = weights[variable] * np.pad(np.equal(row, child), (0, weights.shape[1] - len(row)))
                if chances.any():
                    onward.append((child, share * chances.sum(), fixed | {variable: chances / chances.sum()}))
        if len(cases := onward) > _FEW_CASES:
            return None
    if effort is None and sum(node >= FIRST for node, _, _ in cases) > _STREAMED_CASES:
        large.tree()
    total = np.zeros(4)
    for node, share, fixed in cases:
        mass = CERTAIN if node == TRUE else CERTAIN.negated()
        if node >= FIRST:
            changed = weights.copy()
            changed[list(fixed)] = list(fixed.values()) or changed[:0]
            mass = large.mass(large.rows_of(changed), effort)
            mass = mass if layer[node - FIRST, 1] == TRUE else mass.negated()
        total += np.array([share, share, share, 1.0]) * mass + [0, 0, 0, 4 * len(others) + 4]
    return Mass(*total.tolist())


def frechet_bounds(k: int, masses: list[Mass]) -> Mass:
    """What holds of "k of these" however they depend on each other."""
    if not 0 < k <= len(masses):
        return Mass(float(k <= 0), float(k > 0))
    slack = EPSILON * (max(mass.roundings for mass in masses) + 2 * len(masses) + 8)

    def floor(k: int, masses: list[Mass]) -> float:
        likeliest = sorted(masses, key=lambda mass: -mass.true)[:k]
        rest = sum(mass.false + mass.open for mass in likeliest[1:])
        return max(0.0, likeliest[0].true * (1 - slack) - rest * (1 + slack))

    true, false = floor(k, masses), floor(len(masses) - k + 1, [mass.negated() for mass in masses])
    return Mass(true, false, max(0.0, 1 - true - false) + 2.0**-51, 4.0)

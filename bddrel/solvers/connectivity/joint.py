"""Several connectivity events on one graph, over one branch decomposition, so that they can be combined."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function
from bddrel.diagram.pairing import combined
from bddrel.diagram.tree import BranchDecomposition
from bddrel.graph.blocks import Piece
from bddrel.model.system import System
from bddrel.solvers.connectivity.clusters import TreeSearch, plan_of, problem_of
from bddrel.solvers.connectivity.merging import decomposition_of
from bddrel.solvers.connectivity.relations import related_decomposition


class Question(NamedTuple):
    """Whether these links join the terminals and the ``vital`` components work, with some states ``fixed``."""

    terminals: Sequence[int]
    sources: frozenset[int]  # The sources act as one node.
    links: Sequence[int]
    vital: Sequence[int]
    fixed: Mapping[int, int]
    one_way: bool = False  # Whether one-way links keep to their way, from the sources.


class Joint:
    """One piece that holds every question's links, and a leaf for each of the ``others`` that the logic reads."""

    def __init__(self, system: System, questions: Sequence[Question], others: Sequence[int]) -> None:
        sources, links = questions[0].sources, sorted({i for question in questions for i in question.links})
        self.system, self.questions, number = system, questions, dict[object, int]()

        def node(v: object) -> int:
            return number.setdefault("sources" if v in sources else v, len(number))

        if one_way := questions[0].one_way:
            node(min(sources))
            links = [i for i in links if not (system.is_one_way(i) and system.ends[i][1] in sources)]
        ends, risks = (
            [(node(u), node(v)) for u, v in (system.ends[i] for i in links)],
            list(map(system.shared_risks, links)),
        )
        self.terminals = [tuple(sorted({node(v) for v in question.terminals})) for question in questions]
        # A link between two new nodes joins nothing that matters.
        loose = sorted(set(others).difference(links, *risks))
        ends += [(node((i, 0)), node((i, 1))) for i in loose]
        self.piece = Piece(
            (*links, *loose),
            tuple(ends),
            (*risks, *[()] * len(loose)),
            tuple(sorted(set().union(*self.terminals))),
            (*(one_way and system.is_one_way(i) for i in links), *[False] * len(loose)),
        )
        self.arities = [system.arities[i] for i in self.piece.links]

    def compiled(
        self, search: TreeSearch, stand_ins: Sequence[int], logic: Function, algebra: Algebra
    ) -> BranchDecomposition | None:
        """The decomposition of ``logic``, which reads a stand-in for each question's terminals being joined."""
        assert search.tree
        operands = []
        for terminals in self.terminals:
            plan = plan_of(problem_of(self.piece._replace(terminals=terminals), self.arities), search.tree)
            assert plan
            operands.append((related_decomposition if plan.sourced else decomposition_of)(plan))
        aligned = all(i < len(self.system.ends) for question in self.questions for i in question.fixed)
        given = [operand.given(question.fixed) for operand, question in zip(operands, self.questions)]
        return combined(operands[0], given, stand_ins, logic, algebra, aligned)

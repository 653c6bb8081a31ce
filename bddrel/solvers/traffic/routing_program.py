"""The linear program of a traffic matrix, in HiGHS. Its answers are proposals, which the caller must check."""

from typing import NamedTuple

import numpy as np

from bddrel.graph.blocks import Piece
from bddrel.support.limits import seconds_left

_HOP = 1e-5  # What a unit costs on a link, where a unit too much costs 1. Short routes leave room for detours.


class Proposal(NamedTuple):
    flows: np.ndarray  # [source, arc]
    lengths: np.ndarray  # The price of each link's capacity; all 0 if no link is overloaded.


class RoutingProgram:
    """The program of the least overload, with a flow for each source. Each solve starts from the last solution."""

    def __init__(self, piece: Piece, sources: np.ndarray, amounts: np.ndarray) -> None:
        import highspy
        from scipy import sparse

        links, nodes = len(piece.ends), amounts.shape[1]
        tails, arcs = np.array(piece.ends).ravel(), np.arange(2 * links)
        entries = np.repeat([1.0, -1.0], 2 * links), (np.append(tails[arcs ^ 1], tails), np.tile(arcs, 2))
        inflow = sparse.coo_array(entries, (nodes, 2 * links))
        on_link = sparse.kron(sparse.eye_array(links), np.ones((1, 2)))
        rows = [
            [sparse.hstack([on_link] * len(sources)), -sparse.eye_array(links)],
            [sparse.kron(sparse.eye_array(len(sources)), inflow), None],
        ]
        matrix, self.unit = sparse.block_array(rows, format="csc"), amounts.sum() / np.count_nonzero(amounts)
        lower, upper = amounts / self.unit, amounts / self.unit
        lower[np.arange(len(sources)), sources] = -np.inf
        self.links, self.flows, self.is_frugal = links, 2 * links * len(sources), True
        program = highspy.HighsLp()
        program.num_row_, program.num_col_ = matrix.shape
        program.col_cost_, program.col_lower_ = self._costs(), np.zeros(matrix.shape[1])
        program.col_upper_ = np.append(
            np.tile([x for one_way in piece.one_way for x in (np.inf, 0 if one_way else np.inf)], len(sources)),
            np.full(links, np.inf),
        )
        program.row_lower_ = np.append(np.full(links, -np.inf), lower)
        program.row_upper_ = np.append(np.zeros(links), upper)
        columns = program.a_matrix_
        columns.start_, columns.index_, columns.value_ = matrix.indptr, matrix.indices, matrix.data
        self.highs, self.optimal = highspy.Highs(), highspy.HighsModelStatus.kOptimal
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("solver", "simplex")
        self.highs.passModel(program)

    def _costs(self) -> np.ndarray:
        return np.append(np.full(self.flows, float(self.is_frugal)), np.full(self.links, 1 / _HOP))

    def solve(self, capacities: np.ndarray, is_frugal: bool) -> Proposal | None:
        highs, links = self.highs, self.links
        if is_frugal != self.is_frugal:
            self.is_frugal = is_frugal
            highs.changeColsCost(self.flows + links, np.arange(self.flows + links, dtype=np.int32), self._costs())
        for link, capacity in enumerate((capacities / self.unit).tolist()):
            highs.changeRowBounds(link, -np.inf, capacity)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(0.01, seconds_left()))
        highs.run()
        if highs.getModelStatus() != self.optimal:
            highs.clearSolver()
            return None
        solution = highs.getSolution()
        values = np.array(solution.col_value)
        lengths = -np.array(solution.row_dual[:links]) * (values[self.flows :].max() > 0)
        return Proposal(values[: self.flows].reshape(-1, 2 * links) * self.unit, lengths)

"""A transfer matrix in floats. Failure is one more state, so that its chance is a sum and keeps its precision."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from bddrel.studies.repeated.transfer import Transfer
from bddrel.support.limits import checkpoint
from bddrel.symbolic.quotients import Polynomial

_SQUARINGS = 200  # The most squarings. The proportions of the states settle long before.


class InFloats:
    def __init__(self, transfer: Transfer) -> None:
        size, self.classes, closing = len(transfer.rows), transfer.classes(), transfer.closing
        self.exact = [_shares(row, size, transfer.step) for row in transfer.rows]
        self.matrix = np.array([*self.exact, [0] * size + [1]], float)
        self.first = np.array(_shares(dict(enumerate(transfer.first)), size, transfer.scale / closing), float)
        self.last = np.array([*(_shares({0: weight}, 1, closing) for weight in transfer.last), [0, 1]], float)

    def sides(self, steps: int) -> list[float]:
        """The chances of holding and of failing, with so many copies between the first and the last."""
        chances, power = self.first, self.matrix
        while steps:
            checkpoint()
            steps, is_odd = divmod(steps, 2)
            chances, power = chances @ power if is_odd else chances, power @ power
            power /= power.sum(axis=1)[:, None]  # Otherwise errors would double each time.
        return [min(1.0, float(side)) for side in chances @ self.last]

    def growth(self) -> tuple[float, float]:
        """The largest eigenvalue and its complement: what a class of states keeps and loses once it is steady."""
        found = [(0.0, 1.0)]
        for states in self.classes:
            inside = self.matrix[np.ix_(states, states)]
            losses = np.array([1 - sum(self.exact[a][b] for b in states) for a in states], float)
            power = inside + np.eye(len(states)) * inside.max()  # The shift stops oscillation.
            for _ in range(_SQUARINGS if inside.any() else 0):
                checkpoint()
                before = power / power.max()
                if np.allclose(power := before @ before / (before @ before).max(), before, 1e-15, 0):
                    break
            if inside.any():
                steady = power.sum(axis=0) / power.sum()
                found.append((float(steady @ inside.sum(axis=1)), float(steady @ losses)))
        return max(found) if max(found)[0] < 0.5 else min(found, key=lambda sides: sides[1])


def _shares(weights: Mapping[int, Polynomial], size: int, scale: Polynomial) -> list[Fraction]:
    """The weights as shares of the scale, followed by the share that is left for failure."""
    shares = [Fraction(0)] * size
    for state, weight in weights.items():
        shares[state] = Fraction(int(weight.leading_coefficient()), int(scale.leading_coefficient()))
    return [*shares, 1 - sum(shares, Fraction(0))]

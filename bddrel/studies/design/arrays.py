"""The arrays that the compiled search works on."""

from typing import NamedTuple

import numpy as np

from bddrel.graph.max_flow import Arcs

OUT, IN, FREE = 0, 1, 2


class Graph(NamedTuple):
    """The candidate links that can matter."""

    ends: np.ndarray
    costs: np.ndarray
    chances: np.ndarray  # [link, state], for connectivity: down and up.
    capacities: np.ndarray  # Each link's best capacity, as a share of the demand; 1 for connectivity.
    terminals: np.ndarray  # The first terminal must reach the others.
    nodes: int
    directed: bool
    flow: bool
    arcs: Arcs  # For maximum flows.
    sure: np.ndarray  # The links that always join their ends, so that no other link between those ends can help.


class Demands(NamedTuple):
    """What the reliability target implies, loosened by the tolerance."""

    least_true: float
    most_false: float
    risk: float  # -log(target)
    strengths: np.ndarray  # -log(q) for each link, capped where more makes no difference.
    cut_strength: float  # What every cut between terminals needs: -log(1 - target).
    typical: float  # The mean strength.
    plenty: float  # A node's strength past which more is of no use.
    fewest: int  # The fewest links that a design needs, when every node is a terminal; else 0.


def strengths_of(graph: Graph) -> np.ndarray:
    """Each link's strength, -log(q). The strengths of a cut add up to -log of its chance of being down."""
    return np.asarray(-np.log(np.maximum(graph.chances[:, 0], 1e-300)))

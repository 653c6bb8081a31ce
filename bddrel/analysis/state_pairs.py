"""Passes that follow two states of one variable down the diagram side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram
from bddrel.support.limits import reserve


def can_fall(diagram: Diagram) -> bool:
    """Whether some variable can turn the diagram from true to false by moving up a state."""
    pairs = np.empty((0, 2), np.int64)
    for _, layer in diagram.downward():
        steps = np.stack([layer[:, :-1], layer[:, 1:]], axis=-1).reshape(-1, 2)
        low, high = np.concatenate([_descend(pairs, layer).reshape(-1, 2), steps]).T
        # No inner node is constant, so TRUE lies below only TRUE, and only FALSE lies below FALSE.
        if np.any((low != high) & ((low == TRUE) | (high == FALSE))):
            return True
        open_pairs = (low != high) & (low != FALSE) & (high != TRUE)
        pairs = _merged(low[open_pairs], high[open_pairs])[0]
    return False


def switching_rate(diagram: Diagram, weights: np.ndarray, flows: Mapping[int, Mapping[tuple[int, int], Any]]) -> Any:
    """How often the diagram's outcome changes, either way. ``flows`` tells how often each variable makes each move."""
    pairs = np.empty((0, 2), np.int64)
    mass: np.ndarray = np.empty(0, weights.dtype)
    reach: np.ndarray = np.ones(1, weights.dtype)
    for variable, layer in diagram.downward():
        chances = weights[variable, : layer.shape[1]]
        moves = flows[variable]
        low, high = np.concatenate([_descend(pairs, layer).reshape(-1, 2), *(layer[:, list(move)] for move in moves)]).T
        shares = np.concatenate([np.outer(mass, chances).ravel(), *(reach * flow for flow in moves.values())])
        pairs, rows = _merged(low[low != high], high[low != high])
        mass = _added(rows, shares[low != high], len(pairs))
        reach = _added(layer.ravel(), np.outer(reach, chances).ravel(), layer.max() + 1)[FIRST:]
    return mass.sum()


def _added(places: np.ndarray, terms: np.ndarray, size: int) -> np.ndarray:
    totals = np.zeros(size, terms.dtype)
    np.add.at(totals, places, terms)
    return totals


def _descend(pairs: np.ndarray, layer: np.ndarray) -> np.ndarray:
    """``result[pair, state]`` is the pair's two children."""
    reserve(100 * layer.shape[1] * (len(pairs) + len(layer)))
    terminals = np.repeat([[FALSE], [TRUE]], layer.shape[1], axis=1)
    return np.concatenate([terminals, layer])[pairs].transpose(0, 2, 1)


def _merged(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    codes, rows = np.unique((low << 32) | high, return_inverse=True)
    return np.stack([codes >> 32, codes & 0xFFFFFFFF], axis=1), rows

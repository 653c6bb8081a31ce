"""Groups of nodes whose cut is likely to be thin."""

import math

import numpy as np

from bddrel.studies.design.arrays import Graph
from bddrel.support.kernels.jit import kernel_of


def cheapest_tree(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Kruskal's tree as a choice of links, and the clusters that it joins on the way, the last first."""
    label, choice, groups = np.arange(graph.nodes), np.zeros(len(graph.ends), bool), []
    for link in np.argsort(graph.costs, kind="stable").tolist():
        if (a := label[graph.ends[link, 0]]) != (b := label[graph.ends[link, 1]]):
            label[label == b], choice[link] = a, True
            groups.append(label == a)
    return choice, distinct(np.array(groups[::-1], bool).reshape(-1, graph.nodes))


def distinct(groups: np.ndarray) -> np.ndarray:
    """The groups with one row for each cut, in the same order, leaving out the cuts around a single node."""
    groups = groups ^ groups[:, :1]
    groups = groups[np.minimum(groups.sum(axis=1), (~groups).sum(axis=1)) > 1]
    return np.asarray(groups[np.sort(np.unique(groups, axis=0, return_index=True)[1])])


def crossings(graph: Graph, groups: np.ndarray) -> np.ndarray:
    return np.asarray(groups[:, graph.ends[:, 0]] != groups[:, graph.ends[:, 1]])


def thin_groups(graph: Graph, choice: np.ndarray) -> np.ndarray:
    """Cuts of a design by rising number of links. The first is a minimum cut."""
    weights = np.zeros((graph.nodes, graph.nodes))
    np.add.at(weights, tuple(graph.ends[choice].T), 1.0)
    groups = distinct(_phase_cuts(weights + weights.T))
    return np.asarray(groups[np.argsort(crossings(graph, groups)[:, choice].sum(axis=1), kind="stable")])


@kernel_of(lambda weights: len(weights) ** 3)
def _phase_cuts(weights: np.ndarray) -> np.ndarray:
    """The cut of each phase of Stoer and Wagner's algorithm."""
    n = len(weights)
    groups, label, pull = np.zeros((n - 1, n), np.bool_), np.arange(n), np.empty(n)
    for phase in range(n - 1):
        before = last = 0
        for v in range(n):
            pull[v] = 0.0 if label[v] == v else -math.inf
        for _ in range(n - phase):
            before, last = last, int(np.argmax(pull))
            for v in range(n):
                pull[v] = -math.inf if v == last else pull[v] + weights[last, v]
        for v in range(n):
            groups[phase, v] = label[v] == last
            label[v] = before if label[v] == last else label[v]
            weights[before, v] = weights[v, before] = weights[before, v] + weights[last, v]
    return groups

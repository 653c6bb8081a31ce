"""A frontier sweep that stops short: it tells how a graph joins some nodes that stay open to more links."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from bddrel.diagram.builder import build_open
from bddrel.diagram.shared_risks import under_shared_risks
from bddrel.diagram.spec import Level
from bddrel.graph.order import link_order
from bddrel.model.system import System
from bddrel.solvers.connectivity.partitions import PACKED_SLOTS, Partitions
from bddrel.support.errors import TooLargeError


class OpenEnds(NamedTuple):
    """Layers as in a diagram, whose last children number the ``partitions``. FALSE means that a terminal is lost.

    A partition has, for each kept node, twice the place of the first in its block, plus 1 if the block has a terminal.
    """

    variables: list[int]
    layers: list[np.ndarray]
    partitions: np.ndarray


def open_ends(system: System, kept: Sequence[int], terminals: Collection[int]) -> OpenEnds:
    """Sweep a system, keeping the ``kept`` nodes open. Every terminal must be a kept node or have a link."""
    links = [i for i in system.links if system.ends[i][0] != system.ends[i][1]]
    links = [links[k] for k in link_order([system.ends[i] for i in links]).links] if links else []
    ends, beyond = [system.ends[i] for i in links], len(system.nodes)
    swept = [v for v in kept if any(v in pair for pair in ends)]
    alone = [2 * place + (v in terminals) for place, v in enumerate(kept)]
    if not links:
        return OpenEnds([], [], np.array([alone], int))
    # Links to a further terminal, which are never swept, keep the nodes on the frontier and the question open.
    onward = [*((v, beyond) for v in swept), (beyond, beyond + 1)]
    marked = {beyond, *(v for pair in ends for v in pair if v in terminals)}
    spec = Partitions([Level(i, (0, 1)) for i in links], [*ends, *onward], marked)
    if not spec.packed:
        raise TooLargeError(f"a sweep of this cell is over {PACKED_SLOTS} nodes wide; use a smaller cell")
    variables, layers, parts = build_open(under_shared_risks(spec, [system.shared_risks(i) for i in links]))
    slots, partitions = [move.a for move, _ in spec.moves[len(links) : -1]], []
    for labels, marks, *_ in (state for states in parts for state in states.tolist()):
        firsts, row = dict[int, int](), alone.copy()
        for place, slot in zip(map(kept.index, swept), slots):
            leader = labels >> 4 * slot & 15
            row[place] = 2 * firsts.setdefault(leader, place) + (marks >> 4 * leader & 1)
        partitions.append(row)
    return OpenEnds(variables, layers, np.array(partitions, int).reshape(len(partitions), len(kept)))

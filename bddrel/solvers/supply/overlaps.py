"""Bounds under switching, for a network whose faults block so many ties that it is too wide to solve.

While nothing is faulted, no tie is blocked, and the network is far narrower. Faults are brief, so little is lost by
bounding the rest of the time.
"""

import numpy as np

from bddrel.solvers.supply.regions import ROUNDING
from bddrel.solvers.supply.segments import Segments, Weighed
from bddrel.solvers.supply.service import Service
from bddrel.support.limits import watched


def apart_from_overlaps(weighed: Weighed, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper bounds on each node's chance of being cut off.

    For the lower bound, a fault cuts off only the nodes that it would alone. For the upper bound, any fault keeps every
    tie open.
    """
    segments = weighed.segments
    calm = Weighed(Segments(segments.system, segments.fed, with_faults=False), weights, 1.0)
    spared, quiet, usual = np.zeros(len(segments.of_node)), 1.0, segments.normal_supply(()) >= 0
    # Otherwise a node that only a tie supplies may feed the nodes that a fault has cut off.
    is_sealed = all(usual[tail] or not usual[head] for tail, head in segments.system.arcs(segments.system.one_way))
    for zones, members in watched(segments.faults.items()):
        with np.errstate(divide="ignore"):
            sound = np.log1p(-weights[[i for i, _ in members], 0]).sum()
        spared[(segments.normal_supply(zones) < 0) & usual & is_sealed] += sound
        quiet *= np.exp(sound)
    isolated = _cut_off(calm, True)
    lower = -np.expm1(spared) + np.exp(spared) * isolated
    upper = quiet * (isolated - _cut_off(calm, False)) + (radial := _cut_off(weighed, False))
    return lower * (1 - ROUNDING), upper + radial * ROUNDING


def _cut_off(weighed: Weighed, with_ties: bool) -> np.ndarray:
    segments = weighed.segments
    ties = {k for k, i in enumerate(segments.crossing) if i in segments.system.devices.ties and not with_ties}
    service = Service(segments.plain, segments.sources, [k for k in segments.plain.links if k not in ties])
    return np.asarray(service.chances(weighed.weights)[segments.of_node])

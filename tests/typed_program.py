"""A user's program. CI type-checks it, and the suite runs it."""

from fractions import Fraction
from typing import assert_type

import numpy as np

import bddrel as br

net = br.bridge_network()
up = br.connected(net, ["s", "t"]) & ~br.flow(net, "s", ["t"], demand=Fraction(7))
assert_type(up.probability(), float)
assert_type(up.probability({"ab": 0.5}, exact=True), Fraction)
assert_type(up.probability([0.5, 0.9]), np.ndarray)
assert_type(up.bounds().lower - up.estimate(100).lower, float)
assert_type(br.works({"pump": {"failure_rate": 0.1}}, "pump").survival(1.0), float)
assert_type(br.supply(net, ["s"], {"t": 2.5}).unserved(), float)
assert_type(br.FaultTree({"top": ("or", "a")}, {"a": {"q": 0.1}}).cuts().count(), int)
assert_type(br.cheapest_design(net, 0.9).network, br.Network)


def mistakes() -> None:
    """Each comment is needed only while the mistake is caught."""
    br.flow(net, "s", "t", demand="7")  # type: ignore[arg-type]
    br.write(up, "up.csv")  # type: ignore[arg-type]
    up.at("noon")  # type: ignore[arg-type]

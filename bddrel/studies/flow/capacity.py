"""The maximum flow at every demand at once."""

import math

from bddrel.diagram.mass import Mass
from bddrel.events.distribution import Distribution
from bddrel.events.event import structure_of
from bddrel.events.makers.flows import flow
from bddrel.events.makers.performances import max_flow
from bddrel.model.network import Network
from bddrel.questions.target import compare, meets
from bddrel.support.errors import InputError
from bddrel.support.numbers import chance, is_sympy
from bddrel.support.types import Nodes, Number, Quantity


def flow_distribution(net: Network, source: Nodes, sink: Nodes, *, exact: bool = False) -> Distribution:
    """``{maximum flow: probability}``, from one sweep for all demands. ``.mean()`` is the expected maximum flow.

    Parameters
    ----------
    net
        The network.
    source, sink
        A node, or a list of nodes that act as one.
    exact
        Give Fractions.

    Returns
    -------
    Distribution

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity.
    TooLargeError
        If the work passes a limit.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> flows = br.flow_distribution(bridge, "s", "t")
    >>> list(flows), round(flows.at_least(7), 5)
    ([0, 3, 4, 7], 0.72171)
    """
    return max_flow(net, source, sink).distribution(exact=exact)


def largest_demand(net: Network, source: Nodes, sink: Nodes, reliability: Number) -> Quantity:
    """The largest demand that is carried with at least this probability.

    Parameters
    ----------
    net
        The network.
    source, sink
        A node, or a list of nodes that act as one.
    reliability
        The target.

    Returns
    -------
    int, float or Fraction

    Raises
    ------
    InputError
        If a node is unknown, or a link has no capacity.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.largest_demand(bridge, "s", "t", 0.85)
    4
    """
    target = chance(reliability, "reliability", symbolic=False)
    flows = flow_distribution(net, source, sink)
    if any(map(is_sympy, flows.values())):
        raise InputError(
            "the probabilities are symbolic, but a search needs numbers; give those, or ask flow_distribution()"
        )
    if target == 0:
        return math.inf
    for demand in reversed(flows):
        verdict = compare(Mass(flows.at_least(demand), flows.below(demand)), target)
        if verdict > 0 or (verdict == 0 and meets(structure_of(flow(net, source, sink, demand)), target)):
            return demand
    return 0

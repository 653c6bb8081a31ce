"""How long a delivery takes, what it costs, how much gets through, and what backups add (Lin, section 6)."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis.weighing import Weighing
from bddrel.diagram.mdd import TRUE
from bddrel.events.answers.base import exact_weighing
from bddrel.events.answers.tables import frame
from bddrel.events.transmission import Paths, rule
from bddrel.graph.paths import find_groups
from bddrel.model.network import Network, system_of
from bddrel.model.system import System
from bddrel.solvers.delivery.allocation import Group, Request, make_request
from bddrel.studies.distribution import Distribution, distribution_of
from bddrel.support.errors import many
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import ZERO, Value
from bddrel.support.progress import report
from bddrel.support.types import Number

if TYPE_CHECKING:
    import pandas as pd


def time_distribution(
    net: Network, paths: Paths, demand: Number, budget: Number | None = None, packet: Number = 1, *, exact: bool = False
) -> Distribution:
    """The distribution of the least time to deliver within the budget. States that never do count as ``math.inf``.

    Parameters
    ----------
    net
        The network.
    paths
        Each a list of link names, or a node sequence.
    demand
        How much must get through.
    budget
        The most that sending may cost.
    packet
        Each path carries a whole number of packets of this size.
    exact
        Give Fractions.

    Returns
    -------
    Distribution

    Raises
    ------
    InputError
        If a path is not one, or its links lack a capacity or a lead time.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> times = br.time_distribution(bridge, [["sa", "at"], ["sb", "bt"]], demand=14)
    >>> list(times), round(times.mean(finite=True), 2)
    ([4, 6, 7, inf], 4.8)
    """
    request = make_request(demand, 0, budget, packet)
    return _outcomes(
        net, paths, budget is not None, lambda group, capacities: _least_time(group, capacities, request), exact
    )


def cost_distribution(
    net: Network, paths: Paths, demand: Number, time: Number, packet: Number = 1, *, exact: bool = False
) -> Distribution:
    """The distribution of the least cost to deliver in time. States that cannot count as ``math.inf``.

    Parameters
    ----------
    net
        The network.
    paths
        Each a list of link names, or a node sequence.
    demand
        How much must get through.
    time
        The time allowed.
    packet
        Each path carries a whole number of packets of this size.
    exact
        Give Fractions.

    Returns
    -------
    Distribution

    Raises
    ------
    InputError
        If a path is not one, or its links lack a capacity or a lead time.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> list(br.cost_distribution(bridge, [["sa", "at"], ["sb", "bt"]], demand=6, time=4))
    [12, inf]
    """
    request = make_request(demand, time, None, packet)

    def least_cost(group: Group, capacities: Sequence[Value]) -> Value:
        split = group.split(capacities, request, least=True)
        return math.inf if split is None else group.cost(split) * group.cost_unit * request.packet

    return _outcomes(net, paths, True, least_cost, exact)


def demand_distribution(
    net: Network, paths: Paths, time: Number, budget: Number | None = None, packet: Number = 1, *, exact: bool = False
) -> Distribution:
    """The distribution of the most that arrives in time and within budget. States that deliver nothing count as 0.

    Parameters
    ----------
    net
        The network.
    paths
        Each a list of link names, or a node sequence.
    time
        The time allowed.
    budget
        The most that sending may cost.
    packet
        Each path carries a whole number of packets of this size.
    exact
        Give Fractions.

    Returns
    -------
    Distribution

    Raises
    ------
    InputError
        If a path is not one, or its links lack a capacity or a lead time.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> list(br.demand_distribution(bridge, [["sa", "at"], ["sb", "bt"]], time=4))
    [0, 6, 8, 14]
    """
    request = make_request(0, time, budget, packet)
    return _outcomes(
        net, paths, budget is not None, lambda group, capacities: _most_demand(group, capacities, request), exact
    )


def backup_gains(
    net: Network,
    groups: Iterable[Paths],
    demand: Number,
    time: Number,
    budget: Number | None = None,
    packet: Number = 1,
    switch: str = "down",
    *,
    exact: bool = False,
) -> "pd.DataFrame":
    """By routing level: the ``reliability`` of the rule cut off after that group, and the ``gain`` from the group.

    Parameters
    ----------
    net
        The network.
    groups
        Groups of paths, in order of priority.
    demand
        How much must get through.
    time
        The time allowed.
    budget
        The most that sending may cost.
    packet
        Each path carries a whole number of packets of this size.
    switch
        As for `routing`.
    exact
        Give Fractions.

    Returns
    -------
    pandas.DataFrame

    Raises
    ------
    InputError
        If a path is not one, or its links lack a capacity or a lead time.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> br.backup_gains(bridge, [[["sa", "at"]], [["sb", "bt"]]], 6, 4)["gain"].round(4).tolist()
    [0.81, 0.1539]
    """
    import pandas as pd

    system, request = system_of(net), make_request(demand, time, budget, packet)
    path_groups = find_groups(system, many("groups", groups))
    rules = [rule(system, path_groups[:level], request, switch) for level in range(1, len(path_groups) + 1)]
    if weighing := exact_weighing(rules, exact):
        chances = [weighing.outcomes(formula.tree())[TRUE] for formula in rules]
        gains = [after - before for before, after in zip([0, *chances], chances)]
        columns: dict[str, Any] = {"reliability": weighing.answers(chances), "gain": weighing.answers(gains)}
    else:
        masses = [formula.stated_mass() for formula in rules]
        gains = [masses[0].probability, *(max(0.0, a.false - b.false) for a, b in zip(masses, masses[1:]))]
        columns = {"reliability": [mass.probability for mass in masses], "gain": gains}
    return frame(columns, pd.RangeIndex(1, len(path_groups) + 1, name="level"))


def _outcomes(
    net: Network, paths: Paths, priced: bool, outcome: Callable[[Group, Sequence[Value]], Value], exact: bool
) -> Distribution:
    system = system_of(net)
    group = Group(system, find_groups(system, [paths])[0], priced)
    weighing = Weighing(system, system.with_shared_risks(i for links in group.stretches for i in links), exact=exact)
    distribution: dict[Value, Any] = defaultdict(int)
    joint = _stretch_levels(system, group, weighing.weights)
    for count, (vector, p) in enumerate(joint.items()):
        checkpoint()
        report("Weighing capacity levels", count, len(joint))
        distribution[outcome(group, [levels[s] for levels, s in zip(group.levels, vector)])] += p
    return distribution_of({value: weighing.answer(p) for value, p in distribution.items()})


def _stretch_levels(system: System, group: Group, weights: np.ndarray) -> dict[tuple[int, ...], Any]:
    """The joint distribution of the stretches' levels. Each component in turn lowers the stretches it is part of."""
    touched: dict[int, list[int]] = {}
    for j, stretch in enumerate(group.stretches):
        for i in system.with_shared_risks(stretch):
            touched.setdefault(i, []).append(j)
    joint = {tuple(len(levels) - 1 for levels in group.levels): 1}
    for i, stretches in touched.items():
        lowered: dict[tuple[int, ...], Any] = defaultdict(int)
        for capacity, chance in zip(system.components[i].capacities or (0, math.inf), weights[i].tolist()):
            tops = [
                bisect_left(levels, capacity) if j in stretches else len(levels)
                for j, levels in enumerate(group.levels)
            ]
            for vector, p in joint.items() if chance else ():
                checkpoint()
                lowered[tuple(map(min, vector, tops))] += p * chance
        joint = lowered
    return joint


def _bottlenecks(group: Group, capacities: Sequence[Value]) -> list[Value]:
    return [min(c for c, paths in zip(capacities, group.users) if k in paths) for k in range(len(group.paths))]


def _least_time(group: Group, capacities: Sequence[Value], request: Request) -> Value:
    if not request.packets:
        return ZERO
    allowance, data = group.allowance(request), request.packets * request.packet
    alone = [
        lead + math.ceil(data / rate)
        for lead, cost, rate in zip(group.leads, group.costs, _bottlenecks(group, capacities))
        if rate and cost * request.packets <= allowance
    ]
    best = min(alone, default=math.inf)
    # Every finishing time is some lead time plus a whole number.
    for offset in {lead % 1 for lead in group.leads} if alone else ():
        steps = _first(lambda n, at=offset: bool(group.split(capacities, request._replace(time=at + n))), best - offset)
        best = min(best, offset + steps)
    return best


def _most_demand(group: Group, capacities: Sequence[Value], request: Request) -> Value:
    allowance = group.allowance(request)
    most: Value = 0
    for lead, cost, rate in zip(group.leads, group.costs, _bottlenecks(group, capacities)):
        if lead <= request.time:
            in_time = rate if rate == math.inf else rate * request.slots(lead) // request.packet
            most += min(in_time, allowance // cost if cost and allowance < math.inf else math.inf)
    if most == math.inf:
        return most
    return (_first(lambda n: not group.split(capacities, request._replace(packets=n)), most + 1) - 1) * request.packet


def _first(holds: Callable[..., bool], end: Value) -> int:
    """The least whole number below ``end`` from which on a test holds, or else ``ceil(end)``."""
    low, high = 0, math.ceil(end)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle + 1, high)
    return high

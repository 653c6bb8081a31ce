"""How long a delivery takes, what it costs, how much gets through, and what backups add (Lin, section 6)."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bddrel.diagram.mdd import TRUE
from bddrel.events.distribution import Distribution
from bddrel.events.makers.deliveries import Paths
from bddrel.events.makers.performances import delivery_time
from bddrel.events.performance import Performance
from bddrel.graph.paths import find_groups
from bddrel.model.network import Network, graph_of
from bddrel.questions.prepared import joint_weighing
from bddrel.questions.tables import frame
from bddrel.solvers.delivery.allocation import Request, make_request
from bddrel.subjects.metrics.over_paths import Outcome, OverPaths, least_cost, most_demand
from bddrel.subjects.structures.delivery import rule
from bddrel.support.errors import many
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
    return delivery_time(net, paths, demand, budget, packet=packet).distribution(exact=exact)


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
    return _outcomes(net, paths, make_request(demand, time, None, packet), least_cost, exact)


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
    return _outcomes(net, paths, make_request(0, time, budget, packet), most_demand, exact)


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

    system, request = graph_of(net), make_request(demand, time, budget, packet)
    path_groups = find_groups(system, many("groups", groups))
    rules = [rule(system, path_groups[:level], request, switch) for level in range(1, len(path_groups) + 1)]
    if weighing := joint_weighing(rules, exact):
        chances = [weighing.outcomes(structure.tree())[TRUE] for structure in rules]
        gains = [after - before for before, after in zip([0, *chances], chances)]
        columns: dict[str, Any] = {"reliability": weighing.answers(chances), "gain": weighing.answers(gains)}
    else:
        masses = [structure.stated_mass() for structure in rules]
        gains = [masses[0].probability, *(max(0.0, a.false - b.false) for a, b in zip(masses, masses[1:]))]
        columns = {"reliability": [mass.probability for mass in masses], "gain": gains}
    return frame(columns, pd.RangeIndex(1, len(path_groups) + 1, name="level"))


def _outcomes(net: Network, paths: Paths, request: Request, outcome: Outcome, exact: bool) -> Distribution:
    system = graph_of(net)
    metric = OverPaths(system, find_groups(system, [paths])[0], request, outcome, outcome is least_cost)
    return Performance(metric).distribution(exact=exact)

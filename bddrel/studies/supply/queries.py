"""`supply`, and the questions that it answers."""

import math
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.events.answers.sensitivity import name_index, ranked
from bddrel.events.answers.timing import YEAR, cycle_rates, year_length
from bddrel.events.approximate import tighten
from bddrel.events.event import Event
from bddrel.graph.blocks import reachable
from bddrel.model.network import Network, network_of, system_of
from bddrel.model.system import System
from bddrel.model.weights import float_weights, require
from bddrel.solvers.connectivity.outages import TooManySumsError, on_grid
from bddrel.studies.distribution import Distribution, distribution_of
from bddrel.studies.supply.one_way import OneWayService, supplied
from bddrel.studies.supply.regions import narrow
from bddrel.studies.supply.service import Service
from bddrel.support.errors import InputError, TooLargeError, brief, listing, many
from bddrel.support.limits import LimitError, limits, seconds_left
from bddrel.support.numbers import amount, common_unit, plain
from bddrel.support.types import Name, Number

if TYPE_CHECKING:
    import pandas as pd

_NUDGE = 1e-30  # An imaginary step this small gives a derivative with no error of its own.


@dataclass(frozen=True)
class Indices:
    """The service indices of IEEE 1366, in the network's unit of time.

    Attributes
    ----------
    saifi : float or None
        Interruptions a year for the average customer. It is None without repair data, as is `caidi`.
    saidi : float
        The time without supply in a year, for the average customer.
    caidi : float or None
        The mean length of an interruption.
    asai : float
        The share of customer time with supply.
    eens : float
        The load that is not served in a year, times the time.
    """

    saifi: float | None
    saidi: float
    caidi: float | None
    asai: float
    eens: float


def supply(net: Network, sources: Iterable[Name] | None = None, loads: Mapping[Any, Number] | None = None) -> "Supply":
    """Who loses supply. A node is supplied when it works and some working source reaches it.

    Parameters
    ----------
    net
        The network.
    sources
        By default, the nodes marked ``is_source``.
    loads
        ``{node: load}``. By default the nodes' own ``load``, or else 1 for each node that is no source.

    Returns
    -------
    Supply
        Nothing is computed until it is asked a question.

    Raises
    ------
    InputError
        If there is no source, a node is unknown, or a load is no number of at least 0.

    Examples
    --------
    >>> import networkx as nx
    >>> ring = br.Network(nx.cycle_graph(4), q=0.1)
    >>> br.supply(ring, [0]).table()["unreliability"].round(4).tolist()
    [0.0, 0.0271, 0.0361, 0.0271]
    """
    system = system_of(net)
    if sources is None:
        for v, attributes in system.supply.items():
            if attributes.get("is_source", 0) not in (0, 1):
                raise InputError(
                    f"is_source of {brief(system.nodes[v])} must be true or false, not {attributes['is_source']!r}"
                )
        source_nodes = [v for v, attributes in system.supply.items() if attributes.get("is_source")]
    else:
        source_nodes = list(dict.fromkeys(map(system.find_node, many("sources", sources))))
    if not source_nodes:
        raise InputError("there is no source; name some with sources=, or mark nodes with is_source")
    if loads is None:
        given = {v: attributes["load"] for v, attributes in system.supply.items() if "load" in attributes}
        given = given or dict.fromkeys(sorted(set(range(len(system.nodes))).difference(source_nodes)), 1)
    elif hasattr(loads, "items"):
        given = {system.find_node(name): load for name, load in loads.items()}
    else:
        raise InputError(f"loads must be {{node: load}}, not {brief(loads)}")
    exact = {v: amount(load, f"the load of {brief(system.nodes[v])}") for v, load in given.items()}
    consumers = {v: Fraction(load) for v, load in exact.items() if load}
    arcs = [*system.ends, *(pair[::-1] for pair in system.ends if not system.directed)]
    if beyond := sorted(set(consumers) - reachable(arcs, source_nodes)):
        warnings.warn(
            f"no source reaches {listing(system.nodes[v] for v in beyond)} even when everything works, so they count "
            f"as always cut off; check their links{', and which way those run' * system.directed}",
            stacklevel=2,
        )
    return Supply(system, source_nodes, consumers)


class Supply:
    """Every consumer of a network at once. It comes from `supply`."""

    def __init__(self, system: System, sources: list[int], loads: dict[int, Fraction]) -> None:
        self._system, self._sources, self._loads = system, sources, loads

    @property
    def network(self) -> Network:
        """The network that it is about."""
        return network_of(self._system)

    @property
    def sources(self) -> list[Name]:
        """The nodes that supply the others."""
        return [self._system.nodes[v] for v in self._sources]

    def table(self, year: float = YEAR) -> "pd.DataFrame":
        """How each node is supplied.

        Parameters
        ----------
        year
            Its length in your unit of time. By default that is the network's `time_unit`, or else hours.

        Returns
        -------
        pandas.DataFrame
            A row for each node: ``load``, ``reliability`` and ``unreliability``. If every component has repair data,
            also ``failure_frequency``, ``mean_outage`` and ``downtime_per_year``.

        Raises
        ------
        TooLargeError
            If the network is too densely meshed. Ask `bounds` then.

        Examples
        --------
        >>> import networkx as nx
        >>> line = br.Network(nx.path_graph("sab"), q=0.1)
        >>> br.supply(line, ["s"]).table()["reliability"].round(3).to_dict()
        {'s': 1.0, 'a': 0.9, 'b': 0.81}
        """
        import pandas as pd

        down, length = self._cut_off, year_length(self._system, year)
        columns = {"load": self._load_array, "reliability": self._supplied, "unreliability": down}
        with suppress(InputError):
            if (often := self._frequency) is not None:
                with np.errstate(divide="ignore", invalid="ignore"):
                    outage = np.where(down > 0, down / often, 0.0)
                columns |= {"failure_frequency": often, "mean_outage": outage, "downtime_per_year": down * length}
        return pd.DataFrame(columns, name_index(self._system.nodes))

    def unserved(self) -> float:
        """The load that is cut off, on average.

        Returns
        -------
        float
            In the unit of the loads.

        Examples
        --------
        >>> import networkx as nx
        >>> line = br.Network(nx.path_graph("sab"), q=0.1)
        >>> round(br.supply(line, ["s"], {"a": 10, "b": 100}).unserved(), 6)
        20.0
        """
        return float(self._load_array @ self._cut_off)

    def importance(self) -> "pd.DataFrame":
        """Which component to renew first.

        Returns
        -------
        pandas.DataFrame
            A row for each component, by falling ``improvement``: the unserved load that goes if it never fails.
            ``criticality`` is that as a share of `unserved`. ``birnbaum`` is the unserved load with it down, less
            that with it up.

        Examples
        --------
        >>> import networkx as nx
        >>> line = br.Network(nx.path_graph("sab"), q=0.1)
        >>> br.supply(line, ["s"]).importance()["birnbaum"].round(3).to_dict()
        {'s-a': 1.9, 'a-b': 0.9}
        """
        weights = float_weights(self._system)
        birnbaum, cut_off = self._service.effects(weights, self._load_array)
        self._cut_off = np.minimum(cut_off, 1.0)
        saved = birnbaum * np.nan_to_num(weights[:, 0])
        columns = {"birnbaum": birnbaum, "criticality": saved / (self.unserved() or 1), "improvement": saved}
        return ranked(list(self._system.index), columns, "improvement")

    def indices(self, year: float = YEAR) -> Indices:
        """SAIFI, SAIDI, CAIDI, ASAI and EENS. A node counts by its ``customers``, or else as 1 if it has a load.

        Parameters
        ----------
        year
            As for `table`.

        Returns
        -------
        Indices

        Raises
        ------
        InputError
            If there is no customer, or only some components have repair data.

        Examples
        --------
        >>> import networkx as nx
        >>> line = br.Network(nx.Graph([("s", "a", {"mttf": 4375, "mttr": 5})]))
        >>> found = br.supply(line, ["s"]).indices()
        >>> round(found.saifi, 6), round(found.saidi, 6)
        (2.0, 10.0)
        """
        system, length = self._system, year_length(self._system, year)
        customers = (self._load_array > 0).astype(float)
        for v, attributes in system.supply.items():
            if "customers" in attributes:
                customers[v] = amount(attributes["customers"], f"the customers of {brief(system.nodes[v])}")
        if not customers.any():
            raise InputError("there are no customers; give some node a load or customers")
        down, up = (float(customers @ side / customers.sum()) for side in (self._cut_off, self._supplied))
        often = None if self._frequency is None else float(customers @ self._frequency / customers.sum())
        caidi = None if often is None else down / often if often else math.inf if down else 0.0
        return Indices(
            often and often * length, down * length, caidi, Mass(up, down).probability, self.unserved() * length
        )

    def outages(self, step: float | None = None) -> Distribution:
        """How much load is cut off at once.

        Parameters
        ----------
        step
            Give only multiples of this, the smallest load and the total. An outage between two of those counts as
            either, in the shares that keep the mean. The mean and the chance of no outage stay exact.

        Returns
        -------
        Distribution

        Raises
        ------
        TooLargeError
            If the loads have too many distinct sums. The message offers a step.

        Examples
        --------
        >>> import networkx as nx
        >>> line = br.Network(nx.path_graph("sab"), q=0.5)
        >>> br.supply(line, ["s"], {"a": 10, "b": 2.5}).outages()
        {0: 0.25, 2.5: 0.25, 12.5: 0.5}
        """
        size = Fraction(0 if step is None else amount(step, "step", positive=True))
        unit = common_unit([*self._loads.values(), size])
        units, spacing = {v: int(load / unit) for v, load in self._loads.items()}, int(size / unit)
        try:
            masses = self._service.outages(float_weights(self._system), units, spacing)
        except TooManySumsError as refusal:
            if not refusal.step:
                raise TooLargeError("the network is too densely meshed for this; table() asks less") from None
            digit = Fraction(10) ** math.floor(math.log10(least := max(refusal.step * unit, 2 * size)))
            raise TooLargeError(
                "the loads have too many distinct sums; count them in steps, such as "
                f"step={plain(math.ceil(least / digit) * digit)}"
            ) from None
        masses = on_grid(masses, units.values(), spacing) if spacing and units else masses
        return distribution_of({total * unit: mass for total, mass in masses.items()})

    def bounds(self, rel_gap: float = 0.01, seconds: float | None = 60) -> "pd.DataFrame":
        """Guaranteed bounds on each node's unreliability, for a network that is too wide for `table`.

        Parameters
        ----------
        rel_gap
            Stop when each gap is within this share of its lower bound.
        seconds
            Or stop after this time.

        Returns
        -------
        pandas.DataFrame
            A row for each node: ``load``, ``lower``, ``upper``, and whether it has ``converged``.

        Examples
        --------
        >>> import networkx as nx
        >>> found = br.supply(br.Network(nx.cycle_graph(4), q=0.1), [0]).bounds()
        >>> found.loc[2, ["lower", "upper"]].astype(float).round(6).tolist()
        [0.0361, 0.0361]
        """
        import pandas as pd

        system, gap, weights = self._system, float(amount(rel_gap, "rel_gap")), float_weights(self._system)
        require(system, weights, self._service.components)
        sides, exact = np.repeat([[0.0], [1.0]], len(system.nodes), axis=1), np.zeros(len(system.nodes), bool)
        with suppress(LimitError), limits(seconds=seconds):
            if not system.directed:
                narrow(system, self._sources, weights, gap, sides)
            for v, node in enumerate(system.nodes if system.directed else ()):
                share = None if seconds is None else max(0.0, seconds_left()) / (len(system.nodes) - v)
                node_bounds = tighten((~self.event(node))._formula, weights, gap, share)
                sides[:, v], exact[v] = (node_bounds.lower, node_bounds.upper), node_bounds.converged
        if system.directed:
            sides[:, [v for v in self._sources if v not in system.node_component]] = 0.0
        columns = {"load": self._load_array, "lower": sides[0], "upper": sides[1]}
        converged = exact | (sides[1] - sides[0] <= gap * sides[0])
        return pd.DataFrame(columns | {"converged": converged}, name_index(system.nodes))

    def event(self, node: Name | None = None) -> Event:
        """The event that a node is supplied, for its formula, cuts or any other analysis.

        Parameters
        ----------
        node
            By default, every node that has a load.

        Returns
        -------
        Event

        Examples
        --------
        >>> import networkx as nx
        >>> br.supply(br.Network(nx.path_graph(3)), [0, 2]).event(1).polynomial().as_expr()
        -p**2 + 2*p
        """
        if node is None and not self._loads:
            raise InputError("no node has a load; name a node, or give loads")
        consumers = list(self._loads) if node is None else [self._system.find_node(node)]
        return Event(supplied(self._system, self._sources, consumers))

    def __repr__(self) -> str:
        return f"<Supply: {len(self._loads):,} loads from {len(self._sources):,} sources>"

    def __reduce__(self) -> tuple:
        return Supply, (self._system, self._sources, self._loads)

    @cached_property
    def _service(self) -> Service | OneWayService:
        system = self._system
        return OneWayService(system, self._sources) if system.directed else Service(system, self._sources, system.links)

    @cached_property
    def _load_array(self) -> np.ndarray:
        return np.array([self._loads.get(v, 0) for v in range(len(self._system.nodes))], float)

    @cached_property
    def _cut_off(self) -> np.ndarray:
        return np.minimum(self._service.chances(float_weights(self._system)), 1.0)

    @cached_property
    def _seldom(self) -> np.ndarray:
        """The nodes whose figures would lose precision if they were taken from the chance of being cut off."""
        return self._cut_off > 0.9

    @cached_property
    def _supplied(self) -> np.ndarray:
        if not self._seldom.any():
            return 1 - self._cut_off
        return np.where(self._seldom, self._service.chances(float_weights(self._system), True), 1 - self._cut_off)

    @cached_property
    def _frequency(self) -> np.ndarray | None:
        used = self._service.components
        if not any(self._system.components[i].repair_cycle for i in used):
            return None
        weights = float_weights(self._system).astype(complex)
        for i, rate in cycle_rates(self._system, used).items():
            weights[i, :2] += 1j * _NUDGE * rate * np.array([1, -1])
        slope = self._service.chances(weights).imag
        if self._seldom.any():
            slope = np.where(self._seldom, -self._service.chances(weights, True).imag, slope)
        return np.maximum(slope / _NUDGE, 0.0)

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

from bddrel.analysis.weighing import Weighing
from bddrel.events.answers.tables import frame, name_index, ranked
from bddrel.events.answers.timing import YEAR, mean_spell, year_length
from bddrel.events.approximate import tighten
from bddrel.events.event import Event
from bddrel.graph.blocks import reachable
from bddrel.model.network import Network, network_of, system_of
from bddrel.model.system import System
from bddrel.model.weights import float_weights, require, symbolic_components
from bddrel.solvers.connectivity.outages import TooManySumsError, on_grid
from bddrel.studies.distribution import Distribution, distribution_of
from bddrel.studies.supply.figures import Figures, exact_figures
from bddrel.studies.supply.one_way import OneWayService, supplied
from bddrel.studies.supply.regions import narrow
from bddrel.studies.supply.service import Service
from bddrel.support.errors import InputError, TooLargeError, brief, listing, many
from bddrel.support.html import Typeset
from bddrel.support.limits import LimitError, limits, seconds_left
from bddrel.support.numbers import Value, amount, common_unit, has_symbols, is_sympy, plain
from bddrel.support.types import Name, Number

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Indices(Typeset):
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
    exact = {v: amount(load, f"the load of {brief(system.nodes[v])}", symbolic=True) for v, load in given.items()}
    consumers = {v: load for v, load in exact.items() if load}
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

    def __init__(self, system: System, sources: list[int], loads: dict[int, Value]) -> None:
        self._system, self._sources, self._loads = system, sources, loads

    @property
    def network(self) -> Network:
        """The network that it is about."""
        return network_of(self._system)

    @property
    def sources(self) -> list[Name]:
        """The nodes that supply the others."""
        return [self._system.nodes[v] for v in self._sources]

    def table(self, year: Number = YEAR, *, exact: bool = False) -> "pd.DataFrame":
        """How each node is supplied.

        Parameters
        ----------
        year
            Its length in your unit of time. By default that is the network's `time_unit`, or else hours.
        exact
            Give Fractions.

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
        figures = self._figures(exact, length := year_length(self._system, year))
        weighing, down = figures.weighing, figures.cut_off
        columns = {"load": figures.loads, "reliability": figures.supplied, "unreliability": down}
        with suppress(InputError):
            if (often := figures.frequency) is not None:
                outage = np.fromiter(map(mean_spell, down, often), down.dtype)
                yearly = down * weighing.number(length)
                columns |= {"failure_frequency": often, "mean_outage": outage, "downtime_per_year": yearly}
        return frame({key: weighing.answers(column) for key, column in columns.items()}, name_index(self._system.nodes))

    def unserved(self, *, exact: bool = False) -> float:
        """The load that is cut off, on average.

        Parameters
        ----------
        exact
            Give a Fraction.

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
        figures = self._figures(exact)
        return figures.weighing.answer(figures.unserved)

    def importance(self, *, exact: bool = False) -> "pd.DataFrame":
        """Which component to renew first.

        Parameters
        ----------
        exact
            Give Fractions.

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
        figures = self._figures(exact)
        weighing, birnbaum = figures.weighing, figures.effects()
        saved = birnbaum * weighing.weights[:, 0]
        columns = {"birnbaum": birnbaum, "criticality": saved / (figures.unserved or 1), "improvement": saved}
        answers = {key: weighing.answers(column) for key, column in columns.items()}
        return ranked(list(self._system.index), answers, "improvement")

    def indices(self, year: Number = YEAR, *, exact: bool = False) -> Indices:
        """SAIFI, SAIDI, CAIDI, ASAI and EENS. A node counts by its ``customers``, or else as 1 if it has a load.

        Parameters
        ----------
        year, exact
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
        counts = dict.fromkeys(self._loads, 1) | {
            v: amount(attributes["customers"], f"the customers of {brief(system.nodes[v])}", symbolic=True)
            for v, attributes in system.supply.items()
            if "customers" in attributes
        }
        if not any(counts.values()):
            raise InputError("there are no customers; give some node a load or customers")
        figures = self._figures(exact, length, *counts.values())
        weighing = figures.weighing
        customers, length = (
            weighing.numbers(counts.get(v, 0) for v in range(len(system.nodes))),
            weighing.number(length),
        )
        down = customers @ figures.cut_off / customers.sum()
        up = 1 - down if weighing.exact or down < 0.5 else customers @ figures.supplied / customers.sum()
        saifi = caidi = None
        if figures.frequency is not None:
            often = customers @ figures.frequency / customers.sum()
            saifi, caidi = often * length, mean_spell(down, often)
        values = saifi, down * length, caidi, up, figures.unserved * length
        return Indices(*(None if value is None else weighing.answer(value) for value in values))  # type: ignore[arg-type]

    def outages(self, step: float | None = None, *, exact: bool = False) -> Distribution:
        """How much load is cut off at once.

        Parameters
        ----------
        step
            Give only multiples of this, the smallest load and the total. An outage between two of those counts as
            either, in the shares that keep the mean. The mean and the chance of no outage stay exact.
        exact
            Give Fractions.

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
        unit, figures = common_unit([*self._plain_loads("outages()").values(), size]), self._figures(exact)
        units, spacing = {v: int(load / unit) for v, load in self._loads.items()}, int(size / unit)
        try:
            masses = figures.outages(units, spacing)
        except TooManySumsError as refusal:
            if figures.weighing.exact:
                raise TooLargeError(
                    "the loads have too many distinct sums for Fractions or formulas; round the loads, or ask in floats"
                ) from None
            if not refusal.step:
                raise TooLargeError("the network is too densely meshed for this; table() asks less") from None
            digit = Fraction(10) ** math.floor(math.log10(least := max(refusal.step * unit, 2 * size)))
            raise TooLargeError(
                "the loads have too many distinct sums; count them in steps, such as "
                f"step={plain(math.ceil(least / digit) * digit)}"
            ) from None
        masses = on_grid(masses, units.values(), spacing) if spacing and units else masses
        return distribution_of({total * unit: figures.weighing.answer(mass) for total, mass in masses.items()})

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
        loads = self._plain_loads("bounds()")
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
        columns = {
            "load": [float(loads.get(v, 0)) for v in range(len(system.nodes))],
            "lower": sides[0],
            "upper": sides[1],
        }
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
    def _known(self) -> dict[tuple[bool, bool], Figures]:
        return {}

    def _is_symbolic(self) -> bool:
        components = symbolic_components(self._system, {})
        return any(map(has_symbols, self._loads.values())) or bool(
            components and components & {*self._service.components}
        )

    def _figures(self, exact: bool, *inputs: Value) -> Figures:
        system, symbolic = self._system, self._is_symbolic() or any(map(has_symbols, inputs))
        if (key := (exact, symbolic)) not in self._known:
            if exact or symbolic:
                weighing = Weighing(
                    system, self._service.components, None, exact, self._loads.values(), symbolic=symbolic
                )
                self._known[key] = exact_figures(self._service, self._sources, weighing, self._loads)
            else:
                self._known[key] = Figures(self._service, Weighing(system, ()), self._loads)
        return self._known[key]

    def _plain_loads(self, question: str) -> dict[int, Fraction]:
        if symbolic := [self._system.nodes[v] for v, load in self._loads.items() if is_sympy(load)]:
            raise InputError(f"the load of {listing(symbolic)} is symbolic, but {question} needs numbers; give those")
        return self._loads

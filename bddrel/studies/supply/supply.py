"""`supply`, and the questions that it answers."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis.evaluation.weighing import Weighing
from bddrel.events.answers.timing import YEAR, cycle_rates, mean_spell, year_length
from bddrel.events.distribution import Distribution, distribution_of
from bddrel.events.event import Event, structure_of
from bddrel.events.performance import Performance
from bddrel.model.ageing import refuse_aged, system_at
from bddrel.model.network import Network, network_of
from bddrel.model.system import System
from bddrel.model.weights import fixed_states, float_weights, pinned, require
from bddrel.questions.supply_figures import PreparedSupply
from bddrel.questions.tables import by_component, frame, name_index
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.metrics.metric_view import MetricView
from bddrel.subjects.narrowing import narrowed
from bddrel.subjects.supply.figures import Figures
from bddrel.subjects.supply.lost import Lost
from bddrel.subjects.supply.switching import SwitchedLost
from bddrel.subjects.view import given_text
from bddrel.support.errors import InputError, brief
from bddrel.support.html import Typeset
from bddrel.support.limits import LimitError, limits, seconds_left
from bddrel.support.numbers import Value, amount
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


class Supply:
    """Every consumer of a network at once. It comes from `supply`."""

    def __init__(
        self, system: System, sources: list[int], loads: dict[int, Value], fixed: Mapping[int, int] | None = None
    ) -> None:
        self._system, self._sources, self._loads = system, sources, loads
        self._fixed = {**system.perfect, **(fixed or {})}
        self._lost = (SwitchedLost if system.devices else Lost)(system, sources, loads)
        self._known: dict[tuple[bool, bool], tuple[Weighing, Figures]] = {}
        self._frequencies: dict[Figures, np.ndarray] = {}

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
            The length of a year in your unit of time. By default that is the network's `time_unit`, or else hours.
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
        weighing, figures = self._figures(exact, length := year_length(self._system, year))
        down = figures.cut_off
        columns = {"load": figures.loads, "reliability": figures.supplied, "unreliability": down}
        with suppress(InputError):
            if (often := self._frequency(weighing, figures)) is not None:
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
        weighing, figures = self._figures(exact)
        return weighing.answer(figures.unserved)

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
        weighing, figures = self._figures(exact)
        drops, weights = figures.drops(), weighing.weights
        drops[list(self._fixed)] = 0
        birnbaum, saved = drops[:, 1].copy(), drops[:, 1] * weights[:, 0]
        for i in (i for i, component in enumerate(self._system.components) if component.is_staged):
            down = weights[i, 0] + weights[i, 1]  # Faulted or isolated.
            birnbaum[i], saved[i] = drops[i, 2] + (saved[i] / down if down != 0 else 0), saved[i] + down * drops[i, 2]
        columns = {"birnbaum": birnbaum, "criticality": saved / (figures.unserved or 1), "improvement": saved}
        answers = {key: weighing.answers(column) for key, column in columns.items()}
        return by_component(self._system, answers, "improvement")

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
        refuse_aged(system.components[i] for i in self._used)
        counts = dict.fromkeys(self._loads, 1) | {
            v: amount(attributes["customers"], f"the customers of {brief(system.nodes[v])}", symbolic=True)
            for v, attributes in system.supply.items()
            if "customers" in attributes
        }
        if not any(counts.values()):
            raise InputError("there are no customers; give some node a load or customers")
        weighing, figures = self._figures(exact, length, *counts.values())
        customers, length = (
            weighing.numbers(counts.get(v, 0) for v in range(len(system.nodes))),
            weighing.number(length),
        )
        down = customers @ figures.cut_off / customers.sum()
        up = 1 - down if weighing.exact or down < 0.5 else customers @ figures.supplied / customers.sum()
        saifi = caidi = None
        if (frequency := self._frequency(weighing, figures)) is not None:
            often = customers @ frequency / customers.sum()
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
        size, (weighing, figures) = (
            Fraction(0 if step is None else amount(step, "step", positive=True)),
            self._figures(exact),
        )
        return distribution_of({total: weighing.answer(p) for total, p in self._lost.outages(figures, size).items()})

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

        system, gap, weights = (
            self._system,
            float(amount(rel_gap, "rel_gap")),
            pinned(float_weights(self._system), self._fixed),
        )
        require(system, weights, self._used)
        loads = self._lost.plain_loads()
        sides, exact = np.repeat([[0.0], [1.0]], len(system.nodes), axis=1), np.zeros(len(system.nodes), bool)
        with suppress(LimitError), limits(seconds=seconds):
            if not system.directed:
                PreparedSupply(self._metric).narrow(weights, gap, sides)
            for v, node in enumerate(system.nodes if system.directed else ()):
                share = None if seconds is None else max(0.0, seconds_left()) / (len(system.nodes) - v)
                node_bounds = narrowed(structure_of(~self.event(node)).narrowing(weights), gap, share)
                sides[:, v], exact[v] = (node_bounds.lower, node_bounds.upper), node_bounds.converged
        if system.directed:
            sides[:, [v for v in self._sources if not self._lost.event([v]).components]] = 0.0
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
        structure = self._lost.event(consumers)
        return Event(self._metric.seen(structure) if isinstance(self._metric, MetricView) else structure)

    def lost(self) -> Performance:
        """The load that is cut off, for its formula, its sensitivity to a repair time, or scenarios.

        Returns
        -------
        Performance
            Its mean is `unserved`, and its distribution `outages`.

        Examples
        --------
        >>> import networkx as nx
        >>> lost = br.supply(br.Network(nx.path_graph("sab"), q=0.5), ["s"], {"a": 10, "b": 2}).lost()
        >>> lost.mean(), (lost > 5).probability()
        (6.5, 0.5)
        """
        return Performance(self._metric)

    def given(self, states: Mapping[Any, Any]) -> "Supply":
        """The supply with some components fixed, as with a pipe closed.

        Parameters
        ----------
        states
            As for `Event.given`.

        Returns
        -------
        Supply

        Examples
        --------
        >>> import networkx as nx
        >>> br.supply(br.Network(nx.cycle_graph("sab"), q=0.5), ["s"]).given({"s-b": False}).unserved()
        1.25
        """
        return self._changed(self._system, {**fixed_states(self._system, states), **self._fixed})

    def at(self, t: Number) -> "Supply":
        """The supply at a mission time.

        Parameters
        ----------
        t
            As for `Event.at`.

        Returns
        -------
        Supply

        Examples
        --------
        >>> import networkx as nx
        >>> line = br.Network(nx.Graph([("s", "a", {"failure_rate": 0.01})]))
        >>> round(br.supply(line, ["s"]).at(100).unserved(), 4)
        0.6321
        """
        return self._changed(system_at(self._system, amount(t, "t", infinite=True, symbolic=True)), self._fixed)

    def __repr__(self) -> str:
        return f"<Supply: {len(self._loads):,} loads from {len(self._sources):,} sources>"

    def __reduce__(self) -> tuple:
        return Supply, (self._system, self._sources, self._loads, self._fixed)

    def _changed(self, system: System, fixed: Mapping[int, int]) -> "Supply":
        """A supply with other chances or fixed states, which shares all that this one compiles."""
        changed = Supply(system, self._sources, self._loads, fixed)
        changed._lost = self._lost
        return changed

    @cached_property
    def _metric(self) -> Metric:
        """The lost load, with this supply's chances and fixed states."""
        if self._system is self._lost.system and not self._fixed:
            return self._lost
        text = given_text(self._system, self._lost.text, self._fixed) if self._fixed else self._lost.text
        return MetricView(self._lost, self._fixed, self._system, text)

    @property
    def _used(self) -> list[int]:
        return sorted(self._metric.components)

    def _figures(self, exact: bool, *inputs: Value) -> tuple[Weighing, Figures]:
        question = PreparedSupply(self._metric, exact)
        if (key := (exact, symbolic := question.is_symbolic(inputs))) not in self._known:
            self._known[key] = question.figures(symbolic)
        return self._known[key]

    def _frequency(self, weighing: Weighing, figures: Figures) -> np.ndarray | None:
        """How often each node is cut off; None if nothing is repaired."""
        if not any(self._system.components[i].law.flows() for i in self._used):
            return None
        if figures not in self._frequencies:
            rates = cycle_rates(self._system, self._used)
            self._frequencies[figures] = figures.frequency(dict(zip(rates, weighing.numbers(rates.values()))))
        return self._frequencies[figures]


def is_symbolic(supply: Supply) -> bool:
    """Whether the supply's answers are formulas."""
    return PreparedSupply(supply._metric).is_symbolic()

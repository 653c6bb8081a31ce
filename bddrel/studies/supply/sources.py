"""supply(): takes valves and sources in the forms that utilities hold them in."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bddrel.graph.blocks import reachable
from bddrel.io.draft import Options
from bddrel.io.normalisation import checked_kinds
from bddrel.io.side_tables import read_valves
from bddrel.model.devices import side_of
from bddrel.model.network import Network, graph_of
from bddrel.model.system import System
from bddrel.studies.supply.supply import Supply
from bddrel.subjects.supply.switching import under_switching
from bddrel.support.errors import InputError, brief, listing, located, many, warn
from bddrel.support.numbers import amount
from bddrel.support.types import FilePath, Name, Number

if TYPE_CHECKING:
    import pandas as pd


def supply(
    net: Network,
    sources: Iterable[Name] | None = None,
    loads: Mapping[Any, Number] | None = None,
    *,
    switching_time: Number | None = None,
    valves: "FilePath | pd.DataFrame | None" = None,
    source_kinds: Iterable[str] | None = None,
) -> Supply:
    """Who loses supply. A node is supplied when it works and some working source reaches it.

    Parameters
    ----------
    net
        The network.
    sources
        By default, the nodes marked ``is_source``.
    loads
        ``{node: load}``. By default the nodes' own ``load``, or else 1 for each node that is no source.
    switching_time
        The mean time to isolate a fault. It must be given where there are devices and repair data.
    valves
        More switches, from a table with the columns ``link`` and ``node``. The switching time is then 0 by default.
    source_kinds
        Which of an EPANET model's ``"reservoir"``, ``"tank"`` and ``"inflow"`` nodes are the sources.

    Returns
    -------
    Supply
        Nothing is computed until it is asked a question.

    Raises
    ------
    InputError
        If there is no source, a node is unknown, a load is no number of at least 0, or the switching time is missing.

    Examples
    --------
    >>> import networkx as nx
    >>> ring = br.Network(nx.cycle_graph(4), q=0.1)
    >>> br.supply(ring, [0]).table()["unreliability"].round(4).tolist()
    [0.0, 0.0271, 0.0361, 0.0271]
    """
    system = graph_of(net)
    if valves is not None:
        system, switching_time = _with_valves(system, valves), 0 if switching_time is None else switching_time
    if source_kinds is not None:
        if sources is not None:
            raise InputError("sources= and source_kinds= both say which nodes supply; give only one of them")
        kinds = checked_kinds(source_kinds)
        if not (
            sources := [system.nodes[v] for v, stated in system.supply.items() if stated.get("source_kind") in kinds]
        ):
            raise InputError(f"no node has the source_kind {listing(kinds)}; choose other kinds, or give sources=")
    return supply_of(system, sources, loads, switching_time)


def _with_valves(system: System, valves: Any) -> System:
    links, switches = {str(name): name for name in system.names(system.links)}, set()
    for name, node, place in read_valves(valves, Options()):
        with located(place):
            ends = system.ends[i := system.find_link(links.get(str(name).removesuffix(".0"), name))]
            with located(f"link {brief(name)}"):
                switches.add((i, ends[side_of(node, [system.nodes[v] for v in ends], "its valve")]))
    return replace(system, devices=system.devices._replace(switches=system.devices.switches | switches))


def supply_of(
    system: System, sources: Iterable[Name] | None, loads: Mapping[Any, Number] | None, switching_time: Any
) -> "Supply":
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
    if beyond := sorted(set(consumers) - reachable(system.arcs(), source_nodes)):
        warn(
            f"no source reaches {listing(system.nodes[v] for v in beyond)} even when everything works, so they count "
            f"as always cut off; check their links{', and which way those run' * system.has_one_way}",
        )
    return Supply(under_switching(system, switching_time) if system.devices else system, source_nodes, consumers)

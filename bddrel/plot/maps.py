"""The network itself, on its coordinates where it has them."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.events.event import Event
from bddrel.model.network import Network, system_of
from bddrel.model.system import System
from bddrel.plot.canvas import ACCENT, FAINT, INK, PLAIN_TEXT, axes
from bddrel.studies.design.result import Design
from bddrel.support.errors import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE = (7.0, 5.6)
_MOST_LABELS = 80


def network(net: Network, ax: "Axes | None" = None) -> "Axes":
    """The nodes and links."""
    system = system_of(net)
    return _draw(axes(ax, _SIZE), system, [{"color": INK}] * len(system.ends))


def importance(event: Event, measure: str = "birnbaum", ax: "Axes | None" = None) -> "Axes":
    """Links and failing nodes coloured by an importance measure. Infinite values get the top colour."""
    system, ax = system_of(event.network), axes(ax, _SIZE)
    from matplotlib import cm, colormaps, colors

    found = dict(event.importance([measure])[measure].items())
    values = np.array([found[name] for name in system.index], float)
    finite = values[np.isfinite(values)]
    endless = len(finite) < len(values)
    low, high = finite.min(initial=0), (finite.max(initial=0) or 1) * (1.25 if endless else 1)
    scale, shares = colors.Normalize(low, high), np.clip((values - low) / (high - low), 0, 1)
    palette = colors.ListedColormap(colormaps["YlOrRd"](np.linspace(0.2, 1, 256)))
    styles = [{"color": palette(share), "linewidth": 1.5 + 4 * share} for share in shares[: len(system.ends)]]
    fills = [
        palette(shares[system.node_component[v]]) if v in system.node_component else "white"
        for v in range(len(system.nodes))
    ]
    ax.figure.colorbar(
        cm.ScalarMappable(scale, palette),
        ax=ax,
        shrink=0.7,
        extend="max" if endless else "neither",
        label=f"{measure} importance",
    )
    return _draw(ax, system, styles, fills)


def design(design: Design, net: Network | None = None, ax: "Axes | None" = None) -> "Axes":
    """The links of a design; with ``net``, over the candidates that it left out."""
    system, ax = system_of(design.network if net is None else net), axes(ax, _SIZE)
    looks: dict[str, dict[str, Any]] = {
        "added": {"color": ACCENT, "linewidth": 2.5, "zorder": 1.5},
        "built": {"color": INK, "linewidth": 1.5, "zorder": 1.2},
        "left out": {"color": FAINT, "linewidth": 0.8, "linestyle": "--"},
    }
    kind = dict.fromkeys(design.links, "built") | dict.fromkeys(design.added, "added")
    kinds = [kind.get(name, "left out") for name in system.names(system.links)]
    handles = [ax.plot([], [], label=label, **look)[0] for label, look in looks.items() if label in kinds]
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    ax.set_title(f"cost {design.cost}, failure probability {design.unreliability:.3g}")
    return _draw(ax, system, [looks[own] for own in kinds])


def _draw(ax: "Axes", system: System, styles: Sequence[dict[str, Any]], fills: Any = "white") -> "Axes":
    from matplotlib.patches import FancyArrowPatch

    places, seen = _places(system), Counter[tuple[int, int]]()
    total = Counter((min(pair), max(pair)) for pair in system.ends)
    for (u, v), style in zip(system.ends, styles):
        pair = min(u, v), max(u, v)
        bend = 0.25 * (seen[pair] - (total[pair] - 1) / 2) * (1 if u < v else -1)
        seen[pair] += 1
        if u != v:
            shape: dict[str, Any] = {
                "arrowstyle": "-|>" if system.directed else "-",
                "connectionstyle": f"arc3,rad={bend}",
            }
            ax.add_patch(
                FancyArrowPatch(places[u], places[v], mutation_scale=12, shrinkA=4, shrinkB=4, **shape, **style)
            )
    named = len(system.nodes) <= _MOST_LABELS
    ax.scatter(places[:, 0], places[:, 1], s=55 if named else 15, facecolors=fills, edgecolors=INK, zorder=2)
    for v, place in enumerate(places if named else ()):
        box = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 0.5}
        label = printable(system.labels.get(v, str(system.nodes[v])))
        ax.annotate(label, place, (0, 7), textcoords="offset points", ha="center", fontsize=8, bbox=box, **PLAIN_TEXT)
    ax.margins(0.08)
    ax.set_axis_off()
    return ax


def _places(system: System) -> np.ndarray:
    import networkx as nx

    graph = nx.empty_graph(len(system.nodes))
    graph.add_edges_from(system.ends)
    found: dict[int, Any] = system.positions
    if len(set(found.values())) < 2:
        small = 0 < len(graph) <= 300 and nx.is_connected(graph)
        found = nx.kamada_kawai_layout(graph) if small else nx.spring_layout(graph, seed=0)
    elif len(found) < len(graph):
        # The nodes without coordinates settle among their neighbours.
        known = np.array(list(found.values()))
        low, span = known.min(axis=0), np.ptp(known, axis=0).max()
        start = {v: (np.array(xy) - low) / span for v, xy in found.items()}
        found = nx.spring_layout(graph, k=0.08, pos=start, fixed=list(start), seed=0)
    return np.array([found[v] for v in graph]).reshape(-1, 2)

"""The network itself, on its coordinates where it has them."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.events.event import Event
from bddrel.events.performance import Performance
from bddrel.model.network import Network, system_of
from bddrel.model.system import System
from bddrel.plot.canvas import ACCENT, FAINT, INK, PLAIN_TEXT, as_floats, axes, chart
from bddrel.plot.devices import draw_devices
from bddrel.studies.design.result import Design
from bddrel.studies.supply.supply import Supply
from bddrel.support.errors import listing, one_of, printable, warn
from bddrel.support.types import Name

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_SIZE = (7.0, 5.6)
_MOST_LABELS = 80  # Nodes. More names would cover each other.
_MOST_CURVES = 400  # Links. More are drawn as one collection, since single curves are slow.
_MOST_BARS = 20
_DEPTH = 1e-6  # The most that a logarithmic scale spans.
_STROKE: dict[str, Any] = {"color": INK, "linewidth": 0.6, "linestyle": "-"}
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1))


def network(net: Network, ax: "Axes | None" = None) -> "Axes":
    """The nodes and links.

    Parameters
    ----------
    net
        The network.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If matplotlib is not installed.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> ax = br.plot.network(bridge)
    """
    system = system_of(net)
    _warn_of_blocks(system)
    return _draw(axes(ax, _SIZE), system, [{"color": INK}] * len(system.ends))


def importance(event: Event | Performance, measure: str = "birnbaum", ax: "Axes | None" = None) -> "Axes":
    """Links and failing nodes coloured by an importance measure. Infinite values get the top colour.

    A block diagram or a fault tree has no map, so its 20 most important components are drawn as bars.

    Parameters
    ----------
    event
        The event; or a performance, for the size of its ``birnbaum`` or ``improvement``.
    measure
        One of those of `Event.importance`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If matplotlib is not installed.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> ax = br.plot.importance(br.connected(bridge))
    """
    system = system_of(event.network)
    if isinstance(event, Performance):
        one_of("measure", measure, ("birnbaum", "improvement"))
        found = dict(event.importance()[measure].abs().items())
    else:
        found = dict(event.importance([measure])[measure].items())
    if system.is_block_diagram:
        return _bars(found, f"{measure} importance", ax)
    _warn_of_blocks(system)
    values, ax = as_floats([found.get(name, 0) for name in system.index]), axes(ax, _SIZE)
    shares, colours = _graded(ax, values, "YlOrRd", f"{measure} importance")
    fills = [
        colours[system.node_component[v]] if v in system.node_component else "white" for v in range(len(system.nodes))
    ]
    return _draw(ax, system, _strokes(system, shares, colours), fills)


def _warn_of_blocks(system: System) -> None:
    if system.blocks:
        warn(f"blocks have no place on a map, so {listing(system.names(system.blocks), 3)} will not be drawn")


def _bars(values: dict[Name, Any], label: str, ax: "Axes | None") -> "Axes":
    """The first values of a sorted table, from the top down. An infinite value gets the longest bar."""
    names = list(values)[:_MOST_BARS][::-1]
    lengths, ax = as_floats([values[name] for name in names]), axes(ax, (6.4, 1.4 + 0.3 * len(names)))
    longest = 1.1 * lengths[np.isfinite(lengths)].max(initial=0) or 1
    ax.barh(range(len(names)), np.minimum(lengths, longest), color=ACCENT)
    ax.set_yticks(range(len(names)), [printable(str(name)) for name in names], **PLAIN_TEXT)
    return chart(ax, label, "")


def supply(supply: Supply, ax: "Axes | None" = None, *, bounds: "pd.DataFrame | None" = None) -> "Axes":
    """A map of who loses supply, and through which links. Triangles are sources.

    Breakers, switches and ties are marked, and each segment lies on a band of its own colour.

    Parameters
    ----------
    supply
        From `bddrel.supply`.
    ax
        Where to draw; by default a new figure.
    bounds
        The result of ``supply.bounds()``, to show its upper bounds in place of exact values.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import networkx as nx
    >>> ax = br.plot.supply(br.supply(br.Network(nx.petersen_graph(), q=0.01), [0]))
    """
    system = system_of(supply.network)
    table, styles = (
        supply.table() if bounds is None else bounds,
        [{"color": FAINT, "linewidth": 0.6}] * len(system.ends),
    )
    loads, chances = (as_floats(table[key]) for key in ("load", "unreliability" if bounds is None else "upper"))
    ax = axes(ax, (10.0, 8.0))
    if bounds is None:
        values = dict(supply.importance()["improvement"].items())
        saved = as_floats([values.get(name, 0) for name in system.names(system.links)])
        styles = _strokes(system, *_graded(ax, saved, "YlOrRd", "links: unserved load that a perfect link would save"))
    shown = (loads > 0) | (not loads.any())
    chances = chances * shown
    label = f"consumers: {'chance' if bounds is None else 'upper bound on the chance'} of being cut off"
    fills, places = _graded(ax, chances, "PuBu", label, "bottom")[1], _places(system)
    if system.devices:
        styles = [style | {"linestyle": ":"} if i in system.devices.ties else style for i, style in enumerate(styles)]
        draw_devices(ax, system, places, _fineness(system))
    _draw(ax, system, styles, fills, np.where(shown, 1.0, 0.1), supply.sources, places)
    return ax


def _graded(
    ax: "Axes", values: np.ndarray, name: str, label: str, side: str = "right"
) -> tuple[np.ndarray, np.ndarray]:
    """Each value's place on a new colour bar, and its colour. The scale is logarithmic if the values span much."""
    from matplotlib import cm, colormaps, colors

    finite = values[np.isfinite(values)]
    positive, endless = finite[finite > 0], len(finite) < len(values)
    low, high = finite.min(initial=0), (finite.max(initial=0) or 1) * (1.25 if endless else 1)
    scale = colors.Normalize(low, high)
    if low >= 0 and len(positive) and high > 10 * positive.min():
        scale = colors.LogNorm(low := max(positive.min(), high * _DEPTH), high)
    shares = np.asarray(scale(np.clip(values, low, high)))
    palette = colors.ListedColormap(colormaps[name](np.linspace(0.2, 1, 256)))
    extend = {(0, 0): "neither", (0, 1): "max", (1, 0): "min", (1, 1): "both"}[bool((finite < low).any()), endless]
    ax.figure.colorbar(
        cm.ScalarMappable(scale, palette), ax=ax, shrink=0.7, aspect=35, extend=extend, label=label, location=side
    )
    return shares, palette(shares)


def _strokes(system: System, shares: np.ndarray, colours: np.ndarray) -> list[dict[str, Any]]:
    return [{"color": tuple(colours[i]), "linewidth": (1.5 + 4 * shares[i]) * _fineness(system)} for i in system.links]


def _fineness(system: System) -> float:
    return float(np.clip((40 / max(1, len(system.nodes))) ** 0.28, 0.25, 1))


def design(design: Design, net: Network | None = None, ax: "Axes | None" = None) -> "Axes":
    """The links of a design; with ``net``, over the candidates that it left out.

    Parameters
    ----------
    design
        From a design search.
    net
        The candidates.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If matplotlib is not installed.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> ax = br.plot.design(br.cheapest_design(bridge, 0.9), bridge)
    """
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
    return _draw(ax, system, [looks[kind] for kind in kinds])


def _draw(
    ax: "Axes",
    system: System,
    styles: Sequence[dict[str, Any]],
    fills: Any = "white",
    sizes: Any = 1.0,
    sources: Sequence[Name] = (),
    places: np.ndarray | None = None,
) -> "Axes":
    from matplotlib.collections import LineCollection
    from matplotlib.patches import FancyArrowPatch

    places, seen = _places(system) if places is None else places, Counter[tuple[int, int]]()
    total = Counter((min(pair), max(pair)) for pair in system.ends)
    if crowded := len(system.ends) > _MOST_CURVES:
        order = sorted(system.links, key=lambda i: styles[i].get("linewidth", 1))
        looks: dict[str, Any] = {key: [styles[i].get(key, usual) for i in order] for key, usual in _STROKE.items()}
        ax.add_collection(LineCollection([places[list(system.ends[i])] for i in order], **looks))
    for i, ((u, v), style) in enumerate(() if crowded else zip(system.ends, styles)):
        pair = min(u, v), max(u, v)
        bend = 0.25 * (seen[pair] - (total[pair] - 1) / 2) * (1 if u < v else -1)
        seen[pair] += 1
        if u != v:
            shape: dict[str, Any] = {
                "arrowstyle": "-|>" if system.is_one_way(i) else "-",
                "connectionstyle": f"arc3,rad={bend}",
            }
            ax.add_patch(
                FancyArrowPatch(places[u], places[v], mutation_scale=12, shrinkA=4, shrinkB=4, **shape, **style)
            )
    fine = _fineness(system)
    rim = 1.0 if len(system.nodes) <= _MOST_LABELS else 0.3 if isinstance(fills, str) or not crowded else 0.0
    ax.scatter(
        places[:, 0], places[:, 1], s=55 * fine**2 * sizes, facecolors=fills, edgecolors=INK, linewidths=rim, zorder=2
    )
    if sources:
        source_places = places[[system.node_index[name] for name in sources]]
        ax.scatter(
            source_places[:, 0],
            source_places[:, 1],
            s=130 * fine / max(1, len(source_places) / 30) ** 0.5,
            marker="^",
            c="#2a9d5c",
            ec=INK,
            lw=0.4,
            zorder=3,
        )
    ax.margins(0.03 if crowded else 0.08)
    ax.set_axis_off()
    if len(system.nodes) <= _MOST_LABELS:
        _label(ax, system, places)
    return ax


def _label(ax: "Axes", system: System, places: np.ndarray) -> None:
    """Each name goes on the side of its node where it covers least."""
    ax.autoscale_view()
    figure: Any = ax.get_figure()
    figure.figure.draw_without_rendering()
    points, size = ax.transData.transform(places) * 72 / ax.figure.dpi, 8 if len(places) <= 30 else 6.5
    taken = np.hstack([points - 4, points + 4])
    for v, point in enumerate(points):
        label = printable(system.labels.get(v, str(system.nodes[v])))
        half = np.array([0.3 * size * len(label), 0.6 * size])
        shifts = np.array(_SIDES) * (half + 4.5)
        boxes = np.hstack([point + shifts - half, point + shifts + half])[:, None]
        overlap = np.minimum(boxes[..., 2:], taken[:, 2:]) - np.maximum(boxes[..., :2], taken[:, :2])
        best = overlap.clip(0).prod(axis=2).sum(axis=1).argmin()
        taken = np.vstack([taken, boxes[best]])
        box = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 0.3}
        look = {"ha": "center", "va": "center", "fontsize": size, "bbox": box, "in_layout": False} | PLAIN_TEXT
        ax.annotate(label, places[v], shifts[best], textcoords="offset points").set(**look)


def _places(system: System) -> np.ndarray:
    import networkx as nx

    graph = nx.empty_graph(len(system.nodes))
    graph.add_edges_from(system.ends)
    places: dict[int, Any] = system.positions
    if len(set(places.values())) < 2:
        if not len(graph) or not nx.is_connected(graph):
            places = nx.spring_layout(graph, seed=0)
        else:
            places = nx.kamada_kawai_layout(graph) if len(graph) <= 300 else dict(enumerate(_by_distances(graph)))
    elif len(places) < len(graph):
        # The nodes without coordinates settle among their neighbours.
        known = np.array(list(places.values()))
        low, span = known.min(axis=0), np.ptp(known, axis=0).max()
        start = {v: (np.array(xy) - low) / span for v, xy in places.items()}
        places = nx.spring_layout(graph, k=0.08, pos=start, fixed=list(start), seed=0)
    return np.array([places[v] for v in graph]).reshape(-1, 2)


def _by_distances(graph: Any) -> np.ndarray:
    """Pivot MDS (Brandes and Pich, 2006), which takes a moment where springs take minutes."""
    import networkx as nx
    from scipy.sparse.csgraph import shortest_path

    pivots = np.linspace(0, len(graph) - 1, 100).astype(int)
    squares = shortest_path(nx.to_scipy_sparse_array(graph), indices=pivots) ** 2
    squares -= squares.mean(axis=0)
    _, spans, directions = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    return np.asarray(directions[:2].T * np.sqrt(spans[:2]))

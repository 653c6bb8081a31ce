"""Breakers, switches, ties and segments on a map."""

from typing import TYPE_CHECKING

import numpy as np

from bddrel.model.system import System
from bddrel.plot.canvas import INK
from bddrel.solvers.supply.segments import segments_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALONG = 0.22  # How far from its node a device stands, as a share of the link.
_BANDS = ("#b3e2cd", "#cbd5e8", "#f4cae4", "#e6f5c9", "#d9d9d9", "#fff2ae")


def draw_devices(ax: "Axes", system: System, places: np.ndarray, fineness: float) -> None:
    def beside(link: int, node: int) -> np.ndarray:
        return np.asarray(places[node] + _ALONG * (places[sum(system.ends[link]) - node] - places[node]))

    _draw_segments(ax, system, [[beside(i, v) for v in pair] for i, pair in enumerate(system.ends)], places, fineness)
    breakers, switches, ties = system.devices
    marks = (
        ("breaker", "s", INK, [beside(*device) for device in sorted(breakers)]),
        ("switch or valve", "D", "white", [beside(*device) for device in sorted(switches - breakers)]),
        ("open tie", "X", "white", [places[list(system.ends[i])].mean(axis=0) for i in sorted(ties)]),
    )
    for label, marker, fill, points in marks:
        if points:
            size = (90 if marker == "X" else 36) * fineness**2
            x, y = np.transpose(points)
            ax.scatter(x, y, s=size, marker=marker, c=fill, ec=INK, lw=fineness, zorder=3, label=label)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, markerscale=1 / fineness)


def _draw_segments(
    ax: "Axes", system: System, spots: list[list[np.ndarray]], places: np.ndarray, fineness: float
) -> None:
    """A link is drawn in three pieces, since a device at either end parts it from that node."""
    import networkx as nx
    from matplotlib.collections import LineCollection

    of_node, of_link = segments_of(system)
    pieces, touching = [], nx.empty_graph(max(of_node + of_link) + 1)
    for i in (i for i in system.links if i not in system.devices.ties):
        pieces.append((of_link[i], spots[i]))
        for v, spot in zip(system.ends[i], spots[i]):
            pieces.append((of_node[v], [places[v], spot]))
            touching.add_edges_from([(of_node[v], of_link[i])] * (of_node[v] != of_link[i]))
    shade = nx.greedy_color(touching)
    colours = [_BANDS[shade[segment] % len(_BANDS)] for segment, _ in pieces]
    lines = [line for _, line in pieces]
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=14 * fineness, zorder=0, label="segment"))

"""The decision diagram."""

from typing import TYPE_CHECKING, Any

from bddrel.analysis.drawing import drawing_of
from bddrel.events.event import Event, structure_of
from bddrel.plot.canvas import ACCENT, INK, PLAIN_TEXT, axes
from bddrel.support.errors import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def diagram(event: Event, ax: "Axes | None" = None) -> "Axes":
    """A row per component. Dashed edges are taken when it is down; those of multistate links show capacities.

    Parameters
    ----------
    event
        The event.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    TooLargeError
        If it has too many nodes to draw.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> ax = br.plot.diagram(br.connected(bridge))
    """
    structure = structure_of(event)
    drawing = drawing_of(structure.diagram(), structure.system)
    rows = [*drawing.rows, ("", drawing.terminals)]
    ax = axes(ax, (6.4, min(14.0, 1.5 + 0.65 * len(rows))))
    from matplotlib.patches import FancyArrowPatch

    parents: dict[int, list[int]] = {}
    for edge in drawing.edges:
        parents.setdefault(edge.head, []).append(edge.tail)
    places: dict[int, tuple[float, float]] = {}
    for depth, (name, nodes) in enumerate(rows):
        if name or depth < len(drawing.rows):
            # Each node goes under the middle of its parents, which avoids most crossings.
            nodes = sorted(
                nodes, key=lambda n: sum(places[p][0] for p in parents.get(n, ())) / len(parents.get(n, [n]))
            )
        places |= {node: (k - (len(nodes) - 1) / 2, -depth) for k, node in enumerate(nodes)}
        ax.text(0, -depth, printable(name), transform=ax.get_yaxis_transform(), ha="right", va="center", **PLAIN_TEXT)
    for tail, head, down, label in drawing.edges:
        (x, y), (to_x, to_y) = places[tail], places[head]
        # An edge that skips rows bends, so that it is not taken for one through their nodes.
        bend = 0.0 if y - to_y == 1 else 0.2 if x + to_x < 0 or (x + to_x == 0 and down) else -0.2
        look: dict[str, Any] = {
            "color": ACCENT if down else INK,
            "linestyle": "--" if down else "-",
            "connectionstyle": f"arc3,rad={bend}",
        }
        ax.add_patch(FancyArrowPatch((x, y), (to_x, to_y), arrowstyle="-", linewidth=1, **look))
        if label:
            middle = (x + to_x + bend * (to_y - y)) / 2, (y + to_y - bend * (to_x - x)) / 2
            ax.text(*middle, label, fontsize=7, ha="center", bbox={"facecolor": "white", "edgecolor": "none", "pad": 1})
    inner = [place for node, place in places.items() if node not in drawing.terminals]
    ax.scatter([x for x, _ in inner], [y for _, y in inner], s=120, facecolors="white", edgecolors=INK, zorder=3)
    for node in drawing.terminals:
        box = {"facecolor": "white", "edgecolor": INK if node else ACCENT}
        ax.text(*places[node], "holds" if node else "fails", ha="center", va="center", bbox=box, zorder=3)
    reach = 0.6 + max(abs(x) for x, _ in places.values())
    ax.set(xlim=(-reach, reach), ylim=(0.6 - len(rows), 0.4))
    ax.set_axis_off()
    return ax

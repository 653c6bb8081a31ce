"""A small fault tree."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bddrel.plot.canvas import ACCENT, INK, PLAIN_TEXT, axes
from bddrel.studies.fault_trees.fault_tree import FaultTree
from bddrel.studies.fault_trees.gate_logic import Inner
from bddrel.studies.fault_trees.outline import Outline
from bddrel.support.errors import TooLargeError, printable, shortened
from bddrel.support.types import Name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST = 120  # Boxes. More cannot be read on a page.


def fault_tree(tree: FaultTree, gate: Name | None = None, ax: "Axes | None" = None) -> "Axes":
    """A tree from left to right. A gate that is read twice is drawn once, and dashed where it recurs.

    Parameters
    ----------
    tree
        The fault tree.
    gate
        A gate or a sequence to start from, unless there is one top.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    TooLargeError
        Past 120 boxes. Draw a lower gate then.

    Examples
    --------
    >>> ax = br.plot.fault_tree(br.FaultTree({"dry": ("and", "a", "b")}, dict.fromkeys("ab", {})))
    """
    outline, labels = Outline(tree), tree.labels
    boxes, seen, stack, row = list[tuple[Name, int, int, bool]](), set(), [(outline.chosen(gate), 0, -1)], 0
    rows, below = dict[int, float](), dict[int, list[int]]()
    while stack:
        name, depth, parent = stack.pop()
        if len(boxes) == _MOST:
            raise TooLargeError(f"a picture holds {_MOST} boxes at most; draw a lower gate with gate=")
        below.setdefault(parent, []).append(len(boxes))
        definition = outline.gate(name)
        inputs = definition.inputs if definition and name not in seen else ()
        if not inputs:
            rows[len(boxes)], row = row, row + 1
        stack += [(child, depth + 1, len(boxes)) for child in reversed(inputs)]
        boxes.append((name, depth, parent, name in seen and definition is not None))
        seen.add(name)
    for k in reversed(range(len(boxes))):
        rows[k] = (rows[below[k][0]] + rows[below[k][-1]]) / 2 if k in below else rows[k]
    columns = 1 + max(depth for _, depth, _, _ in boxes)
    titles = [_words(outline.title(name), labels) for name, *_ in boxes]
    ax = axes(
        ax,
        (
            min(24.0, (0.9 + 0.07 * max(len(word) for words in titles for word in ("", *words))) * columns),
            0.6 + 0.42 * row,
        ),
    )
    for k, (name, depth, parent, again) in enumerate(boxes):
        if parent >= 0:
            ax.plot([depth - 1, depth - 0.5, depth - 0.5, depth], [rows[parent]] * 2 + [rows[k]] * 2, c=INK, lw=0.8)
        look: dict[str, Any] = {"boxstyle": "round,pad=0.35", "facecolor": "white", "edgecolor": ACCENT}
        words = titles[k]
        if definition := outline.gate(name):
            look = {"facecolor": "#e8eef4", "edgecolor": INK, "linestyle": "--" if again else "-"}
            words.append(" ".join([definition.kind.upper(), *map(str, definition.numbers)]))
        words += [] if (state := outline.house(name)) is None else [str(state)]
        ax.text(depth, rows[k], "\n".join(words), ha="center", va="center", fontsize=8, bbox=look, **PLAIN_TEXT)
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(row - 0.4, -0.6))
    ax.set_axis_off()
    return ax


def _words(name: Name, labels: Mapping[Name, str]) -> list[str]:
    """A box's label, or else its name."""
    return [] if isinstance(name, Inner) else [printable(shortened(labels.get(name) or str(name), 40))]

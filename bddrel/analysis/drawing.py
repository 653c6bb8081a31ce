"""A diagram as it is drawn: without the nodes that decide nothing."""

from typing import NamedTuple

from bddrel.diagram.mdd import FALSE, TRUE, Diagram
from bddrel.model.system import System
from bddrel.support.errors import TooLargeError

_MOST_NODES = 5000  # A drawing with more nodes can neither be laid out nor read.


class Edge(NamedTuple):
    tail: int
    head: int
    down: bool
    label: str


class Drawing(NamedTuple):
    """``rows`` runs from the root down: a component's name and its nodes. Nodes 0 and 1 are the terminals."""

    rows: list[tuple[str, list[int]]]
    edges: list[Edge]
    terminals: list[int]


def drawing_of(diagram: Diagram, system: System) -> Drawing:
    if diagram.size > _MOST_NODES:
        raise TooLargeError(
            f"the diagram has {diagram.size:,} nodes, and at most {_MOST_NODES:,} can be drawn; "
            "fix some components with given()"
        )
    rows, edges, below, count = [], [], [FALSE, TRUE], 2
    for variable, layer in diagram.upward():
        component, here, first = system.components[variable], [FALSE, TRUE], count
        for row in layer.tolist():
            children = [below[child] for child in row]
            if len(set(children)) == 1:
                here.append(children[0])
                continue
            for child in dict.fromkeys(children):
                states = [s for s, other in enumerate(children) if other == child]
                label = ", ".join(str(component.label(s)) for s in states) if component.multistate else ""
                edges.append(Edge(count, child, states[0] == 0, label))
            here.append(count)
            count += 1
        rows.append((str(component.name), list(range(first, count))))
        below = here
    return Drawing(rows[::-1], edges, [FALSE, TRUE] if rows else [diagram.root])


def dot_text(drawing: Drawing) -> str:
    lines = [f'n{node} [shape=box, label="{"holds" if node else "fails"}"];' for node in drawing.terminals]
    for name, nodes in drawing.rows:
        lines.append("{rank=same; " + " ".join(f"n{node} [label={_quoted(name)}];" for node in nodes) + "}")
    for tail, head, down, label in drawing.edges:
        lines.append(f"n{tail} -> n{head} [style={'dashed' if down else 'solid'}, label={_quoted(label)}];")
    return "digraph event {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _quoted(text: str) -> str:
    return '"' + text.translate({ord("\\"): "\\\\", ord('"'): '\\"', ord("&"): "&amp;", ord("\n"): "\\n", 0: ""}) + '"'

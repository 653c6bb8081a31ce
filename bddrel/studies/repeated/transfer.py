"""The transfer matrix of a cell, exactly.

A state has an entry for each node at the open end, and in a ring for each node at the first end too. The entry is -1 if
the node is down; otherwise twice the first place of its block, plus 1 if the block holds a terminal.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from bddrel.diagram.mdd import FIRST
from bddrel.model.component import Component
from bddrel.model.system import System
from bddrel.solvers.connectivity.open_ends import open_ends
from bddrel.studies.repeated.pattern import Pattern
from bddrel.support.errors import TooLargeError
from bddrel.support.limits import checkpoint
from bddrel.symbolic.quotients import Polynomial
from bddrel.symbolic.values import MOST_TERMS, Atoms, too_long

State = tuple[int, ...]
DOWN, HOLDS = -1, ()
WIDEST = 7  # Nodes in a state. The states grow about fourfold with each further node.
_MOST_JOINS = 300_000  # States, times ways for the cell to join its ends. Each takes about a microsecond.
_ADVICE = "ask event(n), which solves one size"


class Transfer(NamedTuple):
    """For n of 2 or more, R(n) is ``first @ rows ** (n - 2) @ last``, over ``scale * step ** (n - 2)``."""

    first: list[Polynomial]
    rows: list[dict[int, Polynomial]]
    last: list[Polynomial]
    scale: Polynomial
    step: Polynomial
    closing: Polynomial  # The factor of the scale that belongs to the last copy.

    def onward(self, vector: Sequence[Polynomial]) -> list[Polynomial]:
        checkpoint()
        after = [0 * self.step] * len(vector)
        for weight, row in zip(vector, self.rows):
            for target, entry in row.items():
                after[target] = after[target] + short(weight) * entry
        return after

    def ended(self, vector: Sequence[Polynomial]) -> Polynomial:
        return sum((weight * entry for weight, entry in zip(vector, self.last)), 0 * self.step)

    def classes(self) -> list[list[int]]:
        """The sets of states that lead to each other."""
        graph = nx.DiGraph({state: list(row) for state, row in enumerate(self.rows)})
        return [sorted(states) for states in nx.strongly_connected_components(graph)]


def short(polynomial: Polynomial) -> Polynomial:
    if len(polynomial) > MOST_TERMS:
        raise too_long()
    return polynomial


class _Section:
    """A graph between two open ends. ``entry`` and ``exit`` give its node at each place, or None if it has none."""

    def __init__(
        self,
        system: System,
        entry: Sequence[int | None],
        exit: Sequence[int | None],
        terminals: Any,
        atoms: Atoms,
        fallible: Sequence[bool],
    ) -> None:
        """``fallible`` tells at which places a node may be down, perhaps only by the data of another copy."""
        bare = {v for end in (entry, exit) for v, fails in zip(end, fallible) if fails and v is not None}
        added = {v: len(system.components) + k for k, v in enumerate(sorted(bare - system.node_component.keys()))}
        components = (*system.components, *(Component(("end", v), "node") for v in added))
        system = replace(system, components=components, node_component=system.node_component | added)
        self.system, self.entry, self.exit, self.terminals, self.atoms = system, entry, exit, terminals, atoms
        self.kept = [v for v in dict.fromkeys([*entry, *exit]) if v is not None]
        self.ends, self._known = open_ends(system, self.kept, terminals), dict[frozenset[int], Any]()
        # A terminal inside must work, whether or not the sweep meets it.
        inner = [i for v, i in system.node_component.items() if v in terminals and v not in self.kept]
        at_ends = {system.node_component.get(v) for v in self.kept}
        self.rows = {i: weights_of(system.components[i], atoms) for i in {*self.ends.variables, *inner} - at_ends}
        self.scale = math.prod((down + up for down, up in self.rows.values()), start=atoms.ring.constant(1))
        self.needed = math.prod((self.rows[i][1] for i in inner), start=atoms.ring.constant(1))
        self.rows |= dict.fromkeys(inner, (0, 1))

    def outcomes(self, down: frozenset[int]) -> tuple[np.ndarray, list[Polynomial]]:
        """The partitions of the section's ends while the nodes in ``down`` have failed, and their weights."""
        if down not in self._known:
            pinned = {
                i: (1, 0) if v in down else (0, 1) for v, i in self.system.node_component.items() if v in self.kept
            }
            masses = {FIRST: self.needed}
            for variable, layer in zip(self.ends.variables, self.ends.layers):
                checkpoint()
                before, masses, row = masses, {}, (pinned | self.rows)[variable]
                for node, mass in before.items():
                    for child, weight in zip(layer[node - FIRST].tolist(), row):
                        if child >= FIRST and weight != 0:
                            masses[child] = masses.get(child, 0) + short(mass) * weight
            self._known[down] = self.ends.partitions[[node - FIRST for node in masses]], list(masses.values())
        return self._known[down]

    def onward(
        self, state: State, new: Sequence[Component | None], closing: bool | None = None
    ) -> dict[State, Polynomial]:
        """The states that follow this state, with their weights. ``new`` says how the exit's nodes fail.

        For the last section, ``closing`` is True in a ring and False in a chain.
        """
        before, places = len(state) - len(self.entry), dict[int | None, int]()
        places |= {v: before + k for k, v in enumerate(self.entry) if v is not None}
        places |= {v: k for k, v in enumerate(self.exit) if closing and v not in places}
        fresh = [(v, component) for v, component in zip(self.exit, new) if v is not None and v not in places]
        places |= {v: len(state) + k for k, (v, _) in enumerate(fresh)}
        staying = [*range(before), *(before + k if v is None else places[v] for k, v in enumerate(self.exit))]
        kept, found = np.array([places[v] for v in self.kept], int), dict[State, Polynomial]()
        for added, weight in entering([component for _, component in fresh], len(state), self.atoms):
            entries = (*state, *added)
            if (down := frozenset(v for v in self.kept if entries[places[v]] == DOWN)).isdisjoint(self.terminals):
                checkpoint()
                partitions, masses = self.outcomes(down)
                ways, states = _joined(entries, partitions, kept, None if closing is not None else staying)
                for way, after in zip(ways.tolist(), map(tuple, states.tolist())):
                    found[after] = found.get(after, 0) + weight * masses[way]
        return found


def weights_of(component: Component | None, atoms: Atoms) -> tuple[Polynomial, Polynomial]:
    """A component's weights of down and up, without their common denominator."""
    chances = component and component.chances
    if not (down := atoms.quotient(atoms.value(chances[0] if chances else 0))):
        raise too_long()
    return down.top, down.bottom - down.top


def entering(nodes: Sequence[Component | None], first: int, atoms: Atoms) -> Iterator[tuple[State, Polynomial]]:
    """The entries that new nodes may have from this place on, with their weights."""
    ways = [zip((DOWN, 2 * (first + k)), weights_of(node, atoms)) for k, node in enumerate(nodes)]
    for chosen in product(*([way for way in node_ways if way[1] != 0] for node_ways in ways)):
        yield (
            tuple(entry for entry, _ in chosen),
            math.prod((weight for _, weight in chosen), start=atoms.ring.constant(1)),
        )


def _joined(
    entries: State, partitions: np.ndarray, places: np.ndarray, staying: Sequence[int] | None
) -> tuple[np.ndarray, np.ndarray]:
    """The partitions that do not part the terminals for good, and the state after each; at the end that is HOLDS."""
    state, ways = np.array(entries), np.arange(len(partitions))
    leaders = np.tile(state >> 1, (len(ways), 1))
    for place, first in zip(places, places[partitions >> 1].T):
        a, b = leaders[:, place, None], leaders[ways, first, None]
        leaders = np.where(leaders == np.maximum(a, b), np.minimum(a, b), leaders)
    blocks = 1 << leaders + 1  # A set of blocks is a bit mask.
    marked = np.bitwise_or.reduce(
        np.hstack([blocks * (state & 1) * (state != DOWN), blocks[:, places] * (partitions & 1)]), 1
    )
    if staying is None:
        ways = ways[(marked != 0) & (marked & marked - 1 == 0)]
        return ways, leaders[ways, :0]
    ways = ways[marked & ~np.bitwise_or.reduce(blocks[:, staying], 1) == 0]
    left = blocks[np.ix_(ways, staying)]
    firsts = (left[:, :, None] == left[:, None, :]).argmax(axis=2)
    return ways, np.where(left == 1 << DOWN + 1, DOWN, 2 * firsts + (left & marked[ways, None] != 0))


def transfer_of(pattern: Pattern, atoms: Atoms) -> Transfer:
    cell, places, ends = pattern.cell, len(pattern.left), pattern.terminals
    moving = [u != v for u, v in zip(pattern.left, pattern.right)]
    if (width := places + pattern.ring * sum(moving)) > WIDEST:
        raise TooLargeError(f"the open ends have {width} nodes, and a transfer matrix takes {WIDEST}; {_ADVICE}")

    fallible = [bool(first or joint) for first, joint in zip(pattern.first, pattern.joints)]

    def section(terminals: Any) -> _Section:
        return _Section(cell, pattern.left, pattern.right, terminals, atoms, fallible)

    def scale_of(nodes: Sequence[Component | None]) -> Polynomial:
        return math.prod((sum(weights_of(node, atoms)) for node in nodes), start=atoms.ring.constant(1))

    def after(vector: Mapping[State, Polynomial], section: _Section, new: Sequence[Any]) -> dict[State, Polynomial]:
        found: dict[State, Polynomial] = {}
        for state, weight in vector.items():
            _require_few(len(vector), section)
            for target, entry in section.onward(state, new).items():
                found[target] = found.get(target, 0) + weight * entry
        return found

    middle = section(range(len(cell.nodes)) if ends is None else ())
    opening, closing = (middle, middle) if ends is None else (section(ends[:1]), section(ends[1:]))
    vector = {entries * (1 + pattern.ring): weight for entries, weight in entering(pattern.first, 0, atoms)}
    scale, joints = (
        scale_of(pattern.first),
        scale_of([component for component, moves in zip(pattern.joints, moving) if moves]),
    )
    if start := pattern.start:
        inside = range(len(start.nodes)) if ends is None else ()
        vector = after(
            vector,
            begun := _Section(start, pattern.start_ends, pattern.start_ends, inside, atoms, fallible),
            pattern.first,
        )
        scale *= begun.scale
    vector = after(vector, opening, pattern.joints)
    ending = closing.scale * scale_of(
        [component for component, moves in zip(pattern.last, moving) if moves and not pattern.ring]
    )
    scale *= opening.scale * joints * ending
    states, numbers, rows = list(vector), {state: k for k, state in enumerate(vector)}, []
    for state in states:
        _require_few(len(states), middle)
        row = middle.onward(state, pattern.joints)
        states += [target for target in row if target not in numbers]
        numbers = {known: k for k, known in enumerate(states)} if len(states) > len(numbers) else numbers
        rows.append({numbers[target]: entry for target, entry in row.items() if entry != 0})
    zero = 0 * scale
    last = [closing.onward(state, pattern.last, pattern.ring).get(HOLDS, zero) for state in states]
    return _least(
        Transfer([vector.get(state, zero) for state in states], rows, last, scale, middle.scale * joints, ending)
    )


def _require_few(states: int, section: _Section) -> None:
    if states * len(section.ends.partitions) > _MOST_JOINS:
        raise TooLargeError(f"the cell's ends can be joined in too many ways for a transfer matrix; {_ADVICE}")


def _least(transfer: Transfer) -> Transfer:
    """The transfer matrix without the states that cannot lead to success, and with states of equal futures merged."""
    first, rows, last, *scales = transfer
    back = nx.DiGraph([(-1, state) for state, weight in enumerate(last) if weight != 0])
    back.add_edges_from((target, state) for state, row in enumerate(rows) for target in row)
    useful = sorted(nx.descendants(back, -1)) if -1 in back else []

    def into_blocks(weights: Mapping[int, Polynomial]) -> dict[int, Polynomial]:
        sums: dict[int, Polynomial] = {}
        for state in blocks.keys() & weights.keys():
            sums[blocks[state]] = sums.get(blocks[state], 0) + weights[state]
        return sums

    blocks, count = dict.fromkeys(useful, 0), -1
    while count < (count := len(set(blocks.values()))):
        checkpoint()
        futures: dict[str, int] = {}
        keys = {state: str((blocks[state], last[state], sorted(into_blocks(rows[state]).items()))) for state in useful}
        blocks = {state: futures.setdefault(key, len(futures)) for state, key in keys.items()}
    examples = [state for _, state in sorted({block: state for state, block in blocks.items()}.items())]
    starts = into_blocks(dict(enumerate(first)))
    merged = [into_blocks(rows[state]) for state in examples]
    return Transfer(
        [starts[block] for block in range(len(examples))], merged, [last[state] for state in examples], *scales
    )

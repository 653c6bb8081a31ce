"""Networks in which every feature meets the others, and their states one by one. Only `network` calls bddrel."""

import math
import random
from copy import deepcopy
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import networkx as nx

import bddrel as br

FAILURE_DATA = "p", "states", "mttf", "mttr", "never_fails"
KINDS = "plain", "repaired", "multistate", "sure", "dead", "never_fails"


class World(NamedTuple):
    """One state of a network."""

    levels: dict  # Each component's capacity, which is 0 while it or one of its risk groups is down.
    graph: nx.MultiDiGraph  # The nodes that work, and each way in which a link can be passed.


class Mixed:
    """A strip of nodes, which stays narrow at any length. Links are (u, v, attributes) by name."""

    def __init__(self, seed, nodes, links):
        rng = random.Random(seed)
        pairs = [(v, v + 1) for v in range(nodes - 1)]
        chords = [(v, v + step) for step in (2, 3) for v in range(nodes - step)]
        pairs += rng.sample(chords, links - len(pairs))
        # Each kind occurs. In a large network a third of the links are certain, which is enough to be folded.
        drawn = rng.sample([*KINDS, *rng.choices(KINDS, [8, 3, 1, 3, 1, 2], k=links - len(KINDS))], links)
        self.size, self.sink, self.near, self.directed = nodes, nodes - 1, 3, seed % 4 == 3
        self.links = {f"e{k}": (*ends, _link(rng, kind)) for k, (ends, kind) in enumerate(zip(pairs, drawn))}
        for u, v, attributes in () if self.directed else rng.sample(list(self.links.values()), 1 + links // 10):
            attributes["one_way_from"] = rng.choice([u, u, v])
        self.nodes = {v: _chances(rng, rng.choice(KINDS[:2])) for v in rng.sample(range(nodes), 1 + nodes // 10)}
        first = rng.randrange(nodes - 2)
        self.groups = {"duct": {"links": [f"e{first}", f"e{first + 1}"], **_chances(rng, "plain")}}
        self.blocks = {}

    def __repr__(self):
        return f"Mixed(directed={self.directed}, {self.links}, {self.nodes}, {self.groups})"

    @property
    def components(self):
        return {name: link[2] for name, link in self.links.items()} | self.nodes | self.groups | self.blocks

    def having(self, *keys):
        """The names of the components that have one of these attributes."""
        return [name for name, attributes in self.components.items() if any(key in attributes for key in keys)]

    def changed(self, data):
        """A copy with other failure data, by name."""
        copy = deepcopy(self)
        for name, attributes in data.items():
            for key in FAILURE_DATA:
                copy.components[name].pop(key, None)
            copy.components[name].update(attributes)
        return copy

    def with_whole_nodes(self, seed):
        """A copy in which some nodes have capacities and figures, and one is in the risk group."""
        copy, rng = deepcopy(self), random.Random(seed)
        first, second, *others = rng.sample(range(self.size), 2 + self.size // 6)
        kinds = {first: "multistate", second: "never_fails"} | {v: rng.choice(KINDS[:4]) for v in others}
        copy.nodes = {v: data for v, data in self.nodes.items() if self.size > 4}
        copy.nodes |= {v: _link(rng, kind) for v, kind in kinds.items()}
        copy.groups["duct"]["nodes"] = [min(rng.randrange(4), self.sink)]
        return copy

    def shuffled(self, seed):
        copy = deepcopy(self)
        copy.links = dict(random.Random(seed).sample(list(copy.links.items()), len(copy.links)))
        return copy

    def network(self):
        graph = nx.MultiDiGraph() if self.directed else nx.MultiGraph()
        for name, (u, v, attributes) in self.links.items():
            graph.add_edge(u, v, name=name, **attributes)
        nx.set_node_attributes(graph, self.nodes)
        return br.Network(graph, risk_groups=self.groups)

    def chances(self, t=math.inf):
        """For each component, ``{capacity: chance}`` from its worst state up."""
        return {name: _states(attributes, t) for name, attributes in self.components.items()}

    def worlds(self):
        """By the capacities of the components, in their order."""
        return {row: self._world(dict(zip(self.components, row))) for row in product(*self.chances().values())}

    def _world(self, levels):
        for group in (group for name, group in self.groups.items() if not levels[name]):
            levels |= dict.fromkeys([*group["links"], *group.get("nodes", ())], 0)
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(v for v in range(self.size) if levels.get(v, 1))
        for v, attributes in self.nodes.items():
            if v in graph and "length" in attributes:
                graph.add_node(v, **attributes | {"capacity": levels[v]})
        for name, (u, v, attributes) in self.links.items():
            for tail, head in [(u, v), (v, u)][: 2 - self.directed] if levels[name] else ():
                if tail in graph and head in graph and attributes.get("one_way_from", tail) == tail:
                    graph.add_edge(tail, head, name, **attributes | {"capacity": levels[name]})
        return World(levels, graph)


def _link(rng, kind):
    figures = {key: rng.randint(1, 2) for key in ("lead_time", "unit_cost", "length")}
    if kind == "multistate":
        return figures | {"states": {0: Fraction(1, 10), 1: Fraction(3, 10), 3: Fraction(3, 5)}}
    return figures | {"capacity": rng.randint(2, 3)} | _chances(rng, kind)


def _chances(rng, kind):
    return {
        "plain": {"p": Fraction(rng.randint(12, 19), 20)},
        "repaired": {"mttf": rng.randint(5, 20), "mttr": rng.randint(1, 3)},
        "sure": {"p": 1},
        "dead": {"p": 0},
        "never_fails": {"never_fails": True},
    }[kind]


def _states(attributes, t):
    if "states" in attributes:
        return attributes["states"]
    if "never_fails" in attributes:
        return {attributes["capacity"]: 1}
    if "p" in attributes:
        down = 1 - attributes["p"]
    else:
        mttf, mttr = attributes["mttf"], attributes["mttr"]
        down = Fraction(mttr, mttf + mttr) * (1 if t == math.inf else -math.expm1(-t / mttf - t / mttr))
    return {0: down, attributes.get("capacity", 1): 1 - down}

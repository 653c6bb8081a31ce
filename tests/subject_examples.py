"""An example of every kind of event and performance, each with its definition in one state.

Where a public name can make the example, it does, so that a released bddrel can make it too.
"""

import math
import operator
import tempfile
from collections.abc import Callable
from copy import deepcopy
from functools import cache, reduce
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import networkx as nx
import sympy
from oracle import delivery_cost, joined, max_flow
from scipy.optimize import linprog

import bddrel as br

LOADS = {1: 1, 2: 2, 3: 4}


class Example(NamedTuple):
    make: Callable  # From the network and its Mixed.
    value: Callable  # From a World and its Mixed.
    links: int  # How many links the large checks give it; 0 if it must try every state.
    adapt: Callable = lambda mixed: mixed


def ends(net, mixed):
    return br.connected(net, [0, mixed.sink])


def are_joined(world, mixed):
    return joined(world.graph, [0, mixed.sink])


def throughput(net, mixed):
    return br.max_flow(net, 0, mixed.sink)


def flow_in(world, mixed):
    return max_flow(world.graph, [0], [mixed.sink])


def length_in(world, mixed, sink):
    if 0 not in world.graph:
        return math.inf
    within = dict(world.graph.nodes(data="length", default=0))
    lengths = nx.single_source_dijkstra_path_length(
        world.graph, 0, weight=lambda _, v, links: within[v] + min(link["length"] for link in links.values())
    )
    return within[0] + lengths.get(sink, math.inf)


def loads_of(mixed):
    return {**LOADS, mixed.sink: 4}


def lost_in(graph, mixed):
    return sum(load for v, load in loads_of(mixed).items() if not joined(graph, [0, v]))


def near_paths(mixed, most=3):
    """Those from node 0 to the near node that keep among the first nodes, by their links' names."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([0, mixed.near])
    for name, (u, v, attributes) in sorted(mixed.links.items()):
        ways = [(u, v), (v, u)][: 2 - mixed.directed] if max(u, v) <= mixed.near else ()
        graph.add_edges_from((a, b, name) for a, b in ways if attributes.get("one_way_from", a) == a)
    return sorted([name for *_, name in path] for path in nx.all_simple_edge_paths(graph, 0, mixed.near))[:most]


def with_near_paths(mixed):
    copy = deepcopy(mixed)
    for name in ("e0", "e1", "e2"):
        if "one_way_from" in copy.links[name][2]:
            copy.links[name][2]["one_way_from"] = copy.links[name][0]
    return copy


def cost_in(world, mixed, paths, time):
    """A node with figures counts as one more link of each path that touches it."""
    working = {name: capacity for *_, name, capacity in world.graph.edges(keys=True, data="capacity")}
    nodes = {v: (v, v, attributes) for v, attributes in mixed.nodes.items() if "length" in attributes}
    paths = [[*path, *nodes.keys() & {v for name in path for v in mixed.links[name][:2]}] for path in paths]
    working |= nx.get_node_attributes(world.graph, "capacity")
    return delivery_cost(SimpleNamespace(links=mixed.links | nodes), paths, working, 4, time, 1)


def delivers(world, mixed, paths, time):
    return cost_in(world, mixed, paths, time) < math.inf


def cheapest_delivery(net, mixed):
    """The public function gives only this performance's distribution."""
    from bddrel.events.performance import performance_of
    from bddrel.graph.paths import find_groups
    from bddrel.model.network import system_of
    from bddrel.solvers.delivery.allocation import make_request
    from bddrel.subjects.metrics import over_paths

    paths, request = find_groups(system := system_of(net), [near_paths(mixed)])[0], make_request(4, 6, None, 1)
    return br.minimum(performance_of(over_paths.OverPaths(system, paths, request, over_paths.least_cost, True)), 30)


def any_delivers(world, mixed):
    groups = (group for size in (1, 2) for group in combinations(near_paths(mixed, None), size))
    return any(delivers(world, mixed, g, 6) for g in groups if len(set().union(*g)) == sum(map(len, g)))


def least_cost(world, demands):
    """Flow pays for a node, and takes up its capacity, on an arc from the node to its exit."""
    exits = {v: (v, "exit") for v, data in world.graph.nodes(data=True) if data}
    arcs = (
        (exits.get(u, u), v, name, data["capacity"], data["unit_cost"])
        for u, v, name, data in world.graph.edges(keys=True, data=True)
    )
    within = [(v, exits[v], v, data["capacity"], data["unit_cost"]) for v, data in world.graph.nodes(data=True) if data]
    return _least_cost((*arcs, *within), tuple(((u, exits.get(v, v)), size) for (u, v), size in demands.items()))


@cache
def _least_cost(arcs, demands):
    """A variable for each demand on each arc. The numbers are small and whole, so SciPy's tolerance decides nothing."""
    if not arcs:
        return math.inf
    variables = [(pair, arc) for pair, _ in demands for arc in arcs]
    nodes = {v for arc in arcs for v in arc[:2]}.union(*(pair for pair, _ in demands))
    limits = {name: capacity for _, _, name, capacity, _ in arcs}
    found = linprog(
        [arc[4] for _, arc in variables],
        [[arc[2] == name for _, arc in variables] for name in limits],
        list(limits.values()),
        [[(p == pair) * ((a[0] == v) - (a[1] == v)) for p, a in variables] for pair, _ in demands for v in nodes],
        [size * ((v == pair[0]) - (v == pair[1])) for pair, size in demands for v in nodes],
    )
    return round(found.fun, 6) if found.status == 0 else math.inf


def near_sets(mixed):
    names = sorted(mixed.links, key=lambda name: mixed.links[name][:2])
    return [*(names[k : k + 3] for k in range(0, len(names) - 1, 2)), ["duct", *mixed.nodes]]


def as_blocks(mixed):
    """A fault tree's events have two states, and no risk groups or devices."""
    copy = mixed.changed({name: {"p": 1} for name in mixed.having("states", "never_fails")})
    copy.groups["duct"] |= {"links": [], "nodes": []}
    for attributes in (data for data in copy.components.values() if "length" in data):
        attributes["capacity"] = 1
    return copy


def fault_tree(_, mixed):
    events = {name: failure_data(attributes) for name, attributes in mixed.components.items()}
    gates = {f"g{k}": ("atleast", 2, *names) for k, names in enumerate(near_sets(mixed))}
    return br.FaultTree(gates | {"top": ("or", *gates)}, events).event()


def with_breakers(mixed):
    """Every end has one, except that of link e1 at node 2. So e1 and that node fail together."""
    copy = deepcopy(mixed)
    for name, (u, v, attributes) in copy.links.items():
        attributes["breaker_at"] = [u] if name == "e1" else [u, v]
    return copy


def after_tripping(world):
    return world.graph if world.levels["e1"] else nx.restricted_view(world.graph, [2], [])


def supply(net, mixed):
    return br.supply(net, [0], loads_of(mixed), **{"switching_time": 0} if mixed.having("breaker_at") else {})


def with_a_block(mixed):
    """A component that is not part of the network."""
    copy = deepcopy(mixed)
    copy.blocks = {"battery": {"mttf": 9, "mttr": 2}}
    return copy


def battery(mixed):
    return br.block("battery", **mixed.blocks["battery"])


def block_diagram(_, mixed):
    blocks = {name: br.block(name, **failure_data(attributes)) for name, attributes in mixed.components.items()}
    groups = (br.at_least(len(names) - 1, [blocks[name] for name in names]) for names in near_sets(mixed))
    return reduce(operator.and_, groups)


def failure_data(attributes):
    return {key: attributes[key] for key in ("p", "mttf", "mttr") if key in attributes}


def few_are_down(world, mixed):
    return all(sum(not world.levels[name] for name in names) < 2 for names in near_sets(mixed))


def reloaded(event):
    with tempfile.TemporaryDirectory() as folder:
        br.save(event, path := Path(folder, "event.bddrel"))
        return br.load(path)


def two_of_three(state):
    return sum(bool(state[name]) for name in ("e0", "e1", "e3")) >= 2


def just_one_of_three(state):
    return sum(bool(state[name]) for name in ("e0", "e1", "e3")) == 1


def capacities(net):
    return [br.capacity_of(net, name) for name in ("e0", "e1", "e4")]


def levels_in(world):
    return [world.levels[name] for name in ("e0", "e1", "e4")]


EVENTS = {
    "two terminals": Example(ends, are_joined, 100),
    "many terminals": Example(
        lambda net, m: br.connected(net, [0, 2, m.sink]), lambda w, m: joined(w.graph, [0, 2, m.sink]), 60
    ),
    "failure": Example(lambda net, m: ~ends(net, m), lambda w, m: not are_joined(w, m), 60),
    "logic over networks": Example(
        lambda net, m: br.at_least(2, [ends(net, m), ~br.works(net, "e1"), br.connected(net, [0, 2])]),
        lambda w, m: are_joined(w, m) + (not w.levels["e1"]) + joined(w.graph, [0, 2]) >= 2,
        40,
    ),
    "flow": Example(lambda net, m: br.flow(net, 0, m.sink, 2), lambda w, m: flow_in(w, m) >= 2, 60),
    "flow within a budget": Example(
        lambda net, m: br.flow(net, 0, m.near, 2, budget=7), lambda w, m: least_cost(w, {(0, m.near): 2}) <= 7, 30
    ),
    "traffic": Example(
        lambda net, m: br.carries(net, {(0, 2): 1, (1, 3): 2}),
        lambda w, m: least_cost(w, {(0, 2): 1, (1, 3): 2}) < math.inf,
        12,
    ),
    "paths": Example(
        lambda net, m: br.from_paths(net, near_sets(m)),
        lambda w, m: any(all(map(w.levels.get, names)) for names in near_sets(m)),
        60,
    ),
    "cuts": Example(
        lambda net, m: br.from_cuts(net, near_sets(m)),
        lambda w, m: all(any(map(w.levels.get, names)) for names in near_sets(m)),
        100,
    ),
    "boolean logic": Example(
        lambda net, m: br.from_logic(net, sympy.sympify("Xor(e0, e1) | (e2 & ~e4)")),
        lambda w, m: bool(w.levels["e0"]) != bool(w.levels["e1"]) or bool(w.levels["e2"] and not w.levels["e4"]),
        30,
    ),
    "fault tree": Example(fault_tree, few_are_down, 100, as_blocks),
    "delivery": Example(
        lambda net, m: br.delivery(net, near_paths(m), 4, 6),
        lambda w, m: delivers(w, m, near_paths(m), 6),
        30,
        with_near_paths,
    ),
    "any delivery": Example(lambda net, m: br.any_delivery(net, 0, m.near, 2, 4, 6), any_delivers, 30),
    "any function": Example(
        lambda net, m: br.from_function(net, just_one_of_three), lambda w, m: just_one_of_three(w.levels), 0
    ),
    "monotone function": Example(
        lambda net, m: br.from_function(net, two_of_three, monotone=True), lambda w, m: two_of_three(w.levels), 30
    ),
    "saved": Example(lambda net, m: reloaded(br.flow(net, 0, m.sink, 1)), are_joined, 40),
    "within a distance": Example(
        lambda net, m: br.distance(net, 0, m.sink, "length") <= m.sink - m.sink // 4,
        lambda w, m: length_in(w, m, m.sink) <= m.sink - m.sink // 4,
        40,
    ),
    "level of a sum": Example(
        lambda net, m: throughput(net, m) + br.capacity_of(net, "e0") >= 4,
        lambda w, m: flow_in(w, m) + w.levels["e0"] >= 4,
        30,
    ),
    "supplied": Example(lambda net, m: supply(net, m).event(), lambda w, m: not lost_in(w.graph, m), 60),
    "supplied past breakers": Example(
        lambda net, m: supply(net, m).event(m.sink),
        lambda w, m: joined(after_tripping(w), [0, m.sink]),
        40,
        with_breakers,
    ),
}
PERFORMANCES = {
    "maximum flow": Example(throughput, flow_in, 40),
    "shortfall": Example(
        lambda net, m: br.maximum(2 - throughput(net, m), 0), lambda w, m: max(2 - flow_in(w, m), 0), 40
    ),
    "distance": Example(
        lambda net, m: br.minimum(br.distance(net, 0, m.sink, "length"), m.sink + 2),
        lambda w, m: min(length_in(w, m, m.sink), m.sink + 2),
        30,
    ),
    "sum": Example(
        lambda net, m: sum(capacities(net)) + 3 * ends(net, m) - 1,
        lambda w, m: sum(levels_in(w)) + 3 * are_joined(w, m) - 1,
        40,
    ),
    "product": Example(
        lambda net, m: math.prod(capacities(net)[:2]) * ends(net, m) / 2,
        lambda w, m: math.prod(levels_in(w)[:2]) * are_joined(w, m) / 2,
        30,
    ),
    "delivery time": Example(
        lambda net, m: br.minimum(br.delivery_time(net, near_paths(m), 4), 9),
        lambda w, m: next((time for time in range(9) if delivers(w, m, near_paths(m), time)), 9),
        30,
        with_near_paths,
    ),
    "delivery cost": Example(
        cheapest_delivery, lambda w, m: min(cost_in(w, m, near_paths(m), 6), 30), 30, with_near_paths
    ),
    "lost load": Example(lambda net, m: supply(net, m).lost(), lambda w, m: lost_in(w.graph, m), 100),
    "lost load past breakers": Example(
        lambda net, m: supply(net, m).lost(), lambda w, m: lost_in(after_tripping(w), m), 30, with_breakers
    ),
}
BLOCKS_AND_ROUTES = {
    "block diagram": Example(block_diagram, few_are_down, 60, as_blocks),
    "a network or a block": Example(
        lambda net, m: battery(m) | ends(net, m),
        lambda w, m: bool(w.levels["battery"] or are_joined(w, m)),
        40,
        with_a_block,
    ),
    "a flow and a block": Example(
        lambda net, m: throughput(net, m) + 2 * battery(m),
        lambda w, m: flow_in(w, m) + 2 * w.levels["battery"],
        30,
        with_a_block,
    ),
    "route": Example(
        lambda net, m: br.route(net, near_paths(m)[0]),
        lambda w, m: set(near_paths(m)[0]) <= {name for *_, name in w.graph.edges(keys=True)},
        30,
        with_near_paths,
    ),
}
EXAMPLES = EVENTS | PERFORMANCES | BLOCKS_AND_ROUTES

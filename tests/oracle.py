"""Brute force over every state, on networkx alone. It shares no code with the library."""

import itertools
import math
from fractions import Fraction

import networkx as nx
from hypothesis import given, settings
from hypothesis import strategies as st

CHANCES = st.sampled_from([Fraction(n, 20) for n in (18, 10, 19, 3, 14, 18, 16, 0, 20)])
CAPACITIES = st.sampled_from([1, 2, 3, 4, Fraction(3, 2), 7, 0, math.inf])


class Case:
    """A small graph with named links, and everything that can fail in it."""

    def __init__(self, graph, risk_groups=None):
        self.graph, self.risk_groups = graph, risk_groups or {}
        self.links = {data["name"]: (u, v, data) for u, v, data in graph.edges(data=True)}
        attributes = {name: data for name, (_, _, data) in self.links.items()}
        attributes |= {node: data for node, data in graph.nodes(data=True) if "p" in data} | self.risk_groups
        # For each component, its states from the worst, as (capacity, probability).
        self.states = {
            name: sorted(data["states"].items())
            if "states" in data
            else [(0, 1 - data["p"]), (data.get("capacity", 1), data["p"])]
            for name, data in attributes.items()
        }
        self.names = list(self.states)

    def __repr__(self):
        return (
            f"Case({type(self.graph).__name__}, {dict(self.graph.nodes(data=True))}, {self.links}, {self.risk_groups})"
        )

    def network(self):
        import bddrel as br

        return br.Network(self.graph, risk_groups=self.risk_groups)

    def vectors(self):
        return itertools.product(*(range(len(own)) for own in self.states.values()))

    def chance(self, vector, skip=()):
        return math.prod(own[s][1] for (name, own), s in zip(self.states.items(), vector) if name not in skip)

    def survivors(self, vector):
        """The graph of what works, keyed by link name."""
        state = dict(zip(self.names, vector))
        lost = {link for name, group in self.risk_groups.items() if not state[name] for link in group["links"]}
        graph = type(self.graph)()
        graph.add_nodes_from(node for node in self.graph if state.get(node, 1))
        for name, (u, v, _) in self.links.items():
            if state[name] and name not in lost and u in graph and v in graph:
                graph.add_edge(u, v, name, capacity=self.states[name][state[name]][0])
        return graph

    def table(self, value):
        return {vector: value(self.survivors(vector)) for vector in self.vectors()}

    def probability(self, table):
        return sum((self.chance(vector) for vector, holds in table.items() if holds), Fraction(0))

    def distribution(self, table):
        found = {}
        for vector, value in table.items():
            found[value] = found.get(value, 0) + self.chance(vector)
        return {value: float(p) for value, p in found.items() if p}

    def given(self, table, fixed):
        """The probability with some components fixed at these state numbers."""
        places = {self.names.index(name): state for name, state in fixed.items()}
        return sum(
            (
                self.chance(v, fixed)
                for v, holds in table.items()
                if holds and all(v[i] == s for i, s in places.items())
            ),
            Fraction(0),
        )

    def boundary(self, table, holds):
        """The least vectors that hold, or the greatest that fail."""
        step = -1 if holds else 1
        return [
            v
            for v, value in table.items()
            if value == holds and all(table.get((*v[:i], v[i] + step, *v[i + 1 :])) != holds for i in range(len(v)))
        ]

    def minimal_sets(self, table, holds):
        """Paths if ``holds``, else cuts, with every component down or at its best."""
        tops = [len(own) - 1 for own in self.states.values()]
        corners = {
            tuple(int(s > 0) for s in v): x for v, x in table.items() if all(s in (0, t) for s, t in zip(v, tops))
        }
        return {frozenset(n for n, s in zip(self.names, v) if s == holds) for v in self.boundary(corners, holds)}


def joined(graph, terminals):
    return all(t in graph for t in terminals) and set(terminals) <= {terminals[0], *nx.descendants(graph, terminals[0])}


def max_flow(graph, sources, sinks):
    """A node with a capacity is left by a second node, which an arc of that capacity leads to."""
    simple, limits = nx.DiGraph(), nx.get_node_attributes(graph, "capacity")
    exits = {v: (v, "exit") for v in limits}
    simple.add_edges_from([("in", v) for v in sources] + [(exits.get(v, v), "out") for v in sinks])
    simple.add_edges_from((v, exits[v], {"capacity": limit}) for v, limit in limits.items())
    for u, v, capacity in graph.to_directed().edges(data="capacity"):
        tail = exits.get(u, u)
        simple.add_edge(tail, v, capacity=capacity + simple.get_edge_data(tail, v, {}).get("capacity", 0))
    try:
        return nx.maximum_flow_value(simple, "in", "out", flow_func=nx.flow.edmonds_karp)
    except nx.NetworkXUnbounded:
        return math.inf


def delivery_cost(case, paths, working, demand, time, packet, budget=None):
    """Lin's equations 4 to 7 over every split, with the rates on a shared link added up."""
    have, best = dict(working), math.inf
    leads, prices = ([sum(case.links[n][2][key] for n in path) for path in paths] for key in ("lead_time", "unit_cost"))
    for split in itertools.product(range(0, demand + 1, packet), repeat=len(paths)):
        if sum(split) != demand or any(d and lead > time for d, lead in zip(split, leads)):
            continue
        load = {}
        for path, sent, lead in zip(paths, split, leads):
            for name in path if sent else ():
                slots = math.floor(time - lead)
                load[name] = load.get(name, 0) + (Fraction(sent, slots) if slots else math.inf)
        if all(rate <= have.get(name, 0) for name, rate in load.items()):
            best = min(best, sum(d * price for d, price in zip(split, prices)))
    return best if budget is None or best <= budget else math.inf


@st.composite
def cases(
    draw,
    states=256,
    nodes=5,
    multistate=False,
    capacities=CAPACITIES,
    shared_risks=True,
    directed=None,
    meshed=False,
    **attributes,
):
    """Multigraphs with loops, separate parts, failing nodes and risk groups, of at most this many states.

    A ``meshed`` one has few parallel links, so that series and parallel reductions seldom solve it.
    """
    graph = nx.MultiDiGraph() if (draw(st.booleans()) if directed is None else directed) else nx.MultiGraph()
    rng, count = draw(st.randoms(use_true_random=True)), draw(st.integers(nodes if meshed else 2, nodes))
    graph.add_nodes_from(range(count))
    groups = {}
    if shared_risks and draw(st.booleans()):
        for node in draw(st.sets(st.integers(0, count - 1), max_size=2)):
            graph.nodes[node]["p"], states = draw(CHANCES), states // 2
        for name in draw(st.sets(st.sampled_from(["duct", "feed"]), max_size=2 if states >= 64 else 0)):
            groups[name], states = {"p": draw(CHANCES)}, states // 2
    while states >= 2:
        data = {key: draw(strategy) for key, strategy in attributes.items()}
        if multistate and states >= 3 and draw(st.booleans()):
            levels = draw(st.sets(capacities.filter(bool), min_size=2, max_size=min(3, states - 1)))
            shares = [draw(st.integers(1, 5)) for _ in range(len(levels) + 1)]
            data["states"] = {c: Fraction(share, sum(shares)) for c, share in zip([0, *sorted(levels)], shares)}
        else:
            data.update(p=draw(CHANCES), capacity=draw(capacities))
        number = graph.number_of_edges()
        # Mostly connected, and mostly without loops, or few events would be in doubt.
        if number + 1 < count and rng.random() < 0.9:
            ends = rng.randrange(number + 1), number + 1
        elif meshed and (apart := sorted(nx.non_edges(graph))):
            ends = rng.choice(apart)
        else:
            ends = rng.sample(range(count), 2) if rng.random() < 0.95 else [0, 0]
        graph.add_edge(*ends, name=f"e{number}", **data)
        states //= len(data.get("states", "ab"))
    names = [name for *_, name in graph.edges(data="name")]
    for group in groups.values():
        group["links"] = rng.sample(names, min(len(names), rng.randint(1, 3)))
    return Case(graph, groups)


@st.composite
def questions(draw, **options):
    """A case, a connectivity or flow event on it, and the event's truth table."""
    import bddrel as br

    case = draw(cases(**{"multistate": True, **options}))
    nodes = list(case.graph)
    if draw(st.booleans()):
        terminals = [0, *draw(st.permutations(nodes[1:]))[: draw(st.integers(1, len(nodes)))]]
        return case, br.connected(case.network(), terminals), case.table(lambda g: joined(g, terminals))
    demand = draw(st.integers(1, 4))
    return (
        case,
        br.flow(case.network(), 0, nodes[-1], demand),
        case.table(lambda g: max_flow(g, [0], nodes[-1:]) >= demand),
    )


def often(share, *strategies, examples=1):
    """Runs a check on random cases, and fails unless this share of their number reached what it is about.

    A short run may be unlucky, so it is then repeated with three times as many cases.
    """

    def run(check):
        wanted = int(examples * settings().max_examples)
        for count in wanted, 3 * wanted:
            hits = []

            @settings(max_examples=count)
            @given(st.tuples(*strategies))
            def each(drawn):
                hits.append(check(*drawn))  # noqa: B023

            each()
            if sum(hits) >= share * min(wanted, len(hits)):
                return
        raise AssertionError(f"only {sum(hits)} of {len(hits)} cases reached what the check is about")

    return run

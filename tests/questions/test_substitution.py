"""Putting numbers into a symbolic answer gives the numeric answer, from every method. So does exact=True."""

import copy
import dataclasses
import inspect
import math
from contextlib import ExitStack
from fractions import Fraction
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import sympy
import sympy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Case, cases, joined
from precision import approx
from samples import bridge
from scipy import stats

import bddrel as br
from bddrel.analysis.evaluation import polynomials, symbols
from bddrel.solvers.planner import Route, forcing
from bddrel.subjects.supply import figures

CHANCES = [Fraction(n, 20) for n in (18, 13, 19, 7, 11, 17, 3, 15, 9)]
TIME = sympy.Symbol("t", positive=True)
# Small cases would otherwise all take one way through the symbolic arithmetic.
WAYS = {
    "as planned": {},
    "polynomials": {(symbols, "_SMALL"): 0, (figures, "_FEW"): 0},
    "counted": {(symbols, "_SMALL"): 0, (polynomials, "_COUNTED"): 0},
    "searched": {(symbols, "MOST_TERMS"): 0},
}


def attributes_of(case):
    nodes = [data for _, data in case.graph.nodes(data=True) if "p" in data]
    return [*(data for *_, data in case.links.values()), *nodes, *case.risk_groups.values()]


def twins(case, kinds, data):
    """The network in symbols, the same in numbers, and the value of each symbol."""
    values = {sympy.Symbol(f"x{k}", positive=True): CHANCES[k] for k in range(kinds)}
    networks = []
    for stand_ins in (list(values), list(values.values())):
        graph, groups = copy.deepcopy((case.graph, case.risk_groups))
        for k, own in enumerate(attributes_of(Case(graph, groups))):
            x = stand_ins[k % kinds]
            if "states" not in own:
                del own["p"]
                own.update(data(x, k))
            elif data is fixed:
                *lower, best = own["states"]
                own["states"] = {**dict.fromkeys(lower, (1 - x) / len(lower)), best: x}
            else:
                own.update(data(x, k), capacity=max(own.pop("states")))
        networks.append(br.Network(graph, risk_groups=groups))
    return *networks, {symbol: sympy.Rational(value) for symbol, value in values.items()} | {TIME: sympy.Rational(3, 4)}


def fixed(x, k):
    return {"q": 1 - x} if k % 2 else {"p": x}


def repaired(x, k):
    return {"failure_rate": x, "mttr": Fraction(1, 2)} if k % 2 else {"mttf": 2, "mttr": x}


def ageing(x, k):
    return {"failure_rate": x} if k % 3 else {"lifetime": sympy.stats.Weibull("life", 2, 1 + x)}


def cells(answer):
    """``{place: value}`` for any kind of answer."""
    if isinstance(answer, pd.Series):
        answer = answer.to_frame()
    if isinstance(answer, pd.DataFrame):
        return {(row, key): answer[key].iloc[k] for k, row in enumerate(answer.index) for key in answer}
    if dataclasses.is_dataclass(answer):
        answer = vars(answer)
    if isinstance(answer, tuple | list | np.ndarray):
        answer = dict(enumerate(answer))
    if isinstance(answer, dict):
        return {(key, place): cell for key, item in answer.items() for place, cell in cells(item).items()}
    return {} if answer is None else {(): answer}


def agree(found, numeric, values):
    found = {place: float(sympy.sympify(cell).xreplace(values)) for place, cell in cells(found).items()}
    expected = {place: float(cell) for place, cell in cells(numeric).items()}
    assert found == approx(expected, rel=1e-6, abs=1e-11, nan_ok=True)


def compare(questions, symbolic, numeric, values, way, fractions=True):
    with ExitStack() as stack:
        for (module, name), value in WAYS[way].items():
            stack.enter_context(mock.patch.object(module, name, value))
        for ask in questions.values():
            try:
                expected = ask(numeric)
            except br.InputError:
                with pytest.raises(br.InputError):
                    ask(symbolic)
                continue
            agree(found := ask(symbolic), expected, values)
            kinds = {isinstance(cell, sympy.Expr) for cell in cells(found).values()}
            assert len(kinds) <= 1
            assert not any(sympy.sympify(cell).has(sympy.Float) for cell in cells(found).values() if True in kinds)
            if fractions and "exact" in inspect.signature(ask).parameters:
                agree(found := ask(numeric, exact=True), expected, {})
                assert all(type(cell) is Fraction or not math.isfinite(cell) for cell in cells(found).values())


def two_state(event):
    return [name for name in event.network.components if len(event.network.symbols(name)) == 2][:2]


def measures(event):
    return ["birnbaum", "criticality", "improvement", "raw", "rrw", "structural", "fussell_vesely"][
        : 6 + event.is_monotone()
    ]


OF_AN_EVENT = {
    "probability": lambda e, exact=False: e.probability(None, exact),
    "probability_range": lambda e, exact=False: e.probability_range(
        dict.fromkeys(two_state(e)[:1], (0.2, 0.7)), exact=exact
    ),
    "importance": lambda e, exact=False: e.importance(measures(e), exact=exact),
    "state_effects": lambda e, exact=False: e.state_effects(exact=exact).drop(columns="probability"),
    "joint_importance": lambda e, exact=False: e.joint_importance(e.network.components[:2], exact=exact),
    "improvements": lambda e, exact=False: e.improvements(dict.fromkeys(two_state(e), 3), 0.99, exact=exact),
    "diagnosis": lambda e, exact=False: e.diagnosis(exact=exact)[e._system.names(e._support)],
    "parameter_sensitivity": lambda e, exact=False: sensitivity(e, exact),
    "uncertainty": lambda e, exact=False: e.uncertainty(dict.fromkeys(two_state(e), stats.beta(9, 2)), exact=exact),
    "survival_signature": lambda e: e.survival_signature({"class": two_state(e)}),
    "polynomial": lambda e: e.polynomial().as_expr().subs("p", sympy.Rational(1, 3)),
    "series": lambda e: e.series(2).removeO().subs("q", sympy.Rational(1, 3)),
    "expression": lambda e: [
        e.expression(f).xreplace(e.network.symbol_values()) for f in ("compact", "nested", "expanded")
    ],
    "derivative": lambda e: e.derivative(e.network.components[0], "compact").xreplace(e.network.symbol_values()),
    "scenarios": lambda e, exact=False: br.scenarios(e, [{}, dict.fromkeys(two_state(e), False)], exact=exact),
}
OF_A_REPAIRED_EVENT = {
    "failure_frequency": lambda e, exact=False: e.failure_frequency(exact=exact),
    "availability": lambda e, exact=False: e.availability(exact=exact),
    "parameter_sensitivity": OF_AN_EVENT["parameter_sensitivity"],
    "at": lambda e: sensitivity(e.at(0.75), False),
    "average": lambda e: e.average(0.75),
}
OF_AN_AGEING_EVENT = {"survival": lambda e: e.survival([0, 0.75], True), "at": OF_A_REPAIRED_EVENT["at"]}
OF_A_SUPPLY = {
    name: lambda water, exact=False, name=name: getattr(water, name)(exact=exact)
    for name in ("table", "unserved", "importance", "indices", "outages")
}


def sensitivity(event, exact):
    """Of the components that matter; the others are left out where they are symbolic and the answer is not."""
    table = event.parameter_sensitivity(exact=exact)
    used = event._support if isinstance(event, br.Event) else event._metric.support()
    return table[table.index.get_level_values(0).isin(event._system.names(used))]


def with_moments(found):
    return [found, found.mean(), found.at_least(2), found.below(2)]


OF_A_NETWORK = {
    "flow_distribution": lambda n, exact=False: with_moments(br.flow_distribution(n, 0, 1, exact=exact)),
    "capacity_gains": lambda n, exact=False: br.capacity_gains(n, 0, 1, 3, 1, exact=exact),
    "all_pairs": lambda n, exact=False: br.all_pairs(n, failure=True, exact=exact),
}
OF_A_PERFORMANCE = {
    "mean": lambda x, exact=False: x.mean(None, exact),
    "distribution": lambda x, exact=False: x.distribution(exact=exact),
    "importance": lambda x, exact=False: x.importance(exact=exact),
    "parameter_sensitivity": lambda x, exact=False: sensitivity(x, exact),
    "uncertainty": OF_AN_EVENT["uncertainty"],
    "expression": lambda x: x.expression("compact").xreplace(x.network.symbol_values()),
}
ROUTES = [["sa", "at"], ["sb", "bt"], ["sa", "ab", "bt"]]
OF_A_BRIDGE = {
    "time_distribution": lambda n, exact=False: (d := br.time_distribution(n, ROUTES, 6, exact=exact), d.mean(True)),
    "cost_distribution": lambda n, exact=False: with_moments(br.cost_distribution(n, ROUTES, 6, 5, exact=exact)),
    "demand_distribution": lambda n, exact=False: with_moments(br.demand_distribution(n, ROUTES, 5, exact=exact)),
    "backup_gains": lambda n, exact=False: br.backup_gains(n, [ROUTES[:1], ROUTES[1:2]], 3, 5, exact=exact),
}
NEED_NUMBERS = {
    "best_improvements": lambda net: br.best_improvements(br.connected(net), [("*", {"p": 1}, 1)], 1),
    "required": lambda net: br.connected(net).required(0.5, names=net.links[-1:]),
    "bounds": lambda n: br.connected(n).bounds(),
    "estimate": lambda n: br.connected(n).estimate(),
    "probability_samples": lambda n: br.connected(n).probability_samples({"ab": stats.beta(9, 1)}),
    "likeliest_cuts": lambda n: br.connected(n).likeliest_cuts(),
    "Performance.bounds": lambda n: br.max_flow(n, "s", "t").bounds(),
    "Performance.estimate": lambda n: br.max_flow(n, "s", "t").estimate(),
    "importance_bounds": lambda n: br.flow(n, "s", "t", 2).importance_bounds(),
    "adequacy": lambda n: br.adequacy(n, {"G": {"node": "s", "capacity": 2, "q": 0.1}}, {"t": 1}).lolp(),
    "Supply.bounds": lambda n: br.supply(n, ["s"]).bounds(),
    "largest_demand": lambda n: br.largest_demand(n, "s", "t", 0.5),
    "cheapest_upgrade": lambda n: br.cheapest_upgrade(n, "s", "t", 2, 0.5),
    "cheapest_design": lambda n: br.cheapest_design(n, 0.5),
    "most_reliable_design": lambda n: br.most_reliable_design(n, 4),
    "design_frontier": lambda n: br.design_frontier(n),
    "best_routes": lambda n: br.best_routes(n, "s", "t", 1, 9),
    "best_order": lambda n: br.best_order(n, [ROUTES[:1], ROUTES[1:2]], 1, 9),
    "plot.importance": lambda n: br.plot.importance(br.connected(n)),
    "plot.tornado": lambda n: br.plot.tornado(br.connected(n)),
    "plot.supply": lambda n: br.plot.supply(br.supply(n, ["s"])),
    "plot.demand": lambda n: br.plot.demand(br.flow_distribution(n, "s", "t")),
}
ASKED_BELOW = {
    "mttf",
    "expansion",
    "sequences",
    "plant_risk",
    "repeated",
    "lifetime",
    "standby",
    "mean",
    "at_least",
    "below",
}
GIVE_NO_CHANCE = {
    *("compile", "diagram_size", "given", "equivalent", "to_dd", "to_dot", "to_code", "subexpressions", "is_monotone"),
    *("counts", "minimal_cuts", "minimal_paths", "lower_boundary_vectors", "upper_boundary_vectors", "cuts", "event"),
    *("connected", "flow", "delivery", "any_delivery", "routing", "works", "from_cuts", "from_paths", "from_vectors"),
    *(
        "capacity_of",
        "max_flow",
        "distance",
        "delivery_time",
        "minimum",
        "maximum",
        "lost",
        "from_logic",
        "from_function",
    ),
    *("carries", "supply", "subset_cuts", "read", "read_tree", "write", "save", "load", "limits", "bridge_network"),
    *("from_pandapower", "from_wntr", "folded", "block", "common_cause", "route"),
}


def test_no_public_method_is_left_out():
    owners = [br.Event, br.Performance, br.Supply, br.FaultTree, br.Distribution]
    public = {name for owner in owners for name, _ in inspect.getmembers(owner, inspect.isfunction) if name[0] != "_"}
    public |= {name for name in br.__all__ if inspect.isfunction(getattr(br, name))}
    tables = [OF_AN_EVENT, OF_A_REPAIRED_EVENT, OF_AN_AGEING_EVENT, OF_A_SUPPLY, OF_A_NETWORK, OF_A_BRIDGE]
    tables.append(OF_A_PERFORMANCE)
    assert public.difference(*tables, NEED_NUMBERS, ASKED_BELOW, GIVE_NO_CHANCE) == set()


def event_on(net, shape):
    joins = br.connected(net, [0, net.nodes[-1]])
    return [joins, ~joins, br.flow(net, 0, 1, 2), joins & ~br.works(net, net.links[0])][shape]


def each_way(examples, **options):
    def decorate(test):
        drawn = given(
            case=cases(**{"states": 48, "nodes": 4, **options}),
            kinds=st.sampled_from([2, 1, 3, 9]),
            shape=st.integers(0, 3),
        )
        return pytest.mark.parametrize("way", WAYS)(
            settings(max_examples=settings().max_examples * examples // 60)(drawn(test))
        )

    return decorate


@each_way(4, multistate=True)
def test_events(way, case, kinds, shape):
    *networks, values = twins(case, kinds, fixed)
    with forcing(*[Route.BRANCHES] * (kinds % 2)):
        compare(OF_AN_EVENT, *(event_on(net, shape) for net in networks), values, way)


@each_way(3, states=16)
def test_repaired_events(way, case, kinds, shape):
    *networks, values = twins(case, kinds, repaired)
    compare(OF_A_REPAIRED_EVENT, *(event_on(net, shape) for net in networks), values, way)


@each_way(3, states=16)
def test_ageing_events(way, case, kinds, shape):
    *networks, values = twins(case, kinds, ageing)
    symbolic, numeric = (event_on(net, shape & 2) for net in networks)
    compare(OF_AN_AGEING_EVENT, symbolic, numeric, values, way)
    agree([symbolic.survival(TIME), numeric.at(TIME).probability()], [numeric.survival(0.75)] * 2, values)
    for data in (lambda x, _: {"failure_rate": x}, lambda x, _: {"lifetime": sympy.stats.Weibull("life", x, 1.5)}):
        *networks, values = twins(case, kinds, data)
        compare({"mttf": lambda e: e.mttf()}, *(event_on(net, shape & 2) for net in networks), values, way)


@each_way(4, multistate=True)
def test_supply(way, case, kinds, shape):
    *networks, values = twins(case, kinds, repaired if shape % 2 else fixed)
    loads = {node: Fraction(1 + node, 2) for node in case.graph}
    compare(OF_A_SUPPLY, *(br.supply(net, [0, 1][: 1 + shape // 3], loads) for net in networks), values, way)


@each_way(3, multistate=True)
def test_networks(way, case, kinds, shape):
    compare(OF_A_NETWORK, *twins(case, kinds, fixed), way)


@each_way(3, multistate=True)
def test_performances(way, case, kinds, shape):
    def performance(net):
        flow, lost = br.minimum(br.max_flow(net, 0, 1), 5), br.supply(net, [0]).lost()
        return [flow, lost, flow * br.works(net, "e0") - lost, br.minimum(br.distance(net, 0, 1), 9)][shape]

    *networks, values = twins(case, kinds, repaired if kinds == 2 else fixed)
    compare(OF_A_PERFORMANCE, *map(performance, networks), values, way)


@pytest.mark.parametrize("kinds", [1, 5])
def test_deliveries(kinds):
    graph = bridge(lead_time=1, unit_cost=2, states={0: 0.1, 2: 0.2, 3: 0.7})
    graph.nodes["a"]["p"] = 0.9
    compare(OF_A_BRIDGE, *twins(Case(graph), kinds, fixed), "as planned")


@pytest.mark.parametrize("name", NEED_NUMBERS)
def test_what_needs_numbers_says_so(name):
    with pytest.raises(br.InputError, match="symbolic.*need"):
        NEED_NUMBERS[name](br.Network(bridge(p=sympy.Symbol("p"), capacity=1, lead_time=1, cost=1)))


@settings(max_examples=settings().max_examples // 3)
@given(cases(states=256, multistate=True, meshed=True), st.integers(0, 3), st.booleans(), st.booleans())
def test_expansions_start_the_enumerated_formula(case, order, own, truncated):
    small = sympy.Symbol("e")
    for k, data in enumerate(attributes_of(case)):
        if "states" in data:
            *lower, best = sorted(data["states"])
            data["states"] = (
                data["states"] if own or k % 2 else {**dict.fromkeys(lower, small), best: 1 - len(lower) * small}
            )
        elif not own and k % 4:
            data["p"] = [0, 1 - k * small, 1 - small**2, small][k % 4]
    case = Case(case.graph, case.risk_groups)
    table, event = case.table(lambda g: joined(g, [0, 4])), br.connected(case.network(), [0, 4])
    downs = {name: event.network.symbols(name) for name, states in case.states.items() if len(states) == 2}
    downs = {name: next(iter(own_symbols.values())) for name, own_symbols in downs.items()} if own else {}
    ring, *_ = sympy.ring([small, *downs.values()], sympy.QQ)
    for name, states in case.states.items():
        chances = (downs[name], 1 - downs[name]) if name in downs else [chance for _, chance in states]
        case.states[name] = [(0, ring(sympy.sympify(chance))) for chance in chances]
    whole = sum((case.chance(vector) for vector, holds in table.items() if holds), ring.zero)
    expected = ring.from_dict({powers: c for powers, c in whole.items() if sum(powers) <= order}).as_expr()
    if own or any(small in sympy.sympify(value).free_symbols for value in event.network.symbol_values().values()):
        with mock.patch("bddrel.subjects.structures.graph_structure._SMALL_PIECE", 0 if truncated else 12):
            assert event.expansion(order, None if own else [small]).expand() == expected
            assert (~event & ~event).expansion(order, None if own else ["e"]).expand() == 1 - expected

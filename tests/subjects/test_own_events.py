"""Events from the user's own logic or function, and block diagrams."""

import pickle
from collections import Counter

import networkx as nx
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracle import questions
from precision import approx
from samples import bridge
from sympy.logic import boolalg

import bddrel as br

SYMBOLS = sympy.symbols("a b c d")
BLOCKS = dict(zip("abcd", (0.9, 0.8, 0.7, 0.6)))
CONNECTIVES = [boolalg.And, boolalg.Or, boolalg.Xor, boolalg.Nand, boolalg.Nor, boolalg.Xnor, boolalg.Equivalent]
LOGIC = st.recursive(
    st.sampled_from([*SYMBOLS, sympy.true]),
    lambda inner: st.one_of(
        st.builds(
            lambda join, parts: join(*parts), st.sampled_from(CONNECTIVES), st.lists(inner, min_size=2, max_size=3)
        ),
        st.builds(boolalg.Implies, inner, inner),
        st.builds(boolalg.ITE, inner, inner, inner),
    ),
    max_leaves=8,
)


@given(LOGIC)
def test_logic_agrees_with_its_truth_table(expression):
    event = br.from_logic(BLOCKS, expression)
    table = br.from_function(BLOCKS, lambda state: bool(expression.subs({s: state[s.name] for s in SYMBOLS})))
    assert event.equivalent(table)
    assert br.from_logic(BLOCKS, event.to_dd()).equivalent(event)


@given(questions(states=200), st.booleans())
def test_functions_agree_with_enumeration(question, monotone):
    case, event, table = question
    asked = Counter()

    def holds(state):
        own = [
            [capacity for capacity, _ in states] if len(states) > 2 else [False, True]
            for states in case.states.values()
        ]
        asked[vector := tuple(labels.index(state[name]) for name, labels in zip(case.names, own))] += 1
        return table[vector]

    own = br.from_function(event.network, holds, monotone)
    assert (bounds := own.bounds(1e-9)).lower <= case.probability(table) <= bounds.upper
    assert own.probability(exact=True) == case.probability(table)
    assert own.equivalent(event)
    assert br.from_logic(event.network, event.to_dd()).equivalent(event)
    assert not monotone or max(asked.values()) == 1


def test_a_dd_function_over_the_names(backend):
    manager = pytest.importorskip(f"dd.{backend}").BDD()
    manager.declare("b", "a", "z")
    assert br.from_logic(BLOCKS, manager.add_expr(r"a /\ ~ b")).probability() == approx(0.18)
    with pytest.raises(br.InputError, match="unknown component 'z'"):
        br.from_logic(BLOCKS, manager.var("z"))


@pytest.mark.parametrize("needed, most", [(1, 300), (30, 300), (29, 1200), (2, 1200)])
def test_a_monotone_function_is_asked_along_its_border(needed, most):
    asked, blocks = [], dict.fromkeys(range(30), 0.9)
    own = br.from_function(blocks, lambda state: asked.append(1) or sum(state.values()) >= needed, True)
    assert own.equivalent(br.at_least(needed, [br.works(blocks, name) for name in blocks]))
    assert len(asked) < most


@pytest.mark.parametrize("size", [3, 12, 40])
@pytest.mark.parametrize(
    "holds", [lambda s: sum(s.values()) % 2 == 1, lambda s: s[0] and not s[1], lambda s: not all(s.values())]
)
def test_a_false_promise_is_noticed(size, holds):
    for question in ("probability", "bounds"):
        with pytest.raises(br.InputError, match="not monotone"):
            getattr(br.from_function(dict.fromkeys(range(size), 0.9), holds, True), question)()


@pytest.mark.parametrize("error", [KeyError("mine"), StopIteration(), ValueError("mine"), br.InputError("mine")])
@pytest.mark.parametrize("monotone", [False, True])
def test_an_exception_arrives_as_it_is(error, monotone):
    calls = []

    def holds(state):
        if len(calls) > 200:
            raise error
        return calls.append(1) or sum(state.values()) > 6

    for question in ("probability", "bounds", "estimate"):
        calls.clear()
        with pytest.raises(type(error)) as caught:
            getattr(br.from_function(dict.fromkeys(range(12), 0.5), holds, monotone), question)()
        assert caught.value is error


def test_faulty_functions_and_logic():
    for ask, message in [
        (lambda: br.from_function(BLOCKS, lambda _: None).probability(), "True or False"),
        (lambda: br.from_function(BLOCKS, 3), "must be a function"),
        (lambda: br.from_logic(BLOCKS, sympy.Symbol("e")), "unknown component"),
        (lambda: br.from_logic(BLOCKS, SYMBOLS[0] > 1), "no Boolean logic"),
        (lambda: br.from_logic(BLOCKS, "a & b"), "no Boolean logic"),
        (lambda: br.from_logic(BLOCKS, [SYMBOLS[0]]), "no Boolean logic"),
    ]:
        with pytest.raises(br.InputError, match=message):
            ask()
    with pytest.raises(br.TooLargeError, match="monotone=True"):
        br.from_function(dict.fromkeys(range(40), 0.5), any).probability()


def block_diagram():
    """The bridge, with its links as nodes."""
    graph = nx.Graph([(end, name, {"capacity": 1}) for name in ("sa", "sb", "ab", "at", "bt") for end in name])
    nx.set_node_attributes(graph, {node: {"mttf": 9, "mttr": 1} for node in graph if len(node) == 2})
    return br.Network(graph, perfect_links=True)


def test_a_block_diagram_answers_as_its_blocks_do():
    net, plain = block_diagram(), br.Network(bridge(mttf=9, mttr=1, capacity=1))
    assert set(net.components) == set(plain.components)
    for make in (
        lambda n: br.connected(n, ["s", "t"]),
        lambda n: br.flow(n, "s", "t", 2),
        lambda n: br.max_flow(n, "s", "t") > 0,
    ):
        ours, theirs = pickle.loads(pickle.dumps(make(net))), make(plain)
        assert set(ours.minimal_cuts()) == set(theirs.minimal_cuts())
        assert (~ours).expansion(3) == (~theirs).expansion(3)
        assert ours.expression("expanded") == theirs.expression("expanded")
        assert ours.availability(exact=True) == theirs.availability(exact=True)
        for question in ("importance", "diagnosis", "parameter_sensitivity"):
            assert getattr(ours, question)(exact=True).to_dict() == getattr(theirs, question)(exact=True).to_dict()
    for make in (lambda n: br.max_flow(n, "s", "t"), lambda n: br.supply(n, ["s"], {"t": 2})):
        assert make(net).importance(exact=True).to_dict() == make(plain).importance(exact=True).to_dict()
    assert repr(br.connected(net, ["s", "t"])) == "<Event: connected('s', 't')>"


@pytest.mark.parametrize("suffix", [".csv", ".json"])
def test_perfect_links_are_written(suffix, tmp_path):
    br.write(net := block_diagram(), path := tmp_path / f"a{suffix}")
    assert br.read(path).components == net.components
    assert br.Network(net.to_networkx()).components == net.components
    with pytest.raises(br.InputError, match="only one"):
        br.read(path, p=0.9, perfect_links=True)

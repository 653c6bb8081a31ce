"""Fault trees against truth tables, and their readers."""

import math
import pickle
import random
import re
from contextlib import suppress
from itertools import combinations, product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from precision import approx

import bddrel as br
from bddrel.diagram.gates import portfolio
from bddrel.model.weights import float_weights

TRUTH = {
    "and": all,
    "or": any,
    "nand": lambda own: not all(own),
    "nor": lambda own: not any(own),
    "xor": lambda own: sum(own) % 2,
    "not": lambda own: not own[0],
    "iff": lambda own: bool(own[0]) == bool(own[1]),
    "imply": lambda own: not own[0] or own[1],
    "atleast": lambda own: sum(own[1:]) >= own[0],
    "cardinality": lambda own: own[0] <= sum(own[2:]) <= own[1],
}


@st.composite
def models(draw):
    rng = random.Random(draw(st.integers(0, 10**6)))
    events, gates = {f"e{k}": {"q": rng.choice([0.1, 0.25, 0.6])} for k in range(rng.randint(2, 8))}, {}
    kinds = ["and", "or"] * 4 + ["atleast"] + list(TRUTH) * rng.randint(0, 1)
    unused, houses = list(events), ["on", "off"] * (rng.random() < 0.2)
    for k in range(rng.randint(2, 9)):
        kind = rng.choice(kinds)
        count = {"not": 1, "iff": 2, "imply": 2}.get(kind, rng.randint(2, 3))
        inputs = [
            unused.pop(0) if unused and rng.random() < 0.7 else rng.choice([*events, *gates, *houses])
            for _ in range(count)
        ]
        gates[f"g{k}"] = (
            kind,
            *sorted(rng.randint(1, count) for _ in range({"atleast": 1, "cardinality": 2}.get(kind, 0))),
            *inputs,
        )
        unused.append(f"g{k}")
    return gates, events


def occurring(gates, events):
    for bits in product((0, 1), repeat=len(events)):
        values = dict(zip(events, bits)) | {"on": 1, "off": 0}
        for name, (kind, *inputs) in gates.items():
            values[name] = TRUTH[kind]([values.get(own, own) for own in inputs])
        if values[name]:
            yield frozenset(own for own in events if values[own])


@given(models())
def test_trees_agree_with_truth_tables(model):
    (gates, events), top = model, list(model[0])[-1]
    tree, solutions = br.FaultTree(gates, events | {"on": True, "off": False}), list(occurring(*model))
    chance = sum(
        math.prod(own["q"] if name in down else 1 - own["q"] for name, own in events.items()) for down in solutions
    )
    for effort in (1, 3):
        mass = tree.event(top)._structure.mass(float_weights(tree._system), effort)
        assert mass.false - 1e-12 <= chance <= mass.false + mass.open + 1e-12
    assert tree.probability(top) == approx(chance)
    assert sum((~tree.event(top)).counts()) * 2 ** len(events) == len(solutions) * 2 ** (
        len(tree.event(top).counts()) - 1
    )
    minimal = {own for own in solutions if not any(other < own for other in solutions)}
    cuts = list(tree.cuts(top))
    assert (tree.cuts(top).count(), set(cuts), sorted(cuts, key=len)) == (len(minimal), minimal, cuts)
    chances = sorted((math.prod(events[name]["q"] for name in cut) for cut in minimal), reverse=True)
    assert [own for _, own in tree.likeliest_cuts(top, 4)] == approx(chances[:4])
    if tree.event(top).is_monotone():
        assert set(tree.event(top).minimal_cuts()) == minimal


def tangle(seed, count=24):
    """Layers of gates that share their inputs, so that it stays one large module."""
    rng, events, gates = random.Random(seed), [f"e{k}" for k in range(count)], {}
    layer = events
    for depth, width in enumerate((count, count, count // 2, 4, 1)):
        kinds = [("and",), ("atleast", 2)] if depth % 2 else [("or",)]
        made = {f"g{depth}.{k}": (*rng.choice(kinds), *rng.sample(layer, 3)) for k in range(width)}
        gates, layer = gates | made, list(made)
    return br.FaultTree(gates, {name: {"q": 0.1} for name in events}).event(layer[0])


@pytest.mark.parametrize("large", [0, 1e9])
def test_every_stage_of_the_race_gives_the_same_answer(monkeypatch, large):
    usual, run, finish, finished = tangle(1).probability(), portfolio._Attempt.run, portfolio._Attempt.finish, []

    def halting(attempt, budget):
        """The first order stops near its end, and the others only once the budget has grown."""
        first = not finished.append(attempt) and attempt is finished[0]
        last, attempt.waiting = attempt.waiting[:5], attempt.waiting[5:]
        if attempt.waiting and (first or finished.count(attempt) > 1):
            run(attempt, budget)
        attempt.waiting = last + attempt.waiting

    monkeypatch.setattr(portfolio, "_STATES", 10)
    monkeypatch.setattr(portfolio, "_LARGE", large)
    monkeypatch.setattr(portfolio._Attempt, "run", halting)
    monkeypatch.setattr(portfolio._Attempt, "finish", lambda *own: finished.append("product") or finish(*own))
    assert tangle(1).probability() == approx(usual, rel=1e-12)
    assert finished.count("product") > 2
    found = tangle(1).bounds()
    assert found.converged and found.lower <= usual <= found.upper


def test_the_race_survives_full_managers(monkeypatch, backend):
    usual = tangle(2, 30).probability()
    monkeypatch.setattr(portfolio, "_HEAD_START", 20)
    monkeypatch.setattr(portfolio, "_NODES_A_STEP", 0)
    assert tangle(2, 30).probability() == approx(usual, rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_bounds_hold_however_much_is_thinned(monkeypatch, seed):
    monkeypatch.setattr("bddrel.analysis.bounds.gate_bounds._TRIAL", 8)
    event = tangle(seed)
    masses = [event._structure.mass(float_weights(event._structure.system), effort) for effort in (1, 4, 16, 64, 10**8)]
    assert masses[0].open > 0 == masses[-1].open
    for mass in masses:
        assert mass.true + mass.false + mass.open == approx(1)
        assert mass.true - 1e-12 <= event.probability() <= mass.true + mass.open + 1e-12


def test_deep_trees_need_no_recursion():
    gates = {f"g{k}": (("or", "and")[k % 2], f"e{k}", f"g{k + 1}") for k in range(3000)} | {"g3000": "e3000"}
    tree = br.FaultTree(gates, {f"e{k}": {"q": 0.5} for k in range(3001)})
    assert pickle.loads(pickle.dumps(tree)).probability() == approx(2 / 3)
    assert tree.cuts().count() == 1501 and next(iter(tree.cuts())) == {"e0"}


def test_a_tree_with_modules_has_every_analysis(tmp_path):
    gates = {"top": ("or", ("and", "a", "b"), ("atleast", 2, "c", "d", ("or", "e", "f")))}
    event = br.FaultTree(gates, {name: {"failure_rate": 1} for name in "abcdef"}).event()
    same = br.from_cuts({name: {"failure_rate": 1} for name in "abcdef"}, event.minimal_cuts())
    assert event.mttf() == approx(same.mttf()) and event.polynomial() == same.polynomial()
    assert event.at(1).importance().sort_index().to_numpy() == approx(same.at(1).importance().sort_index().to_numpy())
    assert (event.expression("compact") - same.expression("compact")).expand() == 0
    br.save(event, tmp_path / "a.bddrel")
    assert br.load(tmp_path / "a.bddrel").at(1).probability() == approx(same.at(1).probability())


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ({"top": ("or", "a", "g"), "g": ("and", ("not", "top"), "a")}, "cycle: 'top', 'g', 'top'"),
        ({"top": ("or", "a", "b")}, "gate 'top': unknown gate or event 'b'"),
        ({"top": ("pand", "a")}, "connective must be"),
        ({"top": ("atleast", 2, "a")}, "never occur"),
        ({"top": ("not", "a", "a")}, "takes 1 input"),
        ({"a": ("or", "a")}, "both a gate and"),
        ({"x": "a", "y": "a"}, "2 top gates"),
        ({"top": "a"}, "give t="),
    ],
)
def test_bad_trees(gates, message):
    with pytest.raises(br.InputError, match=message):
        br.FaultTree(gates, {"a": {"failure_rate": 0.1}}).probability()


def floats(*values):
    return "".join("<system-mission-time/>" if own == "t" else f'<float value="{own}"/>' for own in values)


def model(body):
    return f'<opsa-mef><define-gate name="top"><event name="a"/></define-gate>{body}</opsa-mef>'


def basic(expression):
    return f'<define-basic-event name="a">{expression}</define-basic-event>'


def read(tmp_path, text):
    (tmp_path / "model").write_text(text)
    return br.read_tree(tmp_path / "model")


@pytest.mark.parametrize(
    ("tag", "inside", "chance"),
    [
        ("exponential", floats(0.001, "t"), -math.expm1(-1)),
        ("exponential", floats(0.001, 10), -math.expm1(-0.01)),
        ("GLM", floats(0.5, 0.001, 0.003, "t"), 0.25 + 0.25 * math.exp(-4)),
        ("GLM", floats(0, 0.001, 0.003, "t"), 0.25 - 0.25 * math.exp(-4)),
        ("Weibull", floats(400, 2, 200, "t"), -math.expm1(-4)),
        ("periodic-test", floats(0.001, 300, 50, "t"), -math.expm1(-0.05)),
        ("periodic-test", floats(0.001, 1e9, 300, 50, "t"), -math.expm1(-0.05)),
        ("div", floats("t", 2, 2000), 0.25),
        ("ite", f"<lt>{floats('t', 5)}</lt>{floats(0.1, 0.2)}", 0.2),
        ("switch", f"<case><bool value='false'/>{floats(0.1)}</case>{floats(0.3)}", 0.3),
        ("beta-deviate", floats(1, 3), 0.25),
        ("lognormal-deviate", floats(-4, 2), math.exp(-2)),
        ("histogram", f"{floats(0)}<bin>{floats(0.2, 3)}</bin><bin>{floats(0.8, 1)}</bin>", 0.2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*a histogram")
def test_expressions(tmp_path, tag, inside, chance):
    tree = read(tmp_path, model(basic(f"<{tag}>{inside}</{tag}>")))
    assert tree.probability(t=1000) == approx(chance, rel=1e-5)
    assert len(tree.event().at(1000).parameter_sensitivity())


def group(kind, factors):
    members = "".join(f'<basic-event name="{name}"/>' for name in "abc")
    listed = "".join(f"<factor>{floats(own)}</factor>" for own in factors)
    inside = f"<members>{members}</members><distribution>{floats(0.1)}</distribution><factors>{listed}</factors>"
    return f'<define-CCF-group name="g" model="{kind}">{inside}</define-CCF-group>'


@pytest.mark.parametrize(
    ("kind", "factors", "shares"),
    [
        ("beta-factor", [0.2], (0.8, 0, 0.2)),
        ("MGL", [0.2, 0.5], (0.8, 0.05, 0.1)),
        ("alpha-factor", [0.7, 0.2, 0.1], (0.5, 1 / 7, 3 / 14)),
    ],
)
def test_common_causes(tmp_path, kind, factors, shares):
    tree, (one, two, three) = read(tmp_path, model(group(kind, factors))), (1 - share / 10 for share in shares)
    assert tree.probability() == approx(1 - one * two**2 * three)


EVENT_TREE = f"""<opsa-mef>
<define-initiating-event name="leak" event-tree="response"/>
<define-event-tree name="response">
  <define-functional-event name="stop"/><define-sequence name="safe"/><define-sequence name="flood"/>
  <define-branch name="luck"><fork functional-event="stop">
    <path state="yes"><collect-formula><not><gate name="drain.top"/></not></collect-formula>
      <sequence name="safe"/></path>
    <path state="no"><collect-formula><gate name="drain.top"/></collect-formula><sequence name="flood"/></path>
  </fork></define-branch>
  <initial-state><fork functional-event="stop">
    <path state="yes"><collect-formula><not><gate name="valve.top"/></not></collect-formula>
      <sequence name="safe"/></path>
    <path state="no"><collect-formula><gate name="valve.top"/></collect-formula><branch name="luck"/></path>
  </fork></initial-state>
</define-event-tree>
<define-fault-tree name="valve">
  <define-gate name="top" role="private"><or><event name="power"/><event name="own"/></or></define-gate>
  <define-basic-event name="own" role="private">{floats(0.2)}</define-basic-event>
</define-fault-tree>
<define-fault-tree name="drain">
  <define-gate name="top" role="private">
    <atleast min="1"><event name="power"/><event name="own"/></atleast></define-gate>
  <define-basic-event name="own" role="private"><parameter name="half"/></define-basic-event>
</define-fault-tree>
<model-data>
  <define-parameter name="half"><div>{floats(1, 2)}</div></define-parameter>
  <define-basic-event name="power">{floats(0.1)}</define-basic-event>
</model-data>
</opsa-mef>"""
GALILEO = (
    'toplevel "T"; // The top.\n"T" or "V" C;\n"V" 2of2 A B; A lambda=0.5 dorm=0;\nB prob = 0.5; C lambda=1 repair=3;'
)


def test_sequences_share_their_events(tmp_path):
    tree = read(tmp_path, EVENT_TREE)
    assert tree.tops == ["valve.top", "drain.top"]
    assert tree.sequences()["probability"].to_dict() == approx({"safe": 0.81, "flood": 0.19})


def test_galileo(tmp_path):
    works = (0.5 + 0.5 * math.exp(-0.5)) * (0.75 + 0.25 * math.exp(-4))
    assert read(tmp_path, GALILEO).probability(t=1) == approx(1 - works)


def test_includes_stay_under_the_folder(tmp_path):
    (tmp_path / "in").mkdir()
    for folder in (tmp_path, tmp_path / "in"):
        (folder / "data.xml").write_text(f"<opsa-mef>{basic(floats(0.3))}</opsa-mef>")
    assert read(tmp_path / "in", model('<xi:include href="data.xml"/>')).probability() == approx(0.3)
    (tmp_path / "in" / "link.xml").symlink_to(tmp_path / "data.xml")
    for link in ("../data.xml", tmp_path / "data.xml", "link.xml", "file:data.xml"):
        with pytest.raises(br.InputError, match="own folder"):
            read(tmp_path / "in", model(f'<xi:include href="{link}"/>'))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (model(""), "model: line 1: unknown event 'a'"),
        (model(basic(floats(2))), "line 1: .*between 0 and 1"),
        (model(basic(floats(0.1)) * 2), "defined already"),
        (model('<define-substitution name="s"/>'), "<define-substitution> is not supported"),
        (model('<define-alignment name="s"/>'), "<define-alignment> is not supported"),
        (model(basic('<extern-function name="f"/>')), "<extern-function> is not supported"),
        (model('<define-parameter name="p"><parameter name="p"/></define-parameter>'), "cycle"),
        (model('<xi:include href="model"/>'), "include each other"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + model(""), "entities"),
        ("toplevel T; T pand A B;", "pand is a dynamic gate"),
        ("toplevel T;\nT or A;", "line 2: gate 'T': unknown"),
        ("toplevel T; T or A; A lambda=1 cov=0.5;", "'cov' is not supported"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(br.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("text", [EVENT_TREE, GALILEO, model(group("MGL", [0.2, 0.5]))], ids=range(3))
def test_mangled_text_gives_only_input_errors(tmp_path, text):
    rng, answered = random.Random(0), 0
    words = re.findall(r"<[^<>]*/>|[\w.-]+|\W", text)
    for _ in range(400):
        own = list(words)
        for _ in range(rng.randint(1, 2)):
            own[rng.randrange(len(own))] = rng.choice([*words, *["", "0", "-1", "1e999", "nan", "\0"] * 5])
        with suppress(br.InputError):
            tree = read(tmp_path, "".join(own))
            answered += len([tree.probability(top, 10) for top in tree.tops]) + len(tree.sequences(10))
    assert answered


def test_a_vote_that_outgrows_its_first_budget(monkeypatch):
    monkeypatch.setattr(portfolio, "_HEAD_START", 0)
    names = [f"e{k}" for k in range(601)]
    tree = br.FaultTree({"top": ("atleast", 301, *names)}, {name: {"q": 0.5} for name in names})
    assert tree.probability() == approx(0.5)


def test_cuts_of_modules_are_listed_with_what_follows_them():
    gates = {
        "top": ("atleast", 2, "m", "n", "x"),
        "m": ("or", "a", ("and", "b", "c")),
        "n": ("atleast", 2, "d", "e", "f"),
    }
    tree = br.FaultTree(gates, {name: {"q": 0.1} for name in "abcdefx"})
    parts = [["a", "bc"], ["de", "df", "ef"], ["x"]]
    expected = {frozenset(a + b) for pair in combinations(parts, 2) for a, b in product(*pair)}
    assert sorted(tree.cuts(), key=sorted) == sorted(expected, key=sorted)
    assert repr(tree.cuts()).startswith("<Family of 11: ") and "3 gates, 7 events" in repr(tree)


def test_house_events_timed_parameters_and_collected_values(tmp_path):
    rate = f'<define-parameter name="r"><mul>{floats(1e-4, "t")}</mul></define-parameter>'
    house = '<define-house-event name="h"><constant value="true"/></define-house-event>'
    both = '<collect-formula><and><event name="a"/><event name="h"/><constant value="true"/></and></collect-formula>'
    events = (
        '<define-event-tree name="e"><define-sequence name="s"/><initial-state>'
        f'<collect-expression><parameter name="r"/></collect-expression>{both}<sequence name="s"/>'
        "</initial-state></define-event-tree>"
    )
    tree = read(tmp_path, model(rate + house + events + basic(f'<mul><parameter name="r"/>{floats(2)}</mul>')))
    assert tree.sequences(1000)["probability"]["s"] == approx(0.1 * 0.2)
    with pytest.raises(br.InputError, match="t="):
        tree.sequences()

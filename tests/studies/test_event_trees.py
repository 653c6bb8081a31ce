"""Event trees against a walk of every state, a plant's totals, and Open-PSA's finer points."""

import json
import math
import pickle
from fractions import Fraction
from itertools import count, product

import pytest
import sympy
from hypothesis import strategies as st
from oracle import often
from places import STORED
from precision import approx
from test_fault_trees import basic, floats, group, model, read

import bddrel as br
from bddrel.cli.main import main

CHANCES = {"a": Fraction(1, 10), "b": Fraction(1, 2), "c": Fraction(3, 10)}
GATES = {
    "g": (
        '<or><event name="a"/><and><event name="b"/><event name="h"/></and></or>',
        lambda s, h: s["a"] or (s["b"] and h),
    ),
    "k": ('<and><event name="c"/><not><event name="h"/></not></and>', lambda s, h: s["c"] and not h),
    "m": ('<xor><event name="b"/><event name="c"/></xor>', lambda s, h: s["b"] != s["c"]),
}


def scenario(start, item="", more="", name="leak", forks=40):
    gates = "".join(f'<define-gate name="{gate}">{text}</define-gate>' for gate, (text, _) in GATES.items())
    data = "".join(
        f'<define-basic-event name="{e}"><label>{e.upper()} fails</label>{floats(float(q))}</define-basic-event>'
        for e, q in CHANCES.items()
    )
    functions = "".join(f'<define-functional-event name="f{k}"/>' for k in range(forks))
    return (
        f'<opsa-mef><define-initiating-event name="{name}" event-tree="et">{item}</define-initiating-event>'
        f'<define-event-tree name="et">{functions}<define-sequence name="good"/><define-sequence name="bad"/>'
        f'<initial-state>{start}</initial-state></define-event-tree>{gates}{data}<define-house-event name="h"/>'
        f"{more}</opsa-mef>"
    )


def fork(number, *paths):
    inside = "".join(f'<path state="s{k}">{path}</path>' for k, path in enumerate(paths))
    return f'<fork functional-event="f{number}">{inside}</fork>'


def collect(gate, negated=False):
    reference = f'<event name="{gate}"/>'
    return f"<collect-formula>{f'<not>{reference}</not>' if negated else reference}</collect-formula>"


def factor(value):
    return f"<collect-expression>{value if isinstance(value, str) else floats(value)}</collect-expression>"


def setting(value, direction="forward"):
    return (
        f'<set-house-event name="h" direction="{direction}"><constant value="{str(value).lower()}"/></set-house-event>'
    )


GOOD, BAD = '<sequence name="good"/>', '<sequence name="bad"/>'
ON_G = fork(0, collect("g", True) + GOOD, collect("g") + BAD)


def branch(rng, numbers, depth, earlier):
    """Its text, and its chance of ending badly in a state of the events and of the house."""
    if depth < 3 and rng.random() < 0.3:
        value, (text, chance) = rng.random() < 0.7, branch(rng, numbers, depth, earlier)
        if not earlier or rng.random() < 0.5:
            return setting(value) + text, lambda s, h: chance(s, value)
        (number, state), tested = rng.choice(earlier), rng.randrange(2)
        test = f'<test-functional-event name="f{number}" state="s{tested}"/>'
        value_then = value == (state == tested)
        return f"<if>{test}{setting(value)}{setting(not value)}</if>{text}", lambda s, h: chance(s, value_then)
    if not depth:
        is_bad = rng.random() < 0.6
        return BAD if is_bad else GOOD, lambda s, h: int(is_bad)
    number, kind = next(numbers), rng.choice(["logic", "fractions", "both"])
    texts, chances = zip(*(branch(rng, numbers, depth - 1, [*earlier, (number, k)]) for k in range(rng.randint(2, 3))))
    if kind == "fractions":
        shares = [Fraction(share, 10) for share in rng.choice([(2, 7, 1), (4, 6, 0), (1, 1, 3)])]
        paths = (factor(float(share)) + text for share, text in zip(shares, texts))
        return fork(number, *paths), lambda s, h: sum(share * chance(s, h) for share, chance in zip(shares, chances))
    tests = [(rng.choice(list(GATES)), rng.random() < 0.4) for _ in texts]
    share = Fraction(4, 5) if kind == "both" else 1

    def any_path(s, h):
        taken = (chance for (gate, negated), chance in zip(tests, chances) if bool(GATES[gate][1](s, h)) != negated)
        return 1 - math.prod(1 - share * chance(s, h) for chance in taken)

    return fork(number, *(collect(*test) + factor(float(share)) + text for test, text in zip(tests, texts))), any_path


@pytest.mark.hypothesis
def test_sequences_agree_with_a_walk_of_every_state(tmp_path):
    def check(rng, is_given):
        text, chance = branch(rng, count(), 3, [])
        if BAD not in text:
            return False
        tree = read(tmp_path, scenario(text, '<basic-event name="b"/>' * is_given))
        own = CHANCES | ({"b": 1} if is_given else {})
        states = [dict(zip(own, bits)) for bits in product((False, True), repeat=3)]
        right = sum(math.prod(q if s[e] else 1 - q for e, q in own.items()) * chance(s, False) for s in states)
        assert tree.probability("bad", exact=True) == (~tree.event("bad")).probability(exact=True) == right
        row = tree.sequences().loc["bad"]
        assert row.get("frequency", row["probability"] / 2) == approx(float(right) / 2)
        assert ("frequency" in row) == is_given
        return 0 < right < 1 and "<if>" in text and "collect-expression" in text

    often(0.4, st.randoms(use_true_random=True), st.booleans())(check)


def test_a_sequence_has_cuts_formulas_and_a_picture(tmp_path):
    tree = read(tmp_path, scenario(fork(0, factor(0.9) + GOOD, factor(0.1) + fork(1, collect("g") + BAD))))
    assert list(tree.cuts("bad")) == [{"f0=s1", "a"}] and tree.likeliest_cuts("leak/bad")[0][1] == approx(0.01)
    assert str((~tree.event("good")).expression("compact")).startswith("p_f0")
    assert tree.labels == {"a": "A fails", "b": "B fails", "c": "C fails"}
    assert {"bad\nOR", "A fails"} <= {text.get_text() for text in br.plot.fault_tree(tree, "bad").texts}
    with pytest.raises(br.InputError, match="did you mean 'bad'"):
        tree.event("bat")


@pytest.mark.parametrize(
    ("start", "item", "chance", "frequency"),
    [
        (factor(2.5) + fork(0, collect("a") + BAD, collect("b") + BAD), "", 2.5 * 0.55, None),
        (collect("g") + setting(True, "backward") + collect("k") + BAD, "", 0.55 * 0.3, None),
        (collect("g") + setting(True, "both") + collect("k", True) + BAD, "", 0.55, None),
        (f'<if><test-initiating-event name="leak"/>{collect("a")}</if>{BAD}', "", 0.1, None),
        (ON_G, setting(True), 0.55, None),
        (collect("b") + BAD, '<gate name="m"/>', 0.7, 0.35),
        (ON_G, '<parameter name="often"/>', 0.1, 0.876),
    ],
)
def test_instructions_and_initiating_events(tmp_path, start, item, chance, frequency):
    often = f'<define-parameter name="often" unit="hours-1">{floats(0.001)}</define-parameter>'
    row = read(tmp_path, scenario(start, item, often)).sequences().loc["bad"]
    assert (row["probability"], row.get("frequency")) == approx((chance, frequency))


def test_fractions_that_change_with_time_still_exclude_each_other(tmp_path):
    late, t = f"<exponential>{floats(0.01, 't')}</exponential>", sympy.Symbol("t", positive=True)
    paths = factor(late) + collect("a", True) + BAD, factor(f"<sub>{floats(1)}{late}</sub>") + BAD
    tree = read(tmp_path, scenario(fork(0, *paths)))
    assert tree.probability("bad", 100) == approx(1 + 0.1 * math.expm1(-1))
    assert float(tree.probability("bad", t).subs(t, 100)) == approx(tree.probability("bad", 100))


def test_what_is_no_event_or_is_ambiguous_is_refused(tmp_path):
    with pytest.raises(br.InputError, match="outside 0 to 1"):
        read(tmp_path, scenario(factor(2.5) + BAD)).cuts("bad")
    twice = read(tmp_path, scenario(ON_G, more='<define-initiating-event name="fire" event-tree="et"/>'))
    with pytest.raises(br.InputError, match="'leak/bad', 'fire/bad'"):
        twice.event("bad")
    assert twice.probability("fire/bad") == approx(0.1)


@pytest.fixture
def plant(tmp_path):
    damage = (
        '<define-consequence name="c1"><initiating-event name="fire"/><sequence name="bad"/></define-consequence>'
        '<define-consequence-group name="melt"><consequence name="c1"/></define-consequence-group>'
    )
    (tmp_path / "leak.xml").write_text(scenario(ON_G))
    both = fork(0, collect("a") + collect("m") + BAD, collect("a", True) + GOOD)
    (tmp_path / "fire.xml").write_text(scenario(both, more=damage, name="fire"))
    return [tmp_path / "leak.xml", tmp_path / "fire.xml"]


def test_a_plant_adds_up_and_ranks(plant):
    def total(**changed):
        a, b, c = (CHANCES | changed).values()
        return 2 * a + Fraction(1, 2) * a * (b * (1 - c) + c * (1 - b))

    assert br.plant_risk(plant, 1).end_states()["frequency"].to_dict() == approx(
        {"good": 0.9, "bad": 0.1, "melt": 0.05}
    )
    risk = br.plant_risk(plant, {"leak": 2, "fire": 0.5}, {"damage": ["bad"]})
    assert risk.frequency("damage", exact=True) == total() and risk.labels["a"] == "A fails"
    assert risk.sequences("damage")["share"].tolist() == approx([0.2 / 0.225, 0.025 / 0.225])
    for exact in (False, True):
        for e, row in risk.importance("damage", exact=exact).iterrows():
            down, up = total(**{e: 1}), total(**{e: 0})
            right = [1 - up / total(), down - up, down / total(), total() / up if up else math.inf]
            assert row.tolist() == (right if exact else approx(list(map(float, right))))
    f = sympy.Symbol("f", positive=True)
    in_symbols = br.plant_risk(plant, {"leak": f, "fire": 0.5}, {"damage": ["bad"]})
    assert in_symbols.frequency("damage") == f / 10 + sympy.Rational(1, 40)
    assert in_symbols.importance("damage")["birnbaum"]["a"] == f + sympy.Rational(1, 4)


def test_an_event_of_one_model_leaves_the_others_as_they_are(plant):
    plant[1].write_text(plant[1].read_text().replace('"a"', '"d"'))
    table = br.plant_risk(plant, {"leak": 2, "fire": 0.5}, {"damage": ["bad"]}).importance("damage")
    assert table.loc["a", ["raw", "rrw"]].tolist() == approx([2.025 / 0.225, 0.225 / 0.025])
    assert table.loc["d", ["raw", "rrw"]].tolist() == approx([0.45 / 0.225, 0.225 / 0.2])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda files: br.plant_risk(files, {"leak": 1}), "no frequency for the initiating event 'fire'"),
        (lambda files: br.plant_risk(files, {"leek": 1}), "did you mean 'leak'"),
        (lambda files: br.plant_risk(files, -1), "frequencies"),
        (lambda files: br.plant_risk(files * 2, 1), "count twice"),
        (lambda files: br.plant_risk(files, 1, {"x": ["worse"]}), "unknown sequence"),
        (lambda files: br.plant_risk(files, 1).frequency("worse"), "unknown end state"),
        (lambda files: br.plant_risk(files[:1], 1).importance(), "all that can happen"),
        (lambda files: br.plant_risk([br.FaultTree({"g": "a"}, {"a": {}})], 1), "model 1 has no event tree"),
    ],
)
def test_a_plant_refuses(plant, ask, message):
    with pytest.raises(br.InputError, match=message):
        ask(plant)


def test_commands_speak_of_top_events_and_labels(plant, capsys, monkeypatch):
    def run(*words):
        assert main(list(map(str, words))) == 0
        return capsys.readouterr().out

    (table := plant[0].with_suffix(".csv")).write_text("Initiating event;Frequency (1/yr)\nleak;2\nfire;0,5\n")
    found = json.loads(run("risk", *plant, "--frequencies", table, "--end-state", "damage=bad", "--json"))
    assert found["frequency"] == approx(0.225) and found["importance"][0]["label"] == "A fails"
    shown = run("importance", plant[0], "--gate", "bad", "--fold")
    assert "top event" in shown and "A fails" in shown and "reliability" not in shown
    found = json.loads(run("reliability", plant[0], "--gate", "bad", "--json"))
    assert (found["probability"], found["unreliability"], found["reliability"]) == approx((0.1, 0.1, 0.9))
    assert "A fails" in run("cuts", plant[0], "--gate", "bad") and "0.9" in run("show", plant[0])
    monkeypatch.setattr("bddrel.cli.files._GLANCE_SECONDS", 0)
    assert "good" in (shown := run("show", plant[0])) and "0.9" not in shown


def test_a_released_pickle_has_its_sequences():
    tree, event = pickle.loads((STORED / "cooling-v1.pickle").read_bytes())
    assert tree.sequences(720)["probability"]["damaged"] == approx(0.000508992, rel=1e-5)
    assert tree.cuts("damaged").count() == 4 and tree.labels == {}
    assert (event & tree.event("no-spray")).equivalent(event)


def parameter(value, unit):
    return f'<define-parameter name="r" unit="{unit}">{floats(value)}</define-parameter>'


def law(reference='<parameter name="r"/>', time="<system-mission-time/>"):
    return basic(f"<exponential>{reference}{time}</exponential>")


LATE = f"<exponential>{floats(0.01)}<sub>{floats('t', 5000)}</sub></exponential>"
SHADOWED = (
    f'<define-fault-tree name="f"><define-basic-event name="a" role="private">{floats(0.4)}</define-basic-event>'
    '<define-component name="c"><define-gate name="top"><event name="a"/></define-gate></define-component>'
    "</define-fault-tree>"
)
THREE = "".join(basic(floats(0.1)).replace('"a"', f'"{name}"') for name in "abc")


@pytest.mark.parametrize(
    ("text", "chance", "remark"),
    [
        (model(law() + parameter(200, "fit")), -math.expm1(-2e-4), None),
        (model(law() + parameter(0.876, "years-1")), -math.expm1(-0.1), "times are in hours"),
        (model(law(time='<system-mission-time unit="years"/>') + parameter(1e-3, "years-1")), -math.expm1(-1), None),
        (model(law(f'<mul><parameter name="r"/>{floats(1e-9)}</mul>') + parameter(200, "fit")), 2e-4, "not converted"),
        (model(basic(f"<histogram>{floats(0)}<bin>{floats(0.2, 3)}</bin></histogram>")), 0.1, "as SCRAM"),
        (model(basic(f"<ite><gt>{floats('t', 5000)}</gt>{LATE}{floats(0.3)}</ite>")), 0.3, None),
        (model(basic(f"<ite>{floats(0)}<log>{floats(0)}</log>{floats(0.3)}</ite>")), 0.3, None),
        (f"<open-psa>{SHADOWED}{basic(floats(0.02))}</open-psa>", 0.02, None),
        (model(basic(floats(0.3))).replace('name="a"/', 'name=" a "/'), 0.3, None),
        (
            model(THREE).replace('<event name="a"/>', '<iff><event name="a"/><event name="b"/><event name="c"/></iff>'),
            0.244,
            None,
        ),
        ("toplevel A// The top.\n; A prob=0.25/* on demand */;", 0.25, None),
    ],
    ids=count(),
)
def test_finer_points(tmp_path, recwarn, text, chance, remark):
    assert read(tmp_path, text).probability(t=1000) == approx(chance, rel=1e-3 if chance == 2e-4 else 1e-9)
    assert [remark in str(said.message) for said in recwarn] == [True] * bool(remark)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (law('<parameter name="r" unit="hours-1"/>') + parameter(1, "years-1"), "both in hours-1 and in years-1"),
        (law() + parameter(1, "hours"), "cannot be in hours"),
        (group("beta-factor", [0.25]).replace("0.1", "1.2"), "between 0 and 1"),
        (basic(f"<gamma-deviate>{floats(-3, -0.01)}</gamma-deviate>"), "not defined"),
        (basic(f"<uniform-deviate>{floats(0.3, 0.1)}</uniform-deviate>"), "not defined"),
        (basic(f"<lognormal-deviate>{floats(0.1, 0.5, 0.95)}</lognormal-deviate>"), "not defined"),
        (basic(f"<ite>{floats(1)}<log>{floats(0)}</log>{floats(0.3)}</ite>"), "line 1: <log> is not defined"),
    ],
    ids=count(),
)
def test_impossible_values(tmp_path, body, message):
    with pytest.raises(br.InputError, match=message):
        read(tmp_path, model(body))


def test_undeclared_events_and_encodings(tmp_path):
    text = model(basic(floats(0.1))).replace('<event name="a"/>', '<or><event name="a"/><basic-event name="b"/></or>')
    with pytest.warns(UserWarning, match="'b' is defined nowhere"):
        assert read(tmp_path, text).cuts().count() == 2
    (path := tmp_path / "a.dft").write_bytes('toplevel "泵"; "泵" prob=0.25;'.encode("gbk"))
    assert br.read_tree(path, encoding="gbk").tops == ["泵"]

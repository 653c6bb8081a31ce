"""Loss of load, against enumeration and the published figures of the IEEE Reliability Test System."""

import itertools
import json
import math
from fractions import Fraction
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import strategies as st
from oracle import CHANCES, cases, max_flow, often
from places import EXAMPLES
from precision import approx
from samples import rts_profile, rts_units
from scipy import stats

import bddrel as br
from bddrel.cli.main import main
from bddrel.studies.adequacy import outage_table
from bddrel.studies.adequacy.profile import ProfileBounds

THREE = {f"G{k}": {"capacity": 50, "q": 0.1} for k in (1, 2, 3)}
CASE = """function mpc = tiny
mpc.bus = [1 3 0 0; 2 1 70 0; 3 1 -10 0; 4 4 5 0];
mpc.gen = [1 0 0 0 0 1 100 1 40 0; 1 0 0 0 0 1 100 0 99 0; 2 0 0 0 0 1 100 1 30 0; 4 0 0 0 0 1 100 1 50 0];
mpc.branch = [1 2 0 0 0 35 0 0 0 0 1; 3 2 0 0 0 0 0 0 0 0 1];
"""


def holds(bounds, exact, gap):
    assert bounds.converged and bounds.lower <= exact <= bounds.upper <= bounds.lower * (1 + gap) + 1e-7


def shortfalls(case, units, loads):
    """Each state's chance, and what is not served in it."""
    for vector in case.vectors():
        for states in itertools.product([0, 1], repeat=len(units)):
            graph, chance = case.survivors(vector).to_directed(), case.chance(vector)
            for unit, state in zip(units.values(), states):
                chance *= unit["p"] if state else 1 - unit["p"]
                if unit["node"] in graph:
                    graph.add_edge("plant", unit["node"], capacity=unit["capacity"] * state)
            graph.add_edges_from([(v, "town", {"capacity": load}) for v, load in loads.items() if v in graph])
            yield chance, sum(loads.values()) - max_flow(graph, ["plant"], ["town"])


@pytest.mark.hypothesis
def test_with_a_network():
    unit = st.fixed_dictionaries({"node": st.integers(0, 2), "capacity": st.integers(2, 7), "p": CHANCES})
    units = st.dictionaries(st.sampled_from("AB"), unit, min_size=2)
    loads = st.dictionaries(st.integers(0, 2), st.integers(1, 3), min_size=1)

    @often(0.3, cases(states=8, nodes=3, meshed=True), units, loads, examples=0.25)
    def _(case, units, loads):
        profile = [Fraction(k, 8) for k in (8, 7, 7, 0, 5, 2, 11, 4)]
        study = br.adequacy(case.network(), units, loads, profile)
        found = {h: list(shortfalls(case, units, {v: x * h for v, x in loads.items()})) for h in set(profile)}
        lolp = {h: sum(chance for chance, lacking in own if lacking) for h, own in found.items()}
        unserved = {h: sum(chance * lacking for chance, lacking in own) for h, own in found.items()}
        assert (~study.event()).probability(exact=True) == lolp[1]
        assert study.shortfall().mean(exact=True) == unserved[1]
        assert set(study.event().network.components) == {*case.names, *units}
        for gap in (1, 0):
            holds(study.lolp(gap), lolp[1], gap)
            holds(study.unserved(gap), unserved[1], gap)
            holds(study.lole(gap), sum(map(lolp.get, profile)), gap)
            holds(study.eue(gap), sum(map(unserved.get, profile)), gap)
        return 0 < lolp[1] < 1


@pytest.mark.hypothesis
def test_every_step_over_a_profile_holds_the_sum():
    hinges = st.lists(st.tuples(st.floats(0, 1), st.floats(0.1, 9)), min_size=1, max_size=5)

    @often(0.5, hinges, st.booleans())
    def _(hinges, is_convex):
        shares, solved = np.linspace(0.01, 1, 150), set()
        values = sum(size * (np.maximum(shares - at, 0) if is_convex else shares > at) for at, size in hinges)

        def solve(level):
            solved.add(level)
            return ((values[level] * (1 - gap), values[level] * (1 + gap)) for gap in (0.3, 0.01, 1e-4, 0))

        bounds = ProfileBounds(shares, np.ones(150), np.zeros(150), np.full(150, 99.0), solve, is_convex)
        for low, high in bounds.enclosures(0.01):
            assert (bounds.lower <= values + 1e-14).all() and (values <= bounds.upper + 1e-14).all()
            if high - low <= 0.01 * low:
                break
        assert low <= values.sum() + 1e-12 and high <= 1.01 * low + 1e-9
        return len(solved) < 50


@pytest.mark.hypothesis
def test_generation_alone_on_a_coarse_table():
    sizes = st.lists(st.integers(1000, 99_999).map(lambda x: Fraction(x, 1000)), min_size=3, max_size=5)

    @often(0.5, sizes, st.integers(20, 150))
    def _(sizes, load):
        units = {k: {"states": {0: Fraction(1, 10), size / 2: 0.2, size: 0.7}} for k, size in enumerate(sizes)}
        states = itertools.product(*([(c, Fraction(str(p))) for c, p in u["states"].items()] for u in units.values()))
        lacking = [(math.prod(p for _, p in own), max(0, load - sum(c for c, _ in own))) for own in states]
        study, unserved = br.adequacy(None, units, load), sum(p * x for p, x in lacking)
        with patch.object(outage_table, "_FIRST_WORK", 0):
            holds(study.lolp(0), sum(p for p, x in lacking if x), 0)
            holds(study.unserved(0), unserved, 0)
            holds(rough := study.unserved(0.5), unserved, 0.5)
        return rough.upper - rough.lower > 1e-6


def test_rts_79_as_published():
    study = br.adequacy(None, rts_units(), 2850, rts_profile())
    assert (round(study.lole().lower, 5), round(study.eue().upper)) == (9.39418, 1176)
    holds(study.lolp(), (~study.event()).probability(exact=True), 1e-9)
    days = [max(rts_profile()[hour : hour + 24]) for hour in range(0, 8736, 24)]
    assert round(br.adequacy(None, rts_units(), 2850, days).lole().upper, 5) == 1.36886
    assert study.event().importance_bounds().index[0].startswith("U400")


def test_it_has_the_analyses_of_an_event():
    rate, units = sympy.Symbol("lambda", positive=True), {"G1": {"capacity": 9}, "G2": {"capacity": 9}}
    study = br.adequacy(None, units, 5, unit_defaults={"failure_rate": rate, "mttr": 1})
    assert sympy.simplify(study.event().failure_frequency() - 2 * rate**2 / (1 + rate) ** 2) == 0
    assert sympy.simplify(study.shortfall().mean() - 5 * (rate / (1 + rate)) ** 2) == 0
    with pytest.raises(br.InputError, match="symbolic"):
        study.lolp()


def test_units_of_a_matpower_case(tmp_path):
    (path := tmp_path / "tiny.m").write_text(CASE)
    net = br.read(path, p=1)
    for suffix in (".csv", ".json"):
        br.write(net, tmp_path / f"copy{suffix}")
    for own in (net, br.read(tmp_path / "copy.csv"), br.read(tmp_path / "copy.json"), br.Network(net.to_networkx())):
        study = br.adequacy(own, unit_defaults={"q": 0.5})
        assert set(study.event().network.components) == {"1-2", "3-2", "G1@1", "G3@2"}
        assert study.shortfall().distribution() == {0: 0.25, 25: 0.25, 30: 0.25, 60: 0.25}
    holds(br.adequacy(net, {"A": {"node": 2, "capacity": 9, "q": 0.25}}, {2: 9}).lolp(), 0.25, 1e-9)
    with pytest.raises(br.InputError, match="no probability for the units 'G1@1', 'G3@2'.*unit_defaults"):
        br.adequacy(net).lolp()


@pytest.mark.parametrize(
    "text",
    [
        "name,capacity,q\nG1,50,0.1\nG2,50,0.1\nG3,50,0.1\n",
        "Our plants\n\nUnit size (MW);Number of units;FOR\n50;3;0,1\n70;0;0,2\n",
        "GEN UID,Bus ID,PMax MW,MTTF Hr,MTTR Hr,status\nA,1,50,90,10,on\nB,1,50,90,10,on\nC,1,50,90,10,on\n",
        'name,capacity,q,count\n"big\nplant",50,0.1,3\n',
        "unit\tstates\tcount\nG\t0:0.1|50:0.9\t3\n",
    ],
)
def test_tables_of_units(text, tmp_path):
    (path := tmp_path / "units.csv").write_text(text)
    holds(br.adequacy(None, path, 100).lolp(), Fraction("0.028"), 1e-9)
    holds(br.adequacy(None, pd.DataFrame(THREE).T, 100).lolp(), Fraction("0.028"), 1e-9)


def test_a_row_of_totals_is_no_unit(tmp_path):
    (path := tmp_path / "units.csv").write_text("name,capacity\nG1,50\nG2,50\nTotal,100\n")
    with pytest.raises(br.InputError, match="line 4: this looks like a row of totals"):
        br.adequacy(None, path, 100)


def test_the_times_of_units_follow_those_of_the_lines():
    units = pd.DataFrame({"node": ["Dam"], "capacity": 9, "mttf (d)": 10, "mttr (h)": 24})
    study = br.adequacy(br.read(EXAMPLES / "island.csv"), units, {"Dam": 5})
    assert study.event().availability().mean_uptime == approx(240)


@pytest.mark.parametrize(
    "text",
    ["1\n0.5\n0.25\n", "share\n1\n0,5\n0,25\n", "hour;Load (MW)\n1;100\n2;50\n3;25\n", "t,percent\n1,100\n2,50\n3,25"],
)
def test_files_of_profiles(text, tmp_path):
    (path := tmp_path / "day.csv").write_text(text)
    holds(br.adequacy(None, THREE, 100, path).eue(), Fraction("1.525"), 1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"units": None}, "no units"),
        ({"units": [50]}, "units must look like"),
        ({"units": {"G": {"node": "s", "q": 0.1}}}, "unit 'G': it has no capacity"),
        ({"units": {"G": {"capacity": 1}}}, "unit 'G': it has no node"),
        ({"units": {"G": {"node": "x", "capacity": 1}}}, "unit 'G': unknown node 'x'"),
        ({"units": {"G": {"node": "s", "capacity": 1, "q": 2}}}, "unit 'G': q is 2"),
        ({"units": {"ab": {"node": "s", "capacity": 1}}}, "same name"),
        ({"loads": 5}, "with a network, loads must be"),
        ({"loads": {"t": -1}}, "the load at 't'"),
        ({"loads": None}, "no load"),
        ({"profile": [1, 2850]}, "hour 2 of the profile: 2850 is too large"),
        ({"profile": [math.nan]}, "hour 1 of the profile"),
        ({"profile": []}, "empty"),
        ({"profile": None}, "give profile="),
        ({"profile": pd.DataFrame({"a": [1], "b": [2]})}, "no header with the columns of the profile"),
        ({"unit_defaults": {"FOR": 0.1}}, "a default of the units must be one of"),
    ],
)
def test_bad_input(change, message):
    given = {"units": {"G": {"node": "s", "capacity": 9, "q": 0.1}}, "loads": {"t": 1}, "profile": [1]} | change
    with pytest.raises(br.InputError, match=message):
        br.adequacy(br.bridge_network(), **given).lole()


def test_the_command(capsys):
    files = [str(EXAMPLES / f"island{part}.csv") for part in ("", "_units", "_day")]
    line = ["adequacy", files[0], "--units", files[1], "--profile", files[2], "--json", "--estimate", "1000"]
    study = br.adequacy(br.read(files[0]), files[1], profile=files[2])
    assert main(line) == 0
    found = json.loads(capsys.readouterr().out)
    assert [row["lower"] for row in found["indices"]] == approx(
        [(~study.event()).probability(), study.shortfall().mean(), study.lole(0).lower, study.eue(0).lower], rel=0.01
    )
    assert found["importance"][0]["component"] == "cable" and len(found["estimates"]) == 2
    assert main([*line, "--no-network"]) == 0
    alone = br.adequacy(None, files[1], 90).lolp().lower
    assert json.loads(capsys.readouterr().out)["indices"][0]["lower"] == approx(alone)


def test_two_thousand_units_over_a_year_of_hours():
    units, profile = {k: {"capacity": 50, "q": 0.05} for k in range(2000)}, np.linspace(0.5, 0.95, 8760)
    exact = stats.binom(2000, 0.95).cdf(np.ceil(100_000 * profile / 50 - 1e-9) - 1).sum()
    assert br.adequacy(None, units, 100_000, profile.round(12)).lole().upper == approx(exact)

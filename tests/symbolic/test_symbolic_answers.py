"""How symbolic answers read, how far they reach, and how symbols go through files."""

import json
import pickle
from fractions import Fraction

import networkx as nx
import pytest
import sympy
from hypothesis import example, given
from hypothesis import strategies as st
from places import EXAMPLES, STORED
from precision import approx
from samples import backbone, bridge, graph_of, grid
from scipy import stats
from sympy import Rational, exp
from sympy import stats as laws

import bddrel as br
from bddrel.cli.main import main
from bddrel.io.symbols import formula_text, read_formula
from bddrel.solvers.planner import Route, forcing
from bddrel.subjects.structures.structure import Stored

a, b, p, q, r, t, rate, mu = sympy.symbols("a b p q r t lambda mu", positive=True)


def pair(**data):
    return br.from_paths(dict.fromkeys("xy", data), [["x"], ["y"]])


def test_the_formulas_of_textbooks():
    found = pair(failure_rate=rate, mttr=1 / mu).availability()
    assert str(found.availability) == "mu*(2*lambda + mu)/(lambda + mu)**2"
    assert (found.failure_frequency, found.mean_outage) == (2 * rate**2 * mu / (rate + mu) ** 2, 1 / (2 * mu))
    rates = sympy.symbols("l1:5")
    blocks = {k: {"failure_rate": own, "mttr": r} for k, own in enumerate(rates)}
    found = br.from_paths(blocks, [list(blocks)]).availability()
    assert found.mean_uptime == 1 / sum(rates)
    assert found.mean_outage == (sympy.prod(1 + own * r for own in rates) - 1) / sum(rates)
    up = br.connected(br.Network(bridge(failure_rate=rate)), ["s", "t"])
    assert str(up.survival(t)).startswith("2*exp(-2*lambda*t) + 2*exp(-3*lambda*t) - 5*exp(-4*lambda*t)")
    assert (~pair(failure_rate=rate, mttr=r)).expansion(2, [rate]) == rate**2 * r**2


def test_like_components_are_collected():
    blocks = dict.fromkeys(range(10), p)
    voting = br.at_least(7, [br.works(blocks, name) for name in blocks])
    assert str(voting.expression("compact")) == "120*p**7 - 315*p**8 + 280*p**9 - 84*p**10"
    assert voting.expression() == sum(sympy.binomial(10, k) * p**k * (1 - p) ** (10 - k) for k in range(7, 11))


def test_many_symbols_keep_their_structure():
    blocks = {k: {"q": symbol} for k, symbol in enumerate(sympy.symbols("q:60"))}
    up = br.from_cuts(blocks, [[k, k + 1] for k in range(0, 60, 2)])
    assert up.probability() == sympy.prod(1 - blocks[k]["q"] * blocks[k + 1]["q"] for k in range(0, 60, 2))
    graph = backbone("sndlib/germany50")
    nx.set_edge_attributes(graph, dict(zip(graph.edges, sympy.symbols("x:88"))), "p")
    with pytest.raises(br.TooLargeError, match="expansion"):
        br.connected(br.Network(graph)).probability()


def test_two_symbols_on_a_backbone():
    def formula(links, nodes):
        graph = backbone("sndlib/germany50")
        nx.set_node_attributes(graph, nodes, "p")
        return br.connected(br.Network(graph, p=links), [0, 49]).probability(exact=True)

    assert formula(a, b).xreplace({a: Rational(9, 10), b: Rational(19, 20)}) == formula(0.9, 0.95)


def test_leading_terms_count_failing_nodes():
    graph = grid(9)
    nx.set_node_attributes(graph, 0.9, "p")
    # Each corner, and the four ways to lose both of its ways out.
    assert len((~br.connected(br.Network(graph), [0, 80])).expansion(2).args) == 2 + 1 + 2 * 4


def test_leading_terms_of_a_stored_decomposition():
    with forcing(Route.BRANCHES):
        up = br.connected(br.Network(grid(3), q=q), [0, 8]).compile()
    stored = br.Event(Stored(up._system, "stored", up._tree))
    assert up._tree.has_decomposition
    assert (stored.expansion(3), stored.expansion(4, [q])) == (up.expansion(3), up.series(4).removeO().subs("q", q))


def test_faulty_expansions():
    with pytest.raises(br.InputError, match="unknown symbol 'mu'"):
        pair(q=q).expansion(2, [mu])
    with pytest.raises(br.InputError, match="no Taylor series"):
        pair(lifetime=laws.Weibull("life", a, b)).at(t).expansion(2, [t])


@pytest.mark.parametrize(
    "law",
    [
        *(law("life", a, b) for law in (laws.Weibull, laws.Gamma, laws.LogNormal, laws.Normal, laws.LogLogistic)),
        *(law("life", a, b) for law in (laws.Lomax, laws.Pareto, laws.Gompertz, laws.Frechet)),
        *(laws.Exponential("life", a), laws.Rayleigh("life", a), laws.Uniform("life", a, a + b)),
    ],
    ids=lambda law: type(law.pspace.distribution).__name__,
)
def test_each_lifetime_has_the_density_that_sympy_gives(law):
    point = {a: Rational(3, 4), b: Rational(5, 2), t: Rational(3, 2)}
    survival = br.works({"unit": law}, "unit").survival(t)
    assert float(-survival.diff(t).subs(point)) == approx(float(laws.density(law)(t).subs(point)))
    in_numbers = br.works({"unit": law.subs(point)}, "unit").survival(1.5)
    assert in_numbers == approx(float(survival.subs(point)))


def test_lifetimes_without_a_closed_mean_or_formula():
    life = pair(lifetime=laws.Gamma("life", 2, b)).mttf()
    assert life.subs(b, 4).evalf() == approx(pair(lifetime=stats.gamma(2, scale=4)).mttf())
    with pytest.raises(br.InputError, match="no formula in time"):
        pair(lifetime=stats.genexpon(1, 2, 3)).survival(t)
    with pytest.raises(br.InputError, match="Weibull"):
        pair(lifetime=laws.Weibull("life", a, b) + 1)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="SciPy is too old")
def test_the_newer_distributions_of_scipy():
    new, old = (
        pair(lifetime=100 * stats.make_distribution(stats.weibull_min)(c=2.0)),
        pair(lifetime=stats.weibull_min(2, scale=100)),
    )
    assert [new.survival(50), new.mttf()] == approx([old.survival(50), old.mttf()])


def test_a_rounded_chance_never_looks_exact():
    def top(x):
        return br.FaultTree({"top": ("and", "v", "x")}, {"v": {"q": b}, "x": x}).probability(t=100)

    assert top({"failure_rate": 0.001}) == b * (1 - exp(Rational(-1, 10)))
    rounded = top(law := stats.genexpon(1, 2, 3, scale=1000))
    assert rounded.has(sympy.Float)
    assert float(rounded.subs(b, 1)) == approx(law.cdf(100))
    assert not pair(q=0.25 * q).probability().has(sympy.Float)


def test_fault_trees_and_sequences_in_time():
    tree = br.read_tree(EXAMPLES / "cooling.xml")
    assert float(tree.probability("no-cooling", t).subs(t, 720)) == approx(tree.probability("no-cooling", 720))
    found = [float(formula.subs(t, 720)) for formula in tree.sequences(t)["probability"]]
    assert found == approx(tree.sequences(720)["probability"].tolist())
    assert sum(tree.sequences(720, exact=True)["probability"]) == 1


def test_loads_costs_and_laws_may_be_symbols():
    water = br.supply(br.Network(nx.path_graph(30), q=0.5), [0], {1: a, 2: b})
    assert water.unserved() == a / 2 + 3 * b / 4
    assert water.importance().loc["1-2", "birnbaum"] == b / 2
    with pytest.raises(br.InputError, match="symbolic"):
        water.outages()
    assert pair(p=0.5).improvements({"x": a}).loc["x", "gain_per_cost"] == 1 / (4 * a)
    assert pair(p=p).uncertainty({"x": laws.Uniform("u", 0, 1)}).variance == (1 - p) ** 2 / 12


def test_symbols_that_do_not_matter_leave_floats():
    gains = br.capacity_gains(br.Network(bridge(p=p, capacity=1)), "s", "t", 9, 1)
    assert gains["gain"].dtype == float


def test_notebooks_typeset_formulas_and_nothing_else():
    up = br.from_paths({"$<x>$": {"failure_rate": rate, "mttr": r}}, [["$<x>$"]])
    flows = br.flow_distribution(br.Network(bridge(q=rate, capacity=1)), "s", "t")
    for shown in (
        up,
        up.importance(),
        up.importance()["raw"],
        up.parameter_sensitivity()[:1],
        up.availability(),
        flows,
    ):
        assert r"\lambda" in pickle.loads(pickle.dumps(shown))._repr_html_()
        assert "<x>" not in shown._repr_html_()
    assert pair(mttf=9, mttr=1).availability()._repr_html_() is None


def symbolic_network():
    plain = sympy.Symbol("plain")
    links = {
        "one": ("s", "m", {"failure_rate": 2 * rate / 3, "mttr": 1 / mu}),
        "two": ("s", "m", {"states": {0: q, 1: plain, 2.5: 1 - q - plain}}),
        "three": ("m", "t", {"p": exp(-rate * t) * sympy.sqrt(a)}),
        "four": ("m", "t", {"lifetime": laws.Weibull("life", a / 2, b), "q": (1 - a) ** Rational(123, 10)}),
    }
    graph = graph_of(links)
    graph.nodes["t"].update(load=2 * a, p=p)
    graph.graph["time_unit"] = "yr"
    return br.Network(graph, risk_groups={"duct": {"links": ["one", "two"], "q": q**2}})


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".json"])
def test_symbols_are_written_and_read_back(suffix, tmp_path):
    br.write(symbolic_network(), path := tmp_path / f"net{suffix}")
    assert br.read(path) == symbolic_network() == br.Network(symbolic_network().to_networkx())


def test_stored_symbols_open():
    assert br.read(STORED / "symbols-v3.json") == br.read(STORED / "symbols-v2.csv") == symbolic_network()
    assert br.load(STORED / "symbols-v1.bddrel").parameter_sensitivity().loc[("x", "failure_rate"), "value"] == rate


def test_a_saved_event_keeps_its_symbolic_time(tmp_path):
    br.save(event := pair(failure_rate=rate).at(2 * t), tmp_path / "a.bddrel")
    assert br.load(tmp_path / "a.bddrel").parameter_sensitivity().equals(event.parameter_sensitivity())


def test_symbols_with_units_and_percent(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "from;to;length (km);failure rate (1/km/yr);mttr (h)\ns;t;2,5;0,5*lambda;1/d\n"
    )
    assert br.connected(br.read(path, symbols=["lambda", "d"])).availability().mean_uptime == 7008 / rate
    path.write_text("from,to,q (%),length\ns,t,q,3\nt,u,,2\n")
    assert br.connected(br.read(path, symbols=["q"], q_per_length=a)).probability() == (1 - a) ** 2 * (100 - q) / 100


@pytest.mark.parametrize(
    "text, message",
    [
        ("__import__('os')", "unknown symbol '__import__'"),
        ("a.real", "expected an operator"),
        ("2a", "expected an operator"),
        ("lamda", "did you mean 'lambda'"),
        ("a/(a-a)", "divides by 0"),
        ("a*9^9^9", "past the limit"),
        ("((2*a)^999)^999", "past the limit"),
        ("(2*a)^(123456789/1000000007)", "past the limit"),
        ("(2^(9999*a))^(9999/a)", "past the limit"),
        ("a*exp(exp(99))", "past the limit"),
        ("(" * 99 + "a" + ")" * 99, "nested deeper"),
        ("a+" * 999 + "a", "longer than"),
        ("(a", "expected \\)"),
        ("-a", "lies between"),
        ("a*0^-1", "finite"),
    ],
)
def test_faulty_cells(text, message, tmp_path):
    (path := tmp_path / "a.json").write_text(json.dumps({"edges": [{"source": 0, "target": 1, "p": text}]}))
    with pytest.raises(br.InputError, match=f"link 1.*{message}"):
        br.read(path, symbols=["a", "lambda"])


ARITHMETIC = st.recursive(
    st.sampled_from([a, b, rate, Rational(3, 7), Rational(2)]),
    lambda inner: st.builds(
        lambda x, y, k: [x + y, x - y, x * y, x / (y**2 + a), x**2, a**y, exp(-x * t), -x][k],
        inner,
        inner,
        st.integers(0, 7),
    ),
    max_leaves=6,
)


@given(ARITHMETIC)
@example(exp(-3 * t / 7 / (a + 4)))
def test_the_grammar_reads_what_sympy_prints(formula):
    names, point = {symbol.name: symbol for symbol in (a, b, rate, t)}, {a: 0.3, b: 0.8, rate: 1.7, t: 0.2}
    for text in (str(formula), formula_text(formula * t) + "/t"):
        assert float(sympy.sympify(read_formula(text, names)).subs(point)) == approx(float(formula.subs(point)))


def test_what_no_file_can_hold(tmp_path):
    for value, message in (
        (sympy.sin(a) ** 2, "arithmetic"),
        (a * sympy.Symbol("a"), "apart"),
        (sympy.Symbol("a b"), "one word"),
    ):
        with pytest.raises(br.InputError, match=message):
            br.write(br.Network(bridge(p=value)), tmp_path / "a.json")


@pytest.mark.parametrize(
    "line, shown",
    [
        ("reliability pair.csv --time t --exact", "exp(-t*(lambda + mu))"),
        ("availability pair.csv --year 1", "1/(2*mu)"),
        ("availability pair.csv --latex", r"mean outage & $\frac{1}{2 \mu}$ \\"),
        ("importance pair.csv --latex --json", r"\\frac{\\lambda}{\\lambda + \\mu}"),
        ("sensitivity pair.csv", "mu/(lambda + mu)"),
        ("uncertainty pair.csv --law main=beta(9,1)", "variance"),
        ("formula pair.csv --failure", "lambda**2/(lambda + mu)**2"),
        ("formula pair.csv --failure --expansion 2 --small lambda", "lambda**2/mu**2"),
        ("supply pair.csv --sources s --outages", "1/(2*mu)"),
        ("capacity pair.csv --terminals s t --default capacity=1", "2*mu/(lambda + mu)"),
        ("lifetime pair.csv --column mttr= --times t", "3/(2*lambda)"),
        ("supply town.inp -q t/2 --top 1", "t**2"),
        ("show pair.csv", "1/mu"),
    ],
)
def test_the_command_line(line, shown, capsys, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    assert main([*line.split(), "--symbols", "lambda", "mu", "t"]) == 0
    assert shown in capsys.readouterr().out
    assert main(line.split()) == 2
    assert "declare them with --symbols" in capsys.readouterr().err


def test_a_fraction_stays_a_fraction():
    assert pair(q=0.1).likeliest_cuts(exact=True) == [(frozenset("xy"), Fraction(1, 100))]
    assert br.Distribution({0: Fraction(1, 3), 2.5: Fraction(2, 3)}).mean() == Fraction(5, 3)

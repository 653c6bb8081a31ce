"""One set of checks for an example of every law. What a law cannot answer, it must refuse."""

import pickle

import pytest
import sympy
from law_examples import LAWS
from precision import approx
from scipy import integrate
from subject_examples import reloaded

import bddrel as br

pytestmark = [
    pytest.mark.parametrize("law", LAWS.values(), ids=LAWS),
    pytest.mark.filterwarnings("ignore:the mttr of 'x' is ignored at a mission time"),
]
TIMES = 0, 0.5, 3, 20


def made(law):
    return law.make(**law.parameters)


def test_chances(law):
    for t in TIMES:
        assert made(law).at(t).probability() == approx(law.chance(t, **law.parameters), 1e-9)
        assert (3 * made(law).at(99).given({})).at(t).mean() == approx(3 * law.chance(t, **law.parameters), 1e-9)
    if law.has_long_run:
        assert made(law).probability() == approx(law.chance(None, **law.parameters), 1e-9)
    else:
        with pytest.raises(br.InputError, match=r"'x'.*at\(t\)"):
            made(law).probability()


def test_the_average(law):
    expected, _ = integrate.quad(lambda t: law.chance(t, **law.parameters), 0, 3, points=[0.7, 1.6, 2.5], epsrel=1e-11)
    assert made(law).average(3) == approx(expected / 3, 1e-8)
    assert (2 * ~made(law)).average(3) == approx(2 - 2 * expected / 3, 1e-8)


def test_the_formula_in_time(law):
    t = sympy.Symbol("t", positive=True)
    if not law.has_formula:
        with pytest.raises(br.InputError, match=r"'x'.*no formula"):
            made(law).at(t).probability()
        return
    formula = sympy.S(made(law).at(t).probability())
    assert complex(formula.subs(t, 3).evalf()).real == approx(law.chance(3, **law.parameters), 1e-9)


@pytest.mark.parametrize("exact", [False, True])
def test_slopes(law, exact):
    for t in (3, None)[: 1 + law.has_long_run]:
        found = (made(law) if t is None else made(law).at(t)).parameter_sensitivity(exact=exact).loc["x"]
        if not law.has_slopes:
            assert list(map(float, found.loc["q"])) == approx([1 - law.chance(t, **law.parameters), 1, 1], 1e-9)
            continue
        names = set(law.parameters)
        if law.is_renewed:
            names = names - {"mttr"} if t else {"mttf", "mttr"}
        assert set(found.index) == names
        for name, value in ((name, law.parameters[name]) for name in names & law.parameters.keys()):
            below, above = (law.chance(t, **law.parameters | {name: value * (1 + step)}) for step in (-1e-4, 1e-4))
            assert float(found.loc[name, "value"]) == approx(value)
            assert float(found.loc[name, "derivative"]) == approx((below - above) / (2e-4 * value), 1e-5, 1e-9), name


def test_the_first_failure(law):
    """A lone component's first failure is the same whether or not it would then be repaired."""
    if not law.lasts:
        with pytest.raises(br.InputError, match="'x'"):
            made(law).survival(3, repair=False)
        return
    for repair in (False, True)[: 1 + bool(law.frequency and not law.is_renewed)]:
        assert made(law).survival(3, repair=repair) == approx(law.lasts(3, **law.parameters), 1e-9)


def test_the_frequency(law):
    if law.frequency:
        assert made(law).failure_frequency() == approx(law.frequency(**law.parameters), 1e-9)
    else:
        with pytest.raises(br.InputError, match="'x'"):
            made(law).failure_frequency()


def test_storing(law):
    event = made(law).at(5)
    for copy in (pickle.loads(pickle.dumps(event)), *([reloaded(event)] if law.is_stored else [])):
        assert copy.network == event.network
        assert copy.at(3).probability() == approx(law.chance(3, **law.parameters), 1e-9)

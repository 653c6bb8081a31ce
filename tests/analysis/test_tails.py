"""Lifetimes whose far tail is heavy, clipped, lost to rounding or made of steps."""

import copy
import math
import pickle

import numpy as np
import pytest
from precision import approx
from scipy import stats

import bddrel as br


def life(law):
    return br.works({"a": {"lifetime": law}}, "a").lifetime()


class Rounded:
    """A log-logistic law whose survival is found as 1 - cdf."""

    def __init__(self, shape):
        self.shape = shape

    def sf(self, t):
        return 1 - 1 / (1 + (np.asarray(t) / 30) ** -self.shape)


class RoundedWithDensity(Rounded):
    def pdf(self, t):
        return stats.fisk(self.shape, scale=30).pdf(t)


class Floored:
    def survival_function_at_times(self, t):
        return np.maximum(np.exp(-((np.asarray(t) / 100) ** 2)), 1e-35)


class Staircase:
    """It gives the size of the last jump where a density is expected."""

    x = (10.0, 20.0, 60.0)

    def sf(self, t):
        return 1 - np.searchsorted(self.x, t, "right") / 3

    def df(self, t):
        return np.full(np.shape(t), 1 / 3)


@pytest.mark.parametrize("law", [stats.fisk(2, scale=20), stats.pareto(2), stats.lomax(1.9), Rounded(1.8)])
def test_an_infinite_variance_is_never_finite(law, recwarn):
    with pytest.raises(br.InputError, match="infinite"):
        life(law).var()


def test_a_tail_that_is_lost_to_rounding():
    with pytest.raises(br.InputError, match=r"loses its tail to rounding.*infinite or unknown"):
        life(Rounded(0.9)).mean()
    with pytest.warns(UserWarning, match="only about [45] digits"):
        assert life(Rounded(1.5)).mean() == approx(stats.fisk(1.5, scale=30).mean(), rel=1e-4)
    assert life(RoundedWithDensity(1.5)).mean() == approx(stats.fisk(1.5, scale=30).mean(), rel=1e-8)


def test_a_floor_is_no_share_that_lasts_for_ever():
    law = stats.weibull_min(2, scale=100)
    assert (life(Floored()).mean(), life(Floored()).var()) == approx((law.mean(), law.var()), rel=1e-9)


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [(stats.Binomial(n=40, p=0.3), 12, 8.4), (stats.poisson(50), 50, 50), (Staircase(), 30, 1400 / 3)],
    ids=["new", "old", "fitted"],
)
def test_steps_are_no_density(law, mean, variance):
    assert (life(law).mean(), life(law).var()) == approx((mean, variance), rel=1e-9)
    assert life(law).sf(12.5) == life(law).sf(12)
    with pytest.raises(br.InputError, match="no density"):
        life(law).hazard(12)


@pytest.mark.parametrize("again", [copy.deepcopy, lambda event: pickle.loads(pickle.dumps(event))])
@pytest.mark.parametrize("is_truncated", [False, True])
def test_a_copy_keeps_a_normal_lifetime(again, is_truncated):
    law = stats.Normal(mu=100, sigma=10)
    law = stats.truncate(law, lb=80) if is_truncated else law
    assert again(br.works({"a": {"lifetime": law}}, "a")).at(105).probability() == approx(law.ccdf(105))


def test_the_variance_of_cold_spares_adds_up():
    law = stats.fisk(2.5, scale=10)
    assert br.standby([law] * 2).var() == approx(2 * law.var())
    one, both = law.moment(2), 2 * law.moment(2) + 2 * law.mean() ** 2
    assert br.standby([law] * 2, switch=0.9).var() == approx(0.1 * one + 0.9 * both - (1.9 * law.mean()) ** 2)


def test_a_chance_beside_a_rate_is_named_over_time():
    diesel = br.works({"diesel": {"q": 0.02, "failure_rate": 0.001}}, "diesel")
    for ask in (lambda: diesel.at(24), diesel.mttf):
        with pytest.warns(UserWarning, match="the p or q of 'diesel' is ignored over time") as caught:
            ask()
        assert caught[0].filename == __file__


def test_a_start_that_is_drawn_once_is_named():
    fed = br.from_paths({"grid": {"mttf": 4380, "mttr": 2}, "start": {"q": 0.02}}, [["grid"], ["start"]])
    with pytest.warns(UserWarning, match=r"'start' has only a p.*mean_uptime"):
        assert fed.mttf(repair=True) == math.inf
    assert fed.availability().mean_uptime == approx(50 * 4380 + 49 * 2)
    with pytest.warns(UserWarning, match="infinite, since 'start' may last for ever"):
        fed.mttf(repair=False)

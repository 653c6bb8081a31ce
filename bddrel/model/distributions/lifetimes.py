"""Lifetimes as users give them: SciPy's, old and new; sympy's, whose parameters may be symbols; and fitted ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bddrel.model.distributions.fitted import Fitted, has_survival_function
from bddrel.model.distributions.life_distribution import LifeDistribution
from bddrel.support.errors import InputError, brief, listing
from bddrel.support.numbers import Value, exact, has_symbols, is_sympy, to_sympy

# By SciPy's names: the chance of outliving x = (t - loc) / scale, given sympy and the shape.
_SURVIVALS: dict[str, Callable[..., Any]] = {
    "expon": lambda sympy, x: sympy.exp(-x),
    "weibull_min": lambda sympy, x, c: sympy.exp(-(x**c)),
    "rayleigh": lambda sympy, x: sympy.exp(-(x**2) / 2),
    "gamma": lambda sympy, x, a: sympy.uppergamma(a, x) / sympy.gamma(a),
    "lognorm": lambda sympy, x, s: sympy.erfc(sympy.expand_log(sympy.log(x)) / (s * sympy.sqrt(2))) / 2,
    "norm": lambda sympy, x: sympy.erfc(x / sympy.sqrt(2)) / 2,
    "fisk": lambda _, x, c: 1 / (1 + x**c),
    "lomax": lambda _, x, c: (1 + x) ** -c,
    "pareto": lambda sympy, x, b: sympy.Max(1, x) ** -b,
    "gompertz": lambda sympy, x, c: sympy.exp(c * (1 - sympy.exp(x))),
    "invweibull": lambda sympy, x, c: 1 - sympy.exp(-(x**-c)),
    "uniform": lambda sympy, x: sympy.Max(0, 1 - x),
}
_MEANS: dict[str, Callable[..., Any]] = {  # The mean of x, in the same terms.
    "expon": lambda _: 1,
    "weibull_min": lambda sympy, c: sympy.gamma(1 + 1 / c),
    "rayleigh": lambda sympy: sympy.sqrt(sympy.pi / 2),
    "gamma": lambda _, a: a,
    "lognorm": lambda sympy, s: sympy.exp(s**2 / 2),
    "uniform": lambda sympy: sympy.S.Half,
}
# Converters from the name and arguments of a distribution in sympy.stats to SciPy's.
_IN_SCIPY: dict[str, Callable[..., tuple[str, dict[str, Any]]]] = {
    "Exponential": lambda _, rate: ("expon", {"scale": 1 / rate}),
    "Weibull": lambda _, scale, shape: ("weibull_min", {"c": shape, "scale": scale}),
    "Rayleigh": lambda _, scale: ("rayleigh", {"scale": scale}),
    "Gamma": lambda _, shape, scale: ("gamma", {"a": shape, "scale": scale}),
    "LogNormal": lambda sympy, mean, spread: ("lognorm", {"s": spread, "scale": sympy.exp(mean)}),
    "Normal": lambda _, mean, spread: ("norm", {"loc": mean, "scale": spread}),
    "LogLogistic": lambda _, scale, shape: ("fisk", {"c": shape, "scale": scale}),
    "Lomax": lambda _, shape, scale: ("lomax", {"c": shape, "scale": scale}),
    "Pareto": lambda _, scale, shape: ("pareto", {"b": shape, "scale": scale}),
    "Gompertz": lambda _, rate, shape: ("gompertz", {"c": shape, "scale": 1 / rate}),
    "Frechet": lambda _, shape, scale, loc: ("invweibull", {"c": shape, "loc": loc, "scale": scale}),
    "Uniform": lambda _, low, high: ("uniform", {"loc": low, "scale": high - low}),
}


@dataclass(frozen=True, repr=False)
class ClosedForm:
    """A lifetime whose survival function is a formula. Its family and parameters have SciPy's names."""

    family: str
    parameters: tuple[tuple[str, Value], ...]

    @classmethod
    def of(cls, family: str, parameters: dict[str, Any]) -> "ClosedForm":
        if family not in _SURVIVALS:
            raise InputError(f"{family} has no formula here; give it numbers, or use one of {listing(_SURVIVALS, 20)}")
        values = {name: exact(value, f"the {name} of its lifetime") for name, value in parameters.items()}
        for name, value in values.items():
            if name != "loc" and to_sympy(value).is_positive is False:
                raise InputError(f"the {name} of its lifetime is {value}, but it must be above 0")
        return cls(family, tuple(sorted(values.items(), key=lambda item: (item[0] in ("loc", "scale"), item[0]))))

    @property
    def has_symbols(self) -> bool:
        return any(has_symbols(value) for _, value in self.parameters)

    def survival(self, t: Value) -> Any:
        import sympy

        values = {name: to_sympy(value) for name, value in self.parameters}
        loc, scale = values.pop("loc", 0), values.pop("scale", 1)
        x = (to_sympy(t) - loc) / scale
        if loc != 0 and self.family != "norm":
            x = sympy.Max(0, x)
        if x in (sympy.oo, 0) and self.family != "norm":
            return sympy.Integer(int(x == 0))
        return _SURVIVALS[self.family](sympy, x, *values.values())

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{name}={value}' for name, value in self.parameters)})"


def is_lifetime(value: Any) -> bool:
    if is_sympy(value):
        return hasattr(value, "pspace")
    return hasattr(value, "cdf") or isinstance(value, ClosedForm | LifeDistribution) or has_survival_function(value)


def checked_lifetime(given: Any) -> Any:
    """The lifetime as a ClosedForm, a LifeDistribution, or a frozen SciPy distribution."""
    if isinstance(given, ClosedForm | LifeDistribution):
        return given
    if is_sympy(given):
        import sympy

        law = getattr(getattr(given, "pspace", None), "distribution", None)
        if (name := type(law).__name__.removesuffix("Distribution")) not in _IN_SCIPY or law is None:
            raise InputError(
                f"a lifetime from sympy.stats must be one variable of {listing(_IN_SCIPY, 20)}, not {brief(given)}"
            )
        family, parameters = _IN_SCIPY[name](sympy, *law.args)
        return ClosedForm.of(family, {key: value for key, value in parameters.items() if value != 0 or key != "loc"})
    if all(hasattr(given, part) for part in ("ccdf", "cdf", "icdf", "iccdf", "pdf", "support")):
        from bddrel.model.distributions.scipy_adapter import adapted

        if isinstance(given := adapted(given), LifeDistribution):
            return given
    if not all(hasattr(given, part) for part in ("sf", "cdf", "dist", "args", "kwds")):
        if has_survival_function(given) and not hasattr(given, "freeze"):
            return Fitted(given)
        raise InputError(
            "lifetime must be a frozen scipy.stats distribution such as expon(scale=100), a variable of "
            f"sympy.stats, or a fitted model with a survival function, not {brief(given)}"
        )
    if given.support()[0] != given.support()[0]:
        raise InputError("the parameters of its lifetime are not valid for that distribution")
    return given


def lifetime_key(lifetime: Any) -> Any:
    """A hashable key by which lifetimes are compared."""
    if isinstance(lifetime, ClosedForm):
        return lifetime
    if isinstance(lifetime, LifeDistribution):
        return lifetime._key
    key = lifetime.dist.name, lifetime.args, tuple(sorted(lifetime.kwds.items()))
    if is_standard(lifetime):
        return key
    # The name and arguments of a histogram, or of a user's class, do not tell its shape.
    data = (value for value in vars(lifetime.dist).values() if isinstance(value, np.ndarray | int | float))
    probes = lifetime.cdf(np.geomspace(1e-6, 1e12, 73))
    return *key, type(lifetime.dist).__qualname__, *(np.asarray(values, float).tobytes() for values in (*data, probes))


def is_standard(lifetime: Any) -> bool:
    """Whether SciPy's name and arguments fully describe the lifetime."""
    from scipy import stats

    return type(vars(stats).get(lifetime.dist.name)) is type(lifetime.dist)


def named_parameters(family: Any, args: tuple[Any, ...], kwds: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a distribution of SciPy's, by name."""
    return dict(zip([*filter(None, (family.shapes or "").replace(" ", "").split(",")), "loc", "scale"], args)) | kwds


def in_numbers(lifetime: Any) -> Any:
    """A ClosedForm as a frozen distribution of SciPy's."""
    from scipy import stats

    if not isinstance(lifetime, ClosedForm):
        return lifetime
    return getattr(stats, lifetime.family)(**{name: float(value) for name, value in lifetime.parameters})


def closed_form(lifetime: Any) -> ClosedForm | None:
    if lifetime is None or isinstance(lifetime, ClosedForm):
        return lifetime
    if isinstance(lifetime, LifeDistribution) or not is_standard(lifetime) or lifetime.dist.name not in _SURVIVALS:
        return None
    return ClosedForm.of(lifetime.dist.name, named_parameters(lifetime.dist, lifetime.args, lifetime.kwds))


def failure_formula(lifetime: Any, t: Value) -> Any:
    """The lifetime's exact chance of having ended by t, or None if no formula is known."""
    if isinstance(lifetime, LifeDistribution):
        return lifetime._formula(t, failure=True)
    return (law := closed_form(lifetime)) and 1 - law.survival(t)


def holds_symbols(lifetime: Any) -> bool:
    return (
        lifetime._has_symbols
        if isinstance(lifetime, LifeDistribution)
        else isinstance(lifetime, ClosedForm) and lifetime.has_symbols
    )


def mean_life(lifetime: Any) -> Value:
    """A lifetime's mean, if it is known and finite; otherwise None. Without symbols it is rounded to a float."""
    if isinstance(lifetime, ClosedForm) and lifetime.has_symbols:
        import sympy

        shapes = {name: to_sympy(value) for name, value in lifetime.parameters}
        loc, scale = shapes.pop("loc", sympy.S.Zero), shapes.pop("scale", 1)
        if lifetime.family not in _MEANS or not loc.is_nonnegative:
            return None
        return exact(loc + scale * _MEANS[lifetime.family](sympy, *shapes.values()), "its mean life")
    if isinstance(lifetime, LifeDistribution):
        mean = lifetime.mean() if hasattr(lifetime, "mean") else math.nan
    elif (frozen := in_numbers(lifetime)).support()[0] < 0 and frozen.cdf(0) > 1e-17:
        mean = frozen.expect(lambda t: t, lb=0)  # What ends before time 0 ends at 0.
    else:
        mean = frozen.mean()
    return exact(mean, "its mean life") if is_sympy(mean) or 0 < mean < math.inf else None

"""A chance of being down that follows a formula in time, as the Open-PSA format writes them."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from bddrel.model.laws.chains import Transient
from bddrel.support.errors import InputError
from bddrel.support.numbers import Value, to_sympy

TIME = "system-mission-time"
CHOICES = "ite", "switch"
SHARE = "share of the other paths"  # No file can name it.
Step = float | tuple[str, tuple[int, ...]]  # A number, or an operation on earlier steps.


def _decimal(value: float) -> Fraction:
    """As it was typed. In floats 0.3 / 0.1 is below 3, which a test time, floor or comparison would show."""
    return Fraction(repr(float(value)))


def _in_decimals(join: Callable[[Fraction, Fraction], Fraction]) -> Callable[..., Fraction]:
    return lambda *values: reduce(join, map(_decimal, values))


def _exponential(rate: float, t: float) -> float:
    _check(rate >= 0 and t >= 0)
    return -math.expm1(-rate * t) if rate else 0.0


def _glm(start: float, rate: float, repair: float, t: float) -> float:
    _check(0 <= start <= 1 and min(rate, repair) >= 0)
    settled = _exponential(rate + repair, t)
    return start * (1 - settled) + (settled * rate / (rate + repair) if rate else 0.0)


def _weibull(scale: float, shape: float, shift: float, t: float) -> float:
    _check(scale > 0 and shape > 0 and shift >= 0)
    return -math.expm1(-((max(0.0, t - shift) / scale) ** shape))


def _periodic_test(rate: float, *rest: float) -> float:
    """Failures stay hidden until a test. A test at the very time that is asked has not been made yet."""
    *repair, period, first, t = rest
    _check(period > 0 and first >= 0)
    late, interval = _decimal(t) - _decimal(first), _decimal(period)
    tests = max(0, math.ceil(late / interval))
    since = float(late - (tests - 1) * interval) if tests else t
    if not repair or not tests:
        return _exponential(rate, since)
    _check(min(rate, *repair) >= 0)
    # The states are working, failed unseen, and under repair.
    chain, test = Transient(np.array([[0, rate, 0], [0, 0, 0], [repair[0], 0, 0]], float)), np.eye(3)[[0, 2, 2]]

    def after(time: float) -> np.ndarray:
        return np.array([chain.at(start, np.array([float(time)]))[0] for start in np.eye(3)])

    cycles = np.linalg.matrix_power(after(period) @ test, tests - 1)
    return float((after(first) @ test @ cycles @ after(since))[0, 1:].sum())


def _histogram(low: float, *bins: float) -> float:
    edges, weights = np.array([low, *bins[::2]]), np.array(bins[1::2])
    _check(bool((np.diff(edges) > 0).all() and (weights >= 0).all() and weights.any()))
    return float((edges[1:] + edges[:-1]) / 2 @ weights / weights.sum())


def _switch(*values: Any) -> Any:
    """A value may be the error of one that is undefined, which matters only if it is reached."""
    for test, value in zip(values[::2], values[1::2]):
        if test:
            return test if isinstance(test, InputError) else value
    return values[-1]


def _mean_if(mean: float, valid: bool) -> float:
    _check(valid)
    return mean


def _lognormal(first: float, second: float, *level: float) -> float:
    """From the mean, an error factor and its level; or from the mean and the deviation of the logarithm."""
    _check(first > 0 and second >= 1 and 0 < level[0] < 1 if level else second >= 0)
    return first if level else math.exp(first + second * second / 2)


def _share_of_the_rest(chance: float, *others: float) -> float:
    """The chance of one of several outcomes that exclude each other, given that it is none of the others."""
    rest = 1 - math.fsum(others)
    _check(chance <= rest + 1e-9)
    return min(1.0, chance / rest) if rest > 0 else 0.0


def _check(valid: bool) -> None:
    if not valid:
        raise ValueError


_ONE, _TWO, _MANY = (1,), (2,), range(1, 10**9)
# Each with its numbers of arguments. A deviate stands for its mean.
OPERATIONS: dict[str, tuple[Callable[..., Any], Any]] = {
    **{name: (getattr(math, name), _ONE) for name in ("acos", "asin", "atan", "cos", "cosh", "sin", "sinh")},
    **{name: (getattr(math, name), _ONE) for name in ("tan", "tanh", "exp", "log", "log10", "sqrt")},
    **{name: (getattr(operator, name), _TWO) for name in ("eq", "lt", "gt")},
    "ceil": (math.ceil, _ONE),
    "floor": (math.floor, _ONE),
    "neg": (operator.neg, _ONE),
    "abs": (abs, _ONE),
    "not": (operator.not_, _ONE),
    "df": (operator.ne, _TWO),
    "leq": (operator.le, _TWO),
    "geq": (operator.ge, _TWO),
    "mod": (_in_decimals(lambda a, b: a - b * math.trunc(a / b)), _TWO),
    "pow": (math.pow, _TWO),
    "pi": (lambda: math.pi, (0,)),
    "add": (_in_decimals(operator.add), _MANY),
    "sub": (_in_decimals(operator.sub), _MANY),
    "mul": (_in_decimals(operator.mul), _MANY),
    "div": (_in_decimals(operator.truediv), _MANY),
    "min": (lambda *values: min(values), _MANY),
    "max": (lambda *values: max(values), _MANY),
    "mean": (lambda *values: math.fsum(values) / len(values), _MANY),
    "and": (lambda *values: all(values), _MANY),
    "or": (lambda *values: any(values), _MANY),
    "ite": (_switch, (3,)),
    "switch": (_switch, _MANY[::2]),
    "exponential": (_exponential, _TWO),
    "GLM": (_glm, (4,)),
    "Weibull": (_weibull, (4,)),
    "periodic-test": (_periodic_test, (4, 5)),
    "uniform-deviate": (lambda low, high: _mean_if((low + high) / 2, low <= high), _TWO),
    "normal-deviate": (lambda mean, deviation: _mean_if(mean, deviation >= 0), _TWO),
    "lognormal-deviate": (_lognormal, (2, 3)),
    "gamma-deviate": (lambda shape, scale: _mean_if(shape * scale, min(shape, scale) > 0), _TWO),
    "beta-deviate": (lambda a, b: _mean_if(a / (a + b), min(a, b) > 0), _TWO),
    "histogram": (_histogram, _MANY[2::2]),
    SHARE: (_share_of_the_rest, _MANY),
}


def _glm_formula(sympy: Any, start: Any, rate: Any, repair: Any, t: Any) -> Any:
    left = sympy.exp(-(rate + repair) * t)
    return start * left + ((1 - left) * rate / (rate + repair) if rate else 0)


_FORMULAS: dict[str, Callable[..., Any]] = {
    **{name: lambda sympy, x, name=name: getattr(sympy, name)(x) for name in ("exp", "log", "sqrt", "sin", "cos")},
    **{
        name: lambda _, *values, join=join: reduce(join, values)
        for name, join in zip(
            ("add", "sub", "mul", "div"), (operator.add, operator.sub, operator.mul, operator.truediv)
        )
    },
    "pow": lambda _, base, power: base**power,
    SHARE: lambda sympy, chance, *others: sympy.cancel(chance / (1 - sum(others))),
    "neg": lambda _, x: -x,
    "min": lambda sympy, *values: sympy.Min(*values),
    "max": lambda sympy, *values: sympy.Max(*values),
    "exponential": lambda sympy, rate, t: 1 - sympy.exp(-rate * t),
    "GLM": _glm_formula,
    "Weibull": lambda sympy, scale, shape, shift, t: (
        1 - sympy.exp(-(((sympy.Max(0, t - shift) if shift else t) / scale) ** shape))
    ),
}


def apply(operation: str, values: list[float]) -> float:
    try:
        result = float(OPERATIONS[operation][0](*values))
        _check(math.isfinite(result))
    except (ValueError, ArithmeticError):
        raise InputError(
            f"<{operation}> is not defined for {', '.join(f'{v:g}' for v in values)}; correct them"
        ) from None
    return result


def _value_or_error(operation: str, values: list[Any]) -> Any:
    if operation in CHOICES:
        return _switch(*values)
    try:
        return next((value for value in values if isinstance(value, InputError)), None) or apply(operation, values)
    except InputError as error:
        return error


@dataclass(frozen=True)
class TimeExpression:
    steps: tuple[Step, ...]

    def at(self, t: float) -> float:
        """A branch that is not taken may be undefined."""
        values: list[Any] = []
        for step in self.steps:
            if isinstance(step, tuple):
                step = t if step[0] == TIME else _value_or_error(step[0], [values[k] for k in step[1]])
            values.append(step)
        if isinstance(values[-1], InputError):
            raise values[-1]
        return float(values[-1])

    @classmethod
    def of(cls, operation: str, *operands: "TimeExpression") -> "TimeExpression":
        steps, results = list[Step](), []
        for operand in operands:
            shift = len(steps)
            steps += ((s[0], tuple(k + shift for k in s[1])) if isinstance(s, tuple) else s for s in operand.steps)
            results.append(len(steps) - 1)
        return cls((*steps, (operation, tuple(results))))

    @property
    def is_constant(self) -> bool:
        return (TIME, ()) not in self.steps

    def formula(self, t: Value) -> Any:
        """The expression in sympy; None if it has an operation that is no formula, such as a periodic test."""
        import sympy

        values: list[Any] = []
        for step in self.steps:
            if not isinstance(step, tuple):
                values.append(to_sympy(_decimal(step)))
            elif step[0] == TIME:
                values.append(to_sympy(t))
            elif step[0] in _FORMULAS:
                values.append(_FORMULAS[step[0]](sympy, *(values[k] for k in step[1])))
            else:
                return None
        return values[-1]

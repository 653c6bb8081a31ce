"""Common-cause groups, as one independent event for each set of members that can fail together."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from bddrel.io.markup import Element
from bddrel.model.laws.time_expression import TimeExpression
from bddrel.studies.fault_trees.formats.expressions import Values, content, number, only, unsupported
from bddrel.support.errors import InputError, located, one_of

_MOST_EVENTS = 50_000  # A group of n members can make 2^n.


def common_causes(group: Element, members: list[str], values: Values) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each set of members with its failure data: a share of a member's whole chance of failing."""
    if len(laws := group.all("distribution")) != 1:
        raise InputError(f"{group.place}: a common-cause group needs one <distribution>")
    if (whole := values.time_expression(only(laws[0]))).is_constant and not 0 <= whole.at(0.0) <= 1:
        raise InputError(f"{laws[0].place}: a member's chance of failing must be between 0 and 1; correct it")
    model, n = group.required("model"), len(members)
    for child in content(group):
        if child.tag not in ("members", "distribution", "factor", "factors"):
            raise unsupported(child)
    first, factors = {"beta-factor": n, "MGL": 2}.get(model, 1), dict[int, float]()
    level = first - 1
    for factor in group.all("factor") + group.all("factors", "factor"):
        value = values.constant(only(factor))
        with located(factor.place):
            level = int(number(factor.attributes["level"])) if "level" in factor.attributes else level + 1
            level = n if model == "beta-factor" else level
            if level in factors or not first <= level <= n or not 0 <= value <= 1:
                raise InputError(f"give one factor from 0 to 1 for each level from {first} to at most {n}")
        factors[level] = value
    with located(group.place):
        one_of("the model", model, ("beta-factor", "MGL", "alpha-factor", "phi-factor"))
        if n < 2 or not factors or len(factors) != max(factors) - first + 1:
            raise InputError(f"a group needs two members or more, and a factor for each level from {first} up")
        shares = _shares(model, n, factors)
        if sum(math.comb(n, k) for k in shares) > _MOST_EVENTS:
            raise InputError(f"the group has over {_MOST_EVENTS:,} ways to fail together; give fewer levels")
    for k, share in shares.items():
        part = TimeExpression.of("mul", whole, TimeExpression((share,)))
        yield from (
            (together, {"q": part.at(0.0)} if part.is_constant else part) for together in combinations(members, k)
        )


def _shares(model: str, n: int, factors: dict[int, float]) -> dict[int, float]:
    if model == "beta-factor":
        return {1: 1 - factors[n], n: factors[n]}
    ways = {k: math.comb(n - 1, k - 1) for k in range(1, max(factors) + 1)}
    if model == "MGL":
        return {k: math.prod(factors[j] for j in range(2, k + 1)) * (1 - factors.get(k + 1, 0)) / ways[k] for k in ways}
    if model == "phi-factor" and abs(sum(factors.values()) - 1) > 1e-4:
        raise InputError("phi factors must sum to 1")
    if not (total := sum(k * factor for k, factor in factors.items())):
        raise InputError("some factor must be above 0")
    return {k: factors[k] * (k / ways[k] / total if model == "alpha-factor" else 1) for k in ways}

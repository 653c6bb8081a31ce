"""Names for the types of public arguments and results."""

import os
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any, Protocol, SupportsFloat, TypeAlias

Name: TypeAlias = Hashable
Number: TypeAlias = SupportsFloat  # Also a Fraction, a Decimal, NumPy's numbers and, where allowed, sympy's.
Quantity: TypeAlias = int | float | Fraction  # An exact result, in the plainest type that holds it.
Overrides: TypeAlias = Number | Mapping[Any, Number] | None  # One p for all two-state links, or {name: p}.
Nodes: TypeAlias = Name | Iterable[Name]  # One node, or several that act as one.
FilePath: TypeAlias = str | os.PathLike[str]


class RandomVariable(Protocol):
    """A frozen `scipy.stats` distribution."""

    def rvs(self, *, size: Any, random_state: Any) -> Any: ...

"""Names for the types of public arguments and results."""

import os
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, SupportsFloat, TypeAlias

if TYPE_CHECKING:
    import numpy as np

Name: TypeAlias = Hashable
Number: TypeAlias = SupportsFloat  # Also a Fraction, a Decimal, NumPy's numbers and, where allowed, sympy's.
Numbers: TypeAlias = Number | Iterable[Number]  # One number, or a list or an array of them.
Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"
Quantity: TypeAlias = int | float | Fraction  # An exact result, in the plainest type that holds it.
Overrides: TypeAlias = Number | Mapping[Any, Number] | None  # One p for all two-state links, or {name: p}.
Nodes: TypeAlias = Name | Iterable[Name]  # One node, or several that act as one.
FilePath: TypeAlias = str | os.PathLike[str]


class RandomVariable(Protocol):
    """A frozen `scipy.stats` distribution."""

    def rvs(self, *, size: Any, random_state: Any) -> Any: ...


class Logic(Protocol):
    """A Boolean expression of sympy's, or a function of dd's."""

    def __invert__(self) -> Any: ...


class WaterModel(Protocol):
    """A ``WaterNetworkModel`` of WNTR's."""

    @property
    def options(self) -> Any: ...

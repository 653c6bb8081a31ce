"""Which attribute means something on which kind of component. Any other known attribute is named in a warning."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bddrel.model.devices import FITTINGS
from bddrel.model.vocabulary import SUPPLY_KEYS
from bddrel.support.errors import listing, warn
from bddrel.support.types import Name

TESTS = ("test_interval", "first_test")
TIMING = ("mttf", "mttr", "failure_rate", *TESTS)
FAILURE_KEYS = ("p", "q", "states", "mttf", "mttr", "failure_rate", "lifetime", "transitions", *TESTS)
FIGURES = ("lead_time", "unit_cost", "cost", "length")
_ANY_PART = (*FAILURE_KEYS, "never_fails", "capacity")

HEEDED = {
    "link": frozenset([*_ANY_PART, *FIGURES, "risk_groups", *FITTINGS]),
    "node": frozenset([*_ANY_PART, *FIGURES, "risk_groups", *SUPPLY_KEYS]),
    "block": frozenset(_ANY_PART),
    "risk group": frozenset(FAILURE_KEYS) - {"states", "transitions"},
}
KNOWN = frozenset().union(*HEEDED.values())


def warn_of_unheeded(kind: str, stated: Sequence[tuple[Name, Mapping[str, Any]]], keys: Iterable[str]) -> None:
    """Name each of these attributes that components of this kind have, although it means nothing on them."""
    for key in sorted(KNOWN.intersection(keys) - HEEDED[kind]):
        if names := [name for name, attributes in stated if _is_stated(attributes.get(key))]:
            homes = " or ".join(f"a {other}" for other, heeded in HEEDED.items() if key in heeded)
            warn(f"the {key} of {kind} {listing(names, 3)} is ignored; only {homes} has one, so move or remove it")


def _is_stated(value: Any) -> bool:
    return value is not None and value is not False

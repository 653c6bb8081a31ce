"""Mends SciPy's newer distribution objects after they have been copied or unpickled.

A copy of ``Normal(mu=100, sigma=10)`` is made with no arguments, which gives a ``StandardNormal``. It still holds its
parameters, and ignores them.
"""

import sys
from typing import Any, TypeVar

T = TypeVar("T")
_DEEPEST = 12  # The depth of objects within objects, as in a mixture of truncated laws.


def restored(copy: T) -> T:
    """Mend every distribution within the copy, in place, and return the copy."""
    wave: list[Any] = [copy]
    seen = set[int]()
    for _ in range(_DEEPEST if "scipy.stats" in sys.modules else 0):
        wave = [part for part in wave if id(part) not in seen]
        seen.update(map(id, wave))
        for part in wave:
            if type(part).__module__.startswith("scipy.stats.") and hasattr(part, "_original_parameters"):
                _mend(part)
        wave = [inner for part in wave for inner in _held_by(part)]
    return copy


def _mend(law: Any) -> None:
    normal = sys.modules["scipy.stats"].Normal
    if type(law).__name__ == "StandardNormal" and law._original_parameters:
        law.__class__ = normal
        law.reset_cache()  # The cache holds methods of the wrong class.
    if type(getattr(law, "_tol", None)) is object:  # The mark for "no tolerance" is known by its identity.
        law._tol = normal()._tol


def _held_by(part: Any) -> list[Any]:
    if isinstance(part, list | tuple | dict):
        return list(part.values() if isinstance(part, dict) else part)
    return [] if isinstance(part, type | type(sys)) else list(getattr(part, "__dict__", {}).values())

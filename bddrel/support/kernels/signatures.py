"""The types of a kernel's arguments, in a form that needs no numba and can go to another process."""

import hashlib
from typing import Any, NamedTuple

import numpy as np


class ArrayType(NamedTuple):
    dtype: str
    dimensions: int
    layout: str
    readonly: bool


class TupleType(NamedTuple):
    kind: Any  # tuple, or a named tuple's class.
    items: tuple[Any, ...]


def type_of(value: Any) -> Any:
    """The type of a kernel's argument. For a number, this is the name of its NumPy type."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return ArrayType(value.dtype.name, value.ndim, layout, not flags.writeable)
    if isinstance(value, tuple):
        return TupleType(type(value), tuple(map(type_of, value)))
    return np.asarray(value).dtype.name


def digest(signature: TupleType) -> str:
    def spelt(described: Any) -> Any:
        if isinstance(described, TupleType):
            return described.kind, getattr(described.kind, "_fields", ()), [spelt(item) for item in described.items]
        return described

    return hashlib.sha256(repr(spelt(signature)).encode()).hexdigest()[:16]

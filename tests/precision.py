"""Comparison of floats by their digits."""

from collections.abc import Mapping
from numbers import Number

import numpy as np
import pytest

_ZERO = 1e-12


def approx(expected, rel=None, abs=None, nan_ok=False):
    """As pytest's, but only an expected 0 gets an absolute tolerance unasked. Under pytest's, 0 passes for 1e-100."""
    if abs is not None:
        return pytest.approx(expected, rel, abs, nan_ok)  # noqa: TID251
    if isinstance(expected, Mapping):
        return {key: approx(value, rel, None, nan_ok) for key, value in expected.items()}
    if expected is None or isinstance(expected, _Approx | type(pytest.approx(0))):  # noqa: TID251
        return expected
    if isinstance(expected, list | tuple) and np.asarray(expected, object).ndim == 1 and None in map(_plain, expected):
        return type(expected)(approx(item, rel, None, nan_ok) for item in expected)
    return _Approx(expected, 1e-6 if rel is None else rel, nan_ok)


def _plain(item):
    return item if isinstance(item, Number) or hasattr(item, "is_number") else None


class _Approx:
    __array_ufunc__ = __hash__ = None

    def __init__(self, expected, rel, nan_ok):
        self.expected, self.rel, self.nan_ok = np.asarray(expected, complex), rel, nan_ok

    def __eq__(self, found):
        found, expected = np.asarray(found, complex), self.expected
        if expected.ndim and found.shape != expected.shape:
            return False
        return bool(np.isclose(found, expected, self.rel, _ZERO * (expected == 0), self.nan_ok).all())

    def __repr__(self):
        return f"{np.real_if_close(self.expected).tolist()} within a share of {self.rel}"

"""Exact, symbolic network reliability on decision diagrams."""

import os as _os
import re as _re
import sys as _sys
from importlib import import_module as _import_module

from bddrel.old_pickles.finder import Finder as _Finder
from bddrel.support.version import VERSION as _VERSION

__version__ = _VERSION

# Names load on first use, so that importing the package costs nothing.
with open(_os.path.join(_os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as _stub:
    _HOMES = {name: home for home, name in _re.findall(r"from (bddrel\.\S+) import (\w+)", _stub.read())}
__all__ = sorted(_HOMES)
_sys.meta_path.insert(0, _Finder())


def __getattr__(name: str) -> object:
    if name == "plot":
        return _import_module("bddrel.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'bddrel' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

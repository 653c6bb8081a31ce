"""The import hook. It does nothing until one of the modules that it knows is imported."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from bddrel.old_pickles.names import GONE_PACKAGES, HOMES, RENAMED
from bddrel.old_pickles.states import METHODS, UPGRADES


class Finder:
    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "bddrel" or not (module in HOMES or module in UPGRADES or module in GONE_PACKAGES):
            return None
        others = (finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec"))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is None or spec.loader is None:  # An upgrade may leave an empty folder behind.
            return ModuleSpec(name, _Loader(None), is_package=module in GONE_PACKAGES)  # type: ignore[arg-type]
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    """Loads a module as usual, or makes an empty one in place of a module that is gone. Then it adds the old names."""

    def __init__(self, usual: Any) -> None:
        self.usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("usual"), name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self.usual and self.usual.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__.partition(".")[2]
        if self.usual:
            self.usual.exec_module(module)
        if name in HOMES:
            vars(module)["__getattr__"] = partial(_found, name)
        for kind, upgrade in UPGRADES.get(name, {}).items():
            getattr(module, kind).__setstate__ = upgrade
        for kind, method in METHODS.get(name, {}).items():
            setattr(getattr(module, kind), method.__name__, method)


def _found(old_module: str, old_name: str) -> Any:
    name = RENAMED.get(f"{old_module}.{old_name}", old_name)
    for home in () if name.startswith("__") else HOMES[old_module]:
        if name in (members := vars(import_module(f"bddrel.{home}"))):
            return members[name]
    raise AttributeError(f"module 'bddrel.{old_module}' has no attribute {old_name!r}")

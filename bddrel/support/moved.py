"""Released pickles name modules that have since moved. This lets them be imported under their old names."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "bddrel.events.splitting": "bddrel.solvers.delivery.allocation",
    "bddrel.model.course": "bddrel.model.time_expression",
    "bddrel.model.errors": "bddrel.support.errors",
    "bddrel.model.limits": "bddrel.support.limits",
    "bddrel.studies.distribution": "bddrel.events.distribution",
    "bddrel.studies.routes": "bddrel.studies.delivery.routes",
    "bddrel.studies.subset_cut_technique": "bddrel.studies.flow.subset_cut_technique",
    "bddrel.studies.upgrades": "bddrel.studies.flow.upgrades",
}


class OldNames:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])

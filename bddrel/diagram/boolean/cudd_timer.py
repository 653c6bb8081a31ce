"""CUDD's own time limit and cache, which dd does not expose.

An operation whose subproblems outnumber the cache solves them again and again. It makes no new node meanwhile, so no
cap on memory ends it, and it can run for hours.
"""

import ctypes
import sys
from functools import cache
from typing import Any

from bddrel.diagram.boolean.cudd_layout import address_of, cudd_is_readable
from bddrel.support.kernels.instructions import word_at

_FIELDS = (16, 24)  # Where in dd's object the address of CUDD's manager may lie, in bytes.
_ONE = 32  # Where in that manager the address of the node for true lies.
_ENTRY_BYTES = 32  # The size of one entry of CUDD's cache.
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # The result, and the arguments after the manager.
    "Cudd_SetTimeLimit": (ctypes.c_ulong, ctypes.c_ulong),
    "Cudd_ResetStartTime": (None,),
    "Cudd_UnsetTimeLimit": (None,),
    "Cudd_ReadElapsedTime": (ctypes.c_ulong,),
    "Cudd_ReadTimeLimit": (ctypes.c_ulong,),
    "Cudd_ClearErrorCode": (None,),
    "Cudd_ReadCacheSlots": (ctypes.c_uint,),
    "cuddCacheResize": (None,),
}


@cache
def _library() -> ctypes.CDLL | None:
    try:
        library = ctypes.CDLL(sys.modules["dd.cudd"].__file__)
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, [ctypes.c_void_p, *arguments]
    except (OSError, AttributeError):
        return None
    return library


def timer_of(manager: Any) -> "Timer | None":
    """The manager's timer, or None if this build of dd hides CUDD's functions or lays its objects out otherwise."""
    if not cudd_is_readable() or not (library := _library()):
        return None
    for offset in _FIELDS:
        address = int(word_at.source(id(manager) + offset))
        if address and word_at.source(address + _ONE) == address_of(manager.true):
            return Timer(library, address)
    return None


class Timer:
    """CUDD's time limit. Once it has run out, the manager's operations fail until it is restarted or stopped."""

    def __init__(self, library: ctypes.CDLL, manager: int) -> None:
        self._cudd, self._manager = library, manager

    def start(self, seconds: float) -> None:
        """Start the timer, which counts the processor time of the whole process."""
        self._cudd.Cudd_ClearErrorCode(self._manager)
        self._cudd.Cudd_ResetStartTime(self._manager)
        self._cudd.Cudd_SetTimeLimit(self._manager, int(1000 * seconds))

    def stop(self) -> None:
        self._cudd.Cudd_UnsetTimeLimit(self._manager)

    @property
    def has_run_out(self) -> bool:
        return bool(self._cudd.Cudd_ReadElapsedTime(self._manager) > self._cudd.Cudd_ReadTimeLimit(self._manager))

    @property
    def cache_bytes(self) -> int:
        return int(_ENTRY_BYTES * self._cudd.Cudd_ReadCacheSlots(self._manager))

    def double_cache(self) -> None:
        self._cudd.cuddCacheResize(self._manager)

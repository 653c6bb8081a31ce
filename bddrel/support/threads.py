"""Runs kernels side by side. Plain threads, unlike numba's own, are safe to nest and to fork."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from bddrel.support.errors import InputError
from bddrel.support.limits import until_abandoned

T = TypeVar("T")
_MOST = 8  # Every shard of the builder reads every batch, so more threads gain little.
_NAME = "bddrel-kernel"


def thread_count() -> int:
    """A power of two: at most BDDREL_THREADS, or else the cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("BDDREL_THREADS") or str(cores)
    if not wanted.isdecimal() or int(wanted) < 1:
        raise InputError(f"BDDREL_THREADS must be a whole number of at least 1, not {wanted!r}")
    return 1 << (min(int(wanted), _MOST).bit_length() - 1)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST, thread_name_prefix=_NAME)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def side_by_side(work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """``[work(item) for item in items]``, a thread for each. The first to fail ends the others."""
    # A pool thread that waited for the pool could wait for ever.
    if len(items) <= 1 or thread_count() == 1 or threading.current_thread().name.startswith(_NAME):
        return [work(item) for item in items]
    failures: list[BaseException] = []

    def watched(item: Any) -> T:
        try:
            return until_abandoned(failures, work, item)
        except BaseException as failure:
            failures.append(failure)
            raise

    others = [_pool().submit(copy_context().run, watched, item) for item in items[1:]]
    try:
        return [copy_context().run(watched, items[0]), *(other.result() for other in others)]
    except BaseException as failure:
        failures.append(failure)  # Ctrl-C reaches only this thread.
        wait(others)
        raise failure if isinstance(failure, KeyboardInterrupt) else failures[0] from None

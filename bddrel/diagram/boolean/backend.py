"""One interface to dd's two back ends, which keeps their work inside the limits and off the end of the stack."""

import atexit
import ctypes
import logging
import math
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from bddrel.diagram.boolean.cudd_timer import Timer, timer_of
from bddrel.support.errors import InputError, one_of
from bddrel.support.limits import LimitError, advise, checkpoint, reserve, seconds_left

Function = Any  # A node of dd.cudd or dd.autoref.
_SLICE = 16 << 20  # Bytes that CUDD may take between two checks of the limits. Less means more restarts.
_BYTES_A_VARIABLE = 8192  # What CUDD takes for one variable, with room to spare.
_BYTES_A_NODE = 64  # What CUDD takes for one node, with its share of the tables.
_SLOW = 0.1  # Seconds. A longer operation makes the next ones split, so that Ctrl-C is answered.
_MOST_SPLITS = 14  # The most top variables that an operation is split on. Each doubles the calls from Python.
_TURN = 0.5  # Seconds that an operation may run before the limits are checked. Less means more restarts.
_LARGEST_CACHE = 256 << 20  # Bytes. An operation that is slow with this much is slow for another reason.
_DEEP = 10_000  # With more variables, CUDD's recursion could overrun the usual stack.
_WITHOUT_CUDD = (
    "dd.cudd is not in use, so logic and fault trees are compiled in pure Python, 4 to 24 times as slowly; dd ships it "
    "only for Linux on x86-64 with Python 3.11 to 3.13"
)
_settings = threading.Lock()
_released: list[Any] = []


def new_backend(variables: int) -> "Backend":
    """dd.cudd where it is installed, else dd.autoref. BDDREL_DD chooses one."""
    wanted = os.environ.get("BDDREL_DD") or None
    one_of("BDDREL_DD", wanted, (None, "cudd", "autoref"))
    if has_cudd():
        return _Cudd(variables)
    if wanted == "cudd":
        raise InputError("BDDREL_DD asks for dd.cudd, which this build of dd lacks; unset it to use dd.autoref")
    return _Autoref(variables)


def has_cudd() -> bool:
    return os.environ.get("BDDREL_DD") != "autoref" and bool(_cudd())


def announce_backend() -> None:
    """Warns of the slow back end among the planner's choices, whose records all have a ``route``."""
    if not has_cudd():
        logging.getLogger("bddrel.planner").info(_WITHOUT_CUDD, extra={"route": None})


@cache
def _cudd() -> Any:
    try:
        from dd import cudd
    except ImportError:
        return None
    return cudd


def cofactors(function: Function, level: int) -> tuple[Function, Function]:
    """The function with the variable at this level false and true. No variable above may occur in it."""
    if function.var is None or function.level != level:
        return function, function
    # low and high ignore the complement bit.
    return (~function.low, ~function.high) if function.negated else (function.low, function.high)


class FullError(Exception):
    """The operation would pass the manager's cap. It can be asked again under a higher one."""


class Backend:
    manager: Any

    def cap(self, nodes: float) -> None:
        """Hold about this many nodes at most."""
        self.manager._bdd.most = nodes

    def declare(self, name: str) -> Function:
        self.manager.declare(name)
        return self.manager.var(name)

    def ite(self, test: Function, then: Function, otherwise: Function) -> Function:
        return self.manager.ite(test, then, otherwise)

    def given(self, function: Function, values: dict[str, bool]) -> Function:
        return self.manager.let(values, function)

    def release(self) -> None:
        """Make the manager fit to hand to a user."""


class _Autoref(Backend):
    def __init__(self, variables: int) -> None:
        from dd import autoref

        announce_backend()
        advise(_WITHOUT_CUDD)
        self.manager = autoref.BDD()
        # autoref recurses once a variable, in pure Python, which takes no C stack. The limit stays raised
        # because users keep the functions that to_dd() gives them.
        if variables > 100:
            with _settings:
                sys.setrecursionlimit(max(sys.getrecursionlimit(), 2 * variables + 1000))
        self.manager._bdd.__class__ = _checked_manager()


@cache
def _checked_manager() -> type:
    from dd import bdd

    class Checked(bdd.BDD):
        """Checks the limits inside long operations, and stays silent when collected before its nodes."""

        most = math.inf

        def find_or_add(self, i: int, v: int, w: int) -> int:
            if len(self._succ) % 1024 == 0:
                try:
                    checkpoint()
                except LimitError as refusal:
                    raise (
                        refusal if _WITHOUT_CUDD in str(refusal) else LimitError(f"{refusal}. {_WITHOUT_CUDD}")
                    ) from None
                if len(self._succ) > self.most:
                    raise FullError
            return int(super().find_or_add(i, v, w))

        def __del__(self) -> None:
            pass

    return Checked


class _Cudd(Backend):
    """The dd.cudd back end, in which limits and Ctrl-C get their turn only between operations.

    Operations are therefore kept short. Each time one is slow or meets the memory allowance, all later operations are
    first split on one more top variable. An operation that outlasts its turn is begun again, with twice the cache.
    """

    def __init__(self, variables: int) -> None:
        self.allowance, self.splits = _SLICE + _BYTES_A_VARIABLE * variables, 0
        reserve(_BYTES_A_VARIABLE * variables)
        self.manager = _cudd().BDD(memory_estimate=1 << 24, initial_cache_size=1 << 10)
        # By default the cache grows only at a high hit rate, which a cache that is too small never reaches.
        self.manager.configure(reordering=False, min_hit=0, max_memory=self.allowance, max_cache_hard=_SLICE // 128)
        self.helper, self.capped, self.base = None, False, _BYTES_A_VARIABLE * variables + (1 << 19)
        self.timer, self.is_timed, self.added_cache = timer_of(self.manager), False, 0
        if variables > _DEEP:
            with _settings:
                usual = threading.stack_size((16 + variables // 2048) << 20)
                self.helper = ThreadPoolExecutor(1)
                self.helper.submit(int).result()
                threading.stack_size(usual)

    def cap(self, nodes: float) -> None:
        self.capped, allowance = True, int(self.base + self.added_cache + _BYTES_A_NODE * nodes)
        reserve(allowance - self.allowance)
        self.allowance, self.splits = allowance, max(0, (allowance >> 26).bit_length() * 2 - 1)
        self.manager.configure(max_memory=allowance, max_cache_hard=allowance // 128)

    def ite(self, test: Function, then: Function, otherwise: Function) -> Function:
        return self._split((test, then, otherwise), 0, {}) if self.splits else self._whole(test, then, otherwise)

    def _whole(self, *operands: Function) -> Function:
        start = time.monotonic()
        try:
            result = self._in_turns(operands)
        except ValueError:
            checkpoint()
            if self.capped:
                raise FullError from None
            # Tables double when they grow, so a step can cost a good part of what is already held.
            reserve(_SLICE + self.allowance // 2)
            self.allowance += _SLICE + self.allowance // 8
            self.manager.configure(max_memory=self.allowance, max_cache_hard=self.allowance // 128)
            self.splits = min(self.splits + 2, _MOST_SPLITS)
            return self._split(operands, max(0, self.splits - 6), {})
        if time.monotonic() - start > _SLOW and not self.capped:
            self.splits = min(self.splits + 1, _MOST_SPLITS)
        return result

    def _in_turns(self, operands: tuple[Function, ...]) -> Function:
        """Run an if-then-else under the timer, and restart it whenever the timer runs out.

        The timer runs on from one operation to the next, since starting it costs more than most operations do.
        """
        if self.timer and not self.is_timed:
            self.timer.start(_TURN)
            self.is_timed = True
        turns = 0
        while True:
            try:
                return self._deep(*operands) if self.helper else self.manager.ite(*operands)
            except ValueError:
                if not self.timer or not self.timer.has_run_out:
                    raise
            self.timer.start(max(0.01, min(_TURN * 1.5**turns, seconds_left())))
            checkpoint()
            if turns:
                self._double_cache(self.timer)
            turns += 1

    def _double_cache(self, timer: Timer) -> None:
        if (more := timer.cache_bytes) >= _LARGEST_CACHE:
            return
        reserve(2 * more)
        self.allowance, self.added_cache = self.allowance + more, self.added_cache + more
        self.manager.configure(max_memory=self.allowance)
        timer.double_cache()

    def _stop_timer(self) -> None:
        if self.timer:
            self.timer.stop()
        self.is_timed = False

    def given(self, function: Function, values: dict[str, bool]) -> Function:
        self._stop_timer()
        return super().given(function, values)

    def _split(self, operands: tuple[Function, ...], depth: int, done: dict[tuple[int, ...], Function]) -> Function:
        if depth >= self.splits or operands[0].var is None:
            return self._whole(*operands)
        if (key := tuple(map(int, operands))) not in done:
            checkpoint()
            top = min(operands, key=lambda f: f.level)
            sides = zip(*(cofactors(f, top.level) for f in operands))
            low, high = (self._split(side, depth + 1, done) for side in sides)
            done[key] = self._whole(self.manager.var(top.var), high, low)
        return done[key]

    def _deep(self, *operands: Function) -> Function:
        assert self.helper
        if operands[0].var is not None and all(f.level > operands[0].level for f in operands[1:]):
            low, high = cofactors(operands[0], operands[0].level)
            if low.var is None and high.var is None:
                return self.manager.ite(*operands)  # One new node on top: no recursion.
        return self.helper.submit(self.manager.ite, *operands).result()

    def release(self) -> None:
        self._stop_timer()
        self.manager.configure(max_memory=sys.maxsize)
        # A manager complains if it is freed before its nodes, as in a cycle, so it is kept until nothing else uses it.
        with _settings:
            _released[:] = [manager for manager in _released if sys.getrefcount(manager) > 3] + [self.manager]


@atexit.register
def _keep_released() -> None:
    for manager in _released:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(manager))

"""Caps on time and memory. Long work calls `checkpoint` often and `reserve` before it allocates."""

import math
import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from bddrel.support import memory as system_memory
from bddrel.support.errors import InputError, TooLargeError, brief
from bddrel.support.numbers import amount

T = TypeVar("T")
ADVICE = "try bounds() for guaranteed bounds or estimate() for a simulation, or raise the cap with limits()"
GRACE = 0.3  # Seconds that a search may run over, to finish an evaluation rather than lose it.
_POLL_SECONDS = 0.05  # Between two looks at the memory, each of which takes some system calls.
_SMALL = 4 << 20  # An allocation of fewer bytes is left to the regular looks at the memory.


class LimitError(TooLargeError):
    """A cap was passed."""


class Stopped(Exception):
    """A search has seen that its time is up."""


class _Caps(NamedTuple):
    deadline: float = math.inf
    seconds: float = math.inf
    ceiling: float = math.inf  # The most memory of the whole process, in bytes.
    memory: float = math.inf


_NO_CAPS = _Caps()
_caps = ContextVar("caps", default=_NO_CAPS)
_subject = ContextVar("subject", default=("", ADVICE))
_abandoned: ContextVar[tuple[Sized, ...]] = ContextVar("abandoned", default=())
_next_poll = 0.0


@contextmanager
def limits(memory: int | str | None = None, seconds: float | None = None) -> Iterator[None]:
    """Cap the work inside a ``with`` block; past either cap it raises `TooLargeError`.

    Parameters
    ----------
    memory
        Bytes, or text such as ``"2GB"``, that the process may grow by. The default cap always holds too: three quarters
        of what the process may use.
    seconds
        Time on the wall from the start of the block, on a first run too.

    Raises
    ------
    InputError
        If a cap is no size or no time.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> with br.limits(memory="2GB", seconds=300):
    ...     round(br.connected(bridge).probability(), 5)
    0.97686
    """
    caps = _caps.get()
    if seconds is not None and (deadline := deadline_after(seconds)) < caps.deadline:
        caps = caps._replace(deadline=deadline, seconds=float(seconds))
    if memory is not None:
        size = _bytes(memory)
        if (ceiling := system_memory.resident() + size) < caps.ceiling:
            caps = caps._replace(ceiling=ceiling, memory=size)
    token = _caps.set(caps)
    try:
        yield
    finally:
        _caps.reset(token)


class _Clock(NamedTuple):
    lost: float = 0.0
    pauses: int = 0
    stopped_at: float = 0.0


_clock, _clock_lock = _Clock(), threading.Lock()


def clock() -> float:
    """Seconds on the wall. Only under BDDREL_JIT=always, which is for benchmarks, is compiling left out."""
    lost, pauses, stopped_at = _clock
    return stopped_at if pauses else time.monotonic() - lost


@contextmanager
def paused() -> Iterator[None]:
    global _clock
    with _clock_lock:
        _clock = _Clock(_clock.lost, _clock.pauses + 1, clock())
    try:
        yield
    finally:
        with _clock_lock:
            _clock = _Clock(time.monotonic() - _clock.stopped_at, _clock.pauses - 1, _clock.stopped_at)


def deadline_after(seconds: float | None) -> float:
    return math.inf if seconds is None else clock() + float(amount(seconds, "seconds", infinite=True))


def passed(deadline: float) -> bool:
    return clock() >= deadline


def seconds_left() -> float:
    return _caps.get().deadline - clock()


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """For a search: the work inside ends quietly at the deadline or on Ctrl-C, even within one long evaluation."""
    try:
        with limits(seconds=max(0.0, deadline - clock()) + GRACE):
            yield
    except LimitError:
        if not passed(deadline):
            raise
    except (Stopped, KeyboardInterrupt):
        pass


def remaining() -> tuple[int | None, float | None]:
    """The caps in force, as arguments of `limits`, for work that moves to another thread or process."""
    caps = _caps.get()
    return (
        None if caps.memory == math.inf else int(caps.memory),
        None if caps.deadline == math.inf else max(0.0, caps.deadline - clock()),
    )


def checkpoint() -> None:
    """Raise if a cap has been passed. Cheap enough for inner Python loops."""
    global _next_poll
    now, caps = clock(), _caps.get()
    if now > caps.deadline:
        raise _refusal(f"the work passed the limit of {caps.seconds:g} seconds")
    if any(_abandoned.get()):
        raise LimitError("the work was abandoned")
    if now > _next_poll:
        _next_poll = now + _POLL_SECONDS
        _check_memory(0)


def until_abandoned(causes: Sized, work: Callable[[Any], T], item: Any) -> T:
    """Run a thread's work, in a context of its own. `checkpoint` ends the work once ``causes`` is not empty."""
    _abandoned.set((*_abandoned.get(), causes))
    return work(item)


def reserve(size: float) -> None:
    """Raise if taking this many more bytes would pass a cap."""
    if size > _SMALL:
        _check_memory(size)


@contextmanager
def working_on(subject: str, advice: str = ADVICE) -> Iterator[None]:
    """Name the size of the problem in any refusal from inside, and turn a failed allocation into one."""
    token = _subject.set((subject, advice))
    try:
        yield
    except MemoryError:
        raise _refusal("the system has no more memory for this work") from None
    finally:
        _subject.reset(token)


def advise(remark: str) -> None:
    """Add a sentence to any refusal from the rest of the innermost `working_on`."""
    subject, advice = _subject.get()
    if subject and remark not in advice:
        _subject.set((subject, f"{advice}. {remark}"))


def _check_memory(size: float) -> None:
    caps = _caps.get()
    if caps.ceiling < math.inf and system_memory.resident() + size > caps.ceiling:
        raise _refusal(f"the work needs more than the limit of {caps.memory / 1e6:,.0f} MB")
    if size > system_memory.spare():
        raise _refusal("the work needs more memory than this process can safely take")


def _refusal(cause: str) -> LimitError:
    subject, advice = _subject.get()
    return LimitError(f"{cause}{f' ({subject})' if subject else ''}; {advice}")


def _bytes(memory: int | str) -> float:
    if not isinstance(memory, str):
        return float(amount(memory, "memory", positive=True))
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(?:([kmgt])(i?))?b?\s*", memory.lower())
    if not match:
        raise InputError(f'memory must be bytes or a size such as "500MB" or "2GB", not {brief(memory)}')
    return float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ")


def watched(items: Iterable[T]) -> Iterator[T]:
    """The items, with the caps checked on the way. Some items are fetched ahead."""

    def runs(source: Iterator[T]) -> Iterator[list[T]]:
        while run := list(islice(source, 256)):
            checkpoint()
            yield run

    return chain.from_iterable(runs(iter(items)))

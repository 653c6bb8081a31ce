"""Holds the Python code of other packages to the limits. sympy can work for hours, and never calls `checkpoint`."""

import ctypes
import sys
import threading
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from functools import wraps
from types import FrameType
from typing import ParamSpec, TypeVar

from bddrel.support.limits import LimitError, checkpoint, remaining

P = ParamSpec("P")
T = TypeVar("T")
_POLL_SECONDS = 0.05
_is_watched = ContextVar("is_watched", default=False)


class _Interrupt(BaseException):
    """The exception that ends the work. Like Ctrl-C, it passes every ``except Exception``."""


def interruptible(work: Callable[P, T]) -> Callable[P, T]:
    """Under `limits`, a second thread ends the work as Ctrl-C would. The work must leave nothing half done."""

    @wraps(work)
    def watched(*arguments: P.args, **options: P.kwargs) -> T:
        if _is_watched.get() or remaining() == (None, None):
            return work(*arguments, **options)
        watcher, token = _Watcher(), _is_watched.set(True)
        try:
            try:
                watcher.start()
                return work(*arguments, **options)
            finally:
                watcher.dismiss()
        except _Interrupt:
            raise watcher.refusal from None
        finally:
            _is_watched.reset(token)

    return watched


class _Watcher(threading.Thread):
    refusal: LimitError

    def __init__(self) -> None:
        super().__init__(name="bddrel-limits", daemon=True)
        self._worker, self._caps = threading.get_ident(), copy_context()
        self._is_dismissed, self._turn = threading.Event(), threading.Lock()

    def run(self) -> None:
        while not self._is_dismissed.wait(_POLL_SECONDS):
            try:
                self._caps.run(checkpoint)
            except LimitError as refusal:
                with self._turn:
                    if not self._is_dismissed.is_set() and not _is_importing(sys._current_frames().get(self._worker)):
                        self.refusal = refusal
                        self._raise_in_worker(ctypes.py_object(_Interrupt))
                        return

    def dismiss(self) -> None:
        with self._turn:
            self._is_dismissed.set()
            if hasattr(self, "refusal"):
                self._raise_in_worker(None)  # Withdraws an interrupt that has not arrived.

    def _raise_in_worker(self, kind: object) -> None:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._worker), kind)


def _is_importing(frame: FrameType | None) -> bool:
    """Whether the frame is inside an import, which must not be cut short, or the package stays broken."""
    while frame and "importlib._bootstrap" not in frame.f_code.co_filename:
        frame = frame.f_back
    return frame is not None

"""Compiles kernels in other processes, so that the caller can go on uncompiled, stop on time and answer Ctrl-C.

A process that has begun a kernel finishes and caches it even if the caller has ended, so the next run finds it.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from bddrel.support.kernels.signatures import TupleType
from bddrel.support.threads import thread_count

_MOST_PROCESSES = 4  # Each process takes up to 500 MB, and few questions need more kernels at once.
_IDLE_SECONDS = 5.0  # A process is kept this long for the next kernel, since starting one takes about a second.
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from bddrel.support.kernels.background import serve; serve()"


class Job:
    """One compile. ``code`` will hold the kernel's machine code for one signature."""

    def __init__(self, kernel: Any, signature: TupleType, seconds: float) -> None:
        self.kernel, self.signature, self.seconds = kernel, signature, seconds
        self.code, self.started, self.owner = Future[bytes](), 0.0, os.getpid()
        _queue().add(self)

    def hurry(self) -> None:
        """Move this job to the front of the queue, since a caller is waiting for it."""
        queue = _queue()
        with queue.changed:
            if self in queue.jobs:
                queue.jobs.remove(self)
                queue.jobs.appendleft(self)

    def seconds_left(self) -> float:
        """A guess at the time left. A job that has run over is taken to need a quarter more."""
        elapsed = time.monotonic() - self.started if self.started else 0.0
        return max(self.seconds - elapsed, elapsed / 4)


class _Queue:
    def __init__(self) -> None:
        self.jobs, self.changed = deque[Job](), threading.Condition()
        self.workers = self.idle = 0

    def add(self, job: Job) -> None:
        with self.changed:
            self.jobs.append(job)
            if len(self.jobs) > self.idle and self.workers < min(thread_count(), _MOST_PROCESSES):
                self.workers += 1
                threading.Thread(target=self._work, name="bddrel-compiler", daemon=True).start()
            self.changed.notify()

    def _next(self) -> Job | None:
        with self.changed:
            self.idle += 1
            has_job = self.changed.wait_for(lambda: self.jobs, _IDLE_SECONDS)
            self.idle, self.workers = self.idle - 1, self.workers - (not has_job)
            return self.jobs.popleft() if has_job else None

    def _work(self) -> None:
        process = _started()
        while job := self._next():
            job.started = time.monotonic()
            try:
                job.code.set_result((process and _asked(process, job)) or job.kernel.machine_code(job.signature))
            except Exception as error:
                job.code.set_exception(error)
        if process:
            with suppress(OSError):
                process.kill()
                process.communicate()


@cache
def _queue() -> _Queue:
    return _Queue()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_queue.cache_clear)


def _started() -> subprocess.Popen | None:
    """A new compiling process; None where Python is embedded or frozen, or may start none. A thread compiles then."""
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    try:
        return subprocess.Popen(
            [sys.executable, "-c", _SERVE, *(os.path.abspath(path) for path in sys.path)],
            0,  # Unbuffered, so that no lock is held if the interpreter ends meanwhile.
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None


def _asked(process: Any, job: Job) -> bytes | None:
    """The machine code from the other process, or None if it failed.

    Compiling here then gives the code or the error.
    """
    with suppress(OSError, pickle.PickleError):
        _send(process.stdin, pickle.dumps((job.kernel.entry, job.signature)))
        return _received(process.stdout)
    return None


def _send(pipe: Any, data: bytes) -> None:
    rest = memoryview(len(data).to_bytes(8) + data)
    while rest:
        rest = rest[pipe.write(rest) :]


def _received(pipe: Any) -> bytes:
    def read(size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (more := pipe.read(size - len(data))):
                raise BrokenPipeError
            data += more
        return data

    return read(int.from_bytes(read(8)))


def serve() -> None:
    """The main loop of a compiling process."""
    with open(0, "rb", 0) as requests, open(os.dup(1), "wb", 0) as replies, suppress(OSError):
        os.dup2(2, 1)  # numba can be told to print.
        from bddrel.support.kernels.compiler import skip_work_on_helpers

        skip_work_on_helpers()
        while True:
            request, code = _received(requests), b""
            with suppress(Exception):
                entry, signature = pickle.loads(request)
                module, _, name = entry.name.rpartition(".")
                kernel = getattr(import_module(module), name)
                # The source may have changed since the caller imported it.
                code = kernel.machine_code(signature) if kernel.entry == entry else b""
            _send(replies, code)

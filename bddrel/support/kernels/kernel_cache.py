"""Machine code on disk, in the user's cache folder. A cache that cannot be read or written only costs time."""

import atexit
import hashlib
import logging
import os
import shutil
import stat
import sys
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import platformdirs

from bddrel.support.version import VERSION

# Versions kept of the package, and of one kernel. More spare a compile on switching checkouts; each takes about 10 MB.
_KEPT_VERSIONS, _KEPT_SECONDS = 4, 30 * 86400
_charges: Counter["Entry"] = Counter()


@cache
def folder() -> Path | None:
    """The cache folder; None if the user has no home, or if others could put code in the folder."""
    try:
        home = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    except (RuntimeError, KeyError):
        return None
    if home.startswith("~") and (home := os.path.expanduser(home)).startswith("~"):
        return None
    root = Path(home, "bddrel", "kernels").absolute()
    current = root / f"{VERSION}-numba{version('numba')}-{sys.implementation.cache_tag}"
    with suppress(OSError):
        current.mkdir(0o700, parents=True, exist_ok=True)
        if not _is_private(current, current.stat()):
            return None
        os.utime(current)
        by_use = sorted(((other.stat().st_mtime, other) for other in root.iterdir()), reverse=True)
        for rank, (used, other) in enumerate(by_use):
            if other != current and (rank >= _KEPT_VERSIONS or used < time.time() - _KEPT_SECONDS):
                shutil.rmtree(other, ignore_errors=True)
    return current


def _is_private(path: Path, status: os.stat_result, is_shielded: bool = False) -> bool:
    """Whether only this user and root can write to the path.

    A file is shielded in a folder that others cannot enter.
    """
    if not hasattr(os, "geteuid"):  # Windows keeps each user's folders private, and its modes mean nothing.
        return True
    is_shared = status.st_mode & stat.S_IWOTH or (status.st_mode & stat.S_IWGRP and _has_others(status.st_gid))
    if status.st_uid in (os.geteuid(), 0) and (is_shielded or not is_shared):
        return True
    _say_why_not(path if stat.S_ISDIR(status.st_mode) else path.parent)
    return False


def _has_others(group: int) -> bool:
    """Whether a group has other members than this user. Many systems give each user a private group that may write."""
    import grp
    import pwd

    try:
        user, members = pwd.getpwuid(os.geteuid()).pw_name, grp.getgrgid(group)
    except KeyError:
        return True
    return members.gr_name != user or bool(set(members.gr_mem) - {user})


@cache
def _say_why_not(path: Path) -> None:
    logging.getLogger("bddrel").warning(
        "bddrel: compiled kernels are not loaded from %s, since other users can write there and the files are run as "
        "code; delete that folder, or name a private one with NUMBA_CACHE_DIR",
        path,
    )


class Entry(NamedTuple):
    """One version of a kernel. Each of its files is whole in itself and is put in place at once."""

    name: str
    key: str

    def has(self, part: str) -> bool:
        """Whether the name of some part starts like this."""
        return any(path.name.startswith(f"{self.name}-{self.key}-{part}") for path in self._files())

    def spent(self) -> float:
        """The seconds for which earlier processes ran the kernel uncompiled."""
        return float(self.read("spent") or 0)

    def read(self, part: str) -> bytes | None:
        with suppress(OSError):
            path = self._path(part)
            with path.open("rb") as file:  # The file is checked while open, so that it cannot be swapped meanwhile.
                is_shielded = not path.parent.stat().st_mode & (stat.S_IXGRP | stat.S_IXOTH)
                data = file.read() if _is_private(path, os.fstat(file.fileno()), is_shielded) else b""
            if hashlib.sha256(data[32:]).digest() == data[:32]:
                with suppress(OSError):
                    os.utime(path)
                return data[32:]
        return None

    def write(self, part: str, data: bytes) -> None:
        with suppress(OSError):
            draft = self._path(part).with_name(f"{uuid.uuid4().hex}.part")
            try:
                draft.touch(0o644)
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                draft.replace(self._path(part))
            finally:
                draft.unlink(missing_ok=True)
            self._drop_old_versions()

    @contextmanager
    def claimed(self, part: str) -> Iterator[None]:
        """Wait for any other process that is making this part. Without locks, both make it."""
        with ExitStack() as stack:
            with suppress(OSError, ImportError):
                import fcntl

                lock = self._path(f"lock-{part}")
                fcntl.flock(stack.enter_context(lock.open("w")), fcntl.LOCK_EX)
                stack.callback(lock.unlink, missing_ok=True)
            yield

    def _drop_old_versions(self) -> None:
        files = sorted(self._files(), key=lambda path: -path.stat().st_mtime)
        kept = list(dict.fromkeys(path.name.split("-")[1] for path in files))[:_KEPT_VERSIONS]
        for path in files:
            if path.name.split("-")[1] not in kept:
                path.unlink()

    def _path(self, part: str) -> Path:
        if (root := folder()) is None:
            raise FileNotFoundError
        return root / f"{self.name}-{self.key}-{part}"

    def _files(self) -> list[Path]:
        with suppress(OSError):
            if root := folder():
                return [root / name for name in os.listdir(root) if name.startswith(f"{self.name}-")]
        return []


def charge(entry: Entry, seconds: float) -> None:
    """Note time spent uncompiled, so that many short runs also end in compiling."""
    _charges[entry] += seconds  # type: ignore[assignment]


@atexit.register
def _save_charges() -> None:
    for entry, seconds in list(_charges.items()):
        if seconds > 0.02:
            entry.write("spent", repr(entry.spent() + seconds).encode())

"""Machine code on disk, in the user's cache folder. A cache that cannot be read or written only costs time."""

import atexit
import hashlib
import os
import shutil
import sys
import time
import uuid
from collections import Counter
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import platformdirs

import bddrel

_KEPT_VERSIONS, _KEPT_SECONDS = 4, 30 * 86400
_charges: Counter["Entry"] = Counter()


@cache
def folder() -> Path:
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir(), "bddrel", "kernels")
    own = root / f"{bddrel.__version__}-numba{version('numba')}-{sys.implementation.cache_tag}"
    with suppress(OSError):
        own.mkdir(0o700, parents=True, exist_ok=True)
        os.utime(own)
        by_use = sorted(((other.stat().st_mtime, other) for other in root.iterdir()), reverse=True)
        for rank, (used, other) in enumerate(by_use):
            if other != own and (rank >= _KEPT_VERSIONS or used < time.time() - _KEPT_SECONDS):
                shutil.rmtree(other, ignore_errors=True)
    return own


class Entry(NamedTuple):
    """One kernel's files. Each is whole in itself and is put in place at once, so processes need no lock."""

    name: str
    key: str

    def stored(self) -> bool:
        return any(path.name.startswith(f"{self.name}-{self.key}-code") for path in self._files())

    def spent(self) -> float:
        """The seconds for which earlier processes ran it uncompiled."""
        return float(self.read("spent") or 0)

    def read(self, part: str) -> bytes | None:
        with suppress(OSError):
            data = (folder() / f"{self.name}-{self.key}-{part}").read_bytes()
            if hashlib.sha256(data[32:]).digest() == data[:32]:
                return data[32:]
        return None

    def write(self, part: str, data: bytes) -> None:
        draft = folder() / f"{uuid.uuid4().hex}.part"
        with suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                draft.replace(folder() / f"{self.name}-{self.key}-{part}")
            finally:
                draft.unlink(missing_ok=True)
            for path in self._files():
                if not path.name.startswith(f"{self.name}-{self.key}-"):
                    path.unlink()

    def _files(self) -> list[Path]:
        try:
            return [folder() / name for name in os.listdir(folder()) if name.startswith(f"{self.name}-")]
        except OSError:
            return []


def charge(entry: Entry, seconds: float) -> None:
    """Note time spent uncompiled, so that many short runs also end in compiling."""
    _charges[entry] += seconds  # type: ignore[assignment]


@atexit.register
def _save_charges() -> None:
    for entry, seconds in list(_charges.items()):
        if seconds > 0.02 and not entry.stored():
            entry.write("spent", repr(entry.spent() + seconds).encode())

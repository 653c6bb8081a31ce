"""From a path to text."""

import codecs
import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from bddrel.io.draft import MOST_BYTES
from bddrel.support.errors import BddrelError, InputError, brief
from bddrel.support.limits import checkpoint, reserve, watched

GUESSED = "cp1252"
_PACKED = {b"\x1f\x8b": "gzip", b"BZh[1-9]1AY": "bz2", b"\xfd7zXZ": "lzma"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    """The file's bytes, unpacked if it is compressed."""
    parts, size = [], 0
    try:
        with path.open("rb") as raw:
            module = next((name for mark, name in _PACKED.items() if re.match(mark, raw.peek(10))), None)
            file = import_module(module).open(raw) if module else raw
            while size <= MOST_BYTES and (part := file.read(1 << 22)):
                checkpoint()
                parts.append(part)
                size += len(part)
    except BddrelError:
        raise
    except Exception as error:  # Each kind of compression has errors of its own.
        cause = getattr(error, "strerror", None)
        raise InputError(
            f"cannot read it ({cause or error}); check {'the path' if cause else 'that it is whole'}"
        ) from None
    if size > MOST_BYTES:
        raise InputError(f"it is larger than the limit of {MOST_BYTES >> 20} MB; build a networkx graph instead")
    reserve(2 * size)
    return b"".join(parts)


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the garbage collector, which would take a third of the time: reading makes many objects and few cycles."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def suffix_of(path: Path) -> str:
    """The path's suffix, or the suffix of the file inside if it is compressed."""
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix


def numbered_lines(text: str) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(watched(re.finditer(r"^.*$", text, re.MULTILINE)), 1):
        yield f"line {number}", line[0]


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text with plain line ends, and whether its code page had to be guessed."""
    chosen = encoding or _marked(data)
    try:
        try:
            text, guessed = data.decode(chosen or "utf-8"), False
        except UnicodeDecodeError:
            # Some valid UTF-8 beside the bad bytes means damage or a mix, not another code page.
            if chosen or not data.decode(errors="ignore").isascii():
                raise
            text, guessed = data.decode(GUESSED), True
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line}: this is not {chosen or 'UTF-8'} text; name its encoding with encoding="
        ) from None
    except (LookupError, UnicodeError):
        raise InputError(f"unknown encoding {brief(chosen)}; use a name such as utf-8 or cp1250") from None
    if "\0" in text:
        raise InputError("this is not a text file; save it as CSV or xlsx")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _marked(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w-]{1,30})""", data)
    # A declaration that can be read as ASCII is not really in UTF-16.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf-16") else None

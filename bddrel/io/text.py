"""From a path to text."""

import codecs
import re
from pathlib import Path

from bddrel.io.draft import MOST_BYTES
from bddrel.support.errors import InputError, brief

GUESSED = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if (large := path.stat().st_size > MOST_BYTES) else file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it ({getattr(error, 'strerror', error)}); check the path") from None
    if large or len(data) > MOST_BYTES:
        raise InputError(f"it is larger than the limit of {MOST_BYTES >> 20} MB; build a networkx graph instead")
    return data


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

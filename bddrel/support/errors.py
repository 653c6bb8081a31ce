"""The exceptions, and helpers that word them."""

import difflib
import sys
import warnings
from collections.abc import Collection, Iterable
from typing import Any


class BddrelError(Exception):
    """The root of every error that bddrel raises."""


class InputError(BddrelError, ValueError):
    """The input is wrong or incomplete. The message names the place and the mend."""


class InfeasibleError(BddrelError):
    """No choice meets the target.

    Attributes
    ----------
    best : float
        The best value that can be reached, such as the highest reliability.
    """

    def __init__(self, message: str, best: float = 0.0) -> None:
        super().__init__(message)
        self.best = best


class TooLargeError(BddrelError):
    """The work would pass a limit on memory, time or size. The message says what to try next."""


class FormulaTooLong(TooLargeError):
    """A formula is too long to write out whole. It can still be given in parts."""


def brief(value: object, most: int = 80) -> str:
    """The repr of a value, cut short enough for a message."""
    try:
        return shortened(repr(value), most)
    except ValueError:  # Python refuses to print thousands of digits.
        return "a value with a very long number"


def warn(message: str) -> None:
    """A warning that points at the user's own line, however deep in the library it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] == "bddrel":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)  # noqa: TID251


def shortened(text: str, most: int = 200) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def listing(names: Iterable[object], most: int = 8) -> str:
    """Some names for a message, and how many were left out."""
    names = list(names)
    shown = ", ".join(map(brief, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that does not exist, with the closest names that do."""
    by_text = {str(other).casefold(): other for other in known}
    close = difflib.get_close_matches(str(name).casefold()[:200], by_text, n=3, cutoff=0.6)
    if close:
        hint = "did you mean " + " or ".join(brief(by_text[text]) for text in close) + "?"
    else:
        hint = f"choose from {listing(by_text.values())}" if by_text else "there are none"
    return InputError(f"unknown {what} {brief(name)}; {hint}")


def one_of(what: str, value: object, options: Collection[Any]) -> None:
    """Refuse an argument that is not among its options."""
    if value not in list(options):
        raise InputError(f"{what} must be one of {listing(options, 20)}, not {brief(value)}")


def many(what: str, values: Any) -> list[Any]:
    """The items of a collection. Text is refused, since it would be taken letter by letter."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {brief(values)}; write [{brief(values)}] for one item")
    return list(values)


class located:
    """Put a place, such as a file and line, in front of any InputError raised inside."""

    def __init__(self, place: str) -> None:
        self.place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self.place and isinstance(error, InputError):
            raise InputError(f"{self.place}: {error}") from None


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a name can neither drive a terminal nor break a picture."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)

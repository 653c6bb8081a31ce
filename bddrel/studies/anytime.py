"""What the searches that can be cut short share."""

from collections.abc import Callable
from typing import Any

from bddrel.support.progress import report

Progress = Callable[[Any, Any], None]


def ticker(progress: Progress | None, task: str, state: Callable[[], tuple[Any, Any]]) -> Callable[[], None]:
    """A function that reports the best value and the bound, if either has moved."""
    seen = None

    def tick() -> None:
        nonlocal seen
        if (now := state()) != seen:
            seen = now
            report(f"{task}: best {float(now[0]):.10g}, bound {float(now[1]):.10g}", float(min(now)), float(max(now)))
            if progress:
                progress(*now)

    return tick

"""What all pictures share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, ACCENT, FAINT = "#1f3b57", "#d1495b", "#c5ccd3"
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.2)) -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise InputError("pictures need matplotlib; install bddrel's plot extra") from None
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def chart(ax: "Axes", x: str, y: str) -> "Axes":
    ax.set(xlabel=x, ylabel=y)
    ax.grid(alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def as_floats(values: Any) -> np.ndarray:
    try:
        return np.asarray(values, float)
    except TypeError:
        raise InputError(
            "these results are symbolic, but a picture needs numbers; give numbers for the symbols"
        ) from None

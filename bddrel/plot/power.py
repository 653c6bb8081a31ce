"""Loss of load against the load."""

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from bddrel.plot.canvas import ACCENT, FAINT, INK, axes, chart
from bddrel.studies.adequacy.adequacy import Adequacy, lolp_at, lolp_without_lines, power_of, profile_of
from bddrel.support.numbers import amount

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SOLVED, _DRAWN = 13, 241  # Loads at which the network is solved, and at which generation alone is read.
_GAP = 0.05  # On a logarithmic scale, a closer one would not show.


def adequacy(study: Adequacy, seconds: float = 10, ax: "Axes | None" = None) -> "Axes":
    """The chance of loss against the load: of generation alone, and with the network. A profile stands behind.

    Parameters
    ----------
    study
        From `bddrel.adequacy`.
    seconds
        For all bounds together. Those that are still wide show as bars.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If matplotlib is not installed.

    Examples
    --------
    >>> ax = br.plot.adequacy(br.adequacy(None, dict.fromkeys("ABCDE", {"capacity": 50, "q": 0.1}), 180))
    """
    profile, total, each = profile_of(study) or [Fraction(1)], float(power_of(study).total), amount(seconds, "seconds")
    low, high = min([Fraction(1, 2), *filter(None, profile)]), max([*profile, Fraction(1)]) * Fraction(11, 10)

    def shares(count: int) -> list[Fraction]:
        return [Fraction(round(1000 * (low + (high - low) * Fraction(k, count - 1))) or 1, 1000) for k in range(count)]

    ax = chart(axes(ax), "load", "loss of load probability")
    alone = lolp_without_lines(study, drawn := shares(_DRAWN))
    ax.plot(np.array(drawn, float) * total, np.where(alone > 0, alone, np.nan), color=INK, label="generation alone")
    if power_of(study).has_lines:
        found = [lolp_at(study, share, _GAP, each / _SOLVED) for share in shares(_SOLVED)]
        loads, (lower, upper) = (
            np.array(shares(_SOLVED), float) * total,
            np.array([[b.lower, b.upper] for b in found]).T,
        )
        ax.plot(loads, np.where(lower > 0, lower, np.nan), "o", color=ACCENT, markersize=4, label="with the network")
        ax.vlines(loads[lower > 0], lower[lower > 0], upper[lower > 0], color=ACCENT)
        alone = np.append(alone, lower)
    ax.axvline(total, color=INK, linestyle=":", linewidth=1, label="load as given")
    if (alone > 0).any():
        ax.set(yscale="log", ylim=(max(alone[alone > 0].min() / 2, alone.max() * 1e-9), min(1.5, 3 * alone.max())))
    if profile_of(study):
        counts, edges = np.histogram(np.array(profile, float) * total, min(40, len(profile)))
        behind = {"transform": ax.get_xaxis_transform(), "color": FAINT, "zorder": 0, "label": "hours at each load"}
        ax.bar(edges[:-1], 0.25 * counts / counts.max(), np.diff(edges), align="edge", **behind)  # type: ignore[arg-type]
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax

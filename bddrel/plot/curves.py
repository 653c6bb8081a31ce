"""Reliability against p, demand, time, cost and parameters. Extra keywords, such as ``label``, go to matplotlib."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis.life.lifetime import Lifetime
from bddrel.events.distribution import Distribution
from bddrel.events.event import Event
from bddrel.events.performance import Performance
from bddrel.plot.canvas import ACCENT, INK, PLAIN_TEXT, as_floats, axes, chart
from bddrel.studies.design.result import Design
from bddrel.studies.improvement.improvement import Improvements, loss_behind
from bddrel.support.errors import InputError, brief, printable
from bddrel.support.numbers import whole
from bddrel.support.types import Number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_NAMED = 8  # Options whose names fit beside a curve.


def reliability(event: Event, p: "ArrayLike | None" = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
    """The probability of an event against the p of its links.

    Parameters
    ----------
    event
        The event.
    p
        The values of p; by default from 0 to 1.
    ax
        Where to draw; by default a new figure.
    **style
        Passed on to matplotlib.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If matplotlib is not installed.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> ax = br.plot.reliability(br.connected(bridge))
    """
    points = np.linspace(0, 1, 201) if p is None else np.asarray(p)
    values, ax = as_floats(event.probability(points)), axes(ax)
    ax.plot(points, values, **style)
    return chart(ax, "component reliability p", "reliability")


def demand(distribution: Distribution, ax: "Axes | None" = None, **style: Any) -> "Axes":
    """The chance of meeting each demand, from a `flow_distribution` or a `demand_distribution`.

    Parameters
    ----------
    distribution
        Of the demand that can be met.
    ax
        Where to draw; by default a new figure.
    **style
        Passed on to matplotlib.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If matplotlib is not installed.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> ax = br.plot.demand(br.flow_distribution(bridge, "s", "t"))
    """
    levels = [0, *(value for value in distribution if 0 < value < math.inf)]
    levels.append(1.1 * levels[-1] or 1)
    chances, ax = as_floats([distribution.at_least(level) for level in levels]), axes(ax)
    ax.step(np.array(levels, float), chances, where="pre", marker="o", markersize=4, markevery=slice(1, -1), **style)
    return chart(ax, "demand", "reliability")


def survival(
    event: Event | Lifetime, t: Iterable[Number] | None = None, ax: "Axes | None" = None, **style: Any
) -> "Axes":
    """R(t), by default up to three times the MTTF.

    Parameters
    ----------
    event
        The event, or a lifetime.
    t
        The times.
    ax
        Where to draw; by default a new figure.
    **style
        Passed on to matplotlib.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If matplotlib is not installed.

    Examples
    --------
    >>> ax = br.plot.survival(br.works({"pump": {"failure_rate": 0.01}}, "pump"))
    """
    life = _life_of(event)
    values, ax = as_floats(life.sf(times := _times(life, t))), axes(ax)
    ax.plot(times, values, **style)
    return chart(ax, "time", "reliability")


def hazard(
    event: Event | Lifetime, t: Iterable[Number] | None = None, ax: "Axes | None" = None, **style: Any
) -> "Axes":
    """The hazard rate against time.

    Parameters
    ----------
    event, t, ax, **style
        As for `survival`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = br.plot.hazard(br.standby([{"failure_rate": 0.01}] * 2))
    """
    life = _life_of(event)
    values, ax = as_floats(life.hazard(times := _times(life, t))), axes(ax)
    ax.plot(times, values, **style)
    ax.update_datalim([(0.0, 0.0)])  # Or a constant hazard would show its rounding errors.
    return chart(ax, "time", "hazard rate")


def _life_of(subject: Any) -> Lifetime:
    if not isinstance(subject, Event | Lifetime):
        raise InputError(f"expected an Event or a Lifetime, not {brief(subject)}")
    return subject.lifetime() if isinstance(subject, Event) else subject


def _times(life: Lifetime, t: Any) -> np.ndarray:
    if t is not None:
        return np.asarray(t)
    if (mean := float(as_floats(life.mean()))) == math.inf:  # The bulk of those that do fail sets the scale then.
        mean = life.ppf(life.cdf(0) + 0.63 * (life.cdf(math.inf) - life.cdf(0)))
    if not 0 < mean < math.inf:
        raise InputError(f"the MTTF is {life.mean()}, which suggests no time scale; give the times t")
    return np.linspace(0, 3 * mean, 201)


def frontier(designs: Sequence[Design], ax: "Axes | None" = None, **style: Any) -> "Axes":
    """The least failure probability that each cost buys, from `design_frontier`.

    Parameters
    ----------
    designs
        The frontier.
    ax
        Where to draw; by default a new figure.
    **style
        Passed on to matplotlib.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If matplotlib is not installed.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> ax = br.plot.frontier(br.design_frontier(bridge))
    """
    failures, ax = [design.unreliability for design in designs], axes(ax)
    ax.step([float(design.cost) for design in designs], failures, where="post", marker="o", markersize=4, **style)
    if failures and min(failures) > 0:
        ax.set_yscale("log")
    return chart(ax, "cost", "failure probability")


def improvements(found: Improvements, ax: "Axes | None" = None, **style: Any) -> "Axes":
    """What a choice of improvements gives against the money spent, as its options are bought one by one.

    Parameters
    ----------
    found
        From `best_improvements`.
    ax, **style
        As for `survival`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> up = br.connected(br.bridge_network(), ["s", "t"])
    >>> ax = br.plot.improvements(br.best_improvements(up, [("*", {"p": 0.99}, 5)], budget=15))
    """
    steps, ax, (loss, _) = found.steps(), axes(ax), loss_behind(found)
    column = "value" if found.unreliability is None or loss.sign > 0 else "unreliability"
    spent, values = as_floats([0, *steps["spent"]]), [steps.attrs["before"][column], *steps[column]]
    usual: dict[str, Any] = {"marker": "o", "markersize": 4, "drawstyle": "steps-post"}
    ax.plot(spent, values, **usual | style)
    for name, x, y in zip(steps.index[:_NAMED], spent[1:], values[1:]) if len(steps) <= 2 * _NAMED else ():
        ax.annotate(
            printable(str(name)), (x, y), (4, 4), textcoords="offset points", fontsize=7, rotation=30, **PLAIN_TEXT
        )
    ax.update_datalim([(0.0, 0.0)] if column == "unreliability" else [])
    ax.margins(0.1)
    return chart(ax, "money spent", "failure probability" if column == "unreliability" else loss.name)


def tornado(event: Event | Performance, top: int = 12, change: float = 0.1, ax: "Axes | None" = None) -> "Axes":
    """How much the failure probability moves, to first order, when each parameter does by the share ``change``.

    Parameters
    ----------
    event
        The event; or a performance, for its mean.
    top
        How many parameters to show.
    change
        The share by which each moves.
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
    >>> bridge = br.bridge_network()
    >>> ax = br.plot.tornado(br.connected(bridge))
    """
    table = event.parameter_sensitivity().head(whole(top, "top", 1))[::-1]
    effects, ax = 100 * change * as_floats(table["elasticity"]), axes(ax, (6.4, 1.4 + 0.3 * len(table)))
    for sign, colour in ((1, ACCENT), (-1, INK)):
        ax.barh(range(len(table)), sign * effects, color=colour, label=f"parameter {sign * change:+.0%}")
    ax.set_yticks(
        range(len(table)), [printable(f"{name}: {parameter}") for name, parameter in table.index], **PLAIN_TEXT
    )
    ax.axvline(0, color="black", linewidth=0.8)
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return chart(ax, f"change in {'failure probability' if isinstance(event, Event) else 'the mean'} (%)", "")


def bottlenecks(performance: Performance, top: int = 12, ax: "Axes | None" = None) -> "Axes":
    """What limits a performance: how far its mean would move if each component were always at its best.

    Parameters
    ----------
    performance
        The performance.
    top
        How many components to show.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = br.plot.bottlenecks(br.max_flow(br.bridge_network(), "s", "t"))
    """
    if not isinstance(performance, Performance):
        raise InputError(
            f"expected a Performance, not {brief(performance)}; for an event, draw importance() or tornado()"
        )
    column = performance.importance()["improvement"].head(whole(top, "top", 1))[::-1]
    gains, ax = as_floats(column), axes(ax, (6.4, 1.4 + 0.3 * len(column)))
    ax.bar_label(ax.barh(range(len(gains)), gains, color=INK), fmt="%.3g", padding=3)
    ax.set_yticks(range(len(gains)), [printable(str(name)) for name in column.index], **PLAIN_TEXT)
    ax.margins(x=0.12)
    return chart(ax, f"change in the mean of {performance.mean():.4g}, if it were always at its best", "")

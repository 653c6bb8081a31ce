"""`best_improvements`, and what it returns."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import accumulate, groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.events.event import Event
from bddrel.events.performance import Performance
from bddrel.model.weights import pinned
from bddrel.questions.tables import frame, name_index
from bddrel.studies.anytime import Progress, ticker
from bddrel.studies.improvement.gains import Gains
from bddrel.studies.improvement.losses import Failure, Loss, loss_of, system_of_subject
from bddrel.studies.improvement.options import EVERY_LINK, Option, options_of
from bddrel.studies.improvement.search import Search
from bddrel.studies.supply.supply import Supply
from bddrel.support.errors import InfeasibleError, InputError, brief, listing, many, one_of, warn
from bddrel.support.html import html_table
from bddrel.support.limits import checkpoint, clock, deadline_after, limits, until
from bddrel.support.numbers import ZERO, amount, plain, shown
from bddrel.support.progress import listening
from bddrel.support.types import Name, Number, Quantity

if TYPE_CHECKING:
    import pandas as pd

_TO_COMPILE = 10  # Seconds that compiling may take under any deadline, since without it there is no answer at all.
_NOTABLE = 0.1  # The share of the loss from which a cause that no option touches is named.


@dataclass(frozen=True)
class Improvements:
    """A choice of options.

    Attributes
    ----------
    chosen : tuple
        Each as ``(name, new attributes, cost)``.
    cost : int, float or Fraction
        The cost of all the chosen options.
    value : float
        The probability, the mean or the unserved load with them.
    optimal : bool
        Whether it is proved best.
    bound : int, float or Fraction
        A proved limit: the best value within the budget, or the least cost that meets the target.
    unreliability : float or None
        For an event, 1 - ``value`` to full relative precision.
    """

    chosen: tuple[tuple[Name, Any, Any], ...]
    cost: Quantity
    value: float
    optimal: bool
    bound: Quantity
    unreliability: float | None = field(repr=False)
    _loss_bound: Any = field(repr=False, compare=False)
    _loss: Loss = field(repr=False, compare=False)
    _options: Sequence[Option] = field(repr=False, compare=False)

    def steps(self) -> "pd.DataFrame":
        """The chosen options in the order to buy them: each time the one that then gains most for its cost.

        Returns
        -------
        pandas.DataFrame
            Each one's ``cost``, the money ``spent`` with it, and the ``value`` then; for an event also the
            ``unreliability``. ``attrs["before"]`` has those two with nothing done.

        Examples
        --------
        >>> up = br.connected(br.bridge_network(), ["s", "t"])
        >>> br.best_improvements(up, [("*", {"p": 0.99}, 5)], budget=10).steps()["spent"].tolist()
        [5, 10]
        """
        gains, order, losses = Gains(self._loss, self._options), list[int](), []
        for _ in range(len(self._options) + 1):
            checkpoint()
            losses.append((point := gains.point(order)).loss)
            buys = point.alone / np.maximum(gains.costs, 1e-200)
            buys[order] = -math.inf
            order += [int(np.argmax(buys))] if len(order) < len(buys) else []
        figures = {"value": list(map(self._loss.value, losses))}
        if isinstance(self._loss, Failure):
            stages = (gains.weights_with(order[:count]) for count in range(len(losses)))
            figures["unreliability"] = losses if self._loss.sign < 0 else list(map(self._loss.unreliability, stages))
        costs = [self._options[k].cost for k in order]
        columns = {"cost": list(map(plain, costs)), "spent": list(map(plain, accumulate(costs)))}
        table = frame(
            columns | {key: column[1:] for key, column in figures.items()},
            name_index([self.chosen[k][0] for k in order]),
        )
        table.attrs["before"] = {key: column[0] for key, column in figures.items()}
        return table

    def _repr_html_(self) -> str:
        row = {key: getattr(self, key) for key in ("cost", "value", "optimal", "bound")}
        rows = [{"name": name, **attributes, "cost": cost} for name, attributes, cost in self.chosen[:20]]
        return html_table("Improvements", [row]) + html_table("Chosen", rows, len(self.chosen))


def best_improvements(
    subject: Event | Performance | Supply,
    options: Iterable[tuple[Any, Any, Any]],
    budget: Number | None = None,
    target: Number | None = None,
    seconds: float | None = None,
    *,
    progress: Progress | None = None,
    minimize: bool | None = None,
) -> Improvements:
    """The best set of changes to the components: the best within a budget, or the cheapest that meets a target.

    Parameters
    ----------
    subject
        Its value is an event's probability, a performance's mean, or a supply's unserved load.
    options
        ``(name, new attributes, cost)``, of which one at most is chosen for a component. The attributes are failure
        data, such as ``{"mttr": 4}``, or ``{"parallel": 2}`` for a second unit. The name ``"*"`` stands for each link
        or basic event that is not certain of its state. A warning names the nodes and risk groups that it leaves out,
        if they cause much of the loss. The attributes and the cost may be functions of the component's attributes,
        as in ``lambda link: 120 * link["length"]``.
    budget, target
        Give one of them.
    seconds
        Stop after this time, or on Ctrl-C, with the best so far. It runs over only to find a first set that meets the
        target, or to compile the subject; that may take ten seconds in any case, and then raises `TooLargeError`.
    progress
        It is called with the best value or cost, and the bound, as they move.
    minimize
        Whether to lower the value. By default a loss, which repairs can only lower, is lowered, and all else is raised.

    Returns
    -------
    Improvements

    Raises
    ------
    InfeasibleError
        If no set meets the target. Its ``best`` is the best value that any reaches.
    InputError
        If a name is unknown, or a cost is negative.

    Examples
    --------
    >>> up = br.connected(br.bridge_network(), ["s", "t"])
    >>> found = br.best_improvements(up, [("sa", {"p": 0.99}, 5), ("sb", {"p": 0.99}, 6), ("at", {"p": 0.99}, 7)], 12)
    >>> [name for name, *_ in found.chosen], round(found.value, 5), found.optimal
    (['sa', 'at'], 0.99782, True)
    """
    if (budget is None) == (target is None):
        raise InputError("give either a budget or a target")
    one_of("minimize", minimize, (None, False, True))
    deadline, given = deadline_after(seconds), many("options", options)
    listed = options_of(system := system_of_subject(subject), given)
    funds = None if budget is None else amount(budget, "budget", infinite=True)
    with limits(seconds=max(deadline - clock(), _TO_COMPILE)):
        loss = loss_of(subject, {option.component for option in listed}, minimize)
        if EVERY_LINK not in system.index and any(isinstance(name, str) and name == EVERY_LINK for name, *_ in given):
            _warn_of_the_left_out(loss, listed)
        aim = None if target is None else loss.aim(target)
        search = Search(loss, useful := _useful(loss, listed), math.inf if target is not None else deadline)
    everything = sum((option.cost for option in useful), ZERO)
    search.start(everything if funds is None else min(funds, everything))
    if aim is not None:
        _meet(search, aim, target)
        search.deadline = deadline
        search.start(everything, aim)

    def state() -> tuple[Any, Any]:
        if aim is not None:
            return plain(search.cost), plain(search.bound)
        return (value := loss.value(search.least)), value if search.is_done else _outward(loss, search.bound)

    search.tick = ticker(progress, "Searching improvements", state)
    with until(deadline):
        search.run()
        _drop_idle(search)
    search.tick()
    chosen = sorted((useful[k] for k in search.best), key=listed.index)
    return Improvements(
        tuple(option.given for option in chosen),
        plain(search.cost),
        loss.value(search.least),
        search.is_done or (aim is not None and search.bound == search.cost),
        state()[1],
        loss.unreliability(search.gains.weights_with(search.best)) if isinstance(loss, Failure) else None,
        search.bound,
        loss,
        chosen,
    )


def _warn_of_the_left_out(loss: Loss, options: list[Option]) -> None:
    """The name "*" stands for links alone, and the failures may lie with nodes and risk groups."""
    system = loss.system
    if not (left_out := sorted(loss.used.difference(system.main, (option.component for option in options)))):
        return
    before, drops = loss.slopes(weights := loss.weights())
    after = loss.at(pinned(weights, {i: system.arities[i] - 1 for i in left_out}))
    if before - after > _NOTABLE * before:
        causes = sorted((i for i in left_out if weights[i, 0]), key=lambda i: -weights[i, 0] * drops[i].sum())
        names, kind = (
            system.names(causes or left_out),
            system.components[system.main[0]].kind if system.main else "link",
        )
        warn(
            f'"*" stands for the {kind}s alone, but other components cause {1 - after / before:.0%} of the loss, '
            f"most of all {listing(names, 3)}; to improve one, add an option with its name, such as {brief(names[0])}"
        )


def _outward(loss: Loss, bound: float) -> float:
    return math.nextafter(loss.value(bound), -loss.sign * math.inf) if bound else loss.value(bound)


def _useful(loss: Loss, options: list[Option]) -> list[Option]:
    """The options that neither doing nothing nor another option beats for the same money, by component and cost."""

    loss.weights()  # It refuses symbols, which cannot be compared.

    def below(chances: Sequence[Fraction]) -> list[Fraction]:
        return list(accumulate(chances))

    def covers(better: Sequence[Fraction], worse: Sequence[Fraction]) -> bool:
        return all(a <= b for a, b in zip(below(better), below(worse))) if loss.is_monotone else better == worse

    kept = []
    ordered = sorted(
        (option for option in options if option.component in loss.used),
        key=lambda option: (option.component, option.cost, below(option.chances)),
    )
    for i, group in groupby(ordered, lambda option: option.component):
        others = [loss.system.components[i].chances or ()]
        for option in group:
            if not others[0] or not any(covers(other, option.chances) for other in others):
                others.append(option.chances)
                kept.append(option)
    return kept


def _meet(search: Search, aim: Fraction, target: Any) -> None:
    """Find any set that meets the target."""
    if not search.meets(search.best, search.least, aim):
        with listening(None):
            search.run(enough=aim)
    if not search.meets(search.best, search.least, aim):
        best = search.loss.value(search.least)
        raise InfeasibleError(
            f"no set of these options reaches {shown(target)}: the best {search.loss.name} is {best:.12g}; ease the "
            "target, or add options",
            best,
        )


def _drop_idle(search: Search) -> None:
    """An option may do nothing once another has made its part perfect."""
    while search.aim is None and len(
        idle := np.intersect1d(np.flatnonzero(search.gains.point(search.best).alone == 0), search.best)
    ):
        dearest = max(idle.tolist(), key=lambda k: search.options[k].cost)
        fewer = tuple(k for k in search.best if k != dearest)
        if search.exact_loss(fewer) > search.exact_loss(search.best):
            return
        search.best, search.cost = fewer, search.cost - search.options[dearest].cost


def loss_behind(found: Improvements) -> tuple[Loss, Any]:
    """The loss that the search lowered, and the proved bound on it, which has more digits than ``found.bound``."""
    return found._loss, found._loss_bound

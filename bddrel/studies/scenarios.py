"""One event or performance in many cases, such as the storms or earthquakes of a hazard model."""

from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS
from bddrel.analysis.evaluation.evaluator import mass_of
from bddrel.diagram.tree import Tree
from bddrel.events.answers.tables import frame, name_index, of_one_kind
from bddrel.events.event import Event
from bddrel.events.performance import Performance
from bddrel.model.component import is_flag
from bddrel.model.weights import float_weights, require, symbolic_components
from bddrel.questions.prepared import folded_tree
from bddrel.studies.batches import spread
from bddrel.support.errors import InputError, brief, located, many
from bddrel.support.limits import checkpoint
from bddrel.support.numbers import chance
from bddrel.support.threads import side_by_side, thread_count
from bddrel.support.types import Overrides

if TYPE_CHECKING:
    import pandas as pd

_RUN = 64  # Rows in one job: enough to share among threads, and few enough to show progress.


def scenarios(
    event: Event | Performance,
    cases: "Iterable[Overrides] | Mapping[Any, Overrides] | pd.DataFrame",
    *,
    exact: bool = False,
    executor: Executor | None = None,
) -> "pd.DataFrame":
    """An event's ``reliability`` and ``unreliability``, or a performance's ``mean``, in each of many cases.

    Components are independent within a case, so a weighted mean over the cases brings in dependent failures.

    Parameters
    ----------
    event
        The event or performance.
    cases
        A list or ``{label: case}``. A case is one p for all two-state links, or ``{name: value}``, where a value is a
        p, or True or False to fix the component. Or, far faster, a DataFrame with a row a case and a column a
        component, in which an empty cell leaves the component as it is.
    exact
        Give Fractions.
    executor
        Shares out the work.

    Returns
    -------
    pandas.DataFrame
        A row for each case.

    Raises
    ------
    InputError
        With the case, if it is faulty.

    Examples
    --------
    >>> bridge = br.bridge_network()
    >>> cases = {"storm": 0.5, "ab is cut": {"ab": False}}
    >>> br.scenarios(br.connected(bridge, ["s", "t"]), cases)["reliability"].round(4).tolist()
    [0.5, 0.9639]
    """
    if not isinstance(event, Event | Performance):
        raise InputError(f"expected an Event or a Performance, not {brief(event)}; for a supply, give its lost()")
    columns = ["reliability", "unreliability"] if isinstance(event, Event) else ["mean"]
    if hasattr(cases, "itertuples"):
        table: Any = cases
        if not table.columns.is_unique:
            raise InputError(
                f"the cases have two columns {brief(table.columns[table.columns.duplicated()][0])}; keep one"
            )
        components = list(map(event._system.find, table.columns))
        if not exact and (rows := _in_floats(event, table, components, executor)) is not None:
            return frame(rows.reshape(-1, len(columns)), table.index, columns)
        index, given = table.index, table.astype(object).to_numpy()
        listed = [dict(zip(table.columns[stated], row[stated])) for row, stated in zip(given, table.notna().to_numpy())]
        labelled: list[tuple[Any, Any]] = list(zip(index, listed))
    else:
        labelled = list(cases.items() if isinstance(cases, Mapping) else enumerate(many("cases", cases)))
        index = name_index([label for label, _ in labelled])
    if isinstance(event, Performance):
        event._folded().keep()
    rows = of_one_kind(lambda exact: list(spread(_scenario, (event, exact), labelled, executor)), exact)
    return frame(rows.reshape(-1, len(columns)), index, columns)


def _scenario(subject: Event | Performance, exact: bool, labelled: tuple[Any, Any]) -> list[Any]:
    label, p = labelled
    with located(f"case {brief(label)}"):
        if isinstance(p, Mapping):
            if fixed := {name: value for name, value in p.items() if is_flag(value)}:
                subject = subject.given(fixed)
            p = {name: value for name, value in p.items() if name not in fixed}
        return subject._sides(p, exact) if isinstance(subject, Event) else [subject.mean(p, exact)]


def _in_floats(
    subject: Event | Performance, table: "pd.DataFrame", components: list[int], executor: Executor | None
) -> np.ndarray | None:
    """All rows on one compiled form. None if the table or the network holds more than plain chances."""
    system, kinds = subject._system, [getattr(kind, "kind", "O") for kind in table.dtypes]
    if any(
        kind != "b" and (kind not in "fiu" or system.components[i].multistate) for i, kind in zip(components, kinds)
    ):
        return None
    if any(system.components[i].switching is not None for i in components):
        return None
    if symbolic_components(system, {}) or (isinstance(subject, Performance) and subject._metric.inputs()):
        return None
    up = table.to_numpy(float, na_value=np.nan)
    for row, column in np.argwhere((up < 0) | (up > 1))[:1]:
        with located(f"case {brief(table.index[row])}"), located(brief(table.columns[column])):
            chance(up[row, column], "p")
    weights = float_weights(system)
    if isinstance(subject, Performance):
        (metric := subject._folded(varied=set(components))).keep()
        used = list(metric.support())
    elif (tree := _for_all_rows(subject, components)) is not None:
        used = tree.variables.tolist()
    else:
        return None
    require(
        system, weights, sorted(set(used).difference(np.array(components, int)[~np.isnan(up).any(axis=0)].tolist()))
    )
    shared = subject, np.nan_to_num(weights), np.array(components, int)
    runs = [up[:1], *(up[start : start + _RUN] for start in range(1, len(up), _RUN))]  # The first compiles, alone.
    return np.array([row for rows in spread(_rows, shared, runs, executor) for row in rows], float)


def _for_all_rows(event: Event, varied: Collection[int]) -> Tree | None:
    """None if the columns turn so many flags that each case is better compiled alone."""
    structure, certain = event._structure, event._certain(varied=set(varied))
    if structure.folded(event._certain()).states.keys().isdisjoint(varied):
        return folded_tree(structure, certain)
    whole = structure.folded(certain).structure
    return whole.tree() if whole.compiles_within(structure.patience) else None


def _rows(subject: Event | Performance, own: np.ndarray, components: np.ndarray, up: np.ndarray) -> list[list[float]]:
    folded = subject._folded(varied=set(components.tolist()))
    best = np.array(subject._system.arities, int)[components] - 1
    # A float means the decimal that was typed, so 1 - 0.999999 is 1e-6.
    down = np.where(up.round(15) == up, (1 - up).round(15), 1 - up)

    def answer(row: int) -> list[float]:
        checkpoint()
        weights, stated = own.copy(), ~np.isnan(up[row])
        weights[changed := components[stated]] = 0.0
        weights[changed, 0], weights[changed, best[stated]] = down[row, stated], up[row, stated]
        if not isinstance(folded, Tree):
            return [folded.mean(weights, FLOATS)]
        return [(mass := mass_of(folded, weights)).probability, mass.negated().probability]

    shares = np.array_split(np.arange(len(up)), min(thread_count(), len(up)) or 1)
    return [row for rows in side_by_side(lambda share: list(map(answer, share)), shares) for row in rows]

"""One event or performance in many cases, such as the storms or earthquakes of a hazard model."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.events.event import Event
from bddrel.events.performance import Performance, subject_of
from bddrel.model.component import is_flag
from bddrel.model.weights import float_weights, require, symbolic_components
from bddrel.questions.prepared import Prepared, PreparedMetric, prepare
from bddrel.questions.tables import frame, name_index, of_one_kind
from bddrel.studies.batches import spread
from bddrel.subjects.subject import Subject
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
    columns = list((question := prepare(subject_of(event))).columns)
    if hasattr(cases, "itertuples"):
        table: Any = cases
        if not table.columns.is_unique:
            raise InputError(
                f"the cases have two columns {brief(table.columns[table.columns.duplicated()][0])}; keep one"
            )
        components = list(map(question.system.find, table.columns))
        if not exact and (rows := _in_floats(question.subject, table, components, executor)) is not None:
            return frame(rows.reshape(-1, len(columns)), table.index, columns)
        index, given = table.index, table.astype(object).to_numpy()
        listed = [dict(zip(table.columns[stated], row[stated])) for row, stated in zip(given, table.notna().to_numpy())]
        labelled: list[tuple[Any, Any]] = list(zip(index, listed))
    else:
        labelled = list(cases.items() if isinstance(cases, Mapping) else enumerate(many("cases", cases)))
        index = name_index([label for label, _ in labelled])
    if isinstance(question, PreparedMetric):  # An event's cases may be streamed, which reaches further.
        question.folded.keep()
    rows = of_one_kind(lambda exact: list(spread(_scenario, (event, exact), labelled, executor)), exact)
    return frame(rows.reshape(-1, len(columns)), index, columns)


def _scenario(subject: Event | Performance, exact: bool, labelled: tuple[Any, Any]) -> list[Any]:
    label, p = labelled
    with located(f"case {brief(label)}"):
        if isinstance(p, Mapping):
            if fixed := {name: value for name, value in p.items() if is_flag(value)}:
                subject = subject.given(fixed)
            p = {name: value for name, value in p.items() if name not in fixed}
        return prepare(subject_of(subject), p, exact).answers()


def _in_floats(
    subject: Subject, table: "pd.DataFrame", components: list[int], executor: Executor | None
) -> np.ndarray | None:
    """All rows on one compiled form. None if the table or the network holds more than plain chances."""
    system, kinds = subject.system, [getattr(kind, "kind", "O") for kind in table.dtypes]
    if any(
        kind != "b" and (kind not in "fiu" or system.components[i].multistate) for i, kind in zip(components, kinds)
    ):
        return None
    if any(system.components[i].is_staged for i in components) or symbolic_components(system, {}) or subject.inputs():
        return None
    up = table.to_numpy(float, na_value=np.nan)
    for row, column in np.argwhere((up < 0) | (up > 1))[:1]:
        with located(f"case {brief(table.index[row])}"), located(brief(table.columns[column])):
            chance(up[row, column], "p")
    question = prepare(subject, varied=set(components))
    if question.folded is not prepare(subject).folded and not question.folded.compiles_within(subject.patience):
        return None  # The columns turn so many flags that each case is better compiled alone.
    question, weights = question.compiled(), float_weights(system)
    always_stated = np.array(components, int)[~np.isnan(up).any(axis=0)].tolist()
    require(system, weights, sorted(set(question.used).difference(always_stated)))
    shared = question, np.nan_to_num(weights), np.array(components, int)
    runs = [up[:1], *(up[start : start + _RUN] for start in range(1, len(up), _RUN))]  # The first compiles, alone.
    return np.array([row for rows in spread(_rows, shared, runs, executor) for row in rows], float)


def _rows(question: Prepared, usual: np.ndarray, components: np.ndarray, up: np.ndarray) -> list[list[float]]:
    best = np.array(question.system.arities, int)[components] - 1
    # A float means the decimal that was typed, so 1 - 0.999999 is 1e-6.
    down = np.where(up.round(15) == up, (1 - up).round(15), 1 - up)

    def answer(row: int) -> list[float]:
        checkpoint()
        weights, stated = usual.copy(), ~np.isnan(up[row])
        weights[changed := components[stated]] = 0.0
        weights[changed, 0], weights[changed, best[stated]] = down[row, stated], up[row, stated]
        return question.float_answers(weights)

    shares = np.array_split(np.arange(len(up)), min(thread_count(), len(up)) or 1)
    return [row for rows in side_by_side(lambda share: list(map(answer, share)), shares) for row in rows]

"""Which component matters."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis import importance as measure
from bddrel.analysis.cut_unions import cut_unions
from bddrel.events.answers.sets import SetAnswers
from bddrel.model.component import is_flag
from bddrel.model.weights import find_two_state, float_weights
from bddrel.support.errors import InputError, brief, listing, many, one_of
from bddrel.support.numbers import amount
from bddrel.support.threads import side_by_side
from bddrel.support.types import Name, Number, Overrides

if TYPE_CHECKING:
    import pandas as pd

_THREADED_NODES = 50_000  # In a smaller tree, a second thread for the structural measure costs more than it saves.


class SensitivityAnswers(SetAnswers):
    def importance(
        self, measures: Iterable[str] | None = None, p: Overrides = None, *, exact: bool = False
    ) -> "pd.DataFrame":
        """A row per component, the most important by the first measure first.

        Parameters
        ----------
        measures
            Any of ``birnbaum``, ``criticality``, ``improvement``, ``raw``, ``rrw``, ``structural`` (the default is
            these six) and ``fussell_vesely``. The manual defines them.
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.
        exact
            Give Fractions.

        Returns
        -------
        pandas.DataFrame
            A column for each measure.

        Raises
        ------
        InputError
            If a component that matters has no probability.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).importance(exact=True).loc["ab", "birnbaum"]
        Fraction(81, 5000)
        """
        wanted = list(measure.DEFAULT_MEASURES) if measures is None else many("measures", measures)
        for name in wanted or [None]:
            one_of("a measure", name, measure.MEASURES)
        tree, arities = self._tree, self._system.arities

        def by_probability() -> dict[str, np.ndarray]:
            weights, given = measure.ratio_table(tree, self._system, p, exact)
            columns = measure.probabilistic(weights, given, arities)
            if "fussell_vesely" in wanted:
                columns["fussell_vesely"] = self._fussell_vesely(weights, given.total_false)
            return columns if exact else {name: measure.as_floats(column) for name, column in columns.items()}

        jobs = [by_probability] * (set(wanted) != {"structural"})
        jobs += [lambda: {"structural": measure.structural(tree, arities, exact)}] * ("structural" in wanted)
        threaded = tree.size > _THREADED_NODES and not exact
        parts = side_by_side(lambda job: job(), jobs) if threaded else [job() for job in jobs]
        columns = {name: column for part in parts for name, column in part.items()}
        return ranked(list(self._system.index), {name: columns[name] for name in wanted}, wanted[0])

    def state_effects(self, p: Overrides = None, *, exact: bool = False) -> "pd.DataFrame":
        """A row per component and state.

        ``probability`` is the state's own; ``reliability`` and ``unreliability`` are given that state; ``gain`` is
        what each unit of probability adds when it moves to this state from the one below.

        Parameters
        ----------
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.
        exact
            Give Fractions.

        Returns
        -------
        pandas.DataFrame

        Raises
        ------
        InputError
            If a component that matters has no probability.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).state_effects().loc["ab", "reliability"].round(4).tolist()
        [0.9639, 0.9801]
        """
        import pandas as pd

        weights, given = measure.state_table(self._tree, self._system, p, exact)
        chances = weights if exact else float_weights(self._system, p)
        # An index cannot tell True from 1, so beside capacities two states are 0 and 1 too.
        numbered = any(c.capacities and c.capacities[-1] for c in self._system.components)
        keys = [(i, s) for i, c in enumerate(self._system.components) for s in range(c.arity)]
        labels = [self._system.components[i].label(s) for i, s in keys]
        labels = [int(label) if numbered and is_flag(label) else label for label in labels]
        index = pd.MultiIndex.from_arrays(
            [
                name_index(self._system.names(i for i, _ in keys)),
                pd.Index(
                    labels, object if numbered and any(type(x) is not int for x in labels) else None, name="state"
                ),
            ]
        )
        rows = [
            (chances[i, s] if chances[i].any() else math.nan, given.true[i, s], given.false[i, s], given.gain[i, s])
            for i, s in keys
        ]
        return pd.DataFrame(rows, index, ["probability", "reliability", "unreliability", "gain"])

    def joint_importance(self, names: Iterable[Name] | None = None, p: Overrides = None) -> "pd.DataFrame":
        """Second derivatives for all pairs: above 0 where two components help each other, below where one covers.

        Parameters
        ----------
        names
            The components; by default all.
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.

        Returns
        -------
        pandas.DataFrame
            It is square and symmetric.

        Raises
        ------
        InputError
            If a component that matters has no probability.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> round(float(br.connected(bridge, ["s", "t"]).joint_importance().loc["sa", "sb"]), 3)
        -0.972
        """
        import pandas as pd

        chosen = [self._system.find(name) for name in (self._system.index if names is None else many("names", names))]
        weights, _ = measure.state_table(self._tree, self._system, p, False)
        index = name_index(self._system.names(chosen))
        return pd.DataFrame(measure.joint(self._tree, weights, self._system.arities, chosen), index, index)

    def improvements(self, costs: Mapping[Any, Any], to: Number | Mapping[Any, Number] = 1) -> "pd.DataFrame":
        """Rank single improvements by reliability gained per unit of cost.

        Parameters
        ----------
        costs
            ``{name: cost}``.
        to
            The p that each would reach, or ``{name: p}``. At 1 a component always has its best state.

        Returns
        -------
        pandas.DataFrame
            ``gain``, ``cost`` and ``gain_per_cost``, the best buy first.

        Raises
        ------
        InputError
            If a name is unknown.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).improvements({"sa": 100, "ab": 10}).index[0]
        'ab'
        """
        if not isinstance(costs, Mapping):
            raise InputError(f"costs must be {{name: cost}}, not {brief(costs)}")
        if isinstance(to, Mapping) and (missing := [name for name in costs if name not in to]):
            raise InputError(f"no improved p for {listing(missing)}; add them to the argument to")
        targets = {name: to[name] if isinstance(to, Mapping) else to for name in costs}
        weights, given = measure.state_table(self._tree, self._system, None, False)
        perfect = measure.probabilistic(weights, given, self._system.arities)
        chosen = [self._system.find(name) for name in costs]
        gain = perfect["improvement"][chosen]
        partial = {name: p for name, p in targets.items() if p != 1}
        improved = float_weights(self._system, partial)
        for row, name in enumerate(costs):
            if name in partial:
                i = find_two_state(self._system, name)
                gain[row] = perfect["birnbaum"][i] * (weights[i, 0] - improved[i, 0])
        price = np.array([amount(cost, f"the cost of {brief(name)}") for name, cost in costs.items()], float)
        columns = {"gain": gain, "cost": price, "gain_per_cost": measure.ratio(gain, price, 0)}
        return ranked(list(costs), columns, "gain_per_cost", signed=True)

    def diagnosis(self, p: Overrides = None) -> "pd.Series":
        """The chance that each component is down, given that the event has failed. The likeliest comes first.

        Parameters
        ----------
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.

        Returns
        -------
        pandas.Series

        Raises
        ------
        InputError
            If the event cannot fail.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).diagnosis().round(3).to_dict()
        {'sa': 0.544, 'sb': 0.544, 'at': 0.544, 'bt': 0.544, 'ab': 0.168}
        """
        weights, given = measure.ratio_table(self._tree, self._system, p, False)
        if given.total_false == 0:
            raise InputError(f"{self._formula.text} cannot fail, so there is nothing to diagnose")
        known = np.flatnonzero(weights.any(axis=1))
        down = np.minimum(1.0, measure.as_floats(weights[known, 0] * given.false[known, 0] / given.total_false))
        return ranked(self._system.names(known), {"down": down}, "down")["down"]

    def _fussell_vesely(self, weights: np.ndarray, failure: Any) -> np.ndarray:
        cuts, shares = self._cuts("fussell_vesely"), np.zeros(len(weights), weights.dtype)
        for i, chance in cut_unions(cuts, self._diagram.variables.tolist(), weights):
            shares[i] = chance
        return measure.ratio(shares, np.full(len(shares), failure, shares.dtype), 0)


def name_index(names: Sequence[Name]) -> "pd.Index":
    import pandas as pd

    return pd.Index(names, dtype=object, name="name", tupleize_cols=False)


def ranked(names: Sequence[Name], columns: Mapping[str, Any], by: str, signed: bool = False) -> "pd.DataFrame":
    """A table sorted by one column, largest first. Values that differ only by rounding keep their order."""
    import pandas as pd

    key = np.asarray(columns[by], float)
    fraction, power = np.frexp(key if signed else np.abs(key))
    order = np.argsort(-np.ldexp(np.round(fraction, 11), power), kind="stable")
    return pd.DataFrame(
        {name: column[order] for name, column in columns.items()}, name_index([names[i] for i in order])
    )

"""Which component matters."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis import importance as measure
from bddrel.analysis.cuts.cut_unions import cut_unions
from bddrel.analysis.cuts.minimal import minimal_sets
from bddrel.analysis.evaluation.weighing import Weighing
from bddrel.analysis.life.system_life import SystemLife
from bddrel.events.answers.sets import SetAnswers
from bddrel.model.component import is_flag
from bddrel.model.weights import overrides
from bddrel.questions.importance_bounds import ImportanceBounds
from bddrel.questions.prepared import PreparedEvent, prepare
from bddrel.questions.tables import by_component, frame, name_index, ranked
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.view import timeless
from bddrel.support.errors import InputError, brief, listing, many, one_of, warn
from bddrel.support.numbers import amount, has_symbols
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
            these six), ``fussell_vesely`` and ``barlow_proschan``. The manual defines them. By default
            ``structural`` is left empty, with a warning, where it alone would need a large part that certain
            components switch off.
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
        question = prepare(self._structure, p, exact)
        by_structure = "structural" in wanted and (measures is not None or _has_structure_in_reach(question))
        arities, by_chance = self._system.arities, not set(wanted) <= {"structural", "barlow_proschan"}
        over_time = {"barlow_proschan": self._barlow_proschan(p, exact)} if "barlow_proschan" in wanted else {}
        if set(wanted) == over_time.keys():
            return by_component(self._system, over_time, wanted[0])
        question = question.unfolded() if by_structure else question.turning(_to_turn(question, wanted))
        tree, weighing = question.tree, question.weighing() if by_chance else Weighing(self._system, (), exact=exact)

        def by_probability() -> dict[str, np.ndarray]:
            given = weighing.for_ratios(tree)
            columns = measure.probabilistic(weighing.weights, given, arities, wanted)
            if "fussell_vesely" in wanted:
                columns["fussell_vesely"] = self._fussell_vesely(
                    weighing.weights, given.total_false, question.possible()
                )
            return columns

        jobs = [by_probability] * by_chance
        jobs += [lambda: {"structural": measure.structural(tree, arities, weighing.exact)}] * by_structure
        threaded = tree.size > _THREADED_NODES and not weighing.exact
        parts = side_by_side(lambda job: job(), jobs) if threaded else [job() for job in jobs]
        columns = {name: weighing.answers(column) for part in parts for name, column in part.items()}
        columns |= over_time
        columns.setdefault("structural", np.full(len(arities), math.nan))
        return by_component(self._system, {name: columns[name] for name in wanted}, wanted[0])

    def _barlow_proschan(self, p: Overrides, exact: bool) -> np.ndarray:
        if p is not None:
            raise InputError("barlow_proschan follows the lifetimes, so p has no meaning for it; leave p out")
        event: Any = self if (inner := timeless(self._structure)) is self._structure else type(self)(inner)  # type: ignore[call-arg]
        life = event._life("barlow_proschan", None)
        assert isinstance(life, SystemLife)
        return life._barlow_proschan(exact)

    def importance_bounds(
        self, rel_gap: float = 0.01, seconds: float | None = None, *, p: Overrides = None
    ) -> "pd.DataFrame":
        """Guaranteed bounds on each component's ``improvement``, for an event that is too large for `importance`.

        Parameters
        ----------
        rel_gap
            Stop when every interval is within this share of the largest improvement.
        seconds
            Or stop after this time.
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper``, the largest first. ``attrs["converged"]`` says whether the gap was reached.

        Raises
        ------
        InputError
            If a component that matters has no probability.

        Examples
        --------
        >>> br.flow(br.bridge_network(), "s", "t", 7).importance_bounds().round(5).loc["at"].tolist()
        [0.08019, 0.08019]
        """
        gap = float(amount(rel_gap, "rel_gap"))
        found = ImportanceBounds(prepare(self._structure, p), gap, seconds)
        columns = {"lower": found.lower + 0.0, "upper": found.upper + 0.0}
        proved = np.maximum(0.0, np.maximum(found.lower, -found.upper)) + (found.upper - found.lower) * 1e-6
        table = by_component(self._system, columns | {"proved": proved}, "proved").drop(columns="proved")
        table.attrs["converged"] = found.converged
        return table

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

        weighing = (question := prepare(self._structure, p, exact, turned=self._system.fallible)).weighing()
        chances, given = weighing.weights.copy(), weighing.conditionals(question.tree)
        chances[~(chances != 0).any(axis=1)] = math.nan
        # An index cannot tell True from 1, so beside capacities two states are 0 and 1 too.
        numbered = any(c.capacities and c.capacities[-1] for c in self._system.components)
        keys = [(i, s) for i in self._system.fallible for s in range(self._system.arities[i])]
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
        columns = {"probability": chances, "reliability": given.true, "unreliability": given.false, "gain": given.gain}
        places = tuple(np.array(keys, int).reshape(-1, 2).T)
        return frame({name: weighing.answers(column[places]) for name, column in columns.items()}, index)

    def joint_importance(
        self, names: Iterable[Name] | None = None, p: Overrides = None, *, exact: bool = False
    ) -> "pd.DataFrame":
        """Second derivatives for all pairs: above 0 where two components help each other, below where one covers.

        Parameters
        ----------
        names
            The components; by default all.
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.
        exact
            Give Fractions.

        Returns
        -------
        pandas.DataFrame
            The table is square and symmetric.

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
        chosen = self._system.fallible if names is None else list(map(self._system.find, many("names", names)))
        question = prepare(self._structure, p, exact, varied=set(chosen))
        weighing, index = question.weighing(), name_index(self._system.names(chosen))
        cells = measure.joint(question.tree, weighing.weights, weighing.arithmetic, self._system.arities, chosen)
        return frame(weighing.answers(cells), index, index)

    def improvements(
        self, costs: Mapping[Any, Any], to: Number | Mapping[Any, Number] = 1, *, exact: bool = False
    ) -> "pd.DataFrame":
        """Rank single improvements by reliability gained per unit of cost.

        Parameters
        ----------
        costs
            ``{name: cost}``.
        to
            The p that each would reach, or ``{name: p}``. At 1 a component always has its best state.
        exact
            Give Fractions.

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
        chosen, arities = [self._system.find(name) for name in costs], self._system.arities
        improved = overrides(self._system, {name: p for name, p in targets.items() if p != 1})
        prices = [amount(cost, f"the cost of {brief(name)}", symbolic=True) for name, cost in costs.items()]
        question = prepare(self._structure, exact=exact, turned=chosen)
        weighing = question.weighing([*prices, *(down for down, _ in improved.values())])
        weights, given = weighing.weights, weighing.conditionals(question.tree)
        perfect = measure.probabilistic(weights, given, arities, ("birnbaum", "improvement"))
        gain, price = perfect["improvement"][chosen], weighing.numbers(prices)
        for row, i in enumerate(chosen):
            if i in improved:
                gain[row] = perfect["birnbaum"][i] * (weights[i, 0] - weighing.number(improved[i][0]))
        columns = {"gain": gain, "cost": price, "gain_per_cost": measure.ratio(gain, price, 0)}
        columns = {name: weighing.answers(column) for name, column in columns.items()}
        for row in np.flatnonzero(price == 0).tolist():
            if has_symbols(columns["gain"][row]):  # Its sign is open.
                columns["gain_per_cost"][row] *= columns["gain"][row]
        return ranked(list(costs), columns, "gain_per_cost", signed=True)

    def diagnosis(self, p: Overrides = None, *, exact: bool = False) -> "pd.Series":
        """The chance that each component is down, given that the event has failed. The likeliest comes first.

        Parameters
        ----------
        p
            One p for all two-state links, or ``{name: p}``, in place of their own.
        exact
            Give Fractions.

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
        weighing = (question := prepare(self._structure, p, exact)).weighing()
        given, weights = weighing.for_ratios(question.tree), weighing.weights
        if given.total_false == 0:
            raise InputError(f"{self._structure.text} cannot fail, so there is nothing to diagnose")
        known = [i for i in np.flatnonzero((weights != 0).any(axis=1)).tolist() if i not in self._system.perfect]
        down = weighing.answers(weights[known, 0] * given.false[known, 0] / given.total_false)
        down = down if weighing.exact else np.minimum(1.0, down)
        return ranked(self._system.names(known), {"down": down}, "down")["down"]

    def _fussell_vesely(self, weights: np.ndarray, failure: Any, possible: Structure) -> np.ndarray:
        diagram = self._two_state("fussell_vesely", possible)
        shares = np.zeros(len(weights), weights.dtype)
        for i, chance in cut_unions(minimal_sets(diagram.dual()), diagram.variables.tolist(), weights):
            shares[i] = chance
        return measure.ratio(shares, np.full(len(shares), failure, shares.dtype), 0)


def _has_structure_in_reach(question: PreparedEvent) -> bool:
    """The structural measure heeds no probability, so nothing can be folded for it."""
    structure = question.subject
    if question.folded is structure or structure.compiles_within(structure.patience):
        return True
    warn(
        "the structural measure is left empty: it needs all that certain components switch off, which is too "
        "large to compile in passing; name those that you want in measures=, with or without it",
    )
    return False


def _to_turn(question: PreparedEvent, measures: Iterable[str]) -> list[int]:
    """The certain components whose gains are needed. Some measures are known for one that is sure to be at its best."""
    every = not set(measures) <= {"criticality", "improvement", "rrw", "fussell_vesely"}
    return [i for i, state in question.certain.items() if every or state < question.system.arities[i] - 1]

"""A plant's risk: the sequences of many event trees, added up by end state."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bddrel.analysis.importance import ratio
from bddrel.events.event import structure_of
from bddrel.questions.prepared import prepare
from bddrel.questions.tables import of_one_kind, ranked
from bddrel.studies.fault_trees.fault_tree import FaultTree
from bddrel.studies.fault_trees.gate_logic import Outcome
from bddrel.support.errors import InputError, brief, listing, located, many, unknown
from bddrel.support.numbers import amount, is_sympy
from bddrel.support.progress import listening, report
from bddrel.support.types import Name, Number

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-12  # Of chances that add up to 1.


class _Sequence(NamedTuple):
    source: str
    model: FaultTree
    number: int

    @property
    def outcome(self) -> Outcome:
        return self.model._outcomes[self.number]


class PlantRisk:
    """The sequences of several models, each weighed by how often its initiating event occurs. See `plant_risk`."""

    def __init__(
        self,
        models: Iterable[tuple[str, FaultTree]],
        frequencies: Number | Mapping[str, Number] | None,
        end_states: Mapping[str, Iterable[str]] | None,
        t: Number | None,
    ) -> None:
        self._t, self._sequences = t, list[_Sequence]()
        for source, model in models:
            if not model._outcomes:
                raise InputError(f"{source} has no event tree; leave it out, or pass it with the file that has one")
            folded = model.folded()
            self._sequences += (_Sequence(source, folded, k) for k in range(len(model._outcomes)))
        self._frequencies = self._by_sequence(frequencies)
        self._end_states = self._grouped(end_states)

    @property
    def labels(self) -> dict[Name, str]:
        """``{name: text}``, from all the models."""
        models = dict.fromkeys(sequence.model for sequence in self._sequences)
        return {name: text for model in models for name, text in model.labels.items()}

    def frequency(self, end_state: str | None = None, *, exact: bool = False) -> float:
        """How often an end state is reached, in the unit of the initiating events' frequencies.

        Parameters
        ----------
        end_state
            By default, all sequences count.
        exact
            Give a Fraction.

        Returns
        -------
        float

        Examples
        --------
        >>> round(br.plant_risk(["examples/cooling.xml"], {"trip": 2}, t=720).frequency("damaged"), 5)
        0.00102
        """
        return sum(self._figures(self._chosen(end_state), exact)[:, 1].tolist())

    def sequences(self, end_state: str | None = None, *, exact: bool = False) -> "pd.DataFrame":
        """A row for each sequence, the most frequent first.

        Parameters
        ----------
        end_state, exact
            As for `frequency`.

        Returns
        -------
        pandas.DataFrame
            Its ``initiating_event``, its ``probability`` given that, its ``frequency``, and its ``share`` of the total.

        Examples
        --------
        >>> br.plant_risk(["examples/cooling.xml"], {"trip": 2}, t=720).sequences().index[-1]
        'damaged'
        """
        outcomes = [self._sequences[k].outcome for k in self._chosen(end_state)]
        chances, frequencies = self._figures(self._chosen(end_state), exact).T
        starts = np.array([outcome.start for outcome in outcomes], object)
        columns = {"initiating_event": starts, "probability": chances, "frequency": frequencies}
        shares = ratio(frequencies, np.full_like(frequencies, frequencies.sum()), 0)
        return ranked([outcome.name for outcome in outcomes], columns | {"share": shares}, "frequency")

    def end_states(self, *, exact: bool = False) -> "pd.DataFrame":
        """A row for each end state, the most frequent first.

        Parameters
        ----------
        exact
            Give Fractions.

        Returns
        -------
        pandas.DataFrame
            Its ``frequency``, and its number of ``sequences``.

        Examples
        --------
        >>> risk = br.plant_risk(["examples/cooling.xml"], 2, {"upset": ["sprayed", "damaged"]}, t=720)
        >>> risk.end_states().round(4).to_dict("index")
        {'upset': {'frequency': 0.0169, 'sequences': 2}}
        """
        used = sorted({k for members in self._end_states.values() for k in members})
        frequencies = self._figures(used, exact)[:, 1]
        sums = [frequencies[np.searchsorted(used, members)].sum() for members in self._end_states.values()]
        counts = np.array([len(members) for members in self._end_states.values()])
        columns = {"frequency": np.array(sums, frequencies.dtype), "sequences": counts}
        return ranked(list(self._end_states), columns, "frequency")

    def importance(self, end_state: str | None = None, *, exact: bool = False) -> "pd.DataFrame":
        """A row for each basic event, by its share of the frequency. Events of one name are one, in all models.

        A flag, which is an event of chance 0 or 1, is taken as a house event of the model that it is a flag in.

        Parameters
        ----------
        end_state, exact
            As for `frequency`.

        Returns
        -------
        pandas.DataFrame
            ``share`` is the part of the frequency that goes if the event never occurs. ``birnbaum`` is the frequency
            if it is sure to occur, less that if it never does; ``raw`` and ``rrw`` are those two as factors.

        Raises
        ------
        InputError
            If the sequences are all that can happen, so that no event can change their total.

        Examples
        --------
        >>> br.plant_risk(["examples/cooling.xml"], {"trip": 2}, t=720).importance("damaged").index[0]
        'diesel'
        """
        figures = self._figures(chosen := self._chosen(end_state), exact)
        if self._is_everything(end_state):
            raise InputError(
                "these sequences are all that can happen, so no event changes their total; choose an end state with "
                f"end_state=: {listing(self._end_states)}"
            )
        models = dict.fromkeys(self._sequences[k].model for k in chosen)
        names = dict.fromkeys(name for model in models for name in model._system.index)
        places, exact = {name: row for row, name in enumerate(names)}, figures.dtype == object
        sums = np.zeros((5, len(names)), figures.dtype)
        for k in self._reported(chosen, "Ranking events"):
            _, model, number = self._sequences[k]
            rows = list(map(places.__getitem__, model._system.index))
            for weight, event in model._parts(number, self._t, exact):
                weighing = (question := prepare(structure_of(event), exact=exact, turned=range(len(rows)))).weighing()
                given, weight = weighing.conditionals(question.tree), weight * self._frequency(k, exact)
                gain = given.gain[:, 1]
                effects = np.stack([gain * weighing.weights[:, 0], gain, given.false[:, 0], given.false[:, 1]])
                every = np.zeros_like(sums)
                every[2:], every[:4, rows] = weighing.answer(given.total_false), weighing.answers(effects)
                sums += weight * every
        improvement, birnbaum, occurred, prevented, total = sums
        columns = {"share": ratio(improvement, total, 0), "birnbaum": birnbaum}
        columns |= {"raw": ratio(occurred, total, 1), "rrw": ratio(total, prevented, 1)}
        return ranked(list(names), columns, "share")

    def __repr__(self) -> str:
        starts = {sequence.outcome.start for sequence in self._sequences}
        return f"<PlantRisk: {len(starts):,} initiating events, {len(self._sequences):,} sequences>"

    def _by_sequence(self, frequencies: Any) -> list[Any]:
        """For each sequence, the frequency that the user gave, or None where the model states it."""
        outcomes = [sequence.outcome for sequence in self._sequences]
        if frequencies is not None and not hasattr(frequencies, "items"):
            return [amount(frequencies, "frequencies", symbolic=True)] * len(outcomes)
        given = {} if frequencies is None else dict(frequencies.items())
        known = dict.fromkeys(name for outcome in outcomes for name in (outcome.start, outcome.tree))
        for name, value in given.items():
            if name not in known:
                raise unknown("initiating event or event tree", name, known)
            given[name] = amount(value, f"the frequency of {brief(name)}", symbolic=True)
        stated = [given.get(outcome.start, given.get(outcome.tree)) for outcome in outcomes]
        lacking = (outcome for outcome, value in zip(outcomes, stated) if value is None and not outcome.has_frequency)
        if missing := dict.fromkeys(outcome.start for outcome in lacking):
            raise InputError(
                f"no frequency for the initiating event {listing(missing)}; give each in frequencies=, by its name or "
                "its event tree's, or give one number for all"
            )
        return stated

    def _grouped(self, end_states: Any) -> dict[str, list[int]]:
        stated, called = dict[str, list[int]](), dict[str, list[int]]()
        for k, outcome in enumerate(sequence.outcome for sequence in self._sequences):
            for name in outcome.end_states:
                stated.setdefault(name, []).append(k)
            for name in dict.fromkeys((outcome.name, f"{outcome.start}/{outcome.name}", *outcome.end_states)):
                called.setdefault(name, []).append(k)
        if end_states is None:
            return stated
        if not isinstance(end_states, Mapping):
            raise InputError(f"end_states must be {{end state: [sequence, ...]}}, not {brief(end_states)}")
        members = {state: many(f"the sequences of {brief(state)}", names) for state, names in end_states.items()}
        for name in (name for names in members.values() for name in names):
            if not isinstance(name, str) or name not in called:
                raise unknown("sequence", name, called)
        return {state: sorted({k for name in names for k in called[name]}) for state, names in members.items()}

    def _chosen(self, end_state: str | None) -> list[int]:
        if end_state is not None and (not isinstance(end_state, str) or end_state not in self._end_states):
            raise unknown("end state", end_state, self._end_states)
        return list(range(len(self._sequences))) if end_state is None else self._end_states[end_state]

    def _frequency(self, k: int, exact: bool) -> Any:
        if (stated := self._frequencies[k]) is None:
            return self._sequences[k].model._frequency(self._sequences[k].number, self._t, exact)
        return stated if exact or is_sympy(stated) else float(stated)

    def _figures(self, chosen: list[int], exact: bool) -> np.ndarray:
        """For each sequence, its chance and its frequency."""

        def figures(exact: bool) -> list[Any]:
            rows = []
            for k in self._reported(chosen, "Solving sequences"):
                source, model, number = self._sequences[k]
                with located(source), listening(None):
                    chance = model._sequence(number, self._t, exact)
                    rows.append([chance, chance * self._frequency(k, exact)])
            return rows

        return of_one_kind(figures, exact).reshape(-1, 2)

    def _reported(self, chosen: list[int], task: str) -> Iterator[int]:
        for done, k in enumerate(chosen):
            report(task, done, len(chosen))
            yield k

    def _is_everything(self, end_state: str | None) -> bool:
        """Whether one of these sequences follows every initiating event."""
        sums, chosen = dict[str, Any](), self._chosen(end_state)
        for k, chance in zip(chosen, self._figures(chosen, False)[:, 0]):
            start = self._sequences[k].outcome.start
            sums[start] = sums.get(start, 0) + chance
        totals = [total.expand() if is_sympy(total) else total for total in sums.values()]
        return bool(totals) and all(getattr(x, "is_number", True) and abs(x - 1) < _ROUNDING for x in totals)


def is_exhaustive(risk: PlantRisk, end_state: str | None) -> bool:
    """Whether the end state follows every initiating event for sure, so that no basic event has any importance."""
    return risk._is_everything(end_state)

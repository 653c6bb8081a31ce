"""The answers of `adequacy`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from bddrel.events.event import Event
from bddrel.events.performance import Performance, performance_of
from bddrel.model.weights import float_weights, require
from bddrel.studies.adequacy.outage_table import outage_bounds
from bddrel.studies.adequacy.power_system import PowerSystem
from bddrel.studies.adequacy.profile import Interval, ProfileBounds, over_hours
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.metrics.operations import Maximum, Sum, scaled
from bddrel.subjects.metrics.simple import Constant, Indicator
from bddrel.subjects.narrowing import Bounds, MeanNarrowing, narrowed
from bddrel.subjects.structures.flow import capacities_of
from bddrel.subjects.structures.logic import negation
from bddrel.support.errors import InputError, listing
from bddrel.support.numbers import ONE, amount, plain


class Adequacy:
    """Whether generation and network suffice for the load. It comes from `adequacy`.

    This is the transport model: power takes any path that has capacity. There is no power flow, and no storage.
    """

    def __init__(self, power: PowerSystem, profile: Sequence[Fraction] | None) -> None:
        self._power, self._profile = power, profile

    def lolp(self, rel_gap: float = 0.01, seconds: float | None = None) -> Bounds:
        """The loss of load probability: the chance that some load is not served, at the loads as given.

        Parameters
        ----------
        rel_gap
            Stop when the gap is within this share. The bounds are exact where that is cheap.
        seconds
            Or stop after this time.

        Returns
        -------
        Bounds

        Raises
        ------
        InputError
            If a unit or a line has no probability.

        Examples
        --------
        >>> units = dict.fromkeys(["G1", "G2", "G3"], {"capacity": 50, "q": 0.1})
        >>> round(br.adequacy(None, units, 100).lolp().upper, 9)
        0.028
        """
        return self._lolp_at(ONE, rel_gap, seconds)

    def unserved(self, rel_gap: float = 0.01, seconds: float | None = None) -> Bounds:
        """The expected power that is not served, at the loads as given.

        Parameters
        ----------
        rel_gap, seconds
            As for `lolp`.

        Returns
        -------
        Bounds

        Examples
        --------
        >>> units = dict.fromkeys(["G1", "G2", "G3"], {"capacity": 50, "q": 0.1})
        >>> round(br.adequacy(None, units, 100).unserved().upper, 9)
        1.45
        """
        if self._power.has_lines:
            return narrowed(self._shortfall(ONE).narrowing(self._weights()), _gap(rel_gap), seconds)
        return self._summed([ONE], True, rel_gap, seconds)

    def lole(self, rel_gap: float = 0.01, seconds: float | None = None) -> Bounds:
        """The loss of load expectation: `lolp` summed over the profile. It is in hours, or for daily peaks in days.

        Parameters
        ----------
        rel_gap, seconds
            As for `lolp`.

        Returns
        -------
        Bounds

        Raises
        ------
        InputError
            If there is no profile.

        Examples
        --------
        >>> units = dict.fromkeys(["G1", "G2", "G3"], {"capacity": 50, "q": 0.1})
        >>> round(br.adequacy(None, units, 100, profile=[1] * 4 + [0.5] * 20).lole().upper, 9)
        0.132
        """
        return self._summed(self._hours("lole"), False, rel_gap, seconds)

    def eue(self, rel_gap: float = 0.01, seconds: float | None = None) -> Bounds:
        """The expected unserved energy: `unserved` summed over the profile.

        Parameters
        ----------
        rel_gap, seconds
            As for `lolp`.

        Returns
        -------
        Bounds

        Raises
        ------
        InputError
            If there is no profile.

        Examples
        --------
        >>> units = dict.fromkeys(["G1", "G2", "G3"], {"capacity": 50, "q": 0.1})
        >>> round(br.adequacy(None, units, 100, profile=[1] * 4 + [0.5] * 20).eue().upper, 9)
        6.8
        """
        return self._summed(self._hours("eue"), True, rel_gap, seconds)

    def event(self) -> Event:
        """The event that all load is served. Its components are the units and the network's own.

        Returns
        -------
        Event

        Examples
        --------
        >>> units = {"G1": {"capacity": 100}, "G2": {"capacity": 50}, "G3": {"capacity": 50}}
        >>> (~br.adequacy(None, units, 100).event()).expansion(2)
        q_G1*q_G2 + q_G1*q_G3
        """
        served = self._power.served(ONE)
        served.text = f"served({plain(self._power.total)})"
        return Event(served)

    def shortfall(self) -> Performance:
        """The power that is not served.

        Returns
        -------
        Performance

        Examples
        --------
        >>> units = dict.fromkeys(["G1", "G2"], {"capacity": 50, "q": 0.5})
        >>> br.adequacy(None, units, 80).shortfall().distribution()
        {0: 0.25, 30: 0.5, 80: 0.25}
        """
        return performance_of(self._shortfall(ONE))

    def _lolp_at(self, share: Fraction, rel_gap: float, seconds: float | None) -> Bounds:
        if self._power.has_lines:
            return narrowed(negation(self._power.served(share)).narrowing(self._weights()), _gap(rel_gap), seconds)
        found = self._summed([share], False, rel_gap, seconds)
        lower, upper = max(0.0, found.lower), min(1.0, found.upper)
        return Bounds(lower, upper, found.converged, (max(0.0, (~found).lower), min(1.0, (~found).upper)))

    def _shortfall(self, share: Fraction) -> Metric:
        delivered = self._power.delivered(share)
        load, nothing = (Constant(delivered.system, self._power.total * part) for part in (share, 0))
        lacking = Maximum([Sum([load, scaled(delivered, -1)]), nothing])
        lacking.text = f"unserved({load.text})"
        return lacking

    def _weights(self) -> np.ndarray:
        system = self._power.system
        if missing := [i for i in self._power.units if not system.components[i].chances]:
            raise InputError(
                f"no probability for the units {listing(system.names(missing))}; give each a q, or both mttf and mttr, "
                'or give all one, as in unit_defaults={"q": 0.05}'
            )
        require(system, weights := float_weights(system), list(self._power.delivered(ONE).components))
        return np.asarray(np.where(np.isnan(weights).any(axis=1)[:, None], np.arange(weights.shape[1]) == 0, weights))

    def _hours(self, question: str) -> Sequence[Fraction]:
        if self._profile is None:
            raise InputError(f"{question} sums over the hours; give profile=, with each hour's share of the loads")
        return self._profile

    def _generation_alone(self, shares: Sequence[Fraction], is_mean: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        system, units, total = self._power.system, self._power.units, self._power.total
        capacities = [capacities_of(system, i) for i in units]
        return outage_bounds(capacities, self._weights()[units], [total * share for share in shares], is_mean)

    def _summed(self, profile: Sequence[Fraction], is_mean: bool, rel_gap: float, seconds: float | None) -> Bounds:
        counts, gap, weights = Counter(filter(None, profile)), _gap(rel_gap), self._weights()
        shares = sorted(counts, key=lambda share: (float(share), share))
        hours, points = np.array([counts[share] for share in shares], float), np.array(shares, float)
        ceiling = points * float(self._power.total) * (1 + 1e-15) if is_mean else np.ones(len(shares))

        def solve(level: int) -> Iterator[Interval]:
            share = shares[level]
            metric = self._shortfall(share) if is_mean else Indicator(negation(self._power.served(share)))
            return metric.enclosures(weights)

        def enclosures() -> Iterator[Interval]:
            yield over_hours(hours, np.zeros_like(ceiling), ceiling)
            for lower, upper in self._generation_alone(shares, is_mean) if shares else ():
                if self._power.has_lines:
                    yield from ProfileBounds(points, hours, lower, ceiling, solve, is_mean).enclosures(gap)
                    return
                yield over_hours(hours, lower, upper)

        return narrowed(MeanNarrowing(enclosures()), gap, seconds)

    def __repr__(self) -> str:
        power = self._power
        parts = [f"{len(power.units)} units of {plain(power.installed)} in all", f"a load of {plain(power.total)}"]
        parts += [f"{power.units.start} lines"] * power.has_lines
        return f"<Adequacy: {', '.join(parts + ([f'{len(self._profile)} hours'] if self._profile else []))}>"


def _gap(rel_gap: float) -> float:
    return float(amount(rel_gap, "rel_gap"))


def power_of(study: Adequacy) -> PowerSystem:
    return study._power


def profile_of(study: Adequacy) -> Sequence[Fraction]:
    """Each hour's share of the loads; nothing if the study has no profile."""
    return study._profile or ()


def lolp_without_lines(study: Adequacy, shares: Sequence[Fraction]) -> np.ndarray:
    """The loss of load probability from generation alone, at each of these shares of the loads."""
    return next(study._generation_alone(shares, False))[0]


def lolp_at(study: Adequacy, share: Fraction, rel_gap: float, seconds: float | None) -> Bounds:
    """Bounds on the loss of load probability at this share of the loads."""
    return study._lolp_at(share, rel_gap, seconds)

"""The probability of each state of each component, with a caller's overrides applied."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.model.component import two_chances
from bddrel.model.laws.law import Chances
from bddrel.model.laws.proof_tests import ProofTested
from bddrel.model.system import System
from bddrel.support.errors import InputError, brief, listing, located
from bddrel.support.numbers import ONE, ZERO, Value, has_symbols, is_sympy

Changed = Mapping[int, Chances]  # Chances in place of some components' own.
_NONE: Changed = {}


def find_two_state(system: System, name: Any) -> int:
    i = system.find(name)
    called = f"{system.components[i].kind} {brief(name)}"
    if system.components[i].never_fails:
        raise InputError(f"{called} never fails; to give it chances, give it a p of its own, if only p = 1")
    if system.components[i].multistate:
        raise InputError(f"{called} is multistate, so one p cannot describe it; change its states instead")
    return i


def overrides(system: System, p: Any) -> dict[int, Chances]:
    """Read ``p``: one value for all two-state links, or ``{name: p}`` for some components."""
    if p is None:
        return {}
    if not hasattr(p, "items"):
        return dict.fromkeys(system.ordinary, _chances(p))
    changed = {}
    for name, value in p.items():
        i = find_two_state(system, name)
        with located(brief(name)):
            changed[i] = _chances(value)
    return changed


def _chances(p: Any) -> Chances:
    chances = two_chances(p.item() if isinstance(p, np.ndarray) and p.ndim == 0 else p)
    if chances is None:
        raise InputError("p must be a number, not None")
    return chances


def exact_weights(
    system: System, used: Iterable[int], changed: Changed = _NONE, *, symbolic: bool = False
) -> dict[int, Chances]:
    """The exact state probabilities of the components in use."""
    weights = {i: changed.get(i) or system.components[i].chances or () for i in used}
    _refuse(system, [i for i, chances in weights.items() if not chances], [])
    if not symbolic:
        _refuse(system, [], [i for i, chances in weights.items() if any(map(is_sympy, chances))])
    return weights


def float_weights(system: System, changed: Changed = _NONE) -> np.ndarray:
    """A new array with a row per component and a column per state. Unknown values are NaN: see `require`."""
    _refuse(system, [], sorted(i for i in symbolic_components(system, changed) if not system.components[i].chances))
    return filled(system, changed)


def filled(system: System, changed: Changed) -> np.ndarray:
    if "weights" not in system.memo:
        table = np.zeros((len(system.components), max(system.arities, default=2)))
        _fill(table, {i: component.chances or (None, None) for i, component in enumerate(system.components)})
        system.memo["weights"] = table
    table = system.memo["weights"].copy()
    _fill(table, changed)
    return table


def symbolic_components(system: System, changed: Changed) -> set[int]:
    """The components whose chances hold a symbol."""
    if "symbolic" not in system.memo:
        system.memo["symbolic"] = _with_symbols({i: c.chances or () for i, c in enumerate(system.components)})
    return set(system.memo["symbolic"]).difference(changed) | _with_symbols(changed)


def _with_symbols(rows: Mapping[int, Chances]) -> set[int]:
    distinct = {id(row): row for row in rows.values()}
    symbolic = {key for key, row in distinct.items() if any(map(has_symbols, row))}
    return {i for i, row in rows.items() if id(row) in symbolic} if symbolic else set()


def certain_in(weights: np.ndarray) -> dict[int, int]:
    """The components that have one possible state, each with that state."""
    possible = weights != 0
    rows = np.flatnonzero(possible.sum(axis=1) == 1)
    return dict(zip(rows.tolist(), possible[rows].argmax(axis=1).tolist()))


def certain_states(system: System, changed: Changed) -> dict[int, int]:
    """As `certain_in`, but from the exact chances, which floats may round to 0."""

    def certain(rows: Iterable[tuple[int, Chances]]) -> dict[int, int]:
        return {i: row.index(1) for i, row in rows if row and row.count(0) == len(row) - 1 and 1 in row}

    if "certain" not in system.memo:
        system.memo["certain"] = certain(
            (i, system.components[i].chances or ()) for i in certain_in(filled(system, {}))
        )
    return {i: state for i, state in system.memo["certain"].items() if i not in changed} | certain(changed.items())


def flags_of(system: System) -> dict[int, int]:
    """The components that are certain at all times, each with its state."""
    certain = certain_states(system, {})
    return {i: state for i, state in certain.items() if not system.components[i].new.law.ages}


def pinned(weights: np.ndarray, states: Mapping[int, int]) -> np.ndarray:
    """A copy in which these components are certain to be in these states."""
    weights, (zero, one) = weights.copy(), (ZERO, ONE) if weights.dtype == object else (0, 1)  # Ints divide to floats.
    for i, state in states.items():
        weights[i] = [one if other == state else zero for other in range(weights.shape[1])]
    return weights


def _fill(table: np.ndarray, rows: Mapping[int, Chances]) -> None:
    shared: dict[int, list[int]] = {}
    for i, chances in rows.items():
        shared.setdefault(id(chances), []).append(i)
    for members in shared.values():
        chances = rows[members[0]]
        table[members, : len(chances)] = [_to_float(value) for value in chances]


def _to_float(value: Value) -> float:
    if isinstance(value, Fraction):
        return float(value)
    return float(value.evalf(30)) if value is not None and value.is_number else np.nan


def require(system: System, weights: np.ndarray, used: Sequence[int] | np.ndarray) -> None:
    """Refuse to go on if a component in use has no numeric probability."""
    if weights.dtype == object:
        return  # A Weighing has checked these.
    used = np.asarray(used, dtype=np.int64)
    unknown = sorted(used[np.isnan(weights[used]).any(axis=1)].tolist())
    _refuse(system, [i for i in unknown if not system.components[i].chances], unknown)


def _refuse(system: System, missing: list[int], symbolic: list[int]) -> None:
    if missing:
        law = system.components[missing[0]].law
        if isinstance(law, ProofTested):
            raise InputError(
                f"the chance of {listing(system.names(sorted(missing)))} rises and falls with the proof tests; ask "
                "average(t) for its mean over a time, or at(t)"
            )
        raise InputError(
            f"no probability for {listing(system.names(sorted(missing)))}; give each a p, a q, or both mttf and mttr, "
            f"or pass one p for all{'; with lifetimes, ask at(t), survival(t) or mttf()' if law.ages else ''}"
        )
    if symbolic:
        raise InputError(
            f"the probability of {listing(system.names(symbolic))} is symbolic, but bounds, simulation, searches and "
            "pictures need numbers; give numbers in place of the symbols"
        )


def fixed_states(system: System, states: Any) -> dict[int, int]:
    """Read the user's ``{name: state}`` as states by component."""
    if not isinstance(states, Mapping):
        raise InputError(f"given takes {{name: state}}, not {brief(states)}")
    by_number = {system.find(name): state for name, state in states.items()}
    fixed = {i: system.components[i].state_of(state) for i, state in by_number.items()}
    if perfect := [i for i, state in fixed.items() if system.perfect.get(i, state) != state]:
        raise InputError(f"{listing(system.names(perfect))} never fails; to take it down, give it a p, if only p = 1")
    return fixed

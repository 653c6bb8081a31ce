"""The Markov chain over the states in which an event holds, with like states as one."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from bddrel.analysis.evaluation.arithmetic import FLOATS
from bddrel.analysis.evaluation.evaluator import conditionals, evaluate, holds_in
from bddrel.analysis.evaluation.pruning import PRIMES, Modular
from bddrel.analysis.life.chain_life import Chain
from bddrel.diagram.mdd import TRUE
from bddrel.diagram.tree import Tree
from bddrel.support.errors import TooLargeError
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.numbers import ONE, Value, exact

Behaviour = tuple[tuple[Value, ...], tuple[tuple[int, int, Value], ...]]  # The chances at the start, and the moves.
MOST_STATES = 200_000
_MOST_CELLS = 4e8  # The most states tried, times components.
_MOST_TESTED = 16  # Classes that a component is tried against. Each trial is a pass through the event.
_MOST_DOWN = 200  # Components that are failed in the early check for a chain with too many states.
ADVICE = "ask availability().mean_uptime, which is close to the MTTF where repairs are quick"


def chain_of(tree: Tree, behaviours: Mapping[int, Behaviour], is_monotone: bool) -> Chain:
    """The event's chain. A state counts how many components of each swappable class are in each component state."""
    groups = _alike(tree, behaviours)
    if is_monotone and _least_states(tree, behaviours, groups) > MOST_STATES:
        raise _too_many()
    classes = _swappable(tree, behaviours, groups)
    arities = [len(behaviours[members[0]][0]) for members in classes]
    firsts = np.cumsum([0, *arities]).tolist()
    rates = list(dict.fromkeys(rate for _, moves in behaviours.values() for *_, rate in moves if rate != 0))
    moves = [
        (first + a, first + b, rates.index(rate))
        for first, members in zip(firsts, classes)
        for a, b, rate in behaviours[members[0]][1]
        if rate != 0
    ]
    lost, gained, kinds = np.array(moves, int).reshape(-1, 3).T
    codes, wave, chances = _codes(classes, arities), *_starts(classes, behaviours)
    steps, numbers, edges, resting = codes[gained] - codes[lost], dict[int, int](), [], list[bool]()

    def enter(states: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """Number the states in which the event holds, and give the others -1. Returns where it holds."""
        holds = np.concatenate(
            [_holds(tree, classes, firsts, run) for run in np.array_split(states, 1 + states.size // 10**7)]
        )
        numbers.update(zip(keys.tolist(), np.where(holds, len(resting) + np.cumsum(holds) - 1, -1).tolist()))
        resting.extend((~states[holds][:, lost[gained > lost]].any(axis=1)).tolist())
        if len(resting) > MOST_STATES:
            raise _too_many()
        return holds

    holds = enter(wave, keys := wave.astype(codes.dtype) @ codes)
    starts, wave, keys = [numbers[key] for key in keys.tolist()], wave[holds], keys[holds]
    while len(wave):
        checkpoint()
        if len(wave) * len(lost) * len(behaviours) > _MOST_CELLS:
            raise _too_many()
        rows, made = np.nonzero(wave[:, lost])
        reserve(len(rows) * (60 + wave.shape[1]))
        distinct, examples, places = np.unique(keys[rows] + steps[made], return_index=True, return_inverse=True)
        is_new = np.array([key not in numbers for key in distinct.tolist()], bool)
        new, first = wave[rows[examples[is_new]]], len(resting) - len(wave)
        new[np.arange(len(new)), lost[made[examples[is_new]]]] -= 1
        new[np.arange(len(new)), gained[made[examples[is_new]]]] += 1
        holds = enter(new, distinct[is_new])
        targets = np.array([numbers[key] for key in distinct.tolist()], int)[places]
        edges.append(np.stack([first + rows, targets, wave[rows, lost[made]], kinds[made]]))
        wave, keys = new[holds], distinct[is_new][holds]
    sources, targets, counts, used = np.concatenate([np.empty((4, 0), int), *edges], axis=1)
    size, start = len(resting), dict[int, Value]()
    for state, chance in zip(starts, chances):
        start[state % (size + 1)] = start.get(state % (size + 1), 0) + chance
    return lumped(Chain(size, sources, targets % (size + 1), counts, used, rates, start, np.array(resting, bool)))


def _too_many() -> TooLargeError:
    return TooLargeError(
        f"the event holds in too many states for a Markov chain, which takes {MOST_STATES:,}; {ADVICE}"
    )


def _codes(classes: Sequence[Sequence[int]], arities: Sequence[int]) -> np.ndarray:
    """The place values that make a state one number. The count in a class's best state follows from the others."""
    codes, place = [], 1
    for members, arity in zip(classes, arities):
        codes += [*(place * (len(members) + 1) ** k for k in range(arity - 1)), 0]
        place *= (len(members) + 1) ** (arity - 1)
    return np.array(codes, np.int64 if place < 2**62 else object)


def _starts(classes: Sequence[Sequence[int]], behaviours: Mapping[int, Behaviour]) -> tuple[np.ndarray, list[Value]]:
    """The states at time 0, and their chances."""
    ways = []
    for members in classes:
        chances = behaviours[members[0]][0]
        chance_by_counts: dict[tuple[int, ...], Value] = {(0,) * len(chances): ONE}
        for _ in members:
            before, chance_by_counts = chance_by_counts, {}
            for (counts, chance), state in product(before.items(), np.flatnonzero(np.array(chances) != 0).tolist()):
                key = (*counts[:state], counts[state] + 1, *counts[state + 1 :])
                chance_by_counts[key] = chance_by_counts.get(key, 0) + chance * chances[state]
        ways.append(chance_by_counts.items())
        if math.prod(map(len, ways)) > MOST_STATES // 10:
            raise _too_many()
    starts = list(product(*ways))
    states = np.array([[count for counts, _ in start for count in counts] for start in starts], np.int32)
    return states, [exact(math.prod((chance for _, chance in start), start=ONE), "a chance") for start in starts]


def _holds(tree: Tree, classes: Sequence[Sequence[int]], firsts: Sequence[int], counts: np.ndarray) -> np.ndarray:
    states = np.zeros((len(counts), tree.first), np.int8)
    for members, first, stop in zip(classes, firsts, firsts[1:]):
        for below in np.cumsum(counts[:, first : stop - 1], axis=1).T:
            states[:, members] += below[:, None] <= np.arange(len(members))
    return holds_in(tree, states)


def _existing(tree: Tree, behaviours: Mapping[int, Behaviour]) -> np.ndarray:
    """Which states each variable has."""
    arities = np.ones(tree.first, int)
    arities[list(behaviours)] = [len(chances) for chances, _ in behaviours.values()]
    return np.arange(arities.max(initial=2)) < arities[:, None]


def _alike(tree: Tree, behaviours: Mapping[int, Behaviour]) -> list[list[int]]:
    """Groups of components that behave alike and have equal effects. Only members of one group can be swappable."""
    even = (exists := _existing(tree, behaviours)) * (1.0 + 9 * np.arange(exists.shape[1]))
    effects = conditionals(tree, even / even.sum(axis=1, keepdims=True), FLOATS).gain.sum(axis=1)
    groups: dict[tuple[Behaviour, str], list[int]] = {}
    for i, behaviour in behaviours.items():
        groups.setdefault((behaviour, f"{effects[i]:.5e}"), []).append(i)
    return list(groups.values())


def _least_states(tree: Tree, behaviours: Mapping[int, Behaviour], groups: Sequence[Sequence[int]]) -> int:
    """A lower bound on a monotone event's states if it finds one above MOST_STATES, and otherwise 0.

    If the event holds with some components down, it holds with any subset of them down.
    """
    home = {i: k for k, group in enumerate(groups) for i in group}
    failing = [
        i
        for i, (chances, moves) in behaviours.items()
        if len(chances) == 2 and any(a > b and rate != 0 for a, b, rate in moves)
    ]
    state, down = _existing(tree, behaviours).sum(axis=1, dtype=np.int8) - 1, Counter[int]()
    for i in np.random.default_rng(0).permutation(failing)[:_MOST_DOWN].tolist():
        state[i] = 0
        state[i] = not holds_in(tree, state[None])[0]
        down[home[i]] += not state[i]
        if (count := math.prod(failed + 1 for failed in down.values())) > MOST_STATES:
            return count
    return 0


def _swappable(tree: Tree, behaviours: Mapping[int, Behaviour], groups: Sequence[list[int]]) -> list[list[int]]:
    """The classes within these groups, found by swapping weights at random points modulo primes."""
    exists = _existing(tree, behaviours)
    points = []
    for prime in PRIMES:
        weights = np.random.default_rng(prime).integers(prime, size=exists.shape) * exists
        weights[:, 0] = (1 - weights[:, 1:].sum(axis=1)) % prime
        points.append((Modular(prime), weights, evaluate(tree, weights, Modular(prime))[TRUE] % prime))

    def can_turn(members: list[int]) -> bool:
        order = np.arange(tree.first)
        order[members] = np.roll(members, 1)
        return all(evaluate(tree, table[order], ring)[TRUE] % ring.prime == value for ring, table, value in points)

    classes = []
    for group in groups:
        # A swap and a rotation generate every permutation.
        if len(group) == 1 or (can_turn(group[:2]) and can_turn(group)):
            classes.append(group)
            continue
        found: list[list[int]] = []
        for i in group:
            home = next((members for members in found[-_MOST_TESTED:] if can_turn([members[0], i])), None)
            found.append([i]) if home is None else home.append(i)
        classes += found
    return classes


def lumped(chain: Chain) -> Chain:
    """The chain with equivalent states merged, such as mirror images in a network.

    States are equivalent if they move at the same rates to equivalent states. States are told apart by two sums of
    random 64-bit words, which agree by accident with a chance far below 1e-20.
    """
    size, sources, targets, counts, kinds, rates, start, resting = chain
    blocks, known, rng = np.append(resting.astype(int), 2), 0, np.random.default_rng(0)
    while known < (known := len(np.unique(blocks))):
        checkpoint()
        words = []
        for _ in range(2):
            by_block, by_kind = (rng.integers(2**63, size=n, dtype=np.uint64) for n in (blocks.max() + 1, len(rates)))
            np.add.at(
                word := np.zeros(size + 1, np.uint64),
                sources,
                counts.astype(np.uint64) * (2 * by_kind + 1)[kinds] * by_block[blocks[targets]],
            )
            words.append(word)
        _, examples, blocks = np.unique(np.column_stack([blocks.astype(np.uint64), *words]), True, True, axis=0)
        # Number the blocks in the order of their first states.
        blocks = np.argsort(np.argsort(examples))[blocks.ravel()]
    examples = np.sort(examples)[:-1]
    kept, merged = np.isin(sources, examples), dict[int, Value]()
    for state, chance in start.items():
        merged[int(blocks[state])] = merged.get(int(blocks[state]), 0) + chance
    return Chain(
        len(examples),
        blocks[sources[kept]],
        blocks[targets[kept]],
        counts[kept],
        kinds[kept],
        rates,
        merged,
        resting[examples],
    )

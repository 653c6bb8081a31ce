"""The hash table that merges equal states. Unlike the table in `hashing`, it takes batches, to hide cache misses."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bddrel.diagram.mdd import FIRST
from bddrel.diagram.spec import ACCEPT, OPEN, REJECT
from bddrel.support.kernels.hashing import HALF, MIX
from bddrel.support.kernels.instructions import prefetch
from bddrel.support.kernels.jit import kernel
from bddrel.support.limits import checkpoint, reserve

_LOW = np.uint64(0xFFFFFFFF)
_BLOCK = 128  # Children whose slots are fetched ahead. More would push each other out of the cache.
_SLICE = 1 << 22  # Items between two checks of the limits.


def slices(length: int) -> Iterator[slice]:
    """Yield slices of a long array, checking the limits and Ctrl-C between them: touching gigabytes takes seconds."""
    for start in range(0, length, _SLICE):
        checkpoint()
        yield slice(start, min(start + _SLICE, length))


class _Children(NamedTuple):
    rows: np.ndarray
    tags: np.ndarray
    shares: np.ndarray
    targets: np.ndarray


class _Table(NamedTuple):
    slots: np.ndarray
    states: np.ndarray
    mass: np.ndarray


class Buffer:
    """Memory that is reused from level to level, since fresh pages cost more than filling them."""

    def __init__(self, dtype: type) -> None:
        self.data: np.ndarray = np.empty(0, dtype)

    def take(self, *shape: int, keep: int = 0) -> np.ndarray:
        """An array of this shape whose first ``keep`` items are as they were."""
        size = math.prod(shape)
        if size > len(self.data):
            room = size + size // 4
            reserve(room * self.data.itemsize)
            old, self.data = self.data, np.empty(room, self.data.dtype)
            for part in slices(keep):
                self.data[part] = old[part]
        return self.data[:size].reshape(shape)


class Batch:
    """The children of some states. A tag is the hash of an open child, and 0 for any other."""

    def __init__(self) -> None:
        self._buffers = [Buffer(kind) for kind in (np.uint64, np.uint8, np.uint32, np.float64)]

    def resize(self, states: int, outcomes: int, words: int) -> None:
        children, verdicts, tags, mass = self._buffers
        self.children = children.take(states, outcomes, words)
        self.verdicts = verdicts.take(states, outcomes)
        self.tags = tags.take(states * outcomes)
        self.mass = mass.take(states * outcomes)


class Shard:
    """The distinct states whose hash falls to one thread, in order of arrival, and the probability of each.

    A slot holds a tag in its high half and a row number plus one in its low half, or 0 when it is free.
    """

    def __init__(self) -> None:
        self._slots, self._states, self._mass = Buffer(np.uint64), Buffer(np.uint64), Buffer(np.float64)
        self._before, self._queue = Buffer(np.float64), np.empty(_BLOCK, np.uint32)

    def reset(self, words: int, expected: int) -> None:
        self.count, self.words = 0, words
        self._clear_slots(1 << (3 * expected + 8).bit_length())
        self._make_room(expected + 8)

    def scale(self, factor: float) -> np.ndarray:
        """Multiply the probabilities, and return them as they were."""
        before = self._before.take(self.count)
        before[:] = self.mass[: self.count]
        self.mass[: self.count] *= factor
        return before

    def add(self, batch: Batch, number: int, shards: int, targets: np.ndarray) -> None:
        """Take this shard's part of a batch. Unless ``targets`` is empty, note there where each child went."""
        rows, done = batch.children.reshape(-1, self.words), 0
        while True:
            shift = np.uint64(33 - len(self.slots).bit_length())
            done, self.count = _insert(
                _Children(rows, batch.tags, batch.mass, targets), done, number, shards,
                _Table(self.slots, self.states, self.mass), shift, self.count, self._queue,
            )  # fmt: skip
            if done == len(rows):
                return
            self._make_room(self.count + self.count // 2)
            if 2 * len(self.mass) > len(self.slots):
                old, self._slots = self.slots, Buffer(np.uint64)
                self._clear_slots(2 * len(old))
                for part in slices(len(old)):
                    _rehash(old[part], self.slots, shift - np.uint64(1))

    def _clear_slots(self, count: int) -> None:
        self.slots = self._slots.take(count)
        for part in slices(count):
            self.slots[part] = 0

    def _make_room(self, rows: int) -> None:
        self.states = self._states.take(rows, self.words, keep=self.count * self.words)
        self.mass = self._mass.take(rows, keep=self.count)


@kernel
def digest(
    children: np.ndarray,
    verdicts: np.ndarray,
    parent_mass: np.ndarray,
    weights: np.ndarray,
    tags: np.ndarray,
    mass: np.ndarray,
) -> tuple[float, float]:
    """Hash and weigh each child, and return the mass accepted and rejected. Outcomes of weight 0 are dropped."""
    states, outcomes, words = children.shape
    accepted = rejected = 0.0
    for outcome in range(outcomes):
        weight = weights[outcome]
        for state in range(states):
            code = children[state, outcome, 0] * MIX
            for word in range(1, words):
                code = ((code ^ (code >> HALF)) + children[state, outcome, word]) * MIX
            code = (code ^ (code >> HALF)) * MIX
            verdict, share = verdicts[state, outcome], parent_mass[state] * weight
            accepted += share * (verdict == ACCEPT)
            rejected += share * (verdict == REJECT)
            child = np.uint64(state * outcomes + outcome)
            mass[child] = share
            tags[child] = ((code >> HALF) | np.uint64(1)) * np.uint64((verdict == OPEN) & (weight > 0))
    return accepted, rejected


@kernel
def _insert(
    batch: _Children,
    start: int,
    number: int,
    shards: int,
    table: _Table,
    shift: np.uint64,
    count: int,
    queue: np.ndarray,
) -> tuple[int, int]:
    """Insert children from ``start`` until done or full. Returns where it stopped, and the number of rows."""
    rows, tags, shares, targets = batch
    slots, states, mass = table
    words, one, mask = rows.shape[1], np.uint64(1), np.uint64(len(slots) - 1)
    for block in range(start, len(rows), _BLOCK):
        # Gathering first, without a branch, lets the slots load while earlier children are placed.
        queued = np.uint64(0)
        for i in range(block, min(block + _BLOCK, len(rows))):
            queue[queued] = i
            queued += np.uint64((tags[np.uint64(i)] & (2 * shards - 1)) == 2 * number + 1)
        for k in range(queued):
            prefetch(slots, np.uint64(tags[queue[k]]) >> shift)
        for k in range(queued):
            child = queue[k]
            tag = np.uint64(tags[child])
            slot = tag >> shift
            while True:
                entry = slots[slot]
                if entry == 0:
                    if count == len(mass):
                        return int(child), count
                    row = np.uint64(count)
                    count += 1
                    slots[slot] = (tag << HALF) | (row + one)
                    mass[row] = shares[child]
                    states[row, 0] = rows[child, 0]
                    for word in range(1, words):
                        states[row, word] = rows[child, word]
                    break
                if entry >> HALF == tag:
                    row = (entry & _LOW) - one
                    difference = states[row, 0] ^ rows[child, 0]
                    for word in range(1, words):
                        difference |= states[row, word] ^ rows[child, word]
                    if difference == 0:
                        mass[row] += shares[child]
                        break
                slot = (slot + one) & mask
            if len(targets):
                targets[child] = FIRST + np.int64(row) * shards + number
    return len(rows), count


@kernel
def _rehash(old: np.ndarray, slots: np.ndarray, shift: np.uint64) -> None:
    for entry in old:
        if entry:
            slot = (entry >> HALF) >> shift
            while slots[slot]:
                slot = (slot + np.uint64(1)) & np.uint64(len(slots) - 1)
            slots[slot] = entry

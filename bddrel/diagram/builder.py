"""The frontier builder: expands a spec level by level and merges equal states."""

from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import FALSE, FIRST, TRUE, Diagram, reduced
from bddrel.diagram.spec import Spec, Step
from bddrel.diagram.table import Batch, Shard, digest
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.progress import report
from bddrel.support.threads import side_by_side, thread_count

_BATCH_WORDS = 1 << 19  # Words in a batch's children. More saves Python calls, but overflows the second-level cache.
_THREADED_WORDS = 1 << 15  # In a smaller level, handing work to threads costs more than it saves.
_NO_TARGETS = np.empty(0, np.int32)


class Part(NamedTuple):
    """Some states of a level, and the probability of reaching each."""

    states: np.ndarray
    mass: np.ndarray


def build(spec: Spec) -> Diagram:
    """Keep every level, and reduce them to a diagram."""
    return reduced(*build_open(spec)[:2])


def build_open(spec: Spec) -> tuple[list[int], list[np.ndarray], list[np.ndarray]]:
    """The variables, their layers, and the states that the last level left undecided, in the order of their numbers."""
    frontier, layers = _Frontier(spec), []
    for level, (_, outcomes) in frontier.levels():
        targets = frontier.advance(level, np.bincount(outcomes).clip(max=1.0), keep=True)
        layers.append(targets if outcomes == tuple(range(len(outcomes))) else targets[:, outcomes])
    return [level.variable for level in spec.levels], layers, [part.states for part in frontier.parts]


def build_truncated(spec: Spec, counted: Container[int], order: int) -> Diagram:
    """A diagram that is right wherever at most ``order`` of the counted variables are below their best state."""
    frontier, layers, failures = _Frontier(spec), [], np.zeros(1, np.int64)
    for level, (variable, outcomes) in frontier.levels():
        layer = frontier.advance(level, np.ones(max(outcomes) + 1), keep=True)[:, outcomes]
        fewest = np.full(FIRST + frontier.size, order + 1)
        for state in range(len(outcomes)):
            np.minimum.at(fewest, layer[:, state], failures + (state < len(outcomes) - 1 and variable in counted))
        kept = fewest[FIRST:] <= order
        layers.append(_without(layer, kept, FALSE))
        frontier.keep(kept)
        failures = fewest[FIRST:][kept]
    return reduced([level.variable for level in spec.levels], layers)


def build_likeliest(spec: Spec, weights: np.ndarray, width: int) -> tuple[Diagram, float]:
    """A diagram of the ``width`` likeliest states of each level, and the chance of the others, which lead to TRUE."""
    frontier, layers, mass, dropped = _Frontier(spec), [], np.ones(1), 0.0
    for level, (variable, outcomes) in frontier.levels():
        layer = frontier.advance(level, np.ones(max(outcomes) + 1), keep=True)[:, outcomes]
        shares = mass[:, None] * weights[variable, : len(outcomes)]
        mass = np.bincount(layer.ravel(), shares.ravel(), FIRST + frontier.size)[FIRST:].astype(float)
        kept = mass > (np.partition(mass, -width - 1)[-width - 1] if len(mass) > width else -1)
        layers.append(_without(layer, kept, TRUE))
        frontier.keep(kept)
        mass, dropped = mass[kept], dropped + float(mass[~kept].sum())
    return reduced([level.variable for level in spec.levels], layers), dropped


def _without(layer: np.ndarray, kept: np.ndarray, terminal: int) -> np.ndarray:
    numbers = np.where(kept, FIRST - 1 + np.cumsum(kept), terminal)
    return np.asarray(np.concatenate([[FALSE, TRUE], numbers]).astype(np.int32)[layer])


def stream(spec: Spec, weights: np.ndarray, width: int | None = None) -> tuple[Mass, list[Part]]:
    """Pass probability down the levels, keeping only the current one.

    With ``width``, only that many of the likeliest states go on; the mass of the others is left open.
    Also returns the states that the last level left undecided.
    """
    frontier, dropped = _Frontier(spec), 0.0
    for level, (variable, outcomes) in frontier.levels():
        frontier.advance(level, np.bincount(outcomes, weights[variable, : len(outcomes)]), keep=False)
        if width is not None and frontier.size > width:
            dropped += frontier.trim(width)
    return Mass(frontier.accepted, frontier.rejected, dropped, frontier.roundings), frontier.parts


class _Frontier:
    """The states of the current level. Each thread expands one batch, then fills one shard from all batches."""

    def __init__(self, spec: Spec) -> None:
        self.spec, self.threads = spec, thread_count()
        self.parts, self.size = [Part(spec.root.reshape(1, -1), np.ones(1))], 1
        self.accepted = self.rejected = self.roundings = 0.0
        self.intact = False  # Whether the shards' tables hold just these states.
        self.batches = [Batch() for _ in range(self.threads)]
        self.shards, self.spare = ([Shard() for _ in range(self.threads)] for _ in range(2))

    def levels(self) -> Iterator[tuple[int, tuple[int, tuple[int, ...]]]]:
        for number, level in enumerate(self.spec.levels):
            if not self.size:
                return
            report("Sweeping the network", number, len(self.spec.levels))
            yield number, level

    def advance(self, level: int, weights: np.ndarray, keep: bool) -> np.ndarray:
        """Move to the next level. With ``keep``, return the child of each state and outcome."""
        step = self.spec.step(level, [part.states for part in self.parts])
        cost = len(weights) * step.words
        threads = self.threads if self.size * cost > _THREADED_WORDS else 1
        # Where one outcome changes nothing, the table stays and takes in only the children of the other.
        idle = step.idle if self.intact and len(self.parts) == threads and weights.all() else None
        if idle is None:
            self.shards, self.spare = self.spare, self.shards
        shards, counts = self.shards[:threads], [len(part.mass) for part in self.parts]
        if idle is not None:
            self.parts = [Part(part.states, shard.scale(weights[idle])) for part, shard in zip(self.parts, shards)]
            weights = np.delete(weights, idle)
        if keep:
            reserve(8 * self.size * (len(weights) + 1))
        targets = np.empty((self.size, len(weights)), np.int32) if keep else _NO_TARGETS
        jobs = list(self._jobs(max(1, min(_BATCH_WORDS // cost, -(-self.size // len(shards)) + 512)), targets))
        for start in range(0, len(jobs), threads):
            checkpoint()
            round_jobs = list(zip(self.batches, jobs[start : start + threads]))
            self._run(step, weights, round_jobs, shards, start == 0 and idle is None)
        self.roundings += (self.size + 4) * (len(weights) + 1)
        self.intact = True
        self.parts = [Part(shard.states[: shard.count], shard.mass[: shard.count]) for shard in shards]
        self.size = sum(shard.count for shard in shards)
        if keep:
            for part in self.parts:
                part.mass.fill(0.0)  # Without weights, the mass would count paths and overflow.
            if threads > 1:
                targets = _renumbering([shard.count for shard in shards])[targets]
            if idle is not None:
                starts = FIRST + np.cumsum([0, *(shard.count for shard in shards)])
                same = np.concatenate([np.arange(at, at + count, dtype=np.int32) for at, count in zip(starts, counts)])
                targets = np.column_stack([same, targets] if idle == 0 else [targets, same])
        return targets

    def _jobs(self, length: int, targets: np.ndarray) -> Iterator[tuple[Part, np.ndarray]]:
        offset = 0
        for states, mass in self.parts:
            pieces = -(-len(mass) // length)
            for piece in range(pieces):
                low, high = len(mass) * piece // pieces, len(mass) * (piece + 1) // pieces
                yield Part(states[low:high], mass[low:high]), targets[offset + low : offset + high].reshape(-1)
            offset += len(mass)

    def _run(self, step: Step, weights: np.ndarray, jobs: list, shards: list[Shard], first: bool) -> None:
        def expand(job: tuple[Batch, tuple[Part, np.ndarray]]) -> tuple[float, float]:
            batch, (part, targets) = job
            batch.resize(len(part.mass), len(weights), step.words)
            step.expand(part.states, batch.children, batch.verdicts)
            if len(targets):
                targets[:] = batch.verdicts.reshape(-1)
            return digest(batch.children, batch.verdicts, part.mass, weights, batch.tags, batch.mass)

        def merge(number: int) -> None:
            if first:
                shards[number].reset(step.words, (self.size + self.size // 4) // len(shards))
            for batch, (_, targets) in jobs:
                shards[number].add(batch, number, len(shards), targets)

        for accepted, rejected in side_by_side(expand, jobs):
            self.accepted += accepted
            self.rejected += rejected
        side_by_side(merge, range(len(shards)))

    def trim(self, width: int) -> float:
        """Keep the likeliest states, and return the mass of the rest."""
        reserve(self.size * (32 + 8 * self.parts[0].states.shape[1]))
        mass = np.concatenate([part.mass for part in self.parts])
        least = np.partition(mass, -width - 1)[-width - 1]
        self.roundings += self.size
        self.keep(mass > least)
        return float(mass[mass <= least].sum())

    def keep(self, flags: np.ndarray) -> None:
        kept = list(
            map(np.flatnonzero, np.split(flags, np.cumsum([len(part.mass) for part in self.parts[:-1]], dtype=int)))
        )
        self.parts = [Part(part.states.take(rows, axis=0), part.mass[rows]) for part, rows in zip(self.parts, kept)]
        self.size, self.intact = sum(map(len, kept)), False


def _renumbering(counts: list[int]) -> np.ndarray:
    """The map from node numbers interleaved by shard, as the table writes them, to numbers that run shard by shard."""
    rows = np.arange(max(counts), dtype=np.int32)[:, None] + (FIRST + np.cumsum([0, *counts[:-1]])).astype(np.int32)
    return np.concatenate((np.arange(FIRST, dtype=np.int32), rows.ravel()))

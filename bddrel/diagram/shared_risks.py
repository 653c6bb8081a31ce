"""Adds failing nodes and shared-risk groups to any spec: two-state variables whose failure forces others down."""

from collections.abc import Sequence

import numpy as np

from bddrel.diagram.spec import OPEN, Level, Spec, Step
from bddrel.support.kernels.jit import kernel


def under_shared_risks(spec: Spec, shared_risks: Sequence[Sequence[int]]) -> Spec:
    """The spec with ``shared_risks[i]`` able to take down level i. A risk is decided just before its first level."""
    return _UnderSharedRisks(spec, shared_risks) if any(shared_risks) else spec


class Slots:
    """Numbers the things that are in play, and reuses the numbers of those that have left."""

    def __init__(self) -> None:
        self.of: dict[int, int] = {}
        self.count = 0
        self._free: list[int] = []

    def enter(self, thing: int) -> int:
        self.of[thing] = self._free.pop() if self._free else self.count
        self.count = max(self.count, self.of[thing] + 1)
        return self.of[thing]

    def leave(self, thing: int) -> int:
        self._free.append(self.of.pop(thing))
        return self._free[-1]


class _UnderSharedRisks:
    """A spec with shared risks. Its state is the inner state, then a bit for each failed risk with levels to come."""

    def __init__(self, inner: Spec, shared_risks: Sequence[Sequence[int]]) -> None:
        reach: dict[int, tuple[int, ...]] = {}
        for level, risks in enumerate(shared_risks):
            reach |= {shared_risk: (*reach.get(shared_risk, ()), level) for shared_risk in dict.fromkeys(risks)}
        # Shared risks of the same levels share a bit.
        firsts = {taken_down: shared_risk for shared_risk, taken_down in reversed(reach.items())}
        self.inner, slots = inner, Slots()
        levels: list[Level] = []
        self.plan: list[tuple[int | None, int, int]] = []  # The inner level, the bits it reads, the bits it frees.
        for level, risks in enumerate(shared_risks):
            bits = {shared_risk: firsts[reach[shared_risk]] for shared_risk in risks}
            for shared_risk, bit in bits.items():
                if reach[shared_risk][0] == level:
                    levels.append(Level(shared_risk, (0, 1)))
                    self.plan.append((None, 1 << (slots.of[bit] if bit in slots.of else slots.enter(bit)), 0))
            levels.append(inner.levels[level])
            reads = sum(1 << slots.of[bit] for bit in set(bits.values()))
            self.plan.append(
                (level, reads, sum(1 << slots.leave(b) for b in set(bits.values()) if reach[b][-1] == level))
            )
        self.levels: Sequence[Level] = levels
        self.words = -(-slots.count // 64)
        self.root = np.concatenate((inner.root, np.zeros(self.words, np.uint64)))

    def step(self, level: int, states: Sequence[np.ndarray]) -> Step:
        inner_level, *bits = self.plan[level]
        reads, frees = (np.frombuffer(mask.to_bytes(8 * self.words, "little"), "<u8") for mask in bits)

        def decide(states: np.ndarray, children: np.ndarray, verdicts: np.ndarray) -> None:
            children[:] = states[:, None]
            children[:, 0, -self.words :] |= reads
            verdicts.fill(OPEN)

        if inner_level is None:
            return Step(states[0].shape[1], decide)
        step = self.inner.step(inner_level, [part[:, : -self.words] for part in states])

        def expand(states: np.ndarray, children: np.ndarray, verdicts: np.ndarray) -> None:
            inner = np.empty((*verdicts.shape, step.words), np.uint64)
            step.expand(np.ascontiguousarray(states[:, : -self.words]), inner, verdicts)
            _apply_shared_risks(states, inner, reads, frees, children, verdicts)

        return Step(step.words + self.words, expand)


@kernel
def _apply_shared_risks(
    states: np.ndarray,
    inner: np.ndarray,
    reads: np.ndarray,
    frees: np.ndarray,
    children: np.ndarray,
    verdicts: np.ndarray,
) -> None:
    """Under a failed shared risk, every outcome is the inner outcome 0."""
    before, after = states.shape[1] - len(reads), inner.shape[2]
    for state in range(len(states)):
        failed = False
        for word in range(len(reads)):
            failed |= (states[state, before + word] & reads[word]) != 0
        for outcome in range(inner.shape[1]):
            taken = 0 if failed else outcome
            verdicts[state, outcome] = verdicts[state, taken]
            for word in range(after):
                children[state, outcome, word] = inner[state, taken, word]
            for word in range(len(reads)):
                children[state, outcome, after + word] = states[state, before + word] & ~frees[word]

"""Gates as "at least k of these literals", and the rewriting that makes them cheaper to compile.

A literal is twice a node, plus 1 if it is negated. The first nodes are the variables. An OR is a negated AND.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain

from bddrel.support.limits import watched
from bddrel.support.walk import children_first

TRUE, FALSE = -2, -1
_ROUNDS = 8  # Rounds of merging and factoring. Each is a pass over all gates, and later rounds change little.
Gate = tuple[int, tuple[int, ...]]


class Circuit:
    """A store of gates. Gates are only ever added, and a gate has a higher number than its inputs."""

    def __init__(self, variables: int) -> None:
        self.variables, self.gates, self._known = variables, dict[int, Gate](), dict[Gate, int]()

    def at_least(self, k: int, literals: Iterable[int]) -> int:
        operands = sorted(literals)
        if operands and operands[0] < 0:
            k, operands = k - operands.count(TRUE), [literal for literal in operands if literal >= 0]
        if not 0 < k <= len(operands):
            return TRUE if k <= 0 else FALSE
        if k == len(operands):
            return self.all_of(operands)
        return self.all_of([literal ^ 1 for literal in operands]) ^ 1 if k == 1 else self._gate(k, operands)

    def all_of(self, literals: Iterable[int]) -> int:
        distinct = set(literals)
        distinct.discard(TRUE)
        if len(distinct) < 2:
            return distinct.pop() if distinct else TRUE
        if FALSE in distinct or len({literal >> 1 for literal in distinct}) < len(distinct):
            return FALSE
        return self._gate(len(distinct), sorted(distinct))

    def _gate(self, k: int, literals: list[int]) -> int:
        gate = k, tuple(literals)
        node = self._known.setdefault(gate, self.variables + len(self._known))
        self.gates[node] = gate
        return 2 * node

    def take(self, other: "Circuit", nodes: Iterable[int], states: Mapping[int, int]) -> dict[int, int]:
        """Copy these gates, inputs first, with some variables fixed. Gives the literals for `image`."""
        new = {variable: TRUE if state else FALSE for variable, state in states.items()}
        for node in watched(nodes):
            k, literals = other.gates[node]
            inputs = [new[literal >> 1] ^ literal & 1 if literal >> 1 in new else literal for literal in literals]
            new[node] = self.all_of(inputs) if k == len(inputs) else self.at_least(k, inputs)
        return new

    def cone(self, root: int, states: Mapping[int, int]) -> tuple["Circuit", int]:
        """A new circuit of the gates under a literal, with some variables fixed, and that circuit's root."""
        cone = Circuit(self.variables)
        return cone, image(root, cone.take(self, self.below(root), states))

    def is_and(self, node: int) -> bool:
        return node in self.gates and self.gates[node][0] == len(self.gates[node][1])

    def inputs(self, node: int) -> list[int]:
        return [literal >> 1 for literal in self.gates[node][1]] if node in self.gates else []

    def below(self, root: int) -> list[int]:
        """The gates under a literal, inputs first."""
        gates = self.gates
        seen = wave = {root >> 1} if root >> 1 in gates else set()
        while wave:
            wave = {node for parent in wave for literal in gates[parent][1] if (node := literal >> 1) in gates} - seen
            seen |= wave
        return sorted(seen)

    def support(self, root: int) -> list[int]:
        """The variables under a literal."""
        nodes = {root >> 1, *(literal >> 1 for node in self.below(root) for literal in self.gates[node][1])}
        return sorted(node for node in nodes if 0 <= node < self.variables)

    def simplified(self, root: int) -> tuple["Circuit", int]:
        """A simplified copy and its root. This circuit stays as it is, since other events and threads may read it."""
        circuit, root = self.cone(root, {})
        for _ in range(_ROUNDS):
            merged = circuit._merged(root)
            if (root := circuit._factored(merged)) == merged:
                return circuit, circuit._grouped(root)
        return circuit, circuit._grouped(circuit._merged(root))

    def _rewritten(self, root: int, nodes: list[int], rewrite: Callable[[int, list[int]], int]) -> int:
        """The root after rewriting ``nodes``, the gates below it. ``rewrite(node, new literals)`` replaces an AND."""
        new: dict[int, int] = {}
        for node in watched(nodes):
            k, literals = self.gates[node]
            inputs = [new[literal >> 1] ^ literal & 1 if literal >> 1 in new else literal for literal in literals]
            new[node] = rewrite(node, inputs) if k == len(inputs) else self.at_least(k, inputs)
        return image(root, new)

    def _uses(self, nodes: list[int]) -> Counter[int]:
        return Counter([literal >> 1 for literal in chain.from_iterable(self.gates[node][1] for node in nodes)])

    def _merged(self, root: int) -> int:
        """The root after each AND has absorbed the ANDs that no other gate reads."""
        uses = self._uses(nodes := self.below(root))
        ands = list(filter(self.is_and, nodes))
        alone = {2 * node for node in ands if uses[node] == 1}
        absorbed = alone.intersection(chain.from_iterable(self.gates[node][1] for node in ands))
        waiting: dict[int, list[int]] = {}

        def merge(node: int, literals: list[int]) -> int:
            for run in [waiting.pop(old) for old in self.gates[node][1] if old in absorbed]:
                if len(run) > len(literals):  # Extend the longer list, or a long chain takes quadratic time.
                    run, literals = literals, run
                literals += run
            if 2 * node in absorbed:
                waiting[2 * node] = literals
                return TRUE
            return self.all_of(literals)

        return self._rewritten(root, nodes, merge) if absorbed else root

    def _factored(self, root: int) -> int:
        """The root after simplifying the ORs that only one AND reads.

        The AND's other inputs are assumed true within those ORs, and their common terms are factored out.
        """
        uses, gates = self._uses(nodes := self.below(root)), self.gates

        def factor(node: int, literals: list[int]) -> int:
            known, denied, kept, terms = set(literals), {literal ^ 1 for literal in literals}, [], []
            for old, literal in zip(gates[node][1], literals):
                if not (literal & 1 and literal >> 1 in gates and self.is_and(literal >> 1)):
                    kept.append(literal)
                elif denied.isdisjoint(operands := gates[literal >> 1][1]):
                    if uses[old >> 1] == 1:
                        terms.append(set(operands) - known)
                    else:
                        kept.append(literal)
            return self.all_of(kept + [literal ^ 1 for literal in self._common(terms)] if terms else kept)

        return self._rewritten(root, nodes, factor)

    def _common(self, terms: list[set[int]]) -> Iterator[int]:
        """Literals whose OR equals the OR of these ANDs, with common inputs factored out."""
        if len(set().union(*terms)) == sum(map(len, terms)):
            yield from map(self.all_of, terms)
            return
        holders: dict[int, list[int]] = {}
        for place, term in enumerate(terms):
            for literal in term:
                holders.setdefault(literal, []).append(place)
        left = set(range(len(terms)))
        for literal in sorted(holders, key=lambda literal: (-len(holders[literal]), literal)):
            if len(group := [place for place in holders[literal] if place in left]) > 1:
                left.difference_update(group)
                shared = set.intersection(*(terms[place] for place in group))
                yield self.all_of([*shared, self.at_least(1, [self.all_of(terms[place] - shared) for place in group])])
        yield from (self.all_of(terms[place]) for place in sorted(left))

    def _grouped(self, root: int) -> int:
        """The root after joining into one gate the inputs that always go into the same ANDs."""
        readers: dict[int, list[int]] = {}
        for node in (nodes := self.below(root)):
            for literal in self.gates[node][1]:
                readers.setdefault(literal, []).append(node)
        kind = {
            literal: tuple(gates)
            for literal, gates in readers.items()
            if literal ^ 1 not in readers and all(map(self.is_and, gates))
        }
        modules = self.modules(root)

        def group(node: int, literals: list[int]) -> int:
            groups: dict[object, list[int]] = {}
            for old, literal in zip(self.gates[node][1], literals):
                alone = old >> 1 in modules or old >> 1 not in self.gates
                groups.setdefault(kind.get(old, old) if alone else old, []).append(literal)
            return self.all_of([self.all_of(members) if members[1:] else members[0] for members in groups.values()])

        return self._rewritten(root, nodes, group)

    def modules(self, root: int) -> set[int]:
        """The gates whose inputs, at any depth, nothing else reads (Dutuit and Rauzy, 1996)."""
        gates, first, last, left = self.gates, dict[int, int](), dict[int, int](), dict[int, int]()
        now, stack, inputs = 0, [root >> 1] if root >> 1 in gates else [], dict[int, list[int]]()
        while stack:
            node, now = stack.pop(), now + 1
            if node < 0:
                last[~node] = left[~node] = now
                continue
            last[node] = now
            if first.setdefault(node, now) == now and node in gates:
                inputs[node] = self.inputs(node)
                stack += [~node, *inputs[node]]
        modules = set()
        for node, end in left.items():
            low, high = min(map(first.__getitem__, inputs[node])), max(map(last.__getitem__, inputs[node]))
            if first[node] < low and high < end:
                modules.add(node)
            first[node], last[node] = min(low, first[node]), max(high, last[node])
        return modules

    def pieces(self, root: int) -> Iterator[dict[int, Gate]]:
        """Yield each module's gates, without its inner modules' gates.

        Gates and modules both come after their inputs.
        """
        modules = self.modules(root)
        for top in (node for node in self.below(root) if node in modules):
            inner_gates = children_first(
                [top], lambda node: (c for c in self.inputs(node) if c in self.gates and c not in modules)
            )
            yield {node: self.gates[node] for node in inner_gates}


def image(literal: int, new: Mapping[int, int]) -> int:
    """The literal after replacing each node in ``new`` by the literal given there."""
    return new.get(literal >> 1, literal & ~1) ^ literal & 1


def leaves_of(piece: dict[int, Gate]) -> Sequence[int]:
    return list(
        {literal >> 1: None for _, literals in piece.values() for literal in literals if literal >> 1 not in piece}
    )

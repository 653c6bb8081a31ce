"""Gates as "at least k of these literals", and the rewriting that makes them cheaper to compile.

A literal is twice a node, plus 1 if it is negated. The first nodes are the variables. An OR is a negated AND.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from bddrel.support.limits import watched
from bddrel.support.walk import children_first

TRUE, FALSE = -2, -1
_ROUNDS = 8  # Of merging and factoring. Each is a pass over all gates, and later ones change little.
Gate = tuple[int, tuple[int, ...]]


class Circuit:
    def __init__(self, variables: int) -> None:
        self.variables, self.gates, self._known = variables, dict[int, Gate](), dict[Gate, int]()

    def at_least(self, k: int, literals: Iterable[int]) -> int:
        operands = [literal for literal in literals if literal != FALSE]
        k, operands = k - operands.count(TRUE), [literal for literal in operands if literal != TRUE]
        if not 0 < k <= len(operands):
            return TRUE if k <= 0 else FALSE
        if k == 1 and len(operands) > 1:
            return self.all_of(literal ^ 1 for literal in operands) ^ 1
        if k == len(operands):
            distinct = set(operands)
            if any(literal ^ 1 in distinct for literal in distinct):
                return FALSE
            if len(distinct) == 1:
                return operands[0]
            k, operands = len(distinct), list(distinct)
        gate = k, tuple(sorted(operands))
        node = self._known.setdefault(gate, self.variables + len(self._known))
        self.gates[node] = gate
        return 2 * node

    def all_of(self, literals: Iterable[int]) -> int:
        operands = list(literals)
        return self.at_least(len(operands), operands)

    def is_and(self, node: int) -> bool:
        return node in self.gates and self.gates[node][0] == len(self.gates[node][1])

    def inputs(self, node: int) -> list[int]:
        return [literal >> 1 for literal in self.gates[node][1]] if node in self.gates else []

    def below(self, root: int) -> list[int]:
        """The gates under a literal, inputs first."""
        return [node for node in children_first([root >> 1], self.inputs) if node in self.gates]

    def simplified(self, root: int) -> int:
        for _ in range(_ROUNDS):
            before, root = root, self._merged(root)
            if (root := self._factored(root)) == before:
                break
        return self._grouped(self._merged(root))

    def _rewritten(self, root: int, rewrite: Callable[[int, list[int]], int]) -> int:
        """``rewrite(node, new literals)`` gives the literal that replaces an AND."""
        new: dict[int, int] = {}
        for node in watched(self.below(root)):
            k, literals = self.gates[node]
            inputs = [new.get(literal >> 1, literal & ~1) ^ literal & 1 for literal in literals]
            new[node] = rewrite(node, inputs) if k == len(inputs) else self.at_least(k, inputs)
        return new.get(root >> 1, root & ~1) ^ root & 1

    def _uses(self, root: int) -> Counter[int]:
        return Counter(child for node in self.below(root) for child in self.inputs(node))

    def _merged(self, root: int) -> int:
        """An AND takes in the ANDs that only it reads."""
        uses = self._uses(root)
        absorbed = {
            literal >> 1
            for node in self.below(root) if self.is_and(node)
            for literal in self.gates[node][1]
            if not literal & 1 and uses[literal >> 1] == 1 and self.is_and(literal >> 1)
        }  # fmt: skip
        waiting: dict[int, list[int]] = {}

        def merge(node: int, literals: list[int]) -> int:
            runs = sorted((waiting.pop(old, [new]) for old, new in zip(self.inputs(node), literals)), key=len)
            for run in runs[:-1]:
                runs[-1] += run
            if node in absorbed:
                waiting[node] = runs[-1]
                return TRUE
            return self.all_of(runs[-1])

        return self._rewritten(root, merge)

    def _factored(self, root: int) -> int:
        """Use what an AND knows in the ORs that only it reads, and take common terms out of those."""
        uses = self._uses(root)

        def factor(node: int, literals: list[int]) -> int:
            known, kept, terms = set(literals), [], []
            for old, literal in zip(self.inputs(node), literals):
                if not (literal & 1 and self.is_and(literal >> 1)):
                    kept.append(literal)
                elif not any(operand ^ 1 in known for operand in self.gates[literal >> 1][1]):
                    if uses[old] == 1:
                        terms.append(set(self.gates[literal >> 1][1]) - known)
                    else:
                        kept.append(literal)
            return self.all_of([*kept, *(literal ^ 1 for literal in self._common(terms))])

        return self._rewritten(root, factor)

    def _common(self, terms: list[set[int]]) -> Iterator[int]:
        """Literals whose OR is that of these ANDs."""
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
        """Inputs that always go into the same ANDs become one."""
        readers: dict[int, list[int]] = {}
        for node in self.below(root):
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
            return self.all_of([self.all_of(members) for members in groups.values()])

        return self._rewritten(root, group)

    def modules(self, root: int) -> set[int]:
        """The gates whose inputs, at any depth, nothing else reads (Dutuit and Rauzy, 1996)."""
        first, last, left, now, stack = dict[int, int](), dict[int, int](), dict[int, int](), 0, [(root >> 1, False)]
        while stack:
            (node, leaving), now = stack.pop(), now + 1
            last[node] = now
            if leaving:
                left[node] = now
            elif first.setdefault(node, now) == now and node in self.gates:
                stack += [(node, True), *((child, False) for child in self.inputs(node))]
        modules = set()
        for node, end in left.items():
            low, high = (
                min(first[child] for child in self.inputs(node)),
                max(last[child] for child in self.inputs(node)),
            )
            if first[node] < low and high < end:
                modules.add(node)
            first[node], last[node] = min(low, first[node]), max(high, last[node])
        return modules

    def pieces(self, root: int) -> Iterator[dict[int, Gate]]:
        """The gates of each module without those of the modules in it. Inputs come first, in both senses."""
        modules = self.modules(root)
        for top in (node for node in self.below(root) if node in modules):
            inner_gates = children_first(
                [top], lambda node: (c for c in self.inputs(node) if c in self.gates and c not in modules)
            )
            yield {node: self.gates[node] for node in inner_gates}


def leaves_of(piece: dict[int, Gate]) -> Sequence[int]:
    return list(
        {literal >> 1: None for _, literals in piece.values() for literal in literals if literal >> 1 not in piece}
    )

"""Which parts of a formula get a name of their own."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from bddrel.analysis.formulas.circuit import COMPLEMENT, PRODUCT, SYMBOL, Circuit
from bddrel.support.limits import checkpoint

T = TypeVar("T")
_LINE = 16  # Symbols in one definition, above which its longer parts are named.
_LONGEST_RUN = 200  # Operands in one line. Longer ones overflow the parsers of some languages.


def written(
    circuit: Circuit,
    root: int,
    symbol: Callable[[int, int], T],
    combine: Callable[[int, Sequence[T]], T],
    define: Callable[[T], T] | None = None,
) -> T:
    """Write a formula from its symbols up. ``define`` names the parts that are shared, independent or long."""
    nodes = circuit.below(root)
    uses = Counter(part for number in nodes if circuit[number].kind != SYMBOL for part in circuit[number].parts)
    top = circuit[root].parts[0] if circuit[root].kind == COMPLEMENT else root
    independent = set(circuit[top].parts) if circuit[top].kind == PRODUCT and circuit[top].symbols > _LINE else set()
    made: dict[int, T] = {}
    length: dict[int, int] = {}
    for number in nodes:
        checkpoint()
        node = circuit[number]
        if node.kind == SYMBOL:
            made[number], length[number] = symbol(*node.parts), 1
            continue
        for part in sorted(node.parts, key=length.__getitem__, reverse=True) if define else ():
            if length[part] < 4 or sum(map(length.__getitem__, node.parts)) <= _LINE:
                break
            made[part], length[part] = define(made[part]), 1  # type: ignore[misc]
        parts, size = [made[part] for part in node.parts], sum(length[part] for part in node.parts)
        while define and len(parts) > _LONGEST_RUN:
            parts = [
                define(combine(node.kind, parts[i : i + _LONGEST_RUN])) for i in range(0, len(parts), _LONGEST_RUN)
            ]
        made[number], length[number] = combine(node.kind, parts), size
        # A name saves writing the part again, but costs one symbol at each use and one to define.
        if define and ((uses[number] - 1) * (size - 1) > 2 or (number in independent and size > 1)):
            made[number], length[number] = define(made[number]), 1
    return made[root]

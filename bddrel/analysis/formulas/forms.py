"""Each form as sympy expressions. ``weights[variable][state]`` is the expression of a state's probability."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from bddrel.analysis.evaluation.arithmetic import FRACTIONS
from bddrel.analysis.evaluation.evaluator import evaluate, table_of
from bddrel.analysis.evaluation.polynomials import Polynomials
from bddrel.analysis.formulas import circuit as arithmetic
from bddrel.analysis.formulas.circuit import COMPLEMENT, PRODUCT, Circuit
from bddrel.analysis.formulas.definitions import written
from bddrel.analysis.formulas.printing import Subexpressions
from bddrel.analysis.formulas.products import from_sets
from bddrel.analysis.formulas.search import in_rank_order, structure_of
from bddrel.analysis.state_pairs import can_fall
from bddrel.diagram.mdd import TRUE, Diagram
from bddrel.diagram.tree import Tree
from bddrel.support.errors import FormulaTooLong
from bddrel.support.limits import watched
from bddrel.support.numbers import to_sympy
from bddrel.symbolic.printing import plain, readable
from bddrel.symbolic.quotients import Quotient, lowest
from bddrel.symbolic.values import Atoms
from bddrel.symbolic.writing import length_of

Weights = Mapping[int, Sequence[Any]]

# sympy takes up to ten stack frames for each level of brackets.
_DEEPEST = {"nested": 50, "compact": 90}
_ADVICE = "ask subexpressions() for it in parts, series() or polynomial() if the links are equal"


def expression(diagram: Diagram, weights: Weights, form: str, limit: int) -> sympy.Expr:
    circuit, root = circuit_of(diagram, form, limit)
    return readable(written(circuit, root, lambda i, state: weights[i][state], _combine))


def circuit_of(diagram: Diagram, form: str, limit: int) -> tuple[Circuit, int]:
    if diagram.size > 4 * limit + 1000:
        raise _too_long(form, limit)
    circuit = Circuit()
    if form in ("disjoint", "grouped"):
        return circuit, _products(circuit, diagram, form, limit)
    terms, root, _ = structure_of(diagram, limit)
    formula = getattr(arithmetic, form)(circuit, terms, root)
    if form == "nested" and circuit[formula].depth > _DEEPEST[form]:
        formula = arithmetic.nested(circuit, terms, root, longest_run=4)
    if circuit[formula].symbols > limit:
        raise _too_long(form, limit)
    if circuit[formula].depth <= _DEEPEST[form]:
        return circuit, formula
    if form == "nested" and circuit[formula].flat_symbols <= limit:
        return circuit, circuit.multiplied_out(formula)
    raise FormulaTooLong(
        f"the {form} formula is {circuit[formula].depth:,} brackets deep, too deep for sympy; {_ADVICE}"
    )


def subexpressions(diagram: Diagram, weights: Weights, form: str, limit: int) -> Subexpressions:
    # Symbols that differ only in their assumptions print alike, so it is the names that must differ.
    taken = {
        symbol.name for row in weights.values() for weight in row for symbol in weight.atoms(sympy.Symbol, AppliedUndef)
    }
    names, definitions = (symbol for symbol in sympy.numbered_symbols("x") if symbol.name not in taken), {}

    def define(value: sympy.Expr) -> sympy.Expr:
        if not value.is_Atom and value not in definitions:
            definitions[value] = next(names)
        return definitions.get(value, value)

    result = written(*shared_circuit(diagram, form, limit), lambda i, state: weights[i][state], _combine, define)
    return Subexpressions(([(name, readable(value)) for value, name in definitions.items()], readable(result)))


def shared_circuit(diagram: Diagram, form: str, limit: int) -> tuple[Circuit, int]:
    circuit, (terms, _, root) = Circuit(), structure_of(diagram, limit)
    return circuit, getattr(arithmetic, form)(circuit, terms, root)


def expanded(tree: Tree, weights: Weights, limit: int) -> sympy.Expr:
    atoms = Atoms(weight for row in weights.values() for weight in row)
    quotient = as_quotient(tree, weights, atoms, limit)
    if sum(len(powers) - powers.count(0) for powers in quotient.top.monoms()) > limit:
        raise _too_long("expanded", limit)
    return sympy.Add(*atoms.writer.terms(quotient))


def weighted_sum(parts: Iterable[tuple[Any, sympy.Expr]], form: str, limit: int) -> sympy.Expr:
    """The sum of formulas in one form, each times its factor. A sum of products stays a sum of products."""
    terms, length = list[sympy.Expr](), 0
    for factor, formula in parts:
        if (length := length + length_of(formula := plain(formula))) > 2 * limit:  # The length counts numbers too.
            raise FormulaTooLong(
                f"the {form} formula of this mean has over {limit:,} symbols; ask mean() with one symbol as p, or "
                "expansion(), or raise limit"
            )
        terms += [to_sympy(factor) * term for term in watched(sympy.Add.make_args(formula))]
    return sympy.Add(*terms) if form == "expanded" else readable(sympy.Add(*terms))


def as_quotient(tree: Tree, weights: Weights, atoms: Atoms, limit: int) -> Quotient:
    """The sum, over the states in which the event holds, of the product of their weights. Weights need not sum to 1."""
    values = table_of(tree, {i: list(map(atoms.value, row)) for i, row in weights.items()}, FRACTIONS)
    # Parts may be larger than the whole, so the early test is lenient.
    ring = Polynomials(atoms, limit, lambda: _too_long("expanded", limit))
    polynomials, scales = ring.cleared(values)
    return lowest(evaluate(tree, polynomials, ring)[TRUE], math.prod(scales, start=ring.one))


def _products(circuit: Circuit, diagram: Diagram, form: str, limit: int) -> int:
    """The shorter of two sums of disjoint products: from the event's minimal sets, if it has any, or from its terms."""
    rises, options = not can_fall(diagram), []
    falls = not rises and not can_fall(diagram.negated())
    if (rises or falls) and diagram.arities.max(initial=0) == 2:
        rising, order = diagram if rises else diagram.negated().dual(), in_rank_order(diagram)[1]
        options.append(from_sets(circuit, rising, order, int(rises), form == "grouped", limit))
    terms, root, _ = structure_of(diagram, min(limit, 500))
    options.append(arithmetic.disjoint(circuit, terms, root, int(not falls) if form == "grouped" else None))
    candidates = [option for option in options if option is not None]
    if not (short := [option for option in candidates if circuit[option].flat_symbols <= limit]):
        raise _too_long(form, limit)
    return circuit.multiplied_out(min(short, key=lambda option: circuit[option].products))


def _combine(kind: int, parts: Sequence[sympy.Expr]) -> sympy.Expr:
    return 1 - parts[0] if kind == COMPLEMENT else (sympy.Mul if kind == PRODUCT else sympy.Add)(*parts)


def _too_long(form: str, limit: int) -> FormulaTooLong:
    return FormulaTooLong(
        f"no {form} formula was found within the limit of {limit:,} symbols; {_ADVICE}, or raise limit"
    )
